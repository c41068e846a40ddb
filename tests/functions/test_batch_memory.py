"""Batches are cut where a function would broadcast them against much data."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import infsup

NUMBERS = 2**24  # in the largest array that a batch may lead to
DATA = 100_000


class Broadcast:
    """Asks for an array of data by points without touching it, and notes the batches that got theirs."""

    def __init__(self, shape=lambda points: (DATA, points)):
        self.shape, self.batches = shape, []

    def __call__(self, *arguments):
        y = arguments[-1]
        np.empty(self.shape(np.size(y)))
        self.batches.append(np.size(y))
        return np.sin(3 * y)


JOBS = {
    "audit": lambda f, **options: infsup.worst_case(f, [0], over=(0, 1), rng=0, **options).fun,
    "minimax": lambda f, **options: (
        infsup.minimax(lambda x, y: f(y) + x[0] ** 2, [1], over=(0, 1), rng=0, **options).fun
    ),
    "moments": lambda f, **options: infsup.moment_bounds(f, over=(0, 1), mean=0.5, rng=0, **options).upper,
    "design": lambda f, **options: infsup.optimal_design(f, over=(0, 1), intercept=True, **options).value,
    "ball": lambda f, **options: (
        infsup.worst_case(f, [0], over=infsup.Wasserstein([0.1, 0.9], 0.1, support=(0, 1)), rng=0, **options).fun
    ),
}


@pytest.mark.parametrize("vectorized", [None, True])
@pytest.mark.parametrize("job", JOBS)
def test_batches_fit_and_the_answer_stays(job, vectorized):
    heavy, light = Broadcast(), Broadcast(lambda points: 1)
    assert JOBS[job](heavy, vectorized=vectorized) == JOBS[job](light, vectorized=vectorized)
    assert max(heavy.batches) == NUMBERS // DATA < max(light.batches)


def test_workers_cut_batches_too():
    heavy = Broadcast()
    with ThreadPoolExecutor(2) as pool:
        assert JOBS["audit"](heavy, vectorized=True, workers=pool) == pytest.approx(1)
    assert max(heavy.batches) == NUMBERS // DATA


def test_an_array_that_does_not_grow_with_the_batch_is_allowed():
    fixed, light = Broadcast(lambda points: 3 * NUMBERS), Broadcast(lambda points: 1)
    assert JOBS["audit"](fixed) == JOBS["audit"](light)
    assert fixed.batches == light.batches


def test_a_refusal_that_the_function_catches_does_not_change_the_answer():
    heavy = Broadcast()

    def guarded(x, y):
        try:
            return heavy(y)
        except MemoryError:
            return y + 99

    assert JOBS["audit"](guarded) == pytest.approx(1)


def test_a_memory_error_of_another_library_halves_the_batch():
    def fussy(most):
        def fun(x, y):
            if np.size(y) > most and x[0] == 0 and np.ndim(y):
                raise MemoryError
            return np.sin(3 * y)

        return fun

    assert JOBS["audit"](fussy(100), trace=False) == pytest.approx(1)
    with pytest.raises(MemoryError):
        JOBS["audit"](fussy(0), trace=False)


def test_the_limit_ends_with_the_call():
    JOBS["audit"](Broadcast())
    assert np.empty(2 * NUMBERS).size == 2 * NUMBERS
