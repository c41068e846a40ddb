"""Past one machine: a table on a Dask cluster, and costly functions.

python bench/scale_out.py [cluster] [executor] [frugal]
"""

import pickle
import resource
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import infsup
from published import PUBLISHED
from timing import heading, row, run_parts, timed


def cluster() -> None:
    import dask.array as da
    from distributed import Client

    from infsup._design.dask_tables import DaskTable

    received, reduce = [], DaskTable._reduce

    def metered(*arguments: Any) -> Any:
        summary = reduce(*arguments)
        received.append(len(pickle.dumps(summary)))
        return summary

    DaskTable._reduce = metered
    heading(
        "100 million rows by 10, generated lazily on two workers of 1 GB",
        ["s", "efficiency", "passes", "most kB to the client in a pass", "client's peak MB"],
    )
    with Client(n_workers=2, threads_per_worker=1, memory_limit="1GB", host="127.0.0.1", dashboard_address=None):
        table = da.random.default_rng(0).standard_normal((100_000_000, 10), chunks=(1_000_000, 10))
        seconds, chosen = timed(lambda: infsup.select_rows(table, 1000, intercept=True, rng=0))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    row(seconds, f"{chosen.efficiency:.6f}", len(received), max(received) // 1000, round(peak))


def executor() -> None:
    def slow(x: np.ndarray, t: float) -> float:
        time.sleep(0.01)
        return abs(np.exp(t) - x[0] - x[1] * t)

    heading("A function that sleeps 10 ms", ["samples", "evaluations", "one worker, s", "8 workers, s", "times faster"])
    for samples in (16, 64):
        options = {"over": (0, 1), "samples": samples, "vectorized": False, "rng": 0}
        with ThreadPoolExecutor(8) as pool:
            (one, result), (eight, _) = (
                timed(lambda w=w, options=options: infsup.minimax(slow, [0, 0], workers=w, **options))
                for w in (1, pool)
            )
        row(samples, result.nfev, one, eight, one / eight)


def frugal() -> None:
    from minimax import ROUTES, count_work

    heading(
        "Points evaluated with samples=16 and tol=1e-4",
        ["problem", "frugal", "its error", "its violation", "default", "SciPy exchange loop"],
    )
    for case in PUBLISHED:
        if case.starts == 1:
            result = case.solver()(samples=16, tol=1e-4, trace=False, vectorized=False, rng=0)
            value, violation = case.judge(result.x)
            others = (count_work(ROUTES[name], case)[1] for name in ("NumPy", "exchange"))
            row(case.name, result.nfev, f"{abs(value - case.optimum):.0e}", f"{violation:.0e}", *others)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)
    run_parts(cluster, executor, frugal)
