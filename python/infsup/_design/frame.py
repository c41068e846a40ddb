"""Coordinates in which some rows are well conditioned, and the columns that those rows show to be dependent."""

from __future__ import annotations

import numpy as np

from infsup._base.checks import Array, warn
from infsup._design.criteria import Criterion
from infsup._design.cutoff import INVERSE, PRODUCT, require_time, stretches, work_of_product
from infsup._design.tables import Scoring

_QR_PRODUCTS = 2  # the work of a QR factorisation, in products with its rows
# A stretch has this many rows for each column, or carrying the triangle along would be most of the work.
_ROWS_PER_COLUMN = 3


class Frame:
    """z = whitening @ (row - shift), which uses the `kept` columns only. With an intercept, column 0 is the ones.

    Its methods take and give a candidate's `responses` side by side.
    """

    def __init__(
        self, values: Array, roundoff: Array, intercept: bool, shift: Array | None = None, responses: int = 1
    ) -> None:
        self._responses, roundoff = responses, roundoff[: len(roundoff) // responses]
        values = values.reshape(-1, len(roundoff))
        size = values.shape[1] + intercept
        if shift is None:
            # A row of the table, so that the subtraction is exact for the columns that are far from zero.
            shift = np.r_[0, values[len(values) // 2]] if intercept and len(values) else np.zeros(size)
        self.intercept, self.shift = intercept, shift
        units = np.zeros(size)
        for part in stretches(len(values), size, products=0):
            units = np.maximum(units, np.abs(self._centre(values[part])).max(axis=0, initial=0))
        units[units == 0] = 1
        self._sizes = units + np.abs(shift)
        triangle = np.empty((0, size))
        for part in stretches(len(values), size, _ROWS_PER_COLUMN * size):
            triangle = _triangle(np.vstack([triangle, self._centre(values[part]) / units]))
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

    def _centre(self, values: Array) -> Array:
        stacked = values.reshape(-1, len(self.shift) - self.intercept)
        return Scoring(self.intercept, self.shift, self.shift).centre(stacked)

    def whiten(self, values: Array) -> Array:
        whitened = np.empty((len(values), self._responses * self.rank), order="F")
        for part in stretches(*values.shape):
            whitened[part] = (self.whitening @ self._centre(values[part]).T).T.reshape(whitened[part].shape)
        return whitened

    def features(self, values: Array) -> Array:
        """The kept columns, with the intercept."""
        return (self._centre(values) + self.shift)[:, self.kept].reshape(len(values), self._responses * self.rank)

    def on_table(self, transform: Array) -> Scoring:
        """A transform of one centred response, as one of the table's rows."""
        ones, each = int(self.intercept), np.eye(self._responses)
        wide = np.c_[np.tile(transform[:, :ones], (self._responses, 1)), np.kron(each, transform[:, ones:])]
        return Scoring(self.intercept, np.r_[self.shift[:ones], np.tile(self.shift[ones:], self._responses)], wide)

    def scoring(self, transform: Array) -> Scoring:
        """Its triangular form gives the same scores in half the operations."""
        scoring = self.on_table(transform)
        return scoring._replace(transform=_triangle(scoring.transform[:, ::-1])[::-1, ::-1])

    def _dependence(self, names: list[str]) -> str:
        dropped = [name for j, name in enumerate(["1"] * self.intercept + names) if j not in self.kept]
        others = "the intercept and the columns before" if self.intercept else "the columns before"
        return f"These columns of features are dependent (zero, or combinations of {others}): {', '.join(dropped)}."

    def refuse_dependence(self, names: list[str], by: str) -> None:
        if len(self.relations):
            raise ValueError(f"{self._dependence(names)} Drop them: {by} needs independent columns.")

    def report_dependence(self, names: list[str], criterion: Criterion) -> None:
        if len(self.relations) and self.kept and criterion.singular and criterion.contrasts is not None:
            # A contrast can be estimated if it has no part along a relation between the columns.
            relations = self.relations.copy()
            relations[:, 0] -= relations @ self.shift
            lengths = (
                np.abs(relations * self._sizes).max(axis=1),
                np.abs(criterion.contrasts.T / self._sizes).max(axis=1),
            )
            if np.any(np.abs(relations @ criterion.contrasts) > 1e-7 * np.outer(*lengths)):
                raise ValueError(f"{self._dependence(names)} No design can estimate {criterion.given!r:.60}.")
        elif not criterion.invariant or not self.kept:
            self.refuse_dependence(names, f"criterion {criterion.given!r:.40}")
        if len(self.relations):
            warn(f"{self._dependence(names)} The value and the information refer to the other columns.")


def in_users_coordinates(information: Array, root: Array) -> Array:
    """Of an information in the coordinates z = root @ h."""
    require_time((INVERSE + 2 * PRODUCT) * len(root) ** 3)
    back = np.linalg.inv(root.T).T
    return np.asarray(back @ information @ back.T)


def _triangle(rows: Array) -> Array:
    """The square R of a QR factorisation, however few rows there are."""
    size = rows.shape[1]
    require_time(_QR_PRODUCTS * work_of_product(max(len(rows), size), size))
    return np.asarray(np.linalg.qr(np.vstack([rows, np.zeros((max(size - len(rows), 0), size))]), mode="r"))


def _inverse_of_triangle(triangle: Array) -> Array:
    require_time(INVERSE * len(triangle) ** 3)
    safe = triangle.copy()
    np.fill_diagonal(safe, np.where(np.abs(np.diag(triangle)) < 1e-18, 1e-18, np.diag(triangle)))
    return np.asarray(np.linalg.inv(safe))
