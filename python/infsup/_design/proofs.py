"""A proven lower bound on the efficiency of a design with atoms, by the duality of information functions (Pukelsheim).

Each criterion is the power mean, of some order p, of the eigenvalues of R' inv(M) R. For any matrix B and any design of
the same mass, that mean is at least r times the power mean of order p / (p + 1) of the squared singular values of B R,
over the mass times the largest |B h|^2. Here R has r columns.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._design.criteria import Criterion, gradient_at
from infsup._design.problem import Model
from infsup._design.results import Design
from infsup._functions.proofs import Evidence, Prover
from infsup._functions.tracing import Traced
from infsup._trace.tracer import graph_of

_EPSILON = float(np.finfo(float).eps)


def _gradient(v: Any, first: int, matrix: Array, constant: Array) -> Any:
    """`v` is y and then the features."""
    image = matrix @ v[first:] + constant
    return image @ image


def _product(a: Array, b: Array, doubt: Any = 0.0) -> tuple[Array, Array]:
    """With a bound on each entry's error, in any order of summation, if `a` is itself in `doubt`."""
    return a @ b, 2 * (doubt + (len(b) + 2) * _EPSILON * np.abs(a)) @ np.abs(b) + 1e-300


def _distance_from_identity(columns: Array, doubt: Any = 0.0) -> float:
    """Bounds the spectral norm of the columns' Gram matrix less the identity."""
    gram, error = _product(columns.T, columns)
    size, spread = float(np.linalg.norm(columns)), float(np.linalg.norm(doubt))
    return 2 * (float(np.linalg.norm(gram - np.eye(len(gram))) + np.linalg.norm(error)) + spread * (2 * size + spread))


def _singular_values(a: Array, b: Array) -> tuple[Array, Array]:
    """Bounds on those of a @ b, one for each column, from the residuals of a decomposition and Weyl's inequality."""
    matrix, doubt = _product(a, b)
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    rebuilt, error = _product(left * values, right)
    shift = 2 * sum(float(np.linalg.norm(part)) for part in (matrix - rebuilt, error, doubt))
    skew = min(_distance_from_identity(left) + _distance_from_identity(right.T), 1.0)
    values = np.r_[values, np.zeros(b.shape[1] - len(values))]
    return np.maximum(values * (1 - skew) - shift, 0), values * (1 + skew) + shift


def _power_mean(values: Array, order: float) -> float:
    top = float(values.max())
    if order == math.inf or top == 0:
        return top
    return top * float(
        np.mean((values / top) ** order) ** (1 / order) if order else np.exp(np.log(values / top).mean())
    )


class DesignProof:
    """`root` takes the `kept` features to the solver's coordinates, in which the criterion has the root `weighed`."""

    def __init__(
        self,
        model: Model,
        traced: Traced,
        criterion: Criterion,
        kept: list[int],
        root: Array,
        weighed: Array,
        prover: Prover,
    ) -> None:
        self._model, self._traced, self._criterion, self._kept, self._root = model, traced, criterion, kept, root
        self._weighed, self.prover = weighed, prover
        self.evidence: Evidence | None = None

    def bound_gradient(self, slope: Array, height: float, tol: float) -> Evidence:
        """Tests the claim that `height` is the largest |slope @ z|^2 on the set."""
        model, self._dual = self._model, slope @ self._root
        matrix = np.zeros((len(slope), model.size))
        matrix[:, self._kept] = self._dual
        first, ones = model.over.dimension, int(model.intercept)
        arguments = (first, matrix[:, ones:].copy(), matrix[:, 0] * ones)
        outer = graph_of(_gradient, first + model.size - ones, *arguments)

        def real(y: Array) -> float:
            return float(_gradient(np.r_[y, self._traced.call(y[:0], y)], *arguments))

        graphs, evaluations = [self._traced.trace.graph, outer], model.oracles.watch.evaluations
        self.evidence = self.prover.bound(graphs, model.over, real, height, (0.0, tol / 8), evaluations)
        return self.evidence

    def judged(self, design: Design, atoms: Array, weights: Array, mass: float, tol: float) -> Design:
        """With what the last bound on a gradient proves of it."""
        if self.evidence is None or design.efficiency is None or not (self.evidence.tight or self.prover.demanded):
            return design
        proven = min(self._efficiency(atoms, weights, mass, self.evidence.bound), design.efficiency)
        if proven >= design.efficiency - tol:
            return replace(design, proven=proven, message=f"{design.message} The efficiency is proven.")
        if not self.prover.demanded:
            return design
        status, message = (
            self.evidence.failure("the criterion's gradient") if design.success else (design.status, design.message)
        )
        return replace(design, proven=proven, status=status, message=message)

    @np.errstate(all="ignore")
    def _efficiency(self, atoms: Array, weights: Array, mass: float, height: float) -> float:
        lower, upper = (
            np.c_[np.ones((len(atoms), int(self._model.intercept))), side][:, self._kept]
            for side in _core.enclose_outputs(self._traced.trace.graph, atoms)
        )
        scales = np.sqrt(weights)[:, None]
        rows, doubt = scales * lower, scales * (upper - lower + 4 * _EPSILON * np.abs(lower))
        if len(rows) < len(self._kept) or not np.isfinite(doubt).all():
            return 0.0
        try:
            triangle = np.asarray(np.linalg.qr(rows, mode="r"))
            whitening = np.linalg.inv(triangle)
            order, root = self._order_and_root(triangle)
            # whitening' M whitening is at least this times the identity.
            floor = 1 - _distance_from_identity(*_product(rows, whitening, doubt))
            own = _power_mean(_singular_values(whitening.T, root)[1] ** 2, order)
            best = _power_mean(
                _singular_values(self._dual, root)[0] ** 2, 1 if order == math.inf else order / (order + 1)
            )
        except np.linalg.LinAlgError:
            return 0.0
        # Far more than the rounding of the means and of this line.
        safety = 1 - 1e-12 * (1 + 1 / (order or 1))
        found = safety * floor * root.shape[1] * best / (own * mass * np.float64(height))
        return float(found) if floor > 0 and safety > 0 and 0 < found < math.inf else 0.0

    def _order_and_root(self, triangle: Array) -> tuple[float, Array]:
        criterion = self._criterion
        if criterion.given == "D":  # which no linear map changes
            return 0.0, triangle.T
        if criterion.of_subset:
            return 0.0, criterion.weigh(np.eye(len(triangle)), kept=self._kept)
        if criterion.predictive:
            return 1.0, np.asarray(np.linalg.solve(self._root, self._weighed), dtype=float)
        return math.inf if criterion.given == "E" else criterion.power, criterion.weigh(
            np.eye(len(triangle)), kept=self._kept
        )


def proven_on_points(
    design: Design, model: Model, criterion: Criterion, points: Array, features: Array, mass: float, tol: float
) -> Design:
    """For a design that was solved as a table, in the user's own coordinates."""
    traced, weights, size = model.features.traced, design.weights, model.size
    if traced is None or model.prover is None or weights is None:
        return design
    if len(design.information) < size:
        raise ValueError("prove=True on a finite set needs independent features")
    rows = np.c_[np.ones((len(features), int(model.intercept))), features]
    weighed = criterion.weigh(np.eye(size), rows.T @ rows / len(rows))
    slope = criterion.transform(design.information, weighed)
    proof = DesignProof(model, traced, criterion, list(range(size)), np.eye(size), weighed, model.prover)
    proof.bound_gradient(slope, float(gradient_at(slope, rows).max()), tol)
    return proof.judged(design, points[weights > 0], weights[weights > 0], mass, tol)
