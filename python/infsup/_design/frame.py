"""Coordinates in which some rows are well conditioned, and the columns that those rows show to be dependent."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array, warn
from infsup._design.criteria import Criterion
from infsup._design.tables import Scoring


class Frame:
    """z = whitening @ (row - shift), which uses the `kept` columns only. With an intercept, column 0 is the ones."""

    def __init__(self, values: Array, roundoff: Array, intercept: bool, shift: Array | None = None) -> None:
        size = values.shape[1] + intercept
        if shift is None:
            # A row of the table, so that the subtraction is exact for the columns that are far from zero.
            shift = np.r_[0, values[len(values) // 2]] if intercept and len(values) else np.zeros(size)
        self.intercept, self.shift = intercept, shift
        centred = self.centre(values)
        units = np.abs(centred).max(axis=0, initial=0)
        units[units == 0] = 1
        triangle = _triangle(centred / units)
        sizes = np.linalg.norm(triangle, axis=0) + np.sqrt(len(values)) * np.abs(shift) / units
        noise = np.r_[[1e-15] * intercept, roundoff] * sizes
        kept = list(range(size))
        relations: list[Array] = []
        while True:
            inverse = _inverse_of_triangle(_triangle(triangle[:, kept]) if relations else triangle)
            # Column j of the inverse is the relation that makes column j smallest, over what is left of that column.
            with np.errstate(over="ignore", invalid="ignore"):
                doubts = np.maximum(noise[kept], 1e-17) @ np.abs(inverse)
            dependent = np.flatnonzero(~(doubts < 1))
            if not len(dependent):
                break
            relations.append(np.zeros(size))
            relations[-1][kept] = inverse[:, dependent[0]] / doubts[dependent[0]] / units[kept]
            del kept[dependent[0]]
        self.kept, self.relations = kept, np.array(relations).reshape(-1, size)
        self.whitening = np.zeros((len(kept), size))
        self.whitening[:, kept] = np.sqrt(max(len(values), 1)) * inverse.T / units[kept]

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def root(self) -> Array:
        """Lower triangular, with z = root @ (the kept columns of a row)."""
        root = self.whitening[:, self.kept]
        if self.intercept:
            root[:, 0] -= self.whitening @ self.shift
        return root

    def centre(self, values: Array) -> Array:
        return Scoring(self.intercept, self.shift, self.shift).centre(values)

    def whiten(self, values: Array) -> Array:
        return (self.whitening @ self.centre(values).T).T

    def scoring(self, transform: Array) -> Scoring:
        """For a transform of centred rows. Its triangular form gives the same scores in half the operations."""
        return Scoring(self.intercept, self.shift, _triangle(transform[:, ::-1])[::-1, ::-1])

    def _dependence(self, names: list[str]) -> str:
        dropped = [name for j, name in enumerate(["1"] * self.intercept + names) if j not in self.kept]
        others = "the intercept and the columns before" if self.intercept else "the columns before"
        return f"These columns of features are dependent (zero, or combinations of {others}): {', '.join(dropped)}."

    def refuse_dependence(self, names: list[str], by: str) -> None:
        if len(self.relations):
            raise ValueError(f"{self._dependence(names)} Drop them: {by} needs independent columns.")

    def report_dependence(self, names: list[str], criterion: Criterion) -> None:
        if not criterion.invariant or not self.kept:
            self.refuse_dependence(names, f"criterion {criterion.given!r:.40}")
        if len(self.relations):
            warn(f"{self._dependence(names)} The value and the information refer to the other columns.")


def _triangle(rows: Array) -> Array:
    """The square R of a QR factorisation, however few rows there are."""
    return np.asarray(np.linalg.qr(np.vstack([rows, np.zeros((rows.shape[1],) * 2)]), mode="r"))


def _inverse_of_triangle(triangle: Array) -> Array:
    safe = triangle.copy()
    np.fill_diagonal(safe, np.where(np.abs(np.diag(triangle)) < 1e-18, 1e-18, np.diag(triangle)))
    return np.asarray(np.linalg.inv(safe))
