"""Cuts the rows into the runs that a reduction sees: groups, or labels within groups.

The design already keeps each group's rows together. For labels, the rows are put in order of
label, then group, and rows without a label are dropped. Any reduction then gives the results of
all labels at once, at a cost in rows plus runs. `fold` moves the labels to the cell axis.

A permutation gives each replicate other labels. The replicates are then laid end to end, as one
replicate with that many times the rows and runs, and `fold` takes them apart again.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdboot import _segments
from pdboot._engine.values import Value
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Runs:
    """Each group is a run."""

    bounds: Array

    def arrange(self, values: Array) -> Array:
        """Values (cell, replicate, row), with their rows in the order of the runs."""
        return values

    def fold(self, results: Array, shape: tuple[int, int, int]) -> Array:
        """Results by run, as (cell, replicate, lane). `shape` is that of one label's results."""
        return results


@dataclass(frozen=True, eq=False)
class LabelRuns(Runs):
    """Each label in each group is a run."""

    rows: Array  # in the order of the runs
    n_labels: int
    codes_shape: tuple[int, ...]  # (replicate, row); one replicate if the labels are fixed

    def arrange(self, values: Array) -> Array:
        replicates, n_rows = self.codes_shape
        if replicates == 1:
            return np.broadcast_to(values, (*values.shape[:2], n_rows)).take(self.rows, axis=-1)
        full = np.broadcast_to(values, (len(values), replicates, n_rows))
        return full.reshape(len(values), 1, -1).take(self.rows, axis=-1)

    def fold(self, results: Array, shape: tuple[int, int, int]) -> Array:
        cells, replicates, lanes = shape
        end_to_end = self.codes_shape[0]
        by_run = (cells, replicates // end_to_end, end_to_end * self.n_labels * lanes)
        by_label = np.broadcast_to(results, by_run).reshape(cells, replicates, -1, lanes)
        return by_label.swapaxes(1, 2).reshape(-1, replicates, lanes)


def label_runs(codes: Array, n_labels: int, group_rows: Array) -> LabelRuns:
    """`codes` (replicate, row) number the labels from 0, and are -1 where there is none."""
    n_groups = len(group_rows) - 1
    n_runs = n_labels * n_groups
    run = np.where(codes < 0, n_runs, codes * n_groups + _segments.owners(group_rows))
    order = np.argsort(run.astype(np.min_scalar_type(n_runs)), axis=1, kind="stable")
    sizes = _segments.tally(run, n_runs + 1)[:, :n_runs]

    n_rows = codes.shape[1]
    has_label = np.arange(n_rows) < sizes.sum(axis=1, keepdims=True)  # the others sort last
    first_row = n_rows * np.arange(len(codes))[:, None]
    rows = (first_row + order)[has_label]
    return LabelRuns(_segments.bounds_of(sizes.ravel()), rows, n_labels, codes.shape)


def largest_noise(values: Sequence[Value], runs: Runs) -> Array | None:
    """The largest noise in each run's rows."""
    largest = None
    for noise in (runs.arrange(value.noise) for value in values if value.noise is not None):
        if noise.shape[-1] > 1:
            noise = _segments.reduce(np.fmax, noise, runs.bounds)
        largest = noise if largest is None else np.fmax(largest, noise)
    return largest
