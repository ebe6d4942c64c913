"""Quantiles of weighted rows.

The linear quantile q of n values lies at rank q (n - 1), between the values at the whole ranks on
either side. In a resample, the value at rank r is the first, in sorted order, at which the running
total of the counts passes r. Missing values sort last and are not counted in n, so the walk never
reaches them.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine.evaluator import Refusal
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


@dataclass(frozen=True)
class Quantile(Reduction):
    """The minimum is q = 0, and the maximum is q = 1."""

    q: float

    is_smooth = False

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features] | None:
        if not rows.whole:
            return None
        missing = np.isnan(rows.args[0])
        return _PreparedQuantile(self.q, presorted(rows)), [~missing if missing.any() else None]

    def reduce(self, rows: WeightedRows) -> Value:
        values = rows.args[0].astype(np.float64, copy=False)
        order = order_within(values, rows.bounds)
        ordered = np.take_along_axis(values, order, -1)
        weights = np.take_along_axis(rows.weights, order, -1) * ~np.isnan(ordered)
        if rows.whole:
            result = _of_counts(self.q, ordered, weights, rows.bounds)
        elif self.q in (0, 1):
            _checked(rows.weights)
            result = _of_counts(self.q, ordered, weights > 0, rows.bounds)
        else:
            result = _of_weights(self.q, ordered, weights, rows.bounds)
        return result if rows.jitter is None else result.noisier(rows.jitter)


@dataclass(frozen=True, eq=False)
class _PreparedQuantile(Prepared):
    q: float
    order: Presorted

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        (n,) = tally.sums
        cells = len(self.order.values)
        place = np.broadcast_to(self.q * np.maximum(n - 1, 0), (cells, *n.shape[1:]))
        ranks = np.ascontiguousarray(place, np.int64)
        pairs = _kernels.ranked_pairs(tally.counts, self.order.walk, self.order.bounds, ranks)
        low, high = self.order.values[np.arange(cells)[:, None, None], pairs]
        return _between(low, high, place, n)


def _of_counts(q: float, ordered: Array, counts: Array, bounds: Array) -> Value:
    counts = counts.astype(np.int64)
    n = _segments.reduce(np.add, counts, bounds)
    place = q * np.maximum(n - 1, 0)
    pairs = _segments.ranked_pairs(counts, bounds, place.astype(np.int64))
    low, high = (np.take_along_axis(ordered, rows, -1) for rows in pairs)
    return _between(low, high, place, n)


def _between(low: Array, high: Array, place: Array, n: Array) -> Value:
    fraction = place - np.floor(place)
    exact = (fraction == 0) | (low == high)
    data = np.where(n > 0, np.where(exact, low, low + (high - low) * fraction), np.nan)
    noise = np.where(exact, 0, ROUNDING * (np.abs(low) + np.abs(high) + (high - low) * place))
    # Interpolation reads both neighbours, and makes NaN of an infinite one.
    return Value(data, noise).doubted(np.isinf(low) | np.isinf(high))


def _of_weights(q: float, ordered: Array, weights: Array, bounds: Array) -> Value:
    data = np.full((*weights.shape[:2], len(bounds) - 1), np.nan)
    for run, (start, stop) in enumerate(pairwise(bounds)):
        if stop > start:
            data[..., run] = _window_mean(q, ordered[..., start:stop], weights[..., start:stop])
    return Value(data, ROUNDING * np.abs(data))


def _window_mean(q: float, ordered: Array, weights: Array) -> Array:
    """The mean of the values in a window of one unit of weight.

    With whole weights this is the linear quantile of the repeated rows, and it changes
    continuously in between.
    """
    running = _checked(weights).cumsum(axis=-1)
    width = np.minimum(running[..., -1:], 1)
    start = q * (running[..., -1:] - width)
    inside = np.diff(np.clip(running - start, 0, width), axis=-1, prepend=0)
    terms = np.where(inside > 0, inside * ordered, 0)
    return np.asarray(terms.sum(axis=-1) / inside.sum(axis=-1))


def _checked(weights: Array) -> Array:
    if (weights < 0).any():
        raise Refusal(
            f"A quantile, minimum or maximum cannot use a negative weight ({weights.min():.3g}). "
            'Use .bayesian() or .weighted("poisson").'
        )
    return weights
