"""What is known of a distribution."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, finite_array, real_array, real_number
from infsup._base.labels import column_labels, common_labels, labels_of, row_labels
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
        labels_of(lb=lb, ub=ub)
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


def statements_of_users(over: Set, moments: Any, batched: bool) -> Iterator[Statement]:
    """Each function is called once, with a batch if `batched`, to learn its length."""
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


class Stated(NamedTuple):
    """The checked `mean` and `variance`, as a range for each coordinate, and `covariance`."""

    means: list[tuple[float, float]] | None
    variances: list[tuple[float, float]] | None
    covariance: Array | None

    @staticmethod
    def checked(over: Set, mean: Any, variance: Any, covariance: Any) -> Stated:
        stated = {"mean": mean, "variance": variance, "covariance": covariance, "the set": over}
        common_labels(
            *((name, row_labels(value)) for name, value in stated.items()),
            ("the columns of covariance", column_labels(covariance)),
        )
        means = None if mean is None else _ranges(mean, "mean", over)
        if variance is not None and covariance is not None:
            raise ValueError("give variance or covariance, not both")
        if (variance is not None or covariance is not None) and (not means or any(lb != ub for lb, ub in means)):
            raise ValueError(
                "variance and covariance need an exact mean. With a range for it, state E Z**2 as a Moment."
            )
        variances = None if variance is None else _ranges(variance, "variance", over)
        if variances and (least := min(ub for _, ub in variances)) < 0:
            raise ValueError(f"variance must not be negative, but is {least}")
        if covariance is None:
            return Stated(means, variances, None)
        matrix = finite_array(np.atleast_2d(real_array(covariance, "covariance")), "covariance", 2)
        if matrix.shape != (over.dimension,) * 2 or (np.abs(matrix - matrix.T) > 1e-12 * np.abs(matrix)).any():
            raise ValueError(f"covariance must be a symmetric {over.dimension} by {over.dimension} matrix")
        return Stated(means, None, matrix)

    def independent(self, over: Set) -> Stated:
        """The same for independent coordinates, which have no covariances to state."""
        if not over._is_box:
            raise ValueError(f"independent needs over to be a box, but it is {over!r:.80}")
        if self.covariance is None:
            return self
        if np.count_nonzero(self.covariance - np.diag(self.covariance.diagonal())):
            raise ValueError("covariance must be diagonal if the coordinates are independent")
        return Stated(self.means, [(entry, entry) for entry in self.covariance.diagonal().tolist()], None)

    def statements(self, over: Set, own: Iterable[Statement] = ()) -> list[Statement]:
        """After those of the user's `own` functions."""
        found, means = list(own), self.means or []

        def add(name: str, indices: list[int], centres: list[tuple[int, float]], lb: float, ub: float) -> None:
            oracle = _core.central_product_oracle(over.dimension, centres)
            found.append(Statement(name if over._scalar else f"{name}{indices}", oracle, lb, ub, tuple(centres)))

        for i, ends in enumerate(means):
            add("mean", [i], [(i, 0.0)], *ends)
        for i, ends in enumerate(self.variances or ()):
            add("variance", [i], [(i, means[i][0])] * 2, *ends)
        for i, row in enumerate(() if self.covariance is None else self.covariance.tolist()):
            for j in range(i, len(row)):
                add("covariance", [i, j], [(i, means[i][0]), (j, means[j][0])], row[j], row[j])
        if len(found) > MOST_MOMENTS:
            fewer = "Leaving some out" if self.covariance is None else "Passing variance in place of covariance"
            raise ValueError(
                f"moments: {len(found)}, with those from mean, variance and covariance, are above the limit of "
                f"{MOST_MOMENTS}. {fewer} gives wider, valid bounds."
            )
        return found

    def centre_and_deviations(self, over: Set) -> tuple[Array, Array]:
        """The admissible mean that is nearest to zero, and the largest standard deviations: infinite if not stated."""
        ranges = self.means or zip(over._native.lower.tolist(), over._native.upper.tolist(), strict=True)
        centre = np.array([min(max(0.0, lb), ub) for lb, ub in ranges])
        if self.covariance is not None:
            return centre, np.sqrt(np.abs(self.covariance.diagonal()))
        return centre, np.sqrt([ub for _, ub in self.variances or [(0, math.inf)] * over.dimension])

    def first_points(self, over: Set, centre: Array, count: int, seed: int) -> Array:
        """Where a solve starts."""
        parts = [over._native.sample(seed, count, True)]
        if over.dimension > 1 and not over._discrete and (self.variances or self.covariance is not None):
            parts.append(self._typical_points(over, centre, count, seed))
        # The mean alone is the best distribution for a convex function, and on a long axis no draw is near it.
        if self.means and over._contains(centre[None])[0]:
            parts.append(centre[None])
        return np.concatenate(parts)

    def _typical_points(self, over: Set, centre: Array, count: int, seed: int) -> Array:
        """Points spread as the moments say, and wider. In several dimensions, uniform ones miss that region."""
        covariance = np.diag([ub for _, ub in self.variances or ()]) if self.covariance is None else self.covariance
        widest = np.outer(*[over._native.upper - over._native.lower] * 2)
        values, vectors = np.linalg.eigh(np.clip(covariance, -widest, widest))
        draws = np.random.default_rng(seed).standard_normal((count, over.dimension)) * np.linspace(0, 2, count)[:, None]
        return np.array([over._native.project(point) for point in centre + draws * np.sqrt(np.abs(values)) @ vectors.T])


def statements(
    over: Set, moments: Any, mean: Any, variance: Any, covariance: Any, *, batched: bool = False
) -> list[Statement]:
    """One for each number that is known."""
    return Stated.checked(over, mean, variance, covariance).statements(
        over, statements_of_users(over, moments, batched)
    )


def centre_and_deviations(over: Set, mean: Any, variance: Any, covariance: Any) -> tuple[Array, Array]:
    return Stated.checked(over, mean, variance, covariance).centre_and_deviations(over)


def without_fixed_coordinates(over: Set, centre: Array, deviations: Array) -> Set:
    """A variance of zero pins a coordinate of a box to its mean. No multiplier could, if the function jumps there."""
    box = over.box if isinstance(over, OpenBox) else over
    if not isinstance(box, Box) or deviations.all():
        return over
    fixed = (deviations == 0) & (box.lower <= centre) & (centre <= box.upper)
    sides = np.where(fixed, centre, [box.lower, box.upper])
    return to_horizon(Box(*(sides[:, 0] if box._scalar else sides)))


def _as_range(entry: Any) -> Any:
    if not isinstance(entry, list | tuple):
        return entry if np.ndim(entry) else (entry, entry)
    if len(entry) != 2:
        return entry
    return -math.inf if entry[0] is None else entry[0], math.inf if entry[1] is None else entry[1]


def _ranges(value: Any, name: str, over: Set) -> list[tuple[float, float]]:
    """A value or a pair (lo, hi) for each coordinate. None leaves a side open."""
    if type(value) in (float, int) and math.isfinite(value):
        return [(float(value), float(value))] * over.dimension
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
