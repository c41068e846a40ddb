"""Constraints as users write them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Array, real_array, require_finite, warn
from infsup._base.labels import labels_of
from infsup._functions.derivatives import with_jac
from infsup._functions.function import Function, UserFunction
from infsup._minimax.ambiguity import AmbiguitySet
from infsup._minimax.terms import Sides, Term
from infsup._sets.arguments import scenario_set
from infsup._sets.base import Set


class ForAll:
    """The constraint ``lb <= g(x, y) <= ub`` for every y in `over`; ``g <= 0`` when neither side is given.

    Parameters
    ----------
    g
        ``g(x, y)``, written as an objective is. It may return a vector, and then every entry counts.
    over
        This constraint's own set of scenarios. With a `MomentSet` or a `Wasserstein` ball, the limits are on the
        expectation of `g`, under each of its distributions.
    lb, ub
        Numbers, or one for each entry of `g`.
    jac
        ``jac(x, y)``, a gradient of `g` in x; for a vector, one gradient a row.
    sampler
        The law of this constraint's scenarios. The default is the solver's, if that is a name.
    """

    def __init__(
        self,
        g: UserFunction,
        over: Any,
        *,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        jac: UserFunction | bool | str | None = None,
        sampler: Any = None,
    ) -> None:
        self.g, self.jac, self.sampler = Function(g, "g").source, jac, sampler
        self.over = over if isinstance(over, AmbiguitySet) else scenario_set(over)
        if sampler is not None and isinstance(over, AmbiguitySet):
            raise ValueError("sampler cannot be combined with a MomentSet or a Wasserstein ball")
        labels_of(lb=lb, ub=ub)
        limits = _limits(lb, 0.0 if lb is None and ub is None else ub, "")
        self.lb, self.ub = (limit.item() if limit.size == 1 else limit for limit in limits)

    def __repr__(self) -> str:
        return f"ForAll({getattr(self.g, '__name__', 'g')}, {self.over!r}, lb={self.lb}, ub={self.ub})"


@dataclass
class Constraint:
    """A constraint of any kind, before its function has been called."""

    function: Function
    jac: Function | None
    lower: Array
    upper: Array
    over: Set | None = None
    sampler: Any = None
    partial: Function | None = None
    matrix: Array | None = None
    ambiguity: AmbiguitySet | None = None  # whose support is `over`

    @property
    def has_equality(self) -> bool:
        return True in (self.lower == self.upper).tolist()

    @property
    def has_limit(self) -> bool:
        return bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())

    def terms(self, position: int, x0: Array, batched: bool) -> list[Term]:
        """One term or, on a set, one for each side of each entry: each has its own scale and its own worst cases."""
        if self.matrix is not None:
            outputs = len(self.matrix)
        else:
            outputs = self.function.count_outputs(x0, self.over, batched=batched, jac=self.jac)
        if not {len(self.lower), len(self.upper)} <= {1, outputs}:
            raise ValueError(
                f"{self.function.name} has {outputs} value(s), "
                f"but its lb has {len(self.lower)} and its ub {len(self.upper)}"
            )
        shared = (self.over, self.over, self.jac, self.partial, outputs, self.matrix, self.sampler, position)
        parts = self._each_side(outputs) if self.over else [self._all_sides(outputs)]
        return [Term(self.function, part, *shared, self.has_equality) for part in parts if part]

    def _each_side(self, outputs: int) -> list[Sides]:
        upper, lower = (limit.tolist() * (outputs // len(limit)) for limit in (self.upper, self.lower))
        sides = [side for i in range(outputs) for side in ((i, 1.0, upper[i]), (i, -1.0, lower[i]))]
        return [Sides(*side) for side in sides if math.isfinite(side[2])]

    def _all_sides(self, outputs: int) -> Sides:
        limits = np.empty((2, outputs))
        limits[0], limits[1] = self.upper, self.lower
        below, entries = np.nonzero(np.isfinite(limits))
        return Sides(entries, 1.0 - 2 * below, limits[below, entries])


def listed(given: Any) -> Any:
    several = isinstance(given, list | tuple) or (hasattr(given, "__iter__") and not isinstance(given, Mapping | str))
    return given if several else [] if given is None else [given]


def read_constraints(given: Any, variables: int, *, ambiguous: bool = False) -> list[Constraint]:
    """Only a caller that says `ambiguous` can deal with sets of distributions."""
    found = [_read(constraint, f"constraints[{i}]", variables) for i, constraint in enumerate(listed(given))]
    for each in () if ambiguous else found:
        if each.ambiguity:
            raise TypeError(f"{each.function.name} is over a set of distributions, which only the job functions take")
    return found


def _read(given: Any, name: str, variables: int) -> Constraint:
    if isinstance(given, Constraint):
        return given
    if isinstance(given, ForAll):
        functions = with_jac(given.g, given.jac, name, f"the jac of {name}")
        limits = np.array(given.lb, ndmin=1), np.array(given.ub, ndmin=1)
        if isinstance(given.over, AmbiguitySet):
            return Constraint(*functions, *limits, given.over.support, ambiguity=given.over)
        return Constraint(*functions, *limits, given.over, given.sampler)
    if isinstance(given, Mapping):
        return _from_dictionary(given, name)
    if not (hasattr(given, "lb") and hasattr(given, "ub") and (hasattr(given, "A") or hasattr(given, "fun"))):
        raise TypeError(
            f"{name} must be a ForAll, a LinearConstraint, a NonlinearConstraint or a dictionary, not {given!r:.80}"
        )
    lower, upper = _limits(given.lb, given.ub, f"{name}.")
    # As in SciPy, it means nothing for an equality.
    if np.any(getattr(given, "keep_feasible", False)) and (lower < upper).any():
        warn(f"keep_feasible of {name} is ignored: functions may be called where it is violated. Only bounds are kept.")
    if not hasattr(given, "A"):
        return Constraint(*with_jac(given.fun, getattr(given, "jac", None), name, f"the jac of {name}"), lower, upper)
    matrix = np.atleast_2d(real_array(given.A, f"{name}.A"))
    require_finite(matrix, f"{name}.A")
    if matrix.shape[1:] != (variables,):
        raise ValueError(f"{name}.A has {matrix.shape[-1]} columns, but x0 has {variables} entries")
    jac = Function(lambda x: matrix, f"the jac of {name}")
    return Constraint(Function(matrix.dot, name), jac, lower, upper, matrix=matrix)


def _from_dictionary(given: Mapping[str, Any], name: str) -> Constraint:
    unknown = set(given) - {"type", "fun", "jac", "args", "partial"}
    kind = str(given.get("type")).lower()
    if unknown or kind not in ("eq", "ineq") or "fun" not in given:
        raise ValueError(
            f'{name} needs "type" ("eq" or "ineq") and "fun", and may have "jac", "partial" and "args", '
            f"but is {given!r:.120}"
        )
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, Iterable) else (args,)
    functions = with_jac(given["fun"], given.get("jac"), name, f"the jac of {name}", args)
    partial = Function.optional(given.get("partial"), f"the partial of {name}", args)
    return Constraint(*functions, np.zeros(1), np.array([0.0 if kind == "eq" else math.inf]), partial=partial)


def _limits(lb: Any, ub: Any, owner: str) -> tuple[Array, Array]:
    lower = real_array(_opened(lb, -math.inf), f"{owner}lb").reshape(-1)
    upper = real_array(_opened(ub, math.inf), f"{owner}ub").reshape(-1)
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"{owner}lb has {len(lower)} entries, but ub has {len(upper)}")
    if not ((lower <= upper) & (lower < math.inf) & (upper > -math.inf)).all():
        raise ValueError(f"{owner}lb must not exceed ub, and neither may be NaN, but they are {lb} and {ub}")
    return lower, upper


def _opened(limit: Any, open_end: float) -> Any:
    if isinstance(limit, list | tuple):
        return [_opened(entry, open_end) for entry in limit]
    return open_end if limit is None else limit
