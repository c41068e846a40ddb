"""The record of one trace: its nodes, its constants and the branches taken."""

from __future__ import annotations

import enum
import math
import threading
import time
from typing import Any

import numpy as np

from infsup import _core

OPERATIONS = {name: code for code, name in enumerate(_core.operation_names())}
X, Y, LITERALS = range(3)  # the first nodes

# A graph keeps every intermediate array, where NumPy frees them. Beyond these sizes that is the greater cost.
_MOST_NODES = 100_000
_MOST_NUMBERS = 20_000_000
_COPIES_OF_LARGEST = 8
_MOST_NUMBERS_FOR_EACH_Y = 500_000
_WORK_PER_CALL = 300  # of one of NumPy's functions, before it does any

MOST_PATHS = 32
TOO_MANY_PATHS = ("its branches on x or y make too many paths", "Use np.where, np.maximum or np.abs.")


class Untraceable(BaseException):
    """Says what stopped a trace, and what to write instead. No handler may take it for an ordinary error."""

    def __init__(self, reason: str, advice: str = "", place: str = "") -> None:
        self.reason, self.advice, self.place = reason, advice, place
        self.checks: list[Any] = []  # that what was read until then is unchanged

    def describe(self, name: str) -> str:
        where = f" ({self.place})" if self.place else ""
        return f"{name} cannot be traced: {self.reason}{where}. {self.advice}".rstrip()


class OutOfTime(Untraceable):
    """It says nothing about the function, so it is neither kept nor an error."""

    def __init__(self) -> None:
        super().__init__("max_time has run out")


class Detail(enum.Enum):
    """What is costly to follow and seldom matters. A trace leaves it out until an operation needs it."""

    ZERO_SIGNS = enum.auto()  # of the parts of complex numbers, and of integers
    PICKS = enum.auto()  # which of its arguments Python's max or min returns, and so its type
    PYTHON_BOOLS = enum.auto()  # which are each one of two objects
    NUMPY_BOOLS = enum.auto()


class Restart(BaseException):
    """The trace has to be made again with more details."""

    def __init__(self, details: frozenset[Detail]) -> None:
        self.details = details


class Tape:
    def __init__(self, variables: int, coordinates: int, details: frozenset[Detail] = frozenset()) -> None:
        self.records: list[tuple[int, ...]] = [(0, 1, variables, 1), (0, 1, coordinates, 1), ()]
        self.tables: dict[int, tuple[Any, ...]] = {}
        self.literals: list[float] = []
        self.details, self.drops_zero_signs = details, False
        self.sensitive: list[Any] = []  # on this path, the symbols at whose NaN the real function does something else
        self.conditions: list[Any] = []  # without which this path is not the real function
        self.magnitudes: list[float] = []  # a bound for each of the first nodes
        self.planned: list[bool] = []  # the outcomes that the next conditions are to have
        self.path: dict[tuple[int, int], bool] = {}
        self._numbers: dict[tuple[int, ...], int] = {}
        self._places: dict[str, int] = {}
        self._varies = {Y}
        self._sizes = [0, 0]
        self._largest = 0
        self.deadline = math.inf

    def check_clock(self) -> None:
        """Wherever a step takes longer than the function's own, whether it makes a node or not."""
        if self.deadline < math.inf and time.perf_counter() > self.deadline:
            raise OutOfTime

    def add(self, record: tuple[int, ...], table: tuple[Any, ...] | None = None) -> int:
        """A record is an operation and three sizes, then a node, an offset and three strides for each argument."""
        self.check_clock()
        node = self._numbers.get(record)
        if node is not None:
            return node
        node = len(self.records)
        self.records.append(record)
        if table is None:
            self._numbers[record] = node
        else:
            self.tables[node] = table
        varies = not self._varies.isdisjoint(record[4::5])
        if varies:
            self._varies.add(node)
        size = record[1] * record[2]
        if size > 1 or node > _MOST_NODES:
            self._book(size if len(record) > 4 else 0, size, varies)
        return node

    def _book(self, computed: int, size: int, varies: bool) -> None:
        self._largest = max(self._largest, size)
        self._sizes[varies] += computed
        most = max(_MOST_NUMBERS, _COPIES_OF_LARGEST * self._largest)
        if len(self.records) > _MOST_NODES or self._sizes[0] > most or self._sizes[1] > _MOST_NUMBERS_FOR_EACH_Y:
            raise Untraceable("its graph would be too large", "Work on whole arrays in place of long loops.")

    def need(self, *details: Detail) -> None:
        if not self.details.issuperset(details):
            raise Restart(self.details.union(details))

    def may_drop_zero_signs(self) -> bool:
        """Asked before each short cut that changes no more than the sign of a zero."""
        self.drops_zero_signs = Detail.ZERO_SIGNS not in self.details
        return self.drops_zero_signs

    def read_zero_signs(self) -> None:
        if self.drops_zero_signs:
            self.need(Detail.ZERO_SIGNS)

    @property
    def work(self) -> int:
        """About the multiplications that a real call takes as long as."""
        return sum(self._sizes) + self._largest + _WORK_PER_CALL * len(self.records)

    def require_room(self, size: int) -> None:
        if size > max(_MOST_NUMBERS, self._largest):
            raise Untraceable("its graph would be too large", "Use @ or einsum in place of a large broadcast.")

    def literal(self, number: float) -> int:
        key = number.hex()
        place = self._places.get(key)
        if place is None:
            place = self._places[key] = len(self.literals)
            self.literals.append(number)
        return place

    def constant(self, flat: Any) -> int:
        return self.add((OPERATIONS["constant"], 1, len(flat), 1), (flat,))

    def contents(self, node: int) -> Any:
        """The entries of a constant node, or None."""
        if node == LITERALS:
            return self.literals
        table = self.tables.get(node)
        return table[0] if table is not None and len(table) == 1 else None

    def decide(self, condition: tuple[int, int]) -> bool:
        if condition not in self.path:
            depth = len(self.path)
            if depth >= MOST_PATHS:
                raise Untraceable(*TOO_MANY_PATHS)
            self.path[condition] = self.planned[depth] if depth < len(self.planned) else True
        return self.path[condition]

    def graph(self, result: int) -> _core.Graph:
        self.records[LITERALS] = (OPERATIONS["constant"], 1, len(self.literals), 1)
        tables = {node: table for node, table in self.tables.items() if node <= result}
        return _core.Graph(self.records[: result + 1], tables | {LITERALS: (np.array(self.literals),)})


class _Current(threading.local):
    tape: Tape


current = _Current()
