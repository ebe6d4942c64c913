"""NumPy's spellings. On a Series, some call its method and so skip NaN; the others do not."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.moments import Correlation, Covariance
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.numpy.matrices import matrix_of
from pdboot._trace.pandas import columns, reduced, reductions
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.table import OPERATIONS, knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar, Term
from pdboot._trace.xarray import grids


def _elementwise(function: Function, *args: Any) -> Any:
    return (grids.apply if any(map(grids.is_grid, args)) else apply)(function, *args)


for _ufunc in arithmetic.UFUNCS:
    if _ufunc is not np.matmul:
        knows(None, _ufunc)(partial(_elementwise, arithmetic.of_ufunc(_ufunc)))


def _method(name: str, term: Term, axis: Any = None, **options: Any) -> Any:
    """np.mean and its like call the object's own method, with NumPy's defaults."""
    if name in ("std", "var"):
        options.setdefault("ddof", 0)
    if isinstance(term, Reduced):
        require(axis is None, "with an axis")
        return reduced.across(name, term, **options)
    if grids.is_grid(term):
        require(axis is None, "with an axis")
        return OPERATIONS[type(term), name].handler(term, **options)
    require(isinstance(term, Column | Frame | Matrix), "on a list")
    return OPERATIONS[type(term), name].handler(term, axis, **options)


for _name in ("mean", "sum", "std", "var", "min", "max", "any", "all"):
    knows(None, getattr(np, _name))(partial(_method, _name))
knows(None, np.amin)(partial(_method, "min"))
knows(None, np.amax)(partial(_method, "max"))


def _column(term: Any) -> Column:
    require(isinstance(term, Column), "on other than one column")
    column: Column = term
    plain = isinstance(column.values.dtype, np.dtype) and column.values.dtype.kind in "biuf"
    require(plain or not column.values.isna().any(), f"on dtype {column.values.dtype}")
    return column


def _skipping(name: str, term: Column, *, ddof: float = 0) -> Scalar:
    return reductions.reduction(name, _column(term), ddof=ddof)


for _name in ("mean", "sum", "std", "var", "min", "max", "median"):
    knows(None, getattr(np, f"nan{_name}"))(partial(_skipping, _name))
knows(None, np.median)(lambda term: reductions.reduction("median", _column(term), skipna=False))


def _quantile(whole: float, skipna: bool, term: Column, q: Any, *, method: str = "linear") -> Any:
    result = reductions.quantile(_column(term), np.true_divide(q, whole), method, skipna)
    if isinstance(result, Scalar):
        return result
    require(result.places.size == len(q), "with a repeated probability")
    return replace(result, places=result.places.to_numpy())


knows(None, np.quantile)(partial(_quantile, 1, False))
knows(None, np.percentile)(partial(_quantile, 100, False))
knows(None, np.nanquantile)(partial(_quantile, 1, True))
knows(None, np.nanpercentile)(partial(_quantile, 100, True))


@knows(None, np.ptp)
def _ptp(term: Column) -> Term:
    ends = (reductions.reduction(name, _column(term), skipna=False) for name in ("max", "min"))
    return apply(OPERATORS["sub"], *ends)


def _as_floats(term: Any) -> Any:
    column = _column(term)
    return columns.to_numpy(column, float) if not column.is_array else columns.astype(column, float)


@knows(None, np.average)
def _average(term: Column, *, weights: Column | None = None) -> Term:
    if weights is None:
        return reductions.reduction("mean", _column(term), skipna=False)
    values, amounts = _as_floats(term), _as_floats(weights)
    products: Any = apply(OPERATORS["mul"], values, amounts)
    totals = (reductions.reduction("sum", each, skipna=False) for each in (products, amounts))
    return apply(OPERATORS["truediv"], *totals)


@knows(None, np.dot, np.matmul)
@knows(Column, "dot", "__matmul__")
def _dot(a: Column, b: Column) -> Scalar:
    require("f" in (_column(a).values.dtype.kind, _column(b).values.dtype.kind), "on integers")
    products: Any = apply(OPERATORS["mul"], _as_floats(a), _as_floats(b))
    return reductions.reduction("sum", products, skipna=False)


def _pairs(how: Reduction, x: Any, y: Any = None, rowvar: bool = True) -> Reduced:
    x = matrix_of(x) if isinstance(x, Frame) else x
    if isinstance(x, Matrix):
        require(y is None and rowvar == x.transposed and len(x.columns) > 1, "between rows")
    variables = [_as_floats(each) for each in (x.columns if isinstance(x, Matrix) else (x, y))]
    for variable in variables:
        reductions.assume_complete(variable)
    places = np.arange(len(variables) ** 2).reshape(len(variables), -1)
    return Reduced.of(places, reductions.pairs(how, variables))


@knows(None, np.cov)
def _cov(x: Any, y: Any = None, rowvar: bool = True, *, ddof: float = 1) -> Reduced:
    return _pairs(Covariance(float(ddof)), x, y, rowvar)


knows(None, np.corrcoef)(partial(_pairs, Correlation()))
knows(Frame, "T", is_property=True)(lambda f: replace(matrix_of(f), transposed=True))


@knows(None, np.where)
def _where(condition: Any, chosen: Any, other: Any) -> Term:
    example = condition.example if isinstance(condition, Column | Scalar) else None
    require(getattr(example, "dtype", None) == np.bool_, "with other than a mask")
    args = [condition, chosen, other]
    args = [columns.to_numpy(a) if isinstance(a, Column) and not a.is_array else a for a in args]
    require(not any(isinstance(arg, Frame | Reduced) for arg in args), "on a frame")
    return apply(Function(np.where, arithmetic.choose), *args)


@knows(None, np.count_nonzero)
def _count_nonzero(term: Column) -> Scalar:
    nonzero: Any = apply(OPERATORS["ne"], _as_floats(term), 0)
    return reductions.reduction("sum", nonzero)


@knows(None, np.diff)
def _diff(term: Reduced) -> Reduced:
    require(isinstance(term, Reduced), "on rows, whose order matters")
    require(term.places.ndim == 1, "on a matrix")
    steps = reduced.diff(replace(term, places=pd.Series(np.asarray(term.places))))
    return steps.take(np.arange(1, steps.places.size))


knows(None, np.clip)(columns.clip)
knows(None, np.round, np.around)(columns.round_)
knows(None, np.size)(lambda term: reductions.size(_column(term)))
