"""What the four minimax engine classes share."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, ClassVar, Self

from infsup import _core
from infsup._base.checkpoint import Checkpoint, same_fingerprint
from infsup._base.checks import LARGEST_COUNT, Array, is_executor, whole_number
from infsup._base.solver import Solver
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._functions.policies import is_users_code
from infsup._functions.proofs import Prover, checked_prove
from infsup._functions.tracing import Tracing
from infsup._minimax import identity
from infsup._minimax.claims import with_claims
from infsup._minimax.horizon import is_not_finite
from infsup._minimax.log import Log
from infsup._minimax.options import Arguments
from infsup._minimax.problem import NativeProblem, Problem
from infsup._minimax.proofs import Audit
from infsup._minimax.reporting import Report, make_result
from infsup._minimax.results import History, Result
from infsup._minimax.terms import TermReport
from infsup._minimax.verdict import checked

# A search without climbing needs a sample and the two ends for each term, and up to seven more points confirm it.
_RESERVE_PER_TERM = 10
# Past max_time, each step towards a result may take this long, or a fortieth of the limit: within 0.2 s, or a tenth.
_GRACE_SECONDS = 0.08
_FIRST_ORDER_SAMPLES, _FINAL_SAMPLES = 8, 4096
_POLICIES = ("master", "subproblem", "samples", "step", "slack", "refresh", "probabilities")


class MinimaxSolver(Solver[Result]):
    _arguments: Arguments
    _method: ClassVar[str]
    _revisits: ClassVar[bool] = False  # whether the engine often asks for a point again
    _last_call: tuple[int, Callable[[], bool] | None] = (0, None)  # the iterations and the observer of the last run

    @classmethod
    def _for_one_run(cls, arguments: Any, *, single: bool) -> Self:
        """As a job builds it. With `single`, the objective must be one number."""
        solver = cls.__new__(cls)
        solver._runs_once = True
        cls.__init__(solver, **arguments)
        if single and (outputs := solver._problem.terms[0].outputs) != 1:
            raise ValueError(f"fun must return one number, but returned {outputs}; minimax minimises the largest entry")
        return solver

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
        if arguments.get("verbose", False) not in (True, False):
            raise TypeError(f"verbose must be True or False, not {arguments['verbose']!r:.80}")
        self._check_options()
        self._budget = self._budget_for_iterations()
        # Finding out whether a function takes batches repeats a few points, which a budget forbids.
        vectorized = False if arguments["vectorized"] is None and self._max_evals else arguments["vectorized"]
        costly = vectorized is False or is_executor(arguments["workers"])
        trace = checked_prove(arguments["prove"], arguments["trace"])
        tracing = Tracing(
            trace,
            abandoned=self._graphs_fail,
            budgeted=bool(self._max_evals),
            stepwise=self._method != "decomposition",
            watchful=not self._runs_once or self._callback is not None,
            meddling=self._problem.has_own_sampler or any(map(is_users_code, map(arguments.get, _POLICIES))),
        )
        remember = bool(self._max_evals) or (costly and self._revisits)
        self._oracles = Oracles(vectorized, arguments["workers"], remember=remember, tracing=tracing)
        self._native = NativeProblem(self._problem, self._oracles)
        self._engine = self._make_engine()
        self._spare_seconds = self._rate = 0.0
        self._seconds_left = math.inf
        self._audit: Audit | None = None

    def _budget_for_iterations(self) -> int:
        if self._max_evals is None:
            return LARGEST_COUNT
        reserve = _RESERVE_PER_TERM * sum(len(term.sides) if term.over else 1 for term in self._problem.terms)
        return whole_number(self._max_evals, "max_evals", least=reserve) - reserve

    def _check_options(self) -> None:
        """Refuses what the engine cannot take, before any function is probed."""

    def _make_engine(self) -> Any:
        raise NotImplementedError

    def _final_share(self) -> float:
        """The share of the usual final search that the limits leave room for."""
        return 0.0 if self._status in (Status.max_time, Status.max_evals) or self._max_evals else 1.0

    def _master(self) -> str | None:
        return None

    def _choice(self) -> str:
        """For the log: what runs, and why."""
        return f'Method "{self._method}".'

    def _open_log(self) -> Log | None:
        # A solver that an earlier release has pickled lacks the keyword.
        if not self._arguments.get("verbose"):
            return None
        return Log(self._problem, self._oracles.tracing, self._choice(), thinned=self._master() is None)

    def _remark(self) -> str:
        return ""

    def _drive(self, iterations: int, seconds: float, go_on: Callable[[], bool] | None) -> None:
        self._status, self._last_call = Status.stopped, (iterations, go_on)
        self._audit = None
        started, before = time.perf_counter(), self._oracles.watch.evaluations
        try:
            self._status = Status(self._engine.run(iterations, seconds, self._budget, go_on))
        except ValueError as error:
            if self._problem.warm_start is None or self._engine.nit > 0 or not is_not_finite(error):
                raise
            # The data have moved so far that a function has no value at the earlier answer.
            self._problem.warm_start = self._arguments["warm_start"] = None
            self._engine = self._make_engine()
            left = max(seconds - (time.perf_counter() - started), 0.0)
            self._status = Status(self._engine.run(iterations, left, self._budget, go_on))
        self._rate = (self._oracles.watch.evaluations - before) / (time.perf_counter() - started)
        self._spare_seconds, self._seconds_left = seconds / 10, max(seconds - (time.perf_counter() - started), 0.0)

    def _planned_evaluations(self) -> int:
        """About what the run has spent. Unlike the count, it does not depend on how often a result was asked for."""
        return int(_FIRST_ORDER_SAMPLES * self._engine.nit + _FINAL_SAMPLES)

    def _audited(self, report: Report) -> Audit | None:
        """The proofs at a report's decision, which are made once."""
        prove = self._arguments["prove"]
        if not (prove or (prove is None and self._oracles.tracing.found)) or report.status == "unbounded":
            return None
        if self._audit is None or not self._audit.covers(report.x, report.terms):
            prover = Prover(prove, self._seconds_left, self._oracles.threads, self._arguments["progress"])
            self._audit = Audit(
                self._problem, self._oracles, report.x, report.terms, prover, self._tol, self._planned_evaluations()
            )
        return self._audit

    def _reopen(self) -> None:
        super()._reopen()
        self._engine.reopen()

    def _report(self) -> Report:
        """A final search shrinks with the limits. One that still overruns them is given up."""
        grace, watch = max(self._spare_seconds / 4, _GRACE_SECONDS), self._oracles.watch
        counted = self._max_evals and any(term.over._discrete for term in self._problem.terms if term.over)
        # Inside a callback, the watch holds the run's own limits.
        if not (counted or self._seconds_left < math.inf) or self._exclusive.paused:
            return self._searched(grace)
        held_back = _RESERVE_PER_TERM * len(self._problem.terms) // 2
        points = self._max_evals - held_back if counted and self._max_evals else LARGEST_COUNT
        status, seconds = "", self._seconds_left
        # Where the time runs out in a whole search, that of the last round may still be at hand.
        for share in sorted({self._final_share(), 0.0}, reverse=True):
            watch.limit(seconds + grace, points)
            try:
                found = self._searched(grace, share)
                return found._replace(status=status) if status else found
            except _core.LimitReached as limit:
                status, seconds = str(limit), -grace / 2
            finally:
                watch.lift_limits()
        return self._glance(status, grace / 2)

    def _searched(self, grace: float, share: float | None = None) -> Report:
        share = self._final_share() if share is None else share
        seconds = grace if self._status == Status.max_time or share < self._final_share() else math.inf
        x, terms, *verdict = self._engine.report(share, seconds)
        return Report(x, [TermReport(*term) for term in terms], *verdict)

    def _glance(self, status: str, seconds: float) -> Report:
        x, samplers = self._iterate(), self._native.samplers
        points = (self._max_evals or LARGEST_COUNT) - self._oracles.watch.evaluations
        found = [TermReport(*term) for term in self._native.core.glance(x, samplers, self._seed + 1, seconds, points)]
        idle = [term._replace(scenarios=term.scenarios[:0], weights=term.weights[:0]) for term in found[1:]]
        return Report(x, [found[0], *idle], status, -math.inf, math.inf)

    def _make_result(self) -> Result:
        report = self._report()
        terms = self._native.confirmed(report.x, report.terms, late="max_time" in (self._status, report.status))
        if terms is None and not self._exclusive.paused:
            return self._repeat_plainly()
        audit = self._audited(report) if terms else None
        report = report._replace(terms=audit.amended(terms) if audit and terms else terms or report.terms)
        nit, fun, gap, maxcv = self._engine.history(self._sign)
        result = make_result(
            self._problem,
            report,
            self._status if report.status == "running" else Status(report.status),
            method=self._method,
            master=self._master(),
            nit=self._engine.nit,
            nfev=self._oracles.watch.evaluations,
            history=History(nit=nit, fun=fun, gap=gap, maxcv=maxcv),
            traced=self._oracles.tracing.complete,
            remark=self._remark(),
        )
        result = checked(result, self._problem, report, self._oracles, self._tol)
        return with_claims(result, self._problem, self._oracles, self._arguments["prove"], audit)

    def _repeat_plainly(self) -> Result:
        """A graph or a batch passed its first checks and failed at the answer, so nothing learnt from it can stand."""
        iterations, go_on = self._last_call
        deadline, spent = time.perf_counter() + self._seconds_left, self._oracles.watch.evaluations
        if self._oracles.tracing.found:
            self._graphs_fail = True
        else:
            self._arguments["vectorized"] = False
        self._build()
        self._oracles.watch.evaluations += spent
        self._drive(iterations, max(deadline - time.perf_counter(), 0.0), go_on)
        return self._make_result()

    def _layout(self) -> dict[str, Any]:
        return identity.layout(self._problem)

    def _definition(self) -> list[Any]:
        return identity.definition(self._problem)

    def _test_point(self) -> list[list[float]]:
        return identity.test_point(self._problem)

    def _test_values(self, point: list[list[float]]) -> list[Array]:
        return identity.test_values(self._problem, point)

    def _matches_format_1(self, stored: Checkpoint, values: list[Array]) -> bool:
        same = same_fingerprint(stored, identity.format_1_fingerprint(self._problem, values))
        return same and identity.agrees_with_reports(self._problem, stored.state, values)
