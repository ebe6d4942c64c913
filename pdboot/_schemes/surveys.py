"""Replicate weights for a survey: drawn by Rao and Wu's rule, or supplied with the file.

They belong to the whole sample. A group is only a domain, a part of the rows under the same
weights, so all groups share each replicate.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdboot import _kernels
from pdboot._schemes.design import Design
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import Batch, Resample, Sampler
from pdboot._types import Array

_RULES = IntervalRules(
    fallback="t",
    methods=("t", *FIRST_ORDER, "bc"),
    off_centre_advice="The statistic is badly biased, or does not use its weights.",
)


class SurveyWeights(ABC):
    base: Array  # the sampling weight of each row of the whole sample
    name: str

    @property
    @abstractmethod
    def rules(self) -> IntervalRules:
        """With the design's degrees of freedom."""

    @abstractmethod
    def of(self, numbers: Array, rows: Array) -> Array:
        """Whole weights (replicate, row)."""


class RaoWu(SurveyWeights):
    """Draws n - 1 of each stratum's n PSUs (Rao, Wu and Yue 1992).

    For a total, the replicates' variance is then exactly the textbook's.
    """

    name = "survey weights (Rao-Wu)"

    def __init__(self, whole: Design, base: Array, sampled_share: Array) -> None:
        self.base = base
        self._whole = whole
        sizes = whole.stratum_sizes
        self._draws = np.maximum(sizes - 1, 1)
        self._unit_of_row = whole.per_row(np.arange(whole.n_units))
        spread = np.sqrt(1 - sampled_share)  # the finite-population correction
        self._least = np.repeat(1 - spread, sizes)
        self._step = np.repeat(spread * sizes / self._draws, sizes)

    @property
    def rules(self) -> IntervalRules:
        return replace(_RULES, freedom=max(float((self._whole.stratum_sizes - 1).sum()), 1))

    def of(self, numbers: Array, rows: Array) -> Array:
        whole = self._whole
        counts = _kernels.draw_counts(
            whole.replicate_keys(numbers), whole.stratum_units, self._draws
        )
        weights = (self._least + self._step * counts).take(self._unit_of_row[rows], axis=1)
        weights *= self.base[rows]
        return np.asarray(weights)


@dataclass(frozen=True, eq=False)
class Supplied(SurveyWeights):
    base: Array
    columns: Sequence[Array]  # kept apart, as stacking them would copy them all
    kind: str | None
    scales: tuple[float, ...]
    freedom: float

    @property
    def name(self) -> str:  # type: ignore[override]
        return "supplied replicate weights" + (f" ({self.kind})" if self.kind else "")

    @property
    def rules(self) -> IntervalRules:
        # Only a bootstrap's replicates have the spread of a sampling distribution.
        methods = _RULES.methods if self.kind == "bootstrap" else ("t", "normal")
        return replace(_RULES, methods=methods, freedom=self.freedom, scales=self.scales)

    def of(self, numbers: Array, rows: Array) -> Array:
        weights = np.empty((len(numbers), len(rows)))
        for number, row in zip(numbers, weights, strict=True):
            self.columns[number].take(rows, out=row, mode="clip")
        return weights


class SurveySampler(Sampler):
    """The weights of some `rows` of the whole sample, in groups by `design`."""

    has_weights = True
    has_sampling_weights = True

    def __init__(
        self, design: Design, rows: Array, weights: SurveyWeights, as_factors: bool = False
    ) -> None:
        """With `as_factors` they are divided by the sampling weights, which a model has already."""
        super().__init__(design)
        self._rows = rows
        self.weights = weights
        self._as_factors = as_factors
        self.base = weights.base[rows]
        self.name = weights.name
        self.rules = weights.rules

    def as_factors(self) -> "SurveySampler":
        return SurveySampler(self.design, self._rows, self.weights, as_factors=True)

    def _of(self, numbers: Array, places: Array | slice) -> Array:
        weights = self.weights.of(numbers, self._rows[places])
        return weights / self.base[places] if self._as_factors else weights

    def batch(self, numbers: Array) -> Batch:
        return Batch(len(numbers), weights=self._of(numbers, slice(None)))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        return (Resample(rows, weights=weights) for weights in self._of(numbers, rows))

    def original_batch(self) -> Batch:
        return Batch(1, weights=self._original[None])

    def original(self, group: int) -> Resample:
        rows = self.design.rows_of(group)
        return Resample(rows, weights=self._original[rows])

    @property
    def _original(self) -> Array:
        return np.ones(len(self.base)) if self._as_factors else self.base
