"""The dense QP beside daqp and HiGHS."""

import daqp
import numpy as np
import pytest
from scipy import optimize

from infsup import _core


def random_rows(rng, n, kind):
    a, point = rng.standard_normal((rng.integers(1, 4 * n + 2), n)), rng.standard_normal(n)
    b = a @ point + rng.random(len(a))
    if kind == "degenerate":
        b = a @ point + (rng.random(len(a)) < 0.3)
    if kind == "repeated":
        mixes = rng.integers(0, 2, (n, len(a)))
        a, b = np.r_[a, 3 * a, mixes @ a], np.r_[b, 3 * b, mixes @ b]
    if kind == "equalities":
        equal = rng.standard_normal((n, max(n // 2, 1))) @ rng.standard_normal((max(n // 2, 1), n))
        a, b = np.r_[a, equal, -equal], np.r_[b, equal @ point, -equal @ point]
    if kind == "infeasible":
        mix = rng.random(len(a))
        a, b = np.r_[a, -mix[None] @ a], np.r_[b, -mix @ b - 10.0 ** rng.integers(-5, 1)]
    return np.r_[a, np.eye(n), -np.eye(n)], np.r_[b, np.full(2 * n, 10.0)]


KINDS = ["plain", "degenerate", "repeated", "equalities", "infeasible"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rank", ["full", "deficient", "zero"])
@pytest.mark.parametrize(("sizes", "seeds"), [((1, 25), 60), ((25, 110), 6)], ids=["pivots", "interior"])
def test_agrees_with_other_solvers(kind, rank, sizes, seeds):
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(*sizes))
        (a, b), g = random_rows(rng, n, kind), 3 * rng.standard_normal(n)
        root = rng.standard_normal(({"full": 2 * n, "deficient": n // 2, "zero": 0}[rank], n))
        h = root.T @ root
        status, x, multipliers = _core.solve_qp(h, g, a, b)
        if kind == "infeasible":
            assert (status, optimize.linprog(g, a, b, bounds=(None, None)).status) == ("infeasible", 2)
            continue
        assert status == "solved"
        assert (a @ x - b).max() <= 1e-9
        assert multipliers.min() >= 0
        assert h @ x + g + multipliers @ a == pytest.approx(np.zeros(n), abs=1e-7)
        # x solves a convex QP if and only if it solves the linear program of its own gradient.
        assert (h @ x + g) @ x == pytest.approx(optimize.linprog(h @ x + g, a, b, bounds=(None, None)).fun, abs=1e-6)
        if rank == "full":
            theirs, _, flag, _ = daqp.solve(
                h, g, a, b, np.full(len(b), -1e30), np.zeros(len(b), np.intc), primal_tol=1e-9
            )
            assert flag == 1
            assert x == pytest.approx(theirs, abs=1e-6)


def test_unbounded():
    assert _core.solve_qp(np.diag([1.0, 0]), np.array([0.0, -1]), np.array([[1.0, -1]]), np.zeros(1))[0] == "unbounded"
