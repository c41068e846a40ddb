import numpy as np
import pytest

import infsup
from infsup._base.consistency import confirmed
from infsup._base.status import Outcome, Status

SUCCESS = Outcome(status=Status.converged, message="")


def test_a_consistent_result_stands():
    assert confirmed(SUCCESS, {"x": np.ones(2), "points": None}, (1.0, 1 + 1e-9, 1e-8)) is SUCCESS


@pytest.mark.parametrize(
    ("numbers", "values", "said"),
    [({"x": [0, np.nan]}, [], "x is not finite"), ({}, [(1, 2, 0.5)], "afresh"), ({}, [(1, np.nan, 1)], "afresh")],
)
def test_an_inconsistent_one_is_no_success(numbers, values, said):
    result = confirmed(SUCCESS, numbers, *values)
    assert result.status == "stalled"
    assert said in result.message


def test_a_function_that_changes_after_the_run():
    shift = [0]
    solver = infsup.Decomposition(lambda x: (x[0] - 1) ** 2 + 1 + shift[0], [0], rng=0)
    assert solver.run().success
    shift[0] = 1
    assert solver.result().status == "stalled"


def test_an_audit_without_a_finite_value():
    assert not infsup.worst_case(lambda x, t: t - np.inf, [0], over=(0, 1), rng=0).success
