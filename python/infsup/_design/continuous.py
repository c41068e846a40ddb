"""Exact designs on a continuous set: a density between two densities, or atoms."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.rounds import Rounds
from infsup._base.status import Status
from infsup._design import quadrature
from infsup._design.candidates import features_grow, unusual_points
from infsup._design.criteria import Criterion, gradient_at, inverse_root
from infsup._design.cutoff import PER_NUMBER, require_time, seconds_to_cutoff
from infsup._design.frame import Frame
from infsup._design.problem import Density, Model
from infsup._design.proofs import DesignProof
from infsup._design.results import MESSAGES, Design, checked_design
from infsup._design.weights import Solution, Weighting
from infsup._functions.function import Function
from infsup._functions.oracles import FunctionOfPoints, Oracles
from infsup._sets.base import Set

_MOST_TARGET_SEARCHES = 30
_MOST_FOLLOWED = 1024  # atoms; the search would spend its own starts on finding any others again
_LARGEST_ERROR = 1e-2  # of integration, for a success


def peaks_of(gradient: Callable[[Array], Array], over: Set, known: Array, seed: int) -> tuple[Array, Array]:
    """The local maxima of a function of a batch, highest first, and their heights. Climbs start from `known` too."""
    function = FunctionOfPoints(Function(gradient, "the criterion's gradient"), over, 1, Oracles(True, 1))
    seconds = seconds_to_cutoff()
    return _core.peaks(function.oracle, over._native, False, np.empty(0), seed, 4096, known, 0.0, seconds)[:2]


class OnSet:
    """A model on integration nodes, in coordinates that suit it."""

    def __init__(self, model: Model, criterion: Criterion, mass: float, count: int, independent: bool = False) -> None:
        """If the features have to be `independent`, none is dropped."""
        self.model, self.criterion, self.mass = model, criterion, mass
        self.points = quadrature.nodes(model.over, count)
        values = model.features(self.points)
        self.lower, self.upper = np.zeros(len(values)), np.full(len(values), np.inf)
        if model.has_lower or model.has_upper:
            cells = quadrature.cells(model.over, self.points)
            self.lower, self.upper = (cells * side for side in model.densities(self.points))
        # Atoms may go anywhere, so the coordinates must suit points that the nodes do not show.
        self.unusual = self.points[:0] if model.has_upper or model.over._discrete else unusual_points(model, values)
        least, most = self.lower.sum(), self.upper.sum()
        if not least * (1 - 1e-6) <= mass <= most * (1 + 1e-6):
            raise ValueError(
                f"mass is {mass}, but must lie between the integrals of lower and upper, {least:.8g} and {most:.8g}"
            )
        self.shift, self.whitening, root = np.zeros(model.size), np.eye(model.size), np.eye(model.size)
        self.kept = list(range(model.size))
        if not criterion.of_moments:
            seen = np.r_[values[self.upper > 0], model.features(self.unusual)]
            frame = Frame(seen, np.full(values.shape[1], 1e-13), model.intercept)
            names = [str(j) for j in range(values.shape[1])]
            if independent:
                frame.refuse_dependence(names, "a robust design")
            frame.report_dependence(names, criterion)
            self.shift, self.whitening, root, self.kept = frame.shift, frame.whitening, frame.root, frame.kept
        rows, self.root = self.whiten(values), root
        if criterion.worst_case:
            root = np.r_[rows[:: max(len(rows) >> 10, 1)], self.whiten(model.features(self.unusual))]
        else:
            root = criterion.weigh(root, self._mean_square(rows) if criterion.predictive else None, self.kept)
        free = float(np.clip(mass, least, most) - least)
        self.weighting = Weighting(
            criterion, rows, root, criterion.information(rows, self.lower), self.upper - self.lower, free
        )

    def _mean_square(self, rows: Array) -> Array:
        """By Gauss's rule where two of its orders agree better than the nodes do with it, as for polynomials."""
        plain = rows.T @ rows / len(rows)
        rules = quadrature.gauss_rules(self.model.over, len(rows))
        if not rules:
            return plain
        fine, coarse = (self.criterion.information(self.whiten(self.model.features(y)), w) for y, w in rules)
        return fine if np.linalg.norm(fine - coarse) < 0.1 * np.linalg.norm(fine - plain) else plain

    def peaks(self, slope: Array, known: Array, seed: int) -> tuple[Array, Array]:
        """The local maxima of a gradient, highest first, and their heights."""
        over = self.model.over

        def gradient(y: Array) -> Array:
            return gradient_at(slope, self.whiten(self.model.features(y.reshape(over.dimension, -1).T)))

        return peaks_of(gradient, over, known, seed)

    def solve(
        self, weighting: Weighting, start: Array | None, tol: float, rounds: Rounds
    ) -> tuple[Weighting, Solution]:
        """Under G, the peaks of the variance join the points that count, until no higher one is found."""
        solution, known = weighting.solve(start, tol, rounds.seconds_left()), self.points[:0]
        for attempt in range(_MOST_TARGET_SEARCHES if self.criterion.worst_case else 0):
            known, heights = self.peaks(inverse_root(solution.information), known, attempt)
            growth = heights[0] / solution.value
            root = np.r_[weighting.root, self.whiten(self.model.features(known[heights > solution.value]))]
            weighting, self.weighting = replace(weighting, root=root), replace(self.weighting, root=root)
            if (
                growth <= 1 + max(tol, rounds.tol / 10)
                or attempt + 1 == _MOST_TARGET_SEARCHES
                or not rounds.seconds_left()
            ):
                return weighting, solution.worth_less(max(growth, 1.0))
            solution = weighting.solve(solution.weights, tol, rounds.seconds_left())
        return weighting, solution

    def with_intercept(self, values: Array) -> Array:
        return np.hstack([np.ones((len(values), int(self.model.intercept))), values])

    def whiten(self, values: Array) -> Array:
        return (self.whitening @ (self.with_intercept(values) - self.shift).T).T

    def information(self, points: Array, weights: Array) -> Array:
        used = weights > 0
        found = self.criterion.information(
            self.with_intercept(self.model.features(points[used]))[:, self.kept], weights[used]
        )
        return found.ravel() if self.criterion.of_moments else found

    def design(self, solution: Solution, rounds: Rounds, points: Array, weights: Array, /, **fields: Any) -> Design:
        """`points` and `weights` are the whole measure, as it is returned."""
        figures: dict[str, Any] = {name: getattr(solution, name) for name in ("value", "level", "gap", "efficiency")}
        fields["information"] = self.information(points, weights)
        design = Design(status=rounds.status, message=MESSAGES[rounds.status], nit=rounds.nit, **figures, **fields)
        rows = self.whiten(self.model.features(points[weights > 0]))
        information = self.criterion.information(rows, weights[weights > 0])
        return checked_design(design, self.criterion, information, self.weighting.root, rounds.tol)


