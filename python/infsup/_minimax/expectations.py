"""Decisions whose objective or constraints speak of a worst expectation.

To the decomposition, each such expectation is an ordinary function with a subgradient. A fresh search at its answer
either confirms that function's value there, or teaches it a worse distribution, and then the decomposition goes on.
"""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import LARGEST_COUNT, Array, finite_array, non_negative, seed_from, whole_number
from infsup._base.labels import labels_of
from infsup._base.options import with_defaults
from infsup._base.solver import checked_callback, checked_limits
from infsup._base.status import IntermediateResult, Status
from infsup._functions.derivatives import with_jac
from infsup._functions.function import Delegate, Function
from infsup._functions.policies import AUDIT_AGAIN, SEARCH_AGAIN, sample_count
from infsup._functions.proofs import checked_prove
from infsup._minimax.ambiguity import AmbiguitySet, Assessment, Context, Expectation, Integrand
from infsup._minimax.constraints import Constraint, ForAll, listed, read_constraints
from infsup._minimax.decomposition import Decomposition, is_users_master
from infsup._minimax.expectation_results import Assessed, audit_of, combined, without_a_run
from infsup._minimax.options import MOST_VARIABLES, Arguments, DecompositionOptions
from infsup._minimax.proofs import MOST_RETREATS
from infsup._minimax.results import Result, WorstCase
from infsup._sets.arguments import decision_set

_MOST_RUNS = 40
_MOST_IDLE = 3  # runs in a row that are no better than the best before them
_RUN_SHARE = 0.9  # of the time that is left; the rest is for the fresh searches
_LEAST_BUDGET = 256  # with less, a run could not even report on its start
_NOT_FOR_DISTRIBUTIONS = {"subproblem": None, "sampler": "uniform"}


def speaks_of_distributions(arguments: Arguments) -> bool:
    sets = [each.over for each in listed(arguments.get("constraints")) if isinstance(each, ForAll)]
    return any(isinstance(over, AmbiguitySet) for over in (arguments.get("over"), *sets))


@dataclass
class Demand:
    """An entry of the objective, or one side of an entry of a constraint: the expectation is to be at most `limit`."""

    integrand: Integrand
    expectation: Expectation
    constraint: int = -1
    limit: float = -math.inf
    room: float = 0.0  # by which the limit is moved in, so that a proof can show it to hold


