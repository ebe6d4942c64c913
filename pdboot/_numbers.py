"""pandas values as floats. Times become nanoseconds, and every kind of missing becomes NaN."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot._types import Array

# What a float stands for: None for a number, DURATION, or the dtype of a point in time.
TimeKind: TypeAlias = np.dtype[Any] | pd.DatetimeTZDtype | None
DURATION = np.dtype("m8[ns]")

_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "boolean", "decimal")


def is_numeric(values: Any) -> bool:
    """Whether a Series or array holds real numbers or booleans, if only as objects."""
    if values.dtype == object:
        return pd.api.types.infer_dtype(np.ravel(values), skipna=True) in _NUMERIC_OBJECTS
    return values.dtype.kind in "biuf" or "decimal" in str(values.dtype)


def time_kind(values: pd.Series | Array) -> TimeKind:
    """The time kind of a Series or array."""
    if values.dtype.kind != "M":
        return DURATION if values.dtype.kind == "m" else None
    zone = values.dt.tz if isinstance(values, pd.Series) else None
    return np.dtype("M8[us]") if zone is None else pd.DatetimeTZDtype("us", zone)


def tick(values: Any) -> float:
    """Nanoseconds in the unit of a time, or of a Series or array of times."""
    unit: Any  # the stubs of pandas and NumPy list different units
    if isinstance(values, pd.Series):
        unit = values.dt.unit
    else:
        unit = getattr(values, "unit", None) or np.datetime_data(values.dtype)[0]
    return float(np.timedelta64(1, unit) / np.timedelta64(1, "ns"))


def floats(values: Any) -> Array:
    """A numeric or time Series or array as doubles."""
    if isinstance(values.dtype, pd.SparseDtype):
        values = np.asarray(values)
    kind = values.dtype.kind
    if kind in "mM":
        times = _numpy_times(values) if isinstance(values, pd.Series) else values
        return np.where(np.isnat(times), np.nan, times.astype(np.int64) * tick(times))
    if isinstance(values.dtype, np.dtype) and kind != "O":
        return np.asarray(values, np.float64)
    if kind == "O":
        return np.where(pd.isna(values), np.nan, values).astype(np.float64)
    return np.asarray(values.to_numpy(np.float64, na_value=np.nan))


def _numpy_times(values: Any) -> Array:
    if str(values.dtype).startswith("date") and isinstance(values.dtype, pd.ArrowDtype):
        values = values.astype("timestamp[us][pyarrow]")  # Arrow's dates have no zone or unit
    if values.dtype.kind == "M" and values.dt.tz is not None:
        values = values.dt.tz_convert("UTC").dt.tz_localize(None)
    return np.asarray(values.astype(f"{values.dtype.kind}8[{values.dt.unit}]"))


def number(value: object) -> tuple[float, TimeKind] | None:
    """A scalar as a float and its time kind; None if it is neither a number nor a time."""
    if value is pd.NaT:
        return np.nan, DURATION
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return float(floats(np.array(pd.Timedelta(value).to_numpy()))), DURATION
    if isinstance(value, datetime.date | np.datetime64):
        series = pd.Series([pd.Timestamp(value)])
        return float(floats(series)[0]), time_kind(series)
    if isinstance(value, Real | np.bool_ | Decimal):
        return float(value), None
    return (np.nan, None) if value is pd.NA else None


def restore(values: Array, kind: TimeKind) -> Any:
    """Flat floats as an array of a time kind. Infinite times become NaT."""
    if kind is None:
        return values
    known = np.isfinite(values)
    # An int64 of nanoseconds spans only 292 years. Dates and longer durations use microseconds.
    in_nanoseconds = kind == DURATION and np.abs(values[known]).max(initial=0) < 9e18
    ticks = np.rint(np.where(known, values, 0) / (1 if in_nanoseconds else 1000)).astype(np.int64)
    ticks[~known] = np.iinfo(np.int64).min  # how NumPy stores NaT
    if kind == DURATION:
        return ticks.view("m8[ns]" if in_nanoseconds else "m8[us]")
    if isinstance(kind, np.dtype):
        return ticks.view(kind)
    return pd.DatetimeIndex(ticks.view("M8[us]")).tz_localize("UTC").tz_convert(kind.tz).array


def agree(a: Array | float, b: Array | float, tolerance: float = 1e-12) -> bool:
    """Whether values are equal up to a relative tolerance. NaN equals NaN."""
    return bool(np.allclose(a, b, rtol=tolerance, atol=0, equal_nan=True))
