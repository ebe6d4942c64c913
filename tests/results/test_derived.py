"""Contrasts and transforms, after the call that made them."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import assert_same, one_warning


@pytest.fixture
def data(rng):
    return pd.DataFrame({"arm": list("ab") * 15, "y": rng.normal(20, 3, 30)})


@pytest.fixture
def means(data):
    return data.groupby("arm").y.boot(99, seed=0).run("mean")


def test_the_default_null_is_no_effect(means):
    ratio, difference = means.contrast("a", how="ratio"), means.contrast("a")
    for result in (ratio, ratio.extend(199)):
        assert result.pvalue()["b"] == result.pvalue(1)["b"] > result.pvalue(0)["b"]
    for result in (difference, ratio.transform(np.log)):
        assert result.pvalue()["b"] == result.pvalue(0)["b"] != result.pvalue(1)["b"]


def test_the_default_null_of_a_lazy_ratio(data):
    grid = xr.DataArray(np.c_[data.y, data.y + 1], {"arm": ("i", list(data.arm))}, ("i", "cell"))
    lazy, loaded = (
        each.groupby("arm").boot(99, seed=0).run("mean").contrast("a", how="ratio")
        for each in (grid.chunk(cell=1).assign_coords(arm=grid.arm), grid)
    )
    assert_same(lazy.pvalue().compute(), loaded.pvalue(1))


class _Weighs:
    def __init__(self, weights):
        self.weights = weights

    def __call__(self, s):
        return s @ self.weights


def _dot(s, weights):
    return s @ weights


@pytest.mark.parametrize(
    "make",
    [
        lambda w: lambda s: s @ w,
        lambda w: lambda s, w=w: s @ w,
        lambda w: lambda s, *, w=w: s @ w,
        lambda w: (lambda held: lambda s: s @ held["w"])({"w": w}),
        lambda w: (lambda held: lambda s: s @ held.w)(SimpleNamespace(w=w)),
        lambda w: partial(_dot, weights=w),
        lambda w: w.dot,
        _Weighs,
        lambda w: _Weighs(w).__call__,
    ],
)
def test_a_later_edit_does_not_reach_a_transform(means, make):
    weights = np.array([1.0, -1.0])
    result = means.transform(make(weights))
    weights[:] = [0, 1]
    expected = means.extend(199).transform(lambda s: s["a"] - s["b"])
    assert_same(result.extend(199).replicates, expected.replicates)
    assert_same(result.ci(), means.transform(lambda s: s["a"] - s["b"]).ci())


def test_an_edit_to_what_cannot_be_copied_warns(means):
    class Settings:
        factor = 1

    result = means.transform(lambda s: s["a"] * Settings.factor)
    Settings.factor = 2
    with one_warning(r"Call transform\(\) again"):
        result.extend(101)


def test_a_transform_can_record_its_calls(means):
    seen = []
    means.transform(lambda s: seen.append(s["a"]) or s["a"])
    assert set(means.replicates["a"]) <= set(seen)
