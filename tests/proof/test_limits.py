"""Long proofs and searches end at their limits, and what they have proven by then still holds."""

import time

import numpy as np
import pytest

import infsup
from infsup import _core
from infsup._functions.proofs import proof_region
from infsup._trace.tracer import trace

WHOLE = np.array([[0.0, 1.0, 0.0]])


def ring(y):
    return np.sum(np.sin(y) * np.roll(y, 1, 0), axis=0)


def prove(formula, size, budget=2**62, seconds=np.inf, workers=1):
    region = proof_region(infsup.Box(np.full(size, -2), np.full(size, 2)))
    claim = _core.Claim(-np.inf, 0, 1e-8, budget, workers)
    graph = trace(formula, (), 0, (size,), watchful=False).graph
    return _core.prove([graph], np.empty(0), WHOLE, region, claim, seconds)


def test_all_goals_of_a_recurrence_are_proven():
    def drift(x, t):
        states = [t]
        for _ in range(300):
            states.append(-0.999 * states[-1] + 1e-3 * x[0])
        return np.max(abs(np.array(states) - 0.5))

    top = max(drift([1.0], t) for t in (0.0, 1.0))
    assert top - 1e-14 <= infsup.worst_case(drift, [1.0], over=(0, 1), prove=True, rng=0).proven <= top + 1e-8


@pytest.mark.large
def test_cells_have_a_cap_on_memory():
    proof = prove(lambda y: ring(y[:2000]), 20_000)
    assert proof.ending == "out_of_memory"
    assert ring(np.full(2000, 2.0)) <= proof.bound < np.inf


@pytest.mark.large
def test_program_has_a_cap_on_memory():
    rows = np.broadcast_to(np.cos(np.arange(500.0)), (100_000, 500))

    def dense(y):
        return np.sum(np.sin(rows @ y))

    proof = prove(dense, 500)
    assert (proof.ending, proof.bound) == ("out_of_memory", np.inf)


@pytest.mark.parametrize("workers", [1, 2])
def test_bound_holds_when_time_runs_out(workers):
    proof = prove(ring, 200, seconds=0.1, workers=workers)
    assert proof.ending == "out_of_time"
    assert proof.bound >= ring(np.full(200, 2.0))


def test_search_with_no_time_to_sample_still_has_a_scenario():
    over = infsup.Polytope(np.r_[np.eye(50), -np.eye(50)], np.ones(100))
    found = infsup.worst_case(lambda x, y: ring(y), [0], over=over, max_time=0, rng=0)
    assert (found.status, found.fun) == ("max_time", pytest.approx(ring(found.worst_case)))


@pytest.mark.parametrize("vectorized", [False, None])
@pytest.mark.parametrize("entries", [True, False])
def test_entries_of_a_slow_constraint_share_their_last_calls(vectorized, entries):
    times, box, calls = np.linspace(0, 1, 200), [(1, 2), (0, 1)], []

    def miss(x, p):
        calls.append(p)
        time.sleep(0.01)
        return abs(x[0] * np.exp(-float(p[0]) * times) + p[1] * times - 1)

    result = infsup.minimax(
        miss if entries else lambda x, p: x[0] ** 2 + p[0],
        [3.0],
        over=box,
        constraints=infsup.ForAll(miss, box, ub=1.5),
        vectorized=vectorized,
        max_time=0.1,
        rng=0,
    )
    assert len(calls) < len(times) / 2
    assert (result.status, result.maxcv) == ("max_time", pytest.approx(0.5, abs=0.6))
