"""Turns an engine's report into a `Result`, in the user's own signs and shapes."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._minimax.problem import Problem
from infsup._minimax.results import ConstraintResult, Curve, History, Result
from infsup._minimax.terms import Term, TermReport

CONFIRMED = "Converged, and a fresh search found no worse scenario."
SAMPLED, ALL_TRIED = "This is the worst scenario that a sampled search found.", "Every scenario was tried."
BEST_SO_FAR, NONE_FEASIBLE = "; this is the best decision so far", "No feasible decision was found"
_STALLED = "No further progress was possible, at an accuracy of about {accuracy:.1e}"
_MOST_CURVES = 8  # more would hide each other in a plot, and each has thousands of samples

MESSAGES = {
    Status.converged: CONFIRMED,
    Status.max_iter: "The iteration limit was reached. Raise max_iter or tol, or call run() again.",
    Status.max_time: f"The time limit was reached{BEST_SO_FAR}. Raise max_time, or call run() again.",
    Status.max_evals: f"The budget of evaluations ran out{BEST_SO_FAR}. Raise max_evals, or lower samples.",
    Status.stopped: f"The run was stopped{BEST_SO_FAR}. Call run() to go on.",
    Status.stalled: (
        f"{_STALLED}. The functions may be noisy, of low precision or discontinuous in x, or a jac may be wrong. If "
        "that accuracy will do, raise tol."
    ),
    Status.infeasible: (
        f"{NONE_FEASIBLE}; x has the least violation, {{maxcv:.3g}}. Relax the constraints or, if they are "
        "not convex in x, try another x0 or more starts."
    ),
    Status.unbounded: (
        "The objective improves without limit. Add bounds, or look for a missing constraint or a wrong sign."
    ),
}
# In place of those, where the engine knows the cause.
_ROUNDING = (
    "The objective is at the level of its rounding errors, about {accuracy:.0e}, so no more digits can be gained."
)
_BY_CAUSE = {
    (Status.converged, "rounding"): f"{CONFIRMED} {_ROUNDING}",
    (Status.stalled, "rounding"): f"No further progress was possible. {_ROUNDING} Raise tol.",
    (Status.stalled, "no_tolerance"): f"{_STALLED}. With tol=0 no run converges.",
    (Status.stalled, "noise"): (
        f"{_STALLED}: the functions' measured noise is above tol. They may be noisy, of low precision or "
        "discontinuous in x. If that accuracy will do, raise tol."
    ),
    (Status.stalled, "steps_fail"): (
        f"{_STALLED}: the slopes promise a gain that no step achieves. The functions may be noisy or discontinuous in "
        "x, they may have many kinks, or a jac may be wrong. If that accuracy will do, raise tol."
    ),
    (Status.stalled, "slopes_mislead"): (
        "No further progress was possible: points nearby keep turning out better, although the slopes do not lead to "
        "them. A jac may be wrong, or the functions may be noisy or discontinuous in x."
    ),
    (Status.stalled, "large_multipliers"): (
        f"{_STALLED}: the constraints' rounding errors, times their multipliers, are above tol. The constraints that "
        "bind may be nearly dependent, or leave almost no room. If that accuracy will do, raise tol."
    ),
    (Status.stalled, "not_feasible"): (
        "No further progress was possible: a violation of {maxcv:.3g} is above tol, but it is not clear that nothing "
        "is feasible. A constraint may be noisy or discontinuous in x, or a jac may be wrong. If that violation will "
        "do, raise tol."
    ),
    (Status.stalled, "master_infeasible"): (
        "No further progress was possible: master returned a decision that violates a constraint at the scenarios "
        "that it was given."
    ),
    (Status.stalled, "not_certified"): (
        "No further progress was possible, but the optimality conditions do not hold at x. A function may jump there, "
        "a jac may be wrong, or a constraint that binds may have no slope. Try another x0, or rescale the problem."
    ),
    (Status.stalled, "staircase"): (
        "A function is constant around x and changes in jumps, so nothing shows whether x is a minimum; it is the best "
        "decision that was seen. Smooth the steps, such as a count by a sum of sigmoids, or try more starts."
    ),
    (Status.stalled, "not_finite"): (
        "The run kept coming to decisions at which a function is NaN or infinite for some scenario, and x is as near "
        "as it came. Add bounds or constraints that keep x away from those."
    ),
}


class Report(NamedTuple):
    x: Array
    terms: list[TermReport]
    status: str
    bound: float
    accuracy: float
    cause: str = ""


class Finding(NamedTuple):
    """A `TermReport` in the user's terms."""

    fun: float
    worst_case: Any
    scenarios: Array
    weights: Array
    risk: float
    profile: Array | None
    curves: tuple[Curve, ...] = ()  # of a vector function, with the worst entry first


