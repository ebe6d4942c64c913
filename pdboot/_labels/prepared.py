"""The data of a plan: its table, its design, and the labels that go with them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _numbers, _segments
from pdboot._labels.frames import FrameTable
from pdboot._labels.groups import Groups, label_at, stream_label
from pdboot._labels.keys import Key, design_of
from pdboot._labels.table import IndexRule, Table
from pdboot._labels.types import Column, Dtype
from pdboot._schemes.design import Design
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._types import Array, Labelled

_MOST_EXPANDED = 10**7
_VALUES_IN_CACHE = 2**15
_FINEST_RESOLUTION = 1e-10
_COARSEST_RESOLUTION = 1e-3


@dataclass(frozen=True, eq=False)
class PreparedData:
    table: Table  # ordered by group, and with only the selected columns
    design: Design
    groups: pd.Index | None  # their labels
    keys: dict[str, Key]
    group_keys: tuple[Hashable, ...] = ()
    ungrouped: int = 0  # rows in no group, because their key is missing
    is_piece: bool = False  # only some cells of a grid
    copies_keep_ids: bool = False  # the statistic reads cluster ids as values
    rows: Array | None = None  # the place of each row in the user's table; None for its own
    design_columns: tuple[Hashable, ...] = ()  # beyond those of `keys`
    has_sampling_weights: bool = False
    groups_overlap: bool = False  # in time; known only under blocks

    @classmethod
    def prepare(cls, table: Table, groups: Groups | None, keys: dict[str, Key], seed: int) -> Self:
        n_rows = table.n_rows if groups is None else len(groups.rows)
        if table.n_rows == 0:
            raise ValueError("The data has no rows. Check the filter that made it.")
        if n_rows == 0:
            raise ValueError(
                "There are no rows in any group: the group key is missing in every row. "
                "Fill it, or use groupby(..., dropna=False)."
            )
        if "cluster" in keys and "counts" in keys:
            raise ValueError(
                "cluster= does not combine with counts=. Expand the table first, "
                "as in df.loc[df.index.repeat(df.n)]."
            )
        for name in keys["counts"].names if "counts" in keys else ():
            table = table.with_ones(name)
        if groups is None:
            return cls(table, design_of(np.array([0, n_rows]), [""], keys, seed), None, keys)
        ungrouped = table.n_rows - n_rows
        keys = {argument: key.take(groups.rows) for argument, key in keys.items()}
        if groups.selection is not None:
            table = FrameTable(table.data[groups.selection])
        design = design_of(groups.bounds, list(map(stream_label, groups.labels)), keys, seed)
        table = table.take(groups.rows)
        return cls(table, design, groups.labels, keys, groups.keys, ungrouped, rows=groups.rows)

    @property
    def source_rows(self) -> Array:
        return np.arange(self.design.n_rows) if self.rows is None else self.rows

    def without(self, columns: tuple[Hashable, ...]) -> Self:
        """The prepared data for which these columns are design, not data."""
        return replace(self, group_keys=columns)

    def observed_rows(self, group: int) -> Array:
        """A group's rows, each as often as its count says."""
        design = self.design
        rows = design.rows_of(group)
        if design.frequency is None:
            return rows
        if design.observations.sum() > _MOST_EXPANDED:
            raise ValueError(
                f"Tests and regressions expand counts, and {design.observations.sum():,} "
                f"observations are more than {_MOST_EXPANDED:,}. Use run() or ci(), which do not."
            )
        return np.repeat(rows, design.per_row(design.frequency)[rows])

    def expanded(self, seed: int) -> Self:
        """The prepared data with a row for each observation."""
        if self.design.frequency is None:
            return self
        groups = range(self.design.n_groups)
        return self.only(np.concatenate([self.observed_rows(group) for group in groups]), seed)

    def only(self, rows: Array, seed: int) -> Self:
        """Only these rows, which are in order and may repeat. Counts are dropped."""
        keys = {name: key.take(rows) for name, key in self.keys.items() if name != "counts"}
        labels = [""] if self.groups is None else list(map(stream_label, self.groups))
        design = design_of(np.searchsorted(rows, self.design.group_rows), labels, keys, seed)
        return replace(
            self, table=self.table.take(rows), design=design, keys=keys, rows=self.source_rows[rows]
        )

    @cached_property
    def cluster_column(self) -> Hashable:
        """The column that tells copies of a cluster apart, or None."""
        if self.copies_keep_ids:
            return None
        names = self.keys["cluster"].names if "cluster" in self.keys else ()
        strata = self.keys["strata"].names if "strata" in self.keys else ()
        if not names:
            return None
        # A new value in a column that also defines strata or groups would move the copy there.
        cluster_only = [name for name in names if name not in (*strata, *self.group_keys)]
        return (cluster_only or names)[-1]

    def measures(self, kinds: str = "biufm") -> list[Hashable]:
        """The columns of these dtype kinds that are data, not design."""
        names = (*self.group_keys, *(name for key in self.keys.values() for name in key.names))
        design_columns = set(map(self.table.column_label, (*names, *self.design_columns)))
        return [
            name
            for name, values in self.table.dtypes().items()
            if (self.table.is_single or name not in design_columns) and _kind(values) in kinds
        ]

    def twins_of(self, argument: str) -> list[Hashable]:
        """The columns that equal a key which was given as values, not by name."""
        key = self.keys.get(argument)
        if key is None or key.names or self.table.is_lazy:
            return []
        given = key.columns[0].reset_index(drop=True)
        names = pd.Index(self.table.key_names(), tupleize_cols=False).drop_duplicates(keep=False)
        return [name for name in names if _equal(self.table.known_key(name), given)]

    def for_scheme(self, sampler: Sampler) -> Self:
        """The prepared data, with redrawn columns in dtypes that can hold their new values."""
        columns = self.table.dtypes()
        dtypes = {name: _holding(columns[name].dtype, sampler.redraws) for name in sampler.redrawn}
        changed = {name: dtype for name, dtype in dtypes.items() if dtype != columns[name].dtype}
        return replace(self, table=self.table.retyped(changed)) if changed else self

    def build(self, resample: Resample, index: IndexRule, sampler: Sampler) -> tuple[Labelled, ...]:
        """The arguments of a statistic: the resample, and its weights if the scheme has any."""
        if resample.source is not None:
            return (resample.source,)
        data = self.table.build(resample, index, sampler.moved, self.cluster_column)
        if resample.weights is not None:
            return data, self.table.weights(resample.weights, data)
        return (data,)

    def group_name(self, group: int) -> Hashable:
        assert self.groups is not None
        return label_at(self.groups, group)

    def unit_names(self) -> Array:
        """Each cluster's id, or each row's label."""
        table = self.table
        if "cluster" in self.keys:
            columns = self.keys["cluster"].columns
        else:
            columns = [table.known_key(dim) for dim in table.dims] or [
                table.data.index.to_flat_index()
            ]
        first_rows = self.design.rows_by_unit[self.design.unit_rows[:-1]]
        parts = [pd.Index(column.take(first_rows), tupleize_cols=False) for column in columns]
        names = parts[0] if len(parts) == 1 else pd.MultiIndex.from_arrays(parts)
        return np.asarray(names.to_numpy(None if names.dtype.kind in "iuf" else object))

    def stratum_name(self, stratum: int) -> Hashable:
        label = self.keys["strata"].label(int(self.design.stratum_rows(stratum)[0]))
        group = int(_segments.owners(self.design.group_strata)[stratum])
        return label if self.groups is None else (self.group_name(group), label)

    @cached_property
    def clusters_span_groups(self) -> bool:
        return (
            "cluster" in self.keys and self.keys["cluster"].codes().max() + 1 < self.design.n_units
        )

    @cached_property
    def resolution(self) -> float:
        """The rounding error of a statistic of this data, as a share of its spread.

        Data far from zero, beside its own spread, has fewer digits left for differences.
        """
        worst = _FINEST_RESOLUTION
        columns = self.table.dtypes()
        for name in self.measures("iuf"):
            precision = np.float32 if _is_single_precision(columns[name].dtype) else np.float64
            values = self.table.floats([name])[name]
            # Independent rounding errors add up as the square root of their number.
            rounding = 4 * float(np.finfo(precision).eps) * values.shape[1] ** 0.5
            worst = max(worst, _share_of_spread(values.ravel("K"), rounding))
        return float(min(worst, _COARSEST_RESOLUTION))


