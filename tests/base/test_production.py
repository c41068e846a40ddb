"""Threads, processes, limits, leaks and odd arrays."""

import gc
import multiprocessing
import os
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import infsup

TABLE = np.random.default_rng(0).random((50_000, 3))


def gap(x, t):
    return (x[0] - np.sin(5 * t)) ** 2


def solve(seed, fun=gap):
    return infsup.minimax(fun, [3], over=(0, 1), workers=2, rng=seed).x[0]


@pytest.mark.parametrize("wrap", [lambda f: f, infsup.compiled])
def test_solves_on_several_threads(wrap):
    fun = wrap(gap)
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda seed: solve(seed, fun), range(16))) == [solve(seed, fun) for seed in range(16)]


def test_a_solve_inside_an_objective():
    def inner_worst(x):
        return infsup.worst_case(gap, x, over=(0, 1), samples=64, rng=0).fun

    assert infsup.minimize(inner_worst, [3], rng=0).fun == pytest.approx(1, rel=1e-7)


def choose(workers):
    return infsup.select_rows(TABLE, 20, workers=workers, rng=0).indices.tolist()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_fork_after_a_threaded_solve():
    expected = choose(2)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(choose, [2]).get(60) == expected


def test_two_threads_on_one_solver():
    inside, release = threading.Event(), threading.Event()

    def waiting(x, t):
        inside.set()
        release.wait(60)
        return gap(x, t)

    release.set()
    solver = infsup.Decomposition(waiting, [3], over=(0, 1), vectorized=True, rng=0)
    inside.clear()
    release.clear()
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(solver.run)
        inside.wait(60)
        for use in (solver.run, solver.result, lambda: solver.x):
            with pytest.raises(RuntimeError, match="already running"):
                use()
        release.set()
        assert running.result().success


def test_a_callback_may_save_its_solver(tmp_path):
    solver = infsup.Decomposition(
        gap, [3], over=(0, 1), rng=0, callback=lambda now: solver.save(tmp_path / f"{now.nit}")
    )
    result = solver.run()
    assert infsup.Decomposition(gap, [3], over=(0, 1)).restore(tmp_path / "2").run().x == result.x


LIMITS = """
import resource, infsup, numpy as np
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
gap = lambda x, t: x[0] - t
for job in [
    lambda: infsup.minimax(gap, np.zeros(100_000), over=(0, 1), method="decomposition"),
    lambda: infsup.minimax(gap, [0], over=(0, 1), samples=1e12),
    lambda: infsup.minimax(gap, [0], over=(0, 1), samples=10**12, method="stochastic"),
    lambda: infsup.minimax(gap, [0], over=[(0, 1)] * 100_000),
    lambda: infsup.worst_case(gap, [0], over=(0, 1), samples=10**12),
    lambda: infsup.moment_bounds(np.exp, over=(0, 1), samples=10**12),
    lambda: infsup.select_rows(np.zeros((3, 100_000)), 2),
    lambda: infsup.Simplex(3).sample(10**12),
]:
    try:
        job()
    except ValueError as error:
        print("limit" in str(error))
"""


@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="AddressSanitizer reserves terabytes")
def test_impossible_sizes_are_refused_under_a_memory_cap():
    assert subprocess.check_output([sys.executable, "-c", LIMITS], text=True).split() == ["True"] * 8


def test_a_solver_that_its_function_refers_to_is_collected():
    def make():
        holder = []
        solver = infsup.Decomposition(lambda x, t: gap(x, t) + 0 * len(holder), [3], over=(0, 1), vectorized=True)
        holder.append(solver)
        solver.run()
        return weakref.ref(solver)

    reference = make()
    gc.collect()
    assert reference() is None


def test_solves_leave_no_objects_behind():
    def broken(x, t):
        raise OSError

    def work():
        for seed in range(50):
            solve(seed)
            with pytest.raises(OSError):  # noqa: PT011
                infsup.minimax(broken, [3], over=(0, 1), vectorized=True)
        gc.collect()
        return len(gc.get_objects()), sys.getrefcount(gap), sys.getrefcount(broken)

    work()
    before, after = work(), work()
    assert after[0] - before[0] < 25
    assert after[1:] == before[1:]


@st.composite
def odd_arrays(draw, values):
    """The same numbers with another type, byte order, layout or alignment, perhaps read-only."""
    dtype = np.dtype(draw(st.sampled_from(["f8", "f4", "i8", "i2", "u1", "?"]))).newbyteorder(
        draw(st.sampled_from("<>"))
    )
    steps = [draw(st.sampled_from([1, 2, -1, -3])) for _ in values.shape]
    shape, offset = [size * abs(step) for size, step in zip(values.shape, steps, strict=True)], draw(st.integers(0, 1))
    memory = np.zeros(int(np.prod(shape)) * dtype.itemsize + offset, "u1")[offset:].view(dtype)
    array = memory.reshape(shape, order=draw(st.sampled_from("CF")))[tuple(slice(None, None, step) for step in steps)]
    array[...] = values
    array.flags.writeable = draw(st.booleans())
    return array


@given(st.data(), st.integers(1, 300), st.integers(1, 6))
def test_any_array_as_a_table(data, extra, columns):
    plain = np.r_[np.eye(columns), np.random.default_rng(extra).integers(0, 2, (extra, columns))]
    table = data.draw(odd_arrays(plain))
    assert infsup.select_rows(table, columns + 1, rng=0).value == infsup.select_rows(plain, columns + 1, rng=0).value
    assert np.array_equal(*(infsup.StreamSelector(0.2).accept(rows) for rows in (table, plain)))


@given(st.data(), st.integers(1, 20), st.integers(1, 4))
def test_any_array_as_points_and_start(data, rows, columns):
    plain = np.random.default_rng(rows).integers(0, 2, (rows, columns)).astype(float)

    def radius(points, x0):
        return infsup.minimax(lambda x, y: 1 + ((y.T - x) ** 2).sum(-1), x0, over=infsup.Points(points), rng=0).fun

    assert radius(data.draw(odd_arrays(plain)), data.draw(odd_arrays(plain[0]))) == radius(plain, plain[0])


@given(st.data())
def test_any_array_as_a_result(data):
    values = data.draw(odd_arrays(np.array([0.0, 1, 0])))
    assert infsup.minimax(lambda x: values, [0], rng=0).worst_case == 1
