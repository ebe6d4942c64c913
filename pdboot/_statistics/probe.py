"""Experiments on a statistic: does its estimate come back when the data is rearranged?

A function cannot be asked what it reads, but it can be called. The rearrangements come from a
fixed stream, so what they show does not depend on the seed.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pdboot import _segments, _stream
from pdboot._labels.table import IndexRule
from pdboot._schemes.sampler import Resample
from pdboot._statistics.calls import Caller
from pdboot._types import Array
from pdboot._warnings import silence

# A statistic with few values can come back by chance, so it must do so this many times.
TRIALS = 8

_ROUNDING = 1e-9  # of the estimate
_NEGLIGIBLE = 1e-3  # of the change from losing half of the data; an optimiser's noise is less


def permutation(size: int, trial: int) -> Array:
    key = _stream.words(np.zeros(1, np.uint64), np.array([trial]))
    return np.argsort(_stream.words(key, np.arange(size)))


class Probe:
    """Calls a statistic on rearrangements of one group, the largest that has an estimate."""

    def __init__(self, caller: Caller) -> None:
        self.caller = caller
        self.design = caller.sampler.design
        self.group = self._largest_group()
        self.estimate = caller.original(self.group)
        self.original = caller.sampler.original(self.group)

    def _largest_group(self) -> int:
        sizes = self.design.group_observations
        groups = [int(group) for group in np.argsort(-sizes, kind="stable") if sizes[group]]
        known = (g for g in groups if not np.isnan(self.caller.original(g).values).all())
        return next(known, groups[0])

    @cached_property
    def _design_units(self) -> Array:
        """For each of the original rows, its unit in the design."""
        return self.design.per_row(np.arange(self.design.n_units))[self.original.rows]

    @cached_property
    def units(self) -> Array:
        """For each of the original rows, its cluster or its own number, counted from 0."""
        if not self.design.clustered:
            return np.arange(len(self.original.rows))
        return np.asarray(self._design_units - self._design_units.min())

    def take(self, places: Array, copies: Array | None = None) -> Resample:
        """The original rows at these places, with any weights that they have."""
        columns = {name: new[:, places] for name, new in (self.original.columns or {}).items()}
        return Resample(self.original.rows[places], copies, columns)

    def _ranks(self, trial: int) -> Array:
        """For each row, a random rank that its cluster shares."""
        return np.asarray(permutation(self.units.max() + 1, trial)[self.units])

    def shuffles(self, within_strata: bool = False) -> Iterator[Resample]:
        """The units in other orders."""
        strata = _segments.owners(self.design.stratum_units)[self._design_units] * within_strata
        for trial in range(TRIALS):
            places = np.empty(len(strata), np.int64)
            places[np.argsort(strata, kind="stable")] = np.lexsort((self._ranks(trial), strata))
            yield self.take(places)

    def halves(self, trial: int = 0) -> list[Resample]:
        """The units, split in two at random."""
        is_odd = self._ranks(trial) % 2 == 1
        return [self.take(np.flatnonzero(half)) for half in (is_odd, ~is_odd)]

    def values(self, resample: Resample, index: IndexRule) -> Array:
        """The statistic's outputs; all NaN if it raises."""
        try:
            with silence():
                return np.atleast_1d(self.estimate.match(self.caller.on(resample, index), np.nan))
        except Exception:
            return np.full(len(self.estimate.values), np.nan)

    @cached_property
    def _yardstick(self) -> Array:
        """Roughly the size of each output's sampling error."""
        gaps = np.abs([self.values(half, "own") - self.estimate.values for half in self.halves()])
        return np.asarray(np.where(np.isfinite(gaps), gaps, 0).max(axis=0))

    def is_estimate(self, values: Array) -> bool:
        estimate = self.estimate.values
        with silence():
            same = np.isclose(values, estimate, _ROUNDING, 0, equal_nan=True)
            if same.all():
                return True
            return bool((same | (np.abs(values - estimate) <= _NEGLIGIBLE * self._yardstick)).all())

    def comes_back(self, resamples: Iterator[Resample], index: IndexRule) -> bool:
        """Whether each of these gives the estimate again."""
        return all(self.is_estimate(self.values(resample, index)) for resample in resamples)
