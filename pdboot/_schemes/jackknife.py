"""Resamples that leave units out."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from pdboot import _kernels, _segments, _stream
from pdboot._intervals.influence import Deletions
from pdboot._schemes.design import Design
from pdboot._schemes.sampler import EXPAND_FIRST, CountSampler, Resample
from pdboot._types import Array

# Past this many units in a group, an interval's jackknife deletes them in blocks.
MOST_DELETIONS = 2000


class Jackknife(CountSampler):
    """Replicate j leaves out block j of every group that has one.

    A block is one unit; or one of the observations that a row of counts stands for; or,
    past `most` units, a random set of units from one stratum. Blocks of neighbours would
    mislead on sorted data. The sets do not depend on the seed.
    """

    name = "jackknife"

    def __init__(
        self,
        design: Design,
        most: int | None = MOST_DELETIONS,
        first: int | None = None,
        in_order: bool = False,
    ) -> None:
        """With `first`, only so many blocks of each group are left out.

        With `in_order`, blocks are neighbours, so that their effects form a time series.
        """
        super().__init__(design)
        per_stratum = _blocks_per_stratum(design, most)
        stratum_blocks = _segments.bounds_of(per_stratum)
        self.group_blocks = stratum_blocks[design.group_strata]
        self.group_counts = np.diff(self.group_blocks).clip(max=first or design.n_units)
        self.count = int(self.group_counts.max())
        self.stratum_of_block = _segments.owners(stratum_blocks)
        self.block_of_unit = _assign_blocks(design, stratum_blocks, in_order)
        # Leaving out a stratum's only unit would say nothing about its variance.
        self.deletable = np.repeat(design.observations > 1, design.stratum_sizes)
        if design.frequency is not None:
            self.deletable &= design.frequency > 0

    @cached_property
    def deletions(self) -> Deletions:
        design = self.design
        stratum = self.stratum_of_block
        removed = np.bincount(self.block_of_unit, self.deletable)
        # A row of counts stands for as many equal deletions as it has observations.
        repeats = np.where(removed > 0, 1 if design.frequency is None else design.frequency, 0)
        rows = None
        if design.clustered:
            rows = np.bincount(self.block_of_unit, np.diff(design.unit_rows))
        return Deletions(stratum, design.observations[stratum], removed, repeats, rows)

    def entries(self, group_of_output: Array) -> tuple[Array, Array]:
        """The blocks that move each output, one output after another, and the outputs' bounds."""
        counts = self.group_counts[group_of_output]
        blocks = np.repeat(self.group_blocks[group_of_output], counts) + _segments.places(counts)
        return blocks, _segments.bounds_of(counts)

    @cached_property
    def replicate_of_unit(self) -> Array:
        """The replicate that leaves out each unit, or -1 if none does."""
        first = np.repeat(self.group_blocks[:-1], np.diff(self.design.group_units))
        return np.where(self.deletable, self.block_of_unit - first, -1)

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        units = slice(None) if group is None else self.design.units_of(group)
        gone = self.replicate_of_unit[units] == numbers[:, None]
        frequency = self.design.frequency
        if frequency is None:
            return np.asarray(~gone).view(np.uint8)
        return np.asarray(frequency[units] - gone)

    def lost(self, features: Array) -> Array:
        """What each unit's deletion takes from the sums of `features` (feature, unit)."""
        return np.asarray(features * self.deletable)


class Replacements(Jackknife):
    """Replicate j leaves out unit j of every group, and counts its stand-in once more."""

    def __init__(self, design: Design, stand_ins: Array) -> None:
        """`stand_ins` gives each unit another of its stratum, or itself."""
        super().__init__(design, most=None)
        self._stand_ins = stand_ins

    @classmethod
    def by_one(cls, design: Design, share: float) -> Self:
        """One stand-in for each stratum: the observation `share` of the way through it."""
        frequency = np.ones(design.n_units) if design.frequency is None else design.frequency
        before = _segments.bounds_of(design.observations)[:-1]
        chosen = np.searchsorted(frequency.cumsum(), before + share * design.observations, "right")
        return cls(design, np.repeat(np.minimum(chosen, design.n_units - 1), design.stratum_sizes))

    @classmethod
    def by_next(cls, design: Design) -> Self:
        """Each unit gives way to the next, around a circle through its stratum in random order."""
        stratum = _segments.owners(design.stratum_units)
        circle = np.lexsort((_stream.words(_FIXED_KEY, np.arange(design.n_units)), stratum))
        following = (_segments.places(design.stratum_sizes) + 1) % design.stratum_sizes[stratum]
        stand_ins = np.empty_like(circle)
        stand_ins[circle] = circle[design.stratum_units[stratum] + following]
        return cls(design, stand_ins)

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        units = np.arange(self.design.n_units) if group is None else self.design.units_of(group)
        counts = super().counts(numbers, group)
        replicate, gone = np.nonzero(self.replicate_of_unit[units] == numbers[:, None])
        counts[replicate, self._stand_ins[units[gone]] - units[:1]] += 1
        return counts

    def lost(self, features: Array) -> Array:
        return super().lost(features - features[:, self._stand_ins])


