"""What every scheme provides: the same resamples in two forms, one for each engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from pdboot import _segments
from pdboot._intervals.traits import BlockLengths
from pdboot._schemes.design import Design
from pdboot._schemes.rules import IntervalRules
from pdboot._types import Array, Columns


@dataclass(frozen=True, eq=False)
class Batch:
    """Many resamples of all groups, for the batch engine."""

    size: int
    counts: Array | None = None  # (replicate, unit): times drawn; None for once each
    columns: Columns = field(default_factory=dict)  # new values (cell, replicate, row)
    order: Array | None = None  # (replicate, row): where moved columns take their values
    weights: Array | None = None  # (replicate, row): for a statistic of (data, weights)
    # Gives a group's `Sampler.drawn_rows`, which few statistics need. None for the data's order.
    drawn_rows: Callable[[int], Array] | None = None


@dataclass(eq=False, slots=True)
class Resample:
    """One resample of one group, for the loop engine."""

    rows: Array
    copies: Array | None = None  # for each row, which drawn copy of its cluster it is in
    columns: Columns | None = None  # new values (cell, row)
    order: Array | None = None  # the rows from which moved columns take their values
    weights: Array | None = None  # for each row, for a statistic of (data, weights)
    source: Any = None  # a whole data set, already made, in place of all the above
    namesakes: Array | None = None  # with `copies`: the rows whose cluster ids these rows take

    def take(self, places: Array, copies: Array | None = None) -> "Resample":
        """Some of the rows, with their new values and weights."""
        columns = {name: values[:, places] for name, values in (self.columns or {}).items()}
        weights = None if self.weights is None else self.weights[places]
        return Resample(self.rows[places], copies, columns or None, weights=weights)

    @property
    def is_rows_only(self) -> bool:
        changes = self.copies, self.columns, self.order, self.weights, self.source
        return all(change is None for change in changes)


class Sampler(ABC):
    """A scheme applied to a design. Replicate b depends on the design and b alone."""

    name = "rows"
    rules = IntervalRules()
    # Why the batch engine cannot run this scheme, if it cannot.
    loop_only: str | None = None
    # Whether the replicates are all the equally likely resamples that there are.
    is_enumerated = False
    # Whether it draws from a model, which `test` may take as the null hypothesis.
    is_own_null = False
    # Whether resamples keep every row, and come with weights.
    has_weights = False
    # Whether those are a survey's, which add up to its population.
    has_sampling_weights = False
    # Whether row i of a resample may be another row than row i of the data.
    moves_rows = False
    # Whether resamples keep the original index in place of their rows' own.
    keeps_axis = False
    # Whether the mean of a column of zeros and ones is that of independent trials.
    draws_trials = False
    # Columns that get new values, and columns whose values move between rows.
    redrawn: tuple[Hashable, ...] = ()
    moved: tuple[Hashable, ...] = ()
    # What the new values are: "real", "whole" where the old ones were, or the "same" dtype.
    redraws = "real"

    def __init__(self, design: Design) -> None:
        self.design = design

    @abstractmethod
    def batch(self, numbers: Array) -> Batch:
        """The replicates `numbers` of all groups."""

    @abstractmethod
    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        """The replicates `numbers` of one group."""

    def drawn_rows(self, numbers: Array, group: int) -> Array:
        """The rows of a group's `resamples`, one resample after another."""
        return np.concatenate([resample.rows for resample in self.resamples(numbers, group)])

    def counted_batch(self, numbers: Array, counts: Array) -> Batch:
        """The batch of a scheme that moves rows, from its counts (replicate, unit)."""
        return Batch(len(numbers), counts, drawn_rows=partial(self.drawn_rows, numbers))

    def original_batch(self) -> Batch:
        """The data itself, as a batch of one."""
        frequency = self.design.frequency
        return Batch(1, None if frequency is None else frequency[None])

    def original(self, group: int) -> Resample:
        """The data itself."""
        rows = self.design.rows_of(group)
        if self.design.frequency is not None:
            rows = np.repeat(rows, self.design.per_row(self.design.frequency)[rows])
        return Resample(rows)

    @property
    def share_drawn(self) -> Array:
        """For each group, the size of a resample over that of the data."""
        return np.ones(self.design.n_groups)

    def rescale(self, replicates: Array, estimate: Array, group_of_output: Array) -> Array:
        """Replicates (output, replicate) as they should be reported."""
        return replicates

    def freedom(self, units: Array, group_of_output: Array) -> Array:
        """The degrees of freedom of each output's replicates, if the scheme sets them."""
        return np.full(len(units), np.nan)

    @property
    def blocks(self) -> BlockLengths | None:
        """The blocks of neighbours that it draws, if it does."""
        return None

    def jackknife(self) -> "Sampler | None":
        """The jackknife that suits its intervals, if that is not the ordinary one."""
        return None

    def jackknife_within(self, number: int) -> "Sampler":
        """The jackknife of replicate `number`, if its rules list it among the `inner_errors`."""
        raise NotImplementedError

    def bootstrap_within(self, number: int) -> "Sampler":
        """The bootstrap of replicate `number`, if its rules list it among the `inner_errors`."""
        raise NotImplementedError

    def refuse(self, scheme: str, **remedies: str) -> None:
        """Raise if the design has strata, cluster or counts and `remedies` has that keyword."""
        design = self.design
        present = {
            "strata": design.stratified,
            "cluster": design.clustered,
            "counts": design.frequency is not None,
        }
        for argument, remedy in remedies.items():
            if present[argument]:
                raise ValueError(f"{scheme} does not combine with {argument}=. {remedy}")


