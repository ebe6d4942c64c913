"""Products of arrays of results."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.numpy import results
from pdboot._trace.numpy.results import also_knows, as_array, elementwise, for_results
from pdboot._trace.numpy.results_along import reduce
from pdboot._trace.table import require
from pdboot._trace.terms import Reduced


def _operands(a: Any, b: Any) -> tuple[Reduced, Reduced]:
    trace = results.terms_in([a, b])[0].trace
    return as_array(a, trace), as_array(b, trace)


def _summed_products(left: Reduced, right: Reduced) -> Any:
    require(min(left.places.ndim, right.places.ndim) >= 1, "on a single number")
    require(max(left.places.ndim, right.places.ndim) <= 2, "on more than two axes")
    require(left.places.shape[-1] == len(right.places), "on shapes that do not fit")
    require("bool" not in (results.dtype_of(left), results.dtype_of(right)), "on booleans")
    if right.places.ndim == 1:
        return reduce("sum", elementwise(OPERATORS["mul"], left, right), -1)
    return reduce(
        "sum", elementwise(OPERATORS["mul"], left.take(left.places[..., None]), right), -2
    )


@for_results(np.dot)
def dot(a: Any, b: Any) -> Any:
    return _summed_products(*_operands(a, b))


@for_results(np.matmul)
def _matmul(a: Any, b: Any) -> Any:
    """As `dot`, but pandas would line up labels, and keep them."""
    left, right = (getattr(getattr(each, "places", each), "axes", []) for each in (a, b))
    require(not (left and right) or left[-1].equals(right[0]), "between different labels")
    product = dot(a, b)
    axes = [*left[:-1], *right[1:]]
    if not axes:
        return product
    require(len(axes) == product.places.ndim, "giving a frame with default labels")
    labelled = pd.Series if len(axes) == 1 else pd.DataFrame
    return replace(product, places=labelled(product.places, *axes))


@also_knows(Reduced, "__matmul__", "dot")
def _times(a: Reduced, b: Any) -> Any:
    return _matmul(a, b) if results.are_results([a, b]) else NotImplemented


also_knows(Reduced, "__rmatmul__")(lambda b, a: _times(a, b))


@for_results(np.outer)
def _outer(a: Any, b: Any) -> Any:
    left, right = _operands(a, b)
    column = left.take(left.places.reshape(-1, 1))
    return elementwise(OPERATORS["mul"], column, right.take(right.places.ravel()))


@for_results(np.trace)
def _trace(value: Any) -> Any:
    array = as_array(value)
    return reduce("sum", array.take(np.diagonal(array.places)), -1)


results.for_arrays("trace", _trace)