def design_on_set(model: Model, criterion: Criterion, mass: float, seed: int, rounds: Rounds, nodes: int) -> Design:
    if model.over._open:
        if criterion.predictive:
            raise ValueError('criterion "I" is a mean over the candidates, so over cannot have an infinite side')
        if criterion.worst_case:
            raise ValueError('criterion "G" with lower or upper needs a set over without an infinite side')
        if (model.has_lower or model.has_upper) and not model.over._convex:
            raise ValueError("over: a density cannot be on a Union with an infinite side. Cut it off.")
        if not model.has_upper and not criterion.of_moments and features_grow(model):
            return Design(
                status=Status.unbounded,
                message=MESSAGES[Status.unbounded],
                information=np.full((model.size,) * 2, np.nan),
                value=np.inf if criterion.logarithmic else np.nan,
                level=np.inf,
                gap=np.inf,
                efficiency=0.0,
                nit=0,
            )
    if model.has_upper:
        return best_density(model, criterion, mass, rounds, nodes)
    return AtomSearch(model, criterion, mass, seed, nodes).run(rounds)


def best_density(model: Model, criterion: Criterion, mass: float, rounds: Rounds, nodes: int) -> Design:
    on_set = OnSet(model, criterion, mass, nodes)
    # The edges of the density are only as good as the square root of the gap, so the solve goes well beyond tol.
    weighting, solution = on_set.solve(on_set.weighting, None, max(rounds.tol * 1e-3, 1e-11), rounds)
    solution = weighting.certify(solution)
    rounds.go_on(solution.value, solution.gap, solution.loss, more=False)
    scores = gradient_at(solution.slope, weighting.rows)
    between = (solution.weights > 0) & (solution.weights < weighting.capacities)
    # Where the gradient is flat at the level, the nodes there share what mass is left.
    width = float(np.abs(scores[between] - solution.level).max(initial=0)) + 1e-12 * abs(solution.level)
    tied = np.abs(scores - solution.level) <= width
    share = solution.weights[tied].sum() / max(weighting.capacities[tied].sum(), 1e-300)
    density = Density(model, on_set.shift, solution.slope @ on_set.whitening, solution.level, (width, share))
    error = _error(on_set, density, solution)
    design = on_set.design(
        solution, rounds, on_set.points, on_set.lower + solution.weights, density=density, integration_error=error
    )
    if design.success and not error <= max(_LARGEST_ERROR, rounds.tol):
        message = (
            f"The support is too small for the integration points, and the density is off by about {error:.1e}. "
            "Lower upper, or leave it out to get atoms."
        )
        return replace(design, status=Status.stalled, message=message)
    return design


