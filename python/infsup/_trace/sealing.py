"""Copies of a function and of all that it can reach, through which nothing outside can be changed or disturbed."""

from __future__ import annotations

import builtins
import enum
import functools
import inspect
import operator
import sys
import types
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from infsup._trace.bytecode import inspect_code
from infsup._trace.objects import Concatenator, Poly1d, Series, Sparse
from infsup._trace.polynomials import SERIES
from infsup._trace.proxies import FrozenDict, FrozenList, FrozenSet, OrderedFrozenset, Proxy, is_library
from infsup._trace.stand_ins import stand_in
from infsup._trace.tape import Detail, Untraceable, current
from infsup._trace.values import outer_data

SEALED = "__sealed__"  # marks the globals of a sealed function
_IMMUTABLE = frozenset([int, float, complex, bool, str, bytes, range, *map(type, (None, ..., NotImplemented))])
_IMMUTABLE_IN_NUMPY = np.number | np.bool_ | np.dtype
_NUMBERS = int | float | complex | np.generic
_LONGEST_CONTAINER = 100_000
_MISSING = object()
# By the address of a library's function, which stays its own since the function is kept too.
_STAND_INS: dict[int, tuple[Any, Any]] = {}


def _checksum(array: Any) -> tuple[Any, ...]:
    return array.shape, array.dtype, array.strides, zlib.crc32(array.ravel("K").view(np.uint8))


def _members(container: Any) -> list[Any]:
    return [*container, *container.values()] if isinstance(container, dict) else list(container)


def _of_type(owner: Any, name: str) -> Any:
    """As Python looks for a special method."""
    for kind in type(owner).__mro__:
        if name in (own := vars(kind)):
            return own[name]
    return None


