"""Random problems with known answers, in random units and from awkward starts.

    python bench/stress.py [count [first seed]]

An answer is right if its true value and its true violation are within 1e-7 in the problem's natural units.
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import infsup
from random_problems import FAMILIES, Planted
from timing import describe_machine, heading, row

VERDICTS = ("right", "honestly failed", "falsely successful")


def disguise(problem: Planted, rng: np.random.Generator) -> tuple[dict[str, Any], np.ndarray]:
    """The arguments of `minimax` for the problem in other units, and the units of x."""
    span = rng.choice([0, 2, 8])
    value_unit, limit_unit, y_unit = 10 ** rng.uniform(-span, span, 3)
    units = 10 ** rng.uniform(-span, span, problem.size if rng.random() < 0.5 else 1) * np.ones(problem.size)
    start = rng.standard_normal(problem.size) * rng.choice([0, 1, 30, 1e-3])

    def rescale(fun: Callable[..., Any], over: Any, unit: float) -> tuple[Callable[..., Any], Any]:
        if over is None:
            return lambda x: unit * fun(x / units), None
        if isinstance(over, tuple | list):
            return lambda x, y: unit * fun(x / units, y / y_unit), (y_unit * np.array(over)).tolist()
        return lambda x, y: unit * fun(x / units, y), over

    fun, over = rescale(problem.fun, problem.over, value_unit)
    arguments = {"fun": fun, "over": over, "x0": start * units}
    if problem.limit:
        arguments["constraints"] = infsup.ForAll(*rescale(problem.limit, problem.limit_over, limit_unit))
    if problem.bounds:
        arguments["bounds"] = np.multiply.outer(units, problem.bounds)
    return arguments, units


def trial(seed: int, solve: Callable[..., infsup.Result] = infsup.minimax) -> tuple[str, str, str]:
    """The family, the verdict and the details."""
    family, rng = FAMILIES[seed % len(FAMILIES)], np.random.default_rng(seed)
    problem = family(rng)
    arguments, units = disguise(problem, rng)
    result = solve(**arguments, rng=seed, max_time=60)
    x = result.x / units
    error, violation = (problem.value(x) - problem.optimum) / max(1, abs(problem.optimum)), problem.violation(x)
    verdict = VERDICTS[1] if not result.success else VERDICTS[0] if max(abs(error), violation) <= 1e-7 else VERDICTS[2]
    details = (
        f"seed {seed}, n = {len(x)}: {result.status} after {result.nit}, error {error:.0e}, violation {violation:.0e}"
    )
    return family.__name__, verdict, details


def main(count: int = 2400, first: int = 0) -> int:
    warnings.simplefilter("ignore", RuntimeWarning)
    describe_machine()
    tally: Counter[tuple[str, str]] = Counter()
    seconds: Counter[str] = Counter()
    for seed in range(first, first + count):
        start = time.perf_counter()
        family, verdict, details = trial(seed)
        tally[family, verdict] += 1
        seconds[family] += time.perf_counter() - start
        if verdict != "right":
            print(f"{family}, {verdict}: {details}", flush=True)
    heading(f"{count} problems", ["family", *VERDICTS, "seconds"])
    for family, spent in seconds.items():
        row(family, *(tally[family, verdict] for verdict in VERDICTS), spent)
    totals = [sum(tally[family, verdict] for family in seconds) for verdict in VERDICTS]
    row("all", *totals, seconds.total())
    return int(totals[2] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
