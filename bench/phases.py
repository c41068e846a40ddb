"""Where a compiled solve spends its time, in microseconds.

python bench/phases.py
"""

from typing import Any

import infsup
from published import PUBLISHED
from timing import describe_machine, geometric_mean, heading, row, timed


class Timed:
    """Stands in for the engine class, and returns the times of its phases in place of a result."""

    def __init__(self, *problem: Any, **options: Any) -> None:
        self.setting_up, self.solver = timed(lambda: infsup.Decomposition(*problem, **options), 0)

    def run(self) -> tuple[float, float, float]:
        running, reporting = timed(self.solver.run, 0)[0], timed(self.solver.result, 0)[0]
        return self.setting_up, running - reporting, reporting


def main() -> None:
    describe_machine()
    heading("Medians of 200 solves", ["problem", "set-up", "iterations and final search", "result"])
    figures = []
    for case in PUBLISHED:
        if case.starts == 1 and (case.over or case.for_all):
            solve = case.solver(infsup.compiled, Timed)
            phases = zip(*(solve(rng=0) for _ in range(200)), strict=True)
            figures.append([round(1e6 * sorted(times)[100]) for times in phases])
            row(case.name, *figures[-1])
    row(f"geometric mean of {len(figures)}", *map(geometric_mean, zip(*figures, strict=True)))


if __name__ == "__main__":
    main()
