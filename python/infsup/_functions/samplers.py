"""The user's own sampling laws: SciPy's kinds of distribution, and functions."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from infsup._base.checks import Array, real_array, require_finite
from infsup._sets.base import Set


class OwnLaw:
    """Any such law, as a function of a seed that returns one point a row."""

    def __init__(self, sampler: Any, over: Set) -> None:
        self.sampler, self.over = sampler, over
        self._draw = next((draw for marks, draw in _KINDS if all(hasattr(sampler, mark) for mark in marks)), None)
        if self._draw is None and not callable(sampler):
            raise ValueError(
                'sampler must be "uniform", "quasi", a distribution, gaussian_kde or qmc engine of scipy.stats, or a '
                f"function (rng, k), not {sampler!r:.80}"
            )
        self._changes = self._draw is None and _required_arguments(sampler) == 3

    def __call__(self, seed: int, size: int, iteration: int) -> Array:
        rng, m = np.random.default_rng(seed), self.over.dimension
        if self._draw:
            rows = real_array(self._draw(self.sampler, rng, size, self.over), "the draws of sampler")
            if rows.size != size * m:
                raise ValueError(
                    f"sampler must draw points of {m} coordinate(s), but {size} draws have shape {rows.shape}"
                )
        else:
            rows = real_array(self.sampler(rng, size, *(iteration,) * self._changes), "the result of sampler").T
            if rows.shape != (size, m) and not (m == 1 and rows.shape == (size,)):
                raise ValueError(f"sampler must return a batch of shape {(m, size)}, but returned {rows.T.shape}")
        require_finite(rows, "the draws of sampler")
        return rows.reshape(size, m)

    def density(self, points: Array) -> Array:
        """At points given one a row, for a law that has a `pdf`."""
        found = self.sampler.pdf(points.T if self._draw is _from_kde else points)
        return np.asarray(np.reshape(found, (len(points), -1)).prod(axis=1))


def _from_frozen(law: Any, rng: np.random.Generator, size: int, over: Set) -> Any:
    return law.rvs(size=(size, over.dimension) if hasattr(law, "ppf") else size, random_state=rng)


def _from_random_variable(law: Any, rng: np.random.Generator, size: int, over: Set) -> Any:
    """With arrays of parameters, one draw already has a number for each coordinate."""
    return law.sample(size if np.ndim(law.support()[0]) else (size, over.dimension), rng=rng)


def _from_kde(law: Any, rng: np.random.Generator, size: int, over: Set) -> Any:
    return law.resample(size, rng).T


def _shifted_start(engine: Any, rng: np.random.Generator, size: int) -> Any:
    """The first points of a sequence under a random shift. Drawing on would be a state that no run can undo or save."""
    fresh = copy.deepcopy(engine).reset()
    points = fresh.random_base2((size - 1).bit_length()) if hasattr(fresh, "random_base2") else fresh.random(size)
    return (points[:size] + rng.random(points.shape[1])) % 1


def _from_qmc_engine(engine: Any, rng: np.random.Generator, size: int, over: Set) -> Any:
    """The unit cube is stretched over the set's enclosing box."""
    units, lower, upper = _shifted_start(engine, rng, size), over._native.lower, over._native.upper
    return lower + units * (upper - lower) if units.shape[1] == over.dimension else units


def _from_qmc_distribution(law: Any, rng: np.random.Generator, size: int, over: Set) -> Any:
    twin = copy.copy(law)
    twin.engine = SimpleNamespace(random=lambda count: _shifted_start(law.engine, rng, count))
    return twin.random(size)


# Each kind is known by its attributes, so that SciPy need not be imported.
_KINDS = (
    (("rvs",), _from_frozen),
    (("sample", "icdf"), _from_random_variable),
    (("resample",), _from_kde),
    (("random", "reset"), _from_qmc_engine),
    (("random", "engine"), _from_qmc_distribution),
)


def _required_arguments(function: Callable[..., Any]) -> int:
    try:
        return sum(p.default is p.empty for p in inspect.signature(function).parameters.values())
    except ValueError:
        return 2
