"""What all engine classes share: running, watching, saving and pickling."""

from __future__ import annotations

import functools
import inspect
import math
import os
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar, Generic, Self, TypeVar

from infsup._base import checkpoint
from infsup._base.checkpoint import Checkpoint
from infsup._base.checks import (
    LARGEST_COUNT,
    Array,
    is_executor,
    non_negative,
    require_callable,
    seed_from,
    whole_number,
)
from infsup._base.deadline import time_limit
from infsup._base.migration import migrated
from infsup._base.progress import ProgressBar
from infsup._base.status import IntermediateResult, Status

ResultT = TypeVar("ResultT")
Callback = Callable[[IntermediateResult], Any]


def checked_limits(max_iter: Any, max_time: Any) -> tuple[int | None, float]:
    return (
        None if max_iter is None else whole_number(max_iter, "max_iter", least=0),
        math.inf if max_time is None else non_negative(max_time, "max_time", allow_infinite=True),
    )


def checked_callback(callback: Any) -> Callback | None:
    """SciPy passes the argument by its name, so it may be keyword-only."""
    if callback is None:
        return None
    require_callable(callback, "callback")
    try:
        inspect.signature(callback).bind(intermediate_result=None)
        named = "intermediate_result" in inspect.signature(callback).parameters
    except (TypeError, ValueError):
        named = False
    return lambda result: callback(intermediate_result=result) if named else callback(result)


