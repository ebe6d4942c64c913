"""What a statistic sees of the index, and of objects outside its argument."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import assert_same, one_warning, quietly

SCHEMES = {
    "rows": lambda d: d.boot(40, seed=1),
    "strata": lambda d: d.boot(40, seed=1, strata="arm"),
    "clusters": lambda d: d.boot(40, seed=1, cluster="site"),
    "counts": lambda d: d.boot(40, seed=1, counts="n"),
    "groups": lambda d: d.boot(40, seed=1).groupby("arm"),
    "subsamples": lambda d: d.boot(40, seed=1).subsample(),
}


@pytest.fixture
def df(rng):
    numbers = np.arange(60)
    frame = pd.DataFrame({"row": numbers, "arm": numbers % 2, "site": numbers // 4})
    return frame.assign(y=0.1 * numbers + rng.normal(size=60), w=rng.random(60), n=1 + numbers % 3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_slope_on_the_index_is_the_slope_on_a_column(df, scheme):
    on_index = SCHEMES[scheme](df).run(lambda d: np.polyfit(d.index, d.y, 1)[0])
    on_column = SCHEMES[scheme](df).run(lambda d: np.polyfit(d.row, d.y, 1)[0])
    assert_same(on_index.estimate, on_column.estimate)
    assert_same(on_index.replicates, on_column.replicates)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_outside_series_is_aligned_by_label(df, scheme):
    weight = df.w.copy()
    outside = SCHEMES[scheme](df).run(lambda d: (d.y * weight.loc[d.index]).mean())
    assert_same(
        outside.replicates, SCHEMES[scheme](df).run(lambda d: (d.y * d.w).mean()).replicates
    )


def test_the_jackknife_keeps_labels_too(df):
    slopes = [np.polyfit(df.row.drop(i), df.y.drop(i), 1)[0] for i in df.index]
    assert_same(df.y.boot.jackknife(lambda y: np.polyfit(y.index, y, 1)[0]).replicates, slopes)


def test_a_trend_along_a_coordinate(df):
    series = xr.DataArray(df.y.to_numpy(), {"year": 1950 + df.row.to_numpy()})
    trend = series.boot(20, seed=1).run(lambda a: a.polyfit("year", 1).polyfit_coefficients[0])
    slope = df.boot(20, seed=1).run(lambda d: np.polyfit(d.row, d.y, 1)[0])
    assert_same(trend.replicates, slope.replicates, 1e-6)


def test_a_statistic_with_two_values_is_not_let_through_by_chance(df):
    def rises(y):
        return np.polyfit(y.index, y, 1)[0] > 0

    with one_warning("same value"):
        assert df.y.boot(50, seed=0).run(rises).replicates.all()


def test_rows_are_renumbered_where_repeated_labels_would_multiply_them(df):
    def statistic(d):
        return float((d.y[d.w > 0.2] - d.y[d.w > 0.4]).count())

    plan = df.boot(20, seed=0)
    assert plan.run(statistic).replicates.tolist() == [(s.w > 0.4).sum() for s in plan.samples()]


def weighted_mean(d, w):
    return np.average(d.y, weights=w)


HOLDERS = {
    "array": lambda w: lambda d: weighted_mean(d, w),
    "list": lambda w: partial(weighted_mean, w=list(w)),
    "default": lambda w: lambda d, w=w: weighted_mean(d, w),
    "series": lambda w: partial(weighted_mean, w=pd.Series(w)),
    "dict": lambda w: partial(lambda held, d: weighted_mean(d, held["w"]), {"w": w}),
    "object": lambda w: partial(lambda held, d: weighted_mean(d, held.w), SimpleNamespace(w=w)),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_an_array_read_by_position_warns(df, holder):
    with one_warning("outside array of 60 values.*column"):
        df.boot(30, seed=0).run(HOLDERS[holder](df.w.to_numpy()))


def test_outside_arrays_that_do_no_harm(df):
    arm = df.arm.to_numpy()
    df.boot(30, seed=0, strata="arm").run(lambda d: d.y.to_numpy()[arm == 1].mean())
    df.boot(30, seed=0).run(lambda d: float((d.y > df.y.median()).mean()))
    df.boot(30, seed=0).blocks(10).run(lambda d: (d.w - df.w.mean()).autocorr())
    df.boot(30, seed=0).bayesian().run(lambda d, w: np.average(arm, weights=w))


def test_a_traced_statistic_is_not_shuffled(df):
    lengths = []

    def statistic(d):
        lengths.append(type(d))
        return d.y.mean()

    with quietly():
        df.boot(30, seed=0).run(statistic)
    assert lengths.count(pd.DataFrame) <= 3  # the data, and two resamples to check the trace


def test_outside_rows_that_are_picked_by_the_index(df):
    plan = df.boot(20, seed=0)
    picked = plan.run(lambda d: d.y.mean() - df.w[d.index].mean())
    assert_same(picked.replicates, plan.run(lambda d: d.y.mean() - d.w.mean()).replicates)
    out_of_bag = [df.y.drop(s.row).mean() for s in plan.samples()]
    with quietly():
        both = plan.run(lambda d: df.y.drop(d.index).mean() if len(set(d.index)) < 60 else 0.0)
    assert_same(both.replicates, out_of_bag)


def test_labels_that_multiply_rows_warn(df):
    weight = df.w.copy()
    with pytest.warns(UserWarning, match="multiplies those rows"):
        df.boot(20, seed=0).run(lambda d: (weight * d.y * d.n).mean())


def test_each_of_several_statistics_sees_the_labels_that_it_needs(df):
    parts = {
        "slope": lambda d: np.polyfit(d.index, d.y, 1)[0],
        "aligned": lambda d: float((d.w[d.w > 0.5] * d.y).sum()),
    }
    together = df.boot(20, seed=0).run(parts).replicates
    for name, part in parts.items():
        assert_same(together[name], df.boot(20, seed=0).run(part).replicates)


@pytest.mark.parametrize("engine", ["auto", "loop"])
def test_counts_under_a_named_index(df, engine):
    plan = df.rename_axis("year").boot(20, seed=0, counts="n", engine=engine)
    total = plan.run(lambda d: (d.w[d.w > 0.5] * d.y).sum()).estimate
    assert_same(total, (df.n * df.w * df.y)[df.w > 0.5].sum())
