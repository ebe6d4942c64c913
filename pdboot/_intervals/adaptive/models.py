"""The rule for draws from a fitted model.

The replicates scatter about the statistic's value under that model, which need not be the
estimate: the median of a fitted normal is the sample's mean. So they are moved onto the estimate.
"""

from dataclasses import replace

import numpy as np

from pdboot._intervals import methods
from pdboot._intervals.adaptive import proportions
from pdboot._intervals.adaptive.tails import Quantiles
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence, given
from pdboot._intervals.methods import Limit, Tolerance, t_score
from pdboot._types import Array

_MOST_ACCELERATION = 0.2  # a larger skewness comes of a few wild replicates


def centred_on_model(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    traits = given(evidence.traits)
    model_bias = np.where(np.abs(traits.model_bias) < dist.se, traits.model_bias, 0)
    centred = replace(dist, replicates=dist.replicates - (dist.bias - model_bias)[:, None])
    adjust = methods.bca_scores(centred, tolerance(), _acceleration(dist))
    quantiles = Quantiles(centred, tolerance())
    factor = np.sqrt(1 + np.nan_to_num(1 / traits.freedom))  # the fit divides by n, not n - 1
    pivotal = methods.pivotal(dist, evidence, tolerance)
    is_irregular = _is_one_sided(dist, tolerance()) | ~np.isfinite(dist.se)

    def limit(p: Array) -> Array:
        score = factor * t_score(traits.freedom, p)
        reach = quantiles.furthest(score)
        return np.where(is_irregular, pivotal(p), quantiles(np.clip(adjust(score), -reach, reach)))

    return proportions.where_known(traits, limit)


def _acceleration(dist: Distribution) -> Array:
    """A sixth of the skewness, as for the mean of an exponential family (Efron 1987)."""
    scores = (dist.roots - dist.bias[:, None]) / dist.se[:, None]
    acceleration = np.nan_to_num(dist.average(scores * scores * scores) / 6)
    return np.asarray(np.clip(acceleration, -_MOST_ACCELERATION, _MOST_ACCELERATION))


def _is_one_sided(dist: Distribution, tolerance: Array) -> Array:
    """As for the maximum of a uniform, where the estimate is the model's own bound."""
    low, high = dist.extremes
    return np.asarray((low >= dist.estimate - tolerance) | (high <= dist.estimate + tolerance))
