"""The loop around each reference's step."""

from __future__ import annotations

import inspect
import math
import time
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from infsup._base.checks import non_negative, seed_from
from infsup._base.options import settled
from infsup._base.solver import checked_callback
from infsup._base.status import IntermediateResult, Status
from infsup._functions.policies import Schedule
from infsup.reference._draws import Draws

ResultT = TypeVar("ResultT")


def at(schedule: Schedule, k: int) -> float:
    return schedule(k) if callable(schedule) else schedule


class Reference(Generic[ResultT]):
    """Takes exactly the arguments of its native class."""

    native: ClassVar[Any]
    default_iterations: ClassVar[int]

    def __init__(self, *given: Any, **named: Any) -> None:
        bound = inspect.signature(self.native).bind(*given, **settled(named))
        bound.apply_defaults()
        self._options: Any = dict(bound.arguments)
        self._tol, self._seed = non_negative(self._options["tol"], "tol"), seed_from(self._options["rng"])
        self._options["callback"] = checked_callback(self._options["callback"])
        self._draws = Draws(self._seed)
        self._nit = self._nfev = 0
        self._status = Status.stopped
        self._set_up()

    def _set_up(self) -> None:
        raise NotImplementedError

    def _step(self, k: int) -> Status | None:
        """Iteration k. Returns a status if the method has ended."""
        raise NotImplementedError

    def _position(self) -> Any:
        raise NotImplementedError

    def result(self) -> ResultT:
        """The result so far."""
        raise NotImplementedError

    def run(self, max_iter: int | None = None, *, max_time: float | None = None) -> ResultT:
        """Do up to `max_iter` more iterations, and return the result so far."""
        iterations = next(n for n in (max_iter, self._options["max_iter"], self.default_iterations) if n is not None)
        seconds = next(t for t in (max_time, self._options["max_time"], math.inf) if t is not None)
        try:
            self._advance(iterations, self._options["callback"] and self._call_back, time.monotonic() + seconds)
        except StopIteration:
            self._status = Status.stopped
        return self.result()

    def _advance(self, iterations: int, after_each: Callable[[], Any] | None, deadline: float = math.inf) -> None:
        for _ in range(iterations):
            if self._status in (Status.converged, Status.stalled):
                return
            if time.monotonic() > deadline:
                self._status = Status.max_time
                return
            self._status = self._step(self._nit + 1) or Status.max_iter
            self._nit += 1
            if after_each:
                after_each()

    def _call_back(self) -> None:
        x = np.copy(self.x) if hasattr(self, "x") else None
        self._options["callback"](
            IntermediateResult(x=x, fun=math.nan, gap=math.inf, maxcv=math.nan, nit=self._nit, nfev=self._nfev)
        )
