"""Polytopes in so many dimensions that their enclosing box does not come from a linear program for each side."""

import numpy as np
import pytest
from scipy import optimize

import infsup

M = 45
EYE, ONES = np.eye(M), np.ones((1, M))
RANDOM = np.random.default_rng(0).normal(size=(4 * M, M))
CASES = {
    "cube": (np.r_[EYE, -EYE], np.r_[np.arange(1.0, M + 1), np.zeros(M)]),
    "budget": (np.r_[ONES, -EYE], np.r_[2, np.zeros(M)]),
    "flat": (np.r_[ONES, -ONES, -EYE], np.r_[1, -1, np.zeros(M)]),
    "pinned": (np.r_[EYE, -EYE], np.r_[np.arange(M) % 3, np.zeros(M)]),
    "point": (np.r_[-EYE, ONES], np.r_[-ONES[0], M]),
    "random": (RANDOM, 1 + RANDOM @ np.full(M, 100)),
}


@pytest.mark.parametrize("name", CASES)
def test_box_encloses_and_search_reaches_the_vertex(name):
    a, b = CASES[name]
    region = infsup.Polytope(a, b)
    box = np.array([region._native.lower[:3], region._native.upper[:3]])
    least = np.array([[s * optimize.linprog(s * e, a, b, bounds=(None, None)).fun for e in EYE[:3]] for s in (1, -1)])
    assert (box[0] <= least[0] + 1e-9).all()
    assert (box[1] >= least[1] - 1e-9).all()
    assert name == "random" or box == pytest.approx(least, abs=1e-8)
    assert (region.sample(5, rng=0) @ a.T <= b + 1e-8).all()
    x = np.cos(np.arange(M))
    highest = -optimize.linprog(-x, a, b, bounds=(None, None)).fun
    assert infsup.worst_case(np.dot, x, over=region, samples=64, rng=0).fun == pytest.approx(highest, rel=1e-8)


def test_open_and_empty():
    orthant = infsup.Polytope(-EYE, np.zeros(M))
    assert (orthant._bounded, orthant._native.lower.max(), orthant._native.upper.min()) == (False, 0, np.inf)
    assert not infsup.Polytope(np.r_[ONES, -ONES], [1, 1])._bounded
    with pytest.raises(ValueError, match="empty"):
        infsup.Polytope(np.r_[ONES, -EYE], np.r_[-1, np.zeros(M)])


def test_ties_among_the_vertices_of_a_budget_leave_a_function_affine():
    n, rng = 30, np.random.default_rng(1)
    mean, spread = rng.uniform(0, 0.1, n), rng.uniform(0, 0.15, n)
    budget = infsup.Polytope(np.r_[np.eye(n), -np.eye(n), np.ones((1, n))], np.r_[np.ones(n), np.zeros(n), 5])
    near_ties = (1 + 1e-10 * rng.random(n)) / spread
    audit = infsup.worst_case(lambda x, u: (spread * x) @ u - mean @ x, near_ties, over=budget, trace=False, rng=0)
    plain = infsup.worst_case(lambda x, u: (spread * x) @ u - mean @ x, np.ones(n), over=budget, trace=False, rng=0)
    assert audit.fun == pytest.approx(np.sort(spread * near_ties)[-5:].sum() - mean @ near_ties, rel=1e-12)
    assert audit.nfev == plain.nfev
