"""Follows one call. NumPy or Python makes it on specimens, and a rule makes it on symbols.

The real call settles all but the values: whether the arguments are allowed, the result's type, dtype, shape and order,
and whose memory it shares. No rule has to know those, so none can get them wrong.
"""

from __future__ import annotations

import functools
import types
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from infsup._trace.dtypes import FLOAT_DTYPE, converted, is_exact_in, is_narrow, refuse_dtype, widened
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.memory import Memory
from infsup._trace.shapes import MOVES, REARRANGEMENTS
from infsup._trace.symbols import Symbol, as_number, is_boolean, operand, scalar, shape_of
from infsup._trace.tape import Detail, Untraceable, current
from infsup._trace.undefined import require, require_number
from infsup._trace.values import FLOAT64, Array, Number, Substitute, fresh, kind_of, real_number, snapshot

_LITERALS = frozenset([int, float, complex, bool, str, bytes, range, slice, type(None), type(...), type])
_PYTHON_NUMBERS = (bool, int, float, complex)
_CALLBACKS = (types.FunctionType, types.MethodType, types.BuiltinFunctionType, functools.partial)
_BOOLS = {bool: Detail.PYTHON_BOOLS, np.bool_: Detail.NUMPY_BOOLS}
_MOST_TO_FILL = 100_000
_NO_NAMES: dict[str, Any] = {}
# NumPy does a part of their arithmetic in the dtype of one argument, so they see constants as they are.
_UNPROMOTED = ("trapezoid", "trapz", "polynomial.", "multi_dot")
_SUMS_IN_RESULT_DTYPE = frozenset(["dot", "matmul", "sum", "inner", "tensordot", "einsum", "outer"])
_CHOICES = frozenset(["where", "select"])
_KEEPING_DTYPE = frozenset(["reciprocal", "full_like", "insert"])  # also if the result is no whole number


class Operation(NamedTuple):
    real: Callable[..., Any]
    name: str  # of the rule, and of what is known about it
    rule: Callable[..., Any] | None
    label: str = ""  # for a refusal
    elementwise: bool = False  # whether it converts its arguments to one dtype first, as a ufunc does


def operation(real: Any, name: str, label: str = "", *, elementwise: bool = False) -> Operation:
    return Operation(real, name, RULES.get(name), label or name, elementwise)


def specimen_of(value: Any, leaves: list[Any]) -> Any:
    """It adds the numbers and arrays that it finds to `leaves`."""
    kind = type(value)
    if kind is Array or kind is Number:
        leaves.append(value)
        return value.specimen
    if kind in _LITERALS or isinstance(value, np.generic | np.dtype):
        return value
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)([specimen_of(part, leaves) for part in value])
    if kind is np.ndarray:  # from an operator or a method of one of NumPy's scalars
        return specimen_of(Array(value, Memory(value, None, "numpy")), leaves)
    if isinstance(value, Substitute) and isinstance(value.real, type):
        return value.real
    if isinstance(value, Substitute) or kind in _CALLBACKS:
        return functools.partial(_call_back, value, leaves)
    raise Untraceable(
        "it hands NumPy an object that is no number, list or array",
        "Compute what does not depend on x or y beforehand, as an array.",
    )


def _call_back(function: Any, leaves: list[Any], *given: Any, **named: Any) -> Any:
    held = [Array(own, Memory(own, None, "numpy")) if type(own) is np.ndarray else own for own in given]
    return _mapped(function(*held, **named), _known_numbers)


def _known_numbers(leaf: Any) -> Any:
    operation = "a function that NumPy calls"
    return leaf.numbers(operation) if type(leaf) is Array else refuse(operation)


def _mapped(value: Any, change: Callable[[Any], Any]) -> Any:
    kind = type(value)
    if kind is Array or kind is Number:
        return change(value)
    if kind in _LITERALS:
        return value
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)([_mapped(part, change) for part in value])
    return value.real if isinstance(value, Substitute) else value


def _called(function: Any, given: Any, named: dict[str, Any], change: Callable[[Any], Any]) -> Any:
    return function(*_mapped(given, change), **{name: _mapped(value, change) for name, value in named.items()})


def value_of(held: Any) -> Any:
    return _mapped(held, _value)


def _value(leaf: Any) -> Any:
    return leaf.value


