"""A set does not change once made, so that nothing proven about it goes out of date."""

import copy
import pickle

import numpy as np
import pytest

import infsup

SETS = [
    (infsup.Box([0, 0], [1, 2]), ["lower", "upper"]),
    (infsup.Ball([0, 0], 1), ["center", "radius"]),
    (infsup.Ellipsoid([0, 0], np.eye(2)), ["center", "factor"]),
    (infsup.Simplex(2), ["dimension"]),
    (infsup.Polytope(np.r_[np.eye(2), -np.eye(2)], np.ones(4)), ["A", "b"]),
    (infsup.Points([[0, 1], [2, 3]]), ["rows"]),
    (infsup.Product((0, 1), (0, 1)), ["factors"]),
    (infsup.Union((0, 1), (2, 3)), ["sets"]),
]


@pytest.mark.parametrize("remade", [lambda own: own, copy.deepcopy, lambda own: pickle.loads(pickle.dumps(own))])
@pytest.mark.parametrize(("region", "names"), SETS)
def test_nothing_can_be_set(region, names, remade):
    region = remade(region)
    for name in names:
        value = getattr(region, name)
        with pytest.raises(AttributeError, match="does not change"):
            setattr(region, name, value)
        with pytest.raises(AttributeError, match="does not change"):
            delattr(region, name)
        if isinstance(value, np.ndarray):
            with pytest.raises(ValueError, match="read-only"):
                value[...] = 3
            with pytest.raises(ValueError, match="WRITEABLE"):
                value.flags.writeable = True


@pytest.mark.parametrize(
    "make", [infsup.Points, lambda own: infsup.Ball(own[1], 0), lambda own: infsup.Box(own[0], own[1])]
)
def test_the_users_array_stays_theirs(make):
    rows = np.array([[0.0, 1], [2, 3]])
    region = make(rows)
    rows *= -1
    found = infsup.worst_case(lambda x, y: y.sum(), [0], over=region, prove=True, rng=0)
    assert (found.fun, found.proven) == pytest.approx((5, 5))
    assert repr(region) == repr(make(-rows))
