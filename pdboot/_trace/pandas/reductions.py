"""Reductions of a Series, and of each column of a frame."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from pdboot import _numbers
from pdboot._engine.graph import Apply, Fixed, Moved, Node
from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.moments import Correlation, Count, Covariance, Sum
from pdboot._engine.reductions.stepped_quantiles import STEPPED_METHODS, SteppedQuantile
from pdboot._trace import arithmetic, reducing
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.alignment import require_aligned
from pdboot._trace.pandas.elementwise import apply, column_of, with_columns
from pdboot._trace.pandas.frames import numeric_columns
from pdboot._trace.reducing import reduce_node, size_node
from pdboot._trace.table import OPERATIONS, knows, require
from pdboot._trace.terms import (
    Column,
    Frame,
    Reduced,
    RowWise,
    Scalar,
    renumbered,
)
from pdboot._types import Array

_FLOAT = np.float64(1)
_INTEGER = np.int64(1)
_UNIT_OF_TICK: dict[float, Literal["s", "ms", "us", "ns"]] = {1: "ns", 1e3: "us", 1e6: "ms"}


def size(term: RowWise) -> Scalar:
    return Scalar(term.trace, size_node(term.trace, term.selection), 1)


def count(column: Column) -> Scalar:
    node = column.node
    if node is None:  # any dtype can be counted
        marks = np.where(pd.isna(column.values), np.nan, 0)[None, None]
        node = (Moved if column.moved else Fixed)(marks)
    return Scalar(
        column.trace, reduce_node(column.trace, Count(), (node,), column.selection), _INTEGER
    )


def assume_complete(column: Column) -> None:
    """For reductions that do not skip missing values."""
    if column.node is not None or column.trace.partial or pd.isna(column.values).any():
        rows = size_node(column.trace, column.selection)
        column.trace.assume(Apply(np.greater_equal, (count(column).node, rows)))


def reduction(name: str, column: Column, skipna: bool = True, **parameters: float) -> Scalar:
    """Reduce a column as pandas does."""
    if not skipna:
        assume_complete(column)
    trace = column.trace
    kind = column.values.dtype.kind
    node = _in_ticks(column) if kind == "m" else column.as_node()
    if name in ("any", "all"):
        return _truth(name, column, node)
    reduce = partial(reduce_node, trace, args=(node,), rows=column.selection)
    result = reducing.named(name, reduce, **parameters)
    if kind == "m":
        tick = _numbers.tick(column.values)
        example = pd.Timedelta(days=1).as_unit(_UNIT_OF_TICK.get(tick, "s"))
        return Scalar(trace, Apply(lambda ticks: np.trunc(ticks) * tick, (result,)), example)
    example = _example(name, column)
    return Scalar(trace, arithmetic.as_type(result, example) if name == "sum" else result, example)


def _in_ticks(column: Column) -> Node:
    """Durations in their own unit, in which sums stay exact for longer."""
    node, tick = column.as_node(), _numbers.tick(column.values)
    if isinstance(node, Fixed | Moved):
        return replace(node, values=node.values / tick)
    return Apply(lambda nanoseconds: nanoseconds / tick, (node,))


def _example(name: str, column: Column) -> Any:
    dtype = getattr(column.values.dtype, "numpy_dtype", column.values.dtype)
    if dtype.kind in "biu" and column.selection.weights is None:
        if name in ("min", "max"):
            return dtype.type(1)
        if name == "sum":
            return np.uint64(1) if dtype.kind == "u" else _INTEGER
    return _FLOAT


def _truth(name: str, column: Column, node: Node) -> Scalar:
    is_sparse = isinstance(column.values.dtype, pd.SparseDtype)
    if is_sparse and column.values.dtype.kind == "f":  # there, pandas may take NaN to be true
        assume_complete(column)
    if isinstance(node, Fixed | Moved):
        hits: Node = replace(node, values=_deciding(name, node.values.astype(float)))
    else:
        hits = Apply(partial(_deciding, name), (node,))
    n_hits = reduce_node(column.trace, Sum(), (hits,), column.selection)
    return Scalar(
        column.trace,
        Apply(partial(np.less if name == "any" else np.greater, 0.5), (n_hits,)),
        np.True_,
    )


def _deciding(name: str, values: Array) -> Array:
    """The rows of which one settles `any` or `all`."""
    return np.asarray(np.abs(values) > 0 if name == "any" else values == 0, float)


def series_of(items: dict[Any, Scalar]) -> Reduced:
    return Reduced.of(pd.Series(range(len(items)), list(items)), list(items.values()))


def table_of(index: Any, columns: Any, items: list[Scalar]) -> Reduced:
    """`items` run along the rows."""
    blank = pd.DataFrame(0, pd.Index(index), pd.Index(columns))
    return Reduced.of(renumbered(blank), items)


def _plain(name: str, column: Column, axis: Any = None, *, skipna: bool = True) -> Scalar:
    require(axis in (None, 0), "with that axis")
    return reduction(name, column, skipna and not column.is_array)


def _spread(
    name: str, column: Column, axis: Any = None, *, skipna: bool = True, ddof: Any = None
) -> Scalar:
    require(axis in (None, 0), "with that axis")
    ddof = int(not column.is_array) if ddof is None else ddof
    return reduction(name, column, skipna and not column.is_array, ddof=float(ddof))


def quantile(
    column: Column, q: Any = 0.5, interpolation: str = "linear", skipna: bool = True
) -> Any:
    if np.ndim(q) > 0:
        return series_of({p: quantile(column, p, interpolation, skipna) for p in map(float, q)})
    if interpolation == "linear":
        return reduction("quantile", column, skipna, q=float(q))
    if not skipna:
        assume_complete(column)
    return _stepped_quantile(column, float(q), interpolation)


def _stepped_quantile(column: Column, q: float, method: str) -> Scalar:
    rows = column.selection
    # A groupby has its own way to choose the nearest of two.
    is_known = method in STEPPED_METHODS and not (method == "nearest" and rows.by)
    require(is_known and rows.weights is None, f"with {method!r} interpolation")
    require(column.values.dtype in ("float64", "int64"), f"on dtype {column.values.dtype}")
    require(0 <= q <= 1, "outside 0 to 1")
    node = reduce_node(column.trace, SteppedQuantile(q, method), (column.as_node(),), rows)
    return Scalar(column.trace, node, _FLOAT if method == "midpoint" else _example("min", column))


BY_NAME: dict[str, Callable[..., Any]] = {"count": count, "quantile": quantile}
BY_NAME |= {name: partial(_spread, name) for name in ("var", "std", "sem")}
for _name in ("mean", "sum", "median", "min", "max", "skew", "kurt", "any", "all"):
    BY_NAME[_name] = partial(_plain, _name)
BY_NAME["kurtosis"] = BY_NAME["kurt"]


def on_series(
    name: str, column: Column, *args: Any, numeric_only: bool = False, **options: Any
) -> Any:
    return BY_NAME[name](column, *args, **options)


def on_frame(
    name: str, frame: Frame, *args: Any, numeric_only: bool = False, **options: Any
) -> Any:
    axis = args[0] if args and name != "quantile" else options.pop("axis", 0)
    require(axis in (0, "index"), "across columns")
    columns = numeric_columns(frame, numeric_only)
    results = {label: BY_NAME[name](column, *args, **options) for label, column in columns.items()}
    first = next(iter(results.values()))
    if isinstance(first, Scalar):
        return series_of(results)
    items = [each.item(i) for i in range(first.places.size) for each in results.values()]
    return table_of(first.places.index, list(results), items)


for _name in BY_NAME:
    knows(Column, _name)(partial(on_series, _name))
    knows(Frame, _name)(partial(on_frame, _name))

knows(Column, "size", is_property=True)(size)
knows(Column, "shape", is_property=True)(lambda column: (size(column),))
knows(Frame, "shape", is_property=True)(lambda frame: (size(frame), len(frame.labels)))
knows(Frame, "size", is_property=True)(lambda f: apply(OPERATORS["mul"], size(f), len(f.labels)))


@knows(None, len)
def _len(term: Any) -> Any:
    if isinstance(term, Reduced):
        return OPERATIONS[Reduced, "__len__"].handler(term)
    require(isinstance(term, RowWise), "")
    return size(term)


def by_name(name: Any, column: Column) -> Scalar:
    require(isinstance(name, str) and name in (*BY_NAME, "size"), f"with {name!r}")
    scalar: Scalar = size(column) if name == "size" else BY_NAME[name](column)
    return scalar


@knows(Column, "agg", "aggregate")
def _agg_series(column: Column, func: Any) -> Any:
    if isinstance(func, list):
        return series_of({name: by_name(name, column) for name in func})
    return by_name(func, column)


@knows(Frame, "agg", "aggregate")
def _agg_frame(frame: Frame, func: Any) -> Reduced:
    if isinstance(func, list):
        items = [by_name(name, column_of(frame, label)) for name in func for label in frame.labels]
        return table_of(func, frame.labels, items)
    require(func != "size", "with 'size'")
    names = func if isinstance(func, dict) else dict.fromkeys(frame.labels, func)
    return series_of({c: by_name(name, column_of(frame, c)) for c, name in names.items()})


def _described(column: Column) -> dict[str, Scalar]:
    require(column.values.dtype in ("float64", "int64"), f"on dtype {column.values.dtype}")
    items = {name: by_name(name, column) for name in ("count", "mean", "std", "min")}
    items |= {f"{q:.0%}": quantile(column, q) for q in (0.25, 0.5, 0.75)}
    items["max"] = by_name("max", column)
    return {name: replace(item, example=_FLOAT) for name, item in items.items()}


@knows(Column, "describe")
def _describe_series(column: Column) -> Reduced:
    require(not column.is_array, "on an array")
    return series_of(_described(column))


@knows(Frame, "describe")
def _describe_frame(frame: Frame) -> Reduced:
    parts = [_described(column_of(frame, label)) for label in frame.labels]
    names = list(parts[0])
    return table_of(names, frame.labels, [part[name] for name in names for part in parts])


def pair(how: Reduction, a: Column, b: Column) -> Scalar:
    """Covariance or correlation over the rows that both columns have."""
    require(isinstance(b, Column), "with an outside array")
    require(a.values.dtype.kind != "m" != b.values.dtype.kind, "on durations")
    if a.is_array or b.is_array:
        require(a.selection.matches(b.selection), "between different selections of rows")
    else:
        require_aligned(a.selection, b)
    node = reduce_node(a.trace, how, (a.as_node(), b.as_node()), a.selection & b.selection)
    return Scalar(a.trace, node, _FLOAT)


def pairs(how: Reduction, columns: list[Column]) -> list[Scalar]:
    """The items of a symmetric matrix, row after row."""
    places = range(len(columns))
    upper = {(i, j): pair(how, columns[i], columns[j]) for i in places for j in places[i:]}
    return [upper[min(i, j), max(i, j)] for i in places for j in places]


@knows(Column, "corr")
def _corr(column: Column, other: Column, method: str = "pearson") -> Scalar:
    require(method == "pearson", f"with method={method!r}")
    return pair(Correlation(), column, other)


@knows(Column, "cov")
def _cov(column: Column, other: Column, *, ddof: int = 1) -> Scalar:
    return pair(Covariance(float(ddof)), column, other)


def _matrix(how: Reduction, frame: Frame, numeric_only: bool) -> Reduced:
    columns = numeric_columns(frame, numeric_only)
    return table_of(list(columns), list(columns), pairs(how, list(columns.values())))


@knows(Frame, "corr")
def _corr_matrix(frame: Frame, method: str = "pearson", *, numeric_only: bool = False) -> Reduced:
    require(method == "pearson", f"with method={method!r}")
    return _matrix(Correlation(), frame, numeric_only)


@knows(Frame, "cov")
def _cov_matrix(frame: Frame, *, ddof: int = 1, numeric_only: bool = False) -> Reduced:
    if ddof != 1:  # with missing values, pandas ignores ddof
        for column in numeric_columns(frame, numeric_only).values():
            assume_complete(column)
    return _matrix(Covariance(float(ddof)), frame, numeric_only)


def weighted(term: Any, weights: Node) -> Any:
    """`term`, such that reductions of it take their weighted forms."""
    rows = replace(term.selection, weights=weights)
    if isinstance(term, Frame):
        return with_columns(term, {c: weighted(column_of(term, c), weights) for c in term.labels})
    return replace(term, selection=rows)
