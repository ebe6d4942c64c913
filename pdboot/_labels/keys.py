"""The keys `strata`, `cluster` and `counts`: looked up, checked, and turned into a design."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks, _numbers, _segments, _stream
from pdboot._labels.table import Table
from pdboot._schemes.design import Design
from pdboot._types import Array
from pdboot._warnings import listing


@dataclass(frozen=True, eq=False)
class Key:
    """`strata`, `cluster` or `counts`, looked up."""

    names: tuple[Hashable, ...]  # empty for the user's own array
    columns: list[pd.Series]
    is_time: bool = False  # whether the order of its labels matters

    def codes(self) -> Array:
        """For each row, an integer that is equal where the key is."""
        codes = [pd.factorize(column, sort=self.is_time)[0] for column in self.columns]
        if len(codes) == 1:
            return np.asarray(codes[0])
        return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()

    def label(self, row: int) -> Hashable:
        parts = tuple(column.iloc[row : row + 1].tolist()[0] for column in self.columns)
        return parts[0] if len(parts) == 1 else parts

    def take(self, rows: Array) -> "Key":
        return Key(self.names, [column.take(rows) for column in self.columns], self.is_time)


def find_key(table: Table, argument: str, value: Any) -> Key:
    """Read one of `strata`, `cluster` and `counts`: names, or an array."""
    names = _as_names(table, value)
    if names is not None:
        key = Key(tuple(names), [_named(table, argument, name) for name in names])
    elif np.ndim(value) > max(1, len(table.dims)):
        raise ValueError(
            f"{argument} has shape {np.shape(value)}. Give one value a row, or column names."
        )
    else:
        key = Key((), [table.key_from(value, argument).copy()])
    if not key.columns:
        raise ValueError(f"{argument}=[] names nothing. Give a column, or leave it out.")
    for name, column in zip(key.names or ("the array",), key.columns, strict=True):
        if len(column) != table.n_rows:
            raise ValueError(
                f"{argument} has {len(column):,} values for {table.n_rows:,} rows. Give one a row."
            )
        if column.isna().any():
            raise ValueError(
                f"{argument}: {name!r} is missing in {column.isna().sum():,} of {len(column):,} "
                "rows. Fill those values, or drop those rows first."
            )
    return key


def _as_names(table: Table, value: Any) -> list[Hashable] | None:
    """The names that `value` gives, or None if it is an array of values."""
    names = list(value) if isinstance(value, list) else [value]
    if isinstance(value, range) or not all(map(pd.api.types.is_hashable, names)):
        return None
    if isinstance(value, tuple) and table.key(value) is None:  # not one MultiIndex label
        names = list(value)
    # A list as long as the data could be either. It is names only if the data has them all.
    could_be_values = len(names) == table.n_rows and len(names) != 1
    if could_be_values and any(table.key(name) is None for name in names):
        return None
    return names


def _named(table: Table, argument: str, name: Hashable) -> pd.Series:
    column = table.key(name)
    if column is None:
        remedy = ""
        if table.is_single and not table.dims:
            remedy = (
                "For another column of the frame, select afterwards, as in "
                f"df.boot({argument}={name!r}).groupby(...).y"
            )
        raise _checks.unknown_name(argument, name, table.key_names(), remedy=remedy)
    return column


def _frequencies(key: Key) -> Array:
    column = key.columns[0]
    name = key.names[0] if key.names else "the array"
    if len(key.columns) > 1 or not _numbers.is_numeric(column):
        raise TypeError(
            f"counts: {name!r} must be one column of whole numbers, not {column.dtype}. "
            "Convert it with pd.to_numeric."
        )
    values = _numbers.floats(column)
    wrong = ~np.isfinite(values) | (values < 0) | (values != np.rint(values))
    if wrong.any():
        raise ValueError(
            f"counts: {name!r} must hold whole numbers from 0 up, but has {values[wrong][0]:g}. "
            "For sampling weights, use .survey(weights)."
        )
    if not values.any():
        raise ValueError(f"counts: {name!r} is 0 in every row, so there is nothing to resample.")
    return values.astype(np.int64)


def design_of(bounds: Array, labels: list[str], keys: dict[str, Key], seed: int) -> Design:
    """The design of groups with these row bounds. `labels` key their random streams."""
    strata = keys["strata"].codes() if "strata" in keys else None
    clusters = keys["cluster"].codes() if "cluster" in keys else None
    counts = _frequencies(keys["counts"]) if "counts" in keys else None
    in_order = "cluster" in keys and keys["cluster"].is_time
    root_keys = _stream.root_keys(seed, labels)
    return Design.build(bounds, root_keys, strata, clusters, counts, in_order)


def check_nesting(design: Design, keys: dict[str, Key]) -> None:
    """Only a survey reads an id in two strata as two clusters."""
    if not ("strata" in keys and "cluster" in keys):
        return
    key = keys["cluster"]
    clusters = key.codes()
    first_rows = design.rows_by_unit[design.unit_rows[:-1]]
    units = pd.DataFrame(
        {"group": _segments.owners(design.group_units), "id": clusters[first_rows]}
    )
    split = first_rows[units.duplicated()]
    if len(split):
        names = list(dict.fromkeys(key.label(int(row)) for row in split))
        raise ValueError(
            f"A cluster must lie in one stratum, but these span several: {listing(names)}. If ids "
            "are reused between strata, name both columns, as in cluster=[stratum, id], or "
            "for a survey use .survey()."
        )
