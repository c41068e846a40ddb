"""The graph's values, derivatives and structure, against NumPy and mpmath."""

import mpmath
import numpy as np
import pytest
from graphs import assert_same_values, oracle_of
from scipy import special

from infsup._trace.tracer import trace

UNARY = [
    "{}**2",
    "{}**3",
    "m.exp({} / 4)",
    "m.sin({})",
    "m.cos({})",
    "m.tanh({})",
    "m.log(1 + {}**2)",
    "m.sqrt(1 + {}**2)",
    "abs({})",
    "(-{})",
]
BINARY = [
    "({} + {})",
    "({} - {})",
    "({} * {})",
    "({} / (2 + m.cos({})))",
    "max({}, {})",
    "min({}, {})",
    "((1.5 + m.sin({})) ** m.cos({}))",
]


def expression(rng, depth):
    if depth == 0:
        return str(rng.choice(["x[0]", "x[1]", "x[2]", "y[0]", "y[1]", f"({rng.normal():.3f})"]))
    form = rng.choice(UNARY if rng.random() < 0.4 else BINARY)
    return "(" + form.format(*(expression(rng, rng.integers(depth // 2, depth)) for _ in range(form.count("{}")))) + ")"


@pytest.mark.parametrize("seed", range(60))
def test_random_expression(seed):
    rng = np.random.default_rng(seed)
    text = "lambda x, y: " + expression(rng, 6)
    fun, exact = eval(text, {"m": np}), eval(text, {"m": mpmath})
    x, ys = rng.uniform(-1, 1, 3), rng.uniform(-1, 1, (37, 2))
    gradient, hessian = assert_same_values(fun, x, ys).differentiate(x, ys[:1], 0)

    def derivative(*axes):
        with mpmath.workdps(30):
            return float(
                mpmath.diff(lambda *z: exact(z[:3], z[3:]), [*x, *ys[0]], np.bincount(axes, minlength=5).tolist())
            )

    assert gradient == pytest.approx([derivative(i) for i in range(5)], rel=1e-10, abs=1e-12)
    assert hessian == pytest.approx(
        np.array([[derivative(i, j) for j in range(5)] for i in range(5)]), rel=1e-9, abs=1e-11
    )


FUNCTIONS = [np.exp, np.expm1, np.log, np.log1p, np.sin, np.cos, np.tan, np.tanh, np.sqrt, special.expit]


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_vector_kernels_are_right_to_the_last_places(function):
    rng = np.random.default_rng(0)
    sizes = np.r_[
        10 ** rng.uniform(-320, 308, 3000),
        10 ** rng.uniform(-3, 7, 20_000),
        np.pi / 2 * np.arange(1, 3000),
        1 + rng.normal(0, 1e-5, 99),
    ]
    points = np.r_[sizes, -sizes, 0, np.inf, -np.inf, np.nan, 709.7, -740]
    with np.errstate(all="ignore"):
        wanted = function(points)
    found = oracle_of(lambda x, y: function(y), [0], 0.0).evaluate([0], points)[:, 0]
    np.testing.assert_allclose(found, wanted, rtol=5 * np.finfo(float).eps, atol=1e-308)


A = np.random.default_rng(0).standard_normal((6, 3))


@pytest.mark.parametrize(
    ("fun", "in_x", "in_y", "edges"),
    [
        (lambda x, y: x @ y, "affine", "affine", False),
        (lambda x, y: A @ x, "affine", "constant", False),
        (lambda x, y: abs(x @ np.cos(y) - 1) - 2, "folded", "unknown", False),
        (lambda x, y: -abs(x @ y), "concave", "concave", True),
        (lambda x, y: abs(A @ x - y[0]).sum(), "convex", "convex", False),
        (lambda x, y: np.linalg.norm(x - y), "convex", "convex", False),
        (lambda x, y: x @ x - ((y - x) ** 2).sum(), "unknown", "concave", False),
        (lambda x, y: np.log(y).sum() * 2 + np.exp(x).max(), "convex", "concave", False),
        (lambda x, y: (y[0] < x[0]) * y[0], "unknown", "unknown", True),
        (lambda x, y: np.minimum(x[0], y[0]), "concave", "concave", True),
        (lambda x, y: (y[0] > 0) * x[0] * x[1], "unknown", "unknown", False),
    ],
)
def test_structure(fun, in_x, in_y, edges):
    found = trace(fun, (), 3, (3,), watchful=False).graph.structure()
    assert (found[0], found[1], found[3]) == (in_x, in_y, edges)


CLOUD = np.random.default_rng(0).normal(size=(20_001, 13))
WEIGHTS = np.linspace(1, 2, 13)


@pytest.mark.parametrize(
    "rows",
    [
        lambda x, cloud: np.linalg.norm(cloud - x, axis=1),
        lambda x, cloud: (np.tanh(cloud - x) ** 2).sum(axis=1),
        lambda x, cloud: abs(cloud - x) ** 3 @ WEIGHTS,
        lambda x, cloud: np.einsum("ij,ij->i", np.exp(cloud * x), cloud),
        lambda x, cloud: ((cloud - x) * np.sin(cloud + x)).sum(axis=1) + (cloud - x).sum(axis=1),
        lambda x, cloud: ((cloud - x) ** 2).sum(axis=1) + (cloud - x)[:, 3] + (cloud - x).max(axis=1),
        lambda x, cloud: ((cloud - x) ** 2)[:, ::-1] @ WEIGHTS,
    ],
)
def test_long_tables_are_summed_in_runs_with_the_same_results(rows):
    x, y = np.linspace(-0.5, 0.5, 13), np.zeros((1, 1))
    long = assert_same_values(lambda x, y: rows(x, CLOUD), x, y)
    for row in (0, 20_000, 157):
        short = oracle_of(lambda x, y, row=row: rows(x, CLOUD[row : row + 1]), x, y[0])
        for own, wanted in zip(
            long.differentiate(x + row / 1e5, y, row), short.differentiate(x + row / 1e5, y, 0), strict=True
        ):
            assert own == pytest.approx(wanted, rel=1e-12, abs=1e-13)
