import numpy as np
import pytest

import infsup

HALF, LINE = (0, np.inf), (-np.inf, np.inf)


def decay(t):
    return np.array([t**0, t]) * np.exp(-50 * t)


@pytest.mark.parametrize("top", [1e3, 1e9, np.inf])
def test_decay(top):
    design = infsup.optimal_design(decay, over=(0, top))
    assert (design.status, design.value) == ("converged", pytest.approx(-2 * np.log(100 * np.e), abs=2e-6))
    assert design.points == pytest.approx([0, 0.02], abs=1e-4)


def test_decay_in_a_quadrant():
    design = infsup.optimal_design(lambda y: np.array([y[0] ** 0, *y]) * np.exp(-y.sum(0)), over=[HALF, (0, 1e5)])
    assert (design.status, design.value) == ("converged", pytest.approx(-4 - np.log(27), abs=3e-6))


def test_an_atom_at_infinity():
    design = infsup.optimal_design(lambda t: t / (3 + t), over=HALF, intercept=True)
    assert (design.status, design.value, len(design.points)) == ("converged", pytest.approx(np.log(0.25), abs=2e-6), 2)


def test_growing_features():
    assert infsup.optimal_design(np.sqrt, over=HALF, intercept=True).status == "unbounded"


def test_density_below_the_normal_law():
    """The best fifth of it is its two tails."""
    edge = 1.2815515655446004
    design = infsup.optimal_design(lambda y: y, over=LINE, upper=normal, mass=0.2)
    assert design.information.item() == pytest.approx(0.2 + 2 * edge * normal(edge), rel=2e-3)
    assert design.density(np.array([1, 2])) == pytest.approx([0, normal(2)])


def normal(y):
    return np.exp(-y * y / 2) / np.sqrt(2 * np.pi)


def test_what_needs_a_bounded_set():
    with pytest.raises(ValueError, match="over"):
        infsup.optimal_design(decay, over=HALF, criterion="I")
    with pytest.raises(ValueError, match="over"):
        infsup.OptimalSubmeasure(decay, over=HALF, upper=1)
