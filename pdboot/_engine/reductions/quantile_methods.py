"""NumPy's other definitions of a quantile. Each only puts it at another rank."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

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
from pdboot._engine.reductions.quantiles import _between
from pdboot._engine.values import Value
from pdboot._types import Array


def _plotting_position(alpha: float, beta: float, n: Array, q: float) -> Array:
    """Hyndman and Fan (1996), definitions 4 to 9."""
    return np.asarray(n * q + (alpha + q * (1 - alpha - beta)) - 1)


def _midpoint(rank: Array) -> Array:
    return np.asarray((np.floor(rank) + np.ceil(rank)) / 2)


# The rank of quantile q among n values, counted from 0.
RANKS: dict[str, Callable[[Array, float], Array]] = {
    "lower": lambda n, q: np.floor((n - 1) * q),
    "higher": lambda n, q: np.ceil((n - 1) * q),
    "nearest": lambda n, q: np.rint((n - 1) * q),
    "midpoint": lambda n, q: _midpoint((n - 1) * q),
    "inverted_cdf": lambda n, q: np.ceil(n * q - 1),
    "averaged_inverted_cdf": lambda n, q: _midpoint(n * q - 1) + 0.5,
    "interpolated_inverted_cdf": partial(_plotting_position, 0, 1),
    "hazen": partial(_plotting_position, 1 / 2, 1 / 2),
    "weibull": partial(_plotting_position, 0, 0),
    "median_unbiased": partial(_plotting_position, 1 / 3, 1 / 3),
    "normal_unbiased": partial(_plotting_position, 3 / 8, 3 / 8),
}


@dataclass(frozen=True)
class QuantileByMethod(Reduction):
    """For whole counts only."""

    q: float
    method: str

    is_smooth = False

    def rank(self, n: Array) -> Array:
        return np.asarray(np.clip(RANKS[self.method](n, self.q), 0, np.maximum(n - 1, 0)))

    def pick(self, low: Array, high: Array, n: Array) -> Value:
        """The quantile, from the values at the whole ranks on either side of its own."""
        return _between(low, high, self.rank(n), n)

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features]:
        missing = np.isnan(rows.args[0])
        return _PreparedByMethod(self, presorted(rows)), [~missing if missing.any() else None]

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


@dataclass(frozen=True, eq=False)
class _PreparedByMethod(Prepared):
    quantile: QuantileByMethod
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
