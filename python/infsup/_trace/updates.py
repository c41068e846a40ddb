"""Updates in place: assignments to items, augmented assignments, and `out`."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._trace.calls import Operation, apply, is_known, operation, specimen_of, value_of, varies_in_type
from infsup._trace.dtypes import FLOAT_DTYPE, converted, is_exact_in, is_narrow, refuse_dtype
from infsup._trace.manners import RULES, Traced, refuse
from infsup._trace.symbols import operand, shape_of
from infsup._trace.tape import Detail, Untraceable, current
from infsup._trace.undefined import require_number
from infsup._trace.values import Array, Number

_WHERE = operation(np.where, "where", elementwise=True)
# They write to `out` while they still read their arguments.
_UNBUFFERED = frozenset(["concatenate", "stack", "einsum", "take"])


def plain_key(key: Any) -> Any:
    kind = type(key)
    if kind is Number:
        refuse("indexing", "Choose between values with np.where.")
    if kind is Array:
        return key.numbers("indexing")
    return (tuple if kind is tuple else list)(map(plain_key, key)) if isinstance(key, list | tuple) else key


def require_writable(target: Any) -> None:
    if type(target) is not Array or target.memory.owner == "outside":
        raise Untraceable("it writes to data from outside", "Keep such records in a callback.")
    specimen = target.specimen
    if (
        0 in specimen.strides
        and specimen.size
        and any(n > 1 for n, step in zip(specimen.shape, specimen.strides, strict=True) if not step)
    ):
        raise Untraceable("it writes to a broadcast array, whose entries share their memory", "Copy it first.")
    if target.memory.type_varies or target.memory.may_be_shared:
        current.tape.need(Detail.PICKS)


def _is_mask(key: Any, target: Array) -> bool:
    """Whether it is a mask that depends on x or y, over the first axes."""
    if type(key) is not Array or key.memory.known or key.specimen.dtype != bool or not key.specimen.ndim:
        return False
    return bool(isinstance(key.value, Traced) and key.specimen.shape == target.specimen.shape[: key.specimen.ndim])


def assign(target: Array, key: Any, source: Any) -> None:
    """``target[key] = source``."""
    current.tape.check_clock()
    require_writable(target)
    leaves: list[Any] = []
    specimen, memory, dtype = specimen_of(source, leaves), target.memory, target.specimen.dtype
    masked = _is_mask(key, target) and np.ndim(specimen) == 0
    plain = ... if masked else plain_key(key)
    if memory.known and not masked and is_known(leaves):
        target.specimen[plain] = specimen
        return
    if memory.owner != "function" or dtype.kind not in "fiubc":
        refuse("an assignment to this array", "Make scratch arrays with np.zeros or np.empty, inside the function.")
    if not target.specimen.size:
        return
    value = _stored(source, specimen, leaves, dtype)
    if masked:
        mask = key.value[(..., *[None] * (target.specimen.ndim - key.specimen.ndim))]
        value = RULES["where"](mask, value, target.value)
    whole = target.specimen is memory.root and plain is ... and len(shape_of(value)) <= target.specimen.ndim
    cells = [] if whole else target.cells()
    # It raises NumPy's own errors. Whatever it overwrites is in the cells by now.
    target.specimen[plain] = specimen
    if whole:
        shape = target.specimen.shape
        memory.replace(value if shape_of(value) == shape else RULES["broadcast_to"](value, shape))
    elif type(source) is Array and source.memory is memory and source.specimen.dtype == dtype and not masked:
        # Between views that overlap, the result depends on the order in which NumPy copies.
        for own, other in zip(cells, source.cells(), strict=True):
            own[plain] = other
        memory.version += 1
    else:
        memory.write(cells, plain, value)


def _stored(source: Any, specimen: Any, leaves: list[Any], dtype: Any) -> Any:
    """The source's value after NumPy has converted it to the target's dtype."""
    if type(source) is Number and source.kind.is_float and dtype is FLOAT_DTYPE:
        return source.value
    value = operand(value_of(source))
    if not isinstance(value, Traced):
        return converted(value, dtype)
    if is_narrow(dtype) and not (dtype.kind == "i" or is_exact_in(dtype, [specimen])):
        refuse_dtype(dtype)
    if any(map(varies_in_type, leaves)) and dtype.kind not in "fc":
        current.tape.need(Detail.PICKS)
    truncates = dtype.kind in "iu" and np.asarray(specimen).dtype.kind == "f"
    if truncates:
        require_number(value)
    return converted(value, dtype, truncates=truncates)


def apply_into(op: Operation, given: Any, named: dict[str, Any], out: Any, where: Any = True) -> Any:
    """A call whose result goes to `out`. Only a ufunc has a mask `where`."""
    require_writable(out)
    leaves: list[Any] = []
    specimen_of([given, list(named.values()), where], leaves)
    if out.memory.known and is_known(leaves):
        apply(op, given, {**named, "out": out} | ({} if where is True else {"where": where}))
        return out
    overlaps = any(type(leaf) is Array and leaf.memory is out.memory for leaf in leaves)
    if op.name in _UNBUFFERED and overlaps:
        refuse(f"{op.label} with an argument as its out")
    mask = specimen_of(where, [])
    if (isinstance(mask, np.ndarray) and mask.dtype != bool) or (type(where) is Array and varies_in_type(where)):
        refuse(f"{op.label} with a mask that is not Boolean")
    found = apply(op, given, named)
    made, wanted = np.asarray(specimen_of(found, [])), out.specimen
    if op.elementwise:
        fits = np.can_cast(made.dtype, wanted.dtype, "same_kind") and made.ndim <= wanted.ndim
        # NumPy then works on a copy of out in the result's dtype, and writes back even what the mask leaves out.
        if overlaps and where is not True:
            fits = fits and made.dtype == wanted.dtype
    else:  # NumPy would compute in the dtype of out
        fits = (made.dtype, made.shape) == (wanted.dtype, wanted.shape)
    if not fits:
        refuse(f"{op.label} into an array of another dtype or shape")
    assign(out, ..., found if where is True else apply(_WHERE, (where, found, out)))
    return out


def update_at(op: Operation, target: Any, indices: Any, *operands: Any) -> None:
    """The method `at` of a ufunc, which takes the indices one after the other, from copies of the operands."""
    require_writable(target)
    places = np.arange(target.specimen.size).reshape(target.specimen.shape)[plain_key(indices)]
    spread = [apply(operation(np.broadcast_to, "broadcast_to"), (own, places.shape)).copy() for own in operands]
    for position, place in np.ndenumerate(places):
        key = np.unravel_index(place, target.specimen.shape)
        assign(target, key, apply(op, [target[key], *(own[position] for own in spread)]))


def copy_to(dst: Any, src: Any, *, where: Any = True) -> None:
    apply_into(operation(_copy, "array", "numpy.copyto", elementwise=True), [src], {}, dst, where)


def _copy(source: Any, out: Any = None, where: Any = True) -> Any:
    return np.array(source) if out is None else np.copyto(out, source, where=where)


def fill_diagonal(a: Any, val: Any) -> None:
    require_writable(a)
    places = np.zeros(a.specimen.shape, bool)
    np.fill_diagonal(places, True)
    if np.ndim(specimen_of(val, [])) and np.shape(specimen_of(val, [])) != (places.sum(),):
        refuse("numpy.fill_diagonal with values that repeat")
    assign(a, places, val)
