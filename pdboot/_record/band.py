"""Simultaneous limits, and the range of a function over them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pdboot import _stream
from pdboot._intervals.adaptive import units
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Need, given
from pdboot._record import cautions, largest_t, limits
from pdboot._record.mappings import LabelledFunction
from pdboot._record.options import default_options
from pdboot._record.record import Record
from pdboot._types import Array

_CORNERS = 200
_MOST_GROWTH = 2.5  # of the critical value, so that one wild output does not widen all without end


def needs(record: Record, scale: str | None) -> list[Need]:
    """The evidence that a band reads."""
    return default_options(record.rules).needs(record.rules) if _is_adapted(record, scale) else []


def _is_adapted(record: Record, scale: str | None) -> bool:
    """A looped statistic is not called more often for the sake of a band."""
    return scale == "auto" and (record.provenance.engine == "batch" or record.rules.fallback == "t")


def simultaneous(record: Record, level: float, scale: str | None) -> Array:
    """Limits (2, output) that hold for all outputs at once."""
    with np.errstate(all="ignore"):
        if "percentile" not in record.rules.methods:
            return _of_bonferroni(record, level)
        if _is_adapted(record, scale):
            return _of_default_intervals(record, level)
        spread = np.ones(record.labels.size) if scale is None else record.dist.se
        return _box(record.dist, _critical_value(record.dist, level, spread), spread)


def _of_bonferroni(record: Record, level: float) -> Array:
    """For replicates that are no sampling distribution, and so have no largest deviation."""
    outputs = max(int(np.count_nonzero(record.dist.count)), 1)
    options = replace(default_options(record.rules), level=1 - (1 - level) / outputs)
    return limits.interval(record, options, record.rules.default_method)


def _critical_value(dist: Distribution, level: float, spread: Array) -> float:
    """The quantile of the largest deviation in each replicate, in units of `spread`."""
    gaps = np.abs(dist.roots) / np.where(spread > 0, spread, np.inf)[:, None]
    probabilities = None if dist.probabilities is None else dist.probabilities[:1]
    largest = Distribution(np.zeros(1), np.fmax.reduce(gaps, axis=0)[None], probabilities)
    return float(largest.quantile(np.array([level]), np.array([True]))[0])


def _box(dist: Distribution, critical: float, spread: Array) -> Array:
    reach = np.where(dist.count > 0, np.where(np.isinf(spread), np.inf, critical * spread), np.nan)
    return np.array([dist.estimate - reach, dist.estimate + reach])


def _of_default_intervals(record: Record, level: float) -> Array:
    """Each output's default interval, at the level that makes them all hold together."""
    from scipy.special import ndtr

    dist = record.dist
    rules = record.rules
    critical = _critical_value(dist, level, dist.se)
    outputs = max(int(np.count_nonzero(dist.count)), 1)
    # As how many independent outputs they count. The replicates say nothing of those that cannot
    # vary, and a wild one must not take it past Bonferroni's bound.
    is_flat = (dist.se == 0) & cautions.has_exact_limits(record)
    varying = np.fmax((1 - level) / (2 * ndtr(-critical)), (dist.se > 0).any())
    missed = (1 - level) / np.clip(varying + is_flat.sum(), 1, outputs)
    options = replace(default_options(rules), level=1 - missed)
    lower, upper = limits.interval(record, options, rules.default_method)
    if outputs == 1:
        return np.array([lower, upper])
    # The other methods stop at the last replicate, which many outputs need to pass.
    low, high = _t_box(record, level, critical) if rules.adaptive else _box(dist, critical, dist.se)
    return np.array([np.fmin(lower, low), np.fmax(upper, high)])


def _t_box(record: Record, level: float, critical: float) -> Array:
    """Limits from the largest t, for the outputs that have one. The rest keep the estimate.

    Among many skewed outputs, the one that misses is the one whose sample lacks its large
    values. That sample looks harmless by itself, and only the others show how far off it may be.
    """
    dist = record.dist
    spread = np.zeros(record.labels.size)
    if not largest_t.can_be_found(record):
        return _box(dist, 0, spread)
    evidence = record.evidence
    has_t = (dist.se > 0) & np.isfinite(dist.se) & ~units.proportions_of(dist, evidence)
    has_t &= ~units.lumpy(evidence, record.tolerance)
    if has_t.sum() < 2:
        return _box(dist, 0, spread)
    influence = given(evidence.influence).take(np.flatnonzero(has_t))
    t = min(largest_t.quantile(record, influence, level), _MOST_GROWTH * critical)
    return _box(dist, t, np.where(has_t, dist.se, 0))


def projected(function: LabelledFunction, box: Array) -> Array:
    """The least and greatest values (2, output) of `function` found in the box.

    Tries the centre and random corners, then climbs from the centre and the best of those.
    """
    centre, radius = box.mean(axis=0), np.diff(box, axis=0)[0] / 2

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
