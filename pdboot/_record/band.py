"""Simultaneous limits, and the range of a function over them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pdboot import _stream
from pdboot._intervals.distribution import Distribution
from pdboot._record.mappings import LabelledFunction
from pdboot._types import Array

_CORNERS = 200


def box(dist: Distribution, level: float, studentized: bool) -> Array:
    """Limits (2, output) from the largest deviation in each replicate."""
    scale = dist.se if studentized else np.ones(len(dist.estimate))
    gaps = np.abs(dist.roots) / np.where(scale > 0, scale, np.inf)[:, None]
    probabilities = None if dist.probabilities is None else dist.probabilities[:1]
    largest = Distribution(np.zeros(1), np.fmax.reduce(gaps, axis=0)[None], probabilities)
    reach = largest.quantile(np.array([level]), np.array([True])) * scale
    reach = np.where(dist.count > 0, np.where(np.isinf(scale), np.inf, reach), np.nan)
    return np.array([dist.estimate - reach, dist.estimate + reach])


def projected(function: LabelledFunction, limits: Array) -> Array:
    """The least and greatest values (2, output) of `function` found in the box.

    Tries the centre and random corners, then climbs from the centre and the best of those.
    """
    centre, radius = limits.mean(axis=0), np.diff(limits, axis=0)[0] / 2

    def at(points: Array) -> Array:
        return function(centre[:, None] + radius[:, None] * points)

    coins = _stream.uniforms(
        _stream.words(np.zeros(1, np.uint64), np.arange(len(centre))), _CORNERS
    )
    starts = np.column_stack([np.zeros(len(centre)), np.sign(coins - 0.5)])
    tried = at(starts)
    found = [
        [_climb(at, starts, values, output, sign) for output, values in enumerate(tried)]
        for sign in (-1, 1)
    ]
    return np.array(found)


def _climb(
    at: Callable[[Array], Array], starts: Array, values: Array, output: int, sign: int
) -> float:
    from scipy.optimize import minimize

    heights = np.where(np.isnan(values), -np.inf, sign * values)
    best = float(heights.max())
    if not np.isfinite(best):
        return np.nan if np.isnan(values).all() else sign * best
    scale = float(np.ptp(heights[np.isfinite(heights)])) or 1.0
    loss = partial(_loss, at, output, sign, best, scale)
    gains = [
        -minimize(
            loss, start, method="L-BFGS-B", bounds=[(-1, 1)] * len(start), options={"eps": 1e-6}
        ).fun
        for start in (starts[:, 0], starts[:, heights.argmax()])
    ]
    return float(sign * (best + scale * max(0, *gains)))


def _loss(
    at: Callable[[Array], Array], output: int, sign: int, best: float, scale: float, point: Array
) -> float:
    value = at(point[:, None])[output, 0]
    return float((best - sign * value) / scale) if np.isfinite(value) else 1e6
