"""The arguments of pandas' `agg`, as one statistic with the labels of its answer, stacked."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from pdboot import _checks
from pdboot._labels.outputs import Variables
from pdboot._labels.prepared import PreparedData
from pdboot._statistics import names
from pdboot._statistics.names import Named, check_takes_weights

_WHOLE = ...  # in place of a column, for a Series or DataArray


class _Request(NamedTuple):
    label: tuple[Hashable, ...]
    column: Any
    statistic: Any


@dataclass(frozen=True)
class Aggregation:
    """Each label has a column, and a function of that column."""

    parts: dict[Hashable, tuple[Any, Callable[..., Any]]]
    title: str
    is_dataset: bool

    @property
    def __name__(self) -> str:
        return self.title

    def __call__(self, data: Any, *weights: Any) -> Any:
        returned = Variables() if self.is_dataset else {}
        for label, (column, function) in self.parts.items():
            values = data if column is _WHOLE else data[column]
            # A user's function may change its argument.
            values = values if isinstance(function, Named) else names.copy_of(values)
            returned[label] = function(values, *weights)
        return returned[()] if list(returned) == [()] else returned

    def map_functions(self, convert: Callable[[Any], Any]) -> "Aggregation":
        parts = {label: (column, convert(f)) for label, (column, f) in self.parts.items()}
        return replace(self, parts=parts)


def aggregation(
    prepared: PreparedData,
    has_weights: bool,
    func: Any,
    args: tuple[Any, ...],
    options: dict[str, Any],
) -> Any:
    """The statistic for ``agg(func, *args, **options)``."""
    table = prepared.table
    if options.get("axis", 0) not in (0, "index"):
        raise ValueError("agg() summarises the resampled rows, so axis must be 0. Leave it out.")
    options = {name: value for name, value in options.items() if name != "axis"}
    if isinstance(func, str) and func in ("corr", "cov", "value_counts") and not (args or options):
        return func  # these read several columns at once, or give labels of their own
    if func is None:
        requests, options = _named(prepared, options), {}
    elif table.dims and not isinstance(func, Mapping) and not (args or options):
        return func  # xarray has no agg, and names and lists already mean this for `run`
    elif func == "size" and not table.is_single and prepared.groups is not None:
        return func  # pandas gives one number for each group
    else:
        requests = (
            _of_series(func, prepared.groups is not None)
            if table.is_single
            else _of_frame(prepared, func)
        )
    if prepared.groups is None and args[:1] in ((0,), ("index",)):
        args = args[1:]  # the axis
    if not requests:
        raise ValueError('agg() was given nothing to compute. Try agg("mean").')
    parts = {
        _key(request.label, bool(table.dims)): (
            request.column,
            _function(request, prepared, has_weights, args, options),
        )
        for request in requests
    }
    if len(parts) < len(requests):
        raise ValueError("agg() would give two outputs the same label. Name each one once.")
    titles = dict.fromkeys(
        str(request.label[0]) if func is None else names.title_of(request.statistic)
        for request in requests
    )
    title = ", ".join(titles) if len(titles) < 5 else f"{len(parts)} statistics"
    return Aggregation(parts, title, is_dataset=bool(table.dims) and not table.is_single)


def _key(label: tuple[Hashable, ...], is_grid: bool) -> Hashable:
    """A grid has one dimension for its statistics, so their labels are joined."""
    if len(label) == 1:
        return label[0]
    return "_".join(map(str, label)) if is_grid and label else label


def _named(prepared: PreparedData, options: dict[str, Any]) -> list[_Request]:
    if prepared.table.is_single:
        return [_Request((name,), _WHOLE, statistic) for name, statistic in options.items()]
    requests = []
    for name, given in options.items():
        column, statistic = _column_and_statistic(name, given)
        _check_column(prepared, column)
        is_table = prepared.groups is None and not prepared.table.dims
        requests.append(_Request((name, column) if is_table else (name,), column, statistic))
    return requests


def _column_and_statistic(name: str, given: Any) -> tuple[Hashable, Any]:
    if hasattr(given, "aggfunc"):  # a pd.NamedAgg
        args, options = getattr(given, "args", ()), getattr(given, "kwargs", {})
        has_more = bool(args or options)
        return given.column, _with(given.aggfunc, args, options) if has_more else given.aggfunc
    if not (isinstance(given, tuple) and len(given) == 2):
        raise TypeError(
            f"agg: {name}={given!r} must be a column and a statistic, as in "
            f'{name}=("column", "mean").'
        )
    return given


def _titled(statistics: Any, is_grouped: bool = False) -> dict[str, Any]:
    """A GroupBy numbers even a single lambda among several statistics."""
    if any(isinstance(each, tuple) for each in statistics):  # each a name and a statistic
        pairs = (
            each if isinstance(each, tuple) else (names.title_of(each), each) for each in statistics
        )
        return dict(pairs)
    titled = names.titled(statistics)
    if is_grouped and len(titled) > 1:
        return {title.replace("<lambda>", "<lambda_0>"): each for title, each in titled.items()}
    return titled


def _is_several(func: Any) -> bool:
    return isinstance(func, list | tuple)


def _of_series(func: Any, is_grouped: bool = False) -> list[_Request]:
    if not (_is_several(func) or isinstance(func, Mapping)):
        return [_Request((), _WHOLE, func)]
    titled = func if isinstance(func, Mapping) else _titled(func, is_grouped)
    return [_Request((title,), _WHOLE, statistic) for title, statistic in titled.items()]


def _of_frame(prepared: PreparedData, func: Any) -> list[_Request]:
    by_column = func if isinstance(func, Mapping) else dict.fromkeys(_columns(prepared, func), func)
    for column in by_column:
        _check_column(prepared, column)
    if not any(map(_is_several, by_column.values())):
        return [_Request((column,), column, each) for column, each in by_column.items()]
    is_grouped = prepared.groups is not None
    requests = [
        _Request((column, title), column, statistic)
        for column, each in by_column.items()
        for title, statistic in _titled(each if _is_several(each) else [each], is_grouped).items()
    ]
    if is_grouped or prepared.table.dims:
        return requests
    # Without groups, pandas has a row for each statistic.
    rows = list(dict.fromkeys(request.label[1] for request in requests))
    requests.sort(key=lambda request: rows.index(request.label[1]))
    return [request._replace(label=request.label[::-1]) for request in requests]


def _columns(prepared: PreparedData, func: Any) -> list[Hashable]:
    """Text is counted, but left out of the other statistics, as it is by `run`."""
    statistics = func if _is_several(func) else [func]
    if all(each in names.OF_ANY_DTYPE for each in statistics):
        return prepared.measures("biufmMOUT")
    return names.numeric_columns(names.title_of(func), prepared)


def _check_column(prepared: PreparedData, column: Hashable) -> None:
    known = prepared.table.dtypes()
    if column not in known:
        raise _checks.unknown_name("agg", column, known)


def _function(
    request: _Request,
    prepared: PreparedData,
    has_weights: bool,
    args: tuple[Any, ...],
    options: dict[str, Any],
) -> Callable[..., Any]:
    statistic = request.statistic
    if not (callable(statistic) or isinstance(statistic, str)):
        raise TypeError(f'agg takes names such as "mean", or functions, not {statistic!r}.')
    if callable(statistic):
        if has_weights and not (args or options):
            check_takes_weights(statistic)
        return _with(statistic, args, options) if args or options else statistic
    name = names.checked_name(statistic, names.NAMES, has_weights)
    is_text = (
        request.column in prepared.measures("OUT") and request.column not in prepared.measures()
    )
    if is_text and name not in names.OF_ANY_DTYPE:
        raise TypeError(
            f"agg: {name!r} needs numbers, and {request.column!r} holds text or categories. "
            'Convert it, or use "count" or "nunique".'
        )
    if not (args or options):
        return Named(name, None, prepared.table.dims, prepared.has_sampling_weights)
    if has_weights:
        raise TypeError(f"The weighted {name!r} takes no options. Pass a function of (d, weights).")
    dims = prepared.table.dims
    return _with(name, args, {"dim": list(dims), **options} if dims else options)


def _with(statistic: Any, args: tuple[Any, ...], options: dict[str, Any]) -> Callable[..., Any]:
    if isinstance(statistic, str):
        return partial(_method, statistic, args, options)
    return lambda *given: statistic(*given, *args, **options)


def _method(name: str, args: tuple[Any, ...], options: dict[str, Any], values: Any) -> Any:
    return getattr(values, name)(*args, **options)
