"""The interval methods.

A method returns a rising function from a probability p to the limit that the true value
is below with confidence p. Two-sided, one-sided and p-values all come from that function,
so they cannot disagree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence, Need, given
from pdboot._types import Array

Limit: TypeAlias = Callable[[Array], Array]


# How near two values of each output must be to tie. It takes a sort, so it is found on demand.
Tolerance: TypeAlias = Callable[[], Array]


@dataclass(frozen=True)
class Method:
    limit: Callable[[Distribution, Evidence, Tolerance], Limit]
    needs: tuple[Need, ...] = ()  # the parts of the evidence that it reads


def normal_score(p: Array) -> Array:
    from scipy.special import ndtri

    return np.asarray(ndtri(p))


def t_score(freedom: Array, p: Array) -> Array:
    """Student's quantile; the normal one where the degrees of freedom are unknown."""
    from scipy.special import stdtrit

    return np.where(np.isfinite(freedom), stdtrit(freedom, p), normal_score(p))


def _of_part(values: Array, dist: Distribution) -> Array:
    return values if dist.subset is None else values[:, dist.subset]


def normal(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    return lambda p: dist.estimate + normal_score(p) * dist.se


def student(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    freedom = np.array(given(evidence.freedom))
    return lambda p: dist.estimate + t_score(freedom, p) * dist.se


def percentile(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    return dist.quantile


def pivotal(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    return lambda p: dist.estimate + (dist.estimate - dist.quantile(1 - p))


def symmetric(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    gaps, outward = dist.of(np.abs(dist.roots)), np.ones(len(dist.estimate), bool)
    return lambda p: dist.estimate + np.sign(p - 0.5) * gaps.quantile(np.abs(2 * p - 1), outward)


def bc(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    return _adjusted(dist, tolerance(), np.zeros(1), normal_score)


def bca(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    return _adjusted(
        dist, tolerance(), given(evidence.influence).acceleration(tolerance()), normal_score
    )


def expanded(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    """BCa, widened as Hesterberg (2015) widens the percentile interval."""
    from scipy.special import stdtrit

    influence = given(evidence.influence)
    factor, freedom = influence.small_sample(tolerance())

    def wider(p: Array) -> Array:
        return np.where(np.isnan(freedom), normal_score(p), np.sqrt(factor) * stdtrit(freedom, p))

    return _adjusted(dist, tolerance(), influence.acceleration(tolerance()), wider)


def bca_scores(dist: Distribution, tolerance: Array, acceleration: Array) -> Limit:
    """Maps a normal score to that of the replicate to read: Efron (1987), 3.8 and 3.9."""
    least = 0.5 / np.maximum(dist.count, 1) if dist.probabilities is None else 1e-12
    z0 = normal_score(np.clip(dist.share_below(dist.estimate, tolerance), least, 1 - least))

    def adjust(score: Array) -> Array:
        shifted = z0 + score
        # Past its pole the formula turns round; the limit stays at the last replicate.
        room = np.maximum(1 - acceleration * shifted, 0)
        return np.asarray(z0 + shifted / room)

    return adjust


def _adjusted(dist: Distribution, tolerance: Array, acceleration: Array, score: Limit) -> Limit:
    from scipy.special import ndtr

    adjust = bca_scores(dist, tolerance, acceleration)
    return lambda p: dist.quantile(ndtr(adjust(score(p))), p > 0.5)


def studentized(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    se = given(evidence.errors).of_estimate
    inner = given(evidence.errors).of_replicates
    tied = np.abs(dist.roots) <= tolerance()[:, None]
    pivots = dist.of(np.where(tied, 0, dist.roots / _of_part(inner, dist)))
    return lambda p: dist.estimate - np.where(se == 0, 0, se * pivots.quantile(1 - p))


def calibrated(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    """The double bootstrap: Davison and Hinkley (1997), section 5.6."""
    shares = dist.of(np.where(dist.usable, _of_part(given(evidence.inner_shares), dist), np.nan))
    return lambda p: dist.quantile(shares.quantile(p), p > 0.5)


def restricted(dist: Distribution, evidence: Evidence, tolerance: Tolerance) -> Limit:
    return given(evidence.restricted).only(dist.subset).limit


METHODS = {
    "normal": Method(normal),
    "t": Method(student),
    "pivotal": Method(pivotal),
    "symmetric": Method(symmetric),
    "percentile": Method(percentile),
    "bc": Method(bc),
    "bca": Method(bca, needs=("influence",)),
    "expanded": Method(expanded, needs=("influence",)),
    "studentized": Method(studentized, needs=("errors",)),
    "calibrated": Method(calibrated, needs=("inner_shares",)),
    "restricted": Method(restricted, needs=("restricted",)),
}
ALIASES = {"basic": "pivotal"}