class Exclusive:
    """Turns a second, simultaneous use of one object into an error instead of a race."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._owner = 0
        self.paused = False  # the run is between two iterations, inside a callback
        self._nested = 0

    def __enter__(self) -> None:
        if self.paused and self._owner == threading.get_ident():
            self._nested += 1
        elif self._lock.acquire(blocking=False):
            self._owner = threading.get_ident()
        else:
            raise RuntimeError("this solver is already running; give each thread and each nested solve its own")

    def __exit__(self, *error: object) -> None:
        if self._nested:
            self._nested -= 1
        else:
            self._lock.release()


class Solver(Generic[ResultT]):
    """The state of one run. Subclasses build `_engine` in `_build`, from the arguments that they were given."""

    _default_iterations: int
    _engine: Any
    _oracles: Any  # has the watch and the tracing
    _sign = 1.0
    _runs_once = False  # a job runs it straight away, so no data can change before or after
    _graphs_fail = False  # its functions have changed, or have belied their graphs
    _name: ClassVar[str]

    def _set_up(self, arguments: Any) -> None:
        """`arguments` are the constructor's, by name."""
        self._arguments = arguments
        self._seed = seed_from(arguments["rng"])
        arguments["rng"] = self._seed // 2
        self._tol = non_negative(arguments["tol"], "tol")
        checked_limits(arguments["max_iter"], arguments["max_time"])
        budget = arguments.get("max_evals")
        self._max_evals = None if budget is None else whole_number(budget, "max_evals")
        self._callback = checked_callback(arguments["callback"])
        self._exclusive = Exclusive()
        self._status = Status.stopped
        self._build()

    def _build(self) -> None:
        raise NotImplementedError

    def _make_result(self) -> ResultT:
        raise NotImplementedError

    def _layout(self) -> dict[str, Any]:
        """What must be equal in a checkpoint's problem."""
        raise NotImplementedError

    def _definition(self) -> list[Any]:
        """The sets, limits and other data of the problem, which must be exactly equal."""
        raise NotImplementedError

    def _test_point(self) -> list[list[float]]:
        raise NotImplementedError

    def _test_values(self, point: list[list[float]]) -> list[Array]:
        """The functions' values at a test point, which must be equal up to rounding."""
        raise NotImplementedError

    def _matches_format_1(self, stored: Checkpoint, values: list[Array]) -> bool:
        """Such a file has only sums of the definition and of the test values."""
        raise NotImplementedError

    def _open_log(self) -> Any:
        """None, or an object that hears of each `iteration` and of the `end`."""
        return None

    def _iterate(self) -> Array | None:
        return None

    def _position(self) -> Any:
        """What `reference.compare` follows."""
        return self._iterate()

    def _advance(self, iterations: int, after_each: Callable[[], Any] | None) -> None:
        """Iterations alone, without a result."""
        self._drive(iterations, math.inf, after_each and (lambda: after_each() is None))

    def _drive(self, iterations: int, seconds: float, go_on: Callable[[], bool] | None) -> None:
        self._status = Status.stopped
        self._status = Status(self._engine.run(iterations, seconds, LARGEST_COUNT, go_on))

    def run(self, max_iter: int | None = None, *, max_time: float | None = None) -> ResultT:
        """Do up to `max_iter` more iterations, for up to `max_time` seconds, and return the result so far.

        The limits default to those given to the constructor. An iteration that an exception or Ctrl-C cuts short is
        undone, so the next call goes on as if nothing had happened.
        """
        iterations, seconds = checked_limits(
            self._arguments["max_iter"] if max_iter is None else max_iter,
            self._arguments["max_time"] if max_time is None else max_time,
        )
        with self._exclusive, time_limit(seconds):
            if self._exclusive.paused:
                raise RuntimeError("this solver is already running; run() cannot be called from its callback")
            self._log = self._open_log()
            self._bar = ProgressBar(self._name, iterations) if self._arguments["progress"] else None
            try:
                self._run_on_current_data(self._default_iterations if iterations is None else iterations, seconds)
            finally:
                if self._bar:
                    self._bar.close()
            result = self._make_result()
            if self._log:
                self._log.end(result)
            return result

    def result(self) -> ResultT:
        """The result so far. It may be asked for at any time, and does not disturb the run."""
        with self._exclusive:
            if not self._exclusive.paused:
                self._follow_data()
            return self._make_result()

    def _run_on_current_data(self, iterations: int, seconds: float) -> None:
        last, deadline, wanted = self._engine.nit + iterations, time.perf_counter() + seconds, True

        def go_on() -> bool:
            nonlocal wanted
            wanted = self._observe()
            return wanted and (self._callback is None or self._oracles.tracing.holds())

        observer = go_on if self._bar or self._log or self._callback else None
        self._follow_data()
        while wanted:
            self._drive(last - self._engine.nit, max(deadline - time.perf_counter(), 0.0), observer)
            # During a run, only a callback can change the data.
            if self._callback is None or not self._follow_data():
                return

    def _follow_data(self) -> bool:
        """Whether a traced function's data have changed. If so, it goes on with black boxes, from the same state."""
        if self._oracles.tracing.holds():
            return False
        state = self._engine.snapshot()
        self._graphs_fail = True
        self._build()
        spent = self._oracles.watch.evaluations
        self._engine.restore(state)
        self._oracles.watch.evaluations += spent
        return True

    def _observe(self) -> bool:
        value, gap, violation = self._engine.progress()
        if self._bar:
            self._bar.advance(self._sign * value, gap)
        if self._callback is None and self._log is None:
            return True
        nit, nfev = self._engine.nit, self._oracles.watch.evaluations
        now = IntermediateResult(
            x=self._iterate(), fun=self._sign * value, gap=gap, maxcv=violation, nit=nit, nfev=nfev
        )
        if self._log:
            self._log.iteration(now)
        if self._callback is None:
            return True
        self._exclusive.paused = True
        try:
            self._callback(now)
        except StopIteration:
            return False
        finally:
            self._exclusive.paused = False
        return True

    @functools.cached_property
    def _digest(self) -> str:
        return checkpoint.digest_of(self._definition())

    @functools.cached_property
    def _identity(self) -> tuple[list[list[float]], list[float]]:
        point = self._test_point()
        return point, checkpoint.fingerprint_of(self._test_values(point))

    def _matches(self, stored: Checkpoint) -> bool:
        if "digest" not in stored.notes:
            return self._matches_format_1(stored, self._test_values(stored.notes["point"]))
        return stored.notes["digest"] == self._digest and checkpoint.same_fingerprint(
            stored, checkpoint.fingerprint_of(self._test_values(stored.notes["point"]))
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the run's state to `path`, atomically. The functions and options are not part of it."""
        with self._exclusive:
            point, fingerprint = self._identity
            notes = {"status": str(self._status), "point": point, "tol": self._tol, "digest": self._digest}
            checkpoint.write(path, Checkpoint(self._name, self._layout(), fingerprint, notes, self._engine.snapshot()))

    def restore(self, path: str | os.PathLike[str]) -> Self:
        """Go on from a saved run of the same problem. A file that is refused leaves the solver as it was."""
        with self._exclusive:
            stored, source = checkpoint.read(path), os.fspath(path)
            checkpoint.require_same_layout(stored, self._name, self._layout(), source)
            if not self._matches(stored):
                raise ValueError(f"{source} belongs to another problem: its sets, limits or function values differ")
            self._load(stored.state, stored.notes["status"], source)
            if stored.notes["tol"] != self._tol:
                self._reopen()
        return self

    def _reopen(self) -> None:
        """Takes back a verdict that was reached under another `tol`."""
        self._status = Status.stopped

    def _load(self, state: dict[str, Array], status: str, source: str) -> None:
        try:
            self._engine.restore(state)
        except ValueError as error:
            raise ValueError(f"{source} is damaged: {error}") from None
        self._status = Status(status)

    def __getstate__(self) -> dict[str, Any]:
        with self._exclusive:
            # An executor belongs to its process.
            arguments = self._arguments | ({"workers": 1} if is_executor(self._arguments["workers"]) else {})
            state = self._engine.snapshot()
            return {"version": checkpoint.VERSION, "arguments": arguments, "status": str(self._status), "state": state}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        checkpoint.require_known_version(stored["version"], "the pickled solver")
        type(self).__init__(self, **stored["arguments"])
        self._load(migrated(stored["state"], stored["version"]), stored["status"], "the pickled solver")