EXPAND_FIRST = "Expand the table first, as in df.loc[df.index.repeat(df.n)]."


class UnitSampler(Sampler):
    """A scheme that draws a list of units for each resample."""

    moves_rows = True

    @abstractmethod
    def units(self, numbers: Array, group: int | None = None) -> Array:
        """Units (replicate, draw) of a group or of all groups, stratum after stratum."""

    def batch(self, numbers: Array) -> Batch:
        return self.counted_batch(
            numbers, _segments.tally(self.units(numbers), self.design.n_units)
        )

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        return (Resample(*self.design.expand(drawn)) for drawn in self._in_order(numbers, group))

    def drawn_rows(self, numbers: Array, group: int) -> Array:
        return self.design.expand(self._in_order(numbers, group).ravel())[0]

    def _in_order(self, numbers: Array, group: int) -> Array:
        units = self.units(numbers, group)
        if units.shape[1] == len(self.design.units_of(group)):
            # Each draw stands where a unit of its stratum stood.
            units = units[:, self.design.data_order(group)]
        return units


class CountSampler(Sampler):
    """A scheme that says only how often each unit is taken."""

    moves_rows = True

    @abstractmethod
    def counts(self, numbers: Array, group: int | None = None) -> Array:
        """Counts (replicate, unit) of a group or of all groups."""

    def batch(self, numbers: Array) -> Batch:
        return self.counted_batch(numbers, self.counts(numbers))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        design = self.design
        order = design.data_order(group)
        units = design.units_of(group)[order]
        for counts in self.counts(numbers, group):
            rows, copies = design.expand(np.repeat(units, counts[order]))
            if copies is not None and not copies.any():
                rows = np.sort(rows)
                copies = None
            yield Resample(rows, copies)


class ColumnSampler(Sampler):
    """A scheme that keeps the rows and gives some columns new values."""

    def __init__(self, design: Design, columns: Columns) -> None:
        super().__init__(design)
        self.columns = columns
        self.redrawn = tuple(columns)

    @abstractmethod
    def draw(self, keys: Array, stratum: int, numbers: Array) -> Columns:
        """New values (cell, replicate, row) for the rows of a stratum."""

    def batch(self, numbers: Array) -> Batch:
        return Batch(len(numbers), columns=self._columns(numbers, None))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        columns = self._columns(numbers, group)
        for i in range(len(numbers)):
            yield Resample(rows, columns={name: new[:, i] for name, new in columns.items()})

    def original_batch(self) -> Batch:
        return Batch(1, columns={name: old[:, None] for name, old in self.columns.items()})

    def original(self, group: int) -> Resample:
        rows = self.design.rows_of(group)
        return Resample(rows, columns={name: old[:, rows] for name, old in self.columns.items()})

    def _columns(self, numbers: Array, group: int | None) -> Columns:
        design = self.design
        keys = design.replicate_keys(numbers, group)
        strata = design.strata_of(group)
        parts = [self.draw(keys[:, i], stratum, numbers) for i, stratum in enumerate(strata)]
        return {
            name: design.in_row_order([part[name] for part in parts], group)
            for name in self.columns
        }
