"""One pass over a Dask frame: each group's state, for the data and for some replicates."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, cast

import dask
import numpy as np
import pandas as pd

from pdboot import _kernels, _stream
from pdboot._engine.workers import as_task
from pdboot._labels.groups import stream_label
from pdboot._partitions.keys import Dtype, Partitioned, example_of, hashed
from pdboot._partitions.summary import MapReduce
from pdboot._partitions.units import UnitCount
from pdboot._types import Array

_FAN_IN = 8
_ROWS_AT_ONCE = 2**15
# Dask's workers return freed memory at once. NumPy gets an array this large in huge pages, so
# that it costs few page faults.
_WEIGHTS_AT_ONCE = 2**23
_PLACE_BITS = np.uint64(36)  # a row's counter is its partition, then its place in its group


@dataclass(frozen=True, eq=False)
class Group:
    label: tuple[Hashable, ...]
    state: Any
    units: UnitCount
    with_value: list[UnitCount]  # one for each mask of `MapReduce.has_value`


@dataclass(frozen=True, eq=False)
class Totals:
    groups: dict[str, Group]
    ungrouped: int = 0
    id_examples: dict[str, pd.Series] = field(default_factory=dict)  # one of each dtype met


def one_pass(source: Partitioned, reduction: MapReduce, seed: int, numbers: Array) -> Totals:
    beside = [*source.keys, *([] if source.cluster is None else [source.cluster])]
    # As one frame, so that each partition is read once.
    frame = source.data.to_frame(name="values") if source.data.ndim == 1 else source.data
    frame = frame.assign(**{f"__pdboot_{i}": column for i, column in enumerate(beside)})
    task = _Task(
        source.data._meta,
        len(source.keys),
        source.cluster is not None,
        source.dropna,
        reduction,
        seed,
        numbers,
    )
    totals = _map_reduce(frame, task)
    if len(totals.id_examples) > 1:
        # Equal ids got other weights in other partitions. Only a pass can show that, and it is
        # rare, so start again in the dtype that the computed frame would have.
        common: Dtype = pd.concat(list(totals.id_examples.values())).dtype
        totals = _map_reduce(frame, replace(task, id_dtype=common))
    return totals


def _map_reduce(frame: Any, task: "_Task") -> Totals:
    delayed: Any = dask.delayed
    shared = delayed(task, traverse=False)
    parts = [delayed(_Task.map)(shared, part, i) for i, part in enumerate(frame.to_delayed())]
    while len(parts) > 1:
        bunches = (parts[first : first + _FAN_IN] for first in range(0, len(parts), _FAN_IN))
        parts = [delayed(_Task.merge)(shared, *bunch) for bunch in bunches]
    totals: Totals = parts[0].compute()
    return totals


@dataclass(frozen=True, eq=False)
class _Task:
    """What the workers do. A partition has the data, then the group keys, then any cluster ids."""

    meta: pd.Series | pd.DataFrame
    n_keys: int
    clustered: bool
    dropna: bool
    reduction: MapReduce
    seed: int
    numbers: Array
    id_dtype: Dtype | None = None

    def map(self, frame: pd.DataFrame, partition: int) -> Totals:
        if len(frame) == 0:
            return Totals({})
        meta = self.meta
        frame = frame.reset_index(drop=True)
        data: pd.Series | pd.DataFrame
        if isinstance(meta, pd.Series):
            width = 1
            data = frame["values"].rename(cast("str | None", meta.name))  # or any label
        else:
            width = meta.shape[1]
            data = frame.iloc[:, :width]
        beside = [column for _, column in frame.iloc[:, width:].items()]
        _kernels.expect(len(frame) * len(self.numbers))
        with as_task():
            prepared = self.reduction.prepare(data)
            masks = self.reduction.has_value(prepared, data)
            ids = hashed(beside[-1], self.id_dtype) if self.clustered else None
            counters = np.empty(len(frame), np.uint64) if ids is None else ids
            groups = {}
            for label, rows in self._groups(beside, len(frame)):
                name = stream_label(label)
                if not self.clustered:
                    first = np.uint64(partition) << _PLACE_BITS
                    counters[rows] = first + np.arange(len(rows), dtype=np.uint64)
                weigh = partial(_weigh, self._keys(name), counters)
                state = self.reduction.reduce(prepared, rows, weigh, name)
                units = UnitCount.of(rows, ids)
                with_value = [
                    units if mask[rows].all() else UnitCount.of(rows[mask[rows]], ids)
                    for mask in masks
                ]
                groups[name] = Group(label, state, units, with_value)
        ungrouped = len(frame) - sum(group.units.rows for group in groups.values())
        return Totals(groups, ungrouped, example_of(beside[-1]) if self.clustered else {})

    def _keys(self, group: str) -> Array:
        # A cluster has one weight, in whichever groups its rows are.
        root = _stream.root_keys(self.seed, ["" if self.clustered else group])
        return _stream.words(root, self.numbers)

    def _groups(self, beside: list[pd.Series], n_rows: int) -> list[tuple[Any, Array]]:
        keys = beside[: self.n_keys]
        if not keys:
            return [((), np.arange(n_rows))]
        grouped = pd.Series(np.arange(n_rows)).groupby(
            keys, observed=True, sort=False, dropna=self.dropna
        )
        return [(label, rows.to_numpy()) for label, rows in grouped]

    def merge(self, *parts: Totals) -> Totals:
        with as_task():
            return reduce(self._merge_two, parts)

    def _merge_two(self, first: Totals, second: Totals) -> Totals:
        groups = dict(first.groups)
        for name, new in second.groups.items():
            old = groups.setdefault(name, new)
            if old is not new:
                state = self.reduction.merge(old.state, new.state)
                with_value = [a + b for a, b in zip(old.with_value, new.with_value, strict=True)]
                groups[name] = Group(old.label, state, old.units + new.units, with_value)
        return Totals(
            groups, first.ungrouped + second.ungrouped, first.id_examples | second.id_examples
        )


def _weigh(keys: Array, counters: Array, features: Array, rows: Array) -> Array:
    """A `Weigh`. It works in tiles of rows and replicates, so that few weights exist at once."""
    sums = np.zeros((len(features), 1 + len(keys)))
    sums[:, 0] = features.sum(axis=1)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        tile_counters = counters[rows[some]]
        tile = np.ascontiguousarray(features[:, some])
        step = _WEIGHTS_AT_ONCE // len(tile_counters)
        bounds = np.array([0, len(tile_counters)])
        for first in range(0, len(keys), step):
            weights = _kernels.poisson_counts(keys[first : first + step], tile_counters)
            tile_sums = _kernels.weighted_sums(
                weights, tile, bounds, len(tile_counters) * len(keys) > _kernels.SMALL_JOB
            )
            sums[:, 1 + first : 1 + first + step] += tile_sums[..., 0]
    return sums
