"""Wherever the time limit cuts a design short, what comes back is valid and claims no more than is true."""

import itertools
import time
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest

import infsup
from infsup._design import cutoff, fallback
from infsup._design.weights import Weighting

TABLE = np.random.default_rng(0).normal(size=(5000, 4))
LABELS = np.arange(5000) % 3


@pytest.fixture
def at_each_cut(monkeypatch):
    """Runs a job again and again, with a clock that jumps past the limit at a later reading each time."""

    def results(job, stride=3):
        cuts = 0
        for last in itertools.count(1, stride):
            readings = itertools.count()

            def monotonic(last=last, readings=readings):
                return time.monotonic() + 1e6 * (next(readings) >= last)

            monkeypatch.setattr(cutoff, "time", SimpleNamespace(monotonic=monotonic, perf_counter=time.perf_counter))
            result = job(max_time=1000)
            if next(readings) <= last:
                assert (result.success, cuts > 1) == (True, True)
                return
            if not result.success:  # a jump before the cutoff is set, or after its last use, cuts nothing
                assert result.status == "max_time"
                cuts += 1
                yield result

    return results


def value_of(criterion, information, table=TABLE):
    inverse = np.linalg.inv(information)
    variances = np.sum(table @ inverse * table, axis=1)
    return {
        "D": np.linalg.slogdet(information)[1],
        "A": np.trace(inverse),
        "E": np.linalg.eigvalsh(information)[0],
        "I": variances.mean(),
        "G": variances.max(),
    }[criterion]


def check_claims(result, best, criterion, information, table=TABLE):
    np.testing.assert_allclose(result.information, information, atol=1e-9)
    value = value_of(criterion, information, table)
    if np.isnan(result.value):
        assert (criterion in "IG", result.efficiency) == (True, 0)
        return
    assert result.value == pytest.approx(value, rel=1e-8)
    ratio = value / best.value
    truth = {"D": np.exp((value - best.value) / len(information)), "E": ratio}.get(criterion, 1 / ratio)
    assert 0 <= result.efficiency <= truth + 1e-9


@pytest.mark.parametrize("criterion", "DAEIG")
@pytest.mark.parametrize("options", [{"include": [7, 9]}, {"groups": LABELS}, {"replace": True}], ids=lambda o: min(o))
def test_selection(at_each_cut, criterion, options):
    def job(**limit):
        return infsup.select_rows(TABLE, 20, criterion=criterion, effort=0, rng=0, **options, **limit)

    best = job()
    for chosen in at_each_cut(job, 11 if criterion in "EG" else 4):
        if "groups" in options:
            assert np.bincount(LABELS[chosen.indices]).tolist() == [20] * 3
        else:
            assert len(chosen.indices) == 20
        assert set(options.get("include", ())) <= set(chosen.indices)
        assert np.diff(chosen.indices).min() >= (0 if "replace" in options else 1)
        check_claims(chosen, best, criterion, TABLE[chosen.indices].T @ TABLE[chosen.indices])


@pytest.mark.parametrize("form", [np.asarray, lambda table: da.from_array(table, 2500)], ids=["array", "dask"])
def test_omitted_rows_stay_out(at_each_cut, form):
    table = TABLE.copy()
    table[np.arange(5000) % 4 > 0] = np.nan

    def job(**limit):
        return infsup.select_rows(form(table), 1100, intercept=True, nan_policy="omit", effort=0, rng=0, **limit)

    best, rows = job(), np.c_[np.ones(5000), TABLE]
    for chosen in at_each_cut(job, 7):
        assert (len(set(chosen.indices)), (chosen.indices % 4).any()) == (1100, False)
        check_claims(chosen, best, "D", rows[chosen.indices].T @ rows[chosen.indices], rows)


def test_a_singular_selection_claims_nothing(at_each_cut):
    table = np.c_[TABLE, np.arange(5000) == 1234]
    for chosen in at_each_cut(lambda **limit: infsup.select_rows(table, 9, effort=0, rng=0, **limit)):
        assert 1234 in chosen.indices or (chosen.value, chosen.efficiency) == (-np.inf, 0)


@pytest.mark.parametrize(("criterion", "upper"), [("D", np.inf), ("A", 0.01), ("I", 0.01), ("G", np.inf), ("G", 0.1)])
def test_weights(at_each_cut, criterion, upper):
    def job(**limit):
        return infsup.optimal_design(TABLE, criterion=criterion, upper=upper, **limit)

    best = job()
    for design in at_each_cut(job, 5):
        assert design.weights.sum() == pytest.approx(1)
        assert 0 <= design.weights.min() <= design.weights.max() <= upper * (1 + 1e-12)
        check_claims(design, best, criterion, TABLE.T * design.weights @ TABLE)


def cubic(y):
    return np.array([y**0, y, y**2, y**3])


def test_atoms(at_each_cut):
    best = infsup.optimal_design(cubic, over=(-1, 1))
    for design in at_each_cut(lambda **limit: infsup.optimal_design(cubic, over=(-1, 1), **limit), 7):
        assert (design.weights.sum(), np.abs(design.points).max() <= 1) == (pytest.approx(1), True)
        if "evenly spread" in design.message:
            assert (np.isnan(design.value), design.efficiency) == (True, 0)
        else:
            rows = cubic(design.points).T
            check_claims(design, best, "D", rows.T * design.weights @ rows, rows)


@pytest.mark.parametrize("robust", [False, True])
def test_slow_features_are_not_called_long_after_the_limit(robust):
    calls = []

    def slow(y, k=1.0):
        calls.append(float(y))
        time.sleep(0.002)
        return np.array([y / (k + y), -y / (k + y) ** 2])

    options = {"over": (0, 10), "vectorized": False, "max_time": 0.1}
    design = (
        infsup.robust_design(slow, parameters=(1, 5), **options) if robust else infsup.optimal_design(slow, **options)
    )
    assert (design.status, design.efficiency, design.weights.sum()) == ("max_time", 0, pytest.approx(1))
    assert len(calls) <= 150


def test_time_that_is_held_back_goes_to_the_exchanges(monkeypatch):
    given, own = [], Weighting.round

    def watched(self, relaxed, effort, seed, seconds):
        given.append(seconds)
        return own(self, relaxed, effort, seed, seconds)

    monkeypatch.setattr(Weighting, "round", watched)
    monkeypatch.setattr(fallback, "_PRODUCTS_TO_ROUND", 1e12)
    assert infsup.select_rows(TABLE, 20, effort=0, max_time=1000, rng=0).success
    assert given[0] > 900


def test_rows_in_several_stretches_give_the_same_design(monkeypatch):
    whole = infsup.optimal_design(TABLE, criterion="I", upper=0.01, intercept=True)
    monkeypatch.setattr(cutoff, "_STRETCH_NUMBERS", 999)
    cut = infsup.optimal_design(TABLE, criterion="I", upper=0.01, intercept=True)
    assert cut.success
    assert cut.value == pytest.approx(whole.value, rel=1e-6)