def is_known(leaves: list[Any]) -> bool:
    return all(type(leaf) is Array and leaf.memory.known for leaf in leaves)


def varies_in_type(leaf: Any) -> bool:
    return bool(leaf.memory.type_varies if type(leaf) is Array else leaf.kind.varies)


def _narrowest(leaf: Any) -> Any:
    if type(leaf) is Number:
        return leaf.kind.narrowest
    if leaf.memory.scalar is not None:
        return leaf.memory.scalar
    return np.ones_like(leaf.specimen, np.int64) if leaf.memory.type_varies else leaf.specimen


def apply(op: Operation, given: Any, named: dict[str, Any] = _NO_NAMES) -> Any:
    """The result of a call, as the function gets it. This is the short way for floats, with nothing to convert."""
    current.tape.check_clock()
    values: list[Any] = []
    specimens, arrays, varies = [], [], False
    for own in given:
        kind = type(own)
        if kind is Number and own.kind.is_float and not own.kind.varies:
            specimens.append(own.kind.specimen)
            values.append(scalar(own.node, own.offset))
            varies = True
        elif kind is float or kind is int:
            specimens.append(own)
            values.append(own)
        elif kind is Array and own.specimen.dtype is FLOAT_DTYPE and not own.memory.type_varies:
            specimens.append(own.specimen)
            values.append(own if own.memory.known else own.value)
            arrays.append(own)
            varies = varies or type(values[-1]) is Symbol
        else:
            return _apply_in_general(op, given, named)
    if named or not varies or op.rule is None:
        return _apply_in_general(op, given, named)
    found = op.real(*specimens)
    if type(found) is not float and getattr(found, "dtype", None) is not FLOAT_DTYPE:
        return _apply_in_general(op, given, named)
    value = op.rule(*[own.value if type(own) is Array else own for own in values])
    if type(found) is np.float64 and type(value) is Symbol and value.free:
        return real_number(FLOAT64, value.node, value.offset)
    return _conformed(found, found, value, arrays, False)


def _apply_in_general(op: Operation, given: Any, named: dict[str, Any]) -> Any:
    leaves: list[Any] = []
    specimens = [specimen_of(value, leaves) for value in given]
    options = {name: specimen_of(value, leaves) for name, value in named.items()} if named else named
    if is_known(leaves):
        return held(op.real(*specimens, **options), leaves)
    varying = [leaf for leaf in leaves if type(leaf) is Number or not leaf.memory.known]
    symbolic = [leaf for leaf in varying if type(leaf) is Number or isinstance(leaf.value, Traced)]
    if not symbolic and op.name not in MOVES:
        return _on_copies(op, given, named)
    if op.rule is None:
        refuse(op.label)
    # An optimized einsum multiplies pairs of operands in their own dtype.
    for own in specimens[1:] if op.name == "einsum" and options.get("optimize") else ():
        if is_narrow(dtype := np.asarray(own).dtype):
            refuse_dtype(dtype)
    found = op.real(*specimens, **options)
    narrow = _on_narrowest(op, given, named, found) if any(map(varies_in_type, varying)) else found
    values = _prepared(op, value_of(given), specimens, [leaf.specimen for leaf in symbolic], found)
    value = op.rule(*values, **{name: _option(op, name, value_of(own), found) for name, own in named.items()})
    truncates = op.name in MOVES and _has_floats([specimens, list(options.values())])
    return _conformed(found, narrow, value, leaves, truncates)


def _option(op: Operation, name: str, value: Any, found: Any) -> Any:
    """An argument by keyword, as the rule has to see it."""
    if name == "initial" and value is not None:
        return converted(operand(value), np.asarray(found).dtype, truncates=True)
    return value if op.name in MOVES or op.name.startswith(_UNPROMOTED) else _widened(value)


def _has_floats(specimens: Any) -> bool:
    if isinstance(specimens, list | tuple):
        return any(map(_has_floats, specimens))
    return isinstance(specimens, float) or getattr(getattr(specimens, "dtype", None), "kind", "") == "f"


