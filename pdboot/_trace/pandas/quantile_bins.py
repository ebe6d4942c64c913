"""`pd.qcut`, whose bins differ between resamples, and `groupby` on them.

The edge for probability q lies at place q (n - 1) of the sorted values. A row is above that edge
if more rows than that are below it. So bins follow from ranks, with no comparison of a value with
an interpolated edge.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.graph import Apply, Node
from pdboot._trace.pandas import reductions
from pdboot._trace.pandas.elementwise import column_of
from pdboot._trace.pandas.frames import select
from pdboot._trace.pandas.ranks import comparable, rank_node
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Frame, Reduced, Selection, Term
from pdboot._types import Array

_MOST_BINS = 20


@dataclass(frozen=True, eq=False)
class _Bins(Apply):
    """Each row's bin: its label if the labels are numbers, and otherwise its place."""

    labels: Any = None  # an Index
    marks: Any = None  # the node's value for each label

    def rows_in(self, place: int) -> Node:
        return Apply(partial(np.equal, self.marks[place]), (self,))


@knows(None, pd.qcut)
def _qcut(x: Column, q: Any, labels: Any = None, *, duplicates: str = "raise") -> Column:
    require(isinstance(x, Column), "on other than one column")
    require(labels is not None, "without labels=, since its intervals differ between resamples")
    require(labels is False or not x.is_array, "on an array")
    # The edges of 0 and 1 are the probabilities, as this version of pandas rounds them.
    ends = np.array([0.0, 1.0]) if x.is_array else pd.Series([0.0, 1.0], name=x.values.name)
    binned, probabilities = pd.qcut(ends, q, labels=labels, retbins=True)
    require(probabilities[0] == 0 and probabilities[-1] == 1, "that leaves rows out")
    require(len(probabilities) <= _MOST_BINS + 1, f"with more than {_MOST_BINS} bins")
    _assume_distinct_edges(x, probabilities)

    marks = np.arange(len(probabilities) - 1)
    index = pd.Index(marks) if labels is False else pd.Index(binned.cat.categories)
    if index.dtype.kind in "iuf":
        require(index.is_monotonic_increasing, "with numbers as labels that do not rise")
        marks = index.to_numpy()
    inner = probabilities[1:-1]
    ranks = rank_node(x.trace, comparable(x), x.selection, "min")
    node = _Bins(
        partial(_bin_of, inner, marks),
        (ranks, reductions.size(x).node),
        caveats=(partial(_edge_may_round_up, inner),),
        labels=index if labels is False else pd.CategoricalIndex(index, dtype=binned.dtype),
        marks=marks,
    )
    return Column(x.trace, x.selection, binned[:1], node)


def _bin_of(inner: Array, marks: Array, ranks: Array, n: Array) -> Array:
    below = ranks - 1
    edges_passed = np.zeros(np.broadcast_shapes(ranks.shape, n.shape), np.uint8)
    for probability in inner:
        edges_passed += below > probability * (n - 1)
    return marks.take(edges_passed)


def _edge_may_round_up(inner: Array, bins: Array, ranks: Array, n: Array) -> Array:
    """An edge a hair below a value may come out equal to it."""
    places = np.multiply.outer(inner, n - 1)
    shortfall = np.ceil(places) - places
    return np.asarray(((shortfall > 0) & (shortfall < 1e-6)).any(axis=0))


def _assume_distinct_edges(x: Column, probabilities: Array) -> None:
    """Otherwise pandas raises an error, or merges bins."""
    reductions.assume_complete(x)
    edges = [reductions.reduction("quantile", x, q=float(p)).node for p in probabilities]
    for edge in edges:
        x.trace.assume_finite(edge)
    for pair in pairwise(edges):
        x.trace.assume(Apply(np.less, pair))


def _compare(is_equal: bool, column: Column, label: Any) -> Any:
    bins = column.node
    if not (isinstance(bins, _Bins) and isinstance(label, str | int) and label in bins.labels):
        return NotImplemented
    inside = bins.rows_in(bins.labels.get_loc(label))
    node = inside if is_equal else Apply(np.logical_not, (inside,))
    return Column(column.trace, column.selection, column.example == label, node)


extends(Column, "__eq__", "eq")(partial(_compare, True))
extends(Column, "__ne__", "ne")(partial(_compare, False))


@dataclass(frozen=True, eq=False)
class _ByBins(Term):
    data: Column | Frame
    labels: "pd.Index[Any]"
    parts: list[Selection]

    noun = "GroupBy on quantile bins"


@extends((Frame, Column), "groupby")
def _groupby(data: Any, by: Any = None, *more: Any, observed: Any = None, **options: Any) -> Any:
    """Every bin is assumed to have rows, so `observed` makes no difference."""
    is_name = isinstance(data, Frame) and isinstance(by, str) and by in data.labels
    key = column_of(data, by) if is_name else by
    if more or options or not (isinstance(key, Column) and isinstance(key.node, _Bins)):
        return NotImplemented
    require(key.selection.matches(data.selection), "by a key made from other rows")
    bins = key.node
    parts = [Selection(node=bins.rows_in(place)) for place in range(len(bins.labels))]
    for part in parts:
        data.trace.assume(reductions.size(data.within(part)).node)
    labels = bins.labels.rename(by if is_name else getattr(key.values, "name", None))
    return _ByBins(data.trace, data, labels, parts)


@knows(_ByBins, "__getitem__")
def _select(grouped: _ByBins, key: Any) -> _ByBins:
    frame: Any = grouped.data
    require(isinstance(frame, Frame), "")
    return replace(grouped, data=select(frame, key))


@knows(_ByBins, "__getattr__")
def _attribute(grouped: _ByBins, name: str) -> _ByBins:
    require(not hasattr(pd.api.typing.DataFrameGroupBy, name), "")
    return _select(grouped, name)


def _reduce(name: str, grouped: _ByBins) -> Reduced:
    column = grouped.data
    require(isinstance(column, Column), "on several columns")
    assert isinstance(column, Column)
    require(column.values.dtype in (np.float64, np.int64, np.bool_), "on that dtype")
    items = [reductions.by_name(name, column.within(part)) for part in grouped.parts]
    return Reduced.of(pd.Series(range(len(items)), grouped.labels), items)


for _name in ("mean", "sum", "count", "median", "min", "max", "std", "var"):
    knows(_ByBins, _name)(partial(_reduce, _name))
