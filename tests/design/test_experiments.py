"""Replicates, groups, several responses and the criteria for experiments, against enumeration and theory."""

import itertools

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest

import infsup
from exact_designs import factorial, interactions, quadratic

CONTRAST = np.array([1.0, -1, 0])
CRITERIA = {name: name for name in "DAIEG"} | {
    "phi": infsup.PhiCriterion(3),
    "subset": infsup.SubsetCriterion([2, 1]),
    "contrast": infsup.LinearCriterion(np.outer(CONTRAST, CONTRAST)),
}


def values(name, matrices, table):
    """Of a stack of information matrices, for a table of shape (N, r, 3). NaN where it cannot be estimated."""
    inverses = np.linalg.pinv(matrices, 1e-11, hermitian=True)
    wanted = {"subset": np.eye(3)[:, 1:], "contrast": CONTRAST[:, None]}.get(name, np.eye(3))
    estimable = np.abs(matrices @ inverses @ wanted - wanted).max(axis=(1, 2)) < 1e-7
    spreads = np.where(estimable[:, None], np.linalg.eigvalsh(wanted.T @ inverses @ wanted), np.nan)
    variances = np.where(estimable[:, None], np.einsum("nra,kab,nrb->kn", table, inverses, table), np.nan)
    return {
        "D": -np.log(spreads).sum(1),
        "subset": -np.log(spreads).sum(1),
        "E": 1 / spreads.max(1),
        "I": variances.mean(1),
        "G": variances.max(1),
        "phi": (spreads**3).mean(1) ** (1 / 3),
    }.get(name, spreads.sum(1))


def worths(name, found):
    """Of degree one, and larger for better designs."""
    return (
        np.exp(found / {"D": 3, "subset": 2}[name]) if name in ("D", "subset") else found ** (1 if name == "E" else -1)
    )


def with_ones(table):
    return np.concatenate([np.ones((*table.shape[:2], 1)), table], axis=2)


def squares(table):
    return np.einsum("nra,nrb->nab", table, table)


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("responses", [1, 2])
@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize("counts", [{"a": 5}, {"a": 3, "b": 0, "c": 2}])
def test_every_combination_reaches_the_enumerated_best(name, responses, replace, counts):
    given = np.random.default_rng([responses, replace, len(counts)]).normal(size=(13, responses, 2))
    given[12, -1, 0], labels = np.nan, np.resize(list(counts), 13)
    table = with_ones(given[:12])
    choose = itertools.combinations_with_replacement if replace else itertools.combinations
    picks = itertools.product(*(choose(np.flatnonzero(labels[:12] == label), n) for label, n in counts.items()))
    allowed = np.array([sorted(sum(pick, ())) for pick in picks if 3 in pick[0]])
    found = values(name, squares(table)[allowed].sum(axis=1), table)
    options = {"groups": labels, "n": counts} if len(counts) > 1 else {"n": 5}
    options |= {"criterion": CRITERIA[name], "intercept": True, "include": [3], "nan_policy": "omit"}
    chosen = infsup.select_rows(given if responses > 1 else given[:, 0], **options, replace=replace, rng=0)
    (place,) = np.flatnonzero((allowed == chosen.indices).all(axis=1))
    assert chosen.success
    assert chosen.value == pytest.approx(found[place])
    assert 0.5 < chosen.efficiency <= 1
    assert worths(name, found[place]) == pytest.approx(np.nanmax(worths(name, found)))
    assert chosen.information == pytest.approx(squares(table)[chosen.indices].sum(axis=0))


@pytest.mark.large
@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.parametrize("replace", [False, True])
def test_passes_over_a_large_table_bound_the_whole_problem(name, replace):
    rng = np.random.default_rng(1)
    labels = rng.choice(4, 12_000, p=[0.7, 0.2, 0.099, 0.001])
    given = rng.normal(size=(12_000, 1 + replace, 2)) * (1 + labels[:, None, None])
    counts, table = {0: 60, 1: 0, 2: 90, 3: 5}, with_ones(given)
    options = {"groups": labels, "criterion": CRITERIA[name], "intercept": True, "replace": replace, "effort": 0}
    chosen = infsup.select_rows(given, counts, **options, rng=0)
    spread = infsup.select_rows(da.from_array(given, chunks=(5000, 1, 1)), counts, **options, rng=1)
    for one, other in ((chosen, spread), (spread, chosen)):
        assert one.success
        assert np.bincount(labels[one.indices]).tolist() == [60, 0, 90, 5]
        assert replace or len(set(one.indices)) == 155
        assert one.value == pytest.approx(values(name, squares(table)[one.indices].sum(axis=0)[None], table)[0])
        assert 0.99 < one.efficiency <= worths(name, one.value) / worths(name, other.value)


