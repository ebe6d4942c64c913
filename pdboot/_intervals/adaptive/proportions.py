"""Limits for means of zeros and ones, whose replicates are too few and too lumpy to read."""

from dataclasses import replace

import numpy as np

from pdboot._intervals.influence import Influence
from pdboot._intervals.methods import Limit
from pdboot._intervals.traits import Traits
from pdboot._types import Array


def where_known(traits: Traits, otherwise: Limit) -> Limit:
    """Jeffreys limits for the proportions among the outputs, and `otherwise` for the rest."""
    known = traits.is_proportion
    if not known.any():
        return otherwise
    ways = {None: _of_one, "difference": _of_difference, "ratio": _of_ratio, "lift": _of_lift}
    limit = ways[traits.how]
    if known.all():
        return lambda p: np.asarray(traits.scale * limit(traits, p))
    return lambda p: np.where(known, traits.scale * limit(traits, p), otherwise(p))


def _jeffreys(share: Array, trials: Array, p: Array) -> Array:
    """Brown, Cai and DasGupta (2001). A limit never passes the estimate."""
    from scipy.special import betaincinv

    events = share * trials
    quantile = betaincinv(events + 0.5, trials - events + 0.5, p)
    limit: Array = np.where(p < 0.5, np.minimum(quantile, share), np.maximum(quantile, share))
    return limit


def _of_one(traits: Traits, p: Array) -> Array:
    return _jeffreys(traits.share, traits.trials, p)


def _of_difference(traits: Traits, p: Array) -> Array:
    """Newcombe (1998): each side's distance to its own limit adds in squares."""
    own = _jeffreys(traits.share, traits.trials, p)
    reference = _jeffreys(traits.reference_share, traits.reference_trials, 1 - p)
    reach = np.hypot(own - traits.share, reference - traits.reference_share)
    return np.asarray(traits.share - traits.reference_share + np.sign(p - 0.5) * reach)


def _of_ratio(traits: Traits, p: Array) -> Array:
    """The same for a ratio (Donner and Zou 2012). The upper limit inverts the inverse's lower."""
    own = traits.share, traits.trials
    reference = traits.reference_share, traits.reference_trials
    tail = np.minimum(p, 1 - p)
    lower = _least_ratio(*own, *reference, tail)
    upper = 1 / _least_ratio(*reference, *own, tail)
    return np.where(p < 0.5, lower, upper)


def _of_lift(traits: Traits, p: Array) -> Array:
    return _of_ratio(traits, p) - 1


def _least_ratio(top: Array, n_top: Array, bottom: Array, n_bottom: Array, tail: Array) -> Array:
    """The ratio r at which the lower limit of top - r * bottom is 0."""
    low = _jeffreys(top, n_top, tail)
    high = _jeffreys(bottom, n_bottom, 1 - tail)
    constant = low * (2 * top - low)
    square = high * (2 * bottom - high)
    root = np.sqrt(np.maximum((top * bottom) ** 2 - constant * square, 0))
    return np.where(top > 0, constant / (top * bottom + root), 0)


def seen_in_jackknife(traits: Traits, influence: Influence, estimate: Array) -> Traits:
    """Adds the proportions that are written some other way, as a ratio of counts or a recall is.

    Of m zeros and ones with k ones, exactly k deletions give (k - 1) / (m - 1), the other
    m - k give k / (m - 1), and the rest of the rows move nothing. A percentage counts too.
    """
    gaps = influence.values - influence.per_entry(estimate)
    is_moved = np.abs(gaps) > 1e-11 * influence.per_entry(np.abs(estimate))
    events = influence.per_output(influence.repeats * (is_moved & (gaps < 0)))
    trials = influence.per_output(influence.repeats * is_moved)
    found = np.where(estimate * trials > 10 * events, 100, 1)
    fits = (events > 0) & (events < trials) & _close(estimate * trials, found * events)
    if not (fits & ~traits.is_proportion).any():
        return traits
    left = influence.per_entry(events) - (gaps < 0)
    expected = left * influence.per_entry(found / (trials - 1))
    misfits = is_moved & (influence.repeats > 0) & ~_close(influence.values, expected)
    fits &= (influence.per_output(misfits.astype(np.int64)) == 0) & ~traits.is_proportion
    fits &= _within_one_stratum(influence, is_moved) & ~traits.has_fixed_part
    share = np.where(fits, events / trials, traits.share)
    trials = np.where(fits, trials, traits.trials)
    return replace(traits, share=share, trials=trials, scale=np.where(fits, found, traits.scale))


def _close(values: Array, expected: Array) -> Array:
    return np.asarray(np.abs(values - expected) <= 1e-9 * np.abs(expected) + 1e-13)


def _within_one_stratum(influence: Influence, is_moved: Array) -> Array:
    strata = np.where(is_moved, influence.deletions.stratum[influence.deletion], np.nan)
    return np.asarray(
        influence.per_output(strata, np.fmin) == influence.per_output(strata, np.fmax)
    )
