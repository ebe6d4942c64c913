"""`groupby` and `value_counts` inside a statistic: reductions with a cell for each label."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Fixed, Labels, Moved, Node
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas import reductions
from pdboot._trace.pandas.elementwise import apply, column_of
from pdboot._trace.pandas.frames import numeric_columns, select
from pdboot._trace.reducing import size_node
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Reduced, Scalar, Selection, Term, renumbered
from pdboot._types import Array

# A batch holds every label for every outer group. Past both of these, most would be empty.
_MOST_LABELS = 1000
_MOST_RUNS_FOR_A_ROW = 10


@dataclass(frozen=True, eq=False)
class Split:
    """Rows, split by the labels of their keys."""

    index: "pd.Index[Any]"  # the labels, sorted
    rows: Selection  # under which a reduction has a cell for each label
    present: Node | None  # whether a resample has each label; None if empty ones are kept


@dataclass(frozen=True, eq=False)
class _Grouped(Term):
    data: Column | Frame
    split: Split
    ordered: bool
    whole: Frame | None = None  # with the key columns, which a selection may ask for

    noun = "GroupBy"


def split_by(data: Column | Frame, keys: list[Column], keep_empty: bool) -> Split:
    for key in keys:
        require(isinstance(key, Column), "by something other than columns")
        require(key.node is None and key.moved == keys[0].moved, "by values that are redrawn")
        fits = key.selection.matches if key.is_array else key.selection.covers
        require(fits(data.selection), "by a key made from other rows")
    trace = data.trace
    codes, index = _codes([pd.Series(key.values) for key in keys], keep_empty)
    most = max(_MOST_LABELS, _MOST_RUNS_FOR_A_ROW * trace.n_rows // trace.n_groups)
    require(len(index) <= most, f"with more than {most} labels")
    leaf = Moved if keys[0].moved else Fixed
    rows = replace(data.selection, by=Labels(leaf(codes.astype(np.int64)[None, None]), len(index)))
    if keep_empty:
        return Split(index, rows, None)
    return Split(index, rows, Apply(partial(np.less, 0.5), (size_node(trace, rows),)))


def _codes(keys: list[Any], keep_empty: bool) -> tuple[Array, "pd.Index[Any]"]:
    """Each row's label as a number, or -1; and the labels."""
    if keep_empty:
        require(len(keys) == 1, "by several keys with observed=False")
        return keys[0].cat.codes.to_numpy(), keys[0].cat.categories
    if len(keys) == 1:
        codes, labels = pd.factorize(keys[0], sort=True)
        return codes, labels
    grouped = keys[0].groupby(keys, observed=True)
    return grouped.ngroup().fillna(-1).to_numpy(), grouped.size().index


def _is_categorical(column: Any) -> bool:
    return isinstance(column, Column) and isinstance(column.values.dtype, pd.CategoricalDtype)


@knows((Frame, Column), "groupby")
def _groupby(data: Any, by: Any, *, sort: bool = True, observed: Any = None) -> _Grouped:
    given = by if isinstance(by, list) else [by]
    names = [key for key in given if not isinstance(key, Term)]
    require(not names or isinstance(data, Frame), "by the index")
    keys: list[Any] = [key if isinstance(key, Term) else select(data, key) for key in given]
    if observed is None:
        observed = int(pd.__version__.split(".")[0]) >= 3
    split = split_by(data, keys, not observed and any(map(_is_categorical, keys)))
    if isinstance(data, Column):
        return _Grouped(data.trace, data, split, sort)
    return _Grouped(data.trace, replace(data, labels=data.labels.drop(names)), split, sort, data)


@knows(_Grouped, "__getitem__")
def _select(grouped: _Grouped, key: Any) -> _Grouped:
    assert grouped.whole is not None
    return replace(grouped, data=select(grouped.whole, key))


@knows(_Grouped, "__getattr__")
def _attribute(grouped: _Grouped, name: str) -> _Grouped:
    is_column = grouped.whole is not None and name in grouped.whole.labels
    require(is_column and not hasattr(pd.api.typing.DataFrameGroupBy, name), "")
    return _select(grouped, name)


