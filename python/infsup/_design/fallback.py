"""What a job on a table returns when its cutoff comes in the middle of a step."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from infsup._base.checks import Array
from infsup._base.rounds import Rounds
from infsup._base.status import Status
from infsup._design import cutoff
from infsup._design.results import MESSAGES, Design, Selection, preview_of
from infsup._design.tables import Rows
from infsup._design.weights import even_weights
from infsup._design.working_set import WorkingSet

_PRODUCTS_TO_REPORT = 5  # with the chosen rows: their frame, their whitening and two informations
_MOST_HELD_BACK = 0.25  # of the time, for rounding and again for a last pass
_PRODUCTS_TO_ROUND = 50  # with the working set, for the first exchanges, which gain more than another round would
_LEAST_PIVOT = 1e-10  # of the largest diagonal entry; below it, an information may be singular but for rounding
_UNIT = 2**30  # whole multiples of its inverse add up exactly
_OFFSET = int(0.382 * _UNIT)  # no simple fraction, on which equal weights would land

_NOT_STARTED = "The time limit left no room for a solve on so large a table; these are evenly spread rows."
_NOT_COMPUTED = " What is NaN would have taken too long to compute."


def _rows_to_report(working: WorkingSet) -> int:
    return len(working.forced.indices) + min(max(working.needed, 2 * working.criterion.size), working.table.size)


def cut_short(working: WorkingSet, rounds: Rounds, *, whole: bool) -> AbstractContextManager[None]:
    """Leaves a block that would run past the time limit, early enough to fall back. `whole` rows need rounding."""
    seconds, criterion, reserve = rounds.seconds_left(), working.criterion, 0.0
    if seconds < math.inf:
        columns = criterion.size * criterion.responses
        reserve = _PRODUCTS_TO_REPORT * cutoff.work_of_product(_rows_to_report(working), columns)
        reserve += criterion.work_of_value + 2 * cutoff.INVERSE * criterion.size**3
        # The value of G takes a pass over the table.
        one_pass = cutoff.work_of_product(working.table.size, columns) * criterion.worst_case
        reserve += one_pass if cutoff.seconds_for(one_pass) < _MOST_HELD_BACK * seconds else 0.0
        rounding = cutoff.seconds_for(_PRODUCTS_TO_ROUND * cutoff.work_of_product(len(working.rows.indices), columns))
        rounds.hold_back(min(rounding, _MOST_HELD_BACK * seconds) if whole else 0.0)
    return cutoff.attempt(rounds, reserve)


def late_selection(working: WorkingSet, rounds: Rounds) -> Selection:
    """The last whole rows, or else the last weights rounded off, or else evenly spread rows."""
    stage, criterion = working.stage, working.criterion
    if stage is None:
        working.draw_enough_rows()
        rows, counts = working.rows, _rounded(working, working.rows, _even(working, working.rows))
    else:
        rows = stage.rows
        counts = _rounded(working, rows, stage.solution.weights) if stage.counts is None else stage.counts
    picked = np.flatnonzero(counts)
    chosen = working.forced.join(rows.only(picked))
    counts = np.r_[np.ones(len(working.forced.indices)), counts[picked]]
    information, value = _blank(working), math.nan
    with cutoff.attempt(rounds, last=True):
        information = _information(working, chosen, counts)
        value = _value(working, chosen, counts)
    return Selection(
        status=Status.max_time,
        message=_message(working, value),
        indices=np.sort(chosen.indices.repeat(counts.astype(np.int64))),
        information=information,
        value=value,
        efficiency=stage.efficiency_of(value, criterion) if stage else 0.0,
        nit=rounds.nit,
        _preview=preview_of(working.source.names, chosen.values, rows.values),
    )


def late_design(working: WorkingSet, rounds: Rounds, *, has_value: bool) -> Design:
    """The last weights, or else even ones on as few rows as will do. Without `has_value`, the figures are not those
    of the user's criterion."""
    stage, criterion, lower = working.stage, working.criterion, working.measures.lower
    design = Design(
        status=Status.max_time,
        message="",
        information=_blank(working),
        value=math.nan,
        level=math.nan,
        gap=math.inf,
        efficiency=None if criterion.of_moments else 0.0,
        nit=rounds.nit,
    )
    if stage:
        rows, weights = stage.rows, stage.solution.weights
        figures = ("value", "level", "gap", "efficiency") if has_value else ()
        design = replace(design, **{name: getattr(stage.solution, name) for name in figures})
        with cutoff.attempt(rounds, last=True):
            design = replace(design, information=stage.information())
            if math.isnan(stage.solution.value) and not lower.any():
                design = replace(design, value=_value(working, rows, weights))
    else:
        working.draw_enough_rows()
        rows = working.rows.only(slice(None, None, max(len(working.rows.indices) // _rows_to_report(working), 1)))
        rows = rows if working.measures.capacities(rows.indices).sum() >= working.mass else working.rows
        weights = _even(working, rows)
        if not lower.any():  # which would take a pass over the table
            with cutoff.attempt(rounds, last=True):
                design = replace(design, information=_information(working, rows, weights))
                design = replace(design, value=_value(working, rows, weights) if has_value else math.nan)
    weights = working.measures.on_all_rows(working.table.size, rows.indices, weights)
    return replace(design, weights=weights, message=_message(working, design.value))


def _message(working: WorkingSet, value: float) -> str:
    message = MESSAGES[Status.max_time] if working.stage else f"{_NOT_STARTED} Raise max_time."
    return message + _NOT_COMPUTED * math.isnan(value)


def _even(working: WorkingSet, rows: Rows) -> Array:
    measures = working.measures
    codes, masses = (
        measures.codes(rows.indices),
        measures.groups.quotas if measures.groups else np.array([working.mass]),
    )
    groups = np.zeros(len(rows.indices), dtype=np.int64) if codes is None else codes
    return even_weights(measures.capacities(rows.indices), groups, masses)


def _rounded(working: WorkingSet, rows: Rows, weights: Array) -> Array:
    """Systematic rounding: each count is its weight rounded up or down, and each group keeps its whole total."""
    used, codes = np.flatnonzero(weights), working.measures.codes(rows.indices)
    used = used if codes is None else used[np.argsort(codes[used], kind="stable")]
    reached = (np.cumsum(np.rint(weights[used] * _UNIT).astype(np.int64)) + _OFFSET) // _UNIT
    counts = np.zeros(len(weights))
    counts[used] = np.diff(reached, prepend=0)
    return counts


def _kept(working: WorkingSet) -> list[int]:
    """Until a frame has shown some columns to be dependent, all count."""
    return working.frame.kept if working.has_frame else list(range(working.criterion.size))


def _blank(working: WorkingSet) -> Array:
    size = len(_kept(working))
    return np.full(size if working.criterion.of_moments else (size, size), np.nan)


def _information(working: WorkingSet, rows: Rows, weights: Array) -> Array:
    criterion, kept = working.criterion, _kept(working)
    total = np.zeros((len(kept), 1 if criterion.of_moments else len(kept)))
    for part in cutoff.stretches(*rows.values.shape):
        stacked = rows.values[part].reshape(-1, criterion.size - working.intercept)
        features = np.c_[np.ones((len(stacked), int(working.intercept))), stacked][:, kept]
        total += criterion.information(features.reshape(len(weights[part]), -1), weights[part])
    return total.ravel() if criterion.of_moments else total


def _value(working: WorkingSet, rows: Rows, weights: Array) -> float:
    """NaN if it needs something that the solver has not come to."""
    criterion, stage = working.criterion, working.stage
    if criterion.of_moments:
        return criterion.moment_value(_information(working, rows, weights))
    if (criterion.predictive and not stage) or (criterion.worst_case and not working.has_frame):
        return math.nan
    frame = working.frame if working.has_frame else working.frame_of(rows.values)
    if criterion.predictive and stage and stage.frame:
        frame = stage.frame  # to which its root refers
    information = criterion.information(frame.whiten(rows.values), weights)
    if frame.rank < len(_kept(working)) or not _is_regular(information):
        return math.nan if criterion.singular else criterion.worst_value
    if criterion.worst_case:
        return float(working.largest_variance(information).scores.max())
    root = stage.root if criterion.predictive and stage else criterion.weigh(frame.root, None, frame.kept)
    return criterion.value(information, root)


def _is_regular(information: Array) -> bool:
    cutoff.require_time(cutoff.PRODUCT * len(information) ** 3)
    try:
        pivots = np.linalg.cholesky(information).diagonal() ** 2
    except np.linalg.LinAlgError:
        return False
    return bool(pivots.min() > _LEAST_PIVOT * information.diagonal().max())
