"""The calls behind the files in format1/.

Each file is `CALLS[name]().to_xarray().to_netcdf(..., engine="h5netcdf")`, as written by the last
release of format 1. Never write them again: they stand for the files that users have kept.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import pdboot  # noqa: F401 - registers .boot

B = 199

_i = np.arange(24)
ROWS = pd.DataFrame(
    {
        "x": _i * 7 % 24 / 4,
        "y": _i * 7 % 24 / 8 + np.sin(_i * _i),
        "g": np.array(["b", "a", "c"])[_i % 3],
        "h": _i % 2,
        "day": np.datetime64("2020-01-01", "us") + (_i * _i).astype("m8[D]"),
    }
)
ZONED = ROWS.day.dt.tz_localize("Europe/Oslo")
GRID = xr.DataArray(
    np.sin(np.arange(144.0) ** 2).reshape(24, 2, 3),
    {"time": _i, "lat": [10.0, 20.0], "site": ["u", "v", "w"]},
    name="t",
    attrs={"units": "K"},
)


def _plan(data, **design):
    return data.boot(B, seed=0, **design)


def _mixed(d):
    return {"when": d.day.mean(), "zoned": d.zoned.mean(), "span": d.day.std(), "y": d.y.mean()}


CALLS = {
    "scalar": lambda: _plan(ROWS.y).run("mean"),
    "series": lambda: _plan(ROWS.y).run(["mean", "std"]),
    "unnamed": lambda: _plan(ROWS[["x", "y"]]).run("mean"),
    "grouped": lambda: _plan(ROWS.groupby("g").y).run("mean"),
    "multiindex": lambda: _plan(ROWS.groupby(["g", "h"]).y).run(["mean", "sum"]),
    "frame": lambda: _plan(ROWS[["x", "y"]]).run(lambda d: d.cov()),
    "times": lambda: _plan(ROWS.day).run("mean"),
    "durations": lambda: _plan(ROWS.day - ROWS.day[0]).run(["mean", "std"]),
    "zoned": lambda: _plan(ZONED).run("mean"),
    "mixed": lambda: _plan(ROWS.assign(zoned=ZONED)).run(_mixed),
    "dataarray": lambda: _plan(GRID, dim="time").run("mean"),
    "line": lambda: _plan(GRID.isel(lat=0), dim="time").run("mean"),
    "dataset": lambda: _plan(
        xr.Dataset({"a": GRID, "b": GRID[:, 0, 0].drop_vars(["lat", "site"])}), dim="time"
    ).run("mean"),
    "exact": lambda: ROWS.y[:5].boot(seed=0).exact().run("mean"),
    "exact_groups": lambda: ROWS[:11].groupby("g").y.boot(seed=0).exact().run("mean"),
    "blocks": lambda: _plan(ROWS.y).blocks(3).run("mean"),
    "bayesian": lambda: _plan(ROWS.y).bayesian().run("mean"),
    "subsample": lambda: _plan(ROWS.y).subsample(8).run("mean"),
    "parametric": lambda: _plan(ROWS.y).parametric(stats.norm).run("mean"),
    "fixed": lambda: _plan(ROWS.y).parametric(stats.norm(1.5, 1)).run("mean"),
    "wild": lambda: _plan(ROWS).wild("y ~ x"),
    "residuals": lambda: _plan(ROWS).residuals("y ~ x"),
    "contrast": lambda: _plan(ROWS.groupby("g").y).run("mean").contrast("a"),
    "huge_seed": lambda: ROWS.y.boot(B, seed=2**100 + 1).run("mean"),
}
