"""What a jackknife says about each output: variance, skewness and degrees of freedom.

A jackknife is a sparse table. Its columns are deletions, each of which leaves out one unit or
one block of units. Its rows are outputs. A deletion moves only the outputs of its own group, so
only those entries are kept, in flat arrays, output after output. A contrast of two groups has
the entries of both. Memory thus follows the data, however unequal the groups are.

Deletions are numbered stratum after stratum, so an output's entries fall into runs, one for
each stratum. Most formulas add up within runs first.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pdboot import _segments
from pdboot._intervals.distribution import EPSILON
from pdboot._types import Array

_FEW_VALUES = 8


@dataclass(frozen=True, eq=False)
class Deletions:
    """What each deletion of a jackknife left out."""

    stratum: Array
    size: Array  # observations in that stratum
    removed: Array  # observations left out
    repeats: Array  # how many equal deletions it stands for; 0 if it left out nothing
    cluster_rows: Array | None = None  # the rows left out, if the units are clusters


@dataclass(frozen=True, eq=False)
class Influence:
    values: Array  # for each entry, the output after its deletion
    deletion: Array  # for each entry; rising within an output
    bounds: Array  # of the outputs among the entries
    deletions: Deletions
    # For each entry, how many of the observations left out have a value; None if all have.
    present: Array | None = None

    def per_entry(self, per_output: Array) -> Array:
        return np.repeat(per_output, np.diff(self.bounds))

    def per_output(self, per_entry: Array, ufunc: np.ufunc = np.add, empty: float = 0) -> Array:
        return _segments.reduce(ufunc, per_entry, self.bounds, empty)

    def take(self, outputs: Array) -> Self:
        """The jackknife of some outputs, which may repeat."""
        sizes = np.diff(self.bounds)[outputs]
        entries = np.repeat(self.bounds[outputs], sizes) + _segments.places(sizes)
        return replace(
            self,
            values=self.values[entries],
            deletion=self.deletion[entries],
            bounds=_segments.bounds_of(sizes),
            present=None if self.present is None else self.present[entries],
        )

    def without_missing(self) -> "Influence":
        """The jackknife of the units that have a value, as if the others were not there."""
        return self if self.present is None else _Observed(**_fields(self))

    @cached_property
    def removed(self) -> Array:
        return np.asarray(self.deletions.removed[self.deletion])

    @cached_property
    def repeats(self) -> Array:
        return np.asarray(self.deletions.repeats[self.deletion])

    @cached_property
    def size(self) -> Array:
        """For each entry, the observations in its stratum."""
        return np.asarray(self.deletions.size[self.deletion])

    @cached_property
    def runs(self) -> Array:
        """Bounds of the runs among the entries."""
        if self.deletions.stratum[0] == self.deletions.stratum[-1]:
            return np.unique(self.bounds)
        changes = np.flatnonzero(np.diff(self.deletions.stratum[self.deletion])) + 1
        return np.union1d(self.bounds, changes)

    @cached_property
    def _weights(self) -> Array:
        return np.where(np.isfinite(self.values), self.repeats, 0)

    @property
    def failed(self) -> Array:
        return self.per_output(((self.repeats > 0) & (self._weights == 0)).astype(np.int64))

    def _by_run(self, values: Array | float) -> Array:
        """For each run, the total over its deletions that worked."""
        terms = np.where(self._weights > 0, self._weights * values, 0.0)
        return _segments.reduce(np.add, terms, self.runs)

    def over_runs(self, per_run: Array) -> Array:
        """For each output, the total over its runs."""
        return _segments.reduce(np.add, per_run, np.searchsorted(self.runs, self.bounds))

    @cached_property
    def _kept(self) -> Array:
        return np.asarray(1 - self.removed / self.size)

    @cached_property
    def effects(self) -> Array:
        """Each deletion's share in the estimate's error: (x - mean) / n for a mean."""
        used = self._weights > 0
        start = self.per_output(np.where(used, self.values, np.nan), np.fmax)
        shifted = self.values - self.per_entry(start)  # so that equal values give exactly 0
        means = self._by_run(shifted * self._kept) / self._by_run(self._kept)
        gaps = np.repeat(means, np.diff(self.runs)) - shifted
        effects = np.where(used, self._kept * gaps, 0)
        is_flat = self.per_output(np.abs(effects), np.maximum) <= 8 * EPSILON * np.abs(start)
        return np.where(self.per_entry(is_flat), 0, effects) if is_flat.any() else effects

    @cached_property
    def largest(self) -> Array:
        """The size of each output's largest effect."""
        return self.per_output(np.abs(self.effects), np.maximum)

    @cached_property
    def scaled(self) -> Array:
        """Effects of at most 1, whose cubes cannot underflow."""
        scale = np.where(self.largest > 0, self.largest, 1)
        return np.asarray(self.effects / self.per_entry(scale))

    @cached_property
    def _squares(self) -> Array:
        return self._by_run(self.scaled * self.scaled)

    @cached_property
    def _counts(self) -> Array:
        return self._by_run(1)

    @property
    def se(self) -> Array:
        """The jackknife standard error."""
        variances = self._squares * self._counts / np.maximum(self._counts - 1, 1)
        se = np.sqrt(self.over_runs(variances)) * self.largest
        return np.where(self.over_runs(self._counts) > 0, se, np.nan)

    def bias(self, estimate: Array) -> Array:
        """The jackknife estimate of bias: (n - 1)(mean of values - estimate) a stratum."""
        bias = self.over_runs(self._by_run(self._kept * (self.values - self.per_entry(estimate))))
        return np.where(self.over_runs(self._counts) > 0, bias, np.nan)

    def acceleration(self, tolerance: Array) -> Array:
        """BCa's acceleration (Efron 1987, equation 7.3); 0 where the jackknife is flat."""
        cubes = self.over_runs(self._by_run(self.scaled * self.scaled * self.scaled))
        acceleration = cubes / (6 * self.over_runs(self._squares) ** 1.5)
        return np.where(self.largest > tolerance, acceleration, 0)

    def _shares(self, tolerance: Array) -> Array:
        """For each run, a number in proportion to its part of the output's variance."""
        # A flat jackknife says nothing of each stratum's share, so they count by their sizes.
        is_flat = self.per_entry(self.largest <= tolerance)[self.runs[:-1]]
        return np.where(is_flat, self._by_run(self.removed), self._squares)

    def _welch(self, tolerance: Array, freedom: Array) -> Array:
        """The degrees of freedom of each output, from those of each run."""
        shares = self._shares(tolerance)
        n = self.size[self.runs[:-1]]
        unbiased = np.where(shares > 0, shares * n / (n - 1), 0)
        uncertainty = self.over_runs(np.where(shares > 0, unbiased**2 / freedom, 0))
        return np.asarray(self.over_runs(unbiased) ** 2 / uncertainty)

    def small_sample(self, tolerance: Array) -> tuple[Array, Array]:
        """n / (n - 1) averaged over the strata, and Welch's degrees of freedom."""
        shares = self._shares(tolerance)
        n = self.size[self.runs[:-1]]
        unbiased = np.where(shares > 0, shares * n / (n - 1), 0)
        return self.over_runs(unbiased) / self.over_runs(shares), self._welch(tolerance, n - 1)

    def effective_freedom(self, tolerance: Array) -> Array:
        """Welch's degrees of freedom, less what long tails in the effects cost.

        A variance of n values with kurtosis k is as uncertain as a chi-square of v degrees of
        freedom, where 1 / v = 1 / (n - 1) + (k - 3) / 2n.
        """
        squares = self.scaled * self.scaled
        kurtosis = self._counts * self._by_run(squares * squares) / self._squares**2
        n = self.size[self.runs[:-1]]
        inverse = 1 / (n - 1) + np.fmax(kurtosis - 3, 0) / (2 * self._counts)
        return self._welch(tolerance, 1 / inverse)

    def has_few_values(self, tolerance: Array) -> Array:
        """Outputs whose jackknife takes a handful of values, as a quantile's does."""
        values = np.where(self.repeats > 0, self.values, np.nan)
        ordered = _segments.sort(values, self.bounds)
        steps = np.diff(ordered, prepend=np.nan) > self.per_entry(tolerance)
        steps[self.bounds[:-1][np.diff(self.bounds) > 0]] = False  # from the output before
        distinct = 1 + self.per_output(steps.astype(np.int64))
        deletions = self.per_output(self.repeats)
        return np.asarray((distinct <= _FEW_VALUES) & (2 * distinct <= deletions + 1))


class _Observed(Influence):
    """A jackknife in which only observations with a value count."""

    @cached_property
    def removed(self) -> Array:
        assert self.present is not None
        return self.present

    @cached_property
    def size(self) -> Array:
        observed = self.removed * self.deletions.repeats[self.deletion]
        return np.repeat(_segments.reduce(np.add, observed, self.runs), np.diff(self.runs))

    @cached_property
    def repeats(self) -> Array:
        is_informative = (self.removed > 0) & (self.size > self.removed)
        return np.where(is_informative, self.deletions.repeats[self.deletion], 0)


def _fields(influence: Influence) -> dict[str, Any]:
    return {field.name: getattr(influence, field.name) for field in fields(Influence)}
