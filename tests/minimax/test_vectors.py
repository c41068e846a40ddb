"""Vector functions with `over` and in `ForAll`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import infsup
from infsup import reference


def errors(x, t):
    error = t**2 - x[0] - x[1] * t
    return np.array([error, -error])


def slopes(x, t):
    return np.array([[-1, -t], [1, t]])


def loads(x, t):
    """With `limits`, the least of -x[0] - x[1] is at (0.6, 0.8)."""
    return np.array([1e6 * (x[0] * np.cos(t) + x[1] * np.sin(t)), 1e-4 * x[0] * t, x[1] - t])


def limits(g=loads, **options):
    return infsup.ForAll(g, (0, 2), lb=[None, None, -5], ub=[1e6, 1.2e-4, None], **options)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"jac": slopes},
        {"vectorized": True},
        {"vectorized": False},
        {"sampler": lambda rng, k: rng.random(k)},
        {"over": infsup.Union((0, 0.6), (0.9, 1))},
        {"over": infsup.Points(np.linspace(0, 1, 11))},
    ],
)
def test_objective(options):
    fit = infsup.minimax(errors, [0, 0], **{"over": (0, 1), "rng": 0} | options)
    assert (fit.status, fit.fun) == ("converged", pytest.approx(0.125, rel=1e-8))
    assert fit.scenarios == pytest.approx([0, 0.5, 1], abs=1e-4)
    assert fit.weights == pytest.approx([0.25, 0.5, 0.25], abs=1e-4)
    assert errors(fit.x, fit.worst_case).max() == pytest.approx(fit.fun, rel=1e-12)


def test_maximin_audit_and_executor():
    assert infsup.maximin(errors, [0, 0], over=(0, 1), rng=0).fun == pytest.approx(-0.125)
    for options in ({}, {"max_time": 60}):
        audit = infsup.worst_case(errors, [0, 1], over=(0, 1), rng=0, **options)
        assert (audit.fun, audit.worst_case) == pytest.approx((0.25, 0.5), abs=1e-6)
    assert infsup.worst_case(errors, [0, 1], over=(0, 1), lowest=True, rng=0).fun == pytest.approx(-0.25)
    with ThreadPoolExecutor(2) as pool:
        fit = infsup.minimax(errors, [0, 0], over=(0, 1), jac=slopes, samples=16, workers=pool, rng=0)
    assert fit.fun == pytest.approx(0.125)


def test_a_steep_entry_is_not_hidden_by_flat_ones():
    steepness, heights = np.r_[np.full(11, 0.01), 50], np.r_[np.zeros(11), 1]

    def hills(x, y):
        return (heights - np.multiply.outer(((y - 0.3) ** 2).sum(axis=0), steepness)).T

    audit = infsup.worst_case(hills, [0], over=[(0, 1)] * 6, rng=0)
    assert (audit.fun, audit.worst_case.shape) == (pytest.approx(1), (6,))


@pytest.mark.parametrize("wrap", [lambda f: f, pytest.param(infsup.compiled, marks=pytest.mark.large)])
def test_constraint_with_a_limit_and_a_scale_for_each_entry(wrap):
    result = infsup.minimize(lambda x: -x.sum(), [0, 0], constraints=limits(wrap(loads)), rng=0)
    assert (result.status, result.x) == ("converged", pytest.approx([0.6, 0.8], abs=1e-7))
    assert result.constraints[0].scenarios == pytest.approx([np.arctan2(0.8, 0.6), 2], abs=1e-3)


def test_entries_that_bind_at_one_y_share_a_scenario():
    both = infsup.ForAll(lambda x, t: np.multiply.outer(x, t), (0, 1), ub=[1, 2], jac=lambda x, t: np.eye(2) * t)
    found = infsup.minimize(lambda x: -x.sum(), [0, 0], constraints=both, rng=0).constraints[0]
    assert (found.scenarios.tolist(), found.weights) == ([1], pytest.approx([2]))


@pytest.mark.parametrize("engine", [infsup.StochasticMinimax, infsup.SwitchingMinimax])
@pytest.mark.parametrize("jac", [None, slopes])
def test_first_order_engines_follow_their_references(engine, jac):
    options = {"over": (0, 1), "jac": jac, "step": infsup.PowerStep(0.5, 0.7), "rng": 0}
    if engine is infsup.SwitchingMinimax:
        room = infsup.ForAll(lambda x, t: np.multiply.outer(x, t), (0, 1), ub=2)
        options |= {"constraints": room, "slack": infsup.PowerStep(0.01, 0.2)}
    native, plain = engine(errors, [3, 0], **options), getattr(reference, engine.__name__)(errors, [3, 0], **options)
    native.run(30)
    plain.run(30)
    assert native.x == pytest.approx(plain.x, abs=1e-6)
    assert native.run(3000).fun == pytest.approx(0.125, abs=0.02)


def test_reference_decomposition_and_own_master():
    assert reference.Decomposition(errors, [0, 0], over=(0, 1), rng=0).run().fun == pytest.approx(0.125, rel=1e-6)

    def midrange(scenarios, x):
        assert scenarios.ndim == 1
        return [(scenarios.min() + scenarios.max()) / 2]

    result = infsup.minimax(lambda x, t: np.array([x[0] - t, t - x[0]]), [0], over=(0, 1), master=midrange, rng=0)
    assert result.fun == pytest.approx(0.5)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_evals": 5000},
        {"max_evals": 70},
        {"max_evals": 70, "over": infsup.Points(np.linspace(0, 1, 999))},
        {"x0": np.zeros(501), "tol": 0.01, "max_iter": 0},
    ],
)
def test_every_point_is_counted_and_a_budget_repeats_none(options):
    seen = []

    def logged(function):
        def call(x, t):
            seen.extend((function, x.tobytes(), each) for each in np.ravel(t))
            return function(x, t)

        return call

    options = {"x0": [0, 0], "over": (0, 1), "constraints": limits(logged(loads)), "rng": 0} | options
    result = infsup.minimax(logged(errors), **options)
    assert result.nfev == len(seen)
    if "max_evals" in options:
        assert len(set(seen)) == len(seen) <= options["max_evals"]


def test_a_small_entry_that_misreads_batches_is_found_out():
    def mixed(x, t):
        return np.array([1e15 * (t - 2), (x[0] - t - np.max(t)) ** 2])

    assert infsup.minimax(mixed, [0], over=(0, 1), rng=0).fun == pytest.approx(1)


def test_checkpoint_goes_on(tmp_path):
    first, second = (infsup.Decomposition(errors, [0, 0], over=(0, 1), constraints=limits(), rng=0) for _ in range(2))
    first.run(2)
    first.save(tmp_path / "run")
    assert second.restore(tmp_path / "run").run().fun == first.run().fun


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"constraints": infsup.ForAll(loads, (0, 1), ub=[1, 2])}, r"constraints\[0\] has 3 value"),
        (
            {"constraints": limits(jac=lambda x, t: np.ones((2, 3)))},
            r"jac of constraints\[0\] must return shape \(3, 2",
        ),
        ({"constraints": infsup.ForAll(lambda x, t: [t, np.nan * t], (0, 1))}, r"entry 1 of constraints\[0\] is NaN"),
        ({"fun": lambda x, t: [t, np.nan * t]}, "fun .* is NaN"),
        ({"subproblem": lambda x: 0.5}, "subproblem"),
        ({"constraints": infsup.ForAll(errors, (0, 1), lb=[0, -1], ub=0), "method": "switching"}, "equality"),
    ],
)
def test_bad_input_is_named(options, named):
    with pytest.raises(ValueError, match=named):
        infsup.minimax(**{"fun": errors, "x0": [0, 0], "over": (0, 1), "rng": 0} | options)
