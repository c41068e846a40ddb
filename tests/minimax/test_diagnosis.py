"""The choice of a master, the log, and messages that name the test which ended a run."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import infsup


def miss(x, t):
    return abs(x[0] - t)


def midpoint(scenarios, x):
    return [(scenarios.min() + scenarios.max()) / 2]


@pytest.mark.parametrize("library", [infsup, infsup.reference])
@pytest.mark.parametrize(("master", "name"), [("auto", "sqp"), (None, "sqp"), ("sqp", "sqp"), (midpoint, "user")])
def test_result_names_its_master(master, name, library):
    result = library.Decomposition(miss, [3], over=(0, 1), master=master, rng=0).run()
    assert (result.master, result.fun) == (name, pytest.approx(0.5))


def test_master_of_the_other_engines_and_of_distributions():
    options = {"over": (0, 1), "master": "auto", "max_iter": 5, "rng": 0}
    assert infsup.minimax(miss, [3], method="stochastic", **options).master is None
    assert infsup.minimax(miss, [3], over=infsup.MomentSet((0, 1), mean=0.5), master="sqp", rng=0).master == "sqp"


@pytest.mark.parametrize(
    ("options", "error"),
    [({"master": "simplex"}, ValueError), ({"master": 3}, TypeError), ({"verbose": "yes"}, TypeError)],
)
def test_bad_keyword_is_named(options, error):
    with pytest.raises(error, match=next(iter(options))):
        infsup.minimax(miss, [3], over=(0, 1), **options)


def test_log_has_the_functions_the_master_each_round_and_the_end(capsys):
    calls = []
    limits = [LinearConstraint([1], 0, 9), infsup.ForAll(lambda x, t: calls.append(t) or t - x[0], (0, 0.7))]
    quiet = infsup.maximin(lambda x, t: -abs(x[0] - t), [3], over=(0, 1), constraints=limits, rng=0)
    assert capsys.readouterr().out == ""
    result = infsup.maximin(lambda x, t: -abs(x[0] - t), [3], over=(0, 1), constraints=limits, verbose=True, rng=0)
    lines = capsys.readouterr().out.splitlines()
    assert (result.fun, result.nit, result.nfev) == (quiet.fun, quiet.nit, quiet.nfev)
    assert lines[1].startswith("fun is traced")
    assert lines[2] == "constraints[0] is linear."
    assert lines[3].startswith("constraints[1] is a black box")
    assert '"sqp"' in lines[4]
    rounds = np.loadtxt(lines[6:-1])
    assert rounds[:, 0].tolist() == list(range(1, result.nit + 1))
    assert rounds[-1, 1] == pytest.approx(-0.7)
    assert "optimality conditions" in lines[-1]
    assert lines[-1].endswith(result.message)


def test_log_of_a_first_order_engine_is_thinned(capsys):
    infsup.minimax(miss, [3], over=(0, 1), method="stochastic", tol=0, max_iter=250, verbose=True, rng=0)
    lines = capsys.readouterr().out.splitlines()
    assert np.loadtxt(lines[4:-1])[:, 0].tolist() == [*range(1, 10), *range(10, 100, 10), 100, 200]
    assert "max_iter" in lines[-1]


def test_stall_names_its_test():
    noise = np.random.default_rng(0)
    below = infsup.ForAll(lambda x, t: x[0] - t, (0, 1))
    ends = {
        "tol=0": infsup.minimax(miss, [3], over=(0, 1), tol=0, rng=0),
        "measured noise": infsup.minimize(lambda x: (x[0] - 1) ** 2 + 1 + 1e-4 * noise.random(), [3], rng=0),
        "slopes": infsup.minimize(lambda x: 1 + ((x - 1) ** 2).sum(), [3, 7], jac=lambda x: 2 * (1 - x), rng=0),
        "master returned": infsup.minimize(lambda x: x[0], [3], constraints=below, master=lambda ts, x: x, rng=0),
    }
    for words, result in ends.items():
        assert result.status == "stalled"
        assert words in result.message
