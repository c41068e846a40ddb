"""Row selection from tables and streams."""

import itertools
import json
import os
import pickle
import subprocess
import sys
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from test_design import CRITERIA

import infsup
from design import KINDS, log_det
from infsup import _core

TABLE = np.random.default_rng(0).integers(0, 120, (20_000, 3)).astype(float)


def merit(name, rows, table):
    """Homogeneous of degree one in the information, so that ratios are efficiencies."""
    values, vectors = np.linalg.eigh(rows.T @ rows)
    if values[0] < 1e-9:
        return 0.0
    inverse = vectors / values @ vectors.T
    return {
        "D": values.prod() ** (1 / 3),
        "A": 1 / np.trace(inverse),
        "I": 1 / np.trace(table @ inverse @ table.T),
        "E": values[0],
    }[name]


@given(
    arrays(np.int8, st.tuples(st.integers(5, 9), st.just(3)), elements=st.integers(-3, 3), fill=st.nothing()),
    st.integers(3, 5),
    st.sampled_from("DAIE"),
)
def test_claimed_efficiency_never_exceeds_the_true_one(table, n, name):
    exact = table.astype(float)
    assume(np.linalg.matrix_rank(exact) == 3)
    chosen = infsup.select_rows(table, n, criterion=name, rng=0)
    best = max(merit(name, exact[list(rows)], exact) for rows in itertools.combinations(range(len(table)), n))
    true = merit(name, exact[chosen.indices], exact) / best
    assert 0 < chosen.efficiency <= true * (1 + 1e-12)
    assert true > 0.8


@pytest.mark.parametrize("kind", KINDS)
def test_efficiency_holds_over_all_rows(kind):
    table = KINDS[kind](np.random.default_rng(1), 300_000, 10)
    chosen = infsup.select_rows(table, 1000, intercept=True, rng=0)
    assert (chosen.status, len(set(chosen.indices))) == ("converged", 1000)
    assert chosen.efficiency >= 0.9999
    assert chosen.value == pytest.approx(log_det(table[chosen.indices]))
    full = np.c_[np.ones(len(table)), table]
    scores = (full @ np.linalg.inv(chosen.information) * full).sum(axis=1)
    assert 11 / np.sort(scores)[-1000:].sum() >= 0.98
    assert np.array_equal(chosen.indices, infsup.select_rows(table, 1000, intercept=True, rng=0, workers=2).indices)


@pytest.mark.parametrize("name", CRITERIA)
def test_every_criterion(name):
    chosen = infsup.select_rows(
        np.random.default_rng(0).standard_normal((30_000, 3)), 200, criterion=CRITERIA[name], rng=0
    )
    assert (chosen.status, chosen.efficiency > 0.995) == ("converged", True)


@pytest.mark.parametrize(
    "convert",
    [
        *(
            lambda t, dtype=dtype: t.astype(dtype)
            for dtype in ("f4", ">f8", ">f4", "f2", "i1", "u2", ">i4", "i8", "O", np.longdouble)
        ),
        np.asfortranarray,
        np.ndarray.tolist,
        lambda t: t[::-1].repeat(2, axis=1)[:, ::2].copy()[::-1],
        lambda t: np.rec.fromarrays(t.T, formats="u1,f8,i2"),
        lambda t: pd.DataFrame(t, index=np.arange(len(t))[::-1]).astype({0: "int16", 1: "Float64", 2: "Int64"}),
        lambda t: pl.DataFrame(t).cast({"column_0": pl.Int32, "column_1": pl.Float32}),
    ],
)
def test_tables_as_people_have_them(convert):
    assert np.array_equal(
        infsup.select_rows(convert(TABLE), 50, rng=0).indices, infsup.select_rows(TABLE, 50, rng=0).indices
    )


def test_units_and_offsets_do_not_matter():
    plain = infsup.select_rows(TABLE, 200, intercept=True, rng=0)
    moved = infsup.select_rows(TABLE * [1e-9, 1, 1e9] + [0, 1.7e9, 0], 200, intercept=True, rng=0)
    assert log_det(TABLE[moved.indices]) == pytest.approx(plain.value, abs=1e-3)
    assert moved.value == pytest.approx(plain.value, abs=1e-3)


