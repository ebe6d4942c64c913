"""The rule for blocks of a time series.

Blocks cut the dependence at their ends, so the replicates vary too little, and their spread is
itself uncertain. The jackknife's effects, in time order, are a series whose total behaves as the
statistic does. The limits are stretched by how far the blocks understate that total's variance.
"""

from dataclasses import dataclass

import numpy as np

from pdboot._intervals.block_length import optimal_lengths
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence, given
from pdboot._intervals.influence import Influence
from pdboot._intervals.methods import Limit, Tolerance, normal_score, t_score
from pdboot._intervals.traits import BlockLengths
from pdboot._types import Array

_FEWEST_COSINES = 4
_SHORTEST = 3  # effects in a series, for it to have a correlation


@dataclass(frozen=True, eq=False)
class Dependence:
    """For each output, from the effects of all the series that bear on it."""

    variance_ratio: Array  # the long-run variance, over what the blocks reproduce
    freedom: Array
    stretches: Array  # how many times the length of the dependence fits into the data
    shortfall: Array  # the block length that the effects need, over the one drawn


def stretched(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    found = dependence(dist, evidence)
    median = dist.quantile(np.full(len(dist.estimate), 0.5))
    widening = np.where(found.variance_ratio > 0, np.sqrt(found.variance_ratio), 1)

    def limit(p: Array) -> Array:
        stretch = widening * np.where(p == 0.5, 1, t_score(found.freedom, p) / normal_score(p))
        return np.asarray(dist.estimate + stretch * (dist.quantile(p) - median))

    return limit


def dependence(dist: Distribution, evidence: Evidence) -> Dependence:
    influence = given(evidence.influence)
    series = _of_each_series(influence, given(evidence.blocks))
    variance, drawn, freedom, stretches, shortfall = series
    total = influence.over_runs(variance)
    ratio = total / influence.over_runs(drawn)
    # Deleting several rows at a time hides the short lags, which the replicates themselves show.
    is_coarse = influence.per_output(influence.removed, np.maximum) > 1
    by_replicates = total * (influence.largest / dist.se) ** 2
    ratio = np.where(is_coarse & given(evidence.traits).is_smooth, by_replicates, ratio)
    welch = total**2 / influence.over_runs(variance**2 / freedom)
    combined = total**2 / influence.over_runs(variance**2 / stretches)
    rows = influence.per_output(influence.removed)  # for series too short to have a variance
    combined = np.where(dist.se > 0, np.fmin(combined, rows), np.nan)
    return Dependence(ratio, welch, combined, influence.over_runs(variance * shortfall) / total)


def _of_each_series(influence: Influence, blocks: BlockLengths) -> Array:
    """For each run of effects: the two variances, and then the last three of `Dependence`."""
    starts = influence.runs[:-1]
    sizes = np.diff(influence.runs)
    found = np.tile([[0], [0], [np.inf], [np.inf], [1]], len(sizes))
    rows_in_a_step = influence.size[starts] / sizes
    lengths = blocks.lengths[influence.deletions.stratum[influence.deletion[starts]]]
    for size in np.unique(sizes[sizes >= _SHORTEST]):
        alike = np.flatnonzero(sizes == size)
        effects = influence.scaled[starts[alike, None] + np.arange(size)]
        varies = np.ptp(effects, axis=1) > 0
        alike = alike[varies]
        if len(alike):
            steps = lengths[alike] / rows_in_a_step[alike]
            found[:, alike] = _of_equal_series(effects[varies], steps, blocks)
    return found


def _of_equal_series(effects: Array, drawn_length: Array, blocks: BlockLengths) -> list[Array]:
    n = effects.shape[1]
    effects = effects - effects.mean(axis=1, keepdims=True)
    needed = optimal_lengths(effects, "stationary")
    length = drawn_length if blocks.is_given else needed
    stretches = n / np.fmax(length, 1)
    most = max(_FEWEST_COSINES, int(0.4 * n ** (2 / 3)))
    freedom = np.minimum(np.clip(np.floor(stretches / 2), _FEWEST_COSINES, most), n - 1)
    drawn = _variance_under_blocks(effects, drawn_length, blocks.kind)
    shortfall = np.fmax(needed, 1) / np.maximum(drawn_length, 1)
    return [_long_run_variance(effects, freedom), drawn, freedom, stretches, shortfall]


def _long_run_variance(effects: Array, freedom: Array) -> Array:
    """The variance of the total, from its slowest cosines (Lazarus and others 2018).

    A persistent series has less power in each cosine than at frequency 0. Each is scaled up by
    what an autoregression of order 1 would lose there.
    """
    from scipy.fft import dct

    n = effects.shape[1]
    lag_one = (effects[:, 1:] * effects[:, :-1]).sum(axis=1) / (effects**2).sum(axis=1)
    r = np.clip(lag_one + (1 + 4 * lag_one) / n, -0.9, 0.97)[:, None]  # less its bias
    order = np.arange(1, int(freedom.max()) + 1)
    powers = dct(effects, norm="ortho")[:, order] ** 2
    powers *= 1 + 4 * r * (np.sin(np.pi * order / (2 * n)) / (1 - r)) ** 2
    return np.asarray(n * (powers * (order <= freedom[:, None])).sum(axis=1) / freedom)


def _variance_under_blocks(effects: Array, length: Array, kind: str) -> Array:
    """The variance of the total over resamples. A lag counts as often as it lies in one block."""
    from scipy.fft import irfft, rfft

    n = effects.shape[1]
    products = irfft(np.abs(rfft(effects)) ** 2, n)  # around the circle, at each lag
    lags = np.arange(1, n)
    length = np.maximum(length, 1)[:, None]
    if kind == "stationary":
        together = (1 - lags / n) * (1 - 1 / length) ** lags
    else:
        whole, rest = np.divmod(n, length)
        together = (whole * np.maximum(length - lags, 0) + np.maximum(rest - lags, 0)) / n
    return np.asarray(products[:, 0] + 2 * (together * products[:, 1:]).sum(axis=1))
