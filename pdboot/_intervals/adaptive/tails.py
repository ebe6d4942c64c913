"""Quantiles of the replicates that go on past the last one.

With few units the limits belong further out than any resample reaches: no mean of three values
lies below the least of them. Quantiles are asked for by their normal score, and beyond the last
replicate they continue along a straight line in that score.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot._intervals.distribution import Distribution
from pdboot._intervals.methods import normal_score
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class _Tail:
    edge: Array  # the last replicate
    score: Array  # how far out that lies, as a positive normal score
    slope: Array  # of the outer half of the quantiles, signed outward


@dataclass(frozen=True, eq=False)
class Quantiles:
    dist: Distribution
    tolerance: Array

    def __call__(self, score: Array) -> Array:
        from scipy.special import ndtr

        inside = self.dist.quantile(ndtr(score), score > 0)
        side = np.sign(score)
        for sign in (-1, 1):
            is_at_edge = (side == sign) & (sign * (self._edge(sign) - inside) <= self._near(sign))
            if is_at_edge.any():
                inside = np.where(is_at_edge, self._beyond(sign, sign * score, inside), inside)
        return inside

    def furthest(self, score: Array) -> Array:
        """How far out BCa may move a score, as its formula runs to infinity at a pole.

        That is near the last replicate, and grows with the score so that limits keep rising.
        """
        last = -normal_score(0.5 / np.maximum(self.dist.count, 1))
        return np.asarray(np.maximum(np.abs(score), 0.75 * last + 0.35 * np.abs(score)))

    def _edge(self, sign: int) -> Array:
        return self.dist.extremes[sign > 0]

    def _near(self, sign: int) -> Array:
        """The gap between the last two replicates, where linear quantiles near the edge."""
        step = 1 / np.maximum(self.dist.count - 1, 1)
        before = self.dist.quantile(1 - step if sign > 0 else step)
        return np.asarray(np.abs(self._edge(sign) - before) + self.tolerance)

    def _beyond(self, sign: int, distance: Array, inside: Array) -> Array:
        tail = self._upper if sign > 0 else self._lower
        value = tail.edge + tail.slope * (distance - tail.score)
        bound = sign * self._natural_bound(sign, tail)
        value = sign * np.minimum(sign * value, bound)
        return np.where((distance > tail.score) & np.isfinite(value), value, inside)

    @cached_property
    def _lower(self) -> _Tail:
        return self._tail(-1)

    @cached_property
    def _upper(self) -> _Tail:
        return self._tail(1)

    def _tail(self, sign: int) -> _Tail:
        from scipy.special import ndtr

        dist = self.dist
        edge = self._edge(sign)
        at_edge = dist.average(np.abs(dist.replicates - edge[:, None]) <= self.tolerance[:, None])
        score = -normal_score(at_edge / 2)
        halfway = dist.quantile(ndtr(sign * score / 2))
        return _Tail(edge, score, np.where(score > 0, (edge - halfway) / (score / 2), 0))

    def _natural_bound(self, sign: int, tail: _Tail) -> Array:
        """0, 1 or -1 if the replicates crowd against it, as those of a correlation do."""
        low, high = self.dist.extremes
        is_within_one = np.maximum(-low, high) <= 1 + 1e-12
        bound = np.where(is_within_one, sign, sign * np.inf)
        bound = np.where(sign * tail.edge <= self.tolerance, 0, bound)
        is_reached = np.abs(tail.edge - bound) <= self.tolerance
        is_crowded = np.abs(tail.slope) < 0.75 * self.dist.se
        # An edge that rounding has put past the bound stays where it is.
        bound = sign * np.maximum(sign * bound, sign * tail.edge)
        return np.where(is_reached | is_crowded, bound, sign * np.inf)
