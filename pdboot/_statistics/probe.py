"""Experiments on a statistic: does its estimate come back when the data is rearranged?

A function cannot be asked what it reads, but it can be called. The rearrangements come from a
fixed stream, so what they show does not depend on the seed.
"""

import sys
from collections.abc import Callable, Iterator
from functools import cached_property
from types import FrameType
from typing import Any, TypeAlias

import numpy as np

from pdboot import _segments, _stream
from pdboot._labels.table import IndexRule
from pdboot._schemes.sampler import Resample
from pdboot._statistics.calls import Caller
from pdboot._types import Array
from pdboot._warnings import silence

Watcher: TypeAlias = Callable[[FrameType, Any], None]

# A statistic with few values can come back by chance, so it must do so this many times.
TRIALS = 8

_ROUNDING = 1e-9  # of the estimate
_NEGLIGIBLE = 1e-3  # of the change from losing half of the data; an optimiser's noise is less


def permutation(size: int, trial: int) -> Array:
    key = _stream.words(np.zeros(1, np.uint64), np.array([trial]))
    return np.argsort(_stream.words(key, np.arange(size)))


def probes(caller: Caller) -> Iterator["Probe"]:
    """A probe for each group that has rows, the largest first."""
    sizes = caller.sampler.design.group_observations
    return (Probe(caller, int(g)) for g in np.argsort(-sizes, kind="stable") if sizes[g])


class Probe:
    """Calls a statistic on rearrangements of one group."""

    def __init__(self, caller: Caller, group: int) -> None:
        self.caller = caller
        self.design = caller.sampler.design
        self.group = group
        self.estimate = caller.original(group)
        self.original = caller.sampler.original(group)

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

    def _ranks(self, trial: int) -> Array:
        """For each row, a random rank that its cluster shares."""
        return np.asarray(permutation(self.units.max() + 1, trial)[self.units])

    def shuffles(self, within_strata: bool = False) -> Iterator[Resample]:
        """The units in other orders."""
        strata = _segments.owners(self.design.stratum_units)[self._design_units]
        if not within_strata:
            strata = np.zeros_like(strata)
        for trial in range(TRIALS):
            # The places of each stratum get that stratum's rows, sorted by their random ranks.
            places = np.empty(len(strata), np.int64)
            places[np.argsort(strata, kind="stable")] = np.lexsort((self._ranks(trial), strata))
            yield self.original.take(places)

    def halves(self, trial: int = 0) -> list[Resample]:
        """The units, split in two at random."""
        is_odd = self._ranks(trial) % 2 == 1
        return [self.original.take(np.flatnonzero(half)) for half in (is_odd, ~is_odd)]

    def half_twice(self) -> Resample:
        """The first of `halves`, with every unit drawn twice."""
        places = np.flatnonzero(self._ranks(0) % 2 == 1)
        return self.original.take(np.tile(places, 2), np.repeat([0, 1], len(places)))

    def watch(self, resample: Resample, index: IndexRule, on_return: Watcher) -> None:
        """Call the statistic, and show `on_return` every Python function that returns in it.

        Python's profile hook sees the call from outside, and acts on this thread alone.
        """
        if sys.getprofile() is not None:  # a profiler is running, and could not be put back
            return

        def hook(frame: FrameType, event: str, returned: Any) -> None:
            if event == "return":
                on_return(frame, returned)

        sys.setprofile(hook)
        try:
            self.values(resample, index)
        finally:
            sys.setprofile(None)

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

    def agree(self, first: Array, second: Array) -> bool:
        """Whether outputs differ only by rounding, or by far less than their sampling error."""
        with silence():
            same = np.isclose(first, second, rtol=_ROUNDING, atol=0, equal_nan=True)
            if same.all():
                return True
            return bool((same | (np.abs(first - second) <= _NEGLIGIBLE * self._yardstick)).all())

    def is_estimate(self, values: Array) -> bool:
        return self.agree(values, self.estimate.values)

    def comes_back(self, resamples: Iterator[Resample], index: IndexRule) -> bool:
        """Whether each of these gives the estimate again."""
        return all(self.is_estimate(self.values(resample, index)) for resample in resamples)
