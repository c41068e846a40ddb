"""Nothing is lost: exceptions, signals, checkpoints and pickles."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stored_runs import ROWS, SOLVERS, Fuse, make_selector, make_solver, outcome, shortfall

import infsup
from infsup._base.interrupts import deferred_interrupt
from infsup._base.migration import migrated
from infsup._functions import numba_loops

STORED, SECOND = (Path(__file__).parent.parent / f"format_{version}" for version in (1, 2))
each_format = pytest.mark.parametrize("folder", [STORED, SECOND], ids=lambda path: path.name)
each_engine = pytest.mark.parametrize("name", SOLVERS)


def state_of(solver):
    snapshot = solver._engine.snapshot()
    return {key: array.tobytes() for key, array in snapshot.items() if key != "evaluations"}


@each_engine
def test_two_runs_equal_one(name):
    once, twice = make_solver(name), make_solver(name)
    once.run(8)
    for _ in range(4):
        twice.run(2)
        twice.result()
    assert state_of(once) == state_of(twice)


@each_engine
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_an_iteration_that_is_cut_short_is_undone(name, error):
    undisturbed = make_solver(name)
    undisturbed.run(7)
    for calls in range(0, 40, 3):
        fuse = Fuse()
        solver = make_solver(name, fuse)
        solver.run(2)
        fuse.arm(calls, error)
        try:
            solver.run(5)
        except error:
            done = solver.result().nit
            solver.run(7 - done)
        assert state_of(solver) == state_of(undisturbed)


@each_engine
def test_restore_and_pickle_continue_bit_for_bit(name, tmp_path):
    first, second = make_solver(name), make_solver(name, rng=1)
    first.run(3)
    first.save(tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
    second.restore(tmp_path / "run")
    third = pickle.loads(pickle.dumps(first))
    results = [solver.run(5) for solver in (first, second, third)]
    assert state_of(first) == state_of(second) == state_of(third)
    assert outcome(pickle.loads(pickle.dumps(results[0]))) == outcome(results[1])


@each_engine
@each_format
def test_a_stored_run_still_opens(name, folder):
    expected = json.loads((folder / "outcomes.json").read_text())[name]
    solver, result = pickle.loads((folder / f"{name}.pickle").read_bytes())
    for opened in (make_solver(name, rng=9).restore(folder / f"{name}.npz"), solver):
        assert opened.result().nit == 3
        assert outcome(opened.result()) == pytest.approx(expected, rel=1e-6)
        assert opened.run(2).nit == 5
    assert outcome(result) == expected


def test_format_1_keeps_what_the_decomposition_needs_and_goes_on_to_the_answer():
    stored = np.load(STORED / "Decomposition.npz")
    solver = make_solver("Decomposition", rng=9).restore(STORED / "Decomposition.npz")
    state = solver._engine.snapshot()
    assert np.array_equal(solver.x, stored["state.master.known.center.x"].ravel())
    for j in range(2):
        assert np.array_equal(state[f"state.scenarios.{j}"], stored[f"state.master.known.center.sites.{j}.points"])
    for name in set(stored) - {"header"}:
        assert name.startswith("state.master.") or np.array_equal(state[name], stored[name]), name
    assert solver.run().fun == pytest.approx(make_solver("Decomposition").run().fun, rel=1e-8)


def test_format_1_in_changed_variables():
    frame = {
        "axes": [[1, 2], [0, 1]],
        "origin": [5, 6],
        "anchor": [1, 1],
        "room": [1, 1],
        "lower": [0, 0],
        "upper": [9, 9],
    }
    state = {f"state.master.frame.{name}": np.reshape(value, (2, -1)) for name, value in frame.items()}
    state |= {
        "state.master.known.center.x": np.array([[2], [1.5]]),
        "state.master.known.center.sites.size": np.zeros((1, 1)),
    }
    assert migrated(state, 1)["state.x"].ravel().tolist() == [7, 6.5]


@pytest.mark.parametrize("layout", [None, 0])
def test_working_memory_can_be_dropped(layout):
    solver, other = make_solver("Decomposition"), make_solver("Decomposition", rng=5)
    solver.run(4)
    state = {name: array for name, array in solver._engine.snapshot().items() if not name.startswith("state.memory.")}
    other._engine.restore(state if layout is None else state | {"state.memory.layout": np.full((1, 1), layout)})
    assert np.array_equal(other.x, solver.x)
    assert other.run().fun == pytest.approx(solver.run().fun, rel=1e-8)


@each_format
def test_stored_selector_and_results_still_open(folder):
    selector, selection, bounds, audit = pickle.loads((folder / "others.pickle").read_bytes())
    for opened in (make_selector().restore(folder / "StreamSelector.npz"), selector):
        assert opened.seen == len(ROWS)
        assert opened.accept(ROWS).mean() == pytest.approx(0.1, abs=0.03)
    assert (len(selection.indices), bounds.upper, audit.fun) == (5, pytest.approx(0.25), pytest.approx(4))


def test_results_that_are_new_in_format_2_still_open():
    stored = pickle.loads((SECOND / "newer.pickle").read_bytes())
    for over, order, right in zip(stored["sets"], stored["orders"], (140, 3.5), strict=True):
        again = infsup.minimax(shortfall, [0], over=over, warm_start=order, rng=0)
        assert (order.fun, order.proven, again.fun) == pytest.approx([right] * 3)
    assert stored["audit"].weights == pytest.approx([0.8, 0.2], abs=1e-5)
    assert (stored["product"].upper, len(stored["product"].maximizer.marginals)) == (pytest.approx(0.6), 2)
    assert stored["robust"].parameters.tolist() == [1, 2]
    assert len(stored["robust"].round(4)) > 0
    assert stored["replicates"].indices.tolist() == [0, 0, 2, 2]


@given(st.sampled_from(sorted(SOLVERS)), st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_damaged_checkpoint_is_refused_or_harmless(tmp_path_factory, name, where, flip):
    data, path = bytearray((STORED / f"{name}.npz").read_bytes()), tmp_path_factory.mktemp("damaged") / "broken.npz"
    data[int(where * len(data))] ^= flip
    path.write_bytes(data if flip else data[: int(where * len(data))])
    solver = make_solver(name)
    before, refusal = state_of(solver), None
    try:
        solver.restore(path)
    except ValueError as error:
        refusal = str(error)
    assert refusal is None or "broken.npz" in refusal
    assert state_of(solver) == (before if refusal else state_of(make_solver(name).restore(STORED / f"{name}.npz")))


def test_other_files_are_refused_by_name(tmp_path):
    def make(fun=lambda x, t: (x[0] - t) ** 2, engine=infsup.Decomposition, **options):
        return engine(fun, **{"x0": [3], "over": (0, 1), "rng": 0} | options)

    path = tmp_path / "run.npz"
    make().save(path)
    assert make(x0=[5]).restore(path).x == [3]
    others = [
        make(x0=[1, 2]),
        make(over=(0, 2)),
        make(bounds=(0, 9)),
        make(maximize=True),
        make(lambda x, t: x[0] * t),
        make(engine=infsup.StochasticMinimax),
    ]
    for other in others:
        with pytest.raises(ValueError, match=r"run\.npz belongs to"):
            other.restore(path)
    with np.load(path, allow_pickle=False) as archive:
        np.savez(tmp_path / "new.npz", header=json.dumps(json.loads(str(archive["header"])) | {"version": 3}))
    with pytest.raises(ValueError, match=r"new\.npz has format version 3"):
        make().restore(tmp_path / "new.npz")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    solver, path = make_solver("StochasticMinimax"), tmp_path / "run.npz"
    solver.save(path)
    before = path.read_bytes()
    solver.run(3)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"run\.npz"):
        solver.save(path)
    assert (path.read_bytes(), len(list(tmp_path.iterdir()))) == (before, 1)


ENDLESS = """
import faulthandler, gc, infsup, numpy as np, signal
faulthandler.dump_traceback_later(120, exit=True)
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
gap = infsup.compiled(lambda x, t: (x[0] - t) ** 2)
# The signals are meant for the loops, so Numba compiles, and its finalizers run, before the first.
infsup.minimax(gap, [3], over=(0, 1), method="switching", max_iter=10)
gc.collect()
endless = np.broadcast_to(rng.random(40), (10**9, 40))
jobs = [
    lambda: infsup.minimax(gap, [3], over=(0, 1), starts=10**9),
    lambda: infsup.minimax(gap, [3], over=(0, 1), method="switching", tol=0, max_iter=10**12),
    lambda: infsup.select_rows(endless, 100),
    lambda: infsup.StreamSelector(0.1).accept(endless[: 10**8]),
    lambda: infsup.OptimalSubmeasure(np.eye(3), upper=0.5).run(10**12),
]
for job in jobs:
    try:
        print("ready", flush=True)
        job()
    except KeyboardInterrupt:
        print("interrupted", flush=True)
