"""Statistics given by name, list or dict, as plain functions of a resample."""

import inspect
import re
import types
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks, _closures, _numbers
from pdboot._labels import text
from pdboot._labels.outputs import Combined
from pdboot._labels.prepared import PreparedData
from pdboot._labels.table import as_dense
from pdboot._labels.types import Dtype
from pdboot._statistics import weighted
from pdboot._trace.stand_ins import StandIn, alias
from pdboot._trace.tracing import weigh
from pdboot._types import Array
from pdboot._warnings import listing, silence, warn

NAMES = (
    *("mean", "median", "sum", "prod", "min", "max", "var", "std", "sem", "skew", "kurt"),
    *("kurtosis", "quantile", "count", "size", "nunique", "any", "all"),
)
OF_ANY_DTYPE = ("count", "size", "nunique", "value_counts")
# All that a function mentions if it reduces whatever it is given, as lambda s: s.mean() does.
_REDUCING_WORDS = {*NAMES, "np", "percentile", "nanmean", "nanmedian", "abs", "dropna"}
_PERCENTILE = re.compile(r"(p|q|percentile|quantile)[ _]?[\d.]+|[\d.]+(%|th)|percentile")
FOR_A_PERCENTILE = "For a percentile such as the 90th, pass lambda d: d.quantile(0.9)."
_TAKES_WEIGHTS = (
    "Under a weight scheme a function takes (d, weights), as in "
    'lambda d, w: np.average(d.x, weights=w). Names such as "mean" are weighted for you.'
)


def as_function(statistic: object, prepared: PreparedData, has_weights: bool) -> Callable[..., Any]:
    if isinstance(statistic, str):
        return _named(statistic, prepared, has_weights)
    if callable(statistic):
        return statistic
    if not isinstance(statistic, Mapping | list | tuple) or not statistic:
        raise TypeError(
            f'statistic must be a function, a name such as "mean", or a list or dict of those, '
            f"not {repr(statistic)[:60]}."
        )
    if isinstance(statistic, Mapping):
        _check_keys(statistic, prepared, has_weights)
    parts = statistic if isinstance(statistic, Mapping) else titled(statistic)
    return Several({key: as_function(part, prepared, has_weights) for key, part in parts.items()})


def _check_keys(statistics: Mapping[Any, Any], prepared: PreparedData, has_weights: bool) -> None:
    """Warn of a dict written as for pandas' `agg`, whose keys choose columns."""
    if prepared.table.is_single:
        return
    columns = prepared.table.dtypes()
    if not all(key in columns for key in statistics):
        return
    misread = [
        key
        for key, part in statistics.items()
        if key != title_of(part) and prepared.measures() != [key] and _reads_all(part, columns)
    ]
    if not misread:
        return
    key = misread[0]
    name = statistics[key] if isinstance(statistics[key], str) else "mean"
    warn(
        f"The keys of a dict only name the outputs, so the statistic under {key!r} is computed "
        f"on all columns, not on that column alone. Use agg({{{key!r}: {name!r}}})."
    )


def _reads_all(statistic: object, columns: Mapping[Hashable, object]) -> bool:
    """Whether a statistic is sure to choose no column for itself."""
    if isinstance(statistic, str):
        return statistic.lower() != "size"
    if isinstance(statistic, list | tuple):
        return any(_reads_all(part, columns) for part in statistic)
    if isinstance(statistic, partial):
        return _reads_all(statistic.func, columns)
    if str(getattr(statistic, "__module__", "")).split(".")[0] in ("numpy", "pandas", "scipy"):
        return True
    if not isinstance(statistic, types.FunctionType):
        return False
    if statistic.__closure__ or not all(isinstance(name, str) for name in columns):
        return False  # it may choose by a variable or a number
    words = _closures.words_in(statistic)
    return bool(words) and words <= _REDUCING_WORDS - columns.keys()


def has_bare_quantile(statistic: object) -> bool:
    """Whether a statistic is, or lists, pandas' quantile with no q: the median."""
    if isinstance(statistic, Mapping):
        return any(map(has_bare_quantile, statistic.values()))
    if isinstance(statistic, list | tuple):
        return any(map(has_bare_quantile, statistic))
    if isinstance(statistic, str):
        return statistic.lower() == "quantile"
    return statistic is pd.Series.quantile or statistic is pd.DataFrame.quantile


def title_of(statistic: object) -> str:
    if isinstance(statistic, partial):
        return title_of(statistic.func)
    return statistic if isinstance(statistic, str) else getattr(statistic, "__name__", "statistic")


def titled(statistics: Sequence[object]) -> dict[str, object]:
    """Repeated titles are numbered, as pandas numbers lambdas."""
    titles = [title_of(statistic) for statistic in statistics]
    totals = Counter(titles)
    seen = Counter[str]()
    by_title = {}
    for title, statistic in zip(titles, statistics, strict=True):
        numbered = f"<lambda_{seen[title]}>" if title == "<lambda>" else f"{title}_{seen[title]}"
        by_title[numbered if totals[title] > 1 else title] = statistic
        seen[title] += 1
    return by_title


@dataclass(frozen=True)
class Several:
    """A list or dict of statistics, as one."""

    parts: dict[Hashable, Callable[..., Any]]

    def __call__(self, *args: Any) -> Combined:
        returned = Combined()
        for number, (key, part) in enumerate(self.parts.items(), 1):
            # A user's function may change its argument, so it gets a copy if others follow.
            can_share = number == len(self.parts) or isinstance(part, Named)
            returned[key] = part(*(args if can_share else map(copy_of, args)))
        return returned

    def map_functions(self, convert: Callable[[Any], Any]) -> "Several":
        return Several({key: convert(part) for key, part in self.parts.items()})


