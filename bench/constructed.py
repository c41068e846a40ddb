"""Problems made for this project, each with an answer in closed form, and each hard in its own way."""

import numpy as np
from numpy import cos, exp, pi, sin, sqrt
from scipy.optimize import LinearConstraint, NonlinearConstraint

import infsup
from cases import Case

SHIFT = np.linspace(-1, 1, 8)
RADII = np.linspace(0.5, 2, 20)
AXES = np.linspace(1, 3, 12)
TURN = np.linalg.qr(np.sin(np.arange(36.0) ** 2).reshape(6, 6))[0]
TRIANGLE = np.array([[0, 0], [4, 0], [1, 3]])
GAME = np.array([[0, -1, 2], [1, 0, -3], [-2, 3, 0]]) + 0.5
RIPPLES = np.arange(1, 11)


def rosenbrock(x: np.ndarray) -> float:
    return 1 + (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


CONSTRUCTED = [
    # Chebyshev's theorem, in an ill-conditioned basis.
    Case("monomials", lambda x, t: abs(t**10 - np.polyval(x, t)), np.zeros(10), 2.0**-9, (-1, 1)),
    # A kink in y that the approximation must meet.
    Case("absolute_value", lambda x, t: abs(abs(t) - x[0] - x[1] * t - x[2] * t * t), [0] * 3, 0.125, (-1, 1)),
    # An infinite slope at the edge of the set.
    Case("square_root", lambda x, t: abs(sqrt(t) - x[0] - x[1] * t), [0, 0], 0.125, (0, 1)),
    # The maximum sits on a jump.
    Case("jump", lambda x, t: (x[0] - (t >= 0.3) * (2 - t)) ** 2, [5], 0.85**2, (0, 1)),
    # A kink in y that moves with x.
    Case("moving_kink", lambda x, t: (x[0] - 1) ** 2 + t - 3 * abs(t - x[0]), [0.1], 0.75, (-2, 2)),
    # A ridge across two coordinates of y.
    Case(
        "ridge",
        lambda x, y: x[0] ** 2 + x[0] * (y[0] + y[1]) - 5 * abs(y[0] - y[1]) - (y[0] - 1) ** 2,
        [2],
        -0.5,
        [(-2, 2)] * 2,
        exact=lambda x: 2 * x[0] ** 2 + 2 * x[0],
    ),
    # Kinks in x that no axis lines up with.
    Case(
        "turned_l1", lambda x, t: abs(TURN @ x - 1).sum() + (x @ TURN[0] - 1) * sin(t) / 2 + 1, np.zeros(6), 1.0, (0, 6)
    ),
    # Every scenario binds.
    Case(
        "sphere",
        lambda x, y: ((y.T - x) ** 2).sum(-1),
        np.zeros(8),
        4.0,
        infsup.Ball(SHIFT, 2),
        exact=lambda x: (np.linalg.norm(x - SHIFT) + 2) ** 2,
    ),
    # A million corners, each a local maximum.
    Case(
        "box_corners",
        lambda x, y: ((y.T - x) ** 2).sum(-1) + 30 * x.sum(),
        np.zeros(20),
        (30 * RADII - 225).sum(),
        [(-r, r) for r in RADII],
        exact=lambda x: ((abs(x) + RADII) ** 2).sum() + 30 * x.sum(),
    ),
    # Ten coordinates with several hills each.
    Case(
        "hills",
        lambda x, y: (x[0] - 1) ** 2 + x[0] * (cos(5 * y) - y * y / 10).sum(0) / 10,
        [3],
        0.75,
        [(-3, 4)] * 10,
        bounds=(0, 5),
        exact=lambda x: (x[0] - 1) ** 2 + x[0],
    ),
    # The circumscribed circle of an acute triangle.
    Case(
        "triangle",
        lambda x, y: (y[0] - x[0]) ** 2 + (y[1] - x[1]) ** 2,
        [9, 9],
        5.0,
        infsup.Polytope([[0, -1], [1, 1], [-3, 1]], [0, 4, 0]),
        exact=lambda x: ((TRIANGLE - x) ** 2).sum(1).max(),
    ),
    # Mixed strategies on both sides.
    Case(
        "game",
        lambda x, y: x @ GAME @ y,
        [1, 0, 0],
        0.5,
        infsup.Simplex(3),
        bounds=infsup.Simplex(3),
        exact=lambda x: (x @ GAME).max(),
    ),
    # A curved boundary for x, and worst cases that move on an ellipsoid.
    Case(
        "ball_of_decisions",
        lambda x, y: x @ y,
        np.full(12, 0.1),
        -2.0,
        infsup.Ellipsoid(3 * np.eye(12)[0], np.diag(AXES)),
        bounds=infsup.Ball(np.zeros(12), 1),
        exact=lambda x: 3 * x[0] + np.linalg.norm(AXES * x),
    ),
    # Fejer's bound for non-negative cosine polynomials.
    Case(
        "fejer",
        lambda x: -x[0],
        np.zeros(10),
        -2 * cos(pi / 12),
        for_all=((lambda x, t: -1 - cos(np.multiply.outer(t, RIPPLES)) @ x, (0, pi)),),
    ),
    # A curved valley, and no scenarios at all.
    Case("valley", rosenbrock, [-1.2, 1, -1.2], 1.0),
    # A curved equality, which is not convex.
    Case(
        "on_a_circle",
        lambda x, t: x[0] * cos(t) + x[1] * sin(t),
        [-1, -0.2],
        -sqrt(0.5),
        (0, pi / 2),
        constraints=(NonlinearConstraint(lambda x: x @ x, 1, 1),),
    ),
    # A start on a saddle.
    Case("saddle", lambda x, t: (x[0] ** 2 - 1) ** 2 + (x[1] - t) ** 2, [0, 0], 0.25, (0, 1)),
    # A start where the function is 1e26 times its optimum.
    Case("far_start", lambda x, t: exp(x[0] - t) + exp(t - x[0]), [60], 2 * np.cosh(0.5), (0, 1)),
    # Discrete and continuous coordinates, and redundant equalities.
    Case(
        "mixed",
        lambda x, y: (x[0] - y[0] * y[1]) ** 2 + x[1] ** 2,
        [0, 0],
        17.0,
        infsup.Product(infsup.Points([-1, 2, 3]), (1, 2)),
        constraints=(LinearConstraint([[0, 1], [0, 2]], [1, 2], [1, 2]),),
        exact=lambda x: max((x[0] + 2) ** 2, (x[0] - 6) ** 2) + x[1] ** 2,
    ),
]
