"""The problem of the submeasure recursion and its results, for the native engine and the reference alike."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from infsup._base.checks import Array, finite_array, positive, real_number, warn
from infsup._base.status import Status
from infsup._design import quadrature
from infsup._design.criteria import Criterion, gradient_at
from infsup._design.frame import Frame
from infsup._design.measures import table_measures
from infsup._design.problem import Density, Model, refuse_function_options
from infsup._design.results import MESSAGES, Design, checked_design
from infsup._design.tables import MemoryTable, refuse_rows
from infsup._design.weights import Solution, Weighting
from infsup._functions.function import Function
from infsup._functions.policies import checked_sampler, checked_schedule, decay
from infsup._functions.samplers import OwnLaw
from infsup._functions.tracing import Tracing
from infsup._sets.base import Set
from infsup._sets.shapes import Points


class RecursionProblem:
    """A drawn point is described by a row: its features, then its lower and upper weights if it stood for the
    whole set."""

    def __init__(self, arguments: dict[str, Any], seed: int, tracing: Tracing | None = None) -> None:
        self.mass, self.tol = positive(arguments["mass"], "mass"), arguments["tol"]
        self.model: Model | None = None
        self.over: Set
        if Function.accepts(arguments["features"]):
            keys = ("features", "over", "lower", "upper", "intercept", "args", "vectorized", "workers")
            self.model = Model(*(arguments[key] for key in keys), tracing=tracing)  # type: ignore[misc]
            if not self.model.has_upper:
                raise ValueError(
                    "upper: the recursion needs an upper density. For a design with atoms, use optimal_design."
                )
            if self.model.over._open:
                raise ValueError("over: the recursion cannot take an infinite side. Cut it off, or use optimal_design.")
            self.over, self.measure = self.model.over, quadrature.measure(self.model.over)
            self.sampler = checked_sampler(arguments["sampler"], self.over)
            first = self.describe(self.over._native.sample(seed + 1, max(48, 4 * self.model.size), True), uniform=True)
            names = [str(j) for j in range(self.model.size)]
        else:
            first, names = self._table_rows(arguments)
            self.over = Points(first)
            self.sampler = checked_sampler(arguments["sampler"], self.over)
            if isinstance(self.sampler, OwnLaw):
                raise ValueError('sampler must be "uniform" or "quasi" for a table')
        self.criterion = Criterion(arguments["criterion"], first.shape[1] - 2)
        if self.criterion.worst_case or self.criterion.of_subset:
            raise ValueError(f"criterion: the recursion does not take {self.criterion.given!r}; use optimal_design")
        if not self.criterion.of_moments:
            Frame(first[:, :-2], np.full(self.criterion.size, 1e-13), False).refuse_dependence(names, "the recursion")
        squares = (
            first[:, :-2]
            if not (self.model and self.criterion.predictive)
            else self.describe(quadrature.nodes(self.over, 4096), uniform=True)[:, :-2]
        )
        self.root = self.criterion.weigh(np.eye(self.criterion.size), squares.T @ squares / len(squares))
        self._first = first
        self._start(arguments)

    def _table_rows(self, arguments: dict[str, Any]) -> tuple[Array, list[str]]:
        refuse_function_options(arguments["over"], arguments["args"])
        table, ones = MemoryTable(arguments["features"]), int(bool(arguments["intercept"]))
        rows, measures = table.sample(table.size, 0), table_measures(self.mass, arguments["lower"], arguments["upper"])
        if not np.isfinite(rows.values).all():
            raise refuse_rows(rows, table.names, can_omit=False)
        upper = np.minimum(measures.upper, measures.lower + measures.free_mass(table.size))
        sides = [np.full(table.size, table.size) * side for side in (measures.lower, upper)]
        return np.column_stack([np.ones((table.size, ones)), rows.values, *sides]), ["1"] * ones + table.names

    @property
    def weighs_draws(self) -> bool:
        return isinstance(self.sampler, OwnLaw) and hasattr(self.sampler.sampler, "pdf")

    def describe(self, points: Array, *, uniform: bool = False) -> Array:
        if self.model is None:
            return points
        measures = np.full(len(points), self.measure)
        if not uniform and isinstance(self.sampler, OwnLaw) and self.weighs_draws:
            # A draw stands for 1 / density. One that fell outside was moved to the boundary, and stands for nothing.
            densities = self.sampler.density(points)
            moved = ~self.over._contains(points + 1e-9 * (points - self._first_centre()))
            measures = np.where(moved, 0, 1 / np.maximum(densities, 1e-300))
        ones = np.ones((len(points), int(self.model.intercept)))
        return np.column_stack(
            [ones, self.model.features(points), *(measures * side for side in self.model.densities(points))]
        )

    def _first_centre(self) -> Array:
        return np.asarray(self.over._native.sample(0, 16, True).mean(axis=0))

    def weighting(self, rows: Array) -> Weighting:
        """The problem on described points of equal weight."""
        features, lower, upper = rows[:, :-2], rows[:, -2] / len(rows), rows[:, -1] / len(rows)
        mass = float(np.clip(self.mass, lower.sum(), upper.sum()) - lower.sum())
        return Weighting(
            self.criterion, features, self.root, self.criterion.information(features, lower), upper - lower, mass
        )

    def _start(self, arguments: dict[str, Any]) -> None:
        lower, upper = self._first[:, -2:].mean(axis=0)
        if self.model and not lower / 2 <= self.mass <= 2 * upper:
            raise ValueError(
                f"mass is {self.mass}, but the integrals of lower and upper are about {lower:.3g} and {upper:.3g}"
            )
        weighting = self.weighting(self._first)
        even = weighting.certify(weighting.appraise(weighting.even()))
        self.share = float(np.clip((self.mass - lower) / max(upper - lower, 1e-300), 1e-9, 1))
        self.level_scale = float(
            np.ptp(gradient_at(even.slope, weighting.rows)) if self.criterion.of_moments else even.level
        )
        self.smoothing = 0.05 * even.value
        self.level0 = even.level if arguments["level0"] is None else real_number(arguments["level0"], "level0")
        self.information0 = even.information
        if arguments["information0"] is not None:
            given = finite_array(arguments["information0"], "information0", 2 - self.criterion.of_moments)
            if given.size != even.information.size or len(given) != len(even.information):
                raise ValueError(
                    f"information0 must have shape {even.information.squeeze().shape}, but has {given.shape}"
                )
            self.information0 = given.reshape(even.information.shape)
        self.level_step, self.moment_step = (
            None if arguments[name] is None else checked_schedule(arguments[name], name, positive)
            for name in ("level_step", "moment_step")
        )
        rho, alpha = decay(self.level_step), decay(self.moment_step)
        # Piecewise steps are the paper's own experiment, and are meant for a run of known length.
        if (rho and not 0.5 < rho <= 1) or (alpha and alpha > 1) or (rho and alpha and alpha <= rho):
            warn(
                "The powers must obey 0.5 < that of level_step < that of "
                "moment_step <= 1, or the method need not converge."
            )

    def result(self, level: float, information: Array, recent: Array, status: Status, nit: int) -> Design:
        """With the default level step, the level is set to match the mass on the points that were seen."""
        weighting = self.weighting(recent if self.model and len(recent) >= len(self._first) else self._first)
        criterion = self.criterion
        slope = (
            criterion.moment_gradient(information.ravel())
            if criterion.of_moments
            else criterion.transform(information, self.root)
        )
        weights, matching = weighting.fill_highest(gradient_at(slope, weighting.rows))
        level = float(matching[0]) if self.level_step is None else level
        # A threshold design can be singular early on; a little of the even design then helps.
        mixes = [
            weighting.appraise((1 - share) * weights + share * weighting.even())
            for share in ((0, 0.01, 0.1, 0.5) if not self.model else (1e-9,))
        ]
        best: Solution = min(
            map(weighting.certify, mixes), key=lambda solution: np.nan_to_num(solution.loss, nan=np.inf)
        )
        fields: dict[str, Any] = (
            {"weights": best.weights + self._first[:, -2] / len(self._first)} if not self.model else {}
        )
        if self.model:
            best = replace(best, information=information, value=criterion.value(information, self.root))
            fields["density"] = Density(self.model, np.zeros(criterion.size), slope, level)
        elif self.tol > 0 and best.loss <= self.tol:
            status = Status.converged
        estimated = " The value, gap and efficiency are estimates from the points drawn." if self.model else ""
        design = Design(
            status=status,
            message=MESSAGES[status] + estimated,
            information=best.information.ravel() if criterion.of_moments else best.information,
            value=best.value,
            level=level,
            gap=best.gap,
            efficiency=best.efficiency,
            nit=nit,
            **fields,
        )
        return checked_design(design, criterion, best.information, self.root, self.tol)
