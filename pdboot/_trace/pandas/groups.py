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
from pdboot._trace.pandas.alignment import require_aligned
from pdboot._trace.pandas.constructors import numbers_of
from pdboot._trace.pandas.elementwise import apply, column_of
from pdboot._trace.pandas.flat import reset_index
from pdboot._trace.pandas.frames import numeric_columns, select
from pdboot._trace.pandas.presence import assume_usual
from pdboot._trace.reducing import size_node
from pdboot._trace.substitutes import call_back
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Reduced, Scalar, Selection, Term, Trace, renumbered
from pdboot._types import Array

# A batch holds every label for every outer group. Past both of these, most would be empty.
_MOST_LABELS = 1000
_MOST_RUNS_FOR_A_ROW = 10
_MOST_LISTED = 50  # labels that the statistic takes one by one

PANDAS = int(pd.__version__.split(".")[0])


@dataclass(frozen=True, eq=False)
class Split:
    """Rows, split by the labels of their keys."""

    index: "pd.Index[Any]"  # the labels, sorted
    rows: Selection  # under which a reduction has a cell for each label
    present: Node | None  # whether a resample has each label; None if empty ones are kept


@dataclass(frozen=True, eq=False)
class Grouped(Term):
    data: Column | Frame
    split: Split
    ordered: bool
    whole: Frame | None = None  # with the key columns, which a selection may ask for
    as_index: bool = True
    keys_are_listed: bool = False
    is_selected: bool = False  # whether `data` has been narrowed to some columns

    noun = "GroupBy"

    @property
    def with_keys(self) -> Column | Frame:
        """What each group is a part of."""
        return self.data if self.whole is None or self.is_selected else self.whole


def split_by(data: Column | Frame, keys: list[Column], keep_empty: bool) -> Split:
    for key in keys:
        require(isinstance(key, Column), "by something other than columns")
        require(key.node is None and key.moved == keys[0].moved, "by values that are redrawn")
        if not (isinstance(data, Column) and data.is_array):
            require_aligned(data.selection, key)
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


def usual_codes(split: Split, trace: Trace) -> Array:
    """The places in `split.index` of the data's labels, which a resample is assumed to have."""
    n_labels = len(split.index)
    require(n_labels <= _MOST_LISTED, f"on more than {_MOST_LISTED} labels")
    present = split.present or Apply(partial(np.less, 0.5), (size_node(trace, split.rows),))
    is_there = assume_usual(trace, present, n_labels)
    require(is_there.all() or split.present is not None, "with an empty category")
    return np.flatnonzero(is_there)


def usual_labels(column: Column) -> "pd.Index[Any]":
    """The distinct values of the data, sorted, under the same assumption."""
    split = split_by(column, [column], keep_empty=False)
    return split.index[usual_codes(split, column.trace)]


def rows_with(split: Split, code: Any) -> Selection:
    assert split.rows.by is not None
    require(isinstance(code, int | np.integer), "with part of a label")
    codes = split.rows.by.codes
    mask = codes.values == code
    return Selection(node=Moved(mask)) if isinstance(codes, Moved) else Selection(mask[0, 0])


def _codes(keys: list[Any], keep_empty: bool) -> tuple[Array, "pd.Index[Any]"]:
    """Each row's label as a number, or -1; and the labels."""
    if keep_empty:
        require(len(keys) == 1, "by several keys with observed=False")
        (key,) = keys
        # As categories, the labels sort in their own order, which may not be the alphabet's.
        every = pd.CategoricalIndex(key.cat.categories, dtype=key.dtype, name=key.name)
        return key.cat.codes.to_numpy(), every
    if len(keys) == 1:
        codes, labels = pd.factorize(keys[0], sort=True)
        return codes, labels.rename(keys[0].name)
    grouped = keys[0].groupby(keys, observed=True)
    return grouped.ngroup().fillna(-1).to_numpy(), grouped.size().index


def _is_categorical(column: Any) -> bool:
    return isinstance(column, Column) and isinstance(column.values.dtype, pd.CategoricalDtype)


@knows((Frame, Column), "groupby")
def groupby(
    data: Any,
    by: Any,
    *,
    sort: bool = True,
    observed: Any = None,
    as_index: bool = True,
    dropna: bool = True,
    group_keys: bool = True,
) -> Grouped:
    given = by if isinstance(by, list) else [by]
    names = [key for key in given if not isinstance(key, Term)]
    require(not names or isinstance(data, Frame), "by the index")
    keys: list[Any] = [key if isinstance(key, Term) else select(data, key) for key in given]
    if observed is None:
        observed = PANDAS >= 3
    if not dropna:
        for key in keys:
            reductions.assume_complete(key.within(data.selection))
    require(as_index or len(names) == len(keys), "by a Series with as_index=False")
    split = split_by(data, keys, not observed and any(map(_is_categorical, keys)))
    grouped = Grouped(data.trace, data, split, sort, None, as_index, isinstance(by, list))
    if isinstance(data, Column):
        return grouped
    return replace(grouped, data=replace(data, labels=data.labels.drop(names)), whole=data)


@knows(Grouped, "__getitem__")
def _select(grouped: Grouped, key: Any) -> Grouped:
    assert grouped.whole is not None
    return replace(grouped, data=select(grouped.whole, key), is_selected=True)


