"""Problems of real size, with no options and no jac, beside the tools that specialists use.

python bench/real_size.py [beside_peers] [with_kinks] [beside_specialists] [ten_times]

A wrong answer has a ratio of NaN.
"""

import gc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import applications as make
import kinked_applications as kinked
from timing import geometric_mean, heading, row, run_parts, timed

USUAL = [
    (make.fir_filter, 51),
    (make.fir_filter, 256),
    (make.uniform_regression, 100_000, 20),
    (make.uniform_regression, 100_000, 50),
    (make.uniform_regression, 20_000, 200),
    (make.robust_portfolio, 50),
    (make.robust_portfolio, 200),
    (make.robust_portfolio, 1000),
    (make.matrix_game, 200, 1000),
    (make.antenna_array, 32),
    (make.antenna_array, 96),
    (make.fair_classifier, 100),
    (make.fair_classifier, 400),
    (make.surface_fit, 8),
    (make.enclosing_ball, 100_000, 50),
]
KINKED = [
    (kinked.least_deviations, 1000, 50),
    (kinked.least_deviations, 20_000, 100),
    (kinked.fair_margin, 100),
    (kinked.worst_tenth, 1000, 60),
    (kinked.box_portfolio, 100),
    (kinked.box_portfolio, 400),
    (kinked.total_variation, 300),
]
# Ten times the rows, or ten times the variables as far as the limit of 2,000.
LARGE = [
    (make.fir_filter, 510),
    (make.uniform_regression, 1_000_000, 50),
    (make.uniform_regression, 200_000, 200),
    (make.robust_portfolio, 2000),
    (make.matrix_game, 2000, 10_000),
    (make.antenna_array, 320),
    (make.fair_classifier, 1000),
    (make.enclosing_ball, 1_000_000, 50),
]


def contest(task: make.Application, peer_seconds: float, peers_x: Any, **options: Any) -> tuple[float, float]:
    """Our seconds, and how many times faster that is."""
    seconds, result = timed(partial(task.solve, rng=0, **options), 1, 5)
    value = task.true_value(result.x)
    right = result.success and max(value - task.true_value(peers_x), abs(value - result.fun)) <= 1e-6 * abs(value)
    return seconds, peer_seconds / seconds if right else float("nan")


def beside_peers() -> None:
    heading("Real sizes", ["problem", "peer", "its s", "s", "times faster", "black box, s", "times faster"])
    ratios = []
    for build, *sizes in USUAL:
        task = build(*sizes)
        peer_seconds, x = timed(task.peer, 1, 5)
        cells = [*contest(task, peer_seconds, x), *contest(task, peer_seconds, x, trace=False)]
        ratios.append(cells[1::2])
        row(task.name, task.peer_name, peer_seconds, *cells)
    traced, black_box = map(geometric_mean, zip(*ratios, strict=True))
    row("geometric mean", "", "", "", traced, "", black_box)


def with_kinks() -> None:
    heading("Sums of kinks", ["problem", "peer", "its s", "s", "times faster", "iterations"])
    for build, *sizes in KINKED:
        task = build(*sizes)
        peer_seconds, x = timed(task.peer, 1, 5)
        row(task.name, task.peer_name, peer_seconds, *contest(task, peer_seconds, x), task.solve(rng=0).nit)


def beside_specialists() -> None:
    """A peer on a grid is not exact, so its excess over our worst case is given too."""
    heading("Approximation", ["problem", "peer", "its s", "its excess", "s", "times faster"])
    contests = [
        (
            make.fir_filter(n),
            f"scipy.signal.remez, grid density {density}",
            partial(make.fir_filter_by_remez, n, density),
        )
        for n in (51, 256)
        for density in (16, 1024)
    ]
    fit = make.polynomial_fit(110)
    for task, name, peer in [*contests, (fit, fit.peer_name, fit.peer)]:
        (peer_seconds, x), (seconds, result) = timed(peer, 1, 5), timed(partial(task.solve, rng=0), 1, 5)
        excess = task.true_value(x) / task.true_value(result.x) - 1
        right = result.success and excess >= -1e-6
        row(task.name, name, peer_seconds, f"{excess:.0e}", seconds, peer_seconds / seconds if right else float("nan"))


def megabytes(field: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1e3


def with_peak_memory(work: Callable[[], Any]) -> tuple[float, Any, int]:
    """The seconds, the result, and how far resident memory rose."""
    gc.collect()
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = megabytes("VmRSS")
    return *timed(work, 0), round(megabytes("VmHWM") - before)


def ten_times() -> None:
    heading("Ten times the size, for at most a minute", ["problem", "s", "status", "iterations", "extra MB"])
    for build, *sizes in LARGE:
        task = build(*sizes)
        seconds, result, peak = with_peak_memory(partial(task.solve, rng=0, max_time=60))
        row(task.name, seconds, result.status, result.nit, peak)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts(beside_peers, with_kinks, beside_specialists, ten_times)
