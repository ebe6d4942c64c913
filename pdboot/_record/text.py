"""Results as text for a report."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._labels import picking
from pdboot._labels.types import Grid, Text
from pdboot._record import tables
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._warnings import counted

DEFAULT_SPEC = ".3g"


def how_drawn(record: Record) -> str:
    """What was resampled and how often, in words."""
    units = record.units
    design = units.design
    scheme = record.provenance.scheme
    noun = "observation" if design is not None and design.frequency is not None else units.noun
    count = units.total if design is None else design.observations.sum()
    what = counted(int(count), noun) if np.isfinite(count) else f"{noun.capitalize()}s"
    if design is not None and design.n_groups > 1:
        what += f" in {design.n_groups:,} groups"
    is_plain = scheme in ("rows", "clusters", "counts")
    how = ", with replacement" if is_plain else f"; scheme: {scheme}"
    return f"{what} resampled {counted(record.B, 'time')}{how}{units.within}"


def check_spec(spec: object) -> str:
    if not isinstance(spec, str):
        raise TypeError(
            f'spec must be a format, not {spec!r}. For two decimals pass ".2f", and for a '
            "confidence level, level=0.9."
        )
    if "%" not in spec[:-1]:  # which is a format for dates
        _text(0.5, spec)
    return spec


def formatted(record: Record, options: IntervalOptions, spec: str) -> Text:
    """Text such as "0.78 [0.28, 0.95]" for each output, shaped like the estimate."""
    fields = tables.checked_limits(record, options)
    columns = [record.labels.frame({name: field})[name] for name, field in fields.items()]
    texts = [
        "{} [{}, {}]".format(*(_text(value, spec) for value in row))
        for row in zip(*columns, strict=True)
    ]
    if record.labels.is_scalar and not record.labels.is_grid:
        return texts[0]
    with_gap = np.array([*texts, ""], object)

    def look_up(numbers: Any) -> Any:
        return with_gap[np.nan_to_num(np.asarray(numbers, float), nan=-1).astype(np.int64)]

    places: Any = picking.numbered(record.labels)
    if isinstance(places, pd.Series):
        return pd.Series(look_up(places), places.index, object)
    if isinstance(places, pd.DataFrame):
        return pd.DataFrame(look_up(places), places.index, places.columns, object)
    grid: Grid = xr.apply_ufunc(lambda numbers: np.asarray(look_up(numbers), object), places)
    return grid


def _text(value: Any, spec: str) -> str:
    if value is pd.NaT or isinstance(value, pd.Timedelta | pd.Timestamp):
        return _of_time(value, spec)
    try:
        return format(value, spec)
    except ValueError:
        raise ValueError(
            f'spec={spec!r} is not a format for numbers. Try ".2f", ".3g" or ".1%".'
        ) from None


def _of_time(value: Any, spec: str) -> str:
    if isinstance(value, pd.Timestamp) and "%" in spec[:-1]:
        return format(value, spec)
    if spec != DEFAULT_SPEC and value is not pd.NaT:
        raise ValueError(
            f'spec={spec!r} does not suit times. Leave it out, give "%Y-%m-%d" for dates, or '
            "return seconds from the statistic."
        )
    return str(value)
