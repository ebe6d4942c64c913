"""The number of distinct values among the drawn rows.

In sorted order, equal values lie side by side. A value was drawn if any row of its tie was.
"""

from dataclasses import dataclass

import numpy as np

from pdboot import _segments
from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Tally,
    WeightedRows,
)
from pdboot._engine.reductions.order import order_within, presorted
from pdboot._engine.values import Value
from pdboot._types import Array


@dataclass(frozen=True)
class DistinctCount(Reduction):
    """For values that are exact, and that have one cell."""

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features] | None:
        order = presorted(rows)
        is_known = ~np.isnan(order.values[0])
        if not is_known.any():
            return None
        values = order.values[0, is_known]
        run = _segments.owners(rows.bounds)[is_known]
        starts_tie = np.r_[True, (values[1:] != values[:-1]) | (run[1:] != run[:-1])]
        ties = np.flatnonzero(starts_tie)
        bounds = np.searchsorted(run[ties], np.arange(len(rows.bounds)))
        return _PreparedDistinctCount(order.walk[0, is_known], ties, bounds), [None]

    def reduce(self, rows: WeightedRows) -> Value:
        values = np.where(rows.weights > 0, rows.args[0], np.nan)
        ordered = np.take_along_axis(values, order_within(values, rows.bounds), -1)
        is_new = ordered != np.roll(ordered, 1, axis=-1)
        is_new[..., rows.bounds[:-1][np.diff(rows.bounds) > 0]] = True
        is_new &= ~np.isnan(ordered)
        return Value(_segments.reduce(np.add, is_new.astype(float), rows.bounds))


@dataclass(frozen=True, eq=False)
class _PreparedDistinctCount(Prepared):
    walk: Array  # the columns of the counts, in the order of their values
    ties: Array  # where each distinct value starts in the walk
    bounds: Array  # of each run's ties

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        is_drawn = (tally.counts > 0).take(self.walk, axis=1)
        if len(self.ties) < len(self.walk):
            is_drawn = np.logical_or.reduceat(is_drawn, self.ties, axis=1)
        totals = _segments.reduce(np.add, is_drawn.astype(np.int32), self.bounds)
        return Value(totals[None].astype(float))
