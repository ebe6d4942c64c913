"""Row-wise operations: operators and methods that keep one value for each row."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.graph import Apply
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.pandas.elementwise import apply, is_constant, selection_from
from pdboot._trace.substitutes import call_back, traceable
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Indexer, Reduced, Scalar, Term

_CONTAINERS = (Column, Frame, Reduced)
_NUMBERS = (*_CONTAINERS, Scalar)


def _reflected(function: Function, term: Term, other: Any) -> Term:
    return apply(function, other, term)


for _name, _function in OPERATORS.items():
    knows(_NUMBERS, f"__{_name}__")(partial(apply, _function))
    if not _function.compares and _name not in ("neg", "pos", "abs", "invert"):
        knows(_NUMBERS, f"__r{_name}__")(partial(_reflected, _function))
for _name in ("add", "sub", "mul", "truediv", "pow", "lt", "le", "gt", "ge", "eq", "ne", "abs"):
    knows(_CONTAINERS, _name)(partial(apply, OPERATORS[_name]))
knows(_CONTAINERS, "div")(partial(apply, OPERATORS["truediv"]))


def _method(name: str, *args: Any, **options: Any) -> Callable[..., Any]:
    return lambda values, *operands: getattr(values, name)(*operands, *args, **options)


@knows(_NUMBERS, "round", "__round__")
def round_(term: Term, decimals: int = 0) -> Term:
    return apply(arithmetic.rounding(decimals, isinstance(term, Scalar)), term)


@knows((Column, Frame), "isna", "isnull")
def isna(term: Term) -> Any:
    return apply(Function(pd.isna, np.isnan), term)


@knows((Column, Frame), "notna", "notnull")
def notna(term: Term) -> Any:
    return apply(Function(pd.notna, arithmetic.is_known), term)


@knows((Column, Frame), "fillna")
def fillna(term: Term, value: Any) -> Term:
    function = Function(_method("fillna"), arithmetic.fill, steady=True, stores=True)
    return apply(function, term, value)


def _replacing(name: str, on_floats: Any, term: Term, cond: Any, other: Any = np.nan) -> Term:
    require(isinstance(cond, Column | Frame), "with a function or an outside mask")
    return apply(Function(_method(name), on_floats, stores=True), term, cond, other)


knows((Column, Frame), "where")(
    partial(_replacing, "where", lambda x, keep, other: arithmetic.choose(keep, x, other))
)
knows((Column, Frame), "mask")(
    partial(_replacing, "mask", lambda x, drop, other: np.where(drop < 0.5, x, other))
)


@knows((Column, Frame), "clip")
def clip(term: Term, lower: Any = None, upper: Any = None) -> Term:
    if is_constant(lower) and is_constant(upper):
        low, high = (None if b is None else arithmetic.constant(b) for b in (lower, upper))
        require(low is None or high is None or lower <= upper, "with crossed bounds")
    elif lower is not None and upper is not None:  # pandas swaps crossed bounds
        ordered = apply(OPERATORS["le"], lower, upper)
        require(isinstance(ordered, Scalar), "with bounds that are not single numbers")
        term.trace.assume(ordered.node)  # type: ignore[attr-defined]
    if lower is not None:
        raised = Function(lambda x, b: x.clip(b, None), _at_least, steady=True, stores=True)
        term = apply(raised, term, lower)
    if upper is not None:
        capped = Function(lambda x, b: x.clip(None, b), _at_most, steady=True, stores=True)
        term = apply(capped, term, upper)
    return term


def _at_least(values: Any, bound: Any) -> Any:
    return np.where(values < bound, bound, values)


def _at_most(values: Any, bound: Any) -> Any:
    return np.where(values > bound, bound, values)


@knows(Column, "between")
def _between(column: Column, left: Any, right: Any, inclusive: str = "both") -> Term:
    require(inclusive in ("both", "neither", "left", "right"), f"with inclusive={inclusive!r}")
    above = OPERATORS["ge" if inclusive in ("both", "left") else "gt"]
    below = OPERATORS["le" if inclusive in ("both", "right") else "lt"]
    return apply(OPERATORS["and"], apply(above, column, left), apply(below, column, right))


@knows((Column, Frame), "isin")
def isin(term: Term, values: Any) -> Term:
    plain = isinstance(values, list | tuple | set | frozenset | range | np.ndarray | pd.Index)
    require(plain and all(map(is_constant, values)), "with other than a list of constants")
    return apply(Function(_method("isin", values)), term)


@knows(Column, "map")
def _map(column: Column, mapping: Any) -> Term:
    require(type(mapping) is dict and all(map(is_constant, mapping.values())), "with a function")
    return apply(Function(_method("map", mapping)), column)


@knows((Column, Frame), "astype")
def astype(term: Term, dtype: Any) -> Term:
    target = pd.api.types.pandas_dtype(dtype)
    require(not isinstance(target, pd.CategoricalDtype), "to categories")
    from_truths = isinstance(term, Column) and term.values.dtype == bool
    from_numbers = isinstance(term, Column) and term.values.dtype.kind in "biuf"
    lossless = (from_numbers and target == np.float64) or (from_truths and target.kind in "biuf")
    return apply(Function(_method("astype", dtype), np.positive if lossless else None, True), term)


@knows(Column, "to_numpy")
def to_numpy(column: Column, dtype: Any = None, copy: bool = False) -> Term:
    if column.node is not None or not isinstance(column.values.dtype, np.dtype):
        # Which dtype a nullable column gives depends on whether the resample has a pd.NA.
        plain = isinstance(column.values.dtype, np.dtype) or column.values.dtype.kind in "ifO"
        require(plain, f"on dtype {column.values.dtype}")
    converted = replace(column, values=column.values.to_numpy())
    return converted if dtype is None else astype(converted, dtype)


@knows(Column, "values", is_property=True)
def values_of(column: Column) -> Term:
    dtype = column.values.dtype
    require(isinstance(dtype, np.dtype) or dtype == "str", f"on dtype {dtype}")
    return to_numpy(column)


@knows(Column, "__getitem__")
def _filter(column: Column, mask: Any) -> Column:
    mask = call_back(mask, column) if callable(mask) else mask
    return column.within(selection_from(mask, column.selection, column.is_array))


knows(Column, "loc", is_property=True)(lambda c: Indexer(c.trace, partial(_filter, c), c))
knows(Indexer, "__getitem__")(lambda indexer, key: indexer.pick(key))
knows(Column, "dropna")(lambda column: _filter(column, notna(column)))
knows(_CONTAINERS, "copy")(lambda term, deep=True: term)
knows(_CONTAINERS, "pipe", on_stand_ins=True)(lambda data, f, *a, **k: traceable(f)(data, *a, **k))


@dataclass(frozen=True, eq=False)
class _Dates(Term):
    column: Column

    noun = "Series.dt"


@dataclass(frozen=True, eq=False)
class _Text(Term):
    column: Column

    noun = "Series.str"


knows(Column, "dt", is_property=True)(lambda column: _Dates(column.trace, column))
knows(Column, "str", is_property=True)(lambda column: _Text(column.trace, column))


def _date_part(name: str, dates: _Dates) -> Term:
    return apply(Function(lambda values: getattr(values.dt, name)), dates.column)


def _text_method(name: str, text: _Text, *args: Any, **options: Any) -> Term:
    require(all(map(is_constant, (*args, *options.values()))), "with other than constants")
    method = _method(name, *args, **options)
    return apply(Function(lambda values: method(values.str)), text.column)


for _name in (
    *("year", "quarter", "month", "day", "hour", "minute", "second", "days", "seconds", "date"),
    *("dayofweek", "day_of_week", "weekday", "dayofyear", "day_of_year", "days_in_month"),
    *("is_month_start", "is_month_end", "is_leap_year"),
):
    knows(_Dates, _name, is_property=True)(partial(_date_part, _name))
for _name in (
    *("contains", "startswith", "endswith", "match", "fullmatch", "len", "count", "find"),
    *("lower", "upper", "title", "casefold", "strip", "lstrip", "rstrip", "replace", "slice"),
    *("isdigit", "isalpha", "isnumeric", "islower", "isupper", "get", "split"),
):
    knows(_Text, _name)(partial(_text_method, _name))


@knows(_Text, "__getitem__")
def _text_part(text: _Text, key: Any) -> Term:
    if isinstance(key, slice):
        return _text_method("slice", text, key.start, key.stop, key.step)
    return _text_method("get", text, key)


def _date_method(name: str, dates: _Dates, *args: Any) -> Term:
    require(all(map(is_constant, args)), "with other than constants")
    return apply(Function(lambda values: getattr(values.dt, name)(*args)), dates.column)


for _name in ("day_name", "month_name", "normalize", "floor", "strftime", "to_period"):
    knows(_Dates, _name)(partial(_date_method, _name))


@knows(_Dates, "total_seconds")
def _total_seconds(dates: _Dates) -> Term:
    return apply(Function(lambda values: values.dt.total_seconds(), _seconds), dates.column)


@knows(Scalar, "total_seconds")
def _scalar_seconds(scalar: Scalar) -> Scalar:
    require(isinstance(scalar.example, pd.Timedelta), "on a number")
    micros = arithmetic.as_type(scalar.node, scalar.example.as_unit("us"))
    return Scalar(scalar.trace, Apply(_seconds, (micros,)), 1.0)


def _seconds(nanoseconds: Any) -> Any:
    return nanoseconds / 1e9
