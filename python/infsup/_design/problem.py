"""Features and densities that are functions on a set."""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import LARGEST_COUNT, Array, non_negative, real_array
from infsup._design import quadrature
from infsup._design.criteria import gradient_at
from infsup._design.cutoff import require_time, seconds_to_cutoff
from infsup._design.tables import FEWER_FEATURES, MOST_COLUMNS
from infsup._design.weights import Solution
from infsup._functions.function import Function
from infsup._functions.oracles import FunctionOfPoints, Oracles, Workers
from infsup._functions.proofs import Prover
from infsup._functions.tracing import Tracing, Use
from infsup._sets.arguments import scenario_set
from infsup._sets.base import Set


def refuse_function_options(over: Any, args: Any) -> None:
    if over is not None or not isinstance(args, tuple) or args:
        raise ValueError(f"{'args' if over is None else 'over'} goes with a function of y, but features is a table")


class Interim(NamedTuple):
    """A solution on some points, in the coordinates z = root @ h."""

    points: Array
    solution: Solution
    root: Array


class _Features(FunctionOfPoints):
    """Heeds the cutoff between two calls of the user's function."""

    def __call__(self, points: Array) -> Array:
        if (seconds := seconds_to_cutoff()) == math.inf:
            return super().__call__(points)
        require_time(0)
        self._oracles.watch.limit(seconds, LARGEST_COUNT)
        try:
            return super().__call__(points)
        finally:
            self._oracles.watch.lift_limits()


class Model:
    """Evaluates at points given one a row. It pickles if the user's functions do."""

    def __init__(
        self,
        features: Any,
        over: Any,
        lower: Any,
        upper: Any,
        intercept: bool,
        args: Any,
        vectorized: bool | None,
        workers: Workers = 1,
        tracing: Tracing | None = None,
    ) -> None:
        if over is None:
            raise ValueError("over is needed when features is a function")
        self.over: Set = scenario_set(over)
        self._arguments = (features, self.over, lower, upper, intercept, args, vectorized)
        self.intercept, self.oracles = intercept, Oracles(vectorized, workers, tracing=tracing)
        self.prover: Prover | None = None  # if a proof is to be tried
        self.share = 1.0  # of the usual points, that a time limit leaves room for
        self.interim: Interim | None = None  # the last atoms, to fall back on
        function = Function(features, "features", args)
        outputs = function.count_outputs(np.empty(0), self.over, batched=vectorized is True)
        if outputs > MOST_COLUMNS:
            raise ValueError(f"features returns {outputs} numbers, above the limit of {MOST_COLUMNS}. {FEWER_FEATURES}")
        densities = {
            name: Function(side, name) for name, side in (("lower", lower), ("upper", upper)) if Function.accepts(side)
        }
        counts = {function: outputs} | dict.fromkeys(densities.values(), 1)
        self.oracles.read(Use(each, np.empty(0), self.over, count) for each, count in counts.items())
        self.features, self.size = _Features(function, self.over, outputs, self.oracles), outputs + intercept
        self._sides = {
            name: FunctionOfPoints(densities[name], self.over, 1, self.oracles)
            if name in densities
            else non_negative(side, name, allow_infinite=name == "upper")
            for name, side in (("lower", lower), ("upper", upper))
        }
        self.has_upper, self.has_lower = self._sides["upper"] != np.inf, self._sides["lower"] != 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, self._arguments

    @functools.cached_property
    def untraced(self) -> Model:
        """For calls after the run, when the functions' data may have changed."""
        return Model(*self._arguments) if self.oracles.tracing.found else self

    def confirms(self, design: Any) -> bool:
        """Whether the graphs agree with their functions at a design's heaviest point, or at any for a density."""
        has_atoms = design.points is not None and design.weights is not None and len(design.points) > 0
        point = (
            np.ravel(design.points[design.weights.argmax()]) if has_atoms else self.over._native.sample(2, 1, False)[0]
        )
        return all(traced.confirmed(np.empty(0), point) is not None for traced in self.oracles.tracing.found.values())

    def keep(self, points: Array, solution: Solution, root: Array) -> None:
        """A solution without a certificate does not take the place of one that has."""
        if not self.interim or solution.gap < math.inf or self.interim.solution.gap == math.inf:
            self.interim = Interim(points, solution, root)

    def native_rows(self, measure: float) -> _core.Oracle:
        sides = [(None, side) if isinstance(side, float) else (side.oracle, 0.0) for side in self._sides.values()]
        return _core.density_rows(self.features.oracle, self.intercept, sides, measure)

    def densities(self, points: Array) -> tuple[Array, Array]:
        lower, upper = (
            np.full(len(points), side) if isinstance(side, float) else side(points)[:, 0]
            for side in self._sides.values()
        )
        if (wrong := np.flatnonzero((lower < 0) | (lower > upper))).size:
            i = wrong[0]
            raise ValueError(
                f"0 <= lower <= upper must hold, but at y = {points[i]} they are {lower[i]} and {upper[i]}"
            )
        return lower, upper


class Density:
    """The upper density where the criterion's gradient is above the level, and the lower one where it is below."""

    def __init__(
        self, model: Model, shift: Array, slope: Array, level: float, tie: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        """`slope` acts on centred features. Within ``tie[0]`` of the level, the share ``tie[1]`` of the room is
        used."""
        self._model, self._shift, self._slope, self._level, self._tie = model, shift, slope, level, tie

    def _at_rows(self, points: Array, model: Model | None = None) -> Array:
        model = model or self._model.untraced
        lower, upper = model.densities(points)
        if not model.has_upper:
            return lower
        features = np.c_[np.ones((len(points), int(model.intercept))), model.features(points)]
        excess = gradient_at(self._slope, features - self._shift) - self._level
        between = lower + self._tie[1] * (upper - lower)
        return np.where(excess > self._tie[0], upper, np.where(excess < -self._tie[0], lower, between))

    def _sketch(self) -> tuple[Array, Array]:
        """Enough points to draw it, and its values there."""
        over = self._model.over
        # Random points, since a short low-discrepancy sequence shows as stripes.
        points = quadrature.nodes(over, 2000) if over.dimension == 1 else over.sample(20_000, rng=0)
        return points, self._at_rows(points)

    def __call__(self, y: ArrayLike) -> Any:
        over, batch = self._model.over, real_array(y, "y")
        if not over._scalar and (batch.ndim == 0 or len(batch) != over.dimension):
            raise ValueError(f"y must be a point or a batch with {over.dimension} rows, but has shape {batch.shape}")
        points = batch.reshape(over.dimension, -1).T
        inside = over._contains(points)
        values = np.zeros(len(points))
        values[inside] = self._at_rows(points[inside])
        values[np.isnan(points).any(axis=1)] = np.nan
        return values.reshape(batch.shape if over._scalar else batch.shape[1:])[()]
