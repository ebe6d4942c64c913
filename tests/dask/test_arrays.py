import numpy as np
import pytest
import xarray as xr

from tests.helpers import make_grid, quietly

dask = pytest.importorskip("dask")


@pytest.fixture
def grid(rng):
    return make_grid(rng)


def _refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed early")


def _anomaly(d):
    return abs(d - d.mean("time")).mean("time")


READINGS = {
    "ci": lambda p: p.ci("mean"),
    "methods": lambda p: p.summary(["median", "std"], method=["bca", "normal"]),
    "traced": lambda p: p.run(_anomaly).replicates,
    "mixed cells": lambda p: p.se(lambda d: d.mean("time").mean("lat")),
    "coordinate": lambda p: p.se(lambda d: d.mean("time") * float(d.lat.mean())),
    "all cells": lambda p: p.bias(lambda d: d.mean()),
    "stored": lambda p: p.blocks(3).run("mean").extend(70).to_xarray(),
    "weights": lambda p: p.bayesian().run("mean").pvalue(),
    "contrast": lambda p: p.groupby("wet").run("mean").contrast(False).ci(),
    "jackknife": lambda p: p.jackknife("mean").ci(),
    "test": lambda p: p.permutation_test("mean", flip=True).pvalue,
}


@pytest.mark.parametrize("chunks", [{"lon": 3}, {"time": 5, "lat": 1}])
@pytest.mark.parametrize("name", READINGS)
def test_results_stay_lazy_and_equal_those_in_memory(grid, name, chunks):
    lazy = grid.copy(data=grid.chunk(chunks).data)
    with dask.config.set(scheduler=_refuse_to_compute):
        found = READINGS[name](lazy.boot(50, seed=0, dim="time"))
    assert dask.is_dask_collection(found)
    expected = READINGS[name](grid.boot(50, seed=0, dim="time"))
    xr.testing.assert_allclose(found.compute(), expected)
    assert found.attrs == expected.attrs


def test_datasets_with_lazy_coordinates_write_to_zarr(grid, tmp_path):
    pytest.importorskip("zarr")
    data = xr.Dataset({"a": grid, "b": grid.isel(lon=1, drop=True).drop_vars("area")})
    with dask.config.set(scheduler=_refuse_to_compute):
        result = data.chunk(lon=2).boot(50, seed=0, dim="time").run("mean")
        ci, shown = result.ci(), repr(result)
    assert "Lazy" in shown
    with quietly():
        ci.to_zarr(tmp_path / "ci.zarr")
        read = xr.load_dataset(tmp_path / "ci.zarr", engine="zarr")
    xr.testing.assert_allclose(read, data.boot(50, seed=0, dim="time").ci("mean"))


def test_the_graph_does_not_grow_with_B(grid):
    small, large = (grid.chunk(lon=1).boot(B, dim="time").ci("mean") for B in (99, 99_999))
    assert len(small.__dask_graph__()) == len(large.__dask_graph__())


def test_what_needs_all_cells_still_gives_the_right_answer(grid):
    lazy, plain = (d.boot(50, seed=0, dim="time") for d in (grid.chunk(lon=2), grid))

    def untraced(d):
        return d.reduce(np.ptp, "time")

    with quietly():
        xr.testing.assert_allclose(lazy.ci(untraced), plain.ci(untraced))
    xr.testing.assert_allclose(lazy.band("mean"), plain.band("mean"))


def _powers(plan):
    return [plan.se({"m": lambda d: (d**k).mean("time")}) for k in (1, 2)]  # noqa: B023


def _edited_settings(plan):
    settings, results = {}, []
    for settings["power"] in (1, 2):
        results.append(plan.se(lambda d: (d ** settings["power"]).mean("time")))
    return results


PAIRS = {
    "members": lambda p: (p.run("mean").bias, p.run("mean").se),
    "schemes": lambda p: (p.se("mean"), p.blocks(4).se("mean")),
    "jackknives": lambda p: (p.jackknife("mean").se, p.jackknife("median").se),
    "tests": lambda p: [p.permutation_test(s, flip=True).statistic for s in ("mean", "median")],
    "loop variable": _powers,
    "edited dict": _edited_settings,
}


@pytest.mark.parametrize("name", PAIRS)
def test_results_that_are_computed_together_stay_apart(grid, name):
    lazy, plain = (d.boot(50, seed=0, dim="time") for d in (grid.chunk(lon=2), grid))
    with quietly():
        for got, expected in zip(dask.compute(*PAIRS[name](lazy)), PAIRS[name](plain), strict=True):
            xr.testing.assert_allclose(got, expected)


@pytest.mark.parametrize(
    "read", [lambda p: p.ci("mean"), lambda p: p.run("mean").to_xarray()], ids=["ci", "stored"]
)
@pytest.mark.parametrize("as_dataset", [False, True])
def test_stacked_cells_keep_their_index(grid, read, as_dataset):
    data = (grid.to_dataset() if as_dataset else grid).stack(cell=["lat", "lon"])
    got, expected = (read(d.boot(50, seed=0, dim="time")) for d in (data.chunk(cell=5), data))
    xr.testing.assert_allclose(got.compute(), expected)
    assert set(got.xindexes) == set(expected.xindexes)


@pytest.mark.parametrize(
    "statistic",
    [lambda d: (d * d.area).mean("time"), lambda d: d.isel(lat=1).mean("time")],
    ids=["read", "selected"],
)
def test_lazy_coordinates_come_back_as_the_statistic_left_them(grid, statistic):
    with quietly():
        got, expected = (
            d.boot(50, seed=0, dim="time").se(statistic).compute()
            for d in (grid.chunk(lon=2), grid)
        )
    xr.testing.assert_allclose(got, expected)
    assert got.name == expected.name
