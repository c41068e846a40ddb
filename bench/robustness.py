"""Seeds, leaks, Ctrl-C and growth.

python bench/robustness.py [seeds] [leaks] [interrupts] [growth]
"""

import contextlib
import gc
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import infsup
from constructed import CONSTRUCTED
from published import PUBLISHED
from timing import heading, row, run_parts, timed


def seeds() -> None:
    heading("Default settings on 50 seeds", ["problems", "runs", "right to 1e-7", "the others"])
    for label, cases in (("published", PUBLISHED), ("constructed", CONSTRUCTED)):
        wrong = []
        for case in cases:
            for seed in range(50):
                result = case.solver()(rng=seed)
                value, violation = case.judge(result.x)
                error = max(abs(value - case.optimum), abs(value - result.fun))
                if not (result.success and error <= 1e-7 * abs(case.optimum) + 1e-8 and violation <= 1e-7):
                    wrong.append(f"{case.name}, seed {seed}: {result.status}, error {error:.0e}")
        row(label, 50 * len(cases), 50 * len(cases) - len(wrong), "; ".join(wrong))


def resident_megabytes() -> float:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def leaks() -> None:
    def fragile(x: np.ndarray, t: np.ndarray) -> np.ndarray:
        if x[0] < 2:
            raise OSError
        return (x[0] - t) ** 2

    heading("Growth of resident memory over 10,000 solves, after 1,000 to warm up", ["solves", "MB"])
    for label, fun in (("that end", lambda x, t: (x[0] - t) ** 2), ("that raise", fragile)):
        for seed in range(11_000):
            if seed == 1000:
                before = resident_megabytes()
            with contextlib.suppress(OSError):
                infsup.minimax(fun, [3], over=(0, 1), rng=seed)
        row(label, resident_megabytes() - before)


def fit(rows: int, n: int) -> Callable[..., infsup.Result]:
    table = infsup.Points(np.random.default_rng(0).uniform(-1, 1, (rows, n + 1)))
    return lambda **options: infsup.minimax(
        lambda x, y: abs(x @ y[:-1] - y[-1]), np.ones(n), over=table, rng=0, **options
    )


def interrupts() -> None:
    gap, rng = infsup.compiled(lambda x, t: (x[0] - t) ** 2), np.random.default_rng(0)
    infsup.worst_case(gap, [0], over=(0, 1))
    endless, wide = np.broadcast_to(rng.random(40), (10**9, 40)), rng.standard_normal((20_000, 60))
    jobs: dict[str, Callable[[], Any]] = {
        "Decomposition, compiled": lambda: infsup.minimax(gap, [3], over=(0, 1), starts=10**9),
        "Decomposition, 400 variables": fit(2000, 400),
        "SwitchingMinimax": lambda: infsup.minimax(gap, [3], over=(0, 1), method="switching", tol=0, max_iter=10**12),
        "a pass over a table": lambda: infsup.select_rows(endless, 100),
        "the weights of a wide design": lambda: infsup.optimal_design(wide, tol=0),
        "StreamSelector": lambda: infsup.StreamSelector(0.1).accept(endless),
        "OptimalSubmeasure": lambda: infsup.OptimalSubmeasure(np.eye(3), upper=0.5).run(10**12),
    }
    signal.signal(signal.SIGINT, signal.default_int_handler)
    heading("From Ctrl-C to KeyboardInterrupt, the longest of three", ["loop", "s"])
    for name, job in jobs.items():
        delays = []
        for after in (0.3, 0.8, 1.5):
            threading.Timer(after, os.kill, [os.getpid(), signal.SIGINT]).start()
            start = time.perf_counter()
            with contextlib.suppress(KeyboardInterrupt):
                job()
                time.sleep(after)
            delays.append(time.perf_counter() - start - after)
        row(name, max(delays))


def growth() -> None:
    heading("Ten times the size", ["job", "size", "s", "ten times that, s", "factor"])
    rng = np.random.default_rng(0)

    def selection(rows: int, columns: int) -> Callable[[], Any]:
        table = rng.standard_normal((rows, columns))
        return lambda: infsup.select_rows(table, 1000, rng=0)

    def audit(m: int) -> Callable[[], Any]:
        return lambda: infsup.worst_case(
            lambda x, y: np.cos(y - 1).sum(0), [0], over=infsup.Ball(np.zeros(m), 1), rng=0
        )

    jobs = [
        ("minimax", "20 variables", fit(5000, 20), fit(5000, 200)),
        ("minimax", "200,000 points", fit(200_000, 10), fit(2_000_000, 10)),
        ("worst_case", "3 dimensions", audit(3), audit(30)),
        ("select_rows", "1 million rows", selection(10**6, 10), selection(10**7, 10)),
        ("select_rows", "10 columns", selection(10**5, 10), selection(10**5, 100)),
    ]
    for name, size, *runs in jobs:
        small, large = (timed(run)[0] for run in runs)
        row(name, size, small, large, large / small)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    run_parts(seeds, leaks, interrupts, growth)
