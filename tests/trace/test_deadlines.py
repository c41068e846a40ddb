"""Tracing and its checks end with max_time. The clock here is a counter, so nothing depends on the machine."""

import itertools
import math
import sys
import time
import types

import numpy as np
import pytest

import infsup
from infsup._base.deadline import time_limit
from infsup._functions.sweep import Sweep
from infsup._trace.tape import OutOfTime
from infsup._trace.tracer import trace

MODEL, TABLE = types.SimpleNamespace(rate=1.0), np.ones(3)


@pytest.fixture
def ticks(monkeypatch):
    """Each look at the clock takes a millisecond."""
    counter = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(counter) / 1000)
    return counter


def looped(step):
    def fun(x, t):
        for _ in range(2000):
            t = step(x, t)
        return t

    return fun


STEPS = [
    lambda x, t: 0.999 * t + x[0],
    lambda x, t: (t * t, t)[1],
    lambda x, t: (x[0], t)[1],
    lambda x, t: (MODEL.rate, t)[1],
    lambda x, t: (TABLE[1], t)[1],
    lambda x, t: (math.sin(1), t)[1],
]


@pytest.mark.parametrize("step", STEPS)
def test_a_long_loop_is_cut_off(step, ticks):
    with time_limit(0.3), pytest.raises(OutOfTime):
        trace(looped(step), (), 1, (), watchful=False)
    assert next(ticks) < 400


@pytest.mark.parametrize("options", [{}, {"trace": True}, {"prove": True}])
@pytest.mark.parametrize("wrap", [lambda fun: fun, infsup.compiled])
def test_a_late_trace_is_no_error_and_is_not_kept(wrap, options, ticks, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    fun = wrap(looped(STEPS[0]))
    late = infsup.worst_case(fun, [0.0], over=(0, 1), max_time=0.3, rng=0, **options)
    assert (late.status, late.traced, late.proven) == ("max_time", False, None)
    assert infsup.worst_case(fun, [0.0], over=(0, 1), rng=0, **options).proven == pytest.approx(0.999**2000)


def test_no_proof_follows_a_sweep_that_was_cut_short(ticks, monkeypatch):
    def use_up_the_time(self, call):
        for _ in range(200_000):
            next(ticks)
        return False

    monkeypatch.setattr(Sweep, "agrees_in_a_batch", use_up_the_time)
    found = infsup.minimax(lambda x, t: (x[0] - t) ** 2, [0.0], over=(0, 1), max_time=100, rng=0)
    assert found.traced
    assert found.proven is None
    assert found.fun == pytest.approx(0.25)


def test_a_slow_set_gives_few_probes(ticks):
    ball = infsup.Ball(np.zeros(3), 1)
    assert [len(ball._probes_within(seconds, 2, 9, 127)) for seconds in (0.01, 1, 0.01)] == [9, 127, 127]