def _error(on_set: OnSet, density: Density, solution: Solution) -> float:
    model, criterion, weighting = on_set.model, on_set.criterion, on_set.weighting
    points = model.over._native.sample(1, len(on_set.points), True)
    weights = quadrature.cells(model.over, points) * density._at_rows(points, model)
    used = weights > 0
    value = criterion.value(
        criterion.information(on_set.whiten(model.features(points[used])), weights[used]), weighting.root
    )
    change = (
        (value - solution.value) / (abs(solution.value) or 1)
        if criterion.of_moments
        else criterion.ratio(value, solution.value, len(weighting.base)) - 1
    )
    return float(max(abs(weights.sum() / on_set.mass - 1), abs(change)))


class AtomSearch:
    """Solves on finitely many points, and adds the peaks of the gradient until a search finds none above the level."""

    def __init__(
        self, model: Model, criterion: Criterion, mass: float, seed: int, nodes: int, *, independent: bool = False
    ) -> None:
        self.on_set = on_set = OnSet(model, criterion, mass, nodes, independent)
        self.first_points = np.concatenate([on_set.points[:: max(len(on_set.points) >> 11, 1)], on_set.unusual])
        self._model, self._seed, self._proof = model, seed, None
        self.slope = np.empty((0, 0))  # that certifies the design of `run`
        if model.prover and (traced := model.features.traced):
            own = self.on_set
            self._proof = DesignProof(model, traced, criterion, own.kept, own.root, own.weighting.root, model.prover)

    def weighting(self, points: Array) -> Weighting:
        return replace(
            self.on_set.weighting,
            rows=self.on_set.whiten(self._model.features(points)),
            capacities=np.full(len(points), np.inf),
        )

    def _peaks(self, solution: Solution, known: Array) -> tuple[Array, Array]:
        self._seed += 2
        return self.on_set.peaks(solution.slope, known, self._seed)

    def _images(self, points: Array, solution: Solution) -> Array | None:
        """The features in units of the design's own information, in which distinct atoms are far apart."""
        if self.on_set.criterion.of_moments:
            return None
        return self.on_set.whiten(self._model.features(points)) @ inverse_root(solution.information).T

    def _tidy(self, points: Array, solution: Solution, rounds: Rounds) -> tuple[Array, Weighting, Solution]:
        """The design with the fewest atoms that loses nothing."""
        criterion = self.on_set.criterion
        # Where the features level off towards a horizon, atoms are alike at any distance.
        radii = (1.0,) * bool(self._model.over._open) + (1e-2, 1e-3, 1e-4, 1e-6)
        for radius in radii if solution.weights.any() and not criterion.singular else ():
            used = solution.weights > 1e-7 * solution.weights.sum()
            require_time(PER_NUMBER * np.count_nonzero(used) * points[used].size)  # merging compares all pairs
            images = self._images(points[used], solution)
            atoms, weights = self._model.over._merge_atoms(points[used], solution.weights[used], radius, images)
            weights *= solution.weights.sum() / weights.sum()
            weighting = self.weighting(atoms)
            merged = weighting.appraise(weights)
            if criterion.of_moments:
                loss = (solution.value - merged.value) / (abs(solution.value) or 1)
            else:
                loss = 1 - criterion.ratio(merged.value, solution.value, len(weighting.base))
            if loss <= rounds.tol / 4:
                weighting, polished = self.on_set.solve(weighting, weights, rounds.tol / 100, rounds)
                if criterion.has_kinks:  # the gradient of the larger problem is the better certificate
                    growth = polished.value / solution.value if criterion.worst_case else 1.0
                    polished = replace(polished, slope=solution.slope * growth)
                return atoms, weighting, polished
        return points, self.weighting(points), solution

    def _without_floor(self, points: Array, solution: Solution, tol: float) -> tuple[Array, Solution]:
        """A singular criterion spreads a trace of the mass over all points. At most a few of them need it."""
        criterion, total, over = self.on_set.criterion, solution.weights.sum(), self._model.over
        heavy = solution.weights > 1e-7 * total
        if not heavy.any() or solution.efficiency is None:
            return points, solution
        spread = over._native.sample(0, 2 * self._model.size, True)
        for floor, radius in itertools.product((spread[:0], spread), (1e-2, 1e-3, 1e-4, 1e-6)):
            atoms, weights = over._merge_atoms(points[heavy], solution.weights[heavy], radius)
            weights = np.r_[weights, np.full(len(floor), 0.1 * tol * total / len(spread))]
            atoms, weights = over._merge_atoms(np.r_[atoms, floor], weights * total / weights.sum(), 0)
            lean = self.weighting(atoms).appraise(weights)
            efficiency = min(solution.efficiency * criterion.ratio(lean.value, solution.value, 0), 1.0)
            if efficiency >= min(1 - tol, solution.efficiency):
                gap = criterion.integral_of_gradient(lean.value, 0) * (1 / efficiency - 1)
                return atoms, replace(solution, weights=weights, value=lean.value, efficiency=efficiency, gap=gap)
        return points, solution

    def run(self, rounds: Rounds) -> Design:
        on_set, points, start = self.on_set, self.first_points, None
        while True:
            solution = on_set.solve(self.weighting(points), start, rounds.tol / 100, rounds)[1]
            self._model.keep(points, solution, on_set.root)
            atoms, weighting, tidy = self._tidy(points, solution, rounds)
            peaks, heights = self._peaks(tidy, atoms[np.argsort(-tidy.weights)[:_MOST_FOLLOWED]])
            tidy, proof = weighting.certify(tidy, heights[0]), self._proof
            proved = bool(proof and tidy.loss <= rounds.tol)
            if (
                proof
                and proved
                and (found := proof.bound_gradient(tidy.slope, heights[0], rounds.tol)).worse is not None
            ):
                peaks, tidy = np.vstack([found.worse, peaks]), weighting.certify(tidy, found.value)
            self._model.keep(atoms, tidy, on_set.root)
            if not rounds.go_on(tidy.value, tidy.gap, tidy.loss):
                break
            more = peaks if tidy.slope is solution.slope else np.r_[peaks, self._peaks(solution, peaks)[0], atoms]
            points, start = np.r_[points, more], np.r_[solution.weights, np.zeros(len(more))]
        if proof and proof.prover.demanded and not proved:
            proof.bound_gradient(tidy.slope, heights[0], rounds.tol)
        if on_set.criterion.singular:
            atoms, tidy = self._without_floor(atoms, tidy, rounds.tol)
        used, self.slope = tidy.weights > 0, tidy.slope
        density = Density(self._model, on_set.shift, tidy.slope, tidy.level) if self._model.has_lower else None
        design = on_set.design(
            tidy,
            rounds,
            np.r_[atoms, on_set.points],
            np.r_[tidy.weights, on_set.lower],
            points=self._model.over._as_rows(atoms[used]),
            weights=tidy.weights[used],
            density=density,
        )
        return proof.judged(design, atoms[used], tidy.weights[used], on_set.mass, rounds.tol) if proof else design
