"""Reads a GroupBy object: its data, its labels, and the rows of each group.

Neither library offers all of that in public. The private attributes used here are few,
and the tests hold the outcome to plain iteration over the groups.
"""

import copy
import datetime
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _segments
from pdboot._types import Array, Labelled


@dataclass(frozen=True, eq=False)
class Groups:
    data: Labelled  # before any selection of columns
    labels: pd.Index
    rows: Array  # the rows of all groups, one group after another
    bounds: Array
    keys: tuple[Hashable, ...]  # the columns that define the groups
    selection: Hashable | list[Hashable] = None  # as in groupby(...)[selection]
    dim: Hashable | None = None  # xarray's grouped dimension
    resorted: bool = False  # `data` is not in the order of the grouped object


def label_at(index: pd.Index, place: int) -> Hashable:
    """One label as a Python value, which prints as 1 where NumPy's prints as np.int64(1)."""
    label: Hashable = index[place : place + 1].tolist()[0]
    return label


def multi_index(levels: Any, codes: Any, names: Any = None) -> pd.MultiIndex:
    """pandas takes indexes as levels and arrays as codes, but its stubs allow only lists."""
    return pd.MultiIndex(levels, codes, names=names)


def by_periods(resampler: Any) -> Any:
    """The GroupBy that pandas' ``resample`` stands for."""
    periods = copy.copy(resampler._timegrouper)
    outer = getattr(resampler, "_groupby", None)
    if outer is None:
        grouped = resampler.obj.groupby(periods)
        selection = resampler._selection
    elif outer.obj.ndim == 1 and periods.key is not None:
        raise ValueError(
            f"Selecting one column before .boot loses the dates in on={periods.key!r}. "
            f"Select it afterwards, as in .resample(...).boot()[{outer.obj.name!r}]."
        )
    else:
        # Columns go by name, so that they stay out of the statistics.
        keys = [
            key.name
            if outer.obj.ndim == 2 and key.name in outer.exclusions
            else pd.Index(key.grouping_vector, name=key.name)
            for key in outer._grouper.groupings
        ]
        grouped = outer.obj.groupby([*keys, periods], observed=True, dropna=outer.dropna)
        selection = resampler._selection or outer._selection
    return grouped if selection is None or grouped.obj.ndim == 1 else grouped[selection]


def from_pandas(grouped: Any) -> Groups:
    if not getattr(grouped, "as_index", True):
        raise ValueError(
            "as_index=False is not supported, as results are labelled by their index. "
            "Leave it out and call .reset_index() on the table that you get."
        )
    data = grouped.obj
    options = {"observed": grouped.observed, "dropna": grouped.dropna, "sort": grouped.sort}
    by_row = pd.Series(np.arange(len(data)), data.index).groupby(grouped._grouper, **options)
    # ngroup() tells the groups apart, but with empty ones its numbers may not follow the labels.
    # So each code is matched to its label through the group's first row.
    first_rows = by_row.min()
    codes = by_row.ngroup().fillna(-1).to_numpy(np.int64)  # -1 for a row in no group
    filled = np.flatnonzero(first_rows.notna())
    # One spare entry at the end, so that code -1 maps to group -1.
    group_of_code = np.full(codes.max(initial=0) + 2, -1)
    group_of_code[codes[first_rows.iloc[filled].to_numpy(np.int64)]] = filled
    group = group_of_code[codes]
    rows = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :]
    bounds = _segments.bounds_of(np.bincount(group[rows], minlength=len(first_rows)))
    selection = grouped._selection if data.ndim == 2 else None
    keys = _key_columns(grouped)
    return Groups(
        data, first_rows.index, rows, bounds, keys, selection, resorted=_is_grouper(grouped.keys)
    )


def _key_columns(grouped: Any) -> tuple[Hashable, ...]:
    """The labels of the columns that pandas leaves out of its own reductions."""
    names = list(grouped.exclusions)
    if _is_grouper(grouped.keys) and grouped.keys.key is not None:
        names.append(grouped.keys.key)
    if grouped.obj.ndim == 1 or grouped.obj.columns.nlevels == 1:
        return tuple(names)
    # Under MultiIndex columns a key may be only the start of a label: "g" for ("g", "").
    starts = [name if isinstance(name, tuple) else (name,) for name in names]
    return tuple(
        label
        for label in grouped.obj.columns
        if any(label[: len(start)] == start for start in starts)
    )


def _is_grouper(keys: object) -> bool:
    return isinstance(keys, pd.Grouper)


def from_xarray(grouped: Any) -> Groups:
    data = grouped._original_obj
    dim = grouped._group_dim
    if dim is None:
        raise ValueError(
            "The group key is a Dask array, but its values are needed to make a plan. "
            "Load it first, as in data.assign_coords(key=data.key.compute())."
        )
    if dim not in data.dims:
        raise ValueError(
            "Groups that span several dimensions are not supported. "
            "Stack those dimensions into one first, with .stack()."
        )
    places = np.arange(data.sizes[dim])
    names = [
        dim if grouper.name == "__resample_dim__" else grouper.name for grouper in grouped.groupers
    ]
    filled = pd.Index(list(grouped.groups))
    labels = _all_labels(filled, [grouper.full_index for grouper in grouped.groupers])
    members = [places[:0]] * len(labels)
    for group, rows in zip(labels.get_indexer(filled), grouped.groups.values(), strict=True):
        members[group] = places[rows]
    bounds = _segments.bounds_of([len(rows) for rows in members])
    if labels.nlevels == len(names):  # a stacked dimension keeps the names of its levels
        labels = labels.set_names(names)
    return Groups(data, labels, np.concatenate(members), bounds, tuple(names), dim=dim)


def _all_labels(filled: pd.Index, axes: list[pd.Index]) -> pd.Index:
    """The labels of the groups. `axes` are those of xarray's own result, one for each key.

    One key has a group for each label, even an empty period or bin. Several keys have a group
    for each combination that occurs, and the axes are the levels.
    """
    if len(axes) == 1:
        keeps_type = len(filled) == len(axes[0]) and filled.nlevels == 1
        return filled if keeps_type else axes[0]
    codes = [axis.get_indexer(filled.get_level_values(i)) for i, axis in enumerate(axes)]
    return multi_index(axes, codes)


def stream_label(label: Any) -> str:
    """The text that keys a group's random stream. It must never change.

    Labels that are equal give the same text whatever their dtype, so that 1 and 1.0, or
    dates in other units, draw the same resamples.
    """
    if isinstance(label, tuple):
        return "(" + ",".join(map(stream_label, label)) + ")"
    if isinstance(label, str):
        return f"s{len(label)}:{label}"
    if type(label) is int:  # the commonest, ahead of the slower tests below
        return f"n{label}"
    if pd.api.types.is_scalar(label) and pd.isna(label):
        return "missing"
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return f"d{pd.Timedelta(label).isoformat()}"
    if isinstance(label, Real | np.bool_):
        return f"n{int(label)}" if float(label).is_integer() else f"n{float(label).hex()}"  # type: ignore[arg-type]
    if isinstance(label, datetime.date | np.datetime64):
        time = pd.Timestamp(label)
        return "t" + str((time if time.tz is None else time.tz_convert("UTC")).isoformat())
    if isinstance(label, pd.Interval):
        return f"i{label.closed}{stream_label((label.left, label.right))}"
    if isinstance(label, frozenset):  # its own order changes between processes
        return "{" + ",".join(sorted(map(stream_label, label))) + "}"
    return f"o{label}"
