"""From the best fractional weights on a table to the best whole rows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from infsup._base.checks import Array
from infsup._base.rounds import Rounds
from infsup._base.status import Status
from infsup._design.criteria import inverse_root
from infsup._design.cutoff import PER_NUMBER, PRODUCT, SPECTRUM, require_time, work_of_product
from infsup._design.fallback import cut_short, late_selection
from infsup._design.results import MESSAGES, Selection, checked_design, preview_of
from infsup._design.weights import Solution
from infsup._design.working_set import WorkingSet

# With fewer runs than this for each column, the best rows need not be the ones that get fractional weight.
_FEW_RUNS = 3
_LEAST_SECONDS = 0.05  # for the exchanges, without which a small design may be singular
_MOST_ATTEMPTS = 6  # of G, whose rounding may make other rows the worst


def best_rows(working: WorkingSet, rounds: Rounds, effort: float, seed: int) -> Selection:
    with cut_short(working, rounds, whole=True):
        return _solved_and_rounded(working, rounds, effort, seed)
    return late_selection(working, rounds)


def _solved_and_rounded(working: WorkingSet, rounds: Rounds, effort: float, seed: int) -> Selection:
    working.prepare()
    criterion, rank = working.criterion, working.frame.rank
    _require_enough_runs(working)
    relaxed = working.solve(rounds)
    if working.mass < _FEW_RUNS * rank and rounds.status is Status.converged:
        relaxed = working.take_in_ties(relaxed, rounds.seconds_left())
    exact, status = _round(working, relaxed, rounds, effort, seed)
    efficiency = min(1.0, (relaxed.efficiency or 0.0) * criterion.ratio(exact.value, relaxed.value, rank))
    if not _estimates(working, exact):
        if status is Status.converged:
            raise ValueError(
                f"n is too small: no selection of {working.mass + len(working.forced.indices):.0f} rows"
                f"{' with these counts for groups' if working.measures.groups else ''} was found that estimates "
                f"{'what the criterion asks for' if criterion.singular else f'all {rank} parameters'}"
            )
        exact, efficiency = replace(exact, value=criterion.worst_value), 0.0
    require_time(4 * PER_NUMBER * np.count_nonzero(exact.weights) * working.rows.values.shape[1])
    picked = np.flatnonzero(exact.weights)
    chosen = working.forced.join(working.rows.only(picked))
    counts = np.r_[np.ones(len(working.forced.indices)), exact.weights[picked]]
    selection = Selection(
        status=status,
        message=MESSAGES[status],
        indices=np.sort(chosen.indices.repeat(counts.astype(np.int64))),
        information=criterion.information(working.frame.features(chosen.values), counts),
        value=exact.value,
        efficiency=efficiency,
        nit=rounds.nit,
        _preview=preview_of(working.source.names, chosen.values, working.rows.values),
    )
    return checked_design(selection, criterion, exact.information, working.weighting.root, rounds.tol)


def _require_enough_runs(working: WorkingSet) -> None:
    if working.criterion.singular:
        return
    rank, forced = working.frame.rank, working.frame.whiten(working.forced.values)
    require_time(SPECTRUM * work_of_product(*forced.shape))
    missing = rank - np.linalg.matrix_rank(forced.reshape(-1, rank)) if len(forced) else rank
    if working.mass < (needed := math.ceil(missing / working.criterion.responses)):
        raise ValueError(
            f"n {'sums to' if working.measures.groups else 'is'} {working.mass + len(forced):.0f}, but at least "
            f"{len(forced) + needed} rows are needed for {rank} independent columns"
        )


def _round(working: WorkingSet, relaxed: Solution, rounds: Rounds, effort: float, seed: int) -> tuple[Solution, Status]:
    found: list[Array] = []
    for _ in range(_MOST_ATTEMPTS):
        seconds = max(rounds.seconds_to_limit(), _LEAST_SECONDS)
        counts, finished = working.weighting.round(relaxed, effort, seed, seconds)
        found.append(counts)
        working.record(relaxed, counts)
        if not working.find_targets(working.weighting.appraise(counts)) or not finished:
            break
    best, *others = (working.weighting.appraise(counts) for counts in found)
    best = min([best, *others], key=lambda exact: exact.value)
    return best, rounds.status if finished or rounds.status is not Status.converged else Status.max_time


def _estimates(working: WorkingSet, exact: Solution) -> bool:
    """Whether the criterion has no part in a direction that the rows leave out."""
    weighting, information = working.weighting, exact.information
    whitening = inverse_root(weighting.information(weighting.even()))
    require_time((SPECTRUM + 2 * PRODUCT) * len(information) ** 3)
    values, vectors = np.linalg.eigh(whitening @ information @ whitening.T)
    unseen = vectors[:, values <= 1e-13 * max(values[-1], 1)]
    if not working.criterion.singular:
        return not unseen.size
    wanted = np.linalg.qr(whitening @ weighting.root)[0]
    return bool(np.linalg.norm(unseen.T @ wanted) <= 1e-7)
