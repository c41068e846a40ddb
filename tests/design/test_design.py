"""Optimal designs on tables and sets, and the recursion."""

import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import infsup
from infsup import PowerStep

PAPER = {"over": (-1, 1), "upper": 0.5, "mass": 0.5}
L = np.array([[2.0, 1, 0], [1, 1, 0], [0, 0, 3]])
CRITERIA = {"D": "D", "A": "A", "I": "I", "E": "E", "Phi": infsup.PhiCriterion(2.5), "L": infsup.LinearCriterion(L)}


def quadratic(y):
    return np.array([y**0, y, y * y])


def loss(name, table, weights):
    """The criterion from its definition, in the sign that is minimised."""
    inverse = np.linalg.inv(table.T * weights @ table)
    spreads = np.linalg.eigvalsh(inverse)
    return {
        "D": np.log(spreads).sum(),
        "A": spreads.sum(),
        "I": np.einsum("ij,jk,ik", table, inverse, table) / len(table),
        "E": -1 / spreads[-1],
        "Phi": np.mean(spreads**2.5) ** 0.4,
        "L": np.trace(L @ inverse),
    }[name]


@pytest.mark.parametrize(
    ("lower", "upper"), [(0, np.inf), (0.02, 0.2), (np.linspace(0, 0.05, 20), np.linspace(0.5, 0.05, 20))]
)
@pytest.mark.parametrize("name", CRITERIA)
def test_every_criterion_beside_slsqp(name, lower, upper):
    table = np.random.default_rng(0).standard_normal((20, 3)) * [1, 2, 0.5] + 0.3
    design = infsup.optimal_design(table, criterion=CRITERIA[name], mass=2, lower=lower, upper=upper)
    assert (design.success, design.weights.sum()) == (True, pytest.approx(2))
    assert np.all((design.weights >= lower) & (design.weights <= upper + 1e-15))
    assert design.information == pytest.approx(table.T * design.weights @ table)
    ours = loss(name, table, design.weights)
    assert design.value == pytest.approx(-ours if name in "DE" else ours, rel=1e-9)
    box, total = optimize.Bounds(np.full(20, lower), np.full(20, upper)), optimize.LinearConstraint(np.ones(20), 2, 2)
    theirs = optimize.minimize(
        lambda w: loss(name, table, w), np.full(20, 0.1), bounds=box, constraints=total, tol=1e-12
    )
    assert ours <= theirs.fun + 3e-6 * abs(theirs.fun)


@pytest.mark.parametrize("max_time", [None, 0.02])
@pytest.mark.parametrize("power", [1, 2], ids=["D", "A"])
def test_a_long_solve_is_certified_on_all_rows(power, max_time):
    """Rare levels make the solver take many steps, most of them on a shortlist."""
    levels = np.random.default_rng(0).choice(6, (30_000, 5), p=[0.5, 0.25, 0.15, 0.07, 0.025, 0.005])
    table = np.c_[np.ones(len(levels)), (levels[:, :, None] == np.arange(1, 6)).reshape(len(levels), -1)]
    design = infsup.optimal_design(table, criterion="DA"[power - 1], max_time=max_time)
    assert design.weights.min() >= 0
    assert design.weights.sum() == pytest.approx(1)
    inverse = np.linalg.matrix_power(np.linalg.inv(table.T * design.weights @ table), power)
    gradient = np.sum(table @ inverse * table, axis=1)
    # The equivalence theorem's bound on the efficiency.
    assert design.efficiency <= gradient @ design.weights / gradient.max() + 1e-12
    assert max_time or (design.success and design.efficiency >= 1 - 1e-6)


@pytest.mark.parametrize("name", CRITERIA)
def test_working_set_reaches_the_optimum_of_a_long_table(name):
    grid = np.random.default_rng(0).permutation(np.linspace(-1, 1, 50_001))
    long, atoms = (
        infsup.optimal_design(f, criterion=CRITERIA[name], **o)
        for f, o in ((quadratic(grid).T, {}), (quadratic, {"over": (-1, 1)}))
    )
    assert (long.success, atoms.success, len(atoms.points)) == (True, True, 3)
    assert long.value == pytest.approx(atoms.value, rel=1e-4)


@pytest.mark.parametrize(
    ("criterion", "weights"), [("A", [0.25, 0.5, 0.25]), ("E", [0.2, 0.6, 0.2]), ("I", [0.25, 0.5, 0.25])]
)
def test_classical_atoms(criterion, weights):
    design = infsup.optimal_design(quadratic, over=(-1, 1), criterion=criterion)
    assert (design.points, design.weights) == (pytest.approx([-1, 0, 1], abs=2e-3), pytest.approx(weights, abs=2e-3))