def test_an_outlier_and_a_category_that_occurs_once():
    frame = pd.DataFrame(TABLE).assign(rare=np.arange(len(TABLE)) == 777)
    frame.loc[12_345, 0] = 1e11
    for rng in range(3):
        chosen = infsup.select_rows(frame, 100, intercept=True, rng=rng)
        assert {777, 12_345} <= set(chosen.indices)
        assert (chosen.status, chosen.efficiency > 0.995) == ("converged", True)


def test_memory_map_is_read_in_place(tmp_path):
    np.save(tmp_path / "table.npy", np.random.default_rng(0).random((2_000_000, 5), np.float32))
    table = np.load(tmp_path / "table.npy", mmap_mode="r")
    tracemalloc.start()
    chosen = infsup.select_rows(table, 500, intercept=True, rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert chosen.efficiency > 0.9995
    assert peak < table.nbytes / 8


def test_include():
    chosen = infsup.select_rows(TABLE, 50, include=[5, 3, 5], rng=0)
    assert ({3, 5} <= set(chosen.indices), len(chosen.indices)) == (True, 50)
    assert chosen.information == pytest.approx(TABLE[chosen.indices].T @ TABLE[chosen.indices])
    forced = infsup.select_rows(TABLE, 4, include=range(4))
    assert (forced.indices.tolist(), forced.efficiency) == ([0, 1, 2, 3], pytest.approx(1))
    assert infsup.select_rows(TABLE[:9], 9).indices.tolist() == list(range(9))


@pytest.mark.parametrize("library", [pd, pl])
def test_nan_and_text_are_named(library):
    columns = {"a": TABLE[:, 0].tolist(), "b": TABLE[:, 1].tolist()}
    columns["b"][17_001] = None
    with pytest.raises(ValueError, match="row 17001, column 'b'"):
        infsup.select_rows(library.DataFrame(columns), 10)
    assert 17_001 not in infsup.select_rows(library.DataFrame(columns), len(TABLE) - 1, nan_policy="omit").indices
    with pytest.raises(ValueError, match="only 19999 usable"):
        infsup.select_rows(library.DataFrame(columns), len(TABLE), nan_policy="omit")
    with pytest.raises(TypeError, match=r"column 'city'.*Encode"):
        infsup.select_rows(library.DataFrame({"a": [1, 2], "city": ["x", "y"]}), 2)


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_dependent_columns(dtype):
    frame = pd.DataFrame(TABLE, columns=list("abc"))
    frame = frame.assign(mix=0.3 * frame.a - frame.b / 7 + 5, zero=0).astype(dtype)
    for criterion in "DI":
        with pytest.warns(UserWarning, match="'mix', 'zero'"):
            chosen = infsup.select_rows(frame, 100, intercept=True, criterion=criterion, rng=0)
        assert chosen.value == pytest.approx(
            infsup.select_rows(TABLE, 100, intercept=True, criterion=criterion, rng=0).value, rel=1e-3
        )
    with pytest.raises(ValueError, match="'mix', 'zero'"):
        infsup.select_rows(frame, 100, intercept=True, criterion="A")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"n": 2}, "n is 2"),
        ({"n": 10**6}, "n is"),
        ({"include": [10**6]}, "include"),
        ({"include": [0.5]}, "include"),
        ({"nan_policy": "skip"}, "nan_policy"),
        ({"features": np.ones((2, 2, 2))}, "features"),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        infsup.select_rows(**{"features": TABLE, "n": 10} | options)


KERNEL_PROGRAM = """
import infsup, json, numpy as np
from infsup import _core
rng, found = np.random.default_rng(0), []
for p in (1, 4, 11):
    for table in (rng.random((333, p)), rng.random((p, 333), np.float32).T):
        for transform in (rng.random((p, p)), np.tril(rng.random((p, p)))):
            scores = _core.scan(list(table.T), False, np.ones(p), transform, np.arange(0), 333, 333, 1, None, np.inf)[1]
            assert np.allclose(scores, (((table.astype(float) - 1) @ transform.T) ** 2).sum(1), rtol=1e-12)
            found += scores.tolist()
print(json.dumps([_core.kernels(), found, infsup.optimal_design(rng.random((500, 6)), tol=1e-10).value]))
"""


