import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pdboot._plan import pieces
from tests.helpers import (
    assert_engines_agree,
    assert_same,
    make_grid,
    quietly,
    statsmodels_data,
    std_of_empty_cells,
)


@pytest.fixture
def grid(rng):
    return make_grid(rng)


def test_el_nino_by_month_equals_pandas(engine):
    frame = statsmodels_data("elnino").set_index("YEAR").rename_axis(columns="month")
    found = xr.DataArray(frame).boot(199, seed=0, dim="YEAR", engine=engine).ci("mean")
    pd.testing.assert_frame_equal(
        found.to_dataframe(),
        frame.boot(199, seed=0).ci("mean"),
        check_names=False,
        check_index_type=False,
    )


def test_labels_are_kept_and_empty_cells_are_quiet(grid, engine):
    result = grid.boot(50, seed=0, dim="time", engine=engine).run("mean")
    xr.testing.assert_identical(result.estimate, grid.mean("time", keep_attrs=True))
    assert result.replicates.dims == ("lat", "lon", "replicate")
    ci = result.ci()
    assert ci.lower.attrs == grid.attrs
    assert ci.lower.isnull().sum() == 1
    assert ci.area.equals(grid.area)


TRACED = {
    "names": ["median", "std", "skew"],
    "anomaly": lambda d: abs(d - d.mean("time")).mean("time"),
    "where": lambda d: d.where(d > 0).mean("time") / d.std("time", ddof=1),
    "by coordinate": lambda d: d.where(d.wet).mean("time"),
    "area mean": lambda d: d.weighted(np.cos(np.deg2rad(d.lat))).mean(["time", "lat"]),
    "corr": lambda d: xr.corr(d, d.isel(lat=1, lon=1, drop=True), "time"),
    "cov": lambda d: xr.cov(d, d**2, dim="time"),
    "select": lambda d: d.sel(lat=30).max("time") - d.mean("time").min("lat"),
    "quantiles": lambda d: d.quantile([0.2, 0.7], "time"),
}


@pytest.mark.parametrize("name", TRACED)
def test_traced_statistics(grid, name):
    assert_engines_agree(lambda e: grid.boot(12, seed=0, dim="time", engine=e), TRACED[name])


PLANS = {
    "strata": lambda d, **o: d.boot(strata="wet", **o),
    "cluster": lambda d, **o: d.boot(cluster="year", **o),
    "blocks": lambda d, **o: d.boot(**o).blocks(3),
    "subsample": lambda d, **o: d.boot(**o).subsample(),
    "bayesian": lambda d, **o: d.boot(**o).bayesian(),
    "smoothed": lambda d, **o: d.boot(**o).smoothed(),
    "parametric": lambda d, **o: d.boot(**o).parametric("norm"),
    "groups": lambda d, **o: d.boot(**o).groupby("wet"),
}


@pytest.mark.parametrize("name", PLANS)
def test_schemes_equal_those_of_pandas(grid, engine, name):
    cell = grid.isel(lat=1, lon=1, drop=True)
    frame = cell.to_dataframe()
    frame = frame if name in ("strata", "cluster", "groups") else frame[["t"]]
    found = PLANS[name](cell, B=40, seed=0, engine=engine).run("mean")
    expected = PLANS[name](frame, B=40, seed=0).run({"m": "mean"}).replicates
    assert_same(found.replicates.T, expected.loc[:, expected.columns.get_level_values(-2) == "t"])


def test_every_cell_sees_the_same_resample(grid):
    whole, one = (d.boot(50, seed=0, dim="time").run("mean") for d in (grid, grid[:, 1, 2]))
    assert_same(whole.replicates[1, 2], one.replicates)


def test_groups_equal_iteration(grid, engine):
    found = grid.groupby("time.season").boot(50, seed=0, engine=engine).ci("mean")
    expected = grid.groupby("time.season").mean()
    xr.testing.assert_allclose(found.estimate.sel(season=expected.season), expected)


def _in_bins_by_wetness(data):
    groupers = pytest.importorskip("xarray.groupers")
    if not hasattr(xr.core.groupby, "ComposedGrouper"):
        pytest.skip("this xarray takes one grouper")
    return data.groupby(step=groupers.BinGrouper([-9, -1, 11, 40]), wet=groupers.UniqueGrouper())


GAPPED = {
    "periods": lambda d: d.resample(time="YS"),
    "bins": lambda d: d.groupby_bins("step", [-9, -1, 11, 40], labels=["none", "early", "late"]),
    "two keys": _in_bins_by_wetness,
}


