"""The ideal bootstrap: every distinct resample once, with its probability."""

import math
from functools import cached_property

import numpy as np

from pdboot._schemes.design import Design
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import CountSampler
from pdboot._types import Array

MOST_RESAMPLES = 10**7


class Exact(CountSampler):
    """Enumerates the ways to share each stratum's draws among its distinct units.

    A replicate's number is read like an odometer, with one digit for each stratum: the digit
    says which of that stratum's resamples to take. Groups with fewer resamples than `count`
    start over, with probability 0.
    """

    name = "exact"
    rules = IntervalRules(methods=(*FIRST_ORDER, "bc", "bca", "expanded"), shrinks_variance=True)

    def __init__(self, design: Design, row_codes: Array | None = None) -> None:
        """Rows with the same `row_codes` are ties, which no statistic can tell apart."""
        super().__init__(design)
        self._row_codes = None if design.clustered else row_codes

    @cached_property
    def _distinct(self) -> list[tuple[Array, Array]]:
        """For each stratum: one unit of each kind, and the observations of that kind."""
        design = self.design
        distinct = []
        for stratum in design.strata_of(None):
            units = np.arange(*design.stratum_units[stratum : stratum + 2])
            codes = (
                units if self._row_codes is None else self._row_codes[design.rows_by_unit[units]]
            )
            _, first, kind = np.unique(codes, return_index=True, return_inverse=True)
            weight = np.bincount(
                kind, None if design.frequency is None else design.frequency[units]
            )
            distinct.append((units[first][weight > 0], weight[weight > 0].astype(np.int64)))
        return distinct

    @cached_property
    def _ways(self) -> list[int]:
        """Resamples of each stratum, or any number above the cap."""
        return [_compositions(int(weight.sum()), len(weight)) for _, weight in self._distinct]

    @cached_property
    def _group_counts(self) -> list[int]:
        return [
            math.prod(self._ways[stratum] for stratum in self.design.strata_of(group))
            for group in range(self.design.n_groups)
        ]

    @property
    def feasible(self) -> bool:
        return max(self._group_counts) <= MOST_RESAMPLES

    @property
    def count(self) -> int:
        if not self.feasible:
            raise ValueError(
                f".exact() would need more than {MOST_RESAMPLES:,} resamples for "
                f"{self.design.group_observations.max():,} units (the limit is 13 distinct ones). "
                "Leave out .exact() and use a large B. Only a median of an odd number of rows, "
                "a minimum and a maximum are exact at any size."
            )
        return max(self._group_counts)

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        design = self.design
        if group is None:
            return np.hstack([self.counts(numbers, each) for each in range(design.n_groups)])
        counts = np.zeros((len(numbers), len(design.units_of(group))), np.int64)
        for stratum, shares in self._shares(numbers, group):
            counts[:, self._distinct[stratum][0] - design.group_units[group]] = shares
        return counts

    def _shares(self, numbers: Array, group: int) -> list[tuple[int, Array]]:
        by_stratum = []
        for stratum in self.design.strata_of(group):
            weight = self._distinct[stratum][1]
            numbers, digit = np.divmod(numbers, self._ways[stratum])
            if len(weight):
                by_stratum.append((stratum, _unrank(digit, int(weight.sum()), len(weight))))
        return by_stratum

    def probabilities(self) -> Array:
        """The multinomial probabilities (group, replicate)."""
        from scipy.special import gammaln

        logs = np.full((self.design.n_groups, self.count), -np.inf)
        for group, count in enumerate(self._group_counts):
            for numbers in np.array_split(np.arange(count), count // 2**16 + 1):
                logs[group, numbers] = 0
                for stratum, shares in self._shares(numbers, group):
                    weight = self._distinct[stratum][1]
                    n = weight.sum()
                    log_ways = gammaln(n + 1) - gammaln(shares + 1).sum(axis=1)
                    logs[group, numbers] += log_ways + shares @ np.log(weight / n)
        return np.asarray(np.exp(logs))


def _compositions(total: int, parts: int) -> int:
    """The ways to write `total` as a sum of `parts` counts, or any number above the cap."""
    if min(total, parts - 1) > 30:  # far above the cap, and slow to compute
        return MOST_RESAMPLES + 1
    return math.comb(total + parts - 1, parts - 1) if parts else 1


def _unrank(ranks: Array, total: int, parts: int) -> Array:
    """Counts (rank, part): of all ways to split `total` into `parts` counts, those at `ranks`.

    Unranking finds an entry of a list without making the list. Here the list is ordered by
    how much the first part leaves for the others. For a total of 2 in 3 parts:

        rank     0      1      2      3      4      5
        counts   2 0 0  1 1 0  1 0 1  0 2 0  0 1 1  0 0 2
        leaves   0      1      1      2      2      2

    A table says how many entries leave at most t (here 1, 3, 6), so a search in it gives the
    first count. Taking off the entries that leave less gives a rank among the ways to split
    the rest, which is the same problem with one part fewer.
    """
    if parts <= 2:
        return np.column_stack([total - ranks, ranks][:parts])
    # ways[k][t]: sums of k + 1 counts that make t, which is also those of k that make at most t.
    ways = [np.ones(total + 1, np.int64)]
    for _ in range(parts - 1):
        ways.append(ways[-1].cumsum())
    shares = np.empty((len(ranks), parts), np.int64)
    left = np.full(len(ranks), total)
    for part, table in enumerate(reversed(ways[1:])):
        rest = np.searchsorted(table, ranks, side="right")
        ranks = ranks - np.where(rest > 0, table[rest - 1], 0)
        shares[:, part] = left - rest
        left = rest
    shares[:, -1] = left
    return shares


def order_statistic(values: Array, counts: Array, rank: int) -> tuple[Array, Array]:
    """The sorted values, and the chance that each is a resample's `rank`-th smallest.

    That one is at most x when `rank` or more of the n draws are: a binomial tail, written
    as a beta function (Efron 1982, section 10.3). `rank` counts from 1.
    """
    from scipy.special import betainc

    order = np.argsort(values, kind="stable")
    n = counts.sum()
    below = betainc(rank, n - rank + 1, counts[order].cumsum() / n)
    return values[order], np.diff(below, prepend=0)
