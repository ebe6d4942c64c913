"""Work along the rows in their order: running totals, lags and windows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import moves, scans
from pdboot._engine.graph import Apply, Node
from pdboot._engine.reductions.moments import Correlation
from pdboot._trace import caveats
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.elementwise import apply, column_of, with_columns
from pdboot._trace.pandas.places import ROWS, along, is_place, knows_on_rows, plain_node, sliced
from pdboot._trace.pandas.reductions import assume_complete, pair
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Scalar, Term

_RUNNING = {"cumsum": np.add, "cumprod": np.multiply, "cummax": np.maximum, "cummin": np.minimum}


def _each_column(rule: Callable[..., Any], term: Any, /, *args: Any, **options: Any) -> Any:
    if isinstance(term, Column):
        return rule(term, *args, **options)
    columns = {label: rule(column_of(term, label), *args, **options) for label in term.labels}
    return with_columns(term, columns)


def _like(column: Column, node: Node, dtype: Any = np.float64) -> Column:
    return Column(column.trace, column.selection, column.example.astype(dtype), node)


def _running(ufunc: np.ufunc, column: Column, axis: Any = None, *, skipna: bool = True) -> Column:
    require(axis in (None, 0), "with that axis")
    scan = partial(scans.accumulated, ufunc, skipna and not column.is_array)
    node: Node = along(column, scan, plain_node(column))
    dtype = ufunc.accumulate(np.ones(1, column.values.dtype)).dtype
    if dtype.kind == "i":
        node = Apply(np.positive, (node,), steady=True, caveats=(caveats.long_integers,))
    return _like(column, node, dtype)


def _accumulate(ufunc: np.ufunc, column: Column, axis: int = 0) -> Column:
    return _running(ufunc, column, axis, skipna=False)


for _name, _ufunc in _RUNNING.items():
    knows_on_rows(ROWS, _name)(partial(_each_column, partial(_running, _ufunc)))
    knows_on_rows(None, (_ufunc, "accumulate"))(partial(_accumulate, _ufunc))
knows_on_rows(None, np.cumsum)(partial(_running, np.add))
knows_on_rows(None, np.cumprod)(partial(_running, np.multiply))


def _is_constant_place(value: Any) -> bool:
    return is_place(value) and not isinstance(value, Scalar)


def _shift(column: Column, periods: int = 1, *, fill_value: Any = np.nan) -> Column:
    require(_is_constant_place(periods), "by other than a constant")
    node = plain_node(column)
    if periods == 0:
        return column
    dtype = pd.Series(column.example).shift(1, fill_value=fill_value).dtype
    require(dtype.kind in "bif", "that mixes booleans with other values")
    shifted = along(column, partial(moves.shifted, int(periods), float(fill_value)), node)
    return _like(column, shifted, dtype)


def _diff(column: Column, periods: int = 1) -> Term:
    require(periods != 0, "of no periods")
    return apply(OPERATORS["sub"], column, _shift(column, periods))


def _pct_change(column: Column, periods: int = 1, **options: Any) -> Term:
    require(options in ({}, {"fill_method": None}), "with those options")
    if not options and int(pd.__version__.split(".")[0]) < 3:  # it fills gaps first
        assume_complete(column)
    return apply(OPERATORS["sub"], apply(OPERATORS["truediv"], column, _shift(column, periods)), 1)


knows_on_rows(ROWS, "shift")(partial(_each_column, _shift))
knows_on_rows(ROWS, "diff")(partial(_each_column, _diff))
knows_on_rows(ROWS, "pct_change")(partial(_each_column, _pct_change))


def _array(column: Column) -> Column:
    plain_node(column)
    return replace(column, values=np.asarray(column.values))


@knows_on_rows(Column, "autocorr")
def _autocorr(column: Column, lag: int = 1) -> Scalar:
    require(_is_constant_place(lag), "at other than a constant lag")
    array = _array(column)
    lag = abs(lag)
    return pair(Correlation(), sliced(array, slice(lag, None)), sliced(array, slice(-lag or None)))


@knows_on_rows(None, np.diff)
def _differences(column: Column, n: int = 1) -> Column:
    array: Any = _array(column)
    step = OPERATORS["ne" if array.values.dtype == bool else "sub"]
    for _ in range(n):
        array = apply(step, sliced(array, slice(1, None)), sliced(array, slice(-1)))
    result: Column = array
    return result


@knows_on_rows(None, np.flip)
def _flip(column: Column) -> Any:
    require(column.is_array, "on a Series")
    return sliced(column, slice(None, None, -1))


@dataclass(frozen=True, eq=False)
class _Windows(Term):
    data: Column | Frame
    window: scans.Window

    noun = "Rolling"


@knows_on_rows(ROWS, "rolling")
def _rolling(data: Any, window: int, min_periods: Any = None, center: bool = False) -> _Windows:
    require(_is_constant_place(window) and window > 0, "with other than a constant number of rows")
    ahead = (window - 1) // 2 if center else 0
    least = window if min_periods is None else int(min_periods)
    return _Windows(data.trace, data, scans.Window(int(window), least, ahead))


@knows_on_rows(ROWS, "expanding")
def _expanding(data: Any, min_periods: int = 1) -> _Windows:
    return _Windows(data.trace, data, scans.Window(None, int(min_periods)))


def _over_windows(name: str, windows: _Windows, ddof: int = 1) -> Any:
    def reduce(column: Column) -> Column:
        scan = partial(windows.window.reduce, "var" if name == "std" else name, ddof)
        node = along(column, scan, plain_node(column))
        return _like(column, Apply(np.sqrt, (node,)) if name == "std" else node)

    return _each_column(reduce, windows.data)


for _name in ("mean", "sum", "min", "max"):
    knows(_Windows, _name)(partial(lambda name, windows: _over_windows(name, windows), _name))
for _name in ("var", "std"):
    knows(_Windows, _name)(partial(_over_windows, _name))
