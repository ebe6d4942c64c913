"""Missing values are drawn like any row, but are not counted as units."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import assert_same


@pytest.fixture
def df(rng):
    frame = pd.DataFrame(rng.normal(size=(60, 3)), columns=["x", "y", "z"])
    return frame.assign(x=frame.x[:15], y=frame.y[5:45])


@pytest.mark.parametrize(
    ("statistic", "units"),
    [
        ("mean", [15, 40, 60]),
        ("median", [15, 40, 60]),
        (lambda d: d.x.corr(d.y), [10]),
        (lambda d: d.z.round().median() + d.z.mean(), [60]),
        (lambda d: d.x.isna().mean(), [60]),
        (lambda d: d.x.fillna(0).mean(), [60]),
        (lambda d: d[["x", "y"]].mean(axis=1).mean(), [45]),
        (lambda d: (d.x.std(), d.y.std()), [15, 40]),
    ],
)
@pytest.mark.parametrize("engine", ["auto", "loop"])
def test_units(df, statistic, units, engine):
    checks = df.boot(40, seed=0, engine=engine).run(statistic).diagnose()
    assert checks[checks.check == "units"].value.tolist() == units


def test_units_of_other_designs(df):
    data = df[["y"]].assign(id=np.arange(60) // 5, n=2, arm=np.arange(60) % 2)
    assert data[["y", "id"]].boot(seed=0, cluster="id").summary().n.item() == 8
    assert data[["y", "n"]].boot(seed=0, counts="n").summary().n.item() == 80
    assert data.y.boot(seed=0).bayesian().summary().n == 40
    by_arm = data.groupby("arm").y.boot(seed=0).run("mean")
    assert by_arm.summary().n.tolist() == [20, 20]
    assert by_arm.contrast(0).summary().n.item() == 40


def test_units_of_each_cell(df):
    grid = xr.DataArray(df, dims=("time", "cell"))
    assert grid.boot(seed=0, dim="time").summary().n.values.tolist() == [15, 40, 60]
    both = xr.Dataset({"a": grid, "b": grid.sel(cell="y", drop=True)})
    n = both.boot(seed=0, dim="time").summary().sel(bound="n")
    assert (n.a.values.tolist(), n.b.item()) == ([15, 40, 60], 40)
    assert grid.boot(seed=0, dim="time").summary(lambda a: a.mean()).n == 60


def test_the_checks_and_the_jackknife_are_those_of_the_values(df):
    padded = df.x.sample(frac=1, random_state=0)
    values = padded.dropna()
    assert_same(padded.boot.jackknife("std").ci(), values.boot.jackknife("std").ci())
    tables = [each.boot(seed=0).run("mean").diagnose() for each in (padded, values)]
    names = ["units", "heavy tails", "serial dependence"]
    assert_same(*(table.set_index("check").value[names] for table in tables))
