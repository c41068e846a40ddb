"""Tables as other libraries hold them."""

import io
from decimal import Decimal

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import infsup
from infsup._base.columns import columns_of

TABLE = np.random.default_rng(0).normal(size=(40, 2)).round(3) * [1, 10]
FRAME = pd.DataFrame(TABLE, columns=["a", "b"], index=np.random.default_rng(1).permutation(40) * 9)
WORST = int(np.abs(TABLE[:, 1]).argmax())
HOLE = (np.arange(40) == WORST)[:, None] & [False, True]
MASKED = np.ma.array(np.where(HOLE, 1e6, TABLE), mask=HOLE)
RECORDS = np.ma.array(MASKED.data.view("f8,f8").ravel(), mask=HOLE.view("?,?").ravel())


def chosen(table, **options):
    found = infsup.select_rows(table, 5, rng=0, **options)
    return found.indices.tolist(), pytest.approx(found.value, rel=1e-6)


def partitions(*frames):
    return dd.from_delayed([dask.delayed(frame) for frame in frames], meta=FRAME[:0], verify_meta=False)


@pytest.mark.parametrize(
    "table",
    [
        lambda: pa.Table.from_pandas(FRAME),
        lambda: pa.RecordBatch.from_pandas(FRAME.rename_axis("id")),
        lambda: pa.concat_tables([pa.table(dict(FRAME[:9])), pa.table(dict(FRAME[9:]))]),
        lambda: pl.DataFrame({"a": TABLE[:, 0], "b": [Decimal(f"{v:.2f}") for v in TABLE[:, 1]]}),
        lambda: FRAME.set_axis(["a", "a"], axis=1),
        lambda: FRAME.set_axis(pd.MultiIndex.from_tuples([("a", 1), ("a", 2)]), axis=1),
        lambda: FRAME.set_axis(["toarray", "collect"], axis=1),
        lambda: FRAME.convert_dtypes(dtype_backend="pyarrow"),
        lambda: FRAME.astype(pd.SparseDtype(float)),
        lambda: xr.DataArray(TABLE),
        lambda: xr.DataArray(TABLE).chunk(7),
        lambda: FRAME.to_xarray(),
        lambda: {"a": list(TABLE[:, 0]), "b": TABLE[:, 1]},
        lambda: dd.from_pandas(FRAME.set_axis(["chunks", "filled"], axis=1), 3, sort=False),
        lambda: partitions(FRAME[:20], FRAME[20:][["b", "a"]]),
    ],
)
def test_same_as_the_array(table):
    assert chosen(table()) == chosen(TABLE)


@pytest.mark.parametrize(
    "table",
    [
        lambda: list(MASKED),
        lambda: RECORDS,
        lambda: list(RECORDS),
        lambda: da.from_array(MASKED, chunks=(15, 1)),
        lambda: FRAME.astype(object).mask(HOLE, pd.NA),
        lambda: FRAME.astype("Float32").mask(HOLE, pd.NA),
        lambda: dd.from_pandas(FRAME.astype("Float64").mask(HOLE, pd.NA), 2, sort=False),
        lambda: pa.table({"a": TABLE[:, 0], "b": MASKED[:, 1]}),
        lambda: pl.DataFrame({"a": TABLE[:, 0], "b": MASKED[:, 1].tolist()}),
    ],
)
def test_missing_values(table):
    assert chosen(table(), nan_policy="omit") == chosen(MASKED.filled(np.nan), nan_policy="omit")
    with pytest.raises(ValueError, match=f"NaN in row {WORST}"):
        chosen(table())


@pytest.mark.parametrize("make", [lambda c: pd.DataFrame(c).convert_dtypes(), pl.DataFrame, pa.table])
def test_missing_integers_and_booleans(make):
    columns = columns_of(make({"a": [1, None], "b": [True, None]}), "features")[1]
    assert np.array_equal(columns, [[1, np.nan]] * 2, equal_nan=True)


@pytest.mark.parametrize("make", [lambda c: pd.DataFrame(c, copy=False), pl.DataFrame, pa.table])
@pytest.mark.parametrize("dtype", ["f8", "f4", "i2"])
def test_columns_are_read_in_place(make, dtype):
    column = np.arange(100).astype(dtype)
    assert np.shares_memory(columns_of(make({"a": column}), "features")[1][0], column)


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (lambda: pa.table({"when": np.arange(9).astype("M8[s]")}), "column 'when'"),
        (lambda: FRAME.assign(kind=pd.Categorical([1, 2] * 20)), "column 'kind'"),
        (lambda: pd.read_csv(io.StringIO(FRAME.to_csv())), "column 'Unnamed: 0'"),
        (lambda: pl.from_arrow(pa.Table.from_pandas(FRAME)), "column '__index_level_0__'"),
        (lambda: pd.read_csv(io.StringIO("a,b\n1,2\n3,?\n")), r"column 'b'.*'\?' in row 1"),
        (lambda: pl.LazyFrame(TABLE), "collect"),
        (lambda: {"a": [1, 2], "b": [1]}, "column 'b'"),
        (lambda: partitions(FRAME[:20], FRAME[20:].rename(columns={"b": "c"})), "partitions has 'a', 'c'"),
    ],
)
def test_refused_by_name(table, named):
    with pytest.raises((TypeError, ValueError), match=named):
        chosen(table())


def test_points_are_read_as_tables_are():
    for table in (pa.Table.from_pandas(FRAME), FRAME.set_axis(["filled", "toarray"], axis=1)):
        assert np.array_equal(infsup.Points(table).rows, TABLE)
    with pytest.raises(ValueError, match="finite"):
        infsup.Points(list(MASKED))


def test_flags_to_include():
    with pytest.raises(ValueError, match=r"include.*flatnonzero"):
        chosen(TABLE, include=HOLE[:, 1].astype(int))
    assert chosen(TABLE, include=[0, 1, 1])[0][:2] == [0, 1]


def test_one_row_of_a_stream():
    selector = infsup.StreamSelector(0.3)
    for row in (TABLE[0], FRAME.iloc[0]):
        with pytest.raises(ValueError, match="rows is 1-D"):
            selector.accept(row)
    rest = [*TABLE[1:20], *(row for _, row in FRAME[20:].iterrows())]
    masks = [selector.accept(rows) for rows in (FRAME[:1], *rest)]
    assert np.array_equal(np.concatenate(masks), infsup.StreamSelector(0.3).accept(TABLE))
    with pytest.raises(ValueError, match="columns"):
        selector.accept(FRAME.iloc[0][::-1])


@pytest.mark.parametrize(
    "result",
    [
        lambda: infsup.select_rows(FRAME.set_axis(["$_$", "a$^$"], axis=1), 5),
        lambda: infsup.minimize(lambda x: x @ x, [1]),
        lambda: infsup.minimax(lambda x, t: np.array([x[0] - t, t - x[0]]), [1], over=(0, 1), rng=0),
    ],
)
def test_plots(result):
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    result().plot().savefig(io.BytesIO(), dpi=20)
    plt.close()
