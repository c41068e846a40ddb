"""Constraints as users write them, and the terms that engines see."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Array, finite_array, real_array, real_number
from infsup._functions.function import Function, UserFunction
from infsup._sets.arguments import scenario_set
from infsup._sets.base import Set


class Sides:
    """The output, sign and offset of each sign * (value - offset), one a row of `table`. There may be millions."""

    def __init__(self, outputs: ArrayLike, signs: ArrayLike, offsets: ArrayLike) -> None:
        self.table = np.empty((np.size(outputs), 3), order="F")
        self.table[:, 0], self.table[:, 1], self.table[:, 2] = outputs, signs, offsets

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, row: int) -> tuple[int, float, float]:
        output, sign, offset = self.table[row].tolist()
        return int(output), sign, offset


class ForAll:
    """The constraint ``lb <= g(x, y) <= ub`` for every y in `over`; ``g <= 0`` when neither side is given.

    Parameters
    ----------
    g
        ``g(x, y)``, written as an objective is.
    over
        This constraint's own set of scenarios.
    lb, ub
        Numbers.
    jac
        ``jac(x, y)``, a gradient of `g` in x.
    sampler
        The law of this constraint's scenarios. The default is the solver's, if that is a name.
    """

    def __init__(
        self,
        g: UserFunction,
        over: Any,
        *,
        lb: float | None = None,
        ub: float | None = None,
        jac: UserFunction | None = None,
        sampler: Any = None,
    ) -> None:
        self.g, self.jac, self.sampler = Function(g, "g").source, jac, sampler
        self.over = scenario_set(over)
        self.lb = -math.inf if lb is None else real_number(lb, "lb")
        self.ub = (0.0 if lb is None else math.inf) if ub is None else real_number(ub, "ub")
        if self.lb > self.ub or self.lb == math.inf or self.ub == -math.inf:
            raise ValueError(f"lb must not exceed ub, but they are {self.lb} and {self.ub}")

    def __repr__(self) -> str:
        return f"ForAll({getattr(self.g, '__name__', 'g')}, {self.over!r}, lb={self.lb}, ub={self.ub})"


@dataclass
class Term:
    """A function whose worst case is to be small or at most zero. Without a set, its sides are its scenarios."""

    function: Function
    sides: Sides
    over: Set | None = None
    jac: Function | None = None
    partial: Function | None = None
    outputs: int = 1
    matrix: Array | None = None  # of a linear constraint
    sampler: Any = None
    constraint: int = -1  # its position in the user's list

    @property
    def has_equality(self) -> bool:
        return len(np.unique(self.sides.table[:, [0, 2]], axis=0)) < len(self.sides)


def as_list(constraints: Any) -> list[Any]:
    return [] if constraints is None else list(constraints) if isinstance(constraints, list | tuple) else [constraints]


def constraint_terms(constraint: Any, position: int, x0: Array) -> list[Term]:
    name = f"constraints[{position}]"
    if isinstance(constraint, ForAll):
        function, jac = Function(constraint.g, name), Function.optional(constraint.jac, f"the jac of {name}")
        limits = [side for side in ((0, 1.0, constraint.ub), (0, -1.0, constraint.lb)) if math.isfinite(side[2])]
        terms = [Term(function, Sides(*side), constraint.over, jac, sampler=constraint.sampler) for side in limits]
    elif isinstance(constraint, Mapping):
        terms = [_from_dictionary(constraint, name, x0)]
    elif all(hasattr(constraint, field) for field in ("A", "lb", "ub")):
        matrix = finite_array(_dense(constraint.A), f"{name}.A", 2)
        if matrix.shape[1] != len(x0):
            raise ValueError(f"{name}.A has {matrix.shape[1]} columns, but x0 has {len(x0)} entries")
        sides = _sides(constraint.lb, constraint.ub, len(matrix), name)
        jac = Function(lambda x: matrix, f"the jac of {name}")
        terms = [Term(Function(matrix.dot, name), sides, jac=jac, outputs=len(matrix), matrix=matrix)]
    elif all(hasattr(constraint, field) for field in ("fun", "lb", "ub")):
        terms = [
            _nonlinear(constraint.fun, getattr(constraint, "jac", None), (), constraint.lb, constraint.ub, name, x0)
        ]
    else:
        raise TypeError(
            f"{name} must be a ForAll, a LinearConstraint, a "
            f"NonlinearConstraint or a dictionary, not {constraint!r:.80}"
        )
    for term in terms:
        term.constraint = position
    return [term for term in terms if term.sides]


def _from_dictionary(constraint: Mapping[str, Any], name: str, x0: Array) -> Term:
    unknown = set(constraint) - {"type", "fun", "jac", "args", "partial"}
    kind = str(constraint.get("type")).lower()
    if unknown or kind not in ("eq", "ineq") or "fun" not in constraint:
        raise ValueError(
            f'{name} needs "type" ("eq" or "ineq") and "fun", and may have "jac", "partial" and "args", '
            f"but is {constraint!r:.120}"
        )
    args, upper = tuple(constraint.get("args", ())), 0 if kind == "eq" else math.inf
    term = _nonlinear(constraint["fun"], constraint.get("jac"), args, 0, upper, name, x0)
    term.partial = Function.optional(constraint.get("partial"), f"the partial of {name}", args)
    return term


def _nonlinear(fun: Any, jac: Any, args: tuple[Any, ...], lb: Any, ub: Any, name: str, x0: Array) -> Term:
    function = Function(fun, name, args)
    outputs = function.count_outputs(x0)
    gradient = Function.optional(None if isinstance(jac, str) else jac, f"the jac of {name}", args)
    if gradient and not gradient.is_compiled:
        gradient = Function(_densified(gradient.python), gradient.name)
    return Term(function, _sides(lb, ub, outputs, name), jac=gradient, outputs=outputs)


def _dense(matrix: Any) -> Any:
    return matrix.toarray() if hasattr(matrix, "toarray") else matrix


def _densified(jac: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: _dense(jac(x))


def _sides(lb: Any, ub: Any, outputs: int, name: str) -> Sides:
    lower, upper = real_array(lb, f"{name}.lb").reshape(-1), real_array(ub, f"{name}.ub").reshape(-1)
    if not {len(lower), len(upper)} <= {1, outputs}:
        raise ValueError(f"{name} has {outputs} value(s), but its lb has {len(lower)} and its ub {len(upper)}")
    lower, upper = np.broadcast_to(lower, outputs), np.broadcast_to(upper, outputs)
    if not ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all():
        raise ValueError(f"{name}: lb must not exceed ub, but they are {lb} and {ub}")
    limits = np.concatenate([upper, lower])
    finite = np.flatnonzero(np.isfinite(limits))
    return Sides(finite % outputs, np.where(finite < outputs, 1.0, -1.0), limits[finite])
