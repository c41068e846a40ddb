"""What a function's code shows without running: effects that no stand-in could catch."""

from __future__ import annotations

import contextlib
import dis
import functools
import itertools
from types import CodeType, FunctionType
from typing import NamedTuple

from infsup._trace.tape import Untraceable

_KEEP_OUTSIDE = "Keep such records in a callback."
CHANGES_CONTAINER = ("it changes a list or a dictionary from outside", _KEEP_OUTSIDE)
_REFUSED = {
    "STORE_GLOBAL": ("it changes a global variable", _KEEP_OUTSIDE),
    "DELETE_GLOBAL": ("it changes a global variable", _KEEP_OUTSIDE),
    "STORE_ATTR": ("it sets an attribute", _KEEP_OUTSIDE),
    "DELETE_ATTR": ("it sets an attribute", _KEEP_OUTSIDE),
    "MATCH_CLASS": ("it asks for a type", "Convert the arguments with np.asarray."),
}
# Ways from a read-only array or a stand-in back to the real thing, or to a file.
_REFUSED_NAMES = frozenset(["setflags", "flags", "ctypes", "tofile", "dump", "gi_frame"])


def _opcodes(*names: str) -> frozenset[int]:
    return frozenset(dis.opmap[name] for name in names if name in dis.opmap)


_SUSPECT = _opcodes(*_REFUSED, "STORE_DEREF", "DELETE_DEREF", "PUSH_EXC_INFO")
_ASSIGNING = _opcodes("STORE_SUBSCR", "STORE_SLICE")
_MATCHING = _opcodes("MATCH_SEQUENCE", "MATCH_MAPPING")
_JUMPS = frozenset([*dis.hasjrel, *dis.hasjabs])
_CONSTANTS = _opcodes("LOAD_CONST", "LOAD_SMALL_INT")


class Inspection(NamedTuple):
    names: frozenset[str]  # that may be globals, in the code and all that is nested in it
    # What `is` compares with: the parts of a dotted name, or nothing if that cannot be told.
    identities: frozenset[tuple[str, ...]]
    matches: bool  # whether it has a pattern for sequences or mappings
    refusal: tuple[str, str, str] | None


@functools.lru_cache(maxsize=1024)
def _inspect(code: CodeType, file: str, outer: frozenset[str]) -> Inspection:
    """`outer` are the variables of enclosing functions that outlive a call. Equal code may come from two files."""
    opcodes, names = set(code.co_code[::2]), set(code.co_names)
    identities = _identities(code) if dis.opmap["IS_OP"] in opcodes else frozenset()
    matches = not opcodes.isdisjoint(_MATCHING)
    hidden = names & _REFUSED_NAMES or any(name.startswith("__") for name in names)
    refusal = _first_refusal(code, outer) if hidden or not opcodes.isdisjoint(_SUSPECT) else None
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            inner = _inspect(nested, file, outer & frozenset(nested.co_freevars))
            # The variables of nested code are not those of the function.
            own = {path if not path or path[0] not in nested.co_freevars else () for path in inner.identities}
            names, identities = names | inner.names, identities | own
            matches, refusal = matches or inner.matches, refusal or inner.refusal
    return Inspection(frozenset(names), identities, matches, refusal)


def _identities(code: CodeType) -> frozenset[tuple[str, ...]]:
    instructions = [own for own in dis.get_instructions(code) if own.opname != "EXTENDED_ARG"]
    found = set()
    for end in (i for i, own in enumerate(instructions) if own.opname == "IS_OP"):
        start = end - 1
        while instructions[start].opname == "LOAD_ATTR":
            start -= 1
        first, straight = instructions[start], not any(own.is_jump_target for own in instructions[start + 1 : end + 1])
        outer = first.opname == "LOAD_GLOBAL" or (first.opname == "LOAD_DEREF" and first.argval in code.co_freevars)
        if straight and first.opcode in _CONSTANTS and start == end - 1 and isinstance(first.argval, bool | None):
            found |= {(str(first.argval),)} - {("None",)}
        else:
            found.add(tuple(own.argval for own in instructions[start:end]) if straight and outer else ())
    return frozenset(found)


def _first_refusal(code: CodeType, outer: frozenset[str]) -> tuple[str, str, str] | None:
    instructions = list(dis.get_instructions(code))
    for i, own in enumerate(instructions):
        found = _REFUSED.get(own.opname)
        if own.opname in ("STORE_DEREF", "DELETE_DEREF") and own.argval in outer:
            found = (f"it changes the outer variable {own.argval}", _KEEP_OUTSIDE)
        elif own.opname == "PUSH_EXC_INFO" and instructions[i + 1].opname != "WITH_EXCEPT_START":
            found = ("it catches exceptions", "Test the condition with an if, or return NaN.")
        elif own.opcode in dis.hasname and (own.argval in _REFUSED_NAMES or own.argval.startswith("__")):
            found = (f"it uses {own.argval}", "")
        if found:
            lines = (later.positions.lineno for later in instructions[i:] if later.positions and later.positions.lineno)
            return *found, f"{code.co_filename}, line {next(lines, code.co_firstlineno)}"
    return None


def inspect_code(code: CodeType) -> Inspection:
    found = _inspect(code, code.co_filename, frozenset(code.co_freevars))
    if found.refusal:
        raise Untraceable(*found.refusal)
    return found


@functools.lru_cache(maxsize=1024)
def _sure_changes(code: CodeType, file: str) -> list[tuple[str, str]]:
    """The outer names that every call appends to or assigns an item of, and where."""
    if "append" not in code.co_names and _ASSIGNING.isdisjoint(code.co_code[::2]):
        return []
    sure = list(itertools.takewhile(lambda own: own.opcode not in _JUMPS, dis.get_instructions(code)))
    found = []
    for load, second, third, fourth in zip(sure, sure[1:], sure[2:], sure[3:], strict=False):
        outer = load.opname == "LOAD_GLOBAL" or (load.opname == "LOAD_DEREF" and load.argval in code.co_freevars)
        appends = second.opname in ("LOAD_METHOD", "LOAD_ATTR") and second.argval == "append"
        in_place = (third.opname, third.arg) == (fourth.opname, fourth.arg) == ("COPY", 2)
        if outer and (appends or (second.opcode in _CONSTANTS and (in_place or third.opname == "STORE_SUBSCR"))):
            found.append((load.argval, f"{file}, line {load.positions and load.positions.lineno}"))
    return found


def refuse_record_keeping(function: FunctionType) -> None:
    """A count or a log is the commonest end of a trace, and often comes after all the arithmetic. This spares that."""
    code = function.__code__
    for name, place in _sure_changes(code, code.co_filename):
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        with contextlib.suppress(ValueError):  # a cell may be empty
            if type(cells[name].cell_contents if name in cells else function.__globals__.get(name)) in (list, dict):
                raise Untraceable(*CHANGES_CONTAINER, place)
