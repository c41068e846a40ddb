"""Checks of single arguments. Each error names the argument."""

from __future__ import annotations

import importlib
import inspect
import math
import numbers
import operator
import warnings
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from infsup._base.columns import PLAIN_TYPES, columns_of, is_dask_frame, is_frame, objects_as_floats, unmasked

Array: TypeAlias = NDArray[np.float64]
Positions: TypeAlias = NDArray[np.int64]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None

LARGEST_COUNT = 2**62
_FLOAT = np.dtype(np.float64)


def real_array(value: Any, name: str, *, copy: bool = True) -> Array:
    """From anything that holds real numbers. A missing value becomes NaN."""
    if type(value) is np.ndarray and value.dtype is _FLOAT:
        return value.copy("K") if copy else value
    if type(value) not in PLAIN_TYPES:
        if is_dask_frame(value):
            value = value.compute()
        if is_frame(value):
            value = np.transpose(columns_of(value, name)[1])
        elif hasattr(type(value), "toarray"):
            value = value.toarray()
    try:
        array = unmasked(value)
        if array.dtype.kind not in "fiubO" or value is None:
            raise TypeError
        converted: Array = objects_as_floats(array) if array.dtype.kind == "O" else array.astype(np.float64, copy=copy)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be real numbers of a regular shape, not {value!r:.80}") from None
    return converted


def finite_array(value: Any, name: str, ndim: int) -> Array:
    array = real_array(value, name)
    if array.ndim == ndim - 1:
        array = array[None]
    if array.ndim != ndim or array.size == 0:
        raise ValueError(f"{name} must be a non-empty {ndim}-D array, but has shape {np.shape(value)}")
    require_finite(array, name)
    return array


def all_finite(value: Any) -> bool:
    """On a few numbers, a call of NumPy costs more than a loop."""
    if isinstance(value, float):
        return math.isfinite(value)
    if type(value) is np.ndarray and value.size <= 32:
        return all(map(math.isfinite, value.ravel().tolist()))
    return bool(np.isfinite(value).all())


def require_finite(array: Array, name: str) -> None:
    if not all_finite(array):
        where = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(f"{name} must be finite, but {name}{where.tolist()} is {array[tuple(where)]}")


def real_number(value: Any, name: str) -> float:
    if not isinstance(value, (float, int, numbers.Real)) and not (isinstance(value, np.ndarray) and value.ndim == 0):
        raise TypeError(f"{name} must be a number, not {value!r:.80}")
    if math.isnan(value):
        raise ValueError(f"{name} must not be NaN")
    return float(value)


def non_negative(value: Any, name: str, *, allow_infinite: bool = False) -> float:
    number = real_number(value, name)
    if number < 0 or (number == math.inf and not allow_infinite):
        raise ValueError(f"{name} must be a {'' if allow_infinite else 'finite '}number >= 0, not {value}")
    return number


def positive(value: Any, name: str) -> float:
    number = real_number(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be a finite number > 0, not {value}")
    return number


def whole_number(value: Any, name: str, *, least: int = 1, most: int = LARGEST_COUNT, advice: str = "") -> int:
    try:
        number = int(value) if isinstance(value, float) and value.is_integer() else operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be a whole number, not {value!r:.80}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    if number > most:
        raise ValueError(f"{name} is {number:,}, above the limit of {most:,}. {advice}".strip())
    return number


def require_callable(value: Any, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r:.80}")


def is_executor(workers: Any) -> bool:
    """Whether `workers` is an executor or a function like `map`. The built-in one is a single worker."""
    return hasattr(workers, "submit") or (callable(workers) and workers is not map)


def seed_from(rng: Seed) -> int:
    """The 63-bit word that seeds all of a run's streams. A generator advances by one draw."""
    if type(rng) is int and 0 <= rng < LARGEST_COUNT:
        return 2 * rng  # a run also uses the odd seed after its own
    if isinstance(rng, np.integer):
        return seed_from(int(rng))
    try:
        return 2 * int(np.random.default_rng(rng).integers(LARGEST_COUNT))
    except (TypeError, ValueError):
        raise TypeError(f"rng must be a seed >= 0, a numpy.random.Generator or None, not {rng!r:.80}") from None


def warn(message: str) -> None:
    """A UserWarning that points at the user's own line."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("infsup."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(f'{purpose} needs {module}. In the infsup checkout, run: pip install ".[{extra}]"') from error
