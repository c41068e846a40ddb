"""The pictures behind each result's `plot`. Where y has more than two coordinates, they show the first two."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._checks import import_extra

_MARK = {"color": "tab:red", "zorder": 3}


def _figure(panels: int) -> tuple[Any, list[Any]]:
    pyplot = import_extra("matplotlib.pyplot", "plot", "plot()")
    figure, axes = pyplot.subplots(1, panels, figsize=(4.8 * panels, 3.6), squeeze=False, layout="constrained")
    return figure, list(axes[0])


def _columns(points: Any) -> Any:
    return np.reshape(points, (len(points), -1)).T


def _atoms(axes: Any, points: Any, weights: Any, label: str = "y") -> None:
    columns = _columns(points)
    if len(columns) == 1:
        axes.stem(columns[0], weights, basefmt=" ")
        axes.set(xlabel=label, ylabel="weight", ylim=(0, None))
    else:
        axes.scatter(*columns[:2], s=20 + 400 * weights / weights.max(), alpha=0.7)
        axes.set(xlabel=f"{label}[0]", ylabel=f"{label}[1]")
        axes.margins(0.12)


def _landscape(axes: Any, profile: Any, marked: Any, level: float, label: str) -> None:
    """The final search's samples, with the marked scenarios at the given level."""
    columns = _columns(marked) if len(marked) else np.empty((profile.shape[1] - 1, 0))
    if profile.shape[1] == 2:
        axes.plot(*profile[np.argsort(profile[:, 0])].T)
        axes.axhline(level, color="grey", linewidth=0.7, linestyle="--")
        # A constraint with two sides binds on both, so each mark sits on the curve unless it belongs to the level.
        drawn = np.interp(columns[0], *profile[np.argsort(profile[:, 0])].T)
        axes.scatter(
            columns[0], np.where(abs(drawn - level) < 0.3 * np.ptp(profile[:, 1]), level, drawn), label=label, **_MARK
        )
        axes.set(xlabel="y")
    else:
        axes.figure.colorbar(axes.scatter(*profile[:, :2].T, c=profile[:, 2], s=14), ax=axes)
        axes.scatter(*columns, marker="X", s=80, label=label, **_MARK)
        axes.set(xlabel="y[0]", ylabel="y[1]")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), frameon=False)


def result(found: Any) -> Any:
    parts = [("fun", found)] + [(f"constraints[{i}]", part) for i, part in enumerate(found.constraints)]
    drawn = [(title, part) for title, part in parts if part._profile is not None][:3]
    figure, (first, *others) = _figure(1 + max(len(drawn), 1))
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
    if not drawn:
        _atoms(others[0], found.scenarios, found.weights, "scenario")
        others[0].set_title("binding scenarios")
    return figure


def worst_case(found: Any) -> Any:
    figure, (axes,) = _figure(1)
    if found._profile is None:
        axes.stem(np.atleast_1d(found.worst_case))
        axes.set(xlabel="coordinate", ylabel="worst y")
    else:
        _landscape(axes, found._profile, np.array([found.worst_case]), found.fun, "worst case")
    axes.set_title(f"worst value {found.fun:.8g}")
    return figure


def design(found: Any) -> Any:
    figure, (axes,) = _figure(1)
    if found.weights is not None:
        used = np.flatnonzero(found.weights)
        _atoms(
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


def selection(found: Any) -> Any:
    figure, (axes,) = _figure(1)
    names, chosen, sample = found._preview
    if len(names) == 1:
        axes.hist(
            [sample[:, 0], chosen[:, 0]], 30, density=True, color=["silver", "tab:red"], label=["all rows", "chosen"]
        )
    else:
        axes.scatter(*sample.T, s=6, color="silver", label="a sample of all rows")
        axes.scatter(*chosen.T, s=8, label="chosen", **_MARK)
        axes.set_ylabel(f"column {names[1]}")
    axes.set(xlabel=f"column {names[0]}", title=f"{len(found.indices)} rows, efficiency {found.efficiency:.5f}")
    axes.legend()
    return figure


def moment_bounds(found: Any) -> Any:
    if found.minimizer is None and found.maximizer is None:
        raise ValueError(f"there is no distribution to draw. {found.message}")
    figure, panels = _figure(2)
    for axes, law, title in zip(
        panels,
        (found.minimizer, found.maximizer),
        (f"lower bound {found.lower:.6g}", f"upper bound {found.upper:.6g}"),
        strict=True,
    ):
        axes.set_title(title)
        if law is not None:
            _atoms(axes, law.points, law.weights, "z")
    return figure
