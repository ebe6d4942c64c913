"""Chosen parts of the data, on which to try a statistic."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdboot._schemes.sampler import Batch, Resample, Sampler
from pdboot._types import Array


class Subsets(Sampler):
    """Replicate b is the data as `scheme` shows it, with only the units that `kept[b]` marks."""

    def __init__(self, scheme: Sampler, kept: Array) -> None:
        super().__init__(scheme.design)
        self._scheme = scheme
        self._kept = kept

    @classmethod
    def of_single_units(cls, scheme: Sampler, count: int) -> "Subsets":
        """Each keeps one unit of each stratum, at even steps through it."""
        design = scheme.design
        shares = (np.arange(count)[:, None] + 0.5) / count
        chosen = design.stratum_units[:-1] + (shares * design.stratum_sizes).astype(np.int64)
        kept = np.zeros((count, design.n_units), bool)
        np.put_along_axis(kept, chosen, True, axis=1)
        return cls(scheme, kept)

    def batch(self, numbers: Array) -> Batch:
        counts = self._kept[numbers].view(np.uint8)
        if self.design.frequency is not None and not self._scheme.has_weights:
            counts = counts * self.design.frequency
        return replace(self._scheme.original_batch(), size=len(numbers), counts=counts)

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        whole = self._scheme.original(group)
        for kept in self.design.per_row(self._kept[numbers])[:, whole.rows]:
            yield whole.take(kept)
