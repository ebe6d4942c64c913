"""The kernels in NumPy. The package's `__init__` says what each one returns."""

from itertools import pairwise

import numpy as np

from pdboot import _segments, _stream
from pdboot._kernels import plain_curves
from pdboot._types import Array

shuffles, poisson_counts = _stream.shuffles, _stream.poisson_counts
curve_areas = plain_curves.curve_areas

_TILE = 2**16  # weights converted to floats at a time, to stay in cache
_THIN = 16  # sums in a product that is not worth BLAS


def draw_units(keys: Array, bounds: Array, draws: Array) -> Array:
    sizes, ends = np.diff(bounds), _segments.bounds_of(draws)
    if len(sizes) == 1:
        return _stream.integers(keys[:, 0], np.full(draws[0], sizes[0])) + int(bounds[0])
    units = np.empty((len(keys), ends[-1]), np.int64)
    # Strata of one shape are drawn together, as there may be thousands of small ones.
    for size, count in set(zip(sizes.tolist(), draws.tolist(), strict=True)):
        alike = np.flatnonzero((sizes == size) & (draws == count))
        drawn = _stream.integers(keys[:, alike].ravel(), np.full(count, size))
        drawn = drawn.reshape(len(keys), len(alike), count) + bounds[alike, None]
        units[:, ends[alike, None] + np.arange(count)] = drawn
    return units


def draw_counts(keys: Array, bounds: Array, draws: Array) -> Array:
    counts = np.empty((len(keys), bounds[-1]), np.uint8)
    step = max(1, _TILE * min(len(draws), 16) // counts.shape[1])
    for first in range(0, len(keys), step):
        units = draw_units(keys[first : first + step], bounds, draws)
        counts[first : first + step] = _segments.tally(units, counts.shape[1])
    return counts


def cover(starts: Array, lengths: Array, size: int) -> Array:
    edges = _segments.tally(starts, 2 * size) - _segments.tally(starts + lengths, 2 * size)
    two_laps = edges.cumsum(axis=1, dtype=np.uint8)
    counts: Array = two_laps[:, :size] + two_laps[:, size:]
    return counts


def gather_back(weights: Array, order: Array) -> Array:
    return _segments.tally(order, order.shape[1], weights).astype(weights.dtype)


def moved(values: Array, order: Array) -> Array:
    return values.take(order, axis=1)


def weighted_sums(weights: Array, features: Array, bounds: Array) -> Array:
    sums = np.empty((len(features), len(weights), len(bounds) - 1))
    for group, (start, stop) in enumerate(pairwise(bounds)):
        step = max(1, len(features), _TILE // max(1, stop - start))
        for first in range(0, len(weights), step):
            tile = weights[first : first + step, start:stop].astype(np.float64, copy=False)
            sums[:, first : first + step, group] = _product(features[:, start:stop], tile)
    return sums


def _product(features: Array, weights: Array) -> Array:
    # BLAS threads spin long after a call, and would slow the job that a trace check precedes.
    is_thin = len(features) * len(weights) <= _THIN
    return np.asarray(
        np.einsum("fi,bi->fb", features, weights) if is_thin else features @ weights.T
    )


def sums_by_label(weights: Array, units: Array, features: Array, bounds: Array) -> Array:
    sums = np.empty((len(features), len(weights), len(bounds) - 1))
    step = max(1, _TILE // len(units))
    for first in range(0, len(weights), step):
        tile = weights[first : first + step].take(units, axis=1).astype(np.float64, copy=False)
        for feature, into in zip(features, sums, strict=True):
            into[first : first + step] = _segments.reduce(np.add, tile * feature, bounds)
    return sums


def weighted_spreads(values: Array, weights: Array, bounds: Array) -> Array:
    weights = weights.astype(np.float64, copy=False)
    totals = np.maximum(_segments.reduce(np.add, weights, bounds), 1)
    means = _segments.reduce(np.add, values * weights, bounds) / totals
    gaps = values - _segments.spread(means, bounds)
    return np.stack([means, _segments.reduce(np.add, gaps * gaps * weights, bounds)])


def ranked_pairs(weights: Array, units: Array, bounds: Array, ranks: Array) -> Array:
    pairs = np.empty((2, *ranks.shape), np.int64)
    for cell, walk in enumerate(units):
        pairs[:, cell] = _segments.ranked_pairs(weights.take(walk, axis=1), bounds, ranks[cell])
    return pairs
