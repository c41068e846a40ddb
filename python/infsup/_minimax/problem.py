"""A minimax problem, checked and normalised once for the native engines and the reference alike."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array, finite_array
from infsup._functions.function import Function
from infsup._functions.oracles import Oracles
from infsup._functions.policies import checked_sampler, native_sampler
from infsup._minimax.constraints import Sides, Term, as_list, constraint_terms
from infsup._minimax.options import Arguments
from infsup._sets.arguments import decision_set, scenario_set


class Problem:
    """Minimise the worst case of ``terms[0]`` over `bounds`, with the worst case of every other term at most zero."""

    def __init__(self, given: Arguments) -> None:
        start = finite_array(given["x0"], "x0", 1)
        self.bounds = decision_set(given.get("bounds"), len(start))
        self.x0: Array = self.bounds._native.project(start)
        self.sign = -1.0 if given.get("maximize") else 1.0
        args, over = given.get("args", ()), given.get("over")
        function, scenarios = Function(given["fun"], "fun", args), None if over is None else scenario_set(over)
        gradient = Function.optional(given.get("jac"), "jac", args)
        derivative = Function.optional(given.get("partial"), "partial", args)
        outputs = 1 if scenarios else function.count_outputs(self.x0)
        objective = Term(function, Sides(np.arange(outputs), self.sign, 0.0), scenarios, gradient, derivative, outputs)
        listed = as_list(given.get("constraints"))
        self.constraint_count = len(listed)
        self.terms = [objective] + [term for i, c in enumerate(listed) for term in constraint_terms(c, i, self.x0)]
        self._assign_samplers(given.get("sampler", "uniform"))

    def _assign_samplers(self, sampler: Any) -> None:
        """A law belongs to the objective's set or, if there is none, to the constraints' sets. A name is for all."""
        for term in self.terms:
            if term.over is not None:
                shared = isinstance(sampler, str) or term is self.terms[0] or self.terms[0].over is None
                own = term.sampler if term.sampler is not None else sampler if shared else "uniform"
                term.sampler = checked_sampler(own, term.over)

    @property
    def coordinates(self) -> int:
        """The largest dimension of a set of scenarios."""
        return max(term.over.dimension if term.over else 0 for term in self.terms)


class NativeProblem:
    """The same problem as the core takes it."""

    def __init__(self, problem: Problem, oracles: Oracles) -> None:
        self.core = _core.Problem(problem.bounds._native, oracles.watch)
        self.samplers = [native_sampler(term.sampler, term.over, oracles) for term in problem.terms]
        self.probed: dict[int, _core.NumpyOracle] = {}  # by term, where batches are taken on trust
        x, bounds = problem.x0, problem.bounds
        made: dict[int, tuple[_core.Oracle, _core.NumpyOracle | None]] = {}
        for j, term in enumerate(problem.terms):
            gradient = partial = None
            if term.matrix is not None:
                (function, gradient), probed = _core.linear_oracles(term.matrix), None
            else:
                # The two sides of a constraint share their function.
                if id(term.function) not in made:
                    made[id(term.function)] = oracles.make(term.function, x, term.over, term.outputs, bounds=bounds)
                function, probed = made[id(term.function)]
                if term.jac:
                    gradient, _ = oracles.make(
                        term.jac, x, term.over, term.outputs * len(x), bounds=bounds, role="gradient"
                    )
                if term.partial:
                    partial, _ = oracles.make(term.partial, x, None, term.outputs, role="partial")
            if probed:
                self.probed[j] = probed
            self.core.add(
                term.function.name,
                function,
                gradient,
                partial,
                term.over._native if term.over else None,
                term.sides.table,
            )
