"""The worst expectation over the distributions with given moments: one moment bound for each x."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._base.status import Status
from infsup._distributions.expectation import LIMIT, WorstExpectation
from infsup._functions.function import Function
from infsup._functions.oracles import split_off_limits
from infsup._functions.pointers import CompiledFunction
from infsup._functions.tracing import Traced
from infsup._minimax.ambiguity import Assessment, Context, Integrand
from infsup._moments.jobs import solve_bounds
from infsup._sets.base import Set
from infsup._trace.tape import Untraceable
from infsup._trace.tracer import Trace

_PRECISION_SHARE = 1 / 64  # of tol, since the master compares values that differ by less than that
_LIMITS = (Status.max_time, Status.max_evals)


class AtDecision(Function):
    """An integrand as a function of z alone."""

    def __init__(self, integrand: Integrand, x: Array, support: Set, traced: Traced | None) -> None:
        self._integrand, self._x, self._support, self._traced = integrand, x.copy(), support, traced
        super().__init__(self._call, integrand.function.name)

    def _call(self, z: Any) -> Any:
        function, _, entry, entries, _ = self._integrand
        if isinstance(function.source, CompiledFunction) and np.ndim(z) == 2 - self._support._scalar:
            return np.array([self._call(point) for point in z.T])
        values = function.at_point(entries, self._x.copy(), z)
        return values if entries == 1 else values[entry]

    def trace(self, variables: int, over: Set | None, *, batched: bool = False, watchful: bool = False) -> Trace:
        """From the graph in x and z, which has passed its checks."""
        if self._traced is None:
            raise Untraceable("it is a black box")
        whole = self._traced.trace
        graph = _core.graph_at(whole.graph, self._x, self._integrand.entry)
        return replace(whole, graph=graph, shape=(1,) * batched)


class MomentExpectation(WorstExpectation):
    _endless = (
        "The worst expectation is infinite at this x: along an infinite side of support, the function grows faster "
        "than the moments can hold it. State a higher moment, bound support, or start where it is finite."
    )

    def __init__(self, support: Set, stated: dict[str, Any], integrand: Integrand, context: Context) -> None:
        super().__init__(support, integrand, context)
        self._stated, self._searches = stated, 0
        self._latest: tuple[Array, Assessment] | None = None
        self._found_afresh = np.empty((0, support.dimension))  # atoms that the run's own searches may miss
        self._known: Assessment | None = None  # the latest that has a distribution

    def _bound(self, x: Array, tol: float, prove: bool | None, search: int = 0) -> Assessment:
        sign, context = self._integrand.sign, self._context
        found = solve_bounds(
            AtDecision(self._integrand, x, self._support, self._traced),
            (int(sign),),
            self._found_afresh,
            over=self._support,
            **self._stated,
            tol=tol,
            samples=max(context.draws // 16, 1),
            max_time=context.seconds,
            max_evals=max(context.evaluations, 1) if context.budgeted else None,
            vectorized=self._oracles.vectorized,
            trace=context.trace,
            prove=prove,
            workers=context.workers,
            rng=context.seed // 2 + search,
        )
        context.evaluations -= found.nfev
        law, value = (found.maximizer, found.upper) if sign > 0 else (found.minimizer, -found.lower)
        status, (message, remark) = found.status, split_off_limits(found.message.replace("widen over", "widen support"))
        if status == Status.converged and value == math.inf:
            return self._without_atoms(Status.unbounded, self._endless, value, found.risk)
        if law is None:
            return self._without_atoms(status, message, value, found.risk)
        points = law.points.reshape(len(law.weights), -1)
        proven = None if found.proven is None else sign * found.proven[sign > 0]
        heights = self._heights(x, points)
        self._known = Assessment(
            status, message, value, points, law.weights, heights, found.risk, proven, found.traced, remark=remark
        )
        return self._known

    def _solved(self, x: Array) -> Assessment:
        if self._latest is None or (self._latest[0] != x).any():
            found = self._bound(x, _PRECISION_SHARE * self._context.tol, False)
            if found.status in _LIMITS:
                raise _core.LimitReached(str(found.status))
            self._latest = x.copy(), found
        return self._latest[1]

    def begin(self) -> Assessment | None:
        try:
            found = self._solved(self._context.x0)
        except _core.LimitReached as limit:
            return self._at_limit(self._context.x0, Status(str(limit)))
        except ValueError as error:
            return self._overflow(error)
        return None if math.isfinite(found.value) and len(found.weights) else found

    def _value(self, x: Array) -> float:
        found = self._solved(x)
        # Where the two sides did not meet, the distribution is the better guess.
        sharp = found.status == Status.converged or not len(found.weights)
        return found.value if sharp else float(found.weights @ found.heights)

    def _gradient(self, x: Array) -> Array:
        found = self._solved(x)
        slope = self._slopes.at_atoms(x, found.points, found.weights) if len(found.weights) else None
        return self._slopes.differenced(x, self._value(x), self._value) if slope is None else slope

    def _value_at_hand(self, x: Array) -> float:
        return float(self._known.weights @ self._heights(x, self._known.points)) if self._known else math.inf

    def _at_limit(self, x: Array, status: Status) -> Assessment:
        message = LIMIT.format(limit=status)
        if self._known is None:
            return self._without_atoms(status, message, math.inf)
        heights = self._heights(x, self._known.points)
        value = float(self._known.weights @ heights)
        return self._known._replace(status=status, message=message, value=value, heights=heights, risk=1.0, proven=None)

    def _searched(self, x: Array) -> Assessment:
        self._searches += 1
        self._latest = None
        found = self._bound(x, self._context.tol / 4, self._context.prove, self._searches)
        self._found_afresh = np.concatenate([self._found_afresh, found.points])
        return self._at_limit(x, found.status) if found.status in _LIMITS and not len(found.weights) else found
