"""What `compiled` freezes and what it can call, and the types of pointers."""

import ctypes
import pickle

import cffi
import numba
import numpy as np
import pytest
from numba import extending, types
from scipy import LowLevelCallable

import infsup


def value(function, *args, trace=False):
    return infsup.worst_case(function, [1], over=infsup.Points([0]), args=args, trace=trace).fun


def test_data_are_read_as_they_are_at_each_solve():
    # Numba copies a small array, and keeps the address of a large one.
    given, outer = np.zeros(200_000), np.zeros(3)
    function = infsup.compiled(lambda x, t, data: data[0][5000] + outer[1])
    assert value(function, (given,)) == 0
    given[5000] = 1
    assert value(function, (given,)) == 1
    assert value(function, (np.zeros(200_000),)) == 0
    outer[1] = 10
    assert value(function, (given,)) == 11
    assert len(function._loops) == 3


def peek(x, t):
    return x[int(t)]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_boundscheck_is_kept():
    checked = pickle.loads(pickle.dumps(infsup.compiled(numba.njit(boundscheck=True)(peek))))
    with pytest.raises(IndexError):
        infsup.worst_case(checked, [1, 2], over=infsup.Points([0] * 99 + [2]))


def stub(v):
    raise NotImplementedError


@extending.overload(stub)
def _stub(v):
    return lambda v: 3 * v


@infsup.compiled
def twice(v):
    return 2 * v


@pytest.mark.filterwarnings("ignore:First-class function")
def test_helpers_in_comprehensions_overloads_and_arguments():
    function = infsup.compiled(lambda x, t, more: np.array([twice(v) + stub(v) + more(v) for v in (x[0], t)]))
    assert value(function, lambda v: v) == 6


RIGHT = "int (double *, int64_t, double *, int64_t, int64_t, double *, int64_t, void *)"
DOUBLES, SIZE = ctypes.POINTER(ctypes.c_double), ctypes.c_int64


def from_ctypes(result=ctypes.c_int, array=DOUBLES, size=SIZE):
    return ctypes.CFUNCTYPE(result, array, size, array, size, size, array, size, ctypes.c_void_p)(lambda *_: 1)


def from_numba():
    floats, size = types.CPointer(types.float32), types.int64
    signature = types.intc(floats, size, floats, size, size, floats, size, types.voidptr)
    return numba.cfunc(signature)(lambda x, n, y, m, k, out, r, data: 1)


@pytest.mark.parametrize(
    ("pointer", "named"),
    [
        (from_numba, r"argument 1 of pointer is float \*"),
        (lambda: from_ctypes(result=None), "result of pointer is void"),
        (lambda: from_ctypes(result=ctypes.c_double), "result of pointer is double"),
        (lambda: from_ctypes(array=ctypes.c_double), "argument 1"),
        (lambda: LowLevelCallable(from_ctypes(size=ctypes.c_int)), "argument 2 of pointer is int"),
        (lambda: cffi.FFI().callback(RIGHT.replace("int64_t", "double"), print), "argument 2"),
    ],
)
def test_a_wrong_signature_is_refused(pointer, named):
    with pytest.raises(TypeError, match=named):
        infsup.CompiledFunction(pointer())


def test_equivalent_signatures_pass():
    infsup.CompiledFunction(from_ctypes(array=ctypes.c_void_p, size=ctypes.c_size_t))
    infsup.CompiledFunction(cffi.FFI().callback(RIGHT.replace("int64_t", "long long"), print))
