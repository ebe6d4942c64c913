"""Work across the labels of a Series or frame of results: reductions, ranks and broadcasting."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Node
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas import reduced as labelled
from pdboot._trace.pandas.elementwise import apply, is_constant
from pdboot._trace.pandas.presence import settled
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Reduced, Scalar
from pdboot._types import Array

_AXES = {0: 0, "index": 0, 1: 1, "columns": 1}
_MOST_RANKED = 50  # each pair of them is compared


def _is_table(value: Any) -> bool:
    return isinstance(value, Reduced) and isinstance(value.places, pd.DataFrame)


def _is_series(value: Any) -> bool:
    return isinstance(value, Reduced) and isinstance(value.places, pd.Series)


def reduce(name: str, reduced: Reduced, axis: Any = 0, **options: Any) -> Any:
    """Reduce a Series of results to a number, or a frame to a Series."""
    if not _is_table(reduced):
        require(_AXES[axis or 0] == 0, "with that axis")
        return labelled.across(name, reduced, **options)
    table = settled(reduced)
    places = table.places.T if _AXES[axis] else table.places
    lines = (replace(table, places=line) for _, line in places.items())
    items = [labelled.across(name, line, **options) for line in lines]
    result = Reduced.of(pd.Series(range(len(items)), places.columns), items)
    return replace(result, ordered=table.ordered)


def _method(name: str, reduced: Reduced, *args: Any, **options: Any) -> Any:
    is_array = isinstance(reduced.places, np.ndarray)
    return NotImplemented if is_array else reduce(name, reduced, *args, **options)


for _name in ("mean", "sum", "median", "min", "max", "std", "var"):
    extends(Reduced, _name)(partial(_method, _name))


def spread(series: Reduced, table: Reduced, axis: int) -> Reduced:
    """A Series along an axis of a table, repeated to the table's shape."""
    series = settled(series)
    labels = table.places.axes[axis]
    require(series.places.index.equals(labels), "between different labels")
    numbers = np.broadcast_to(np.expand_dims(series.places, 1 - axis), table.places.shape)
    return replace(series, places=pd.DataFrame(numbers, table.places.index, table.places.columns))


def _with_series(name: str, table: Any, other: Any = None, axis: Any = 1, **options: Any) -> Any:
    if options or not (_is_table(table) and _is_series(other)):
        return NotImplemented
    table = settled(table)
    return apply(OPERATORS[name], table, spread(other, table, _AXES[axis]))


for _name in ("add", "sub", "mul", "truediv"):
    extends(Reduced, _name, f"__{_name}__")(partial(_with_series, _name))
extends(Reduced, "div")(partial(_with_series, "truediv"))


@knows(Reduced, "fillna")
def _fillna(reduced: Reduced, value: Any) -> Reduced:
    require(not isinstance(reduced.places, np.ndarray), "on an array")
    require(all(isinstance(e, np.float64 | np.int64) for e in reduced.examples), "on that dtype")
    require(isinstance(value, Scalar) or is_constant(value), "with other than a number")
    filler = value.node if isinstance(value, Scalar) else arithmetic.constant(value)
    return replace(reduced, node=Apply(arithmetic.fill, (reduced.node, filler)))


@knows(Reduced, "dropna")
def _dropna(reduced: Reduced) -> Reduced:
    require(_is_series(reduced), "on other than a Series")
    known: Node = Apply(arithmetic.is_known, (reduced.node,))
    if reduced.present is not None:
        known = Apply(np.multiply, (reduced.present, known))
    return replace(reduced, present=known)


@knows(Reduced, "sort_values")
def _sort_values(reduced: Reduced, *, ascending: bool = True) -> Reduced:
    require(_is_series(reduced), "on other than a Series")
    return replace(reduced, ordered=False)


def _comparable(reduced: Reduced) -> Reduced:
    require(_is_series(reduced) and not reduced.trace.single_precision, "on these results")
    series = settled(reduced).in_order()
    require(1 < series.places.size <= _MOST_RANKED, "on so many or so few results")
    series.trace.assume_finite(series.node)
    return series


def _n_others(compare: np.ufunc, series: Reduced) -> Node:
    """For each result, with how many of the others it compares so."""
    size = series.places.size
    ones, others = np.nonzero(~np.eye(size, dtype=bool))
    # Pair by pair, since nudging all results at once by their noise would never swap two.
    pairs = Apply(compare, tuple(cells.take(series.node, size, each) for each in (ones, others)))
    return Apply(partial(_sums_of, size), (pairs,), mixes_cells=True)


def _sums_of(size: int, pairs: Array) -> Array:
    return np.asarray(pairs.reshape(size, size - 1, *pairs.shape[1:]).sum(axis=1))


@knows(Reduced, "rank")
def _rank(reduced: Reduced, *, method: str = "average", ascending: bool = True) -> Reduced:
    series = _comparable(reduced)
    share_of_ties = {"min": 0, "average": 0.5, "max": 1}[method]
    before = _n_others(np.greater if ascending else np.less, series)
    not_after = _n_others(np.greater_equal if ascending else np.less_equal, series)
    node = Apply(lambda low, high: 1 + low + share_of_ties * (high - low), (before, not_after))
    return replace(series, node=node, examples=[np.float64(1)] * series.places.size)


def _label_of_extreme(beats: np.ufunc, reduced: Reduced) -> Any:
    """The label that wins on the data, which is then assumed to beat all the others."""
    series = _comparable(reduced)
    wins = _n_others(beats, series)
    best = int(series.trace.on_the_data(wins).sum(axis=1).argmax())
    size = series.places.size
    series.trace.assume(
        Apply(partial(np.less, size - 1.5), (cells.take(wins, size, np.array([best])),))
    )
    return series.places.index[best]


knows(Reduced, "idxmax")(partial(_label_of_extreme, np.greater))
knows(Reduced, "idxmin")(partial(_label_of_extreme, np.less))
