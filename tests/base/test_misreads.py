"""Tables that are not what their files meant, and labels in different orders."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pytest

import infsup

FRAME = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (12, 3)).round(2), columns=list("abc"))
TAKERS = {
    "select_rows": lambda table: infsup.select_rows(table, 5, rng=0).indices,
    "optimal_design": lambda table: infsup.optimal_design(table).weights,
    "StreamSelector": lambda table: infsup.StreamSelector(0.5).accept(_computed(table)),
    "Points": lambda table: infsup.Points(table).rows,
    "Wasserstein": lambda table: infsup.Wasserstein(table, 1, support=(-99, 999)).samples,
}
READERS = {
    "pandas": lambda text: pd.read_csv(io.StringIO(text)),
    "polars": lambda text: pl.read_csv(text.encode(), truncate_ragged_lines=True),
    "pyarrow": lambda text: pyarrow.csv.read_csv(io.BytesIO(text.encode())),
    "dask": lambda text: dd.from_pandas(pd.read_csv(io.StringIO(text)).reset_index(drop=True), 2),
}


def _computed(table):
    return table.compute() if isinstance(table, dd.DataFrame) else table


@pytest.fixture(params=TAKERS)
def take(request):
    return TAKERS[request.param]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("text", [FRAME.to_csv(), FRAME.reset_index().to_csv(index=False)], ids=["blank", "named"])
def test_a_saved_index_is_refused(take, reader, text):
    with pytest.raises(ValueError, match=r"column .* saved index"):
        take(READERS[reader](text))


@pytest.mark.parametrize(
    "table",
    [
        pl.from_pandas(FRAME).with_row_index(),
        FRAME.sample(frac=1, random_state=0).reset_index(),
        FRAME[FRAME.a > 3].reset_index(),
        FRAME.reset_index(names="column0"),
    ],
    ids=["counted", "shuffled", "filtered", "duckdb"],
)
def test_row_numbers_are_refused(table):
    with pytest.raises(ValueError, match="saved index"):
        infsup.select_rows(table, 5)


def test_an_index_that_pyarrow_knows_of_is_left_out(take):
    table = pa.Table.from_pandas(FRAME.set_axis(pd.Index(np.arange(12) * 7, name="id")))
    for form in (table, table.to_batches()[0]):
        np.testing.assert_array_equal(take(form), take(FRAME))


@pytest.mark.parametrize(
    "names", [["index", "b", "c"], ["a", "b", ""], ["a;b", "cost, net", "P(a|b)"], ["_c0", "_c1", "_c2"]]
)
def test_data_under_odd_headings_are_data(take, names):
    np.testing.assert_array_equal(take(pl.from_pandas(FRAME.set_axis(names, axis=1))), take(FRAME))


@pytest.mark.parametrize("name", ["", "index", "cost, net", "cost; net", "cost (EUR;net)", "P(a|b)"])
def test_one_column_may_have_an_odd_heading(name):
    np.testing.assert_array_equal(infsup.Points(pd.DataFrame({name: np.arange(9)})).rows[:, 0], np.arange(9))


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("separator", [";", "\t", "|", " "])
def test_the_wrong_separator_is_refused(take, reader, separator):
    with pytest.raises(ValueError, match="wrong separator"):
        take(READERS[reader](FRAME.to_csv(index=False, sep=separator)))


@pytest.mark.parametrize("reader", ["pandas", "polars", "dask"])
def test_decimal_commas_do_not_hide_the_wrong_separator(take, reader):
    with pytest.raises(ValueError, match="wrong separator"):
        take(READERS[reader](FRAME.to_csv(index=False, sep=";", decimal=",")))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("a; b\n6,1; 8,1\n1,5; 1,3\n", {}),
        ("a|b\n6,1|8,1\n1,5|1,3\n", {}),
        ("6,1;8,1\n1,5;1,3\n", {"header": None}),
        ("sep=,\na,b\n6,8\n", {}),
        ('a,b\n"1,274.5",8\n', {}),
        ("a,b\n6,8\n1,3\n", {"sep": ";"}),
        ("a;b\n6,1;8,1\n1,5;1,3\n", {"sep": ";"}),
    ],
)
def test_other_slips_of_a_reader(text, options):
    with pytest.raises((ValueError, TypeError), match="separator"):
        infsup.Points(pd.read_csv(io.StringIO(text), **options))


def test_a_column_of_groups_that_a_separator_hides():
    with pytest.raises(ValueError, match="separator"):
        infsup.select_rows(pd.read_csv(io.StringIO("site,p\nA,1.5\nB,2.5\n"), sep=";"), 1, groups="site")


@pytest.mark.parametrize("nan_policy", ["raise", "omit"])
@pytest.mark.parametrize("labels", [[None] * 12, np.full(12, np.nan), pl.Series([None] * 12)])
@pytest.mark.parametrize("n", [1, {"A": 1}])
def test_groups_without_a_label(labels, n, nan_policy):
    with pytest.raises(ValueError, match="groups has no label in any row"):
        infsup.select_rows(FRAME, n, groups=labels, nan_policy=nan_policy)


LOW = pd.Series([0.0, 0.1, 0.2], index=list("abc"))
HIGH, SQUARE = LOW + 9, pd.DataFrame(np.eye(3), index=LOW.index, columns=LOW.index)
SEEN = infsup.Wasserstein([0.2, 0.5], 0.1, support=(0, 1))


def solve(x0, bounds, over=(0, 1), **options):
    return infsup.minimax(lambda x, t: x @ x + t, x0, over=over, bounds=bounds, max_iter=1, rng=0, **options)


# Each takes a function that puts one argument's labels in some order.
LABELLED = {
    "box": lambda order: solve(order(LOW), infsup.Box(LOW, HIGH)),
    "one side": lambda order: solve(order(LOW), infsup.Box(None, HIGH), method="stochastic"),
    "ball": lambda order: solve(order(LOW), infsup.Ball(LOW, 1)),
    "product": lambda order: solve(order(LOW), infsup.Product(infsup.Ball(LOW[:2], 1), infsup.Ball(LOW[2:], 1))),
    "polytope": lambda order: solve(order(LOW), infsup.Polytope(SQUARE, HIGH)),
    "distributions": lambda order: solve(order(LOW), infsup.Box(LOW, HIGH), SEEN),
    "sides": lambda order: infsup.Box(LOW, order(HIGH)),
    "rows": lambda order: infsup.Polytope(SQUARE, order(HIGH)),
    "ellipsoid": lambda order: infsup.Ellipsoid(order(LOW), SQUARE),
    "union": lambda order: infsup.Union(infsup.Points(FRAME), infsup.Ball(order(LOW), 1)),
    "limits": lambda order: infsup.ForAll(lambda x, t: x, (0, 1), lb=LOW, ub=order(HIGH)),
    "moment": lambda order: infsup.Moment(np.sin, LOW, order(HIGH)),
    "mean": lambda order: infsup.MomentSet(infsup.Box(LOW, HIGH), mean=order(LOW + 1)),
    "open": lambda order: infsup.MomentSet(infsup.Box(LOW, None), mean=order(LOW + 1)),
    "samples": lambda order: infsup.Wasserstein(pl.from_pandas(FRAME), 1, support=infsup.Box(0, order(HIGH))),
    "upper": lambda order: infsup.optimal_design(FRAME, upper=order(FRAME.a)),
    "L": lambda order: infsup.select_rows(FRAME, 4, criterion=infsup.LinearCriterion(order(order(SQUARE).T))),
    "prior": lambda order: infsup.robust_design(
        lambda y, k: np.exp(-k * y) * y, over=(0, 1), parameters=infsup.Points(HIGH), prior=order(HIGH), max_iter=1
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", LABELLED)
def test_labels_in_another_order_get_one_warning(name):
    LABELLED[name](lambda labelled: labelled)
    with pytest.warns(UserWarning, match="same labels in different orders") as caught:
        LABELLED[name](lambda labelled: labelled.iloc[::-1])
    assert [warning.filename for warning in caught if warning.category is UserWarning] == [__file__]
