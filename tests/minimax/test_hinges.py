"""Many kinks that add up: a few rounds, and right."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import infsup
import kinked_problems
import stress

N = 24
RNG = np.random.default_rng(0)
ROWS, TARGETS = RNG.standard_normal((120, N)), RNG.standard_normal(120)
DEMANDS, SPREADS = RNG.uniform(1, 5, (12, N)), RNG.uniform(0, 0.5, (4, N))
X = cp.Variable(N)
MISS = ROWS @ X - TARGETS


def miss(x):
    return ROWS @ x - TARGETS


CASES = {
    "least deviations": ({"fun": lambda x: abs(miss(x)).sum()}, cp.norm1(MISS), []),
    "a Python loop": ({"fun": lambda x: sum(abs(r) for r in miss(x))}, cp.norm1(MISS), []),
    "lasso": ({"fun": lambda x: miss(x) @ miss(x) + 9 * abs(x).sum()}, cp.sum_squares(MISS) + 9 * cp.norm1(X), []),
    "rows that share a penalty": (
        {"fun": lambda x: abs(miss(x)) + 0.1 * abs(x).sum()},
        cp.norm_inf(MISS) + 0.1 * cp.norm1(X),
        [],
    ),
    "maxima of four": (
        {"fun": lambda x: miss(x).reshape(30, 4).max(axis=1).sum()},
        cp.sum(cp.max(cp.reshape(MISS, (30, 4), order="C"), axis=1)),
        [],
    ),
    "the worst tenth on a simplex": (
        {
            "fun": lambda x: x[-1] + 10 * np.maximum(miss(x) - x[-1], 0).mean(),
            "bounds": infsup.Product(infsup.Simplex(N - 1), (-9, 9)),
        },
        X[-1] + 10 * cp.mean(cp.pos(MISS - X[-1])),
        [X[:-1] >= 0, cp.sum(X[:-1]) == 1],
    ),
    "in a ball": (
        {"fun": lambda x: abs(miss(x)).sum(), "bounds": infsup.Ball(np.zeros(N), 0.2)},
        cp.norm1(MISS),
        [cp.norm(X) <= 0.2],
    ),
    "scenarios with kinks of their own": (
        {"fun": lambda x, d: x.sum() + 4 * np.maximum(d - x, 0).sum(), "over": infsup.Points(DEMANDS)},
        cp.sum(X) + 4 * cp.max(cp.sum(cp.pos(DEMANDS - X[None]), axis=1)),
        [],
    ),
    "a product of simplices": (
        {"fun": lambda x, u: miss(x)[:30] @ u + x @ x, "over": infsup.Product(*[infsup.Simplex(6)] * 5)},
        cp.sum(cp.max(cp.reshape(MISS[:30], (5, 6), order="C"), axis=1)) + cp.sum_squares(X),
        [],
    ),
    "limits for a whole box": (
        {
            "fun": lambda x: TARGETS[:N] @ x,
            "bounds": (-2, 2),
            "constraints": infsup.ForAll(lambda x, u: ROWS[:4] @ x + (SPREADS * x) @ u - 1, [(-1, 1)] * N),
        },
        TARGETS[:N] @ X,
        [cp.abs(X) <= 2, ROWS[:4] @ X + SPREADS @ cp.abs(X) <= 1],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_agrees_with_a_conic_solver_in_few_rounds(name):
    arguments, cost, limits = CASES[name]
    best = cp.Problem(cp.Minimize(cost), limits).solve(
        cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
    )
    result = infsup.minimax(x0=np.zeros(N), max_iter=30, rng=0, **arguments)
    assert (result.status, result.fun) == ("converged", pytest.approx(best, rel=1e-8))
    assert result.maxcv <= 1e-8
    assert result.bound <= best + 1e-9 * abs(best)


@pytest.mark.parametrize("family", kinked_problems.FAMILIES, ids=lambda family: family.__name__)
def test_family_ends_right(family):
    for seed in range(4):
        _, verdict, details = stress.family_trial(family, seed, max_iter=60)
        assert verdict == "right", details


def test_corners_of_a_black_box():
    for seed in range(3):
        _, verdict, details = stress.family_trial(kinked_problems.corners_of_a_box, seed, max_iter=60, trace=False)
        assert verdict == "right", details


def test_the_bound_of_an_unfinished_run_holds():
    def solve(**options):
        return infsup.minimize(lambda x: abs(miss(x + 7)).sum(), np.zeros(N), bounds=(-9, 9), rng=0, **options)

    early, best = solve(max_iter=2), solve()
    assert early.bound <= best.fun < early.fun


def test_maximin_of_a_concave_sum():
    lowest = infsup.minimize(lambda x: abs(miss(x)).sum(), np.zeros(N), rng=0)
    highest = infsup.maximin(lambda x: -abs(miss(x)).sum(), np.zeros(N), max_iter=30, rng=0)
    assert (highest.status, highest.fun) == ("converged", pytest.approx(-lowest.fun, rel=1e-9))


def test_a_limit_on_kinks_that_nothing_meets():
    least = infsup.minimize(lambda x: abs(miss(x)).sum(), np.zeros(N), rng=0).fun
    limit = optimize.NonlinearConstraint(lambda x: abs(miss(x)).sum(), -np.inf, least - 5)
    result = infsup.minimize(np.sum, np.zeros(N), constraints=limit, rng=0)
    assert (result.status, result.maxcv) == ("infeasible", pytest.approx(5, rel=1e-6))


def test_kinks_that_fall_without_limit():
    assert infsup.minimize(lambda x: abs(x).sum() - 2 * x[0], np.ones(N), rng=0).status == "unbounded"


def test_a_checkpoint_goes_on_bit_for_bit(tmp_path):
    def make():
        return infsup.Decomposition(lambda x: abs(miss(x)) + 0.1 * abs(x).sum(), np.full(N, 3.0), rng=0)

    first = make()
    first.run(2)
    first.save(tmp_path / "run.npz")
    assert make().restore(tmp_path / "run.npz").run().x.tolist() == make().run().x.tolist()
