"""Notices rows that are not in time order, which blocks take for granted.

Data can hold several times, such as the dates of an order and of the customer's birth, and
text such as 01/02/2020 can be read in two ways. The rows are in order if any reading of any
of them runs one way, forwards or backwards, within every series.
"""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from pdboot import _numbers, _segments
from pdboot._labels.table import Table
from pdboot._schemes.design import Design
from pdboot._types import Array
from pdboot._warnings import silence, warn

# Numbers are times only by their name. A column called "time" is often a measurement.
_TIME_NAMES = ("year", "time", "date", "t")
_DATE_TEXT = re.compile(r"\d+[-/.]\d+[-/.]\d+|\d{4}[-/Q]\d|\d/\d{4}|[A-Za-z]{3}[-\s.]+\d")
_QUARTER = re.compile(r"\d{4}-?Q\d")
_UNGUESSED_FORMATS = (
    *("%m/%d/%y", "%d/%m/%y", "%d.%m.%y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%y"),
    *("%m/%d/%y %H:%M", "%d/%m/%y %H:%M", "%b-%y", "%b-%Y", "%b %Y", "%B %Y", "%m/%Y"),
)
_LEAST_PARSED = 0.9  # of the distinct texts, for a column to count as dates


@dataclass(frozen=True, eq=False)
class _Axis:
    """One reading of an index level, coordinate or column as times."""

    name: Hashable
    is_index: bool
    is_text: bool
    times: Array  # floats, in the order of the table


def disorder(table: Table, rows: Array, design: Design) -> str | None:
    """A message if a series is out of order. `rows` are the design's, within `table`."""
    in_series = rows[design.rows_by_unit]
    series = _segments.owners(design.stratum_units)
    unsorted = []
    for axis in _axes(table):
        rises, falls = _directions(axis.times[in_series], series)
        if (rises & falls).any():
            unsorted.append(axis)
        elif (rises | falls).any() and _can_vouch(axis, unsorted):
            return None
    unsorted = [axis for axis in unsorted if not _is_measurement(table, axis)]
    return _message(table, unsorted[0]) if unsorted else None


def groups_overlap(table: Table, rows: Array, bounds: Array) -> bool:
    """Whether two groups cover the same stretch of time; without dates, of rows."""
    axes = (axis for axis in _axes(table) if not _is_measurement(table, axis))
    axis = next(axes, None)
    times = rows.astype(float) if axis is None else axis.times[rows]
    first = _segments.reduce(np.fmin, times, bounds, np.nan)
    last = _segments.reduce(np.fmax, times, bounds, np.nan)
    order = np.argsort(first)
    return bool((first[order][1:] < last[order][:-1]).any())


def _can_vouch(axis: _Axis, unsorted: list[_Axis]) -> bool:
    """Sorted years do not excuse an index of dates that is shuffled within each year."""
    distinct = len(np.unique(axis.times))
    return all(distinct >= len(np.unique(other.times)) for other in unsorted if other.is_index)


def _is_measurement(table: Table, axis: _Axis) -> bool:
    if axis.is_index:
        return False
    is_number = _numbers.is_numeric(table.known_key(axis.name))
    return is_number and str(axis.name).lower() != "year"


def _directions(times: Array, series: Array) -> tuple[Array, Array]:
    """For each series, whether time ever rises, and whether it ever falls."""
    count = series[-1] + 1
    known = ~np.isnan(times)
    series = series[known]
    times = times[known]
    continues = series[1:] == series[:-1]
    rises = np.bincount(series[1:][continues & (times[1:] > times[:-1])], minlength=count) > 0
    falls = np.bincount(series[1:][continues & (times[1:] < times[:-1])], minlength=count) > 0
    return rises, falls


def _axes(table: Table) -> Iterator[_Axis]:
    for name, values, is_index in _candidates(table):
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = pd.Series(np.asarray(values))
        first = next(iter(values.dropna()), None) if values.dtype.kind in "OU" else None
        if isinstance(first, str):
            yield from (_Axis(name, is_index, True, times) for times in _parsed(values, first))
        elif _is_numeric_time(name, values.dtype.kind, is_index):
            yield _Axis(name, is_index, False, _numbers.floats(values))
        elif hasattr(first, "year"):  # periods, dates, and the calendars of cftime
            yield from (_Axis(name, is_index, False, times) for times in _ranked(values))


