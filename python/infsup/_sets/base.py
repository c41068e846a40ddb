"""What all sets have in common."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup import _core
from infsup._base.checks import Array, Seed, finite_array, seed_from, whole_number
from infsup._sets.geometry import Volume


def frozen(array: Array) -> Array:
    """A copy that cannot even be made writable again."""
    return np.ndarray(array.shape, float, array.tobytes())


class Set:
    """What all sets have in common. Sets do not change once made, and are not meant to be subclassed."""

    dimension: int
    _native: _core.Set
    _arguments: tuple[Any, ...]
    _scalar = False  # whether a point is a float
    _bounded = True
    _open = False  # whether it stands for a set with infinite sides, which it cuts off at a horizon
    _discrete = False  # whether any coordinate comes from a table
    _is_box, _convex = False, True
    _stand_in: Set | None = None  # the same points, in the form in which they are searched
    _labels: Any = None  # of the coordinates, if the arguments had any
    _for_proofs: _core.Region | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        """The native set comes last in a constructor. What is proven about it rests on the attributes before."""
        if "_native" in vars(self):
            self.__delattr__(name)
        vars(self)[name] = value

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} does not change once made; make a new one")

    def project(self, point: ArrayLike) -> Any:
        """The point of the set that is nearest to `point`."""
        return self._as_point(self._native.project(self._checked_point(point, "point")))

    def sample(self, size: int, *, rng: Seed = None) -> Array:
        """`size` uniformly distributed points, one a row."""
        if not self._bounded:
            raise ValueError(f"cannot sample from {self!r}: it is unbounded")
        size = whole_number(size, "size", least=0, most=2**31 // self.dimension, advice="Draw in several calls.")
        return self._as_rows(self._native.sample(seed_from(rng), size, False))

    def _volume(self) -> Volume:
        raise NotImplementedError

    def _probes(self, seed: int, size: int, quasi: bool = False) -> Array:
        """Fixed points for checks. They are kept, since programs solve over the same set again and again."""
        kept: dict[tuple[int, int, bool], Array] = vars(self).setdefault("_kept_probes", {})
        if (points := kept.get((seed, size, quasi))) is None:
            points = kept[seed, size, quasi] = self._native.sample(seed, size, quasi)
        return points

    def _probes_within(self, seconds: float, seed: int, least: int, most: int) -> Array:
        """Evenly spread probes, the `most` if there is time. A point of a large polytope takes milliseconds."""
        if seconds < math.inf and (seed, most, True) not in vars(self).get("_kept_probes", ()):
            started = time.perf_counter()
            few = self._native.sample(seed, least, True)
            if (time.perf_counter() - started) * (1 + most / least) > seconds:
                return few
        return self._probes(seed, most, True)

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
        for i in () if self._is_box else np.flatnonzero(inside):
            inside[i] = (np.abs(self._native.project(rows[i]) - rows[i]) <= 1e-12 * (upper - lower)).all()
        return inside

    def _merge_atoms(
        self, points: Array, weights: Array, radius: float, images: Array | None = None
    ) -> tuple[Array, Array]:
        """Atoms within `radius` (in a box of width one) become one, at their centre of mass. They come back sorted.

        On a long axis that is no sign of being alike, so their `images`, if given, must be close as well.
        """
        widths = self._native.upper - self._native.lower
        # Towards a horizon, distances are ratios.
        far = self._open & (widths > 1e12)
        places, reach = np.where(far, np.arcsinh(points), points), radius * np.where(far, 1e3, widths)
        merged, totals, left = [], [], np.arange(len(points))
        while len(left):
            heaviest = left[weights[left].argmax()]
            centre, total = points[heaviest], weights[heaviest]
            near = (np.abs(places[left] - places[heaviest]) <= reach).all(axis=1)
            if images is not None:
                distances = np.linalg.norm(images[left[near]] - images[heaviest], axis=1)
                near[near] = distances <= 0.25 * np.linalg.norm(images[heaviest])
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
