"""What a statistic sees of the ids of clusters."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import assert_same, one_warning


@pytest.fixture
def panel(rng):
    year = np.repeat(np.arange(1990, 2005), 8)
    frame = pd.DataFrame({"year": year, "same": year, "firm": np.tile(np.arange(8), 15)})
    return frame.assign(y=0.2 * (year - 1990) + rng.normal(size=120))


READERS = {
    "slope": lambda d, name: d.y.cov(d[name]) / d[name].var(),
    "polyfit": lambda d, name: np.polyfit(d[name], d.y, 1)[0],
    "threshold": lambda d, name: d.y[d[name] > 1996].mean(),
    "by firm": lambda d, name: d[d[name] > 1996].groupby("firm").y.mean().std(),
    "ranks": lambda d, name: d.y.corr(d[name], method="spearman"),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("engine", ["auto", "loop"])
def test_ids_read_as_values_are_kept(panel, reader, engine):
    plan = panel.boot(30, seed=0, cluster="year", engine=engine)
    expected = [READERS[reader](sample, "same") for sample in plan.samples()]
    assert_same(plan.run(lambda d: READERS[reader](d, "year")).replicates, expected)


def test_ids_in_the_index_or_a_coordinate_are_kept(panel):
    expected = panel.boot(20, seed=0, cluster="year").run(lambda d: d.y.corr(d.same)).replicates
    indexed = panel.set_index("year").y.boot(20, seed=0, cluster="year")
    assert_same(indexed.run(lambda y: np.corrcoef(y, y.index)[0, 1]).replicates, expected)
    array = xr.DataArray(panel.y.to_numpy(), {"year": ("row", panel.year)}, "row")
    gridded = array.boot(20, seed=0, cluster="year").run(lambda a: xr.corr(a, a.year))
    assert_same(gridded.replicates, expected)


def test_ids_that_only_tell_clusters_apart_are_renewed(panel):
    result = panel.boot(30, seed=0, cluster="year").run(lambda d: d.groupby("year").y.sum().mean())
    totals = panel.groupby("year").y.sum()
    assert_same(result.replicates, totals.boot(30, seed=0).run("mean").replicates)


def yearly_trend(d):
    means = d.groupby("year").y.mean()
    return np.polyfit(means.index, means, 1)[0]


@pytest.mark.parametrize(
    ("cluster", "statistic", "advice"),
    [
        (lambda d: "year", yearly_trend, "reads 'year' as a value"),
        (lambda d: "year", lambda d: d.groupby("same").y.max().mean(), "Add 'year' to that"),
        (lambda d: d.year * 2, lambda d: d.groupby("same").y.max().mean(), "use its name"),
        (lambda d: d.year, lambda d: d.y.sum() / d.year.nunique(), "cluster='year'"),
    ],
)
def test_copies_that_merge_warn(panel, cluster, statistic, advice):
    with one_warning(advice):
        panel.boot(10, seed=0, cluster=cluster(panel)).run(statistic)


def test_years_of_a_time_axis_that_merge_warn(rng):
    series = pd.Series(rng.random(96), pd.date_range("2001", periods=96, freq="MS", name="time"))
    plan = series.boot(10, seed=0, cluster=series.index.year)
    with one_warning("merge"):
        plan.run(lambda s: s.resample("YS").max().mean())
    plan.run(lambda s: s.groupby(s.index.month).mean().max())
    grid = xr.DataArray(series).boot(10, seed=0, cluster="time.year")
    with one_warning("merge"):
        grid.run(lambda a: a.groupby("time.year").max().mean())


def test_groupings_that_copies_do_not_harm(panel):
    plan = panel.boot(10, seed=0, cluster="year")
    plan.run(lambda d: (d.y - d.groupby("same").y.transform("mean")).std())
    plan.run(lambda d: d.groupby(["year", "same"]).y.max().mean())
    panel[["year", "y"]].boot(10, seed=0, cluster=panel.year).run("mean")


def test_counts_given_as_a_column_that_is_read(panel):
    table = panel.assign(n=1 + panel.firm)
    with one_warning("counts='n'"):
        table.boot(10, seed=0, counts=table.n).run(lambda d: (d.y * d.n).sum())
    table.boot(10, seed=0, counts=table.n).run(lambda d: d.y.mean())


def test_two_columns_that_cross_warn(panel):
    with one_warning("single rows.*crossed.'firm', 'year'"):
        panel.boot(10, seed=0, cluster=["firm", "year"]).run("mean")
    panel.assign(half=panel.firm // 4).boot(10, seed=0, cluster=["year", "half"]).run(
        lambda d: d.y.mean()
    )


@pytest.mark.parametrize("kind", ["period", "date", "date32[pyarrow]"])
def test_new_ids_have_the_type_of_the_old(panel, kind):
    years = pd.to_datetime(panel.year.astype(str))
    ids = years.dt.to_period("Y") if kind == "period" else years.dt.date
    ids = ids.astype(kind) if "pyarrow" in kind else ids
    sample = next(panel.assign(id=ids).boot(1, seed=0, cluster="id").samples())
    assert sample.id.dtype == ids.dtype
    assert {type(each) for each in sample.id} == {type(ids[0])}
    assert sample.id.nunique() == 15


def test_a_key_under_two_levels_of_columns_is_not_data(panel):
    wide = pd.DataFrame({("sales", "y"): panel.y, ("year", ""): panel.year})
    assert wide.boot(10, seed=0, cluster="year").se().index.tolist() == [("sales", "y")]


def test_ids_that_are_looked_up_are_kept(panel):
    size = pd.Series(np.arange(1.0, 16), np.arange(1990, 2005))
    plan = panel.boot(20, seed=0, cluster="year")
    expected = [s.y.sum() / s.same.map(size).sum() for s in plan.samples()]
    assert_same(plan.run(lambda d: d.y.sum() / d.year.map(size).sum()).replicates, expected)


def test_an_id_that_only_a_small_group_has(panel):
    plan = panel.boot(20, seed=0, cluster="year").groupby(panel.year > 2000)
    by_id, by_copy = (plan.run(lambda d, c=c: d.y[d[c] != 2003].mean()) for c in ("year", "same"))
    assert_same(by_id.replicates, by_copy.replicates)


def test_each_of_several_statistics_sees_the_ids_that_it_needs(panel):
    plan = panel.boot(20, seed=0, cluster="year")
    parts = {
        "trend": lambda d: np.polyfit(d.year, d.y, 1)[0],
        "total": lambda d: d.groupby("year").y.sum().mean(),
    }
    together = plan.run(parts).replicates
    for name, part in parts.items():
        assert_same(together[name], plan.run(part).replicates)


def test_counting_kept_ids_warns(panel):
    with one_warning("groups or counts"):
        panel.boot(10, seed=0, cluster="year").run(
            lambda d: d.y[d.year > 1993].sum() / d.year.nunique()
        )


def test_pairs_takes_the_cluster_as_a_number(panel):
    by_id, by_copy = (
        panel.boot(20, seed=0, cluster="year").pairs(f"y ~ {c}") for c in ("year", "same")
    )
    assert_same(by_id.replicates, by_copy.replicates)
