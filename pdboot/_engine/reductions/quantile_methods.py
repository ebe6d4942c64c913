"""NumPy's other definitions of a quantile. Each only puts it at another rank."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdboot._engine.reductions.at_rank import AtRank
from pdboot._types import Array


def _plotting_position(alpha: float, beta: float, n: Array, q: float) -> Array:
    """Hyndman and Fan (1996), definitions 4 to 9."""
    return np.asarray(n * q + (alpha + q * (1 - alpha - beta)) - 1)


def _midpoint(rank: Array) -> Array:
    return np.asarray((np.floor(rank) + np.ceil(rank)) / 2)


# The rank of quantile q among n values, counted from 0.
RANKS: dict[str, Callable[[Array, float], Array]] = {
    "lower": lambda n, q: np.floor((n - 1) * q),
    "higher": lambda n, q: np.ceil((n - 1) * q),
    "nearest": lambda n, q: np.rint((n - 1) * q),
    "midpoint": lambda n, q: _midpoint((n - 1) * q),
    "inverted_cdf": lambda n, q: np.ceil(n * q - 1),
    "averaged_inverted_cdf": lambda n, q: _midpoint(n * q - 1) + 0.5,
    "interpolated_inverted_cdf": partial(_plotting_position, 0, 1),
    "hazen": partial(_plotting_position, 1 / 2, 1 / 2),
    "weibull": partial(_plotting_position, 0, 0),
    "median_unbiased": partial(_plotting_position, 1 / 3, 1 / 3),
    "normal_unbiased": partial(_plotting_position, 3 / 8, 3 / 8),
}


@dataclass(frozen=True)
class QuantileByMethod(AtRank):
    """For whole counts only."""

    q: float
    method: str

    def rank(self, n: Array) -> Array:
        return np.asarray(np.clip(RANKS[self.method](n, self.q), 0, np.maximum(n - 1, 0)))
