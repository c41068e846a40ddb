"""What is known of a distribution."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, finite_array, real_array, real_number
from infsup._functions.function import Function, UserFunction
from infsup._sets.base import Set
from infsup._sets.open_sides import OpenBox, to_horizon
from infsup._sets.shapes import Box

MOST_MOMENTS = 250


class Moment:
    """The statement ``lb <= E g(Z) <= ub``, or ``E g(Z) == eq``.

    Parameters
    ----------
    g
        ``g(z)``. It may return a vector, ``(r,)`` for a point and ``(r, k)`` for a batch, and is then called once for
        all entries.
    lb, ub, eq
        Each is a number, which holds for every entry, or has one for each.
    name
        What messages call it. An entry of a vector gets its index added, as in ``moments[0][2]``.

    Examples
    --------
    >>> import numpy as np
    >>> import infsup
    >>> powers = infsup.Moment(lambda z: np.array([z, z**2]), eq=[0, 1])
    >>> round(infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), moments=powers, rng=0).upper, 8)
    0.2
    """

    def __init__(
        self,
        g: UserFunction,
        lb: ArrayLike = -math.inf,
        ub: ArrayLike = math.inf,
        *,
        eq: ArrayLike | None = None,
        name: str | None = None,
    ) -> None:
        self.g, self.name = Function(g, "g").source, name
        self.lb, self.ub = _end(lb, "lb"), _end(ub, "ub")
        if 1 < np.size(self.lb) != np.size(self.ub) > 1:
            raise ValueError(f"lb has {np.size(self.lb)} entries, but ub has {np.size(self.ub)}")
        limited = np.any((self.lb > -math.inf) | (self.ub < math.inf))
        if eq is not None:
            if limited:
                raise ValueError("eq cannot be combined with lb or ub")
            self.lb = self.ub = _end(eq, "eq")
        elif np.all((self.lb == -math.inf) & (self.ub == math.inf)):
            raise ValueError("a Moment needs eq, lb or ub")
        if np.any((self.lb > self.ub) | (self.lb == math.inf) | (self.ub == -math.inf)):
            raise ValueError(f"eq must be finite and lb must not exceed ub, but the range is {self.lb} to {self.ub}")

    def __repr__(self) -> str:
        return f"Moment({self.name or getattr(self.g, '__name__', 'g')}, {self.lb}, {self.ub})"


def _end(value: Any, name: str) -> Any:
    """A float, or a vector."""
    if not isinstance(value, list | tuple) and not np.ndim(value):
        return real_number(value, name)
    ends = real_array(value, name)
    if ends.ndim > 1 or not ends.size:
        raise ValueError(f"{name} must be a number or a non-empty vector, but has shape {ends.shape}")
    if np.isnan(ends).any():
        raise ValueError(f"{name} must not be NaN")
    return ends


class Statement(NamedTuple):
    name: str
    function: Function | _core.Oracle  # the latter for a mean, a variance or a covariance
    lb: float
    ub: float
    centres: tuple[
        tuple[int, float], ...
    ] = ()  # such a function is the product of these coordinates less these numbers
    entry: int = 0  # of a user's function that returns a vector
    entries: int = 1  # the length of that vector


def _of_users(over: Set, moments: Any, batched: bool) -> Iterator[Statement]:
    lengths: dict[int, int] = {}
    listed = [moments] if isinstance(moments, Moment) else list(moments)
    for i, moment in enumerate(listed):
        if not isinstance(moment, Moment):
            raise TypeError(f"moments[{i}] must be a Moment, not {moment!r:.80}")
        name = moment.name or f"moments[{i}]"
        function = Function(moment.g, name)
        if id(moment.g) not in lengths:
            with np.errstate(over="ignore") if over._open else contextlib.nullcontext():
                lengths[id(moment.g)] = function.count_outputs(np.empty(0), over, batched=batched)
        length, given = lengths[id(moment.g)], np.broadcast(moment.lb, moment.ub)
        if given.size not in (1, length):
            raise ValueError(f"{name} has limits for {given.size} entries, but its function returns {length}")
        for entry, (lb, ub) in enumerate(list(given) * (length // given.size)):
            label = f"{name}[{entry}]" if length > 1 else name
            yield Statement(label, function, float(lb), float(ub), (), entry, length)


def statements(
    over: Set, moments: Any, mean: Any, variance: Any, covariance: Any, *, batched: bool = False
) -> list[Statement]:
    """One for each number that is known. Each user's function is called once, with a batch if `batched`."""
    found = list(_of_users(over, moments, batched))

    def add(name: str, centres: list[tuple[int, float]], lb: float, ub: float) -> None:
        label = name if over._scalar else f"{name}{[i for i, _ in centres[: 1 + (name == 'covariance')]]}"
        found.append(Statement(label, _core.central_product_oracle(over.dimension, centres), lb, ub, tuple(centres)))

    means = [] if mean is None else _ranges(mean, "mean", over)
    for i, (lb, ub) in enumerate(means):
        add("mean", [(i, 0.0)], lb, ub)
    matrix = None if covariance is None else _covariance_matrix(over, variance, covariance)
    if (variance is not None or covariance is not None) and (not means or any(lb != ub for lb, ub in means)):
        raise ValueError("variance and covariance need an exact mean. With a range for it, state E Z**2 as a Moment.")
    for i, (lb, ub) in enumerate([] if variance is None else _ranges(variance, "variance", over)):
        if ub < 0:
            raise ValueError(f"variance must not be negative, but is {ub}")
        add("variance", [(i, means[i][0])] * 2, lb, ub)
    if matrix is not None:
        for i, j in zip(*(axis.tolist() for axis in np.triu_indices(over.dimension)), strict=True):
            add("covariance", [(i, means[i][0]), (j, means[j][0])], matrix[i, j], matrix[i, j])
    if len(found) > MOST_MOMENTS:
        raise ValueError(
            f"moments: {len(found)} are above the limit of {MOST_MOMENTS}. Leaving some out gives wider, valid bounds."
        )
    return found


