"""`moment_bounds`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import numpy as np

from infsup._base.checks import LARGEST_COUNT, Array, Seed, seed_from, whole_number
from infsup._base.consistency import confirmed
from infsup._base.deadline import timed
from infsup._base.rounds import Rounds
from infsup._base.solver import Callback
from infsup._base.status import Status
from infsup._functions.function import Function, UserFunction
from infsup._functions.oracles import Oracles, Workers
from infsup._functions.policies import SEARCH_AGAIN, checked_sampler, is_users_code, sample_count
from infsup._functions.proofs import MOST_APPEALS, Prover, checked_prove
from infsup._functions.tracing import Traced, Tracing
from infsup._moments.attempt import SIGNS, Solution, Task, usual_rounds
from infsup._moments.independent import solve_independent
from infsup._moments.open_ranges import solve
from infsup._moments.problem import Moment, Stated, statements_of_users, without_fixed_coordinates
from infsup._moments.projection import solve_projected
from infsup._moments.proofs import MomentProofs
from infsup._moments.reporting import fields_of, with_joint_proof
from infsup._moments.results import Distribution, MomentBounds
from infsup._moments.simulator import FINAL_EFFORT, Simulator, UsersFunctions
from infsup._sets.arguments import scenario_set
from infsup._sets.base import Set


@timed
def moment_bounds(
    fun: UserFunction,
    *,
    over: Any,
    moments: Moment | Iterable[Moment] = (),
    mean: Any = None,
    variance: Any = None,
    covariance: Any = None,
    independent: bool = False,
    starts: int | None = None,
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

    The coordinates of Z may depend on each other in any way, unless they are stated to be `independent`.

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
    independent
        Whether the coordinates of a box are independent. The distributions are then products, and each coordinate has
        at most one atom more than there are moments that depend on it. That problem is not convex, so the bounds are
        the best found: the true range may be wider. A `covariance` must be diagonal, and counts as a `variance`.
        ``prove=True`` proves the bounds without independence, which hold but are seldom sharp.
    starts
        With `independent`, the number of starts for each bound: 16 by default, or fewer for very many atoms.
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
    keywords = dict(locals())
    return solve_bounds(Function(keywords.pop("fun"), "fun", keywords.pop("args")), SIGNS, **keywords)


def solve_bounds(
    function: Function, signs: tuple[int, ...], atoms: Array | None = None, **keywords: Any
) -> MomentBounds:
    """`moment_bounds` for the bounds in `signs` alone: -1 is the lower one, 1 the upper. The other one is infinite.

    `atoms`, one a row, are points that are likely to matter.
    """
    given = SimpleNamespace(**(moment_bounds.__kwdefaults__ or {}) | keywords)
    over, seed, vectorized = scenario_set(given.over), seed_from(given.rng), given.vectorized
    stated, starts = _checked_independence(over, given)
    known = stated.statements(over, statements_of_users(over, given.moments, bool(vectorized)))
    centre, deviations = stated.centre_and_deviations(over)
    samples = sample_count(
        given.samples, "samples", FINAL_EFFORT * (1 if over._discrete else over.dimension), SEARCH_AGAIN
    )
    budget = LARGEST_COUNT if given.max_evals is None else whole_number(given.max_evals, "max_evals")
    over = without_fixed_coordinates(over, centre, deviations)
    sampler, budgeted = checked_sampler(given.sampler, over), bool(given.max_evals)
    meddling = given.callback is not None or is_users_code(given.sampler)

    def first(part: Set) -> Array:
        more = [] if isinstance(sampler, str) else [sampler(seed, samples, 1)]
        more += [] if atoms is None else [atoms]
        points = stated.first_points(part, centre, samples, seed)
        return np.concatenate([points, *(own[part._contains(own)] for own in more)]) if more else points

    # Finding out whether a function takes batches repeats a few points, which a budget forbids.
    for batching, traced in (
        (False if vectorized is None and budgeted else vectorized, checked_prove(given.prove, given.trace)),
        (vectorized or False, False),
    ):
        limits = given.tol, given.max_iter, given.max_time, given.callback, given.progress
        with Rounds("moment_bounds", *limits, usual=usual_rounds(known)) as rounds:
            tracing = Tracing(traced, budgeted=budgeted, meddling=meddling)
            oracles = Oracles(batching, given.workers, remember=True, tracing=tracing)
            users = UsersFunctions(function, known, over, oracles)
            simulator = Simulator(users.columns, users.fault, over, oracles, seed, samples, sampler)
            task = Task(
                known,
                rounds,
                oracles.watch,
                budget,
                tuple(sorted(signs)),
                centre,
                deviations,
                first,
            )
            prover = Prover(given.prove, rounds.seconds_left(), oracles.threads, given.progress)
            proving = given.prove in (None, True) and tracing.complete
            proofs = MomentProofs(over, users.traced, known, prover, rounds.tol) if proving else None
            if given.independent and over.dimension > 1:
                solution, fields = _among_products(task, simulator, starts, proofs if prover.demanded else None)
            else:
                solution, fields = _among_all(task, simulator, users.traced[0], proofs)
        laws = [law for law in (fields["minimizer"], fields["maximizer"]) if law]
        if users.confirms(_telling_points(solution, laws, over)):
            break
    values = [_afresh(law, simulator) for law in laws if fields["status"] == Status.converged]
    fields["message"] += oracles.remark_on_limits()
    result = MomentBounds(**fields, nit=rounds.nit, nfev=oracles.watch.evaluations, traced=tracing.complete)
    # Only an infinite side of over can make a bound infinite.
    finite = {name: fields[name] for sign, name in ((-1, "lower"), (1, "upper")) if sign in signs}
    return confirmed(result, {} if over._open else finite, *values)


def _checked_independence(over: Set, given: SimpleNamespace) -> tuple[Stated, int | None]:
    """The stated moments, and the starts."""
    stated = Stated.checked(over, given.mean, given.variance, given.covariance)
    if given.independent not in (True, False):
        raise TypeError(f"independent must be True or False, not {given.independent!r:.80}")
    if given.independent:
        starts = None if given.starts is None else whole_number(given.starts, "starts")
        return stated.independent(over), starts
    if given.starts is not None:
        raise ValueError("starts needs independent=True. Without it the problem is convex, and one start is enough.")
    return stated, None


def _among_all(
    task: Task, simulator: Simulator, traced: Traced | None, proofs: MomentProofs | None
) -> tuple[Solution, dict[str, Any]]:
    solution = solve_projected(task, simulator, traced.trace.graph) if traced else solve(task, simulator)
    if proofs:
        solution = _proven(task, simulator, solution, proofs)
    fields = fields_of(solution)
    if proofs and solution.status != Status.infeasible:
        fields |= proofs.fields(solution.status, fields["message"])
    return solution, fields


def _among_products(
    task: Task, simulator: Simulator, starts: int | None, proofs: MomentProofs | None
) -> tuple[Solution, dict[str, Any]]:
    """The problem without independence has the proofs, both of bounds and that the moments are impossible."""
    solution = solve_independent(task, simulator, starts)
    fields = fields_of(solution, independent=True)
    empty = solution.status == Status.stalled and not any(bound.law for bound in solution.bounds.values())
    if not empty and (not proofs or solution.status == Status.infeasible):
        return solution, fields
    task.rounds.restart()
    joint, joint_fields = _among_all(task, simulator, None, proofs)
    if empty and joint.status == Status.infeasible:
        return joint, joint_fields
    if proofs:
        fields = with_joint_proof(fields, joint_fields.get("proven", (-math.inf, math.inf)), task.rounds.tol)
    return solution, fields


def _proven(task: Task, simulator: Simulator, solution: Solution, proofs: MomentProofs) -> Solution:
    """Starts again, with each point at which a proof refutes a bound."""
    missed = np.empty((0, simulator.over.dimension))

    def start(part: Set) -> Array:
        return np.concatenate([task.first(part), missed[part._contains(missed)]])

    while solution.status != Status.infeasible:
        more = proofs.refutations(solution.bounds, task.watch.evaluations)
        # The cuts of a set with infinite sides would leave a far point out again.
        if simulator.over._open:
            more = [point for point in more if solution.attempt and solution.attempt.covers(point)]
        if not more or solution.status not in (Status.converged, Status.stalled) or len(missed) >= MOST_APPEALS:
            break
        missed = np.vstack([missed, *more])
        task.rounds.restart()
        solution = solve(task._replace(first=start), simulator)
    return solution


def _telling_points(solution: Solution, laws: list[Distribution], over: Set) -> Array:
    """Where the user's functions must agree with their graphs or their batches."""
    if solution.attempt and solution.status == Status.infeasible and solution.attempt.points.shape[1] == over.dimension:
        return solution.attempt.points[-3:]
    return np.reshape([law.points[law.weights.argmax()] for law in laws], (-1, over.dimension))


def _afresh(law: Distribution, simulator: Simulator) -> tuple[float, float, float]:
    values = simulator.values(law.points.reshape(len(law.weights), -1))[:, 0]
    return law.value, float(law.weights @ values), 1e-9 * float(np.abs(values).max()) + 1e-300
