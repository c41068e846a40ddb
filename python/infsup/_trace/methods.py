"""The operators, methods and attributes of `Number` and `Array`."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from infsup._trace import interpolation, polynomials, products, reductions  # noqa: F401  (they fill RULES)
from infsup._trace.calls import Operation, apply, held, number, operation, specimen_of, varies_in_type
from infsup._trace.dtypes import FLOAT_DTYPE
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.memory import decoded, value_in
from infsup._trace.symbols import Symbol
from infsup._trace.tape import LITERALS, OPERATIONS, Detail, Untraceable, current
from infsup._trace.undefined import require_number
from infsup._trace.updates import apply_into, assign, plain_key, require_writable
from infsup._trace.values import FLOAT, FLOAT64, Array, Kind, Number, Opaque, fresh, kind_of, real_number

_OPERATORS = {
    "add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "floordiv": "floor_divide",
    "mod": "remainder", "pow": "power", "matmul": "matmul", "and": "bitwise_and", "or": "bitwise_or",
    "xor": "bitwise_xor", "lshift": "left_shift", "rshift": "right_shift",
}  # fmt: skip
_COMPARISONS = {
    "lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal", "eq": "equal", "ne": "not_equal",
}  # fmt: skip
_UNARY = {"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"}
# Their arguments are those of the function of the same name, in the same order.
METHODS = frozenset(
    "all any astype clip conj conjugate copy cumprod cumsum diagonal dot max mean min prod repeat round "  # noqa: SIM905
    "squeeze std sum swapaxes take trace var".split()
)
# These only work on known numbers. Any others are ways to the real array, or to a file.
_OF_CONSTANTS = frozenset(
    "argmax argmin argpartition argsort choose compress nonzero partition put searchsorted sort tobytes view".split()  # noqa: SIM905
)
_OF_SPECIMEN = frozenset(["shape", "ndim", "size", "dtype", "itemsize", "nbytes", "strides"])
# The place of `out` among the arguments, counting the array itself.
OUT_PLACES = {
    **dict.fromkeys(["all", "any", "amax", "amin", "max", "min", "ptp", "round", "dot", "outer"], 2),
    **dict.fromkeys(["concatenate", "stack"], 2),
    **dict.fromkeys(["clip", "cumprod", "cumsum", "mean", "prod", "std", "sum", "take", "var"], 3),
    "trace": 5,
}
_FLOATS = {float: FLOAT, int: kind_of(int, int), np.float64: FLOAT64}


def call(op: Operation, given: Any, named: dict[str, Any], out_place: int | None = None) -> Any:
    """A call that may have an `out`, by keyword or in its place."""
    if out_place is not None and len(given) > out_place:
        if len(given) > out_place + 1:
            return apply(op, given, named) if given[out_place] is None else refuse(f"{op.label} with these arguments")
        given, named = given[:out_place], {**named, "out": given[out_place]}
    if "out" not in named:
        return apply(op, given, named)
    named = dict(named)
    out = named.pop("out")
    out = out[0] if type(out) is tuple and len(out) == 1 else out
    if out is None:
        return apply(op, given, named)
    if out_place is not None:  # arguments such as dtype that come before out are mostly None
        while len(given) > 1 and given[-1] is None and op.name != "clip":
            given = given[:-1]
    return apply_into(op, given, named, out, named.pop("where", True) if op.elementwise else True)


@functools.cache
def _kind_after(real: Any, first: Kind, second: Kind) -> Kind:
    types: Any = type(real(first.specimen, second.specimen)), type(real(first.narrowest, second.narrowest))
    return kind_of(*types)


def _binary(op: Operation, reflected: bool = False) -> Callable[[Any, Any], Any]:
    def general(self: Any, other: Any) -> Any:
        if isinstance(other, Opaque) and not isinstance(other, Array | Number):
            return NotImplemented
        return apply(op, (other, self) if reflected else (self, other))

    return general


def _arithmetic(op: Operation, reflected: bool = False) -> Callable[[Any, Any], Any]:
    """With a short cut for floats, of which loops make very many."""
    general, code, real = _binary(op, reflected), OPERATIONS[op.name], op.real

    def of_floats(self: Any, other: Any) -> Any:
        kind, tape = self.kind, current.tape
        second = other.kind if type(other) is Number else _FLOATS.get(type(other))
        if second is None or not kind.is_float:
            return general(self, other)
        if type(other) is not Number:
            node, offset = LITERALS, tape.literal(float(other))
        elif second.is_float:
            node, offset = other.node, other.offset
        else:
            return general(self, other)
        if kind is not FLOAT64:
            kind = _kind_after(real, second, kind) if reflected else _kind_after(real, kind, second)
        if reflected:
            return real_number(kind, tape.add((code, 1, 1, 1, node, offset, 0, 0, 0, self.node, self.offset, 0, 0, 0)))
        return real_number(kind, tape.add((code, 1, 1, 1, self.node, self.offset, 0, 0, 0, node, offset, 0, 0, 0)))

    return of_floats


def _power(op: Operation, reflected: bool = False) -> Callable[[Any, Any], Any]:
    general = _binary(op, reflected)

    def power(self: Any, other: Any) -> Any:
        if self.kind is FLOAT64 and type(other) is int and not reflected and other:
            return Number(FLOAT64, RULES["power"](self.value, other))
        found, exponent = general(self, other), self if reflected else other
        if type(found) is not Number or isinstance(found.kind.narrowest, np.generic) or type(exponent) is int:
            return found
        # Python's own power of a negative float may be complex, and that of an integer may be a float.
        require_number(found.value)
        if type(found.specimen) is int and type(exponent) is Number and type(exponent.specimen) is int:
            require_number(RULES["sqrt"](exponent.value))
        return found

    return power


def _in_place(op: Operation) -> Callable[[Any, Any], Any]:
    def real(a: Any, b: Any, out: Any = None) -> Any:
        return op.real(a, b) if out is None else in_place(a, b)

    in_place, own = getattr(operator, f"i{op.real.__name__.rstrip('_')}"), op._replace(real=real)
    return lambda self, other: apply_into(own, (self, other), {}, self)


def unary(op: Operation) -> Callable[[Any], Any]:
    """For an operation that takes a float64 to a float64, and a Python float to one of the two."""
    rule: Any = op.rule

    def function(value: Any) -> Any:
        if type(value) is Number and value.kind is FLOAT64:
            return Number(FLOAT64, rule(value.value))
        return apply(op, (value,))

    return function


def _getitem(self: Any, key: Any) -> Any:
    current.tape.check_clock()
    if type(self) is Array:
        specimen, memory = self.specimen, self.memory
        if memory.known:
            return held(specimen[plain_key(key)], [self])
        if type(key) is int and specimen.ndim == 1 and specimen.dtype is FLOAT_DTYPE and not memory.type_varies:
            return _entry(self, range(len(specimen))[key])
    plain = plain_key(key)
    if type(self) is Array and self.memory.cells is not None and not self.memory.type_varies:
        return _from_cells(self, plain)
    return apply(Operation(lambda own: own[plain], "getitem", lambda own: RULES["getitem"](own, plain)), (self,))


def _from_cells(array: Array, key: Any) -> Any:
    """It reads no more of a scratch array than the entries that are asked for."""
    found = array.specimen[key]
    if type(found) is np.ndarray and (not found.size or np.may_share_memory(found, array.specimen)):
        return Array(found, array.memory)
    value = value_in([own[key] for own in array.cells()], found.dtype)
    if type(found) is not np.ndarray:
        return number(type(found), type(found), value)
    found[...] = 1 if isinstance(value, Traced) else value
    return fresh(found, value if isinstance(value, Traced) else None)


def _entry(array: Array, index: int) -> Any:
    if array.memory.cells is not None:
        node, offset = decoded(array.cells()[0].item(index))
        numbers = current.tape.contents(node)
        return real_number(FLOAT64, node, offset) if numbers is None else np.float64(numbers[offset])
    value = array.value
    if type(value) is not Symbol:
        return value[index]
    return real_number(FLOAT64, value.node, value.offset + index * value.strides[0])


def _may_be_scalar(self: Any) -> bool:
    return type(self) is Number or self.memory.scalar is not None


def _length(self: Any) -> int:
    if varies_in_type(self) and _may_be_scalar(self):
        current.tape.need(Detail.PICKS)
    return len(self.specimen)


def _iterate(self: Any) -> Iterator[Any]:
    return map(self.__getitem__, range(_length(self)))


def _truth(self: Any) -> bool:
    if type(self) is Array and self.memory.known:
        return bool(self.specimen)
    bool(self.specimen)  # raises the error for an array of several entries
    value = self.value
    if not isinstance(value, Traced):
        return bool(value)
    value = value if type(value) is Symbol else value != 0
    return current.tape.decide((value.node, value.offset))


def _conversion(convert: Callable[..., Any], what: str, advice: str) -> Callable[..., Any]:
    def method(self: Any, *given: Any, **named: Any) -> Any:
        if varies_in_type(self):
            current.tape.need(Detail.PICKS)
        return convert(self.numbers(what, advice), *given) if type(self) is Array else refuse(what, advice)

    return method


@functools.cache
def _method(name: str) -> Operation:
    def real(own: Any, *given: Any, **named: Any) -> Any:
        return getattr(own, name)(*given, **named)

    return operation(real, name, f".{name}")


def order_in_memory(order: Any, array: Any) -> Any:
    """The orders "A" and "K" go by an array's strides, which a rule does not see."""
    if not isinstance(order, str) or (order := order.upper()) not in ("A", "K"):
        return order
    flags = np.asarray(array.specimen if isinstance(array, Array | Number) else 0).flags
    if order == "K" and not flags.forc and array.specimen.ndim > 1:
        refuse('the order "K" of an array that is not contiguous')
    return "F" if flags.fnc else "C"


