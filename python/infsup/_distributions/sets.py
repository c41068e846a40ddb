"""`MomentSet` and `Wasserstein`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import non_negative, real_array, require_finite
from infsup._base.labels import column_labels, common_labels
from infsup._distributions.moments import MomentExpectation
from infsup._distributions.transport import NORMS, TransportExpectation
from infsup._minimax.ambiguity import AmbiguitySet, Context, Expectation, Integrand
from infsup._moments.problem import Moment, statements
from infsup._sets.arguments import scenario_set
from infsup._sets.shapes import Box, as_set

_PARTS_OF_A_BALL = ("samples", "radius", "support", "norm")


class MomentSet(AmbiguitySet):
    """All distributions on `support` that have the given moments.

    As `over`, it makes `minimax`, `maximin`, `worst_case` and `ForAll` speak of the expectation of the function under
    the worst of them.

    Parameters
    ----------
    support
        A set that holds Z, as for `over`. An interval or a box may have infinite sides.
    moments, mean, variance, covariance
        As for `moment_bounds`.

    Examples
    --------
    >>> import infsup, numpy as np
    >>> demand = infsup.MomentSet((0, np.inf), mean=100, variance=400)
    >>> order = infsup.minimax(lambda x, z: x[0] + 5 * np.maximum(z - x[0], 0), [100], over=demand, rng=0)
    >>> round(order.fun, 6), order.x.round(2).tolist(), order.weights.round(3).tolist()
    (140.0, [115.0], [0.8, 0.2])
    """

    def __init__(
        self,
        support: Any,
        moments: Moment | Iterable[Moment] = (),
        *,
        mean: Any = None,
        variance: Any = None,
        covariance: Any = None,
    ) -> None:
        self.support = scenario_set(support, "support")
        self.moments = (moments,) if isinstance(moments, Moment) else tuple(moments)
        self.mean, self.variance, self.covariance = mean, variance, covariance
        statements(self.support, self.moments, mean, variance, covariance)

    def _expectation(self, integrand: Integrand, context: Context) -> Expectation:
        stated = {"moments": self.moments, "mean": self.mean, "variance": self.variance, "covariance": self.covariance}
        return MomentExpectation(self.support, stated, integrand, context)

    def __repr__(self) -> str:
        named = {"mean": self.mean, "variance": self.variance, "covariance": self.covariance}
        parts = [repr(self.support), *[repr(list(self.moments))] * bool(self.moments)]
        with np.printoptions(threshold=12, edgeitems=2):
            parts += [f"{name}={value}" for name, value in named.items() if value is not None]
        return " ".join(f"MomentSet({', '.join(parts)})".split())


class Wasserstein(AmbiguitySet):
    """All distributions on `support` that the `samples` can be moved to, by a mean distance of at most `radius`.

    As `over`, it makes `minimax`, `maximin`, `worst_case` and `ForAll` speak of the expectation of the function under
    the worst of them.

    Parameters
    ----------
    samples
        The observations, one a row, which are copied. Those of a 1-D array are floats.
    radius
        In the units of the samples. With zero, the expectation is the samples' mean.
    support
        A set that holds the samples and all that may happen, as for `over`. One pair ``(lo, hi)`` holds for every
        coordinate, and its sides may be infinite.
    norm
        How a move is measured: 1, 2 or ``inf``.

    Examples
    --------
    >>> import infsup, numpy as np
    >>> seen = infsup.Wasserstein([12, 18, 21, 25, 30, 34, 41, 47], 4, support=(0, 50))
    >>> round(infsup.minimax(lambda x, z: np.maximum(3 * (z - x[0]), x[0] - z), [0], over=seen, rng=0).fun, 6)
    22.5
    """

    def __init__(self, samples: ArrayLike, radius: float, *, support: Any, norm: float = 2) -> None:
        self.samples = real_array(samples, "samples")
        if self.samples.ndim not in (1, 2) or self.samples.size == 0:
            raise ValueError(f"samples must be a non-empty 1-D or 2-D array, but have shape {self.samples.shape}")
        require_finite(self.samples, "samples")
        self.samples.flags.writeable = False
        self.radius = non_negative(radius, "radius")
        if isinstance(norm, bool) or not isinstance(norm, int | float | np.number) or norm not in NORMS:
            raise ValueError(f"norm must be 1, 2 or {math.inf}, not {norm!r:.80}")
        self.norm, rows = norm, self.samples.reshape(len(self.samples), -1)
        region = as_set(support, "support")
        common_labels(("the columns of samples", column_labels(samples)), ("support", region._labels))
        if isinstance(region, Box) and region._scalar and rows.shape[1] > 1:
            region = Box(*(np.repeat(side, rows.shape[1]) for side in (region.lower, region.upper)))
        self.support = scenario_set(region, "support")
        if self.support.dimension != rows.shape[1]:
            raise ValueError(
                f"support has {self.support.dimension} coordinate(s), but samples have {rows.shape[1]} in a row"
            )
        if not (inside := self.support._contains(rows)).all():
            row = int(inside.argmin())
            raise ValueError(f"samples must lie in support, but row {row} is {self.samples[row]}. Widen support.")
        self._is_checked = True

    def __setattr__(self, name: str, value: Any) -> None:
        """A later change goes through the constructor's checks, on which each proof rests."""
        if "_is_checked" in vars(self) and name in _PARTS_OF_A_BALL:
            parts = {part: getattr(self, part) for part in _PARTS_OF_A_BALL} | {name: value}
            vars(self).update(vars(Wasserstein(**parts)))
        else:
            vars(self)[name] = value

    def _expectation(self, integrand: Integrand, context: Context) -> Expectation:
        rows = self.samples.reshape(len(self.samples), -1)
        return TransportExpectation(rows, self.radius, self.norm, self.support, integrand, context)

    def __repr__(self) -> str:
        return f"Wasserstein({len(self.samples):,} samples, {self.radius}, support={self.support!r}, norm={self.norm})"
