"""A proven bound on the expectation over a Wasserstein ball, by weak duality.

Whatever the price, the expectation is at most the price times the radius, plus the mean over the samples of the largest
value of the function less the price times the distance from that sample.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from infsup import _core
from infsup._base.checks import Array
from infsup._functions.proofs import Evidence, Prover
from infsup._functions.tracing import Traced
from infsup._minimax.ambiguity import Integrand
from infsup._sets.base import Set
from infsup._sets.shapes import Box
from infsup._trace.tracer import graph_of

_EVALUATIONS = 2048  # that the search for one sample is taken to have cost, which sets the budget of an unasked proof


class Proven(NamedTuple):
    bound: float
    refutations: tuple[tuple[int, Array], ...] = ()  # samples, each with a better point than the search had
    failure: Evidence | None = None


def _lagrangian(v: Any, sample: list[float], norm: float, place: int, sign: float, price: float) -> Any:
    """`v` is z and then the function's entries."""
    moves = [v[j] - own for j, own in enumerate(sample)]
    if norm == 2 and len(moves) > 1:
        distance = np.sqrt(sum(move * move for move in moves))
    else:
        distance = functools.reduce(np.add if norm == 1 else np.maximum, map(abs, moves))
    return sign * v[place] - price * distance


def _up(number: float) -> float:
    return math.nextafter(number, math.inf)


def prove_by_samples(
    engine: _core.WorstExpectation,
    traced: Traced,
    integrand: Integrand,
    x: Array,
    ball: tuple[Array, float, float, Set],
    prover: Prover,
    tol: float,
) -> Proven:
    samples, radius, norm, support = ball
    size = support.dimension
    # A little more than the best price keeps the function from being level along an infinite side.
    allowed = tol * engine.scale / 4
    price = engine.price + allowed / radius if radius else 0.0
    bounds, refutations, failure = [], [], None
    for i, sample in enumerate(samples.tolist()):
        arguments = (sample, norm, size + integrand.entry, integrand.sign, price)

        def real(z: Array, arguments: Any = arguments) -> float:
            return float(_lagrangian(np.concatenate([z, traced.call(x, z)]), *arguments))

        graphs = [traced.trace.graph, graph_of(_lagrangian, size + integrand.entries, *arguments)]
        reachable = support if radius else Box(sample, sample)
        found = prover.bound(graphs, reachable, real, engine.height(i, price), (allowed, 0), _EVALUATIONS, x)
        bounds.append(found.bound)
        if found.refutes and found.worse is not None:
            refutations.append((i, found.worse))
        if not found.tight:
            failure = failure or found
            if not prover.demanded or found.bound == math.inf:
                return Proven(math.inf, tuple(refutations), failure)
    return Proven(_up(_mean_up(bounds) + _up(price * radius)), tuple(refutations), failure)


def _mean_up(numbers: list[float]) -> float:
    return _up(_up(math.fsum(numbers)) / len(numbers))
