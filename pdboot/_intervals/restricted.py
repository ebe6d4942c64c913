"""The wild bootstrap test with the null imposed, and the interval that inverts it.

Let t be the observed statistic for some null value: (estimate - null) / se. A replicate's
own t statistic has a numerator that is linear in t, over the root of a quadratic in t
(Roodman, MacKinnon, Nielsen and Webb 2019). Five numbers a replicate thus give the test
of every null value, and no later step looks at the data.
`_regression/wild.py` computes them.

The interval is the set of null values that the test does not reject. The p-value is a step
function of t that need not fall steadily, so a root finder could stop at an inner crossing.
Instead we scan a ladder of values of |t| for the last that is not rejected, and bisect
between that rung and the next.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pdboot import _kernels
from pdboot._types import Array

_TIE = 1e-9
# Values of |t| to scan. A null that the last of them cannot reject is infinitely far.
_LADDER = np.r_[0, 0.5 * 1.4 ** np.arange(13), 10.0 ** np.arange(2, 6)]
_BISECTIONS = 36
_VALUES_IN_CACHE = 2**20  # a limit reads its replicates once for each rung and each bisection


def _is_as_large(a: Array, b: Array, c: Array, d: Array, e: Array, t: Array) -> list[Array]:
    """|t*| >= |t|, squared and multiplied out, so that a variance of 0 needs no division."""
    numerator = a + b * t
    return [numerator * numerator >= (1 - _TIE) * (t * t) * (c + t * (2 * d + e * t))]


@dataclass(frozen=True, eq=False)
class RestrictedTest:
    estimate: Array
    se: Array
    # (5, output, replicate): t* = (a + b t) / sqrt(c + 2 d t + e t²), as a, b, c, d, e.
    terms: Array
    exact: bool  # the replicates are all the sign patterns

    def only(self, subset: Array | None) -> Self:
        return self if subset is None else replace(self, terms=self.terms[..., subset])

    def _two_sided(self, t: Array) -> Array:
        large = self.terms.size >= _VALUES_IN_CACHE // 2
        arrays = [*self.terms[:, None], t[None, :, None]]
        (as_large,) = _kernels.item_by_item(_is_as_large, arrays, large)
        extra = 0 if self.exact else 1  # the observed value, as one more draw
        return np.asarray((extra + as_large[0].sum(axis=1)) / (extra + self.terms.shape[2]))

    def pvalue(self, null: Array, alternative: str) -> Array:
        t = (self.estimate - null) / self.se
        pvalue = self._two_sided(t)
        if alternative != "two-sided":
            toward = t > 0 if alternative == "greater" else t < 0
            least = 0 if self.exact else 1 / (self.terms.shape[2] + 1)
            pvalue = np.where(toward, np.maximum(pvalue / 2, least), 1 - pvalue / 2)
        return np.where(np.isnan(t), np.nan, pvalue)

    def limit(self, p: Array) -> Array:
        """The farthest null value on one side that the test does not reject."""
        p = np.broadcast_to(p, self.estimate.shape)
        step = max(1, _VALUES_IN_CACHE // self.terms[:, 0].size)
        blocks = (slice(first, first + step) for first in range(0, len(p), step))
        return np.concatenate([self._of_outputs(block)._limit(p[block]) for block in blocks])

    def _of_outputs(self, block: slice) -> Self:
        terms = np.ascontiguousarray(self.terms[:, block])
        return replace(self, estimate=self.estimate[block], se=self.se[block], terms=terms)

    def _limit(self, p: Array) -> Array:
        side = np.sign(0.5 - p)  # the sign of t: 1 for a lower limit, -1 for an upper
        alpha = 2 * np.minimum(p, 1 - p) * (1 + _TIE)
        not_rejected = np.array([self._two_sided(side * step) > alpha for step in _LADDER])
        last = len(_LADDER) - 1 - np.argmax(not_rejected[::-1], axis=0)
        low = _LADDER[last]
        high = _LADDER[np.minimum(last + 1, len(_LADDER) - 1)]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            inside = self._two_sided(side * middle) > alpha
            low = np.where(inside, middle, low)
            high = np.where(inside, high, middle)
        reach = np.where(side == 0, 0, np.where(not_rejected[-1], np.inf, low))
        return np.asarray(self.estimate - side * reach * self.se)
