"""What the design jobs return."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from infsup._base.checks import Array, Positions, whole_number
from infsup._base.consistency import confirmed
from infsup._base.plotting import draw
from infsup._base.status import Outcome, Status
from infsup._design.criteria import Criterion

MESSAGES = {
    Status.converged: "The duality gap over all candidates is within tol.",
    Status.max_iter: "The iteration limit was reached. Raise max_iter or tol.",
    Status.max_time: "The time limit was reached; this is the best design so far. Raise max_time or tol.",
    Status.stopped: "The run was stopped; this is the best design so far.",
    Status.unbounded: (
        "The features grow without limit along an infinite side of over, so a farther atom is always better. Cut over "
        "off where measurements are no longer possible."
    ),
    Status.stalled: (
        "Rounding errors keep the gap from closing further. Raise tol, or rescale nearly dependent features."
    ),
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Design(Outcome):
    """An optimal measure.

    Attributes
    ----------
    weights, points
        A weight for each row of a table (`points` is ``None``), or the atoms of a design on a set.
    density
        ``density(y)`` for a point or a batch, if the design lies between two densities; otherwise ``None``.
    information
        The integral of h h', not divided by the mass; for a `MomentCriterion`, the integral of h.
    value, level
        The criterion, and the threshold on its gradient, signed so that larger is better.
    gap, efficiency
        The duality gap, and the lower bound on the efficiency that follows (``None`` for a `MomentCriterion`).
    proven
        For atoms on a set: a proven lower bound on the efficiency, or ``None``.
    integration_error
        For a density: how much its mass or its criterion changes, relatively, on a second set of integration points.
    parameters, prior
        From `robust_design`: the least favourable parameters, one a row, and their weights; or the prior that was
        given. `information` then has one matrix for each.
    nit
        Rounds of the exact solver, or iterations of the recursion.
    """

    weights: Array | None = None
    points: Array | None = None
    density: Callable[[ArrayLike], Any] | None = None
    information: Array
    value: float
    level: float
    gap: float
    efficiency: float | None
    proven: float | None = None
    integration_error: float | None = None
    parameters: Array | None = None
    prior: Array | None = None
    nit: int

    _shown = (
        "status",
        "message",
        "value",
        "efficiency",
        "proven",
        "level",
        "points",
        "weights",
        "parameters",
        "integration_error",
        "traced",
    )

    def _texts(self) -> dict[str, str]:
        of_table = self.points is None and self.density is None  # which has no function to trace
        return {name: text for name, text in super()._texts().items() if name != "traced" or not of_table}

    def round(self, n: int) -> Positions:
        """The number of runs for each weight, `n` in all, by Pukelsheim and Rieder's efficient rounding.

        Under every criterion, the runs are at least ``min(counts / n / shares)`` as efficient as the design, where
        `shares` are the positive weights over their sum. No rounding has a better such bound. It does not know of
        `lower` and `upper`. `select_rows` with ``replace=True`` optimises the criterion, and takes a smaller `n`.

        Parameters
        ----------
        n
            The number of runs, at least that of the weights above a millionth of the mass. Smaller ones get none.

        Returns
        -------
        numpy.ndarray
            A count for each entry of `weights`.
        """
        if self.weights is None or self.density is not None:
            raise ValueError("only a design that has weights and no density can be rounded")
        used = np.flatnonzero(self.weights > 1e-6 * self.weights.sum())
        shares = self.weights[used] / self.weights[used].sum()
        if (n := whole_number(n, "n")) < len(used):
            raise ValueError(f"n is {n}, but the design has {len(used)} points. Use select_rows with replace=True.")
        own = np.ceil((n - len(used) / 2) * shares).astype(np.int64)
        while surplus := own.sum() - n:
            own[((own - 1) / shares).argmax() if surplus > 0 else (own / shares).argmin()] -= np.sign(surplus)
        counts = np.zeros(len(self.weights), dtype=np.int64)
        counts[used] = own
        return counts

    def plot(self) -> Any:
        """Draw the weights, the atoms or the density. Returns a Matplotlib figure."""
        return draw(self)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Selection(Outcome):
    """The most informative rows of a table.

    Attributes
    ----------
    indices
        Their positions, sorted. With ``replace=True`` a position comes once for each replicate.
    information, value
        The sum of h h' over them, and the criterion there.
    efficiency
        A proven lower bound on their efficiency against the best possible selection with the same counts.
    nit
        Rounds of the exact solver; each but the first is one pass over the table.
    """

    indices: Positions
    information: Array
    value: float
    efficiency: float
    nit: int
    # For `plot`: two columns' names, and their values in the chosen rows and in a sample.
    _preview: tuple[list[str], Array, Array] | None = field(default=None)

    _shown = ("status", "message", "value", "efficiency", "indices")

    def plot(self) -> Any:
        """Draw the chosen rows among a sample of all, in the two most varied columns. Returns a Matplotlib figure."""
        return draw(self)


def preview_of(names: list[str], chosen: Array, sample: Array) -> tuple[list[str], Array, Array]:
    """An intercept or an indicator would show little, so the picture takes the columns with the most levels."""
    glimpse = sample[:: max(-(-len(sample) // 64), 1), : len(names)]
    levels = np.count_nonzero(np.diff(np.sort(glimpse, axis=0), axis=0), axis=0)
    columns = np.sort(np.argsort(-levels, kind="stable")[:2])
    return [names[j] for j in columns], chosen[:2048, columns], sample[:2048, columns]


Chosen = TypeVar("Chosen", Design, Selection)


def checked_design(design: Chosen, criterion: Criterion, information: Array, root: Array, tol: float) -> Chosen:
    """`information` is that of the returned weights or rows, in the solver's coordinates."""
    if not design.success:
        return design
    # The value of D is a logarithm, so its errors are absolute.
    size = len(information) if criterion.logarithmic else abs(design.value)
    value = (design.value, criterion.value(information, root), max(tol, 1e-9) * size + getattr(design, "gap", 0))
    numbers = {name: getattr(design, name, None) for name in ("value", "efficiency", "weights", "points")}
    return confirmed(design, numbers, value)
