"""`optimal_design` and `select_rows`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Positions, Seed, non_negative, positive, seed_from, whole_number
from infsup._base.deadline import timed
from infsup._base.labels import column_labels, common_labels, labels_of
from infsup._base.options import spelt_out, with_defaults
from infsup._base.rounds import Rounds
from infsup._base.solver import Callback
from infsup._base.status import Status
from infsup._design.criteria import Criterion, CriterionLike, MomentCriterion
from infsup._design.exact import best_rows
from infsup._design.fallback import cut_short, late_design
from infsup._design.groups import checked_groups, split_off_labels
from infsup._design.measures import Measures, require_positions, table_measures
from infsup._design.options import DesignOptions
from infsup._design.pacing import design_in_time, features_in_time, on_all_points
from infsup._design.problem import Model, refuse_function_options
from infsup._design.proofs import proven_on_points
from infsup._design.results import MESSAGES, Design, Selection, checked_design
from infsup._design.sources import open_table
from infsup._design.working_set import WorkingSet
from infsup._functions.function import Function
from infsup._functions.oracles import thread_count
from infsup._functions.proofs import Prover, checked_prove
from infsup._functions.tracing import Tracing
from infsup._sets.shapes import Points


@timed
@spelt_out(DesignOptions)
def optimal_design(features: Any, *, rng: Seed = 0, **options: Unpack[DesignOptions]) -> Design:
    """The measure of total `mass` between `lower` and `upper` that is best by a criterion of its information.

    Parameters
    ----------
    features
        A table with one candidate a row, an array of shape ``(N, r, p)`` for r responses of each candidate, or a
        function of y that returns ``(p,)``, or ``(p, k)`` for a batch.
    over
        The set of y, if `features` is a function.
    criterion
        ``"D"``, ``"A"``, ``"I"``, ``"E"``, ``"G"``, a `PhiCriterion`, a `LinearCriterion`, a `SubsetCriterion` or a
        `MomentCriterion`.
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
    remark = model.oracles.remark_on_limits() if model else ""
    return replace(design, traced=tracing.complete, message=design.message + remark)


