"""The first-order engines: time for each iteration, and the problems that they exist for.

python bench/first_order.py [iterations] [growth] [reasons] [switchover]
"""

import resource
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from scipy import optimize

import infsup
from timing import heading, row, run_parts, timed

SAMPLES, CIRCLE = 4, (0, 2 * np.pi)
STEP, SLACK = infsup.PowerStep(0.5, 0.7), infsup.PowerStep(0.01, 0.3)


def bowl(x: np.ndarray) -> float:
    total = 0.0
    for i in range(len(x)):
        total += (x[i] - 1) ** 2
    return total


def distance(x: np.ndarray, t: float) -> float:
    return bowl(x) - 2 * x[0] * np.cos(t) - 4 * x[1] * np.sin(t)


def distance_jac(x: np.ndarray, t: float) -> np.ndarray:
    g = 2 * (x - 1)
    g[0] -= 2 * np.cos(t)
    g[1] -= 4 * np.sin(t)
    return g


def disc(x: np.ndarray, t: float) -> float:
    return x[0] * np.cos(t) + x[1] * np.sin(t) - 0.5


def disc_jac(x: np.ndarray, t: float) -> np.ndarray:
    g = np.zeros(len(x))
    g[0], g[1] = np.cos(t), np.sin(t)
    return g


def bowl_partial(x: np.ndarray, i: int) -> float:
    return 2 * (x[i] - 1)


def room(x: np.ndarray) -> float:
    return 0.25 - x[0] ** 2 - x[1] ** 2


def room_partial(x: np.ndarray, i: int) -> float:
    return -2 * x[i] if i < 2 else 0.0


def numba_loops() -> dict[str, Callable[..., np.ndarray]]:
    """The papers' bare iterations around the same functions, with everything inlined."""
    jit = numba.njit(error_model="numpy", forceinline=True)
    fast_bowl = jit(bowl)
    f = jit(lambda x, t: fast_bowl(x) - 2 * x[0] * np.cos(t) - 4 * x[1] * np.sin(t))
    df, g, dg, dbowl, fast_room, droom = map(jit, (distance_jac, disc, disc_jac, bowl_partial, room, room_partial))

    def worst_of(fun: Any) -> Any:
        @jit
        def worst(x: np.ndarray, kept: float) -> tuple[float, float]:
            top = fun(x, kept)
            for _ in range(SAMPLES):
                t = 2 * np.pi * np.random.random()  # noqa: NPY002
                value = fun(x, t)
                if value > top:
                    top, kept = value, t
            return top, kept

        return worst

    worst_f, worst_g = worst_of(f), worst_of(g)

    @jit
    def move(x: np.ndarray, direction: np.ndarray, length: float) -> None:
        for i in range(len(x)):
            x[i] = min(max(x[i] - length * direction[i], -3.0), 3.0)

    @jit
    def stochastic(x: np.ndarray, iterations: int) -> np.ndarray:
        y = 0.0
        for k in range(1, iterations + 1):
            y = worst_f(x, y)[1]
            move(x, df(x, y), 0.5 / k**0.7)
        return x

    @jit
    def switching(x: np.ndarray, iterations: int) -> np.ndarray:
        y = z = 0.0
        for k in range(1, iterations + 1):
            y = worst_f(x, y)[1]
            excess, z = worst_g(x, z)
            direction = dg(x, z) if excess > 0.01 / k**0.3 else df(x, y)
            move(x, direction, 0.5 / k**0.7 / np.sqrt(direction @ direction))
        return x

    @jit
    def partial(x: np.ndarray, iterations: int) -> np.ndarray:
        stale_f, stale_g = 2 * (x - 1), np.zeros(len(x))
        for k in range(1, iterations + 1):
            i, j = int(np.random.random() * len(x)), int(np.random.random() * len(x))  # noqa: NPY002
            stale_f[i], stale_g[j] = dbowl(x, i), -droom(x, j)
            direction = stale_g if -fast_room(x) > 0.01 / k**0.3 else stale_f
            move(x, direction, 0.5 / k**0.7 / (np.sqrt(direction @ direction) + 1e-300))
        return x

    return {"StochasticMinimax": stochastic, "SwitchingMinimax": switching, "PartialGradient": partial}


