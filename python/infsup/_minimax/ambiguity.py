"""What the jobs need of a set of distributions. The sets themselves are in `_distributions`."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from infsup._base.checks import LARGEST_COUNT, Array
from infsup._base.status import Status
from infsup._functions.function import Function
from infsup._functions.oracles import Workers
from infsup._sets.base import Set


class AmbiguitySet:
    """A set of distributions on a `support`."""

    support: Set

    def _expectation(self, integrand: Integrand, context: Context) -> Expectation:
        raise NotImplementedError


class Integrand(NamedTuple):
    """`sign` times one entry of a function, whose expectation the adversary makes as large as it can."""

    function: Function
    jac: Function | None
    entry: int
    entries: int
    sign: float


@dataclass
class Context:
    """What all expectations of one job share."""

    x0: Array
    bounds: Set
    tol: float
    draws: int  # of a final search
    vectorized: bool | None
    trace: bool | None
    prove: bool | None
    workers: Workers
    seed: int
    meddling: bool = False  # whether the user's code runs between the iterations
    deadline: float = math.inf
    evaluations: int = LARGEST_COUNT  # that are left

    @property
    def seconds(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    @property
    def budgeted(self) -> bool:
        return self.evaluations < LARGEST_COUNT // 2


class Assessment(NamedTuple):
    """The worst distribution at one x, in the sign in which it is the largest."""

    status: Status
    message: str
    value: float
    points: Array  # one a row
    weights: Array
    heights: Array  # the integrand at the points
    risk: float = 1.0
    proven: float | None = None
    traced: bool = False
    note: str = ""  # on a failure of the function, which may explain a stall
    revised: bool = False  # whether the values so far have turned out to rest on a wrong reading of the function
    remark: str = ""  # for the message of any end

    @property
    def size(self) -> float:
        """The scale to which `tol` applies."""
        spread = self.weights @ np.abs(self.heights - self.weights @ self.heights)
        return max(abs(self.value), float(spread)) if math.isfinite(self.value) else 0.0


class Expectation(Protocol):
    """The worst expectation of one integrand, as a function of x. It raises `LimitReached` at the job's limits."""

    def begin(self) -> Assessment | None:
        """Looks at the start. Returns an assessment only if there is no point in going on."""

    def value(self, x: Array) -> float: ...

    def gradient(self, x: Array) -> Array: ...

    def assess(self, x: Array) -> Assessment:
        """By a fresh search, and with a proof if that is wanted. Later values allow for what it finds."""

    def give_up(self) -> None:
        """At a limit: from now on, values make do with the atoms at hand."""
