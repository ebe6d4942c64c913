"""The bootstrap distribution of each output."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import Self

import numpy as np

from pdboot._types import Array

EPSILON = float(np.finfo(float).eps)

# Temporary arrays are as large as the replicates, so many outputs are taken a block at a time.
# Up to a few blocks stay whole, so that warnings and limits can share their work.
_VALUES_IN_A_BLOCK = 2**19
_VALUES_KEPT_WHOLE = 2**21


def _by_blocks(summary: Callable[["Distribution"], Array]) -> Callable[["Distribution"], Array]:
    """For a method that gives one value for each output."""

    @wraps(summary)
    def of_all(dist: "Distribution") -> Array:
        blocks = dist.blocks()
        if len(blocks) == 1:
            return summary(dist)
        return np.concatenate([summary(dist.take(block)) for block in blocks])

    return of_all


@dataclass(frozen=True, eq=False)
class Distribution:
    """Replicates (output, replicate) around their estimate. NaN marks a failed one."""

    estimate: Array
    replicates: Array
    probabilities: Array | None = None  # like `replicates`; None when all are as likely
    subset: Array | None = None  # which of the run's replicates these are; None for all
    scales: Array | None = None  # of supplied replicates: see `IntervalRules.scales`

    def of(self, replicates: Array) -> Self:
        """The distribution of some function of the replicates."""
        return replace(self, replicates=replicates)

    def only(self, subset: Array) -> Self:
        return replace(self, replicates=self.replicates[:, subset], subset=subset)

    def blocks(self) -> list[slice]:
        outputs, count = self.replicates.shape
        is_small = outputs * count <= _VALUES_KEPT_WHOLE
        step = max(1, outputs if is_small else _VALUES_IN_A_BLOCK // count)
        return [slice(first, first + step) for first in range(0, outputs, step)]

    def take(self, outputs: slice | Array) -> Self:
        probabilities = None if self.probabilities is None else self.probabilities[outputs]
        return replace(
            self,
            estimate=self.estimate[outputs],
            replicates=self.replicates[outputs],
            probabilities=probabilities,
        )

    @cached_property
    def roots(self) -> Array:
        return np.asarray(self.replicates - self.estimate[:, None])

    @cached_property
    def usable(self) -> Array:
        usable: Array = ~np.isnan(self.replicates)
        return usable if self.probabilities is None else usable & (self.probabilities > 0)

    @cached_property
    def _totals(self) -> Array:
        """NaN wherever a replicate failed, which spares the other outputs a search."""
        with np.errstate(all="ignore"):
            return np.asarray(self.replicates.sum(axis=1))

    @cached_property
    @_by_blocks
    def count(self) -> Array:
        """Usable replicates of each output."""
        if self.probabilities is None and not np.isnan(self._totals).any():
            return np.full(len(self.replicates), self.replicates.shape[1])
        return np.asarray(np.count_nonzero(self.usable, axis=1))

    @property
    def failed(self) -> Array:
        if self.probabilities is None:
            return np.asarray(self.replicates.shape[1] - self.count)
        return np.asarray(np.count_nonzero(self.probabilities > 0, axis=1) - self.count)

    def average(self, values: Array) -> Array:
        """The mean of values (output, replicate) over the usable replicates."""
        if self.probabilities is not None:
            weights = np.where(self.usable, self.probabilities, 0)
            return np.asarray(np.where(self.usable, values * weights, 0).sum(1) / weights.sum(1))
        if self.count.min(initial=values.shape[1]) < values.shape[1]:
            values = np.where(self.usable, values, 0)
        return np.asarray(values.sum(axis=1) / self.count)

    @cached_property
    @_by_blocks
    def bias(self) -> Array:
        return self.average(self.roots)

    @cached_property
    @_by_blocks
    def se(self) -> Array:
        if self.scales is not None:
            return np.asarray(np.sqrt(self.roots**2 @ self._scales))
        # Shifted, so that equal replicates give exactly 0; scaled, so that squares fit a float.
        low, high = self.extremes
        shifted = (self.replicates - low[:, None]) / np.where(high > low, high - low, 1)[:, None]
        deviations = shifted - self.average(shifted)[:, None]
        se = np.sqrt(self.average(deviations**2)) * (high - low)
        return np.where(np.isinf(low) | np.isinf(high), np.inf, se)

    def may_be_biased(self, errors: float) -> Array:
        """False where one pass over the replicates shows a bias below so many standard errors."""
        if self.probabilities is not None or self.scales is not None:
            return np.ones(len(self.estimate), bool)
        count = self.replicates.shape[1]
        low, high = self.extremes
        least_se = (high - low) / np.sqrt(2 * count)  # if all others lay midway between the two
        return np.asarray(~(np.abs(self._totals / count - self.estimate) < errors * least_se))

    @property
    def _scales(self) -> Array:
        assert self.scales is not None
        if self.subset is None:
            return self.scales
        return np.asarray(self.scales[self.subset] * len(self.scales) / len(self.subset))

    @cached_property
    def extremes(self) -> tuple[Array, Array]:
        values = self.replicates
        if self.probabilities is not None:
            values = np.where(self.usable, values, np.nan)
        return np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)

    def cov(self) -> Array:
        """Covariances, each over the replicates in which both outputs are usable."""
        if self.scales is not None:
            return np.asarray(self.roots * self._scales @ self.roots.T)
        weights = self.usable * (1.0 if self.probabilities is None else self.probabilities)
        centred = np.where(self.usable, self.roots - self.bias[:, None], 0)
        pairs, sums = weights @ self.usable.T, (centred * weights) @ self.usable.T
        return np.asarray(((centred * weights) @ centred.T - sums * sums.T / pairs) / pairs)

    def tolerance(self, resolution: float) -> Array:
        """How near two values must be to tie, given the data's relative `resolution`."""
        size = np.where(np.isfinite(self.estimate), np.abs(self.estimate), 0)
        return np.asarray(resolution * self._typical_gap + 8 * EPSILON * size)

    @cached_property
    @_by_blocks
    def _typical_gap(self) -> Array:
        # The median gap resists wild replicates; the mean serves when most gaps are noise.
        some = self.replicates[:, :: max(1, self.replicates.shape[1] // 500)]
        gaps = np.abs(some - self.estimate[:, None])
        gaps = np.sort(np.where(np.isfinite(gaps), gaps, 0), axis=1)
        middle = gaps[:, gaps.shape[1] // 2]
        upper = gaps[:, gaps.shape[1] * 19 // 20]
        mean = gaps.mean(axis=1)
        typical = np.where(middle > 1e-6 * upper, middle, upper)
        return np.where(typical > 1e-9 * mean, typical, mean)

    def share_below(self, value: Array, tolerance: Array) -> Array:
        """The probability below `value`, with ties counted half."""
        below = self.replicates < (value - tolerance)[:, None]
        not_above = self.replicates <= (value + tolerance)[:, None]
        return self.average(below.view(np.uint8) + not_above.view(np.uint8)) / 2

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.replicates, axis=1)

    def sorted_first(self, count: int) -> Array:
        """The first `count` replicates of each output, in rising order."""
        if self.replicates.shape[1] <= count and len(self.blocks()) == 1:
            return self._sorted  # which the limits will need
        return np.sort(self.replicates[:, :count], axis=1)

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        assert self.probabilities is not None
        order = np.argsort(np.where(self.usable, self.replicates, np.nan), axis=1)
        totals = np.take_along_axis(self.usable * self.probabilities, order, 1).cumsum(axis=1)
        return np.take_along_axis(self.replicates, order, 1), totals / totals[:, -1:]

    def quantile(self, p: Array, outward: Array | None = None) -> Array:
        """One quantile an output: linear, or by the inverse CDF when probabilities differ.

        Beside an infinite replicate, it is the outer of the two neighbours: the upper one
        where `outward` is true, by default above the median.
        """
        each = np.arange(len(self.replicates))
        last = np.maximum(self.count - 1, 0)
        known = ~np.isnan(p) & (self.count > 0)
        p = np.clip(np.where(known, p, 0), 0, 1)
        if self.probabilities is not None:
            values, totals = self._steps
            place = np.minimum((totals < p[:, None] - 1e-12).sum(axis=1), last)
            return np.where(known, values[each, place], np.nan)
        place = np.floor(p * last).astype(np.int64)
        fraction = p * last - place
        low, high = self._sorted[each, place], self._sorted[each, place + (fraction > 0)]
        outer = np.where(p > 0.5 if outward is None else outward, high, low)
        linear = np.where(
            np.isfinite(low) & np.isfinite(high), low + (high - low) * fraction, outer
        )
        return np.where(known, linear, np.nan)
