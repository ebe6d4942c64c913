"""Applies the user's `null` function, which makes data satisfy the null hypothesis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdboot._labels.frames import FrameTable
from pdboot._labels.grids import GridTable
from pdboot._labels.prepared import PreparedData
from pdboot._labels.table import Table
from pdboot._schemes.sampler import Resample
from pdboot._types import Labelled


def under_null(prepared: PreparedData, null: Callable[[Any], Any]) -> PreparedData:
    """The data with `null` applied to each group. Its design stays as it is."""
    table = prepared.table
    design = prepared.design
    groups = np.flatnonzero(design.group_observations).tolist()
    parts = [_applied(null, table, Resample(design.rows_of(group))) for group in groups]
    data = table.join(parts)
    changed: Table = GridTable(data, table.dims) if table.dims else FrameTable(data)
    for argument, key in prepared.keys.items():
        for name, old in zip(key.names, key.columns, strict=False):
            new = changed.key(name)
            if new is not None and not np.array_equal(new, old):
                raise ValueError(
                    f"null= changed or reordered {name!r}, which is the {argument} column. "
                    "Change only the measurements, as with d.assign(y=...)."
                )
    return replace(prepared, table=changed)


def _applied(null: Callable[[Any], Any], table: Table, rows: Resample) -> Labelled:
    """One group under the null. Rows that `null` only reordered go back to their places."""
    given = table.build(rows, "own", (), None)
    kind = type(given)
    axes: Any = dict(given.sizes) if table.dims else given.index
    made = null(given)
    if not isinstance(made, kind):
        raise TypeError(f"null= must return a {kind.__name__}, not a {type(made).__name__}.")
    same_size = dict(made.sizes) == axes if table.dims else len(made) == len(axes)
    if not same_size:
        raise ValueError("null= must return as many rows as it is given. Shift or scale them.")
    if isinstance(made, xr.DataArray | xr.Dataset):
        return made
    is_reordered = axes.is_unique and made.index.is_unique and made.index.isin(axes).all()
    return made.reindex(axes) if is_reordered else made
