"""What messages, printouts and plots claim."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import optimize

import infsup

CALLS = []
FAR = optimize.NonlinearConstraint(lambda x: np.exp(-x[0]) + x[1] ** 4, -np.inf, 1e-6)
SEEN = infsup.Wasserstein([0.2, 0.5], 0.1, support=(0, 1))


def above(x, t):
    return t - x[0]


def opaque(x, t):
    CALLS.append(t)
    return t - x[0]


def waves(x, y):
    return np.sum(np.sin(3 * y) * np.cos(np.roll(y, 1, 0)), axis=0) - x[0]


def stop(intermediate_result):
    raise StopIteration


def test_a_proven_answer_says_so():
    result = infsup.minimize(lambda x: x[0], [0], constraints=infsup.ForAll(above, (0, 1)), prove=True, rng=0)
    assert result.message.startswith("Converged. It is proven")
    assert "traced: True" in repr(result)
    assert "proven to hold" in repr(result)
    assert "if the problem is convex" in repr(result)


@pytest.mark.parametrize("over", [(0, 1), SEEN, infsup.MomentSet((0, 1), mean=0.5)])
def test_a_sampled_constraint_is_named(over):
    limits = [optimize.LinearConstraint([[1]], ub=9), infsup.ForAll(opaque, over)]
    result = infsup.minimize(lambda x: x[0], [0], constraints=limits, rng=0)
    assert result.success
    assert "proven" not in result.message
    assert "Only sampled: constraints[1] (run as a black box; see infsup.explain)." in result.message
    lines = dict(line.strip().split(": ", 1) for line in repr(result).splitlines()[1:])
    assert lines["constraints[0]"].endswith("proven to hold")
    assert lines["constraints[1]"].endswith("only sampled")
    assert lines["traced"] == "False"
    assert "proven" not in lines


def test_a_proof_of_the_objective_alone_is_not_one_of_the_answer():
    limit = {"type": "ineq", "fun": lambda x: -opaque(x, 1.0)}
    result = infsup.minimax(lambda x, t: x[0] * t, [3], over=(0, 1), constraints=limit, rng=0)
    assert result.proven == pytest.approx(1)
    assert "proven" not in result.message
    assert "Evaluated without a proof: constraints[0]" in result.message
    assert "of fun only" in repr(result)


def test_the_reason_for_sampling_is_given():
    over = [(-2, 2)] * 12
    assert "budget, which prove=True lifts" in infsup.worst_case(waves, [0], over=over, rng=0).message
    assert "fun (prove=False)" in infsup.worst_case(above, [0], over=(0, 1), prove=False, rng=0).message
    assert "black box" in infsup.worst_case(opaque, [0], over=SEEN, rng=0).message


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_time": 0}, {"callback": stop}])
@pytest.mark.parametrize(
    "options",
    [{"over": (0, 1)}, {"over": (0, 1), "method": "switching"}, {"over": SEEN}],
    ids=["decomposition", "switching", "distributions"],
)
def test_a_violation_comes_first(options, limit):
    result = infsup.minimax(lambda x, t: x @ x + t, [0, 3], constraints=FAR, trace=False, rng=0, **options, **limit)
    if np.isnan(result.maxcv):
        assert (options["over"], result.nit) == (SEEN, 0)
        assert result.message.startswith("x may not be feasible")
        return
    assert result.maxcv > 1e-3
    assert result.message.startswith(f"x is not feasible: it violates constraints[0] by {result.maxcv:.3g}. ")
    assert result.message.count("feasible") == 1
    assert "best decision" not in result.message


def test_a_feasible_x_at_a_limit_is_the_best_so_far():
    result = infsup.minimize(lambda x: x @ x, [30, 0], constraints=FAR, max_time=0, rng=0)
    assert result.maxcv == 0
    assert "best decision so far" in result.message


def humps(x, t):
    """The entries peak at 0.2 and 0.8, and at the answer both bind."""
    return np.array([x[0] - 9 * (t - 0.2) ** 2, 2 - x[0] - 4 * (t - 0.8) ** 2])


@pytest.mark.parametrize("in_constraint", [False, True])
def test_markers_lie_on_their_own_entries(in_constraint):
    if in_constraint:
        limit = infsup.ForAll(lambda x, t: humps(x, t) - x[1], (0, 1), ub=[0, 3])
        result = infsup.minimize(lambda x: x[1], [0, 0], constraints=limit, rng=0)
    else:
        result = infsup.minimax(humps, [0], over=(0, 1), rng=0)
    figure = result.plot()
    axes = figure.axes[1]
    lines = [line for line in axes.lines if line.get_label().startswith("entry")]
    assert sorted(line.get_label() for line in lines) == ["entry 0", "entry 1"]
    for line, marks in zip(lines, axes.collections, strict=True):
        ((t, height),) = marks.get_offsets()
        assert t == pytest.approx(0.2 if line.get_label() == "entry 0" else 0.8, abs=1e-3)
        assert height == pytest.approx(line.get_ydata().max(), abs=1e-2)
    plt.close(figure)


def test_a_plane_shows_one_entry_with_its_own_markers():
    limit = infsup.ForAll(lambda x, y: humps(x, y[0]) - y[1] ** 2 - x[1], [(0, 1), (-1, 1)])
    result = infsup.minimize(lambda x: x[1], [0, 0], constraints=limit, rng=0)
    figure = result.plot()
    axes = figure.axes[1]
    (mark,) = axes.collections[1].get_offsets()
    assert mark[0] == pytest.approx(0.2 if "entry 0" in axes.get_title() else 0.8, abs=1e-3)
    plt.close(figure)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: infsup.worst_case(above, [0], over=(0, 1), samples=10**8), "samples.*another rng"),
        (lambda: infsup.moment_bounds(np.exp, over=(0, 1), mean=0.5, samples=10**8), "samples.*final search"),
        (lambda: infsup.minimax(above, [0], over=(0, 1), method="stochastic", samples=10**8), "samples.*run longer"),
        (lambda: infsup.minimax(above, np.zeros(2001), over=SEEN), "x0.*fewer variables"),
        (lambda: infsup.Polytope(np.eye(501), np.ones(501)), "of A.*scenarios.*decisions"),
        (lambda: infsup.select_rows(np.ones((5, 1001)), 5), "features.*transposed"),
        (lambda: infsup.select_rows(np.ones((1002, 1001)), 5), r"1,000\. Leave some features out"),
        (lambda: infsup.select_rows(np.ones((5, 40, 30)), 5), "fewer responses"),
    ],
)
def test_advice_fits_the_argument(call, advice):
    with pytest.raises(ValueError, match=advice):
        call()


@pytest.mark.parametrize("method", ["auto", "decomposition"])
def test_advice_on_too_many_variables_leads_to_no_method_that_refuses(method):
    whole = infsup.ForAll(lambda x, t: x.sum(), (0, 1), lb=1, ub=1)
    with pytest.raises(ValueError, match=r"an equality.*Simplex") as refused:
        infsup.minimize(lambda x: x @ x, np.zeros(2001), constraints=whole, method=method)
    assert "Use method" not in str(refused.value)
