"""Dependent equalities, and problems that run short of digits: right, or with a status that says they are not."""

import numpy as np
import pytest
from scipy import optimize

import delicate_problems as delicate
import field_problems
import infsup
import stress

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
SEEDS = {
    delicate.identity_in_y: [0, 3, 12, 21, 27],
    delicate.redundant_equalities: [7, 10, 13, 19, 22, 43],
    delicate.nearest_rotation: [2, 11, 14, 41],
    delicate.tiny_error: range(4),
    delicate.large_offset: [*range(6), 147, 148, 191],
    delicate.gentle_valley: [*range(20), 191],
    delicate.calendar_years: [30, 51, 102],
    delicate.distant_sphere: [12, 19, 33, 54, 61, 68, 173, 229],
} | {family: [0] for family in field_problems.FAMILIES}


@pytest.mark.parametrize("family", SEEDS, ids=lambda family: family.__name__)
def test_family_ends_right(family):
    for seed in SEEDS[family]:
        _, verdict, details = stress.family_trial(family, seed)
        assert verdict == "right", details


@pytest.mark.parametrize("family", [delicate.single_precision, delicate.largest_eigenvalue])
def test_family_claims_no_digits_that_it_lacks(family):
    for seed in range(3):
        _, verdict, details = stress.family_trial(family, seed)
        assert verdict != "falsely successful", details


def test_stress_run_takes_a_group_or_a_family(capsys):
    assert stress.main(["3", "5", "equalities", "radio_mast"]) == 0
    assert capsys.readouterr().out.count("| all | 3 | 0 | 0 |") == 2
    with pytest.raises(SystemExit, match="neither"):
        stress.main(["valleys"])


def parabola(x):
    return np.array([x[1] - x[0] ** 2, x[2] - x[0]])


def beside_parabola(x):
    """Least on it at (1, 1, 1), where it is 2."""
    return (x[0] - 3) ** 2 / 2 + (x[1] - 0.5) ** 2 + (x[2] - 1) ** 2 - 0.25


@pytest.mark.parametrize(
    "equality",
    [
        infsup.ForAll(lambda x, y: np.exp(parabola(x) @ y), [(0, 1), (-1, 1)], lb=1, ub=1),
        infsup.ForAll(lambda x, t: abs(np.polyval(parabola(x), t)), (-1, 1)),
        [infsup.ForAll(lambda x, t, s=s: s * np.polyval(parabola(x), t), (2, 3)) for s in (1, -2)],
        {"type": "eq", "fun": lambda x: [*parabola(x), x[1] - x[0] * x[2], parabola(x).prod()]},
    ],
    ids=["plane", "absolute value", "two sides", "product"],
)
@pytest.mark.parametrize("start", [[0, 0, 0], [2, 4, 2], [0.5, 2, -1]])
def test_one_curve_stated_in_many_ways(equality, start):
    result = infsup.minimize(beside_parabola, start, constraints=equality, rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(2, rel=1e-8))


def test_identity_in_nearly_dependent_powers():
    """Its true multipliers are huge, which must not be taken for dependence."""

    def identity(x, t):
        return np.polyval(x[1:] - np.sin(x[0] * np.arange(1, 5)), t)

    result = infsup.minimize(
        lambda x: x[0] ** 2 + np.sum((x[1:] - [0.5, -0.25, 0, 0]) ** 2),
        np.full(5, 0.1),
        constraints=infsup.ForAll(identity, (1, 3), lb=0, ub=0),
        rng=0,
    )
    assert (result.status, result.fun) == ("converged", pytest.approx(0.3125, rel=1e-7))


@pytest.mark.parametrize(
    "sphere",
    [{"type": "eq", "fun": lambda x: x @ x - 1}, infsup.ForAll(lambda x, t: (x @ x) ** t, (1, 2), lb=1, ub=1)],
    ids=["once", "for all"],
)
@pytest.mark.parametrize("start", [[0, 0, 1], [0, 1, 0]], ids=["maximum", "saddle"])
def test_start_that_is_stationary_on_a_sphere(sphere, start):
    result = infsup.minimize(lambda x: [1, 2, 4] @ x**2, start, constraints=sphere, rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(1, rel=1e-8))


def test_contradictory_equalities_are_infeasible():
    limit = infsup.ForAll(lambda x, t: x @ x - t, (1, 2), lb=0, ub=0)
    result = infsup.minimize(np.sum, [1, 1], constraints=limit, rng=0)
    assert (result.status, result.maxcv) == ("infeasible", pytest.approx(0.5))


def test_plainly_infeasible_problem_is_not_probed_far_away():
    def limits(x):
        assert abs(x).max() < 1e3
        return [x[0] - 2, 1 - x[0], np.exp(x[1])]

    assert (
        infsup.minimize(lambda x: x @ x, [1, 1], constraints={"type": "ineq", "fun": limits}, rng=0).status
        == "infeasible"
    )


def test_objective_that_looks_constant_at_the_start():
    limit = {"type": "ineq", "fun": lambda x: x + 1}
    result = infsup.minimize(lambda x: 1 + np.sum((x / 1e20 - 1) ** 2), [1, 1], constraints=limit, rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(1, rel=1e-8))


@pytest.mark.parametrize("form", ["plain", "jac", "constraint", "over"])
def test_gentle_valley_in_thirty_variables(form):
    rng, n = np.random.default_rng(1), 30
    rows = np.sqrt(np.r_[1e-7, 10 ** rng.uniform(-1, 1, n - 1)])[:, None] * np.linalg.qr(rng.normal(size=(n, n)))[0]
    best = rng.standard_normal(n) + 4 * rows[0] / np.linalg.norm(rows[0])

    def valley(x):
        return 1 + np.sum((rows @ (x - best)) ** 2)

    problem = {
        "plain": {"fun": valley},
        "jac": {"fun": valley, "jac": lambda x: 2 * rows.T @ rows @ (x - best)},
        "constraint": {
            "fun": lambda x: valley(x) + rows[-1] @ (x - best),
            "constraints": optimize.LinearConstraint(rows[-1], lb=rows[-1] @ best),
        },
        "over": {"fun": lambda x, t: valley(x) + np.cos(t) * (rows[-1] @ (x - best)), "over": (0, 7)},
    }[form]
    result = infsup.minimax(x0=np.zeros(n), **problem, rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(1, rel=1e-8))


def test_quartic_in_calendar_years_drowns_in_rounding():
    years = np.arange(1990.0, 2021)
    data = np.sin(years / 4) + 0.1 * np.cos(7 * years)
    least = np.sum((np.polynomial.Polynomial.fit(years, data, 4)(years) - data) ** 2)
    result = infsup.minimize(lambda x: np.sum((np.polyval(x, years) - data) ** 2), np.zeros(5), rng=0)
    assert not result.success or result.fun == pytest.approx(least, rel=1e-7)
