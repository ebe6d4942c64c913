"""What xarray users write is traced, and gives what the loop gives."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import quietly


def climate():
    rng = np.random.default_rng(0)
    n = 18
    dims = ("time", "lat", "lon")
    gappy = rng.normal(size=(n, 2, 3))
    gappy[3, 0, 1] = np.nan
    variables = {"a": (dims, rng.normal(size=(n, 2, 3))), "m": (dims, gappy)}
    variables["event"] = ("time", np.arange(n) % 5 == 0)
    coords = {"lat": [0.0, 40.0], "lon": [0, 10, 20]}
    coords["date"] = ("time", pd.date_range("2000-01-01", periods=n, freq="2MS"))
    return xr.Dataset(variables, coords)


def with_a_new_variable(ds):
    ds = ds.copy()
    ds["gap"] = ds.a - ds.m
    return ds.gap.mean("time")


def branching(ds):
    mean = ds.a.mean()
    return float(mean) if mean > 0 else -mean.item()


STATISTICS = [
    lambda ds: np.mean(ds.a, axis=0) + ds.a.std(axis=0) / ds.sizes["time"] + len(ds.a),
    lambda ds: ds.a.mean("time").mean(list(ds.a.dims[1:])) * ds.a.size / ds.a.shape[1],
    lambda ds: ds.a.mean("time").T.values,
    lambda ds: np.asarray(ds.a.isel(lat=0)).std(axis=0) + ds.a.max().values,
    lambda ds: ds.a.isel(time=np.where(ds.event)[0]).mean("time"),
    lambda ds: ds.a.sel(time=~ds.event, lat=40).max("time") - ds.a[~ds.event].sum(),
    lambda ds: ds.where(ds.event, drop=True).m.count("time"),
    lambda ds: ds.a.isel(time=ds.a.mean(["lat", "lon"]) > ds.a.mean()).mean("time"),
    lambda ds: ds.m.dropna("time").mean("time"),
    lambda ds: ds.a.sel(time=ds.date.dt.month.isin([1, 3, 11])).mean("time"),
    lambda ds: ds.m.groupby("date.season").mean(),
    lambda ds: ds.a.isel(time=~ds.event).groupby("date.year").max("time"),
    lambda ds: (ds.a - ds.a.mean()).transpose("lon", "time", "lat").groupby(ds.event).sum(),
    lambda ds: ds.m.mean("time", skipna=False).fillna(9) + ds.m.sum("lon", skipna=False).count(),
    lambda ds: (ds.a > 1).any("time").astype(int) + (ds.a > -2).all(),
    lambda ds: ds.m.std(["time", "lon"], ddof=1) + ds.a.var(),
    lambda ds: abs(ds.a.mean("time")).round(2).quantile(0.3, "lon"),
    lambda ds: xr.cov(ds.a, ds.date.dt.year, dim="time") / ds.date.dt.year.var(ddof=1),
    lambda ds: xr.corr(ds.a.mean("time"), ds.m.mean("time")) + xr.cov(ds.a, ds.m, "lon").mean(),
    lambda ds: ds.m.weighted(np.cos(np.deg2rad(ds.lat))).mean(("lat", "lon"), skipna=True).std(),
    with_a_new_variable,
    branching,
]


@pytest.mark.parametrize("statistic", STATISTICS, ids=range(len(STATISTICS)))
def test_batch_equals_loop(statistic):
    with quietly():
        batch, loop = (
            climate().boot(dim="time", B=8, seed=1, engine=engine).run(statistic)
            for engine in ("batch", "loop")
        )
    np.testing.assert_allclose(batch.estimate, loop.estimate)
    np.testing.assert_allclose(batch.replicates, loop.replicates, atol=1e-12)


def test_a_mask_made_from_other_rows_is_refused():
    def statistic(ds):
        return (ds.a.isel(time=ds.event) * ds.m.isel(time=ds.event == ds.event)).sum()

    data = climate().assign_coords(time=np.arange(18))
    with pytest.raises(ValueError, match="different selections"):
        data.boot(dim="time", B=8, seed=1, engine="batch").run(statistic)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda a: a.groupby("time.season").mean(),
        lambda a: a.where(a.time.dt.month > 6).mean("time") - a.mean("time"),
        lambda a: a.sel(time=a.time.dt.month.isin([1, 2, 12])).mean("time"),
        lambda a: xr.cov(a, a["time.year"], dim="time") / a["time.year"].var(ddof=1),
    ],
)
def test_labels_of_the_resampled_dimension_are_traced(statistic):
    time = pd.date_range("2001-01-01", periods=48, freq="MS")
    values = np.random.default_rng(0).normal(size=(48, 3))
    data = xr.DataArray(values, {"time": time, "x": [1, 2, 3]}, ("time", "x"))
    with quietly():
        batch, loop = (
            data.boot(dim="time", B=8, seed=1, engine=engine).run(statistic)
            for engine in ("batch", "loop")
        )
    np.testing.assert_allclose(batch.estimate, loop.estimate)
    np.testing.assert_allclose(batch.replicates, loop.replicates, atol=1e-12)
