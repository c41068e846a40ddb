"""What a function's code shows without running: effects that no stand-in could catch."""

from __future__ import annotations

import dis
import functools
from types import CodeType
from typing import NamedTuple

from infsup._trace.tape import Untraceable

_KEEP_OUTSIDE = "Keep such records in a callback."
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


class Inspection(NamedTuple):
    names: frozenset[str]  # that may be globals, in the code and all that is nested in it
    assigns: bool  # to items of anything
    refusal: tuple[str, str, str] | None


@functools.lru_cache(maxsize=1024)
def _inspect(code: CodeType, file: str, outer: frozenset[str]) -> Inspection:
    """`outer` are the variables of enclosing functions that outlive a call. Equal code may come from two files."""
    opcodes, names = set(code.co_code[::2]), set(code.co_names)
    assigns = not opcodes.isdisjoint(_ASSIGNING) or "fill" in names
    hidden = names & _REFUSED_NAMES or any(name.startswith("__") for name in names)
    refusal = _first_refusal(code, outer) if hidden or not opcodes.isdisjoint(_SUSPECT) else None
    for nested in code.co_consts:
        if isinstance(nested, CodeType):
            inner = _inspect(nested, file, outer & frozenset(nested.co_freevars))
            names, assigns, refusal = names | inner.names, assigns or inner.assigns, refusal or inner.refusal
    return Inspection(frozenset(names), assigns, refusal)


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
