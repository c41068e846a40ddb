"""The pictures of a decision and of an audit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from infsup._base.plotting import MARK, draw, draw_atoms, new_figure
from infsup._minimax.results import Curve, Result, WorstCase

_SPECK = 1e-5  # of the largest weight
_NEAR_LEVEL = 0.3  # of a curve's range


def _landscape(axes: Any, curves: Sequence[Curve], label: str) -> str:
    """The final search's samples and the marked scenarios. Returns what a title must add about the entries."""
    curves = [curve for curve in curves if len(curve.profile)]
    on_a_line, first = curves[0].profile.shape[1] == 2, curves[0].entry
    if on_a_line:
        _lines(axes, curves, label)
    else:
        _colours(axes, [curve for curve in curves if curve.entry == first], label)
    _legend(axes)
    return "" if on_a_line or first is None else f", entry {first}"


def _lines(axes: Any, curves: list[Curve], label: str) -> None:
    lines: dict[int | None, Any] = {}  # the two sides of an entry share one
    for curve in curves:
        samples, marked = curve.profile[np.argsort(curve.profile[:, 0])].T, np.ravel(curve.marked)
        if curve.entry not in lines:
            (lines[curve.entry],) = axes.plot(*samples, label=None if curve.entry is None else f"entry {curve.entry}")
        axes.axhline(curve.level, color="grey", linewidth=0.7, linestyle="--")
        # The samples may miss the tip of a peak, so a mark that is near the level is drawn on it.
        drawn = np.interp(marked, *samples)
        heights = np.where(abs(drawn - curve.level) < _NEAR_LEVEL * np.ptp(samples[1]), curve.level, drawn)
        style = {} if curve.entry is None else {"color": lines[curve.entry].get_color(), "edgecolors": "black"}
        axes.scatter(marked, heights, label=label if curve is curves[0] else None, **MARK | style)
    axes.set(xlabel="y")


def _colours(axes: Any, sides: list[Curve], label: str) -> None:
    """A plane has room for one entry only."""
    profile = sides[0].profile
    axes.figure.colorbar(axes.scatter(*profile[:, :2].T, c=profile[:, 2], s=14), ax=axes)
    marked = np.concatenate([np.reshape(side.marked, (-1, 2)) for side in sides])
    axes.scatter(*marked.T, marker="X", s=80, label=label, **MARK)
    axes.set(xlabel="y[0]", ylabel="y[1]")


def _legend(axes: Any) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False, ncols=3, fontsize="small")


def _distribution(axes: Any, part: Any) -> None:
    """A speck of mass far out stands for a limit, and would leave no room for the rest."""
    shown = part.weights > _SPECK * part.weights.max(initial=0)
    draw_atoms(axes, part.scenarios[shown], part.weights[shown], "z")
    if not shown.all():
        axes.set_xlabel(f"{axes.get_xlabel()} (and a mass of {part.weights[~shown].sum():.1e} that is not shown)")


def _proven(axes: Any, part: Any) -> None:
    """A constraint's bound is on its violation, and its limit may lie on either side."""
    if part.proven is None or not np.isfinite(part.proven):
        return
    if isinstance(part, Result | WorstCase) and part._profile is not None and part._profile.shape[1] == 2:
        axes.axhline(part.proven, color="tab:green", linewidth=1, label="proven bound")
        _legend(axes)
    what = "bound" if isinstance(part, Result | WorstCase) else "violation at most"
    axes.set_title(f"{axes.get_title()}\nproven {what} {part.proven:.8g}")


@draw.register(Result)
def _result(found: Any) -> Any:
    parts = [("fun", found)] + [(f"constraints[{i}]", part) for i, part in enumerate(found.constraints)]
    drawn = [(title, part) for title, part in parts if part._profile is not None][:3]
    laws = [(title, part) for title, part in parts if part._is_distribution][: 3 - len(drawn)]
    atoms = not drawn and not laws and len(found.scenarios) > 0
    figure, (first, *others) = new_figure(1 + len(drawn) + len(laws) + atoms)
    history = found.history
    lines = {
        "gap": history.gap,
        "distance from the final value": abs(history.fun - found.fun),
        "violation": history.maxcv,
    }
    for label, values in lines.items():
        if (shown := np.isfinite(values) & (values > 0)).any():
            first.semilogy(history.nit[shown], values[shown], ".-", label=label)
    warning = "" if found._most_violated is None else ", but x is not feasible"
    first.set(xlabel="iteration", title=f"{found.status}: {found.fun:.8g}{warning}")
    if first.lines:
        first.legend()
    for axes, (title, part) in zip(others, drawn, strict=False):
        curves = part._curves or [Curve(None, part._profile, part.scenarios, part.fun)]
        entries = _landscape(axes, curves, "binding scenarios")
        axes.set_title(f"{title} at the answer{entries}")
        _proven(axes, part)
    for axes, (title, part) in zip(others[len(drawn) :], laws, strict=False):
        _distribution(axes, part)
        axes.set_title(f"worst distribution for {title}")
        _proven(axes, part)
    if atoms:
        draw_atoms(others[0], found.scenarios, found.weights, "scenario")
        others[0].set_title("binding scenarios")
        _proven(others[0], found)
    return figure


@draw.register(WorstCase)
def _worst_case(found: Any) -> Any:
    figure, (axes,) = new_figure(1)
    entries = ""
    if found._is_distribution:
        _distribution(axes, found)
    elif found._profile is None:
        axes.stem(np.atleast_1d(found.worst_case))
        axes.set(xlabel="coordinate", ylabel="worst y")
    else:
        entry = found._curves[0].entry if found._curves else None
        curve = Curve(entry, found._profile, np.array([found.worst_case]), found.fun)
        entries = _landscape(axes, [curve], "worst case")
    axes.set_title(f"worst value {found.fun:.8g}{entries}")
    _proven(axes, found)
    return figure
