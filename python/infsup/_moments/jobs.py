"""`moment_bounds`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import LARGEST_COUNT, Array, Seed, seed_from, whole_number
from infsup._base.rounds import Rounds
from infsup._base.solver import Callback
from infsup._base.status import Status
from infsup._functions.function import Function, UserFunction
from infsup._functions.oracles import Oracles, Workers
from infsup._functions.policies import sample_count
from infsup._moments.dual import DualSolver
from infsup._moments.problem import Moment, Statement, statements, typical_points
from infsup._moments.results import Distribution, MomentBounds
from infsup._moments.simulator import Simulator
from infsup._sets.arguments import scenario_set

_UNFINISHED = "The bounds hold as far as the searches so far can tell, but are not sharp"
_MESSAGES = {
    Status.converged: "Both bounds are reached or approached by distributions with these moments.",
    Status.stalled: f"{_UNFINISHED}: rounding errors or noise ended the progress. Raise tol, or narrow over.",
    Status.stopped: f"{_UNFINISHED}: the run was stopped.",
} | {limit: f"{_UNFINISHED}. Raise {limit}." for limit in (Status.max_iter, Status.max_time, Status.max_evals)}


def moment_bounds(
    fun: UserFunction,
    *,
    over: Any,
    moments: Moment | Iterable[Moment] = (),
    mean: Any = None,
    variance: Any = None,
    covariance: Any = None,
    args: Any = (),
    tol: float = 1e-8,
    samples: int = 256,
    max_iter: int | None = None,
    max_time: float | None = None,
    max_evals: int | None = None,
    vectorized: bool | None = None,
    workers: Workers = 1,
    rng: Seed = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> MomentBounds:
    """Sharp bounds on ``E fun(Z)`` over all distributions on `over` with the given moments.

    That is over all joint distributions: the coordinates of Z are not assumed to be independent.

    Parameters
    ----------
    fun
        ``fun(z, *args)``. For a probability, it returns whether the event occurs.
    over
        A bounded set that holds Z.
    moments
        `Moment` statements.
    mean, variance
        For each coordinate, a number or a range ``(lo, hi)``. A variance needs an exact mean.
    covariance
        A matrix, in place of `variance`.
    samples
        Points drawn by each search; the final ones draw 16 times as many. Both bounds share them.

    The other arguments are those of `minimax`. The value that a callback sees is the upper bound.

    Examples
    --------
    >>> import infsup
    >>> round(infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), mean=0, variance=1, rng=0).upper, 8)
    0.2
    """
    region, seed = scenario_set(over), seed_from(rng)
    known = statements(region, moments, mean, variance, covariance)
    function = Function(fun, "fun", args)
    samples = sample_count(samples, "samples", 16 * (1 if region._discrete else region.dimension))
    budget = LARGEST_COUNT if max_evals is None else whole_number(max_evals, "max_evals")
    first = np.r_[
        region._native.sample(seed, samples, True), typical_points(region, mean, variance, covariance, samples, seed)
    ]
    # Finding out whether a function takes batches repeats a few points, which a budget forbids.
    for batching in (False if vectorized is None and max_evals else vectorized, False):
        with Rounds(
            "moment_bounds", tol, max_iter, max_time, callback, progress, usual=200 + 40 * len(known)
        ) as rounds:
            oracles = Oracles(batching, workers, remember=True)
            simulator = Simulator(function, known, region, oracles, seed, samples)
            result, atoms = _solve(simulator, known, first, rounds, oracles.watch, budget)
        if simulator.batches_confirmed(atoms):
            break
    return MomentBounds(**result, nit=rounds.nit, nfev=oracles.watch.evaluations)


def _solve(
    simulator: Simulator, known: list[Statement], points: Array, rounds: Rounds, watch: _core.Watch, budget: int
) -> tuple[dict[str, Any], Array]:
    """The result's fields, and the points on which it rests."""
    lower, upper = np.array([s.lb for s in known]), np.array([s.ub for s in known])
    fields: dict[str, Any] = {"lower": -math.inf, "upper": math.inf, "minimizer": None, "maximizer": None, "risk": 1.0}
    sides: list[DualSolver] = []
    watch.limit(rounds.seconds_left(), budget)
    try:
        sides = [DualSolver(simulator, sign, lower, upper, rounds.tol, points) for sign in (-1, 1)]
        status = _iterate(sides, rounds, watch)
        if status == Status.infeasible:
            names = [statement.name for statement in known]
            conflict = tuple(names[j] for j in _conflict(simulator, lower, upper, sides[0].points, rounds))
            message = (
                "No distribution on this set has these moments together: "
                f"{', '.join(conflict)}. Check them, or widen over."
            )
            return fields | {
                "lower": math.nan,
                "upper": math.nan,
                "status": status,
                "message": message,
                "conflict": conflict,
                "risk": max(s.dual.risk for s in sides),
            }, sides[0].points[-3:]
        for solver in sides:
            if solver.loss > 0:
                solver.verify()
    except _core.LimitReached as limit:
        status = Status(str(limit))
    watch.lift_limits()
    used = points[:0]
    for solver, sign, bound, name in zip(sides, (-1, 1), ("lower", "upper"), ("minimizer", "maximizer"), strict=False):
        fields[bound] = float(sign * solver.dual.bound) + 0.0
        if solver.has_the_moments():
            atoms, weights, value = solver.atoms(merge=status == Status.converged and budget == LARGEST_COUNT)
            fields[name] = Distribution(
                points=simulator.over._as_rows(atoms),
                weights=weights,
                value=value,
                multipliers=sign * solver.multipliers + 0.0,
            )
            used = np.r_[used, atoms[weights.argmax(), None]]
    fields["lower"], fields["upper"] = sorted((fields["lower"], fields["upper"]))
    return fields | {
        "status": status,
        "message": _MESSAGES[status],
        "risk": max((s.dual.risk for s in sides), default=1.0),
    }, used


def _iterate(sides: list[DualSolver], rounds: Rounds, watch: _core.Watch) -> Status:
    while True:
        for solver in sides:
            if solver.loss > 0:
                solver.advance()
            if solver.infeasible:
                return Status.infeasible
        gap = max(solver.gap for solver in sides)
        if not rounds.go_on(sides[-1].dual.bound, gap, sum(solver.loss for solver in sides), nfev=watch.evaluations):
            return rounds.status


def _conflict(simulator: Simulator, lower: Array, upper: Array, points: Array, rounds: Rounds) -> list[int]:
    """Drops each moment in turn, and leaves it out if the rest still cannot hold."""
    needed = np.ones(len(lower), dtype=bool)
    for j in reversed(range(len(lower))):
        needed[j] = False
        solver = DualSolver(
            simulator, 0, np.where(needed, lower, -math.inf), np.where(needed, upper, math.inf), rounds.tol, points
        )
        for _ in range(60):
            solver.advance()
            if solver.infeasible or solver.loss == 0:
                break
        needed[j] = not solver.infeasible
    return np.flatnonzero(needed).tolist()
