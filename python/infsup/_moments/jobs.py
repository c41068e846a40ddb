"""`moment_bounds`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from infsup._base.checks import LARGEST_COUNT, Array, Seed, seed_from, whole_number
from infsup._base.consistency import confirmed
from infsup._base.rounds import Rounds
from infsup._base.solver import Callback
from infsup._base.status import Status
from infsup._functions.function import Function, UserFunction
from infsup._functions.oracles import Oracles, Workers
from infsup._functions.policies import checked_sampler, is_users_code, sample_count
from infsup._functions.proofs import MOST_APPEALS, Prover, checked_prove
from infsup._functions.tracing import Tracing
from infsup._moments.attempt import SIGNS, Attempt, Bound, Solution, Task
from infsup._moments.open_ranges import solve
from infsup._moments.problem import Moment, centre_and_deviations, statements, typical_points, without_fixed_coordinates
from infsup._moments.proofs import MomentProofs
from infsup._moments.results import Distribution, MomentBounds
from infsup._moments.simulator import Simulator, UsersFunctions
from infsup._sets.arguments import scenario_set
from infsup._sets.base import Set

_UNFINISHED = "The bounds hold as far as the searches so far can tell, but are not sharp"
_MESSAGES = {
    Status.converged: "Both bounds are reached or approached by distributions with these moments.",
    Status.stalled: f"{_UNFINISHED}: rounding errors or noise ended the progress. Raise tol, or narrow over.",
    Status.stopped: f"{_UNFINISHED}: the run was stopped.",
} | {limit: f"{_UNFINISHED}. Raise {limit}." for limit in (Status.max_iter, Status.max_time, Status.max_evals)}
_ENDLESS = "These moments leave the expectation unbounded on one side or both. Any finite bound is sharp."
_ON_EDGE = (
    f"{_UNFINISHED}: only one distribution has these moments, and fun jumps within rounding of one of its atoms. "
    "Pass those atoms as Points, or leave the moments some room."
)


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
    sampler: Any = "uniform",
    samples: int = 256,
    max_iter: int | None = None,
    max_time: float | None = None,
    max_evals: int | None = None,
    vectorized: bool | None = None,
    trace: bool | None = None,
    prove: bool | None = None,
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
        A set that holds Z. If it has infinite sides, a bound may be infinite.
    moments
        `Moment` statements.
    mean, variance
        For each coordinate, a number or a range ``(lo, hi)``. A variance needs an exact mean.
    covariance
        A matrix, in place of `variance`.
    sampler
        The law of the searches' samples, as in `minimax`: ``"uniform"``, ``"quasi"``, a `scipy.stats` distribution, or
        a function ``(rng, k)`` that returns a batch. It says where to look, and nothing about the law of Z.
    samples
        Points drawn by each search; the final ones draw 16 times as many. Both bounds share them.

    The other arguments are those of `minimax`. The value that a callback sees is the upper bound.

    Examples
    --------
    >>> import infsup
    >>> round(infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), mean=0, variance=1, rng=0).upper, 8)
    0.2
    """
    return solve_bounds(
        fun,
        SIGNS,
        over=over,
        moments=moments,
        mean=mean,
        variance=variance,
        covariance=covariance,
        args=args,
        tol=tol,
        sampler=sampler,
        samples=samples,
        max_iter=max_iter,
        max_time=max_time,
        max_evals=max_evals,
        vectorized=vectorized,
        trace=trace,
        prove=prove,
        workers=workers,
        rng=rng,
        callback=callback,
        progress=progress,
    )


