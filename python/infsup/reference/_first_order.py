"""The three subgradient methods. Their result is the last iterate, as in the papers."""

from __future__ import annotations

import math

import numpy as np

from infsup._base.checks import Array
from infsup._functions.policies import PowerStep
from infsup._minimax import first_order
from infsup._minimax.first_order_options import FirstOrderOptions
from infsup._minimax.terms import Term
from infsup.reference._loop import at
from infsup.reference._minimax import MinimaxReference
from infsup.reference._sets import enclosing_box, project


class FirstOrderReference(MinimaxReference):
    default_iterations = 10_000

    def _begin(self) -> None:
        self._policies = FirstOrderOptions(self.native._method, self._problem, self._options)
        # The papers name no default, so these are plain schedules that meet their conditions.
        self._rho = self._policies.step or PowerStep(0.5, 0.7)
        self._tau = PowerStep(0.01, 0.3) if self._policies.slack is None else self._policies.slack
        self._kept: list[list[Array]] = [[] for _ in self._problem.terms]
        self._lower, self._upper = enclosing_box(self._problem.bounds)

    def _estimate(self, j: int, k: int) -> tuple[float, Array]:
        """The worst of the kept scenario and new draws, and its value."""
        term = self._problem.terms[j]
        if term.over:
            candidates = self._kept[j] + self._draws.points(
                term.sampler, term.over, int(at(self._policies.draws, k)), k
            )
        else:
            candidates = self._sides(term)
        value, y = max(((self._value(term, self.x, y), y) for y in candidates), key=lambda pair: pair[0])
        self._kept[j] = [y]
        return value, y

    def _switch(self, values: list[float], k: int) -> int:
        """The objective (0), unless the most violated constraint is beyond the slack."""
        j = max(range(1, len(values)), key=values.__getitem__, default=0)
        return j if values[j] > at(self._tau, k) else 0

    def _move(self, g: Array, k: int, *, normalized: bool) -> None:
        norm = math.sqrt((g * g).sum()) if normalized else 1.0
        self.x = project(self._problem.bounds, self.x - at(self._rho, k) / (norm or 1.0) * g)

    def _subgradient(self, term: Term, y: Array) -> Array:
        if term.jac is None:
            return np.array([self._difference(term, y, i) for i in range(len(self.x))])
        output, sign, _ = term.side(y)
        rows = term.jac.at_point(term.outputs * len(self.x), *term.arguments(self.x, y))
        g: Array = sign * np.asarray(rows, float).reshape(term.outputs, -1)[output]
        return g

    def _difference(self, term: Term, y: Array, i: int) -> float:
        x, up, down = self.x.copy(), self._upper[i] - self.x[i], self.x[i] - self._lower[i]
        h = 2.0**-26 * max(abs(x[i]), min(max(abs(self._problem.start[i]), 1), self._upper[i] - self._lower[i]))
        x[i] += h if h <= up else up if up >= down else -min(h, down)
        return float((self._value(term, x, y) - self._value(term, self.x, y)) / ((x[i] - self.x[i]) or 1.0))


class StochasticMinimax(FirstOrderReference):
    """Ermoliev and Gaivoronski (1982), section 2. It takes the arguments of `infsup.StochasticMinimax`."""

    native = first_order.StochasticMinimax

    def _step(self, k: int) -> None:
        _, y = self._estimate(0, k)  # (i), (ii)
        self._move(self._subgradient(self._problem.terms[0], y), k, normalized=False)  # (iii)


class SwitchingMinimax(FirstOrderReference):
    """Godonoaga and Balan, section 1. It takes the arguments of `infsup.SwitchingMinimax`."""

    native = first_order.SwitchingMinimax

    def _step(self, k: int) -> None:
        estimates = [self._estimate(j, k) for j in range(len(self._problem.terms))]  # (A1) to (A3)
        j = self._switch([value for value, _ in estimates], k)  # (A6)
        self._move(self._subgradient(self._problem.terms[j], estimates[j][1]), k, normalized=True)  # (A4), (A5)


class PartialGradient(FirstOrderReference):
    """Balan (2009), section 2. It takes the arguments of `infsup.PartialGradient`."""

    native = first_order.PartialGradient

    def _step(self, k: int) -> None:
        terms, n = self._problem.terms, len(self.x)
        if k == 1:
            self._stale = [np.zeros((len(term.sides), n)) for term in terms]
        for term, stale in zip(terms, self._stale, strict=True):
            # Step 1. The first iteration takes every index, in place of the paper's arbitrary vector.
            for i in range(n) if k == 1 else self._indices(k):
                stale[:, i] = [self._partial(term, side, i) for side in self._sides(term)]  # Step 2
        estimates = [self._estimate(j, k) for j in range(len(terms))]
        j = self._switch([value for value, _ in estimates], k)  # (8)
        self._move(self._stale[j][int(estimates[j][1][0])], k, normalized=True)  # Steps 3 and 4

    def _indices(self, k: int) -> list[int]:
        law, n = self._policies.cumulative, len(self.x)
        uniforms = self._draws.rng.random(int(at(self._policies.draws, k)))
        found = uniforms * n if law is None else np.searchsorted(law(k) if callable(law) else law, uniforms, "right")
        return [min(int(i), n - 1) for i in found]

    def _partial(self, term: Term, side: Array, i: int) -> float:
        if term.partial is None:
            return float(self._subgradient(term, side)[i]) if term.jac else self._difference(term, side, i)
        output, sign, _ = term.sides[int(side[0])]
        return float(sign * np.ravel(term.partial.at_point(term.outputs, self.x.copy(), i))[output])
