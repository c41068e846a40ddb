"""The functions of a moment problem, each evaluated once at each point."""

from __future__ import annotations

import copy
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._functions.function import Function
from infsup._functions.oracles import FunctionOfPoints, Oracles
from infsup._functions.tracing import Use
from infsup._moments.problem import Statement
from infsup._sets.base import Set


def _key(function: Function) -> int:
    return id(function) if function.args else id(function.source)


class Simulator:
    """Column 0 is the function whose expectation is bounded, and the others are the moments' functions."""

    def __init__(
        self, fun: Function, known: list[Statement], over: Set, oracles: Oracles, seed: int, samples: int
    ) -> None:
        self.over, self._oracles, self._seed, self.samples = over, oracles, seed, samples
        self._users: dict[int, FunctionOfPoints] = {}
        functions = [fun, *(each.function for each in known)]
        distinct = {_key(each): each for each in reversed(functions) if isinstance(each, Function)}
        oracles.read(Use(function, np.empty(0), over, 1) for function in distinct.values())
        self._columns = [self._oracle_of(function) for function in functions]
        self.traced = [self._users[_key(each)].traced if isinstance(each, Function) else None for each in functions]

    @property
    def columns(self) -> int:
        return len(self._columns)

    def on(self, part: Set) -> Simulator:
        """The same functions on a part of the set."""
        other = copy.copy(self)
        other.over = part
        return other

    def of(self, fun: Callable[[Array], Any]) -> Simulator:
        """The same moments, with a function of batches of our own in column 0."""
        other = copy.copy(self)
        other._oracles = Oracles(True, 1)
        other._columns = [
            FunctionOfPoints(Function(fun, "fun"), self.over, 1, other._oracles).oracle,
            *self._columns[1:],
        ]
        return other

    def _oracle_of(self, function: Function | _core.Oracle) -> _core.Oracle:
        """A function that is stated twice is evaluated once."""
        if not isinstance(function, Function):
            return function
        key = _key(function)
        if key not in self._users:
            self._users[key] = FunctionOfPoints(function, self.over, 1, self._oracles)
        return self._users[key].oracle

    def values(self, points: Array, *, overflow: bool = False) -> Array:
        """`overflow` lets infinite values pass."""
        values = np.concatenate([column.evaluate(np.empty(0), points) for column in self._columns], axis=1)
        if (wrong := np.isnan(values) if overflow else ~np.isfinite(values)).any():
            column = self._columns[wrong.any(axis=0).argmax()]
            for function in self._users.values():
                if function.oracle is column:
                    function(points[wrong[:, self._columns.index(column)]])  # raises an error that names the point
            raise ValueError("over is too wide: a variance or covariance overflows on it")
        return values

    def search(
        self, factors: Array, centres: Array, known: Array, precision: float, final: int, window: Set | None = None
    ) -> tuple[Array, Array, float]:
        """The peaks of factors @ (values - centres) on the set or a `window` in it, their heights, and the risk.

        Every ordinary search draws the same points, and so does each bound's first, second, ... final search. They are
        then paid for once, and yet a final search is independent of the multipliers that it checks.
        """
        oracle = _core.lagrangian_oracle(self._columns, centres)
        native = self._oracles.all_compiled
        samples = self.samples * (16 if final else 1)
        try:
            return _core.peaks(
                oracle,
                (window or self.over)._native,
                native,
                factors,
                self._seed + 1 + final,
                samples,
                known,
                precision,
            )
        except ValueError as error:
            if found := re.fullmatch(r"the function is .* (y = .*)", str(error)):
                raise ValueError(f"fun or the function of a moment is NaN or infinite at {found[1]}") from None
            raise

    def confirms(self, points: Array) -> bool:
        return all(function.confirms(point) for function in self._users.values() for point in points)
