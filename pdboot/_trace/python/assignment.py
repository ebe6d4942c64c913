"""Assignment to a frame's columns, and operators that work in place.

Each changes the stand-in itself, so other names for the same object see the change. A change
that shows through a view of it does not reach the trace; the check against the real function
finds that, since it shows in every resample.
"""

import operator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.pandas.elementwise import column_of, is_constant
from pdboot._trace.stand_ins import alias, unwrap
from pdboot._trace.table import Becomes, knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar

_PLACEHOLDER = "__assigned__"  # `assign` takes only text for a name


@knows(Frame, "__setitem__", on_stand_ins=True)
def _set_columns(frame: Any, key: Any, value: Any) -> Becomes:
    if not isinstance(key, list):
        return Becomes(_with_column(frame, key, value))
    source = unwrap(value)
    require(isinstance(source, Frame) and len(source.labels) == len(key), "with those values")
    for label, old in zip(key, source.labels, strict=True):
        frame = _with_column(frame, label, value[old])
    return Becomes(frame)


def _with_column(frame: Any, label: Any, value: Any) -> Any:
    term = unwrap(frame)
    require(is_constant(unwrap(label)) and not callable(value), "with other than a column's name")
    if is_constant(unwrap(value)):
        value = Column(
            term.trace, term.selection, pd.Series(value, pd.RangeIndex(term.trace.n_rows))
        )
    elif isinstance(unwrap(value), Scalar):
        zeros = Column(term.trace, term.selection, np.zeros(term.trace.n_rows, np.int64))
        value = alias(zeros) + value
    column = column_of(unwrap(frame.assign(**{_PLACEHOLDER: value})), _PLACEHOLDER)
    if isinstance(column.values, pd.Series):
        column = replace(column, values=column.values.rename(label))
    labels = term.labels if label in term.labels else term.labels.append(pd.Index([label]))
    return alias(replace(term, labels=labels, made={**term.made, label: column}))


@knows(Frame, "__setattr__", on_stand_ins=True)
def _set_attribute(frame: Any, name: str, value: Any) -> Becomes:
    require(name in unwrap(frame).labels and not hasattr(pd.DataFrame, name), "")
    return Becomes(_with_column(frame, name, value))


@knows(Frame, "__delitem__")
def _delete_column(frame: Frame, label: Any) -> Becomes:
    return Becomes(replace(frame, labels=frame.labels.drop(label)))


def _in_place(name: str, target: Any, other: Any) -> Becomes:
    before = unwrap(target)
    after = unwrap(getattr(operator, f"__{name}__")(target, other))
    require(type(after) is type(before), "that changes its shape")
    if isinstance(before, Column):
        require(after.selection.matches(before.selection), "with other rows")
        is_same_type = after.is_array and after.values.dtype == before.values.dtype
        require(is_same_type or not before.is_array, "that would change the array's dtype")
    return Becomes(after, returns_itself=True)


for _name in ("add", "sub", "mul", "truediv", "pow", "and", "or"):
    knows((Column, Frame, Matrix, Reduced), f"__i{_name}__", on_stand_ins=True)(
        partial(_in_place, _name)
    )
