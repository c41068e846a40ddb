"""`optimal_design` and `select_rows`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Array, Positions, Seed, positive, real_array, seed_from, whole_number
from infsup._base.options import spelt_out, with_defaults
from infsup._base.rounds import Rounds
from infsup._base.solver import Callback
from infsup._base.status import Status
from infsup._design.criteria import Criterion, CriterionLike, MomentCriterion
from infsup._design.options import DesignOptions
from infsup._design.pacing import design_in_time, features_in_time, on_all_points
from infsup._design.problem import Model, refuse_function_options
from infsup._design.proofs import proven_on_points
from infsup._design.results import MESSAGES, Design, Selection, checked_design
from infsup._design.sources import open_table
from infsup._design.tables import Rows
from infsup._design.working_set import Measures, WorkingSet
from infsup._functions.function import Function
from infsup._functions.oracles import thread_count
from infsup._functions.proofs import Prover, checked_prove
from infsup._functions.tracing import Tracing
from infsup._sets.shapes import Points


@spelt_out(DesignOptions)
def optimal_design(features: Any, *, rng: Seed = 0, **options: Unpack[DesignOptions]) -> Design:
    """The measure of total `mass` between `lower` and `upper` that is best by a criterion of its information.

    Parameters
    ----------
    features
        A table with one candidate a row, or a function of y that returns ``(p,)``, or ``(p, k)`` for a batch.
    over
        The set of y, if `features` is a function.
    criterion
        ``"D"``, ``"A"``, ``"I"``, ``"E"``, a `PhiCriterion`, a `LinearCriterion` or a `MomentCriterion`.
    lower, upper
        For a table, numbers or one for each row. On a set, densities: numbers or functions of y. Without `upper`, a
        design on a set has atoms.
    intercept
        Whether to put a feature of ones first.
    args
        Further arguments of `features`, if that is a function.
    tol
        It stops at an efficiency of at least ``1 - tol``.

    The other arguments are those of `minimax`; `workers` is the number of threads that score a table.

    Examples
    --------
    >>> import infsup, numpy as np
    >>> design = infsup.optimal_design(lambda y: np.array([y**0, y, y**2]), over=(-1, 1))
    >>> (design.points.round(3) + 0).tolist(), design.weights.round(3).tolist()
    ([-1.0, 0.0, 1.0], [0.333, 0.333, 0.333])
    """
    given: DesignOptions = with_defaults(DesignOptions, options, "optimal_design")
    seed, meddling = seed_from(rng), given["callback"] is not None or isinstance(given["criterion"], MomentCriterion)
    for trace in (checked_prove(given["prove"], given["trace"]), False):
        tracing = Tracing(trace, meddling=meddling)
        design, model = _best_measure(features, given, seed, tracing)
        if model is None or model.confirms(design):
            break
    if given["prove"] and design.success and design.proven is None:
        message = "There is no proof, since features does not agree with its trace."
        design = replace(design, status=Status.stalled, message=message)
    return replace(design, traced=tracing.complete)


def _best_measure(features: Any, given: DesignOptions, seed: int, tracing: Tracing) -> tuple[Design, Model | None]:
    criterion, lower, upper, intercept = given["criterion"], given["lower"], given["upper"], bool(given["intercept"])
    mass, threads, model = positive(given["mass"], "mass"), thread_count(given["workers"]), None
    plain = all(np.isscalar(side) for side in (lower, upper)) and (lower, upper) == (0, math.inf)
    provable = plain and Function.accepts(features) and not isinstance(criterion, MomentCriterion)
    if given["prove"] and not provable:
        raise ValueError(
            "prove=True needs features that are a function on a set, no lower or upper, and no MomentCriterion"
        )
    limits = given["tol"], given["max_iter"], given["max_time"]
    with Rounds("optimal_design", *limits, given["callback"], given["progress"]) as rounds:
        if Function.accepts(features):
            model = Model(
                features, given["over"], lower, upper, intercept, given["args"], given["vectorized"], threads, tracing
            )
            if provable and given["prove"] in (None, True):
                model.prover = Prover(given["prove"], rounds.seconds_left(), threads, given["progress"])
            finite = model.over._stand_in or model.over
            if not isinstance(finite, Points):
                return design_in_time(model, Criterion(criterion, model.size), mass, seed, rounds), model
            points = finite.rows.reshape(-1, finite.dimension)
            seen, features, lower, upper = features_in_time(model, points, mass, rounds)
        else:
            refuse_function_options(given["over"], given["args"])
        table, measures = open_table(features, threads), table_measures(mass, lower, upper)
        working = WorkingSet(
            table,
            Criterion(criterion, len(table.names) + intercept),
            measures,
            intercept=intercept,
            omit=None,
            seed=seed,
        )
        solution = working.solve(rounds)
    weights = np.zeros(table.size) + measures.lower if measures.lower.any() else np.zeros(table.size)
    used = np.flatnonzero(solution.weights)
    weights[working.rows.indices[used]] += solution.weights[used]
    design = Design(
        status=rounds.status,
        message=MESSAGES[rounds.status],
        weights=weights,
        information=working.in_users_coordinates(solution.information),
        value=solution.value,
        level=solution.level,
        gap=solution.gap,
        efficiency=solution.efficiency,
        nit=rounds.nit,
    )
    weighting = working.weighting
    information = weighting.appraise(solution.weights).information
    design = checked_design(design, weighting.criterion, information, weighting.root, rounds.tol)
    if model is None:
        return design, None
    if given["prove"]:
        design = proven_on_points(design, model, weighting.criterion, points[seen], features, mass, rounds.tol)
    return on_all_points(design, seen, model.over._as_rows(points)), model


def table_measures(mass: float, lower: Any, upper: Any) -> Measures:
    low, high = real_array(lower, "lower", copy=False), real_array(upper, "upper", copy=False)
    if max(low.ndim, high.ndim) > 1 or (low.ndim == high.ndim and low.shape != high.shape):
        raise ValueError(
            f"lower and upper must be numbers or have one entry a row, but have shapes {low.shape} and {high.shape}"
        )
    if not np.all((low >= 0) & (low <= high) & (low < math.inf)):
        raise ValueError("0 <= lower <= upper must hold in every row, with lower finite and neither NaN")
    return Measures(mass, low, high)


def omits(nan_policy: str) -> bool:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f'nan_policy must be "raise" or "omit", not {nan_policy!r}')
    return nan_policy == "omit"


def _positions(include: ArrayLike) -> Positions:
    given = np.asarray(sorted(include) if isinstance(include, set | frozenset) else include).reshape(-1)
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(f"include must hold integer positions (for a mask, use numpy.flatnonzero), not {given.dtype}")
    return given.astype(np.int64)


def _refuse_flags(include: Positions, rows: int) -> None:
    if len(include) == rows > len(np.unique(include)) and np.isin(include, (0, 1)).all():
        raise ValueError(
            "include has a 0 or a 1 for each row, but must hold positions; pass numpy.flatnonzero(include)"
        )


def select_rows(
    features: Any,
    n: int,
    *,
    criterion: CriterionLike = "D",
    intercept: bool = False,
    include: ArrayLike = (),
    nan_policy: str = "raise",
    tol: float | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    workers: int = 1,
    rng: Seed = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Selection:
    """The `n` most informative rows of a table, with a proven lower bound on their efficiency.

    Parameters
    ----------
    features
        An array, a memory map, or a pandas, Polars, PyArrow, xarray or Dask table of real or Boolean columns.
        It is read in place.
    criterion
        As for `optimal_design`, but not a `MomentCriterion`.
    intercept
        Whether the model has a constant term besides the columns.
    include
        Positions of rows that must be chosen. They count towards `n`.
    nan_policy
        ``"raise"``, or ``"omit"`` to leave out rows with a NaN or an infinity. The others keep their positions.
    tol
        The loss of efficiency allowed before fractional weights are rounded. The default is 1e-5, or up to 2e-4 where n
        is so close to the number of columns that rounding loses far more.

    Examples
    --------
    >>> import infsup, numpy as np
    >>> infsup.select_rows(np.linspace(-1, 1, 101), 4, intercept=True).indices.tolist()
    [0, 1, 99, 100]
    """
    n, listed, seed = whole_number(n, "n"), _positions(include), seed_from(rng)
    forced = np.unique(listed)
    if len(forced) > n:
        raise ValueError(f"include has {len(forced)} rows, more than n = {n}")
    table = open_table(features, thread_count(workers))
    checked = Criterion(criterion, len(table.names) + bool(intercept))
    if checked.of_moments:
        raise ValueError("criterion: select_rows takes no MomentCriterion; use optimal_design with upper=1 and mass=n")
    tol = float(np.clip(0.05 * (checked.size / n) ** 2, 1e-5, 2e-4)) if tol is None else tol
    with Rounds("select_rows", tol, max_iter, max_time, callback, progress) as rounds:
        measures = Measures(n - len(forced), np.array(0.0), np.array(1.0), forced)
        working = WorkingSet(table, checked, measures, intercept=bool(intercept), omit=omits(nan_policy), seed=seed)
        _refuse_flags(listed, table.size)
        sample, rank = working.rows.values[:2048, :2], working.frame.rank
        missing = rank - np.linalg.matrix_rank(working.frame.whiten(working.forced.values)) if len(forced) else rank
        if n - len(forced) < missing:
            raise ValueError(
                f"n is {n}, but at least {len(forced) + missing} rows are needed for {rank} independent columns"
            )
        relaxed = working.solve(rounds)
    picked = working.weighting.native().round(relaxed.weights, seed) if n > len(forced) else np.arange(0)
    weights: Array = np.bincount(picked, minlength=len(relaxed.weights)).astype(float)
    subset = working.weighting.appraise(weights)
    chosen: Rows = working.forced.join(working.rows.only(picked))
    rows = (working.frame.centre(chosen.values) + working.frame.shift)[:, working.frame.kept]
    selection = Selection(
        status=rounds.status,
        message=MESSAGES[rounds.status],
        indices=np.sort(chosen.indices),
        information=rows.T @ rows,
        value=subset.value,
        efficiency=min(1.0, (relaxed.efficiency or 0.0) * checked.ratio(subset.value, relaxed.value, rank)),
        nit=rounds.nit,
    )
    selection = checked_design(selection, checked, subset.information, working.weighting.root, tol)
    return replace(selection, _preview=(table.names[:2], chosen.values[:2048, :2].copy(), sample.copy()))
