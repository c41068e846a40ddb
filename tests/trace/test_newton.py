"""Exact derivatives must never cost a run its speed or its digits."""

import numpy as np
import pytest

import delicate_problems
import infsup
import stress
from published import PUBLISHED


@pytest.mark.parametrize("case", [case for case in PUBLISHED if case.starts == 1], ids=lambda case: case.name)
def test_a_graph_takes_no_more_rounds_than_a_black_box(case):
    traced, plain = (case.solver()(rng=0, trace=trace) for trace in (True, False))
    assert traced.success
    assert traced.nit <= plain.nit + 2


@pytest.mark.parametrize("trace", [True, False])
@pytest.mark.parametrize("seed", [7, 53, 71])
def test_variables_that_are_mostly_an_offset(seed, trace):
    assert stress.family_trial(delicate_problems.large_offset, seed, trace=trace)[1] == "right"


def test_a_long_compiled_loop_goes_to_numba():
    def squares(x):
        total = 0.0
        for i in range(len(x)):
            total += (x[i] - 1) ** 2
        return total

    fast = infsup.compiled(squares)
    short, long = (infsup.minimize(fast, np.zeros(n), max_iter=1, rng=0) for n in (5, 400))
    stepwise = infsup.PartialGradient(fast, np.zeros(5), rng=0).run(10)
    assert (short.traced, long.traced, stepwise.traced) == (True, False, False)
