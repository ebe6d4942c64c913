"""Reductions, running totals and sorting along an axis of an array of results."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.small_arrays import DownRows
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.numpy import results
from pdboot._trace.numpy.results import as_array, elementwise, for_arrays, for_results, or_number
from pdboot._trace.table import require
from pdboot._trace.terms import Reduced

_ADDING = ("sum", "mean", "std", "cumsum")


def _table(value: Any, axis: int | None) -> tuple[Reduced, tuple[int, ...]]:
    """The array with `axis` down the rows of a table, and the shape of a row."""
    array = as_array(value)
    array.trace.assume_finite(array.node)
    places = array.places.ravel() if axis is None else np.moveaxis(array.places, axis, 0)
    return array.take(places.reshape(len(places), -1)), places.shape[1:]


def _down_rows(function: Callable[..., Any], table: Reduced, shape: Any, adds: bool) -> Reduced:
    example = function(np.ones((len(table.places), 1), results.dtype_of(table)), axis=0).flat[0]
    rounds = adds and example.dtype.kind == "f"
    node = DownRows(function, table.node, table.places.shape, rounds)
    return results.array_of(table.trace, arithmetic.as_type(node, example), shape, example.dtype)


def reduce(
    name: str, value: Any, axis: int | None = None, *, keepdims: bool = False, **options: Any
) -> Any:
    """The reduction that NumPy calls `name`."""
    require(set(options) <= {"ddof", "q"}, "with options")
    if name == "var":
        return elementwise(
            OPERATORS["pow"], reduce("std", value, axis, keepdims=keepdims, **options), 2
        )
    if name in ("any", "all"):
        nonzero = elementwise(OPERATORS["ne"], as_array(value), 0)
        return reduce({"any": "max", "all": "min"}[name], nonzero, axis, keepdims=keepdims)
    table, shape = _table(value, axis)
    if keepdims:
        shape = as_array(value).places.sum(axis, keepdims=True).shape
    if name == "prod":
        return or_number(
            as_array(_product(table)).take(np.arange(np.prod(shape, dtype=int)).reshape(shape))
        )
    shape = (*np.shape(options.get("q", 0)), *shape)
    function = partial(getattr(np, name), **options)
    return or_number(_down_rows(function, table, shape, name in _ADDING))


def _product(table: Reduced) -> Any:
    product: Any = 1
    for row in table.places:
        product = elementwise(OPERATORS["mul"], product, table.take(row))
    return product


def _function(name: str, value: Any, *args: Any, **options: Any) -> Any:
    """On a Series or frame, NumPy calls its method, which has another rule."""
    if isinstance(value, Reduced) and not isinstance(value.places, np.ndarray):
        if name in ("mean", "sum", "std", "var", "min", "max") and not args:
            return NotImplemented
        require(value.places.ndim == 1, "on a frame of results")
    return reduce(name, value, *args, **options)


for _name in ("sum", "mean", "std", "var", "min", "max", "prod", "median"):
    for_results(getattr(np, _name))(partial(_function, _name))
    for_results(getattr(np, f"nan{_name}"))(partial(reduce, _name))
for _name in ("any", "all"):
    for_results(getattr(np, _name))(partial(_function, _name))
for _name in ("sum", "mean", "std", "var", "min", "max", "prod", "any", "all"):
    for_arrays(_name, partial(reduce, _name))
for_results(np.amin)(partial(_function, "min"))
for_results(np.amax)(partial(_function, "max"))


def _quantile(name: str, value: Any, q: Any, axis: int | None = None) -> Any:
    require(not results.terms_in(q), "with a result as the probability")
    return reduce(name, value, axis, q=q)


for_results(np.quantile, np.nanquantile)(partial(_quantile, "quantile"))
for_results(np.percentile, np.nanpercentile)(partial(_quantile, "percentile"))


@for_results(np.ptp)
def _ptp(value: Any, axis: int | None = None) -> Any:
    return elementwise(OPERATORS["sub"], reduce("max", value, axis), reduce("min", value, axis))


@for_results(np.average)
def _average(value: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return reduce("mean", value, axis)
    trace = results.terms_in([value, weights])[0].trace
    array = as_array(value, trace)
    amounts = as_array(weights, trace)
    require(array.places.shape == amounts.places.shape, "with weights of another shape")
    total = reduce("sum", elementwise(OPERATORS["mul"], array, amounts), axis)
    return elementwise(OPERATORS["truediv"], total, reduce("sum", amounts, axis))


def _same_shape(name: str, value: Any, axis: int | None) -> Reduced:
    table, row = _table(value, axis)
    result = _down_rows(getattr(np, name), table, (len(table.places), *row), name in _ADDING)
    return replace(result, places=np.moveaxis(result.places, 0, axis or 0))


@for_results(np.cumsum)
def _cumsum(value: Any, axis: int | None = None) -> Reduced:
    result = _same_shape("cumsum", value, axis)
    if not isinstance(value, Reduced) or isinstance(value.places, np.ndarray):
        return result
    require(value.places.ndim == 1, "on a frame of results")
    labelled = value.in_order()
    return replace(result, places=labelled.places, present=labelled.present)


for_arrays("cumsum", _cumsum)
for_results(np.sort)(lambda value, axis=-1: _same_shape("sort", value, axis))


@for_results(np.diff)
def _diff(value: Any, n: int = 1, axis: int = -1) -> Any:
    if isinstance(value, Reduced) and value.places.ndim == n == 1:
        return NotImplemented
    array = as_array(value)
    for _ in range(n):
        later = array.take(np.delete(array.places, 0, axis))
        earlier = array.take(np.delete(array.places, -1, axis))
        array = elementwise(OPERATORS["sub"], later, earlier)
    return array