def _share_of_spread(values: Array, rounding: float) -> float:
    """`rounding` of the largest value, over the mean absolute deviation; 0 if too fine to count."""
    with np.errstate(all="ignore"):
        mean = values.mean()
    if not np.isfinite(mean):
        values = values[np.isfinite(values)]
        mean = values.mean() if len(values) else 0
    low = values.min(initial=np.inf)
    high = values.max(initial=-np.inf)
    if not low < high:
        return 0
    error = rounding * max(-low, high)
    spread = 0.0
    for first in range(0, len(values), _VALUES_IN_CACHE):
        spread += np.abs(values[first : first + _VALUES_IN_CACHE] - mean).sum() / len(values)
        if error < _FINEST_RESOLUTION * spread:
            return 0
    return float(error / spread)


# Makes a sampler for any data: what `.blocks(5)` or `.bayesian()` leaves in a plan.
Scheme: TypeAlias = Callable[[PreparedData], Sampler]


def _equal(column: pd.Series, values: pd.Series) -> bool:
    """Whether two Series hold the same values in the same order, whatever their dtypes."""
    # Most columns differ at once, so the first rows spare a pass over all of them.
    if column.iloc[:20].isna().any() or list(column.iloc[:20]) != list(values.iloc[:20]):
        return False
    return not column.isna().any() and np.array_equal(column, values)


def _is_single_precision(dtype: Dtype) -> bool:
    stored: Any = getattr(dtype, "subtype", dtype)  # of a sparse column
    return bool(stored.kind == "f" and stored.itemsize < 8)


def _kind(values: Column) -> str:
    """NumPy's letter for a dtype. Numbers held as objects are floats; categories are objects."""
    if values.dtype == object and isinstance(values, pd.Series) and _numbers.is_numeric(values):
        return "f"
    return "O" if isinstance(values.dtype, pd.CategoricalDtype) else str(values.dtype.kind)


def _holding(dtype: Dtype, redraws: str) -> Dtype:
    """A dtype like `dtype` that can hold the values which a scheme draws."""
    if dtype.kind == "m" or (dtype.kind in "biu" and redraws == "same"):
        return dtype
    if dtype.kind in "biu" and redraws == "whole":
        return np.dtype(np.int64) if isinstance(dtype, np.dtype) else pd.Int64Dtype()
    return np.dtype(float) if isinstance(dtype, np.dtype) else pd.Float64Dtype()
