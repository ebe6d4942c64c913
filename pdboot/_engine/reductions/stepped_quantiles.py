"""Quantiles that do not interpolate: "lower", "higher", "nearest" and "midpoint".

Each picks from the two values between which the linear quantile lies (see `quantiles`).
"""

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
from pdboot._engine.reductions.order import Presorted, order_within, presorted
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

# The rank to read, from that of the linear quantile. Halfway between two ranks is their mean.
RANK_BY_METHOD = {
    "lower": np.floor,
    "higher": np.ceil,
    "nearest": np.rint,
    "midpoint": lambda rank: (np.floor(rank) + np.ceil(rank)) / 2,
}


@dataclass(frozen=True)
class SteppedQuantile(Reduction):
    """For whole counts only."""

    q: float
    method: str

    is_smooth = False

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features] | None:
        missing = np.isnan(rows.args[0])
        return _PreparedStepped(self, presorted(rows)), [~missing if missing.any() else None]

    def reduce(self, rows: WeightedRows) -> Value:
        values = rows.args[0].astype(np.float64, copy=False)
        order = order_within(values, rows.bounds)
        ordered = np.take_along_axis(values, order, -1)
        counts = (np.take_along_axis(rows.weights, order, -1) * ~np.isnan(ordered)).astype(np.int64)
        n = _segments.reduce(np.add, counts, rows.bounds)
        pairs = _segments.ranked_pairs(counts, rows.bounds, self.rank(n).astype(np.int64))
        low, high = (np.take_along_axis(ordered, each, -1) for each in pairs)
        result = self.pick(low, high, n)
        return result if rows.jitter is None else result.noisier(rows.jitter)

    def rank(self, n: Array, q: float | None = None) -> Array:
        linear = (self.q if q is None else q) * np.maximum(n - 1, 0)
        return np.asarray(RANK_BY_METHOD[self.method](linear))  # type: ignore[operator]

    def pick(self, low: Array, high: Array, n: Array) -> Value:
        rank = self.rank(n)
        is_exact = (rank % 1 == 0) | (low == high)
        data = np.where(n > 0, np.where(is_exact, low, (low + high) / 2), np.nan)
        noise = np.where(is_exact, 0, ROUNDING * (np.abs(low) + np.abs(high)))
        # Some versions of pandas go by way of a percentage, whose rounding can change the rank.
        is_unsure = rank != self.rank(n, self.q * 100 / 100)
        return Value(data, noise).doubted(is_unsure | np.isinf(low) | np.isinf(high))


@dataclass(frozen=True, eq=False)
class _PreparedStepped(Prepared):
    quantile: SteppedQuantile
    order: Presorted

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        (n,) = tally.sums
        cells = len(self.order.values)
        ranks = np.broadcast_to(self.quantile.rank(n), (cells, *n.shape[1:]))
        ranks = np.ascontiguousarray(ranks, np.int64)
        pairs = _kernels.ranked_pairs(tally.counts, self.order.walk, self.order.bounds, ranks)
        low, high = self.order.values[np.arange(cells)[:, None, None], pairs]
        return self.quantile.pick(low, high, n)
