"""The bounds on one bounded set."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import LARGEST_COUNT, Array
from infsup._base.rounds import Rounds
from infsup._base.status import Status
from infsup._moments.problem import Statement
from infsup._moments.results import Distribution
from infsup._moments.simulator import Simulator
from infsup._sets.base import Set

SIGNS = (-1, 1)  # of the lower and the upper bound
_SIDE_ROUNDS = 60  # for a question on the side, such as whether some of the moments can hold


def usual_rounds(known: list[Statement]) -> int:
    return 200 + 40 * len(known)


class Bound(NamedTuple):
    value: float
    law: Distribution | None = None
    risk: float = 1.0


class Solution(NamedTuple):
    attempt: Attempt | None  # the one that decided
    status: Status
    bounds: dict[int, Bound]


class Task(NamedTuple):
    """What stays the same from one set to the next."""

    known: list[Statement]
    rounds: Rounds
    watch: _core.Watch
    budget: int
    signs: tuple[int, ...]
    centre: Array  # with `deviations`, as `centre_and_deviations` gives them
    deviations: Array
    first: Callable[[Set], Array]  # the points to start from, on the set or on a cut of it

    @contextlib.contextmanager
    def limited(self) -> Iterator[None]:
        """Within this, evaluations raise `LimitReached` once the time or the budget is spent."""
        self.watch.limit(self.rounds.seconds_left(), self.budget)
        try:
            yield
        finally:
            self.watch.lift_limits()

    @property
    def ranges(self) -> tuple[Array, Array]:
        return np.array([s.lb for s in self.known]), np.array([s.ub for s in self.known])


class Attempt:
    """Solves for the bounds with the given `signs`, starting from some `points` of the simulator's set."""

    def __init__(self, task: Task, simulator: Simulator, points: Array, signs: tuple[int, ...]) -> None:
        self._task, self._simulator = task, simulator
        self.sides: dict[int, _core.ColumnGeneration] = {}
        self.on_edge = False
        try:
            with task.limited():
                self._settle(points, signs)
        except _core.LimitReached as limit:
            self.status = Status(str(limit))

    def _settle(self, points: Array, signs: tuple[int, ...]) -> None:
        self.status = self._solve(np.concatenate([points, self._simulator.jumps_on_a_line(points)]), signs)
        # The samples may only have missed the cells in which the distribution lives.
        if self.status == Status.infeasible and len(more := self._simulator.jumps_in_space(self.points)):
            self._task.rounds.restart()
            self.status = self._solve(np.r_[self.points, more], signs)
        for solver in self.sides.values():
            if solver.loss > 0 and self.status != Status.infeasible:
                solver.verify()
        if self.status == Status.converged and signs == SIGNS and self._hangs_on_rounding():
            self.status, self.on_edge = Status.stalled, True

    @property
    def points(self) -> Array:
        return next(iter(self.sides.values())).points

    def covers(self, point: Array) -> bool:
        return bool(self._simulator.over._contains(point[None])[0])

    def _solve(self, points: Array, signs: tuple[int, ...]) -> Status:
        rounds, ranges, values = self._task.rounds, self._task.ranges, self._simulator.values(points)
        self.sides = {sign: self._simulator.solver(sign, ranges, rounds.tol, points, values) for sign in signs}
        sides = list(self.sides.values())
        while True:
            for solver in sides:
                if solver.loss > 0:
                    solver.advance()
                if solver.infeasible:
                    return Status.infeasible
            gap, loss = max(solver.gap for solver in sides), sum(solver.loss for solver in sides)
            if not rounds.go_on(signs[-1] * sides[-1].bound, gap, loss, nfev=self._task.watch.evaluations):
                return rounds.status

    def bound(self, sign: int) -> Bound:
        if sign not in self.sides:
            return Bound(sign * math.inf)
        solver, law = self.sides[sign], None
        if found := solver.distribution(self.status == Status.converged and self._task.budget == LARGEST_COUNT):
            atoms, weights, value = found
            rows = self._simulator.over._as_rows(atoms)
            law = Distribution(points=rows, weights=weights, value=value, multipliers=sign * solver.multipliers + 0.0)
        return Bound(float(sign * solver.bound) + 0.0, law, solver.risk)

    def conflict(self) -> tuple[str, ...]:
        """Drops each moment in turn, and leaves it out if the rest still cannot hold."""
        lower, upper = self._task.ranges
        needed = np.ones(len(lower), dtype=bool)
        with contextlib.suppress(_core.LimitReached), self._task.limited():
            for j in reversed(range(len(lower))):
                rest = needed & (np.arange(len(lower)) != j)
                ranges = np.where(rest, lower, -math.inf), np.where(rest, upper, math.inf)
                needed[j] = not self._ask(self._simulator, 0, ranges, self._task.rounds.tol).infeasible
        return tuple(self._task.known[j].name for j in np.flatnonzero(needed))

    def _ask(self, simulator: Simulator, sign: int, ranges: tuple[Array, Array], tol: float) -> _core.ColumnGeneration:
        solver = simulator.solver(sign, ranges, tol, self.points, simulator.values(self.points))
        for _ in range(_SIDE_ROUNDS):
            solver.advance()
            if solver.infeasible or solver.loss == 0:
                break
        return solver

    def _hangs_on_rounding(self) -> bool:
        """Whether only one distribution has the moments, and the bounds differ because an atom of it is at a jump."""
        low, high, over = self.sides[-1], self.sides[1], self._simulator.over
        if over._discrete or high.bound + low.bound <= math.sqrt(self._task.rounds.tol) * high.spread:
            return False
        atoms = high.shared_atoms(low)
        if atoms is None:
            return False
        # With room to spare, an atom may sit at a jump too. Then other distributions keep their mass elsewhere.
        widths = over._native.upper - over._native.lower
        sizes = np.ptp(atoms, axis=0) if len(atoms) > 1 else np.abs(atoms[0])
        reach = 1e-3 * np.where(sizes > 1e-9 * widths, np.minimum(sizes, widths), widths)

        def elsewhere(z: Array) -> Any:
            apart: Any = np.abs(z.reshape(over.dimension, -1).T[:, None] - atoms) > reach
            return apart.any(axis=2).all(axis=1)

        return self._ask(self._simulator.of(elsewhere), 1, self._task.ranges, 1e-3).bound < 1e-2
