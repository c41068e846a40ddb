"""Dask tables, executors and costly functions."""

import os
import signal
import threading
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import infsup
from design import KINDS
from published import PUBLISHED

TABLE = np.random.default_rng(0).lognormal(size=(120_000, 4))
TABLE = TABLE[np.argsort(TABLE[:, 0])]
UNEVEN = ((0, 50_000, 7, 0, 9_993, *[5_000] * 12), (3, 1))


@pytest.fixture(scope="module")
def client():
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def assert_as_in_memory(table, plain, **options):
    spread, local = (infsup.select_rows(rows, 300, intercept=True, rng=0, **options) for rows in (table, plain))
    rows = np.c_[np.ones(300), plain[spread.indices]]
    assert spread.information == pytest.approx(rows.T @ rows)
    assert (spread.status, spread.value) == ("converged", pytest.approx(local.value, rel=1e-4))
    assert spread.efficiency == pytest.approx(local.efficiency, abs=2e-4)


@pytest.mark.parametrize("scheduler", ["synchronous", "threads"])
@pytest.mark.parametrize("options", [{}, {"criterion": "I", "include": [3, 60_000]}])
def test_sorted_empty_and_uneven_partitions(scheduler, options):
    with dask.config.set(scheduler=scheduler):
        assert_as_in_memory(da.from_array(TABLE, chunks=UNEVEN), TABLE, **options)


def test_unknown_chunk_sizes():
    table = da.from_array(TABLE, chunks=(20_000, 4))
    assert_as_in_memory(table[table[:, 0] > 1], TABLE[TABLE[:, 0] > 1])


def test_repeated_rows():
    table = KINDS["categorical"](np.random.default_rng(0), 100_000, 10)
    assert_as_in_memory(da.from_array(table, chunks=(7_000, 10)), table)


def test_optimal_design():
    options = {"mass": 100, "upper": 1, "lower": np.linspace(0, 1e-4, len(TABLE))}
    spread, local = (infsup.optimal_design(table, **options) for table in (da.from_array(TABLE, chunks=UNEVEN), TABLE))
    assert spread.value == pytest.approx(local.value, abs=1e-5)
    assert spread.information == pytest.approx(TABLE.T * spread.weights @ TABLE)


def test_frame_with_a_nan_on_a_cluster(client):
    frame = pd.DataFrame(TABLE, columns=list("abcd"))
    frame.loc[100_001, "c"] = np.nan
    with dask.config.set(scheduler=client):
        with pytest.raises(ValueError, match="row 100001, column 'c'"):
            infsup.select_rows(dd.from_pandas(frame, npartitions=5), 300)
        assert_as_in_memory(dd.from_pandas(frame, npartitions=5), frame.to_numpy(), nan_policy="omit")


def simulator(x, t):
    return (x[0] - np.sin(5 * t)) ** 2 + (x[1] - t) ** 2


def event(z):
    return z >= 4


def test_executors_give_the_serial_answer(client):
    options = {"over": (0, 1), "samples": 16, "rng": 0, "trace": False}
    serial = infsup.minimax(simulator, [0.7, 0], vectorized=False, **options)
    bounds = infsup.moment_bounds(event, over=(0, 10), mean=1, samples=16, vectorized=False, trace=False, rng=0)
    with ProcessPoolExecutor(2) as processes, ThreadPoolExecutor(3) as threads:
        for workers in (processes, threads, client.get_executor()):
            spread = infsup.minimax(simulator, [0.7, 0], workers=workers, **options)
            assert (spread.x.tolist(), spread.nfev) == (serial.x.tolist(), serial.nfev)
        assert (
            infsup.moment_bounds(event, over=(0, 10), mean=1, samples=16, workers=processes, trace=False, rng=0).upper
            == bounds.upper
        )
        for more in ({"vectorized": True}, {"vectorized": False, "method": "switching", "max_iter": 20}):
            assert np.array_equal(
                *(infsup.minimax(simulator, [0.7, 0], workers=w, **options, **more).x for w in (1, threads))
            )


def test_a_function_that_cannot_be_sent(client):
    lock = threading.Lock()
    with ProcessPoolExecutor(1) as processes:
        for workers in (processes, client.get_executor()):
            with pytest.raises(TypeError, match="fun cannot be pickled"):
                infsup.minimax(lambda x, t: lock.locked(), [0], over=(0, 1), workers=workers)


def test_an_exception_on_a_worker_keeps_its_type():
    with ThreadPoolExecutor(2) as threads, pytest.raises(ZeroDivisionError):
        infsup.minimax(lambda x, t: 1 // 0, [0], over=(0, 1), workers=threads)


def test_a_worker_killed_in_mid_pass(client, tmp_path):
    trigger, table = tmp_path / "trigger", da.from_array(TABLE, chunks=(10_000, 4))

    def fragile(block, block_id=None):
        if block_id[0] == 7 and trigger.exists():
            trigger.unlink()
            os.kill(os.getpid(), signal.SIGKILL)
        return block

    def after_the_sample(now):
        if now.nit == 1:
            trigger.touch()

    expected, before = infsup.select_rows(table, 300, rng=0), set(client.run(os.getpid).values())
    with dask.config.set(scheduler=client):
        chosen = infsup.select_rows(table.map_blocks(fragile, meta=TABLE[:0]), 300, rng=0, callback=after_the_sample)
    assert not before <= set(client.run(os.getpid).values())
    assert np.array_equal(chosen.indices, expected.indices)


@pytest.mark.parametrize("method", ["decomposition", "switching"])
@pytest.mark.parametrize("budget", [25, 100, 400, 5000])
def test_budget_holds_and_no_point_is_evaluated_twice(method, budget):
    seen = Counter()

    def counted(*arguments):
        seen[len(arguments), *np.hstack(arguments)] += 1
        return simulator(*arguments) if len(arguments) == 2 else 5 - arguments[0][0]

    rule = {"type": "ineq", "fun": counted}
    result = infsup.minimax(
        counted, [0.7, 0], over=(0, 1), constraints=rule, method=method, samples=16, max_evals=budget, rng=0
    )
    assert set(seen.values()) == {1}
    assert result.nfev == len(seen) <= budget
    assert result.status == ("converged" if (method, budget) == ("decomposition", 5000) else "max_evals")
    assert result.fun == simulator(result.x, result.worst_case)
    assert result.risk > 0.01


@pytest.mark.parametrize(
    "case",
    [case for case in PUBLISHED if case.name in ("exp_cubic", "tfi1", "rustem_howe1")],
    ids=lambda case: case.name,
)
def test_frugal_setting(case):
    result = case.solver()(samples=16, tol=1e-4, max_evals=3000, rng=0)
    assert (result.status, result.fun) == ("converged", pytest.approx(case.optimum, rel=1e-4))
    assert result.risk == pytest.approx(1 - 0.05 ** (1 / 256))
