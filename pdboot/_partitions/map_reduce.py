"""One pass over a Dask frame: each group's state, for the data and for some replicates."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any

import dask
import numpy as np
import pandas as pd

from pdboot import _kernels, _stream
from pdboot._engine.workers import as_task
from pdboot._labels.groups import stream_label
from pdboot._partitions.keys import Partitioned, example_of, hashed
from pdboot._partitions.summary import Reduction
from pdboot._partitions.units import Units
from pdboot._types import Array, Labelled

_FAN_IN = 8
_ROWS_AT_ONCE, _WEIGHTS_AT_ONCE = 2**14, 2**20
_PLACE_BITS = np.uint64(36)  # a row's counter is its partition, then its place in its group


@dataclass(frozen=True, eq=False)
class Group:
    label: tuple[Hashable, ...]
    state: Any
    units: Units
    with_value: list[Units]  # one for each mask of `Reduction.has_value`


@dataclass(frozen=True, eq=False)
class Totals:
    groups: dict[str, Group]
    ungrouped: int = 0
    id_examples: dict[str, Labelled] = field(default_factory=dict)  # one of each dtype met


def one_pass(source: Partitioned, reduction: Reduction, seed: int, numbers: Array) -> Totals:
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
        common = pd.concat(totals.id_examples.values()).dtype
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

    meta: Labelled
    n_keys: int
    clustered: bool
    dropna: bool
    reduction: Reduction
    seed: int
    numbers: Array
    id_dtype: Any = None

    def map(self, frame: Labelled, partition: int) -> Totals:
        if len(frame) == 0:
            return Totals({})
        meta, frame = self.meta, frame.reset_index(drop=True)
        width = 1 if meta.ndim == 1 else meta.shape[1]
        data = frame["values"].rename(meta.name) if meta.ndim == 1 else frame.iloc[:, :width]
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
                units = Units.of(rows, ids)
                with_value = [
                    units if mask[rows].all() else Units.of(rows[mask[rows]], ids) for mask in masks
                ]
                groups[name] = Group(label, state, units, with_value)
        ungrouped = len(frame) - sum(group.units.rows for group in groups.values())
        return Totals(groups, ungrouped, example_of(beside[-1]) if self.clustered else {})

    def _keys(self, group: str) -> Array:
        # A cluster has one weight, in whichever groups its rows are.
        root = _stream.root_keys(self.seed, ["" if self.clustered else group])
        return _stream.words(root, self.numbers)

    def _groups(self, beside: list[Labelled], n_rows: int) -> list[tuple[Any, Array]]:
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
    sums = np.zeros((len(features), 1 + len(keys)))
    sums[:, 0] = features.sum(axis=1)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        own, tile = counters[rows[some]], np.ascontiguousarray(features[:, some])
        step, bounds = _WEIGHTS_AT_ONCE // len(own), np.array([0, len(own)])
        for first in range(0, len(keys), step):
            weights = _kernels.poisson_counts(keys[first : first + step], own)
            found = _kernels.weighted_sums(
                weights, tile, bounds, len(own) * len(keys) > _kernels.SMALL_JOB
            )
            sums[:, 1 + first : 1 + first + step] += found[..., 0]
    return sums
