"""Copies of a function and of all that it can reach, through which nothing outside can be changed or disturbed."""

from __future__ import annotations

import builtins
import enum
import functools
import inspect
import sys
import types
import zlib
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from infsup._trace.bytecode import CHANGES_CONTAINER, inspect_code
from infsup._trace.polynomials import SERIES, Poly1d, Series
from infsup._trace.stand_ins import Concatenator, Sparse, stand_in
from infsup._trace.symbols import Data
from infsup._trace.tape import Untraceable, current

SEALED = "__sealed__"  # marks the globals of a sealed function
_IMMUTABLE = frozenset([int, float, complex, bool, str, bytes, range, slice, type(None), type(...)])
_IMMUTABLE_IN_NUMPY = np.number | np.bool_ | np.dtype
# Their own Python code would only end in a refusal that the user cannot act on.
_LIBRARIES = frozenset(["numpy", "scipy", "pandas", "numba", "infsup", *sys.stdlib_module_names]) - {"__main__"}
_LONGEST_CONTAINER = 100_000
_MISSING = object()


def _refuse_change(*given: Any, **named: Any) -> NoReturn:
    raise Untraceable(*CHANGES_CONTAINER)


class FrozenList(list[Any]):
    append = extend = insert = remove = pop = clear = sort = reverse = _refuse_change
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse_change


class FrozenDict(dict[Any, Any]):
    update = setdefault = pop = popitem = clear = __setitem__ = __delitem__ = __ior__ = _refuse_change


class Proxy:
    """Any other object. Its attributes are sealed as they are read, and its methods get the proxy as self."""

    __slots__ = ("__real", "__sealer")

    def __init__(self, real: Any, sealer: Sealer) -> None:
        self.__real, self.__sealer = real, sealer

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return self.__sealer.attribute(self.__real, name, self)

    def __special(self, name: str, *given: Any, **named: Any) -> Any:
        real = self.__real
        if isinstance(real, tuple) and name != "__call__":
            return getattr(tuple(map(self.__sealer.seal, real)), name)(*given)
        method = inspect.getattr_static(type(real), name, None)
        if not isinstance(method, types.FunctionType) or _is_library(method):
            label = getattr(real, "__qualname__", None) if callable(real) else None
            what = f"calls {label}" if isinstance(label, str) else f"uses a {type(real).__name__}"
            raise Untraceable(
                f"it {what}, which cannot be followed",
                "Compute what does not depend on x or y beforehand, as an array, and use NumPy for the rest.",
            )
        return self.__sealer.seal(method)(self, *given, **named)

    def __call__(self, *given: Any, **named: Any) -> Any:
        return self.__special("__call__", *given, **named)

    def __getitem__(self, key: Any) -> Any:
        return self.__special("__getitem__", key)

    def __iter__(self) -> Any:
        return self.__special("__iter__")

    def __len__(self) -> Any:
        return self.__special("__len__")

    def __array__(self, *given: Any, **named: Any) -> Any:
        return self.__special("__array__")

    def __bool__(self) -> bool:
        kind = type(self.__real)
        if hasattr(kind, "__bool__"):
            return bool(self.__special("__bool__"))
        return not hasattr(kind, "__len__") or len(self) > 0

    def __eq__(self, other: object) -> Any:
        plain = type(self.__real).__eq__ is object.__eq__  # type: ignore[comparison-overlap]
        return self is other if plain else self.__special("__eq__", other)

    def __hash__(self) -> int:
        return id(self)

    def __repr__(self) -> str:
        raise Untraceable("it formats an object")


def _is_library(function: Any) -> bool:
    return (function.__module__ or "").partition(".")[0] in _LIBRARIES


def _checksum(array: Any) -> tuple[Any, ...]:
    return array.shape, zlib.crc32(array.ravel("K").view(np.uint8))


