"""What the results of all jobs have in common."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from infsup._base.checks import Array


class Status(enum.StrEnum):
    """Why a run ended. Each member equals its own name as a string."""

    converged = "converged"
    max_iter = "max_iter"
    max_time = "max_time"
    max_evals = "max_evals"
    stopped = "stopped"
    stalled = "stalled"
    infeasible = "infeasible"
    unbounded = "unbounded"

    __repr__ = str.__repr__


class Summary:
    """Prints the fields named in `_shown`, one a line."""

    _shown: ClassVar[tuple[str, ...]] = ()

    def __repr__(self) -> str:
        fields = {name: getattr(self, name) for name in self._shown}
        values = {name: value for name, value in fields.items() if value is not None and np.size(value)}
        width = max(map(len, values)) + 2
        with np.printoptions(threshold=12, edgeitems=3, precision=8, linewidth=100 - width):
            texts = {
                name: f"{value:.10g}" if isinstance(value, float) else str(value) for name, value in values.items()
            }
        lines = [f"{name:>{width}}: " + text.replace("\n", "\n" + " " * (width + 2)) for name, text in texts.items()]
        return "\n".join([type(self).__name__, *lines])


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Outcome(Summary):
    """The fields that every job's result has."""

    status: Status
    message: str
    traced: bool = False

    @property
    def success(self) -> bool:
        """Whether `status` is ``"converged"``."""
        return self.status == Status.converged


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class IntermediateResult(Summary):
    """What a callback gets after each iteration: the engine's own estimates, without a final search.

    `x` is ``None`` in jobs that have no decision vector, and `nfev` is 0 in `optimal_design` and `select_rows`.
    """

    x: Array | None
    fun: float
    gap: float
    maxcv: float
    nit: int
    nfev: int

    _shown = ("nit", "fun", "gap", "maxcv", "x")
