"""The rearrangements of permutation tests: shuffles, sign flips and swaps.

A group that has at most `most` distinct assignments goes through them in order, and then
starts over. A replicate's number is read as one digit a stratum.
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
    exact: Array  # for each group, whether it is enumerated
    counts: Array  # for each group, its replicates

    def _count(self, ways: list[int], most: int) -> None:
        self.exact = np.array([each <= most for each in ways])
        self.counts = np.array([min(each, most) for each in ways])


class Permutations(Rearranging):
    """Deals the values of the `moved` columns to the units of each stratum anew."""

    def __init__(
        self, design: Design, moved: tuple[Hashable, ...], row_codes: Array, most: int
    ) -> None:
        """Rows with equal `row_codes` hold equal values."""
        super().__init__(design)
        self.moved, self.name = moved, "permutations"
        self._first_rows = design.rows_by_unit[design.unit_rows[:-1]]
        self._kinds = [
            np.unique(codes, return_index=True, return_counts=True)[1:]
            for codes in np.split(row_codes[self._first_rows], design.stratum_units[1:-1])
        ]
        self._ways = [_arrangements(sizes, most) for _, sizes in self._kinds]
        strata = (design.strata_of(group) for group in range(design.n_groups))
        self._count([math.prod(self._ways[s] for s in own) for own in strata], most)

    def _units(self, numbers: Array, group: int) -> Iterator[Array]:
        """For each stratum, the units (replicate, unit) whose values its own units take."""
        design, keys = self.design, self.design.replicate_keys(numbers, group)
        for i, stratum in enumerate(design.strata_of(group)):
            size, (examples, sizes) = int(design.stratum_sizes[stratum]), self._kinds[stratum]
            if self.exact[group]:
                numbers, digit = np.divmod(numbers, self._ways[stratum])
                own = examples[_unrank(digit, sizes, self._ways[stratum])]
            else:
                own = _kernels.shuffles(keys[:, i], size, size)
            yield own + design.stratum_units[stratum] if stratum else own

    def _order(self, numbers: Array, groups: range) -> Array:
        design, parts = self.design, [part for g in groups for part in self._units(numbers, g)]
        units = parts[0] if len(parts) == 1 else np.hstack(parts)
        if design.unit_of_row is None:
            return units
        own = design.unit_of_row[design.group_rows[groups[0]] : design.group_rows[groups[-1] + 1]]
        return np.asarray(self._first_rows[units][:, own - design.group_units[groups[0]]])

    def batch(self, numbers: Array) -> Batch:
        return Batch(len(numbers), order=self._order(numbers, range(self.design.n_groups)))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        return (
            Resample(rows, order=each) for each in self._order(numbers, range(group, group + 1))
        )


def _arrangements(sizes: Array, most: int) -> int:
    """The multinomial coefficient, or any number above `most`."""
    ways, total = 1, 0
    for size in sizes.tolist():
        total += size
        if ways > most or min(size, total - size) > 64:
            return most + 1
        ways *= math.comb(total, size)
    return ways


def _unrank(ranks: Array, sizes: Array, ways: int) -> Array:
    """The sequences number `ranks`, in dictionary order, that hold `sizes[k]` of each kind k."""
    each, total = np.arange(len(ranks)), int(sizes.sum())
    left, remaining = np.tile(sizes, (len(ranks), 1)), np.full(len(ranks), ways)
    kinds = np.empty((len(ranks), total), np.int64)
    for place in range(total):
        starting_with = remaining[:, None] * left // (total - place)
        ends = starting_with.cumsum(axis=1)
        kind = kinds[:, place] = (ends <= ranks[:, None]).sum(axis=1)
        remaining = starting_with[each, kind]
        ranks = ranks - (ends[each, kind] - remaining)
        left[each, kind] -= 1
    return kinds


class Exchanges(ColumnSampler, Rearranging):
    """Each unit keeps its `columns` or takes their `opposites`, by the toss of a coin."""

    def __init__(
        self, design: Design, columns: Columns, opposites: Columns, live: Array, most: int
    ) -> None:
        """`live` marks the rows for which the coin matters."""
        super().__init__(design, columns)
        self.refuse("swap= or flip=", strata="Each unit is treated by itself; leave it out.")
        self._opposites, self._live = opposites, design.per_unit(live.astype(np.int64)) > 0
        tossed = (self._live[design.units_of(group)].sum() for group in range(design.n_groups))
        self._count([2 ** min(int(count), 64) for count in tossed], most)

    def draw(self, keys: Array, stratum: int, numbers: Array) -> Columns:
        design, rows = self.design, self.design.stratum_rows(stratum)
        group = int(np.searchsorted(design.group_strata, stratum, "right")) - 1
        live = self._live[design.units_of(group)]
        if self.exact[group]:
            changed = numbers[:, None] >> np.maximum(live.cumsum() - 1, 0) & live == 1
        else:
            changed = signs(keys, len(live)) < 0
        if design.clustered:
            changed = changed[:, design.own_units(group)[rows - design.group_rows[group]]]
        return {
            name: np.where(changed, self._opposites[name][:, None, rows], values[:, None, rows])
            for name, values in self.columns.items()
        }
