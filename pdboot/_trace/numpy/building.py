"""Making arrays of rows: converting, reshaping, stacking and filling."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply
from pdboot._trace.numpy.matrices import array_of, as_array, is_everything, side_by_side
from pdboot._trace.numpy.pooled import END_TO_END, Pooled
from pdboot._trace.pandas.elementwise import is_constant
from pdboot._trace.pandas.reductions import size
from pdboot._trace.stand_ins import wrap
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Scalar, Selection, Term
from pdboot._trace.xarray.grids import Grid


def has_rows(value: Any) -> bool:
    """Whether it is, or lists, a Series, a frame or an array of rows."""
    if isinstance(value, list | tuple):
        return any(map(has_rows, value))
    return isinstance(value, Column | Frame | Matrix)


def _convert(function: Any, term: Any, dtype: Any = None, *, copy: Any = None) -> Any:
    if isinstance(term, list | tuple) and not has_rows(term):  # it can hold results as objects
        return function(wrap(term), dtype)
    if isinstance(term, Grid):
        values = wrap(term).values
        return values if dtype is None else values.astype(dtype)
    return as_array(term, dtype)


for _function in (np.array, np.asarray, np.asanyarray, np.ascontiguousarray):
    knows(None, _function)(partial(_convert, _function))
knows(None, np.copy, np.atleast_1d)(lambda term: as_array(term))
knows(Matrix, "astype")(lambda matrix, dtype, copy=True: as_array(matrix, dtype))
knows(Matrix, "copy")(lambda matrix: matrix)


@knows(None, np.ravel)
@knows(Matrix, "ravel", "flatten")
def _flat(term: Any) -> Column | Pooled:
    array = as_array(term)
    if isinstance(array, Column):
        return array
    if len(array.columns) == 1:
        return array.columns[0]
    return Pooled(array.trace, array.columns, END_TO_END if array.transposed else "row by row")


def _of_array(column: Column) -> Column:
    require(column.is_array, "on a Series")
    return column


knows(Column, "ravel", "flatten")(_of_array)


@knows(None, np.squeeze)
@knows((Column, Matrix), "squeeze")
def _squeeze(term: Column | Matrix) -> Term:
    require(isinstance(term, Column | Matrix), "on a frame")
    first = term if isinstance(term, Column) else term.columns[0]
    term.trace.assume(Apply(partial(np.less, 1), (size(first).node,)))  # one row would go too
    return first if isinstance(term, Column) or len(term.columns) == 1 else term


def counted_rows(length: Any) -> Selection:
    """The rows of which `length` is the number."""
    is_count = isinstance(length, Scalar) and length.node in length.trace.counted
    require(is_count, "with a length other than the number of rows")
    rows: Selection = length.trace.counted[length.node]
    return rows


@knows((Column, Matrix), "reshape")
def _reshape(term: Column | Matrix, *shape: Any) -> Term:
    column = _flat(term if isinstance(term, Matrix) else _of_array(term))
    shape = tuple(shape[0]) if isinstance(shape[0], tuple | list) else shape
    if isinstance(column, Pooled):
        require(shape == (-1,), "to that shape")
        return column

    def plain(length: Any) -> Any:
        is_rows = isinstance(length, Scalar) and counted_rows(length).matches(column.selection)
        return "rows" if is_rows else length

    lengths = [plain(length) for length in shape]
    if lengths in ([-1], ["rows"]):
        return column
    upright = ([-1, 1], ["rows", 1], ["rows", -1])
    require(lengths in upright or lengths[::-1] in upright, "to that shape")
    return Matrix(term.trace, [column], transposed=lengths not in upright)


knows(None, np.reshape)(lambda term, shape: _reshape(as_array(term), shape))


@extends(Column, "__getitem__")
def _new_axis(column: Column, key: Any) -> Any:
    key = (None, ...) if key is None else key
    if not (column.is_array and isinstance(key, tuple) and len(key) == 2):
        return NotImplemented
    rows, new = key[::-1] if key[0] is None else key
    require(is_everything(rows) and new is None, "with positions of rows")
    return Matrix(column.trace, [column], transposed=key[0] is None)


@extends(None, np.atleast_2d)
def _atleast_2d(*terms: Any) -> Any:
    if len(terms) > 1 or not has_rows(terms):
        return NotImplemented
    array = as_array(terms[0])
    return array if isinstance(array, Matrix) else _expand_dims(array, 0)


@extends(Column, "astype")
def _astype(column: Column, *args: Any, **options: Any) -> Any:
    if not (column.is_array and "copy" in options):
        return NotImplemented
    del options["copy"]
    return array_of(column, *args, **options)


@knows(None, np.expand_dims)
def _expand_dims(column: Column, axis: int) -> Matrix:
    require(axis in (-2, -1, 0, 1), "with that axis")
    return Matrix(column.trace, [array_of(column)], transposed=axis % 2 == 0)


def _joined(parts: Any, transposed: bool, ndims: tuple[int, ...] = (1, 2)) -> Matrix:
    """The columns of all `parts`, which must have one of `ndims` dimensions."""
    require(isinstance(parts, list | tuple), "on other than a list")
    columns = []
    for part in map(as_array, parts):
        if isinstance(part, Column):
            require(1 in ndims, "along the rows")
            columns.append(part)
        else:
            require(2 in ndims and part.transposed == transposed, "along the rows")
            columns += part.columns
    return side_by_side(columns, transposed)


knows(None, np.column_stack, np.c_.__getitem__)(partial(_joined, transposed=False))
knows(None, np.vstack)(partial(_joined, transposed=True))


@knows(None, np.stack)
def _stack(parts: Any, axis: int = 0) -> Matrix:
    require(axis in (-2, -1, 0, 1), "with that axis")
    return _joined(parts, transposed=axis % 2 == 0, ndims=(1,))


@knows(None, np.concatenate)
def _concatenate(parts: Any, axis: int = 0) -> Matrix | Pooled:
    require(axis in (-2, -1, 0, 1), "with that axis")
    if not all(isinstance(part, Column) for part in parts):
        return _joined(parts, transposed=axis % 2 == 0, ndims=(2,))
    arrays = [array_of(part) for part in parts]
    require(all(array.values.dtype.kind in "biuf" for array in arrays), "on other than numbers")
    dtype = np.result_type(*(array.values.dtype for array in arrays))
    return Pooled(arrays[0].trace, [array_of(array, dtype) for array in arrays])


knows(None, np.hstack)(partial(_concatenate, axis=-1))
knows(None, np.r_.__getitem__)(_concatenate)
knows(None, np.append)(lambda arr, values: _concatenate([arr, values]))


def _filled(like: Column, value: Any, dtype: Any) -> Column:
    trace = like.trace
    if isinstance(value, Scalar):
        example = np.full(1, value.example, dtype)
        require(example.dtype in (np.float64, np.asarray(value.example).dtype), "to that dtype")
        zeros = Column(trace, like.selection, np.zeros(trace.n_rows)).as_node()
        return Column(trace, like.selection, example, Apply(np.add, (zeros, value.node), True))
    require(is_constant(value), "with other than one number")
    return Column(trace, like.selection, np.full(trace.n_rows, value, dtype))


@knows(None, np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Term:
    lengths = list(shape) if isinstance(shape, tuple | list) else [shape]
    transposed = not isinstance(lengths[0], Scalar)
    length, *widths = lengths[::-1] if transposed else lengths
    rows = counted_rows(length)
    column = _filled(Column(length.trace, rows, None), fill_value, dtype)
    if not widths:
        return column
    (width,) = widths
    require(width > 0, "with no columns")
    return Matrix(column.trace, [column] * width, transposed)


@knows(None, np.full_like)
def _full_like(term: Any, fill_value: Any, dtype: Any = None) -> Term:
    array = as_array(term)
    if isinstance(array, Matrix):
        return replace(array, columns=[_full_like(c, fill_value, dtype) for c in array.columns])  # type: ignore[misc]
    return _filled(array, fill_value, array.values.dtype if dtype is None else dtype)


knows(None, np.ones)(lambda shape, dtype=float: _full(shape, 1, dtype or float))
knows(None, np.zeros)(lambda shape, dtype=float: _full(shape, 0, dtype or float))
knows(None, np.ones_like)(lambda term, dtype=None: _full_like(term, 1, dtype))
knows(None, np.zeros_like)(lambda term, dtype=None: _full_like(term, 0, dtype))
