"""Decisions over a Wasserstein ball beside CVXPY and RSOME, building their models included.

python bench/distributions.py [against_peers] [growth] [more_assets]
"""

import itertools

from distribution_problems import by_cvxpy, by_rsome, newsvendor, portfolio
from timing import heading, row, run_parts, timed


def against_peers() -> None:
    columns = ["problem", "samples", "support", "infsup, ms", "black box, ms", "CVXPY, ms", "RSOME, ms", "times faster"]
    heading("Wasserstein balls", [*columns, "largest difference"])
    for make, size, bounded in itertools.product((newsvendor, portfolio), (100, 1000), (True, False)):
        case = make(size, bounded)
        seconds, result = timed(case.solve)
        blind_seconds, blind = timed(lambda case=case: case.solve(trace=False))
        assert result.success
        assert result.proven is not None
        assert blind.success
        cvxpy, value = min(timed(lambda case=case, name=name: by_cvxpy(case, name)) for name in ("CLARABEL", "HIGHS"))
        # RSOME is far behind at 100 samples, and takes minutes at 1,000.
        rsome, other = timed(lambda case=case: by_rsome(case)) if size == 100 else (float("inf"), value)
        difference = max(abs(each / result.fun - 1) for each in (value, other, blind.fun))
        times = [round(1e3 * each, 1) if each < 1e9 else "not run" for each in (seconds, blind_seconds, cvxpy, rsome)]
        support = "{} to {}".format(*case.support)
        row(make.__name__, size, support, *map(str, times), min(cvxpy, rsome) / seconds, f"{difference:.0e}")


def growth() -> None:
    heading("Milliseconds by the number of samples", ["problem", "100", "1,000", "10,000", "100,000"])
    for make in (newsvendor, portfolio):
        row(make.__name__, *(f"{1e3 * timed(make(10**power, True).solve)[0]:.1f}" for power in (2, 3, 4, 5)))


def more_assets() -> None:
    heading("1,000 samples and no limits, for at most 20 s", ["assets", "s", "status", "iterations", "CVXPY, s"])
    for assets in (20, 50, 100):
        case = portfolio(1000, False, assets)
        seconds, result = timed(lambda case=case: case.solve(max_time=20))
        peer = min(timed(lambda case=case, name=name: by_cvxpy(case, name))[0] for name in ("CLARABEL", "HIGHS"))
        row(assets, seconds, result.status, result.nit, peer)


if __name__ == "__main__":
    run_parts(against_peers, growth, more_assets)
