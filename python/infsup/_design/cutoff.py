"""Keeps the dense linear algebra of a design within `max_time`, and short enough to hear Ctrl-C.

The rounds end in good order at the time limit. But on a large table one product takes seconds, so there is a slightly
later cutoff: work that would run past it raises `LimitReached`, and the job falls back on what it has.

Work is counted in multiplications of a matrix product. The factors for other operations are measured ratios.
"""

from __future__ import annotations

import contextlib
import functools
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from infsup import _core
from infsup._base.rounds import Rounds

# The work of factorising a p by p matrix, over p cubed.
PRODUCT, INVERSE, SPECTRUM, SINGULAR_VECTORS = 1.0, 2.5, 4.5, 9.0
PER_NUMBER = 100  # to copy a number, or to take it through an elementwise operation
PER_SORTED_ROW = 4000
_STRETCH_NUMBERS = 1 << 19  # fit the last cache, and take 30 ms in a product with 1,000 columns
_NEGLIGIBLE = 1e7  # work that takes under a millisecond, for which the speed is not worth measuring
_TRIAL_SIZE, _TRIALS = 128, 3

# Half of the 0.2 s, or of the tenth, by which a job may outlast max_time. The rest covers errors of the estimates.
_GRACE_SECONDS, _GRACE_SHARE = 0.1, 0.05
_LAST_GRACE = 1.7  # times as much, for the figures of a result, whose steps are short
_SAFETY = 1.5  # on the time that is kept for those figures, since other programs may slow the machine

_cutoff: ContextVar[float] = ContextVar("cutoff", default=math.inf)


@contextlib.contextmanager
def within(seconds: float) -> Iterator[None]:
    token = _cutoff.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _cutoff.reset(token)


def seconds_with_grace(rounds: Rounds, graces: float = 1.0) -> float:
    return rounds.seconds_to_limit() + graces * max(_GRACE_SECONDS, _GRACE_SHARE * rounds.max_time)


@contextlib.contextmanager
def attempt(rounds: Rounds, reserve: float = 0.0, *, last: bool = False) -> Iterator[None]:
    """Leaves the block if it would not end in time for `reserve` more work. The `last` one may use more grace."""
    seconds = math.inf
    if rounds.max_time < math.inf:
        seconds = seconds_with_grace(rounds, _LAST_GRACE if last else 1.0) - _SAFETY * seconds_for(reserve)
    with within(seconds), contextlib.suppress(_core.LimitReached):
        yield


def seconds_to_cutoff() -> float:
    return _cutoff.get() - time.monotonic()


def seconds_for(work: float) -> float:
    return 0.0 if work < _NEGLIGIBLE else work / _speed()


def require_time(work: float) -> None:
    """Comes before work that cannot be interrupted."""
    if _cutoff.get() < math.inf and seconds_for(work) > seconds_to_cutoff():
        raise _core.LimitReached("max_time")


def seconds_before(work: float) -> float:
    """The time that native code may take, if `work` has to follow it."""
    return seconds_to_cutoff() - (seconds_for(work) if _cutoff.get() < math.inf else 0.0)


def work_of_product(rows: float, columns: int) -> float:
    """Of so many rows with a square matrix, and of the copies that go with it."""
    return rows * columns * (columns + PER_NUMBER)


def stretches(rows: int, columns: int, least: int = 1, products: float = 1) -> Iterator[slice]:
    """Cuts rows into at least one stretch. Each is given only if there is time for so many `products` on it."""
    length = max(_STRETCH_NUMBERS // max(columns, 1), least)
    for first in range(0, max(rows, 1), length):
        require_time(products * work_of_product(min(length, rows - first), columns))
        yield slice(first, first + length)


@functools.cache
def _speed() -> float:
    """Multiplications a second. A small product is a little slower than a large one, which errs on the safe side."""
    matrix, seconds = np.ones((_TRIAL_SIZE, _TRIAL_SIZE)), []
    other = matrix.copy()
    for _ in range(_TRIALS):
        start = time.perf_counter()
        matrix @ other
        seconds.append(time.perf_counter() - start)
    return _TRIAL_SIZE**3 / max(min(seconds), 1e-6)
