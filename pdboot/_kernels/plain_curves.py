"""Areas under a classifier's curves, in NumPy. `compiled_curves` gives the same bits."""

from itertools import pairwise

import numpy as np

from pdboot._types import Array

ROC = 0
PRECISION_STEPS = 1  # average precision
PRECISION_LINES = 2  # the precision-recall curve, by the trapezoid rule


def curve_areas(
    weights: Array, units: Array, classes: Array, ends: Array, bounds: Array, curve: int
) -> Array:
    drawn = weights.take(units, axis=1)
    return areas(drawn * classes[0], drawn * classes[1], ends, bounds, curve)


def areas(positive: Array, negative: Array, ends: Array, bounds: Array, curve: int) -> Array:
    """Areas (..., run), from each class's weights (..., place) by falling score."""
    result = np.full((*positive.shape[:-1], len(bounds) - 1), np.nan)
    for run, (start, stop) in enumerate(pairwise(bounds)):
        if stop > start:
            parts = (each[..., start:stop] for each in (positive, negative, ends))
            result[..., run] = _area(curve, *parts)
    return result


def _area(curve: int, positive: Array, negative: Array, ends: Array) -> Array:
    hits = _at_thresholds(positive, ends)
    alarms = _at_thresholds(negative, ends)
    if curve == ROC:
        strips = np.diff(alarms) * (hits[..., 1:] + hits[..., :-1])
        whole = 2 * hits[..., -1] * alarms[..., -1]
    else:
        flagged = hits + alarms
        precision = np.divide(hits, flagged, out=np.ones_like(hits), where=flagged > 0)
        earlier = precision[..., :-1] if curve == PRECISION_LINES else precision[..., 1:]
        strips = np.diff(hits) * (precision[..., 1:] + earlier)
        whole = 2 * hits[..., -1]
    return np.asarray(strips.cumsum(axis=-1)[..., -1] / whole)  # `sum` adds in another order


def _at_thresholds(weights: Array, ends: Array) -> Array:
    """Running totals from 0, which move only at the end of each set of tied scores."""
    running = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1))
    np.cumsum(weights, axis=-1, out=running[..., 1:])
    if ends.all():
        return running
    if ends.size == ends.shape[-1]:
        return running[..., np.flatnonzero(np.r_[True, ends.ravel()])]
    running[..., 1:] *= ends
    return np.maximum.accumulate(running, axis=-1)
