"""What it costs to try tracing a function that cannot be traced.

python bench/tracing.py
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

from published import PUBLISHED
from timing import describe_machine, geometric_mean, heading, row, timed


def counting(fun: Callable[..., Any]) -> Callable[..., Any]:
    """Its code shows the effect, so it is not run on symbols."""
    calls = [0]

    def counted(*arguments: Any) -> Any:
        value = fun(*arguments)
        calls[0] += 1
        return value

    return counted


def counting_unseen(fun: Callable[..., Any]) -> Callable[..., Any]:
    """Its effect is in a helper and after all the arithmetic, so the tracer gives up as late as it can."""
    note = counting(lambda value: value)
    return lambda *arguments: note(fun(*arguments))


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    describe_machine()
    for wrap, title in ((counting, "Functions that count their calls"), (counting_unseen, "The same in a helper")):
        heading(title, ["problem", "trace=False, ms", "by default, ms", "ratio"])
        ratios = []
        for case in PUBLISHED:
            if case.starts > 1:
                continue
            solves = [partial(case.solver(wrap), rng=0, trace=trace) for trace in (False, None)]
            turns = [[timed(solve, 0.02)[0] for solve in solves] for _ in range(6)]
            plain, tried = map(min, zip(*turns, strict=True))
            ratios.append(tried / plain)
            row(case.name, 1e3 * plain, 1e3 * tried, ratios[-1])
        row("geometric mean", "", "", geometric_mean(ratios))


if __name__ == "__main__":
    main()
