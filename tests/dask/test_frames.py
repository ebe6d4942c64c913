import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.helpers import assert_same, one_warning, quietly

dask = pytest.importorskip("dask")
dd = pytest.importorskip("dask.dataframe")
pytest.importorskip("pdboot.dask")


@pytest.fixture
def data(rng):
    n = 2000
    d = pd.DataFrame({"x": np.sort(rng.normal(size=n)), "id": rng.integers(200, size=n)})
    d["y"] = d.x + rng.normal(size=200)[d.id] + rng.normal(size=n)
    return d.assign(g=rng.choice(["a", "b"], n), far=d.y + 1e9, gaps=d.y.where(d.x < 1))


def moments(d):
    return {
        "corr": d.x.corr(d.gaps),
        "masked": d.y[d.x > 1].mean() / d.far.std(),
        "shape": d.y.skew() + d.x.kurt(),
        "total": d.gaps.sum() / len(d),
    }


@pytest.mark.parametrize("cluster", [None, "id"])
def test_moments_agree_with_the_ordinary_bootstrap(data, cluster):
    found = dd.from_pandas(data, 11).boot(2000, seed=0, cluster=cluster).run(moments)
    assert_same(found.estimate, pd.Series(moments(data)), 1e-6)
    expected = data.boot(2000, seed=0, cluster=cluster).run(moments)
    np.testing.assert_allclose(found.se, expected.se, rtol=0.08)  # 3.5 Monte Carlo errors


def test_clusters_get_the_same_weights_in_any_partitions(data):
    one, many = (dd.from_pandas(data, k).boot(50, seed=0, cluster="id") for k in (1, 9))
    assert_same(many.run(moments).replicates, one.run(moments).replicates, 1e-6)
    assert_same(many.pairs("y ~ x + g").replicates, one.pairs("y ~ x + g").replicates)


def test_groups_series_and_extend(data):
    frame = dd.from_pandas(data, 3)
    result = frame.groupby("g").y.boot(99, seed=0).run("mean")
    assert_same(result.estimate, data.groupby("g").y.mean())
    assert result.estimate.index.tolist() == ["a", "b"]
    longer = frame.y.groupby(frame.g).boot(150, seed=0).run("mean")
    assert_same(result.extend(150).replicates, longer.replicates)
    assert_same(frame.boot(150, seed=0).groupby("g").y.ci(), longer.ci())
    assert result.contrast("a").ci().shape == (1, 3)
    assert "Poisson" in repr(result)
    assert result.diagnose().ok.dtype == bool
    names = frame.groupby(["g", frame.x > 0]).boot(99, cluster="id").se("mean").index
    assert set(names.get_level_values(-1)) == {"x", "y", "far", "gaps"}


