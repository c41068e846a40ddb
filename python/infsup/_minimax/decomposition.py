"""The default engine."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, Unpack

from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, require_callable, whole_number
from infsup._base.options import spelt_out, with_defaults
from infsup._functions.function import UserFunction
from infsup._functions.policies import MOST_SAMPLED_NUMBERS, SEARCH_AGAIN, sample_count
from infsup._minimax.first_order_options import obstacle
from infsup._minimax.options import MOST_VARIABLES, DecompositionOptions
from infsup._minimax.problem import Problem
from infsup._minimax.solver import MinimaxSolver
from infsup._sets.shapes import Points

_MASTERS = ("auto", "sqp")
# Beyond this dimension, no number of samples covers a set, and climbs do the work.
_MOST_COVERED_COORDINATES = 8


class Decomposition(MinimaxSolver):
    """Tran Quoc Chien's semistochastic decomposition: many digits, for up to 2,000 variables.

    It takes the arguments of `minimax`, ``maximize=True`` for `maximin`, and these of its own. For n variables,
    `max_iter` is 1,000 + 50 n for each start by default.

    Parameters
    ----------
    master
        ``"auto"`` or ``"sqp"``, for trust-region SQP; or a function. ``master(scenarios, x)`` returns the x that is
        best against `scenarios` (one a row). It answers for `bounds` and all constraints, so x may be integer. With
        several sets of scenarios it gets a list: the objective's, then one for each side of each `ForAll`.
    subproblem
        ``subproblem(x)`` returns a worst y of the first set, in place of the search in each round. The final search
        still checks it.
    sampler
        ``"uniform"``, ``"quasi"``, a `scipy.stats` distribution, density estimate or QMC engine, or a function
        ``(rng, k)`` that returns a batch.
    samples
        Points drawn by each round's search: 16 n but at least 256, or just 256 above 8 dimensions of y. The final
        search draws 16 times as many.
    """

    _name, _method, _revisits = "Decomposition", "decomposition", True

    @spelt_out(DecompositionOptions)
    def __init__(self, fun: UserFunction, x0: ArrayLike, **options: Unpack[DecompositionOptions]) -> None:
        self._set_up({"fun": fun, "x0": x0, **with_defaults(DecompositionOptions, options, self._name)})

    def _check_options(self) -> None:
        arguments, n = self._arguments, len(self._problem.x0)
        if not is_users_master(arguments["master"]) and n > MOST_VARIABLES:
            method = "switching" if len(self._problem.terms) > 1 else "stochastic"
            blocked = obstacle(self._problem)
            advice = f'Method "{method}" cannot take {blocked[0]}. To use it, {blocked[1]}' if blocked else ""
            raise ValueError(
                f"x0 has {n:,} variables, above the limit of {MOST_VARIABLES:,} for the decomposition's dense master. "
                + (advice or f'Use method="{method}" for a few digits')
                + "; or pass your own master."
            )
        sampled = [
            term.over.dimension for term in self._problem.terms if term.over and not isinstance(term.over, Points)
        ]
        numbers = 16 * max(sampled, default=1)
        # There may be a peak for each variable.
        wanted = max(256, 16 * min(n, MOST_VARIABLES)) if min(sampled, default=1) <= _MOST_COVERED_COORDINATES else 256
        usual = min(wanted, MOST_SAMPLED_NUMBERS // numbers)
        self._samples = sample_count(
            usual if arguments["samples"] is None else arguments["samples"], "samples", numbers, SEARCH_AGAIN
        )
        self._starts = whole_number(arguments["starts"], "starts")
        self._rounds_per_start = 1000 + 50 * n
        self._default_iterations = self._starts * self._rounds_per_start

    def _make_engine(self) -> _core.Decomposition:
        problem, lend = self._problem, self._oracles.lend
        return _core.Decomposition(
            self._native.core,
            self._oracles.all_compiled,
            problem.x0,
            self._native.samplers,
            self._seed,
            self._tol,
            self._samples,
            16 * self._samples,
            self._starts,
            self._rounds_per_start if self._starts > 1 else 2**62,
            lend(checked_master(self._arguments["master"], problem)),
            lend(checked_subproblem(self._arguments["subproblem"], problem)),
            problem.warm_start,
        )

    def _planned_evaluations(self) -> int:
        return int((self._engine.nit + 16) * self._samples * sum(term.over is not None for term in self._problem.terms))

    def _drive(self, iterations: int, seconds: float, go_on: Callable[[], bool] | None) -> None:
        """An end is final once the proofs have no objection."""
        last, deadline = self._engine.nit + iterations, time.perf_counter() + seconds
        super()._drive(iterations, seconds, go_on)
        while self._engine.status != "running" and (audit := self._audited(self._searched(0.0))):
            appeal = audit.appeal(self._engine.appeals, self._status)
            if appeal is None:
                break
            self._engine.resume_with_counterexamples(*appeal)
            super()._drive(last - self._engine.nit, max(deadline - time.perf_counter(), 0.0), go_on)
        self._last_call, self._seconds_left = (iterations, go_on), max(deadline - time.perf_counter(), 0.0)

    def _master(self) -> str:
        return "user" if is_users_master(self._arguments["master"]) else "sqp"

    def _choice(self) -> str:
        asked = self._arguments["master"] not in (None, "auto")
        why = "as asked" if asked else "since the decisions are continuous"
        return f'Method "decomposition" with the master "{self._master()}", {why}.'

    def _remark(self) -> str:
        skipped = self._engine.skipped_starts
        return f" {skipped} of the random starts were given up, because a function was NaN there." if skipped else ""


def is_users_master(master: Any) -> bool:
    """Whether it is a function, and not the name of one of ours. ``None`` means ``"auto"``."""
    if isinstance(master, str) and master not in _MASTERS:
        raise ValueError(f"master must be one of {list(_MASTERS)} or a function, not {master!r}")
    if master is None or isinstance(master, str):
        return False
    require_callable(master, "master")
    return True


def checked_master(master: Any, problem: Problem) -> Callable[[list[Array], Array], Array] | None:
    if not is_users_master(master):
        return None
    sets = [term for term in problem.terms if term.over]
    if not sets:
        raise ValueError("master needs scenarios to work on: give over, or a ForAll constraint")

    def solve(scenarios: list[Array], x: Array) -> Array:
        tables = [term.users_rows(rows) for term, rows in zip(sets, scenarios, strict=True)]
        found = problem.bounds._checked_point(
            master(tables[0] if len(sets) == 1 else tables, x), "the result of master"
        )
        return problem.bounds._native.project(found)

    return solve


def checked_subproblem(subproblem: Any, problem: Problem) -> Callable[[Array], Array] | None:
    if subproblem is None:
        return None
    require_callable(subproblem, "subproblem")
    over = next((term.over for term in problem.terms if term.over), None)
    if over is None:
        raise ValueError("subproblem needs a set to search: give over, or a ForAll constraint")
    return lambda x: over._native.project(over._checked_point(subproblem(x), "the result of subproblem"))
