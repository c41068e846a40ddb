"""Random problems whose worst case is at a vertex, on a long or infinite axis, or at a cusp, for every job.

A family draws one problem, solves it with the given options, and returns whether the job claimed success, the error
over the error allowed, and some details.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, spatial

import infsup

Trial = tuple[bool, float, str]
Options = dict[str, Any]

ALLOWED = 1e-7
ALLOWED_FOR_DESIGNS = 2e-6  # of efficiency: twice the default tol


def judged(result: Any, error: float, details: str, allowed: float = ALLOWED) -> Trial:
    error = abs(error) if np.isfinite(error) else np.inf
    return result.success, float(error / allowed), f"{details}: {result.status}, error {error:.0e}"


def corners(size: int) -> np.ndarray:
    return np.array(list(itertools.product((0.0, 1.0), repeat=size)))


def polyhedron(rng: np.random.Generator, most: int) -> tuple[Any, np.ndarray, str]:
    """A set of up to `most` dimensions, its vertices, and its name."""
    kind, size = rng.choice(["box", "cube", "simplex", "hull", "product"]), int(rng.integers(3, most + 1))
    if kind == "box":
        return [(0, 1)] * size, corners(size), f"box in {size}"
    if kind == "simplex":
        return infsup.Simplex(size), np.eye(size), f"simplex in {size}"
    if kind == "product":
        vertices = [[*a, *b] for a in np.eye(3) for b in corners(size - 2)]
        return infsup.Product(infsup.Simplex(3), [(0, 1)] * (size - 2)), np.array(vertices), f"product in {size + 1}"
    if kind == "cube":
        faces, limits = np.r_[np.eye(size), -np.eye(size)], np.repeat([1, 0], size)
        return infsup.Polytope(faces, limits), corners(size), f"cube as a polytope in {size}"
    points = rng.random((12, min(size, 4)))
    hull = spatial.ConvexHull(points)
    return infsup.Polytope(hull.equations[:, :-1], -hull.equations[:, -1]), points[hull.vertices], "hull of 12 points"


def convex_cost(rng: np.random.Generator, vertices: np.ndarray, kinds: int = 3) -> Callable[[np.ndarray], np.ndarray]:
    size = vertices.shape[1]
    rows, slope = rng.standard_normal((2 * size, size)), rng.standard_normal(size)
    centre, heights = rows @ vertices.mean(axis=0), vertices @ slope
    threshold = heights.max() - 0.1 * np.ptp(heights)
    return [
        lambda z: np.sum(((rows @ z).T - centre) ** 2, axis=-1),
        lambda z: np.maximum(slope @ z - threshold, 0),
        lambda z: np.max((rows @ z).T - centre, axis=-1),
    ][rng.integers(kinds)]


def long_axis(rng: np.random.Generator, action: float) -> float:
    """An end far beyond the action."""
    return np.inf if rng.random() < 0.4 else action * 10 ** rng.uniform(2, 7)


def vertex_audit(rng: np.random.Generator, options: Options) -> Trial:
    over, vertices, name = polyhedron(rng, 12)
    cost = convex_cost(rng, vertices)
    audit = infsup.worst_case(lambda x, y: cost(y), [0], over=over, **options)
    return judged(audit, audit.fun / cost(vertices.T).max() - 1, name)


def vertex_among_many(rng: np.random.Generator, options: Options) -> Trial:
    """A convex quadratic of rank two on a cube. Its maximum is at one of the 2 m vertices of the cube's shadow."""
    size = int(rng.integers(16, 41))
    rows, shift = rng.standard_normal((2, size)), rng.standard_normal(2)
    angles = np.arctan2(*rows[::-1]) + np.pi / 2 + 1e-9
    shadow = rows @ np.sign(rows.T @ [np.cos(angles), np.sin(angles)])
    right = np.sum((np.c_[shadow, -shadow].T - shift) ** 2, axis=1).max()
    audit = infsup.worst_case(lambda x, y: np.sum(((rows @ y).T - x) ** 2, -1), shift, over=[(-1, 1)] * size, **options)
    return judged(audit, audit.fun / right - 1, f"box in {size}")


def vertex_centre(rng: np.random.Generator, options: Options) -> Trial:
    """The smallest ball around an image of a cube, which is symmetric about its centre."""
    size = int(rng.integers(4, 12))
    rows = rng.standard_normal((3, size))
    images = corners(size) @ rows.T

    def radius(x: np.ndarray) -> float:
        return np.linalg.norm(images - x, axis=1).max()

    fit = infsup.minimax(
        lambda x, y: np.linalg.norm((rows @ y).T - x, axis=-1), np.zeros(3), over=[(0, 1)] * size, **options
    )
    return judged(fit, max(radius(fit.x) / radius(images.mean(0)) - 1, 1 - fit.fun / radius(fit.x)), f"box in {size}")


