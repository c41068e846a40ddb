"""The minimax jobs."""

from __future__ import annotations

import math
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Seed, finite_array, non_negative, seed_from
from infsup._base.consistency import confirmed
from infsup._base.deadline import seconds_left, timed
from infsup._base.options import settled, spelt_out
from infsup._base.status import Status
from infsup._functions.function import UserFunction
from infsup._functions.oracles import Oracles, Workers
from infsup._functions.policies import AUDIT_AGAIN, sample_count
from infsup._functions.proofs import Prover, checked_prove
from infsup._functions.tracing import Tracing
from infsup._minimax.ambiguity import AmbiguitySet
from infsup._minimax.claims import with_claims
from infsup._minimax.constraints import read_constraints
from infsup._minimax.decomposition import Decomposition
from infsup._minimax.expectations import DistributionalProblem, speaks_of_distributions
from infsup._minimax.first_order import PartialGradient, StochasticMinimax, SwitchingMinimax
from infsup._minimax.horizon import ENDLESS, Horizon, overflowed
from infsup._minimax.options import MOST_VARIABLES, Arguments, JobOptions
from infsup._minimax.problem import NativeProblem, Problem
from infsup._minimax.proofs import Audit
from infsup._minimax.reporting import ALL_TRIED, SAMPLED, proven_value, translate
from infsup._minimax.results import Result, WorstCase
from infsup._minimax.solver import MinimaxSolver
from infsup._minimax.terms import TermReport
from infsup._sets.arguments import scenario_set

_ENGINES: dict[str, type[MinimaxSolver]] = {
    engine._method: engine for engine in (Decomposition, StochasticMinimax, SwitchingMinimax, PartialGradient)
}
# Above this many variables, a first-order engine is the faster way to a few digits.
_MANY_VARIABLES = 500
_LOOSE_TOL = 1e-3
_AUDIT_TOL = 1e-8  # how near to its limit a supremum at the horizon must be, and a proof to the worst case


def _automatic(options: Arguments) -> str:
    x0 = options["x0"]
    n = len(x0) if isinstance(x0, list | tuple) else np.size(x0)
    if n <= _MANY_VARIABLES or options.get("master") is not None:
        return "decomposition"
    stepwise = {"step", "slack"} & options.keys() or callable(options.get("samples"))
    componentwise = {"partial", "refresh", "probabilities"} & options.keys()
    loose = non_negative(options.get("tol", 0), "tol") >= _LOOSE_TOL
    if componentwise:
        return "partial-gradient"
    if n <= MOST_VARIABLES and not (stepwise or loose):
        return "decomposition"
    constraints = read_constraints(options.get("constraints"), n)
    method = "switching" if any(each.has_limit for each in constraints) or "slack" in options else "stochastic"
    refused = any(each.has_equality for each in constraints) or "subproblem" in options or options.get("starts", 1) != 1
    return "decomposition" if n <= MOST_VARIABLES and refused and not stepwise else method


def _solve(method: str, options: JobOptions, problem: Arguments, *, single: bool = False) -> Result:
    """With `single`, the objective must be one number."""
    if "maximize" in options:
        raise TypeError("maximize is for the engine classes; here, choose between minimax and maximin")
    if not isinstance(method, str) or (method != "auto" and method not in _ENGINES):
        raise ValueError(f"method must be one of {['auto', *_ENGINES]}, not {method!r}")
    arguments: Arguments = settled({**problem, **options})
    # The default leaves the choice of the engine open too.
    if isinstance(master := arguments.get("master"), str) and master == "auto":
        del arguments["master"]
    if speaks_of_distributions(arguments):
        if method not in ("auto", "decomposition"):
            raise ValueError(f'method must be "auto" or "decomposition" for a set of distributions, not {method!r}')
        return DistributionalProblem(arguments, single=single).solve()
    engine = _ENGINES[_automatic(arguments) if method == "auto" else method]
    solver = engine._for_one_run(arguments, single=single)
    # Tracing and the first calls count against max_time too.
    return solver.run(max_time=max(seconds_left(), 0.0))


