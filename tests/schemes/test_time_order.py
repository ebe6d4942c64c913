"""Blocks need each series in time order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import one_warning

MONTHS = pd.date_range("2010", periods=48, freq="MS")
VALUES = np.random.default_rng(0).normal(size=48)
SHUFFLE = np.random.default_rng(1).permutation(48)
TIMES = {
    "dates": MONTHS,
    "zoned": MONTHS.tz_localize("Europe/Paris"),
    "periods": MONTHS.to_period(),
    "objects": pd.Index(MONTHS.date),
    "arrow": pd.Index(MONTHS.date, dtype="date32[pyarrow]"),
    "categories": pd.CategoricalIndex(MONTHS),
    "gaps": pd.DatetimeIndex([*MONTHS[:5], pd.NaT, *MONTHS[6:]]),
    "quarters": pd.period_range("2000", periods=48, freq="Q").astype(str),
    **{form: MONTHS.strftime(form) for form in ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%b %Y")},
}
HOLDERS = {
    "index": lambda times, y: pd.Series(y, times),
    "level": lambda times, y: pd.Series(y, pd.MultiIndex.from_arrays([["a"] * 48, times])),
    "column": lambda times, y: pd.DataFrame({"when": times, "y": y}),
}


def _se(data, **options):
    return data.boot(49, seed=0, **options).blocks(4).se("mean")


@pytest.mark.parametrize("holder", HOLDERS)
@pytest.mark.parametrize("kind", TIMES)
def test_times_of_any_type_in_any_place(kind, holder):
    data = HOLDERS[holder](TIMES[kind], VALUES)
    _se(data)
    _se(data.iloc[::-1])
    with one_warning("not in time order"):
        _se(data.iloc[SHUFFLE])


def test_dates_sorted_as_text():
    with one_warning("pd.to_datetime"):
        _se(pd.Series(VALUES, MONTHS.strftime("%m/%d/%Y")).sort_index())


def test_years():
    with one_warning(r"sort_index\(level='year'\)"):
        _se(pd.Series(VALUES, pd.Index(1970 + SHUFFLE, name="year")))


def test_a_coordinate():
    data = xr.DataArray(VALUES, {"time": MONTHS[SHUFFLE]})
    with one_warning(r"sortby\('time'\)"):
        _se(data)
    _se(data.sortby("time"))


def test_each_series_of_a_panel_is_judged_by_itself():
    panel = pd.DataFrame({"id": np.arange(48) // 24, "day": [*MONTHS[:24]] * 2, "y": VALUES})
    with one_warning("strata="):
        _se(panel)
    for rows in (panel, panel.sort_values("day")):
        _se(rows, strata="id")
        _se(rows.groupby("id"))
        rows.boot(49, seed=0).blocks(4).groupby("id").y.se()
    with one_warning("'day'"):
        panel.iloc[SHUFFLE].boot(49, seed=0).blocks(4).groupby("id").y.se()


def test_other_times_do_not_count():
    _se(pd.DataFrame({"born": MONTHS[SHUFFLE], "day": MONTHS, "y": VALUES}))
    _se(pd.DataFrame({"born": MONTHS[SHUFFLE], "y": VALUES}, MONTHS))
    _se(pd.DataFrame({"time": VALUES, "wait": pd.to_timedelta(SHUFFLE, "D")}))
    _se(pd.Series(VALUES, SHUFFLE))
    with one_warning("not in time order"):
        _se(pd.DataFrame({"fetched": MONTHS[0], "day": MONTHS[SHUFFLE], "y": VALUES}))
