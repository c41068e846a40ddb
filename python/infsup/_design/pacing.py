"""Fits a design on a set into a time limit. Atoms can be cut short; a density only gets fewer integration points."""

from __future__ import annotations

import itertools
import math
import time
from dataclasses import replace

import numpy as np

from infsup._base.checks import Array, Positions
from infsup._base.rounds import Rounds
from infsup._base.status import Status
from infsup._design import cutoff, quadrature
from infsup._design.continuous import design_on_set
from infsup._design.criteria import Criterion
from infsup._design.frame import in_users_coordinates
from infsup._design.problem import Model
from infsup._design.results import MESSAGES, Design

# The work on the nodes before the solve, and again after it, costs about as much as this many trials.
_TRIALS_PER_PHASE = 3
_FEWEST_NODES = 256  # unless even those are too slow
_NODES_PER_FEATURE = 4  # at the very least
_SHARE_FOR_FEATURES = 0.5  # of the time, on a finite set; the rest is for sorting them and for the solve


def design_in_time(model: Model, criterion: Criterion, mass: float, seed: int, rounds: Rounds) -> Design:
    """A density or atoms, on fewer integration nodes than usual if the time calls for that."""
    if model.has_upper:
        usual = 1 << (15 if model.over.dimension == 1 else 17)
    else:
        usual = 1 << (15 if model.has_lower or criterion.predictive else 11)
    count, phase = (usual, 0.0) if rounds.seconds_left() == math.inf else _affordable(model, usual, rounds)
    rounds.hold_back(phase)
    model.share, design = count / usual, None
    if model.has_lower or model.has_upper:
        design = design_on_set(model, criterion, mass, seed, rounds, count)
    else:
        with cutoff.attempt(rounds, work_to_report(model)):
            design = design_on_set(model, criterion, mass, seed, rounds, count)
    if design is None:
        return late_atoms(model, criterion.of_moments, mass, rounds)
    if count == usual or design.status in (Status.stopped, Status.unbounded):
        return design
    message = f"The time limit left room for only {count:,} of {usual:,} integration points. Raise max_time."
    return replace(design, status=Status.max_time, message=message)


def work_to_report(model: Model) -> float:
    return (cutoff.INVERSE + 2 * cutoff.PRODUCT) * model.size**3


def late_atoms(model: Model, of_moments: bool, mass: float, rounds: Rounds) -> Design:
    """The last atoms before the cutoff, or else evenly spread ones, of which nothing is known."""
    size = len(model.interim.root) if model.interim else model.size
    design = Design(
        status=Status.max_time,
        message=MESSAGES[Status.max_time],
        information=np.full(size if of_moments else (size, size), np.nan),
        value=math.nan,
        level=math.nan,
        gap=math.inf,
        efficiency=None if of_moments else 0.0,
        nit=rounds.nit,
    )
    if model.interim is None:
        points = quadrature.nodes(model.over, _NODES_PER_FEATURE * size)
        message = "The time limit left no room for a solve; these are evenly spread points. Raise max_time."
        weights = np.full(len(points), mass / len(points))
        return replace(design, message=message, points=model.over._as_rows(points), weights=weights)
    points, found, root = model.interim
    used = found.weights > 0
    return replace(
        design,
        points=model.over._as_rows(points[used]),
        weights=found.weights[used],
        information=found.information.ravel() if of_moments else in_users_coordinates(found.information, root),
        value=found.value,
        level=found.level,
        gap=found.gap,
        efficiency=found.efficiency or design.efficiency,
    )


def features_in_time(model: Model, points: Array, mass: float, rounds: Rounds) -> tuple[Positions, Array, Array, Array]:
    """The positions of the points that there is time for, with their features and lower and upper weights."""
    size, (lower, upper) = len(points), model.densities(points)
    # Every point with a lower weight is part of the design.
    if rounds.seconds_left() == math.inf or lower.any():
        return np.arange(size), model.features(points), lower, upper
    # A stride near the golden ratio spreads every first part of the order over the whole set.
    stride = next(step for step in itertools.count(int(0.618 * size) + 1) if math.gcd(step, size) == 1)
    start, seconds = time.perf_counter(), _SHARE_FOR_FEATURES * rounds.seconds_left()
    parts, values = [], []
    done, room, more = 0, 0.0, 4 * model.size
    while done < size and more > 0:
        part = np.sort(np.arange(done, min(done + more, size)) * stride % size)
        parts.append(part)
        values.append(model.features(points[part]))
        done, room, spent = done + len(part), room + upper[part].sum(), time.perf_counter() - start
        more = done if room < mass else min(done, int(done * (seconds / spent - 1)))
    seen = np.concatenate(parts)
    order = np.argsort(seen, kind="stable")
    return seen[order], np.concatenate(values)[order], lower[seen[order]], upper[seen[order]]


def on_all_points(design: Design, seen: Positions, points: Array) -> Design:
    """A design on the points that were `seen` proves nothing about the others."""
    if len(seen) == len(points):
        return replace(design, points=points)
    weights = np.zeros(len(points))
    weights[seen] = design.weights
    return replace(
        design,
        status=Status.max_time,
        message=f"The time limit left room for only {len(seen):,} of {len(points):,} points. Raise max_time.",
        points=points,
        weights=weights,
        gap=math.inf,
        efficiency=None if design.efficiency is None else 0.0,
    )


def _affordable(model: Model, usual: int, rounds: Rounds) -> tuple[int, float]:
    """A number of nodes that leaves half of the time for the solve, and the seconds that a phase takes on them."""
    size = min(usual, _NODES_PER_FEATURE * model.size)
    while True:
        each = _TRIALS_PER_PHASE * _trial(model, size) / size
        if size < min(usual, _FEWEST_NODES) and 4 * size * each < cutoff.seconds_with_grace(rounds):
            size = min(2 * size, _FEWEST_NODES)
            continue
        room = int(rounds.seconds_left() / (4 * each))
        # A small trial is mostly overhead, and so overstates the cost.
        if room >= usual or room < 4 * size:
            count = min(usual, max(room, size))
            return count, count * each
        size *= 2


def _trial(model: Model, size: int) -> float:
    """The seconds that it takes to evaluate and factorise on so many nodes."""
    start = time.perf_counter()
    points = quadrature.nodes(model.over, size)
    model.densities(points)
    values = model.features(points)
    np.linalg.qr(values, mode="r")
    return time.perf_counter() - start
