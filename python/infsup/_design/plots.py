"""The pictures of a design and of a selection."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._base.plotting import MARK, draw, draw_atoms, new_figure
from infsup._design.results import Design, Selection


@draw.register(Design)
def _design(found: Any) -> Any:
    figure, (axes,) = new_figure(1)
    if found.weights is not None:
        used = np.flatnonzero(found.weights)
        draw_atoms(
            axes,
            used if found.points is None else found.points[used],
            found.weights[used],
            "row" if found.points is None else "y",
        )
    else:
        points, values = found.density._sketch()
        if points.shape[1] == 1:
            axes.fill_between(points[:, 0], values, step="mid", alpha=0.7)
            axes.set(xlabel="y", ylabel="density", ylim=(0, None))
        else:
            figure.colorbar(axes.scatter(*points[:, :2].T, c=values, s=4), ax=axes, label="density")
            axes.set(xlabel="y[0]", ylabel="y[1]")
    axes.set_title(f"value {found.value:.8g}")
    return figure


@draw.register(Selection)
def _selection(found: Any) -> Any:
    figure, (axes,) = new_figure(1)
    names, chosen, sample = found._preview
    if len(names) == 1:
        axes.hist(
            [sample[:, 0], chosen[:, 0]], 30, density=True, color=["silver", "tab:red"], label=["all rows", "chosen"]
        )
    else:
        axes.scatter(*sample.T, s=6, color="silver", label="a sample of all rows")
        axes.scatter(*chosen.T, s=8, label="chosen", **MARK)
        axes.set_ylabel(f"column {names[1]}", parse_math=False)
    axes.set_xlabel(f"column {names[0]}", parse_math=False)
    axes.set_title(f"{len(found.indices)} rows, efficiency {found.efficiency:.5f}")
    axes.legend()
    return figure
