"""The parameters under which a design is least efficient."""

from __future__ import annotations

import contextlib
import itertools

import numpy as np

from infsup._base.checks import Array
from infsup._minimax.jobs import minimize
from infsup._robust.problem import Atoms, Family, Guess
from infsup._sets.base import Set
from infsup._sets.combinations import Union
from infsup._sets.shapes import Box, Points

_DRAWS_PER_AXIS = 24
_MOST_CORNERS = 64
_WIDE = 10  # a positive range with this ratio is also sampled on a logarithmic scale
# A descent starts from a sample that is lower than its neighbours, and whose efficiency is this near the least.
_PROMISING = 1.25
_MOST_DESCENTS = 12
_LEAST_CURVATURE = 0.02  # of the efficiency at a minimum, in the estimate of what a descent can still gain
_STEP = 1e-6  # of differences, relative


def efficiency(guess: Guess, atoms: Atoms) -> float:
    return float(np.exp(guess.worth(atoms) - guess.best_worth))


class Adversary:
    """Each value of the efficiency costs a locally optimal design, so it screens a sample and descends from a few."""

    def __init__(self, family: Family) -> None:
        self._family, whole = family, family.parameters._stand_in or family.parameters
        self._members = list(whole._members) if isinstance(whole, Union) else [whole]
        self._samples = [_sample(member, family.seed) for member in self._members]
        self._rough: dict[Guess, float] = {}

    @property
    def first(self) -> Array:
        return np.asarray(self._samples[0][0])

    def worst(self, atoms: Atoms, binding: list[Guess], tol: float) -> list[Guess]:
        """The local minima of the efficiency, lowest first."""
        found: list[Guess] = []
        for member, sample in zip(self._members, self._samples, strict=True):
            guesses = [self._family.at(theta) for theta in sample]
            if member._discrete:
                found += guesses
                continue
            own = [guess for guess in binding if member._contains(guess.theta[None])[0]]
            found += [self._descend(start, atoms, member, tol) for start in self._starts(guesses, own, atoms, member)]
        return sorted(dict.fromkeys(found + binding), key=lambda guess: efficiency(guess, atoms))

    def _starts(self, sampled: list[Guess], binding: list[Guess], atoms: Atoms, member: Set) -> list[Guess]:
        for guess in sampled:
            if guess not in self._rough:
                self._rough[guess] = guess.rough_best_worth(atoms.points)
        guesses = list(dict.fromkeys(binding + sampled))
        logs = np.array([g.worth(atoms) - (g.best_worth if g in binding else self._rough[g]) for g in guesses])
        # Neighbours by rank along each axis, which suits both scales of the sample.
        thetas = np.array([guess.theta for guess in guesses])
        ranks = np.array([np.searchsorted(np.unique(axis), axis) for axis in thetas.T]).T
        nearest = np.argsort(((ranks[:, None] - ranks) ** 2).sum(axis=2), axis=1)[:, : 2 * member.dimension + 1]
        lowest = (logs <= logs[nearest].min(axis=1)) & (logs <= logs.min() + np.log(_PROMISING))
        order = [k for k in np.argsort(logs) if lowest[k] and guesses[k] not in binding]
        return binding + [guesses[k] for k in order[:_MOST_DESCENTS]]

    def _descend(self, start: Guess, atoms: Atoms, member: Set, tol: float) -> Guess:
        family, seen = self._family, {start: efficiency(start, atoms)}

        def value(theta: Array) -> float:
            guess = family.at(theta)
            return seen.setdefault(guess, efficiency(guess, atoms))

        def gradient(theta: Array) -> Array:
            slopes, scales = self._gradient(family.at(theta), atoms, member), _scales(theta, member)
            # The master would confirm its minimum at many more points, each of which costs a design.
            step = member._native.project(theta - slopes * scales**2 / _LEAST_CURVATURE) - theta
            if -slopes @ step <= tol and value(theta) <= min(seen.values()) + tol:
                raise _Stationary
            return slopes

        with contextlib.suppress(_Stationary):
            gradient(start.theta)
            seconds = max(family.rounds.seconds_left(), 1e-3)
            minimize(value, start.theta, jac=gradient, bounds=member, tol=tol, max_time=seconds, trace=False, rng=0)
        family.require_time()
        return min(seen, key=seen.__getitem__)

    def _gradient(self, here: Guess, atoms: Atoms, member: Set) -> Array:
        theta, lower, upper = here.theta, member._native.lower, member._native.upper
        steps = np.diag(_scales(theta, member) * _STEP)
        slopes = np.zeros(len(theta))
        for axis in np.flatnonzero(upper > lower):
            ends = np.minimum(theta + steps[axis], upper), np.maximum(theta - steps[axis], lower)
            high, low = (here.efficiency_at(self._family.passing(end), atoms) for end in ends)
            slopes[axis] = (high - low) / (ends[0] - ends[1])[axis]
        return slopes

    def merged(self, guesses: list[Guess], weights: Array, atoms: Atoms, limit: float) -> tuple[list[Guess], Array]:
        """Those that straddle one minimum become their centre, if the efficiency there is at most `limit`."""
        parameters, thetas = self._family.parameters, np.array([guess.theta for guess in guesses])
        for radius in () if parameters._discrete else (1e-2, 1e-3, 1e-4):
            centres, totals = parameters._merge_atoms(thetas, weights, radius)
            fewer = [self._family.at(theta) for theta in centres]
            if all(guess in guesses or efficiency(guess, atoms) <= limit for guess in fewer):
                return fewer, totals
        order = np.lexsort(thetas.T[::-1])
        return [guesses[k] for k in order], weights[order]


class _Stationary(Exception):
    pass


def _scales(theta: Array, member: Set) -> Array:
    """The distances over which the efficiency is expected to change."""
    lower, upper = member._native.lower, member._native.upper
    if not isinstance(member, Box):  # where only an even step leaves a stationary point of the boundary in place
        return np.full(len(theta), np.max(upper - lower))
    return np.where(lower * upper > 0, np.minimum(np.abs(theta), upper - lower), upper - lower)


def _sample(member: Set, seed: int) -> Array:
    if isinstance(member, Points):
        return np.unique(member.rows.reshape(-1, member.dimension), axis=0)
    native, lower, upper = member._native, member._native.lower, member._native.upper
    drawn = native.sample(seed, _DRAWS_PER_AXIS * member.dimension, True)
    more = list(itertools.product(*zip(lower, upper, strict=True))) if 2**member.dimension <= _MOST_CORNERS else []
    if (wide := (lower > 0) & (upper > _WIDE * lower)).any():
        spread = drawn.copy()
        spread[:, wide] = lower[wide] * (upper[wide] / lower[wide]) ** (
            (drawn - lower)[:, wide] / (upper - lower)[wide]
        )
        more += list(spread)
    return np.unique(np.array([*drawn, *(native.project(np.array(theta)) for theta in more)]), axis=0)
