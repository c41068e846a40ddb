"""The functions of a moment problem, each evaluated once at each point."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._functions.function import Function
from infsup._functions.oracles import FunctionOfPoints, Oracles
from infsup._functions.policies import native_sampler
from infsup._functions.samplers import OwnLaw
from infsup._functions.tracing import Use
from infsup._moments.problem import Statement
from infsup._sets.base import Set

Column: TypeAlias = tuple[_core.Oracle, int]  # an oracle and one of its outputs

NO_BLEND = _NO_X = np.empty(0)
FINAL_EFFORT = 16  # times the samples of a round, for a final search
_QUICK = 8  # times fewer samples for a quick search
_SEGMENTS = 16  # random ones, along which to look for jumps in space


class UsersFunctions:
    """The function whose expectation is bounded, and those of the moments. One that is stated twice is called once."""

    def __init__(self, fun: Function, known: list[Statement], over: Set, oracles: Oracles) -> None:
        stated = [Statement("fun", fun, 0, 0), *known]
        uses: dict[tuple[int, int], Use] = {}
        for each in stated:
            # The call that showed a function's length is one that need not be made again.
            if isinstance(each.function, Function) and (_key(each) not in uses or each.function.first_call):
                uses[_key(each)] = Use(each.function, _NO_X, over, each.entries)
        oracles.read(uses.values())
        made = {key: FunctionOfPoints(use.function, over, use.outputs, oracles) for key, use in uses.items()}
        self._distinct = list(made.values())
        self.columns: list[Column] = [
            (made[_key(each)].oracle if isinstance(each.function, Function) else each.function, each.entry)
            for each in stated
        ]
        self.traced = [made[_key(each)].traced if isinstance(each.function, Function) else None for each in stated]

    def fault(self, points: Array) -> bool:
        """Raises an error that names the function and the point, if one is not finite."""
        for function in self._distinct:
            function(points)
        return False

    def confirms(self, points: Array) -> bool:
        return all(function.confirms(point) for function in self._distinct for point in points)


def _key(statement: Statement) -> tuple[int, int]:
    function: Any = statement.function
    return id(function) if function.args else id(function.source), statement.entries


class Simulator:
    """Functions on a set. Column 0 is the one whose expectation is bounded, or the `blend` of all columns that is."""

    def __init__(
        self,
        columns: list[Column],
        fault: Callable[[Array], bool],
        over: Set,
        oracles: Oracles,
        seed: int,
        samples: int,
        sampler: str | OwnLaw = "uniform",
        blend: Array = NO_BLEND,
        quick: bool = False,
    ) -> None:
        self.columns, self.over, self.seed, self.samples, self.sampler = columns, over, seed, samples, sampler
        self._fault, self._oracles, self._blend, self._quick = fault, oracles, blend, quick
        self._functions = _core.MomentFunctions(columns, blend, fault)
        self._support = _core.Support(over._native, over._is_box, over._convex, over._discrete)
        self._sampler = native_sampler(sampler, over, oracles)

    def on(self, part: Set) -> Simulator:
        """The same functions on a part of the set."""
        settings = self._oracles, self.seed, self.samples, self.sampler, self._blend, self._quick
        return Simulator(self.columns, self._fault, part, *settings)

    def of(self, fun: Callable[[Array], Any]) -> Simulator:
        """The same moments, with a function of batches of our own in column 0."""
        oracles = Oracles(True, 1)
        columns = [(FunctionOfPoints(Function(fun, "fun"), self.over, 1, oracles).oracle, 0), *self.columns[1:]]
        return Simulator(columns, self._fault, self.over, oracles, self.seed, self.samples, self.sampler)

    def section(
        self,
        columns: list[Column],
        basis: Array,
        origins: Array,
        over: Set,
        blend: Array = NO_BLEND,
        *,
        quick: bool = False,
    ) -> Simulator:
        """Of `columns` that are functions of y in `over`, and call these functions at origins + basis @ y.

        If `quick`, its searches draw few samples, and none of them is checked by a final one.
        """
        fault = functools.partial(_fault_in_section, self._fault, basis, origins)
        samples = max(self.samples // _QUICK, min(self.samples, _QUICK)) if quick else self.samples
        return Simulator(columns, fault, over, self._oracles, self.seed, samples, "uniform", blend, quick)

    def values(self, points: Array, *, overflow: bool = False) -> Array:
        """`overflow` lets infinite values pass."""
        if not overflow:
            return self._functions.values(points)
        values = self._functions.unchecked(points)
        # A blend of infinite values may be NaN.
        if (wrong := np.isnan(values[:, min(len(self._blend), 1) :]).any(axis=1)).any():
            self._functions.values(points[wrong])  # raises an error that names the point
        return values

    def draws(self, count: int) -> Array:
        """From the sampler's law."""
        if isinstance(self.sampler, str):
            return self.over._native.sample(self.seed + 1, count, False)
        return np.array([self.over._native.project(point) for point in self.sampler(self.seed, count, 1)])

    def solver(
        self, sign: int, ranges: tuple[Array, Array], tol: float, points: Array, values: Array
    ) -> _core.ColumnGeneration:
        """`sign` is 1 for the upper bound, -1 for the lower, and 0 to test the moments alone."""
        final_samples = 0 if self._quick else FINAL_EFFORT * self.samples
        calling = self._oracles.all_compiled, self._oracles.watch, self.samples, final_samples, self.seed
        return _core.ColumnGeneration(
            self._functions, self._support, self._sampler, *calling, sign, *ranges, tol, points, values
        )

    def jumps_on_a_line(self, points: Array) -> Array:
        """Both sides of each jump between neighbouring `points`, in one dimension."""
        return self._functions.jumps_on_a_line(self._support, points)

    def jumps_in_space(self, points: Array) -> Array:
        """The same on segments between pairs of `points`, and mixtures of the coordinates of what that finds."""
        if self.over._discrete:
            return points[:0]
        rng, values = np.random.default_rng(0), self.values(points)
        # Each function's jumps lie between its least and its largest value.
        pairs = np.c_[[values.argmin(axis=0), values.argmax(axis=0)], rng.integers(len(points), size=(2, _SEGMENTS))]
        found = self._functions.jumps_on_segments(self._support, points[pairs[0]], points[pairs[1]])
        mixed = rng.permuted(np.tile(found, (4, 1)), axis=0)
        return np.unique(np.r_[found, mixed[self.over._contains(mixed)]], axis=0)


def _fault_in_section(fault: Callable[[Array], bool], basis: Array, origins: Array, points: Array) -> bool:
    return fault(origins + basis @ points[0])
