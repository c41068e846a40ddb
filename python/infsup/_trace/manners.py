"""The operators in which rules are written. Later modules fill `RULES` with NumPy's functions.

A rule gives values only, and changes nothing. Types, views and updates in place are the business of `calls`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from infsup._trace.layout import Shape
from infsup._trace.tape import Untraceable

RULES: dict[str, Callable[..., Any]] = {}


def refuse(operation: str, advice: str = "Write it with the NumPy functions that the manual lists.") -> NoReturn:
    raise Untraceable(f"{operation} is applied to a value that depends on x or y", advice)


def operators(name: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    return (lambda self, other: RULES[name](self, other)), (lambda self, other: RULES[name](other, self))


class Traced:
    """The manners of an array, for real and complex symbols alike."""

    __slots__ = ()
    __hash__ = None  # type: ignore[assignment]
    shape: Shape

    __add__, __radd__ = operators("add")
    __sub__, __rsub__ = operators("subtract")
    __mul__, __rmul__ = operators("multiply")
    __truediv__, __rtruediv__ = operators("divide")
    __pow__, __rpow__ = operators("power")
    __matmul__, __rmatmul__ = operators("matmul")
    __and__, __rand__ = operators("bitwise_and")
    __or__, __ror__ = operators("bitwise_or")
    __lt__, __gt__ = operators("less")
    __le__, __ge__ = operators("less_equal")
    __eq__, __ne__ = operators("equal")[0], operators("not_equal")[0]

    def __neg__(self) -> Any:
        return RULES["negative"](self)

    def __abs__(self) -> Any:
        return RULES["absolute"](self)

    def __invert__(self) -> Any:
        return RULES["invert"](self)

    def __getitem__(self, key: Any) -> Any:
        raise NotImplementedError

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of a single number")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any) -> Any:
        return RULES[ufunc.__name__](*operands) if method == "__call__" else NotImplemented

    # A rule that takes a symbol for an axis, a count or an option ends in one of these.
    def __array__(self, *given: Any, **named: Any) -> Any:
        refuse("a function that takes only real arrays")

    def __index__(self) -> int:
        refuse("an index or a count", "Choose between values with np.where.")

    def __bool__(self) -> bool:
        refuse("an option of a function")

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)