def test_one_treatment_for_each_of_many_subjects_is_balanced():
    covariates = np.random.default_rng(0).lognormal(size=(600, 3))
    table = np.c_[np.tile(np.eye(3), (600, 1)), covariates.repeat(3, axis=0)]
    chosen = infsup.select_rows(table, 1, groups=np.arange(1800) // 3, rng=0)
    means = [covariates[chosen.indices % 3 == arm].mean(axis=0) for arm in range(3)]
    assert (chosen.indices // 3 == np.arange(600)).all()
    assert chosen.efficiency > 0.9999
    assert np.ptp(means, axis=0).max() < 0.03


FRAME = pd.DataFrame({"x": np.cos(np.arange(30.0)), "site": ["n", "s", None] * 10, "z": np.sin(np.arange(30.0) ** 2)})
SITES = ["n", "s", None] * 10


@pytest.mark.parametrize(
    ("features", "groups"),
    [
        (FRAME, "site"),
        (pl.DataFrame({"x": FRAME.x.to_numpy(), "site": SITES, "z": FRAME.z.to_numpy()}), "site"),
        (dd.from_pandas(FRAME, npartitions=4), "site"),
        (dict(FRAME.items()), "site"),
        (FRAME[["x", "z"]], FRAME.site.astype(pd.CategoricalDtype(["unused", "s", "n"]))),
        (FRAME[["x", "z"]], FRAME.site.astype("string")),
        (FRAME[["x", "z"]], pl.Series(SITES, dtype=pl.Categorical)),
        (FRAME[["x", "z"]], np.array([7, 2, np.nan] * 10)),
        (FRAME[["x", "z"]], [("n", 1), ("n", 2), None] * 10),
    ],
)
def test_labels_in_any_container(features, groups):
    kept = np.flatnonzero(np.arange(30) % 3 < 2)
    plain = infsup.select_rows(FRAME[["x", "z"]].to_numpy()[kept], 2, groups=kept % 3, criterion="I", rng=0)
    chosen = infsup.select_rows(features, 2, groups=groups, criterion="I", nan_policy="omit", rng=0)
    assert chosen.indices.tolist() == kept[plain.indices].tolist()
    assert chosen.value == pytest.approx(plain.value)
    with pytest.raises(ValueError, match="groups has no label in row 2"):
        infsup.select_rows(features, 2, groups=groups)


def test_subset_by_name_counts_the_intercept():
    named, placed = (
        infsup.optimal_design(FRAME[["x", "z"]], intercept=True, criterion=infsup.SubsetCriterion(columns))
        for columns in (["z"], [2])
    )
    assert named.value == placed.value == pytest.approx(-np.log(np.linalg.inv(named.information)[2, 2]))


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"groups": [0, 1]}, "groups has 2 labels"),
        ({"groups": "site"}, "no such column"),
        ({"groups": np.zeros((6, 2))}, "groups must be"),
        ({"groups": None, "n": {"a": 2}}, "groups"),
        ({"n": {"a": 2}}, "no count for group 'b'"),
        ({"n": {"a": 2, "b": 1, "c": 1}}, "group 'c'"),
        ({"n": {"a": 2, "b": -1}}, r"n\['b'\]"),
        ({"n": 4}, "group 'a', which has only 3"),
        ({"include": [0, 1, 2]}, "include has 3 rows of group 'a'"),
        ({"include": [6]}, "include"),
        ({"n": 1}, "at least 3 rows"),
        ({"groups": None, "n": 7}, "replace=True"),
        ({"replace": "no"}, "replace"),
        ({"effort": -1}, "effort"),
        ({"criterion": infsup.SubsetCriterion([3])}, "criterion"),
        ({"criterion": infsup.SubsetCriterion(["dose"])}, "dose"),
        ({"features": np.eye(3)[[0, 1, 0, 2, 2, 2]], "n": {"a": 1, "b": 2}}, "no selection"),
        ({"features": np.where(np.arange(24) == 7, np.nan, 1).reshape(6, 2, 2)}, "row 1, column 1 of response 1"),
    ],
)
def test_bad_argument_is_named(options, named):
    with pytest.raises((ValueError, TypeError), match=named):
        infsup.select_rows(**{"features": np.vander(np.arange(6.0), 3), "n": 2, "groups": list("aaabbb")} | options)


def test_replicates_count_the_included_runs():
    table = np.vander([-1, -0.5, 0, 0.5, 1], 3)
    chosen = infsup.select_rows(table, 30_002, replace=True, include=[1, 1, 2], rng=0)
    assert np.bincount(chosen.indices) == pytest.approx([10_000, 2, 10_000, 0, 10_000], abs=1)
    assert chosen.efficiency > 0.9999


