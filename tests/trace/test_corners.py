"""Statistics whose answer turns on a dtype, a tie or an outlier that only some resamples have."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdboot._statistics import weighted
from tests.helpers import as_floats, quietly


def frame():
    k = np.array([0, 1, 1, 2, 2, 2, 2, 3, 4, 5, 5, 4])
    x = np.random.default_rng(3).normal(size=12)
    gaps = pd.Series(k).where(np.arange(12) < 10)
    return pd.DataFrame(
        {
            "k": k,
            "x": x,
            "first": np.arange(12) == 0,
            "rare": np.arange(12) < 2,
            "tenths": k / 10 + 0.1,
            "masked": gaps.astype("Int64"),
            "arrow": gaps.astype("int64[pyarrow]"),
            "thin": gaps.astype("Sparse[float]"),
            "narrow": (k * 40).astype("uint8"),
            "long": 1_700_000_000_000_000_000 + k * 77,
            "outlier": np.r_[2e8, x[1:]],
        }
    )


def plain_loop(statistic, samples):
    def value(sample):
        try:
            return as_floats(statistic(sample))[0]
        except (TypeError, ValueError, ArithmeticError):
            return np.nan

    return [value(sample) for sample in samples]


def assert_traced_and_right(data, statistic, **options):
    plan = data.boot(50, seed=0, engine="batch", **options)
    with quietly():
        expected = plain_loop(statistic, plan.samples())
        np.testing.assert_allclose(as_floats(plan.run(statistic).replicates), expected, rtol=1e-6)


STATISTICS = """
d.masked.fillna(d.masked.median()).mean()
d.arrow.fillna(d.arrow.median()).mean()
d.masked.clip(upper=d.k.median()).mean()
d.masked.where(d.x > 0, d.k.median()).sum()
(d.thin > d.thin.mean()).sum() + d.thin.mean()
(d.narrow + d.narrow.min() * 2 > 100).mean()
(d.narrow.mask(d.rare) * 2).mean()
(d.narrow[~d.rare] + d.narrow).mean()
np.nanmean(d.k.values % (d.k.min() - 1))
d.k.sum() ** (d.k.max() - 5)
round((len(d[d.x > 0]) + 2) / 40, 2)
(d.arrow > 0).all() + (d.arrow < 5).all()
d.outlier.var()
d.outlier.cov(d.outlier + d.x)
d.outlier.groupby(d.k < 9).std()[True]
(d.k * d.rare).sum() / (d.x * d.rare).sum()
""".strip().splitlines()


@pytest.mark.parametrize("code", STATISTICS)
def test_every_replicate_is_the_real_functions(code):
    assert_traced_and_right(frame(), eval(f"lambda d: {code}"))


@pytest.mark.parametrize(
    "statistic",
    [
        lambda d: (d.long - d.long.min()).mean(),
        lambda d: d.tenths.astype("float32").mean() // 0.05,
        lambda d: d["first"].mask(d.x > d.x.mean(), 2).sum(),
    ],
)
def test_what_doubles_cannot_follow_is_still_right(statistic):
    plan = frame().boot(50, seed=0)
    with quietly():
        replicates = plan.run(statistic).replicates
    np.testing.assert_allclose(replicates, plain_loop(statistic, plan.samples()), rtol=1e-6)


@pytest.mark.parametrize("name", ["var", "skew", "kurt"])
@pytest.mark.parametrize("outlier", [1e3, 1e7])
def test_a_jackknife_that_deletes_an_outlier(name, outlier, rng):
    values = pd.Series(np.r_[outlier, rng.normal(size=999)])
    with quietly():
        without = values.boot(engine="batch").jackknife(name).replicates.iloc[0]
    assert without == pytest.approx(values[1:].agg(name), rel=1e-7)


def test_studentized_limits_with_an_outlier():
    with quietly():
        batch, loop = (
            frame()
            .outlier.boot(19, seed=0, engine=engine)
            .ci("var", method="studentized", level=0.8)
            for engine in ("batch", "loop")
        )
    np.testing.assert_allclose(batch, loop, rtol=1e-6)


def test_permuting_a_cluster_too_large_for_a_byte(rng):
    cluster = np.repeat(np.arange(6), [260, 5, 5, 5, 5, 5])
    df = pd.DataFrame({"c": cluster, "dose": rng.random(6)[cluster]})
    batch, loop = (
        df.boot(30, seed=0, cluster="c", engine=engine)
        .permutation_test(lambda d: d.dose.mean() + d.dose.median(), permute="dose")
        .null
        for engine in ("batch", "loop")
    )
    np.testing.assert_allclose(batch, loop)


GRIDS = {
    "booleans": (np.arange(8) < 2, np.arange(8) % 2 == 0),
    "narrow": (np.arange(8, dtype="int8") * 2, np.full(8, 2, "int8")),
    "no weight left": ([0, 0, 0, np.nan, np.nan, 1, np.nan, 5], [0.1, 0, 0.3, 0.2, 0.4, 0, 0.3, 0]),
}


@pytest.mark.parametrize("name", ["sum", "sum_of_weights", "mean", "std"])
@pytest.mark.parametrize("case", GRIDS)
def test_weighted_reductions_of_a_grid(case, name):
    values, weights = GRIDS[case]
    data = xr.Dataset({"y": ("time", values), "w": ("time", weights)})
    assert_traced_and_right(data, lambda d: getattr(d.y.weighted(d.w), name)("time"), dim="time")


@pytest.mark.parametrize("name", ["var", "skew", "kurt", "corr"])
def test_whole_weights_on_equal_values_act_as_repeated_rows(name):
    df = pd.DataFrame({"x": [0.1, 0.1, 0.1, 9.0], "y": [1.0, 2, 4, 8]})
    weights = pd.Series([1.0, 2, 3, 0])
    expected = getattr(df.loc[df.index.repeat(weights)], name)()
    np.testing.assert_allclose(weighted.reduce(name, df, weights, ()), expected, atol=1e-30)


def test_a_weighted_sum_overflows_only_where_xarrays_does():
    values = {"y": np.arange(8, dtype="int8") * 10, "w": np.full(8, 5, "int8")}
    data = xr.Dataset({name: ("time", column) for name, column in values.items()})
    plan = data.boot(50, seed=0, dim="time")

    def total(d):
        return d.y.weighted(d.w).sum("time")

    with quietly():
        assert list(plan.run(total).replicates) == plain_loop(total, plan.samples())
