"""Enclosures hold the exact values. Without outward rounding, all of these tests fail but those of exact operations."""

import math

import mpmath as mp
import numpy as np
import pytest
import scipy.special
from exact import BINARY, UNARY, exactly, proof_of

import infsup
from infsup import _core

CODES = {name: code for code, name in enumerate(_core.operation_names())}
LANDMARKS = [0, 1, -1, 0.5, 2, -3, math.pi / 2, math.pi, -1.5 * math.pi, 1e6 * math.pi, 709.78, -745, 26.5, 1e22]
# Beyond these, mpmath takes too long.
LARGEST = {"exp": 1e5, "expm1": 1e5, "sinh": 1e5, "cosh": 1e5, "tanh": 1e5, "expit": 1e5, "erf": 1e3, "erfc": 1e3}


def a_number(rng, largest):
    kind = rng.integers(4)
    if kind == 0:
        number = rng.choice(LANDMARKS) * (1 + rng.integers(-2, 3) * 2.0**-52)
    elif kind == 1:
        number = rng.choice([-1, 1]) * 10 ** rng.uniform(-323, 308)
    else:
        number = rng.standard_normal() * (0.5, 10)[kind - 2]
    return float(np.clip(number, -largest, largest))


def an_interval(rng, largest=1e308):
    low = a_number(rng, largest)
    high = (low, a_number(rng, largest), low + abs(low) * 10 ** rng.uniform(-16, -1))[rng.integers(3)]
    return min(low, high), max(low, high)


def points_in(rng, low, high):
    turn = mp.ceil(mp.mpf(low) / (mp.pi / 2)) * mp.pi / 2
    inner = [low + (mp.mpf(high) - low) * rng.random(), 0, *(turn + k * mp.pi / 2 + 1e-30 for k in range(4))]
    return {low, high, *(point for point in inner if low < point < high)}


@pytest.mark.parametrize("name", [*UNARY, *BINARY])
@mp.workprec(300)
def test_range_of_each_primitive(name):
    rng = np.random.default_rng(CODES[name])
    for _ in range(120):
        sides = [an_interval(rng, LARGEST.get(name, 1e5 if name == "logaddexp" else 1e308))]
        if name in BINARY:
            sides.append(an_interval(rng, 1e3 if name in ("power", "logaddexp") else 1e308))
        ((low, high), *_), doubt = _core.enclosures(CODES[name], *sides[0], *(sides[1:] or [(0, 0)])[0])
        for a in points_in(rng, *sides[0]):
            for rest in [(b,) for b in set(sides[1])] if name in BINARY else [()]:
                value = exactly(name, a, *rest)
                if value is None:
                    assert doubt or math.inf in (-low, high), (sides, a, rest)
                else:
                    assert low <= value <= high, (sides, a, rest)


SMOOTH = sorted(set(UNARY) - {"negative", "absolute", "floor", "rint"})


@pytest.mark.parametrize("name", [*SMOOTH, "power"])
@mp.workprec(120)
def test_taylor_coefficients(name):
    rng = np.random.default_rng(CODES[name])
    for width, exponent in ((0, -1), (0, 2.5), (0.05, -0.3)):
        low = rng.uniform(0.1, 0.9) + (name == "arccosh")
        low *= rng.choice([-1, 1]) if exactly(name, -low, *[exponent] * (name == "power")) is not None else 1
        terms, _ = _core.enclosures(CODES[name], low, low + width, exponent, exponent)
        function = UNARY.get(name, lambda a, exponent=exponent: a**exponent)
        wanted = mp.taylor(function, low + mp.mpf(width) / 3, len(terms) - 1)
        for (below, above), term in zip(terms, wanted, strict=True):
            assert below - mp.mpf(1e-25) <= term <= above + mp.mpf(1e-25)
            assert width or above - below <= 1e-9 * max(abs(term), 1)


def expression(rng, depth, size):
    if depth == 0 or rng.random() < 0.1:
        return int(rng.integers(size)) if rng.random() < 0.75 else float(rng.standard_normal())
    kind = rng.random()
    if kind < 0.05:
        return "where", *(expression(rng, depth - 1, size) for _ in range(3))
    names = ["add", "subtract", "multiply"] if kind < 0.5 else list(BINARY if kind < 0.65 else UNARY)
    name = str(rng.choice(names))
    return name, *(expression(rng, depth - 1, size) for _ in range(1 + (name in BINARY)))


def in_numpy(tree):
    """Source code in which even constants depend on y, so that none is folded in floats."""
    if not isinstance(tree, tuple):
        return f"y[{tree}]" if isinstance(tree, int) else f"(0 * y[0] + {tree!r})"
    name, parts = tree[0], [in_numpy(part) for part in tree[1:]]
    if name == "where":
        return f"np.where({parts[0]} > 0, {parts[1]}, {parts[2]})"
    return f"(1.0 * {'np' if hasattr(np, name) else 'special'}.{name}({', '.join(parts)}))"


def in_mpmath(tree, y):
    if not isinstance(tree, tuple):
        return mp.mpf(y[tree] if isinstance(tree, int) else tree)
    parts = [in_mpmath(part, y) for part in tree[1:]]
    if tree[0] == "where":
        return None if parts[0] is None else parts[1] if parts[0] > 0 else parts[2]
    return None if any(part is not None and abs(part) > 1e4 for part in parts) else exactly(tree[0], *parts)


def a_set(rng, size):
    """With some points that are exactly in it."""
    centre, radius = rng.standard_normal(size), 10 ** rng.uniform(-3, 0.5)
    kind = rng.integers(7)
    if kind < 4:
        widths = radius * rng.random(size) * (1, 1, 1e-12, 0)[kind]
        region = infsup.Box(centre - widths, centre + widths)
        return region, lambda point: np.clip(point, region.lower, region.upper)
    if kind == 4:
        region = infsup.Simplex(size)
        return region, lambda point: [mp.mpf(v) / mp.fsum(np.abs(point)) for v in np.abs(point)]
    normals = np.r_[rng.standard_normal((2, size)), np.eye(size) + 0.3, -np.eye(size)]
    region = infsup.Ball(centre, radius) if kind == 5 else infsup.Polytope(normals, normals @ centre + radius)
    return region, lambda point: centre + (region.project(point) - centre) * (1 - 1e-9)


@pytest.mark.parametrize("seed", range(8))
@mp.workprec(250)
def test_random_expressions(seed):
    rng, finite = np.random.default_rng(seed), 0
    for _ in range(40):
        size = int(rng.integers(1, 5))
        tree = expression(rng, int(rng.integers(2, 5)), size)
        fun = eval(f"lambda y: {in_numpy(tree)}", {"np": np, "special": scipy.special})
        region, inside = a_set(rng, size)
        drawn = region.sample(300, rng=rng)
        with np.errstate(all="ignore"):
            heights = fun(drawn.T)
        for sign in (1, -1):
            proof = proof_of(fun, region, tol=10.0 ** -rng.integers(1, 17), budget=10**6, sign=sign)
            finite += proof.bound < math.inf
            for point in [*drawn[np.argsort(-sign * heights)[:2]], *proof.scenarios[-1:]]:
                value = in_mpmath(tree, inside(point))
                slack = mp.mpf(1e-65)  # for mpmath's own rounding, since a bound may be exact
                assert value is None or sign * value - slack <= proof.bound, (in_numpy(tree), region, sign, point)
    assert finite > 30
