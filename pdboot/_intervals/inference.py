"""Intervals, p-values and Monte Carlo errors, for any method."""

from collections.abc import Callable

import numpy as np

from pdboot import _stream
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.methods import Limit
from pdboot._types import Array

_HALVES = 20
_HALVES_KEY = _stream.branch(np.zeros(1, np.uint64), _stream.HALVES)


def tail(level: float, alternative: str) -> float:
    """The probability beyond each finite limit."""
    return (1 - level) / 2 if alternative == "two-sided" else 1 - level


def interval(limit: Limit, outputs: int, level: float, alternative: str) -> Array:
    """Lower and upper limits (2, output)."""
    p, open_end = np.full(outputs, tail(level, alternative)), np.full(outputs, np.inf)
    lower = -open_end if alternative == "less" else limit(p)
    upper = open_end if alternative == "greater" else limit(1 - p)
    return np.array([lower, upper])


def pvalue(limit: Limit, null: Array, alternative: str, least: Array, tolerance: Array) -> Array:
    """The smallest 1 - level at which the interval leaves out `null`."""
    greater = _crossing(lambda p: limit(p) > null + tolerance, least)
    less = _crossing(lambda p: limit(1 - p) < null - tolerance, least)
    both = np.minimum(1, 2 * np.minimum(greater, less))
    found = {"greater": greater, "less": less, "two-sided": both}[alternative]
    undefined = np.isnan(limit(np.full(len(null), 0.25))) | np.isnan(null)
    return np.where(undefined, np.nan, found)


def _crossing(excludes: Callable[[Array], Array], least: Array) -> Array:
    """The smallest tail probability, from `least` up, at which `excludes` holds."""
    low, high = least, np.ones(len(least))
    for _ in range(48):
        middle = (low + high) / 2
        excluded = excludes(middle)
        low, high = np.where(excluded, low, middle), np.where(excluded, middle, high)
    return np.where(excludes(np.maximum(least, 1e-15)), least, high)


def monte_carlo_error(dist: Distribution, limits: Callable[[Distribution], Array]) -> Array:
    """The standard deviation over seeds of the less certain limit of each output.

    A statistic of a random half of the replicates varies about the statistic of them all
    as much as that one varies over seeds. This holds for every method, and counts the
    noise in BCa's bias correction too.
    """
    count = dist.replicates.shape[1]
    if count < 4:
        return np.full(len(dist.estimate), np.nan)
    keys = _stream.words(_HALVES_KEY, np.arange(_HALVES))
    coins = (_stream.words(key[None], np.arange(count)) for key in keys)
    halves = (np.sort(np.argpartition(bits, count // 2)[: count // 2]) for bits in coins)
    found = np.array([limits(dist.only(half)) for half in halves])
    spread = np.std(found - found[0], axis=0, ddof=1)
    return np.asarray(np.fmax(spread[0], spread[1]))
