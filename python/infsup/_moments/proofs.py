"""Proven bounds on an expectation, by weak duality.

Whatever the multipliers u, E f is at most the largest f(z) - u @ (g(z) - e), where each e is the end of its moment's
range on the side of its multiplier.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from typing import Any

import numpy as np

from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._functions.proofs import Evidence, Prover
from infsup._moments.attempt import SIGNS, Bound
from infsup._moments.problem import Statement
from infsup._sets.base import Set
from infsup._trace.tracer import graph_of


def _less(term: Any, number: float) -> Any:
    return term - number if number else term


def _lagrangian(v: Any, place: int, sign: float, parts: list[tuple[float, float, list[tuple[int, float]]]]) -> Any:
    """`v` is z and then the user's functions. A moment's function is a product of its entries, less their centres."""
    total = v[place] if sign > 0 else -v[place]
    for multiplier, end, factors in parts:
        product = functools.reduce(operator.mul, (_less(v[entry], centre) for entry, centre in factors))
        total = total - multiplier * _less(product, end)
    return total


class MomentProofs:
    def __init__(self, over: Set, traced: list[Any], known: list[Statement], prover: Prover, tol: float) -> None:
        """`traced` has the graph of the function, and then that of each moment of the user's own."""
        self._over, self._traced, self._known, self._prover, self._tol = over, traced, known, prover, tol
        self.evidence: dict[int, Evidence] = {}

    def refutations(self, bounds: dict[int, Bound], evaluations: int) -> list[Array]:
        """Tries to prove both bounds, and returns the points at which one fails."""
        size = max((abs(bound.value) for bound in bounds.values() if math.isfinite(bound.value)), default=0.0)
        for sign, bound in bounds.items():
            value = sign * bound.value
            found = Evidence(math.inf, value == math.inf, value)
            if bound.law and not found.tight:
                found = self._prove(sign, sign * bound.law.multipliers, value, size, evaluations // 2)
            # Far out, multipliers that are only rounding errors spoil a bound that the function's own range gives.
            if not found.tight and (self._prover.demanded or self._over._open):
                plain = self._prove(sign, np.zeros(len(self._known)), value, size, 0)
                if plain.bound < found.bound:
                    close = plain.tight and not plain.refutes
                    found = plain if close else found._replace(bound=plain.bound)
            self.evidence[sign] = found
        return [found.worse for found in self.evidence.values() if found.refutes and found.worse is not None]

    def _prove(self, sign: int, multipliers: Array, value: float, size: float, evaluations: int) -> Evidence:
        over, functions = self._over, self._traced
        inner = list(dict.fromkeys(each for each in functions if each))
        places = list(itertools.accumulate((each.trace.graph.outputs for each in inner), initial=over.dimension))
        order = {id(each): place for each, place in zip(inner, places, strict=False)}
        parts = []
        for statement, traced, multiplier in zip(self._known, functions[1:], multipliers.tolist(), strict=True):
            end = float(statement.ub if multiplier > 0 else statement.lb)
            if multiplier and math.isfinite(end):
                parts.append((multiplier, end, list(statement.centres) or [(order[id(traced)] + statement.entry, 0.0)]))
        arguments = (order[id(functions[0])], float(sign), parts)
        outer = graph_of(_lagrangian, places[-1], *arguments)

        def real(z: Array) -> float:
            return float(_lagrangian(np.concatenate([z, *(each.call(z[:0], z) for each in inner)]), *arguments))

        graphs = [*(each.trace.graph for each in inner), outer]
        return self._prover.bound(graphs, over, real, value, (self._tol * size, self._tol), evaluations)

    def fields(self, status: Status, message: str) -> dict[str, Any]:
        """What the evidence changes in a result."""
        unasked = Evidence(math.inf, bool(self.evidence), math.inf)
        lower, upper = (self.evidence.get(sign, unasked) for sign in SIGNS)
        pair = (-lower.bound + 0.0, upper.bound)
        failed = next((found for found in (upper, lower) if found.refutes or not found.tight), None)
        if failed is None:
            return {"proven": pair, "risk": 0.0, "message": f"{message} The bounds are proven."}
        fields: dict[str, Any] = {"proven": pair} if self._prover.demanded else {}
        # Far out, a point may exceed the dual and yet carry too little mass to matter.
        refuted = (failed.refutes or failed.ending == "pole") and not self._over._open
        if status == Status.converged and (self._prover.demanded or refuted):
            fields["status"], fields["message"] = failed.failure("the expectation")
        elif failed.place.size and not self._over._open:
            fields["message"] = f"{message} {failed.failure('the expectation')[1]}"
        return fields
