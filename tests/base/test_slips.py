"""Likely slips that are valid input, or that fail inside the user's own code, get a word of warning."""

import numpy as np
import pandas as pd
import pytest

import infsup


def test_labels_in_another_order():
    mean = pd.Series({"a": 0, "b": 3})
    covariance = pd.DataFrame([[9, 0], [0, 1]], index=["b", "a"], columns=["b", "a"])
    with pytest.warns(UserWarning, match="mean and covariance have the same labels"):
        infsup.MomentSet([(-20, 20)] * 2, mean=mean, covariance=covariance)
    table = pd.DataFrame({"x": [0.0, 1, 2, 3], "day": [2, 1, 2, 1]})
    with pytest.warns(UserWarning, match="features and groups have the same labels"):
        infsup.select_rows(table[["x"]], 1, groups=table.day.sort_values())


def test_a_mean_in_place_of_its_gradient():
    with pytest.warns(UserWarning, match="gradient"):
        infsup.robust_design(lambda s, p: p[0] * s / (p[1] + s), over=(0, 9), parameters=infsup.Points([[1, 2]]))


def test_swapped_arguments():
    with pytest.raises(IndexError, match=r"x of shape \(2,\) and y of shape \(\)"):
        infsup.minimax(lambda t, x: x[0] + x[1] * t, [0, 0], over=(0, 1))


def test_a_constant_column_is_not_drawn():
    table = pd.DataFrame({"Intercept": 1.0, "a": np.tile([0.0, 1, 2], 3), "b": np.repeat([0.0, 1, 2], 3)})
    assert infsup.select_rows(table, 4, rng=0)._preview[0] == ["'a'", "'b'"]
