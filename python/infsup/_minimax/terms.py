"""The terms that engines see: the objective, and the sides of the constraints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Array
from infsup._functions.function import Function
from infsup._sets.base import Set


class Sides:
    """The output, sign and offset of each sign * (value - offset), one a row of `table`. There may be millions."""

    def __init__(self, outputs: ArrayLike, signs: ArrayLike, offsets: ArrayLike) -> None:
        self._only: tuple[int, float, float] | None = None  # most terms have one side, and NumPy is slow at that
        if isinstance(outputs, int) and isinstance(signs, float) and isinstance(offsets, float):
            self._only = outputs, signs, offsets
            self.table: Array = np.array([self._only])
            return
        self.table = np.empty((np.size(outputs), 3), order="F")
        self.table[:, 0], self.table[:, 1], self.table[:, 2] = outputs, signs, offsets

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, row: int) -> tuple[int, float, float]:
        if self._only:
            return self._only
        output, sign, offset = self.table[row].tolist()
        return int(output), sign, offset


@dataclass
class Term:
    """A function whose worst case is to be small or at most zero.

    Without a set, its sides are its scenarios. With a set it has one side, unless it is a vector objective: then the
    last coordinate of a scenario names the side, and `over` has that coordinate beyond the user's `domain`.
    """

    function: Function
    sides: Sides
    over: Set | None = None
    domain: Set | None = None
    jac: Function | None = None
    partial: Function | None = None
    outputs: int = 1
    matrix: Array | None = None  # of a linear constraint
    sampler: Any = None
    constraint: int = -1  # its position in the user's list
    has_equality: bool = False

    def side(self, scenario: Array) -> tuple[int, float, float]:
        return self.sides[round(scenario[-1]) if len(self.sides) > 1 else 0]

    def arguments(self, x: Array, scenario: Array) -> list[Any]:
        """Fresh copies of what the user's function takes."""
        if self.domain is None:
            return [x.copy()]
        return [x.copy(), scenario[0] if self.domain._scalar else scenario[: self.domain.dimension].copy()]

    def users_rows(self, scenarios: Array) -> Any:
        """As points of the user's set or, without one, as the positions of entries."""
        if self.domain is None:
            return self.sides.table[scenarios.ravel().astype(np.int64), 0].astype(np.int64)
        return self.domain._as_rows(scenarios[:, : self.domain.dimension])


class TermReport(NamedTuple):
    """What a search found for one term, in the sign that is minimised and with one point a row."""

    value: float
    worst: Array
    scenarios: Array
    weights: Array
    risk: float
    profile: Array
    proven: float | None = None
