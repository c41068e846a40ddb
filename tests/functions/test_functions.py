"""How the user's functions are called."""

import ctypes
import math
import traceback

import cffi
import numba
import numpy as np
import pytest
from numba import types
from scipy import LowLevelCallable

import infsup

DOUBLES = ctypes.POINTER(ctypes.c_double)
C_TYPE = ctypes.CFUNCTYPE(
    ctypes.c_int,
    DOUBLES,
    ctypes.c_int64,
    DOUBLES,
    ctypes.c_int64,
    ctypes.c_int64,
    DOUBLES,
    ctypes.c_int64,
    ctypes.c_void_p,
)


def gap(x, t):
    return (x[0] - t) ** 2


def c_gap(x, n, y, m, k, out, r, data):
    for j in range(k):
        out[j] = (x[0] - y[j]) ** 2
    return 1


def test_batches_when_that_is_safe():
    sizes = []
    result = infsup.minimax(lambda x, t: sizes.append(np.size(t)) or gap(x, t), [3], over=(0, 1), rng=0)
    assert len(sizes) < 100
    assert sum(sizes) == result.nfev


@pytest.mark.parametrize(
    ("fun", "optimum"),
    [
        (lambda x, y: math.hypot(x[0] - y[0], y[1]), 1.25**0.5),
        (lambda x, y: np.linalg.norm(y - [x[0], 0]), 1.25**0.5),
        (lambda x, y: (x[0] - y[0] - y.max()) ** 2, 1),
        # Right on a batch near x0, wrong near the answer.
        (lambda x, y: (x[0] - y[0] - (x[0] < 5) * y.mean()) ** 2, 1),
    ],
)
def test_function_of_one_point_is_not_misread(fun, optimum):
    assert infsup.minimax(fun, [9], over=[(0, 1), (0, 1)], rng=0).fun == pytest.approx(optimum, rel=1e-8)


def test_function_may_keep_and_overwrite_its_arguments():
    kept = []

    def rude(x, y):
        value = gap(x, y[0])
        x[:], y[:] = 7, 7
        kept.append(y)
        return value

    assert infsup.minimax(rude, [3], over=[(0, 1)], rng=0).fun == pytest.approx(0.25)
    assert all((y == 7).all() for y in kept)


@pytest.mark.parametrize("wrap", [lambda f: f, infsup.compiled])
def test_jac_and_args(wrap):
    def fun(x, t, weights):
        return (weights * (x - 1) ** 2).sum() + x[0] * t

    def jac(x, t, weights):
        return 2 * weights * (x - 1) + np.array([t, 0])

    result = infsup.minimax(wrap(fun), [0, 0], over=(0, 1), jac=wrap(jac), args=(np.array([1.0, 2]),), rng=0)
    assert result.x == pytest.approx([0.5, 1], abs=1e-5)


def test_compiled_function_may_call_helpers_and_write_to_x():
    def writer(x, t):
        x[0] -= 1
        return gap(x, t)

    assert infsup.minimax(infsup.compiled(writer), [0], over=(0, 1), rng=0).x == pytest.approx([1.5])


def numba_pointer():
    doubles = types.CPointer(types.float64)
    return numba.cfunc(
        types.intc(doubles, types.int64, doubles, types.int64, types.int64, doubles, types.int64, types.voidptr)
    )(c_gap)


@pytest.mark.parametrize(
    "pointer",
    [
        lambda: C_TYPE(c_gap),
        lambda: LowLevelCallable(C_TYPE(c_gap)),
        lambda: cffi.FFI().callback(
            "int(double *, int64_t, double *, int64_t, int64_t, double *, int64_t, void *)", c_gap
        ),
        numba_pointer,
    ],
)
def test_c_pointers(pointer):
    assert infsup.minimax(infsup.CompiledFunction(pointer()), [3], over=(0, 1), rng=0).fun == pytest.approx(0.25)


def test_c_vector_function_with_data():
    def pieces(x, n, y, m, k, out, r, data):
        for i in range(r):
            out[i] = (x[0] - ctypes.cast(data, DOUBLES)[i]) ** 2
        return m == 0 and k == 1

    result = infsup.minimax(infsup.CompiledFunction(C_TYPE(pieces), np.array([1.0, 2, 5]), outputs=3), [0])
    assert (result.fun, list(result.scenarios)) == (pytest.approx(4), [0, 2])


def test_failure_of_a_c_function():
    with pytest.raises(RuntimeError, match=r"fun reported failure at x = \[3"):
        infsup.minimax(infsup.CompiledFunction(C_TYPE(lambda *_: 0)), [3], over=(0, 1))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("wrap", [lambda f: f, infsup.compiled])
def test_exception_keeps_its_type_and_traceback(wrap):
    def fragile(x, t):
        if x[0] < 2:
            raise OverflowError("too low")
        return gap(x, t)

    with pytest.raises(OverflowError, match="too low") as caught:
        infsup.minimax(wrap(fragile), [3], over=(0, 1), rng=0)
    assert traceback.extract_tb(caught.tb)[-1].name == "fragile"


def test_threads_do_not_change_the_answer():
    slow = infsup.compiled(lambda x, t: (x[0] - np.sin(np.arange(100) * t).mean()) ** 2)
    one, two = (infsup.minimax(slow, [3], over=(0, 1), workers=workers, rng=0) for workers in (1, 2))
    assert (one.x[0], one.fun, one.nfev) == (two.x[0], two.fun, two.nfev)


@pytest.mark.parametrize(
    ("options", "error", "named"),
    [
        ({"fun": lambda x, t: np.eye(2) * t}, ValueError, r"fun must return a number or a vector.*\(2, 2\)"),
        ({"fun": lambda x, t: 1.0, "vectorized": True}, ValueError, "fun must return shape"),
        ({"fun": lambda x, t: None}, TypeError, "fun must return real"),
        ({"fun": lambda x, t: 1j * t}, TypeError, "fun must return real"),
        ({"fun": lambda x, t: np.where(t > 0.9, np.nan, t)}, ValueError, r"fun is NaN at x = \[3\], y = \[0.9"),
        ({"fun": lambda x, t: np.ma.masked_greater(t, 0.9)}, ValueError, "fun is NaN"),
        ({"fun": 3}, TypeError, "fun must be a function"),
        ({"jac": lambda x, t: [1, 2]}, ValueError, "jac must return one number"),
        ({"jac": lambda x, t: np.nan}, ValueError, "jac of fun is NaN"),
        ({"constraints": infsup.ForAll(lambda x, t: np.nan * t, (0, 1))}, ValueError, r"constraints\[0\] is NaN"),
    ],
)
def test_bad_result_is_named(options, error, named):
    with pytest.raises(error, match=named):
        infsup.minimax(**{"fun": gap, "x0": [3], "over": (0, 1), "rng": 0} | options)


def test_compiled_function_may_not_read_past_its_arguments():
    distance = infsup.compiled(lambda x, y: (x[0] - y[0]) ** 2 + (x[1] - y[1]) ** 2)
    for x0, over in (([0, 0], [(0, 1)]), ([0], [(0, 1)] * 2)):
        with pytest.raises(IndexError):
            infsup.minimax(distance, x0, over=over)
    assert infsup.minimax(distance, [0, 0], over=[(0, 1)] * 2, rng=0).fun == pytest.approx(0.5)


def test_compiled_function_may_update_x_in_place():
    def shifted(x, t):
        x -= 1
        return (x[0] - t) ** 2

    assert infsup.minimax(infsup.compiled(shifted), [0], over=(0, 1), rng=0).x == pytest.approx([1.5])