def test_level_is_on_the_gradient_of_the_value():
    assert infsup.optimal_design(quadratic, over=(-1, 1), mass=2).level == pytest.approx(3 / 2, rel=1e-5)
    assert infsup.optimal_design(quadratic, over=(-1, 1), criterion="A").level == pytest.approx(8, rel=1e-5)


def test_a_singular_optimum():
    slope = infsup.LinearCriterion(np.diag([0, 1, 0]))
    for design in (
        infsup.optimal_design(quadratic(np.linspace(-1, 1, 41)).T, criterion=slope),
        infsup.optimal_design(quadratic, over=(-1, 1), criterion=slope),
    ):
        assert (design.status, design.value) == ("converged", pytest.approx(1, rel=2e-6))


def test_atoms_in_two_dimensions():
    design = infsup.optimal_design(
        lambda y: np.array([y[0], y[1], y[0] * y[1], y[0] ** 2, y[1] ** 2]), over=[(-1, 1)] * 2, intercept=True
    )
    assert (design.status, len(design.points), design.value) == ("converged", 9, pytest.approx(-4.4717764193, abs=1e-5))


def test_the_papers_density():
    design = pickle.loads(pickle.dumps(infsup.optimal_design(quadratic, **PAPER)))
    assert (np.exp(-design.value), design.level) == (
        pytest.approx(132.1274188, rel=1e-7),
        pytest.approx(4.3891413, rel=2e-4),
    )
    assert design.density([0.2097, 0.2100, -0.7097, -0.7100, 1.5]).tolist() == [0.5, 0, 0, 0.5, 0]
    assert design.integration_error < 1e-3


def test_density_on_a_disc_is_a_ring():
    design = infsup.optimal_design(lambda y: y, over=infsup.Ball([0, 0], 1), intercept=True, upper=1, mass=0.36 * np.pi)
    assert design.density(np.array([[0.79, 0, 0.9], [0, 0.81, 0.9]])).tolist() == [0, 1, 0]
    assert design.information[1, 1] == pytest.approx(np.pi / 4 * (1 - 0.8**4), rel=1e-3)


def test_a_flat_gradient_shares_the_mass():
    design = infsup.optimal_design(lambda y: np.array([np.cos(y), np.sin(y)]), over=(0, 2 * np.pi), upper=1)
    assert design.density(np.linspace(0, 2 * np.pi, 1000)).mean() * 2 * np.pi == pytest.approx(1, rel=1e-2)


def test_moment_criterion():
    variance = infsup.MomentCriterion(lambda a: a[1] - a[0] ** 2, lambda a: [-2 * a[0], 1])
    atoms = infsup.optimal_design(lambda y: np.array([y, y * y]), over=(0, 1), criterion=variance)
    assert (atoms.value, atoms.efficiency, atoms.information) == (
        pytest.approx(0.25),
        None,
        pytest.approx([0.5, 0.5], abs=1e-3),
    )
    assert infsup.optimal_design(
        lambda y: np.array([y, y * y]), over=(0, 1), upper=2, criterion=variance
    ).value == pytest.approx(7 / 48)
    entropy = infsup.MomentCriterion(lambda a: np.log(a).sum(), lambda a: 1 / a)
    assert infsup.optimal_design(np.r_[np.eye(3), [[0.2] * 3]], criterion=entropy).weights == pytest.approx(
        [1 / 3] * 3 + [0], abs=1e-3
    )


def test_function_on_a_finite_set():
    design = infsup.optimal_design(quadratic, over=infsup.Points([-1, 0, 0.5, 1]))
    assert (design.points.tolist(), design.weights) == (
        [-1, 0, 0.5, 1],
        pytest.approx([1 / 3, 1 / 3, 0, 1 / 3], abs=1e-3),
    )


STEPS = {"level_step": PowerStep(1, 0.7, 10), "moment_step": PowerStep(1, 0.9, 20)}
VARIANCE = infsup.MomentCriterion(lambda a: a[2] - a[1] ** 2, lambda a: [0, -2 * a[1], 1])


@pytest.mark.parametrize(
    "options",
    [{"criterion": criterion} for criterion in [*CRITERIA.values(), VARIANCE]]
    + [
        {"sampler": "uniform", "lower": lambda y: 0.1 * y * y},
        {"sampler": stats.norm(0, 0.7)},
        {"features": quadratic(np.linspace(-1, 1, 50)).T, "over": None, "lower": 0.001, "upper": 0.02},
    ],
)
def test_recursion_follows_its_reference(options):
    comparison = infsup.reference.compare(
        infsup.OptimalSubmeasure, **{"features": quadratic} | PAPER | STEPS | options, max_iter=1100
    )
    assert comparison.max_difference <= 1e-9


