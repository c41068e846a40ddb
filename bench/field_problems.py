"""Seeded problems from applications, in the units and from the starts that their users would type.

Each family draws a problem whose answer is known another way, and solves it with the given keywords.
"""

from typing import Any

import numpy as np
from scipy import linalg, optimize

import infsup
from cases import highest
from outcomes import Family, Outcome, judge


def economic_dispatch(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Generators in MW meet a demand at the least cost. Those not at a limit share one marginal price."""
    n = rng.integers(5, 41)
    fixed, linear, square = rng.uniform(100, 900, n), rng.uniform(7, 40, n), 10 ** rng.uniform(-3.5, -1.5, n)
    low = rng.uniform(10, 100, n)
    high = low + rng.uniform(50, 500, n)
    demand = low.sum() + rng.uniform(0.2, 0.9) * (high - low).sum()

    def cost(power: np.ndarray) -> float:
        return np.sum(fixed + linear * power + square * power**2)

    def supply(price: float) -> np.ndarray:
        return np.clip((price - linear) / (2 * square), low, high)

    best = supply(optimize.brentq(lambda price: supply(price).sum() - demand, 0, 1e3, xtol=1e-14))
    balance = {"type": "eq", "fun": lambda power: power.sum() - demand}
    result = infsup.minimize(cost, low, bounds=np.c_[low, high], constraints=balance, **options)
    return judge(result, cost(result.x) / cost(best) - 1, abs(result.x.sum() / demand - 1))


def water_filling(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Watts shared among radio channels for the most bits a second: power and noise add up to one level."""
    n, budget = rng.integers(8, 61), 10 ** rng.uniform(-2, 1)
    noise = budget / n * 10 ** rng.uniform(-2, 1, n)

    def rate(power: np.ndarray) -> float:
        return 15e3 * np.log2(1 + power / noise).sum()

    level = np.min((budget + np.cumsum(np.sort(noise))) / np.arange(1, n + 1))
    total = optimize.LinearConstraint(np.ones(n), ub=budget)
    result = infsup.minimize(lambda power: -rate(power), np.zeros(n), bounds=(0, None), constraints=total, **options)
    return judge(result, rate(result.x) / rate(np.maximum(level - noise, 0)) - 1, result.x.sum() / budget - 1)


def markowitz(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The least variance of daily returns for a given mean, with short sales: one linear system."""
    n = rng.integers(5, 51)
    loadings = rng.normal([0.01, 0, 0], 0.004, (n, 3))
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.002, 0.02, n) ** 2)
    rows, sides = np.array([np.ones(n), rng.normal(4e-4, 3e-4, n)]), np.array([1, 6e-4])
    least = sides @ np.linalg.solve(rows @ np.linalg.solve(covariance, rows.T), sides)
    targets = optimize.LinearConstraint(rows, sides, sides)
    result = infsup.minimize(lambda w: w @ covariance @ w, np.full(n, 1 / n), constraints=targets, **options)
    return judge(result, result.x @ covariance @ result.x / least - 1, abs(rows @ result.x / sides - 1).max())


def claim_counts(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Poisson regression on raw columns: age, its square, income and dummies. Fisher's scoring gives the answer."""
    k = 300
    age, income = rng.uniform(18, 80, k), rng.lognormal(10.5, 0.5, k)
    table = np.c_[np.ones(k), age, age**2, income, rng.random((k, rng.integers(0, 13))) < 0.3]
    counts = rng.poisson(np.exp(1 + (age - 50) ** 2 / 2e3 - income / 2e5 + 0.2 * table[:, 4:].sum(1)))

    def loss(beta: np.ndarray) -> float:
        return np.sum(np.exp(table @ beta) - counts * (table @ beta))

    basis, link = np.linalg.qr(table)[0], np.log(counts + 0.5)
    for _ in range(30):
        mean = np.exp(link)
        link = basis @ np.linalg.solve(basis.T * mean @ basis, basis.T @ (mean * link + counts - mean))
    least = np.sum(np.exp(link) - counts * link)
    result = infsup.minimize(loss, np.zeros(table.shape[1]), **options)
    return judge(result, (loss(result.x) - least) / max(abs(least), k))


def rendezvous(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Thrusts that dock a spacecraft with the least energy, by the Clohessy-Wiltshire equations: a least-norm solve."""
    steps, rate = rng.integers(8, 31), 1.1e-3
    flow = np.zeros((6, 6))
    flow[[0, 1, 2, 2, 3, 2, 3], [2, 3, 0, 3, 2, 4, 5]] = 1, 1, 3 * rate**2, 2 * rate, -2 * rate, 1, 1
    step = linalg.expm(flow * rng.uniform(1000, 5000) / steps)[:4]
    start = rng.normal(0, [500, 3000, 0.5, 0.5])

    def arrival(thrusts: np.ndarray) -> np.ndarray:
        state = start
        for thrust in thrusts.reshape(-1, 2):
            state = step[:, :4] @ state + step[:, 4:] @ thrust
        return state

    drift = arrival(np.zeros(2 * steps))
    best = np.linalg.lstsq(np.array([arrival(unit) - drift for unit in np.eye(2 * steps)]).T, -drift)[0]
    result = infsup.minimize(lambda u: u @ u, 0 * best, constraints={"type": "eq", "fun": arrival}, **options)
    return judge(result, result.x @ result.x / (best @ best) - 1, abs(arrival(result.x) / [3000, 3000, 3, 3]).max())


def hanging_chain(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """Rigid links between two posts of one height. All have one horizontal tension, which is a root."""
    links, length = rng.integers(4, 21), rng.uniform(0.2, 5)
    span, loads = rng.uniform(0.4, 0.9) * links * length, np.arange(links) - (links - 1) / 2

    def stretch(joints: np.ndarray) -> np.ndarray:
        x, y = joints.reshape(2, -1)
        return np.diff(x, prepend=0, append=span) ** 2 + np.diff(y, prepend=0, append=0) ** 2 - length**2

    pull = optimize.brentq(lambda h: np.sum(length * h / np.hypot(h, loads)) - span, 1e-9, 1e3, xtol=1e-14)
    least = np.cumsum(length * loads / np.hypot(pull, loads)).sum()
    along = np.arange(1, links) / links
    start = np.r_[span * along, -span * along * (1 - along)]
    rigid = optimize.NonlinearConstraint(stretch, 0, 0)
    result = infsup.minimize(lambda joints: joints[links - 1 :].sum(), start, constraints=rigid, **options)
    return judge(result, result.x[links - 1 :].sum() / least - 1, abs(stretch(result.x)).max() / length**2)


def radio_mast(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The site nearest to its farthest village, in UTM metres. Three villages surround the centre of their circle."""
    centre, radius = rng.uniform([2e5, 1e6], [8e5, 8e6]), 10 ** rng.uniform(2.5, 4.5)
    angles = np.r_[rng.uniform(0, 7) + 2 * np.pi / 3 * np.arange(3) + rng.uniform(-0.4, 0.4, 3), rng.uniform(0, 7, 40)]
    reach = radius * np.r_[np.ones(3), np.sqrt(rng.random(40))]
    villages = centre + np.c_[reach * np.cos(angles), reach * np.sin(angles)]
    start = villages.mean(0) * rng.integers(2)
    result = infsup.minimax(
        lambda x, y: np.hypot(x[0] - y[0], x[1] - y[1]), start, over=infsup.Points(villages), **options
    )
    return judge(result, np.linalg.norm(villages - result.x, axis=1).max() / radius - 1)


def antenna_array(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The lowest side lobes of a line of antennas, half a wavelength apart, in degrees. Dolph gave the level."""
    pairs, level = rng.integers(3, 25), 10 ** -rng.uniform(1, 3.5)
    edge = np.degrees(np.arcsin(2 / np.pi * np.arccos(1 / np.cosh(np.arccosh(1 / level) / (2 * pairs - 1)))))

    def pattern(weights: np.ndarray, angle: np.ndarray) -> np.ndarray:
        return abs(np.cos(np.multiply.outer(np.pi * np.sin(np.radians(angle)), np.arange(pairs) + 0.5)) @ weights)

    gain = optimize.LinearConstraint(np.ones(pairs), 1, 1)
    result = infsup.minimax(pattern, np.ones(pairs), over=(edge, 90), constraints=gain, **options)
    error = highest(lambda angle: pattern(result.x, angle), (edge, 90)) / level - 1
    return judge(result, error, abs(result.x.sum() - 1))


def stepped_beam(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The lightest steel cantilever of square sections whose tip sags little under a load at any angle, in SI units.
    Lagrange's rule makes each side proportional to the sixth root of its compliance."""
    n, length, load = rng.integers(3, 31), rng.uniform(1, 8), 10 ** rng.uniform(3, 5)
    compliance, allowed = -4 * load / 210e9 * np.diff(np.linspace(length, 0, n + 1) ** 3), length / 300

    def mass(sides: np.ndarray) -> float:
        return 7850 * length / n * np.sum(sides**2)

    def sag(sides: np.ndarray, angle: np.ndarray) -> np.ndarray:
        return np.cos(angle) * np.sum(compliance / sides**4)

    best = compliance ** (1 / 6) * (sag(compliance ** (1 / 6), 0) / allowed) ** 0.25
    stiff = infsup.ForAll(sag, (-0.5, 1), ub=allowed)
    result = infsup.minimize(mass, np.full(n, 0.1), bounds=(1e-3, 1), constraints=stiff, **options)
    return judge(result, mass(result.x) / mass(best) - 1, sag(result.x, 0) / allowed - 1)


def feedback_gain(rng: np.random.Generator, options: dict[str, Any]) -> Outcome:
    """The gain with the least quadratic cost, which is infinite for an unstable loop. Riccati's equation gives it."""
    states, inputs = rng.integers(2, 7), rng.integers(1, 4)
    a, b = rng.standard_normal((states, states)), rng.standard_normal((states, inputs))
    a *= rng.uniform(0.7, 0.99) / abs(np.linalg.eigvals(a)).max()
    q, r = np.diag(10 ** rng.uniform(-1, 2, states)), np.diag(10 ** rng.uniform(-2, 1, inputs))

    def cost(entries: np.ndarray) -> float:
        gain = entries.reshape(inputs, states)
        loop = a - b @ gain
        if abs(np.linalg.eigvals(loop)).max() >= 1:
            return np.inf
        return np.trace(linalg.solve_discrete_lyapunov(loop.T, q + gain.T @ r @ gain))

    result = infsup.minimize(cost, np.zeros(inputs * states), **options)
    return judge(result, cost(result.x) / np.trace(linalg.solve_discrete_are(a, b, q, r)) - 1)


FAMILIES: list[Family] = [
    economic_dispatch,
    water_filling,
    markowitz,
    claim_counts,
    rendezvous,
    hanging_chain,
    radio_mast,
    antenna_array,
    stepped_beam,
    feedback_gain,
]
