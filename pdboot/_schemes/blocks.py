"""Block bootstraps for dependent data, and the choice of their length."""

import copy
import math
from functools import cached_property
from typing import Self

import numpy as np

from pdboot import _kernels, _segments, _stream
from pdboot._intervals.block_length import optimal_lengths
from pdboot._intervals.traits import BlockLengths
from pdboot._schemes.design import Design
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.nested import WithinDraws
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import Batch, Sampler, UnitSampler
from pdboot._types import Array, Columns

KINDS = ("stationary", "circular", "moving")


class Blocks(UnitSampler):
    """Runs of neighbouring rows. Each stratum of each group is a series of its own.

    With clusters, such as the dates of a panel, they are runs of whole clusters.

    Stationary blocks have geometric lengths (Politis and Romano 1994). They and circular
    blocks wrap around the end of the series; moving blocks (Künsch 1989) do not.
    """

    rules = IntervalRules(
        methods=(*FIRST_ORDER, "bc", "studentized", "calibrated"),
        adaptive="series",
        inner_errors=("bootstrap",),
        has_jackknife=True,
        keeps_order=True,
        off_centre_advice=(
            "Blocks move values along the time axis, which erases trends and seasons and cuts long "
            'lags. For a trend, use .blocks().residuals("y ~ t"); for seasons, cluster= by year in '
            "place of blocks; for a lag, longer blocks."
        ),
    )

    def __init__(self, design: Design, columns: Columns, length: float | None, kind: str) -> None:
        super().__init__(design)
        self.refuse(".blocks()", counts="A table of counts has no order in time.")
        self.keeps_axis = not design.clustered  # clusters differ in size, so rows have no places
        self._columns = columns
        self._length = length
        self._kind = kind
        sizes = design.stratum_sizes
        shortest = int(sizes[sizes > 1].min(initial=sizes.max()))
        if length is None and not columns:
            raise ValueError("No numeric data to choose a block length from. Pass length=.")
        if length is not None and length > shortest:
            raise ValueError(
                f"length={length:g} is longer than a series of {shortest} "
                f"{'clusters' if design.clustered else 'rows'}. "
                f"Use a length well below {shortest}, or None to have it chosen."
            )

    @cached_property
    def lengths(self) -> Array:
        """Each series' block length; for stationary blocks, the mean length."""
        if self._length is not None:
            return np.asarray(np.minimum(self._length, self.design.stratum_sizes))
        chosen = [self._choose(s) for s in self.design.strata_of(None)]
        return np.maximum(1, chosen if self._kind == "stationary" else np.ceil(chosen))

    @property
    def is_given(self) -> bool:
        return self._length is not None

    def on(self, design: Design, strata: Array) -> Self:
        """Blocks of another design, whose strata take the lengths of these `strata`."""
        other = copy.copy(self)
        other.design = design
        other.lengths = np.minimum(self.lengths[strata], design.stratum_sizes)
        other._columns = {}
        return other

    @property
    def blocks(self) -> BlockLengths:
        return BlockLengths(self._kind, self.lengths.astype(float), self.is_given)

    def jackknife(self) -> Sampler:
        return Jackknife(self.design, in_order=True)

    def _series(self, cells: Array, stratum: int) -> Array:
        """Values (cell, unit). A cluster has the total of its rows' deviations."""
        design = self.design
        values = cells[:, design.stratum_rows(stratum)]
        if not design.clustered:
            return values
        known = np.isfinite(values)
        means = np.where(known, values, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
        bounds = design.unit_rows[
            design.stratum_units[stratum] : design.stratum_units[stratum + 1] + 1
        ]
        return _segments.reduce(
            np.add, np.where(known, values - means[:, None], 0), bounds - bounds[0]
        )

    def _choose(self, stratum: int) -> float:
        """The longest length that any column needs; the cells of a grid count as their mean."""
        series = (self._series(cells, stratum) for cells in self._columns.values())
        per_cell = (optimal_lengths(each, self._kind) for each in series)
        varying = (lengths[~np.isnan(lengths)] for lengths in per_cell)
        return max((float(lengths.mean()) for lengths in varying if len(lengths)), default=1.0)

    @property
    def name(self) -> str:  # type: ignore[override]
        low = f"{self.lengths.min():.4g}"
        high = f"{self.lengths.max():.4g}"
        unit = " clusters" if self.design.clustered else ""
        return f"{self._kind} blocks of {low if low == high else f'{low} to {high}'}{unit}"

    def units(self, numbers: Array, group: int | None = None) -> Array:
        keys = self.design.replicate_keys(numbers, group)
        parts = []
        for i, stratum in enumerate(self.design.strata_of(group)):
            starts, lengths = self._blocks(keys[:, i], stratum)
            size = self.design.stratum_sizes[stratum]
            moves = starts - (lengths.cumsum(axis=1) - lengths)  # from the resample to the series
            places = np.repeat(moves.ravel(), lengths.ravel()).reshape(len(numbers), size)
            places += np.arange(size)
            twice_around = np.tile(np.arange(size) + self.design.stratum_units[stratum], 2)
            parts.append(twice_around.take(places))
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def batch(self, numbers: Array) -> Batch:
        keys = self.design.replicate_keys(numbers)
        parts = [
            _kernels.cover(*self._blocks(keys[:, stratum], stratum), int(size))
            for stratum, size in enumerate(self.design.stratum_sizes)
        ]
        return self.counted_batch(numbers, parts[0] if len(parts) == 1 else np.hstack(parts))

    def _blocks(self, keys: Array, stratum: int) -> tuple[Array, Array]:
        """Starts and lengths (replicate, block). Blocks past the end have length 0."""
        size = int(self.design.stratum_sizes[stratum])
        length = float(self.lengths[stratum])
        if self._kind == "stationary":
            ends = _geometric_ends(_stream.branch(keys, _stream.LENGTHS), length, size)
        else:
            ends = np.tile(np.arange(1, math.ceil(size / length) + 1) * int(length), (len(keys), 1))
        lengths = np.diff(np.minimum(ends, size), axis=1, prepend=0)
        choices = size - int(length) + 1 if self._kind == "moving" else size
        bounds = np.array([0, choices])
        draws = np.array([lengths.shape[1]])
        return _kernels.draw_units(np.ascontiguousarray(keys[:, None]), bounds, draws), lengths

    def bootstrap_within(self, number: int) -> Sampler:
        return WithinDraws(self._inside(number), self.units(np.array([number]))[0])

    def _inside(self, number: int) -> Self:
        """These blocks with the stream of replicate `number`. A copy keeps the chosen lengths."""
        inner = copy.copy(self)
        inner.design = self.design.inside(number)
        return inner


def _geometric_ends(keys: Array, mean: float, size: int) -> Array:
    """Running totals of geometric lengths, enough for every replicate to reach `size`."""
    rate = math.inf if mean == 1 else -math.log1p(-1 / mean)
    count = min(size, math.ceil(size / mean + 4 * math.sqrt(size / mean)) + 4)
    while True:
        lengths = (np.log(_stream.uniforms(keys, count)) / -rate).astype(np.int64) + 1
        ends: Array = lengths.cumsum(axis=1)
        if ends[:, -1].min() >= size:
            return ends
        count *= 2
