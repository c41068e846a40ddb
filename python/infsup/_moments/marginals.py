"""Product distributions, and the step that makes one marginal the best against the others.

With the others fixed, every expectation is linear in one marginal. That is a moment problem on a line, whose functions
are conditional expectations, so each marginal needs at most one atom more than it has moments (Owhadi and others,
Optimal Uncertainty Quantification, SIAM Review 55, 2013).
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.rounds import Rounds
from infsup._base.status import Status
from infsup._moments.attempt import Attempt, Task, usual_rounds
from infsup._moments.open_ranges import solve, units_of
from infsup._moments.simulator import NO_BLEND, Simulator
from infsup._sets.base import Set
from infsup._sets.open_sides import to_horizon
from infsup._sets.shapes import Box

MOST_ATOMS = 2**17  # of a product; a step costs that many evaluations for each few points on its line
_MATCH = 1e-8  # how closely a product must have the moments, relative to the sizes of their terms
_PROBES = 64  # points at which to see on which coordinates a moment depends


class Marginal(NamedTuple):
    points: Array
    weights: Array
    multipliers: Array | None = None  # of all moments, from the step that made it


Marginals: TypeAlias = tuple[Marginal, ...]


class Product(NamedTuple):
    marginals: Marginals
    expectations: Array  # of the function, and then of each moment's
    sizes: Array  # the same for their absolute values

    @property
    def value(self) -> float:
        return float(self.expectations[0])


class Ended(Exception):
    def __init__(self, status: Status, attempt: Attempt | None = None) -> None:
        self.status, self.attempt = status, attempt


class Endless(Exception):
    """One marginal alone makes the expectation as large as one likes."""


def gain(sign: int, new: Product, old: Product) -> float:
    """Towards the bound with this sign, relative to the size of the function."""
    return float(sign * (new.value - old.value) / max(new.sizes[0], old.sizes[0], 1e-300))


def atoms_of(marginals: Marginals) -> tuple[Array, Array]:
    """All combinations, one a row, and their probabilities."""
    shape = [len(each.points) for each in marginals]
    points, weights = np.empty((*shape, len(shape))), np.ones(())
    for i, each in enumerate(marginals):
        points[..., i] = each.points.reshape(-1, *[1] * (len(shape) - 1 - i))
        weights = weights[..., None] * each.weights
    return points.reshape(-1, len(shape)), weights.reshape(-1)


def replaced(marginals: Marginals, i: int, new: Marginal) -> Marginals:
    return (*marginals[:i], new, *marginals[i + 1 :])


class Steps:
    """A moment is a coordinate's own if it depends on no other, and otherwise it is coupled."""

    def __init__(self, task: Task, simulator: Simulator) -> None:
        self._task, self._simulator = task, simulator
        self.lower, self.upper = task.ranges
        box: Any = getattr(simulator.over, "box", simulator.over)  # with its infinite sides
        self.sides = np.array([box.lower, box.upper])
        self._lines = [to_horizon(Box(*side)) for side in self.sides.T]
        self._points: dict[tuple[int, int, float, float], Array] = {}
        self.samples = self._near_and_far(np.random.default_rng(simulator.seed), 4 * simulator.samples)
        self._touches = self._dependence()
        self.coupled = self._touches.sum(axis=1) > 1
        self.most_atoms = math.prod(
            1 + int(count) for count in self._touches.sum(axis=0)[self.sides[0] < self.sides[1]]
        )
        if self.most_atoms > MOST_ATOMS:
            raise ValueError(
                f"independent: these moments may take {self.most_atoms:,} atoms, above the limit of {MOST_ATOMS:,}. "
                "Fix some coordinates, or leave independent out, which gives wider, valid bounds."
            )

    def _near_and_far(self, rng: np.random.Generator, count: int) -> Array:
        """Points at all distances from the centre, from a deviation to the whole box, and many on its sides."""
        centre = self._task.centre.clip(*self.sides)
        units = units_of(centre, self._task.deviations)
        widths = np.where(np.isinf(self.sides).any(axis=0), 100 * units, self.sides[1] - self.sides[0])
        shares = np.minimum(2 * rng.random((count, 1)), 1)
        reaches = np.minimum(units, widths) ** (1 - shares) * widths**shares
        return np.asarray((centre + reaches * rng.uniform(-1, 1, (count, len(centre)))).clip(*self.sides))

    def _dependence(self) -> Any:
        """For each moment and coordinate. A function that never varies at the probes may depend on all."""
        touches = np.zeros((len(self.lower), self.sides.shape[1]), bool)
        for j, statement in enumerate(self._task.known):
            touches[j, [i for i, _ in statement.centres]] = True
        if not (users := ~touches.any(axis=1)).any():
            return touches
        probes = self.samples[:_PROBES]
        values = self.values(probes)[:, 1:]
        for i in range(touches.shape[1]):
            moved = probes.copy()
            moved[:, i] = np.roll(probes[:, i], 1)
            touches[:, i] |= users & (self.values(moved)[:, 1:] != values).any(axis=0)
        return touches | ~touches.any(axis=1, keepdims=True)

    def values(self, points: Array) -> Array:
        try:
            with self._task.limited():
                return self._simulator.values(points)
        except _core.LimitReached as limit:
            raise Ended(Status(str(limit))) from None

    def product(self, marginals: Marginals) -> Product:
        points, weights = atoms_of(marginals)
        values = self.values(points)
        return Product(marginals, weights @ values, weights @ np.abs(values))

    def violations(self, law: Product) -> Array:
        """Positive where a moment is too small, negative where it is too large, and zero where it is met."""
        short = law.expectations[1:].clip(self.lower, self.upper) - law.expectations[1:]
        return np.where(np.abs(short) > _MATCH * self.scales(law), short / self.scales(law), 0)

    def scales(self, law: Product) -> Array:
        """The size of each moment's terms, or of the nearest value that it may have."""
        nearest = law.expectations[1:].clip(self.lower, self.upper)
        return np.asarray(np.maximum(law.sizes[1:], np.abs(nearest)).clip(1e-300))

    def no_worse(self, law: Product) -> tuple[Array, Array]:
        """Ranges that keep the coupled moments as near to their own as they are."""
        return np.minimum(self.lower, law.expectations[1:]), np.maximum(self.upper, law.expectations[1:])

    def _multipliers(self, law: Product) -> Array:
        return np.array([np.zeros(len(self.lower)) if m.multipliers is None else m.multipliers for m in law.marginals])

    def prices(self, law: Product) -> Array:
        """The multipliers. Room in a coupled moment would go to the coordinate that makes the most of it."""
        own = self._multipliers(law)
        return np.asarray(own[np.abs(own).argmax(axis=0), np.arange(len(self.lower))])

    def payer(self, law: Product) -> int | None:
        """The coordinate to which the coupled moments cost the most, if they cost anything."""
        costs = np.abs(self._multipliers(law)) @ (self.coupled * law.sizes[1:])
        return int(costs.argmax()) if costs.max() > _MATCH * law.sizes[0] else None

    def touches(self, i: int) -> Any:
        return self._touches[:, i]

    def best(
        self,
        marginals: Marginals,
        i: int,
        sign: int,
        ranges: tuple[Array, Array] | None,
        blend: Array | None = None,
        *,
        thorough: bool = False,
    ) -> Marginals | None:
        """With the marginal of coordinate i that has its own moments and the best expectation, if one is found.

        `ranges` are for the coupled moments, which without them count for nothing. With a `blend`, the expectation is
        of that combination of the function and the moments' functions.
        """
        used = np.flatnonzero(self._touches[:, i] & (~self.coupled | (ranges is not None)))
        lower, upper = np.where(self.coupled, ranges or 0, (self.lower, self.upper)).tolist()
        known = [self._task.known[j]._replace(lb=lower[j], ub=upper[j]) for j in used]
        section = self._section(marginals, i, used, blend, thorough)
        if (seconds := self._task.rounds.seconds_left()) == 0:
            raise Ended(Status.max_time)
        rounds = Rounds("", self._task.rounds.tol, None, seconds, None, False, usual=usual_rounds(known))
        first = functools.partial(self._first, i, marginals[i], section.samples)
        own = self._task.centre[i : i + 1], self._task.deviations[i : i + 1]
        task = Task(known, rounds, self._task.watch, self._task.budget, (sign,), *own, first)
        attempt, status, bounds = solve(task, section)
        if status in (Status.max_time, Status.max_evals) or (status == Status.infeasible and thorough and not ranges):
            raise Ended(status, attempt)
        if status == Status.infeasible or (law := bounds[sign].law) is None:
            return None
        if thorough and math.isinf(bounds[sign].value) and status == Status.converged and ranges:
            raise Endless
        multipliers = np.zeros(len(lower))
        multipliers[used] = law.multipliers
        return replaced(marginals, i, Marginal(law.points, law.weights, multipliers))

    def _section(self, marginals: Marginals, i: int, used: Any, blend: Array | None, thorough: bool) -> Simulator:
        """The conditional expectations given coordinate i."""
        origins, weights = atoms_of(replaced(marginals, i, Marginal(np.zeros(1), np.ones(1))))
        whole, basis = self._simulator, np.eye(len(marginals))[:, i : i + 1]
        averaged = {id(whole.columns[j][0]) for j in [0, *(used[self.coupled[used]] + 1)]}
        sections: dict[int, _core.Oracle] = {}
        columns = []
        for oracle, entry in (whole.columns[j] for j in [0, *(used + 1)]):
            if id(oracle) not in sections:
                others = (origins, weights) if id(oracle) in averaged else (origins[:1], np.ones(1))
                sections[id(oracle)] = _core.section_oracle(oracle, basis, *others)
            columns.append((sections[id(oracle)], entry))
        own = NO_BLEND if blend is None else blend[[0, *(used + 1)]]
        return whole.section(columns, basis, origins, self._lines[i], own, quick=not thorough)

    def _first(self, i: int, marginal: Marginal, count: int, part: Set) -> Array:
        low, high = part._native.lower.item(), part._native.upper.item()
        if (key := (i, count, low, high)) not in self._points:
            drawn = (
                self.samples[:count, i]
                if isinstance(self._simulator.sampler, str)
                else self._simulator.draws(count)[:, i]
            )
            even = part._native.sample(self._simulator.seed, count, True)[:, 0]
            self._points[key] = np.concatenate([even, drawn, [self._task.centre[i], low, high]])
        return np.concatenate([self._points[key], marginal.points]).clip(low, high)[:, None]
