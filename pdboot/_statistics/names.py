"""Statistics given by name, list or dict, as plain functions of a resample."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import pandas as pd
import xarray as xr

from pdboot import _checks, _numbers
from pdboot._labels import text
from pdboot._labels.outputs import Combined
from pdboot._labels.sample import Sample
from pdboot._statistics import weighted
from pdboot._trace.record import weigh
from pdboot._trace.stand_ins import StandIn
from pdboot._types import Array, Labelled
from pdboot._warnings import listing, silence, warn

NAMES = (
    *("mean", "median", "sum", "prod", "min", "max", "var", "std", "sem", "skew", "kurt"),
    *("kurtosis", "quantile", "count", "size", "nunique", "any", "all"),
)
_OF_ANY_DTYPE = ("count", "size", "nunique", "value_counts")


def as_function(statistic: Any, sample: Sample, has_weights: bool) -> Callable[..., Any]:
    if isinstance(statistic, str):
        return _named(statistic, sample, has_weights)
    if callable(statistic):
        return cast("Callable[..., Any]", statistic)
    if not isinstance(statistic, Mapping | list | tuple) or not statistic:
        raise TypeError(
            f'statistic must be a function, a name such as "mean", or a list or dict of those, '
            f"not {repr(statistic)[:60]}."
        )
    parts = statistic if isinstance(statistic, Mapping) else _titled(statistic)
    return Several({key: as_function(part, sample, has_weights) for key, part in parts.items()})


def title_of(statistic: Any) -> str:
    if isinstance(statistic, partial):
        return title_of(statistic.func)
    return statistic if isinstance(statistic, str) else getattr(statistic, "__name__", "statistic")


def _titled(statistics: Any) -> dict[str, Any]:
    """Repeated titles are numbered, as pandas numbers lambdas."""
    titles = [title_of(statistic) for statistic in statistics]
    totals, seen, titled = Counter(titles), Counter[str](), {}
    for title, statistic in zip(titles, statistics, strict=True):
        numbered = f"<lambda_{seen[title]}>" if title == "<lambda>" else f"{title}_{seen[title]}"
        titled[numbered if totals[title] > 1 else title] = statistic
        seen[title] += 1
    return titled


@dataclass(frozen=True)
class Several:
    parts: dict[Hashable, Callable[..., Any]]

    def __call__(self, *args: Any) -> Combined:
        last = len(self.parts) - 1
        # Each but the last gets a copy, in case it changes its argument.
        return Combined(
            (key, part(*(args if i == last or isinstance(part, Named) else map(_copy, args))))
            for i, (key, part) in enumerate(self.parts.items())
        )

    def map_functions(self, convert: Callable[[Any], Any]) -> "Several":
        return Several({key: convert(part) for key, part in self.parts.items()})


def _copy(data: Any) -> Any:
    return data if isinstance(data, StandIn) else data.copy()


def _named(name: str, sample: Sample, has_weights: bool) -> "Named":
    table = sample.table
    extra = () if table.dims else ("value_counts",) if table.is_single else ("corr", "cov")
    name = _checks.choice("statistic", name, (*NAMES, *extra))
    if has_weights and name not in weighted.NAMES:
        raise ValueError(
            f"{name!r} has no weighted form. Choose from {listing(weighted.NAMES, 20)}, "
            "or pass a function of (d, weights)."
        )
    columns = sample.measures("biufmM" if table.is_single else "biufm")
    if name == "size" or (table.is_single and name in _OF_ANY_DTYPE):
        return Named(name, None, table.dims)
    every = table.dtypes()
    hints = list(text.hints({c: every[c] for c in sample.measures("OU")}).values())
    if not columns:
        remedy = " ".join(hints) or "Select one, or pass a function."
        raise TypeError(f"{name!r} needs a numeric column, and the data has none. {remedy}")
    for hint in hints:
        warn(f"Left out of the statistic: {hint}")
    if not (table.is_single or table.dims):
        table.floats(table.data.columns[table.data.columns.duplicated()].intersection(columns))
    return Named(name, None if table.is_single else columns, table.dims)


@dataclass(frozen=True)
class Named:
    """A reduction by name. It is traced like any other function."""

    name: str
    columns: list[Hashable] | None
    dims: tuple[Hashable, ...]

    def __call__(self, data: Any, weights: Any = None) -> Any:
        if self.columns is not None:
            data = data[self.columns]
        if weights is not None and not isinstance(data, StandIn):
            return weighted.reduce(self.name, data, weights, self.dims)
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
        elif isinstance(data, pd.DataFrame) and any(dtype.kind in "Ob" for dtype in data.dtypes):
            data = data.apply(self._computable)
        return getattr(data, self.name)()

    def _computable(self, column: Any) -> Any:
        awkward = column.dtype == object or (column.dtype.kind == "b" and self.name == "quantile")
        if (
            awkward
            and self.name not in _OF_ANY_DTYPE
            and (_numbers.is_numeric(column) or column.isna().all())
        ):
            return pd.Series(_numbers.floats(column), column.index)
        return column

    def _on_xarray(self, data: Any) -> Any:
        name, dims = "median" if self.name == "quantile" else self.name, list(self.dims)
        if name == "size":
            return (data.isnull() | data.notnull()).sum(dims)
        if isinstance(data, StandIn) or hasattr(xr.DataArray, name):
            return getattr(data, name)(dims, keep_attrs=True)
        return xr.apply_ufunc(self._by_pandas, data, input_core_dims=[dims], keep_attrs=True)

    def _by_pandas(self, values: Array) -> Labelled:
        cells = values.shape[: -len(self.dims)]
        rows = values.reshape(*cells, -1)
        reduced = getattr(pd.DataFrame(rows.reshape(-1, rows.shape[-1]).T), self.name)()
        return reduced.to_numpy().reshape(cells)