def make_arguments(wrap: Callable[..., Any]) -> dict[str, dict[str, Any]]:
    shared = {"bounds": (-3, 3), "step": STEP, "tol": 0, "rng": 0}
    minimax = shared | {"fun": wrap(distance), "jac": wrap(distance_jac), "over": CIRCLE, "samples": SAMPLES}
    rule = {"type": "ineq", "fun": wrap(room), "partial": wrap(room_partial)}
    return {
        "StochasticMinimax": minimax,
        "SwitchingMinimax": minimax
        | {"constraints": infsup.ForAll(wrap(disc), CIRCLE, jac=wrap(disc_jac)), "slack": SLACK},
        "PartialGradient": shared
        | {"fun": wrap(bowl), "partial": wrap(bowl_partial), "constraints": rule, "slack": SLACK, "refresh": 1},
    }


def numpy_arguments() -> dict[str, dict[str, Any]]:
    """The same problems as a user of NumPy writes them: no loops, and no derivatives."""

    def squares(x: np.ndarray) -> float:
        return np.sum((x - 1) ** 2)

    def farthest(x: np.ndarray, t: float) -> float:
        return squares(x) - 2 * x[0] * np.cos(t) - 4 * x[1] * np.sin(t)

    own = make_arguments(lambda f: f)
    minimax = {"fun": farthest, "jac": None}
    return {
        "StochasticMinimax": own["StochasticMinimax"] | minimax,
        "SwitchingMinimax": own["SwitchingMinimax"] | minimax | {"constraints": infsup.ForAll(disc, CIRCLE)},
        "PartialGradient": own["PartialGradient"]
        | {"fun": squares, "partial": None, "constraints": {"type": "ineq", "fun": room}},
    }


def per_iteration(solver: Any, iterations: int) -> float:
    """In microseconds, without the final search."""
    return 1e6 * timed(lambda: solver._advance(iterations, None), 0.5)[0] / iterations


def iterations() -> None:
    heading(
        "Microseconds an iteration",
        [
            "engine",
            "n",
            "Numba loop",
            "compiled",
            "over the loop",
            "plain NumPy",
            "over the loop",
            "black box",
            "reference",
        ],
    )
    compiled, plain, traced = make_arguments(infsup.compiled), make_arguments(lambda f: f), numpy_arguments()
    for name, loop in numba_loops().items():
        for n, count in ((2, 100_000), (100, 30_000), (10_000, 500)):
            x0 = np.full(n, -2.0)
            ours = per_iteration(getattr(infsup, name)(x0=x0, **compiled[name]), count)
            loop(x0.copy(), 1)
            theirs = 1e6 * timed(lambda loop=loop, x0=x0, count=count: loop(x0.copy(), count), 0.5)[0] / count
            slow = [
                per_iteration(getattr(library, name)(x0=x0, **plain[name], trace=False), 500)
                for library in (infsup, infsup.reference)
                if n == 2
            ]
            graph = per_iteration(getattr(infsup, name)(x0=x0, **traced[name], trace=True), count)
            row(name, n, theirs, ours, ours / theirs, graph, graph / theirs, *(slow or ("", "")))


def growth() -> None:
    options = make_arguments(infsup.compiled)["StochasticMinimax"]
    heading("Growth in n", ["n", "nanoseconds an iteration and variable"])
    for n in (1000, 10_000, 100_000):
        row(n, 1e3 * per_iteration(infsup.StochasticMinimax(x0=np.zeros(n), **options), 100) / n)
    heading("Growth in iterations", ["iterations", "peak memory of the process, MB"])
    solver = infsup.StochasticMinimax(x0=np.zeros(2), **options)
    for count in (10**5, 10**6, 10**7):
        row(solver.run(count).nit, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)


