"""Files of format 1 open for good. format1_calls.py has the calls that made them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import assert_same, quietly
from tests.storage.format1_calls import CALLS
from tests.storage.reopening import assert_alike, assert_equal, reopened, through

pytest.importorskip("h5netcdf")


def load(name):
    with quietly():  # the lowest xarray warns that it turns microseconds into nanoseconds
        return xr.load_dataset(Path(__file__).parent / "format1" / f"{name}.nc", engine="h5netcdf")


def opened(name):
    return pdboot.from_xarray(load(name))


def fresh(name):
    with quietly():
        return CALLS[name]()


# These draw from SciPy's distributions, which need not repeat in another version.
REPEATABLE = [name for name in CALLS if name not in ("parametric", "fixed")]


def _as_format1_has_it(value):
    """It has no name for a DataArray, and a frame is stacked."""
    if isinstance(value, pd.DataFrame):
        return value.stack(future_stack=True)
    return value.rename(None) if isinstance(value, xr.DataArray) else value


@pytest.mark.parametrize("name", REPEATABLE)
def test_files_give_the_estimate_and_limits_of_their_call(name):
    got, expected = opened(name), fresh(name)
    assert (got.B, got.seed) == (expected.B, expected.seed)
    assert_equal(got.estimate, _as_format1_has_it(expected.estimate))
    method = "pivotal" if name == "subsample" else "percentile"
    with quietly():
        limits, wanted = got.ci(), expected.ci(method=method)
    if name in ("times", "zoned"):  # the file has rounded them to microseconds
        assert (abs(limits - wanted) <= pd.Timedelta(2, "us")).all()
        assert limits.dtype == wanted.dtype
    else:
        assert_equal(limits, wanted)


@pytest.mark.parametrize("name", CALLS)
def test_files_can_be_shown_checked_and_stored_again(name, tmp_path):
    result = opened(name)
    assert "units" not in set(result.diagnose().check)
    assert_alike(reopened(result, "memory", tmp_path), result)


@pytest.mark.parametrize("name", REPEATABLE)
def test_format_2_holds_all_of_format_1(name):
    old = load(name)
    with quietly():
        new = fresh(name).to_xarray()
    assert {**new.attrs, "pdboot_format": 1}.items() >= old.attrs.items()
    for variable in old.data_vars:
        if name == "durations" and old[variable].dtype.kind == "i":
            continue
        xr.testing.assert_allclose(new[variable], old[variable])
        assert new[variable].attrs.get("units") == old[variable].attrs.get("units")


def test_a_parametric_file_defaults_to_pivotal_limits():
    stored = load("parametric")
    low, high = np.quantile(stored.replicates, [0.025, 0.975])
    expected = [2 * stored.estimate - high, 2 * stored.estimate - low]
    assert_same(opened("parametric").ci()[["lower", "upper"]], np.array(expected))


def test_an_exact_file_keeps_its_probabilities():
    assert_equal(opened("exact").probabilities, fresh("exact").probabilities)
    assert_equal(opened("exact").se, fresh("exact").se)
    with pytest.raises(ValueError, match="joint distribution"):
        opened("exact_groups").cov()


@pytest.mark.parametrize(
    ("name", "method", "why"),
    [
        ("scalar", "bca", "needs the data"),
        ("scalar", "expanded", "needs the data"),
        ("residuals", "studentized", "needs the data"),
        ("wild", "restricted", "needs the data"),
        ("subsample", "bc", "not valid for subsamples"),
        ("fixed", None, "fixed distribution"),
    ],
)
def test_methods_that_a_file_does_not_allow_say_why(name, method, why):
    with pytest.raises(ValueError, match=why):
        opened(name).ci(method=method)


def test_the_count_of_units_is_unknown():
    assert opened("grouped").summary().n.isna().all()


@pytest.mark.parametrize(("name", "reference"), [("grouped", "a"), ("multiindex", ("a", 0))])
@pytest.mark.parametrize("engine", ["memory", "zarr"])
def test_named_outer_levels_can_be_contrasted(name, reference, engine, tmp_path):
    got = pdboot.from_xarray(through(engine, load(name).drop_encoding(), tmp_path))
    with quietly():
        assert_equal(got.contrast(reference).se, fresh(name).contrast(reference).se)


def test_groups_that_clusters_may_span_are_not_contrasted():
    with pytest.raises(ValueError, match="whether a cluster spans groups"):
        pdboot.from_xarray(load("grouped").assign_attrs(scheme="clusters")).contrast("a")