"""


def test_ctrl_c_reaches_every_native_loop():
    with subprocess.Popen([sys.executable, "-c", ENDLESS], stdout=subprocess.PIPE, text=True) as child:
        try:
            for _ in range(5):
                assert child.stdout.readline() == "ready\n"
                time.sleep(0.3)
                child.send_signal(signal.SIGINT)
                assert child.stdout.readline() == "interrupted\n"
        finally:
            child.kill()


class Interrupter:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)


@pytest.fixture
def default_interrupts():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.usefixtures("default_interrupts")
def test_ctrl_c_in_a_finalizer_of_the_compiler_is_not_lost(monkeypatch):
    compile_loop, compilations = numba_loops.compile_loop, []

    def interrupted(*arguments):
        Interrupter()
        compilations.append(compile_loop(*arguments))
        return compilations[-1]

    monkeypatch.setattr(numba_loops, "compile_loop", interrupted)
    gap = infsup.compiled(lambda x, t: (x[0] - t) ** 2)
    with pytest.raises(KeyboardInterrupt):
        infsup.minimax(gap, [3], over=(0, 1), trace=False, rng=0)
    assert infsup.minimax(gap, [3], over=(0, 1), trace=False, rng=0).fun == pytest.approx(0.25)
    assert len(compilations) == 1


@pytest.mark.usefixtures("default_interrupts")
def test_a_second_ctrl_c_does_not_wait():
    reached = []

    def impatient():
        with deferred_interrupt():
            for count in (1, 2):
                signal.raise_signal(signal.SIGINT)
                reached.append(count)

    with pytest.raises(KeyboardInterrupt):
        impatient()
    assert reached == [1]


def test_numba_compiles_off_the_main_thread():
    gap = infsup.compiled(lambda x, t: (x[0] - t) ** 2)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(infsup.minimax, gap, [3], over=(0, 1), trace=False, rng=0).result()
    assert result.fun == pytest.approx(0.25)


@pytest.mark.parametrize(("starts", "iterations"), [(1, None), (3, None), (3, 12)])
def test_restoring_under_a_tighter_tol_goes_on(tmp_path, starts, iterations):
    def make(tol):
        return infsup.Decomposition(
            lambda x, t: np.cosh(x[0] - t) + x[1] ** 4 - x[1], [3, 2], over=(0, 1), tol=tol, starts=starts, rng=0
        )

    loose = make(0.3)
    loose.run(iterations)
    loose.save(tmp_path / "run.npz")
    tight = make(1e-10).restore(tmp_path / "run.npz")
    assert tight.result().status == "stopped"
    result = tight.run()
    assert (result.status, result.fun) == ("converged", pytest.approx(np.cosh(0.5) - 0.75 * 0.25 ** (1 / 3), rel=1e-10))


def test_restoring_a_first_order_run_under_a_tighter_tol_goes_on(tmp_path):
    def make(tol):
        return infsup.StochasticMinimax(
            lambda x, t: 1 + (x[0] - t) ** 2, [0], over=(0, 1), bounds=(0, 1), tol=tol, rng=0
        )

    loose = make(0.1)
    first = loose.run()
    loose.save(tmp_path / "run.npz")
    second = make(1e-12).restore(tmp_path / "run.npz").run(50)
    assert (first.status, second.status, second.nit) == ("converged", "max_iter", first.nit + 50)