def test_contrast_in_a_model_with_too_many_parameters():
    table, contrast = np.eye(4), np.array([0, 1, -0.5, -0.5, 0])
    options = {"intercept": True, "criterion": infsup.LinearCriterion(np.outer(contrast, contrast))}
    with pytest.warns(UserWarning, match="dependent"):
        design = infsup.optimal_design(table, **options)
    with pytest.warns(UserWarning, match="dependent"):
        chosen = infsup.select_rows(table, 4, replace=True, rng=0, **options)
    assert design.success
    assert design.weights == pytest.approx([0.5, 0.25, 0.25, 0], abs=1e-3)
    assert chosen.indices.tolist() == [0, 0, 1, 2]
    assert chosen.value == pytest.approx(1)
    assert chosen.efficiency > 0.999
    with pytest.raises(ValueError, match="No design can estimate"):
        infsup.optimal_design(table, intercept=True, criterion=infsup.SubsetCriterion([1]))
    with pytest.raises(ValueError, match="no selection"):
        infsup.select_rows(table, 2, criterion=infsup.LinearCriterion(np.outer(contrast[1:], contrast[1:])))


def powers(y, count):
    return np.array([y**k for k in range(count)])


def test_highest_coefficient_is_estimated_at_chebyshevs_points():
    design = infsup.optimal_design(powers, over=(-1, 1), args=5, criterion=infsup.SubsetCriterion([4]))
    assert design.success
    assert design.value == pytest.approx(np.log(1 / 64), abs=1e-5)
    assert design.points == pytest.approx(-np.cos(np.arange(5) * np.pi / 4), abs=2e-3)
    assert design.round(16).tolist() == [2, 4, 4, 4, 2]
    assert design.round(7).sum() == 7


def test_g_is_d_until_limits_bind():
    table = powers(np.linspace(-1, 1, 41), 3).T
    for design in (
        infsup.optimal_design(table, criterion="G", mass=2),
        infsup.optimal_design(powers, over=(-1, 1), args=3, criterion="G", mass=2),
    ):
        assert design.success
        assert design.value == pytest.approx(1.5, rel=1e-5)
    g, d = (infsup.optimal_design(table, criterion=name, upper=0.05) for name in "GD")
    found = values("G", np.array([g.information, d.information]), table[:, None])
    assert g.success
    assert g.value == pytest.approx(found[0])
    assert found[0] < 0.97 * found[1]


@pytest.mark.large
def test_g_for_a_density_looks_at_the_ends():
    design = infsup.optimal_design(powers, over=(-1, 1), args=2, criterion="G", upper=1)
    assert design.success
    assert design.value == pytest.approx(1 + 12 / 7, rel=1e-5)


def test_i_on_a_simplex_is_integrated_exactly():
    def scheffe(x):
        return np.array([*x, x[0] * x[1], x[0] * x[2], x[1] * x[2]])

    design = infsup.optimal_design(scheffe, over=infsup.Simplex(3), criterion="I")
    assert design.success
    assert design.value == pytest.approx(3.24061, abs=1e-5)


@pytest.mark.large
@pytest.mark.parametrize(("factors", "runs"), [(11, 12), (13, 16), (10, 20)])
@pytest.mark.parametrize("name", "DA")
def test_screening_designs_are_orthogonal(factors, runs, name):
    chosen = infsup.select_rows(factorial(*[2] * factors), runs, intercept=True, criterion=name, rng=1)
    assert chosen.information == pytest.approx(runs * np.eye(factors + 1))
    assert chosen.efficiency > 0.999


@pytest.mark.large
def test_eleven_runs_reach_the_largest_determinant():
    """That of an 11 by 11 matrix of signs is 320 times 2^10 (Ehlich)."""
    chosen = infsup.select_rows(factorial(*[2] * 10), 11, intercept=True, effort=0.3, rng=0)
    assert chosen.value == pytest.approx(2 * np.log(320 * 2**10))


def test_blocks_of_a_factorial_confound_only_the_highest_interaction():
    effects = interactions(factorial(2, 2, 2))[:, 1:]
    table = np.c_[np.eye(2).repeat(8, axis=0), np.tile(effects, (2, 1))]
    chosen = infsup.select_rows(
        table, 4, groups=np.arange(16) // 8, criterion=infsup.SubsetCriterion(range(2, 8)), rng=0
    )
    assert chosen.value == pytest.approx(6 * np.log(8))


def test_time_limit_ends_the_exchanges():
    table = quadratic(factorial(*[3] * 6))
    chosen = infsup.select_rows(table, 30, effort=1e4, max_time=0.1, rng=0)
    assert chosen.status == "max_time"
    assert len(set(chosen.indices)) == 30
