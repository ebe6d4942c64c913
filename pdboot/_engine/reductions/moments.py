"""Counts, means, variances and their like, as pandas defines them."""

from dataclasses import dataclass

import numpy as np

from pdboot._engine.reductions.sums import OfSums, Sums
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_OF_A_PAIR = ((0,), (1,), (0, 1), (0, 0), (1, 1))
_FOUR_POWERS = ((0,), (0, 0), (0, 0, 0), (0, 0, 0, 0))


@dataclass(frozen=True)
class Count(OfSums):
    products = ()

    def formula(self, sums: Sums) -> Value:
        return Value(sums.n, None if sums.exact else ROUNDING * np.abs(sums.n))


@dataclass(frozen=True)
class Sum(OfSums):
    products = ((0,),)
    is_linear = True

    def formula(self, sums: Sums) -> Value:
        total = sums.powers[0] + sums.centres[0] * sums.n
        return Value(total, None if sums.exact else _mean_noise(sums) * np.abs(sums.n))


@dataclass(frozen=True)
class Mean(OfSums):
    products = ((0,),)
    is_linear = True

    def formula(self, sums: Sums) -> Value:
        if sums.exact:  # one division of exact numbers, as in pandas
            return Value((sums.powers[0] + sums.centres[0] * sums.n) / sums.n)
        return Value(sums.centres[0] + sums.powers[0] / sums.n, _mean_noise(sums))


@dataclass(frozen=True)
class Variance(OfSums):
    ddof: float = 1

    products = ((0,), (0, 0))

    def formula(self, sums: Sums) -> Value:
        x, xx = sums.powers
        freedom = _degrees_of_freedom(sums.n, self.ddof)
        return Value((xx - x * x / sums.n) / freedom, _squares_noise(sums, 1) / freedom)


@dataclass(frozen=True)
class Covariance(OfSums):
    ddof: float = 1

    products = _OF_A_PAIR

    def formula(self, sums: Sums) -> Value:
        x, y, xy = sums.powers[:3]
        freedom = _degrees_of_freedom(sums.n, self.ddof)
        noise = np.sqrt(_squares_noise(sums, 3)) * np.sqrt(_squares_noise(sums, 4))
        covariance = Value((xy - x * y / sums.n) / freedom, noise / freedom)
        return covariance.doubted(sums.n <= self.ddof)


@dataclass(frozen=True)
class Correlation(OfSums):
    products = _OF_A_PAIR

    def formula(self, sums: Sums) -> Value:
        x, y, xy, xx, yy = sums.powers
        mean_x = x / sums.n
        mean_y = y / sums.n
        spread_x = xx - x * mean_x
        spread_y = yy - y * mean_y
        r = (xy - y * mean_x) / spread_x * np.sqrt(spread_x / spread_y)  # exactly 1 for x with x
        noise_x = np.abs(_squares_noise(sums, 3) / spread_x)
        noise_y = np.abs(_squares_noise(sums, 4) / spread_y)
        return Value(np.clip(r, -1, 1), noise_x + noise_y).doubted(~np.isfinite(r) & (sums.n > 1))


@dataclass(frozen=True)
class Skewness(OfSums):
    products = _FOUR_POWERS

    def formula(self, sums: Sums) -> Value:
        m2, m3, _, noise = _central_moments(sums)
        return Value(skewness(sums.n, m2, m3), noise).doubted(sums.n < 3)


@dataclass(frozen=True)
class Kurtosis(OfSums):
    products = _FOUR_POWERS

    def formula(self, sums: Sums) -> Value:
        m2, _, m4, noise = _central_moments(sums)
        return Value(excess_kurtosis(sums.n, m2, m4), noise).doubted(sums.n < 4)


def skewness(n: Array, m2: Array, m3: Array) -> Array:
    """G1 of Joanes and Gill (1998), from central moments."""
    return np.asarray(np.sqrt(n * (n - 1)) / (n - 2) * m3 / m2**1.5)


def excess_kurtosis(n: Array, m2: Array, m4: Array) -> Array:
    """G2 of Joanes and Gill (1998), from central moments."""
    return np.asarray((n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * m4 / m2**2 - 3 * (n - 1)))


def _degrees_of_freedom(n: Array, ddof: float) -> Array:
    return np.where(n > ddof, n - ddof, np.nan)


def _mean_noise(sums: Sums) -> Array:
    noise: Array = ROUNDING * (sums.reach + np.abs(sums.centres[0]))
    return noise if sums.jitter is None else noise + sums.jitter


def _squares_noise(sums: Sums, product: int) -> Array:
    """Noise in a sum of squared deviations. `product` is the place of the squares."""
    squares = sums.before_deletion[product]
    noise: Array = ROUNDING * np.abs(squares)
    if sums.jitter is None:
        return noise
    # Moving each row by j adds at most 2 j sum|x| + n j², and sum|x| <= sqrt(n sum x²).
    moved = sums.jitter * (2 * np.sqrt(np.abs(squares * sums.n)) + sums.jitter * sums.n)
    return np.asarray(noise + moved)


def _central_moments(sums: Sums) -> tuple[Array, Array, Array, Array]:
    """Central moments 2 to 4, and the noise in a ratio of them."""
    mean, raw2, raw3, raw4 = (power / sums.n for power in sums.powers)
    m2 = raw2 - mean**2
    m3 = raw3 - 3 * mean * raw2 + 2 * mean**3
    m4 = raw4 - 4 * mean * raw3 + 6 * mean**2 * raw2 - 3 * mean**4
    from_powers = 4 * ROUNDING * np.abs(sums.before_deletion[3] / sums.n) / m2**2
    from_mean = 4 * _mean_noise(sums) / np.sqrt(np.abs(m2))
    # pandas calls a tiny spread zero; where the line lies depends on its version.
    return m2, m3, m4, np.where(m2 > 1e-7, from_powers + from_mean, np.inf)
