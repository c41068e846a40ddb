"""What `moment_bounds` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from infsup._base.checks import Array
from infsup._base.plotting import draw
from infsup._base.status import Outcome, Summary


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Distribution(Summary):
    """A discrete distribution that reaches or approaches a bound.

    Attributes
    ----------
    points, weights
        Its atoms, one a row, and their probabilities.
    value
        The expectation of the function under it.
    multipliers
        The rate at which the bound changes with each stated moment, or with the end of its range that binds: first
        `moments`, then `mean`, then `variance` or the upper triangle of `covariance`, row by row.
    marginals
        If the coordinates are independent, the points and the weights of each. Otherwise ``None``.
    """

    points: Array
    weights: Array
    value: float
    multipliers: Array
    marginals: tuple[tuple[Array, Array], ...] | None = None

    _shown = ("value", "points", "weights", "multipliers")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MomentBounds(Outcome):
    """The range of an expectation over all distributions with the stated moments.

    Attributes
    ----------
    lower, upper
        The dual values, which err on the safe side if the searches found the global maxima. If no distribution has the
        moments, they are NaN. For independent coordinates they are the best found, and the true range may be wider.
    minimizer, maximizer
        A `Distribution` for each, or ``None`` if there is none.
    conflict
        If no distribution has the moments, the names of some that cannot hold together.
    proven
        A pair that is proven to hold the expectation under every distribution with the moments, or ``None``.
    risk, nit, nfev
        As in `Result`. For independent coordinates the risk is 1: nothing rules out a worse distribution.
    """

    lower: float
    upper: float
    minimizer: Distribution | None
    maximizer: Distribution | None
    conflict: tuple[str, ...] = ()
    proven: tuple[float, float] | None = None
    risk: float
    nit: int
    nfev: int

    _shown = ("status", "message", "lower", "upper", "proven", "risk", "traced", "nfev")

    def plot(self) -> Any:
        """Draw the two extremal distributions. Returns a Matplotlib figure."""
        return draw(self)
