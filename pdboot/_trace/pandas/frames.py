"""Choosing a frame's columns and rows, and adding columns."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.alignment import require_aligned
from pdboot._trace.pandas.columns import notna
from pdboot._trace.pandas.elementwise import (
    apply,
    column_of,
    is_constant,
    selection_from,
)
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.substitutes import call_back
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Indexer, Scalar, Term


@knows(Frame, "__getattr__")
def _attribute(frame: Frame, name: str) -> Column:
    require(name in frame.labels and not hasattr(pd.DataFrame, name), "")
    return column_of(frame, name)


@knows(Frame, "__getitem__")
def _getitem(frame: Frame, key: Any) -> Any:
    key = call_back(key, frame) if callable(key) else key
    if isinstance(key, Term | slice):
        return frame.within(selection_from(key, frame.selection))
    return select(frame, key)


def select(frame: Frame, key: Any) -> Any:
    """A column, or a frame of the columns in a list."""
    if not isinstance(key, list | pd.Index):
        require(pd.api.types.is_hashable(key), "with an outside array")
        return column_of(frame, key)
    labels = pd.Index(key)
    known = labels.is_unique and labels.dtype != bool and labels.isin(frame.labels).all()
    require(known, "with other than a list of distinct columns")
    return replace(frame, labels=labels)


def _loc(frame: Frame, key: Any) -> Any:
    rows, columns = key if isinstance(key, tuple) else (key, slice(None))
    if not _is_everything(rows):
        rows = call_back(rows, frame) if callable(rows) else rows
        frame = frame.within(selection_from(rows, frame.selection))
    return frame if _is_everything(columns) else select(frame, columns)


def _iloc(frame: Frame, key: Any) -> Any:
    require(isinstance(key, tuple) and _is_everything(key[0]), "with positions of rows")
    return select(frame, frame.labels[key[1]])


def _is_everything(key: Any) -> bool:
    return isinstance(key, slice) and key == slice(None)


@knows(Frame, "loc", is_property=True, on_stand_ins=True)
def _loc_of(stand_in: Any) -> Indexer:
    frame = unwrap(stand_in)
    return Indexer(frame.trace, partial(_loc, frame), frame, stand_in)


@knows(Indexer, "__setitem__")
def _set_where(indexer: Indexer, key: Any, value: Any) -> None:
    require(indexer.owner is not None and isinstance(key, tuple), "of other than a column")
    owner = indexer.owner
    frame = unwrap(owner)
    mask, label = key
    require(is_constant(label), "of other than a column")
    require(isinstance(mask, Column) and mask.values.dtype == bool, "with other than a mask")
    chosen = frame.selection & selection_from(mask, frame.selection)
    if isinstance(value, Column):
        require(not value.is_array and value.selection.covers(chosen), "with other rows")
        require_aligned(frame.selection, value)
        value = replace(value, selection=frame.selection)
    old = column_of(frame, label) if label in frame.labels else _blank(frame, value)
    require(old.values.dtype in ("float64", "int64", "bool", "object", "str"), "on that dtype")
    owner[label] = wrap(old).mask(wrap(mask.within(frame.selection)), wrap(value))


def _blank(frame: Frame, value: Any) -> Column:
    """A new column, before some rows are given `value`."""
    example = value.example if isinstance(value, Column | Scalar) else value
    is_text = isinstance(example, str)
    require(is_text or np.asarray(example).dtype.kind in "if", "of a new column of that dtype")
    values = pd.Series(np.nan, range(frame.trace.n_rows), object if is_text else float)
    return Column(frame.trace, frame.selection, values)


knows(Frame, "iloc", is_property=True)(lambda frame: Indexer(frame.trace, partial(_iloc, frame)))
knows(Frame, "columns", is_property=True)(lambda frame: frame.labels)


@knows(Frame, "drop")
def _drop(
    frame: Frame, labels: Any = None, *, axis: Any = 0, columns: Any = None, errors: Any = "raise"
) -> Frame:
    require(labels is None or (axis in (1, "columns") and columns is None), "of rows")
    return replace(frame, labels=frame.labels.drop(columns if labels is None else labels, errors))


@knows(Frame, "dropna")
def _dropna(frame: Frame, *, subset: Any = None, how: str = "any") -> Frame:
    labels = frame.labels if subset is None else subset if isinstance(subset, list) else [subset]
    if how == "any":  # cluster ids are never missing
        labels = [label for label in labels if label not in frame.trace.relabelled]
    join = partial(apply, OPERATORS[{"any": "and", "all": "or"}[how]])
    known = reduce(join, (notna(column_of(frame, label)) for label in labels))
    return frame.within(selection_from(known, frame.selection))


@knows(Frame, "assign")
def _assign(frame: Frame, /, **columns: Any) -> Frame:
    for label, value in columns.items():
        column = call_back(value, frame) if callable(value) else value
        if column is not None and is_constant(column):
            column = Column(
                frame.trace, frame.selection, pd.Series(column, range(frame.trace.n_rows))
            )
        require(isinstance(column, Column), "with other than a column")
        rows = column.selection
        aligns = rows.covers(frame.selection) and not column.is_array
        require(aligns or rows.matches(frame.selection), "with other rows")
        require_aligned(frame.selection, column)
        if column.is_array or column.values.name != label:
            values = pd.Series(column.values).rename(label)
            column = replace(column, values=values, selection=frame.selection)
        labels = frame.labels if label in frame.labels else frame.labels.append(pd.Index([label]))
        frame = replace(frame, labels=labels, made={**frame.made, label: column})
    return frame


def numeric_columns(frame: Frame, numeric_only: bool) -> dict[Any, Column]:
    """The columns that a reduction with `numeric_only` takes."""

    def is_taken(label: Any) -> bool:
        values = frame.made[label].values if label in frame.made else frame.data[label]
        return bool(pd.api.types.is_numeric_dtype(values.dtype))

    labels = filter(is_taken, frame.labels) if numeric_only else frame.labels
    return {label: column_of(frame, label) for label in labels}


@knows(Frame, "select_dtypes")
def _select_dtypes(frame: Frame, include: Any = None, exclude: Any = None) -> Frame:
    require(not frame.made, "after assign")
    return replace(frame, labels=frame.data[frame.labels].select_dtypes(include, exclude).columns)