def _best_measure(features: Any, given: DesignOptions, seed: int, tracing: Tracing) -> tuple[Design, Model | None]:
    criterion, lower, upper, intercept = given["criterion"], given["lower"], given["upper"], bool(given["intercept"])
    mass, threads, model = positive(given["mass"], "mass"), thread_count(given["workers"]), None
    plain = all(np.isscalar(side) for side in (lower, upper)) and (lower, upper) == (0, math.inf)
    worst_case = isinstance(criterion, str) and criterion == "G"
    provable = plain and Function.accepts(features) and not isinstance(criterion, MomentCriterion) and not worst_case
    if given["prove"] and not provable:
        raise ValueError(
            "prove=True needs features that are a function on a set, no lower or upper, and no MomentCriterion. For "
            '"G", prove "D", which has the same optimum.'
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
                by_equivalence = worst_case and not model.has_lower and not model.has_upper
                checked = Criterion("D" if by_equivalence else criterion, model.size)
                design = design_in_time(model, checked, mass, seed, rounds)
                return _as_g_optimal(design, mass, design.level) if by_equivalence else design, model
            points = finite.rows.reshape(-1, finite.dimension)
            seen, features, lower, upper = features_in_time(model, points, mass, rounds)
        else:
            refuse_function_options(given["over"], given["args"])
            labels_of(features=features, lower=lower, upper=upper)
        source, measures = open_table(features, threads), table_measures(mass, lower, upper)
        _compare_labels(features, criterion)
        by_equivalence = worst_case and measures.unlimited
        checked = Criterion(
            "D" if by_equivalence else criterion, len(source.names) + intercept, source.names, source.responses
        )
        working = WorkingSet(
            source, checked, measures, intercept=intercept, omit=None, seed=seed, seconds=rounds.seconds_left()
        )
        design = _design_on_table(working, rounds, by_equivalence)
    if model is None:
        return design, None
    if given["prove"] and np.isfinite(design.information).all() and design.efficiency:
        design = proven_on_points(design, model, checked, points[seen], features, mass, rounds.tol)
    return on_all_points(design, seen, model.over._as_rows(points)), model


def _design_on_table(working: WorkingSet, rounds: Rounds, by_equivalence: bool) -> Design:
    """With `by_equivalence`, the criterion D stands in for G."""
    with cut_short(working, rounds, whole=False):
        working.prepare()
        solution = working.solve(rounds)
        assert working.stage is not None
        design = Design(
            status=rounds.status,
            message=MESSAGES[rounds.status],
            weights=working.measures.on_all_rows(working.table.size, working.rows.indices, solution.weights),
            information=working.stage.information(),
            value=solution.value,
            level=solution.level,
            gap=solution.gap,
            efficiency=solution.efficiency,
            nit=rounds.nit,
        )
        information = working.weighting.information(solution.weights)
        design = checked_design(design, working.criterion, information, working.weighting.root, rounds.tol)
        if not by_equivalence:
            return design
        variance = float(working.largest_variance(information).scores.max())
        return _as_g_optimal(design, working.measures.mass, variance)
    return late_design(working, rounds, has_value=not by_equivalence)


def _compare_labels(features: Any, criterion: Any) -> None:
    columns = column_labels(features)
    # The first row of L may be for the intercept.
    own = getattr(criterion, "_labels", None)
    if columns and own is not None:
        common_labels(("the columns of features", columns), ("L", own[-len(columns) :]))


def _as_g_optimal(design: Design, mass: float, variance: float) -> Design:
    """No design has a largest `variance` below p / mass, and the D-optimal one reaches it (Kiefer and Wolfowitz)."""
    least = len(design.information) / mass
    efficiency = min(least / variance, 1.0) * (1 - 1e-12)
    return replace(design, value=variance, level=variance / mass, gap=max(variance - least, 0.0), efficiency=efficiency)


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
    n: int | Mapping[Any, int],
    *,
    criterion: CriterionLike = "D",
    intercept: bool = False,
    include: ArrayLike = (),
    replace: bool = False,
    groups: Any = None,
    nan_policy: str = "raise",
    effort: float = 1.0,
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
        It is read in place. An array of shape ``(N, r, p)`` has r responses for each candidate, and the information
        is the sum over them.
    n
        The number of rows. With `groups` it is the number from each group, or a mapping from every label to its
        number.
    criterion
        As for `optimal_design`, but not a `MomentCriterion`.
    intercept
        Whether the model has a constant term besides the columns.
    include
        Positions of rows that must be chosen. They count towards `n`, and towards their groups. With `replace`, a row
        counts as often as it is listed.
    replace
        Whether a row may be chosen several times, as a replicate. `n` may then exceed the number of rows.
    groups
        A label for each row, or the name of the column of `features` that holds the labels and is no feature. That
        gives blocks, strata, or one treatment for each subject. The efficiency is against the best selection with the
        same counts.
    nan_policy
        ``"raise"``, or ``"omit"`` to leave out rows with a NaN, an infinity or no label. The others keep their
        positions.
    effort
        A factor on the work of the search for whole rows, which by default takes up to about a second. At 0 it ends at
        the first local optimum.
    tol
        The loss of efficiency allowed before fractional weights are rounded. The default is 1e-5, or up to 2e-4 where n
        is so close to the number of columns that rounding loses far more.
    max_iter, max_time, workers, rng, callback, progress
        As for `minimax`. An iteration is a pass over the table, and `workers` threads score its rows.

    Returns
    -------
    Selection
        The sorted positions of the rows, their information, the criterion's value and the bound.

    Examples
    --------
    >>> import infsup, numpy as np
    >>> infsup.select_rows(np.linspace(-1, 1, 101), 4, intercept=True).indices.tolist()
    [0, 1, 99, 100]
    >>> infsup.select_rows(np.linspace(-1, 1, 101), 4, intercept=True, replace=True).indices.tolist()
    [0, 0, 100, 100]
    """
    listed, seed, omit, effort = _positions(include), seed_from(rng), omits(nan_policy), non_negative(effort, "effort")
    if not isinstance(replace, bool | np.bool_):
        raise TypeError(f"replace must be True or False, not {replace!r:.80}")
    forced = np.sort(listed) if replace else np.unique(listed)
    with Rounds("select_rows", 0 if tol is None else tol, max_iter, max_time, callback, progress) as rounds:
        features, labels = split_off_labels(features, groups)
        measures = _whole_measures(n, forced, labels, bool(replace), omit)
        source = open_table(features, thread_count(workers))
        _compare_labels(features, criterion)
        checked = Criterion(criterion, len(source.names) + bool(intercept), source.names, source.responses)
        if checked.of_moments:
            raise ValueError(
                "criterion: select_rows takes no MomentCriterion; use optimal_design with upper=1 and mass=n"
            )
        if tol is None:
            rounds.tol = float(np.clip(0.05 * (checked.size / (measures.mass + len(forced))) ** 2, 1e-5, 2e-4))
        working = WorkingSet(
            source, checked, measures, intercept=bool(intercept), omit=omit, seed=seed, seconds=rounds.seconds_left()
        )
        if not replace:
            _refuse_flags(listed, source.table.size)
        return best_rows(working, rounds, effort, seed)


def _whole_measures(n: Any, forced: Positions, labels: Any, repeats: bool, omit: bool) -> Measures:
    limits = np.array(0.0), np.array(math.inf if repeats else 1.0)
    if labels is not None:
        groups = checked_groups(labels, n, omit)
        require_positions(forced, len(groups.codes))
        groups = groups.less(forced)
        return Measures(int(groups.quotas.sum()), *limits, forced, groups)
    if hasattr(n, "items"):
        raise TypeError(f"n must be a whole number or, with groups, a count for each label, not a {type(n).__name__}")
    if len(forced) > (n := whole_number(n, "n")):
        raise ValueError(f"include has {len(forced)} rows, more than n = {n}")
    return Measures(n - len(forced), *limits, forced)
