"""Tran Quoc Chien (1991), section 2, in its inf-sup form (Remark 6)."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array, import_extra
from infsup._base.status import Status
from infsup._minimax import decomposition
from infsup._minimax.decomposition import checked_master, checked_subproblem
from infsup._minimax.terms import TermReport
from infsup._sets.shapes import Box
from infsup.reference._draws import Draws
from infsup.reference._minimax import MinimaxReference
from infsup.reference._sets import enclosing_box, project


class Decomposition(MinimaxReference):
    """The semistochastic decomposition scheme. It takes the arguments of `infsup.Decomposition`.

    Its default master is SciPy's SLSQP. Each constraint that must hold for every y keeps its own scenarios.
    """

    native = decomposition.Decomposition
    default_iterations = 500

    def _begin(self) -> None:
        self._master = checked_master(self._options["master"], self._problem) or self._slsqp
        self._users_subproblem = checked_subproblem(self._options["subproblem"], self._problem)
        self._searches = Draws(self._seed + 1)
        self._kept: list[list[Array]] = []
        self._found: list[TermReport] = []
        self._solved = True  # whether the last master problem was solved, which the test takes for granted

    def _master_name(self) -> str:
        return "user" if decomposition.is_users_master(self._options["master"]) else "sqp"

    def _step(self, k: int) -> Status | None:
        terms = self._problem.terms
        # Initiation: a non-empty set of scenarios.
        kept = self._kept or [[self._subproblem(j, self.x)] if t.over else self._sides(t) for j, t in enumerate(terms)]
        # (i) The master problem, over the kept scenarios.
        x = self._master([np.array(rows) for term, rows in zip(terms, kept, strict=True) if term.over], self.x.copy())
        planned = [[self._value(term, x, y) for y in rows] for term, rows in zip(terms, kept, strict=True)]
        # (ii) The subproblem, over all scenarios, and the test (8). A thorough search must confirm it.
        worst = [self._subproblem(j, x) for j in range(len(terms))]
        allowed = [self._tolerance(j, values) for j, values in enumerate(planned)]
        levels = [max(*values, 0.0 if j else -np.inf) + allowed[j] for j, values in enumerate(planned)]
        self.x, self._bound, self._found = x, max(planned[0]), []
        if self._solved and all(
            self._value(term, x, y) <= level for term, y, level in zip(terms, worst, levels, strict=True)
        ):
            found = [
                self._search(term, x, 2048, self._searches, (y, *rows))
                for term, y, rows in zip(terms, worst, kept, strict=True)
            ]
            if all(report.value <= level for report, level in zip(found, levels, strict=True)):
                self._kept, self._found = kept, found
                feasible = all(found[j].value <= 2 * allowed[j] for j in range(1, len(terms)))
                return Status.converged if feasible and self._tol > 0 else Status.stalled
            worst = [report.worst for report in found]
        # (9) Keep the worst scenario and a random one.
        for term, rows, y in zip(terms, kept, worst, strict=True):
            if term.over:
                rows += [] if any(np.array_equal(y, row) for row in rows) else [y]
                rows += self._draws.points(term.sampler, term.over, 1, k)
        self._kept = kept
        return None

    def _tolerance(self, j: int, values: list[float]) -> float:
        size = max(map(abs, values))
        return self._tol * (
            max(abs(max(values)), 1e-4 * size) if j == 0 else size if self._problem.terms[j].over else 1.0
        )

    def _subproblem(self, j: int, x: Array) -> Array:
        term = self._problem.terms[j]
        if self._users_subproblem and term is next(t for t in self._problem.terms if t.over):
            return self._users_subproblem(x.copy())
        return self._search(term, x, self._options["samples"] or 128, self._searches).worst

    def _final_search(self) -> list[TermReport]:
        return self._found or super()._final_search()

    def _slsqp(self, scenarios: list[Array], x: Array) -> Array:
        """The epigraph form, in a box around x, since the first scenarios may not bound the problem."""
        optimize = import_extra("scipy.optimize", "scipy", "The reference's default master")
        terms, region, tables = self._problem.terms, self._problem.bounds, iter(scenarios)
        kept = [list(next(tables)) if term.over else self._sides(term) for term in terms]
        lower, upper = enclosing_box(region)

        def slacks(z: Array) -> list[float]:
            point = z[:-1].clip(lower, upper)
            # A huge value makes the line search back off from a point where a function is not finite.
            return [
                (0 if j else z[-1]) - self._value(terms[j], point, y, 1e30) for j, rows in enumerate(kept) for y in rows
            ]

        def outside(z: Array) -> Array:
            return np.array([1e-9 - np.linalg.norm(z[:-1] - project(region, z[:-1]))])

        rules = [{"type": "ineq", "fun": f} for f in ((slacks,) if isinstance(region, Box) else (slacks, outside))]
        reach = np.maximum(1, np.abs(x))
        z = np.r_[x, max(self._value(terms[0], x, y) for y in kept[0])]
        found = optimize.minimize(
            lambda z: z[-1],
            z,
            jac=lambda z: np.eye(len(z))[-1],
            method="SLSQP",
            bounds=[*zip(np.maximum(lower, x - reach), np.minimum(upper, x + reach), strict=True), (None, None)],
            constraints=rules,
            tol=1e-14,
            options={"maxiter": 300},
        )
        # SLSQP often gives up early, so it is believed only when it finds no better value at a feasible point.
        allowed = 10 * self._tol * max(abs(z[-1]), 1e-4)
        self._solved = abs(found.fun - z[-1]) <= allowed and min(slacks(found.x)) >= -allowed
        return project(region, found.x[:-1])