def _on_copies(op: Operation, given: Any, named: dict[str, Any]) -> Any:
    """The arguments are known, although they share their memory with entries that are not."""
    copies: list[Any] = []

    def copy(leaf: Array) -> Any:
        copies.append(np.empty_like(leaf.specimen))
        copies[-1][...] = leaf.numbers(op.label)
        copies[-1].flags.writeable = False
        if varies_in_type(leaf):
            current.tape.need(Detail.PICKS)
        return copies[-1]

    found = _called(op.real, given, named, copy)
    for own in found if isinstance(found, list | tuple) else [found]:
        if isinstance(own, np.ndarray) and any(np.may_share_memory(own, each) for each in copies):
            refuse(op.label)
    return held(found, [])


def _on_narrowest(op: Operation, given: Any, named: dict[str, Any], found: Any) -> Any:
    """A type that varies does no harm while all that it decides is whether a whole number is an integer."""
    try:
        narrow = _called(op.real, given, named, _narrowest)
    except Exception:
        narrow = None
    if op.name in MOVES and any(type(own) is Array and own.memory.scalar is not None for own in given):
        narrow = None
    dtypes = {"" if isinstance(own, list | tuple | None) else np.asarray(own).dtype.name for own in (found, narrow)}
    if dtypes == {"float64", "int64"}:
        harmless = op.name not in _KEEPING_DTYPE and "initial" not in named  # which is cut to an integer too
    else:
        # A conversion copies an array of integers where it returns one of floats as it is.
        harmless = len(dtypes) == 1 and "" not in dtypes and not (type(given[0]) is Array and op.name in MOVES)
    if harmless and np.shape(narrow) != np.shape(found):
        harmless = op.elementwise and np.size(found) == 1 and not isinstance(narrow, np.ndarray)
    if not harmless:
        current.tape.need(Detail.PICKS)
    return narrow


def _prepared(op: Operation, values: list[Any], specimens: list[Any], symbolic: list[Any], found: Any) -> list[Any]:
    """The arguments as the rule has to see them, given the dtypes that NumPy works in."""
    first = found[0] if isinstance(found, list | tuple) and found else found
    dtype = np.dtype(np.int64) if type(first) is int else np.asarray(first).dtype
    if op.elementwise and dtype.kind == "b" and op.name not in _CHOICES:
        dtype = np.result_type(*(np.asarray(own) if isinstance(own, list | tuple) else own for own in specimens))
    moves = op.name in MOVES or op.name in _CHOICES
    # A mask picks entries as exactly as np.where does.
    picks = moves or (op.name == "multiply" and any(map(is_boolean, map(operand, values))))
    if is_narrow(dtype):
        is_integer = dtype.kind == "i" and (op.elementwise or op.name in _SUMS_IN_RESULT_DTYPE)
        if not (is_integer or (picks and is_exact_in(dtype, symbolic) and _constants_fit(op, values, dtype))):
            refuse_dtype(dtype)
    elif not (op.elementwise or moves or op.name in _SUMS_IN_RESULT_DTYPE):
        for own in symbolic:
            if is_narrow(np.asarray(own).dtype):
                refuse_dtype(own.dtype)
    if dtype.kind in "iu" and type(first) is not int:
        if op.name == "reciprocal":
            refuse("the reciprocal of an integer")
        if op.name == "power":
            require(RULES["less_equal"](0, values[1]))
    if moves or op.name.startswith(_UNPROMOTED):
        return values
    values = [_widened(value) for value in values]
    if op.elementwise and dtype.kind != "b":
        values = [None if value is None else as_number(operand(value)) for value in values]
        # Within a rule, integers could wrap where the ufunc has made floats of them. Whole exponents must stay whole.
        if dtype.kind in "fc" and "power" not in op.name:
            return [value.astype(float) if _is_integer_data(value) else value for value in values]
    return values


def _is_integer_data(value: Any) -> bool:
    return isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "iu"


def _constants_fit(op: Operation, values: list[Any], dtype: Any) -> bool:
    """Whether no constant that may go into the result is rounded or wrapped on its way to a narrow dtype."""
    if op.name in REARRANGEMENTS or op.name in ("getitem", "reshape"):
        values = values[:1]
    return all(_fits(value, dtype) for value in values)


def _fits(value: Any, dtype: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(_fits(part, dtype) for part in value)
    if not isinstance(value, int | float | complex | np.ndarray | np.generic):
        return True
    return bool(np.array_equal(np.asarray(value).astype(dtype), np.asarray(value), equal_nan=True))


def _widened(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_widened, value))
    is_constant = isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "fiuc"
    return widened(value) if is_constant and is_narrow(value.dtype) else value


