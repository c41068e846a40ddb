"""The arguments and results of the minimax jobs."""

import dataclasses
import pickle

import numpy as np
import pytest
from scipy import optimize, sparse, stats

import infsup


def gap(x, t):
    return (x[0] - t) ** 2


def test_result_fields():
    result = infsup.minimax(lambda x, t: abs(t * t - x[0] - x[1] * t), [0, 0], over=(0, 1), rng=0)
    assert result.scenarios == pytest.approx([0, 0.5, 1], abs=1e-5)
    assert result.weights == pytest.approx([0.25, 0.5, 0.25], abs=1e-5)
    assert (result.status, result.method, result.maxcv, result.constraints) == ("converged", "decomposition", 0, ())
    assert (result.risk, result.proven) == (0, pytest.approx(result.fun))
    assert isinstance(result.worst_case, float)
    assert list(result.history.nit) == list(range(1, result.nit + 1))
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
    assert "fun: 0.125" in repr(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.fun = 0


def test_maximin_keeps_its_own_sign():
    result = infsup.maximin(lambda x, t: 2 - gap(x, t), [3], over=(0, 1), jac=lambda x, t: 2 * (t - x[0]), rng=0)
    assert result.fun <= result.bound == pytest.approx(1.75)
    assert result.history.fun[-1] == pytest.approx(1.75)
    assert infsup.worst_case(lambda x, t: 2 - gap(x, t), result.x, over=(0, 1), lowest=True).fun == pytest.approx(1.75)


def test_each_constraint_is_reported():
    band = infsup.ForAll(lambda x, t: x[0] * t + x[1], (0, 2), lb=1, ub=5)
    idle = optimize.NonlinearConstraint(lambda x: [x[0], x[1]], -10, [10, 3])
    result = infsup.minimize(lambda x: -x[0], [0, 0], constraints=[band, idle], rng=0)
    assert result.x == pytest.approx([2, 1])
    first, second = result.constraints
    assert sorted(first.scenarios) == pytest.approx([0, 2])
    assert first.weights == pytest.approx([0.5, 0.5], rel=1e-5)
    assert first.slack == pytest.approx(0, abs=1e-9)
    assert (second.fun, second.slack, second.worst_case, len(second.scenarios)) == (
        pytest.approx(1),
        pytest.approx(2),
        1,
        0,
    )


@pytest.mark.parametrize(
    "constraint",
    [
        optimize.LinearConstraint([[1, 1]], 2, 2),
        optimize.LinearConstraint(sparse.csr_array([[1.0, 1], [1, 0]]), [2, -np.inf], np.inf),
        optimize.NonlinearConstraint(lambda x: x[0] * x[1], 1, np.inf, jac=lambda x: x[::-1]),
        {"type": "eq", "fun": lambda x, total: x.sum() - total, "args": (2,)},
        {"type": "ineq", "fun": lambda x: x - 1, "jac": lambda x: sparse.eye(2)},
    ],
)
def test_scipy_constraints(constraint):
    result = infsup.minimize(lambda x: x @ x, [3, 0.5], constraints=constraint, rng=0)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-5)


def test_starts_escape_a_local_minimum():
    def wells(x, t):
        return (x[0] ** 2 - 1) ** 2 + x[0] * t

    local, best = (infsup.minimax(wells, [1.1], over=(0.2, 0.3), bounds=(-2, 2), starts=k, rng=0) for k in (1, 10))
    assert local.x[0] > 0 > best.x[0]
    assert best.success


@pytest.mark.parametrize("sampler", ["quasi", stats.norm(0.5, 0.3), lambda rng, k: rng.random(k) ** 2])
def test_samplers(sampler):
    assert infsup.minimax(
        lambda x, t: gap(x, np.sin(5 * t)), [3], over=(0, 1), sampler=sampler, rng=0
    ).fun == pytest.approx(1)


def test_callback_sees_each_iteration_and_can_stop():
    seen = []

    def watch(intermediate_result):
        seen.append(intermediate_result.nit)
        if intermediate_result.nit == 2:
            raise StopIteration

    result = infsup.minimax(gap, [30], over=(0, 1), callback=watch, rng=0)
    assert (seen, result.status, result.success) == ([1, 2], "stopped", False)
    assert result.fun == pytest.approx(max(gap(result.x, 0), gap(result.x, 1)))


def test_zero_tolerance_never_converges():
    result = infsup.minimax(gap, [3], over=(0, 1), tol=0, rng=0)
    assert (result.status, result.fun) == ("stalled", pytest.approx(0.25))


def test_generator_as_rng():
    runs = [
        infsup.minimax(lambda x, t: gap(x, np.sin(5 * t)), [3], over=(0, 1), rng=np.random.default_rng(1))
        for _ in range(2)
    ]
    assert runs[0].x == runs[1].x


def test_integer_master_by_milp():
    def master(scenarios, x):
        rows = np.c_[np.ones(len(scenarios)), scenarios]
        target, height = 10 * np.exp(scenarios), np.ones((len(rows), 1))
        rules = optimize.LinearConstraint(np.block([[rows, -height], [-rows, -height]]), ub=np.r_[target, -target])
        return (
            optimize.milp([0, 0, 1], constraints=rules, integrality=[1, 1, 0], options={"presolve": False})
            .x[:2]
            .round()
        )

    result = infsup.minimax(
        lambda x, t: abs(10 * np.exp(t) - x[0] - x[1] * t), [0, 0], over=(0, 1), master=master, rng=0
    )
    assert (result.success, list(result.x)) == (True, [9, 17])
    assert result.fun == pytest.approx(10 * np.e - 26)