def _is_known(held: Any) -> bool:
    return type(held) is Array and held.memory.known


def _reshape(self: Any, *shape: Any, order: Any = "C") -> Any:
    order = order if _is_known(self) else order_in_memory(order, self)
    return apply(_method("reshape"), (self, shape[0] if len(shape) == 1 else shape), {"order": order})


def _flattening(name: str) -> Callable[..., Any]:
    op = _method(name)._replace(name="ravel", rule=RULES["ravel"])

    def method(self: Any, order: Any = "C") -> Any:
        known = order if _is_known(self) else order_in_memory(order, self)
        return apply(op._replace(real=lambda own, _: op.real(own, order)), (self, known))

    return method


def _transpose(self: Any, *axes: Any) -> Any:
    single = len(axes) == 1 and not isinstance(axes[0], int | np.integer)
    return apply(_method("transpose"), (self, axes[0] if single else axes or None))


def _item(self: Any, *index: Any) -> Any:
    def rule(value: Any) -> Any:
        return RULES["ravel"](value)[places.item(*index)]

    places = np.arange(np.size(self.specimen)).reshape(np.shape(self.specimen))
    return apply(Operation(lambda own: own.item(*index), "item", rule), (self,))


def _tolist(self: Any) -> Any:
    if _is_known(self):
        return self.specimen.tolist()
    if not np.ndim(self.specimen):
        return _item(self)
    return [part.tolist() for part in self]