@timed
@spelt_out(JobOptions, open_ended=True)
def minimax(
    fun: UserFunction, x0: ArrayLike, *, over: Any = None, method: str = "auto", **options: Unpack[JobOptions]
) -> Result:
    """Minimise over x the maximum over y of ``fun(x, y)``.

    Parameters
    ----------
    fun
        ``fun(x, y, *args)``, or ``fun(x, *args)`` without `over`. Of a vector, the largest entry is minimised.
    x0
        The first decision. It is projected into `bounds`.
    over
        The scenarios: ``(lo, hi)``, a list of such pairs, or a set such as `Ball` or `Points`. An interval
        or a box may have infinite sides. With a `MomentSet` or a `Wasserstein` ball, the expectation of `fun` under
        the worst distribution is minimised.
    method
        ``"auto"``, ``"decomposition"``, ``"stochastic"``, ``"switching"`` or ``"partial-gradient"``.

    Other Parameters
    ----------------
    bounds
        The set of decisions. One pair holds for every variable.
    constraints
        One or a list of `ForAll` and SciPy's constraints.
    jac
        ``jac(x, y, *args)``, a gradient in x (one a row for a vector), or ``True`` if `fun` returns the value and the
        gradient. The default is exact for a traced function, and otherwise finite differences; SciPy's names of
        differences mean the default.
    args
        Further arguments of `fun`, `jac` and `partial`, but not of constraints.
    tol
        The gap and the violations allowed, relative to the problem's own scale: 1e-8.
    starts
        The number of starts, `x0` included, for problems that are not convex in x. Only `Decomposition` takes it.
    warm_start
        An earlier `Result` of a similar problem with as many variables. The run starts from its decision in place of
        `x0`, and takes its scenarios and multipliers as a first guess, as far as they fit.
    max_iter, max_time, max_evals
        Limits on iterations, seconds and evaluated points. With `max_evals`, no point is evaluated twice. Only
        `max_iter` has a default, which is the engine's.
    vectorized
        Whether the functions take batches of y in a last axis. By default this is found out by trial.
    trace
        Whether to read the functions' formulas, for exact derivatives and native speed. By default each is traced where
        that is safe; ``True`` raises a `TypeError` where it is not.
    prove
        Whether to prove that no scenario is worse than reported. By default that is tried for traced functions, within
        a small budget; with ``True``, only a proven result is `converged`.
    workers
        A number of threads for traced and compiled functions (-1 for all cores), a `concurrent.futures.Executor`, or a
        function like `map`. Their number never changes the answer.
    rng
        A seed or a `numpy.random.Generator`. The default is a fresh one.
    callback
        Gets an `IntermediateResult` after each iteration, and may raise `StopIteration`.
    progress
        Whether to show a tqdm progress bar.
    verbose
        Whether to print what was recognised, the engine and its master, a line for each round, and why the run ended.
    **options
        Any other keyword goes to the engine: `Decomposition`, `StochasticMinimax`, `SwitchingMinimax` or
        `PartialGradient`. One that it does not know is a `TypeError`.

    Examples
    --------
    >>> import infsup
    >>> fit = infsup.minimax(lambda x, t: abs(t**2 - x[0] - x[1] * t), [0, 0], over=(0, 1), rng=0)
    >>> round(fit.fun, 8), fit.scenarios.round(4).tolist()
    (0.125, [0.0, 0.5, 1.0])
    """
    return _solve(method, options, {"fun": fun, "x0": x0, "over": over})


@timed
@spelt_out(JobOptions, open_ended=True)
def maximin(
    fun: UserFunction, x0: ArrayLike, *, over: Any = None, method: str = "auto", **options: Unpack[JobOptions]
) -> Result:
    """Maximise over x the minimum over y of ``fun(x, y)``. The arguments are those of `minimax`.

    Every value is reported in the sign of `fun`, so `Result.bound` is an upper bound.
    """
    return _solve(method, options, {"fun": fun, "x0": x0, "over": over, "maximize": True})


