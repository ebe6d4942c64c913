"""NumPy's functions of rows that are not ufuncs or plain reductions."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.moments import Correlation, Covariance
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.numpy.broadcasting import elementwise
from pdboot._trace.numpy.matrices import as_array, matrix_of, side_by_side
from pdboot._trace.numpy.pairs import Pairs
from pdboot._trace.numpy.pooled import Pooled
from pdboot._trace.numpy.reductions import numbers, reduce_array
from pdboot._trace.pandas import columns, reduced, reductions
from pdboot._trace.pandas.elementwise import is_constant
from pdboot._trace.stand_ins import wrap
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar, Term
from pdboot._trace.xarray import grids


def _on_arrays(function: Function, *args: Any) -> Any:
    """For the functions that give an array, even of a Series."""
    is_labelled = [
        grids.is_grid(a) or (isinstance(a, Reduced) and not isinstance(a.places, np.ndarray))
        for a in args
    ]
    require(not any(is_labelled), "on labelled results or a DataArray")
    arrays = [as_array(arg) if isinstance(arg, Column | Frame) else arg for arg in args]
    return elementwise(function, *arrays)


def _is_integer(term: Any) -> bool:
    if isinstance(term, Column | Matrix):
        first = term if isinstance(term, Column) else term.columns[0]
        return bool(first.values.dtype.kind != "f")
    return np.asarray(term.examples if isinstance(term, Reduced) else term).dtype.kind != "f"


@knows(None, np.dot, np.matmul)
@knows((Column, Matrix), "dot", "__matmul__")
def _dot(a: Any, b: Any) -> Any:
    """A product with a vector, on either side."""
    require(not any(isinstance(each, Frame) for each in (a, b)), "on a frame")
    a, b = (numbers(each) if isinstance(each, Column) else each for each in (a, b))
    matrix = next((each for each in (a, b) if isinstance(each, Matrix)), None)
    if matrix is None:
        require(isinstance(a, Column) and isinstance(b, Column), "with an outside array")
        require(not (a.values.dtype == b.values.dtype == bool), "on booleans")
        products = elementwise(OPERATORS["mul"], *_wide_enough(a, b))
        return reduce_array("sum", products)
    vector = b if matrix is a else a
    require(not isinstance(vector, Matrix), "between two 2-D arrays")
    matrix = matrix if matrix is a else replace(matrix, transposed=not matrix.transposed)
    if not isinstance(vector, Column):
        shape = np.shape(vector.places if isinstance(vector, Reduced) else vector)
        if len(shape) == 2 and matrix is a:
            return side_by_side([_dot(a, each) for each in _columns_of(vector)])
        require(shape == (len(matrix.columns),), "on shapes that do not fit")
    require(isinstance(vector, Column) == matrix.transposed, "on shapes that do not fit")
    products = elementwise(OPERATORS["mul"], *_wide_enough(matrix, vector))
    require(products.columns[0].values.dtype != bool, "on booleans")
    return reduce_array("sum", products, axis=1)


def _wide_enough(a: Any, b: Any) -> tuple[Any, Any]:
    """A sum widens narrow integers, but a product of arrays does not."""
    if _is_integer(a) and _is_integer(b):
        first = a if isinstance(a, Column) else a.columns[0]
        dtypes = [each.values.dtype for each in (first, b) if isinstance(each, Column)]
        require(np.int64 in dtypes, "on narrow integers")
    return a, b


def _columns_of(table: Any) -> list[Any]:
    if isinstance(table, Reduced):
        return [table.take(places) for places in table.places.T]
    require(isinstance(table, np.ndarray | list), "with labelled values")
    return list(np.transpose(table))


knows((Column, Matrix), "__rmatmul__")(lambda b, a: _dot(a, b))


@knows(None, np.inner, np.vdot)
def _inner(a: Column, b: Column) -> Any:
    require(isinstance(a, Column) and isinstance(b, Column), "on other than two columns")
    return _dot(a, b)


def _variables(term: Any, rowvar: bool) -> list[Column]:
    array = as_array(numbers(term), float)
    if isinstance(array, Column):
        return [array]
    require(bool(rowvar) == array.transposed, "between rows")
    return array.columns


def _pairs(how: Reduction, x: Any, y: Any = None, rowvar: bool = True) -> Reduced | Scalar:
    variables = _variables(x, rowvar) + ([] if y is None else _variables(y, rowvar))
    for variable in variables:
        reductions.assume_complete(variable)
    items = reductions.pairs(how, variables)
    if len(items) == 1:
        return items[0]
    return Reduced.of(np.arange(len(items)).reshape(len(variables), -1), items)


@knows(None, np.cov)
def _cov(
    m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: int | None = None
) -> Reduced | Scalar:
    return _pairs(Covariance(float(not bias if ddof is None else ddof)), m, y, rowvar)


knows(None, np.corrcoef)(partial(_pairs, Correlation()))
knows(Frame, "T", is_property=True)(lambda f: replace(matrix_of(f), transposed=True))


def _dtype(term: Any) -> Any:
    if isinstance(term, Matrix | Pooled):
        return _dtype(term.columns[0] if isinstance(term, Matrix) else term.parts[0])
    if isinstance(term, Scalar):
        return getattr(term.example, "dtype", None)
    return term.values.dtype if isinstance(term, Column | Pairs) else None


@knows(None, np.where)
def where(condition: Any, chosen: Any, other: Any) -> Any:
    condition = as_array(condition) if isinstance(condition, Frame) else condition
    dtype = _dtype(condition)
    require(isinstance(dtype, np.dtype) and dtype.kind in "biuf", "with other than a mask")
    if dtype.kind != "b":
        condition = _on_arrays(OPERATORS["ne"], condition, 0)
    return _on_arrays(Function(np.where, arithmetic.choose), condition, chosen, other)


@knows(None, np.select)
def _select(condlist: list[Any], choicelist: list[Any], default: Any = 0) -> Any:
    require(all(_dtype(each) == np.bool_ for each in condlist), "with other than masks")
    n = len(condlist)

    def real(*args: Any) -> Any:
        return np.select(list(args[:n]), list(args[n:-1]), args[-1])

    def on_floats(*args: Any) -> Any:
        return np.select([mask > 0.5 for mask in args[:n]], list(args[n:-1]), args[-1])

    return _on_arrays(Function(real, on_floats), *condlist, *choicelist, default)


@knows(None, np.isin)
def _isin(element: Any, test_elements: Any, *, invert: bool = False) -> Any:
    plain = isinstance(test_elements, list | tuple | range | np.ndarray | pd.Index)
    require(plain and all(map(is_constant, test_elements)), "with other than a list of constants")
    return _on_arrays(Function(lambda x: np.isin(x, test_elements, invert=invert)), element)


@knows(None, np.nan_to_num)
def _nan_to_num(x: Any, *, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    require(all(map(is_constant, (nan, posinf, neginf))), "with other than constants")
    function = partial(np.nan_to_num, nan=nan, posinf=posinf, neginf=neginf)
    return _on_arrays(Function(function, function), x)


@knows(None, np.isclose)
def _isclose(
    a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False
) -> Any:
    function: Any = partial(np.isclose, rtol=float(rtol), atol=float(atol), equal_nan=equal_nan)
    return _on_arrays(Function(function, function, jumps=True), a, b)


@knows(None, np.allclose)
def _allclose(a: Any, b: Any, *args: Any, **options: Any) -> Term:
    close = _isclose(a, b, *args, **options)
    every = close if isinstance(close, Scalar) else reduce_array("all", close)
    return Scalar(every.trace, every.node, True)


@knows(None, np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    require(not any(isinstance(a, Term) for a in (xp, fp, left, right)), "between drawn points")
    require((np.diff(xp) >= 0).all(), "between points that are not in order")
    function: Any = partial(np.interp, xp=np.array(xp), fp=np.array(fp), left=left, right=right)
    return _on_arrays(Function(function, function), x)


@knows(None, np.diff)
def _diff(term: Reduced) -> Reduced:
    require(isinstance(term, Reduced), "on rows, whose order matters")
    require(term.places.ndim == 1, "on a matrix")
    steps = reduced.diff(replace(term, places=pd.Series(np.asarray(term.places))))
    return steps.take(np.arange(1, steps.places.size))


@knows(None, np.clip)
@knows((Matrix, Pooled, Pairs), "clip")
def _clip(term: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if grids.is_grid(term):
        return wrap(term).clip(wrap(a_min), wrap(a_max))
    if not isinstance(term, Matrix | Pooled | Pairs):
        return columns.clip(term, a_min, a_max)
    for ufunc, bound in ((np.maximum, a_min), (np.minimum, a_max)):
        term = term if bound is None else elementwise(arithmetic.of_ufunc(ufunc), term, bound)
    return term


@knows(None, np.round, np.around)
@knows((Matrix, Pooled, grids.Grid, grids.Grids), "round")
def _round(term: Any, decimals: int = 0) -> Any:
    return elementwise(arithmetic.rounding(decimals, isinstance(term, Scalar)), term)


def _property(name: str, term: Term) -> Any:
    return getattr(wrap(term), name)


for _name in ("size", "shape", "ndim"):
    knows(None, getattr(np, _name))(partial(_property, _name))


@knows((Column, Matrix), "dtype", is_property=True)
def _dtype_of_rows(term: Column | Matrix) -> Any:
    return _dtype(term)


knows((Column, Pooled), "ndim", is_property=True)(lambda term: 1)
knows((Matrix, Frame), "ndim", is_property=True)(lambda term: 2)
