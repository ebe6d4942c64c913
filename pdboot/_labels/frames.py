"""A DataFrame or Series as a table."""

from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot import _numbers
from pdboot._labels.table import IndexRule, Table, as_dtype, fresh_ids, labels_follow_rows
from pdboot._labels.types import Dtype, Frame
from pdboot._schemes.sampler import Resample
from pdboot._types import Array, Columns, Labelled

# Up to this many values, pandas' overhead for a `take` costs more than a second copy.
_FEW_VALUES = 2**11


class FrameTable(Table):
    def __init__(self, data: Frame) -> None:
        # A resample repeats labels.
        if not data.flags.allows_duplicate_labels:
            data = data.set_flags(allows_duplicate_labels=True)
        self.data = data
        self.n_rows = len(data)
        self.is_single = isinstance(data, pd.Series)

    def _column(self, name: Hashable) -> pd.Series:
        column: pd.Series = self.data if self.is_single else self.data[name]
        if column.ndim > 1:
            raise ValueError(f"Several columns are named {name!r}. Rename them, or select one.")
        return column

    def _has_column(self, name: Hashable) -> bool:
        return bool(name == self.data.name if self.is_single else name in self.data.columns)

    def column_label(self, name: Hashable) -> Hashable:
        if self.is_single or isinstance(name, tuple):
            return name
        padded = (name, *[""] * (self.data.columns.nlevels - 1))
        return padded if len(padded) > 1 and padded in self.data.columns else name

    def key_names(self) -> list[Hashable]:
        columns = [self.data.name] if self.is_single else list(self.data.columns)
        return [name for name in (*columns, *self.data.index.names) if name is not None]

    def key(self, name: Hashable) -> pd.Series | None:
        if self._has_column(name):
            return self._column(name)
        index = self.data.index
        return pd.Series(index.get_level_values(name)) if name in index.names else None

    def key_from(self, values: Any, argument: str) -> pd.Series:
        if not isinstance(values, pd.Series) or values.index.equals(self.data.index):
            return pd.Series(values)
        if not (values.index.is_unique and self.data.index.isin(values.index).all()):
            raise ValueError(
                f"{argument} is a Series whose index does not match the data's. "
                "Align it, or pass .to_numpy() to match by position."
            )
        return values.reindex(self.data.index)

    def dtypes(self) -> dict[Hashable, pd.Series]:
        return {self.data.name: self.data} if self.is_single else dict(self.data.items())

    def floats(self, names: Iterable[Hashable]) -> Columns:
        return {name: _numbers.floats(self._column(name))[None] for name in names}

    def take(self, rows: Array) -> Self:
        return type(self)(self.data.take(rows))

    def retyped(self, dtypes: dict[Hashable, Dtype]) -> Self:
        changed = {name: as_dtype(self.floats([name])[name][0], to) for name, to in dtypes.items()}
        return type(self)(self._assign(self.data.copy(), changed))

    def with_ones(self, name: Hashable) -> Self:
        if self.is_single or name not in self.data.columns:
            return self
        ones = as_dtype(np.ones(self.n_rows), self._column(name).dtype)
        return type(self)(self._assign(self.data.copy(), {name: ones}))

    def _assign(self, data: Labelled, columns: dict[Hashable, Any]) -> Labelled:
        for name, values in columns.items():
            if self.is_single:
                return pd.Series(values, data.index, name=data.name)
            data[name] = values
        return data

    @cached_property
    def _unlabelled(self) -> Labelled:
        return self.data.reset_index(drop=True)

    def build(
        self, resample: Resample, index: IndexRule, moved: tuple[Hashable, ...], cluster: Hashable
    ) -> Labelled:
        rows = resample.rows
        travels = labels_follow_rows(index)
        data = (self.data if travels else self._unlabelled).take(rows)
        if not isinstance(index, str):
            data.index = self.data.index.take(index[: len(rows)])
        elif not travels:
            data.index = pd.RangeIndex(len(rows))
        if resample.columns or resample.order is not None:
            data = self._assign(data, self._new_columns(resample, moved))
        if resample.copies is not None and cluster is not None:
            data = self._relabel(data, resample, cluster, travels)
        return data

    def prebuilt(self, resamples: Iterator[Resample]) -> Iterator[Resample]:
        first = next(resamples)
        width = self.data.size // self.n_rows
        if first.is_rows_only and len(first.rows) * width <= _FEW_VALUES:
            return self._taken_together([first, *resamples])
        return chain([first], resamples)

    def _taken_together(self, resamples: list[Resample]) -> Iterator[Resample]:
        together = self._unlabelled.take(np.concatenate([each.rows for each in resamples]))
        end = 0
        for resample in resamples:
            start = end
            end = start + len(resample.rows)
            data = together.iloc[start:end].copy()
            data.index = pd.RangeIndex(end - start)
            yield Resample(resample.rows, source=data) if resample.is_rows_only else resample

    def _new_columns(self, resample: Resample, moved: tuple[Hashable, ...]) -> dict[Hashable, Any]:
        drawn = {name: new[0] for name, new in (resample.columns or {}).items()}
        columns = {name: as_dtype(new, self._column(name).dtype) for name, new in drawn.items()}
        if resample.order is not None:
            columns |= {name: self._column(name).array.take(resample.order) for name in moved}
        return columns

    def _relabel(
        self, data: Labelled, resample: Resample, cluster: Hashable, travels: bool
    ) -> Labelled:
        """Give each drawn copy of a cluster a new id, in its column and in the index."""
        in_index = travels and cluster in data.index.names
        if not (in_index or self._has_column(cluster)):
            return data
        ids = fresh_ids(self.known_key(cluster), resample)
        if in_index:
            levels = data.index.to_frame(index=False).set_axis(data.index.names, axis=1)
            levels[cluster] = ids
            single = data.index.nlevels == 1
            data.index = (
                pd.Index(ids, name=cluster)
                if single
                else pd.MultiIndex.from_frame(levels, names=data.index.names)
            )
        return self._assign(data, {cluster: ids}) if self._has_column(cluster) else data

    def weights(self, values: Array, like: Frame) -> pd.Series:
        return pd.Series(values, like.index, name="weight", copy=True)

    def join(self, parts: list[Labelled]) -> Labelled:
        parts = [self._as_frame(part) for part in parts]
        return (
            parts[0] if len(parts) == 1 else pd.concat(parts, ignore_index=self.has_plain_index())
        )

    def _as_frame(self, part: Any) -> Frame:
        if isinstance(part, pd.Series | pd.DataFrame):
            return part
        if self.is_single:
            return pd.Series(part, name=self.data.name)
        return pd.DataFrame(part, columns=self.data.columns)

    def for_tracing(self, row: str) -> Frame:
        data: Frame = self.data if self.is_numbered() else self._unlabelled
        return data

    def is_numbered(self) -> bool:
        return bool(self.has_plain_index() and self.data.index.equals(pd.RangeIndex(self.n_rows)))

    def has_plain_index(self) -> bool:
        return self.data.index.name is None and self.data.index.dtype.kind in "iu"

    def row_codes(self, with_index: bool) -> Array:
        frame = self.data.to_frame() if self.is_single else self.data
        parts = [column for _, column in frame.items()]
        if with_index:
            parts.append(frame.index)
        try:
            codes = np.column_stack([pd.factorize(part)[0] for part in parts])
        except TypeError:  # cells that hold lists
            return np.arange(self.n_rows)
        return np.unique(codes, axis=0, return_inverse=True)[1].ravel()
