"""Quantiles of weighted rows, by walking them in sorted order."""

from itertools import pairwise

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine.evaluator import Refusal
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array


class Presorted:
    """Values (cell, 1, row) that no resample changes, sorted once within each group."""

    def __init__(self, values: Array, bounds: Array, unit_of_row: Array | None) -> None:
        values = values.astype(np.float64, copy=False)
        rows = np.argsort(values[:, 0], axis=1)
        if len(bounds) > 2:
            by_group = np.argsort(_segments.owners(bounds)[rows], axis=1, kind="stable")
            rows = np.take_along_axis(rows, by_group, 1)
        self._bounds, self._values = bounds, np.take_along_axis(values[:, 0], rows, 1)
        self.rows = rows.astype(np.uint32)
        self.units = self.rows if unit_of_row is None else unit_of_row[rows].astype(np.uint32)

    def quantile(self, q: float, counts: Array, walk: Array, totals: Array) -> Value:
        """`walk` is `rows` or `units`, whichever `counts` (replicate, ...) runs over."""
        cells = len(self._values)
        place = np.broadcast_to(
            q * np.maximum(totals - 1, 0), (cells, len(counts), totals.shape[2])
        )
        ranks = np.ascontiguousarray(place, np.int64)
        found = _kernels.ranked_pairs(counts, walk, self._bounds, ranks)
        low, high = self._values[np.arange(cells)[:, None, None], found]
        return _between(low, high, place, totals)


def quantile(q: float, values: Array, weights: Array, bounds: Array, whole: bool) -> Value:
    """Quantiles (cell, replicate, group) of values and weights (cell, replicate, row)."""
    if not whole and q in (0, 1):
        weights, whole = _checked(weights) > 0, True
    values = values.astype(np.float64, copy=False)
    shape = np.broadcast_shapes(values.shape, weights.shape)[:2]
    data, noise = np.full((2, *shape, len(bounds) - 1), np.nan)
    for group, (start, stop) in enumerate(pairwise(bounds)):
        if stop > start:
            order = np.argsort(values[..., start:stop], axis=-1)
            ordered = np.take_along_axis(values[..., start:stop], order, -1)
            amounts = np.take_along_axis(weights[..., start:stop], order, -1) * ~np.isnan(ordered)
            found = _of_counts(q, ordered, amounts) if whole else _of_weights(q, ordered, amounts)
            data[..., group, None], noise[..., group, None] = found.data, found.noise
    return Value(data, noise)


def _of_counts(q: float, ordered: Array, counts: Array) -> Value:
    running = counts.cumsum(axis=-1, dtype=np.int64)
    totals = running[..., -1:]
    place = q * np.maximum(totals - 1, 0)
    ranks = place.astype(np.int64)
    passed = ((running <= ranks + step).sum(axis=-1, keepdims=True) for step in (0, 1))
    last = ordered.shape[-1] - 1
    low, high = (np.take_along_axis(ordered, np.minimum(at, last), -1) for at in passed)
    return _between(low, high, place, totals)


def _between(low: Array, high: Array, place: Array, totals: Array) -> Value:
    fraction = place - np.floor(place)
    exact = (fraction == 0) | (low == high)
    data = np.where(totals > 0, np.where(exact, low, low + (high - low) * fraction), np.nan)
    noise = np.where(exact, 0, ROUNDING * (np.abs(low) + np.abs(high) + (high - low) * place))
    # Interpolation reads both neighbours, and makes NaN of an infinite one.
    return Value(data, noise).doubted(np.isinf(low) | np.isinf(high))


def _of_weights(q: float, ordered: Array, weights: Array) -> Value:
    """The mean of the values in a window of one unit of weight.

    With whole weights this is the linear quantile of the repeated rows, and it changes
    continuously in between.
    """
    running = _checked(weights).cumsum(axis=-1)
    width = np.minimum(running[..., -1:], 1)
    start = q * (running[..., -1:] - width)
    inside = np.diff(np.clip(running - start, 0, width), axis=-1, prepend=0)
    terms = np.where(inside > 0, inside * ordered, 0)
    data = terms.sum(axis=-1, keepdims=True) / inside.sum(axis=-1, keepdims=True)
    return Value(data, ROUNDING * np.abs(data))


def _checked(weights: Array) -> Array:
    if (weights < 0).any():
        raise Refusal(
            f"A quantile, minimum or maximum cannot use a negative weight ({weights.min():.3g}). "
            'Use .bayesian() or .weighted("poisson").'
        )
    return weights
