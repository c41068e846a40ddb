"""What a sealed function finds in place of NumPy and SciPy's special functions.

Each stand-in follows a rule if it meets a symbol, and otherwise calls the real thing, which must have no side effect.
"""

from __future__ import annotations

import contextlib
import functools
import sys
from typing import Any

import numpy as np

from infsup._trace import products, reductions, updates
from infsup._trace.builtin_stand_ins import BUILTINS, Builtin, Cast, math_stand_in
from infsup._trace.calls import Operation, apply, held, is_known, operation, specimen_of, varies_in_type
from infsup._trace.methods import OUT_PLACES, call, order_in_memory
from infsup._trace.objects import Poly1d, Series
from infsup._trace.polynomials import SERIES
from infsup._trace.tape import Detail, Untraceable, current
from infsup._trace.values import FLOAT64, Number, Substitute

_PURE_MODULES = ("numpy.linalg", "numpy.polynomial", "numpy.fft", "numpy.lib.stride_tricks", "scipy.special")
# In the top level of NumPy: files, printing, global settings, and wrappers of other functions.
_IMPURE = (
    "save",
    "load",
    "set",
    "get",
    "from",
    "gen",
    "print",
    "show",
    "info",
    "test",
    "memmap",
    "vectorize",
    "nditer",
)
# Those of numpy.linalg that mean what the rules of these names do. Its trace and diagonal take other axes.
_OF_LINALG = frozenset(["norm", "multi_dot", "matmul", "outer", "cross", "tensordot"])
# Their results do not depend on their arguments' values.
OF_SPECIMENS = frozenset(
    "zeros_like ones_like empty_like shape ndim size isscalar iterable iscomplexobj isrealobj result_type".split()  # noqa: SIM905
)


class Function(Substitute):
    def __init__(self, op: Operation, out_place: int | None = None) -> None:
        self.real, self._op, self._out_place = op.real, op, out_place

    def __call__(self, *given: Any, **named: Any) -> Any:
        return call(self._op, given, named, self._out_place)


class Ufunc(Function):
    def __init__(self, op: Operation) -> None:
        real: Any = op.real
        super().__init__(op._replace(elementwise=op.name != "matmul"), real.nin if real.nout == 1 else None)
        self._of_float = op.rule if "d->d" in real.types else None
        self.outer = self._method("outer", products.outer_of, op.name, None, elementwise=True)
        self.reduce = self._method("reduce", reductions.reduce, "reduce", 3)
        self.accumulate = self._method("accumulate", reductions.accumulate, "accumulate", 3)
        self.reduceat = Function(Operation(real.reduceat, "", None, f"{op.label}.reduceat"))

    def _method(self, method: str, rule: Any, name: str, out_place: int | None, elementwise: bool = False) -> Function:
        op = self._op
        own = functools.partial(rule, op.name) if op.rule else None
        return Function(Operation(getattr(op.real, method), name, own, f"{op.label}.{method}", elementwise), out_place)

    def __call__(self, *given: Any, **named: Any) -> Any:
        if len(given) == 1 and type(given[0]) is Number and given[0].kind is FLOAT64 and self._of_float and not named:
            return Number(FLOAT64, self._of_float(given[0].value))
        return call(self._op, given, named, self._out_place)

    def at(self, a: Any, indices: Any, *operands: Any) -> None:
        _update(self.real.at, functools.partial(updates.update_at, self._op), a, indices, *operands)


def _update(real: Any, follow: Any, target: Any, *given: Any, **named: Any) -> None:
    """A function that changes its first argument."""
    updates.require_writable(target)
    leaves: list[Any] = []
    specimen_of([target, given, list(named.values())], leaves)
    if is_known(leaves):
        apply(Operation(real, "", None), (target, *given), named)
    else:
        follow(target, *given, **named)


def _of_specimens(real: Any, name: str, *given: Any, **named: Any) -> Any:
    leaves: list[Any] = []
    specimens = specimen_of(given, leaves)
    options = {key: specimen_of(value, leaves) for key, value in named.items()}
    of_shape = name in ("shape", "ndim", "size", "isscalar")
    of_shape = of_shape and all(type(leaf) is Number or leaf.memory.scalar is None for leaf in leaves)
    if not of_shape and any(map(varies_in_type, leaves)):
        current.tape.need(Detail.PICKS)
    # Only the first argument is a model. A shape is a value.
    if name != "result_type":
        rest = [given[1:] if given else (), [value for key, value in named.items() if key not in ("a", "prototype")]]
        apply(Operation(len, "", None, f"an option of numpy.{name}"), [rest])
    return held(real(*specimens, **options), [])


