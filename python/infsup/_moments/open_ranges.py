"""Bounds on a set with infinite or very long sides, as the limits of those on wider and wider cuts.

A cut is wide enough when its multipliers hold beyond it, at samples of all scales up to the horizon. A far point can
carry only the little mass that the moments leave it, so what it exceeds the dual's height by is discounted by that.
"""

from __future__ import annotations

import math

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._moments.attempt import Attempt, Bound, Solution, Task
from infsup._moments.results import Distribution
from infsup._moments.simulator import FINAL_EFFORT, Simulator
from infsup._sets.base import Set
from infsup._sets.open_sides import TAIL_STEP, cut_off, keeps_growing, tail_pairs
from infsup._sets.shapes import Box

# Multiples of the moments' own scale. The first two are close, so that a fast-growing function is tame on both.
_WIDTHS = (2.0, *(4 * 16.0 ** np.arange(11)).tolist())
_ON_A_SIDE = 1e-6  # of a cut's width
_LADDER = np.geomspace(1e-6, 1e2, 48)  # distances behind a side, in the same unit
_ROUNDING = 1e-12  # of a multiplier, relative to the size of the bound over that of its moment


def _far_points(over: Set, centre: Array, count: int, seed: int) -> tuple[Array, tuple[Array, Array]]:
    """Samples of all scales, and pairs of points at the horizon and a step nearer. A long box's horizon is its ends."""
    if over._open:
        return over._native.sample(seed, count, True), tail_pairs(over, count // 4)
    far = over._native.sample(seed, count, True)
    shares = np.geomspace(1 / _WIDTHS[-1], 2, count)[:, None]
    points = (centre + shares * (far - centre)).clip(over._native.lower, over._native.upper)
    return points, (far[: count // 4], centre + (far[: count // 4] - centre) / TAIL_STEP)


def _cut(over: Set, lower: Array, upper: Array) -> Set:
    if over._open:
        return cut_off(over, lower, upper)
    sides = np.clip([lower, upper], over._native.lower, over._native.upper)
    return Box(*(sides[:, 0] if over._scalar else sides))


def _is_long(over: Set, centre: Array, deviations: Array) -> bool:
    """Whether a box is so much wider than the stated moments that rounding can stall the solve on all of it."""
    if not isinstance(over, Box) or not over._contains(centre[None]).all():
        return False
    return bool((over.upper - over.lower > TAIL_STEP * units_of(centre, deviations)).any())


def units_of(centre: Array, deviations: Array) -> Array:
    """Each coordinate's own scale, as far as it has been stated."""
    return np.where((deviations > 0) & (deviations < np.inf), deviations, np.abs(centre) + (centre == 0))


class Tails:
    """The functions at samples of all scales, and at the horizon."""

    def __init__(self, task: Task, simulator: Simulator) -> None:
        self._simulator, (self._lower, self._upper) = simulator, task.ranges
        self._points, pairs = _far_points(simulator.over, task.centre, FINAL_EFFORT * simulator.samples, simulator.seed)
        if not isinstance(simulator.sampler, str):
            self._points = np.r_[self._points, simulator.draws(len(self._points))]
        self._values = simulator.values(self._points, overflow=True)
        self._far, self._near = (simulator.values(p, overflow=True) for p in pairs)
        far, near = self._far[:, 1:], self._near[:, 1:]
        # A mean on the whole line limits no tail, since the other tail can make up for it.
        self._limiting = ((self._upper < np.inf) & ~keeps_growing(-far, -near)) | (
            (self._lower > -np.inf) & ~keeps_growing(far, near)
        )

    def radius(self, centre: Array, units: Array) -> float:
        """The distance from the centre, in `units`, within which each moment's function reaches its stated range."""
        distances = np.abs((self._points - centre) / units).max(axis=1)
        values = self._values[:, 1:]
        reaches = [
            np.where(met, distances[:, None], np.inf).min(0) for met in (values >= self._lower, values <= self._upper)
        ]
        needed = np.concatenate(reaches)
        return float(needed[needed < np.inf].max(initial=1))

    def _masses(self, values: Array, law: Distribution, counted: Array | slice) -> Array:
        """About the most mass that each point can carry, by Markov's inequality."""
        sizes = law.weights @ np.abs(self._at(law)[:, 1:])
        stated = np.abs([self._lower, self._upper])
        sizes = np.maximum(sizes, np.where(stated < np.inf, stated, 0).max(axis=0))
        return np.asarray(1 / (1 + (np.abs(values[:, 1:]) / np.maximum(sizes, 1e-150))[:, counted].sum(axis=1)))

    def _at(self, law: Distribution) -> Array:
        return self._simulator.values(law.points.reshape(len(law.weights), -1))

    def _just_beyond(self, cut: Set, law: Distribution) -> Array:
        """The functions at all distances behind each side of a cut that holds an atom, and behind each side at the
        centre. The samples are spread around zero, and so may be sparse there."""
        over, (lower, upper) = self._simulator.over, (cut._native.lower, cut._native.upper)
        atoms, near = law.points.reshape(len(law.weights), -1), _ON_A_SIDE * (upper - lower)
        sides = np.where(np.eye(over.dimension, dtype=bool), np.array([lower, upper])[:, None], (lower + upper) / 2)
        starts = np.r_[atoms, sides.reshape(-1, over.dimension)]
        outward = (upper - lower) * (1.0 * (starts >= upper - near) - (starts <= lower + near))
        points = (starts + _LADDER[:, None, None] * outward).reshape(-1, over.dimension)
        points = points[((points < lower) | (points > upper)).any(axis=1)].clip(over._native.lower, over._native.upper)
        return self._simulator.values(points[over._contains(points)], overflow=True)

    def excess(self, sign: int, law: Distribution, size: float, cut: Set) -> float:
        """About the most that points beyond the cut can add to a bound of this size."""
        factors = sign * np.r_[1, -law.multipliers]
        values = np.r_[self._values, self._far, self._just_beyond(cut, law)]
        values = values[np.isfinite(values[:, 1:]).all(axis=1)]
        with np.errstate(over="ignore", invalid="ignore"):
            heights = values @ factors - (self._at(law) @ factors).max()
            blur = _ROUNDING * (size / self._masses(values, law, slice(None)) + np.abs(values[:, 1:] @ factors[1:]))
            gains = (heights - blur) * self._masses(values, law, self._limiting)
        return len(factors) * float(np.nanmax(gains, initial=0))

    def refutes(self, multipliers: Array) -> bool:
        """Whether no point has as small a combination of the functions as the moments' ranges demand of its mean."""
        ends = np.where(multipliers > 0, self._upper, np.where(multipliers < 0, self._lower, 0))
        values = np.r_[self._values, self._far][:, 1:]
        return bool((values[np.isfinite(values).all(axis=1)] @ multipliers > ends @ multipliers).all())

    def outgrows(self, sign: int, law: Distribution, *, every_moment: bool) -> bool:
        """Whether the function grows faster than all the moments' functions, or than those that limit the tails."""
        counted = slice(None) if every_moment else self._limiting
        with np.errstate(over="ignore", invalid="ignore"):
            far, near = (sign * v[:, 0] * self._masses(v, law, counted) for v in (self._far, self._near))
        return self._simulator.over._open and bool(
            keeps_growing(np.nan_to_num(far, posinf=np.inf), np.nan_to_num(near, posinf=np.inf))
        )


class Limit:
    """One bound, as the cuts widen. In the sign in which it is an upper bound, it rises."""

    def __init__(self, sign: int, tails: Tails, tol: float) -> None:
        self._sign, self._tails, self._tol = sign, tails, tol
        self._values: list[float] = []
        self._size = 0.0
        self.bound, self.settled = Bound(sign * math.inf), False

    def add(self, found: Bound, law: Distribution, spread: float, cut: Set) -> None:
        sign, tails = self._sign, self._tails
        self._values.append(sign * found.value)
        rises = np.diff(self._values)
        self._size = max(self._size or 1e-2 * spread, abs(found.value))
        allowed, excess = self._tol * self._size, tails.excess(sign, law, self._size, cut)
        rising = len(rises) > 0 and rises[-1] > 100 * allowed
        steadily = rising and len(rises) > 2 and bool((rises[-2:] > 0.9 * rises[-3:-1]).all())
        endless = (rising and tails.outgrows(sign, law, every_moment=True)) or (
            steadily and tails.outgrows(sign, law, every_moment=False)
        )
        self.settled = endless or excess <= allowed
        self.bound = found._replace(value=sign * math.inf if endless else found.value + sign * excess)

    def extrapolate(self) -> None:
        """Where no wider cut can be solved: Aitken's limit, if the last four bounds agree on it."""
        rises = np.diff(self._values[1:][-4:])
        if self.settled or len(rises) < 3 or not (0 < rises[2] < 0.9 * rises[1] < 0.81 * rises[0]):
            return
        before, limit = self._values[-2:] + rises[1:] ** 2 / -np.diff(rises)
        if abs(limit - before) <= self._tol * self._size:
            self.bound = self.bound._replace(value=self._sign * float(limit + abs(limit - before)))
            self.settled = True


def widen(task: Task, simulator: Simulator, solved: dict[int, Bound] | None = None) -> Solution:
    centre = task.centre
    try:
        with task.limited():
            tails = Tails(task, simulator)
    except _core.LimitReached as reached:
        return Solution(None, Status(str(reached)), {sign: Bound(sign * math.inf) for sign in task.signs})
    limits = {sign: Limit(sign, tails, task.rounds.tol) for sign in task.signs}
    for sign, bound in (solved or {}).items():
        limits[sign].bound, limits[sign].settled = bound, True
    units = units_of(centre, task.deviations)
    radius, infeasible, feasible = tails.radius(centre, units), None, False
    for width in _WIDTHS:
        cut = _cut(simulator.over, centre - width * radius * units, centre + width * radius * units)
        task.rounds.restart()
        attempt = Attempt(
            task, simulator.on(cut), task.first(cut), tuple(s for s in task.signs if not limits[s].settled)
        )
        if attempt.status == Status.infeasible and not feasible:
            infeasible = attempt
            if any(tails.refutes(solver.multipliers) for solver in attempt.sides.values() if solver.infeasible):
                break
            continue
        sharp = [sign for sign, solver in attempt.sides.items() if solver.loss == 0 and not attempt.on_edge]
        for sign in sharp:
            if (found := attempt.bound(sign)).law:
                feasible = True
                limits[sign].add(found, found.law, attempt.sides[sign].spread, cut)
        if attempt.status != Status.converged or all(limit.settled for limit in limits.values()):
            break
    exhausted = attempt.status in (Status.converged, Status.stalled, Status.infeasible)
    if infeasible is attempt:
        return Solution(infeasible, Status.infeasible, {})
    for limit in limits.values():
        limit.extrapolate()
    settled = all(limit.settled for limit in limits.values())
    status = Status.converged if settled else Status.stalled if exhausted else attempt.status
    return Solution(attempt, status, {sign: limit.bound for sign, limit in limits.items()})


def solve(task: Task, simulator: Simulator) -> Solution:
    """On the whole set at once, if that is bounded and rounding allows it."""
    if simulator.over._open:
        return widen(task, simulator)
    attempt = Attempt(task, simulator, task.first(simulator.over), task.signs)
    bounds = {sign: attempt.bound(sign) for sign in task.signs}
    stalled = attempt.status == task.rounds.status and task.rounds.gave_up and not attempt.on_edge
    if stalled and _is_long(simulator.over, task.centre, task.deviations):
        solved = {sign: bounds[sign] for sign in task.signs if attempt.sides[sign].loss == 0}
        if (again := widen(task, simulator, solved)).status == Status.converged:
            return again
    return Solution(attempt, attempt.status, bounds)
