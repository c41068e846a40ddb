"""`prove` and `proven` in every job."""

import math
import pickle
import signal

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import infsup
from infsup import ForAll


def spike(t, at=0.6180339, width=1e-9):
    return np.exp(-(((t - at) / width) ** 2))


def hidden(x, t):
    return (x[0] - 4 * spike(t) + 2 * spike(t, 0.1234567)) ** 2


def waves(x, y):
    return np.sum(np.sin(5 * y) * np.cos(3 * y * y[::-1] + np.roll(y, 1, axis=0)), axis=0)


def quadratic(y):
    return np.array([y**0, y, y * y])


@pytest.mark.parametrize("prove", [None, True])
def test_spikes_move_the_decision(prove):
    result = infsup.minimax(hidden, [0.5], over=(0, 1), prove=prove, rng=0)
    assert result.success
    assert result.x == pytest.approx([1])
    assert result.risk == 0
    assert "proven" in result.message
    assert 9 <= result.proven <= 9 + 1e-6
    assert result.fun <= result.proven
    floor = ForAll(lambda x, t: x[0] - 3 * spike(t), (0, 1), lb=1)
    result = infsup.minimize(lambda x: x[0], [9], constraints=floor, prove=prove, rng=0)
    assert result.success
    assert result.fun == pytest.approx(4)
    assert result.constraints[0].proven <= (0 if prove else 1e-7)


def test_vector_functions_and_signs():
    result = infsup.maximin(lambda x, t: np.array([x[0] + t, 3 - x[0] - spike(t)]), [0], over=(0, 1), rng=0)
    assert result.x == pytest.approx([1])
    assert 1 - 1e-7 <= result.proven <= result.fun
    audit = infsup.worst_case(lambda x, t: 1 - spike(t), [0], over=(0, 1), lowest=True, rng=0)
    assert -1e-7 <= audit.proven <= 0 <= audit.fun < 1e-7


def test_split_runs_and_checkpoints_pass_through_proofs():
    def solver():
        band = ForAll(lambda x, t: x[0] + x[1] * np.sin(t), (0, 3), lb=-1, ub=0.75)
        return infsup.Decomposition(hidden, [0.5, 0], over=(0, 1), constraints=band, prove=True, rng=0)

    whole, parts = solver().run(), solver()
    while (last := parts.run(1)).status == "max_iter":
        state, parts = parts._engine.snapshot(), solver()
        parts._engine.restore(state)
    assert whole.success
    assert whole.constraints[0].proven <= 0
    assert whole.bound <= 3.25**2 <= whole.proven
    assert (last.x.tolist(), last.nit, last.proven) == (whole.x.tolist(), whole.nit, whole.proven)


@pytest.mark.parametrize(
    "cramped",
    [ForAll(lambda x, t: t * (1 - x[1]), (0, 1)), ForAll(lambda x, t: (x[1] - 1) * np.exp(t), (0, 1), lb=0, ub=0)],
)
def test_a_constraint_without_room_ends_within_tol(cramped):
    roomy, row = ForAll(lambda x, t: np.sin(t) - x[0], (0, 3)), LinearConstraint([[1, 1]], ub=5)
    result = infsup.minimize(lambda x: x[0] + x[1], [3, 3], constraints=[cramped, roomy, row], prove=True, rng=0)
    first, second, third = (each.proven for each in result.constraints)
    assert result.success
    assert result.fun == pytest.approx(2)
    assert first <= 1e-7
    assert second <= 0
    assert third == pytest.approx(-3)


def test_no_proof_without_a_formula_or_a_budget():
    for options in ({"trace": False}, {"prove": False}):
        result = infsup.minimax(hidden, [0.5], over=(0, 1), rng=0, **options)
        assert result.proven is None
        assert result.risk > 0
        assert "proven" not in repr(result)
    audit = infsup.worst_case(waves, [0], over=[(-2, 2)] * 12, rng=0)
    assert audit.success
    assert audit.proven is None
    assert audit.risk > 0
    with pytest.raises(TypeError, match="prove"):
        infsup.minimax(hidden, [0], over=(0, 1), prove="yes")
    with pytest.raises(ValueError, match="trace=False"):
        infsup.worst_case(hidden, [0], over=(0, 1), prove=True, trace=False)
    with pytest.raises(TypeError):
        infsup.moment_bounds(lambda z: print(z) or z, over=(0, 1), prove=True)
    with pytest.raises(ValueError, match="prove"):
        infsup.optimal_design(quadratic, over=(0, 1), upper=3, prove=True)


def test_changed_data_void_a_proof():
    data = np.ones(1)
    solver = infsup.Decomposition(lambda x, t: (x[0] - data[0] * t) ** 2, [0], over=(0, 1), prove=True, rng=0)
    assert solver.run().proven == pytest.approx(0.25)
    data[0] = 2
    assert solver.result().proven is None
    assert not solver.result().success


