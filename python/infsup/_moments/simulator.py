"""The functions of a moment problem, each evaluated once at each point."""

from __future__ import annotations

import re

import numpy as np

from infsup import _core
from infsup._checks import Array
from infsup._functions import Function, FunctionOfPoints, Oracles
from infsup._moments.statements import Statement
from infsup._sets import Set


class Simulator:
    """Column 0 is the function whose expectation is bounded, and the others are the moments' functions."""

    def __init__(
        self, fun: Function, known: list[Statement], over: Set, oracles: Oracles, seed: int, samples: int
    ) -> None:
        self.over, self._oracles, self._seed, self._samples = over, oracles, seed, samples
        self._own = Oracles(True, 1)
        distinct: dict[int, FunctionOfPoints] = {}
        self._functions = []
        for function, built_in in [(fun, False)] + [(statement.function, statement.built_in) for statement in known]:
            key = id(function.source) if not function.args else id(function)
            if key not in distinct:
                distinct[key] = FunctionOfPoints(function, over, 1, self._own if built_in else oracles)
            self._functions.append(distinct[key])
        self._distinct = list(distinct.values())

    def first_points(self) -> Array:
        return self.over._native.sample(self._seed, self._samples, True)

    def values(self, points: Array) -> Array:
        return np.hstack([function(points) for function in self._functions])

    def search(
        self, factors: Array, centres: Array, known: Array, precision: float, final: int, window: Set | None = None
    ) -> tuple[Array, Array, float]:
        """The peaks of factors @ (values - centres) on the set or a `window` in it, their heights, and the risk.

        Every ordinary search draws the same points, and so does each bound's first, second, ... final search. They are
        then paid for once, and yet a final search is independent of the multipliers that it checks.
        """
        oracle = _core.lagrangian_oracle([function.oracle for function in self._functions], centres)
        native = self._oracles.all_compiled and self._own.all_compiled
        samples = self._samples * (16 if final else 1)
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

    def batches_confirmed(self, points: Array) -> bool:
        return all(function.confirms(point) for function in self._distinct for point in points)
