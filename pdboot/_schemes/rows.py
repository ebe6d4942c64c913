"""The ordinary bootstrap, of rows, clusters or a table of counts, and subsampling."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pdboot import _kernels, _segments, _stream
from pdboot._schemes.design import Design
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.nested import WithinDraws
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import (
    EXPAND_FIRST,
    Batch,
    CountSampler,
    Sampler,
    UnitSampler,
)
from pdboot._types import Array

ALL_METHODS = (*FIRST_ORDER, "bc", "bca", "expanded", "studentized", "calibrated")

_ORDINARY = IntervalRules(
    fallback="expanded",
    adaptive="units",
    methods=ALL_METHODS,
    inner_errors=("jackknife", "bootstrap"),
    has_jackknife=True,
    shrinks_variance=True,
)

# The limits allow for the bias, so no amount of it calls for a warning.
_OF_SUBSAMPLES = IntervalRules(fallback="pivotal", most_bias=np.inf)
_AT_THE_USUAL_RATE = replace(_OF_SUBSAMPLES, adaptive="subsamples")


def ordinary(design: Design) -> Sampler:
    """The default scheme for a design."""
    return Rows(design) if design.frequency is None else Frequencies(design)


class _WithReplacement(UnitSampler):
    """Draws `draws[s]` units from stratum s."""

    draws: Array

    def units(self, numbers: Array, group: int | None = None) -> Array:
        design = self.design
        strata = self.design.strata_of(group)
        return _kernels.draw_units(
            design.replicate_keys(numbers, group),
            design.stratum_units[strata.start : strata.stop + 1],
            self.draws[strata.start : strata.stop],
        )

    def batch(self, numbers: Array) -> Batch:
        keys = self.design.replicate_keys(numbers)
        counts = _kernels.draw_counts(keys, self.design.stratum_units, self.draws)
        return self.counted_batch(numbers, counts)


class Rows(_WithReplacement):
    """As many units as each stratum has, with replacement."""

    rules = replace(_ORDINARY, draws_units=True)

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.draws = design.stratum_sizes
        self.draws_trials = not design.clustered
        self.name = "clusters" if design.clustered else "rows"

    @cached_property
    def _jackknife(self) -> Jackknife:
        return Jackknife(self.design, most=None)

    def jackknife_within(self, number: int) -> Sampler:
        return WithinDraws(self._jackknife, self.units(np.array([number]))[0])

    def bootstrap_within(self, number: int) -> Sampler:
        return WithinDraws(Rows(self.design.inside(number)), self.units(np.array([number]))[0])


class Frequencies(CountSampler):
    """The ordinary bootstrap of a table of counts: one multinomial draw a stratum."""

    name = "counts"
    draws_trials = True
    rules = _ORDINARY

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        keys = self.design.replicate_keys(numbers, group)
        strata = self.design.strata_of(group)
        return np.hstack([self._draw(keys[:, i], stratum) for i, stratum in enumerate(strata)])

    def _draw(self, keys: Array, stratum: int) -> Array:
        assert self.design.frequency is not None
        observed = self.design.frequency[slice(*self.design.stratum_units[stratum : stratum + 2])]
        total = int(observed.sum())
        seen = np.flatnonzero(observed)
        counts = np.zeros((len(keys), len(observed)), np.int64)
        if total:
            shares = observed[seen] / total
            counts[:, seen] = [_stream.generator(key).multinomial(total, shares) for key in keys]
        return counts

    def jackknife_within(self, number: int) -> Sampler:
        return Jackknife(self._design_of(number))

    def bootstrap_within(self, number: int) -> Sampler:
        return Frequencies(self._design_of(number))

    def _design_of(self, number: int) -> Design:
        return replace(self.design.inside(number), frequency=self.counts(np.array([number]))[0])


class Subsample(_WithReplacement):
    """m of each group's n units (Politis, Romano and Wolf 1999).

    Strata share m in proportion to their sizes, so that every unit weighs about the same.
    """

    rules = _OF_SUBSAMPLES

    def __init__(self, design: Design, m: int | None, replace: bool, rate: float) -> None:
        super().__init__(design)
        self.refuse(".subsample()", counts=EXPAND_FIRST)
        self._replace = replace
        self._rate = rate
        self._n = np.diff(design.group_units)
        wanted = self._default_sizes() if m is None else self._checked_sizes(m)
        self.draws = np.concatenate(
            [
                _apportion(int(size), design.stratum_sizes[design.strata_of(group)])
                for group, size in enumerate(wanted)
                if self._n[group]
            ]
        )
        self._m = _segments.reduce(np.add, self.draws, design.group_strata)
        if rate == 0.5:  # at another rate the statistic is no mean, and may be one-sided
            self.rules = _AT_THE_USUAL_RATE
        sizes = f" of {self._m[0]}" if design.n_groups == 1 else ""
        self.name = f"subsamples{sizes}" + (" with replacement" if replace else "")

    def _default_sizes(self) -> Array:
        sizes = np.ceil(self._n ** (2 / 3) - 1e-9)  # rounding must not push a whole number up
        return np.asarray(np.clip(sizes, 1, self._largest_size(self._n)))

    def _largest_size(self, n: Array | int) -> Array:
        """Without replacement, all n units would be the data itself every time."""
        return np.asarray(np.maximum(1, n if self._replace else n - 1))

    def _checked_sizes(self, m: int) -> Array:
        least = int(self._n[self._n > 1].min(initial=self._n.max()))
        most = int(self._largest_size(least))
        if m > most:
            raise ValueError(f"m={m} is too large for {least} units. Use m={most} or less.")
        strata = int(np.diff(self.design.group_strata).max())
        if m < strata:
            raise ValueError(f"m={m} cannot reach all {strata} strata. Use m={strata} or more.")
        return np.asarray(np.minimum(m, self._n))

    def units(self, numbers: Array, group: int | None = None) -> Array:
        if self._replace:
            return super().units(numbers, group)
        design = self.design
        keys = self.design.replicate_keys(numbers, group)
        return np.hstack(
            [
                _kernels.shuffles(keys[:, i], int(design.stratum_sizes[s]), int(self.draws[s]))
                + design.stratum_units[s]
                for i, s in enumerate(design.strata_of(group))
            ]
        )

    def batch(self, numbers: Array) -> Batch:
        return super().batch(numbers) if self._replace else UnitSampler.batch(self, numbers)

    @property
    def share_drawn(self) -> Array:
        return np.where(self._n > 0, self._m / np.maximum(self._n, 1), 1)

    def freedom(self, units: Array, group_of_output: Array) -> Array:
        return np.asarray(np.maximum(units * self.share_drawn[group_of_output] - 1, 1))

    def rescale(self, replicates: Array, estimate: Array, group_of_output: Array) -> Array:
        with np.errstate(all="ignore"):
            share = self.share_drawn[group_of_output, None]
            # The finite-population correction for any rate: 1 / sqrt(1 - m/n) at rate 1/2.
            shrink = 1 if self._replace else np.where(share < 1, 1 - share, 1)
            factor = (share / shrink) ** self._rate
            rescaled: Array = estimate[:, None] + factor * (replicates - estimate[:, None])
        return rescaled


def _apportion(total: int, sizes: Array) -> Array:
    """Share out `total` by largest remainders, at least one to each."""
    quota = total * sizes / sizes.sum()
    shares: Array = np.maximum(1, quota.astype(np.int64))
    shares[np.argsort(shares - quota, kind="stable")[: max(0, total - shares.sum())]] += 1
    return shares
