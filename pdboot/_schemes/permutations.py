"""The rearrangements of permutation tests: shuffles, sign flips and swaps.

A group that has at most `most` distinct assignments goes through them in order, and then
starts over. A replicate's number is read like an odometer, with one digit for each stratum.
"""

import math
from collections.abc import Hashable, Iterator

import numpy as np

from pdboot import _kernels
from pdboot._schemes.design import Design
from pdboot._schemes.responses import signs
from pdboot._schemes.sampler import Batch, ColumnSampler, Resample, Sampler
from pdboot._types import Array, Columns


class Rearranging(Sampler):
    """A sampler that enumerates the groups that have few enough assignments."""

    exact: Array  # for each group, whether it is enumerated
    counts: Array  # for each group, its replicates

    def _set_counts(self, ways: list[int], most: int) -> None:
        """For constructors: `ways` is each group's number of distinct assignments."""
        self.exact = np.array([each <= most for each in ways])
        self.counts = np.array([min(each, most) for each in ways])


class Permutations(Rearranging):
    """Shuffles the values of the `moved` columns among the units of each stratum."""

    name = "permutations"

    def __init__(
        self, design: Design, moved: tuple[Hashable, ...], row_codes: Array, most: int
    ) -> None:
        """Rows with equal `row_codes` hold equal values."""
        super().__init__(design)
        self.moved = moved
        self._first_rows = design.rows_by_unit[design.unit_rows[:-1]]
        # For each stratum: one unit with each distinct value, and how many units have it.
        self._kinds = [
            np.unique(codes, return_index=True, return_counts=True)[1:]
            for codes in np.split(row_codes[self._first_rows], design.stratum_units[1:-1])
        ]
        self._ways = [_arrangements(sizes, most) for _, sizes in self._kinds]
        ways_by_group = [
            math.prod(self._ways[stratum] for stratum in design.strata_of(group))
            for group in range(design.n_groups)
        ]
        self._set_counts(ways_by_group, most)

    def _units(self, numbers: Array, group: int) -> Iterator[Array]:
        """For each stratum, the units (replicate, unit) whose values its own units take."""
        design = self.design
        keys = self.design.replicate_keys(numbers, group)
        for i, stratum in enumerate(design.strata_of(group)):
            size = int(design.stratum_sizes[stratum])
            (examples, sizes) = self._kinds[stratum]
            if self.exact[group]:
                numbers, digit = np.divmod(numbers, self._ways[stratum])
                donors = examples[_unrank(digit, sizes, self._ways[stratum])]
            else:
                donors = _kernels.shuffles(keys[:, i], size, size)
            # The first stratum starts at 0, which spares a copy.
            yield donors if stratum == 0 else donors + design.stratum_units[stratum]

    def _order(self, numbers: Array, groups: range) -> Array:
        design = self.design
        parts = [part for g in groups for part in self._units(numbers, g)]
        units = parts[0] if len(parts) == 1 else np.hstack(parts)
        if design.unit_of_row is None:
            return units
        rows = slice(design.group_rows[groups.start], design.group_rows[groups.stop])
        unit_of_row = design.unit_of_row[rows] - design.group_units[groups.start]
        return np.asarray(self._first_rows[units][:, unit_of_row])

    def batch(self, numbers: Array) -> Batch:
        return Batch(len(numbers), order=self._order(numbers, range(self.design.n_groups)))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        return (
            Resample(rows, order=each) for each in self._order(numbers, range(group, group + 1))
        )


def _arrangements(sizes: Array, most: int) -> int:
    """The multinomial coefficient, or any number above `most`."""
    ways = 1
    total = 0
    for size in sizes.tolist():
        total += size
        if ways > most or min(size, total - size) > 64:
            return most + 1
        ways *= math.comb(total, size)
    return ways


def _unrank(ranks: Array, sizes: Array, ways: int) -> Array:
    """Kinds (rank, place): of all `ways` to order `sizes[k]` of each kind k, those at `ranks`.

    Unranking finds an entry of a list without making the list. Here the list is in dictionary
    order: for two a and one b it is aab, aba, baa. The sequences that start with one kind lie
    together, and their share of the list is that kind's share of the items: 2/3 start with a.
    So the stretch in which a rank falls gives the first item. The rank within that stretch is
    the same problem with one item fewer.
    """
    each = np.arange(len(ranks))
    total = int(sizes.sum())
    left = np.tile(sizes, (len(ranks), 1))
    remaining = np.full(len(ranks), ways)
    kinds = np.empty((len(ranks), total), np.int64)
    for place in range(total):
        starting_with = remaining[:, None] * left // (total - place)
        ends = starting_with.cumsum(axis=1)
        kind = (ends <= ranks[:, None]).sum(axis=1)
        kinds[:, place] = kind
        remaining = starting_with[each, kind]
        ranks = ranks - (ends[each, kind] - remaining)
        left[each, kind] -= 1
    return kinds


class Exchanges(ColumnSampler, Rearranging):
    """Each unit keeps its `columns` or takes their `opposites`, by the toss of a coin."""

    def __init__(
        self,
        design: Design,
        columns: Columns,
        opposites: Columns,
        live: Array,
        most: int,
        *,
        name: str,
        redraws: str,
    ) -> None:
        """`live` marks the rows for which the coin matters."""
        super().__init__(design, columns)
        self.name = name
        self.redraws = redraws
        self.refuse("swap= or flip=", strata="Each unit is treated by itself; leave it out.")
        self._opposites = opposites
        self._live = design.per_unit(live.astype(np.int64)) > 0
        tossed = (self._live[design.units_of(group)].sum() for group in range(design.n_groups))
        self._set_counts([2 ** min(int(count), 64) for count in tossed], most)

    def draw(self, keys: Array, stratum: int, numbers: Array) -> Columns:
        design = self.design
        rows = self.design.stratum_rows(stratum)
        group = int(np.searchsorted(design.group_strata, stratum, "right")) - 1
        live = self._live[design.units_of(group)]
        if self.exact[group]:
            # Bit k of a replicate's number is the coin of the k-th live unit.
            bit = np.maximum(live.cumsum() - 1, 0)
            changed = live & (((numbers[:, None] >> bit) & 1) == 1)
        else:
            changed = signs(keys, len(live)) < 0
        if design.clustered:
            changed = changed[:, design.units_in_group(group)[rows - design.group_rows[group]]]
        return {
            name: np.where(changed, self._opposites[name][:, None, rows], values[:, None, rows])
            for name, values in self.columns.items()
        }
