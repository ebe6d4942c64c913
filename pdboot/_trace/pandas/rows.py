"""Work within each row that pandas does for real, once: across columns, by bins or by function."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.pandas import columns, groups
from pdboot._trace.pandas.elementwise import apply, column_of, is_constant, with_columns
from pdboot._trace.pandas.frames import numeric_columns
from pdboot._trace.reducing import size_node
from pdboot._trace.stand_ins import first_stand_in, unwrap, wrap
from pdboot._trace.substitutes import traceable
from pdboot._trace.table import Unsupported, extends, knows, require
from pdboot._trace.terms import Column, Frame, Term
from pdboot._types import Array

ACROSS_COLUMNS = (1, "columns")


def _sum(*values: Array) -> Array:
    return reduce(np.add, (np.where(np.isnan(each), 0, each) for each in values))


def _mean(*values: Array) -> Array:
    return np.asarray(_sum(*values) / _sum(*(1.0 * ~np.isnan(each) for each in values)))


_ON_FLOATS: dict[str, Callable[..., Array]] = {
    "sum": _sum,
    "mean": _mean,
    "min": lambda *values: reduce(np.fmin, values),
    "max": lambda *values: reduce(np.fmax, values),
}


def _across_columns(name: str, frame: Frame, axis: Any = 0, *args: Any, **options: Any) -> Any:
    if args or axis not in ACROSS_COLUMNS:
        return NotImplemented
    parts = numeric_columns(frame, options.pop("numeric_only", False))
    require(all(map(is_constant, options.values())), "with other than constants")

    def real(*values: Any) -> Any:
        return getattr(pd.concat(values, axis=1, keys=list(parts)), name)(axis=1, **options)

    return apply(Function(real, None if options else _ON_FLOATS.get(name)), *parts.values())


for _name in (*_ON_FLOATS, "median", "std", "var", "prod", "count", "any", "all", "nunique"):
    extends(Frame, _name)(partial(_across_columns, _name))


def _with_each_column(name: str, frame: Frame, other: Any, axis: Any = "columns") -> Any:
    if not (isinstance(other, Column) and axis in (0, "index")):
        return NotImplemented
    function = OPERATORS["truediv" if name == "div" else name]
    require(other.selection.matches(frame.selection), "between different selections of rows")
    results: Any = {c: apply(function, column_of(frame, c), other) for c in frame.labels}
    return with_columns(frame, results)


for _name in ("add", "sub", "mul", "div", "truediv", "lt", "le", "gt", "ge", "eq", "ne"):
    extends(Frame, _name)(partial(_with_each_column, _name))


def _is_plain(value: Any) -> bool:
    """Whether it is a constant, or a list or dict of them."""
    if type(value) is dict:
        return all(map(_is_plain, (*value, *value.values())))
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return all(map(_is_plain, value))
    return is_constant(value)


def _for_real(function: Callable[..., Any], term: Any, *args: Any, **options: Any) -> Term:
    require(isinstance(term, Column), "on other than one column")
    require(_is_plain([args, options]), "with other than constants")
    result: Any = apply(Function(lambda values: function(values, *args, **options)), term)
    require(isinstance(result.values, pd.Series | np.ndarray), "on an array")
    return result  # type: ignore[no-any-return]


@knows(None, pd.cut)
def _cut(x: Column, bins: Any, *args: Any, **options: Any) -> Term:
    require(_is_plain(bins) and np.ndim(bins) == 1, "with edges that depend on the data")
    return _for_real(pd.cut, x, bins, *args, **options)


@knows(None, pd.to_numeric)
def _to_numeric(column: Column, errors: str = "raise") -> Term:
    require(errors != "ignore", "with errors='ignore'")
    if isinstance(column, Column) and column.values.dtype.kind in "biuf":
        return column
    return _for_real(pd.to_numeric, column, errors)


@knows(Column, "replace")
def _replace(column: Column, to_replace: Any, *value: Any, **options: Any) -> Term:
    has_value = bool(value) or "value" in options or type(to_replace) is dict
    require(has_value and set(options) <= {"value"}, "with those options")
    return _for_real(pd.Series.replace, column, to_replace, *value, **options)


@knows(Frame, "replace")
def _replace_in_frame(frame: Frame, to_replace: Any, value: Any) -> Frame:
    require(dict not in (type(to_replace), type(value)), "with a dict")
    results: Any = {c: _replace(column_of(frame, c), to_replace, value) for c in frame.labels}
    return with_columns(frame, results)


def _by_name(rule: Callable[..., Any], frame: Frame, *args: Any, **options: Any) -> Any:
    """For a method that is given a dict with an argument for each of some columns."""
    if options or len(args) != 1 or type(args[0]) is not dict:
        return NotImplemented
    changed = {label: rule(column_of(frame, label), arg) for label, arg in args[0].items()}
    return replace(frame, made={**frame.made, **changed})


extends(Frame, "fillna")(partial(_by_name, columns.fillna))
extends(Frame, "astype")(partial(_by_name, columns.astype))


def _missing(is_wanted: bool, term: Any) -> Any:
    if isinstance(term, Column | Frame):
        return columns.isna(term) if is_wanted else columns.notna(term)
    require(not isinstance(term, list | tuple | dict), "on a list")
    function = Function(pd.isna, np.isnan) if is_wanted else Function(pd.notna, arithmetic.is_known)
    return apply(function, term)


knows(None, pd.isna)(partial(_missing, True))
knows(None, pd.notna)(partial(_missing, False))


def _as_categories(column: Column) -> Any:
    """Its values as categories. A resample is assumed to have the same ones as the data."""
    if isinstance(column.values.dtype, pd.CategoricalDtype):
        return column.values
    labels = groups.usual_labels(column)
    values = pd.Series(column.values)
    return pd.Series(
        pd.Categorical.from_codes(labels.get_indexer(pd.Index(values)), labels), name=values.name
    )


@extends(Column, "astype")
def _to_categories(column: Column, *args: Any, **options: Any) -> Any:
    if options or len(args) != 1 or not (isinstance(args[0], str) and args[0] == "category"):
        return NotImplemented
    return replace(column, values=_as_categories(column))


@knows(None, pd.get_dummies)
def _get_dummies(data: Any, prefix: Any = None, *, columns: Any = None, **options: Any) -> Frame:
    require(set(options) <= {"drop_first", "dtype", "prefix_sep"}, "with those options")

    def dummies(column: Column, prefix: Any) -> dict[Any, Column]:
        require(not column.is_array, "on an array")
        real = pd.get_dummies(_as_categories(column), prefix, **options)
        return {label: replace(column, values=values) for label, values in real.items()}

    if isinstance(data, Column):
        return with_columns(Frame(data.trace, data.selection, None, None), dummies(data, prefix))
    require(prefix is None, "with a prefix")
    made = {label: column_of(data, label) for label in data.labels}
    if columns is None:
        columns = [label for label, column in made.items() if column.values.dtype.kind == "O"]
    for label in columns:
        added = dummies(made.pop(label), label)
        require(made.keys().isdisjoint(added), "giving repeated names")
        made |= added
    return with_columns(data, made)


def _by_function(like: Column, values: Any, each: Callable[[Any], Any]) -> Column:
    """`each` of the selected rows of real `values`. It calls a function of the user's.

    The function must give a row the same value whichever other rows it has seen.
    """
    require(not like.trace.partial, "with a function")
    mask = like.selection.mask
    rows = np.arange(len(values)) if mask is None else np.flatnonzero(mask)
    results = each(values.iloc[rows].reset_index(drop=True))
    require(isinstance(results, pd.Series), "giving several values a row")
    backwards = each(values.iloc[rows[::-1]].reset_index(drop=True))
    is_steady = results.equals(backwards.iloc[::-1].reset_index(drop=True))
    require(is_steady, "with a function that depends on more than the row")
    kind = pd.api.types.infer_dtype(results, skipna=False)
    require(results.dtype != object or kind == "string", "giving values of mixed types")
    nearest = np.searchsorted(rows, np.arange(len(values))).clip(max=len(rows) - 1)
    like.trace.assume(size_node(like.trace, like.selection))  # no rows give another type
    return replace(like, values=results.iloc[nearest].reset_index(drop=True))


def _on_real_values(term: Term, function: Any, *args: Any) -> Callable[[Any], Any]:
    """The user's function, refused if it uses any of the resample's results."""
    require(callable(function), "with other than a function")
    function = traceable(function)
    trace = term.trace
    n_guards = len(trace.guards)

    def call(value: Any) -> Any:
        result = function(value, *wrap(args))
        if len(trace.guards) > n_guards or first_stand_in(result) is not None:
            raise Unsupported("with a function that uses a result of the resample")
        return unwrap(result)

    return call


@knows(Column, "apply")
def _apply(column: Column, func: Any, *, args: tuple[Any, ...] = ()) -> Term:
    if isinstance(func, np.ufunc):
        return unwrap(func(*wrap((column, *args))))  # type: ignore[no-any-return]
    is_plain = isinstance(column.values.dtype, np.dtype) or column.values.dtype == "str"
    require(column.node is None and is_plain, "on these values")
    call = _on_real_values(column, func, *args)
    return _by_function(column, column.values, lambda values: values.apply(call))


@extends(Column, "map")
def _map(column: Column, *args: Any, **options: Any) -> Any:
    if options or len(args) != 1:
        return NotImplemented
    if isinstance(args[0], pd.Series):
        return apply(Function(lambda values: values.map(args[0])), column)
    return _apply(column, args[0]) if callable(args[0]) else NotImplemented


def apply_to_rows(frame: Frame, func: Any, args: tuple[Any, ...]) -> Column:
    parts = [column_of(frame, label) for label in frame.labels]
    is_fixed = all(part.node is None and part.moved == parts[0].moved for part in parts)
    require(is_fixed, "on values that differ between resamples")
    values = pd.concat([part.values for part in parts], axis=1, keys=frame.labels)
    call = _on_real_values(frame, func, *args)
    return _by_function(parts[0], values, lambda rows: rows.apply(call, axis=1))