class Sealer:
    """With `watchful`, it keeps a check for each thing that was read, which tells later whether that has changed.

    A check holds on to the object that was read, since a new one could otherwise take its address and pass for it.
    """

    def __init__(self, watchful: bool) -> None:
        self.reads_data = False  # other than modules and functions
        self.calls_numba = False
        self.checks: list[Callable[[], bool]] = []
        self._watchful = watchful
        self._sealed: dict[int, tuple[Any, Any]] = {}
        self._builtins: dict[str, Any] = {"__import__": self._import}
        self._matches = self._has_proxied_container = False

    def _watch(self, read: Callable[[], Any], value: Any) -> None:
        self.reads_data = self.reads_data or not (callable(value) or isinstance(value, types.ModuleType))
        self._keep(read, value)

    def _keep(self, read: Callable[[], Any], value: Any) -> None:
        if self._watchful:
            self.checks.append(lambda: read() is value)

    def _watch_contents(self, summarize: Callable[[], Any]) -> None:
        self.reads_data = True
        if self._watchful:
            before = summarize()
            self.checks.append(lambda: summarize() == before)

    def seal(self, value: Any) -> Any:
        current.tape.check_clock()
        if type(value) in _IMMUTABLE or isinstance(value, _IMMUTABLE_IN_NUMPY):
            return value
        if (known := _STAND_INS.get(id(value))) is not None:
            return known[1]
        if id(value) not in self._sealed:
            self._sealed[id(value)] = (value, self._copy(value))
        return self._sealed[id(value)][1]

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if kind is types.ModuleType:
            return Proxy(value, self)
        if kind is types.FunctionType and not is_library(value):
            return self._function(value)
        if kind in (np.ndarray, np.memmap) and value.dtype.kind in "fiubc":
            self._watch_contents(functools.partial(_checksum, value))
            return outer_data(value)
        if kind is slice:
            return slice(*map(self.seal, (value.start, value.stop, value.step)))
        if kind in (tuple, list, dict, set, frozenset):
            return self._container(value)
        if (
            kind is types.MethodType
            and isinstance(value.__func__, types.FunctionType)
            and not is_library(value.__func__)
        ):
            return types.MethodType(self.seal(value.__func__), self.seal(value.__self__))
        if kind is functools.partial:
            return functools.partial(self.seal(value.func), *self.seal(value.args), **self.seal(value.keywords))
        if (found := self._from_library(value)) is not None:
            return found
        self._has_proxied_container |= issubclass(kind, Sequence | Mapping)
        self._check_patterns()
        # These two decide how each of its attributes is found.
        self._keep(functools.partial(type, value), kind)
        self.special_method(value, "__getattribute__")
        return Proxy(value, self)

    def _check_patterns(self) -> None:
        if self._matches and self._has_proxied_container:
            raise Untraceable("it matches a pattern, and reads a container of a class of its own")

    def _from_library(self, value: Any) -> Any:
        kind = type(value)
        home = kind.__module__
        if home.startswith("scipy.sparse") and hasattr(value, "tocsr"):
            self._watch_contents(
                lambda: [
                    (rows.shape, _checksum(part))
                    for rows in [value.tocsr()]
                    for part in (rows.data, rows.indices, rows.indptr)
                ]
            )
            return Sparse(value)
        if home.startswith("numpy.polynomial") and kind.__name__ in SERIES:
            coef, domain, window = (self.attribute(value, name, None) for name in ("coef", "domain", "window"))
            series = Series(kind.__name__, coef, domain, window)
            series.coef = coef  # in place of a copy, to which the function could write unseen
            return series
        if kind is np.poly1d:
            self._keep(lambda: value.coeffs, value.coeffs)
            return Poly1d(self.seal(value.coeffs))
        if value is np.r_ or value is np.c_:
            return Concatenator(value)
        if home.startswith(("infsup", "numba")) and (
            inner := inspect.getattr_static(value, "py_func", None) or vars(value).get("__wrapped__")
        ):
            self.calls_numba |= home.startswith("numba")
            return self.seal(inner)
        known = home.partition(".")[0] in ("builtins", "numpy", "abc") and callable(value)
        if not (known and isinstance(getattr(value, "__self__", None), types.ModuleType | None)):
            return None
        if (found := stand_in(value)) is not None:
            _STAND_INS[id(value)] = value, found
        return found

    def _container(self, value: Any) -> Any:
        if len(value) > _LONGEST_CONTAINER:
            raise Untraceable(f"it reads a {type(value).__name__} of {len(value):,} entries", "Make that an array.")
        if isinstance(value, list | set | dict):
            self.reads_data = True
            if self._watchful:
                before = _members(value)
                self.checks.append(
                    lambda: len(now := _members(value)) == len(before) and all(map(operator.is_, now, before))
                )
        if isinstance(value, dict):
            return FrozenDict({self.seal(key): self.seal(entry) for key, entry in value.items()})
        kinds: dict[type, Any] = {tuple: tuple, list: FrozenList, set: FrozenSet, frozenset: OrderedFrozenset}
        return kinds[type(value)]([self.seal(member) for member in value])

    def _function(self, function: types.FunctionType) -> Any:
        code, outer = function.__code__, function.__globals__
        names, identities, matches, _ = inspect_code(code)
        if matches:
            self._matches = True
            self._check_patterns()
        for path in identities:
            _allow_for_identity(function, path)
        if self._watchful:
            for part in ("__code__", "__defaults__", "__kwdefaults__"):
                self._keep(functools.partial(getattr, function, part), getattr(function, part))
        scope: dict[str, Any] = {"__builtins__": self._builtins, "__name__": function.__module__, SEALED: True}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, scope, function.__name__, None, cells)
        self._sealed[id(function)] = (function, copy)
        for name in names:
            if name in outer:
                self._watch(functools.partial(outer.get, name), outer[name])
                scope[name] = self.seal(outer[name])
            elif name in vars(builtins):
                self._keep(lambda name=name: outer.get(name, vars(builtins).get(name)), vars(builtins)[name])  # type: ignore[misc]
                if name not in self._builtins:
                    self._builtins[name] = self.seal(vars(builtins)[name])
        for own, original in zip(cells, function.__closure__ or (), strict=True):
            self._watch(functools.partial(getattr, original, "cell_contents"), original.cell_contents)
            own.cell_contents = self.seal(original.cell_contents)
        if function.__defaults__:
            copy.__defaults__ = self.seal(function.__defaults__)
        if function.__kwdefaults__:
            copy.__kwdefaults__ = self.seal(function.__kwdefaults__)
        return copy

    def _import(self, name: str, scope: Any = None, own: Any = None, wanted: Any = (), level: int = 0) -> Any:
        if level or name not in sys.modules:
            raise Untraceable(f"it imports {name}", "Import that at the top of the file.")
        name = name if wanted else name.partition(".")[0]
        self._keep(functools.partial(sys.modules.get, name), sys.modules[name])
        return self.seal(sys.modules[name])

    def special_method(self, owner: Any, name: str) -> Any:
        method = _of_type(owner, name)
        self._keep(functools.partial(_of_type, owner, name), method)
        return method

    def attribute(self, owner: Any, name: str, proxy: Any) -> Any:
        """Reads an attribute without running any code that is not sealed."""
        if type(owner) is types.ModuleType:
            if _is_library_module(owner):
                self._keep(functools.partial(getattr, owner, name, None), found := getattr(owner, name))
                return self.seal(found)
            read: Callable[[], Any] = functools.partial(vars(owner).get, name, _MISSING)
        else:
            read = functools.partial(inspect.getattr_static, owner, name, _MISSING)
        found = read()
        if found is _MISSING or isinstance(type(owner).__getattribute__, types.FunctionType):
            raise Untraceable(f"it reads the computed attribute {name}", "Read that beforehand, and pass the array.")
        of_type = type(owner) is not types.ModuleType and hasattr(type(found), "__get__")
        if of_type and (isinstance(owner, type) or found is _of_type(owner, name)):
            self._keep(read, found)
            if isinstance(owner, type) or not (
                isinstance(found, types.MemberDescriptorType) or type(found).__name__ == "_tuplegetter"
            ):
                return self._bound(found, owner, proxy, name)
            read = functools.partial(getattr, owner, name)
            found = read()
        self._watch(read, found)
        return self.seal(found)

    def _bound(self, member: Any, owner: Any, proxy: Any, name: str) -> Any:
        if isinstance(owner, type) and member is not _of_type(owner, name):
            if isinstance(member, types.FunctionType | staticmethod):
                return self.seal(getattr(member, "__func__", member))
            if isinstance(member, classmethod):
                return types.MethodType(self.seal(member.__func__), proxy)
            if isinstance(member, enum.property):
                return self.seal(getattr(owner, name))
        elif isinstance(member, types.FunctionType) and not is_library(member):
            return types.MethodType(self.seal(member), proxy)
        elif isinstance(member, property) and member.fget and not is_library(member.fget):
            return self.seal(member.fget)(proxy)
        elif isinstance(member, staticmethod):
            return self.seal(member.__func__)
        elif isinstance(member, classmethod):
            return types.MethodType(self.seal(member.__func__), self.seal(type(owner)))
        elif isinstance(owner, enum.Enum):
            return self.seal(getattr(owner, name))
        raise Untraceable(
            f"it uses {type(owner).__name__}.{name}, which cannot be followed", "Compute that beforehand, as an array."
        )


def _is_library_module(module: types.ModuleType) -> bool:
    return module.__name__.partition(".")[0] in ("numpy", "scipy", "math", "cmath")


def _allow_for_identity(function: types.FunctionType, path: tuple[str, ...]) -> None:
    """`is` cannot be overloaded. Where it may meet a number, the trace holds the very objects that a call does."""
    if path in (("True",), ("False",)):
        current.tape.need(Detail.PYTHON_BOOLS)
        return
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    found = _MISSING
    if path:
        scope = function.__globals__ if path[0] in function.__globals__ else vars(builtins)
        found = cells[path[0]].cell_contents if path[0] in cells else scope.get(path[0], _MISSING)
    for name in path[1:]:
        found = inspect.getattr_static(found, name, _MISSING)
    if isinstance(found, type) and issubclass(found, _NUMBERS):
        raise Untraceable("it asks for a type", "Convert the arguments with np.asarray.")
    computed = inspect.isdatadescriptor(found) and not isinstance(found, enum.property)
    if found is _MISSING or computed or (isinstance(found, _NUMBERS) and not isinstance(found, enum.Enum)):
        current.tape.need(Detail.PYTHON_BOOLS, Detail.NUMPY_BOOLS, Detail.PICKS)