@pytest.mark.parametrize("name", GAPPED)
def test_empty_groups_are_kept_as_xarray_keeps_them(grid, engine, name):
    months = pd.date_range("2000", periods=36, freq="MS").delete(slice(12, 24))
    grouped = GAPPED[name](grid.assign_coords(time=months, step=("time", np.arange(24))))
    with quietly():
        got = grouped.boot(20, seed=0, engine=engine).run("mean").estimate
    xr.testing.assert_allclose(got, grouped.mean().transpose(*got.dims))


def test_datasets_and_several_dimensions(grid, engine):
    data = xr.Dataset({"a": grid, "b": grid.isel(lon=1, drop=True).drop_vars("area")})
    ci = data.boot(50, seed=0, dim="time", engine=engine).ci("mean")
    assert list(ci.bound.values) == ["estimate", "lower", "upper"]
    xr.testing.assert_allclose(ci.sel(bound="estimate", drop=True), data.mean("time"))
    both = grid.boot(50, seed=0, dim=["time", "lat"], engine=engine).se("mean")
    assert_same(both, grid.stack(row=["time", "lat"]).boot(50, seed=0, dim="row").se("mean"))


@pytest.mark.parametrize("coords", [None, {"x": list("aabc")}])
def test_a_dimension_works_by_position(engine, coords):
    found = xr.DataArray([1.0, 2, 4, 8], coords, "x").boot(50, seed=0, engine=engine).run("mean")
    assert_same(found.replicates, pd.Series([1, 2, 4, 8]).boot(50, seed=0).run("mean").replicates)


@std_of_empty_cells
def test_bands_jackknives_and_tests(grid, engine):
    plan, cell = (d.boot(99, seed=0, dim="time", engine=engine) for d in (grid, grid[:, 1, 1]))
    assert_same(plan.jackknife("mean").se, grid.std("time", ddof=1) / np.sqrt(24))
    band, ci = plan.band("mean"), plan.ci("mean", method="symmetric")
    assert (band.upper > ci.upper).sum() == 11

    def contrast(d):
        return d.where(d.wet).mean("time") - d.where(~d.wet).mean("time")

    for test in (
        lambda p: p.permutation_test(contrast, permute="wet"),
        lambda p: p.permutation_test("mean", flip=True),
        lambda p: p.test("mean", null=lambda d: d - d.mean("time")),
    ):
        assert test(plan).pvalue[1, 1] == test(cell).pvalue
        assert test(plan).adjusted.isnull().sum() == 1


@pytest.mark.parametrize("name", TRACED)
def test_pieces_equal_the_whole(grid, monkeypatch, name):
    plan = grid.boot(50, seed=0, dim="time")
    with quietly():
        whole = plan.run(TRACED[name]).summary()
        monkeypatch.setattr(pieces, "_VALUES_IN_A_PIECE", 100)
        xr.testing.assert_allclose(plan.summary(TRACED[name]), whole)


@pytest.mark.parametrize("kind", ["grid", "dataset", "groups", "frame", "times"])
def test_results_survive_netcdf(grid, law, tmp_path, kind):
    pytest.importorskip("h5netcdf")
    plan = {
        "grid": lambda: grid.boot(20, dim="time"),
        "dataset": lambda: grid.to_dataset().boot(20, dim="time"),
        "groups": lambda: grid.groupby("time.season").boot(20),
        "frame": lambda: law.groupby(law.LSAT > 600).boot(20),
        "times": lambda: pd.to_timedelta(law.GPA, "D").boot(20),
    }[kind]()
    result = plan.run(["mean", "std"])
    stored = result.to_xarray()
    stored.to_netcdf(tmp_path / "result.nc", engine="h5netcdf")
    read = xr.load_dataset(tmp_path / "result.nc", engine="h5netcdf", decode_timedelta=True)
    xr.testing.assert_identical(read, stored)
    assert_same(read["t_estimate" if kind == "dataset" else "estimate"], result.estimate)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.boot.ci(), "say which to resample"),
        (lambda d: d.boot(dim="tiem"), "Did you mean 'time'"),
        (lambda d: d.boot(dim="time").run(lambda d: d.mean("lat")), "must reduce.*'time'"),
        (lambda d: d.boot(dim="time", strata="lat"), "not in the data"),
    ],
)
def test_errors(grid, call, message):
    with pytest.raises((ValueError, KeyError), match=message):
        call(grid)
