"""Limits, p-values and Monte Carlo errors of a record, as arrays.

The record must hold the evidence that the method needs: see `IntervalOptions.needs`.
"""

from functools import partial

import numpy as np

from pdboot._intervals import inference
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import given
from pdboot._intervals.methods import METHODS, Limit
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._types import Array


def _limit(record: Record, method: str, dist: Distribution) -> Limit:
    return METHODS[method].limit(dist, record.evidence, lambda: record.tolerance)


def interval(
    record: Record, options: IntervalOptions, method: str, part: Distribution | None = None
) -> Array:
    """Limits (2, output), from all the replicates or a `part` of them."""
    with np.errstate(all="ignore"):
        limit = _limit(record, method, part or record.dist)
        limits = inference.interval(limit, record.labels.size, options.level, options.alternative)
    return np.where(record.dist.count > 0, limits, np.nan)


def mc_error(record: Record, options: IntervalOptions, method: str) -> Array:
    if record.is_exact:
        return np.where(record.dist.count > 0, 0.0, np.nan)
    with np.errstate(all="ignore"):
        return inference.monte_carlo_error(record.dist, partial(interval, record, options, method))


def pvalue(record: Record, options: IntervalOptions, method: str, null: Array) -> Array:
    dist = record.dist
    with np.errstate(all="ignore"):
        if method == "restricted":  # its limits invert this test
            return given(record.evidence.restricted).pvalue(null, options.alternative)
        least = 1 / (dist.count + 1) if dist.probabilities is None else np.zeros(len(null))
        limit = _limit(record, method, dist)
        pvalues = inference.pvalue(limit, null, options.alternative, least, record.tolerance)
    return np.where(dist.count > 0, pvalues, np.nan)
