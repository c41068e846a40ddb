"""Step sizes and sampling laws."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from infsup import _core
from infsup._base.checks import non_negative, positive, real_number, whole_number
from infsup._functions.oracles import Oracles
from infsup._functions.samplers import OwnLaw
from infsup._sets.base import Set

Schedule: TypeAlias = float | Callable[[int], float]
Count: TypeAlias = int | Callable[[int], int]

MOST_SAMPLED_NUMBERS = 10_000_000
# What to do in place of more samples than that.
RUN_LONGER = "A run draws afresh in each iteration, so let it run longer instead."
SEARCH_AGAIN = "The final search draws many times as many. For more certainty, pass prove=True."
AUDIT_AGAIN = "For more draws, call it again with another rng and take the worst result, or pass prove=True."


@dataclass(frozen=True)
class PowerStep:
    """The step ``scale / (k + offset)**power`` at iteration k, counted from 1."""

    scale: float
    power: float
    offset: float = 0

    def __post_init__(self) -> None:
        positive(self.scale, "scale")
        non_negative(self.power, "power")
        if not -1 < real_number(self.offset, "offset") < np.inf:
            raise ValueError(f"offset must be finite and above -1, not {self.offset}")

    def __call__(self, k: int) -> float:
        return float(self.scale / (k + self.offset) ** self.power)


@dataclass(frozen=True, init=False)
class PiecewiseStep:
    """Constant steps from `pieces`, which are pairs ``(last_iteration, value)``. The last value goes on for ever."""

    pieces: tuple[tuple[int, float], ...]

    def __init__(self, pieces: Iterable[tuple[int, float]]) -> None:
        checked = tuple(
            (whole_number(k, "an iteration in pieces"), positive(v, "a value in pieces")) for k, v in pieces
        )
        ends = [end for end, _ in checked]
        if not ends or ends != sorted(set(ends)):
            raise ValueError(f"pieces must be pairs (last_iteration, value) with rising iterations, not {checked}")
        object.__setattr__(self, "pieces", checked)

    def __call__(self, k: int) -> float:
        return self.pieces[bisect.bisect_left(self.pieces, (k,), hi=len(self.pieces) - 1)][1]


def sample_count(value: Any, name: str, coordinates: int, advice: str = RUN_LONGER) -> int:
    return whole_number(value, name, most=MOST_SAMPLED_NUMBERS // max(coordinates, 1), advice=advice)


def checked_schedule(value: Any, name: str, check: Callable[[Any, str], float]) -> float | Callable[[int], float]:
    """A number, a step policy, or a function whose every result is checked."""
    if isinstance(value, PowerStep | PiecewiseStep) and check in (positive, non_negative):
        return value
    return (lambda k: check(value(k), f"{name}({k})")) if callable(value) else check(value, name)


def is_users_code(policy: Any) -> bool:
    """Whether a step, a count or a sampler runs Python code that is neither ours nor SciPy's."""
    if policy is None or type(policy) is str:
        return False
    own = isinstance(policy, PowerStep | PiecewiseStep) or type(policy).__module__.startswith("scipy.")
    return not own and (callable(policy) or hasattr(policy, "rvs"))


def decay(schedule: Schedule | None) -> float | None:
    """The power at which a schedule falls in the end, if that can be known without calling it."""
    if isinstance(schedule, PowerStep):
        return schedule.power
    return 0.0 if isinstance(schedule, PiecewiseStep | float) else None


def native_schedule(schedule: Schedule, oracles: Oracles) -> _core.Schedule:
    if isinstance(schedule, PowerStep):
        return _core.Schedule.power(schedule.scale, schedule.power, schedule.offset)
    if isinstance(schedule, PiecewiseStep):
        return _core.Schedule.piecewise([end for end, _ in schedule.pieces], [value for _, value in schedule.pieces])
    return _core.Schedule.function(oracles.lend(schedule)) if callable(schedule) else _core.Schedule.constant(schedule)


def checked_sampler(sampler: Any, over: Set) -> str | OwnLaw:
    return sampler if isinstance(sampler, str) and sampler in ("uniform", "quasi") else OwnLaw(sampler, over)


def native_sampler(sampler: str | OwnLaw, over: Set | None, oracles: Oracles) -> _core.Sampler:
    if over is None or sampler == "uniform":
        return _core.Sampler.uniform(over._native if over else None)
    if sampler == "quasi":
        return _core.Sampler.quasi(over._native)
    return _core.Sampler.function(over._native, oracles.lend(sampler))
