"""Resamples of a resample, for studentized and calibrated intervals."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdboot import _segments
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.sampler import Batch, Resample, Sampler, UnitSampler
from pdboot._types import Array


class Nested(Sampler):
    """Applies `inner` to one resample as if that were the data."""

    def __init__(self, inner: Sampler) -> None:
        super().__init__(inner.design)
        self.inner = inner


class WithinDraws(Nested):
    """The outer resample drew `units`: `inner`'s unit i means `units[i]`."""

    def __init__(self, inner: Sampler, units: Array) -> None:
        super().__init__(inner)
        self._units = units

    def batch(self, numbers: Array) -> Batch:
        counts = self.inner.batch(numbers).counts
        assert counts is not None
        bins = np.broadcast_to(self._units, counts.shape)
        return self.counted_batch(numbers, _segments.tally(bins, self.design.n_units, counts))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        order = self.design.data_order(group)
        if isinstance(self.inner, UnitSampler):
            places = list(self.inner.units(numbers, group)[:, order])
        else:
            assert isinstance(self.inner, Jackknife)
            units = self.design.units_of(group)[order]
            places = [np.repeat(units, kept[order]) for kept in self.inner.counts(numbers, group)]
        return (Resample(*self.design.expand(self._units[taken])) for taken in places)


class WithinValues(Nested):
    """The outer resample, replicate `number` of `outer`, gave the rows new values."""

    def __init__(self, inner: Sampler, outer: Sampler, number: int) -> None:
        super().__init__(inner)
        self._outer = outer
        self._number = np.array([number])

    def batch(self, numbers: Array) -> Batch:
        inner = self.inner.batch(numbers)
        outer = self._outer.batch(self._number)
        return replace(outer, size=inner.size, counts=inner.counts, drawn_rows=inner.drawn_rows)

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        outer = next(self._outer.resamples(self._number, group))
        for inner in self.inner.resamples(numbers, group):
            yield outer.take(inner.rows - self.design.group_rows[group], inner.copies)


class AsWeights(Nested):
    """A jackknife for a statistic of (data, weights): a unit left out has weight 0."""

    def _weights(self, numbers: Array) -> Array:
        counts = self.inner.batch(numbers).counts
        assert counts is not None
        return np.asarray(self.design.per_row(counts), float)

    def batch(self, numbers: Array) -> Batch:
        return Batch(len(numbers), weights=self._weights(numbers))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        return (Resample(rows, weights=weights[rows]) for weights in self._weights(numbers))


class Pooled(Sampler):
    """One resample: the first `count` of a scheme that draws new values, end to end."""

    def __init__(self, outer: Sampler, count: int) -> None:
        super().__init__(outer.design)
        self._outer = outer
        self._count = count

    def batch(self, numbers: Array) -> Batch:
        raise NotImplementedError("A batch has the rows of the data.")

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        parts = list(self._outer.resamples(np.arange(self._count), group))
        drawn = [part.columns or {} for part in parts]
        columns = {name: np.hstack([each[name] for each in drawn]) for name in drawn[0]}
        yield Resample(np.concatenate([part.rows for part in parts]), columns=columns)


def jackknife_of(sampler: Sampler) -> Jackknife:
    """The jackknife that `jackknife_within` returned, or wrapped."""
    inner = sampler.inner if isinstance(sampler, Nested) else sampler
    assert isinstance(inner, Jackknife)
    return inner
