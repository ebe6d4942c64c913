"""The rules for independent units: drawn with replacement, weighted, or subsampled.

The replicates take the sample's variance for the population's. That variance is itself
uncertain, the more so when few units carry it, so the limits lie at a t score and not a normal one.
"""

import numpy as np

from pdboot._intervals import methods
from pdboot._intervals.adaptive import proportions
from pdboot._intervals.adaptive.tails import Quantiles
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence, given
from pdboot._intervals.influence import Influence
from pdboot._intervals.methods import Limit, Tolerance, normal_score, t_score
from pdboot._intervals.traits import Traits
from pdboot._types import Array

# A smooth statistic's jackknife and bootstrap errors differ by a share of about 1 / freedom.
# A larger gap than this many such shares is noise, as from deletions in blocks.
_MOST_SHARES = 6
_MOST_WIDENING = 2


def resampled(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    traits = _with_proportions(dist, evidence)
    if traits.is_proportion.all():
        return proportions.where_known(traits, dist.quantile)
    limit = _outer_of_two(dist, given(evidence.influence), tolerance())
    is_lumpy = lumpy(evidence, tolerance())
    if is_lumpy.any():
        limit = _either(is_lumpy, methods.expanded(dist, evidence, tolerance), limit)
    return proportions.where_known(traits, limit)


def _with_proportions(dist: Distribution, evidence: Evidence) -> Traits:
    traits = evidence.traits or Traits.unknown(len(dist.estimate))
    influence = evidence.influence
    if influence is None or not traits.are_trials:
        return traits
    return proportions.seen_in_jackknife(traits, influence, dist.estimate)


def proportions_of(dist: Distribution, evidence: Evidence) -> Array:
    """The outputs whose limits come from their counts of zeros and ones."""
    return _with_proportions(dist, evidence).is_proportion


def lumpy(evidence: Evidence, tolerance: Array) -> Array:
    """Outputs whose jackknife says nothing of their variance, as a quantile's does."""
    is_smooth = (evidence.traits or Traits.unknown(len(tolerance))).is_smooth
    if is_smooth.all():
        return ~is_smooth
    influence = given(evidence.influence).without_missing()
    return np.asarray(~is_smooth & influence.has_few_values(tolerance))


def _either(is_first: Array, first: Limit, second: Limit) -> Limit:
    return first if is_first.all() else lambda p: np.where(is_first, first(p), second(p))


def _outer_of_two(dist: Distribution, influence: Influence, tolerance: Array) -> Limit:
    """BCa trusts the sample's skewness, which is too small where it matters. So each limit is
    the outer of BCa's and the percentile one."""
    observed = influence.without_missing()
    freedom = observed.effective_freedom(tolerance)
    variance_ratio = observed.small_sample(tolerance)[0]
    most = np.minimum(1 + _MOST_SHARES / freedom, _MOST_WIDENING)
    factor = np.fmax(np.sqrt(np.fmax(variance_ratio, 1)), np.minimum(observed.se / dist.se, most))
    for_gaps = _allowing_for_gaps(influence, variance_ratio)
    adjust = methods.bca_scores(dist, tolerance, observed.acceleration(tolerance))
    quantiles = Quantiles(dist, tolerance)

    def limit(p: Array) -> Array:
        score = for_gaps(factor * t_score(freedom, p))
        side = np.where(p < 0.5, -1, 1)
        adjusted = np.minimum(side * adjust(score), quantiles.furthest(score))
        return quantiles(side * np.fmax(side * score, adjusted))

    return limit


def _allowing_for_gaps(influence: Influence, variance_ratio: Array) -> Limit:
    """Maps a score to that of the replicate to read, where some units have no value.

    A resample then has a random number of values, about n. That spreads the replicates as a t
    of 2n degrees of freedom would, which must not be counted on top of the widening.
    """
    from scipy.special import stdtr

    if influence.present is None:
        return np.asarray
    observed = influence.without_missing()
    kept = influence.per_output(observed.removed * observed.repeats)
    missing = 1 - kept / influence.per_output(influence.removed * influence.repeats)
    freedom = 2 / (missing * (1 - 1 / variance_ratio))

    def convert(score: Array) -> Array:
        converted = -np.sign(score) * normal_score(stdtr(freedom, -np.abs(score)))
        return np.where(np.isfinite(freedom), converted, score)

    return convert


def weighted(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    """Dirichlet weights give a mean (n - 1) / (n + 1) of its variance."""
    observed = given(evidence.influence).without_missing()
    freedom = observed.effective_freedom(tolerance())
    factor = np.sqrt(np.fmax(2 * observed.small_sample(tolerance())[0] - 1, 1))
    quantiles = Quantiles(dist, tolerance())
    return lambda p: quantiles(factor * t_score(freedom, p))


def subsampled(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    """Small subsamples overstate the skewness, so the limits are symmetric."""
    freedom = given(evidence.traits).freedom
    symmetric = methods.symmetric(dist, evidence, tolerance)

    def limit(p: Array) -> Array:
        stretch = np.where(p == 0.5, 1, t_score(freedom, p) / normal_score(p))
        return np.asarray(dist.estimate + stretch * (symmetric(p) - dist.estimate))

    return limit
