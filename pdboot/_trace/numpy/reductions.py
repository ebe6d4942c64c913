"""NumPy's reductions, along any axis.

On a Series, some call its method and so skip NaN; the others do not.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.reductions.quantile_methods import RANKS, QuantileByMethod
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.numpy.broadcasting import elementwise
from pdboot._trace.numpy.matrices import array_of, as_array
from pdboot._trace.numpy.pairs import Pairs
from pdboot._trace.numpy.pooled import Pooled, as_one, reduce_column, reduce_parts
from pdboot._trace.pandas import reduced
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.pandas.reductions import assume_complete, reduction
from pdboot._trace.reducing import reduce_node
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Matrix, Reduced, Scalar
from pdboot._trace.xarray import grids
from pdboot._types import Array

_METHODS = ("mean", "sum", "prod", "std", "var", "min", "max", "any", "all")
# These move by no more than their arguments do together.
_STEADY = ("mean", "sum", "min", "max", "median")


def numbers(term: Any) -> Column | Matrix | Pooled:
    """The array that NumPy makes of `term`."""
    if isinstance(term, Pooled):
        return term
    if isinstance(term, grids.Grid):
        term = unwrap(wrap(term).values)
    if not isinstance(term, Column):
        return as_array(term)
    dtype = term.values.dtype
    if not (isinstance(dtype, np.dtype) and dtype.kind in "biuf"):  # NumPy skips only NaN
        require(not pd.isna(term.values).any(), f"on dtype {dtype}")
        assume_complete(term)
    if hasattr(dtype, "numpy_dtype"):
        return replace(term, values=term.values.to_numpy(dtype.numpy_dtype))
    return as_array(term)


def _along(
    array: Column | Matrix | Pooled,
    axis: Any,
    keepdims: bool,
    over_rows: Callable[[Sequence[Column]], Any],
    in_each_row: Function,
) -> Any:
    """`over_rows` reduces all the values of some columns. `in_each_row` takes one of each."""
    ndim = 2 if isinstance(array, Matrix) else 1
    axes = set(np.arange(ndim)[np.atleast_1d(range(ndim) if axis is None else axis)].tolist())
    if not isinstance(array, Matrix) or len(axes) == 2:
        total = over_rows(_parts(array))
        return _array([total], (1,) * ndim) if keepdims else total
    if axes == {int(array.transposed)}:
        shape = (-1, 1) if array.transposed else (1, -1)
        return _array([over_rows([each]) for each in array.columns], shape if keepdims else (-1,))
    column: Any = apply(in_each_row, *array.columns)
    return replace(array, columns=[column]) if keepdims else column


def _parts(array: Column | Matrix | Pooled) -> list[Column]:
    if isinstance(array, Column):
        return [array]
    return array.columns if isinstance(array, Matrix) else array.parts


def _array(items: list[Scalar], shape: tuple[int, ...]) -> Reduced:
    results = Reduced.of(np.arange(len(items)).reshape(shape), items)
    results.trace.assume_finite(results.node)  # NumPy may raise for no rows
    return results


def _in_each_row(function: Callable[..., Any], steady: bool = False) -> Function:
    def stacked(*columns: Array) -> Array:
        return np.asarray(function(np.stack(np.broadcast_arrays(*columns)), axis=0))

    return Function(stacked, stacked, steady)


def reduce_array(
    name: str,
    term: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    skipna: bool = False,
    **options: float,
) -> Any:
    require(set(options) <= ({"ddof"} if name in ("std", "var") else set()), "with options")
    array = numbers(term)
    if dtype is not None:
        takes_dtype = name in ("mean", "sum", "prod", "std", "var")
        require(takes_dtype and np.dtype(dtype) == np.float64, "with that dtype")
        array = as_array(array, dtype)

    def over_rows(parts: Sequence[Column]) -> Any:
        if len(parts) == 1 or name == "median":
            return reduce_column(name, as_one(parts), skipna, **options)
        return reduce_parts(name, parts, skipna, **options)

    function = partial(getattr(np, f"nan{name}" if skipna else name), **options)
    return _along(array, axis, keepdims, over_rows, _in_each_row(function, name in _STEADY))


def _array_method(name: str, column: Column, *args: Any, **options: Any) -> Any:
    """The options that an array has and a Series lacks."""
    axis = args[0] if args else options.get("axis")
    if column.is_array and (axis not in (None, 0) or {"keepdims", "dtype"} & set(options)):
        return reduce_array(name, column, *args, **options)
    return NotImplemented


def _function(name: str, term: Any, axis: Any = None, **options: Any) -> Any:
    """np.mean and its like call the object's own method, with NumPy's defaults."""
    if name in ("std", "var"):
        options.setdefault("ddof", 0)
    if isinstance(term, Reduced):
        require(axis is None, "with an axis")
        return reduced.across(name, term, **options)
    if isinstance(term, list | tuple) or (isinstance(term, Column) and term.is_array):
        return reduce_array(name, term, axis, **options)
    if grids.is_grid(term):
        return getattr(wrap(term), name)(grids.dims_at(term, axis), **options)
    return getattr(wrap(term), name)(axis=axis, **options)


for _name in _METHODS:
    knows((Matrix, Pooled), _name)(partial(reduce_array, _name))
    extends(Column, _name)(partial(_array_method, _name))
    knows(None, getattr(np, _name))(partial(_function, _name))
knows(None, np.amin)(partial(_function, "min"))
knows(None, np.amax)(partial(_function, "max"))
knows(None, np.median)(partial(reduce_array, "median"))
for _name in ("mean", "sum", "prod", "std", "var", "min", "max", "median"):
    knows(None, getattr(np, f"nan{_name}"))(partial(reduce_array, _name, skipna=True))


def _place_of_extreme(name: str, term: Any, axis: int) -> Any:
    matrix = numbers(term)
    require(isinstance(matrix, Matrix), "along the rows")
    assert isinstance(matrix, Matrix)
    require(axis % 2 != int(matrix.transposed), "along the rows")
    return apply(replace(_in_each_row(getattr(np, name)), jumps=True), *matrix.columns)


for _name in ("argmin", "argmax"):
    knows(Matrix, _name)(partial(_place_of_extreme, _name))
    knows(None, getattr(np, _name))(partial(_place_of_extreme, _name))


def _one_quantile(q: float, method: str, skipna: bool, parts: Sequence[Column]) -> Scalar:
    column = as_one(parts)
    require(column.values.dtype.kind != "b", "on booleans")
    if method == "linear":
        return reduction("quantile", column, skipna, q=q)
    require(method in RANKS and 0 <= q <= 1, f"with method={method!r}")
    require(column.values.dtype.kind in "iuf", f"on dtype {column.values.dtype}")
    if not skipna:
        assume_complete(column)
    how = QuantileByMethod(q, method)
    node = reduce_node(column.trace, how, (column.as_node(),), column.selection)
    example = np.quantile(np.ones(2, column.values.dtype), q, method=method)  # type: ignore[call-overload]
    return Scalar(column.trace, node, example)


def _quantile(
    whole: float,
    skipna: bool,
    term: Any,
    q: Any,
    axis: Any = None,
    *,
    method: str = "linear",
    keepdims: bool = False,
) -> Any:
    array = numbers(term)

    def at(level: float) -> Any:
        function = partial(np.nanquantile if skipna else np.quantile, q=level, method=method)
        over_rows = partial(_one_quantile, level, method, skipna)
        return _along(array, axis, keepdims, over_rows, _in_each_row(function, steady=True))

    levels = np.true_divide(q, whole)
    results = [at(level) for level in levels.ravel().tolist()]
    first = results[0]
    if levels.ndim == 0:
        return first
    if isinstance(first, Scalar):
        return Reduced.of(np.arange(levels.size).reshape(levels.shape), results)
    require(isinstance(first, Reduced), "with several levels across columns")
    items = [each.item(cell) for each in results for cell in range(first.places.size)]
    return _array(items, (*levels.shape, *first.places.shape))


knows(None, np.quantile)(partial(_quantile, 1, False))
knows(None, np.percentile)(partial(_quantile, 100, False))
knows(None, np.nanquantile)(partial(_quantile, 1, True))
knows(None, np.nanpercentile)(partial(_quantile, 100, True))


@knows(None, np.ptp)
def _ptp(term: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    ends = (reduce_array(name, term, axis, keepdims=keepdims) for name in ("max", "min"))
    return elementwise(OPERATORS["sub"], *ends)


@knows(None, np.count_nonzero)
def _count_nonzero(term: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    array = numbers(term) if isinstance(term, Column | list | tuple) else term
    nonzero = elementwise(OPERATORS["ne"], array, 0)
    if isinstance(nonzero, Column | Matrix | Pooled):
        return reduce_array("sum", nonzero, axis, keepdims=keepdims)
    require(isinstance(nonzero, Pairs) and not keepdims, "on other than an array of rows")
    return wrap(nonzero).sum(axis)


@knows(None, np.average)
def _average(
    term: Any,
    axis: Any = None,
    weights: Any = None,
    returned: bool = False,
    *,
    keepdims: bool = False,
) -> Any:
    if weights is None:
        require(not returned, "with returned=True and no weights")
        return reduce_array("mean", term, axis, keepdims=keepdims)
    values = as_array(numbers(term), float)
    amounts = _weights_like(values, weights, axis)
    products = elementwise(OPERATORS["mul"], values, amounts)
    total = reduce_array("sum", amounts, axis, keepdims=keepdims)
    if isinstance(total, Column | Matrix):  # NumPy raises for a total of zero
        values.trace.assume(reduce_array("all", total).node)
    mean = elementwise(
        OPERATORS["truediv"], reduce_array("sum", products, axis, keepdims=keepdims), total
    )
    return (mean, total) if returned else mean


def _weights_like(values: Column | Matrix, weights: Any, axis: Any) -> Any:
    """`weights`, in the shape of `values`."""
    if isinstance(values, Column):
        return array_of(numbers(weights), float)
    if isinstance(weights, Matrix):
        return as_array(weights, float)
    require(axis is not None, "with weights of another shape")
    if axis % 2 == int(values.transposed):
        return replace(values, columns=[array_of(numbers(weights), float)] * len(values.columns))
    require(np.shape(weights) == (len(values.columns),), "with weights of another shape")
    first = values.columns[0]
    filled = [np.full(first.trace.n_rows, weight, float) for weight in weights]
    return replace(values, columns=[Column(first.trace, first.selection, each) for each in filled])


@knows(None, np.linalg.norm)
def _norm(term: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    array = as_array(numbers(term), float)
    of_vectors = isinstance(array, Column) or isinstance(axis, int)
    require(ord in ((None, 1, 2, np.inf) if of_vectors else (None, "fro")), f"with ord={ord!r}")
    if ord in (1, np.inf):
        sizes = elementwise(OPERATORS["abs"], array)
        return reduce_array("sum" if ord == 1 else "max", sizes, axis, keepdims=keepdims)
    squares = elementwise(OPERATORS["mul"], array, array)
    total = reduce_array("sum", squares, axis, keepdims=keepdims)
    return elementwise(arithmetic.of_ufunc(np.sqrt), total)
