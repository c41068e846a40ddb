"""Decisions over a Wasserstein ball whose cost is the largest of a few affine pieces, for infsup and for its peers.

The reformulations are those of Mohajerin Esfahani and Kuhn (Mathematical Programming 171, 2018), section 5.1, and the
portfolio with its random returns is that of their section 7.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import infsup

SHORT, LEFT = 4.0, 1.0
# The mean loss plus ten times the mean of its worst fifth: the slopes in the return, and in the value at risk.
RETURN_SLOPES, RISK_SLOPES = (-1.0, -51.0), (10.0, -40.0)


class Case(NamedTuple):
    cost: Callable[..., Any]
    x0: np.ndarray
    bounds: Any
    samples: np.ndarray
    radius: float
    support: tuple[float, float]

    def solve(self, **options: Any) -> infsup.Result:
        ball = infsup.Wasserstein(self.samples, self.radius, support=self.support, norm=1)
        return infsup.minimax(self.cost, self.x0, over=ball, bounds=self.bounds, rng=0, **options)


def newsvendor(size: int, bounded: bool) -> Case:
    def cost(x: Any, z: Any) -> Any:
        return np.maximum(SHORT * (z - x[0]), LEFT * (x[0] - z))

    demands = np.random.default_rng(0).gamma(9, 5, size)
    return Case(cost, np.zeros(1), None, demands, 5.0, (0, math.ceil(demands.max()) if bounded else math.inf))


def portfolio(size: int, bounded: bool, assets: int = 10) -> Case:
    def cost(x: Any, z: Any) -> Any:
        gain, risk = x[:-1] @ z, x[-1]
        return np.maximum(
            RETURN_SLOPES[0] * gain + RISK_SLOPES[0] * risk, RETURN_SLOPES[1] * gain + RISK_SLOPES[1] * risk
        )

    rng, ranks = np.random.default_rng(0), np.arange(1, assets + 1) * 10 / assets
    returns = rng.normal(0, 0.02, (size, 1)) + rng.normal(0.03 * ranks, 0.025 * ranks, (size, assets))
    bounds = infsup.Product(infsup.Simplex(assets), (-math.inf, math.inf))
    x0 = np.append(np.full(assets, 1 / assets), 0)
    return Case(cost, x0, bounds, returns, 0.01, (-1 if bounded else -math.inf, math.inf))


def by_cvxpy(case: Case, solver: str) -> float:
    """A limit of the support gets multipliers only on the side that its piece pushes against."""
    import cvxpy as cp

    rows = case.samples.reshape(len(case.samples), -1)
    price, heights = cp.Variable(nonneg=True), cp.Variable(len(rows))
    if rows.shape[1] == 1:
        x, conditions = cp.Variable(), []
        pieces = [(np.array([SHORT]), -SHORT * x, 1), (np.array([-LEFT]), LEFT * x, -1)]
    else:
        x, risk = cp.Variable(rows.shape[1], nonneg=True), cp.Variable()
        conditions = [cp.sum(x) == 1]
        pieces = [(a * x, b * risk, -1) for a, b in zip(RETURN_SLOPES, RISK_SLOPES, strict=True)]
    for slope, level, side in pieces:
        limit, height = case.support[side > 0], rows @ slope + level
        if math.isinf(limit):
            conditions.append(side * slope <= price)
        else:
            # Under the one-norm, all samples can share the part of the slope that the price leaves unpaid.
            unpaid = cp.Variable(rows.shape[1], nonneg=True)
            conditions.append(side * slope - unpaid <= price)
            height = height + np.abs(limit - rows) @ unpaid
        conditions.append(height <= heights)
    return float(cp.Problem(cp.Minimize(price * case.radius + cp.sum(heights) / len(rows)), conditions).solve(solver))


def by_rsome(case: Case) -> float:
    import rsome
    from rsome import dro

    rows = case.samples.reshape(len(case.samples), -1)
    model = dro.Model(len(rows))
    z, distance = model.rvar(rows.shape[1]), model.rvar()
    ball = model.ambiguity()
    limits = [side * z <= side * end for side, end in zip((-1, 1), case.support, strict=True) if math.isfinite(end)]
    for i, row in enumerate(rows):
        ball[i].suppset(rsome.norm(z - row, 1) <= distance, *limits)
    ball.exptset(rsome.E(distance) <= case.radius)
    ball.probset(model.p == 1 / len(rows))
    x = model.dvar(len(case.x0))
    if rows.shape[1] == 1:
        pieces = [SHORT * (z[0] - x[0]), LEFT * (x[0] - z[0])]
    else:
        pieces = [a * (x[:-1] @ z) + b * x[-1] for a, b in zip(RETURN_SLOPES, RISK_SLOPES, strict=True)]
        model.st(x[:-1] >= 0, x[:-1].sum() == 1)
    model.minsup(rsome.E(rsome.maxof(*pieces)), ball)
    model.solve(display=False)
    return float(model.get())
