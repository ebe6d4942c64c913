"""2-D arrays with one axis along the rows, held as a list of columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.columns import astype, to_numpy, values_of
from pdboot._trace.pandas.elementwise import apply, column_of
from pdboot._trace.pandas.reductions import size
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Term


def array_of(column: Any, dtype: Any = None) -> Column:
    """A Series or a 1-D array, as an array."""
    require(isinstance(column, Column), "on other than one column")
    array: Any = column if column.is_array else to_numpy(column)
    converted: Any = array if dtype is None or array.values.dtype == dtype else astype(array, dtype)
    return converted  # type: ignore[no-any-return]


def is_fixed(column: Column) -> bool:
    """Whether only the counts of its rows differ between resamples."""
    rows = column.selection
    varying = (column.node, rows.node, rows.by, rows.weights)
    return not column.moved and all(each is None for each in varying)


def side_by_side(columns: Sequence[Any], transposed: bool = False) -> Matrix:
    """A matrix of these columns, in their common dtype."""
    arrays = [array_of(column) for column in columns]
    rows = arrays[0].selection
    require(all(rows.matches(a.selection) for a in arrays), "between different selections of rows")
    require(all(a.values.dtype.kind in "biuf" for a in arrays), "on other than numbers")
    dtype = np.result_type(*(array.values.dtype for array in arrays))
    return Matrix(arrays[0].trace, [array_of(array, dtype) for array in arrays], transposed)


@knows(Frame, "values", is_property=True)
@knows(Frame, "to_numpy")
def matrix_of(frame: Frame, dtype: Any = None, copy: bool = False) -> Matrix:
    columns: list[Any] = [values_of(column_of(frame, label)) for label in frame.labels]
    if dtype is not None:
        return side_by_side([array_of(column, dtype) for column in columns])
    kinds = {column.values.dtype.kind for column in columns}
    if kinds <= set("iuf") or kinds == {"b"}:
        return side_by_side(columns)
    require(kinds <= set("biufO"), "on dates or durations")
    return Matrix(frame.trace, [array_of(column, object) for column in columns])


def as_array(term: Any, dtype: Any = None) -> Column | Matrix:
    """What np.asarray makes of rows."""
    if isinstance(term, Frame):
        return matrix_of(term, dtype)
    if isinstance(term, list | tuple):
        return side_by_side([array_of(column, dtype) for column in term], transposed=True)
    if isinstance(term, Matrix):
        return replace(term, columns=[array_of(column, dtype) for column in term.columns])
    return array_of(term, dtype)


def is_everything(key: Any) -> bool:
    return key is ... or (isinstance(key, slice) and key == slice(None))


@knows(None, np.transpose)
@knows((Column, Matrix), "T", is_property=True)
@knows(Matrix, "transpose")
def _transpose(term: Column | Matrix) -> Term:
    return term if isinstance(term, Column) else replace(term, transposed=not term.transposed)


@knows(Matrix, "shape", is_property=True)
def shape(matrix: Matrix) -> tuple[Any, ...]:
    lengths = (size(matrix.columns[0]), len(matrix.columns))
    return lengths[::-1] if matrix.transposed else lengths


@knows(Matrix, "size", is_property=True)
def _size(matrix: Matrix) -> Term:
    return apply(OPERATORS["mul"], *shape(matrix))