def _fill(self: Any, value: Any) -> None:
    np.empty((), self.specimen.dtype).fill(specimen_of(value, []))  # raises the error for a sequence
    assign(self, ..., value)


def _contains(self: Any, value: Any) -> bool:
    return bool((self == value).any())


class Flat(Opaque):
    """An array's `flat`."""

    def __init__(self, array: Array) -> None:
        self._array = array

    def _key(self, key: Any) -> Any:
        specimen = self._array.specimen
        return np.unravel_index(np.arange(specimen.size).flat[plain_key(key)], specimen.shape)

    def __getitem__(self, key: Any) -> Any:
        return _getitem(self._array, self._key(key))

    def __setitem__(self, key: Any, value: Any) -> None:
        assign(self._array, self._key(key), value)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(self._array.specimen.size))


_OWN_METHODS: dict[str, Callable[..., Any]] = {
    "reshape": _reshape,
    "ravel": _flattening("ravel"),
    "flatten": _flattening("flatten"),
    "transpose": _transpose,
    "item": _item,
    "tolist": _tolist,
    "fill": _fill,
}
_ATTRIBUTES = {
    "T": operation(operator.attrgetter("T"), "transpose"),
    "real": operation(operator.attrgetter("real"), "real"),
    "imag": operation(operator.attrgetter("imag"), "imag"),
}