@pytest.mark.parametrize("library", [infsup, infsup.reference])
def test_two_iterations_worked_out_from_the_paper(library):
    # h = 2 scores 4 > 1, so it gets the upper weight 3; then it scores 4 / 6.5 < 2 and gets the lower weight 0.5.
    options = {"level0": 1, "information0": [[1]], "level_step": lambda k: 0.5, "moment_step": lambda k: 0.5}
    solver = library.OptimalSubmeasure(lambda y: 2 * y**0, over=(0, 2), lower=0.25, upper=1.5, **options)
    states = [solver.run(1) and (solver.level, solver.information.item()) for _ in range(2)]
    assert states == [(2, 6.5), (1.75, 4.25)]


@pytest.mark.parametrize("name", ["D", "A", "I", "Phi", "L"])
def test_recursion_defaults_approach_the_exact_design(name):
    def features(y):
        return quadratic(y) * 1e3

    exact = infsup.optimal_design(features, **PAPER, criterion=CRITERIA[name])
    found = infsup.OptimalSubmeasure(features, **PAPER, criterion=CRITERIA[name], rng=0).run(5000)
    y = np.linspace(-1, 1, 2000)
    assert np.mean(found.density(y) != exact.density(y)) < 0.02
    assert found.level == pytest.approx(exact.level, rel=0.03)


def test_recursion_on_a_table():
    table = np.random.default_rng(0).standard_normal((5000, 4))
    design = infsup.OptimalSubmeasure(table, mass=100, upper=1, rng=0).run(50_000)
    assert design.weights.sum() == pytest.approx(100)
    assert (
        0.98
        <= design.efficiency
        <= np.exp((design.value - infsup.optimal_design(table, mass=100, upper=1).value) / 4) + 1e-6
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"mass": 0}, "mass"),
        ({"upper": 0.1}, "mass"),
        ({"lower": 0.5}, "mass"),
        ({"upper": [1, 1]}, "upper"),
        ({"lower": 2, "upper": 1}, "lower"),
        ({"criterion": "Q"}, "criterion"),
        ({"criterion": infsup.LinearCriterion(L[:2, :2])}, "criterion"),
        ({"over": (0, 1)}, "over"),
        ({"features": quadratic}, "over"),
        ({"features": quadratic, "over": (0, 1), "upper": 0.5}, "mass"),
        ({"features": lambda y: np.array([y, np.where(y > 0.9, np.nan, 1)]), "over": (0, 1)}, "features is NaN at y"),
        ({"features": np.empty((0, 3))}, "no rows"),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises(ValueError, match=named):
        infsup.optimal_design(**{"features": np.eye(3)} | options)


def test_a_density_that_the_integration_cannot_resolve_is_no_success():
    design = infsup.optimal_design(lambda y: np.array([y**0, y, y * y]), over=(-1, 1), upper=1e6)
    assert design.status == "stalled"
    assert "integration" in design.message


def test_the_recursions_value_in_calendar_years():
    design = infsup.OptimalSubmeasure(
        lambda y: np.array([y**0, y, y * y]), over=(2000, 2020), upper=0.2, criterion="A", rng=0
    ).run()
    assert design.value == pytest.approx(np.trace(np.linalg.inv(design.information)), rel=1e-3)


@pytest.mark.parametrize(("at", "variance", "most_atoms"), [(2, 49, 3), (0.5, 1, 7)])
def test_c_optimal_design_has_few_atoms(at, variance, most_atoms):
    def powers(y, count):
        return np.array([y**k for k in range(count)])

    criterion = infsup.LinearCriterion(np.outer(powers(at, 3), powers(at, 3)))
    design = infsup.optimal_design(powers, over=(-1, 1), criterion=criterion, args=3)
    rows = powers(design.points, 3)
    assert design.success
    assert len(design.points) <= most_atoms
    assert design.information == pytest.approx(rows * design.weights @ rows.T)
    assert variance * (1 - 1e-9) <= design.value <= variance / design.efficiency


def test_moment_criterion_with_an_optimum_of_zero():
    table, target = np.random.default_rng(0).standard_normal((200, 3)), np.array([0.3, 0.2, 0.1])
    balance = infsup.MomentCriterion(lambda m: -(m - target) @ (m - target), lambda m: 2 * (target - m))
    design = infsup.optimal_design(table, criterion=balance)
    assert design.success
    assert design.weights @ table == pytest.approx(target, abs=1e-7)


def test_args_are_refused_for_a_table():
    with pytest.raises(ValueError, match="args goes with a function"):
        infsup.optimal_design(np.eye(2), args=3)
