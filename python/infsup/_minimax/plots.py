"""The pictures of a decision and of an audit."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._base.plotting import MARK, coordinates, draw, draw_atoms, new_figure
from infsup._minimax.results import Result, WorstCase

_SPECK = 1e-5  # of the largest weight


def _landscape(axes: Any, profile: Any, marked: Any, level: float, label: str) -> None:
    """The final search's samples, with the marked scenarios at the given level."""
    columns = coordinates(marked) if len(marked) else np.empty((profile.shape[1] - 1, 0))
    if profile.shape[1] == 2:
        axes.plot(*profile[np.argsort(profile[:, 0])].T)
        axes.axhline(level, color="grey", linewidth=0.7, linestyle="--")
        # A constraint with two sides binds on both, so each mark sits on the curve unless it belongs to the level.
        drawn = np.interp(columns[0], *profile[np.argsort(profile[:, 0])].T)
        axes.scatter(
            columns[0], np.where(abs(drawn - level) < 0.3 * np.ptp(profile[:, 1]), level, drawn), label=label, **MARK
        )
        axes.set(xlabel="y")
    else:
        axes.figure.colorbar(axes.scatter(*profile[:, :2].T, c=profile[:, 2], s=14), ax=axes)
        axes.scatter(*columns, marker="X", s=80, label=label, **MARK)
        axes.set(xlabel="y[0]", ylabel="y[1]")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)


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
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)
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
    first.set(xlabel="iteration", title=f"{found.status}: {found.fun:.8g}")
    if first.lines:
        first.legend()
    for axes, (title, part) in zip(others, drawn, strict=False):
        _landscape(axes, part._profile, part.scenarios, part.fun, "binding scenarios")
        axes.set_title(f"{title} at the answer")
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
    if found._is_distribution:
        _distribution(axes, found)
    elif found._profile is None:
        axes.stem(np.atleast_1d(found.worst_case))
        axes.set(xlabel="coordinate", ylabel="worst y")
    else:
        _landscape(axes, found._profile, np.array([found.worst_case]), found.fun, "worst case")
    axes.set_title(f"worst value {found.fun:.8g}")
    _proven(axes, found)
    return figure
