"""Arithmetic on runs of an axis. Run i is ``bounds[i]:bounds[i + 1]``, and may be empty."""

import numpy as np

from pdboot._types import Array


def bounds_of(sizes: Array | list[int]) -> Array:
    """The bounds of runs that have these sizes."""
    bounds = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=bounds[1:])
    return bounds


def owners(bounds: Array) -> Array:
    """For each item, the number of its run."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def places(sizes: Array) -> Array:
    """For each item, its place within its run."""
    bounds = bounds_of(sizes)
    within: Array = np.arange(bounds[-1]) - np.repeat(bounds[:-1], sizes)
    return within


def reduce(ufunc: np.ufunc, values: Array, bounds: Array, empty: float = 0) -> Array:
    """Reduce each run of the last axis."""
    if len(bounds) == 2 and values.shape[-1]:
        return np.asarray(ufunc.reduce(values, axis=-1, keepdims=True))
    # For an empty run, reduceat would give the next run's first item.
    filled = bounds[1:] > bounds[:-1]
    reduced: Array = ufunc.reduceat(values, bounds[:-1][filled], axis=-1)
    if filled.all():
        return reduced
    padded = np.full((*values.shape[:-1], len(filled)), empty, reduced.dtype)
    padded[..., filled] = reduced
    return padded


def spread(values: Array, bounds: Array) -> Array:
    """One value a run, as an array that broadcasts against the items."""
    return values if values.shape[-1] == 1 else np.repeat(values, np.diff(bounds), axis=-1)


def tally(bins: Array, size: int, weights: Array | None = None) -> Array:
    """`np.bincount` of each row of `bins`."""
    # Give each row a separate range of bins, so that one call counts them all.
    flat = (bins + size * np.arange(len(bins))[:, None]).ravel()
    amounts = None if weights is None else weights.ravel()
    return np.bincount(flat, amounts, len(bins) * size).reshape(len(bins), size)


def sort(values: Array, bounds: Array) -> Array:
    """Each run in rising order, with NaN last."""
    return np.asarray(values[np.lexsort((values, owners(bounds)))])


def quantiles(values: Array, bounds: Array, probabilities: list[float]) -> Array:
    """Linear quantiles (probability, run); NaN for an empty run."""
    sizes = np.diff(bounds)
    if not len(values):
        return np.full((len(probabilities), len(sizes)), np.nan)
    places = bounds[:-1] + np.outer(probabilities, np.maximum(sizes - 1, 0))
    interpolated = np.interp(places, np.arange(len(values)), sort(values, bounds))
    return np.where(sizes > 0, interpolated, np.nan)


def padded(values: Array, bounds: Array) -> Array:
    """The runs as rows of a matrix, the shorter ones padded with NaN."""
    sizes = np.diff(bounds)
    matrix = np.full((len(sizes), sizes.max()), np.nan)
    matrix[np.arange(sizes.max()) < sizes[:, None]] = values
    return matrix


def ranked_pairs(counts: Array, bounds: Array, ranks: Array) -> Array:
    """The items (2, ..., run) at which each run's running total passes `ranks`, and `ranks + 1`.

    A total that never does gives the run's last item. `counts` (..., item) are whole and not
    negative, so one running total through all of them is sorted, and one search serves every run.
    """
    running = np.zeros(counts.size + 1, np.int64)
    np.cumsum(counts, dtype=np.int64, out=running[1:])
    first = np.arange(0, counts.size, counts.shape[-1]).reshape(*counts.shape[:-1], 1)
    targets = running[first + bounds[:-1]] + ranks
    items = np.searchsorted(running[1:], np.stack([targets, targets + 1]), "right") - first
    return np.asarray(np.minimum(items, np.maximum(bounds[1:] - 1, 0)))
