"""What is checked of a worst case before it is called `converged`."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.consistency import confirmed
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._minimax.problem import NativeProblem, Problem
from infsup._minimax.reporting import Report, TermReport
from infsup._minimax.results import Result, WorstCase
from infsup._sets.open_sides import HORIZON, TAIL_STEP, in_tail, to_horizon

Audited = TypeVar("Audited", Result, WorstCase)

ENDLESS = "The worst case is infinite: the function gets worse without limit along an infinite side of over."
_SLOW = (
    "The worst case is approached too slowly along an infinite side of over: about {rest:.1e} is still to come beyond "
    "the farthest scenario. Change variables, or raise tol."
)
# Increments that shrink by less than this from one step to the next are those of a logarithm, or nearly.
_SHRINKING = 0.8
_SAMPLES = 1024


def checked(result: Result, problem: Problem, report: Report, oracles: Oracles, tol: float) -> Result:
    if result.status in (Status.converged, Status.stalled):
        result = with_tail_judged(result, problem, report.x, report.terms[0], oracles, tol)
    objective, values = problem.terms[0], []
    # On a set, the final search and the check of its batches have just evaluated the worst scenario at x.
    if result.success and objective.over is None and not oracles.remember:
        entries = np.ravel(objective.function.at_point(objective.outputs, report.x.copy()))
        # Python and compiled code round differently, and the entries may be all that is left of a cancellation.
        allowed = math.sqrt(tol) * float(np.abs(entries).max()) + 1e3 * report.accuracy
        values.append((result.fun, problem.sign * float(np.max(problem.sign * entries)), allowed))
        result = replace(result, nfev=result.nfev + 1)
    numbers = {"x": result.x, "fun": result.fun, "maxcv": result.maxcv, "worst_case": report.terms[0].worst}
    return confirmed(result, numbers, *values)


def with_tail_judged(
    result: Audited, problem: Problem, x: Array, found: TermReport, oracles: Oracles, tol: float
) -> Audited:
    """A worst case at the horizon stands for a limit, if those within two nearer horizons lead up to it."""
    over = problem.terms[0].over
    if over is None or not over._open or not in_tail(over, found.worst).any():
        return result
    before = oracles.watch.evaluations
    near, nearer = (_worst_within(HORIZON / TAIL_STEP**steps, problem, x, oracles) for steps in (1, 2))
    result = replace(result, nfev=result.nfev + oracles.watch.evaluations - before)
    last, earlier = found.value - near, near - nearer
    size = max(abs(found.value), abs(found.value - _worst_within(1, problem, x, oracles)))
    if last <= tol * size:
        return result
    if last >= _SHRINKING * earlier:
        return replace(result, status=Status.unbounded, message=ENDLESS, fun=problem.sign * math.inf)
    rest = last * last / (earlier - last)  # of a geometric series
    if rest <= tol * size:
        return result
    return replace(result, status=Status.stalled, message=_SLOW.format(rest=rest))


def _worst_within(horizon: float, problem: Problem, x: Array, oracles: Oracles) -> float:
    narrow, term = copy.copy(problem), copy.copy(problem.terms[0])
    term.over, term.sampler = term.over and to_horizon(term.over, horizon), "uniform"
    narrow.terms = [term]
    native = NativeProblem(narrow, oracles)
    fields, _ = _core.worst_case(native.core, oracles.all_compiled, x, native.samplers, 0, _SAMPLES, math.inf)
    return TermReport(*fields).value
