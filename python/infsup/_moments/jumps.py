"""Where the functions jump. Quantiles and events cut a set into cells that samples may all miss."""

from __future__ import annotations

from typing import Any

import numpy as np

from infsup._base.checks import Array
from infsup._moments.simulator import Simulator

_SECTIONS = 16  # of a segment in each round, which is one call of each function
_ROUNDS = 16  # enough for all the bits of a position
_MOST_SEGMENTS = 128
_ABRUPT = 8  # times the change next door; between samples at uneven gaps, a smooth function stays below this


def jumps_on_a_line(simulator: Simulator, points: Array) -> Array:
    """Both sides of each jump between neighbouring `points`, in one dimension."""
    over = simulator.over
    if over.dimension > 1 or over._discrete:
        return points[:0]
    return _close_in(simulator, np.unique(np.r_[over._native.lower, points[:, 0], over._native.upper])[None, :, None])


def jumps_in_space(simulator: Simulator, points: Array) -> Array:
    """The same on segments between pairs of `points`, and mixtures of the coordinates of what that finds."""
    if simulator.over._discrete:
        return points[:0]
    rng = np.random.default_rng(0)
    values = simulator.values(points)
    # Each function's jumps lie between its least and its largest value.
    pairs = np.c_[[values.argmin(axis=0), values.argmax(axis=0)], rng.integers(len(points), size=(2, _SECTIONS))]
    found = _close_in(simulator, _divided(*points[pairs]))
    mixed = rng.permuted(np.tile(found, (4, 1)), axis=0)
    return np.unique(np.r_[found, mixed[simulator.over._contains(mixed)]], axis=0)


def _divided(starts: Array, ends: Array) -> Array:
    chains = starts[:, None] + np.linspace(0, 1, _SECTIONS + 1)[:, None] * (ends - starts)[:, None]
    chains[:, -1] = ends
    return chains


def _close_in(simulator: Simulator, chains: Array) -> Array:
    """`chains` holds rows of points along segments. The pieces with an abrupt change are divided again and again."""
    found, least, size = [chains[0, :0]], None, chains.shape[2]
    for depth in range(_ROUNDS + 1):
        points = chains.reshape(-1, size)
        inside = np.ones(len(points), bool) if simulator.over._convex else simulator.over._contains(points)
        values = np.full((len(points), simulator.columns), np.nan)  # in the gaps of a union, nothing changes
        values[inside] = simulator.values(points[inside])
        if least is None:
            least = 1e-6 * np.ptp(values[inside], axis=0)
        abrupt = _abrupt(np.abs(np.diff(values.reshape(*chains.shape[:2], -1), axis=1)), least)
        starts, ends = chains[:, :-1][abrupt][:_MOST_SEGMENTS], chains[:, 1:][abrupt][:_MOST_SEGMENTS]
        if depth > 1:
            # What proves smooth only now is steep, and worth a point too.
            found.append(chains[~abrupt.any(axis=1), 0])
        done = (np.nextafter(starts, ends) == ends).all(axis=1) | (depth == _ROUNDS)
        found += [starts[done], ends[done]]
        if done.all():
            break
        chains = _divided(starts[~done], ends[~done])
    return np.concatenate(found)


def _abrupt(changes: Array, least: Array) -> Any:
    padded = np.concatenate([changes[:, 1:2], changes, changes[:, -2:-1]], axis=1) if changes.shape[1] > 1 else None
    beside = 0 if padded is None else np.fmin(padded[:, :-2], padded[:, 2:])
    return ((changes > _ABRUPT * beside) & (changes > least)).any(axis=2)
