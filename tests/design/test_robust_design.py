"""Designs for nonlinear models, checked by the equivalence theorem with locally optimal designs in closed form."""

import pickle

import numpy as np
import pytest

import infsup

TIMES = np.linspace(0, 10, 2001)


def decay(t, rate):
    return np.array([np.exp(-rate * t), -t * np.exp(-rate * t)])


def information(design, rate):
    rows = decay(design.points, rate)
    return rows * design.weights @ rows.T


def d_efficiency(design, rate):
    """The best design has half of its weight at 0 and half at 1 / rate."""
    return np.sqrt(np.linalg.det(information(design, rate))) * 2 * np.e * rate


def variances(matrix, rate):
    return np.einsum("at,ab,bt->t", decay(TIMES, rate), matrix, decay(TIMES, rate))


@pytest.mark.large
@pytest.mark.parametrize("parameters", [(0.5, 4), infsup.Points([0.3, 1, 2, 5]), infsup.Union((0.5, 0.6), (1.5, 2))])
def test_maximin_meets_the_equivalence_theorem(parameters):
    design = infsup.robust_design(decay, over=(0, 10), parameters=parameters, tol=1e-5)
    rates = np.linspace(*parameters, 400) if isinstance(parameters, tuple) else parameters.sample(400, rng=0)
    assert design.success
    assert design.efficiency >= 1 - 1e-5
    assert design.weights.sum() == pytest.approx(1)
    assert min(d_efficiency(design, rate) for rate in rates) >= design.value - 1e-5
    assert [d_efficiency(design, rate) for rate in design.parameters] == pytest.approx(
        [design.value] * len(design.prior), abs=1e-4
    )
    each = [variances(np.linalg.inv(information(design, rate)), rate) for rate in design.parameters]
    assert (design.prior @ each).max() == pytest.approx(2, rel=5e-3)


def test_one_parameter_has_a_known_maximin_point():
    """The efficiency at t is (rate t)^2 exp(2 - 2 rate t), and a narrow range's ends tie at log(b / a) / (b - a)."""
    design = infsup.robust_design(lambda t, rate: t * np.exp(-rate * t), over=(0, np.inf), parameters=(1, 2))
    assert design.success
    assert design.points == pytest.approx([np.log(2)], abs=1e-3)
    assert design.value == pytest.approx((np.log(2) * np.e / 2) ** 2, rel=1e-5)
    assert design.parameters.tolist() == [1, 2]


@pytest.mark.parametrize("name", "DA")
def test_prior_meets_the_equivalence_theorem(name):
    rates, prior = np.array([0.2, 1, 3, 8]), np.array([1, 0, 2, 1]) / 4
    design = infsup.robust_design(decay, over=(0, 10), parameters=infsup.Points(rates), prior=4 * prior, criterion=name)
    inverses = np.linalg.inv([information(design, rate) for rate in rates])
    each = -np.linalg.slogdet(inverses)[1] if name == "D" else np.trace(inverses, axis1=1, axis2=2)
    gradient = prior @ list(map(variances, inverses if name == "D" else inverses @ inverses, rates))
    assert design.success
    assert design.value == pytest.approx(prior @ each)
    assert gradient.max() == pytest.approx(design.level, rel=2e-3)
    assert design.information[0] == pytest.approx(information(design, 0.2))
    assert pickle.loads(pickle.dumps(design)).parameters.tolist() == [0.2, 3, 8]


@pytest.mark.parametrize("criterion", ["D", "I", "E", infsup.PhiCriterion(2), infsup.SubsetCriterion([1])])
@pytest.mark.parametrize("over", [(0, 3), infsup.Points(np.linspace(0, 3, 7))])
def test_one_guess_gives_the_locally_optimal_design(criterion, over):
    local = infsup.optimal_design(decay, over=over, args=1.3, criterion=criterion)
    options = {"over": over, "parameters": infsup.Points([1.3]), "criterion": criterion}
    assert infsup.robust_design(decay, **options, prior=[1]).value == pytest.approx(local.value, rel=1e-5)
    assert infsup.robust_design(decay, **options).value == pytest.approx(1, rel=1e-5)


def test_limits_leave_a_design_and_claim_nothing():
    options = {"over": (0, 10), "parameters": (0.2, 20)}
    late, short = (infsup.robust_design(decay, **options, **limit) for limit in ({"max_time": 0.02}, {"max_iter": 1}))
    assert late.status == "max_time"
    assert late.weights.sum() == pytest.approx(1)
    assert late.efficiency < 0.9
    assert short.status == "max_iter"
    assert short.efficiency < 0.9


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"prior": [1, 1]}, "Points"),
        ({"parameters": infsup.Points([1, 2]), "prior": [1, -1]}, "prior"),
        ({"parameters": infsup.Points([1, 2]), "prior": [1]}, "prior"),
        ({"parameters": (1, np.inf)}, "parameters"),
        ({"criterion": "G"}, "criterion"),
        ({"features": np.eye(2)}, "features"),
        ({"features": lambda t, a: np.array([t, (a - 1) * t * t])}, "parameters at 1"),
        ({"features": lambda t, a: np.array([t, np.where(a < 2, 1, np.nan) + t])}, "NaN"),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        infsup.robust_design(**{"features": decay, "over": (0, 1), "parameters": (1, 2)} | options)


@pytest.mark.large
def test_local_optima_may_be_singular():
    """The median of a logistic curve is best measured at itself alone, with a variance of 4 over the slope squared."""

    def gradient(x, median):
        return np.array([-(x**0), x - median]) * 0.5 / np.cosh((x - median) / 2)

    criterion = infsup.SubsetCriterion([0])
    design = infsup.robust_design(gradient, over=(-5, 5), parameters=(-1, 1), criterion=criterion, tol=1e-4)
    rows = [gradient(design.points, median) for median in np.linspace(-1, 1, 101)]
    assert design.success
    assert design.value == pytest.approx(min(4 / np.linalg.inv(h * design.weights @ h.T)[0, 0] for h in rows), rel=1e-3)
