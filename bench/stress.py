"""Random problems with known answers.

    python bench/stress.py [count [first seed]] [group or family ...] [--black-box]

The default group, `planted`, is in random units and from awkward starts. The others are in `GROUPS`; `all` runs each.
`warm` has the planted problems, each started from the answer to one that was moved by nothing, a little or a lot.
An answer is right if its true value and its true violation are within 1e-7 in the problem's natural units.
"""

import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

import convex_problems
import delicate_problems
import field_problems
import infsup
import kinked_problems
import ordinary_problems
from outcomes import Family, judge
from random_problems import FAMILIES, Planted
from timing import describe_machine, heading, row

Trial = tuple[str, str, str]  # the family, the verdict and the details

OPTIONS: dict[str, Any] = {}  # for every solve
VERDICTS = ("right", "honestly failed", "falsely successful")
GROUPS: dict[str, list[Family]] = {
    "equalities": delicate_problems.EQUALITIES,
    "digits": delicate_problems.DIGITS,
    "ordinary": ordinary_problems.FAMILIES,
    "kinks": kinked_problems.FAMILIES,
    "fields": field_problems.FAMILIES,
    "convex": convex_problems.FAMILIES,
}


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


def verdict_of(success: bool, excess: float) -> str:
    return VERDICTS[1] if not success else VERDICTS[0] if excess <= 1 else VERDICTS[2]


def trial(seed: int, solve: Callable[..., infsup.Result] = infsup.minimax) -> Trial:
    """A planted problem."""
    family, rng = FAMILIES[seed % len(FAMILIES)], np.random.default_rng(seed)
    problem = family(rng)
    arguments, units = disguise(problem, rng)
    result = solve(**arguments, rng=seed, max_time=60, **OPTIONS)
    x = result.x / units
    error, violation = (problem.value(x) - problem.optimum) / max(1, abs(problem.optimum)), problem.violation(x)
    success, excess, details = judge(result, error, violation)
    return family.__name__, verdict_of(success, excess), f"seed {seed}, {details}"


def solve_warm(fun: Callable[..., Any], x0: np.ndarray, *, rng: int, **options: Any) -> infsup.Result:
    """From the answer for an objective whose variables are stretched."""
    draws = np.random.default_rng(rng)
    stretch = 1 + draws.choice([0, 1e-6, 1e-2, 1]) * draws.standard_normal(len(x0))
    earlier = infsup.minimax(lambda x, *y: fun(stretch * x, *y), x0, rng=rng, **options | {"max_iter": 200})
    return infsup.minimax(fun, x0, rng=rng, warm_start=earlier, **options)


def family_trial(family: Family, seed: int, **options: Any) -> Trial:
    success, excess, details = family(np.random.default_rng(seed), {"rng": seed} | OPTIONS | options)
    return family.__name__, verdict_of(success, excess), f"seed {seed}, {details}"


def trials_named(name: str) -> Callable[[int], Trial]:
    """The trial for each seed. A group's families take turns."""
    if name == "planted":
        return trial
    if name == "warm":
        return lambda seed: trial(seed, solve_warm)
    families = GROUPS.get(name) or [family for group in GROUPS.values() for family in group if family.__name__ == name]
    if not families:
        sys.exit(f"{name!r} is neither a family nor one of the groups all, planted, warm, {', '.join(GROUPS)}")
    return lambda seed: family_trial(families[seed % len(families)], seed)


def run(name: str, count: int = 2400, first: int = 0) -> int:
    """Prints the score, and returns the number of false successes."""
    attempt = trials_named(name)
    tally: Counter[tuple[str, str]] = Counter()
    seconds: Counter[str] = Counter()
    for seed in range(first, first + count):
        start = time.perf_counter()
        family, verdict, details = attempt(seed)
        tally[family, verdict] += 1
        seconds[family] += time.perf_counter() - start
        if verdict != "right":
            print(f"{family}, {verdict}: {details}", flush=True)
    heading(f"{count} problems: {name}", ["family", *VERDICTS, "seconds"])
    for family, spent in seconds.items():
        row(family, *(tally[family, verdict] for verdict in VERDICTS), spent)
    totals = [sum(tally[family, verdict] for family in seconds) for verdict in VERDICTS]
    row("all", *totals, seconds.total())
    return totals[2]


def main(words: list[str]) -> int:
    warnings.simplefilter("ignore", RuntimeWarning)
    describe_machine()
    if "--black-box" in words:
        words.remove("--black-box")
        OPTIONS["trace"] = False
    numbers = [int(word) for word in words if word.isdigit()]
    names = (
        ["planted", "warm", *GROUPS]
        if "all" in words
        else [word for word in words if not word.isdigit()] or ["planted"]
    )
    return int(sum(run(name, *numbers) for name in names) > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