def _is_numeric_time(name: Hashable, kind: str, is_index: bool) -> bool:
    if kind in "iuf":
        return str(name).lower() in _TIME_NAMES
    return kind == "M" or (kind == "m" and is_index)  # a column of durations is data


def _candidates(table: Table) -> Iterator[tuple[Hashable, pd.Series, bool]]:
    """Names, values, and whether they label the rows. The labels come first."""
    data = table.data
    if table.dims:
        for name in sorted(table.key_names(), key=lambda name: name not in table.dims):
            is_data = table.is_single and name not in data.coords
            if not is_data and data[name].chunks is None:
                yield name, table.known_key(name), name in table.dims
        return
    for level, name in enumerate(data.index.names):
        yield name, pd.Series(data.index.get_level_values(level)), True
    if not table.is_single:
        unique = data.loc[:, ~data.columns.duplicated(keep=False)]
        yield from ((name, column, False) for name, column in unique.items())


def _ranked(values: pd.Series) -> list[Array]:
    try:
        ranks = pd.factorize(values, sort=True)[0]
    except TypeError:  # objects that do not compare
        return []
    return [np.where(ranks < 0, np.nan, ranks)]


def _parsed(values: pd.Series, first: str) -> list[Array]:
    """The readings of text as dates that leave the fewest values unread."""
    if _QUARTER.fullmatch(first):
        return _ranked(values)
    if not _DATE_TEXT.search(first):
        return []
    codes, texts = pd.factorize(values.astype(str).where(values.notna()))
    readings = [_numbers.floats(pd.Series(_dates(texts, form))) for form in _formats(first)]
    shares = [np.isfinite(times).mean() for times in readings]
    least = max([*shares, _LEAST_PARSED])
    return [
        np.append(times, np.nan)[codes]
        for times, share in zip(readings, shares, strict=True)
        if share >= least
    ]


def _formats(text: str) -> list[str]:
    with silence():  # pandas warns when the text contradicts `dayfirst`
        guessed = [guess_datetime_format(text, dayfirst=dayfirst) for dayfirst in (False, True)]
    forms = dict.fromkeys([*guessed, *_UNGUESSED_FORMATS])
    return [form for form in forms if form and _dates([text], form).notna().all()]


def _dates(texts: pd.Index | list[str], form: str) -> pd.DatetimeIndex:
    return pd.to_datetime(texts, format=form, errors="coerce", utc=True)


def _message(table: Table, axis: _Axis) -> str:
    if table.dims:
        sort = f"sortby({axis.name!r})"
    elif axis.name is None:
        sort = "sort_index()"
    else:
        sort = f"sort_values({axis.name!r})"
        if axis.is_index:
            sort = f"sort_index(level={axis.name!r})"
    where = "the index" if axis.name is None else repr(axis.name)
    remedy = f"Sort with .{sort} first."
    if axis.is_text:
        remedy = f"It holds dates as text: convert it with pd.to_datetime, then use .{sort}."
    return (
        f"Blocks are runs of neighbouring rows, but the rows are not in time order by {where}. "
        f"{remedy} If the data holds several series, name them with strata=."
    )


def check_labels(columns: list[pd.Series]) -> None:
    """Warn if clusters that are held as text would not sort as their dates or numbers do."""
    for column in columns:
        if column.dtype.kind not in "OT" or isinstance(column.dtype, pd.CategoricalDtype):
            continue
        labels = pd.Series(column.unique()).sort_values().astype(str)
        if all(_DATE_TEXT.search(label) for label in labels[:5]):
            with silence():
                times = pd.to_datetime(labels, format="mixed", errors="coerce")
        else:
            times = pd.to_numeric(labels.str.extract(r"^\D*(\d+)\D*$")[0])
        if times.notna().all() and not times.is_monotonic_increasing:
            warn(
                f"Blocks take the clusters of {column.name!r} in sorted order, and these are "
                "text, which sorts by the alphabet. Convert them to dates or numbers."
            )
