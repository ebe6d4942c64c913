"""Resamples laid out row by row, for statistics that depend on their order.

Counts say how often a row was drawn, but not where. So a node that needs the order is evaluated
on positions: (cell, replicate, position) in place of (cell, replicate, row). Every group has the
same number of positions, and a shorter resample is padded at its end.

Positions are only a finer view of the rows. A value on rows is gathered through the drawn order
when it meets one on positions, and a reduction counts each position once. So element-wise nodes,
masks and reductions need no code of their own for them.
"""

from collections.abc import Collection
from functools import cached_property, partial

import numpy as np

from pdboot import _segments
from pdboot._engine.graph import Evaluation, Fixed, Labels, Node, Reduce
from pdboot._engine.position_reductions import reduce_quickly
from pdboot._engine.reductions.base import WeightedRows
from pdboot._engine.reductions.moments import Count
from pdboot._engine.runs import Runs, label_runs, largest_noise
from pdboot._engine.values import Value
from pdboot._schemes.design import Design
from pdboot._schemes.sampler import Batch
from pdboot._types import Array


def usual_width(design: Design) -> int:
    """The positions that the data itself takes."""
    longest = max(np.diff(design.group_rows).max(), design.group_observations.max())
    return int(longest) * design.n_groups


class Positions:
    """A `graph.Evaluation` whose rows are the positions of another's batch."""

    def __init__(self, on_rows: Evaluation, positioned: Collection[Node]) -> None:
        self.on_rows = on_rows
        self.values = on_rows.values
        self.original = on_rows.original
        self._positioned = positioned
        self._gathered: dict[Node, Value] = {}

        design = on_rows.design
        counts = on_rows.batch.counts
        if counts is not None and counts.dtype.kind == "f":
            counts = counts.astype(np.int64)
        # (replicate, row): how often each was drawn
        self.counts = np.ones((1, design.n_rows), int) if counts is None else design.per_row(counts)
        # (replicate, group); one replicate stands for all if they are alike
        self.lengths = collapsed(self.group_totals(self.counts))
        self.width = max(1, int(self.lengths.max()))
        is_filled = np.arange(self.width) < self.lengths[..., None]
        self.filled = is_filled.reshape(1, len(is_filled), -1)

        groups = np.arange(design.n_groups + 1)
        bounds = groups * self.width
        self.design = Design(bounds, groups, bounds, keys=np.zeros(design.n_groups, np.uint64))
        size = on_rows.batch.size
        self.batch = Batch(size, np.broadcast_to(self.filled[0].view(np.uint8), (size, bounds[-1])))

    def group_totals(self, counts: Array) -> Array:
        return _segments.reduce(np.add, counts.astype(np.int64), self.on_rows.design.group_rows)

    def padded(self, rows: Array, lengths: Array) -> Array:
        """Row numbers, run after run of these `lengths`, with each run filled up to the width."""
        if rows.size == lengths.size * self.width:
            return rows.reshape(*lengths.shape, self.width)
        padded = np.zeros((*lengths.shape, self.width), np.int64)
        padded[np.arange(self.width) < lengths[..., None]] = rows
        return padded

    def repeated(self, rows: Array, counts: Array) -> Array:
        """(replicate, group, place): `rows`, group by group, each as often as `counts` says."""
        every = np.repeat(np.tile(rows, len(counts)), counts.take(rows, axis=1).ravel())
        return self.padded(every, self.group_totals(counts))

    @cached_property
    def _drawn(self) -> Array:
        """The row at each (replicate, position)."""
        design = self.on_rows.design
        drawn_rows = self.on_rows.batch.drawn_rows
        if drawn_rows is None:
            rows = self.repeated(np.arange(design.n_rows), self.counts)
            return rows.reshape(len(rows), -1)
        by_group = np.broadcast_to(self.lengths, (self.batch.size, design.n_groups)).T
        parts = [
            self.padded(drawn_rows(group) if lengths.any() else np.zeros(0, int), lengths)
            for group, lengths in enumerate(by_group)
        ]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def rows(self, node: Node) -> Value:
        if not node.by_row:
            return self.values[node].map(partial(_segments.spread, bounds=self.design.group_rows))
        if node in self._positioned:
            return self.values[node]
        if node not in self._gathered:
            self._gathered[node] = self.on_rows.rows(node).map(partial(gather, rows=self._drawn))
        return self._gathered[node]

    def reduce(self, node: Reduce) -> Value:
        runs = self._runs(node.by)
        factor = None if node.factor is None else self.rows(node.factor)
        weights = self.filled
        if factor is not None:
            weights = factor.data if weights.all() else np.where(weights, factor.data, 0)
        if _counts_every_row(node):  # which spares a sorted statistic the drawn order
            args = [Value(np.zeros((1, 1, self.design.n_rows)))]
        else:
            args = [_quiet_outside(self.rows(arg), weights) for arg in node.args]
        arrays = [runs.arrange(arg.data) for arg in args]
        jitter = largest_noise(args, runs)
        rows = WeightedRows(arrays, runs.arrange(weights), runs.bounds, node.whole, jitter)
        result = reduce_quickly(node.reduction, rows) if node.whole and not node.by else None
        result = result or node.reduction.reduce(rows)
        if factor is not None:
            flips = largest_noise([_quiet_outside(factor, self.filled)], runs)
            result = result if flips is None else result.doubted(flips > 0)
        shape = (len(result.data), self.batch.size, self.design.n_groups)
        return result.map(lambda array: runs.fold(array, shape))

    def _runs(self, labels: Labels | None) -> Runs:
        if labels is None:
            return Runs(self.design.group_rows)
        self.values.setdefault(labels.codes, Value(labels.codes.values))
        codes = self.rows(labels.codes).data[0]
        codes = np.broadcast_to(codes, (self.batch.size, self.design.n_rows))
        return label_runs(codes, labels.count, self.design.group_rows)


def _counts_every_row(node: Reduce) -> bool:
    first = node.args[0]
    if not (isinstance(node.reduction, Count) and len(node.args) == 1 and isinstance(first, Fixed)):
        return False
    return len(first.values) == 1 and not np.isnan(first.values).any()


def _quiet_outside(value: Value, weights: Array) -> Value:
    """Noise in a position that is not used does no harm."""
    if value.noise is None or weights.all():
        return value
    return Value(value.data, np.where(weights != 0, value.noise, 0))


def gather(values: Array, rows: Array) -> Array:
    """Values (cell, replicate, row) at `rows` (replicate, position)."""
    if values.shape[-1] == 1:
        return np.broadcast_to(values, (*values.shape[:2], rows.shape[-1]))
    if values.shape[1] == 1:
        return values[:, 0].take(rows, axis=1)
    first_rows = values.shape[-1] * np.arange(values.shape[1])[:, None]
    return np.asarray(values.reshape(len(values), -1).take(first_rows + rows, axis=1))


def collapsed(values: Array) -> Array:
    """Values (replicate, ...), with one replicate for all if they are alike."""
    return values[:1] if (values == values[:1]).all() else values
