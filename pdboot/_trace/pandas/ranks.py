"""Ranks of rows, and correlations of ranks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply, Fixed, Node
from pdboot._engine.ranks import METHODS, Rank
from pdboot._engine.reductions.rank_statistics import Kendall, Spearman
from pdboot._trace.pandas import reductions
from pdboot._trace.pandas.elementwise import with_columns
from pdboot._trace.pandas.frames import numeric_columns
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Frame, Scalar, Selection, Trace

_MOST_PAIRED_ROWS = 2000  # Kendall's tau takes their square in time and memory


def selected(trace: Trace, rows: Selection) -> Node:
    """Whether each row is among `rows`."""
    mask = np.ones(trace.n_rows, bool) if rows.mask is None else rows.mask
    fixed = Fixed(mask[None, None])
    return fixed if rows.node is None else Apply(np.multiply, (fixed, rows.node))


def _require_plain(trace: Trace, rows: Selection) -> None:
    require(not (trace.partial or trace.labels_only), "on lazy data")
    require(rows.weights is None, "under weights")


def rank_node(
    trace: Trace, values: Node, rows: Selection, method: str, as_share: bool = False
) -> Node:
    require(method in METHODS, f"with method={method!r}")
    require(rows.by is None, "for each label")
    _require_plain(trace, rows)
    return Rank(values, selected(trace, rows), method, as_share)


def comparable(column: Column) -> Node:
    dtype = column.values.dtype
    require(isinstance(dtype, np.dtype) and dtype.kind in "biuf", f"on dtype {dtype}")
    node = column.as_node()
    if dtype.kind in "iu" and column.node is None:
        require(np.abs(column.trace.floats(column.values)).max() < 2**53, "on such long integers")
    return node


@knows(Column, "rank")
def _rank(
    column: Column, *, method: str = "average", ascending: bool = True, pct: bool = False
) -> Column:
    node = comparable(column)
    if not ascending:
        node = Fixed(-1.0 * node.values) if isinstance(node, Fixed) else Apply(np.negative, (node,))
    ranks = rank_node(column.trace, node, column.selection, method, bool(pct))
    return Column(column.trace, column.selection, column.example.rank(), ranks)


@knows(Frame, "rank")
def _rank_columns(frame: Frame, *, numeric_only: bool = False, **options: Any) -> Frame:
    columns = numeric_columns(frame, numeric_only)
    return with_columns(frame, {label: _rank(each, **options) for label, each in columns.items()})


def _spearman(a: Column, b: Column) -> Scalar:
    _require_plain(a.trace, a.selection & b.selection)
    return reductions.pair(Spearman(), a, b)


def kendall(a: Column, b: Column) -> Scalar:
    rows = a.selection & b.selection
    _require_plain(a.trace, rows)
    is_fixed = all(isinstance(comparable(each), Fixed) for each in (a, b))
    require(is_fixed and rows.by is None, "on values that differ between resamples")
    require(a.trace.n_rows <= _MOST_PAIRED_ROWS, f"on more than {_MOST_PAIRED_ROWS} rows")
    return reductions.pair(Kendall(), a, b)


_CORRELATIONS: dict[str, Callable[[Column, Column], Scalar]] = {
    "spearman": _spearman,
    "kendall": kendall,
}


@extends(Column, "corr")
def _corr(column: Column, other: Any, method: Any = "pearson", *more: Any, **options: Any) -> Any:
    if method not in _CORRELATIONS or more or options or not isinstance(other, Column):
        return NotImplemented
    return _CORRELATIONS[method](column, other)


@extends(Frame, "corr")
def _corr_matrix(
    frame: Frame, method: Any = "pearson", *more: Any, numeric_only: bool = False, **options: Any
) -> Any:
    if method not in _CORRELATIONS or more or options:
        return NotImplemented
    by_label = numeric_columns(frame, numeric_only)
    columns = list(by_label.values())
    for column in columns:  # pandas takes an infinite value to be missing
        frame.trace.assume_finite(reductions.reduction("sum", column).node)
    places = range(len(columns))
    correlate = _CORRELATIONS[method]
    upper = {(i, j): correlate(columns[i], columns[j]) for i in places for j in places[i:]}
    items = [upper[min(i, j), max(i, j)] for i in places for j in places]
    return reductions.table_of(list(by_label), list(by_label), items)
