"""Traces a function of x and y, and evaluates its graph."""

import numpy as np

from infsup import _core
from infsup._trace.tracer import trace


def oracle_of(fun, x, y):
    traced = trace(fun, (), len(x), np.shape(y), watchful=False)
    return _core.TracedOracle(traced.graph, 1, _core.Watch(), None)


def assert_same_values(fun, x, ys):
    """One scenario a row. The graph takes them as a block, and one alone."""
    oracle = oracle_of(fun, x, ys[0])
    wanted = np.array([np.ravel(fun(x.copy(), y.copy())) for y in ys], float)
    rows = ys.reshape(len(ys), -1)
    allowed = 1e-13 * max(abs(wanted).max(), 1)
    np.testing.assert_allclose(oracle.evaluate(x, rows), wanted, rtol=1e-12, atol=allowed)
    np.testing.assert_allclose(oracle.evaluate(x, rows[:1]), wanted[:1], rtol=1e-12, atol=allowed)
    return oracle
