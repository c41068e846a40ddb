"""What the worst expectations over all kinds of sets share: the function, the limits, and the checks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

import numpy as np

from infsup import _core
from infsup._base.checks import LARGEST_COUNT, Array
from infsup._base.status import Status
from infsup._functions.oracles import Oracles
from infsup._functions.tracing import Tracing, Use
from infsup._minimax.ambiguity import Assessment, Context, Integrand
from infsup._minimax.horizon import overflowed
from infsup._sets.base import Set

T = TypeVar("T")

LIMIT = "A limit was reached; this is the worst distribution seen so far. Raise {limit}."

_OVERFLOW = (
    "If it truly grows that fast along an infinite side of support, bound support. If it only overflows, write it in a "
    "stable form, such as np.logaddexp(0, t) for np.log1p(np.exp(t))."
)


class WorstExpectation:
    """A subclass finds the worst distribution at an x."""

    _endless: ClassVar[str]  # the message for an infinite expectation
    _note = ""
    _reserve = 0  # evaluations that are held back for the result at a limit

    def __init__(self, support: Set, integrand: Integrand, context: Context) -> None:
        self._support, self._integrand, self._context = support, integrand, context
        self._limited, self._given_up = context.budgeted or context.deadline < math.inf, False
        self._build(False if context.vectorized is None and context.budgeted else context.vectorized, context.trace)

    def _value(self, x: Array) -> float:
        raise NotImplementedError

    def _gradient(self, x: Array) -> Array:
        raise NotImplementedError

    def _value_at_hand(self, x: Array) -> float:
        raise NotImplementedError

    def _searched(self, x: Array) -> Assessment:
        raise NotImplementedError

    def _build(self, vectorized: bool | None, trace: bool | None) -> None:
        (function, jac, entry, entries, sign), context, support = self._integrand, self._context, self._support
        tracing = Tracing(trace, budgeted=context.budgeted, meddling=context.meddling)
        self._oracles = oracles = Oracles(vectorized, context.workers, tracing=tracing)
        uses = [Use(function, context.x0, support, entries, context.bounds)]
        uses += [Use(jac, context.x0, support, entries * len(context.x0), context.bounds, "gradient")] if jac else []
        oracles.read(uses)
        made = [oracles.make(*use[:4], bounds=use.bounds, role=use.role) for use in uses]
        own = [_core.entry_oracle(whole, entries, entry) if entries > 1 else whole for whole, _ in made]
        self._oracle, self._probed, self._traced = own[0], made[0][1], tracing.found.get(function)
        problem = _core.Problem(context.bounds._native, oracles.watch)
        problem.add(function.name, own[0], own[1] if jac else None, None, support._native, np.array([[0, sign, 0.0]]))
        graph = self._traced.oracle if self._traced else None
        self._slopes = _core.ExpectationSlopes(problem, context.x0, graph, entry)
        self._booked = 0

    def _book(self) -> None:
        spent = self._oracles.watch.evaluations
        self._context.evaluations -= spent - self._booked
        self._booked = spent

    def _within_limits(self, work: Callable[..., T], *arguments: Any) -> T:
        if not self._limited:
            return work(*arguments)
        watch, context = self._oracles.watch, self._context
        self._book()
        watch.limit(context.seconds, min(watch.evaluations + context.evaluations - self._reserve, LARGEST_COUNT))
        try:
            return work(*arguments)
        finally:
            watch.lift_limits()
            self._book()

    def value(self, x: Array) -> float:
        if self._given_up:
            return self._value_at_hand(x)
        try:
            return self._within_limits(self._value, x)
        except ValueError as error:
            # At a trial x, the master backs off.
            if str(error).startswith(f"{self._integrand.function.name} is ") and (x != self._context.x0).any():
                self._note = f" At a trial x, {error}." + f" {_OVERFLOW}" * (self._support._open and overflowed(error))
                return math.nan
            raise

    def gradient(self, x: Array) -> Array:
        return np.zeros(len(x)) if self._given_up else self._within_limits(self._gradient, x)

    def give_up(self) -> None:
        self._given_up = True

    def assess(self, x: Array) -> Assessment:
        try:
            if self._traced:
                self._traced.sweep(x)
            found = self._searched(x)
            if self._is_faithful(x, found):
                return found._replace(note=self._note, remark=found.remark or self._oracles.remark_on_limits())
            self._book()
            self._build(self._oracles.vectorized if self._traced else False, False)
            return self._searched(x)._replace(revised=True)
        except ValueError as error:
            return self._overflow(error)
        finally:
            self._book()

    def _without_atoms(self, status: Status, message: str, value: float, risk: float = 1.0) -> Assessment:
        points, traced = np.empty((0, self._support.dimension)), self._oracles.tracing.complete
        return Assessment(status, message, value, points, np.empty(0), np.empty(0), risk, traced=traced)

    def _overflow(self, error: ValueError) -> Assessment:
        if not (self._support._open and overflowed(error)):
            raise error
        return self._without_atoms(Status.unbounded, f"{error}. {_OVERFLOW}", math.inf, 0.0)

    def _heights(self, x: Array, points: Array) -> Array:
        return self._integrand.sign * self._oracle.evaluate(x, points)[:, 0]

    def _is_faithful(self, x: Array, found: Assessment) -> bool:
        """Whether single calls bear out a graph, or batches that were taken on trust."""
        integrand = self._integrand
        for k in {int(found.heights.argmax()), int(found.weights.argmax())} if len(found.weights) else ():
            point, value = found.points[k], integrand.sign * found.heights[k]
            if self._traced and self._traced.confirmed(x, point) is None:
                return False
            if self._probed and not self._probed.confirms(x, point, integrand.entry, value):
                return False
        return True
