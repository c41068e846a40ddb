"""The end of `max_time`, for the work around a run: tracing, and the checks of a graph."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import math
import time
from collections.abc import Callable, Iterator
from typing import ParamSpec, TypeVar

from infsup._base.checks import non_negative

_Given = ParamSpec("_Given")
_Found = TypeVar("_Found")
_DEADLINE = contextvars.ContextVar("deadline", default=math.inf)
GRACE_SECONDS = 0.1  # past max_time, in which a graph may still be checked and a proof start, for a first bound


def seconds_left() -> float:
    """Negative after the limit."""
    return _DEADLINE.get() - time.perf_counter()


def is_overdue() -> bool:
    return seconds_left() < -GRACE_SECONDS


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _DEADLINE.set(time.perf_counter() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def timed(job: Callable[_Given, _Found]) -> Callable[_Given, _Found]:
    """For a job with the keyword `max_time`."""

    @functools.wraps(job, (*functools.WRAPPER_ASSIGNMENTS, "__kwdefaults__"))
    def limited(*given: _Given.args, **named: _Given.kwargs) -> _Found:
        limit = named.get("max_time")
        with time_limit(math.inf if limit is None else non_negative(limit, "max_time", allow_infinite=True)):
            return job(*given, **named)

    return limited
