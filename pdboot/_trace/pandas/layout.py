"""The index, names and dtypes of Series and frames, and the forms that work in place."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.alignment import numbered_afresh
from pdboot._trace.pandas.elementwise import apply, column_of, is_constant, with_columns
from pdboot._trace.pandas.reductions import size
from pdboot._trace.table import OPERATIONS, Becomes, extends, knows, require
from pdboot._trace.terms import Column, Frame, RowWise, Term


@dataclass(frozen=True, eq=False)
class RowIndex(RowWise):
    """It can be counted, and given to a new Series or frame."""

    noun = "DataFrame.index"


def _labelled(term: Any) -> Any:
    require(not (isinstance(term, Column) and term.is_array), "on an array")
    return term


@knows((Column, Frame), "index", is_property=True)
def _index(term: RowWise) -> RowIndex:
    return RowIndex(term.trace, _labelled(term).selection)


knows(RowIndex, "size", is_property=True)(size)


@knows((Column, Frame), "reset_index")
def _reset_index(term: RowWise, *, drop: bool = False) -> Any:
    require(drop, "that makes a column of the index")
    return replace(_labelled(term), selection=numbered_afresh(term.selection))


@knows((Column, Frame), "empty", is_property=True)
def _empty(term: RowWise) -> Any:
    has_no_columns = isinstance(term, Frame) and term.labels.empty
    return has_no_columns or apply(OPERATORS["lt"], size(_labelled(term)), 1)


@knows(Frame, "rename")
def _rename_columns(frame: Frame, *, columns: Any) -> Frame:
    labels = pd.DataFrame(columns=frame.labels).rename(columns=columns).columns
    require(labels.is_unique, "giving repeated names")
    pairs = zip(frame.labels, labels, strict=True)
    return with_columns(frame, {new: _rename(column_of(frame, old), new) for old, new in pairs})


@knows(Column, "rename")
def _rename(column: Column, name: Any) -> Column:
    require(is_constant(name), "of the index")
    return replace(column, values=column.values.rename(name))


knows(Frame, "__contains__")(lambda frame, label: label in frame.labels)
knows(Frame, "__iter__")(lambda frame: iter(frame.labels))
knows(Frame, "keys")(lambda frame: frame.labels)
knows(Frame, "items")(lambda frame: ((label, column_of(frame, label)) for label in frame.labels))


@knows(Frame, "get")
def _get(frame: Frame, key: Any, default: Any = None) -> Any:
    require(is_constant(key), "with other than a column's name")
    return column_of(frame, key) if key in frame.labels else default


@knows(Frame, "filter")
def _filter(frame: Frame, items: Any = None, like: Any = None, regex: Any = None) -> Frame:
    blank = pd.DataFrame(columns=frame.labels)
    return replace(frame, labels=blank.filter(items, like, regex).columns)


def _in_place(rule: Callable[..., Any], term: Term, *args: Any, **options: Any) -> Any:
    if "inplace" not in options:
        return NotImplemented
    is_in_place = options.pop("inplace")
    result = rule(term, *args, **options)
    return Becomes(result) if is_in_place else result


for _name in ("reset_index", "rename", "drop", "dropna"):
    extends(Frame, _name)(partial(_in_place, OPERATIONS[Frame, _name].handler))
extends(Column, "reset_index")(partial(_in_place, _reset_index))
