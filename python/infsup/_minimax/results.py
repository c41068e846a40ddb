"""What the minimax jobs return."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from infsup._base.checks import Array
from infsup._base.plotting import draw
from infsup._base.status import Outcome, Summary

# A violation below this share of the constraint's value, or of one, is what rounding leaves of an exact fit.
_ROUNDING = 1e-13


class Curve(NamedTuple):
    """What a plot shows of one entry of a function, or of one side of that entry."""

    entry: int | None  # None if the function has only one
    profile: Array  # the final search's samples, one a row: y, and then the value
    marked: Array  # the scenarios at which this entry binds
    level: float  # its worst value


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class _Searched:
    """What plots and messages need to know of a function's worst case. Older pickles fall back on the defaults."""

    _profile: Array | None = None
    _curves: tuple[Curve, ...] = ()  # of a vector function
    _is_distribution: bool = False
    _is_sampled: bool = False  # False for a proof, a finite set searched whole, and a function without a set
    _unproven: str = ""  # why there is no proof


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class History(Summary):
    """The engine's own estimates at up to 256 evenly spaced iterations.

    Attributes
    ----------
    nit, fun, gap, maxcv
        Arrays of the fields of `IntermediateResult`.
    """

    nit: Any
    fun: Array
    gap: Array
    maxcv: Array

    _shown = ("nit", "fun", "gap", "maxcv")

    def __len__(self) -> int:
        return len(self.nit)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ConstraintResult(_Searched, Summary):
    """One constraint at the answer. For a vector constraint, scenarios are the positions of its entries.

    Attributes
    ----------
    fun, worst_case
        The constraint function's value where it is nearest to a limit or furthest beyond one, and that scenario.
    slack
        The distance from there to the limit; negative if violated.
    scenarios, weights
        The binding scenarios, and their Lagrange multipliers. Over a set of distributions, the worst distribution.
    risk
        As in `Result`.
    proven
        A number that the violation exceeds for no scenario, or ``None``. At most 0 means feasible.
    """

    fun: float
    slack: float
    worst_case: Any
    scenarios: Array
    weights: Array
    risk: float
    proven: float | None = None

    _shown = ("fun", "slack", "proven", "worst_case", "scenarios", "weights")

    def _line(self) -> str:
        """For the printout of the whole result."""
        if math.isnan(self.slack):
            return "not evaluated"
        if self.proven is None:
            proof = "only sampled" if self.risk > 0 else "no proof"
        else:
            proof = "proven to hold" if self.proven <= 0 else f"violation proven to be at most {self.proven:.3g}"
        return f"slack {self.slack + 0.0:.6g}, {proof}"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class WorstCase(_Searched, Outcome):
    """The audit of one decision. The fields are those of `Result`.

    `scenarios` and `weights` are the worst distribution of a `MomentSet` or a `Wasserstein` ball, and else ``None``.
    """

    fun: float
    worst_case: Any
    scenarios: Array | None = None
    weights: Array | None = None
    risk: float
    proven: float | None = None
    nfev: int

    _shown = ("status", "message", "fun", "proven", "worst_case", "scenarios", "weights", "risk", "traced", "nfev")

    def plot(self) -> Any:
        """Draw the function over y with its worst case, or the worst distribution. Returns a Matplotlib figure."""
        return draw(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Result(_Searched, Outcome):
    """A decision, the scenarios that bind it, and how far to trust it.

    Attributes
    ----------
    x, fun
        The decision, and its worst value as found by a final, fresh search there.
    worst_case
        The y that gives `fun`; for a vector function without `over`, the position of the entry, as in `scenarios`. It
        is ``None`` for `minimize`, whose binding scenarios are in `constraints`, and if the worst case overflowed.
    scenarios, weights
        The binding scenarios, one a row, and their multipliers, which sum to 1. Over a `MomentSet` or a `Wasserstein`
        ball they are the worst distribution, `fun` is its expectation, and `worst_case` its atom with the worst value.
    bound
        A bound on the optimum from the other side, valid if the problem is convex in x, or ``None``.
    maxcv, constraints
        The largest violation, and a `ConstraintResult` for each constraint.
    risk
        With 95% confidence, the chance that a drawn scenario is worse than reported is below this, for the objective
        and for each constraint. It is 0 for finite sets, which are searched whole, and after a proof.
    proven
        A number that ``fun(x, y)`` exceeds for no y (for `maximin`, falls below for no y), or ``None``.
    traced
        Whether the objective and all constraints were traced; `explain` says why one is not.
    success, status, message
        Whether it converged, why it ended, and what to try next. With `over`, ``"unbounded"`` can also mean an infinite
        worst case.
    method, nit, nfev, history
        The engine, its iterations, the points at which functions were evaluated, and a `History`.
    master
        The decomposition's master: ``"sqp"``, or ``"user"`` for a function. It is ``None`` for the other engines.
    """

    x: Array
    fun: float
    worst_case: Any
    scenarios: Array
    weights: Array
    bound: float | None
    maxcv: float
    constraints: tuple[ConstraintResult, ...]
    risk: float
    proven: float | None = None
    method: str
    master: str | None = None
    nit: int
    nfev: int
    history: History

    _shown = (
        "status",
        "message",
        "fun",
        "proven",
        "bound",
        "x",
        "scenarios",
        "weights",
        "maxcv",
        "risk",
        "traced",
        "method",
        "master",
        "nit",
        "nfev",
    )

    @property
    def _most_violated(self) -> int | None:
        """The position of that constraint, if x is not feasible. A success has its violations within `tol`."""
        violations = {
            i: -part.slack
            for i, part in enumerate(() if self.success else self.constraints)
            if part.slack == -math.inf or -part.slack > _ROUNDING * max(1.0, abs(part.fun))
        }
        return max(violations, key=violations.__getitem__, default=None)

    def _texts(self) -> dict[str, str]:
        texts = {}
        for name, text in super()._texts().items():
            texts[name] = text
            if name == "maxcv":
                texts |= {f"constraints[{i}]": part._line() for i, part in enumerate(self.constraints)}
        if "bound" in texts:
            texts["bound"] += " (on the optimum, if the problem is convex in x)"
        if "proven" in texts and any(part.proven is None for part in self.constraints):
            texts["proven"] += " (of fun only, not of every constraint)"
            # Without scenarios it only repeats fun, and would pass for a proof of the answer.
            if self.worst_case is None:
                del texts["proven"]
        return texts

    def plot(self) -> Any:
        """Draw the convergence, and the function over y with its binding scenarios. Returns a Matplotlib figure."""
        return draw(self)
