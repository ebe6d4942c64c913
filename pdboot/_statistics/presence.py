"""Which units have a value for each output. Missing values are drawn, but they are not units.

A column of 8 values padded with NaN says what 8 values say. Which rows an output leaves out
depends on the statistic: `d.x.corr(d.y)` leaves out those that lack either column, and
`d.x.isna().mean()` none. So the units that lack a column are tried. They are absent for an
output if it stays the same without them, and has no value on them alone.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _closures, _segments
from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.influence import Influence
from pdboot._labels.grids import GridTable, broadcast
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.prepared import PreparedData
from pdboot._schemes.design import Design
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.sampler import Sampler
from pdboot._schemes.subsets import Subsets
from pdboot._statistics.reading import columns_read
from pdboot._types import Array

# Words with which a function of a grid gives missing values a meaning.
_READS_GAPS = {"isnull", "notnull", "isnan", "isfinite", "fillna", "nan_to_num", "count", "size"}


@dataclass(frozen=True, eq=False)
class Presence:
    design: Design
    patterns: Array  # (pattern, unit): the observations with a value
    pattern_of_output: Array
    group_of_output: Array

    @property
    def units(self) -> Array:
        """For each output, the units that have a value."""
        totals = _segments.reduce(np.add, self.patterns.astype(np.int64), self.design.group_units)
        return np.asarray(totals[self.pattern_of_output, self.group_of_output])

    def among(self, influence: Influence, jackknife: Jackknife) -> Array:
        """For each entry of a jackknife, how many of the observations left out have a value."""
        deleted = (self.patterns > 0) & jackknife.deletable
        blocks = np.broadcast_to(jackknife.block_of_unit, deleted.shape)
        removed = _segments.tally(blocks, int(jackknife.group_blocks[-1]), deleted)
        return np.asarray(removed[influence.per_entry(self.pattern_of_output), influence.deletion])


def find(
    function: Callable[..., Any],
    prepared: PreparedData,
    sampler: Sampler,
    evaluator: Evaluator,
    labels: OutputLabels,
) -> Presence | None:
    """None if every unit has a value for every output."""
    design = sampler.design
    if prepared.table.dims:
        by_output = _on_grid(function, prepared, labels)
    else:
        by_output = _by_trial(function, prepared, sampler, evaluator)
    if by_output is None:
        return None
    patterns, pattern_of_output = by_output
    patterns = patterns if design.frequency is None else patterns * design.frequency
    return Presence(design, patterns, pattern_of_output, evaluator.group_of_output)


def _by_unit(has_value: Array, design: Design) -> Array:
    return np.asarray(design.per_unit(has_value.astype(np.int64)) > 0)


def _by_trial(
    function: Callable[..., Any], prepared: PreparedData, sampler: Sampler, evaluator: Evaluator
) -> tuple[Array, Array] | None:
    gaps = _gaps(function, prepared)
    if not len(gaps):
        return None
    trials = Subsets(sampler, np.vstack([~gaps, gaps]))
    without, alone = np.split(evaluator.evaluate(trials, np.arange(2 * len(gaps))), 2, axis=1)
    unchanged = np.isclose(without, evaluator.estimate[:, None], rtol=1e-9, atol=0)
    is_absent = unchanged & (np.isnan(alone) | (alone == 0))  # a sum of nothing is 0
    # The mean of a column that has no value at all is NaN with or without its gaps.
    is_absent |= np.isnan(without) & np.isnan(alone) & np.isnan(evaluator.estimate)[:, None]
    choices, pattern_of_output = np.unique(is_absent, axis=0, return_inverse=True)
    patterns = np.array([~gaps[chosen].any(axis=0) for chosen in choices])
    return patterns, pattern_of_output.ravel()


def _gaps(function: Callable[..., Any], prepared: PreparedData) -> Array:
    """Distinct sets (set, unit) of units that lack a column, or that lack all of them."""
    columns = prepared.table.dtypes()
    names: list[Hashable] = columns_read(function, list(columns)) or list(columns)
    missing = [pd.isna(columns[name]).to_numpy() for name in names]
    incomplete = [rows for rows in missing if rows.any()]
    if not incomplete:
        return np.zeros((0, prepared.design.n_units), bool)
    gaps = ~_by_unit(~np.array([*incomplete, np.logical_and.reduce(missing)]), prepared.design)
    distinct = {units.tobytes(): units for units in gaps if units.any()}
    return np.array(list(distinct.values())).reshape(-1, prepared.design.n_units)


def _on_grid(
    function: Callable[..., Any], prepared: PreparedData, labels: OutputLabels
) -> tuple[Array, Array] | None:
    """Each cell has gaps of its own, too many to try, so reductions are taken to skip them."""
    table = prepared.table
    columns = table.dtypes()
    if _READS_GAPS & _closures.words_in(function) or getattr(function, "name", "") == "size":
        return None
    names = columns_read(function, list(columns)) or list(columns)
    known = {name: columns[name].notnull() for name in names}
    if all(each.all() for each in known.values()):
        return None
    template = labels.layouts[0].grid if labels.is_grid else xr.DataArray(0)
    variables = dict(template.items()) if isinstance(template, xr.Dataset) else {None: template}
    patterns = []
    for name, like in variables.items():
        sources = [known[name]] if name in known else list(known.values())
        cells = [_per_cell(source, like, prepared) for source in sources]
        patterns.append(np.logical_and.reduce(cells))
    by_unit = _by_unit(np.vstack(patterns), prepared.design)
    if not labels.is_grid:
        return by_unit, np.zeros(labels.size, np.int64)
    return by_unit, np.tile(np.arange(len(by_unit)), len(labels.layouts))


def _per_cell(known: xr.DataArray, like: xr.DataArray, prepared: PreparedData) -> Array:
    """Which rows (cell, row) have a value, for each cell of the output `like`."""
    dims = prepared.table.dims
    kept = [dim for dim in known.dims if dim in like.dims and _same_axis(known, like, dim)]
    known = known.any([dim for dim in known.dims if dim not in (*kept, *dims)])
    spread = broadcast(known, dict(like.sizes) | {dim: known.sizes[dim] for dim in dims})
    assert isinstance(prepared.table, GridTable)
    return prepared.table.by_row(xr.DataArray(spread)).reshape(-1, prepared.table.n_rows)


def _same_axis(first: xr.DataArray, second: xr.DataArray, dim: Hashable) -> bool:
    return bool(first.get_index(dim).equals(second.get_index(dim)))