def solve_bounds(
    fun: UserFunction,
    signs: tuple[int, ...],
    *,
    over: Any,
    moments: Moment | Iterable[Moment] = (),
    mean: Any = None,
    variance: Any = None,
    covariance: Any = None,
    args: Any = (),
    tol: float = 1e-8,
    sampler: Any = "uniform",
    samples: int = 256,
    max_iter: int | None = None,
    max_time: float | None = None,
    max_evals: int | None = None,
    vectorized: bool | None = None,
    trace: bool | None = None,
    prove: bool | None = None,
    workers: Workers = 1,
    rng: Seed = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> MomentBounds:
    """`moment_bounds` for the bounds in `signs` alone: -1 is the lower one, 1 the upper. The other one is infinite."""
    region, seed = scenario_set(over), seed_from(rng)
    known = statements(region, moments, mean, variance, covariance, batched=bool(vectorized))
    function = Function(fun, "fun", args)
    samples = sample_count(samples, "samples", 16 * (1 if region._discrete else region.dimension))
    budget = LARGEST_COUNT if max_evals is None else whole_number(max_evals, "max_evals")
    region = without_fixed_coordinates(region, mean, variance, covariance)
    law = checked_sampler(sampler, region)
    stated = centre_and_deviations(region, mean, variance, covariance)

    def first(part: Set) -> Array:
        typical = typical_points(part, mean, variance, covariance, samples, seed)
        # The mean alone is the best distribution for a convex function, and on a long axis no draw is near it.
        centre = stated[0][None][part._contains(stated[0][None]) & (mean is not None)]
        drawn = centre[:0] if isinstance(law, str) else law(seed, samples, 1)
        return np.concatenate([part._native.sample(seed, samples, True), typical, centre, drawn[part._contains(drawn)]])

    # Finding out whether a function takes batches repeats a few points, which a budget forbids.
    for batching, traced in (
        (False if vectorized is None and max_evals else vectorized, checked_prove(prove, trace)),
        (vectorized or False, False),
    ):
        with Rounds(
            "moment_bounds", tol, max_iter, max_time, callback, progress, usual=200 + 40 * len(known)
        ) as rounds:
            tracing = Tracing(traced, budgeted=bool(max_evals), meddling=callback is not None or is_users_code(sampler))
            oracles = Oracles(batching, workers, remember=True, tracing=tracing)
            users = UsersFunctions(function, known, region, oracles)
            simulator = Simulator(users.columns, users.fault, region, oracles, seed, samples, law)
            task = Task(known, rounds, oracles.watch, budget, tuple(sorted(signs)), *stated, first)
            prover = Prover(prove, rounds.seconds_left(), oracles.threads, progress)
            proofs = MomentProofs(region, users.traced, known, prover, rounds.tol)
            proving = prove in (None, True) and tracing.complete
            attempt, status, bounds = _solve_and_prove(task, simulator, proofs if proving else None)
            refuted = attempt if status == Status.infeasible else None
            fields = _conflict(refuted) if refuted else _fields(status, bounds, bool(attempt and attempt.on_edge))
            fields |= {} if refuted else proofs.fields(status, fields["message"])
        laws = [each for each in (fields["minimizer"], fields["maximizer"]) if each]
        heaviest = np.reshape([law.points[law.weights.argmax()] for law in laws], (-1, region.dimension))
        if users.confirms(refuted.points[-3:] if refuted else heaviest):
            break
    values = [_afresh(law, simulator) for law in laws if status == Status.converged]
    result = MomentBounds(**fields, nit=rounds.nit, nfev=oracles.watch.evaluations, traced=tracing.complete)
    # Only an infinite side of over can make a bound infinite.
    finite = {name: getattr(result, name) for sign, name in ((-1, "lower"), (1, "upper")) if sign in signs}
    return confirmed(result, {} if region._open else finite, *values)


def _solve_and_prove(task: Task, simulator: Simulator, proofs: MomentProofs | None) -> Solution:
    """Starts again, with each point at which a proof refutes a bound."""
    missed = np.empty((0, simulator.over.dimension))

    def start(part: Set) -> Array:
        return np.concatenate([task.first(part), missed[part._contains(missed)]])

    while True:
        attempt, status, bounds = solve(task._replace(first=start) if len(missed) else task, simulator)
        more = proofs.refutations(bounds, task.watch.evaluations) if proofs and status != Status.infeasible else []
        # The cuts of a set with infinite sides would leave a far point out again.
        if attempt and simulator.over._open:
            more = [point for point in more if attempt.covers(point)]
        if not more or status not in (Status.converged, Status.stalled) or len(missed) >= MOST_APPEALS:
            return Solution(attempt, status, bounds)
        missed = np.vstack([missed, *more])
        task.rounds.restart()


def _fields(status: Status, bounds: dict[int, Bound], on_edge: bool) -> dict[str, Any]:
    low, high = (bounds.get(sign, Bound(sign * math.inf)) for sign in SIGNS)
    lower, upper = sorted((low.value, high.value))
    endless = any(math.isinf(bound.value) for bound in bounds.values())
    message = _ON_EDGE if on_edge else _MESSAGES[status]
    return {
        "status": status,
        "message": _ENDLESS if status == Status.converged and endless else message,
        "lower": lower,
        "upper": upper,
        "minimizer": low.law,
        "maximizer": high.law,
        "risk": max(bound.risk for bound in bounds.values()),
    }


def _conflict(attempt: Attempt) -> dict[str, Any]:
    conflict = attempt.conflict()
    return {
        "status": Status.infeasible,
        "message": (
            f"No distribution on this set has these moments together: {', '.join(conflict)}. Check them, or widen over."
        ),
        "lower": math.nan,
        "upper": math.nan,
        "minimizer": None,
        "maximizer": None,
        "conflict": conflict,
        "risk": max(solver.risk for solver in attempt.sides.values()),
    }


def _afresh(law: Distribution, simulator: Simulator) -> tuple[float, float, float]:
    values = simulator.values(law.points.reshape(len(law.weights), -1))[:, 0]
    return law.value, float(law.weights @ values), 1e-9 * float(np.abs(values).max()) + 1e-300
