"""The interval methods.

A method returns a rising function from a probability p to the limit that the true value
is below with confidence p. Two-sided, one-sided and p-values all come from that function,
so they cannot disagree.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._types import Array

Limit: TypeAlias = Callable[[Array], Array]


class Evidence(Protocol):
    """What some methods need beyond the replicates. Each part is computed on demand."""

    def tolerance(self) -> Array:
        """How near two values of each output must be to tie."""

    def influence(self) -> Influence:
        """The jackknife of the data."""

    def errors(self) -> tuple[Array, Array]:
        """Standard errors of the estimate, and within each resample."""

    def inner_shares(self) -> Array:
        """For each resample, the share of its own replicates below the estimate."""

    def restricted(self, subset: Array | None) -> Limit:
        """Limits by inverting a test that imposes the null."""


def _z(p: Array) -> Array:
    from scipy.special import ndtri

    return np.asarray(ndtri(p))


def _own(values: Array, dist: Distribution) -> Array:
    return values if dist.subset is None else values[:, dist.subset]


def normal(dist: Distribution, evidence: Evidence) -> Limit:
    return lambda p: dist.estimate + _z(p) * dist.se


def percentile(dist: Distribution, evidence: Evidence) -> Limit:
    return dist.quantile


def pivotal(dist: Distribution, evidence: Evidence) -> Limit:
    return lambda p: dist.estimate + (dist.estimate - dist.quantile(1 - p))


def symmetric(dist: Distribution, evidence: Evidence) -> Limit:
    gaps, outward = dist.of(np.abs(dist.roots)), np.ones(len(dist.estimate), bool)
    return lambda p: dist.estimate + np.sign(p - 0.5) * gaps.quantile(np.abs(2 * p - 1), outward)


def bc(dist: Distribution, evidence: Evidence) -> Limit:
    return _adjusted(dist, evidence, np.zeros(1), _z)


def bca(dist: Distribution, evidence: Evidence) -> Limit:
    return _adjusted(dist, evidence, evidence.influence().acceleration(evidence.tolerance()), _z)


def expanded(dist: Distribution, evidence: Evidence) -> Limit:
    """BCa, widened as Hesterberg (2015) widens the percentile interval."""
    from scipy.special import stdtrit

    influence, tolerance = evidence.influence(), evidence.tolerance()
    factor, freedom = influence.small_sample(tolerance)

    def wider(p: Array) -> Array:
        return np.where(np.isnan(freedom), _z(p), np.sqrt(factor) * stdtrit(freedom, p))

    return _adjusted(dist, evidence, influence.acceleration(tolerance), wider)


def _adjusted(dist: Distribution, evidence: Evidence, acceleration: Array, score: Limit) -> Limit:
    """Efron (1987), equations 3.8 and 3.9."""
    from scipy.special import ndtr

    least = 0.5 / np.maximum(dist.count, 1) if dist.probabilities is None else 1e-12
    z0 = _z(np.clip(dist.share_below(dist.estimate, evidence.tolerance()), least, 1 - least))

    def limit(p: Array) -> Array:
        shifted = z0 + score(p)
        # Past its pole the formula turns round; the limit stays at the last replicate.
        room = np.maximum(1 - acceleration * shifted, 0)
        return dist.quantile(ndtr(z0 + shifted / room), p > 0.5)

    return limit


def studentized(dist: Distribution, evidence: Evidence) -> Limit:
    se, inner = evidence.errors()
    tied = np.abs(dist.roots) <= evidence.tolerance()[:, None]
    pivots = dist.of(np.where(tied, 0, dist.roots / _own(inner, dist)))
    return lambda p: dist.estimate - np.where(se == 0, 0, se * pivots.quantile(1 - p))


def calibrated(dist: Distribution, evidence: Evidence) -> Limit:
    """The double bootstrap: Davison and Hinkley (1997), section 5.6."""
    shares = dist.of(np.where(dist.usable, _own(evidence.inner_shares(), dist), np.nan))
    return lambda p: dist.quantile(shares.quantile(p), p > 0.5)


def restricted(dist: Distribution, evidence: Evidence) -> Limit:
    return evidence.restricted(dist.subset)


METHODS: dict[str, Callable[[Distribution, Evidence], Limit]] = {
    method.__name__: method
    for method in (
        normal,
        pivotal,
        symmetric,
        percentile,
        bc,
        bca,
        expanded,
        studentized,
        calibrated,
        restricted,
    )
}
ALIASES = {"basic": "pivotal"}
