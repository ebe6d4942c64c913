import math
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot

F = [1, 2, 3, 5, 8, 13, 21, 34]

# The lowest xarray warns when a test's own function takes the std of an empty cell.
std_of_empty_cells = pytest.mark.filterwarnings("ignore:Degrees of freedom")
# For tests whose data is small on purpose, and which are about something else.
small_samples = pytest.mark.filterwarnings("ignore:So few|A few .* carry|The series.* is under")


def correlation(d):
    return d.LSAT.corr(d.GPA)


def statsmodels_data(name):
    import statsmodels.api as sm

    return getattr(sm.datasets, name).load_pandas().data


@contextmanager
def one_warning(match):
    with pytest.warns(pdboot.BootWarning, match=match) as caught:
        yield caught
    assert len(caught) == 1


@contextmanager
def quietly():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def as_floats(values):
    """Replicates or limits of any shape and dtype, as a flat array."""
    if hasattr(values, "data_vars"):
        return np.concatenate([as_floats(variable) for variable in values.values()])
    items = np.ravel(np.asarray(values))
    if items.dtype.kind in "mO":
        seconds = [
            x / pd.Timedelta(1, "s") if isinstance(x, pd.Timedelta) else x for x in pd.Series(items)
        ]
        items = [np.nan if pd.isna(x) else x for x in seconds]
    return np.asarray(items, float)


def assert_same(a, b, rtol=1e-9):
    a, b = as_floats(a), as_floats(b)
    size = np.abs(b[np.isfinite(b)]).max(initial=0)
    np.testing.assert_allclose(a, b, rtol=rtol, atol=1e-12 * size)


def assert_engines_agree(make_plan, statistic, rtol=1e-9, **options):
    """`make_plan(engine)` gives a plan. Returns the batch result."""
    with quietly():
        batch, loop = (make_plan(name).run(statistic, **options) for name in ("batch", "loop"))
    assert (batch.engine, loop.engine) == ("batch", "loop")
    assert_same(batch.estimate, loop.estimate, rtol)
    assert_same(batch.replicates, loop.replicates, rtol)
    if isinstance(loop.replicates, pd.DataFrame):
        assert batch.replicates.columns.equals(loop.replicates.columns)
    return batch


def assert_rate(hits, rate, slack=0.0):
    """The share of `hits` is `rate`, within three binomial errors and a stated bias."""
    error = math.sqrt(rate * (1 - rate) / len(hits))
    assert abs(np.mean(hits) - rate) <= 3 * error + slack, np.mean(hits)


def covers(ci, truth):
    return bool(np.all((ci["lower"] <= truth) & (truth <= ci["upper"])))


def ar1(rng, n, coefficient):
    from scipy.signal import lfilter

    return pd.Series(lfilter([1], [1, -coefficient], rng.normal(size=n + 100))[100:])


def make_grid(rng):
    """24 months on 3 × 4 cells, one of them empty."""
    values, time = rng.normal(size=(24, 3, 4)), pd.date_range("2000", periods=24, freq="MS")
    values[:, 0, 0] = np.nan
    coords = {
        "time": time,
        "lat": [0, 30, 60],
        "area": (("lat", "lon"), rng.random((3, 4))),
        "wet": ("time", np.arange(24) % 3 > 0),
        "year": ("time", np.arange(24) // 4),
    }
    return xr.DataArray(values, coords, ("time", "lat", "lon"), "t", {"units": "K"})
