"""The product of a column, from the sum of its logarithms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply, Fixed, Moved, Node
from pdboot._engine.reductions.moments import Sum
from pdboot._trace.pandas import groups, reductions
from pdboot._trace.reducing import reduce_node
from pdboot._trace.table import extends, require
from pdboot._trace.terms import Column, Scalar
from pdboot._types import Array

_LARGEST_LOG = 700  # below it, no partial product overflows or underflows, in any order


def product(column: Column, axis: Any = None, *, skipna: bool = True) -> Scalar:
    require(axis in (None, 0), "with that axis")
    require(column.values.dtype == np.float64, f"on dtype {column.values.dtype}")
    require(column.selection.weights is None, "under weights")
    if column.is_array or not skipna:
        reductions.assume_complete(column)
    node = column.as_node()

    def total(feature: Any) -> Node:
        is_leaf = isinstance(node, Fixed | Moved)
        terms = replace(node, values=feature(node.values)) if is_leaf else Apply(feature, (node,))  # type: ignore[type-var, attr-defined]
        return reduce_node(column.trace, Sum(), (terms,), column.selection)

    reach = total(lambda values: np.abs(_log_size(values)))
    column.trace.assume(Apply(partial(np.greater, _LARGEST_LOG), (reach,)))
    n_zeros = total(lambda values: 1.0 * (values == 0))
    n_negative = total(lambda values: 1.0 * (values < 0))
    result = Apply(_from_logs, (total(_log_size), n_zeros, n_negative))
    return Scalar(column.trace, result, np.float64(1))


def _log_size(values: Array) -> Array:
    return np.asarray(np.log(np.where(values == 0, 1, np.abs(values))))


def _from_logs(log_size: Array, n_zeros: Array, n_negative: Array) -> Array:
    size = np.where(n_zeros > 0.5, 0, np.exp(log_size))
    return np.where(np.rint(n_negative) % 2 == 1, -size, size)


groups.enter_reduction("prod", product)
groups.enter_reduction("product", product)


@extends(None, np.prod)
def _np_prod(term: Any, *args: Any, **options: Any) -> Any:
    return product(term, *args, **options) if isinstance(term, Column) else NotImplemented
