"""Where accuracy or speed runs out.

python bench/limits.py [digits] [densities]
"""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import infsup
from cases import highest
from timing import heading, row, run_parts, timed


def digits() -> None:
    heading("Badly scaled problems", ["problem", "optimum", "status", "relative error"])

    def show(name: str, optimum: float, value: Callable[..., float], *problem: Any, **options: Any) -> None:
        result = infsup.minimax(*problem, **options, rng=0)
        row(name, optimum, result.status, f"{abs(value(result.x) / optimum - 1):.0e}")

    # Chebyshev's closed form for the best polynomial approximation of 1 / (a - t) on [-1, 1].
    for degree in (4, 8, 12, 14):

        def error(x: np.ndarray, t: np.ndarray) -> np.ndarray:
            return abs(1 / (3 - t) - np.polyval(x, t))

        best = (3 - math.sqrt(8)) ** degree / 8
        worst = lambda x: highest(lambda t: error(x, t), (-1, 1))  # noqa: E731
        show(f"1 / (3 - t) by monomials of degree {degree}", best, worst, error, np.zeros(degree + 1), over=(-1, 1))
    for offset in (1e3, 1e6, 1e9):

        def miss(x: np.ndarray, t: np.ndarray, offset: float = offset) -> np.ndarray:
            # A round optimum can be hit exactly, which would hide the digits that the offset costs.
            return (x[0] - offset - 0.3 - np.cos(t)) ** 2 + 3 * (x[1] - offset - 0.3) ** 2

        worst = lambda x, miss=miss: max(miss(x, 0), miss(x, np.pi))  # noqa: E731
        show(f"variables near {offset:.0e}", 1.0, worst, miss, [offset + 2] * 2, over=(0, 7))
    years = np.arange(1990.0, 2021)
    data = np.sin(years / 5)
    least = float(np.sum((np.polyval(np.polyfit(years - 2005, data, 3), years - 2005) - data) ** 2))
    for name, t in (("calendar years", years), ("centred years", years - 2005)):
        squares = lambda x, t=t: float(np.sum((np.polyval(x, t) - data) ** 2))  # noqa: E731
        show(f"a cubic by least squares in {name}", least, squares, squares, np.zeros(4))


def densities() -> None:
    """For a plane on a ball, the best density fills the outer shell."""
    heading("A density on a tenth of a ball", ["dimensions", "true error", "integration_error", "s"])
    for m in (1, 2, 3, 6, 12):
        volume = math.pi ** (m / 2) / math.gamma(m / 2 + 1)
        exact = math.log(0.1 * volume) + m * math.log(volume * (1 - 0.9 ** (1 + 2 / m)) / (m + 2))
        problem = {"over": infsup.Ball(np.zeros(m), 1) if m > 1 else [(-1, 1)], "upper": 1, "mass": 0.1 * volume}
        seconds, design = timed(lambda problem=problem: infsup.optimal_design(lambda y: y, intercept=True, **problem))
        row(m, f"{abs(design.value - exact) / (m + 1):.0e}", f"{design.integration_error:.0e}", seconds)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    run_parts(digits, densities)