def ring(n: int) -> tuple[dict[str, Any], Callable[[np.ndarray], float]]:
    """The farthest point of a circle in a random plane, in an uneven metric: the arguments, and the error of an x."""
    rng = np.random.default_rng(0)
    centre, weights = rng.uniform(-0.1, 0.1, n), rng.uniform(0.2, 2, n)
    plane = np.linalg.qr(rng.standard_normal((n, 2)))[0].T

    def fun(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return 1 + weights @ (x - centre) ** 2 - 2 * plane @ (x - centre) @ np.array([np.cos(t), np.sin(t)])

    def jac(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return (2 * weights * (x - centre) - 2 * np.array([np.cos(t), np.sin(t)]).T @ plane).T

    arguments = {"fun": fun, "x0": np.zeros(n), "jac": jac, "over": CIRCLE, "bounds": (-1, 1), "rng": 0}
    return arguments, lambda x: weights @ (x - centre) ** 2 + 2 * np.linalg.norm(plane @ (x - centre))


def until_within(solver: Any, error: Callable[[np.ndarray], float], batch: int = 200) -> tuple[float, int]:
    """Seconds, and points evaluated, until the result's true error is 1e-3."""
    start = time.perf_counter()
    while error((result := solver.run(batch)).x) > 1e-3 and result.nit < 10**6:
        pass
    return time.perf_counter() - start, result.nfev


def slsqp_until_within(arguments: dict[str, Any], error: Callable[[np.ndarray], float]) -> float:
    angles, n, start = np.linspace(*CIRCLE, 16, endpoint=False), len(arguments["x0"]), time.perf_counter()

    def stop(z: np.ndarray) -> None:
        if error(z[:-1]) <= 1e-3:
            raise StopIteration

    rule = {
        "type": "ineq",
        "fun": lambda z: z[-1] - arguments["fun"](z[:-1], angles),
        "jac": lambda z: np.c_[-arguments["jac"](z[:-1], angles).T, np.ones(len(angles))],
    }
    last = np.r_[np.zeros(n), 1]
    optimize.minimize(
        lambda z: z[-1], 10 * last, jac=lambda z: last, constraints=rule, method="SLSQP", callback=stop, tol=1e-12
    )
    return time.perf_counter() - start


def reasons() -> None:
    heading(
        "Seconds to an error of 1e-3 (SLSQP on 16 scenarios, without the bounds)",
        ["n", "StochasticMinimax", "SwitchingMinimax", "SLSQP"],
    )
    for n in (100, 1000, 2000):
        arguments, error = ring(n)
        ours = [
            until_within(engine(**arguments), error)[0]
            for engine in (infsup.StochasticMinimax, infsup.SwitchingMinimax)
        ]
        row(n, *ours, slsqp_until_within(arguments, error))

    heading(
        "Partial derivatives to an error of 1e-3",
        ["problem", "PartialGradient", "the same with full gradients", "L-BFGS-B"],
    )
    n, rng = 200, np.random.default_rng(0)
    target = rng.uniform(-1, 1, n)
    for label, weights in (("equal curvatures", np.ones(n)), ("curvatures from 0.01 to 1", np.logspace(-2, 0, n))):
        used = [0]

        def cost(x: np.ndarray, weights: np.ndarray = weights) -> float:
            return weights @ (x - target) ** 2

        def slopes(x: np.ndarray, i: Any = slice(None), weights: np.ndarray = weights, used: list[int] = used) -> Any:
            used[0] += np.size(x[i])
            return 2 * weights[i] * (x[i] - target[i])

        def stop(x: np.ndarray, cost: Any = cost) -> None:
            if cost(x) <= 1e-3:
                raise StopIteration

        runs = [
            lambda: until_within(infsup.PartialGradient(cost, np.zeros(n), partial=slopes, rng=0), cost, 5),
            lambda: until_within(infsup.SwitchingMinimax(cost, np.zeros(n), jac=slopes, rng=0), cost, 1),
            lambda: optimize.minimize(cost, np.zeros(n), jac=slopes, method="L-BFGS-B", callback=stop),
        ]
        counts = []
        for run in runs:
            used[0] = 0
            run()
            counts.append(used[0])
        row(label, *counts)


def switchover() -> None:
    heading("Decomposition or first order", ["n", "decomposition, s", "its error", "stochastic, s", "its error"])
    for n in (100, 500, 1000):
        arguments, error = ring(n)
        runs = [
            timed(lambda method=method, arguments=arguments: infsup.minimax(**arguments, method=method))
            for method in ("decomposition", "stochastic")
        ]
        row(n, *(cell for seconds, result in runs for cell in (seconds, f"{error(result.x):.0e}")))


if __name__ == "__main__":
    run_parts(iterations, growth, reasons, switchover)