class DistributionalProblem:
    def __init__(self, given: Arguments, *, single: bool = False) -> None:
        """With `single`, the objective must be one number."""
        options: Any = {name: value for name, value in given.items() if name not in ("fun", "x0")}
        self._options = options = with_defaults(DecompositionOptions, options, "a problem with a set of distributions")
        if is_users_master(options["master"]):
            raise ValueError("master cannot be combined with a MomentSet or a Wasserstein ball, if it is a function")
        for name, default in _NOT_FOR_DISTRIBUTIONS.items():
            if not isinstance(options[name], type(default)) or options[name] != default:
                raise ValueError(f"{name} cannot be combined with a MomentSet or a Wasserstein ball")
        self._context = context = _context_of(given["x0"], options)
        self._budget, self._callback = context.evaluations, checked_callback(options["callback"])
        self._iterations = checked_limits(options["max_iter"], None)[0]
        self._sign, over = -1.0 if options["maximize"] else 1.0, options["over"]
        self._support = over.support if isinstance(over, AmbiguitySet) else None
        self._objective, self._single = {"fun": given["fun"]}, single
        self._demands = []
        if self._support:
            fun, jac = with_jac(given["fun"], options["jac"], "fun", "jac", options["args"])
            entries = fun.count_outputs(context.x0, self._support, batched=options["vectorized"] is True, jac=jac)
            goals = [Integrand(fun, jac, entry, entries, self._sign) for entry in range(entries)]
            self._demands = [Demand(goal, over._expectation(goal, context)) for goal in goals]
            self._objective = _objective([demand.expectation for demand in self._demands], self._sign)
        self._goals = len(self._demands)
        self._constraints = read_constraints(options["constraints"], len(context.x0), ambiguous=True)
        for i, each in enumerate(self._constraints):
            self._demands += _demands_of(each, i, context)
        self._runs: list[Result] = []

    def audit(self, draws: int) -> WorstCase:
        """Of the start."""
        assert self._support is not None
        self._context.draws = sample_count(draws, "samples", self._support.dimension, AUDIT_AGAIN)
        parts = self._assessed([demand.expectation.assess(self._context.x0) for demand in self._demands])
        return audit_of(parts, self._support, self._evaluations(), self._context.prove)

    def solve(self) -> Result:
        x = self._context.x0
        advice = "Only the decomposition takes a set of distributions, so describe the decision by fewer variables."
        whole_number(len(x), "the number of variables in x0", most=MOST_VARIABLES, advice=advice)
        for demand in self._demands:
            if (found := demand.expectation.begin()) is not None:
                part = Assessed(found, demand.integrand.sign, demand.limit, demand.constraint)
                return without_a_run(x, part, self._support, self._constraints, self._evaluations())
        return self._alternate(x)

    def _alternate(self, x: Array) -> Result:
        """Between runs and fresh searches."""
        best: tuple[float, Result] | None = None
        idle = retreats = 0
        for _ in range(_MOST_RUNS):
            run, claims, ending = self._run(x)
            found = [demand.expectation.assess(run.x) for demand in self._demands]
            doubt = self._doubt(claims, found)
            result = self._result(run, ending, found, refuted=doubt > 1)
            if retreats and not result.success and best:
                return best[1]  # the constraints leave no room
            if result.success and retreats < MOST_RETREATS and self._retreat(found):
                best, retreats, x = (0.0, result), retreats + 1, run.x
                continue
            if result.status not in (Status.stalled, Status.unbounded, Status.infeasible):
                return result
            if doubt <= 1 and ending != Status.stalled:
                return result
            idle = 0 if best is None or doubt < best[0] / 2 else idle + 1
            best = (doubt, result) if best is None or doubt <= best[0] else best
            if idle >= _MOST_IDLE:
                break
            x = x if ending == Status.unbounded else run.x
        assert best is not None
        return replace(best[1], nit=self._nit, nfev=self._evaluations())

    @property
    def _nit(self) -> int:
        return sum(run.nit for run in self._runs)

    def _evaluations(self) -> int:
        return self._budget - self._context.evaluations

    def _run(self, x: Array) -> tuple[Result, list[float], Status]:
        """The run, what it takes each expectation for, and how it ended."""
        context, options = self._context, self._options
        ordinary = [each for each in self._constraints if each.ambiguity is None]
        plain = bool(ordinary or not self._support)  # whether the run calls any of the user's functions itself
        changes = {
            "x0": x,
            "bounds": context.bounds,
            "constraints": [*ordinary, *map(_limited, self._demands[self._goals :])],
            "starts": 1 if self._runs else options["starts"],
            "max_iter": None if self._iterations is None else self._iterations - self._nit,
            "max_time": _RUN_SHARE * context.seconds,
            "max_evals": max(context.evaluations // 2, _LEAST_BUDGET) if context.budgeted and plain else None,
            "warm_start": None if self._runs else options["warm_start"],
            "rng": context.seed // 2 + len(self._runs),
            "callback": self._callback and self._observe,
        }
        solver = Decomposition._for_one_run({**options, **self._objective, **changes}, single=self._single)
        try:
            run = solver.run()
            limited = [each.fun for each in run.constraints[len(ordinary) :]]
            ending, claims = run.status, [self._sign * run.fun] * self._goals + limited
        except _core.LimitReached as limit:
            for demand in self._demands:
                demand.expectation.give_up()
            run = solver.result()
            ending, claims = Status(str(limit)), [math.nan] * len(self._demands)
        self._runs.append(run)
        context.evaluations -= run.nfev * plain
        return run, claims, ending

    def _observe(self, now: IntermediateResult) -> None:
        assert self._callback is not None
        self._callback(replace(now, nit=self._nit + now.nit, nfev=self._evaluations()))

    def _doubt(self, claims: list[float], found: list[Assessment]) -> float:
        """By how many tolerances the run misjudged an expectation that matters."""
        if any(own.revised for own in found):
            return math.inf
        goals, misses = found[: self._goals], []
        if goals:
            worst = max(goals, key=lambda own: own.value)
            misses.append((abs(worst.value - claims[0]), worst.size))
        for demand, claim, own in list(zip(self._demands, claims, found, strict=True))[self._goals :]:
            miss = abs(max(own.value, demand.limit) - max(claim, demand.limit))
            misses.append((miss, max(own.size, abs(demand.limit))))
        return max((miss / max(self._context.tol * size, 1e-300) for miss, size in misses if miss > 0), default=0.0)

    def _retreat(self, found: list[Assessment]) -> bool:
        """Moves in each limit that a demanded proof could not show to hold."""
        moved = False
        for demand, own in zip(self._demands[self._goals :], found[self._goals :], strict=True):
            if self._context.prove and own.proven is not None and own.proven > demand.limit:
                # A move far within the tolerance would not move x.
                least = self._context.tol * max(own.size, abs(demand.limit)) / 64
                demand.room, moved = 4 * demand.room + max(2 * (own.proven - demand.limit), least), True
        return moved

    def _assessed(self, found: list[Assessment]) -> list[Assessed]:
        pairs = zip(self._demands, found, strict=True)
        return [Assessed(own, demand.integrand.sign, demand.limit, demand.constraint) for demand, own in pairs]

    def _result(self, run: Result, ending: Status, found: list[Assessment], *, refuted: bool) -> Result:
        parts, prove = self._assessed(found), self._context.prove
        result = combined(self._runs, ending, parts, self._support, self._constraints, refuted, prove)
        return replace(result, nit=self._nit, nfev=self._evaluations())


def _context_of(x0: Any, options: Any) -> Context:
    start = finite_array(x0, "x0", 1)
    bounds = decision_set(options["bounds"], len(start))
    labels_of(x0=x0, bounds=bounds)
    budget, samples = options["max_evals"], options["samples"]
    return Context(
        x0=bounds._native.project(start),
        bounds=bounds,
        tol=non_negative(options["tol"], "tol"),
        draws=16 * sample_count(256 if samples is None else samples, "samples", 16, SEARCH_AGAIN),
        vectorized=options["vectorized"],
        trace=checked_prove(options["prove"], options["trace"]),
        prove=options["prove"],
        workers=options["workers"],
        seed=seed_from(options["rng"]),
        meddling=options["callback"] is not None,
        deadline=time.perf_counter() + checked_limits(None, options["max_time"])[1],
        evaluations=LARGEST_COUNT if budget is None else whole_number(budget, "max_evals"),
    )


def _demands_of(given: Constraint, position: int, context: Context) -> list[Demand]:
    if given.ambiguity is None:
        return []
    demands = []
    for term in given.terms(position, context.x0, context.vectorized is True):
        entry, sign, offset = term.sides[0]
        integrand = Integrand(term.function, term.jac, entry, term.outputs, sign)
        demands.append(Demand(integrand, given.ambiguity._expectation(integrand, context), position, sign * offset))
    return demands


def _objective(goals: list[Expectation], sign: float) -> dict[str, Any]:
    def values(x: Array) -> Array:
        return np.array([sign * goal.value(x) for goal in goals])

    def gradients(x: Array) -> Array:
        return np.array([sign * goal.gradient(x) for goal in goals])

    fun, jac = (goals[0].value, goals[0].gradient) if len(goals) == 1 and sign == 1 else (values, gradients)
    return {"fun": Delegate(fun), "jac": jac, "over": None, "args": ()}


def _limited(demand: Demand) -> Constraint:
    name, own = demand.integrand.function.name, demand.expectation
    limits = np.array([-math.inf]), np.array([demand.limit - demand.room])
    return Constraint(Function(Delegate(own.value), name), Function(own.gradient, name), *limits)
