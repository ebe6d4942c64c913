"""A reopened result does what the original does, under every scheme."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pdboot
from tests.helpers import make_grid, quietly
from tests.storage.reopening import assert_alike, assert_equal, reopened

_rng = np.random.default_rng(0)
ROWS = pd.DataFrame(
    {
        "x": _rng.normal(size=40),
        "y": _rng.exponential(size=40),
        "g": _rng.choice(["b", "a", "c"], 40),
        "id": np.arange(40) // 4,
        "count": _rng.integers(1, 5, 40),
        "day": pd.Timestamp("2020") + pd.to_timedelta(_rng.integers(900, size=40), "D"),
    },
    index=[f"row {i}" for i in range(40)],
)
ROWS["gaps"] = ROWS.y.where(ROWS.x < 1)
ROWS["outlier"] = ROWS.y.mask(ROWS.index == "row 7", 500)
ROWS["zoned"] = ROWS.day.dt.tz_localize("Asia/Tokyo")
GRID = make_grid(_rng)
GRID[:5, 1, 1] = np.nan
DATASET = xr.Dataset(
    {"a": GRID, "b": GRID[:, 1, 2].drop_vars(["area", "lat"])}, attrs={"B": "mine"}
)


def plan(data=ROWS, **options):
    return data.boot(99, seed=0, **options)


def y_mean(d):
    return d.y.mean()


def _two_keys():
    # One pair of keys does not occur.
    data = GRID.assign_coords(late=("time", np.arange(24) > 15), early=("time", np.arange(24) < 6))
    return plan(data.to_dataframe().reset_index().groupby(["late", "early"])).run(
        lambda d: d.groupby("lat").t.mean().to_xarray()
    )


CALLS = {
    "rows": lambda: plan(ROWS.y).run("mean"),
    "gaps": lambda: plan(ROWS[["x", "gaps"]]).run(["mean", "median"]),
    "outlier": lambda: plan(ROWS.outlier).run("mean"),
    "long": lambda: plan(pd.Series(np.sin(np.arange(25_000) / 9))).run("mean"),
    "strata": lambda: plan(strata="g").run(y_mean),
    "clusters": lambda: plan(cluster="id").run(lambda d: d.outlier.mean()),
    "spanning": lambda: plan(cluster="id").groupby("g").y.run("mean"),
    "counts": lambda: plan(counts="count").run(y_mean),
    "groups": lambda: plan().groupby("g").gaps.run(["mean", "std"]),
    "tiny group": lambda: plan(ROWS.y.groupby(np.arange(40) > 0)).run("mean"),
    "blocks": lambda: plan(ROWS.y).blocks(4).run("mean"),
    "bayesian": lambda: plan(ROWS.y).bayesian().run("mean"),
    "exact": lambda: ROWS.y[:5].boot(seed=0).exact().run(["mean", "std"]),
    "exact groups": lambda: ROWS[:11].groupby("g").y.boot(seed=0).exact().run("mean"),
    "subsample": lambda: plan(ROWS.y).subsample(10).run("max"),
    "parametric": lambda: plan(ROWS.y).parametric(stats.norm).run("mean"),
    "fixed": lambda: plan(ROWS.y).parametric(stats.norm()).run("mean"),
    "pairs": lambda: plan().pairs("y ~ x"),
    "residuals": lambda: plan().residuals("y ~ x"),
    "wild": lambda: plan().wild("y ~ x"),
    "all signs": lambda: plan(ROWS[:24], cluster="id").wild("y ~ x"),
    "simulate": lambda: plan().simulate("y ~ x"),
    "curve": lambda: plan().residuals("y ~ x").predict({"x": [0, 1, 2]}),
    "observations": lambda: plan().residuals("y ~ x").predict({"x": [0, 1]}, kind="observation"),
    "ratio": lambda: plan().groupby("g").gaps.run("mean").contrast("a", how="ratio"),
    "transform": lambda: (
        plan(ROWS.y).run(["mean", "std"]).transform(lambda s: s["std"] / s["mean"])
    ),
    "times": lambda: plan(ROWS.day).run("mean"),
    "zoned": lambda: plan(ROWS.groupby("g").zoned).run("mean"),
    "mixed": lambda: plan().run(
        lambda d: {"at": d.zoned.mean(), "for": d.day.std(), "y": d.y.sum()}
    ),
    "huge seed": lambda: ROWS.y.boot(99, seed=2**100).run("mean"),
    "grid": lambda: plan(GRID, dim="time").run("mean"),
    "one cell": lambda: plan(GRID[:, 1, 1], dim="time").run("mean"),
    "dataset": lambda: plan(DATASET, dim="time").run(["mean", "std"]),
    "grid groups": lambda: plan(GRID.groupby("wet")).run("mean"),
    "grid contrast": lambda: plan(DATASET.groupby("wet")).run("mean").contrast(False),
    "grid of two keys": _two_keys,
    "grid of times": lambda: plan(GRID.time.reset_coords(drop=True), dim="time").run("mean"),
    "exact grid": lambda: GRID[5:9].boot(seed=0, dim="time").exact().run("mean"),
}


def run(name):
    with quietly():
        return CALLS[name]()


@pytest.mark.parametrize("name", CALLS)
def test_a_reopened_result_reads_as_the_original(name, tmp_path):
    result = run(name)
    again = reopened(result, "h5netcdf", tmp_path)
    assert_alike(again, result)
    with quietly():
        xr.testing.assert_identical(again.to_xarray(), result.to_xarray())


@pytest.mark.parametrize("name", ["clusters", "wild", "mixed", "grid contrast"])
@pytest.mark.parametrize("engine", ["netcdf4", "scipy", "zarr"])
def test_every_kind_of_file_holds_the_evidence(name, engine, tmp_path):
    result = run(name)
    assert_alike(reopened(result, engine, tmp_path), result)


@pytest.mark.parametrize(
    ("name", "derive"),
    [
        ("groups", lambda r: r.contrast("a")),
        ("groups", lambda r: r.contrast("c", how="ratio")),
        ("zoned", lambda r: r.contrast("b")),
        ("grid groups", lambda r: r.contrast(True)),
        ("gaps", lambda r: r.transform(np.exp)),
        ("ratio", lambda r: r.transform(np.log)),
        ("exact", lambda r: r.transform(lambda s: s["std"] / s["mean"])),
        ("pairs", lambda r: r.transform(lambda s: s.x / s.Intercept)),
        ("residuals", lambda r: r.transform(lambda s: s.x / s.Intercept)),
        ("grid", lambda r: r.transform(lambda d: d.mean("lon"))),
    ],
)
def test_new_results_come_from_a_reopened_one(name, derive, tmp_path):
    result = run(name)
    with quietly():
        assert_alike(derive(reopened(result, "memory", tmp_path)), derive(result))


def test_what_needs_the_data_says_so(tmp_path):
    result = reopened(run("rows"), "memory", tmp_path)
    for call in (lambda: result.extend(200), lambda: result.ci(method="studentized")):
        with pytest.raises(ValueError, match="needs the data"):
            call()


@pytest.mark.parametrize(
    ("name", "kind"), [("rows", None), ("groups", None), ("curve", None), ("outlier", "influence")]
)
def test_plots_are_the_same(name, kind, tmp_path):
    figures = pytest.importorskip("matplotlib.figure")
    backend = pytest.importorskip("matplotlib.backends.backend_agg")

    def pixels(result):
        canvas = backend.FigureCanvasAgg(figures.Figure((4, 3), 50))
        with quietly():
            result.plot(kind, ax=canvas.figure.subplots())
        canvas.draw()
        return np.array(canvas.buffer_rgba())

    result = run(name)
    np.testing.assert_array_equal(pixels(reopened(result, "memory", tmp_path)), pixels(result))


def test_a_result_shares_no_memory_with_its_dataset():
    result = run("wild")
    stored = result.to_xarray()
    again = pdboot.from_xarray(stored)
    for variable in stored.data_vars.values():
        variable.values[...] = 0
    assert_alike(again, run("wild"))
    assert_alike(result, run("wild"))


def test_unequal_groups_take_no_more_room_than_their_rows():
    groups = np.r_[np.zeros(600, int), 1 + np.arange(900) // 3]
    values = pd.Series(np.sin(np.arange(1500.0) ** 2))
    with quietly():
        stored = values.groupby(groups).boot(9, seed=0).run("mean").to_xarray()
    assert stored.nbytes < 301 * 600 * 8 / 5


def _refuse_to_compute(*args, **kwargs):
    raise AssertionError("computed early")


BANDS = GRID.assign_coords(lon=pd.interval_range(0, 4))
LAZY = {
    "grid": (GRID, {"lon": 1, "lat": 1}, lambda p: p.run("mean")),
    "dataset": (DATASET, {"lon": 2}, lambda p: p.run(["mean", "std"])),
    "contrast": (GRID, {"lon": 2}, lambda p: p.groupby("wet").run("mean").contrast(False)),
    "stacked": (GRID.stack(cell=["lat", "lon"]), {"cell": 5}, lambda p: p.blocks(3).run("mean")),
    "clusters": (GRID, {"lon": 2}, lambda p: p.run("mean").extend(120)),
    "intervals": (BANDS, {"lon": 3}, lambda p: p.run("mean")),
}


@pytest.mark.parametrize("name", LAZY)
def test_a_lazy_result_is_stored_lazily(name, tmp_path):
    dask = pytest.importorskip("dask")
    data, chunks, call = LAZY[name]
    design = {"dim": "time", "cluster": GRID.year.values if name == "clusters" else None}
    with quietly():
        with dask.config.set(scheduler=_refuse_to_compute):
            lazy = call(plan(data.chunk(chunks).assign_coords(wet=data.wet), **design))
            stored = lazy.to_xarray()
        expected = call(plan(data, **design))
    assert all(dask.is_dask_collection(variable) for variable in stored.data_vars.values())
    again = reopened(lazy, "zarr", tmp_path)
    assert_alike(again, expected)
    with quietly():
        assert_equal(*(r.transform(lambda d: d.sum()).summary() for r in (again, expected)))


def test_a_result_from_a_dask_frame_reopens(tmp_path):
    frames = pytest.importorskip("dask.dataframe")
    pytest.importorskip("pdboot.dask")
    with quietly():
        result = plan(frames.from_pandas(ROWS[["g", "y"]], 3)).groupby("g").y.run("mean")
    again = reopened(result, "h5netcdf", tmp_path)
    assert_alike(again, result)
    with quietly():
        assert_alike(again.contrast("a"), result.contrast("a"))
