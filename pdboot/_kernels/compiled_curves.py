"""Areas under a classifier's curves, in Numba.

A running total is a chain of additions that each wait for the last. So many replicates are
walked side by side, which fills the vector registers and keeps each one's order of additions.
"""

import numpy as np

from pdboot._kernels.jit import exact_kernel
from pdboot._kernels.plain_curves import PRECISION_LINES, ROC
from pdboot._types import Array

_ABREAST = 64


@exact_kernel
def curve_areas(
    weights: Array, units: Array, classes: Array, ends: Array, bounds: Array, curve: int
) -> Array:
    result = np.empty((len(weights), len(bounds) - 1))
    width = min(_ABREAST, len(weights))
    tile = np.zeros((weights.shape[1], width), weights.dtype)
    for first in range(0, len(weights), width):
        count = min(width, len(weights) - first)
        for lane in range(count):
            drawn = weights[first + lane]
            for unit in range(len(drawn)):
                tile[unit, lane] = drawn[unit]
        for run in range(len(bounds) - 1):
            areas = _walk(tile, units, classes, ends, bounds[run], bounds[run + 1], curve)
            for lane in range(count):
                result[first + lane, run] = areas[lane]
    return result


@exact_kernel
def _walk(
    tile: Array, units: Array, classes: Array, ends: Array, start: int, stop: int, curve: int
) -> Array:
    """The area for each replicate of `tile` (unit, replicate), over one run."""
    width = tile.shape[1]
    hits = np.zeros(width)
    alarms = np.zeros(width)
    last_hits = np.zeros(width)
    last_alarms = np.zeros(width)
    last_precision = np.ones(width)
    area = np.zeros(width)
    for place in range(start, stop):
        unit = units[place]
        positive = classes[0, place]
        negative = classes[1, place]
        for lane in range(width):
            hits[lane] += tile[unit, lane] * positive
            alarms[lane] += tile[unit, lane] * negative
        if ends[place] and curve == ROC:
            for lane in range(width):
                area[lane] += (alarms[lane] - last_alarms[lane]) * (hits[lane] + last_hits[lane])
                last_hits[lane] = hits[lane]
                last_alarms[lane] = alarms[lane]
        elif ends[place]:
            for lane in range(width):
                flagged = hits[lane] + alarms[lane]
                precision = hits[lane] / flagged if flagged > 0 else 1.0
                earlier = last_precision[lane] if curve == PRECISION_LINES else precision
                area[lane] += (hits[lane] - last_hits[lane]) * (precision + earlier)
                last_hits[lane] = hits[lane]
                last_precision[lane] = precision
    for lane in range(width):
        area[lane] /= 2 * hits[lane] * (alarms[lane] if curve == ROC else 1.0)
    return area
