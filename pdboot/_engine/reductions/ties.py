"""Tied values in sorted order, and running totals of the counts around them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot import _segments
from pdboot._engine.reductions.order import order_within
from pdboot._types import Array


def pick(array: Array, places: Array) -> Array:
    """Places along the last axis. The other axes broadcast."""
    if places.size == places.shape[-1]:
        return array.take(places.ravel(), axis=-1)
    return np.take_along_axis(array, places, -1)


def last_of_ties(ordered: Array, bounds: Array) -> Array:
    """Whether the next place has another value, or is in another run."""
    ends = np.ones(ordered.shape, bool)
    ends[..., :-1] = ordered[..., 1:] != ordered[..., :-1]
    ends[..., bounds[bounds > 0] - 1] = True
    return ends


def running_totals(weights: Array) -> Array:
    """The total before each place, and then the total of all."""
    running = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1))
    running[..., 1:] = weights
    return np.cumsum(running, axis=-1, out=running)


@dataclass(frozen=True, eq=False)
class SortedRuns:
    """Values (cell, replicate, place), sorted within each run, with missing ones last."""

    values: Array
    rows: Array  # from which each place has its value
    bounds: Array

    @classmethod
    def of(cls, values: Array, bounds: Array) -> "SortedRuns":
        values = np.broadcast_to(values, (*values.shape[:2], bounds[-1])).astype(np.float64)
        rows = order_within(values, bounds)
        return cls(pick(values, rows), rows, bounds)

    @cached_property
    def ends(self) -> Array:
        return last_of_ties(self.values, self.bounds)

    @cached_property
    def places(self) -> Array:
        """Each row's place."""
        return np.argsort(self.rows, axis=-1)

    @cached_property
    def tie_starts(self) -> Array:
        """For each place, the first that has its value."""
        is_first = np.roll(self.ends, 1, axis=-1)
        return np.maximum.accumulate(is_first * np.arange(self.bounds[-1]), axis=-1)

    @cached_property
    def tie_stops(self) -> Array:
        """For each place, the one after the last that has its value."""
        size = self.bounds[-1]
        stops = np.where(self.ends, np.arange(1, size + 1), size)
        return np.minimum.accumulate(stops[..., ::-1], axis=-1)[..., ::-1]

    def arrange(self, by_row: Array) -> Array:
        """Weights in sorted order; zero for missing values."""
        arranged = pick(np.broadcast_to(by_row, (*by_row.shape[:2], self.bounds[-1])), self.rows)
        missing = np.isnan(self.values)
        return np.where(missing, 0, arranged) if missing.any() else arranged

    def totals(self, running: Array) -> Array:
        """Each run's total, from `running_totals`."""
        return np.diff(running[..., self.bounds])

    def in_run(self, running: Array, places: Array) -> Array:
        """The running totals at `places`, one for each row, counted from the start of its run."""
        totals = pick(running, places)
        if len(self.bounds) == 2:
            return totals
        return np.asarray(totals - _segments.spread(running[..., self.bounds[:-1]], self.bounds))

    def may_swap(self, jitter: Array) -> Array:
        """For each run, whether moving values by `jitter` could change their order or ties."""
        gaps = np.abs(np.diff(self.values, append=np.inf))
        closest = _segments.reduce(np.fmin, gaps, self.bounds)
        return np.asarray((jitter > 0) & ~(closest > 2 * jitter))
