"""What the four minimax engine classes share."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from infsup._base.checkpoint import repeatable
from infsup._base.checks import LARGEST_COUNT, Array, whole_number
from infsup._base.solver import Solver
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._minimax.constraints import Term
from infsup._minimax.options import Arguments
from infsup._minimax.problem import NativeProblem, Problem
from infsup._minimax.reporting import Report, TermReport, make_result
from infsup._minimax.results import History, Result
from infsup._minimax.verdict import checked

# A search without climbing needs a sample and the two ends for each term, and up to seven more points confirm it.
_RESERVE_PER_TERM = 10


class MinimaxSolver(Solver[Result]):
    _arguments: Arguments
    _method: ClassVar[str]
    _revisits: ClassVar[bool] = False  # whether the engine often asks for a point again

    @property
    def x(self) -> Array:
        """The method's own current iterate."""
        with self._exclusive:
            return self._iterate()

    def _iterate(self) -> Array:
        x: Array = self._engine.x
        return x

    def _build(self) -> None:
        arguments = self._arguments
        self._problem = Problem(arguments)
        self._sign = self._problem.sign
        self._check_options()
        self._budget = self._budget_for_iterations()
        # Finding out whether a function takes batches repeats a few points, which a budget forbids.
        vectorized = False if arguments["vectorized"] is None and self._max_evals else arguments["vectorized"]
        costly = vectorized is False or hasattr(arguments["workers"], "submit")
        self._oracles = Oracles(
            vectorized, arguments["workers"], remember=bool(self._max_evals) or (costly and self._revisits)
        )
        self._native = NativeProblem(self._problem, self._oracles)
        self._engine = self._make_engine()
        self._spare_seconds = self._rate = 0.0

    def _budget_for_iterations(self) -> int:
        if self._max_evals is None:
            return LARGEST_COUNT
        reserve = _RESERVE_PER_TERM * len(self._problem.terms)
        return whole_number(self._max_evals, "max_evals", least=reserve) - reserve

    def _check_options(self) -> None:
        """Refuses what the engine cannot take, before any function is probed."""

    def _make_engine(self) -> Any:
        raise NotImplementedError

    def _final_share(self) -> float:
        """The share of the usual final search that the limits leave room for."""
        return 0.0 if self._status in (Status.max_time, Status.max_evals) or self._max_evals else 1.0

    def _remark(self) -> str:
        return ""

    def _drive(self, iterations: int, seconds: float, go_on: Callable[[], bool] | None) -> None:
        self._status, self._last_call = Status.stopped, (iterations, seconds, go_on)
        started, before = time.perf_counter(), self._oracles.watch.evaluations
        self._status = Status(self._engine.run(iterations, seconds, self._budget, go_on))
        self._rate = (self._oracles.watch.evaluations - before) / (time.perf_counter() - started)
        self._spare_seconds = seconds / 10

    def _reopen(self) -> None:
        super()._reopen()
        self._engine.reopen()

    def _make_result(self) -> Result:
        seconds = max(self._spare_seconds / 4, 0.08) if self._status == Status.max_time else math.inf
        x, terms, verdict, bound, accuracy = self._engine.report(self._final_share(), seconds)
        report = Report(x, [TermReport(*term) for term in terms], verdict, bound, accuracy)
        if not self._batches_confirmed(report):
            return self._repeat_point_by_point()
        nit, fun, gap, maxcv = self._engine.history(self._sign)
        result = make_result(
            self._problem,
            report,
            self._status if verdict == "running" else Status(verdict),
            method=self._method,
            nit=self._engine.nit,
            nfev=self._oracles.watch.evaluations,
            history=History(nit=nit, fun=fun, gap=gap, maxcv=maxcv),
            remark=self._remark(),
        )
        return checked(result, self._problem, report, self._oracles, self._tol)

    def _batches_confirmed(self, report: Report) -> bool:
        for j, oracle in self._native.probed.items():
            (_, sign, offset), found = self._problem.terms[j].sides[0], report.terms[j]
            if not oracle.confirms(report.x, found.worst, sign * found.value + offset):
                return False
        return True

    def _repeat_point_by_point(self) -> Result:
        """A function passed the probe but misreads batches elsewhere, so nothing learnt from it can stand."""
        iterations, seconds, go_on = getattr(self, "_last_call", (0, 0.0, None))
        self._arguments["vectorized"] = False
        self._build()
        self._drive(iterations, seconds, go_on)
        return self._make_result()

    def _layout(self) -> dict[str, Any]:
        problem = self._problem
        shapes = [
            [type(term.over).__name__, term.over.dimension if term.over else 0, len(term.sides)]
            for term in problem.terms
        ]
        return {"variables": len(problem.x0), "bounds": type(problem.bounds).__name__, "terms": shapes}

    def _test_point(self) -> list[list[float]]:
        problem = self._problem
        # Near x0 but not at it, since zeros hide differences.
        nudge = 0.01 * (2 + np.cos(np.arange(len(problem.x0)))) * np.where(problem.x0 == 0, 1, problem.x0)
        scenarios: list[list[float]] = [
            term.over._native.sample(0, 1, False)[0].tolist() if term.over else [] for term in problem.terms
        ]
        return [problem.bounds._native.project(problem.x0 + nudge).tolist(), *scenarios]

    def _fingerprint(self, point: list[list[float]]) -> list[float]:
        problem = self._problem
        x, numbers = problem.bounds._native.project(np.array(point[0])), [problem.bounds._checksum()]
        for term, y in zip(problem.terms, point[1:], strict=True):
            scenario = [term.over._as_point(term.over._native.project(np.array(y)))] if term.over else []
            value = repeatable(functools.partial(_total, term, x, scenario))
            numbers += [
                value,
                term.over._checksum() if term.over else 0,
                float(term.sides.table[:, 1:].sum()),
            ]
        return numbers


def _total(term: Term, x: Array, scenario: list[Any]) -> float:
    return float(np.sum(term.function.at_point(term.outputs, x.copy(), *np.copy(scenario))))
