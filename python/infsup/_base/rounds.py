"""Limits, callback and progress for the jobs that go in a few large rounds."""

from __future__ import annotations

import time
from types import TracebackType
from typing import Self

from infsup._base.checks import non_negative
from infsup._base.progress import ProgressBar
from infsup._base.solver import Callback, checked_callback, checked_limits
from infsup._base.status import IntermediateResult, Status


class Rounds:
    def __init__(
        self,
        name: str,
        tol: float,
        max_iter: int | None,
        max_time: float | None,
        callback: Callback | None,
        progress: bool,
        usual: int = 200,
    ) -> None:
        self.tol = non_negative(tol, "tol")
        most, seconds = checked_limits(max_iter, max_time)
        self._most, self._deadline, self._callback = (
            usual if most is None else most,
            time.monotonic() + seconds,
            checked_callback(callback),
        )
        self.max_time, self._limit = seconds, self._deadline
        self._usual = usual if most is None else 0
        self._patience = usual // 8  # rounds without progress
        self._bar = ProgressBar(name, None) if progress else None
        self._least, self._best_value, self._idle = float("inf"), float("nan"), 0
        self.nit, self.status = 0, Status.stopped

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar:
            self._bar.close()

    def restart(self) -> None:
        """Begins another problem under the same limits. Unless max_iter was given, it gets the usual rounds anew."""
        self._least, self._best_value, self._idle = float("inf"), float("nan"), 0
        self._most = self.nit + self._usual if self._usual else self._most

    @property
    def gave_up(self) -> bool:
        """Whether the rounds ended for want of progress, and not at a limit that the user has set."""
        return self.status == Status.stalled or (self.status == Status.max_iter and self._usual > 0)

    def seconds_left(self) -> float:
        return max(self._deadline - time.monotonic(), 0.0)

    def seconds_to_limit(self) -> float:
        """With the time that was held back, and negative after the limit."""
        return self._limit - time.monotonic()

    def hold_back(self, seconds: float) -> None:
        """Keeps some of the time for work after the last round."""
        self._deadline -= seconds

    def go_on(self, value: float, gap: float, loss: float, *, more: bool = True, nfev: int = 0) -> bool:
        """Ends a round. `loss` is compared with tol; `more` says whether another round could find anything new."""
        self.nit += 1
        moved = not abs(value - self._best_value) <= 1e-3 * min(loss, 1) * abs(value)
        self._idle = 0 if loss < 0.9 * self._least or moved else self._idle + 1
        self._least, self._best_value = min(self._least, loss), value
        stopped = self._observe(value, gap, nfev)
        endings = {
            Status.converged: loss <= self.tol and self.tol > 0,
            Status.stopped: stopped,
            Status.max_time: self.seconds_left() == 0,
            Status.stalled: not more or self._idle >= self._patience,
            Status.max_iter: self.nit >= self._most,
        }
        self.status = next((status for status, reached in endings.items() if reached), Status.stopped)
        return not any(endings.values())

    def _observe(self, value: float, gap: float, nfev: int) -> bool:
        if self._bar:
            self._bar.advance(value, gap)
        try:
            if self._callback:
                self._callback(IntermediateResult(x=None, fun=value, gap=gap, maxcv=0.0, nit=self.nit, nfev=nfev))
        except StopIteration:
            return True
        return False
