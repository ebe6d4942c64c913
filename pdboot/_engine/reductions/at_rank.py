"""The value at a rank of weighted rows, which is what every quantile of whole counts is.

In a resample, the value at rank r is the first, in sorted order, at which the running total of the
counts passes r. Missing values sort last and are not counted, so the walk never reaches them.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Tally,
    WeightedRows,
)
from pdboot._engine.reductions.order import Presorted, presorted, sorted_with_weights
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array


class AtRank(Reduction):
    is_smooth = False

    @abstractmethod
    def rank(self, n: Array) -> Array:
        """Where the result lies among n sorted values, counted from 0. It may be fractional."""

    def pick(self, low: Array, high: Array, n: Array) -> Value:
        """The result, from the values at the whole ranks on either side of its own."""
        rank = self.rank(n)
        fraction = rank - np.floor(rank)
        exact = (fraction == 0) | (low == high)
        data = np.where(n > 0, np.where(exact, low, low + (high - low) * fraction), np.nan)
        noise = np.where(exact, 0, ROUNDING * (np.abs(low) + np.abs(high) + (high - low) * rank))
        # Interpolation reads both neighbours, and makes NaN of an infinite one.
        return Value(data, noise).doubted(np.isinf(low) | np.isinf(high))

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features] | None:
        if not rows.whole:
            return None
        missing = np.isnan(rows.args[0])
        return _PreparedRank(self, presorted(rows)), [~missing if missing.any() else None]

    def reduce(self, rows: WeightedRows) -> Value:
        ordered, weights = sorted_with_weights(rows)
        result = self.of_sorted(ordered, weights * ~np.isnan(ordered), rows)
        return result if rows.jitter is None else result.noisier(rows.jitter)

    def of_sorted(self, ordered: Array, weights: Array, rows: WeightedRows) -> Value:
        """The result from sorted values and their weights, which here are whole counts."""
        counts = weights.astype(np.int64)
        n = _segments.reduce(np.add, counts, rows.bounds)
        pairs = _segments.ranked_pairs(counts, rows.bounds, self.rank(n).astype(np.int64))
        low, high = (np.take_along_axis(ordered, each, -1) for each in pairs)
        return self.pick(low, high, n)


@dataclass(frozen=True, eq=False)
class _PreparedRank(Prepared):
    reduction: AtRank
    order: Presorted

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        (n,) = tally.sums
        cells = len(self.order.values)
        ranks = np.broadcast_to(self.reduction.rank(n), (cells, *n.shape[1:]))
        ranks = np.ascontiguousarray(ranks, np.int64)
        pairs = _kernels.ranked_pairs(tally.counts, self.order.walk, self.order.bounds, ranks)
        low, high = self.order.values[np.arange(cells)[:, None, None], pairs]
        return self.reduction.pick(low, high, n)
