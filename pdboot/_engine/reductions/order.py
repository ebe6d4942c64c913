"""Sorted order within runs, for the reductions that walk their rows from least to greatest.

A resample holds the same values as the data, only with other counts. So the values are sorted
once, and each resample reads its counts in that order.
"""

from dataclasses import dataclass

import numpy as np

from pdboot import _segments
from pdboot._engine.reductions.base import FixedRows, WeightedRows
from pdboot._types import Array


def order_within(values: Array, bounds: Array) -> Array:
    """The rows that sort each run of the last axis. Missing values come last in their run."""
    rows = np.argsort(values, axis=-1)
    if len(bounds) == 2:
        return rows
    # NumPy's stable sort takes linear time on narrow integers.
    run_of_row = _segments.owners(bounds).astype(np.min_scalar_type(len(bounds)))
    by_run = np.argsort(run_of_row[rows], axis=-1, kind="stable")
    return np.take_along_axis(rows, by_run, -1)


def sorted_with_weights(rows: WeightedRows) -> tuple[Array, Array]:
    """The values and their weights in sorted order, for values that differ between resamples."""
    values = rows.args[0].astype(np.float64, copy=False)
    order = order_within(values, rows.bounds)
    return np.take_along_axis(values, order, -1), np.take_along_axis(rows.weights, order, -1)


@dataclass(frozen=True, eq=False)
class Presorted:
    values: Array  # (cell, place), sorted within each run
    walk: Array  # (cell, place): the column of the counts that belongs to each value
    bounds: Array  # of the runs


def presorted(rows: FixedRows, arg: int = 0) -> Presorted:
    """An argument in sorted order, made once for all the reductions that ask."""
    key = ("sorted", id(rows.args[arg]), id(rows.place_in_counts))
    if key not in rows.shared:
        values = rows.args[arg][:, 0].astype(np.float64, copy=False)
        order = order_within(values, rows.bounds)
        walk = order if rows.place_in_counts is None else rows.place_in_counts[order]
        ordered = np.take_along_axis(values, order, -1)
        rows.shared[key] = Presorted(ordered, walk.astype(np.uint32), rows.bounds)
    result: Presorted = rows.shared[key]
    return result