def vertex_moments(rng: np.random.Generator, options: Options) -> Trial:
    over, vertices, name = polyhedron(rng, 6)
    # With many kinks the lower bound takes seconds, and it is not the one that is judged.
    cost, mean = convex_cost(rng, vertices, 2), rng.dirichlet(np.full(len(vertices), 0.5)) @ vertices
    equations = np.c_[np.ones(len(vertices)), vertices].T
    right = -optimize.linprog(-cost(vertices.T), A_eq=equations, b_eq=np.r_[1, mean]).fun
    bounds = infsup.moment_bounds(cost, over=over, mean=mean, **options)
    return judged(bounds, (bounds.upper - right) / np.ptp(cost(vertices.T)), name)


def vertex_design(rng: np.random.Generator, options: Options) -> Trial:
    """For a plane, the vertices hold a best design. The equivalence theorem judges it."""
    over, vertices, name = polyhedron(rng, 8)
    kept = np.arange(int(name.startswith(("simplex", "product"))), vertices.shape[1])
    design = infsup.optimal_design(lambda y: y[kept], over=over, intercept=True, **options)
    atoms, rows = (np.c_[np.ones(len(points)), points[:, kept]] for points in (design.points, vertices))
    variances = np.sum(rows @ np.linalg.inv(atoms.T * design.weights @ atoms) * rows, axis=1)
    return judged(design, variances.max() / rows.shape[1] - 1, name, ALLOWED_FOR_DESIGNS)


def resonances(rng: np.random.Generator) -> tuple[Callable[[np.ndarray], np.ndarray], float, float]:
    """The gain of a few lightly damped modes, its peak, and the highest mode's frequency."""
    count = rng.integers(2, 4)
    frequencies = 10 ** (rng.uniform(-2, 2) + np.cumsum(rng.uniform(0.3, 1.2, count)))
    modes = list(zip(rng.uniform(0.5, 2, count), frequencies, 10 ** rng.uniform(-2.5, -1.3, count), strict=True))

    def gain(w: np.ndarray) -> np.ndarray:
        return np.abs(sum(a * f**2 / (f**2 - w * w + 2j * damping * f * w) for a, f, damping in modes))

    def peak(f: float, damping: float) -> float:
        found = optimize.minimize_scalar(
            lambda s: -gain(f * (1 + s * damping)), bounds=(-2, 2), options={"xatol": 1e-9}
        )
        return -found.fun

    return gain, max(peak(f, damping) for _, f, damping in modes), frequencies[-1]


def long_audit(rng: np.random.Generator, options: Options) -> Trial:
    gain, right, action = resonances(rng)
    top = long_axis(rng, action)
    if rng.random() < 0.5:
        audit = infsup.worst_case(lambda x, w: gain(w), [0], over=(rng.choice([0, -top]), top), **options)
        return judged(audit, audit.fun / right - 1, f"line to {top:.0e}")
    best = rng.random()
    over = [(0, top), (0, 1)]
    audit = infsup.worst_case(lambda x, y: gain(y[0]) / (1 + (y[1] - best) ** 2), [0], over=over, **options)
    return judged(audit, audit.fun / right - 1, f"strip to {top:.0e}")


def long_minimax(rng: np.random.Generator, options: Options) -> Trial:
    """The constant that is nearest to a pulse, which runs from 0 at the start to 1 / e."""
    rate = 10 ** rng.uniform(-3, 3)
    top = long_axis(rng, 1 / rate)
    fit = infsup.minimax(lambda x, t: abs(x[0] - rate * t * np.exp(-rate * t)), [1], over=(0, top), **options)
    return judged(fit, max(abs(fit.x[0] * 2 * np.e - 1), abs(fit.fun * 2 * np.e - 1)), f"to {top:.0e}")


def long_constraint(rng: np.random.Generator, options: Options) -> Trial:
    """The largest factor that keeps a gain below one, or the lowest parabola's floor above a line."""
    gain, peak, action = resonances(rng)
    top = long_axis(rng, action)
    if rng.random() < 0.5:
        limit, right = infsup.ForAll(lambda x, w: x[0] * gain(w), (0, top), ub=1), 1 / peak
    else:
        limit, right = infsup.ForAll(lambda x, t: (t / action) ** 2 - 2 * t / action + 3 - x[0], (0, top), lb=0), 2
    best = infsup.minimize(lambda x: -x[0], [0], constraints=limit, **options)
    return judged(best, best.x[0] / right - 1, f"to {top:.0e}, optimum {right:.2g}")


def long_quantiles(rng: np.random.Generator, options: Options) -> Trial:
    median = 10 ** rng.uniform(-2, 4)
    low, high = median * (1 + np.array([-1, 1]) * 10 ** rng.uniform(-4, -0.5, 2))
    top, threshold = long_axis(rng, median), rng.uniform(median, high)
    known = [infsup.Moment(lambda z, q=q: z <= q, eq=p) for q, p in ((low, 0.25), (median, 0.5), (high, 0.75))]
    bounds = infsup.moment_bounds(lambda z: z > threshold, over=(0, top), moments=known, **options)
    error = max(abs(bounds.lower - 0.25), abs(bounds.upper - 0.5))
    # Calling them infeasible is as wrong as a false bound.
    return bounds.status in ("converged", "infeasible"), *judged(bounds, error, f"to {top:.0e}")[1:]


