"""What all symbols have of NumPy's arrays: operators and methods. Later modules fill `RULES` with NumPy's functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from infsup._trace.layout import Shape
from infsup._trace.tape import Untraceable

RULES: dict[str, Callable[..., Any]] = {}
_METHODS = frozenset(
    "all any argmax argmin clip conj conjugate copy cumprod cumsum diagonal dot max mean min prod ravel repeat round "  # noqa: SIM905
    "squeeze std sum swapaxes take trace var".split()
)


def refuse(operation: str, advice: str = "Write it with the NumPy functions that the manual lists.") -> NoReturn:
    raise Untraceable(f"{operation} is applied to a value that depends on x or y", advice)


def operators(name: str) -> tuple[Callable[..., Any], Callable[..., Any], Callable[..., Any]]:
    def forward(self: Any, other: Any) -> Any:
        return RULES[name](self, other)

    def backward(self: Any, other: Any) -> Any:
        return RULES[name](other, self)

    def in_place(self: Any, other: Any) -> Any:
        if not self.shape:
            return forward(self, other)
        self[...] = forward(self, other)
        return self

    return forward, backward, in_place


class Traced:
    """The manners of an array, for real and complex symbols alike."""

    __slots__ = ()
    __hash__ = None  # type: ignore[assignment]
    shape: Shape

    __add__, __radd__, __iadd__ = operators("add")
    __sub__, __rsub__, __isub__ = operators("subtract")
    __mul__, __rmul__, __imul__ = operators("multiply")
    __truediv__, __rtruediv__, __itruediv__ = operators("divide")
    __pow__, __rpow__, __ipow__ = operators("power")
    __rmatmul__ = operators("matmul")[1]
    __floordiv__, __rfloordiv__, __ifloordiv__ = operators("floor_divide")
    __mod__, __rmod__, __imod__ = operators("remainder")
    __and__, __rand__, __iand__ = operators("bitwise_and")
    __or__, __ror__, __ior__ = operators("bitwise_or")
    __xor__, __rxor__, __ixor__ = operators("bitwise_xor")
    __lt__, __gt__ = operators("less")[:2]
    __le__, __ge__ = operators("less_equal")[:2]
    __eq__, __ne__ = operators("equal")[0], operators("not_equal")[0]

    def __matmul__(self, other: Any) -> Any:
        return NotImplemented if getattr(other, "__array_ufunc__", 0) is None else RULES["matmul"](self, other)

    def __neg__(self) -> Any:
        return RULES["negative"](self)

    def __pos__(self) -> Any:
        return RULES["copy"](self)

    def __abs__(self) -> Any:
        return RULES["absolute"](self)

    def __invert__(self) -> Any:
        return RULES["invert"](self)

    def __getitem__(self, key: Any) -> Any:
        raise NotImplementedError

    def lowered(self) -> Any:
        """Plain numbers if it holds nothing else, and otherwise itself."""
        raise NotImplementedError

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("len() of a single number")
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __array_ufunc__(self, ufunc: Any, method: str, *operands: Any, out: Any = None) -> Any:
        """Reached from the operators of real arrays, among them ``total += symbol`` for one that the function made."""
        if method != "__call__" or ufunc.__name__ not in RULES or not (out is None or out[0].flags.writeable):
            raise Untraceable("it writes to data from outside", "Keep such records in a callback.")
        if out is not None and (
            out[0].dtype.kind not in "fc" or (out[0].base is not None and type(out[0]) is np.ndarray)
        ):
            refuse("an operation in place on a view")
        return RULES[ufunc.__name__](*operands)

    def __array__(self, *given: Any, **named: Any) -> Any:
        if (value := self.lowered()) is self:
            refuse("a function that takes only real arrays")
        return np.array(value, *given)

    def __float__(self) -> float:
        if (value := self.lowered()) is self:
            refuse(
                "a conversion to a plain number", "Make scratch arrays with np.zeros or np.empty, inside the function."
            )
        return float(value)

    def __index__(self) -> int:
        refuse("indexing or int()", "Choose between values with np.where.")

    def __repr__(self) -> str:
        refuse("formatting")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name in _METHODS and name in RULES:
            return lambda *given, **named: RULES[name](self, *given, **named)
        if (value := self.lowered()) is self:
            refuse(f".{name}")
        return getattr(value, name)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def T(self) -> Any:
        return RULES["transpose"](self)

    def transpose(self, *axes: Any) -> Any:
        return RULES["transpose"](self, axes[0] if len(axes) == 1 and np.ndim(axes[0]) else axes or None)

    def reshape(self, *shape: Any, order: str = "C") -> Any:
        return RULES["reshape"](self, shape[0] if len(shape) == 1 else shape, order=order)

    def flatten(self, order: str = "C") -> Any:
        return RULES["copy"](RULES["ravel"](self, order))

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        return RULES["array"](self, dtype, copy=copy or None)

    def item(self) -> Any:
        return self.reshape(1)[0]

    def tolist(self) -> Any:
        return [part.tolist() if isinstance(part, Traced) else part for part in self] if self.shape else self

    def fill(self, value: Any) -> None:
        self[...] = value
