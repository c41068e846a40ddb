"""A nonlinear model, as the linear models that it becomes at guesses of its parameters."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.rounds import Rounds
from infsup._design.continuous import AtomSearch
from infsup._design.criteria import Criterion, gradient_at, inverse_root
from infsup._design.problem import Model
from infsup._sets.base import Set

_NODES, _NODES_FOR_A_MEAN = 1 << 9, 1 << 13
# Each efficiency is against a local optimum, which therefore has to be this much more accurate than the answer.
_LOCAL_SHARE = 0.1
_ROUGH_TOL = 1e-3
_RIDGE = 1e-15  # of the largest eigenvalue: it gives a singular design a finite, very low worth


class Atoms(NamedTuple):
    points: Array
    weights: Array


class Family:
    """Makes the guesses of one run, and remembers them."""

    def __init__(
        self,
        features: Any,
        over: Set,
        parameters: Set,
        criterion: Any,
        options: dict[str, Any],
        seed: int,
        rounds: Rounds,
    ) -> None:
        self.over, self.parameters, self.seed, self.rounds = over, parameters, seed, rounds
        self._features, self._criterion, self._options = features, criterion, options
        self._known: dict[bytes, Guess] = {}
        self.interruptible = False  # not before there is a design to return
        self.first: tuple[Array, Model] | None = None  # the first parameters, with their model

    def require_time(self) -> None:
        if self.interruptible and not self.rounds.seconds_left():
            raise _core.LimitReached("max_time")

    def at(self, theta: Array) -> Guess:
        if (key := theta.tobytes()) not in self._known:
            self._known[key] = self.passing(theta)
        return self._known[key]

    def passing(self, theta: Array) -> Guess:
        """One that is not remembered."""
        self.require_time()
        given, args = self.parameters._as_point(theta), self._options["args"]
        function = _AtGuess(self._features, given, args if isinstance(args, tuple) else (args,))
        try:
            model = Model(
                function, self.over, 0.0, math.inf, self._options["intercept"], (), self._options["vectorized"]
            )
            self.first = self.first or (theta.copy(), model)
            guess = Guess(self, theta.copy(), model, Criterion(self._criterion, model.size))
        except ValueError as error:
            error.add_note(f"That is with the parameters at {given}.")
            raise
        if self._known and model.size != (size := next(iter(self._known.values())).criterion.size):
            raise ValueError(
                f"features gives {model.size} numbers with the parameters at {given}, and {size} elsewhere"
            )
        return guess


class _AtGuess(NamedTuple):
    features: Any
    theta: Any
    args: tuple[Any, ...]

    def __call__(self, y: Any) -> Any:
        return self.features(y, self.theta if isinstance(self.theta, float) else self.theta.copy(), *self.args)


class Guess:
    """The linear model at one value of the parameters."""

    def __init__(self, family: Family, theta: Array, model: Model, criterion: Criterion) -> None:
        self._family, self.theta, self.criterion = family, theta, criterion
        nodes = _NODES_FOR_A_MEAN if criterion.predictive else _NODES
        self._search = AtomSearch(model, criterion, 1.0, family.seed, nodes, independent=True)
        self.on_set = self._search.on_set
        root = self.on_set.weighting.root
        # A determinant is only used in ratios, which no linear map changes.
        self.root = np.linalg.qr(root)[0] if criterion.logarithmic else root
        self.accuracy = 1.0  # a bound on the efficiency of `optimum`

    def rows(self, points: Array) -> Array:
        return self.on_set.whiten(self.on_set.model.features(points))

    def worth(self, atoms: Atoms) -> float:
        return float(Panel([self]).on(atoms.points).appraise(atoms.weights)[0][0])

    def value(self, atoms: Atoms) -> float:
        """The criterion, as `optimal_design` reports it."""
        information = self.criterion.information(self.rows(atoms.points), atoms.weights)
        return self.criterion.value(information, self.on_set.weighting.root)

    @functools.cached_property
    def optimum(self) -> Atoms:
        """The locally optimal design."""
        family = self._family
        family.require_time()
        tol, seconds = max(_LOCAL_SHARE * family.rounds.tol, 1e-9), max(family.rounds.seconds_left(), 1e-3)
        design = self._search.run(Rounds("robust_design", tol, None, seconds, None, False))
        assert design.points is not None
        assert design.weights is not None
        self.accuracy = design.efficiency or 0.0
        return Atoms(design.points.reshape(len(design.weights), -1), design.weights)

    @functools.cached_property
    def best_worth(self) -> float:
        return self.worth(self.optimum)

    def efficiency_at(self, nearby: Guess, atoms: Atoms) -> float:
        """Right to first order, to which the local optimum need not follow the parameters (Danskin)."""
        if not self.criterion.singular:
            return float(np.exp(nearby.worth(atoms) - nearby.worth(self.optimum)))
        # A singular optimum is worth nothing nearby, but its certificate still holds.
        own, best = (self.on_set.whiten(nearby.on_set.model.features(each.points)) for each in (atoms, self.optimum))
        there, here = (
            self.optimum.weights @ gradient_at(self._search.slope, rows)
            for rows in (best, self.rows(self.optimum.points))
        )
        return float(np.exp(Panel([self], own[None]).appraise(atoms.weights)[0][0] - self.best_worth) * here / there)

    def rough_best_worth(self, more: Array) -> float:
        """On the nodes and some `more` points, which takes a fraction of the time."""
        self._family.require_time()
        points = np.r_[self._search.first_points, more]
        weights = self._search.weighting(points).solve(None, _ROUGH_TOL, self._family.rounds.seconds_left()).weights
        return self.worth(Atoms(points, weights))


class Panel:
    """Several guesses, appraised at once. A design's worth is the logarithm of its criterion, made of degree one."""

    def __init__(self, guesses: Sequence[Guess], rows: Array | None = None) -> None:
        self.guesses, self._roots = guesses, np.array([guess.root for guess in guesses])
        self._rows = np.empty((0, 0, 0)) if rows is None else rows

    def on(self, points: Array) -> Panel:
        return Panel(self.guesses, np.array([guess.rows(points) for guess in self.guesses]))

    def appraise(self, weights: Array) -> tuple[Array, Array]:
        """For each guess the worth, and T with |T z|^2 its gradient."""
        criterion = self.guesses[0].criterion
        values, vectors = np.linalg.eigh(self._rows.swapaxes(1, 2) * weights @ self._rows)
        values = np.maximum(values, _RIDGE * values[:, -1:] + 1e-100)
        whitening = vectors.swapaxes(1, 2) / np.sqrt(values)[:, :, None]
        axes, lengths, _ = np.linalg.svd(whitening @ self._roots, full_matrices=False)
        if criterion.logarithmic:
            gains, worths = np.ones_like(lengths), -2 * np.log(lengths).mean(axis=1)
        elif criterion.has_kinks:
            gains, worths = np.broadcast_to(np.eye(lengths.shape[1])[0], lengths.shape), -2 * np.log(lengths[:, 0])
        else:
            gains = (lengths / lengths[:, :1]) ** (2 * criterion.power)
            worths = -2 * np.log(lengths[:, 0]) - np.log(gains.sum(axis=1)) / criterion.power
        return worths, np.sqrt(gains / gains.sum(axis=1, keepdims=True))[:, :, None] * axes.swapaxes(1, 2) @ whitening

    def gradients(self, slopes: Array) -> Array:
        """One row for each guess, with an entry for each point."""
        return np.asarray(np.sum((self._rows @ slopes.swapaxes(1, 2)) ** 2, axis=2))

    def images(self, weights: Array) -> Array:
        """Each point's features under all guesses, in units of the design's information. Distinct atoms lie apart."""
        return np.hstack([rows @ inverse_root(rows.T * weights @ rows).T for rows in self._rows])
