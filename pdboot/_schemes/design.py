"""What is resampled: rows within units within strata within groups."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pdboot import _segments, _stream
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Design:
    """The structure of the data, as numbers.

    A unit is what a scheme draws: a row, or a cluster of rows. Rows are ordered by group.
    Units are ordered by group, then by stratum, then by first row. Data without groups is
    one group, and a group without strata is one stratum.
    """

    group_rows: Array  # bounds of the groups among the rows
    group_strata: Array  # bounds of the groups among the strata
    stratum_units: Array  # bounds of the strata among the units
    keys: Array  # each stratum's key in the stream
    unit_of_row: Array | None = None  # None when unit i is row i
    frequency: Array | None = None  # the observations that each unit stands for
    clustered: bool = False
    stratified: bool = False

    @classmethod
    def build(
        cls,
        group_rows: Array,
        group_keys: Array,
        strata: Array | None = None,
        clusters: Array | None = None,
        counts: Array | None = None,
        in_order: bool = False,
    ) -> Self:
        """Make a design from each row's integer code of stratum and of cluster.

        With `in_order`, a stratum's clusters follow their codes and not their first rows.
        """
        filled = np.diff(group_rows) > 0
        if strata is None and clusters is None:  # each group that has rows is one stratum
            return cls(
                group_rows,
                group_strata=_segments.bounds_of(filled),
                stratum_units=np.unique(group_rows),
                keys=_stream.branch(group_keys[filled], 0),
                frequency=counts,
            )
        group = _segments.owners(group_rows)
        stratum, first_rows = _by_appearance(
            group, np.zeros_like(group) if strata is None else strata
        )
        if clusters is None:
            unit = np.arange(len(group))
            stratum_of_unit = stratum
        else:
            unit, unit_starts = _by_appearance(stratum, clusters)
            stratum_of_unit = stratum[unit_starts]
        order = np.argsort(stratum_of_unit, kind="stable")
        if in_order and clusters is not None:
            order = np.lexsort((clusters[unit_starts], stratum_of_unit))
        strata_per_group = np.bincount(group[first_rows], minlength=len(filled))
        return cls(
            group_rows,
            group_strata=_segments.bounds_of(strata_per_group),
            stratum_units=_segments.bounds_of(np.bincount(stratum_of_unit)),
            keys=_stream.branch(group_keys[group[first_rows]], _segments.places(strata_per_group)),
            unit_of_row=np.argsort(order)[unit],
            frequency=None if counts is None else counts[order],
            clustered=clusters is not None,
            stratified=strata is not None,
        )

    @property
    def n_rows(self) -> int:
        return int(self.group_rows[-1])

    @property
    def n_units(self) -> int:
        return int(self.stratum_units[-1])

    @property
    def n_groups(self) -> int:
        return len(self.group_rows) - 1

    @cached_property
    def group_units(self) -> Array:
        """Bounds of the groups among the units."""
        bounds: Array = self.stratum_units[self.group_strata]
        return bounds

    @cached_property
    def stratum_sizes(self) -> Array:
        """Units in each stratum."""
        return np.diff(self.stratum_units)

    @cached_property
    def observations(self) -> Array:
        """Independent draws in each stratum: its units, or the total of their counts."""
        if self.frequency is None:
            return self.stratum_sizes
        return _segments.reduce(np.add, self.frequency, self.stratum_units)

    @cached_property
    def group_observations(self) -> Array:
        return _segments.reduce(np.add, self.observations, self.group_strata)

    @cached_property
    def rows_by_unit(self) -> Array:
        """The rows, in the order of their units."""
        if self.unit_of_row is None:
            return np.arange(self.n_rows)
        return np.argsort(self.unit_of_row, kind="stable")

    @cached_property
    def unit_rows(self) -> Array:
        """Bounds of the units in `rows_by_unit`."""
        if self.unit_of_row is None:
            return np.arange(self.n_rows + 1)
        return _segments.bounds_of(np.bincount(self.unit_of_row))

    def without_rows(self) -> Self:
        """The design in which each unit is one row. It draws the same units, and is small."""
        return replace(self, group_rows=self.group_units, unit_of_row=None)

    def strata_of(self, group: int | None) -> range:
        """The strata of a group, or all strata."""
        if group is None:
            return range(len(self.keys))
        return range(self.group_strata[group], self.group_strata[group + 1])

    def units_of(self, group: int) -> Array:
        return np.arange(*self.group_units[group : group + 2])

    def units_in_group(self, group: int) -> Array:
        """The unit of each of a group's rows, counted from the group's first."""
        rows = self.rows_of(group)
        units = rows if self.unit_of_row is None else self.unit_of_row[rows]
        return np.asarray(units - self.group_units[group])

    def rows_of(self, group: int) -> Array:
        return np.arange(*self.group_rows[group : group + 2])

    def stratum_rows(self, stratum: int) -> Array:
        start, stop = self.unit_rows[self.stratum_units[stratum : stratum + 2]]
        return self.rows_by_unit[start:stop]

    def data_order(self, group: int) -> Array | slice:
        """Puts a group's units, counted from its first, in the order of the data."""
        if not self.stratified:
            return slice(None)
        return np.argsort(self.rows_by_unit[self.unit_rows[self.units_of(group)]])

    def expand(self, units: Array) -> tuple[Array, Array | None]:
        """The rows of the drawn `units`; for clusters, also which copy each row is in."""
        if not self.clustered:
            return (units if self.unit_of_row is None else self.rows_by_unit[units]), None
        starts = self.unit_rows[units]
        sizes = self.unit_rows[units + 1] - starts
        copies = np.empty_like(units)
        runs = np.unique(units, return_counts=True)[1]
        copies[np.argsort(units, kind="stable")] = _segments.places(runs)
        rows = self.rows_by_unit[np.repeat(starts, sizes) + _segments.places(sizes)]
        return rows, np.repeat(copies, sizes)

    def in_row_order(self, by_stratum: list[Array], group: int | None) -> Array:
        """Values (..., row) for each stratum of a group or of all groups, as one array."""
        if len(by_stratum) == 1 and not self.clustered:
            return by_stratum[0]
        rows = np.concatenate([self.stratum_rows(stratum) for stratum in self.strata_of(group)])
        return np.concatenate(by_stratum, axis=-1).take(np.argsort(rows), axis=-1)

    def per_row(self, per_unit: Array) -> Array:
        """Give each row the value of its unit."""
        return per_unit if self.unit_of_row is None else per_unit.take(self.unit_of_row, axis=-1)

    def per_unit(self, per_row: Array) -> Array:
        """Add up the values of each unit's rows."""
        if self.unit_of_row is None:
            return per_row
        ordered = per_row.take(self.rows_by_unit, axis=-1)
        return _segments.reduce(np.add, ordered, self.unit_rows) if self.clustered else ordered

    def replicate_keys(self, numbers: Array, group: int | None = None) -> Array:
        """Keys (replicate, stratum) for a group, or for all groups."""
        strata = self.strata_of(group)
        return _stream.replicate_keys(self.keys[strata.start : strata.stop], numbers)

    def inside(self, number: int) -> Self:
        """This design with the stream for resampling replicate `number` again."""
        keys = _stream.branch(self.replicate_keys(np.array([number]))[0], _stream.INNER)
        return replace(self, keys=keys)


def _by_appearance(outer: Array, inner: Array) -> tuple[Array, Array]:
    """Number the distinct pairs as they first appear; also give the first row of each."""
    pairs = outer * (int(inner.max()) + 1) + inner
    _, first_rows, codes = np.unique(pairs, return_index=True, return_inverse=True)
    order = np.argsort(first_rows)
    return np.argsort(order)[codes], first_rows[order]
