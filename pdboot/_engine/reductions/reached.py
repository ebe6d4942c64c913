"""The quantile under sampling weights: the least value whose cumulative weight reaches q."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Tally,
    WeightedRows,
)
from pdboot._engine.reductions.order import Presorted, presorted, sorted_with_weights
from pdboot._engine.values import Value
from pdboot._types import Array

_SLACK = 1e-12  # equal weights reach a half exactly, but for rounding


@dataclass(frozen=True)
class ReachedQuantile(Reduction):
    q: float

    is_smooth = False

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features]:
        return _PreparedQuantile(self.q, presorted(rows)), [None]

    def reduce(self, rows: WeightedRows) -> Value:
        ordered, weights = sorted_with_weights(rows)
        result = _reached(self.q, ordered, weights, rows.bounds)
        return result if rows.jitter is None else result.noisier(rows.jitter)


@dataclass(frozen=True, eq=False)
class _PreparedQuantile(Prepared):
    q: float
    order: Presorted

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        weights = tally.counts.take(self.order.walk, axis=1).swapaxes(0, 1)
        return _reached(self.q, self.order.values[:, None], weights, self.order.bounds)


def _reached(q: float, ordered: Array, weights: Array, bounds: Array) -> Value:
    found = np.full((*weights.shape[:2], len(bounds) - 1), np.nan)
    for run, (start, stop) in enumerate(pairwise(bounds)):
        if stop == start:
            continue
        values = ordered[..., start:stop]
        amounts = weights[..., start:stop]
        if np.isnan(values[..., -1]).any():  # missing values sort last
            amounts = amounts * ~np.isnan(values)
        running = amounts.cumsum(axis=-1, dtype=float)
        total = running[..., -1:]
        # A supplied weight may be negative, so the running total need not rise.
        place = np.argmax(running >= (q - _SLACK) * total, axis=-1, keepdims=True)
        found[..., run] = np.where(total > 0, np.take_along_axis(values, place, -1), np.nan)[..., 0]
    return Value(found)