def _collect(grouped: _Grouped, parts: Any) -> Reduced:
    """A Series from one (column, reduce) pair, or a frame from a dict of them."""
    split = grouped.split
    n_labels = len(split.index)
    if isinstance(parts, dict):
        columns = [_for_each_label(split, *pair) for pair in parts.values()]
        places = renumbered(pd.DataFrame(0, split.index, pd.Index(list(parts))))
    else:
        columns = [_for_each_label(split, *parts)]
        places = pd.Series(range(n_labels), split.index)
    label, column = np.divmod(np.arange(places.size), len(columns))  # of each place
    nodes = [each.node for each in columns]
    return Reduced(
        grouped.trace,
        places,
        cells.gather(nodes, [n_labels] * len(nodes), column * n_labels + label),
        examples=[each.example for each in columns] * n_labels,
        present=split.present and cells.take(split.present, n_labels, label),
        ordered=grouped.ordered,
    )


def _for_each_label(split: Split, data: Column | Frame, reduce: Callable[[Any], Any]) -> Scalar:
    result = reduce(replace(data, selection=split.rows))
    require(isinstance(result, Scalar), "with several values for each group")
    example = result.example
    if isinstance(example, int):
        example = np.int64(1)
    elif isinstance(data, Column) and data.values.dtype.kind in "iu" and example.dtype.kind in "iu":
        # A grouped sum may keep a narrow dtype.
        example = getattr(data.values.dtype, "numpy_dtype", data.values.dtype).type(1)
    return Scalar(result.trace, result.node, example)


def _reduce(
    name: str, grouped: _Grouped, *args: Any, numeric_only: bool = False, **options: Any
) -> Reduced:
    require(not args or name == "quantile", "with positional arguments")
    require(not grouped.data.selection.weights, "under weights")

    def reduce(column: Column) -> Any:
        return reductions.BY_NAME[name](column, *args, **options)

    if isinstance(grouped.data, Column):
        return _collect(grouped, (grouped.data, reduce))
    columns = numeric_columns(grouped.data, numeric_only)
    return _collect(grouped, {label: (column, reduce) for label, column in columns.items()})


def enter_reduction(name: str, reduce: Callable[..., Any]) -> None:
    """Make a reduction of a column known for Series, frames, groups and `agg`."""
    reductions.BY_NAME[name] = reduce
    knows(Column, name)(partial(reductions.on_series, name))
    knows(Frame, name)(partial(reductions.on_frame, name))
    knows(_Grouped, name)(partial(_reduce, name))


for _name in reductions.BY_NAME:
    knows(_Grouped, _name)(partial(_reduce, _name))
knows(_Grouped, "size")(lambda grouped: _collect(grouped, (grouped.data, reductions.size)))


@knows(_Grouped, "agg", "aggregate")
def _agg(grouped: _Grouped, func: Any = None, **named: Any) -> Reduced:
    data = grouped.data
    if isinstance(func, str):
        require(func in reductions.BY_NAME and not named, f"with {func!r}")
        return _reduce(func, grouped)
    require(not (func and named), "with options")
    wanted: dict[Any, Any]
    if isinstance(data, Column):
        wanted = {label: (data, name) for label, name in (named or {n: n for n in func}).items()}
    elif isinstance(func, list):
        wanted = {(c, name): (column_of(data, c), name) for c in data.labels for name in func}
    else:
        pairs = named or {label: (label, name) for label, name in func.items()}
        wanted = {label: (column_of(data, c), name) for label, (c, name) in pairs.items()}
    parts = {label: (c, partial(reductions.by_name, name)) for label, (c, name) in wanted.items()}
    return _collect(grouped, parts)


@knows(Column, "value_counts")
def value_counts(
    column: Column,
    normalize: bool = False,
    sort: bool = True,
    ascending: bool = False,
    *,
    dropna: bool = True,
) -> Any:
    if not dropna:
        reductions.assume_complete(column)
    split = split_by(column, [column], _is_categorical(column))
    counts = _collect(_Grouped(column.trace, column, split, False), (column, reductions.size))
    return apply(OPERATORS["truediv"], counts, reductions.count(column)) if normalize else counts
