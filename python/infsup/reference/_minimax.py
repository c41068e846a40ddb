"""What the minimax references share: calling the functions point by point, a plain search, and the result."""

from __future__ import annotations

import math

import numpy as np

from infsup._base.checks import Array
from infsup._minimax.claims import with_violation
from infsup._minimax.problem import Problem
from infsup._minimax.reporting import Report, make_result
from infsup._minimax.results import History, Result
from infsup._minimax.terms import Term, TermReport
from infsup._sets.shapes import Points
from infsup.reference._draws import Draws
from infsup.reference._loop import Reference
from infsup.reference._sets import enclosing_box, project


class MinimaxReference(Reference[Result]):
    x: Array

    def _set_up(self) -> None:
        if self._options["starts"] != 1 or self._options["max_evals"] is not None:
            raise ValueError("starts and max_evals are not part of the published methods; use the native engine")
        if self._options["verbose"]:
            raise ValueError("verbose is for the native engines; here, use a callback")
        self._problem = Problem(self._options)
        if any(term.over and term.over._open for term in self._problem.terms):
            raise ValueError("over must be bounded for the published methods; use infsup.Decomposition")
        self._bound = -math.inf
        self.x = self._problem.start.copy()
        self._begin()

    def _begin(self) -> None:
        raise NotImplementedError

    def _master_name(self) -> str | None:
        return None

    def _position(self) -> Array:
        return self.x

    def result(self) -> Result:
        """The current iterate, after a final search."""
        report = Report(self.x.copy(), self._final_search(), "", self._bound, math.inf)
        history = History(nit=np.arange(0), fun=np.empty(0), gap=np.empty(0), maxcv=np.empty(0))
        result = make_result(
            self._problem,
            report,
            self._status,
            method=self.native._method,
            master=self._master_name(),
            nit=self._nit,
            nfev=self._nfev,
            history=history,
        )
        return with_violation(result)

    def _final_search(self) -> list[TermReport]:
        draws = Draws(self._seed + 1)
        return [self._search(term, self.x, 2048, draws) for term in self._problem.terms]

    def _value(self, term: Term, x: Array, y: Array, instead: float | None = None) -> float:
        """`y` is a scenario or, for a term without a set, the position of a side.

        A NaN or an infinity is an error, unless there is a value to give `instead`.
        """
        self._nfev += 1
        output, sign, offset = term.side(y)
        raw = term.function.at_point(term.outputs, *term.arguments(x, y))
        value = sign * (float(raw if isinstance(raw, float) else raw.reshape(term.outputs)[output]) - offset)
        if not value < math.inf:
            if instead is not None:
                return instead
            raise ValueError(
                f"{term.function.name} is {'NaN' if math.isnan(value) else 'infinite'} at x = {x}, y = {y}"
            )
        return value

    @staticmethod
    def _sides(term: Term) -> list[Array]:
        return list(np.arange(float(len(term.sides)))[:, None])

    def _search(self, term: Term, x: Array, samples: int, draws: Draws, known: tuple[Array, ...] = ()) -> TermReport:
        """The worst scenario: all of a finite set, or a sample and then a compass search from its best distinct
        points."""
        over = term.over
        if over is None or isinstance(over, Points):
            points = list(over.rows.reshape(-1, over.dimension)) if over else self._sides(term)
            return _report(*max(((self._value(term, x, y), y) for y in points), key=lambda pair: pair[0]), 0.0)
        lower, upper = enclosing_box(over)
        points = [*known, *draws.points(term.sampler, over, samples, 1)]
        starts: list[tuple[float, Array]] = []
        for value, y in sorted(((self._value(term, x, y), y) for y in points), key=lambda pair: -pair[0]):
            if len(starts) < 2 * len(x) + 6 and all(
                (np.abs(y - other) > 0.03 * (upper - lower)).any() for _, other in starts
            ):
                starts.append((value, y))
        peaks = []
        for value, y in starts:
            reach = 0.03
            while reach > 1e-11:
                trials = [
                    project(over, y + move)
                    for move in np.diag(reach * (upper - lower)).repeat(2, 0) * np.resize([1, -1], (2 * len(y), 1))
                ]
                higher, there = max(((self._value(term, x, t), t) for t in trials), key=lambda pair: pair[0])
                value, y, reach = (
                    (higher, there, min(1.5 * reach, 0.5))
                    if higher > value + 1e-15 * abs(value)
                    else (value, y, reach / 4)
                )
            peaks.append((value, y))
        return _report(*max(peaks, key=lambda pair: pair[0]), 1 - 0.05 ** (1 / samples))


def _report(value: float, y: Array, risk: float) -> TermReport:
    return TermReport(value, y, y[None], np.ones(1), risk, np.empty((0, 0)))