def _attribute(self: Any, name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    real = getattr(self.specimen, name)
    if varies_in_type(self) and name not in _ATTRIBUTES and (name == "dtype" or _may_be_scalar(self)):
        current.tape.need(Detail.PICKS)
    if name in _OF_SPECIMEN:
        return real
    if name in _ATTRIBUTES:
        return apply(_ATTRIBUTES[name], (self,))
    if name in _OWN_METHODS:
        return functools.partial(_OWN_METHODS[name], self)
    if name == "flat" and type(self) is Array:
        return Flat(self)
    if name in METHODS or name in _OF_CONSTANTS:
        if name in ("sort", "partition", "put"):
            require_writable(self)
        return lambda *given, **named: call(_method(name), (self, *given), named, OUT_PLACES.get(name))
    raise Untraceable(f"it uses .{name}, which cannot be followed")


_SCRATCH = "Make scratch arrays with np.zeros or np.empty, inside the function."
_SHARED: dict[str, Any] = {
    "getitem": _getitem,
    "iter": _iterate,
    "len": _length,
    "bool": _truth,
    "getattr": _attribute,
    "divmod": lambda self, other: (self // other, self % other),
    "rdivmod": lambda self, other: (other // self, other % self),
    "float": _conversion(float, "a conversion to a plain number", _SCRATCH),
    "complex": _conversion(complex, "a conversion to a plain number", _SCRATCH),
    "index": _conversion(operator.index, "indexing", "Choose between values with np.where."),
    "array": _conversion(np.array, "a function that takes only real arrays", _SCRATCH),
    "repr": lambda self: refuse("formatting"),
}
_OF_NUMBERS: dict[str, Any] = {}
_OF_ARRAYS: dict[str, Any] = {"setitem": assign, "contains": _contains}
for _short, _name in _UNARY.items():
    _op = operation(getattr(operator, _short), _name, elementwise=True)
    _SHARED[_short] = unary(_op) if _short != "invert" else lambda self, op=_op: apply(op, (self,))
for _short, _name in _COMPARISONS.items():
    _SHARED[_short] = _binary(operation(getattr(operator, _short), _name, elementwise=True))
for _short, _name in _OPERATORS.items():
    _op = operation(getattr(operator, f"__{_short}__"), _name, elementwise=_name != "matmul")
    _make = _arithmetic if _short in ("add", "sub", "mul", "truediv") else _power if _short == "pow" else _binary
    _OF_NUMBERS |= {_short: _make(_op), f"r{_short}": _make(_op, True)}
    _OF_ARRAYS |= {_short: _binary(_op), f"r{_short}": _binary(_op, True), f"i{_short}": _in_place(_op)}
for _kind, _own in ((Number, _OF_NUMBERS), (Array, _OF_ARRAYS)):
    for _name, _function in (_SHARED | _own).items():
        setattr(_kind, f"__{_name}__", _function)
