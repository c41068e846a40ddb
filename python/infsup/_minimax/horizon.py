"""Whether an answer depends on how far out an infinite or a very long axis has been searched."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._minimax.problem import NativeProblem, Problem
from infsup._minimax.results import Result, WorstCase
from infsup._minimax.terms import TermReport
from infsup._sets.base import Set
from infsup._sets.open_sides import HORIZON, TAIL_STEP, horizons, to_horizon
from infsup._sets.shapes import Points

Audited = TypeVar("Audited", Result, WorstCase)

ENDLESS = "The worst case is infinite: the function gets worse without limit along an infinite side of over."
_SLOW = (
    "The worst case is approached too slowly along an infinite side of over: about {rest:.1e} is still to come beyond "
    "the farthest scenario. Change variables, or raise tol."
)
_ROUNDED = (
    "The worst case lies far out on an infinite side of over, where the function jumps with the last digit of y. That "
    "looks like rounding: write the function without the cancellation, or cut over off."
)
_VIOLATED = (
    "{name} is violated by {value:.3g} at y = {y}. It grows so much along its set that it cannot be met everywhere to "
    "tol or, on an infinite side, at all. Divide it by a function of y that grows as fast, or cut the set shorter."
)
# Increments that shrink by less than this from one step to the next are those of a logarithm, or nearly.
_SHRINKING = 0.8
# Beyond this, adding one to the square of y has all but no effect.
_CANCELLING = 1e7
_LENIENCE = 10  # times tol, since one scenario's scale is a rough measure
_SAMPLES = 1024


def near_zero(over: Set, point: Array) -> list[bool]:
    """For each coordinate, whether it is so much smaller than its range that the far end may set the scales."""
    widths = (over._native.upper - over._native.lower).tolist()
    return [0 < abs(y) < width / TAIL_STEP for y, width in zip(point.tolist(), widths, strict=True)]


def overflowed(error: ValueError) -> bool:
    """A function that grows fast enough is infinite before the horizon."""
    return " is infinite at " in str(error)


def is_not_finite(error: ValueError) -> bool:
    """Whether the core refused a function's value."""
    return " is NaN " in str(error) or overflowed(error)


class Horizon:
    """One term at one x."""

    def __init__(self, problem: Problem, j: int, x: Array, oracles: Oracles, tol: float) -> None:
        self._problem, self._term, self._x, self._oracles, self._tol = problem, problem.terms[j], x, oracles, tol
        assert self._term.over is not None
        self._over, self._evaluations = self._term.over, oracles.watch.evaluations
        self._units = horizons(self._over) / HORIZON

    def judge_objective(self, result: Audited, found: TermReport) -> Audited:
        """A worst case at the horizon stands for a limit if the worst cases within three horizons lead up to one."""
        distance = self._distance(np.vstack([found.worst, found.scenarios]))
        if distance < _CANCELLING:
            return result
        allowed = self._tol * max(abs(found.value), abs(found.value - self._within(1).value))
        if distance > HORIZON / TAIL_STEP:
            try:
                last = self._within(HORIZON * TAIL_STEP).value - found.value
            except ValueError as error:
                if not overflowed(error):
                    raise
                last = math.inf
            earlier = found.value - self._within(HORIZON / TAIL_STEP).value
            if last > allowed and last >= _SHRINKING * earlier:
                endless = self._problem.sign * math.inf
                return self._amend(result, status=Status.unbounded, message=ENDLESS, fun=endless)
            # The sum of a geometric series.
            if last > 0 and earlier > last and (rest := last * earlier / (earlier - last)) > allowed:
                return self._amend(result, status=Status.stalled, message=_SLOW.format(rest=rest))
        if self._distance(found.worst) >= _CANCELLING and found.value - self._within(_CANCELLING).value > allowed:
            steps = 1 + 4 * np.finfo(float).eps * np.outer([-1, 1], self._units < np.inf)
            beside = [self._at(self._over._native.project(found.worst * step), self._x) for step in steps]
            if found.value - min(beside) > 100 * allowed:
                return self._amend(result, status=Status.stalled, message=_ROUNDED)
        return self._amend(result)

    def judge_constraint(self, result: Result) -> Result:
        """The scale of a constraint may grow without limit along with y, so each violation is judged on the scale of
        its own scenario. The largest comes first, and may hide nearer ones that are far graver."""
        horizon = HORIZON * TAIL_STEP
        while horizon >= 1 and (found := self._within(horizon)).value > 0:
            if self._is_grave(found):
                return self._violated(result, found)
            horizon = min(horizon, self._distance(found.worst)) / TAIL_STEP
        return self._amend(result)

    def judge_long_constraint(self, result: Result, found: TermReport) -> Result:
        """The same for a violation `near_zero`. If x has no say at zero itself, the scale rightly fades towards it."""
        origin = np.where(near_zero(self._over, found.worst), 0, found.worst)
        origin = self._over._native.project(origin)
        grave = self._is_grave(found) and self._variation(origin, self._at(origin, self._x)) > 0
        return self._violated(result, found) if grave else self._amend(result)

    def _is_grave(self, found: TermReport) -> bool:
        return found.value > _LENIENCE * self._tol * self._variation(found.worst, found.value)

    def _violated(self, result: Result, found: TermReport) -> Result:
        y = self._over._as_point(found.worst)
        message = _VIOLATED.format(name=self._term.function.name, value=found.value, y=y)
        return self._amend(result, status=Status.stalled, message=message)

    def _variation(self, scenario: Array, value: float) -> float:
        """How much the term changes at a scenario when x moves by its own size."""
        share, x = 1e-3, self._x
        sizes = np.maximum(np.abs(x), np.where(self._problem.x0 == 0, 1, np.abs(self._problem.x0)))
        moves = share * sizes * np.random.default_rng(0).uniform(-1, 1, (2, len(x)))
        moved = [self._problem.bounds._native.project(x + move) for move in (*moves, *-moves)]
        return max(abs(self._at(scenario, point) - value) for point in moved) / share

    def _amend(self, result: Audited, **fields: Any) -> Audited:
        return replace(result, nfev=result.nfev + self._oracles.watch.evaluations - self._evaluations, **fields)

    def _distance(self, points: Array) -> float:
        return float(np.abs(points / self._units).max())

    def _within(self, horizon: float) -> TermReport:
        return self._worst(to_horizon(self._over, horizon), self._x)

    def _at(self, point: Array, x: Array) -> float:
        return self._worst(Points(point if self._over._scalar else point[None]), x).value

    def _worst(self, over: Set, x: Array) -> TermReport:
        alone, term = copy.copy(self._problem), copy.copy(self._term)
        term.over, term.domain, term.sampler = over, over if term.over is term.domain else term.domain, "uniform"
        alone.terms = [term]
        native = NativeProblem(alone, self._oracles)
        fields, _ = _core.worst_case(native.core, self._oracles.all_compiled, x, native.samplers, 0, _SAMPLES, math.inf)
        return TermReport(*fields)
