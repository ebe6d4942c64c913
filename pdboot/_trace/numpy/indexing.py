"""Picking from arrays of rows, and assigning to them, by masks and by the positions of masks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.numpy.broadcasting import elementwise
from pdboot._trace.numpy.functions import where
from pdboot._trace.numpy.matrices import array_of, is_everything, shape
from pdboot._trace.numpy.pairs import Pairs
from pdboot._trace.numpy.pooled import Pooled, total_size
from pdboot._trace.pandas.elementwise import is_constant, selection_from
from pdboot._trace.pandas.places import Picker
from pdboot._trace.pandas.reductions import size
from pdboot._trace.stand_ins import wrap
from pdboot._trace.table import Becomes, extends, knows, require
from pdboot._trace.terms import Column, Matrix, Scalar, Selection, Term
from pdboot._trace.xarray import grids


@dataclass(frozen=True, eq=False)
class Positions(Picker):
    """Where a mask is true. As an indexer, it picks what the mask does."""

    mask: Column  # an array

    noun = "array of positions"

    def pick(self, term: Any) -> Any:
        return term.within(picked_rows(self, term.selection))


@knows(None, np.flatnonzero)
def _positions(term: Any) -> Positions:
    array = array_of(grids.as_column(term) if isinstance(term, grids.Grid) else term)
    require(array.values.dtype.kind in "biuf", f"on dtype {array.values.dtype}")
    is_mask = array.values.dtype == bool
    return Positions(array.trace, array if is_mask else elementwise(OPERATORS["ne"], array, 0))


@knows(None, np.nonzero)
@knows(Column, "nonzero")
def _nonzero(term: Any) -> tuple[Positions]:
    return (_positions(term),)


@extends(None, np.where)
def _where_true(*args: Any) -> Any:
    return _nonzero(*args) if len(args) == 1 else NotImplemented


@knows(Positions, "size", is_property=True)
def _n_positions(positions: Positions) -> Scalar:
    mask = positions.mask
    return size(mask.within(selection_from(mask, mask.selection)))


knows(Positions, "shape", is_property=True)(lambda positions: (_n_positions(positions),))


@extends(None, len)
def _len(term: Any) -> Any:
    if isinstance(term, Matrix):
        return shape(term)[0]
    if isinstance(term, Pooled):
        return total_size(term)
    return wrap(term).shape[0] if isinstance(term, Positions | Pairs) else NotImplemented


def _as_mask(key: Any) -> Any:
    """`key`, with positions as their mask. np.where gives them in a tuple."""
    only = key[0] if isinstance(key, tuple) and len(key) == 1 else key
    return only.mask if isinstance(only, Positions) else key


def picked_rows(key: Any, rows: Selection) -> Selection:
    """Those of `rows` that a mask or its positions pick, with no regard to labels."""
    mask = _as_mask(key)
    return selection_from(array_of(mask) if isinstance(mask, Column) else mask, rows)


@extends(Column, "__getitem__")
def _at_positions(column: Column, key: Any) -> Any:
    if not column.is_array or _as_mask(key) is key:
        return NotImplemented
    return column.within(picked_rows(key, column.selection))


def _rows_and_columns(matrix: Matrix, key: Any) -> tuple[Any, Any]:
    first, second = key if isinstance(key, tuple) and len(key) == 2 else (key, slice(None))
    return (second, first) if matrix.transposed else (first, second)


def _places(matrix: Matrix, key: Any) -> Any:
    """The number of a column, or an array of them."""
    require(not isinstance(key, Term), "with columns that differ between resamples")
    places = np.arange(len(matrix.columns))[slice(None) if key is ... else key]
    require(places.ndim <= 1 and places.size, "with that choice of columns")
    return places


@knows(Matrix, "__getitem__")
def _pick(matrix: Matrix, key: Any) -> Term:
    if isinstance(key, Matrix):
        require(key.transposed == matrix.transposed, "with a mask of another shape")
        pairs = zip(matrix.columns, key.columns, strict=True)
        parts = [column.within(picked_rows(mask, column.selection)) for column, mask in pairs]
        return Pooled(matrix.trace, parts, ("picked", key))
    rows, which = _rows_and_columns(matrix, key)
    places = _places(matrix, which)
    columns = [matrix.columns[place] for place in places.ravel()]
    if not is_everything(rows):
        is_paired = places.ndim == 1 and not (isinstance(which, slice) or which is ...)
        require(not is_paired, "with arrays for both axes")
        selection = columns[0].within(picked_rows(rows, columns[0].selection)).selection
        columns = [replace(column, selection=selection) for column in columns]
    return replace(matrix, columns=columns) if places.ndim else columns[0]


@knows(Matrix, "__iter__")
def _iterate(matrix: Matrix) -> Iterator[Column]:
    require(matrix.transposed, "over its rows")
    return iter(matrix.columns)


def _assigned(column: Column, key: Any, value: Any) -> Column:
    dtype = column.values.dtype
    mask = _as_mask(key)
    if is_everything(mask):
        mask = replace(column, values=np.ones(column.trace.n_rows, bool), node=None, moved=False)
    rows = column.within(picked_rows(mask, column.selection)).selection
    if isinstance(value, Column):
        require(value.selection.matches(rows), "with values from other rows")
        value = replace(array_of(value), selection=column.selection)
    elif is_constant(value):
        stored = np.empty(1, dtype)
        stored[0] = value
        value = stored[0]
    else:
        require(isinstance(value, Scalar), "with an outside array")
    result: Column = where(mask, value, column)
    require(result.values.dtype == dtype, "with values that it must convert")
    return result


@knows(Column, "__setitem__")
def _set_items(column: Column, key: Any, value: Any) -> Becomes:
    if column.is_array:
        return Becomes(_assigned(column, key, value))
    require(isinstance(key, Column) and not isinstance(value, Column), "with those values")
    require(isinstance(column.values.dtype, np.dtype), f"on dtype {column.values.dtype}")
    array = array_of(column)
    fits = not is_constant(value) or np.result_type(array.values, value) == array.values.dtype
    require(fits, "with a value that it must convert")
    assigned = _assigned(array, key, value)
    return Becomes(replace(assigned, values=pd.Series(assigned.values, name=column.values.name)))


@knows(Matrix, "__setitem__")
def _set_cells(matrix: Matrix, key: Any, value: Any) -> Becomes:
    columns = list(matrix.columns)
    if isinstance(key, Matrix):
        require(key.transposed == matrix.transposed, "with a mask of another shape")
        require(not isinstance(value, Column), "with those values")
        columns = [_assigned(c, mask, value) for c, mask in zip(columns, key.columns, strict=True)]
    else:
        rows, which = _rows_and_columns(matrix, key)
        place = _places(matrix, which)
        require(place.ndim == 0, "with several columns")
        columns[place] = _assigned(columns[place], rows, value)
    return Becomes(replace(matrix, columns=columns))