def test_pairs(data):
    with one_warning("missing value in the formula"):
        result = dd.from_pandas(data, 20).boot(2000, seed=0).pairs("gaps ~ I(x + 1e6) + g")
    fit = smf.ols("gaps ~ x + g", data).fit()
    assert_same(result.estimate[1:], fit.params[1:], 1e-7)
    np.testing.assert_allclose(result.se[1:], fit.HC0_se[1:], rtol=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.boot.ci("median"), "quantile.*sample"),
        (lambda d: d.boot.ci(lambda d: (d.x - d.x.mean()).abs().mean()), "other rows"),
        (lambda d: d.boot.ci(lambda d: d.groupby("g").y.mean()), "groupby"),
        (lambda d: d.boot.ci(lambda d: d.x.rank().mean()), "Series.rank"),
        (lambda d: d.boot.ci(method="bca"), "not valid"),
        (lambda d: d.boot.pairs("y ~ center(x)"), "depends on other rows"),
        (lambda d: d.boot(9).pairs("y ~ x + I(2 * x)"), "singular"),
        (lambda d: d.boot.blocks(), "one pass"),
        (lambda d: d.boot(strata="g"), "groupby"),
        (lambda d: d.boot(cluster=["id", "g"]), "one column"),
        (lambda d: d.boot(cluster="idd"), "Did you mean 'id'"),
    ],
)
def test_refusals_give_the_reason(data, call, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        call(dd.from_pandas(data, 2))


def _from_parts(parts):
    meta = parts[0].head(0)
    with dask.config.set({"dataframe.convert-string": False}):
        return dd.from_map(lambda i: parts[i], range(len(parts)), meta=meta, enforce_metadata=False)


@pytest.fixture
def sorted_data(data):
    """Rows in the order of x, so that no partition has every level."""
    level = pd.cut(data.x, [-9, -1, 0, 1, 9], labels=False)
    text = level.map(dict(enumerate("dbca")))
    return data.assign(level=level, text=text, kind=pd.Categorical(text, list("zcdab")))


@pytest.mark.parametrize(
    "terms",
    [
        "x * text",
        "kind",
        "C(level)",
        "C(text, Treatment('c'))",
        "C(np.floor(x).clip(-2, 1))",
        "I(x - x.min())",
        "I(x / x.max())",
        "gaps.fillna(0)",
    ],
)
def test_pairs_codes_each_partition_as_the_whole(sorted_data, terms):
    used = sorted_data.assign(kind=sorted_data.kind.cat.remove_unused_categories())
    expected = smf.ols(f"y ~ {terms}", used).fit().params
    got = dd.from_pandas(sorted_data, 7).boot(5, seed=0).pairs(f"y ~ {terms}").estimate
    assert got.to_dict() == pytest.approx(expected.to_dict())


def test_pairs_with_unknown_categories_of_numbers_and_an_empty_partition(sorted_data):
    frame = dd.from_pandas(sorted_data, 8).astype({"level": "category"})
    got = frame[frame.x > -0.5].boot(5, seed=0).pairs("y ~ level").estimate
    assert_same(got, smf.ols("y ~ C(level)", sorted_data.query("x > -0.5")).fit().params)


@pytest.mark.parametrize("term", ["g", "text", "C(level)", "I(x - x.min())", "np.exp(x)"])
def test_pairs_codes_each_group_by_itself(sorted_data, term):
    frame = dd.from_pandas(sorted_data, 3)
    got = frame.groupby(frame.x > 0).boot(5, seed=0).pairs(f"y ~ {term}").estimate
    for label, rows in sorted_data.groupby(sorted_data.x > 0):
        expected = smf.ols(f"y ~ {term}", rows).fit().params
        assert got[label].to_dict() == pytest.approx(expected.to_dict())


@pytest.mark.parametrize(
    "term", ["gaps.fillna(gaps.mean())", "I(x > x.median())", "x.shift(-1)", "gaps.ffill()"]
)
def test_terms_of_other_rows_need_one_partition(data, term):
    with pytest.raises(ValueError, match="depends on other rows"):
        dd.from_pandas(data, 3).boot(5).pairs(f"y ~ {term}")
    with quietly():
        got = dd.from_pandas(data, 1).boot(5).pairs(f"y ~ {term}").estimate
    assert_same(got, smf.ols(f"y ~ {term}", data).fit().params)


@pytest.mark.parametrize(
    "dtypes",
    [
        ("int64", "float64"),
        ("float64", "int64"),
        ("int64", "int16"),
        ("Int64", "float32"),
        ("int64", "object"),
        ("datetime64[ns]", "datetime64[s]"),
    ],
)
def test_a_key_is_the_same_in_any_dtype(data, dtypes):
    ids = data.id - 100
    data = data[["y"]].assign(id=pd.to_datetime(ids, unit="D") if "[" in dtypes[0] else ids)
    halves = [data[:1000], data[1000:]]
    parts = [half.astype({"id": to}) for half, to in zip(halves, dtypes, strict=True)]
    mixed = _from_parts(parts)
    alike = _from_parts([pd.concat(parts)])
    got, expected = (f.boot(20, seed=0, cluster="id").run("mean") for f in (mixed, alike))
    assert_same(got.replicates, expected.replicates)
    with quietly():
        means = mixed.groupby("id").y.boot(2, seed=0).run("mean").estimate
    assert_same(means, data.groupby("id").y.mean())


def test_categories_of_integers_and_of_floats_are_the_same_clusters(data):
    parts = [data[:1000], data[1000:].astype({"id": float})]
    frames = (_from_parts(parts).astype({"id": "category"}), _from_parts([pd.concat(parts)]))
    got, expected = (f.y.boot(20, seed=0, cluster=f.id).run("mean") for f in frames)
    assert_same(got.replicates, expected.replicates)


GROUPINGS = {
    "derived": lambda d: d.groupby(d.x > 0)[["x", "y"]],
    "function": lambda d: d.groupby(lambda row: row % 2)[["y"]],
    "unsorted": lambda d: d.groupby("text", sort=False)[["y"]],
    "categories": lambda d: d.groupby("kind", observed=True)[["y"]],
    "unobserved": lambda d: d.groupby(["kind", "g"], observed=False)[["y"]],
}


@pytest.mark.parametrize("name", GROUPINGS)
def test_groups_are_those_of_pandas(sorted_data, name):
    means = GROUPINGS[name](sorted_data).mean()
    with quietly():
        got = GROUPINGS[name](dd.from_pandas(sorted_data, 3)).boot(5, seed=0).run("mean").estimate
    assert got.index.droplevel(-1).unique().tolist() == means.index.tolist()
    assert_same(got, means.to_numpy().ravel())


def test_a_cluster_series_leaves_the_outputs_alone(data):
    frame = dd.from_pandas(data[["x", "y"]], 3)
    result = frame.boot(20, seed=0, cluster=frame.x.round(1)).run("mean")
    assert_same(result.estimate, data[["x", "y"]].mean())


def test_a_statistic_may_read_cluster_ids_as_values(data):
    def trend(d):
        return d.y.cov(d.id) / d.id.var()

    frame = dd.from_pandas(data.assign(copy=data.id), 3)
    got, expected = (frame.boot(20, seed=0, cluster=name).run(trend) for name in ("id", "copy"))
    assert_same(got.replicates, expected.replicates)


@pytest.mark.parametrize(("clusters", "tolerance"), [(12, 0), (10_000, 0.05)])
def test_the_units_are_clusters(rng, clusters, tolerance):
    rows = pd.DataFrame({"y": rng.normal(size=30_000), "id": np.arange(30_000) % clusters})
    checks = dd.from_pandas(rows, 3).boot(20, seed=0, cluster="id").run("mean").diagnose()
    units = checks.value[checks.check == "units"].item()
    assert units == pytest.approx(clusters, rel=tolerance)  # a large count has an error of 1.6%


@pytest.mark.parametrize(("cluster", "expected"), [(None, 8), ("id", 4)])
def test_missing_values_are_not_units(rng, cluster, expected):
    rows = pd.DataFrame({"full": rng.normal(size=300), "id": np.arange(300) // 2})
    rows["padded"] = rows.full[96:104]
    with quietly():
        plan = dd.from_pandas(rows, 3).boot(20, seed=0, cluster=cluster)
        checks = plan.run(lambda d: (d.full.mean(), d.padded.mean())).diagnose()
    units = checks[checks.check == "units"]
    assert units.value.min() == expected
    assert not units.ok.all()