def _zeros(real: Any, *given: Any, **named: Any) -> Any:
    """In place of uninitialized memory, so that graphs repeat."""
    found = real(*given, **named)
    found[...] = 0
    return found


def _errstate(**settings: Any) -> Any:
    if not set(settings.values()) <= {"ignore", "warn"}:
        raise Untraceable("numpy.errstate turns a NaN into an error")
    return contextlib.nullcontext()


def _fromiter(values: Any, dtype: Any, count: int = -1) -> Any:
    listed = list(values) if count < 0 else [next(each) for each in [iter(values)] for _ in range(count)]
    return apply(operation(np.fromiter, "array"), [listed, dtype])


def _ravel(a: Any, order: Any = "C") -> Any:
    return apply(operation(np.asarray, "asarray"), [a]).ravel(order)


def _reshape(a: Any, *given: Any, order: Any = "C", **named: Any) -> Any:
    shape, *rest = (*named.values(), *given) if named.keys() <= {"shape", "newshape"} else ()
    (order,) = rest or [order]
    leaves: list[Any] = []
    specimen_of(a, leaves)
    order = order if is_known(leaves) else order_in_memory(order, a)
    return apply(operation(np.reshape, "reshape"), [a, shape], {"order": order})


def stand_in(real: Any) -> Any:
    """For a function or a type of a library that is known, or None."""
    name, module = getattr(real, "__name__", ""), getattr(real, "__module__", None) or ""
    if real in _SPECIAL:
        return _SPECIAL[real]
    if module in ("math", "cmath"):
        return math_stand_in(real)
    if isinstance(real, type) and issubclass(real, np.generic):
        return Cast(real) if real in _SCALAR_TYPES else real
    if name in SERIES and real is getattr(np.polynomial, name):
        return Builtin(real, functools.partial(Series, name))
    at_top = vars(np).get(name) is real and not name.startswith(_IMPURE)
    in_special = getattr(sys.modules.get("scipy.special"), name, None) is real
    if not name or isinstance(real, type) or not (at_top or in_special or module.startswith(_PURE_MODULES)):
        return None
    if at_top and name in OF_SPECIMENS:
        own = functools.partial(_zeros, real) if name == "empty_like" else real
        return Builtin(real, functools.partial(_of_specimens, own, name))
    label = f"{'scipy.special' if in_special and not at_top else module or 'numpy'}.{name}"
    if module.startswith("numpy.polynomial"):
        name = f"polynomial.{name}"
    elif module.startswith("numpy.linalg") and name not in _OF_LINALG:
        name = f"linalg.{name}"
    op = operation(real, "round" if name == "around" else name, label, elementwise=name in ("where", "interp"))
    return Ufunc(op) if isinstance(real, np.ufunc) else Function(op, OUT_PLACES.get(op.name))


_SCALAR_TYPES = frozenset(np.dtype(code).type for code in "?" + np.typecodes["AllInteger"] + np.typecodes["AllFloat"])
_SPECIAL: dict[Any, Any] = {
    **BUILTINS,
    np.errstate: Builtin(np.errstate, _errstate),
    np.poly1d: Builtin(np.poly1d, Poly1d),
    np.fromiter: Builtin(np.fromiter, _fromiter),
    np.ravel: Builtin(np.ravel, _ravel),
    np.reshape: Builtin(np.reshape, _reshape),
    np.empty: Function(Operation(functools.partial(_zeros, np.empty), "", None, "numpy.empty")),
    np.copyto: Builtin(np.copyto, functools.partial(_update, np.copyto, updates.copy_to)),
    np.fill_diagonal: Builtin(np.fill_diagonal, functools.partial(_update, np.fill_diagonal, updates.fill_diagonal)),
    np.ndarray: np.ndarray,
    np.finfo: np.finfo,
    np.iinfo: np.iinfo,
    np.dtype: np.dtype,
}
