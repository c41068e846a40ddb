"""Proofs at the answer of a minimax problem, and what follows from them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._functions.proofs import MOST_APPEALS, Evidence, NoValue, Prover
from infsup._functions.tracing import Traced
from infsup._minimax.problem import Problem
from infsup._minimax.results import Result, WorstCase
from infsup._minimax.terms import Term, TermReport

ResultT = TypeVar("ResultT", Result, WorstCase)

_PROBES = 4  # points that show a function's scale
_OBJECTIVE_SHARE = 1e-3  # of that scale, below which an objective's value counts as zero
MOST_RETREATS = 8  # from a constraint's limit, each four times as far as the last
# The columns of an engine's table of appeals.
_ROOM, _RETREATS, _REFUTALS = range(3)
_UNTRACED = "There is no proof: {name} has ceased to agree with its trace, or its data have changed."
_REFUTED = "A proof found a scenario that is worse than those that the method saw, so x may not be optimal."


class Audit:
    """The evidence on each term at one decision. A term that is not traced has none."""

    def __init__(
        self,
        problem: Problem,
        oracles: Oracles,
        x: Array,
        reports: list[TermReport],
        prover: Prover,
        tol: float,
        evaluations: int,
    ) -> None:
        self.x, self._problem, self._prover, self._tol = x, problem, prover, tol
        self._evaluations = evaluations // max(sum(term.over is not None for term in problem.terms), 1)
        self._values, self._tolerances = [report.value for report in reports], [0.0] * len(reports)
        self.evidence: list[Evidence | None] = []
        for j, (term, report) in enumerate(zip(problem.terms, reports, strict=True)):
            traced = oracles.tracing.found.get(term.function)
            if term.matrix is not None:
                self.evidence.append(_linear_evidence(term, term.matrix, x, report.value))
            else:
                self.evidence.append(self._prove(j, traced, report) if traced and report.value < math.inf else None)

    def _prove(self, j: int, traced: Traced, report: TermReport) -> Evidence:
        term, value = self._problem.terms[j], report.value
        traced.sweep(self.x)
        absolute = self._tolerances[j] = self._tol * self._scale(term, traced, value) * (1 if j else _OBJECTIVE_SHARE)
        tolerance = absolute, self._tol
        if j and value < 0:  # the bound is to stay on the feasible side
            tolerance = min(absolute, -value), min(self._tol, 1.0)

        def real(y: Array) -> float:
            return float(_heights(term, traced.call(self.x, y)).max())

        graphs, peaks = [traced.trace.graph], len(report.weights) if term.over and not term.over._discrete else 1
        try:
            found = self._prover.bound(
                graphs, term.domain, real, value, tolerance, self._evaluations, self.x, term.sides.table, peaks
            )
        except NoValue as fault:
            if np.array_equal(self.x, self._problem.bounds._native.project(self._problem.x0)):
                raise
            # At a later x it is a scenario like any other that is worse, and the run backs off from it.
            found = Evidence(math.inf, False, math.inf, fault.point, True, "undefined", fault.point)
        if found.worse is not None and term.over is not term.domain:
            entry = _heights(term, traced.call(self.x, found.worse)).argmax()
            found = found._replace(worse=np.append(found.worse, entry))
        return found._replace(refutes=found.refutes and (j == 0 or found.value > absolute))

    def _scale(self, term: Term, traced: Traced, value: float) -> float:
        """How far below its worst the function lies nearby. A long set or a pole must not make that large."""
        if term.domain is None:
            return 0.0
        sides = [term.sides[row] for row in range(len(term.sides))]
        depths = []
        for y in term.domain._probes(0, _PROBES, True):
            outputs = traced.oracle.uncounted(self.x, y).tolist()
            depths.append(value - max(sign * (outputs[entry] - offset) for entry, sign, offset in sides))
        depth = sorted(depths)[1]
        return min(depth, 1 + abs(sides[0][2])) if depth > 0 else 0.0

    def covers(self, x: Array, reports: list[TermReport]) -> bool:
        return x.tolist() == self.x.tolist() and [report.value for report in reports] == self._values

    def amended(self, reports: list[TermReport]) -> list[TermReport]:
        """With the worse scenarios, and with what is proven."""
        amended = []
        for j, (report, found) in enumerate(zip(reports, self.evidence, strict=True)):
            if found and found.worse is not None and report.value < found.value < math.inf:
                report = report._replace(value=found.value, worst=found.worse)
                if found.refutes and j == 0:
                    report = report._replace(scenarios=found.worse[None], weights=np.ones(1))
            if found and (bound := self._prover.proven(found)) is not None:
                report = report._replace(proven=max(bound, report.value), risk=0.0 if found.tight else report.risk)
            amended.append(report)
        return amended

    def appeal(self, earlier: Array, status: Status) -> tuple[list[Array], Array] | None:
        """The scenarios and the table with which the decomposition is to go on, if it is to."""
        if not (self._prover.demanded or earlier.size or any(found and found.refutes for found in self.evidence)):
            return None
        terms = self._problem.terms
        before = earlier if earlier.size else np.zeros((len(terms), 3))
        table = before.copy()
        more = [np.empty((0, term.over.dimension if term.over else 1)) for term in terms]
        for j, found in enumerate(self.evidence):
            if found is None or terms[j].over is None:
                continue
            own = table[j]
            if found.worse is not None:
                more[j] = found.worse[None]
            if found.refutes and status != Status.infeasible:
                own[_REFUTALS] += own[_REFUTALS] < MOST_APPEALS
            elif own[_ROOM] > 0 and found.bound > 0 and (status != Status.converged or own[_RETREATS] >= MOST_RETREATS):
                own[_ROOM], own[_RETREATS] = 0, math.inf  # it leaves no room
            elif self._lacks_room(j, found) and status == Status.converged and own[_RETREATS] < MOST_RETREATS:
                own[_ROOM] = (
                    4 * own[_ROOM]
                    + 2 * max(found.value, 0)
                    + min(2 * found.bound, self._tolerances[j] / 64)
                    + 4 * found.rounding
                )
                own[_ROOM] = own[_ROOM] or 2 * found.bound
                own[_RETREATS] += 1
        if status != Status.converged and (table == before).all():
            table[before[:, _ROOM] > 0, _RETREATS], table[:, _ROOM] = math.inf, 0
        return None if (table == before).all() else (more, table)

    def _lacks_room(self, j: int, found: Evidence) -> bool:
        return self._prover.demanded and j > 0 and found.tight and found.bound > 0

    def judged(self, result: ResultT) -> ResultT:
        """With the status and the message that the evidence allows."""
        if not result.success:
            return result
        for term, found in zip(self._problem.terms, self.evidence, strict=True):
            if found is None and self._prover.demanded and not term.function.is_delegate:
                return replace(result, status=Status.stalled, message=_UNTRACED.format(name=term.function.name))
            if found is None or found.tight:
                continue
            status, reason = found.failure(term.function.name)
            if self._prover.demanded or (found.place.size and (found.refutes or _is_pole(term, found))):
                return replace(result, status=status, message=reason)
            if found.place.size and not (term.over and term.over._open):
                result = replace(result, message=f"{result.message} {reason}")
        if isinstance(result, Result) and any(found and found.refutes for found in self.evidence):
            return replace(result, status=Status.stalled, message=_REFUTED)
        return result


def _is_pole(term: Term, found: Evidence) -> bool:
    """Far out on an infinite side, an overflow looks the same."""
    return found.ending == "pole" and not (term.over and term.over._open)


def _heights(term: Term, outputs: Array) -> Array:
    """Each side, along the last axis."""
    table = term.sides.table
    heights: Array = table[:, 1] * (outputs[..., table[:, 0].astype(np.intp)] - table[:, 2])
    return heights


def _linear_evidence(term: Term, matrix: Array, x: Array, value: float) -> Evidence:
    """In any order of summation, the error is below the number of terms times epsilon times the sum of their sizes."""
    table = term.sides.table
    sizes = (np.abs(matrix) @ np.abs(x))[table[:, 0].astype(np.intp)] + np.abs(table[:, 2])
    errors = (len(x) + 4) * np.finfo(float).eps * sizes + 1e-300
    bound = float((_heights(term, matrix @ x) + errors).max())
    return Evidence(bound if bound < math.inf else math.inf, bound < math.inf, value, ending="finished")
