"""What a jackknife says about each output: variance, skewness and degrees of freedom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot import _segments
from pdboot._intervals.distribution import EPSILON
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Influence:
    """Jackknife values and what each left out. All arrays are (output, deletion)."""

    values: Array
    stratum: Array
    size: Array  # observations in the stratum
    removed: Array  # observations left out
    repeats: Array  # deletions that this one stands for; 0 for padding

    @cached_property
    def _weights(self) -> Array:
        return np.where(np.isfinite(self.values), self.repeats, 0)

    @property
    def failed(self) -> Array:
        return np.asarray(((self.repeats > 0) & (self._weights == 0)).sum(axis=1))

    def _by_stratum(self, values: Array) -> Array:
        """Totals (output, stratum)."""
        terms = np.where(self._weights > 0, self._weights * values, 0)
        strata = int(self.stratum.max()) + 1
        if strata == 1:
            return np.asarray(terms.sum(axis=1, keepdims=True))
        return _segments.tally(self.stratum, strata, terms)

    def _stratum_mean(self, values: Array, weights: Array) -> Array:
        means = self._by_stratum(values * weights) / self._by_stratum(weights)
        return np.take_along_axis(means, self.stratum, axis=1)

    @cached_property
    def effects(self) -> Array:
        """Each deletion's share in the estimate's error: (x - mean) / n for a mean."""
        kept = 1 - self.removed / self.size
        start = np.fmax.reduce(np.where(self._weights > 0, self.values, np.nan), axis=1)
        shifted = self.values - start[:, None]
        effects = np.where(
            self._weights > 0, kept * (self._stratum_mean(shifted, kept) - shifted), 0
        )
        flat = np.abs(effects).max(axis=1) <= 8 * EPSILON * np.abs(start)
        return np.where(flat[:, None], 0, effects)

    @cached_property
    def _largest(self) -> Array:
        return np.asarray(np.abs(self.effects).max(axis=1))

    @cached_property
    def _scaled(self) -> Array:
        """Effects of at most 1, whose cubes cannot underflow."""
        return np.asarray(self.effects / np.where(self._largest > 0, self._largest, 1)[:, None])

    @property
    def se(self) -> Array:
        """The jackknife standard error."""
        blocks = self._by_stratum(np.ones(1))
        variances = self._by_stratum(self._scaled**2) * blocks / np.maximum(blocks - 1, 1)
        se = np.sqrt(variances.sum(axis=1)) * self._largest
        return np.where(self._weights.any(axis=1), se, np.nan)

    def bias(self, estimate: Array) -> Array:
        """The jackknife estimate of bias: (n - 1)(mean of values - estimate) a stratum."""
        kept = 1 - self.removed / self.size
        bias = self._by_stratum(kept * (self.values - estimate[:, None])).sum(axis=1)
        return np.where(self._weights.any(axis=1), bias, np.nan)

    def acceleration(self, tolerance: Array) -> Array:
        """BCa's acceleration (Efron 1987, equation 7.3); 0 where the jackknife is flat."""
        squares = self._scaled**2
        cubes = self._by_stratum(squares * self._scaled).sum(axis=1)
        acceleration = cubes / (6 * self._by_stratum(squares).sum(axis=1) ** 1.5)
        return np.where(self._largest > tolerance, acceleration, 0)

    def small_sample(self, tolerance: Array) -> tuple[Array, Array]:
        """n / (n - 1) averaged over the strata, and Welch's degrees of freedom."""
        flat = (self._largest <= tolerance)[:, None]
        shares = self._by_stratum(np.where(flat, self.removed, self._scaled**2))
        n = self._by_stratum(self.size) / self._by_stratum(np.ones(1))
        unbiased = np.where(shares > 0, shares * n / (n - 1), 0)
        spread = np.where(shares > 0, unbiased**2 / (n - 1), 0).sum(axis=1)
        return unbiased.sum(axis=1) / shares.sum(axis=1), unbiased.sum(axis=1) ** 2 / spread
