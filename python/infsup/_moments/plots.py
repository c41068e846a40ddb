"""The picture of two extremal distributions."""

from __future__ import annotations

from typing import Any

from infsup._base.plotting import draw, draw_atoms, new_figure
from infsup._moments.results import MomentBounds


@draw.register(MomentBounds)
def _moment_bounds(found: Any) -> Any:
    if found.minimizer is None and found.maximizer is None:
        raise ValueError(f"there is no distribution to draw. {found.message}")
    figure, panels = new_figure(2)
    for axes, law, title in zip(
        panels,
        (found.minimizer, found.maximizer),
        (f"lower bound {found.lower:.6g}", f"upper bound {found.upper:.6g}"),
        strict=True,
    ):
        axes.set_title(title)
        if law is not None:
            draw_atoms(axes, law.points, law.weights, "z")
    return figure
