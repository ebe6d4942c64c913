"""The group keys and cluster ids of a Dask frame.

A partition need not have the dtype that Dask declares, nor that of its neighbours: after a
left merge, ids are integers where every row found a match, and floats elsewhere.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._types import Array

Dtype: TypeAlias = np.dtype[Any] | pd.api.extensions.ExtensionDtype


@dataclass(frozen=True, eq=False)
class Partitioned:
    """Dask objects that share their partitions. They are `Any`, as Dask gives them no types."""

    data: Any
    cluster: Any = None
    cluster_column: Hashable = None  # None if the ids were given as a Series
    keys: tuple[Any, ...] = ()
    key_columns: tuple[Hashable, ...] = ()  # of the keys that were given by name
    dropna: bool = True
    sort: bool = True
    observed: bool = True

    @classmethod
    def of(cls, data: Any) -> Self:
        """Read a Dask frame, a Series, or a groupby of one."""
        from dask.dataframe.api import new_collection

        if _is_lazy(data):
            return cls(data)
        # A groupby holds a derived key as an expression, and a plain column as its name.
        given = [new_collection(key) if hasattr(key, "simplify") else key for key in data.by]
        return cls(
            data.obj if data._slice is None else data.obj[data._slice],
            keys=tuple(_series(data.obj, "groupby", key) for key in given),
            key_columns=tuple(key for key in given if not _is_lazy(key)),
            dropna=data.dropna is not False,
            sort=data.sort is not False,
            observed=data.observed,
        )

    def clustered_by(self, cluster: Any) -> Self:
        if isinstance(cluster, list) and len(cluster) == 1:
            cluster = cluster[0]
        if not (_is_lazy(cluster) or pd.api.types.is_hashable(cluster)):
            raise TypeError(
                "On a Dask frame, cluster must be one column name or one Dask Series, not "
                f"{repr(cluster)[:60]}. If one id is nested in another, join them into one column. "
                "Crossed ids, such as firm and year, need .boot.crossed(...) on data in memory."
            )
        ids = _series(self.data, "cluster", cluster)
        return replace(self, cluster=ids, cluster_column=None if _is_lazy(cluster) else cluster)

    def grouped(self, *args: Any, **options: Any) -> "Partitioned":
        grouped = Partitioned.of(self.data.groupby(*args, **options))
        return replace(grouped, cluster=self.cluster, cluster_column=self.cluster_column)

    def all_groups(self, labels: list[tuple[Hashable, ...]]) -> tuple[pd.Index, Array]:
        """The index of the result, and each group's place in `labels`, or -1 if it is empty."""
        columns = zip(zip(*labels, strict=True), self.keys, strict=True)
        keys = [_level(list(values), key) for values, key in columns]
        numbers = pd.Series(np.arange(len(labels)))
        grouped = numbers.groupby(keys, dropna=self.dropna, sort=self.sort, observed=self.observed)
        places = grouped.min()
        return places.index, places.fillna(-1).to_numpy(np.int64)


def _is_lazy(value: object) -> bool:
    return hasattr(type(value), "npartitions")


def _series(data: Any, argument: str, key: Any) -> Any:
    if _is_lazy(key):
        return key.to_series() if isinstance(key._meta, pd.Index) else key
    columns = list(getattr(data._meta, "columns", ()))
    if key in columns:
        return data[key]
    if key is not None and key == data._meta.index.name:
        return data.index.to_series()
    if callable(key):
        return data.index.to_series().map(key, meta=(data._meta.index.name, object))
    raise _checks.unknown_name(argument, key, columns)


def _has_known_categories(dtype: Dtype) -> bool:
    from dask.dataframe.utils import UNKNOWN_CATEGORIES

    return isinstance(dtype, pd.CategoricalDtype) and UNKNOWN_CATEGORIES not in dtype.categories


def _level(values: list[Any], key: Any) -> pd.Index:
    dtype = key.dtype if _has_known_categories(key.dtype) else None
    return pd.Index(values, dtype, name=key.name, tupleize_cols=False)


def hashed(ids: pd.Series, common: Dtype | None) -> Array:
    """A counter for each row's cluster. pandas hashes the bits, so the dtype matters.

    `common` is the dtype to hash them in, or None for their own.
    """
    if ids.isna().any():
        raise ValueError("cluster: some ids are missing. Fill them, or drop those rows first.")
    if common is not None:
        ids = ids.astype(common)
        if pd.api.types.is_object_dtype(common):  # objects are hashed as text
            ids = pd.Series(list(map(_whole_as_int, ids)), dtype=object)
    if ids.dtype.kind == "f":
        ids = ids.mask(ids == 0, 0.0)  # -0.0 has other bits
    return np.asarray(pd.util.hash_pandas_object(ids, index=False))


def _whole_as_int(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def example_of(ids: pd.Series) -> dict[str, pd.Series]:
    """One id, under the name of its dtype."""
    if isinstance(ids.dtype, pd.CategoricalDtype):
        values = pd.Series(ids.dtype.categories[:1])
        return {f"categories of {values.dtype}": values}
    return {str(ids.dtype): ids.head(1).copy()}