@pytest.mark.parametrize("name", _core.available_kernels())
def test_each_kernel_agrees_with_the_portable_one(name):
    ours, portable = (
        json.loads(
            subprocess.check_output([sys.executable, "-c", KERNEL_PROGRAM], env=os.environ | {"INFSUP_KERNELS": k})
        )
        for k in (name, "portable")
    )
    assert ours == [name, pytest.approx(portable[1], rel=1e-12), pytest.approx(portable[2], abs=1e-8)]


STREAM = np.random.default_rng(1).standard_normal((200_000, 3)) * [1, 3, 0.5] + 1


@given(st.lists(st.integers(0, 3000), max_size=8), st.sampled_from("DAIE"), st.sampled_from([0.01, 0.3]))
def test_stream_does_not_depend_on_chunks(cuts, criterion, fraction):
    selector, masks = infsup.StreamSelector(fraction, criterion=criterion, intercept=True), []
    for chunk in np.split(STREAM[:3000], sorted(cuts)):
        masks.append(selector.accept(np.asfortranarray(chunk)))
        selector = pickle.loads(pickle.dumps(selector))
    whole = infsup.StreamSelector(fraction, criterion=criterion, intercept=True).accept(STREAM[:3000])
    assert np.array_equal(np.concatenate(masks), whole)
    assert (selector.seen, selector.kept) == (3000, whole.sum())


@pytest.mark.parametrize("fraction", [0.01, 0.5])
@pytest.mark.parametrize("name", "DAIE")
def test_stream_is_efficient(name, fraction):
    kept = infsup.StreamSelector(fraction, criterion=name).accept(STREAM)
    best = infsup.select_rows(STREAM, int(kept.sum()), criterion=name, tol=1e-3, rng=0)
    assert kept.mean() == pytest.approx(fraction, rel=0.01)
    assert merit(name, STREAM[kept], STREAM[:999]) >= (0.9 if name == "E" else 0.98) * merit(
        name, STREAM[best.indices], STREAM[:999]
    )


@pytest.mark.parametrize(
    "rows",
    [np.ones((50_000, 2)), np.zeros((50_000, 2)), np.sort(STREAM, axis=0), STREAM[:, [0, 0, 1]] > 1, STREAM * 1e-30],
)
def test_stream_keeps_its_fraction_of_awkward_rows(rows):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert infsup.StreamSelector(0.05, intercept=True).accept(rows).mean() == pytest.approx(0.05, rel=0.08)


def test_a_refused_chunk_changes_nothing():
    selector, spoilt = infsup.StreamSelector(0.1), STREAM[:1000].copy()
    spoilt[700, 2] = np.nan
    first = selector.accept(STREAM[:1000])
    with pytest.raises(ValueError, match="row 700, column 2"):
        selector.accept(spoilt)
    with pytest.raises(ValueError, match="columns"):
        selector.accept(STREAM[:, :2])
    assert np.array_equal(
        np.r_[first, selector.accept(STREAM[1000:5000])], infsup.StreamSelector(0.1).accept(STREAM[:5000])
    )
    assert not infsup.StreamSelector(1, nan_policy="omit").accept(spoilt)[700]


def test_sparse_indicator_columns():
    table = pd.get_dummies(pd.Series(list("abcabc")), sparse=True)
    assert sorted(infsup.select_rows(table, 3, rng=0).indices % 3) == [0, 1, 2]


def test_a_stream_whose_column_wakes_up_late():
    rows = np.random.default_rng(0).standard_normal((50_000, 3))
    rows[:25_000, 2] = 0
    assert infsup.StreamSelector(0.05, criterion="A", intercept=True).accept(rows).mean() == pytest.approx(0.05, 0.2)
