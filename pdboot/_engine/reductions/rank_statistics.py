"""Statistics of one or two samples that follow from running totals in sorted order."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from pdboot import _segments
from pdboot._engine.reductions.base import Reduction, WeightedRows
from pdboot._engine.reductions.ties import SortedRuns, pick, running_totals
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array


def _sums(terms: Array, bounds: Array) -> Array:
    return _segments.reduce(np.add, terms, bounds)


def _tie_sizes(order: SortedRuns, running: Array) -> Array:
    """For each place, how many drawn rows have its value."""
    return np.asarray(pick(running, order.tie_stops) - pick(running, order.tie_starts))


def _doubt_order(result: Value, rows: WeightedRows, *orders: SortedRuns) -> Value:
    if rows.jitter is not None:
        for order in orders:
            result = result.doubted(order.may_swap(rows.jitter))
    return result


@dataclass(frozen=True)
class TrimmedMean(Reduction):
    """The mean without the int(cut n) least values, and as many of the greatest."""

    cut: float

    def reduce(self, rows: WeightedRows) -> Value:
        order = SortedRuns.of(rows.args[0], rows.bounds)
        running = running_totals(order.arrange(rows.weights))
        n = order.totals(running)
        dropped = np.floor(self.cut * n)
        low = _segments.spread(running[..., rows.bounds[:-1]] + dropped, rows.bounds)
        high = _segments.spread(running[..., rows.bounds[1:]] - dropped, rows.bounds)
        kept = np.minimum(running[..., 1:], high) - np.maximum(running[..., :-1], low)
        terms = np.where(kept > 0, kept * order.values, 0)
        size = n - 2 * dropped
        noise = ROUNDING * _sums(np.abs(terms), rows.bounds) / size
        result = Value(_sums(terms, rows.bounds) / size, noise)
        return result if rows.jitter is None else result.noisier(rows.jitter)


@dataclass(frozen=True)
class Spearman(Reduction):
    """The correlation of average ranks, among the rows that have both values."""

    def reduce(self, rows: WeightedRows) -> Value:
        weights = _of_complete_pairs(rows)
        orders = [SortedRuns.of(arg, rows.bounds) for arg in rows.args]
        x, y = (_centred_ranks(order, weights) for order in orders)
        weighted_x = weights * x
        xy = _dot(weighted_x, y, rows.bounds)
        spreads = _dot(weighted_x, x, rows.bounds) * _dot(weights * y, y, rows.bounds)
        rho = xy / np.sqrt(spreads)
        result = Value(rho, np.full(rho.shape, ROUNDING)).doubted(np.isnan(rho))
        return _doubt_order(result, rows, *orders)


def _of_complete_pairs(rows: WeightedRows) -> Array:
    missing = np.isnan(rows.args[0]) | np.isnan(rows.args[1])
    return rows.weights * ~missing if missing.any() else rows.weights


def _dot(a: Array, b: Array, bounds: Array) -> Array:
    if len(bounds) > 2:
        return _sums(a * b, bounds)
    return np.asarray(np.einsum("...i,...i->...", a, b)[..., None])


def _centred_ranks(order: SortedRuns, weights: Array) -> Array:
    """Twice each row's rank less the mean rank: the drawn rows below it, less those above."""
    running = running_totals(order.arrange(weights))
    ranks = pick(running, pick(order.tie_starts, order.places))
    ranks += pick(running, pick(order.tie_stops, order.places))
    ends = running[..., order.bounds[:-1]] + running[..., order.bounds[1:]]
    ranks -= _segments.spread(ends, order.bounds)
    return ranks


@dataclass(frozen=True)
class Kendall(Reduction):
    """Tau-b of fixed values.

    Concordant less discordant pairs is a quadratic form in the counts, whose matrix has the
    product of the signs of each pair's differences. So it suits a few thousand rows at most.
    """

    def reduce(self, rows: WeightedRows) -> Value:
        weights = _of_complete_pairs(rows).astype(np.float64)
        n = _sums(weights, rows.bounds)
        balance = np.zeros(n.shape)
        for run, (start, stop) in enumerate(pairwise(rows.bounds)):
            x, y = (_signs(arg[0, 0, start:stop]) for arg in rows.args)
            counts = weights[..., start:stop]
            balance[..., run] = np.einsum("...i,...i->...", counts @ (x * y).astype(float), counts)
        untied = []
        for order in (SortedRuns.of(arg, rows.bounds) for arg in rows.args):
            counts = order.arrange(weights)
            sizes = _tie_sizes(order, running_totals(counts))
            untied.append(n**2 - _dot(counts, sizes, rows.bounds))
        tau = balance / np.sqrt(untied[0] * untied[1])
        return Value(tau, ROUNDING * np.abs(tau)).doubted(np.isnan(tau))


def _signs(values: Array) -> Array:
    return np.asarray((values[:, None] > values).astype(np.int8) - (values[:, None] < values))


@dataclass(frozen=True)
class TwoSamples(Reduction):
    """Compares two samples. Its arguments are their values, NaN in the rows that they lack.

    Each row gives a value to either sample, so the two are pooled by interleaving them.
    """

    measure: Literal["mann-whitney", "ties", "largest gap", "area between"]

    def reduce(self, rows: WeightedRows) -> Value:
        pooled = np.stack(np.broadcast_arrays(*rows.args), axis=-1)
        order = SortedRuns.of(pooled.reshape(*pooled.shape[:2], -1), 2 * rows.bounds)
        weights = np.broadcast_to(rows.weights, (*rows.weights.shape[:2], rows.bounds[-1]))
        counts = pick(weights, order.rows // 2) * ~np.isnan(order.values)
        first = counts * (order.rows % 2 == 0)
        return _doubt_order(self._measure(order, first, counts - first), rows, order)

    def _measure(self, order: SortedRuns, first: Array, second: Array) -> Value:
        bounds = order.bounds
        if self.measure == "ties":  # the sum of t³ - t over the sizes of ties
            sizes = _tie_sizes(order, running_totals(first + second))
            return Value(_sums((first + second) * (sizes**2 - 1), bounds))
        if self.measure == "mann-whitney":
            running = running_totals(second)
            beaten = order.in_run(running, order.tie_starts) + _tie_sizes(order, running) / 2
            return Value(_sums(first * beaten, bounds))
        gaps = np.abs(_ecdf(order, first) - _ecdf(order, second))
        if self.measure == "largest gap":
            largest = _segments.reduce(np.maximum, gaps, bounds)
            return Value(largest, np.full(largest.shape, ROUNDING))
        steps = np.diff(order.values, append=np.nan)
        area = _sums(np.where(gaps > 0, gaps * steps, 0), bounds)
        return Value(area, 8 * ROUNDING * area)


def _ecdf(order: SortedRuns, counts: Array) -> Array:
    running = running_totals(counts)
    sizes = _segments.spread(order.totals(running), order.bounds)
    return np.asarray(order.in_run(running, order.tie_stops) / sizes)


@dataclass(frozen=True)
class LargestGap(TwoSamples):
    """The Kolmogorov-Smirnov statistic."""

    measure: Literal["largest gap"] = "largest gap"

    is_smooth = False
