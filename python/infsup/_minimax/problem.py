"""A minimax problem, checked and normalised once for the native engines and the reference alike."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array, finite_array
from infsup._base.labels import labels_of
from infsup._functions.derivatives import with_jac
from infsup._functions.function import Function
from infsup._functions.oracles import Oracles, TrustedBatches
from infsup._functions.policies import checked_sampler, is_users_code, native_sampler
from infsup._functions.tracing import Use
from infsup._minimax.constraints import read_constraints
from infsup._minimax.entries import LawWithEntries, with_entries
from infsup._minimax.options import Arguments
from infsup._minimax.terms import Sides, Term, TermReport
from infsup._minimax.warm_start import read_warm_start
from infsup._sets.arguments import decision_set, scenario_set


class Problem:
    """Minimise the worst case of ``terms[0]`` over `bounds`, with the worst case of every other term at most zero."""

    def __init__(self, given: Arguments) -> None:
        start = finite_array(given["x0"], "x0", 1)
        self.bounds = decision_set(given.get("bounds"), len(start))
        labels_of(x0=given["x0"], bounds=self.bounds)
        self.x0: Array = self.bounds._native.project(start)
        self.sign = -1.0 if given.get("maximize") else 1.0
        batched = given.get("vectorized") is True
        constraints = read_constraints(given.get("constraints"), len(start))
        self.constraint_count = len(constraints)
        self.terms = [self._objective(given, batched)]
        self.terms += [term for i, each in enumerate(constraints) for term in each.terms(i, self.x0, batched)]
        self.warm_start = read_warm_start(given.get("warm_start"), self.bounds, self.terms)
        self._assign_samplers(given.get("sampler", "uniform"))
        searched = next((term for term in self.terms if term.over), None)
        if given.get("subproblem") is not None and searched and searched.outputs > 1:
            raise ValueError(
                f"subproblem finds one worst y, but {searched.function.name} has {searched.outputs} entries. "
                "Return only the largest entry."
            )

    def _objective(self, given: Arguments, batched: bool) -> Term:
        args, over = given.get("args", ()), given.get("over")
        function, jac = with_jac(given["fun"], given.get("jac"), "fun", "jac", args)
        domain = None if over is None else scenario_set(over)
        partial = Function.optional(given.get("partial"), "partial", args)
        outputs = function.count_outputs(self.x0, domain, batched=batched, jac=jac)
        searched = with_entries(domain, outputs) if domain and outputs > 1 else domain
        sides = Sides(np.arange(outputs) if outputs > 1 else 0, self.sign, 0.0)
        return Term(function, sides, searched, domain, jac, partial, outputs)

    def _assign_samplers(self, sampler: Any) -> None:
        """A law belongs to the objective's set or, if there is none, to the constraints' sets. A name is for all."""
        self.has_own_sampler = any(map(is_users_code, (sampler, *(term.sampler for term in self.terms))))
        for term in self.terms:
            if term.domain is not None:
                shared = isinstance(sampler, str) or term is self.terms[0] or self.terms[0].over is None
                own = term.sampler if term.sampler is not None else sampler if shared else "uniform"
                term.sampler = checked_sampler(own, term.domain)
                if term.over is not term.domain and not isinstance(own, str):
                    term.sampler = LawWithEntries(own, term.domain, term.outputs)

    def uses(self) -> Iterator[Use]:
        for term in self.terms:
            if term.matrix is not None or term.function.is_delegate:
                continue
            yield Use(term.function, self.x0, term.domain, term.outputs, self.bounds)
            if term.jac:
                yield Use(term.jac, self.x0, term.domain, term.outputs * len(self.x0), self.bounds, "gradient")
            if term.partial:
                yield Use(term.partial, self.x0, None, term.outputs, self.bounds, "partial")

    @property
    def start(self) -> Array:
        """The first iterate."""
        return self.warm_start.x if self.warm_start else self.x0

    @property
    def coordinates(self) -> int:
        """The largest dimension of a set of scenarios."""
        return max(term.over.dimension if term.over else 0 for term in self.terms)


class NativeProblem:
    """The same problem as the core takes it."""

    def __init__(self, problem: Problem, oracles: Oracles) -> None:
        self.core = _core.Problem(problem.bounds._native, oracles.watch)
        self.samplers = [native_sampler(term.sampler, term.over, oracles) for term in problem.terms]
        self.probed: dict[int, TrustedBatches] = {}  # by term, where batches are taken on trust
        self._problem, self._oracles = problem, oracles
        # The terms of a constraint share their function, and the two sides of an entry share that entry.
        self._wholes: dict[int, tuple[_core.Oracle, TrustedBatches | None]] = {}
        self._entries: dict[tuple[int, int | None], _core.Oracle] = {}
        oracles.read(problem.uses())
        for j, term in enumerate(problem.terms):
            self._add(j, term)

    def _add(self, j: int, term: Term) -> None:
        gradient = partial = None
        if term.matrix is not None:
            function, gradient = _core.linear_oracles(term.matrix)
        else:
            function = self._oracle(term, term.function, term.outputs, "value")
            if term.jac:
                gradient = self._oracle(term, term.jac, term.outputs * len(self._problem.x0), "gradient")
            if term.partial:
                partial, _ = self._oracles.make(term.partial, self._problem.x0, None, term.outputs, role="partial")
            if probed := self._wholes[id(term.function)][1]:
                self.probed[j] = probed
        name, sides = term.function.name, term.sides.table
        if term.over and term.outputs > 1:
            entry, sign, offset = term.sides[0]
            name = f"entry {entry} of {name}" if term.over is term.domain else f"{name} (the entry is listed after y)"
            sides = Sides(0, sign, offset).table
        self.core.add(name, function, gradient, partial, term.over._native if term.over else None, sides)
        if traced := self._oracles.tracing.found.get(term.function):
            self.core.attach_formula(traced.oracle, term.sides[0][0] if term.over is term.domain else -1)

    def _oracle(self, term: Term, function: Function, outputs: int, role: str) -> _core.Oracle:
        if id(function) not in self._wholes:
            x, bounds = self._problem.x0, self._problem.bounds
            self._wholes[id(function)] = self._oracles.make(function, x, term.domain, outputs, bounds=bounds, role=role)
        whole = self._wholes[id(function)][0]
        if term.over is None or term.outputs == 1:
            return whole
        entry = term.sides[0][0] if term.over is term.domain else None
        if (id(function), entry) not in self._entries:
            self._entries[id(function), entry] = _core.entry_oracle(whole, term.outputs, entry)
        return self._entries[id(function), entry]

    def confirmed(self, x: Array, reports: list[TermReport], *, late: bool = False) -> list[TermReport] | None:
        """The worst cases with the real functions' values, unless a call belies a graph or batches taken on trust.

        When it is `late`, only the worst entry of each function is worth its calls.
        """
        rising = sorted(range(len(reports)), key=lambda j: reports[j].value) if late else ()
        worst = {id(self._problem.terms[j].function): j for j in rising}.values()
        found = [
            report if late and j > 0 and j not in worst else self._confirmed(j, x, report)
            for j, report in enumerate(reports)
        ]
        return None if None in found else [report for report in found if report]

    def _confirmed(self, j: int, x: Array, report: TermReport) -> TermReport | None:
        term = self._problem.terms[j]
        traced = self._oracles.tracing.found.get(term.function)
        if not traced and j not in self.probed:
            return report
        entry, sign, offset = term.side(report.worst)
        y = report.worst[: term.domain.dimension if term.domain else 0]
        if not traced:
            return report if self.probed[j].confirms(x, y, entry, sign * report.value + offset) else None
        values = traced.confirmed(x, y)
        if values is None:
            return None
        # A NaN here has been replaced by its limit.
        if not math.isfinite(report.value) or math.isnan(values[entry]):
            return report
        if term.over is None and len(term.sides) > 1:
            # Among entries that tie, rounding decides which is the largest.
            entries, signs, offsets = term.sides.table.T
            sides = signs * (values[entries.astype(np.intp)] - offsets)
            return report._replace(value=float(sides.max()), worst=np.array([sides.argmax()], dtype=float))
        return report._replace(value=sign * (float(values[entry]) - offset))
