"""Published minimax and semi-infinite problems, with their optima on the continuous sets.

Sources: CUTEst (oet, tfi, sipow), Rustem and Howe, Luksan and Vlcek (cb2, rosen_suzuki, maxquad), Watson's and
Mitsos's semi-infinite test sets, and the manual of MATLAB's fseminf. Where a problem is not convex, the optimum is the
best known.
"""

import numpy as np
from numpy import cos, exp, pi, sin

from cases import Case

UNIT, WIDE = (0, 1), (-1000, 1000)
ORDER = np.arange(1.0, 11)
PIECE = np.arange(1.0, 6)
LOW, HIGH = np.minimum.outer(ORDER, ORDER), np.maximum.outer(ORDER, ORDER)
COUPLING = exp(LOW / HIGH) * cos(LOW * HIGH) * (LOW != HIGH)
MAXQUAD_A = np.array([sin(k) * COUPLING + abs(sin(k)) * np.diag(ORDER / 10 + abs(COUPLING).sum(1)) for k in PIECE])
MAXQUAD_B = np.array([exp(ORDER / k) * sin(ORDER * k) for k in PIECE])


def quadratic_surface(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return x[0] + y[0] * (x[1] + x[3] * y[0] + x[4] * y[1]) + y[1] * (x[2] + x[5] * y[1])


def rosen_suzuki(x: np.ndarray) -> np.ndarray:
    a, b, c, d = x[0], x[1], x[2], x[3]
    cost = a * a + b * b + 2 * c * c + d * d - 5 * a - 5 * b - 21 * c + 7 * d
    first = a * a + b * b + c * c + d * d + a - b + c - d - 8
    second = a * a + 2 * b * b + c * c + 2 * d * d - a - d - 10
    third = a * a + b * b + c * c + 2 * a - b - d - 5
    return cost + 10 * np.array([0.0, first, second, third])


def rustem_howe7(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    total = 2 * x[0] * x[4] + 3 * x[1] * x[3] + x[2] * x[4] + 5 * (x[3] ** 2 + x[4] ** 2 + x[3]) + 3 * x[4]
    total = total + (x[4] - x[3]) * (y[3] - y[4]) - y[3] ** 2 - y[4] ** 2
    for i in range(3):
        total = total + y[i] * (x[i] ** 2 - 1 - y[i])
    return total


def wave(first: float, second: float, third: float, w: np.ndarray) -> np.ndarray:
    return sin(w * first) * cos(w * second) - sin(w * third) - third - 1 - (w - 50) ** 2 / 1000


PUBLISHED = [
    Case(
        "exp_cubic",
        lambda x, t: abs(exp(t) - x[0] - t * (x[1] + t * (x[2] + t * x[3]))),
        [0] * 4,
        0.0055283701087,
        (-1, 1),
    ),
    Case("oet1", lambda x, t: abs(t * (t - x[0]) - x[1] * exp(t)), [0, 0], 0.538245318168, (0, 2)),
    Case("oet3", lambda x, t: abs(sin(t) - x[0] - t * (x[1] + t * x[2])), [0] * 3, 0.004505069931, UNIT),
    Case("oet4", lambda x, t: abs((x[0] + t * x[1]) / (1 + t * x[2]) - exp(t)), [0] * 3, 0.004295465296, UNIT),
    Case(
        "oet6",
        lambda x, t: abs(x[0] * exp(t * x[2]) + x[1] * exp(t * x[3]) - 1 / (1 + t)),
        [0] * 4,
        0.002069774334,
        (-0.5, 0.5),
        starts=32,
    ),
    Case(
        "rustem_howe1",
        lambda x, y: (
            5 * x[0] * (x[0] + 1) + x[1] * (5 * x[1] + 3) + (x[1] - x[0]) * (y[0] - y[1]) - y[0] ** 2 - y[1] ** 2
        ),
        [2, 2],
        -1.683333333333,
        [(-5, 5)] * 2,
        bounds=(-5, 5),
    ),
    Case(
        "rustem_howe5",
        lambda x, y: (
            2 * x[0] ** 2
            + 3 * x[1] ** 2
            + x[2] ** 2
            + y[0] * (1 - x[0] - y[0])
            + y[1] * (2 - x[1] - y[1])
            + y[2] * (1 - x[2] - y[2])
        ),
        [2] * 3,
        1.3452991453,
        [(-1, 1)] * 3,
        bounds=(-5, 5),
    ),
    Case("rustem_howe7", rustem_howe7, [2] * 5, -6.35091535824, [(-3, 3)] * 5, bounds=(-5, 5)),
    Case(
        "damped_cosine",
        lambda x, t: cos(np.sqrt(x[0] ** 2 + t * t)) / (np.sqrt(x[0] ** 2 + t * t) + 10),
        [7],
        0.0424881123483,
        (0, 10),
        bounds=(0, 10),
    ),
    Case(
        "lagrangian",
        lambda x, y: (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + (x[0] ** 2 - x[1]) * y[0] + (x[0] + x[1] - 2) * y[1],
        [1.8, 1.8],
        1.0,
        [(0, 10)] * 2,
        bounds=(-1, 3),
    ),
    Case(
        "cb2",
        lambda x: np.array([x[0] ** 2 + x[1] ** 4, (x[0] - 2) ** 2 + (x[1] - 2) ** 2, 2 * exp(x[1] - x[0])]),
        [2, 2],
        1.95222449387,
    ),
    Case("rosen_suzuki", rosen_suzuki, [0] * 4, -44.0),
    Case("maxquad", lambda x: (((MAXQUAD_A * x).sum(2) - MAXQUAD_B) * x).sum(1), [0] * 10, -0.841408334596),
    Case(
        "tfi1",
        lambda x: x[0] ** 2 + x[1] ** 2 + x[2] ** 2,
        [1] * 3,
        5.33468728005,
        for_all=((lambda x, t: x[0] + x[1] * exp(t * x[2]) + exp(2 * t) - 2 * sin(4 * t), UNIT),),
    ),
    Case(
        "tfi2",
        lambda x: x[0] + x[1] / 2 + x[2] / 3,
        [0] * 3,
        0.649042093296,
        for_all=((lambda x, t: np.tan(t) - x[0] - t * (x[1] + t * x[2]), UNIT),),
    ),
    Case(
        "sipow1",
        lambda x: x[1],
        [0.8, 0.5],
        -1.0,
        for_all=((lambda x, t: -(x[0] * cos(t) + x[1] * sin(t) + 1), (0, 2 * pi)),),
    ),
    Case(
        "watson2",
        lambda x: x[0] * (x[0] / 3 + 0.5) + x[1] ** 2,
        [-1, -1],
        0.19446601125,
        bounds=WIDE,
        for_all=((lambda x, t: (1 - (x[0] * t) ** 2) ** 2 - x[0] * t * t + x[1] * (1 - x[1]), UNIT),),
    ),
    Case(
        "watson8",
        lambda x: x[0] + (x[1] + x[2]) / 2 + (x[3] + x[5]) / 3 + x[4] / 4,
        [1] * 6,
        2.43564348816,
        bounds=WIDE,
        for_all=((lambda x, y: exp(y[0] ** 2 + y[1] ** 2) - quadratic_surface(x, y), [UNIT] * 2),),
    ),
    Case(
        "watson9",
        lambda x: -4 * x[0] - 2 * (x[3] + x[5]) / 3,
        [1] * 6,
        -12.0,
        bounds=WIDE,
        for_all=((lambda x, y: quadratic_surface(x, y) - (y[0] ** 2 - y[1] ** 2) ** 2 - 3, [(-1, 1)] * 2),),
    ),
    Case(
        "mitsos_h",
        lambda x: x[1],
        [0.3, 1],
        0.0,
        bounds=[UNIT, WIDE],
        for_all=((lambda x, t: -x[1] - (t - x[0]) ** 2, (-1, 1)),),
    ),
    Case(
        "mitsos_dp",
        lambda x: 10 - x[0],
        [1],
        8.0,
        bounds=(0, 6),
        for_all=((lambda x, t: t * t / (1 + exp(40 * (t - x[0]))) + x[0] - t - 2, (2, 6)),),
    ),
    Case(
        "fseminf_1d",
        lambda x: ((x - 0.5) ** 2).sum(),
        [0.5, 0.2, 0.3],
        0.0,
        starts=32,
        for_all=(
            (lambda x, w: wave(x[0], x[1], x[2], w), (1, 100)),
            (lambda x, w: wave(x[1], x[0], x[2], w), (1, 100)),
        ),
    ),
]
