"""Products and factorisations beside NumPy's, at sizes around each block and tile."""

import numpy as np
import pytest

from infsup import _core


@pytest.mark.parametrize("n", [1, 2, 7, 8, 13, 24, 25, 49, 97, 259, pytest.param(1031, marks=pytest.mark.large)])
def test_agrees_with_numpy(n):
    rng = np.random.default_rng(n)
    square, wide = rng.standard_normal((n, n)), rng.standard_normal((n, 2 * n + 3))
    for operation, given, expected in [
        ("product", square, square @ square),
        ("gram", wide, wide @ wide.T),
        ("cholesky", wide @ wide.T, np.linalg.cholesky(wide @ wide.T)),
        ("solve", square, np.linalg.solve(square, np.ones((n, 1)))),
    ]:
        np.testing.assert_allclose(_core.timed_algebra(operation, given)[1], expected, atol=1e-9)


def test_an_indefinite_matrix_has_no_cholesky_factor():
    assert _core.timed_algebra("cholesky", np.diag(np.r_[np.ones(99), -1e-9]))[1].size == 0


@pytest.mark.parametrize("n", [1, 2, 3, 7, 40, 150])
@pytest.mark.parametrize("kind", ["random", "repeated", "graded", "diagonal"])
def test_spectrum(n, kind):
    rng = np.random.default_rng(n)
    values = {"repeated": rng.integers(0, 3, n), "graded": np.logspace(-200, -180, n)}.get(kind, rng.standard_normal(n))
    basis = np.eye(n) if kind == "diagonal" else np.linalg.qr(rng.standard_normal((n, n)))[0]
    a = basis * values @ basis.T
    *vectors, found = _core.timed_algebra("spectrum", a)[1]
    allowed = 1e-13 * abs(values).max()
    assert found == pytest.approx(np.sort(values), abs=allowed, rel=0)
    assert np.array(vectors) * found @ np.transpose(vectors) == pytest.approx(a, abs=allowed, rel=0)
    assert np.array(vectors) @ np.transpose(vectors) == pytest.approx(np.eye(n), abs=1e-13)
