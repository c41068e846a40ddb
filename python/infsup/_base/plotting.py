"""What the results' pictures share. Where y has more than two coordinates, they show the first two."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from infsup._base.checks import import_extra

MARK = {"color": "tab:red", "zorder": 3}


@functools.singledispatch
def draw(found: object) -> Any:
    """Each job's `plots` module registers the pictures of its results."""
    raise NotImplementedError


def new_figure(panels: int) -> tuple[Any, list[Any]]:
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    figure, axes = pyplot.subplots(1, panels, figsize=(4.8 * panels, 3.6), squeeze=False, layout="constrained")
    figure._repr_mimebundle_ = functools.partial(_withdraw, figure)
    return figure, list(axes[0])


def _withdraw(figure: Any, **_formats: Any) -> None:
    """IPython calls this as it shows the figure. The inline backend would show it again when the cell ends."""
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    if pyplot.get_backend().endswith("inline"):
        pyplot.close(figure)


def coordinates(points: Any) -> Any:
    return np.atleast_2d(np.transpose(points))


def draw_atoms(axes: Any, points: Any, weights: Any, label: str = "y") -> None:
    columns = coordinates(points)
    if not np.any(weights):
        axes.set(xlabel=label, ylabel="weight")
    elif len(columns) == 1:
        axes.stem(columns[0], weights, basefmt=" ")
        axes.set(xlabel=label, ylabel="weight", ylim=(0, None))
    else:
        axes.scatter(*columns[:2], s=20 + 400 * weights / weights.max(), alpha=0.7)
        axes.set(xlabel=f"{label}[0]", ylabel=f"{label}[1]")
        axes.margins(0.12)
