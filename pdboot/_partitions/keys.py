"""The group keys and cluster ids of a Dask frame.

A partition need not have the dtype that Dask declares, nor that of its neighbours: after a
left merge, ids are integers where every row found a match, and floats elsewhere.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._types import Array, Labelled


@dataclass(frozen=True, eq=False)
class Partitioned:
    """Dask objects that share their partitions."""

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
                "Crossed ids, such as firm and year, cannot be resampled together."
            )
        ids = _series(self.data, "cluster", cluster)
        return replace(self, cluster=ids, cluster_column=None if _is_lazy(cluster) else cluster)

    def grouped(self, *args: Any, **options: Any) -> "Partitioned":
        grouped = Partitioned.of(self.data.groupby(*args, **options))
        return replace(grouped, cluster=self.cluster, cluster_column=self.cluster_column)

    def all_groups(self, labels: list[tuple[Hashable, ...]]) -> tuple[Any, Array]:
        """The index of the result, and each group's place in `labels`, or -1 if it is empty."""
        columns = zip(zip(*labels, strict=True), self.keys, strict=True)
        keys = [_level(list(values), key) for values, key in columns]
        options = {"dropna": self.dropna, "sort": self.sort, "observed": self.observed}
        places = pd.Series(np.arange(len(labels))).groupby(keys, **options).min()
        return places.index, places.fillna(-1).to_numpy(np.int64)


def _is_lazy(value: Any) -> bool:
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


def _has_known_categories(dtype: Any) -> bool:
    from dask.dataframe.utils import UNKNOWN_CATEGORIES

    return isinstance(dtype, pd.CategoricalDtype) and UNKNOWN_CATEGORIES not in dtype.categories


def _level(values: list[Hashable], key: Any) -> Any:
    dtype = key.dtype if _has_known_categories(key.dtype) else None
    return pd.Index(values, dtype, name=key.name, tupleize_cols=False)


def hashed(ids: Labelled, declared: Any) -> Array:
    """A counter for each row's cluster. Equal ids get equal counters, whatever their dtype.

    pandas hashes the bits, so each id is first put in the `declared` dtype, if that holds it.
    """
    if ids.isna().any():
        raise ValueError("cluster: some ids are missing. Fill them, or drop those rows first.")
    codes, distinct = pd.factorize(ids)
    return np.asarray(_hashed_distinct(distinct, declared)[codes])


def _hashed_distinct(distinct: Any, declared: Any) -> Array:
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    if isinstance(declared, pd.CategoricalDtype):
        known = _has_known_categories(declared)
        declared = declared.categories.dtype if known else np.dtype(np.int64)
    if declared.kind in "biufmM":
        distinct = distinct.infer_objects()
    if declared.kind in "biuf" and distinct.dtype.kind in "biuf":
        return _hashed_numbers(_as_numpy(distinct), getattr(declared, "numpy_dtype", declared))
    if isinstance(distinct, pd.DatetimeIndex | pd.TimedeltaIndex) and declared.kind in "mM":
        rounded = distinct.as_unit(getattr(pd.array([], declared), "unit", distinct.unit))
        return np.where(rounded == distinct, _hash(rounded), _hash(distinct))
    if distinct.inferred_type != "string" and declared == np.dtype(object):
        distinct = pd.Index(list(map(_whole_as_int, distinct)), object, tupleize_cols=False)
    return _hash(distinct)


def _as_numpy(numbers: Any) -> Array:
    return np.asarray(numbers, getattr(numbers.dtype, "numpy_dtype", None))


def _hashed_numbers(numbers: Array, declared: Any) -> Array:
    numbers = np.where(numbers == 0, np.zeros_like(numbers), numbers)  # -0.0 has other bits
    with np.errstate(all="ignore"):
        cast = numbers.astype(declared)
        is_exact = cast.astype(numbers.dtype) == numbers
        whole = numbers.astype(np.int64)
    widest = np.where(whole == numbers, _hash(whole), _hash(numbers.astype(float)))
    return np.where(is_exact, _hash(cast), widest)


def _whole_as_int(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _hash(values: Any) -> Array:
    series = pd.Series(values, dtype=values.dtype)
    return np.asarray(pd.util.hash_pandas_object(series, index=False))
