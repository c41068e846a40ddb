"""Where Python or NumPy does something that the primitives do not, the graph is NaN. A run then asks the function.

That covers the errors of `math`, Python's `max` of a NaN, and integers that wrap.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from infsup._trace import layout
from infsup._trace.symbols import Complex, Symbol, primitive, window_of
from infsup._trace.tape import LITERALS, OPERATIONS, Tape, current

_NAMES = list(OPERATIONS)
_COMPARISONS = frozenset(["less", "less_equal", "equal"])
_NO_LARGER = frozenset(["join", "largest", "maximum", "copy", "frozen", "negative", "absolute"])
# They have a value at all finite arguments.
_TOTAL = frozenset(
    "arctan2 hypot logaddexp cbrt exp expm1 sin cos tan arctan sinh cosh tanh arcsinh erf erfc expit".split()  # noqa: SIM905
)
# How many of their first arguments make the result NaN. For any other operation, all do.
_PROPAGATING = {OPERATIONS[name]: 0 for name in (*_COMPARISONS, "select")} | {OPERATIONS["interpolate"]: 1}


def _largest_entry(numbers: Any) -> float:
    largest = float(np.abs(np.asarray(numbers, float)).max(initial=0))
    return largest if largest < math.inf else math.nan


def _literal(tape: Tape, argument: tuple[int, ...]) -> float:
    """The one number that an argument holds, or else NaN."""
    return tape.literals[argument[1]] if argument[0] == LITERALS and not any(argument[2:]) else math.nan


def _of_argument(tape: Tape, argument: tuple[int, ...]) -> float:
    node, offset, *steps = argument
    if node != LITERALS:
        return tape.magnitudes[node]
    return _largest_entry(tape.literals if any(steps) else tape.literals[offset])


def _of_node(tape: Tape, node: int) -> float:
    if node <= LITERALS:
        return math.inf
    record = tape.records[node]
    name = _NAMES[record[0]]
    if name == "constant":
        return _largest_entry(tape.contents(node))
    if name in _COMPARISONS:
        return 1.0
    arguments = [record[i : i + 5] for i in range(4, len(record), 5)]
    if name == "join":
        arguments = [(own[0], own[1], own[3] * (own[4] > 1)) for own in arguments]
    sizes = [_of_argument(tape, own) for own in arguments[name == "select" :]]
    if any(map(math.isnan, sizes)):
        return math.nan
    if name in _NO_LARGER or name == "select":
        return max(sizes)
    if name in ("add", "subtract", "floor", "rint"):
        return sum(sizes) + (len(sizes) == 1)
    if name in ("multiply", "contract", "square"):
        return record[3] * sizes[0] * sizes[-1] if all(sizes) else 0.0
    if name == "sparse":
        weights = tape.tables[node][0]
        return sizes[0] if weights is None else _largest_entry(weights) + math.inf
    if name == "power" and _literal(tape, arguments[0]) > 0:
        return math.inf
    if name == "interpolate":
        return sizes[1]
    if name == "divide" and abs(_literal(tape, arguments[1])) > 0:
        return sizes[0] / sizes[1]
    return math.inf if name in _TOTAL else math.nan


def magnitude(value: Any) -> float:
    """A bound on the entries' sizes. It is NaN if, even without overflow, an entry may be NaN or infinite."""
    if isinstance(value, Complex):
        return magnitude(value.real) + magnitude(value.imag)
    if not isinstance(value, Symbol):
        return _largest_entry(np.abs(value) if np.iscomplexobj(value) else value)
    tape = current.tape
    for node in range(len(tape.magnitudes), value.node + 1):
        tape.magnitudes.append(_of_node(tape, node))
    return tape.magnitudes[value.node]


def may_be_nan(value: Any) -> bool:
    return math.isnan(magnitude(value))


def is_number(value: Any) -> Any:
    """Unlike ``value == value``, a proof can decide this from an enclosure."""
    if not isinstance(value, Symbol):
        return ~np.isnan(value)
    return primitive("less", primitive("arctan", value), 2.0, boolean=True)


def with_nan_of(source: Any, value: Any) -> Any:
    """The value, but NaN wherever the source is."""
    return primitive("select", is_number(source), value, math.nan) if may_be_nan(source) else value


def require(condition: Any) -> None:
    """The result is NaN unless this holds for every entry."""
    if isinstance(condition, Symbol) or not np.all(condition):
        current.tape.conditions.append(condition)


def require_number(value: Any) -> None:
    """The result is NaN if this is. Mostly that is so anyway, and then it costs no node."""
    if isinstance(value, Complex):
        current.tape.sensitive += [part for part in (value.real, value.imag) if isinstance(part, Symbol)]
    elif isinstance(value, Symbol):
        current.tape.sensitive.append(value)


def _reads_all(tape: Tape, reader: int, place: int) -> bool:
    """Whether each entry of one of a node's arguments goes into the node."""
    record = tape.records[reader]
    source = tape.records[record[place]]
    size, name = source[1] * source[2], _NAMES[record[0]]
    if name == "sparse":
        return record[2] == 1 and len(np.unique(tape.tables[reader][2])) == size and record[place + 2] != 0
    steps = record[place + 2 : place + 5]
    axes = [(steps[1], steps[2])] if name == "join" else zip(steps, record[1:4], strict=True)
    reach = 1
    for step, length in sorted((abs(step), length) for step, length in axes if step and length > 1):
        reach = reach * length if step == reach else 0
    return reach == size


def _propagating(tape: Tape, record: tuple[int, ...]) -> range:
    """The places in a record of the arguments whose NaN makes the result NaN."""
    places = range(4, len(record), 5)
    if _NAMES[record[0]] == "power":  # both NaN ** 0 and 1 ** NaN are 1
        is_sure = abs(_literal(tape, record[9:14])) > 0 or abs(_literal(tape, record[4:9]) - 1) > 0
        return places if is_sure else places[:0]
    return places[: _PROPAGATING.get(record[0])]


def _unheeded(tape: Tape, result: Any) -> list[Symbol]:
    """The sensitive symbols whose NaN may not reach the result."""
    left = {symbol.node: symbol for symbol in tape.sensitive}
    whole = isinstance(result, Symbol) and result.window == layout.whole(result.node, result.shape)
    reached = {result.node} if whole and math.prod(tape.records[result.node][1:3]) == result.size else set()
    waiting, first = list(reached), max(min(left), LITERALS + 1)
    while waiting and left:
        node = waiting.pop()
        left.pop(node, None)
        record = tape.records[node]
        for place in _propagating(tape, record):
            source = record[place]
            if source < first or source in reached:
                continue
            own = tape.records[source]
            if (own[1] == own[2] == 1 and node not in tape.tables) or _reads_all(tape, node, place):
                reached.add(source)
                waiting.append(source)
    return [symbol for symbol in tape.sensitive if symbol.node in left]


def guarded(result: Any) -> Any:
    """The result of a path, but NaN where one of its requirements fails. They are then cleared for the next path."""
    tape = current.tape
    conditions = tape.conditions
    if tape.sensitive:
        conditions += [is_number(symbol) for symbol in _unheeded(tape, result) if may_be_nan(symbol)]
    tape.conditions, tape.sensitive = [], []
    if not conditions:
        return result
    windows = list(dict.fromkeys(map(window_of, conditions)))
    size = sum(math.prod(window.shape) for window in windows)
    joined, one = layout.join(windows, (size,)), layout.broadcast(layout.of_constant(1.0), (size,))
    met = Symbol(layout.compute("contract", [joined, one], 1))
    return primitive("select", primitive("less", size - 0.5, met), result, math.nan)
