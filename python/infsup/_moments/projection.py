"""A mean and a covariance in many dimensions, for a function of a few linear combinations of Z.

Those combinations have a known mean and covariance too, and the bound for them alone is a bound for Z. It is sharp if
their extremal distribution can be lifted to one of Z, by adding noise that they do not see. On the whole space it
always can (Popescu, Operations Research 55, 2007); on a box there must be room for the noise.
"""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._moments.attempt import Bound, Solution, Task
from infsup._moments.open_ranges import solve
from infsup._moments.problem import Stated
from infsup._moments.results import Distribution
from infsup._moments.simulator import FINAL_EFFORT, Simulator
from infsup._sets.open_sides import to_horizon
from infsup._sets.shapes import Box

_DEPENDENT = 1e-14  # a singular value of the linear forms that is only their rounding error
# Lifting an atom rounds it, perhaps across a jump. These moves, relative to the numbers in play, can bring it back.
# The first leaves it clear of the jump in whatever order the user's code adds up.
_NUDGES = (1e-14, 1e-13, 1e-12, 1e-15, 0.0)
# If the extremal atoms leave no room, others are sought within these shares of the way to the box's sides.
_INNER_SHARES = (0.9, 0.5)


def solve_projected(task: Task, simulator: Simulator, graph: _core.Graph) -> Solution:
    """What the projection does not settle is solved in full."""
    if (projected := _projected(task, simulator, graph)) is None:
        return solve(task, simulator)
    left = tuple(sign for sign, bound in projected.bounds.items() if not bound.law)
    if not left or projected.status != Status.converged:
        return projected
    attempt, status, bounds = solve(task._replace(signs=left), simulator)
    if status != Status.converged:
        # At a limit, the projection's bound may still be the better one.
        bounds = {
            s: own._replace(value=s * min(s * own.value, s * projected.bounds[s].value)) for s, own in bounds.items()
        }
    return Solution(attempt, status, projected.bounds | bounds)


def _projected(task: Task, simulator: Simulator, graph: _core.Graph) -> Solution | None:
    """A bound that is not known to be sharp has no distribution."""
    size, products = simulator.over.dimension, [each for each in task.known if len(each.centres) == 2]
    if size == 1 or not simulator.over._is_box or not size * (size + 1) // 2 == len(products) == len(task.known) - size:
        return None
    covariance = _upper_triangle([each.lb for each in products], size)
    try:
        root: Any = np.linalg.cholesky(covariance.T)
        forms = _core.linear_forms(graph) @ root
        _, lengths, axes = np.linalg.svd(forms / np.abs(forms).max(axis=1, keepdims=True).clip(1e-300))
        rank = np.count_nonzero(lengths > _DEPENDENT * lengths.max(initial=0))
        with np.errstate(all="ignore"):
            return Projection(task, simulator, root, axes, int(rank)).solve() if 0 < rank < size else None
    except (ValueError, ArithmeticError):
        # The covariance is singular, or the function has no value somewhere beyond the box.
        return None
    finally:
        task.rounds.restart()


_upper_entries = functools.cache(np.triu_indices)


def _upper_triangle(entries: Any, size: int) -> Array:
    matrix = np.zeros((size, size))
    matrix[_upper_entries(size)] = entries
    return matrix


@functools.cache
def _simplex(size: int) -> Array:
    """The fewest equally likely points with mean zero and the identity for their covariance."""
    return math.sqrt(2) * np.cos(np.pi * np.outer(np.arange(size + 1) + 0.5, np.arange(1, size + 1)) / (size + 1))


