"""Matrix products that involve rows: X'X and X'y, which are sums, and Xb, which is a column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.linear_algebra import Combination
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.numpy import matrices, results
from pdboot._trace.numpy.results import also_knows
from pdboot._trace.numpy.results_products import dot
from pdboot._trace.pandas import reductions
from pdboot._trace.pandas.elementwise import apply, column_of
from pdboot._trace.table import require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar, Term


@dataclass(frozen=True, eq=False)
class Deferred(Term):
    """A matrix that is never made, since it can only be multiplied by rows on its right.

    So `inv(X.T @ X) @ X.T @ y` is worked out from the right, and needs only sums.
    """

    times: Callable[[Any], Any]

    noun = "matrix with a column for each row"


@dataclass(frozen=True, eq=False)
class _Diagonal(Term):
    weights: Column

    noun = "diagonal matrix of rows"

    def scale(self, term: Any) -> Term:
        if isinstance(term, Matrix):
            columns = [apply(OPERATORS["mul"], column, self.weights) for column in term.columns]
            return matrices.side_by_side(columns, term.transposed)
        return apply(OPERATORS["mul"], matrices.array_of(term), self.weights)


@also_knows(None, np.diag)
def _diag(term: Any, k: int = 0) -> Any:
    if not isinstance(term, Column) or k != 0:
        return NotImplemented
    (weights,) = float_columns(term)
    require(term.values.dtype.kind == "f", "on integers")
    return _Diagonal(term.trace, weights)


def float_columns(term: Any) -> list[Column]:
    """The columns of a frame or an upright matrix, or a single one, as arrays of doubles."""
    if isinstance(term, Frame):
        columns = [column_of(term, label) for label in term.labels]
    elif isinstance(term, Matrix):
        require(not term.transposed, "with the rows along the second axis")
        columns = term.columns
    else:
        require(isinstance(term, Column), "with an outside array")
        columns = [term]
    for column in columns:
        require(column.values.dtype.kind in "biuf", f"on dtype {column.values.dtype}")
        column.trace.note_precision(column.values)
    return [matrices.array_of(column, float) for column in columns]


def as_series(column: Column) -> Column:
    return replace(column, values=pd.Series(column.values))


def combination(columns: Sequence[Column], coefficients: Any) -> Column:
    """The sum of `float_columns`, each times its coefficient."""
    first = columns[0]
    if not results.terms_in(coefficients):  # fixed columns then stay fixed
        pairs = zip(columns, np.asarray(coefficients, float), strict=True)
        terms: list[Any] = [apply(OPERATORS["mul"], column, factor) for column, factor in pairs]
        return reduce(partial(apply, OPERATORS["add"]), terms)  # type: ignore[no-any-return]
    vector = results.as_array(coefficients)
    require(vector.places.shape == (len(columns),), "on shapes that do not fit")
    first.trace.assume_finite(vector.node)
    node = Combination(tuple(column.as_node() for column in columns), vector.node)
    return Column(first.trace, first.selection, np.ones(1), node)


def times(columns: Sequence[Column], right: Any) -> Column | Matrix:
    """`float_columns` times a vector or a matrix, of results or of constants."""
    if results.terms_in(right):
        array = results.as_array(right)
        vectors = [array.take(places) for places in np.atleast_2d(array.places.T)]
        ndim = array.places.ndim
    else:
        vectors = list(np.atleast_2d(np.asarray(right).T))
        ndim = np.ndim(right)
    require(ndim in (1, 2), "on shapes that do not fit")
    products = [combination(columns, vector) for vector in vectors]
    return products[0] if ndim == 1 else Matrix(columns[0].trace, products)


def _has_floats(value: Any) -> bool:
    """Products of integers alone are integers, which may overflow."""
    if isinstance(value, Frame):
        return any(_has_floats(column_of(value, label)) for label in value.labels)
    if isinstance(value, Matrix | Column):
        column = value.columns[0] if isinstance(value, Matrix) else value
        return bool(column.values.dtype.kind == "f")
    array = results.as_array(value) if results.terms_in(value) else None
    return (np.asarray(value).dtype if array is None else results.dtype_of(array)).kind == "f"


def _sums_of_products(a: Column | Matrix, b: Any) -> Reduced:
    left = float_columns(replace(a, transposed=False) if isinstance(a, Matrix) else a)
    right = float_columns(b)
    sums: dict[frozenset[int], Scalar] = {}  # so that X'X has each sum once

    def total(one: Column, other: Column) -> Scalar:
        pair = frozenset((id(one), id(other)))
        if pair not in sums:
            products: Any = apply(OPERATORS["mul"], one, other)
            sums[pair] = reductions.reduction("sum", products, skipna=False)
        return sums[pair]

    items = [total(one, other) for one in left for other in right]
    shape = [len(side) for side, of in ((left, a), (right, b)) if not isinstance(of, Column)]
    return Reduced.of(np.arange(len(items)).reshape(shape), items)


def _product(keeps_labels: bool, a: Any, b: Any) -> Any:
    if isinstance(a, Deferred):
        require(not isinstance(b, Frame), "with a frame on the right")
        if isinstance(b, _Diagonal):
            return Deferred(a.trace, lambda rows: a.times(_product(False, b, rows)))
        return a.times(b)
    if isinstance(a, _Diagonal) or isinstance(b, _Diagonal):
        diagonal, other = (a, b) if isinstance(a, _Diagonal) else (b, a)
        require(not isinstance(other, Matrix) or other.transposed == (other is a), "on that shape")
        for column in [diagonal.weights, *getattr(other, "columns", [other])]:
            reductions.assume_complete(column)  # one NaN would reach every row
        return diagonal.scale(other)
    if not any(isinstance(side, Matrix | Frame) for side in (a, b)):
        return NotImplemented
    require(_has_floats(a) or _has_floats(b), "on integers")
    if isinstance(a, Column) or (isinstance(a, Matrix) and a.transposed):
        require(not (keeps_labels and isinstance(b, Frame)), "with a frame on the right")
        return _sums_of_products(a, b)
    if isinstance(b, Matrix) and b.transposed:
        left = results.as_array(a, b.trace)
        if left.places.ndim == 2:
            return Deferred(b.trace, lambda rows: dot(left, _product(False, b, rows)))
        return combination(float_columns(replace(b, transposed=False)), a)
    product = times(float_columns(a), b)
    if not (keeps_labels and isinstance(a, Frame)):
        return product
    labels = getattr(b, "places", b)
    require(not isinstance(labels, pd.Series) or labels.index.equals(a.labels), "with other labels")
    require(isinstance(product, Column), "giving a frame")
    return as_series(product)  # type: ignore[arg-type]


also_knows(None, np.dot)(partial(_product, False))
also_knows(None, np.matmul)(partial(_product, True))
for _owner in (Column, Matrix, Frame, Reduced, Deferred, _Diagonal):
    also_knows(_owner, "__matmul__", "dot")(partial(_product, True))
also_knows(Matrix, "__rmatmul__")(lambda b, a: _product(True, a, b))
