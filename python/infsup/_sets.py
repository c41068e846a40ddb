"""Sets of scenarios and of decisions."""

from __future__ import annotations

import functools
import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._checks import (
    Array,
    Seed,
    finite_array,
    non_negative,
    real_array,
    require_finite,
    seed_from,
    whole_number,
)
from infsup._geometry import Volume, ball_volume, ellipsoid_geometry, polytope_geometry, polytope_volume

_PLAIN = {int, float, type(None)}
MOST_COORDINATES = 2000
MOST_MEMBERS = 1000
MOST_LISTED_COMBINATIONS = 2_000_000


class Set:
    """What all sets have in common. Sets do not change once made, and are not meant to be subclassed."""

    dimension: int
    _native: _core.Set
    _arguments: tuple[Any, ...]
    _scalar = False  # whether a point is a float
    _bounded = True
    _discrete = False  # whether any coordinate comes from a table
    _stand_in: Points | Union | None = None  # the same points, in the form in which they are searched

    def project(self, point: ArrayLike) -> Any:
        """The point of the set that is nearest to `point`."""
        return self._as_point(self._native.project(self._checked_point(point, "point")))

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """`size` uniformly distributed points, one a row."""
        if not self._bounded:
            raise ValueError(f"cannot sample from {self!r}: it is unbounded")
        size = whole_number(size, "size", least=0, most=2**31 // self.dimension)
        return self._as_rows(self._native.sample(seed_from(rng), size, False))

    def _volume(self) -> Volume:
        raise NotImplementedError

    def _checked_point(self, point: ArrayLike, name: str) -> Array:
        vector = finite_array(point, name, 1)
        if len(vector) != self.dimension:
            raise ValueError(f"{name} must have {self.dimension} coordinate(s), but has {len(vector)}")
        return vector

    def _checksum(self) -> float:
        parts = [
            part._checksum() if isinstance(part, Set) else np.arcsinh(np.clip(part, -1e300, 1e300)).sum()
            for part in self._arguments
        ]
        return float(np.cos(np.arange(len(parts))) @ parts)

    def _contains(self, rows: Array) -> Any:
        lower, upper = self._native.lower, self._native.upper
        inside: Any = ((rows >= lower) & (rows <= upper)).all(axis=1)
        for i in () if isinstance(self, Box) else np.flatnonzero(inside):
            inside[i] = (np.abs(self._native.project(rows[i]) - rows[i]) <= 1e-12 * (upper - lower)).all()
        return inside

    def _holds(self, box: Box) -> bool:
        """Whether this set is known to hold a box that lies in its enclosing box."""
        if isinstance(self._stand_in or self, Union):
            return False
        if isinstance(self, Box) or self.dimension > 8:
            return isinstance(self, Box)
        corners = np.indices((2,) * self.dimension).reshape(self.dimension, -1).T
        return bool(self._contains(np.where(corners, box.upper, box.lower)).all())

    def _merge_atoms(self, points: Array, weights: Array, radius: float) -> tuple[Array, Array]:
        """Atoms within `radius` (in a box of width one) become one, at their centre of mass. They come back sorted."""
        reach = radius * (self._native.upper - self._native.lower)
        merged, totals, left = [], [], np.arange(len(points))
        while len(left):
            heaviest = left[weights[left].argmax()]
            centre, total = points[heaviest], weights[heaviest]
            near = (np.abs(points[left] - centre) <= reach).all(axis=1)
            group, left = left[near], left[~near]
            if len(group) > 1:
                total = weights[group].sum()
                offset = weights[group] @ (points[group] - centre) / total
                centre = self._native.project(centre + offset) if offset.any() else centre
            merged.append(centre)
            totals.append(total)
        order = np.lexsort(np.array(merged).T[::-1])
        return np.array(merged)[order], np.array(totals)[order]

    def _as_point(self, vector: Array) -> Any:
        return float(vector[0]) if self._scalar else vector

    def _as_rows(self, rows: Array) -> Array:
        return rows.reshape(-1) if self._scalar else rows.reshape(-1, self.dimension)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def __repr__(self) -> str:
        with np.printoptions(threshold=12, edgeitems=2):
            return " ".join(f"{type(self).__name__}({', '.join(map(str, self._arguments))})".split())


class Box(Set):
    """The points with ``lower <= v <= upper``. Two numbers make an interval, whose points are floats.

    ``None`` or an infinity leaves a side open, which only `bounds` allows.
    """

    lower: Array
    upper: Array

    def __init__(self, lower: Any, upper: Any) -> None:
        low, high = _side(lower, -math.inf, "lower"), _side(upper, math.inf, "upper")
        if low.shape != high.shape:
            if low.size != 1 and high.size != 1:
                raise ValueError(f"lower has shape {low.shape}, but upper has shape {high.shape}")
            low, high = (side.copy() for side in np.broadcast_arrays(low, high))
        if low.ndim > 1 or low.size == 0:
            raise ValueError(f"lower and upper must be numbers or non-empty vectors, but have shape {low.shape}")
        self._arguments, self._scalar = (low, high), low.ndim == 0
        self.lower, self.upper, self.dimension = low.reshape(-1), high.reshape(-1), low.size
        for i, (a, b) in enumerate(zip(self.lower.tolist(), self.upper.tolist(), strict=True)):
            if not a <= b or a == math.inf or b == -math.inf:
                raise ValueError(f"lower must not exceed upper, but coordinate {i} runs from {a} to {b}")
            self._bounded = self._bounded and b - a < math.inf
        self.lower.flags.writeable = self.upper.flags.writeable = False
        self._native = _core.box(self.lower, self.upper)

    def _volume(self) -> Volume:
        widths = (self.upper - self.lower)[self.upper > self.lower]
        return Volume(len(widths), float(np.log(widths).sum()))


def _side(value: Any, open_end: float, name: str) -> Array:
    if isinstance(value, list | tuple):
        value = [open_end if entry is None else entry for entry in value]
    return real_array(open_end if value is None else value, name)


class Ball(Set):
    """The points within `radius` of `center`."""

    def __init__(self, center: ArrayLike, radius: float) -> None:
        self.center, self.radius = finite_array(center, "center", 1), non_negative(radius, "radius")
        self._arguments, self.dimension = (self.center, self.radius), len(self.center)
        self._native = _core.ball(self.center, self.radius)

    def _volume(self) -> Volume:
        return ball_volume(np.full(self.dimension if self.radius else 0, self.radius))


class Ellipsoid(Set):
    """``center + factor @ u`` for all u in the unit ball. `factor` may have any number of columns and any rank."""

    def __init__(self, center: ArrayLike, factor: ArrayLike) -> None:
        self.center, self.factor = finite_array(center, "center", 1), finite_array(factor, "factor", 2)
        self._arguments, self.dimension = (self.center, self.factor), len(self.center)
        if len(self.factor) != self.dimension:
            raise ValueError(f"factor must have {self.dimension} rows, as center has, but has {len(self.factor)}")
        self._geometry = ellipsoid_geometry(self.factor)
        self._native = _core.ellipsoid(self.center, *self._geometry)

    def _volume(self) -> Volume:
        return ball_volume(self._geometry.radii)


class Simplex(Set):
    """The vectors of `n` non-negative numbers that sum to one."""

    def __init__(self, n: int) -> None:
        self.dimension = whole_number(n, "n", most=10**8)
        self._arguments, self._native = (self.dimension,), _core.simplex(self.dimension)

    def _volume(self) -> Volume:
        return Volume(self.dimension - 1, math.log(self.dimension) / 2 - math.lgamma(self.dimension))


class Polytope(Set):
    """The points with ``A @ v <= b``. An equality is a pair of opposite rows. Only `bounds` may be unbounded."""

    def __init__(self, A: ArrayLike, b: ArrayLike) -> None:
        self.A, self.b = finite_array(A, "A", 2), finite_array(b, "b", 1)
        self._arguments, self.dimension = (self.A, self.b), self.A.shape[1]
        if len(self.A) != len(self.b):
            raise ValueError(f"A has {len(self.A)} rows, but b has {len(self.b)} entries")
        whole_number(self.dimension, "the number of columns of A", most=500, advice="Use a LinearConstraint.")
        self._geometry = polytope_geometry(self.A, self.b)
        self._bounded = bool(np.isfinite(self._geometry.upper - self._geometry.lower).all())
        self._native = _core.polytope(self.A, self.b, *self._geometry)

    def _volume(self) -> Volume:
        return polytope_volume(self._geometry.basis, self._geometry.faces)


class Points(Set):
    """A finite set, one point a row. The points of a 1-D array are floats. The rows are copied once."""

    _discrete = True

    def __init__(self, rows: ArrayLike) -> None:
        self.rows = real_array(rows, "rows", copy=False)
        if self.rows.ndim not in (1, 2) or self.rows.size == 0:
            raise ValueError(f"rows of Points must be a non-empty 1-D or 2-D array, but have shape {self.rows.shape}")
        require_finite(self.rows, "rows")
        self._arguments, self._scalar = (self.rows,), self.rows.ndim == 1
        self.dimension = self.rows[0].size
        self._native = _core.points(np.require(self.rows, requirements="A").reshape(-1, self.dimension))

    def _volume(self) -> Volume:
        return Volume(0, math.log(len(self.rows)))


class Product(Set):
    """The coordinates of several sets, joined in order."""

    def __init__(self, *factors: Any) -> None:
        if not factors:
            raise ValueError("factors: a Product needs at least one set")
        self.factors = tuple(as_set(factor, f"factors[{i}]") for i, factor in enumerate(factors))
        self._arguments, self.dimension = self.factors, sum(factor.dimension for factor in self.factors)
        self._bounded = all(factor._bounded for factor in self.factors)
        self._discrete = any(factor._discrete for factor in self.factors)
        self._stand_in = _list_combinations(self.factors) or _distribute(self.factors)
        self._native = self._stand_in._native if self._stand_in else _core.product([f._native for f in self.factors])

    def _volume(self) -> Volume:
        if self._stand_in:
            return self._stand_in._volume()
        volumes = [factor._volume() for factor in self.factors]
        return Volume(sum(volume.dimension for volume in volumes), sum(volume.log for volume in volumes))


class Union(Set):
    """The points that are in any of several sets of one dimension, such as a filter's bands. Only for scenarios.

    Draws pick a member in proportion to its volume; one without volume, such as `Points`, gets the average share.

    Examples
    --------
    >>> import infsup
    >>> infsup.worst_case(lambda x, w: -abs(w - x[0]), [1.5], over=infsup.Union((0, 1), (3, 4)), rng=0).worst_case
    1.0
    """

    def __init__(self, *sets: Any) -> None:
        if not sets:
            raise ValueError("sets: a Union needs at least one set")
        self.sets = tuple(as_set(member, f"sets[{i}]") for i, member in enumerate(sets))
        self._arguments, self.dimension = self.sets, self.sets[0].dimension
        for i, member in enumerate(self.sets):
            if member.dimension != self.dimension:
                raise ValueError(f"sets[{i}] has {member.dimension} coordinate(s), but sets[0] has {self.dimension}")
        self._scalar = all(member._scalar for member in self.sets)
        self._bounded = all(member._bounded for member in self.sets)
        self._discrete = any(member._discrete for member in self.sets)
        self._members: list[Set] = _merged([piece for member in self.sets for piece in _pieces(member)])
        whole_number(len(self._members), "the number of sets in a Union", most=MOST_MEMBERS)
        self._shares = _shares(self._members) if self._bounded else np.ones(len(self._members))
        if len(self._members) == 1 and isinstance(self._members[0], Points):
            self._stand_in = self._members[0]
        natives = [member._native for member in self._members]
        self._native = self._stand_in._native if self._stand_in else _core.union(natives, self._shares)

    def _volume(self) -> Volume:
        volumes = [member._volume() for member in self._members]
        for first, second in itertools.permutations(self._members, 2):
            if (
                first._volume().dimension != second._volume().dimension
                or second._contains(first._native.sample(0, 256, True)).any()
            ):
                raise ValueError(f"over: a density needs sets of one dimension that do not overlap, but has {self!r}")
        return Volume(volumes[0].dimension, float(np.logaddexp.reduce([volume.log for volume in volumes])))


def _pieces(region: Set) -> list[Set]:
    """The sets without unions in them that make up a set."""
    whole = region._stand_in or region
    return whole._members if isinstance(whole, Union) else [whole]


def _merged(members: list[Set]) -> list[Set]:
    """Intervals that meet become one, and so do all tables."""
    tables = [member.rows.reshape(-1, member.dimension) for member in members if isinstance(member, Points)]
    intervals: list[list[float]] = []
    for low, high in sorted((m.lower[0], m.upper[0]) for m in members if isinstance(m, Box) and m.dimension == 1):
        if intervals and low <= intervals[-1][1]:
            intervals[-1][1] = max(intervals[-1][1], high)
        else:
            intervals.append([low, high])
    others = [m for m in members if not (isinstance(m, Points) or (isinstance(m, Box) and m.dimension == 1))]
    return [*(Box(*ends) for ends in intervals), *others, *([Points(np.vstack(tables))] if tables else [])]


def _shares(members: list[Set]) -> Array:
    dimensions, logs = np.array([member._volume() for member in members]).T
    full = dimensions == dimensions.max()
    shares = np.exp(np.where(full, logs - logs[full].max(), 0))
    shares[~full] = shares[full].mean()
    return np.asarray(shares / shares.sum())


def _distribute(factors: tuple[Set, ...]) -> Union | None:
    """A product of unions as a union of products, each of which has a chart."""
    if not any(isinstance(factor._stand_in or factor, Union) for factor in factors):
        return None
    pieces = [_pieces(factor) for factor in factors]
    whole_number(math.prod(map(len, pieces)), "the number of combinations of the Unions' sets", most=MOST_MEMBERS)
    return Union(*itertools.starmap(Product, itertools.product(*pieces)))


def _list_combinations(factors: tuple[Set, ...]) -> Points | None:
    """A product of finite sets as one finite set, which can be searched whole."""
    finite = [factor._stand_in or factor for factor in factors]
    tables = [factor.rows.reshape(-1, factor.dimension) for factor in finite if isinstance(factor, Points)]
    if len(tables) < len(factors) or math.prod(map(len, tables)) > MOST_LISTED_COMBINATIONS:
        return None
    picks = np.indices([len(table) for table in tables]).reshape(len(tables), -1)
    return Points(np.hstack([table[rows] for table, rows in zip(tables, picks, strict=True)]))


def _plain_numbers(value: Any) -> tuple[Any, ...] | None:
    """A pair or a short list of pairs of built-in numbers, as a key."""
    if type(value) not in (tuple, list) or not 0 < len(value) <= 32:
        return None
    if _is_plain_pair(value):
        return tuple(value)
    return tuple(zip(*value, strict=True)) if all(map(_is_plain_pair, value)) else None


def _is_plain_pair(value: Any) -> bool:
    return type(value) in (tuple, list) and len(value) == 2 and {type(value[0]), type(value[1])} <= _PLAIN


@functools.lru_cache(maxsize=64)
def _box_of(sides: tuple[Any, ...], repeats: int = 0) -> Box:
    """Making a box costs as much as a few iterations, and programs ask for the same ones again and again."""
    return Box(*(np.full(repeats, side) for side in sides)) if repeats else Box(*sides)


def as_set(value: Any, name: str) -> Set:
    if isinstance(value, Set):
        return value
    try:
        if (key := _plain_numbers(value)) is not None:
            return _box_of(key)
        if hasattr(value, "lb") and hasattr(value, "ub"):
            return Box(value.lb, value.ub)
        if isinstance(value, list | tuple | np.ndarray):
            paired = [isinstance(entry, list | tuple) or getattr(entry, "ndim", 0) > 0 for entry in value]
            if paired == [False, False]:
                return Box(*value)
            if paired and all(paired) and all(len(entry) == 2 for entry in value):
                return Box(*zip(*value, strict=True))
    except (TypeError, ValueError) as error:
        raise type(error)(f"{name}: {error}") from None
    raise ValueError(
        f"{name} must be a pair (lo, hi), a list of such pairs, or a set such as Box, Ball or Points "
        f"(a finite set goes in Points), not {value!r:.80}"
    )


def scenario_set(value: Any, name: str = "over") -> Set:
    found = as_set(value, name)
    if not found._bounded:
        raise ValueError(
            f"{name} must be bounded, but is {found!r}. Cut it off where nothing more can happen, and check that a "
            "wider cut gives the same answer; or change variables, as in y = t / (1 - t)."
        )
    if not isinstance(found, Points):
        whole_number(found.dimension, f"the dimension of {name}", most=MOST_COORDINATES, advice="Use Points.")
    return found


def decision_set(value: Any, n: int) -> Set:
    repeated = _box_of if n <= 1000 else _box_of.__wrapped__
    if value is None:
        return repeated((-math.inf, math.inf), n)
    found = as_set(value, "bounds")
    if isinstance(found, Box) and found.dimension == 1 and (found._scalar or hasattr(value, "lb")):
        return repeated((found.lower.item(), found.upper.item()), n)
    if isinstance(found, Union) or isinstance(found._stand_in, Union):
        raise ValueError("bounds cannot be a Union, which is not convex. Solve once for each of its sets.")
    if found._discrete:
        raise ValueError("bounds cannot be Points. For discrete decisions, pass your own master to the decomposition.")
    if found.dimension != n:
        raise ValueError(f"bounds has {found.dimension} coordinates, but x0 has {n}")
    return found