def test_poles_and_gaps_are_reported():
    audit = infsup.worst_case(lambda x, t: 1e-60 / (t * t - 3) ** 2 - t, [0], over=(0, 2), prove=True, rng=0)
    assert audit.status == "stalled"
    assert audit.proven == math.inf
    assert "1.732" in audit.message
    audit = infsup.worst_case(lambda x, t: 1e-60 / (t * t - 3) ** 2 - t, [0], over=(0, 2), rng=0)
    assert (audit.status, audit.proven) == ("stalled", None)
    assert "1.732" in audit.message
    with pytest.raises(ValueError, match=r"NaN at y = \[0\.(3|2999)"):
        infsup.worst_case(lambda x, t: np.sqrt(abs(t - 0.3) - 1e-12), [0], over=(0, 1), rng=0)


def test_limits_and_signals_end_a_proof():
    audit = infsup.worst_case(waves, [0], over=[(-2, 2)] * 20, prove=True, max_time=0.3, rng=0)
    assert audit.status == "max_time"
    assert audit.fun <= audit.proven
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.5)
        with pytest.raises(KeyboardInterrupt):
            infsup.worst_case(waves, [0], over=[(-2, 2)] * 20, prove=True, samples=16, rng=0)
    finally:
        signal.signal(signal.SIGALRM, before)


def test_a_first_order_engine_reports_what_it_missed():
    result = infsup.minimax(hidden, [0.5], over=(0, 1), method="stochastic", max_iter=200, rng=0)
    assert not result.success
    assert result.fun <= result.proven == pytest.approx(hidden(result.x, 0.6180339))


def test_results_pickle_and_plot():
    result = pickle.loads(pickle.dumps(infsup.minimax(hidden, [0.5], over=(0, 1), rng=0)))
    assert "proven bound" in [line.get_label() for line in result.plot().axes[1].lines]
    del result.__dict__["proven"]  # as in a pickle from before there were proofs
    assert pickle.loads(pickle.dumps(result)).proven is None


@pytest.mark.parametrize("prove", [None, True])
@pytest.mark.parametrize(
    ("fun", "known", "lower", "upper"),
    [
        (lambda z: z >= 3, {"over": (-9, 9), "mean": 0, "variance": 1}, 0, 0.1),
        (lambda z: z >= 3, {"over": (-math.inf, math.inf), "mean": 0, "variance": 1}, 0, 0.1),
        (lambda z: z, {"over": (0, 2), "moments": infsup.Moment(lambda z: z * z, ub=1)}, 0, 1),
        (lambda z: z[0] * z[1], {"over": [(0, 1)] * 2, "mean": [0.5, 0.75]}, 0.25, 0.5),
        (lambda z: abs(z - 0.8) < 1e-10, {"over": (0, 1), "mean": 0.4}, 0, 0.4 / (0.8 - 1e-10)),
    ],
)
def test_moment_bounds(fun, known, lower, upper, prove):
    found = infsup.moment_bounds(fun, prove=prove, rng=0, **known)
    assert found.success
    assert found.risk == 0
    assert found.upper == pytest.approx(upper)
    assert lower - 1e-7 <= found.proven[0] <= lower
    assert upper - 1e-15 <= found.proven[1] <= upper + 1e-7


@pytest.mark.parametrize(
    "criterion", ["D", "A", "E", "I", infsup.PhiCriterion(3), infsup.LinearCriterion(np.eye(3) + 1)]
)
def test_designs(criterion):
    design = infsup.optimal_design(quadratic, over=(-1, 1), criterion=criterion, mass=3, prove=True)
    assert design.success
    assert 1 - 2e-6 <= design.proven <= design.efficiency


@pytest.mark.parametrize(("criterion", "best"), [("D", math.log(4 / 27)), ("A", 8), ("E", 0.2)])
def test_a_rough_design_is_no_better_than_proven(criterion, best):
    for over in ((-1, 1), infsup.Points(np.linspace(-1, 1, 41))):
        design = infsup.optimal_design(quadratic, over=over, criterion=criterion, tol=0.2, prove=True)
        ratios = {"D": math.exp((design.value - best) / 3), "A": best / design.value, "E": design.value / best}
        assert 0.5 < design.proven <= ratios[criterion] + 1e-12


def test_a_spike_joins_the_design():
    design = infsup.optimal_design(lambda y: np.array([y + 5 * spike(y)]), over=(0, 1), intercept=True, prove=True)
    assert design.points == pytest.approx([0, 0.6180339], abs=1e-6)
    assert design.proven > 1 - 2e-6


def test_a_long_proof_shows_its_time(capsys):
    def ridge(x, y):
        square = np.sum(y**2, axis=0)
        return x[0] ** 2 + square * np.exp(-square) + 1e-12 * np.prod(y, axis=0)

    result = infsup.minimax(ridge, [1], over=[(-1, 1)] * 4, prove=True, max_time=2, progress=True, rng=0)
    assert result.status == "max_time"
    assert "proof: 00:0" in capsys.readouterr().err