class Repeated(CountSampler):
    """Replicate b takes every observation of stratum s `times[b, s]` times."""

    def __init__(self, design: Design, times: Array) -> None:
        super().__init__(design)
        self._times = times

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        design = self.design
        counts = np.repeat(self._times[numbers], design.stratum_sizes, axis=1)
        counts = counts if design.frequency is None else counts * design.frequency
        return counts if group is None else counts[:, design.units_of(group)]

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        """The copies follow the data as a whole, so that each row keeps its neighbours."""
        design = self.design
        once = design.units_of(group)[design.data_order(group)]
        once = once if design.frequency is None else np.repeat(once, design.frequency[once])
        for times in np.repeat(self._times[numbers], design.stratum_sizes, axis=1)[:, once]:
            passes = [once[times > count] for count in range(times.max())]
            yield Resample(*design.expand(np.concatenate(passes)))


def _blocks_per_stratum(design: Design, most: int | None) -> Array:
    sizes = design.stratum_sizes
    if most is None or design.frequency is not None:
        return sizes
    in_group = np.repeat(np.diff(design.group_units), np.diff(design.group_strata))
    blocks: Array = np.minimum(sizes, np.maximum(2, sizes * most // in_group))
    return blocks


def _assign_blocks(design: Design, stratum_blocks: Array, in_order: bool) -> Array:
    sizes = design.stratum_sizes
    blocks = np.diff(stratum_blocks)
    if stratum_blocks[-1] == design.n_units:
        return np.arange(design.n_units)
    place = _segments.places(sizes)
    if in_order:
        steps = place * np.repeat(blocks, sizes) // np.repeat(sizes, sizes)
        return np.asarray(np.repeat(stratum_blocks[:-1], sizes) + steps)
    for stratum in np.flatnonzero(blocks < sizes):
        start, stop = design.stratum_units[stratum : stratum + 2]
        place[start:stop] = np.argsort(_stream.words(_FIXED_KEY, place[start:stop]))
    assigned: Array = np.repeat(stratum_blocks[:-1], sizes) + place % np.repeat(blocks, sizes)
    return assigned


_FIXED_KEY = _stream.branch(np.zeros(1, np.uint64), _stream.JACKKNIFE)


class DeleteD(CountSampler):
    """Leaves out d units: every subset if there are at most `most`, else `most` at random."""

    name = "jackknife"

    def __init__(self, design: Design, d: int, most: int) -> None:
        super().__init__(design)
        self.refuse(f"d={d}", strata="Use d=1, or group by the strata.", counts=EXPAND_FIRST)
        self.d = d
        sizes = np.diff(design.group_units)
        if d >= design.stratum_sizes.min():
            least = design.stratum_sizes.min()
            raise ValueError(f"d={d} leaves nothing of {least} units. Use d below {least}.")
        self.group_counts = np.array([min(math.comb(int(size), d), most) for size in sizes])
        self.count = int(self.group_counts.max())
        self._enumerated = {
            size: np.array(list(itertools.combinations(range(size), d)))
            for size in set(design.stratum_sizes.tolist())
            if math.comb(size, d) <= most
        }

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        keys = self.design.replicate_keys(numbers, group)
        parts = []
        for i, stratum in enumerate(self.design.strata_of(group)):
            size = int(self.design.stratum_sizes[stratum])
            if size in self._enumerated:
                gone = self._enumerated[size].take(numbers, axis=0, mode="clip")
            else:
                gone = _kernels.shuffles(keys[:, i], size, self.d)
            parts.append(_segments.tally(gone, size) == 0)
        return np.hstack(parts).view(np.uint8)