@knows(Grouped, "__getattr__")
def _attribute(grouped: Grouped, name: str) -> Grouped:
    is_column = grouped.whole is not None and name in grouped.whole.labels
    require(is_column and not hasattr(pd.api.typing.DataFrameGroupBy, name), "")
    return _select(grouped, name)


def _collect(grouped: Grouped, parts: Any, name: Any = None) -> Any:
    results = _by_label(grouped, parts)
    if isinstance(results.places, pd.Series):
        results.places.name = name or getattr(getattr(parts[0], "values", None), "name", None)
    return results if grouped.as_index else reset_index(results)


def _by_label(grouped: Grouped, parts: Any) -> Reduced:
    """A Series from one (column, reduce) pair, or a frame from a dict of them."""
    split = grouped.split
    n_labels = len(split.index)
    if isinstance(parts, dict):
        columns = [for_each_label(split, *pair) for pair in parts.values()]
        places = renumbered(pd.DataFrame(0, split.index, pd.Index(list(parts))))
    else:
        columns = [for_each_label(split, *parts)]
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


@dataclass(frozen=True)
class _UsersFunction:
    """It is traced for each label in turn, since it may branch."""

    function: Callable[..., Any]

    def __call__(self, column: Column, split: Split) -> Scalar:
        trace = column.trace
        require(isinstance(column.values.dtype, np.dtype), f"on dtype {column.values.dtype}")
        codes = usual_codes(split, trace)
        parts = [column.within(rows_with(split, code)) for code in codes]
        items = numbers_of(trace, [call_back(self.function, part) for part in parts])
        # The other labels are never there, so any cell will do for them.
        nearest = np.searchsorted(codes, np.arange(len(split.index))).clip(max=len(codes) - 1)
        node = cells.gather([item.node for item in items], [1] * len(items), nearest)
        return Scalar(trace, node, items[0].example)


_NAMED_BEFORE_PANDAS_3: dict[Any, str] = {sum: "sum", min: "min", max: "max"}
for _name in ("sum", "mean", "median", "std", "var", "min", "max", "prod"):
    _NAMED_BEFORE_PANDAS_3 |= {getattr(np, _name): _name, getattr(np, f"nan{_name}"): _name}


def as_pandas_reads(func: Any) -> Any:
    """Before version 3, pandas took np.std for its own "std", with another ddof, and so on."""
    return _NAMED_BEFORE_PANDAS_3.get(func, func) if PANDAS < 3 else func


def _reducer(func: Any) -> Any:
    func = as_pandas_reads(func)
    if func is len:
        return reductions.size
    return _UsersFunction(func) if callable(func) else partial(reductions.by_name, func)


def for_each_label(split: Split, data: Any, reduce: Any) -> Scalar:
    if isinstance(reduce, _UsersFunction):
        return reduce(data, split)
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
    name: str, grouped: Grouped, *args: Any, numeric_only: bool = False, **options: Any
) -> Any:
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
    knows(Grouped, name)(partial(_reduce, name))


for _name in reductions.BY_NAME:
    knows(Grouped, _name)(partial(_reduce, _name))


@knows(Grouped, "size")
def sizes(grouped: Grouped) -> Any:
    return _collect(grouped, (grouped.data, reductions.size), None if grouped.as_index else "size")


@knows(Grouped, "agg", "aggregate")
def aggregate(grouped: Grouped, func: Any = None, **named: Any) -> Any:
    data = grouped.data
    if isinstance(func, str):
        require(func in (*reductions.BY_NAME, "size") and not named, f"with {func!r}")
        return sizes(grouped) if func == "size" else _reduce(func, grouped)
    require(not (func and named), "with options")
    require(not data.selection.weights, "under weights")
    if isinstance(data, Column) and callable(func):
        return _collect(grouped, (data, _reducer(func)))
    wanted: dict[Any, Any]
    if isinstance(data, Column):
        wanted = {label: (data, each) for label, each in (named or _by_their_names(func)).items()}
    else:
        source: Any = grouped.with_keys
        pairs = named or _columns_and_functions(data, func)
        wanted = {label: (column_of(source, c), each) for label, (c, each) in pairs.items()}
    return _collect(grouped, {label: (c, _reducer(each)) for label, (c, each) in wanted.items()})


def _by_their_names(funcs: Any) -> dict[Any, Any]:
    funcs = funcs if isinstance(funcs, list) else [funcs]
    named = {each if isinstance(each, str) else each.__name__: each for each in funcs}
    require(len(named) == len(funcs) and "<lambda>" not in named, "with unnamed functions")
    return named


def _columns_and_functions(frame: Frame, func: Any) -> dict[Any, tuple[Any, Any]]:
    """By the label of each column of the result."""
    funcs = func if isinstance(func, dict) else dict.fromkeys(frame.labels, func)
    if not any(isinstance(each, list) for each in funcs.values()):
        return {label: (label, each) for label, each in funcs.items()}
    return {
        (label, name): (label, each)
        for label, listed in funcs.items()
        for name, each in _by_their_names(listed).items()
    }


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
    counts = _collect(
        Grouped(column.trace, column, split, False), (column, reductions.size), "count"
    )
    return apply(OPERATORS["truediv"], counts, reductions.count(column)) if normalize else counts