@pytest.mark.parametrize("sampler", ["uniform", "quasi", stats.uniform()])
def test_engine_and_reference_visit_the_same_scenarios(sampler):
    def visit(library):
        visited = []

        def master(scenarios, x):
            visited.append(scenarios.tolist())
            return [scenarios.min() + np.sqrt(1 + np.ptp(scenarios)) - 1]

        def fun(x, t):
            return np.maximum(x[0] - t, 0) + np.maximum(t - x[0], 0) / 2

        options = {"master": master, "subproblem": lambda x: float(fun(x, 1) > fun(x, 0)), "sampler": sampler}
        assert library.Decomposition(fun, [0.9], over=(0, 1), rng=5, **options).run().success
        return visited

    assert visit(infsup) == visit(infsup.reference)
    assert len(visit(infsup)) > 1


def test_a_poor_subproblem_is_caught_by_the_final_search():
    result = infsup.minimax(gap, [3], over=(0, 1), subproblem=lambda x: 0.4, rng=0)
    assert (result.success, result.fun) == (True, pytest.approx(0.25))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"over": (1, 0)}, "over"),
        ({"over": []}, "over"),
        ({"over": [0, 1, 2]}, "Points"),
        ({"over": infsup.Polytope([[-1]], [0])}, "over must be bounded"),
        ({"x0": []}, "x0"),
        ({"x0": [[1, 2], [3, 4]]}, "x0"),
        ({"x0": "one"}, "x0"),
        ({"bounds": (2, 1)}, "bounds"),
        ({"bounds": infsup.Points([1])}, "bounds"),
        ({"bounds": infsup.Ball([0, 0], 1)}, "bounds"),
        ({"constraints": [gap]}, r"constraints\[0\]"),
        ({"constraints": {"type": "less", "fun": gap}}, r"constraints\[0\]"),
        ({"constraints": optimize.LinearConstraint([1, 1], 0, 1)}, r"constraints\[0\].A"),
        ({"tol": np.nan}, "tol"),
        ({"starts": 0}, "starts"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"max_time": -1}, "max_time"),
        ({"workers": 0}, "workers"),
        ({"rng": "seed"}, "rng"),
        ({"sampler": "sobol"}, "sampler"),
        ({"sampler": lambda rng, k: np.zeros(3)}, "sampler"),
        ({"samples": 10**12}, "samples"),
        ({"callback": 1}, "callback"),
        ({"master": lambda scenarios, x: [1, 2]}, "master"),
        ({"subproblem": lambda x: np.nan}, "subproblem"),
        ({"method": "newton"}, "decomposition"),
        ({"tolerance": 1}, "tolerance"),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        infsup.minimax(gap, **{"x0": [0], "over": (0, 1)} | options)


def test_minimize_wants_one_number():
    with pytest.raises(ValueError, match="minimax"):
        infsup.minimize(lambda x: x, [1, 2])


@pytest.mark.parametrize("bands", [2, 12, 100])
def test_every_band_of_a_product_has_all_its_peaks_climbed(bands):
    def ripples(x, y):
        t = (y[0] + y[1]) / bands
        return np.sin(100 * np.pi * t) ** 2 * (1 + 1e-6 * (np.floor(100 * t) == 57))

    over = infsup.Product(infsup.Points(np.arange(bands)), (0, 1))
    for rng in range(5):
        assert infsup.worst_case(ripples, [0], over=over, rng=rng).fun == pytest.approx(1 + 1e-6, abs=1e-11)


def test_every_sheet_of_a_product_has_all_its_peaks_climbed():
    def ripples(x, y):
        marked = (y[0] == 1) & (np.floor(4 * y[1]) == 2) & (np.floor(4 * y[2]) == 1)
        return (np.sin(4 * np.pi * y[1]) * np.sin(4 * np.pi * y[2])) ** 2 * (1 + 1e-6 * marked)

    over = infsup.Product(infsup.Points([0, 1, 2]), (0, 1), (0, 1))
    for rng in range(5):
        assert infsup.worst_case(ripples, [0], over=over, rng=rng).fun == pytest.approx(1 + 1e-6, abs=1e-11)


def test_long_filter_on_two_bands_matches_remez():
    from scipy import signal

    def error(x, y):
        frequency = np.where(y[0] == 0, 0.2 * y[1], 0.225 + 0.275 * y[1])
        return np.abs(np.cos(2 * np.pi * np.multiply.outer(frequency, np.arange(41))) @ x - (y[0] == 0))

    fit = infsup.minimax(error, np.zeros(41), over=infsup.Product(infsup.Points([0, 1]), (0, 1)), rng=0)
    taps = signal.remez(81, [0, 0.2, 0.225, 0.5], [1, 0], grid_density=512)
    assert fit.success
    assert np.r_[fit.x[0], fit.x[1:] / 2] == pytest.approx(taps[40:], abs=1e-6)


def test_a_plain_objective_has_no_scenarios():
    result = infsup.minimize(lambda x: (x[0] - 1) ** 2, [0], rng=0)
    assert (result.worst_case, result.scenarios.size, result.weights.size) == (None, 0, 0)
    assert "scenarios" not in repr(result)


def test_jobs_refuse_maximize_and_a_budget_too_small_for_a_result():
    with pytest.raises(TypeError, match="maximin"):
        infsup.minimax(lambda x, t: x[0] * t, [0], over=(0, 1), maximize=True)
    with pytest.raises(ValueError, match="max_evals must be at least 10"):
        infsup.minimax(lambda x, t: x[0] * t, [0], over=(0, 1), max_evals=2)
