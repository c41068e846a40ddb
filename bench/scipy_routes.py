"""What a SciPy user would do instead: SLSQP on a grid, or a careful exchange loop around it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from cases import Case, lattice

GRID = {1: 1001, 2: 33, 3: 11, 5: 5}


class Family:
    """A function of x and of a batch of y, on its box."""

    def __init__(self, fun: Callable[..., Any], over: Any) -> None:
        self.fun, self.scalar = fun, np.ndim(over) == 1
        self.box = np.array(over, float).reshape(-1, 2)
        self.shape = (GRID[len(self.box)],) * len(self.box)
        self.grid = lattice(self.box, self.shape[0])

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.fun(x, y[0] if self.scalar else y)

    def peaks(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The grid's highest local maxima, refined: by zooming in on all at once on a line, by L-BFGS-B otherwise."""
        values = self(x, self.grid)
        summits = np.flatnonzero(values == ndimage.maximum_filter(values.reshape(self.shape), 3).ravel())
        points = self.grid[:, summits[np.argsort(-values[summits])[: len(x) + 2]]]
        if len(self.box) == 1:
            offsets = np.linspace(-1, 1, 33) * np.diff(self.box[0]) / (self.shape[0] - 1)
            for zoom in (1, 1 / 16, 1 / 256):
                near = (points.T + zoom * offsets).clip(*self.box[0])
                values = self.fun(x, near.ravel()).reshape(near.shape)
                points = near[np.arange(len(near)), values.argmax(1)][None]
            return points, values.max(1)
        stencil = 1e-6 * np.c_[np.zeros(len(self.box)), np.eye(len(self.box)), -np.eye(len(self.box))]

        def depth(y: np.ndarray) -> tuple[float, np.ndarray]:
            around = -self.fun(x, y[:, None] + stencil)
            return around[0], np.subtract(*around[1:].reshape(2, -1)) / 2e-6

        climbs = [
            optimize.minimize(depth, y, jac=True, bounds=self.box, method="L-BFGS-B", tol=1e-12) for y in points.T
        ]
        return np.array([climb.x for climb in climbs]).T, -np.array([climb.fun for climb in climbs])


def slsqp(case: Case, families: list[Family], scenarios: list[np.ndarray], x: np.ndarray) -> tuple[np.ndarray, float]:
    """The finite problem, in epigraph form if the objective is a maximum."""
    n = len(x)
    box = [(None, None)] * n if case.bounds is None else list(np.broadcast_to(case.bounds, (n, 2)))
    options: dict[str, Any] = {"method": "SLSQP", "tol": 1e-10, "options": {"maxiter": 200}}

    def values(v: np.ndarray) -> np.ndarray:
        return np.concatenate([f(v, y) for f, y in zip(families, scenarios, strict=True)]) if families else case.fun(v)

    if case.for_all:
        found = optimize.minimize(
            case.fun, x, bounds=box, constraints={"type": "ineq", "fun": lambda v: -values(v)}, **options
        )
        return found.x, 0.0
    rule, last = {"type": "ineq", "fun": lambda z: z[-1] - values(z[:-1])}, np.eye(n + 1)[-1]
    start = np.r_[x, values(x).max()]
    found = optimize.minimize(
        lambda z: z[-1], start, jac=lambda z: last, bounds=[*box, (None, None)], constraints=rule, **options
    )
    return found.x[:-1], found.x[-1]


def families_of(case: Case) -> list[Family]:
    return [Family(*pair) for pair in (case.for_all if case.over is None else [(case.fun, case.over)])]


def on_grid(case: Case, x: np.ndarray) -> np.ndarray:
    families = families_of(case)
    return slsqp(case, families, [family.grid for family in families], x)[0]


def exchange(case: Case, x: np.ndarray) -> np.ndarray:
    families = families_of(case)
    scenarios = [lattice(f.box, 2 * len(x) + 3 if len(f.box) == 1 else 3 if len(f.box) <= 3 else 2) for f in families]
    for _ in range(100):
        x, level = slsqp(case, families, scenarios, x)
        peaks = [family.peaks(x) for family in families]
        if all(values.max() <= level + 1e-8 * abs(level) + (1e-9 if level else 1e-8) for _, values in peaks):
            break
        scenarios = [
            np.c_[kept, points[:, values > level]] for kept, (points, values) in zip(scenarios, peaks, strict=True)
        ]
    return x


def best_of_starts(route: Callable[[Case, np.ndarray], np.ndarray], case: Case) -> np.ndarray:
    x0, rng = np.array(case.x0, float), np.random.default_rng(0)
    if case.starts == 1:
        return route(case, x0)
    answers = [
        route(case, x0 + (k > 0) * np.maximum(1, abs(x0)) * rng.standard_normal(len(x0))) for k in range(case.starts)
    ]

    def merit(x: np.ndarray) -> float:
        worst = max(family.peaks(x)[1].max() for family in families_of(case))
        return np.nan_to_num(case.fun(x) + 1e6 * max(worst, 0) if case.for_all else worst, nan=np.inf)

    return min(answers, key=merit)
