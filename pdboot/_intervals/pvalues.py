"""p-values from a statistic's null distribution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot import _stream
from pdboot._types import Array

_JOINT_DRAWS = 9999


@dataclass(frozen=True, eq=False)
class Null:
    observed: Array
    values: Array  # (output, replicate); NaN where one failed or is padding
    weights: Array  # like `values`: 1, a probability, or 0 for padding
    exact: Array  # for each output; if false, the observed value counts as one more draw
    tolerance: Array
    alternative: str
    group_of_output: Array

    @cached_property
    def _usable(self) -> Array:
        return np.where(np.isnan(self.values), 0, self.weights)

    @property
    def failed(self) -> Array:
        lost = (np.isnan(self.values) & (self.weights > 0)).sum(axis=1)
        return np.where(np.isnan(self.observed), 0, lost)

    def _share(self, hits: Array) -> Array:
        """The weighted share of the null distribution that `hits` marks."""
        extra = np.where(self.exact, 0, 1)  # the observed value, as one more draw
        total = self._usable.sum(axis=1)
        share = (extra + (hits * self._usable).sum(axis=1)) / (extra + total)
        return np.where((total > 0) & ~np.isnan(self.observed), share, np.nan)

    @cached_property
    def pvalue(self) -> Array:
        greater = self._share(self.values >= (self.observed - self.tolerance)[:, None])
        less = self._share(self.values <= (self.observed + self.tolerance)[:, None])
        both = np.minimum(1, 2 * np.minimum(greater, less))
        return np.asarray({"greater": greater, "less": less, "two-sided": both}[self.alternative])

    @property
    def mc_error(self) -> Array:
        tails = 2 if self.alternative == "two-sided" else 1
        error = np.sqrt(self.pvalue * (tails - self.pvalue) / self._usable.sum(axis=1))
        return np.where(self.exact & ~np.isnan(self.pvalue), 0.0, error)

    @cached_property
    def is_constant(self) -> Array:
        moved = np.abs(self.values - self.observed[:, None]) > self.tolerance[:, None]
        return np.asarray(~moved.any(axis=1) & ~np.isnan(self.pvalue))

    @cached_property
    def adjusted(self) -> Array:
        """Step-down max-T (Westfall and Young 1993, algorithm 4.1). Never below `pvalue`.

        Among many outputs, some look extreme by chance. So each is compared with the
        largest of them in each replicate, which allows for their correlation:

        1. Standardise each output by its null distribution, so that scores are comparable.
        2. Order the outputs from the strongest observed score to the weakest.
        3. An output's p-value is the share of replicates in which it, or any weaker output,
           reaches its observed score. Stronger ones are already rejected: the step down.
        4. No output gets a smaller p-value than a stronger one.
        """
        tested = np.flatnonzero(~np.isnan(self.pvalue) & ~self.is_constant)
        adjusted = self.pvalue.copy()
        if len(tested) < 2:
            return adjusted
        scores, slack = _standardised(
            np.column_stack([self.observed, self.values])[tested],
            np.column_stack([~self.exact, self.weights])[tested],
            self.tolerance[tested],
            self.alternative,
        )
        scores, weights = self._joint(tested, scores)
        observed = scores[:, 0] - slack
        order = np.argsort(-observed, kind="stable")
        # Row k is the largest score of the k-th strongest output and all weaker ones.
        largest = np.fmax.accumulate(scores[order[::-1]], axis=0)[::-1]
        shares = (largest >= observed[order, None]) @ weights / (~np.isnan(largest) @ weights)
        stepped = np.maximum.accumulate(np.maximum(shares, self.pvalue[tested[order]]))
        adjusted[tested[order]] = np.minimum(stepped, 1)
        return adjusted

    def _joint(self, outputs: Array, scores: Array) -> tuple[Array, Array]:
        """Draws of the outputs' scores together, the observed first, and each draw's weight."""
        values = scores[:, 1:]
        exact = self.exact[outputs]
        groups = self.group_of_output[outputs]
        weights = self.weights[outputs[0]].astype(float)
        enumerated = bool(exact.all()) and groups[0] == groups[-1]
        if exact.any() and not enumerated:
            # Each group went through its own list in order; independence needs random picks.
            count = _JOINT_DRAWS if exact.all() else values.shape[1]
            keys = _stream.words(np.zeros(1, np.uint64), groups)
            sizes = np.count_nonzero(self.weights[outputs], axis=1)[:, None]
            picks = (_stream.uniforms(keys, count) * sizes).astype(np.int64)
            values = np.take_along_axis(
                values, np.where(exact[:, None], picks, np.arange(count)), 1
            )
            weights = np.ones(count)
        observed_weight = 0.0 if enumerated else 1.0  # a full list already holds the data
        return np.column_stack([scores[:, 0], values]), np.r_[observed_weight, weights]


def _standardised(
    values: Array, weights: Array, tolerance: Array, alternative: str
) -> tuple[Array, Array]:
    """Scores that grow with the evidence, and the tolerance on their scale."""
    known = np.isfinite(values)
    shares = known * weights / (known * weights).sum(axis=1, keepdims=True)
    centred = values - (shares * np.where(known, values, 0)).sum(axis=1, keepdims=True)
    # Dividing by the largest first keeps the squares from overflowing.
    largest = np.abs(np.where(known, centred, 0)).max(axis=1, keepdims=True)
    sd = largest * np.sqrt((shares * np.where(known, centred / largest, 0) ** 2).sum(1))[:, None]
    scores = {"greater": np.positive, "less": np.negative, "two-sided": np.abs}[alternative]
    return scores(centred / sd), np.maximum(tolerance / sd[:, 0], 1e-10)