@timed
@spelt_out(JobOptions, open_ended=True)
def minimize(fun: UserFunction, x0: ArrayLike, *, method: str = "auto", **options: Unpack[JobOptions]) -> Result:
    """Minimise ``fun(x)``, usually under `ForAll` constraints. The arguments are those of `minimax`, without `over`.

    Examples
    --------
    >>> import infsup, numpy as np
    >>> disc = infsup.ForAll(lambda x, t: x[0] * np.cos(t) + x[1] * np.sin(t), (0, 2 * np.pi), ub=1)
    >>> round(infsup.minimize(lambda x: 3 * x[0] + 4 * x[1], [0, 0], constraints=disc, rng=0).fun, 7)
    -5.0
    """
    if "over" in options:
        raise TypeError("minimize takes no over: use minimax, or put the set in a ForAll constraint")
    return _solve(method, options, {"fun": fun, "x0": x0}, single=True)


@timed
def worst_case(
    fun: UserFunction,
    x: ArrayLike,
    *,
    over: Any,
    args: Any = (),
    lowest: bool = False,
    sampler: Any = "uniform",
    samples: int = 4096,
    max_time: float | None = None,
    vectorized: bool | None = None,
    trace: bool | None = None,
    prove: bool | None = None,
    workers: Workers = 1,
    rng: Seed = None,
) -> WorstCase:
    """Audit a decision: search `over` for the largest ``fun(x, y)``, climbing from the peaks among `samples` draws.

    With ``lowest=True``, `fun` is a payoff as in `maximin`, and its worst case is its smallest value. When `max_time`
    runs out, the result is the worst scenario seen so far, with that status and a risk of 1. Over a `MomentSet` or a
    `Wasserstein` ball, it finds the worst expectation and its distribution. The other arguments are those of `minimax`.
    """
    x = finite_array(x, "x", 1)
    given: Arguments = {"fun": fun, "x0": x, "args": args, "maximize": lowest, "sampler": sampler}
    if isinstance(over, AmbiguitySet):
        given |= {"over": over, "max_time": max_time, "vectorized": vectorized, "trace": trace, "prove": prove}
        return DistributionalProblem({**given, "workers": workers, "rng": rng}).audit(samples)
    over = scenario_set(over)
    problem = Problem({**given, "over": over, "vectorized": vectorized})
    samples, seed = sample_count(samples, "samples", problem.coordinates, AUDIT_AGAIN), seed_from(rng)
    for batching, tracing in ((vectorized, checked_prove(prove, trace)), (vectorized or False, False)):
        oracles = Oracles(batching, workers, tracing=Tracing(tracing, meddling=problem.has_own_sampler))
        native = NativeProblem(problem, oracles)
        seconds = seconds_left()
        try:
            fields, ended = _core.worst_case(
                native.core, oracles.all_compiled, problem.x0, native.samplers, seed, samples, seconds
            )
        except ValueError as error:
            if not (over._open and overflowed(error)):
                raise
            message, nfev = f"{ENDLESS} {error}.", oracles.watch.evaluations
            top = problem.sign * math.inf
            return WorstCase(status=Status.unbounded, message=message, fun=top, worst_case=None, risk=0.0, nfev=nfev)
        report = TermReport(*fields)
        if real := native.confirmed(problem.x0, [report]):
            report = real[0]
            break
    proofs = None
    if prove or (prove is None and oracles.tracing.found):
        prover = Prover(prove, seconds_left(), oracles.threads)
        proofs = Audit(problem, oracles, problem.x0, [report], prover, _AUDIT_TOL, oracles.watch.evaluations)
        (report,) = proofs.amended([report])
    found = translate(problem.terms[0], report)
    if not ended:
        message = "The time limit was reached; this is the worst scenario seen so far. Raise max_time."
    else:
        message = SAMPLED if report.risk else ALL_TRIED
    audit = WorstCase(
        status=Status.converged if ended else Status.max_time,
        message=message,
        fun=found.fun,
        worst_case=found.worst_case,
        risk=found.risk,
        proven=proven_value(problem, report),
        nfev=oracles.watch.evaluations,
        traced=oracles.tracing.complete,
        _profile=found.profile,
        _curves=found.curves[:1],
        _is_sampled=found.risk > 0,
    )
    if ended and over._open:
        audit = Horizon(problem, 0, problem.x0, oracles, _AUDIT_TOL).judge_objective(audit, report)
    audit = with_claims(audit, problem, oracles, prove, proofs)
    return confirmed(audit, {"fun": audit.fun, "worst_case": report.worst})
