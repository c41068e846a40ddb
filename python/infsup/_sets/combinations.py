"""Products and unions of sets."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array, whole_number
from infsup._base.labels import common_labels
from infsup._sets.base import Set
from infsup._sets.geometry import Volume
from infsup._sets.shapes import Box, Points, as_set

MOST_MEMBERS = 1000
MOST_LISTED_COMBINATIONS = 2_000_000


class Product(Set):
    """The coordinates of several sets, joined in order."""

    def __init__(self, *factors: Any) -> None:
        if not factors:
            raise ValueError("factors: a Product needs at least one set")
        self.factors = tuple(as_set(factor, f"factors[{i}]") for i, factor in enumerate(factors))
        self._arguments, self.dimension = self.factors, sum(factor.dimension for factor in self.factors)
        self._bounded = all(factor._bounded for factor in self.factors)
        self._open = any(factor._open for factor in self.factors)
        self._discrete = any(factor._discrete for factor in self.factors)
        if all(factor._labels is not None for factor in self.factors):
            self._labels = [label for factor in self.factors for label in factor._labels]
        self._convex = all(factor._convex for factor in self.factors)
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
    If any has an infinite side, all get equal shares.

    Examples
    --------
    >>> import infsup
    >>> infsup.worst_case(lambda x, w: -abs(w - x[0]), [1.5], over=infsup.Union((0, 1), (3, 4)), rng=0).worst_case
    1.0
    """

    _convex = False

    def __init__(self, *sets: Any) -> None:
        if not sets:
            raise ValueError("sets: a Union needs at least one set")
        self.sets = tuple(as_set(member, f"sets[{i}]") for i, member in enumerate(sets))
        self._arguments, self.dimension = self.sets, self.sets[0].dimension
        for i, member in enumerate(self.sets):
            if member.dimension != self.dimension:
                raise ValueError(f"sets[{i}] has {member.dimension} coordinate(s), but sets[0] has {self.dimension}")
        self._labels = common_labels(*((f"sets[{i}]", member._labels) for i, member in enumerate(self.sets)))
        self._scalar = all(member._scalar for member in self.sets)
        self._bounded = all(member._bounded for member in self.sets)
        self._open = any(member._open for member in self.sets)
        self._discrete = any(member._discrete for member in self.sets)
        self._members: list[Set] = _merged([piece for member in self.sets for piece in _pieces(member)])
        advice = "Join sets that overlap, or cover neighbours by one larger set."
        whole_number(len(self._members), "the number of sets in a Union", most=MOST_MEMBERS, advice=advice)
        even = np.full(len(self._members), 1 / len(self._members))
        self._shares = _shares(self._members) if self._bounded and not self._open else even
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
    name, advice = "the number of combinations of the Unions' sets", "Cover some of the Unions by one set each."
    whole_number(math.prod(map(len, pieces)), name, most=MOST_MEMBERS, advice=advice)
    return Union(*itertools.starmap(Product, itertools.product(*pieces)))


def _list_combinations(factors: tuple[Set, ...]) -> Points | None:
    """A product of finite sets as one finite set, which can be searched whole."""
    finite = [factor._stand_in or factor for factor in factors]
    tables = [factor.rows.reshape(-1, factor.dimension) for factor in finite if isinstance(factor, Points)]
    if len(tables) < len(factors) or math.prod(map(len, tables)) > MOST_LISTED_COMBINATIONS:
        return None
    picks = np.indices([len(table) for table in tables]).reshape(len(tables), -1)
    return Points(np.hstack([table[rows] for table, rows in zip(tables, picks, strict=True)]))