class Projection:
    """z = mean + basis @ t + noise, where t = forms @ (z - mean) has mean zero and the identity for its covariance."""

    def __init__(self, task: Task, simulator: Simulator, root: Array, axes: Array, rank: int) -> None:
        self._task, self._simulator, self._mean, self._rank = task, simulator, task.centre, rank
        self._forms, self._basis = np.linalg.solve(root.T, axes[:rank].T).T, root @ axes[:rank].T
        self._noise = _simplex(len(root) - rank) @ axes[rank:] @ root.T
        box: Any = getattr(simulator.over, "box", simulator.over)  # with its infinite sides
        self._lower, self._upper = box.lower, box.upper
        self._magnitudes = 1 + np.abs(self._forms) @ np.abs(self._mean)
        self._fun = simulator.columns[0][0]

    def solve(self) -> Solution | None:
        ends = self._forms * (np.array([self._lower, self._upper]) - self._mean)[:, None]
        ends[:, self._forms == 0] = 0
        low, high = ends.min(axis=0).sum(axis=1), ends.max(axis=0).sum(axis=1)
        slack = max(_NUDGES) * (self._magnitudes + np.abs([low, high]))
        outer = self._solve_on(low - slack[0], high + slack[1], self._task.signs)
        if outer.attempt is None or outer.status in (Status.infeasible, Status.stalled):
            return None
        status: Status = outer.status
        bounds = {sign: Bound(bound.value) for sign, bound in outer.bounds.items()}
        try:
            for sign, bound in outer.bounds.items() if status == Status.converged else ():
                spread = outer.attempt.sides[sign].spread if sign in outer.attempt.sides else 0.0
                if lifted := self._sharp(sign, bound, spread):
                    bounds[sign] = lifted
        except _core.LimitReached as limit:
            status = Status(str(limit))
        return Solution(None, status, bounds)

    def _solve_on(self, low: Array, high: Array, signs: tuple[int, ...]) -> Solution:
        over, simulator = to_horizon(Box(low, high)), self._simulator
        stated = Stated([(0.0, 0.0)] * self._rank, None, np.eye(self._rank))
        known = stated.statements(over)
        along = _core.section_oracle(self._fun, self._basis, self._mean[None], np.ones(1))
        columns: list[Any] = [(along, 0), *((each.function, 0) for each in known)]
        section = simulator.section(columns, self._basis, self._mean[None], over)
        first = functools.partial(
            stated.first_points, centre=np.zeros(self._rank), count=simulator.samples, seed=simulator.seed
        )
        task = self._task._replace(
            known=known, signs=signs, centre=np.zeros(self._rank), deviations=np.ones(self._rank), first=first
        )
        task.rounds.restart()
        return solve(task, section)

    def _sharp(self, sign: int, bound: Bound, spread: float) -> Bound | None:
        """The bound with a distribution of Z that reaches it."""
        if bound.law is None or (math.isinf(bound.value) and np.isfinite([self._lower, self._upper]).any()):
            return None
        goal = bound.value if math.isfinite(bound.value) else bound.law.value
        allowed = abs(goal - bound.law.value) + self._task.rounds.tol * max(abs(goal), 1e-4 * min(spread, 1e4))
        multipliers, law = self._multipliers(bound.law.multipliers), bound.law
        for share in (None, *_INNER_SHARES):
            if share:
                ends = [share * side * self._room(self._mean[None], side * self._basis.T)[0] for side in (-1, 1)]
                inner = self._solve_on(ends[0], ends[1], (sign,)).bounds.get(sign)
                if inner is None or inner.law is None:
                    return None
                law = inner.law
            with self._task.limited():
                lifted = self._lift(law, multipliers, allowed)
                if lifted and abs(lifted.value - goal) <= allowed:
                    return (
                        Bound(bound.value, lifted, bound.risk)
                        if self._holds(sign, bound.law, lifted, allowed)
                        else None
                    )
        return None

    def _room(self, points: Array, moves: Array) -> Array:
        """For each point and each move, the multiple of it that reaches a side of the box."""
        gaps = np.where(moves > 0, self._upper, self._lower) - points[:, None]
        return np.asarray(np.where(moves != 0, gaps / moves, np.inf).min(axis=2))

    def _multipliers(self, own: Array) -> Array:
        """Those of the moments of Z that give the same Lagrangian."""
        square = self._forms.T @ _upper_triangle(own[self._rank :], self._rank) @ self._forms
        both = square + square.T - np.diag(square.diagonal())
        return np.concatenate([own[: self._rank] @ self._forms, both[_upper_entries(len(square))]])

    def _lift(self, law: Distribution, multipliers: Array, allowed: float) -> Distribution | None:
        """The noise goes to the atoms that have the most room for it."""
        bases = self._mean + law.points @ self._basis.T
        rooms = self._room(bases, self._noise).min(axis=1) * (1 - 1e-6)
        if not self._simulator.over._contains(bases).all():
            return None
        parts, left = [], 1.0  # the share of the noise's covariance that has no place yet
        for k in np.lexsort((-law.weights, -np.minimum(law.weights * rooms**2, 1))):
            share = min(left, law.weights[k] * rooms[k] ** 2)
            noise = math.sqrt(share / law.weights[k]) * self._noise if share > 0 else 0 * self._noise[:1]
            parts.append((bases[k] + noise, np.full(len(noise), k)))
            left -= share
        points, owners = (np.concatenate(part) for part in zip(*parts, strict=True))
        if left > 0 or len(points) > len(multipliers) + 1:
            return None
        weights = (law.weights / np.bincount(owners))[owners]
        points, values = self._nudged(points, law.points[owners], allowed)
        order = np.lexsort(points.T[::-1])
        value = float(weights @ values)
        return Distribution(points=points[order], weights=weights[order], value=value, multipliers=multipliers)

    def _nudged(self, points: Array, projections: Array, allowed: float) -> tuple[Array, Array]:
        """Nearby points at which the function is as at their `projections`, and its values there."""
        along = _core.section_oracle(self._fun, self._basis, self._mean[None], np.ones(1))
        wanted = along.evaluate(self._mean[:0], projections)
        angles = np.outer(np.arange(4 * self._rank - 3), np.sqrt(np.arange(2.0, self._rank + 2)))
        directions = np.cos(3 * angles)
        moves = np.multiply.outer([sign * size for size in _NUDGES for sign in (-1, 1)], directions)
        magnitudes = self._magnitudes + np.abs(points) @ np.abs(self._forms.T)
        trials = points[:, None] + (magnitudes[:, None] * moves.reshape(-1, self._rank)) @ self._basis.T
        trials = trials.clip(self._lower, self._upper)
        values = self._fun.evaluate(self._mean[:0], trials.reshape(-1, len(self._mean))).reshape(len(points), -1)
        chosen = np.arange(len(points)), (np.abs(values - wanted) <= allowed / 2).argmax(axis=1)
        return trials[chosen], values[chosen]

    def _holds(self, sign: int, own: Distribution, law: Distribution, allowed: float) -> bool:
        """Whether the projection's `own` multipliers hold at fresh draws of Z, which is what the risk speaks of."""
        if self._simulator.over._open:
            return True
        square = _upper_triangle(own.multipliers[self._rank :], self._rank)

        def highest(t: Array, values: Array) -> float:
            return float((sign * (values - ((own.multipliers[: self._rank] + t @ square) * t).sum(axis=1))).max())

        return highest(*self._at_draws) <= highest(*self._seen(law.points)) + 10 * allowed

    def _seen(self, points: Array) -> tuple[Array, Array]:
        return (points - self._mean) @ self._forms.T, self._fun.evaluate(self._mean[:0], points)[:, 0]

    @functools.cached_property
    def _at_draws(self) -> tuple[Array, Array]:
        return self._seen(self._simulator.draws(FINAL_EFFORT * self._simulator.samples))