def first_points(over: Set, moments: tuple[Any, Any, Any], count: int, seed: int) -> Array:
    """Where a solve starts, given the mean, the variance and the covariance as they were stated."""
    # The mean alone is the best distribution for a convex function, and on a long axis no draw is near it.
    centre = centre_and_deviations(over, *moments)[0][None]
    near = centre[over._contains(centre) & (moments[0] is not None)]
    return np.concatenate([over._native.sample(seed, count, True), _typical_points(over, *moments, count, seed), near])


def _typical_points(over: Set, mean: Any, variance: Any, covariance: Any, count: int, seed: int) -> Array:
    """Points spread as the stated moments say, and wider. In several dimensions, uniform ones miss that region."""
    if over.dimension == 1 or over._discrete or (variance is None and covariance is None):
        return np.empty((0, over.dimension))
    centre = np.array(_ranges(mean, "mean", over))[:, 0]
    if covariance is None:
        covariance = np.diag(np.array(_ranges(variance, "variance", over))[:, 1])
    widest = np.outer(*[over._native.upper - over._native.lower] * 2)
    values, vectors = np.linalg.eigh(np.clip(covariance, -widest, widest))
    draws = np.random.default_rng(seed).standard_normal((count, over.dimension)) * np.linspace(0, 2, count)[:, None]
    return np.array([over._native.project(point) for point in centre + draws * np.sqrt(np.abs(values)) @ vectors.T])


def variances_alone(over: Set, variance: Any, covariance: Any) -> Any:
    """The `variance` for independent coordinates."""
    if not over._is_box:
        raise ValueError(f"independent needs over to be a box, but it is {over!r:.80}")
    if covariance is None:
        return variance
    matrix = _covariance_matrix(over, variance, covariance)
    if np.count_nonzero(matrix - np.diag(matrix.diagonal())):
        raise ValueError("covariance must be diagonal if the coordinates are independent")
    return matrix.diagonal().reshape(() if over._scalar else -1)


def _covariance_matrix(over: Set, variance: Any, covariance: Any) -> Array:
    if variance is not None:
        raise ValueError("give variance or covariance, not both")
    matrix = finite_array(np.atleast_2d(covariance), "covariance", 2)
    if matrix.shape != (over.dimension,) * 2 or (np.abs(matrix - matrix.T) > 1e-12 * np.abs(matrix)).any():
        raise ValueError(f"covariance must be a symmetric {over.dimension} by {over.dimension} matrix")
    return matrix


def without_fixed_coordinates(over: Set, mean: Any, variance: Any, covariance: Any) -> Set:
    """A variance of zero pins a coordinate of a box to its mean. No multiplier could, if the function jumps there."""
    box = over.box if isinstance(over, OpenBox) else over
    if not isinstance(box, Box) or (variance is None and covariance is None):
        return over
    centre, deviations = centre_and_deviations(over, mean, variance, covariance)
    fixed = (deviations == 0) & (box.lower <= centre) & (centre <= box.upper)
    if not fixed.any():
        return over
    sides = np.where(fixed, centre, [box.lower, box.upper])
    return to_horizon(Box(*(sides[:, 0] if box._scalar else sides)))


def centre_and_deviations(over: Set, mean: Any, variance: Any, covariance: Any) -> tuple[Array, Array]:
    """The admissible mean that is nearest to zero, and the largest standard deviations: infinite if not stated."""
    lower, upper = over._native.lower, over._native.upper
    centre = np.clip(0, lower, upper) if mean is None else np.clip(0, *np.array(_ranges(mean, "mean", over)).T)
    if covariance is not None:
        return centre, np.sqrt(np.abs(np.diag(np.atleast_2d(covariance))))
    variances = (
        np.full(over.dimension, np.inf) if variance is None else np.array(_ranges(variance, "variance", over))[:, 1]
    )
    return centre, np.sqrt(variances)


def _as_range(entry: Any) -> Any:
    if not isinstance(entry, list | tuple):
        return entry if np.ndim(entry) else (entry, entry)
    if len(entry) != 2:
        return entry
    return -math.inf if entry[0] is None else entry[0], math.inf if entry[1] is None else entry[1]


def _ranges(value: Any, name: str, over: Set) -> list[tuple[float, float]]:
    """A value or a pair (lo, hi) for each coordinate. None leaves a side open."""
    shape = () if over._scalar else (over.dimension,)
    if isinstance(value, list | tuple):
        listed = len(value) == over.dimension and not over._scalar
        value = [_as_range(entry) for entry in value] if listed else _as_range(value)
    array = real_array(value, name)
    if array.shape in (shape, ()):
        array = np.broadcast_to(array[..., None], (*shape, 2))
    if array.shape != (*shape, 2):
        raise ValueError(
            f"{name} must be a number or a pair (lo, hi) for each of "
            f"{over.dimension} coordinate(s), but has shape {array.shape}"
        )
    pairs = array.reshape(-1, 2)
    if not ((pairs[:, 0] <= pairs[:, 1]) & (pairs[:, 0] < math.inf) & (pairs[:, 1] > -math.inf)).all():
        raise ValueError(f"{name} must be finite numbers or pairs with lo <= hi, not {value}")
    return [(lb, ub) for lb, ub in pairs.tolist()]
