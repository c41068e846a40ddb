"""Seeded convex programs in mixed units, some with thin feasible sets. CVXPY solves each in its natural units.

Each variable, each row and the objective has a unit of its own, and the units of one kind are up to 1e4 apart.
"""

import functools
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.special import logsumexp

import infsup
from outcomes import Family, Outcome, judge

Function = Callable[..., Any]


class Program:
    """States each part twice: to CVXPY in natural units, and to infsup in the drawn ones."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.size = rng, int(rng.choice([2, 3, 5, 8, 12, 20, 30]))
        self._decades = rng.choice([0, 1, 2, 2])
        self._units = self._draw_units(self.size)
        self.inside = rng.standard_normal(self.size)  # a feasible point
        self.x = cp.Variable(self.size)
        self._limits: list[Any] = []
        self._constraints: list[Any] = []
        self._bounds: Any = None

    def _draw_units(self, count: int | None = None) -> Any:
        return 10 ** self.rng.uniform(-self._decades, self._decades, count)

    def _in_units(self, fun: Function, unit: Any) -> Function:
        units = self._units
        return lambda x, *y: unit * fun(x / units, *y)

    def matrix(self, rows: int) -> np.ndarray:
        return self.rng.standard_normal((rows, self.size)) / np.sqrt(self.size)

    def box(self, lower: Any, upper: Any) -> None:
        self._limits += [self.x >= lower, self.x <= upper]
        self._bounds = infsup.Box(lower * self._units, upper * self._units)

    def rows(self, matrix: np.ndarray, lower: np.ndarray | None, upper: np.ndarray) -> None:
        if lower is upper:
            self._limits.append(matrix @ self.x == upper)
        else:
            self._limits += [matrix @ self.x <= upper] + ([] if lower is None else [matrix @ self.x >= lower])
        units = self._draw_units(len(matrix))
        scaled = units[:, None] * matrix / self._units
        self._constraints.append(LinearConstraint(scaled, -np.inf if lower is None else units * lower, units * upper))

    def at_most(self, limit: float, expression: Any, fun: Function, over: Any = None) -> None:
        """`expression` is the worst case of `fun` on the set `over`."""
        self._limits.append(expression <= limit)
        unit = self._draw_units()
        scaled = self._in_units(fun, unit)
        self._constraints.append(
            NonlinearConstraint(scaled, -np.inf, unit * limit)
            if over is None
            else infsup.ForAll(scaled, over, ub=unit * limit)
        )

    def minimize(self, expression: Any, fun: Function, options: dict[str, Any], over: Any = None) -> Outcome:
        start = self.rng.standard_normal(self.size) * self.rng.choice([0, 0, 1, 10]) * self._units
        unit = self._draw_units()
        problem = cp.Problem(cp.Minimize(expression), self._limits)
        optimum = least_value(problem)
        result = infsup.minimax(
            self._in_units(fun, unit), start, over=over, bounds=self._bounds, constraints=self._constraints, **options
        )
        self.x.value, scale = result.x / self._units, max(1, abs(optimum))
        violation = max((np.max(limit.violation()) for limit in self._limits), default=0.0)
        # A success vouches for its bound too, which must be the optimum and no more.
        misses = [expression.value - optimum, result.bound / unit - optimum if result.bound is not None else 0.0]
        return judge(result, max(misses, key=abs) / scale, violation)


def least_value(problem: cp.Problem) -> float:
    """As accurately as Clarabel can. Where it doubts its own answer, SCS is asked, which is slower."""
    for accuracy in (1e-11, 1e-10, 1e-9):
        try:
            problem.solve(cp.CLARABEL, tol_gap_abs=accuracy, tol_gap_rel=accuracy, tol_feas=accuracy)
        except cp.SolverError:
            continue
        if problem.status == cp.OPTIMAL:
            return float(problem.value)
    return float(problem.solve(cp.SCS, eps=1e-10, max_iters=1_000_000))


def family(state: Callable[[Program], tuple[Any, ...]]) -> Family:
    """`state` adds the constraints, and returns the objective for CVXPY, the same for infsup, and its set if any."""

    @functools.wraps(state)
    def solve(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
        program = Program(rng)
        expression, fun, *over = state(program)
        return program.minimize(expression, fun, options, *over)

    return solve


def linear_cost(p: Program) -> tuple[Any, Function]:
    cost = p.rng.standard_normal(p.size)
    return cost @ p.x, lambda x: cost @ x


def squared_distance(p: Program) -> tuple[Any, Function]:
    target = p.inside + 2 * p.rng.standard_normal(p.size)
    return cp.sum_squares(p.x - target), lambda x: ((x - target) ** 2).sum()


def either_cost(p: Program) -> tuple[Any, Function]:
    return linear_cost(p) if p.rng.random() < 0.5 else squared_distance(p)


def polyhedron(p: Program) -> None:
    rows = p.matrix(int(p.rng.integers(1, 3 * p.size)))
    p.rows(rows, None, rows @ p.inside + p.rng.uniform(0.1, 1, len(rows)))
    if p.rng.random() < 0.5:
        rows = p.matrix(int(p.rng.integers(1, p.size // 2 + 1)))
        level = rows @ p.inside
        p.rows(rows, level, level)


def ball(p: Program, center: np.ndarray, radius: float, factor: np.ndarray) -> None:
    """In one of the three ways in which people write it."""
    length, spelling = cp.norm(factor @ (p.x - center)), p.rng.integers(3)
    if spelling == 0:
        p.at_most(radius, length, lambda x, y: (factor @ (x - center)) @ y, infsup.Ball(np.zeros(len(factor)), 1))
    elif spelling == 1:
        p.at_most(radius, length, lambda x: np.linalg.norm(factor @ (x - center)))
    else:
        p.at_most(radius, length, lambda x: radius / 2 + ((factor @ (x - center)) ** 2).sum() / (2 * radius))


@family
def linear_program(p: Program) -> tuple[Any, ...]:
    polyhedron(p)
    p.box(p.inside - 3, p.inside + 3)
    return linear_cost(p)


@family
def quadratic_program(p: Program) -> tuple[Any, ...]:
    """The Hessian is often singular."""
    polyhedron(p)
    p.box(p.inside - 5, p.inside + 5)
    rows, slope = p.matrix(int(p.rng.integers(1, 2 * p.size))), p.rng.standard_normal(p.size)
    return cp.sum_squares(rows @ p.x - 1) + slope @ p.x, lambda x: ((rows @ x - 1) ** 2).sum() + slope @ x


@family
def cost_in_a_ball(p: Program) -> tuple[Any, ...]:
    ball(p, p.inside, 1.0, np.eye(p.size))
    return linear_cost(p)


@family
def ellipsoids(p: Program) -> tuple[Any, ...]:
    for _ in range(p.rng.integers(2, 5)):
        factor, center = np.eye(p.size) + p.matrix(p.size) / 2, p.inside + p.matrix(1)[0]
        ball(p, center, 1.2 * np.linalg.norm(factor @ (p.inside - center)), factor)
    return either_cost(p)


@family
def uncertain_rows(p: Program) -> tuple[Any, ...]:
    """Each row lies in an ellipsoid or a box."""
    p.box(p.inside - 3, p.inside + 3)
    for row in p.matrix(int(p.rng.integers(1, 7))):
        if p.rng.random() < 0.5:
            factor = 0.3 * p.matrix(int(p.rng.integers(1, p.size + 1)))
            worst, over = row @ p.x + cp.norm(factor @ p.x), infsup.Ellipsoid(row, factor.T)
        else:
            spread = 0.3 * p.rng.random(p.size) / p.size
            worst, over = row @ p.x + spread @ cp.abs(p.x), infsup.Box(row - spread, row + spread)
        p.x.value = p.inside
        p.at_most(worst.value + p.rng.uniform(0.1, 1), worst, lambda x, y: x @ y, over)
    return either_cost(p)


@family
def portfolio(p: Program) -> tuple[Any, ...]:
    p.box(np.zeros(p.size), np.ones(p.size))
    whole = np.ones(1)
    p.rows(np.ones((1, p.size)), whole, whole)
    mean, factor = p.rng.uniform(0.5, 1.5, p.size), np.eye(p.size) + p.matrix(p.size) / 2
    return cp.norm(factor @ p.x) - mean @ p.x, lambda x, y: -x @ y, infsup.Ellipsoid(mean, factor.T)


@family
def norm_fit(p: Program) -> tuple[Any, ...]:
    polyhedron(p)
    rows, order = p.matrix(3 * p.size), [1, 2, np.inf][p.rng.integers(3)]
    target = p.rng.standard_normal(len(rows))
    if order == np.inf:
        return cp.norm(rows @ p.x - target, order), lambda x: np.abs(rows @ x - target)
    return cp.norm(rows @ p.x - target, order), lambda x: np.linalg.norm(rows @ x - target, order)


@family
def geometric_program(p: Program) -> tuple[Any, ...]:
    p.box(p.inside - 4, p.inside + 4)
    for _ in range(p.rng.integers(1, 4)):
        own = p.matrix(4)
        p.at_most(logsumexp(own @ p.inside) + 0.3, cp.log_sum_exp(own @ p.x), lambda x, own=own: logsumexp(own @ x))
    rows = p.matrix(2 * p.size)
    return cp.log_sum_exp(rows @ p.x), lambda x: logsumexp(rows @ x)


@family
def thin_slabs(p: Program) -> tuple[Any, ...]:
    rows = p.matrix(int(p.rng.integers(1, p.size)))
    widths = 10 ** p.rng.uniform(-7, -2, len(rows))
    p.rows(rows, rows @ p.inside - widths, rows @ p.inside + widths)
    ball(p, p.inside + p.matrix(1)[0] / 4, 2.0, np.eye(p.size))
    return either_cost(p)


@family
def thin_lens(p: Program) -> tuple[Any, ...]:
    """Two balls that barely overlap."""
    axis, depth = p.rng.standard_normal(p.size), 10 ** p.rng.uniform(-4, -1)
    for side in (-1, 1):
        ball(p, p.inside + side * axis / np.linalg.norm(axis), 1 + depth, np.eye(p.size))
    return either_cost(p)


@family
def thin_ellipsoid(p: Program) -> tuple[Any, ...]:
    """Some of its axes are up to a thousand times shorter than the others."""
    turn = np.linalg.qr(p.matrix(p.size))[0]
    decades = p.rng.uniform(0, 3, p.size) * (p.rng.random(p.size) < 0.3)
    ball(p, p.inside, 1.0, 10 ** decades[:, None] * turn)
    return either_cost(p)


FAMILIES: list[Family] = [
    linear_program,
    quadratic_program,
    cost_in_a_ball,
    ellipsoids,
    uncertain_rows,
    portfolio,
    norm_fit,
    geometric_program,
    thin_slabs,
    thin_lens,
    thin_ellipsoid,
]
