"""Runs end: no hangs, no aborts, and no work far beyond a limit."""

import subprocess
import sys
import time

import numpy as np
import pytest

import infsup

CALLBACK_ON_THREADS = """
import ctypes, infsup
doubles, size = ctypes.POINTER(ctypes.c_double), ctypes.c_int64

@ctypes.CFUNCTYPE(ctypes.c_int, doubles, size, doubles, size, size, doubles, size, ctypes.c_void_p)
def square(x, n, y, m, k, out, r, data):
    for j in range(k):
        out[j] = y[j] ** 2
    return 1

half = infsup.Moment(lambda z: z, eq=0.5)
bounds = infsup.moment_bounds(infsup.CompiledFunction(square), over=(0, 1), moments=half, workers=2, rng=0)
print(round(bounds.upper, 6))
"""

DAEMONS = """
import sys, threading, time, numpy as np, infsup
endless = np.broadcast_to(np.arange(1.0, 9), (10**10, 8))

def forever(job):
    while True:
        job()

jobs = [
    lambda: infsup.StreamSelector(0.1).accept(endless),
    lambda: infsup.select_rows(np.broadcast_to(1.0, (10**11, 1)), 9, workers=2),
    lambda: infsup.minimax(lambda x, t: (x[0] - t) ** 2, [3], over=(0, 1), starts=10**9),
]
for job in jobs:
    threading.Thread(target=forever, args=(job,), daemon=True).start()
time.sleep(0.3)

class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.2)

sys.modules["slow exit"] = SlowExit()
print("done")
"""


@pytest.mark.parametrize(("program", "printed"), [(CALLBACK_ON_THREADS, "0.5"), (DAEMONS, "done")], ids=["gil", "exit"])
def test_the_process_ends_well(program, printed):
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, timeout=120, check=False)
    assert (ended.returncode, ended.stdout.strip()) == (0, printed), ended.stderr


@pytest.mark.parametrize("method", ["decomposition", "switching"])
@pytest.mark.parametrize("role", ["objective", "constraint"])
def test_a_finite_set_is_not_searched_whole_after_the_time_limit(method, role):
    def slow(x, t):
        time.sleep(1e-3)
        return (x[0] - float(t)) ** 2 - 1

    points = infsup.Points(np.linspace(0, 1, 20_000))
    problem = {"fun": slow, "over": points}
    if role == "constraint":
        problem = {"fun": np.sum, "constraints": infsup.ForAll(slow, points)}
    result = infsup.minimax(x0=[1], **problem, method=method, max_time=0.05, vectorized=False, rng=0)
    assert (result.status, result.nfev < 2000, result.risk > 0) == ("max_time", True, True)
    found = result if role == "objective" else result.constraints[0]
    assert found.fun == slow(result.x, found.worst_case)


def test_a_density_takes_fewer_nodes_when_time_is_short():
    points = []

    def features(y):
        points.append(y[0].size)
        return np.cos(np.multiply.outer(np.arange(100), np.pi * y[0])) + y[1]

    design = infsup.optimal_design(features, over=[(0, 1)] * 2, upper=3, max_time=0.01)
    assert (design.status, np.isfinite(design.value), max(points) < 10_000) == ("max_time", True, True)
    assert "integration points" in design.message


def test_a_design_takes_fewer_points_when_time_is_short():
    def slow(y):
        time.sleep(1e-3)
        return [1, float(y)]

    design = infsup.optimal_design(slow, over=infsup.Points(np.linspace(-1, 1, 20_000)), max_time=0.05)
    assert (design.status, design.efficiency, design.weights.sum()) == ("max_time", 0, pytest.approx(1))
    assert design.weights @ design.points**2 == pytest.approx(design.information[1, 1])
    whole = infsup.optimal_design(slow, over=infsup.Points(np.linspace(-1, 1, 21)), max_time=60)
    assert (whole.status, whole.weights[[0, -1]]) == ("converged", pytest.approx([0.5, 0.5], abs=1e-5))
