"""How far a solve on a table has come."""

from __future__ import annotations

import math
from typing import NamedTuple

from infsup._base.checks import Array
from infsup._design.criteria import Criterion
from infsup._design.frame import Frame, in_users_coordinates
from infsup._design.tables import Rows
from infsup._design.weights import Solution


class Stage(NamedTuple):
    """A solution, with the rows and the coordinates that it refers to."""

    rows: Rows
    frame: Frame | None  # moments have none
    root: Array
    solution: Solution
    counts: Array | None = None  # whole weights, once it has been rounded

    def efficiency_of(self, value: float, criterion: Criterion) -> float:
        """The lower bound that its own gives for another design."""
        own = self.solution
        if not own.efficiency or not math.isfinite(value) or value == criterion.worst_value:
            return 0.0
        return min(1.0, own.efficiency * criterion.ratio(value, own.value, len(own.information)))

    def information(self) -> Array:
        """In the user's coordinates."""
        found = self.solution.information
        return in_users_coordinates(found, self.frame.root) if self.frame else found.ravel()
