"""`groupby` and `value_counts` inside a statistic: one masked reduction for each label."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.graph import Apply, Moved, Node
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas import reductions
from pdboot._trace.pandas.elementwise import apply, column_of
from pdboot._trace.pandas.frames import numeric_columns, select
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Reduced, Scalar, Selection, Term

_MOST_LABELS = 1000


@dataclass(frozen=True, eq=False)
class _Label:
    rows: Selection
    present: Node | None


@dataclass(frozen=True, eq=False)
class _Grouped(Term):
    data: Column | Frame
    index: Any
    labels: list[_Label]
    ordered: bool
    whole: Frame | None = None  # with the key columns, which a selection may ask for

    noun = "GroupBy"


def _split(data: Column | Frame, keys: list[Column], keep_empty: bool) -> tuple[Any, list[_Label]]:
    """The labels, sorted, and the rows of each."""
    for key in keys:
        require(isinstance(key, Column), "by something other than columns")
        require(key.node is None and key.moved == keys[0].moved, "by values that are redrawn")
        fits = key.selection.matches if key.is_array else key.selection.covers
        require(fits(data.selection), "by a key made from other rows")
    codes, index = _codes([pd.Series(key.values) for key in keys], keep_empty)
    require(len(index) <= _MOST_LABELS, f"with more than {_MOST_LABELS} labels")
    labels = []
    for code in range(len(index)):
        mask = codes == code
        own = Selection(node=Moved(mask[None, None])) if keys[0].moved else Selection(mask)
        rows = data.selection & own
        present = Apply(partial(np.less, 0.5), (reductions.size_node(data.trace, rows),))
        labels.append(_Label(rows, None if keep_empty else present))
    return index, labels


def _codes(keys: list[Any], keep_empty: bool) -> tuple[Any, Any]:
    if keep_empty:
        require(len(keys) == 1, "by several keys with observed=False")
        return keys[0].cat.codes.to_numpy(), keys[0].cat.categories
    if len(keys) == 1:
        codes, labels = pd.factorize(keys[0], sort=True)
        return codes, labels
    grouped = keys[0].groupby(keys, observed=True)
    return grouped.ngroup().to_numpy(), grouped.size().index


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
    index, labels = _split(data, keys, not observed and any(map(_is_categorical, keys)))
    if isinstance(data, Column):
        return _Grouped(data.trace, data, index, labels, sort)
    return _Grouped(
        data.trace, replace(data, labels=data.labels.drop(names)), index, labels, sort, data
    )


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
    pairs = list(parts.values()) if isinstance(parts, dict) else [parts]
    items = [_item(label, *pair) for label in grouped.labels for pair in pairs]
    if isinstance(parts, dict):
        table = reductions.table_of(grouped.trace, grouped.index, list(parts), items)
        places = table.places.set_axis(grouped.index)
    else:
        places = pd.Series(range(len(items)), grouped.index)
    return Reduced(grouped.trace, places, items, grouped.ordered)


def _item(label: _Label, data: Any, reduce: Callable[[Any], Any]) -> Scalar:
    item = reduce(replace(data, selection=label.rows))
    require(isinstance(item, Scalar), "with several values for each group")
    example = item.example
    if isinstance(example, int):
        example = np.int64(1)
    elif isinstance(data, Column) and data.values.dtype.kind in "iu" and example.dtype.kind in "iu":
        # A grouped sum may keep a narrow dtype.
        example = getattr(data.values.dtype, "numpy_dtype", data.values.dtype).type(1)
    return Scalar(item.trace, item.node, example, label.present)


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
def _value_counts(column: Column, normalize: bool = False, sort: bool = True) -> Any:
    index, labels = _split(column, [column], _is_categorical(column))
    counts = _collect(
        _Grouped(column.trace, column, index, labels, False), (column, reductions.size)
    )
    return apply(OPERATORS["truediv"], counts, reductions.count(column)) if normalize else counts
