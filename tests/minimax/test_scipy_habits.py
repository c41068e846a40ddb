"""Arguments as SciPy's users write them."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from scipy import optimize, sparse, stats
from scipy.stats import qmc

import infsup
from infsup import reference


def bowl(x):
    return ((x - 3) ** 2).sum()


def same(x):
    return x


def sparse_identity(x):
    return sparse.eye_array(2, format="csr")


def hill(x, y):
    return -((y[0] - 10.3) ** 2) - (y[1] - x[0]) ** 2


@pytest.mark.parametrize(
    "options",
    [
        lambda: {"bounds": [(0, 1)]},
        lambda: {"bounds": zip([0, None], [1, 1], strict=True)},
        lambda: {"bounds": {"a": (0, 1), "b": (0, 1)}.values()},
        lambda: {"bounds": [(np.zeros(1), np.ones(1))] * 2},
        lambda: {"bounds": optimize.Bounds(0, 1, keep_feasible=True), "tol": None},
        lambda: {"bounds": (0, 1), "jac": False},
        lambda: {"bounds": (0, 1), "jac": "3-point", "workers": map},
        lambda: {"constraints": map(optimize.LinearConstraint, np.eye(2), [0, 0], [1, 1])},
        lambda: {"constraints": np.array([optimize.NonlinearConstraint(same, 0, 1, jac=sparse_identity)])},
        lambda: {"constraints": optimize.LinearConstraint(np.empty((0, 2)), [], []), "bounds": (0, 1)},
        lambda: {"constraints": optimize.LinearConstraint(sparse_identity(0), 1, 1, keep_feasible=True)},
    ],
)
@pytest.mark.filterwarnings("error")
def test_accepted(options):
    assert infsup.minimize(bowl, [0, 0], **options()).x == pytest.approx([1, 1], abs=1e-7)


def test_a_generator_is_read_once_and_kept():
    def limits():
        return (optimize.NonlinearConstraint(same, 0, top) for top in (2, 1))

    solver = infsup.Decomposition(bowl, [0, 0], constraints=limits(), bounds=zip([0, 0], [4, 4], strict=True))
    assert pickle.loads(pickle.dumps(solver)).run().x == pytest.approx([1, 1])
    assert len(infsup.minimize(bowl, np.zeros(501), constraints=limits(), tol=0.1, max_iter=0).constraints) == 2


@pytest.mark.parametrize("engine", [infsup.Decomposition, infsup.StochasticMinimax, reference.StochasticMinimax])
def test_value_and_gradient_together(engine):
    def both(x, t, scale):
        return scale * (x[0] - t) ** 2, np.array([2 * scale * (x[0] - t)])

    result = engine(both, [3], over=(0, 1), jac=True, args=(0.5,), rng=0).run(300)
    assert result.x == pytest.approx([0.5], abs=0.02)


def test_value_and_gradient_together_repeat_no_point_under_a_budget():
    seen = []

    def both(x):
        seen.append(x.tobytes())
        return np.cosh(x - 3), sparse.diags_array(np.sinh(x - 3)) + 0 * sparse.eye_array(2)

    assert infsup.minimax(both, [0, 1], jac=True, max_evals=500).fun == pytest.approx(1)
    assert len(seen) == len(set(seen))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"bounds": optimize.LinearConstraint([[1, 1]], 0, 1)}, "bounds: a LinearConstraint"),
        ({"bounds": optimize.NonlinearConstraint(same, 0, 1)}, "bounds: a NonlinearConstraint"),
        ({"over": optimize.LinearConstraint([[1, 1]], 0, 1)}, "over: a LinearConstraint"),
        ({"jac": "exact"}, "jac must be"),
        ({"jac": True}, r"fun must return \(value, gradient\)"),
        ({"fun": lambda x: np.r_[x, 0], "jac": lambda x: np.eye(2, 3)}, r"jac must return shape \(3, 2\)"),
        (
            {"constraints": {"type": "eq", "fun": lambda x: np.r_[x, 0], "jac": lambda x: sparse.eye_array(2, 3)}},
            r"jac of constraints\[0\] must return shape \(3, 2\)",
        ),
    ],
)
def test_refused(options, named):
    with pytest.raises((TypeError, ValueError), match=named):
        infsup.minimax(**{"fun": bowl, "x0": [0, 0]} | options)


def test_keep_feasible_warns():
    with pytest.warns(UserWarning, match=r"keep_feasible of constraints\[0\]"):
        infsup.minimize(bowl, [0, 0], constraints=optimize.NonlinearConstraint(same, 0, 1, keep_feasible=True))


def test_callback_by_keyword():
    def stop(*, intermediate_result):
        raise StopIteration

    assert infsup.minimize(bowl, [0, 0], callback=stop).status == "stopped"
    assert reference.PartialGradient(bowl, [0, 0], callback=stop).run().nit == 1
    assert infsup.select_rows(np.random.default_rng(0).normal(size=(9000, 2)), 9, callback=stop).nit == 1


def test_workers_like_map_and_a_jac_that_travels():
    limit = optimize.NonlinearConstraint(same, 0, 1, jac=sparse_identity)
    serial = infsup.minimize(bowl, [0, 0], constraints=limit, rng=0)
    with ThreadPool(2) as pool, ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(1) as processes:
        for workers in (pool.map, threads.map, processes):
            solver = infsup.Decomposition(bowl, [0, 0], constraints=limit, workers=workers, rng=0)
            assert np.array_equal(solver.run().x, serial.x)
            pickle.dumps(solver)


@pytest.mark.parametrize(
    "law",
    [
        lambda: stats.Normal(mu=10.5, sigma=0.1),
        lambda: stats.Normal(mu=[10.5, 10.5], sigma=0.1),
        lambda: stats.Mixture([stats.Normal(mu=10.4, sigma=0.1), stats.Normal(mu=10.6, sigma=0.1)]),
        lambda: stats.gaussian_kde(np.random.default_rng(0).normal(10.5, 0.1, (2, 200))),
        lambda: qmc.Sobol(2, rng=0),
        lambda: qmc.LatinHypercube(2, rng=0),
        lambda: qmc.MultivariateNormalQMC([10.5, 10.5], 0.01 * np.eye(2), rng=0),
    ],
)
@pytest.mark.filterwarnings("error")
def test_samplers(law):
    seen, sampler = [], law()

    def audit():
        return infsup.worst_case(
            lambda x, y: seen.append(y) or hill(x, y), [10.6], over=[(10, 11)] * 2, sampler=sampler, samples=300, rng=0
        )

    first = audit()
    # The search adds points of its own near the faces.
    batch = max(seen, key=np.size)
    draws = batch[:, (np.abs(batch - 10.5) < 0.45).all(axis=0)]
    assert draws.mean(axis=1) == pytest.approx([10.5, 10.5], abs=0.03)
    assert abs(np.corrcoef(draws)[0, 1]) < 0.3
    assert first.worst_case == pytest.approx([10.3, 10.6], abs=1e-4)
    assert np.array_equal(audit().worst_case, first.worst_case)
