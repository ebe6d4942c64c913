"""Putting rows in bins, and counting them there."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Fixed, Labels, Moved
from pdboot._trace.arithmetic import Function
from pdboot._trace.numpy.broadcasting import by_column, elementwise
from pdboot._trace.numpy.matrices import array_of
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.pandas.reductions import assume_complete, reduction, size
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Reduced, Term
from pdboot._types import Array

_MOST_BINS = 1000


def _edges_passed(is_before: np.ufunc, values: Array, *edges: Array) -> Array:
    """NaN is before no edge, and so sorts last."""
    return np.asarray(sum(~is_before(values, edge) for edge in edges), np.intp)


def _in_order(edges: Array) -> Array:
    return np.asarray((np.diff(edges, axis=0) >= 0).all(axis=0, keepdims=True))


def _bin_numbers(values: Any, edges: Any, closed_right: bool) -> Any:
    array = array_of(values) if isinstance(values, Column) else values
    if isinstance(edges, Reduced):
        require(edges.places.ndim == 1, "with edges on two axes")
        edges.trace.assume(Apply(_in_order, (edges.in_order().node,), mixes_cells=True))
        function = partial(_edges_passed, np.less_equal if closed_right else np.less)
        return apply(Function(function, function, jumps=True), array, *by_column(edges, False))
    require(not isinstance(edges, Term), "with rows for edges")
    require(_in_order(np.asarray(edges)), "with edges that do not rise")
    search: Any = partial(
        np.searchsorted, np.array(edges), side="left" if closed_right else "right"
    )
    return elementwise(Function(search, search, jumps=True), array)


knows(None, np.digitize)(lambda x, bins, right=False: _bin_numbers(x, bins, right))


@knows(None, np.searchsorted)
def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return _bin_numbers(v, a, {"left": True, "right": False}[side])


def _fixed(term: Any) -> Column:
    column = array_of(term)
    require(column.node is None, "on values that differ between resamples")
    require(not column.trace.partial and column.selection.by is None, "on a part of the data")
    return column


def _in_each_bin(column: Column, codes: Array, n_bins: int, weights: Any) -> Reduced:
    """The number of rows with each code, or their total weight. -1 is no bin."""
    require(0 < n_bins <= _MOST_BINS, f"with more than {_MOST_BINS} bins")
    leaf = Moved if column.moved else Fixed
    labels = Labels(leaf(codes.astype(np.int64)[None, None]), n_bins)
    rows = replace(column.selection, by=labels)
    if weights is None:
        node = size(replace(column, selection=rows)).node
        return Reduced(column.trace, np.arange(n_bins), node, [np.intp(1)] * n_bins)
    require(weights.selection.matches(column.selection), "with weights from other rows")
    assume_complete(weights)
    total = reduction("sum", replace(weights, selection=rows))
    return Reduced(column.trace, np.arange(n_bins), total.node, [total.example] * n_bins)


@knows(None, np.bincount)
def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Reduced:
    column = _fixed(x)
    require(column.values.dtype.kind in "biu", f"on dtype {column.values.dtype}")
    codes = column.values.astype(np.int64)
    if column.selection.mask is not None and not column.moved:
        codes = np.where(column.selection.mask, codes, 0)
    require(codes.min() >= 0, "on negative numbers")
    n_bins = max(int(codes.max()) + 1, minlength)
    counts = _in_each_bin(column, codes, n_bins, None)
    if n_bins > minlength:  # the result is shorter for a resample without the largest value
        last = cells.take(counts.node, n_bins, np.array([n_bins - 1]))
        column.trace.assume(last)
    if weights is None:
        return counts
    return _in_each_bin(column, codes, n_bins, array_of(weights, float))


@knows(None, np.histogram)
def _histogram(
    a: Any, bins: Any = 10, range: Any = None, density: Any = None, weights: Any = None
) -> tuple[Reduced, Array]:
    column = _fixed(a)
    is_fixed = not isinstance(bins, Term | str) and (np.ndim(bins) == 1 or range is not None)
    require(is_fixed, "with bins that depend on the data")
    require(column.values.dtype in (np.float64, np.int64), f"on dtype {column.values.dtype}")
    edges = np.histogram_bin_edges(column.values[:0], bins, range)
    n_bins = len(edges) - 1
    codes = np.asarray(np.searchsorted(edges, column.values, "right") - 1)
    codes[codes == n_bins] = -1
    codes[column.values == edges[-1]] = n_bins - 1  # the last bin is closed
    if weights is not None:
        weights = array_of(weights)
        require(weights.values.dtype in (np.float64, np.int64), "with weights of that dtype")
    counts = _in_each_bin(column, codes, n_bins, weights)
    if not density:
        return counts, edges
    widths = np.diff(edges)[:, None, None]
    shares = Apply(np.true_divide, (counts.node, cells.AcrossCells(np.sum, counts.node)))
    node = Apply(lambda each: each / widths, (shares,))
    return replace(counts, node=node, examples=[np.float64(1)] * n_bins), edges
