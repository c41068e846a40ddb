"""Keyword options, each defined once: a `TypedDict` gives its type, and `Annotated` its default."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Mapping
from types import FunctionType
from typing import Any, TypeVar, get_type_hints

import numpy as np

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

# Asking a type for an attribute that it lacks is slow.
_USUAL_TYPES = frozenset([type(None), bool, int, float, str, tuple, list, FunctionType, np.ndarray])


@functools.cache
def _parameters(table: type) -> dict[str, inspect.Parameter]:
    return {
        name: inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=hint.__metadata__[0])
        for name, hint in get_type_hints(table, include_extras=True).items()
    }


@functools.cache
def _defaults(table: type) -> dict[str, Any]:
    return {name: parameter.default for name, parameter in _parameters(table).items()}


def settled(given: Mapping[str, Any]) -> Any:
    """Options that can be read more than once: a generator becomes a list. SciPy's ``tol=None`` means the default."""
    return {
        name: list(value) if type(value) not in _USUAL_TYPES and hasattr(type(value), "__next__") else value
        for name, value in given.items()
        if value is not None or name != "tol"
    }


def with_defaults(table: type, given: Mapping[str, Any], owner: str) -> Any:
    """All of a table's options. One that it lacks is an error."""
    options = _defaults(table) | settled(given)
    if len(options) > len(_defaults(table)):
        unknown = next(name for name in given if name not in _defaults(table))
        raise TypeError(f"{owner} got an unexpected keyword argument {unknown!r}")
    return options


def spelt_out(table: type, *, open_ended: bool = False) -> Callable[[FunctionT], FunctionT]:
    """Shows `help` and `inspect` the keywords that a type checker reads from ``**options: Unpack[table]``."""

    def decorate(function: FunctionT) -> FunctionT:
        signature = inspect.signature(function)
        *named, rest = signature.parameters.values()
        listed = [*named, *_parameters(table).values(), *[rest] * open_ended]
        function.__signature__ = signature.replace(parameters=listed)  # type: ignore[attr-defined]
        return function

    return decorate
