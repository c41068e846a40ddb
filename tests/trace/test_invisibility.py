"""A traced run must look, to the user's functions and data, like a run with black boxes."""

import inspect
import math
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from scipy import integrate

import infsup
from infsup._trace.tape import Untraceable
from infsup._trace.tracer import trace as traced_graph

PARABOLA = 0.0450173884  # the largest error of the best parabola to exp on [-1, 1]
TALLY = 0


def misfit(x, t):
    return np.abs(np.exp(t) - x[0] - x[1] * t - x[2] * t * t)


def fit(fun, **options):
    return infsup.minimax(fun, np.zeros(3), over=(-1, 1), rng=0, **options)


class Recorder:
    def __init__(self, seen):
        self.seen = seen

    def __call__(self, x, t):
        self.last = x
        self.seen.append(self.last)
        return misfit(x, t)


def appends(seen):
    return lambda x, t: (seen.append(x), misfit(x, t))[1]


def swallows_errors(seen):
    def fun(x, t):
        try:
            seen.append(x)
        except BaseException:
            return 0 * t
        return misfit(x, t)

    return fun


def appends_on_one_branch(seen):
    def fun(x, t):
        if x[0] > 0.5:
            seen.append(x)
        return misfit(x, t)

    return fun


@pytest.mark.parametrize("make", [appends, Recorder, swallows_errors, appends_on_one_branch])
def test_a_function_with_effects_sees_the_same_calls(make):
    logs = [], []
    results = [fit(make(log), trace=trace) for log, trace in zip(logs, (None, False), strict=True)]
    assert not results[0].traced
    assert results[0].fun == results[1].fun == pytest.approx(PARABOLA)
    assert len(logs[0]) > 10
    assert np.array_equal(*logs)
    assert np.array(logs[0]).dtype == float


def test_a_global_counter_and_an_outer_array_count_every_point():
    points = np.zeros(1)

    def in_an_array(x, t):
        points[0] += np.size(t)
        return misfit(x, t)

    def in_a_global(x, t):
        global TALLY
        TALLY += np.size(t)
        return misfit(x, t)

    assert fit(in_an_array).nfev == points[0]
    assert fit(in_a_global).nfev == TALLY


def test_noise_is_not_frozen():
    noise = np.random.default_rng(0)
    result = fit(lambda x, t: misfit(x, t) + 1e-3 * noise.standard_normal(np.shape(t)))
    assert not result.traced
    assert not result.success


def test_data_that_the_callback_changes():
    target = np.zeros(1)

    def solve(trace):
        target[0] = 0
        return infsup.minimax(
            lambda x, t: np.cosh(x[0] - t - target[0]), [2], over=(-1, 1), rng=0, trace=trace,
            callback=lambda _: target.fill(5),
        )  # fmt: skip

    result = solve(None)
    assert not result.traced
    assert result.fun == pytest.approx(np.cosh(abs(result.x[0] - 5) + 1))
    assert result.x == pytest.approx(solve(False).x, abs=1e-4)


def test_a_callback_that_changes_nothing_keeps_the_graph():
    height, seen = np.ones(1), []
    result = fit(lambda x, t: height[0] * misfit(x, t), callback=seen.append)
    assert result.traced
    assert len(seen) == result.nit


def test_data_changed_between_two_runs():
    centre = np.zeros(2)
    solver = infsup.StochasticMinimax(lambda x, t: np.sum((x - centre) ** 2) + t, [1, 1], over=(0, 1), rng=0, tol=0)
    assert solver.run(50).traced
    centre[:] = 1
    result = solver.run(50)
    assert not result.traced
    assert result.nit == 100
    assert result.fun == pytest.approx(np.sum((result.x - 1) ** 2) + 1)


def test_counts_and_budgets_outlast_a_change_of_data():
    centre, counts = np.zeros(2), []

    def move(state):
        counts.append(state.nfev)
        centre[:] = state.nit >= 20

    result = infsup.StochasticMinimax(
        lambda x, t: np.sum((x - centre) ** 2) + t, [3, 3], over=(0, 1), trace=True, max_evals=500, callback=move, rng=0
    ).run()
    assert (result.status, result.traced) == ("max_evals", False)
    assert counts == sorted(counts)
    assert counts[-1] <= result.nfev <= 500


def test_a_run_that_is_repeated_plainly_counts_both_times():
    def belying(x, t):
        return (x[0] - t) ** 2 + (np.ndim(t) > 0 and np.size(t) > 20)

    plain, repeated = (
        infsup.minimax(belying, [2], over=(0, 1), trace=False, vectorized=own, rng=0) for own in (False, None)
    )
    assert repeated.fun == plain.fun
    assert repeated.nfev > plain.nfev + 4096


