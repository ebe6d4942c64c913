"""Labels, indexes and dtypes as values that JSON can hold, and back.

Text, whole numbers, finite floats, booleans and None stand for themselves. Anything else is a
dict of one item, such as {"date": "2020-01-31"}. Only the types named here can come out of a
file. An object of any other type is kept as its text.
"""

import datetime
import math
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot._warnings import silence

Plain: TypeAlias = Any

_CFTIME_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def encode(value: Any) -> Plain:
    if value is None or type(value) in (str, int, bool):
        return value
    if type(value) is float and math.isfinite(value):
        return value
    if is_cftime(value):
        parts = [getattr(value, name) for name in _CFTIME_FIELDS]
        return {"cftime": [parts, value.calendar, value.has_year_zero]}
    for tag, (kind, write, _) in _TYPES.items():
        if isinstance(value, kind):
            return {tag: write(value)}
    return str(value)


def decode(plain: Plain) -> Any:
    if not isinstance(plain, dict):
        return plain
    ((tag, content),) = plain.items()
    return _read_cftime(*content) if tag == "cftime" else _TYPES[tag][2](content)


def is_cftime(value: Any) -> bool:
    return type(value).__module__.startswith("cftime")


def index_of(labels: list[Any], dtype: Any) -> Any:
    """An Index of exactly these labels: pandas infers nothing from them."""
    objects = np.fromiter(labels, object, len(labels))
    return pd.Index(objects, dtype=object, tupleize_cols=False).astype(dtype)


def _write_all(values: Any) -> Plain:
    return [encode(value) for value in values]


def _read_all(plain: Plain) -> list[Any]:
    return [decode(item) for item in plain]


def _read_cftime(parts: list[int], calendar: str, has_year_zero: bool) -> Any:
    cftime = import_module("cftime")
    # This gives the calendar's own class, which xarray expects, and cftime.datetime does not.
    day = cftime.num2date(0, "days since 2000-01-01", calendar, has_year_zero=has_year_zero)
    return type(day)(*parts, has_year_zero=has_year_zero)


def _write_zone(zone: Any) -> Plain:
    """A name, or an offset in seconds."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name:
        return name
    if hasattr(zone, "_filename"):
        return "dateutil/" + zone._filename.rpartition("zoneinfo/")[2]
    offset = zone.utcoffset(None)
    return offset.total_seconds() if offset else "UTC"


def _read_zone(plain: Plain) -> Any:
    is_offset = isinstance(plain, float)
    return datetime.timezone(datetime.timedelta(seconds=plain)) if is_offset else plain


def _write_timestamp(value: Any) -> Plain:
    stamp = pd.Timestamp(value)
    return [str(stamp.asm8), stamp.unit, _write_zone(stamp.tz)]


def _read_timestamp(plain: Plain) -> pd.Timestamp:
    text, unit, zone = plain
    stamp = pd.Timestamp(np.datetime64(text, unit))
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(_read_zone(zone))


def _write_timedelta(value: Any) -> Plain:
    span = pd.Timedelta(value)
    return [int(span.asm8.astype(np.int64)), span.unit]


def _write_array(value: Any) -> Plain:
    array = np.asarray(value)
    items = array.astype(np.int64) if array.dtype.kind in "mM" else array
    return [array.dtype.str, list(array.shape), _write_all(items.ravel().tolist())]


def _read_array(plain: Plain) -> Any:
    dtype, shape, items = plain
    return np.fromiter(_read_all(items), object, len(items)).astype(dtype).reshape(shape)


def _write_dtype(dtype: Any) -> Plain:
    if isinstance(dtype, pd.CategoricalDtype):
        return {"categories": encode(dtype.categories), "ordered": bool(dtype.ordered)}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"unit": dtype.unit, "zone": _write_zone(dtype.tz)}
    if isinstance(dtype, pd.IntervalDtype):
        return {"ends": _write_dtype(dtype.subtype), "closed": getattr(dtype, "closed", None)}
    return str(dtype)


def _read_dtype(plain: Plain) -> Any:
    if plain == "str" and pd.__version__.startswith("2."):
        return np.dtype(object)
    if isinstance(plain, str):
        return pd.api.types.pandas_dtype(plain)
    if "categories" in plain:
        return pd.CategoricalDtype(decode(plain["categories"]), plain["ordered"])
    if "zone" in plain:
        return pd.DatetimeTZDtype(plain["unit"], _read_zone(plain["zone"]))
    interval_dtype: Any = pd.IntervalDtype  # its stub lacks `closed`
    return interval_dtype(_read_dtype(plain["ends"]), plain["closed"])


def _write_multiindex(index: Any) -> Plain:
    codes = [level.tolist() for level in index.codes]
    return [_write_all(index.levels), codes, _write_all(index.names)]


def _read_multiindex(plain: Plain) -> Any:
    levels, codes, names = plain
    return pd.MultiIndex(_read_all(levels), codes, names=_read_all(names))


def _write_index(index: Any) -> Plain:
    frequency = index.freqstr if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None
    return [_write_all(index.tolist()), _write_dtype(index.dtype), encode(index.name), frequency]


def _read_index(plain: Plain) -> Any:
    labels, dtype, name, frequency = plain
    index = index_of(_read_all(labels), _read_dtype(dtype))
    index.name = decode(name)
    # The name of a frequency leaves out its holidays, and changes between releases of pandas.
    if frequency is not None:
        with suppress(ValueError), silence():
            index.freq = frequency
    return index


# For each tag: its types, and how to write and read one. A subclass stands before its base.
_TYPES: dict[str, tuple[Any, Callable[[Any], Plain], Callable[[Plain], Any]]] = {
    "NA": (type(pd.NA), lambda _: None, lambda _: pd.NA),
    "NaT": (type(pd.NaT), lambda _: None, lambda _: pd.NaT),
    "numpy": (np.generic, _write_array, lambda plain: _read_array(plain)[()]),
    "array": (np.ndarray, _write_array, _read_array),
    "int": (int, int, int),
    "float": (float, repr, float),
    "complex": (complex, repr, complex),
    "decimal": (Decimal, str, Decimal),
    "fraction": (Fraction, str, Fraction),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "tuple": (tuple, _write_all, lambda plain: tuple(_read_all(plain))),
    "list": (list, _write_all, _read_all),
    "frozenset": (frozenset, _write_all, lambda plain: frozenset(_read_all(plain))),
    "dict": (dict, lambda value: _write_all(value.items()), lambda plain: dict(_read_all(plain))),
    "timestamp": (datetime.datetime, _write_timestamp, _read_timestamp),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "timedelta": (
        datetime.timedelta,
        _write_timedelta,
        lambda plain: pd.Timedelta(np.timedelta64(*plain)),
    ),
    "period": (
        pd.Period,
        lambda value: [value.ordinal, value.freqstr],
        lambda plain: pd.Period(ordinal=plain[0], freq=plain[1]),
    ),
    "interval": (
        pd.Interval,
        lambda value: _write_all([value.left, value.right, value.closed]),
        lambda plain: pd.Interval(*_read_all(plain)),
    ),
    "dtype": (np.dtype | pd.api.extensions.ExtensionDtype, _write_dtype, _read_dtype),
    "multiindex": (pd.MultiIndex, _write_multiindex, _read_multiindex),
    "range": (
        pd.RangeIndex,
        lambda index: [index.start, index.stop, index.step, encode(index.name)],
        lambda plain: pd.RangeIndex(plain[0], plain[1], plain[2], name=decode(plain[3])),
    ),
    "index": (pd.Index, _write_index, _read_index),
}
