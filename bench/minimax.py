"""The published minimax problems: infsup beside its reference and two SciPy routes.

    python bench/minimax.py [--brief] [name ...]

--brief leaves out the reference and the problems with many starts.
"""

import dataclasses
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import infsup
from cases import Case
from published import PUBLISHED
from scipy_routes import best_of_starts, exchange, on_grid
from timing import describe_machine, geometric_mean, heading, row, timed


def decision_of(solve: Callable[..., infsup.Result], **options: Any) -> Callable[[], np.ndarray]:
    return lambda: solve(rng=0, **options).x


Route = Callable[[Case], Callable[[], np.ndarray]]
ROUTES: dict[str, Route] = {
    "NumPy": lambda case: decision_of(case.solver()),
    "compiled": lambda case: decision_of(case.solver(infsup.compiled)),
    "reference": lambda case: decision_of(case.solver(engine=infsup.reference.Decomposition), starts=1, max_time=10),
    "grid": lambda case: lambda: best_of_starts(on_grid, case),
    "exchange": lambda case: lambda: best_of_starts(exchange, case),
}


def count_work(route: Route, case: Case) -> tuple[int, int]:
    """Calls of the functions, and the points in them."""
    counts = [0, 0]

    def counted(fun: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            value = fun(*arguments)
            counts[0] += 1
            counts[1] += np.size(value) if len(arguments) > 1 else 1
            return value

        return call

    route(
        dataclasses.replace(case, fun=counted(case.fun), for_all=tuple((counted(g), over) for g, over in case.for_all))
    )()
    return counts[0], counts[1]


def measure(routes: list[str], case: Case) -> dict[str, tuple[float, bool]]:
    """The routes take turns, so that a slow spell of the machine hits all alike."""
    solves = {name: ROUTES[name](case) for name in routes}
    first = {name: timed(solve, 0) for name, solve in solves.items()}
    best = {name: seconds for name, (seconds, _) in first.items()}
    for _ in range(6):
        for name, solve in solves.items():
            if best[name] < 0.5 or best[name] == first["compiled"][0]:
                best[name] = min(best[name], timed(solve, 0.05)[0])
    compiling = f"{first['compiled'][0] - best['compiled']:.1f}"
    return {name: report(name, case, best[name], first[name][1], compiling * (name == "compiled")) for name in routes}


def report(name: str, case: Case, seconds: float, x: np.ndarray, compiling: str) -> tuple[float, bool]:
    value, violation = case.judge(x)
    error = abs(value - case.optimum)
    right = bool(error <= 1e-7 * abs(case.optimum) + 1e-8 and violation <= 1e-7)
    work = ("", "") if name == "compiled" else count_work(ROUTES[name], case)
    row(case.name, name, 1e3 * seconds, *work, f"{error:.0e}", f"{violation:.0e}", "yes" if right else "NO", compiling)
    return seconds, right


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    brief, names = "--brief" in sys.argv, [word for word in sys.argv[1:] if word != "--brief"]
    cases = [case for case in PUBLISHED if case.name in names or not (names or (brief and case.starts > 1))]
    routes = [name for name in ROUTES if not (brief and name == "reference")]
    describe_machine()
    heading("Each route", ["problem", "route", "ms", "calls", "points", "error", "violation", "right", "compiling, s"])
    results = {case.name: measure(routes, case) for case in cases}
    heading(
        "Against the faster SciPy route that is right",
        ["problem", "SciPy, ms", "NumPy, ms", "times faster", "compiled, ms", "times faster"],
    )
    counted = []
    for case in cases:
        own = results[case.name]
        peer = min((own[name][0] for name in ("grid", "exchange") if own[name][1]), default=float("nan"))
        figures = (
            1e3 * peer,
            1e3 * own["NumPy"][0],
            peer / own["NumPy"][0],
            1e3 * own["compiled"][0],
            peer / own["compiled"][0],
        )
        in_mean = case.starts == 1 and bool(case.over or case.for_all) and peer > 0
        counted += [figures] * in_mean
        row(case.name + ("" if in_mean else " (not in the mean)"), *figures)
    row(f"geometric mean of {len(counted)}", *map(geometric_mean, zip(*counted, strict=True)))
    print(
        "\nRight:",
        ", ".join(f"{name} {sum(own[name][1] for own in results.values())}" for name in routes),
        f"of {len(cases)}",
    )


if __name__ == "__main__":
    main()