class Sealer:
    """With `watchful`, it keeps a check for each thing that was read, which tells later whether that has changed."""

    def __init__(self, watchful: bool) -> None:
        self.reads_data = False  # other than modules and functions
        self.checks: list[Callable[[], bool]] = []
        self._watchful = watchful
        self._sealed: dict[int, tuple[Any, Any]] = {}
        self._builtins: dict[str, Any] = {"__import__": self._import}

    def _watch(self, read: Callable[[], Any], value: Any) -> None:
        self.reads_data = self.reads_data or not (callable(value) or isinstance(value, types.ModuleType))
        if self._watchful:
            self.checks.append(lambda: read() is value)

    def _watch_contents(self, summarize: Callable[[], Any]) -> None:
        self.reads_data = True
        if self._watchful:
            before = summarize()
            self.checks.append(lambda: summarize() == before)

    def seal(self, value: Any) -> Any:
        if type(value) in _IMMUTABLE or isinstance(value, _IMMUTABLE_IN_NUMPY):
            return value
        if id(value) not in self._sealed:
            self._sealed[id(value)] = (value, self._copy(value))
        return self._sealed[id(value)][1]

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if kind is types.ModuleType:
            return Proxy(value, self)
        if kind is types.FunctionType and not _is_library(value):
            return self._function(value)
        if kind in (np.ndarray, np.memmap) and value.dtype.kind in "fiubc":
            self._watch_contents(functools.partial(_checksum, value))
            view = value.view(Data)
            view.flags.writeable = False
            return view
        if kind in (tuple, list, dict, set, frozenset):
            return self._container(value)
        if (
            kind is types.MethodType
            and isinstance(value.__func__, types.FunctionType)
            and not _is_library(value.__func__)
        ):
            return types.MethodType(self.seal(value.__func__), self.seal(value.__self__))
        if kind is functools.partial:
            return functools.partial(self.seal(value.func), *self.seal(value.args), **self.seal(value.keywords))
        return self._from_library(value) or Proxy(value, self)

    def _from_library(self, value: Any) -> Any:
        kind = type(value)
        home = kind.__module__
        if home.startswith("scipy.sparse") and hasattr(value, "tocsr"):
            self._watch_contents(
                lambda: [_checksum(part) for rows in [value.tocsr()] for part in (rows.data, rows.indices, rows.indptr)]
            )
            return Sparse(value)
        if home.startswith("numpy.polynomial") and kind.__name__ in SERIES:
            return Series(kind.__name__, self.attribute(value, "coef", None), value.domain, value.window)
        if kind is np.poly1d:
            return Poly1d(self.seal(value.coeffs))
        if value is np.r_ or value is np.c_:
            return Concatenator(value)
        if home.startswith(("infsup", "numba")) and (
            inner := inspect.getattr_static(value, "py_func", None) or vars(value).get("__wrapped__")
        ):
            return self.seal(inner)
        known = home.partition(".")[0] in ("builtins", "numpy", "abc") and callable(value)
        return (
            stand_in(value) if known and isinstance(getattr(value, "__self__", None), types.ModuleType | None) else None
        )

    def _container(self, value: Any) -> Any:
        if len(value) > _LONGEST_CONTAINER:
            raise Untraceable(f"it reads a {type(value).__name__} of {len(value):,} entries", "Make that an array.")
        if isinstance(value, list | set | dict):
            self._watch_contents(
                lambda: [
                    (part, id(part)) if type(part) in _IMMUTABLE else id(part)
                    for part in (*value, *getattr(value, "values", tuple)())
                ]
            )
        if isinstance(value, dict):
            return FrozenDict({self.seal(key): self.seal(entry) for key, entry in value.items()})
        kinds: dict[type, Any] = {tuple: tuple, list: FrozenList}
        return kinds.get(type(value), frozenset)(map(self.seal, value))

    def _function(self, function: types.FunctionType) -> Any:
        code, outer = function.__code__, function.__globals__
        names, assigns, _ = inspect_code(code)
        current.tape.assigns |= assigns
        scope: dict[str, Any] = {"__builtins__": self._builtins, "__name__": function.__module__, SEALED: True}
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = types.FunctionType(code, scope, function.__name__, None, cells)
        self._sealed[id(function)] = (function, copy)
        for name in names:
            if name in outer:
                self._watch(functools.partial(outer.get, name), outer[name])
                scope[name] = self.seal(outer[name])
            elif name not in self._builtins and hasattr(builtins, name):
                self._builtins[name] = self.seal(getattr(builtins, name))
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
        return self.seal(sys.modules[name if wanted else name.partition(".")[0]])

    def attribute(self, owner: Any, name: str, proxy: Any) -> Any:
        """Reads an attribute without running any code that is not sealed."""
        if type(owner) is types.ModuleType:
            if _is_library_module(owner):
                return self.seal(getattr(owner, name))
            read: Callable[[], Any] = functools.partial(vars(owner).get, name, _MISSING)
        else:
            read = functools.partial(inspect.getattr_static, owner, name, _MISSING)
        found = read()
        if found is _MISSING or isinstance(type(owner).__getattribute__, types.FunctionType):
            raise Untraceable(f"it reads the computed attribute {name}", "Read that beforehand, and pass the array.")
        if isinstance(found, types.MemberDescriptorType) or type(found).__name__ == "_tuplegetter":
            read = functools.partial(getattr, owner, name)
            found = read()
        elif (
            type(owner) is not types.ModuleType
            and name not in getattr(owner, "__dict__", ())
            and hasattr(type(found), "__get__")
        ):
            return self._bound(found, owner, proxy, name)
        self._watch(read, found)
        return self.seal(found.__func__ if isinstance(found, staticmethod) else found)

    def _bound(self, member: Any, owner: Any, proxy: Any, name: str) -> Any:
        if isinstance(member, types.FunctionType) and not _is_library(member):
            return types.MethodType(self.seal(member), proxy)
        if isinstance(member, property) and member.fget and not _is_library(member.fget):
            return self.seal(member.fget)(proxy)
        if isinstance(member, staticmethod):
            return self.seal(member.__func__)
        if isinstance(member, classmethod):
            return types.MethodType(self.seal(member.__func__), self.seal(type(owner)))
        if isinstance(owner, enum.Enum):
            return self.seal(getattr(owner, name))
        raise Untraceable(
            f"it uses {type(owner).__name__}.{name}, which cannot be followed", "Compute that beforehand, as an array."
        )


def _is_library_module(module: types.ModuleType) -> bool:
    return module.__name__.partition(".")[0] in ("numpy", "scipy", "math", "cmath")