def copy_of(data: Any) -> Any:
    return alias(data) if isinstance(data, StandIn) else data.copy()


def _named(name: str, prepared: PreparedData, has_weights: bool) -> "Named":
    table = prepared.table
    choices = list(NAMES)
    if not table.dims:
        choices += ["value_counts"] if table.is_single else ["corr", "cov"]
    name = checked_name(name, choices, has_weights)
    if name == "size" or (table.is_single and name in OF_ANY_DTYPE):
        return Named(name, None, table.dims)
    columns = numeric_columns(name, prepared)
    return Named(
        name, None if table.is_single else columns, table.dims, prepared.has_sampling_weights
    )


def checked_name(name: str, choices: Sequence[str], has_weights: bool) -> str:
    if _PERCENTILE.fullmatch(name.lower()):
        raise ValueError(f"statistic={name!r} is not known. {FOR_A_PERCENTILE}")
    name = _checks.choice("statistic", name, choices)
    if has_weights and name not in weighted.NAMES:
        raise ValueError(
            f"{name!r} has no weighted form. Choose from {listing(weighted.NAMES, 20)}, "
            "or pass a function of (d, weights)."
        )
    return name


def check_takes_weights(function: Callable[..., Any]) -> None:
    try:
        signature = inspect.signature(function)
    except ValueError:  # a built-in without a signature
        return
    try:
        *_, name = signature.bind("data", "weights").arguments
    except TypeError:
        raise TypeError(_TAKES_WEIGHTS) from None
    if name == "axis":  # as for np.mean
        raise TypeError(_TAKES_WEIGHTS)
    is_optional = signature.parameters[name].default is not inspect.Parameter.empty
    if is_optional and not (name.lower().startswith("w") or "weight" in name.lower()):
        warn(f"The weights are passed as the function's argument {name!r}. {_TAKES_WEIGHTS}")


def numeric_columns(name: str, prepared: PreparedData) -> list[Hashable]:
    """The columns that the statistic `name` is computed on."""
    table = prepared.table
    columns = prepared.measures("biufmM" if table.is_single else "biufm")
    all_columns = table.dtypes()
    hints = list(text.doubts({c: all_columns[c] for c in prepared.measures("OU")}).values())
    if not columns:
        remedy = " ".join(hints) or "Select one, or pass a function."
        raise TypeError(f"{name!r} needs a numeric column, and the data has none. {remedy}")
    for hint in hints:
        warn(f"Left out of the statistic: {hint}")
    if not (table.is_single or table.dims):
        # Reading a column raises a clear error if several have its name.
        table.floats(table.data.columns[table.data.columns.duplicated()].intersection(columns))
    return columns


def _is_complete(grid: xr.DataArray) -> bool:
    return grid.dtype.kind == "f" and not np.isnan(grid.values.sum())


def _may_need_converting(dtype: Dtype) -> bool:
    return dtype.kind in "Ob" or isinstance(dtype, pd.SparseDtype)


@dataclass(frozen=True)
class Named:
    """A reduction by name. It is traced like any other function."""

    name: str
    columns: list[Hashable] | None
    dims: tuple[Hashable, ...]
    has_sampling_weights: bool = False

    def __call__(self, data: Any, weights: Any = None) -> Any:
        if self.columns is not None:
            data = data[self.columns]
        if weights is not None and not isinstance(data, StandIn):
            return weighted.reduce(self.name, data, weights, self.dims, self.has_sampling_weights)
        if weights is not None:
            data = weigh(data, weights)
        if not self.dims:
            return self._on_pandas(data)
        with silence():  # NumPy warns of cells that are all NaN, which are ordinary on a grid
            return self._on_xarray(data)

    def _on_pandas(self, data: Any) -> Any:
        if self.name == "size":
            return data.shape[0]
        if isinstance(data, pd.Series):
            data = self._computable(data)
        elif isinstance(data, pd.DataFrame) and any(map(_may_need_converting, data.dtypes)):
            data = data.apply(self._computable)
        return getattr(data, self.name)()

    def _computable(self, column: pd.Series) -> pd.Series:
        """The column in a dtype for which pandas has this reduction."""
        if isinstance(column.dtype, pd.SparseDtype):  # it lacks most reductions
            column = as_dense(column)
        awkward = column.dtype == object or (column.dtype.kind == "b" and self.name == "quantile")
        if (
            awkward
            and self.name not in OF_ANY_DTYPE
            and (_numbers.is_numeric(column) or column.isna().all())
        ):
            return pd.Series(_numbers.floats(column), column.index)
        return column

    def _on_xarray(self, data: Any) -> Any:
        name = "median" if self.name == "quantile" else self.name
        dims = list(self.dims)
        if name == "size":
            return (data.isnull() | data.notnull()).sum(dims)  # every row, in a traceable form
        if name == "mean" and isinstance(data, xr.DataArray) and _is_complete(data):
            return data.mean(dims, skipna=False, keep_attrs=True)  # skipping copies the grid
        if isinstance(data, StandIn) or hasattr(xr.DataArray, name):
            return getattr(data, name)(dims, keep_attrs=True)
        return xr.apply_ufunc(self._by_pandas, data, input_core_dims=[dims], keep_attrs=True)

    def _by_pandas(self, values: Array) -> Array:
        """A reduction that xarray lacks, over the last axes."""
        cells = values.shape[: -len(self.dims)]
        rows = values.reshape(*cells, -1)
        reduced = getattr(pd.DataFrame(rows.reshape(-1, rows.shape[-1]).T), self.name)()
        return np.asarray(reduced).reshape(cells)