def open_moments(rng: np.random.Generator, options: Options) -> Trial:
    """The inequalities of Markov, Cantelli, Scarf and Jensen."""
    mean = 10 ** rng.uniform(-3, 3)
    deviation, k = mean * rng.uniform(0.1, 1), mean * rng.uniform(1.2, 5)
    scarf = (np.hypot(deviation, k - mean) - (k - mean)) / 2
    name, fun, low, variance, right, unit = [
        ("Markov", lambda z: z >= k, 0, None, (0, mean / k), 1),
        ("Cantelli", lambda z: z >= k, -np.inf, deviation**2, (0, 1 / (1 + ((k - mean) / deviation) ** 2)), 1),
        ("Scarf", lambda z: np.maximum(z - k, 0), 0, deviation**2, (0, scarf), mean),
        ("Jensen", lambda z: np.exp(-z / k), 0, None, (np.exp(-mean / k), 1), 1),
        ("square", lambda z: z * z, 0, None, (mean**2, np.inf), mean**2),
    ][rng.integers(5)]
    bounds = infsup.moment_bounds(fun, over=(low, np.inf), mean=mean, variance=variance, **options)
    errors = [0 if a == b else abs(a - b) / unit for a, b in zip((bounds.lower, bounds.upper), right, strict=True)]
    return judged(bounds, max(errors), name)


def long_design(rng: np.random.Generator, options: Options) -> Trial:
    """Two atoms of equal weight are best for a decay, and for Michaelis and Menten's curve."""
    scale = 10 ** rng.uniform(-3, 3)
    top = long_axis(rng, scale)
    name, features, atoms = [
        ("decay", lambda t: np.array([t**0, t]) * np.exp(-t / scale), [0, scale]),
        (
            "saturation",
            lambda t: np.array([t / (scale + t), t / (scale + t) ** 2]),
            [scale / (1 + 2 * scale / top), min(top, 1e15 * scale)],
        ),
    ][rng.integers(2)]
    design = infsup.optimal_design(features, over=(0, top), **options)
    rows, right = features(design.points), np.log(np.linalg.det(features(np.array(atoms))) ** 2 / 4)
    error = max(abs(value - right) for value in (design.value, np.linalg.slogdet(rows * design.weights @ rows.T)[1]))
    return judged(design, error / 2, f"{name} to {top:.0e}", ALLOWED_FOR_DESIGNS)


def cusp(rng: np.random.Generator) -> tuple[float, float]:
    """A power, and a place in (-1, 1)."""
    return rng.uniform(0.15, 0.7), rng.choice([0, rng.uniform(-0.9, 0.9), rng.uniform(-0.9, 0.9)])


def cusp_minimax(rng: np.random.Generator, options: Options) -> Trial:
    """The constant that is nearest to a sum of roots, in one to three dimensions."""
    power, size = cusp(rng)[0], rng.choice([1, 1, 2, 3])
    place = np.array([cusp(rng)[1] for _ in range(size)])
    right = np.sum((1 + abs(place)) ** power) / 2

    def error(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return abs(x[0] - np.sum(abs(y.T - place) ** power, axis=-1))

    fit = infsup.minimax(error, [0], over=[(-1, 1)] * size, **options)
    return judged(fit, max(abs(fit.x[0] / right - 1), abs(fit.fun / right - 1)), f"power {power:.2f} in {size}")


def cusp_moments(rng: np.random.Generator, options: Options) -> Trial:
    """The convex envelope of a root is a line from its cusp to the end."""
    power, place = cusp(rng)
    mean = rng.uniform(place, 1)
    bounds = infsup.moment_bounds(lambda z: abs(z - place) ** power, over=(-1, 1), mean=mean, **options)
    return judged(bounds, bounds.lower - (mean - place) * (1 - place) ** (power - 1), f"power {power:.2f}")


def cusp_design(rng: np.random.Generator, options: Options) -> Trial:
    power, place = cusp(rng)
    design = infsup.optimal_design(lambda t: np.array([t**0, abs(t - place) ** power]), over=(-1, 1), **options)
    right = np.log((1 + abs(place)) ** (2 * power) / 4)
    return judged(design, (design.value - right) / 2, f"power {power:.2f}", ALLOWED_FOR_DESIGNS)


FAMILIES: list[Callable[[np.random.Generator, Options], Trial]] = [
    vertex_audit,
    vertex_among_many,
    vertex_centre,
    vertex_moments,
    vertex_design,
    long_audit,
    long_minimax,
    long_constraint,
    long_quantiles,
    open_moments,
    long_design,
    cusp_minimax,
    cusp_moments,
    cusp_design,
]
