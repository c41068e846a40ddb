"""Proofs: how many come by default, what they cost, and their speed beside MAiNGO.

python bench/proofs.py [by_default] [beside_maingo]
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import infsup
from infsup._functions.proofs import Prover
from infsup._sets.shapes import as_set
from infsup._trace.tracer import trace
from published import PUBLISHED
from timing import geometric_mean, heading, row, run_parts, timed

GAP, LIMIT = 1e-8, 10
ON_SETS = [case for case in PUBLISHED if case.over or case.for_all]
HARMONICS = np.arange(51.0)


def by_default() -> None:
    heading("With default options", ["problem", "proven", "without proofs, ms", "with, ms", "ratio"])
    proven, ratios = 0, []
    for case in ON_SETS:
        solve = case.solver()
        without = timed(lambda solve=solve: solve(rng=0, prove=False), 0.1)[0]
        seconds, result = timed(lambda solve=solve: solve(rng=0), 0.1)
        whole = all(part.proven is not None for part in (result, *result.constraints))
        proven, ratios = proven + whole, [*ratios, seconds / without]
        row(case.name, "yes" if whole else "no", 1e3 * without, 1e3 * seconds, ratios[-1])
    row("all", f"{proven} of {len(ON_SETS)}", "", "", geometric_mean(ratios))


def compare(name: str, fun: Callable[..., Any], x: np.ndarray, over: Any) -> float:
    """Both start from the Python function, with no worst case known. Returns how many times as fast ours is."""
    from maingo import certified_maximum

    region = as_set(over, "over")

    def prove() -> float:
        graph = trace(fun, (), len(x), () if region._scalar else (region.dimension,), watchful=False).graph
        real = lambda y: float(fun(x, region._as_point(y)))  # noqa: E731
        found = Prover(True, math.inf, 1).bound([graph], region, real, -math.inf, (GAP, 0.0), 0, x)
        assert found.tight
        return found.bound

    (own, bound), (peer, theirs) = timed(prove, 0.1), certified_maximum(fun, x, over, GAP, LIMIT)
    row(name, 1e3 * own, f"{'over ' * (peer >= LIMIT)}{1e3 * peer:.0f}", peer / own, f"{theirs - bound:.0e}")
    return peer / own


def beside_maingo() -> None:
    heading("A proof to 1e-8", ["problem", "infsup, ms", "MAiNGO, ms", "times faster", "its bound less ours"])
    gains = []
    for case in ON_SETS:
        fun, over = (case.fun, case.over) if case.over else case.for_all[0]
        gains.append(compare(case.name, fun, case.solver()(rng=0).x, over))
    row(f"geometric mean of {len(gains)}", "", "", geometric_mean(gains), "")

    def passband(x: np.ndarray, w: Any) -> Any:
        return abs(x @ np.cos(HARMONICS * w) - 1)

    bands = infsup.Union((0, 1.2), (1.4, math.pi))
    taps = infsup.minimax(lambda x, w: abs(x @ np.cos(HARMONICS * w) - (w < 1.3)), np.zeros(51), over=bands, rng=0).x
    compare("filter, 51 coefficients, passband", passband, taps, (0, 1.2))

    def fit(x: np.ndarray, t: Any) -> Any:
        total = x[8]
        for coefficient in x[7::-1]:
            total = total * t + coefficient
        return abs(np.exp(t) - total)

    compare("fit of degree 8", fit, infsup.minimax(fit, np.zeros(9), over=(-1, 1), rng=0).x, (-1, 1))


if __name__ == "__main__":
    run_parts(by_default, beside_maingo)
