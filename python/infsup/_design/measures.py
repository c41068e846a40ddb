"""The limits on the weights of a table's rows."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from infsup._base.checks import Array, Positions, real_array
from infsup._design.groups import Groups


@dataclass
class Measures:
    """Each row's weight lies between `lower` and `upper` (numbers, or one for each row), and all sum to `mass`."""

    mass: float
    lower: Array
    upper: Array
    forced: Positions = field(
        default_factory=lambda: np.arange(0)
    )  # rows with a weight of one besides, once for each mention
    groups: Groups | None = None  # which divide the mass among them

    def capacities(self, indices: Positions) -> Array:
        lower, upper = (
            side[indices] if side.ndim else np.full(len(indices), side) for side in (self.lower, self.upper)
        )
        return upper - lower if not self.groups else np.where(self.groups.quotas[self.groups.codes[indices]], upper, 0)

    @property
    def unlimited(self) -> bool:
        """Whether every design of this mass is allowed."""
        return not (self.lower.any() or np.any(self.upper < self.mass) or len(self.forced) or self.groups)

    def codes(self, indices: Positions) -> Positions | None:
        return self.groups.codes[indices].astype(np.int64) if self.groups else None

    def on_all_rows(self, size: int, indices: Positions, free: Array) -> Array:
        """The weights of a whole table, some of whose rows have `free` weights above `lower`."""
        weights = np.zeros(size) + self.lower if self.lower.any() else np.zeros(size)
        used = np.flatnonzero(free)
        weights[indices[used]] += free[used]
        return weights

    def total(self, side: Array, size: int) -> float:
        return float(side.sum() if side.ndim else side * size)

    def free_mass(self, size: int) -> float:
        """What is left above the lower measure."""
        for name, side in (("lower", self.lower), ("upper", self.upper)):
            if side.ndim and len(side) != size:
                raise ValueError(
                    f"{name} must be a number or have one entry for each of the {size} rows, not {len(side)}"
                )
        least, most = self.total(self.lower, size), self.total(self.upper, size)
        if not least * (1 - 1e-12) <= self.mass <= most * (1 + 1e-12):
            raise ValueError(
                f"mass is {self.mass}, but must lie between the totals of lower and upper, {least} and {most}"
            )
        return max(min(self.mass, most) - least, 0.0)


def table_measures(mass: float, lower: Any, upper: Any) -> Measures:
    low, high = real_array(lower, "lower", copy=False), real_array(upper, "upper", copy=False)
    if max(low.ndim, high.ndim) > 1 or (low.ndim == high.ndim and low.shape != high.shape):
        raise ValueError(
            f"lower and upper must be numbers or have one entry a row, but have shapes {low.shape} and {high.shape}"
        )
    if not np.all((low >= 0) & (low <= high) & (low < math.inf)):
        raise ValueError("0 <= lower <= upper must hold in every row, with lower finite and neither NaN")
    return Measures(mass, low, high)


def require_positions(include: Positions, size: int) -> None:
    """`include` is sorted."""
    if len(include) and not 0 <= include[0] <= include[-1] < size:
        raise ValueError(
            f"include must hold positions from 0 to {size - 1}, but runs from {include[0]} to {include[-1]}"
        )