def test_a_record_is_refused_only_where_it_is_kept():
    log, calls, verbose = [], [0], False

    def counting(x, t):
        value = misfit(x, t)
        calls[0] += 1
        return value

    def quiet(x, t):
        own = [0.0]
        own[0] += calls[0]
        if verbose:
            log.append(t)
        return misfit(x, t) + 0 * own[0]

    line = counting.__code__.co_firstlineno + 2
    with pytest.raises(TypeError, match=f"changes a list or a dictionary from outside .*line {line}"):
        fit(counting, trace=True)
    assert fit(quiet).traced


def test_a_black_box_may_change_what_its_neighbour_reads():
    shared = np.zeros(1)

    def cost(x):
        shared[0] = 1
        return x[0]

    floor = infsup.ForAll(lambda x, t: t * shared[0] - x[0], (0, 2))
    assert infsup.minimize(cost, [5], constraints=floor, rng=0).fun == pytest.approx(2)


def test_the_functions_own_error_reaches_the_user():
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        infsup.worst_case(lambda x, t: math.sqrt(t) + x[0], [0], over=(-1e-2, 1), rng=0)


def test_a_graph_that_is_wrong_at_the_answer_is_dropped(monkeypatch):
    monkeypatch.setattr("infsup._functions.tracing.Traced.confirmed", lambda *_: None)
    results = [
        fit(misfit),
        infsup.worst_case(misfit, [1, 1, 0.5], over=(-1, 1), rng=0),
        infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), mean=0, variance=1, rng=0),
        infsup.optimal_design(lambda y: np.array([y**0, y]), over=(-1, 1)),
    ]
    assert all(result.success and not result.traced for result in results)
    assert results[0].fun == pytest.approx(PARABOLA)
    assert results[2].upper == pytest.approx(0.2)


def test_every_job_traces():
    line = {"features": lambda y: np.array([y**0, y]), "over": (-1, 1)}
    result = fit(misfit)
    assert result.traced
    assert result.fun == misfit(result.x, result.worst_case)
    assert infsup.moment_bounds(lambda z: z >= 2, over=(-5, 5), mean=0, variance=1, rng=0).traced
    assert infsup.optimal_design(**line).traced
    assert infsup.OptimalSubmeasure(**line, upper=1, rng=0).run(100).traced
    assert fit(misfit, method="stochastic", max_iter=100).traced
    assert fit(lambda x, t: misfit(x, t[:]), vectorized=True).traced
    assert pickle.loads(pickle.dumps(infsup.Decomposition(misfit, np.zeros(3), over=(-1, 1)))).run().traced


def test_a_value_with_its_gradient_is_traced():
    result = infsup.minimize(lambda x: (np.sum((x - 1) ** 2), 2 * (x - 1)), [0, 0], jac=True, trace=True)
    assert result.traced
    assert result.x == pytest.approx([1, 1])


def test_dear_calls_are_not_spent_on_checks():
    assert not fit(misfit, max_evals=500).traced


def test_a_refusal_names_the_line():
    def area(x, t):
        return abs(integrate.quad(np.exp, -1, t)[0] - x[0])

    line = inspect.getsourcelines(area)[1] + 1
    with pytest.raises(TypeError, match=rf"quad.*test_invisibility\.py, line {line}"):
        fit(area, trace=True)
    assert f"line {line}" in infsup.explain(area, [0], over=(-1, 1))
    with pytest.raises(TypeError, match="trace must be"):
        fit(misfit, trace="yes")


def test_explain_names_the_structure():
    text = infsup.explain(misfit, np.zeros(3), over=(-1, 1))
    assert "branches that are affine in x" in text
    assert "kinks" in text


def test_compiled_needs_no_numba_and_follows_its_data(monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    height = np.ones(1)
    fast = infsup.compiled(lambda x, t: height[0] * misfit(x, t))
    assert fit(fast).fun == pytest.approx(PARABOLA)
    height[0] = 2
    assert fit(fast).fun == pytest.approx(2 * PARABOLA)


def test_a_huge_loop_is_given_up_early():
    def long(x):
        total = x[0]
        for _ in range(10**6):
            total = 0.5 * total + x[0]
        return total

    tracemalloc.start()
    with pytest.raises(Untraceable, match="too large"):
        traced_graph(long, (), 1, None, watchful=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
