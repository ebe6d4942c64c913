"""pandas' quantiles that do not interpolate. They lie at NumPy's ranks, but round otherwise."""

from dataclasses import dataclass, replace

import numpy as np

from pdboot._engine.reductions.quantile_methods import QuantileByMethod
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

STEPPED_METHODS = ("lower", "higher", "nearest", "midpoint")


@dataclass(frozen=True)
class SteppedQuantile(QuantileByMethod):
    def pick(self, low: Array, high: Array, n: Array) -> Value:
        rank = self.rank(n)
        is_exact = (rank % 1 == 0) | (low == high)
        data = np.where(n > 0, np.where(is_exact, low, (low + high) / 2), np.nan)
        noise = np.where(is_exact, 0, ROUNDING * (np.abs(low) + np.abs(high)))
        # Some versions of pandas go by way of a percentage, whose rounding can change the rank.
        is_unsure = rank != replace(self, q=self.q * 100 / 100).rank(n)
        return Value(data, noise).doubted(is_unsure | np.isinf(low) | np.isinf(high))