def _conformed(found: Any, narrow: Any, value: Any, leaves: list[Any], truncates: bool) -> Any:
    """A rule's value, as what the real call has returned."""
    if isinstance(found, list | tuple) and isinstance(value, list | tuple):
        pairs = zip(found, value, strict=True)
        return type(found)(_conformed(own, own, part, leaves, truncates) for own, part in pairs)
    kind, value = type(found), operand(value)
    if not (kind is np.ndarray or kind in _PYTHON_NUMBERS or isinstance(found, np.number | np.bool_)):
        raise Untraceable(f"it makes a {kind.__name__} of a value that depends on x or y")
    if shape_of(value) != shape_of(found):
        raise Untraceable("it uses a function with shapes for which that is not followed")
    dtype = np.dtype(np.int64 if kind is int else kind) if kind in _PYTHON_NUMBERS else found.dtype
    if type(narrow) is not kind and _BOOLS.get(type(narrow)) in current.tape.details:
        current.tape.need(Detail.PICKS)  # `is` would tell the two types apart
    # A part of a complex number that has become a known zero is out of sight from here on, and so is its sign.
    if not isinstance(value, Traced) and any(np.iscomplexobj(leaf.specimen) for leaf in leaves):
        current.tape.read_zero_signs()
    if not (dtype is FLOAT_DTYPE and type(value) is Symbol and not value.boolean):
        value = converted(value, dtype, truncates=truncates, wraps=kind is not int)
    if kind is not np.ndarray:
        if truncates and kind is int:
            require_number(value)
        return number(kind, type(narrow), value)
    if (same := _sharing(found, leaves)) is not None:
        return same if same.specimen is found else Array(found, same.memory, None if same.memory.known else value)
    type_varies = type(narrow) is not np.ndarray or narrow.dtype != dtype
    if not found.size or not (isinstance(value, Traced) or type_varies):
        return fresh(_filled(found, value if found.size else 0))
    # No later call on the specimen shall fail for its numbers, as an average with zero weights would.
    made = fresh(_filled(found, 1) if found.size <= _MOST_TO_FILL or dtype.kind != "f" else found, value)
    made.memory.type_varies, made.memory.scalar = type_varies, None if type(narrow) is np.ndarray else narrow
    return made


def _filled(array: Any, numbers: Any) -> Any:
    if array.flags.writeable and not (array.base is not None and 0 in array.strides):
        array[...] = numbers
        return array
    return snapshot(np.broadcast_to(np.asarray(numbers, array.dtype), array.shape))


def number(kind: type, narrowest: type, value: Any) -> Any:
    """A scalar of a type, which is a real one if its value is known."""
    if not isinstance(value, Traced):
        if kind is not narrowest:
            current.tape.need(Detail.PICKS)
        return kind(value)
    made = Number(kind_of(kind, narrowest), value)
    details = current.tape.details
    if details and _BOOLS.get(kind) in details:
        return kind(bool(made))
    return made


def _sharing(found: Any, leaves: list[Any]) -> Any:
    """The argument that a result is, or else one that it is a view of, or None."""
    for leaf in leaves:
        if type(leaf) is Array and leaf.specimen is found:
            return leaf
    if found.base is not None:
        for leaf in leaves:
            if type(leaf) is Array and np.may_share_memory(found, leaf.memory.root):
                return leaf
    return None


def held(found: Any, leaves: list[Any]) -> Any:
    """What a real call on known arguments has returned, as the function gets it."""
    kind = type(found)
    if kind is np.ndarray:
        if found.dtype.kind not in "fiubcSU":
            raise Untraceable(f"it makes an array of dtype {found.dtype}", "Stay in float64.")
        same = _sharing(found, leaves)
        return fresh(found) if same is None else same if same.specimen is found else Array(found, same.memory)
    if kind in _LITERALS or isinstance(found, np.generic | np.dtype):
        return found
    if isinstance(found, list | tuple):
        return getattr(kind, "_make", kind)([held(part, leaves) for part in found])
    raise Untraceable(f"it makes a {kind.__name__}, which cannot be followed", "Use plain arrays.")
