"""Labels of every kind come back from a file as they were."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import quietly
from tests.storage.reopening import assert_equal, reopened

VALUES = pd.Series(np.sin(np.arange(18.0) ** 2))
DAYS = pd.date_range("2020-03-28", periods=3)


def objects(*labels):
    return pd.Index(list(labels), dtype=object, tupleize_cols=False)


INDEXES = {
    "text": pd.Index(["ü/b", "", " a"], name="a/b"),
    "small integers": pd.Index([3, 1, 2], dtype="int8", name=7),
    "floats": pd.Index([0.1, np.inf, np.nan], name=("a", 1)),
    "boolean": pd.Index([True, False], name="estimate"),
    "nullable": pd.Index([1, None, 2], dtype="Int64"),
    "missing text": pd.Index(["a", None, "nan"]),
    "categorical": pd.CategoricalIndex(["lo", "hi"], ["lo", "unused", "hi"], ordered=True),
    "bins": pd.CategoricalIndex(pd.cut([1, 5, 9], 4)),
    "intervals": pd.interval_range(0.5, 3.5, closed="left"),
    "intervals of times": pd.IntervalIndex.from_breaks(DAYS.tz_localize("Europe/Oslo")),
    "seconds": DAYS.as_unit("s").insert(1, pd.NaT),
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1, "ns"),
    "zoned": DAYS.tz_localize("Europe/Oslo"),
    "offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3.5))),
    "periods": pd.period_range("2020Q1", periods=3, freq="Q-NOV"),
    "durations": pd.to_timedelta([1, 2, 3], "h"),
    "dates": objects(*DAYS.date),
    "mixed": objects(1, "1", 2.5, Decimal("0.10"), b"x", DAYS[0]),
    "tuples": objects((1, "a"), (1, ("b", 2.0)), (2,)),
    "multiindex": pd.MultiIndex.from_arrays(
        [pd.Categorical(["z", "z", "a"], ["z", "a", "b"]), DAYS, [1, np.nan, 1]],
        names=["c", 0, None],
    ),
}


def check(make, engine, folder):
    with quietly():
        result = make()
    again = reopened(result, engine, folder)
    with quietly():
        for read in (lambda r: r.estimate, lambda r: r.replicates, lambda r: r.ci()):
            assert_equal(read(again), read(result))
    return again


def plan(data, **options):
    return data.boot(9, seed=0, **options)


@pytest.mark.parametrize("name", INDEXES)
def test_labels_of_outputs(name, tmp_path):
    index = INDEXES[name]

    def statistic(d):
        return pd.Series(d.mean() + np.arange(len(index)), index)

    check(lambda: plan(VALUES).run(statistic), "h5netcdf", tmp_path)


@pytest.mark.parametrize("name", INDEXES)
def test_labels_of_groups(name, tmp_path):
    index = INDEXES[name]
    data = VALUES.set_axis(index.take(np.arange(18) % len(index)))
    level = 0 if index.nlevels == 1 else list(range(index.nlevels))
    grouped = data.groupby(level=level, observed=True, dropna=False, sort=False)
    check(lambda: plan(grouped).run("mean"), "h5netcdf", tmp_path)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy", "zarr"])
def test_frames_with_several_levels_of_columns(engine, tmp_path):
    def statistic(d):
        values = d.mean() + np.arange(9).reshape(3, 3)
        return pd.DataFrame(values, INDEXES["intervals"], INDEXES["multiindex"])

    check(lambda: plan(VALUES).run(statistic), engine, tmp_path)


def test_groups_whose_outputs_differ(tmp_path):
    data = pd.DataFrame({"g": list("aaaabbbb"), "answer": list("xyxyyzzw")})
    grouped = plan(data.groupby("g").answer)
    again = check(lambda: grouped.run(pd.Series.value_counts, fill_value=0), "zarr", tmp_path)
    assert again.estimate.groupby("g").size().tolist() == [2, 3]


def _grid(**coords):
    values = np.sin(np.arange(108.0) ** 2).reshape(12, 3, 3)
    attrs = {"units": "K", "range": [0, 1], "weights": np.arange(3.0)}
    return xr.DataArray(values, coords, ("time", "x", "y"), "t", attrs)


def _calendar(name):
    pytest.importorskip("cftime")
    return xr.date_range("2000-02-27", periods=3, calendar=name, use_cftime=True)


GRIDS = {
    "stacked": lambda: _grid(x=["c", "a", "b"], y=DAYS.as_unit("ns")).stack(cell=["x", "y"]),
    "stacked intervals": lambda: _grid(x=INDEXES["intervals"]).stack(cell=["x", "y"]),
    "intervals": lambda: _grid(x=("x", INDEXES["intervals"], {"units": "m"})),
    "categories": lambda: _grid(x=INDEXES["bins"]),
    "periods": lambda: _grid(x=INDEXES["periods"]),
    "360 days": lambda: _grid(x=_calendar("360_day")),
    "standard calendar": lambda: _grid(x=_calendar("standard")),
    "mixed": lambda: _grid(x=objects(1, "1", (2, 3)), y=[True, False, None]),
    "one interval": lambda: _grid(x=INDEXES["intervals"]).isel(x=1),
    "days": lambda: _grid(x=("x", [1, 2, 3], {"units": "days"})).assign_attrs(units="days"),
    "others": lambda: _grid(area=(("x", "y"), np.eye(3, dtype="f4")), height=2, kind="a"),
    "bins": lambda: _grid(age=("time", np.arange(12))).groupby_bins("age", [-1, 4, 11]),
}


@pytest.mark.parametrize("name", GRIDS)
@pytest.mark.parametrize("engine", ["h5netcdf", "zarr"])
def test_coordinates_of_grids(name, engine, tmp_path):
    check(lambda: plan(GRIDS[name](), dim="time").run("mean"), engine, tmp_path)