def translate(term: Term, report: TermReport) -> Finding:
    output, sign, offset = term.side(report.worst)
    fun, scenarios = sign * report.value + offset, term.users_rows(report.scenarios)
    if term.domain is None:
        return Finding(fun, output, scenarios, report.weights, report.risk, None)
    weights, risk, profile = report.weights, report.risk, report.profile
    if term.over is not term.domain:
        scenarios, weights = _merged(scenarios, weights)
        # Each entry has its share of the draws.
        risk = min(1.0, risk * term.outputs)
    worst = term.domain._as_point(report.worst[: term.domain.dimension])
    if not profile.size:
        return Finding(fun, worst, scenarios, weights, risk, None)
    if (sign, offset) != (1, 0):
        profile = profile.copy()
        profile[:, -1] = sign * profile[:, -1] + offset
    curves: tuple[Curve, ...]
    if term.over is term.domain:
        curves = (Curve(output, profile, scenarios, fun),) if term.outputs > 1 else ()
    else:
        curves = _curves_by_entry(term, report.scenarios, profile, output, fun)
        profile = curves[0].profile
    return Finding(fun, worst, scenarios, weights, risk, profile if profile.size else None, curves)


def _curves_by_entry(term: Term, scenarios: Array, profile: Array, worst: int, level: float) -> tuple[Curve, ...]:
    """Of a vector objective, whose scenarios and samples have the entry after y."""
    binding = scenarios[:, -1].round()
    entries = list(dict.fromkeys([worst, *binding.astype(int).tolist()]))[:_MOST_CURVES]
    return tuple(
        Curve(
            entry,
            np.delete(profile[profile[:, -2] == entry], -2, axis=1),
            term.users_rows(scenarios[binding == entry]),
            level,
        )
        for entry in entries
    )


def proven_value(problem: Problem, objective: TermReport) -> float | None:
    return None if objective.proven is None else problem.sign * objective.proven + 0.0


def _merged(scenarios: Array, weights: Array) -> tuple[Array, Array]:
    """Several entries of a vector may bind at one y."""
    distinct, positions = np.unique(scenarios, axis=0, return_inverse=True)
    return distinct, np.bincount(positions.ravel(), weights, len(distinct)).astype(float)


def without_scenarios(*, slack: float, proven: float | None = None) -> ConstraintResult:
    """For a constraint that has no limits, or has not been looked at."""
    nothing = np.empty(0)
    return ConstraintResult(
        fun=math.nan, slack=slack, worst_case=None, scenarios=nothing, weights=nothing, risk=0.0, proven=proven
    )


def _constraint_result(parts: list[tuple[Term, TermReport]]) -> ConstraintResult:
    if not parts:
        return without_scenarios(slack=math.inf, proven=-math.inf)
    parts.sort(key=lambda part: -part[1].value)
    (term, report), found = parts[0], [translate(*part) for part in parts]
    scenarios, weights = found[0].scenarios, found[0].weights
    if len(found) > 1:
        scenarios, weights = np.concatenate([f.scenarios for f in found]), np.concatenate([f.weights for f in found])
    if term.over and term.outputs > 1:
        scenarios, weights = _merged(scenarios, weights)
    bounds = [each.proven for _, each in parts if each.proven is not None]
    return ConstraintResult(
        fun=found[0].fun,
        slack=-report.value,
        worst_case=found[0].worst_case,
        scenarios=scenarios,
        weights=weights,
        risk=max(each.risk for each in found),
        proven=max(bounds) if len(bounds) == len(parts) else None,
        _profile=found[0].profile,
        _curves=tuple(curve for f in found if f is found[0] or len(f.scenarios) for curve in f.curves)[:_MOST_CURVES],
        _is_sampled=any(each.risk > 0 for each in found),
    )


def make_result(
    problem: Problem,
    report: Report,
    status: Status,
    *,
    method: str,
    master: str | None = None,
    nit: int,
    nfev: int,
    history: History,
    traced: bool = False,
    remark: str = "",
) -> Result:
    term, found = problem.terms[0], report.terms[0]
    if term.over is None and term.outputs == 1:
        objective = Finding(
            problem.sign * found.value + 0.0, None, np.empty(0, np.int64), np.empty(0), found.risk, None
        )
    else:
        objective = translate(term, found)
    parts: list[list[tuple[Term, TermReport]]] = [[] for _ in range(problem.constraint_count)]
    maxcv, risk = 0.0, objective.risk
    for term, found in zip(problem.terms[1:], report.terms[1:], strict=True):
        parts[term.constraint].append((term, found))
        maxcv, risk = max(maxcv, found.value), max(risk, found.risk)
    has_bound = math.isfinite(report.bound) and status not in (Status.infeasible, Status.unbounded)
    message = _BY_CAUSE.get((status, report.cause), MESSAGES[status])
    return Result(
        status=status,
        message=message.format(accuracy=report.accuracy, maxcv=maxcv) + remark,
        x=report.x,
        fun=objective.fun,
        worst_case=objective.worst_case,
        scenarios=objective.scenarios,
        weights=objective.weights,
        bound=problem.sign * report.bound if has_bound else None,
        maxcv=maxcv,
        constraints=tuple(map(_constraint_result, parts)),
        risk=risk,
        proven=proven_value(problem, report.terms[0]),
        method=method,
        master=master,
        nit=nit,
        nfev=nfev,
        history=history,
        traced=traced,
        _profile=objective.profile,
        _curves=objective.curves,
        _is_sampled=objective.risk > 0,
    )
