"""The prover alone, with no search to help it."""

import ctypes
import ctypes.util
import math
import platform
from fractions import Fraction

import numpy as np
import pytest
from exact import proof_of
from scipy.optimize import linprog
from scipy.special import logsumexp

from infsup import Ball, Box, Ellipsoid, Points, Polytope, Product, Simplex, Union

TABLE = np.random.default_rng(0).standard_normal((60, 40))
FORM, SHIFT = np.eye(40) + 0.3, np.sin(np.arange(40)) / 2
FACES = TABLE[:, :10].copy()
ALL = (-math.inf, math.inf)

MAXIMA = {
    "needle": (lambda t: np.exp(-(((t - 0.7071) / 1e-11) ** 2)) - t / 2, (0, 1), 1 - 0.7071 / 2),
    "one point": (lambda t: 3.0 * (t == 0.3) + t, (0, 1), 3.3),
    "jumps that cancel": (lambda t: 1.0 * (t < 0.3) + 1.0 * (t >= 0.3) - (t - 0.3) ** 2, (0, 1), 1),
    "sawtooth": (lambda t: 3 * t - np.floor(3 * t), (0, 1), 1),
    "both edges of a domain": (lambda t: np.sqrt(t - t * t), (0, 1), 0.5),
    "guarded root": (lambda t: np.where(t > 0.2, np.sqrt(t - 0.2), 0) - t, (0.1, 1), 0.05),
    "power of itself": (lambda t: -(t**t), (0, 1), -math.exp(-1 / math.e)),
    "removable gap": (lambda t: np.sinc(t), (-1, 2), 1),
    "ridge of a kink": (lambda y: np.sin(y[0] + y[1]) - abs(y[0] - y[1]), [(-1, 1)] * 2, 1),
    "phase": (lambda w: -np.angle((1 + 0.25j * w) / (1 + 1j * w)), (0, 10), math.asin(0.6)),
    "entropy": (lambda y: -(y * np.log(y)).sum(0), Simplex(3), math.log(3)),
    "decay": (lambda t: t**3 * np.exp(-t), (0, math.inf), 27 / math.e**3),
    "limit": (lambda t: t / (1 + t), (0, math.inf), 1),
    "logarithm": (lambda t: np.log(t) / t, (1, math.inf), 1 / math.e),
    "far peak": (lambda t: 1 / (1 + (t + 1e9) ** 2), ALL, 1),
    "plane": (lambda y: y[0] * np.exp(-y @ y), [ALL] * 2, (2 * math.e) ** -0.5),
    "bands": (lambda t: np.cos(t), Union((1, 2), Points([0.5, 3]), (4, 5.5)), math.cos(0.5)),
    "product": (
        lambda y: np.sin(y[0] * y[1] + y[2]),
        Product(Points([1, 3, 2]), Ball([0, 0], 0.25)),
        math.sin(10**0.5 / 4),
    ),
    "flat ellipsoid": (lambda y: np.sin(y[0] + y[1]), Ellipsoid([0, 0], [[0.25], [0.5]]), math.sin(0.75)),
    "triangle": (
        lambda y: np.sin(y[0]) * np.sin(y[1]),
        Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 2]),
        math.sin(1) ** 2,
    ),
    "equal branches": (lambda y: 2 * y[0] - np.where(y[1] > 0, y[0], y[0]), Ball([0, 3], 1), 1),
    "bilinear": (lambda y: y[0] * y[1] - y[1] * y[2] + y[2] * y[3], [(-1, 2)] * 4, 7),
}
STRUCTURED = {
    "affine on a ball": (lambda y: SHIFT @ y, Ball(np.ones(40), 2), SHIFT.sum() + 2 * np.linalg.norm(SHIFT)),
    "affine on a simplex": (lambda y: abs(SHIFT @ y), Simplex(40), abs(SHIFT).max()),
    "affine on a polytope": (
        lambda y: y.sum(),
        Polytope(FACES, np.ones(60)),
        -linprog(-np.ones(10), FACES, np.ones(60), bounds=(None, None)).fun,
    ),
    "concave form": (lambda y: np.exp(-(y - SHIFT) @ FORM @ (y - SHIFT) / 99), [(-1, 1)] * 40, 1),
    "concave": (lambda y: -logsumexp(np.concatenate([y - SHIFT, SHIFT - y])), [(-1, 1)] * 40, -math.log(80)),
    "spectral norm": (lambda y: np.linalg.norm(TABLE @ y), Ball(np.zeros(40), 1), np.linalg.norm(TABLE, 2)),
    "convex on a simplex": (lambda y: np.exp(TABLE @ y).sum(), Simplex(40), np.exp(TABLE).sum(0).max()),
}


@pytest.mark.parametrize("name", [*MAXIMA, *STRUCTURED])
def test_known_maximum(name):
    fun, over, right = (MAXIMA | STRUCTURED)[name]
    proof = proof_of(fun, over)
    assert proof.ending == "finished"
    assert -1e-13 <= (proof.bound - right) / max(abs(right), 1) <= 1e-9
    assert name in MAXIMA or proof.cells < 100


@pytest.mark.parametrize(
    ("fun", "ending", "place"),
    [
        (lambda t: 1e-300 / (t * t - 2) ** 2, "pole", 2**0.5),
        (lambda t: 1e-40 * np.tan(t), "pole", math.pi / 2),
        (lambda t: np.sqrt((t - 0.3) ** 2 - 1e-24), "undefined", 0.3),
        (lambda t: t + 0 * np.log(abs(t - 0.7) - 1e-12), "undefined", 0.7),
        (lambda t: np.maximum(5, np.arcsin(1 + 1e-14 - (t - 1) ** 2)), "undefined", 1),
    ],
)
def test_faults_have_a_place(fun, ending, place):
    proof = proof_of(fun, (0, 2))
    assert (proof.ending, proof.bound) == (ending, math.inf)
    assert proof.place == pytest.approx([place], abs=1e-6)


def waves(y):
    return np.sum(np.sin(5 * y) * np.cos(3 * y * y[::-1] + np.roll(y, 1)))


def test_a_budget_leaves_a_valid_bound_whatever_the_workers():
    box = Box([-2] * 8, [2] * 8)
    one, three = (proof_of(waves, box, budget=4 * 10**7, workers=workers) for workers in (1, 3))
    assert one.ending == "out_of_budget"
    assert waves(one.scenarios[-1]) < one.bound <= 8
    assert (one.bound, one.cells, one.scenarios.tolist()) == (three.bound, three.cells, three.scenarios.tolist())


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the modes have other numbers")
def test_the_rounding_mode_does_not_matter():
    library, box = ctypes.CDLL(ctypes.util.find_library("m")), Box(0.1, 0.7)
    usual = proof_of(lambda t: np.exp(t) / 3 - t * t, box, tol=0).bound
    library.fesetround(0x400)
    try:
        downward = proof_of(lambda t: np.exp(t) / 3 - t * t, box, tol=0).bound
        assert library.fegetround() == 0x400
    finally:
        library.fesetround(0)
    assert downward == usual


@pytest.mark.parametrize("seed", range(20))
def test_long_sums_are_enclosed(seed):
    rng = np.random.default_rng(seed)
    weights, point = rng.normal(size=(2, 200)) * 10.0 ** rng.uniform(-3, 3, (2, 200))
    exact = sum(Fraction(a) * Fraction(b) for a, b in zip(weights, point, strict=True))
    for sign in (1, -1):
        bound = proof_of(lambda y: weights @ y, Box(point, point), sign=sign).bound
        assert 0 <= Fraction(bound) - sign * exact <= 1e-13 * abs(weights) @ abs(point)
