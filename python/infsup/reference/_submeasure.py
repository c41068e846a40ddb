"""Gaivoronski (1985), section 4."""

from __future__ import annotations

from collections import deque

import numpy as np

from infsup._base.checks import Array
from infsup._design import recursion
from infsup._design.recursion_problem import RecursionProblem
from infsup._design.results import Design
from infsup._functions.policies import PowerStep
from infsup.reference._loop import Reference, at


class OptimalSubmeasure(Reference[Design]):
    """The recursion for optimal submeasures. It takes the arguments of `infsup.OptimalSubmeasure`."""

    native = recursion.OptimalSubmeasure
    default_iterations = 10_000

    def _set_up(self) -> None:
        self._problem = problem = RecursionProblem(self._options, self._seed)
        self.level, self._moments = problem.level0, problem.information0
        self._inverse = np.linalg.inv(self._moments) if problem.criterion.given == "D" else None
        self._rho = problem.level_step or PowerStep(problem.level_scale / problem.mass, 0.9, 5 / problem.share)
        self._alpha = problem.moment_step or PowerStep(1, 1, 5 / problem.share)
        self._recent: deque[Array] = deque(maxlen=4096)

    @property
    def information(self) -> Array:
        return self._moments.ravel() if self._problem.criterion.of_moments else self._moments

    def _position(self) -> float:
        return self.level

    def _step(self, k: int) -> None:
        problem, alpha = self._problem, at(self._alpha, k)
        row = problem.describe(np.array(self._draws.points(problem.sampler, problem.over, 1, k)))[0]
        h, (lower, upper) = row[:-2], row[-2:]
        # The upper density belongs where the gradient exceeds the level.
        weight = upper if self._gradient(h) > self.level else lower
        self.level += at(self._rho, k) * (weight - problem.mass)  # (31), (66)
        contribution = h[:, None] if problem.criterion.of_moments else np.outer(h, h)
        self._moments = (1 - alpha) * self._moments + alpha * weight * contribution  # (60), (62)
        if self._inverse is not None:  # (65)
            image = self._inverse @ h
            change = alpha * weight * np.outer(image, image) / (1 - alpha + alpha * weight * h @ image)
            self._inverse = (self._inverse - change) / (1 - alpha)
        self._recent.append(row)

    def _gradient(self, h: Array) -> float:
        criterion, root = self._problem.criterion, self._problem.root
        if self._inverse is not None:
            return float(h @ self._inverse @ h)  # (59)
        if criterion.of_moments:
            return float(criterion.moment_gradient(self._moments.ravel()) @ h)  # (57)
        if criterion.given == "E":
            return self._smoothed_smallest(h)
        return float(np.sum((criterion.transform(self._moments, root) @ h) ** 2))  # (58)

    def _smoothed_smallest(self, h: Array) -> float:
        """The smallest eigenvalue has kinks, so this is the gradient of max over t of t + mu log det(M - t)."""
        (values, vectors), mu = np.linalg.eigh(self._moments), self._problem.smoothing
        low, high = values[0] - len(h) * mu, values[0] - mu
        while low < (t := (low + high) / 2) < high:
            low, high = (t, high) if np.sum(mu / (values - t)) < 1 else (low, t)
        return float(np.sum(mu * (h @ vectors) ** 2 / (values - t)))

    def result(self) -> Design:
        """The result so far."""
        return self._problem.result(self.level, self._moments, np.array(self._recent), self._status, self._nit)
