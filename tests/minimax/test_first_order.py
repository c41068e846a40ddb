"""The first-order engines: against their papers, their references and known optima."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import optimize, stats
from test_sets import SETS

import infsup
from infsup import PowerStep, _core

TARGET = np.array([2.0, -1, 0.5])
STEPS = {"step": PowerStep(0.3, 0.7, 2), "slack": PowerStep(0.01, 0.3)}


def distance(x, y):
    return (x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2 + (x[2] - y[2]) ** 2


def to_target(x):
    return ((x - TARGET) ** 2).sum()


def arguments(name, region=SETS["box"], scenarios=SETS["ball"]):
    ball = {"type": "ineq", "fun": lambda x: 9 - x @ x, "partial": lambda x, i: -2 * x[i]}
    plane = infsup.ForAll(lambda x, t: x[0] + t * x[1], (-1, 1), lb=-3, ub=0.7, jac=lambda x, t: np.array([1, t, 0]))
    options = {"x0": [0.3, 0.2, 0.1], "bounds": region} | STEPS
    if name == "PartialGradient":
        rules = [ball, optimize.LinearConstraint([[1, 1, 0], [1, 0, 0]], -2, 0.6)]
        return options | {"fun": to_target, "partial": lambda x, i: 2 * (x[i] - TARGET[i]), "constraints": rules}
    options |= {"fun": distance, "over": scenarios, "jac": lambda x, y: 2 * (x - y), "samples": 2}
    if name == "StochasticMinimax":
        del options["slack"]
        return options
    return options | {"constraints": [plane, optimize.LinearConstraint([0, 1, 1], -1, 4)]}


ENGINES = ["StochasticMinimax", "SwitchingMinimax", "PartialGradient"]


def assert_same_path(name, options, iterations=1000):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*need not converge")
        comparison = infsup.reference.compare(getattr(infsup, name), **options, max_iter=iterations)
    assert (comparison.nit, comparison.max_difference) == (iterations, pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("region", SETS)
@pytest.mark.parametrize("name", ENGINES)
def test_follows_the_reference_on_every_set(name, region):
    assert_same_path(name, arguments(name, SETS[region], SETS[region]))


@pytest.mark.parametrize(
    "policy",
    [
        {"sampler": "quasi"},
        {"sampler": stats.norm(0, 2)},
        {"sampler": stats.multivariate_normal([1, 0, 0])},
        {"sampler": lambda rng, k, iteration: rng.standard_normal((3, k)) * (1 + 1 / iteration)},
        {"samples": lambda k: 1 + k % 3},
        {"step": infsup.PiecewiseStep([(10, 0.1), (500, 0.01), (600, 0.001)])},
        {"step": lambda k: 1 / (k + 9)},
        {"over": infsup.Points(np.sin(np.arange(30.0)).reshape(10, 3))},
        {"over": infsup.Product(infsup.Points([0, 1]), infsup.Simplex(2)), "sampler": "quasi"},
        {"over": None, "fun": lambda x: (x - TARGET) ** 2, "jac": lambda x: np.diag(2 * (x - TARGET))},
        {"fun": lambda x, y: -distance(x, y), "jac": lambda x, y: 2 * (y - x), "maximize": True},
    ],
)
@pytest.mark.parametrize("name", ENGINES[:2])
def test_follows_the_reference_under_every_policy(name, policy):
    assert_same_path(name, arguments(name) | policy)


@pytest.mark.parametrize(
    "policy",
    [
        {"refresh": lambda k: 1 + k % 4},
        {"probabilities": [0.7, 0.2, 0.1]},
        {"probabilities": lambda k: [1, 1 + 1 / k, 3]},
        {"partial": None},
        {"partial": None, "jac": lambda x: 2 * (x - TARGET)},
    ],
)
def test_partial_gradient_follows_the_reference(policy):
    assert_same_path("PartialGradient", arguments("PartialGradient") | policy)


def test_late_power_steps_are_exact():
    solver = infsup.StochasticMinimax(lambda x: -x[0], [0], jac=lambda x: -1, step=PowerStep(2, 0.9, 3), tol=0)
    solver.run(20_000)
    assert solver.x[0] == pytest.approx((2 / (np.arange(1, 20_001) + 3) ** 0.9).sum(), rel=1e-13)


@pytest.mark.parametrize("library", [infsup, infsup.reference])
class TestIterationsWorkedOutFromThePapers:
    @staticmethod
    def path(solver, iterations):
        return [solver.run(1) and solver.x.tolist() for _ in range(iterations)]

    def test_ermoliev_and_gaivoronski(self, library):
        # Draws 1, 0.5, 4. The kept 1 beats 0.5 at x = 0.5, and the last step is cut off by the bound.
        solver = library.StochasticMinimax(
            lambda x, y: (x[0] - y) ** 2,
            [0],
            over=(0, 4),
            bounds=(0, 1),
            jac=lambda x, y: 2 * (x - y),
            step=PowerStep(0.25, 1),
            samples=1,
            sampler=lambda rng, k, iteration: np.full(k, [1, 0.5, 4][iteration - 1]),
        )
        assert self.path(solver, 3) == [[0.5], [0.625], [1.0]]

    def test_godonoaga_and_balan(self, library):
        # The constraint is 0, 0.6 and 0.1 against slacks 0.5, 0.25 and 0.17: objective, constraint, objective.
        rule = infsup.ForAll(lambda x, y: y * x[0], infsup.Points([1.0]), jac=lambda x, y: np.array([y, 0]))
        solver = library.SwitchingMinimax(
            lambda x: -3 * x[0] - 4 * x[1],
            [0, 0],
            jac=lambda x: np.array([-3, -4]),
            constraints=rule,
            step=lambda k: 1 / k,
            slack=lambda k: 0.5 / k,
        )
        assert self.path(solver, 3) == pytest.approx(np.array([[0.6, 0.8], [0.1, 0.8], [0.3, 0.8 + 0.8 / 3]]))

    def test_balan(self, library):
        # Only index 0 is refreshed: the stale (3, 4) becomes (0, 4), although the true gradient is zero by then.
        solver = library.PartialGradient(
            lambda x: x @ x / 2,
            [3, 4],
            partial=lambda x, i: x[i],
            step=lambda k: 5 / k,
            refresh=1,
            probabilities=[1, 1e-11],
            rng=0,
        )
        assert self.path(solver, 2) == pytest.approx(np.array([[0, 0], [0, -2.5]]), abs=1e-14)


def ellipse(x, t):
    return (x[0] - 1 - np.cos(t)) ** 2 + (x[1] - 2 * np.sin(t)) ** 2


@pytest.mark.parametrize(("value", "units"), [(1, (1, 1)), (1e8, (1e-8, 1e-8)), (1e-8, (1e8, 1e-8))])
@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("method", ["stochastic", "switching", "partial-gradient"])
def test_defaults_in_any_units(method, bounded, value, units):
    def fun(x, *t):
        return value * (ellipse(x / units, *t) if t else ((x / units - [3, 4]) ** 2).sum())

    options, optimum = {
        "stochastic": ({"over": (0, 7)}, 4),
        "switching": ({"over": (0, 7), "constraints": optimize.LinearConstraint([1e5 / units[0], 0], ub=5e4)}, 13 / 3),
        "partial-gradient": (
            {"constraints": {"type": "ineq", "fun": lambda x: (1 - ((x / units) ** 2).sum()) / value}},
            16,
        ),
    }[method]
    bounds = np.outer(units, [-3, 3]) if bounded else None
    result = infsup.minimax(
        fun, np.multiply(units, [-2, 2]), bounds=bounds, method=method, max_iter=10_000, rng=0, **options
    )
    assert (result.method, result.fun / value) == (method, pytest.approx(optimum, rel=3e-3))
    assert 0.97 * optimum <= result.bound / value <= optimum * (1 + 1e-7) if bounded else result.bound is None


@pytest.mark.parametrize("name", ENGINES)
def test_stops_when_the_gap_is_within_tol(name):
    options = (
        arguments(name)
        | {"step": None, "rng": 0, "tol": 1e-2}
        | ({} if name == "StochasticMinimax" else {"slack": None})
    )
    result = getattr(infsup, name)(**options).run(100_000)
    best = infsup.minimax(
        **{key: options.get(key) for key in ("fun", "x0", "over", "bounds")}, constraints=options.get("constraints")
    )
    assert result.success
    assert result.nit < 100_000
    assert result.bound <= best.fun + 1e-8
    assert result.fun - result.bound <= 1e-2 * result.fun
    assert getattr(infsup, name)(**options | {"tol": 0}).run(result.nit + 10).status == "max_iter"


@pytest.mark.parametrize("bounds", [(-2, 2), None])
@pytest.mark.parametrize("method", ["switching", "partial-gradient"])
def test_infeasible(method, bounds):
    rule = {"type": "ineq", "fun": lambda x: 0.2 - np.array([x[0] ** 2, (x[0] - 1) ** 2])}
    result = infsup.minimize(lambda x: x[0], [0], bounds=bounds, constraints=rule, method=method, max_iter=5000, rng=0)
    assert (result.status, result.maxcv) == ("infeasible", pytest.approx(0.05, abs=1e-3))


@pytest.mark.parametrize("method", ["stochastic", "switching", "partial-gradient"])
def test_unbounded(method):
    assert infsup.minimize(lambda x: x[0], [0], method=method, rng=0).status == "unbounded"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_backs_off_from_nan():
    result = infsup.minimax(
        lambda x, t: 10 * x[0] - np.log(x[0]) + t,
        [1],
        over=(0, 1),
        method="stochastic",
        step=PowerStep(0.5, 0.8),
        rng=0,
    )
    assert result.fun == pytest.approx(2 + np.log(10), rel=1e-4)


def test_one_difference_for_each_refreshed_index():
    solver = infsup.PartialGradient(lambda x: x @ x, np.ones(50), refresh=2, step=PowerStep(0.1, 0.7), rng=0)
    before = solver.run(1).nfev
    assert solver.run(100).nfev - before <= 100 * 3 + 2


@pytest.mark.parametrize(
    ("method", "options", "advice"),
    [
        ("stochastic", {"constraints": optimize.LinearConstraint([1], 0, 1)}, "switching"),
        ("switching", {"constraints": optimize.LinearConstraint([1], 1, 1)}, "equality.*decomposition"),
        ("switching", {"constraints": infsup.ForAll(lambda x, t: x[0], (0, 1), lb=1, ub=1)}, "equality"),
        ("partial-gradient", {"constraints": infsup.ForAll(lambda x, t: x[0], (0, 1))}, "switching"),
        ("partial-gradient", {"probabilities": [0]}, "floor"),
        ("partial-gradient", {"refresh": 0}, "refresh"),
        ("stochastic", {"step": lambda k: -1}, r"step\(1\)"),
        ("stochastic", {"samples": 10**12}, "samples"),
        ("stochastic", {"jac": lambda x: np.nan}, "gradient of fun is NaN"),
    ],
)
def test_refusals(method, options, advice):
    with pytest.raises(ValueError, match=advice):
        infsup.minimize(lambda x: x[0] ** 2, [1], method=method, **options)


@pytest.mark.parametrize(("step", "slack"), [(1.5, 0.3), (0, 0.3), (0.5, 0.6), (0.8, 0.3), (0.5, 0)])
def test_warns_of_schedules_that_break_the_theorem(step, slack):
    with pytest.warns(UserWarning, match="need not converge") as caught:
        infsup.SwitchingMinimax(
            **arguments("SwitchingMinimax") | {"step": PowerStep(1, step), "slack": PowerStep(1, slack)}
        )
    assert caught[0].filename == __file__


def test_auto_goes_by_size():
    below, level = (optimize.LinearConstraint(np.ones(600), lb, 1) for lb in (-np.inf, 1))
    for n, options, method in [
        (20, {"tol": 1e-2}, "decomposition"),
        (600, {}, "decomposition"),
        (2000, {}, "decomposition"),
        (2001, {}, "stochastic"),
        (600, {"tol": 1e-3}, "stochastic"),
        (600, {"step": 0.1}, "stochastic"),
        (600, {"refresh": 5}, "partial-gradient"),
        (600, {"tol": 1e-3, "constraints": below}, "switching"),
        (600, {"tol": 1e-3, "constraints": level}, "decomposition"),
    ]:
        assert infsup.minimize(lambda x: x @ x, np.ones(n), jac=lambda x: 2 * x, max_iter=1, **options).method == method
    with pytest.raises(ValueError, match=r"limit of 2,000.*stochastic"):
        infsup.minimize(np.sum, np.ones(2001), method="decomposition")


def test_every_kernel_gives_the_same_bits():
    program = (
        "import infsup, numpy as np; c = np.arange(77.0);"
        "s = infsup.SwitchingMinimax(lambda x: abs(x - c).max(), 0 * c, "
        "jac=lambda x: x - c, bounds=np.c_[-c, c * c], rng=0);"
        "s.run(200); print(infsup._core.kernels(), s.x.tobytes().hex())"
    )
    names = _core.available_kernels()
    outputs = [
        subprocess.check_output([sys.executable, "-c", program], env=os.environ | {"INFSUP_KERNELS": name}).split()
        for name in names
    ]
    assert [name.decode() for name, _ in outputs] == names
    assert len({bits for _, bits in outputs}) == 1


def test_default_steps_on_a_face_of_the_bounds():
    costs = np.random.default_rng(0).uniform(1, 2, 600)
    result = infsup.minimize(
        lambda x: x @ costs, 0 * costs, jac=lambda x: costs, bounds=infsup.Simplex(600), method="stochastic", rng=0
    )
    assert (result.method, result.fun) == ("stochastic", pytest.approx(costs.min(), rel=1e-6))


@pytest.mark.parametrize("step", [None, lambda k: 0.3 / k**0.7], ids=["default steps", "own steps"])
@pytest.mark.parametrize("engine", [infsup.StochasticMinimax, infsup.SwitchingMinimax, infsup.PartialGradient])
@pytest.mark.parametrize("start", [[0, 0], [-3, 0.4]])
def test_differences_of_float32_values_find_the_optimum_and_claim_no_bound(engine, step, start):
    def fun(x):
        return np.float32(1 + (x[0] - 1) ** 2 + (x[1] - 2) ** 2)

    result = engine(fun, start, bounds=(-5, 5), step=step, tol=1e-2, max_iter=3000, rng=0).run()
    assert (result.status, result.bound) == ("max_iter", None)
    assert result.fun == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("step", [None, lambda k: 0.3 / k**0.7], ids=["default steps", "own steps"])
def test_a_float32_constraint_is_not_taken_for_a_constant_one(step):
    disc = infsup.ForAll(lambda x, t: np.float32((x[0] - 3) * np.cos(t) + x[1] * np.sin(t)), (0, 7), ub=1)
    solver = infsup.SwitchingMinimax(lambda x: x[0], [0, 0], constraints=disc, bounds=(-5, 5), step=step, rng=0)
    result = solver.run()
    assert result.status == "max_iter"
    assert result.x == pytest.approx([2, 0], abs=0.05)
