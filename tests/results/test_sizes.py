"""Totals, and strata, under schemes that change how many units there are."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, one_warning


@pytest.fixture
def df(rng):
    stratum = rng.permutation(np.repeat([0, 1, 2, 3], [2, 3, 5, 12]))
    return pd.DataFrame({"h": stratum, "y": 10.0 * stratum + rng.gamma(2, size=22)}).assign(
        x=rng.uniform(4, 6, 22)
    )


def variance_of_total(df, column="y"):
    strata = df.groupby("h")[column]
    return (strata.size() * strata.var()).sum()


def test_stratified_jackknife_of_a_total_and_a_mean(df, engine):
    result = df[["h", "y"]].boot(strata="h", engine=engine).jackknife(["sum", "mean"])
    assert_same(result.se, np.sqrt(variance_of_total(df)) / np.array([1, 22]))
    assert np.abs(result.bias).max() < 1e-9
    assert_same(result.replicates[("y", "sum")], df.y.sum() - df.y)


def test_stratified_jackknife_of_clusters_and_of_counts(df, engine):
    halves = pd.concat([df.assign(y=df.y / 4), df.assign(y=df.y * 3 / 4)]).rename_axis("id")
    clustered = halves.boot(strata="h", cluster="id", engine=engine)
    assert_same(clustered.jackknife(lambda d: d.y.sum()).se ** 2, variance_of_total(df))
    table = df.assign(n=np.arange(22) % 3 + 1)
    counted = table.boot(strata="h", counts="n", engine=engine).jackknife(lambda d: d.y.sum())
    assert_same(counted.se**2, variance_of_total(table.loc[table.index.repeat(table.n)]))


def test_stratified_jackknife_of_a_ratio_is_near_the_reweighted_one(df):
    sizes = df.h.map(df.h.value_counts())
    weights = np.where(df.h.values[:, None] == df.h.values, sizes / (sizes - 1), 1)
    np.fill_diagonal(weights, 0)
    ratios = pd.Series(weights @ df.y / (weights @ df.x))
    variance = ((ratios - ratios.groupby(df.h).transform("mean")) ** 2 * (1 - 1 / sizes)).sum()
    result = df.boot(strata="h").jackknife(lambda d: d.y.sum() / d.x.sum())
    assert result.se == pytest.approx(np.sqrt(variance), rel=0.01)


def test_a_statistic_of_each_stratum_by_itself_needs_no_stand_ins(df):
    def spread(d):
        return d.y.std(ddof=0)

    apart = [df[df.h == h].boot.jackknife(spread).var for h in (2, 3)]
    both = df.boot(strata="h").jackknife(lambda d: spread(d[d.h == 2]) - spread(d[d.h == 3]))
    assert_same(both.var, sum(apart))


@pytest.mark.parametrize("d", [1, 2])
def test_the_jackknife_of_a_total(df, d, engine):
    result = df.y.boot(engine=engine).jackknife("sum", d=d)
    assert_same(result.se, np.sqrt(22) * df.y.std())
    assert abs(result.bias) < 1e-9


def test_the_log_of_a_total_has_the_bias_of_the_log_of_a_mean(df):
    total, mean = (df.y.boot.jackknife(lambda y, f=f: np.log(f(y))) for f in (np.sum, np.mean))
    assert total.se == pytest.approx(mean.se, rel=0.02)
    assert total.bias == pytest.approx(mean.bias, abs=0.05 * mean.se)


@pytest.mark.parametrize("replace", [False, True])
def test_a_subsampled_total_is_n_times_the_mean(df, replace, engine):
    plan = df.y.boot(99, seed=0, engine=engine).subsample(replace=replace)
    assert_same(plan.ci("sum"), 22 * plan.ci("mean"))


def test_subsamples_of_what_grows_in_another_way_warn(df):
    with one_warning("changes with the number of rows"):
        df.x.boot(99, seed=0).subsample().run(lambda x: np.log(x.sum()))


def test_one_replicate_warns(df):
    with one_warning("One replicate"):
        df.y.boot(1, seed=0).se()


def test_two_units_in_each_stratum_warn_where_the_spread_is_read_as_it_is(df):
    result = df.y.boot(seed=0, strata=np.arange(22) // 2).run("mean")
    result.ci()
    with one_warning("29% too little"):
        se = result.se
    with one_warning("too little"):
        result.ci(method="percentile")
    textbook = np.sqrt(2 * df.y.groupby(np.arange(22) // 2).var().sum()) / 22
    assert se / textbook == pytest.approx(1 - 0.29, abs=0.02)


def test_order_is_not_taken_for_size(df):
    series = df.y.cumsum().diff(2).dropna()
    left_out = np.array([series.drop(label).autocorr() for label in series.index])
    result = series.boot.jackknife(lambda s: s.autocorr())
    assert_same(result.bias, 19 * (left_out.mean() - series.autocorr()))


def test_subsamples_that_favour_some_strata_warn(rng):
    level = np.repeat(np.arange(5), 20)
    plan = pd.Series(level + rng.normal(size=100) / 5).boot(199, seed=0, strata=level)
    with one_warning("larger share of some strata"):
        plan.subsample(12).run("mean")
    plan.subsample(15).run("mean")
