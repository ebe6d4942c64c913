"""Jackknife-after-bootstrap (Efron 1992).

The resamples that happen to lack a unit are a bootstrap of the data without it, so its
effect on the standard error needs no new fits. The record's design draws them again.
"""

from collections.abc import Hashable

import numpy as np

from pdboot._intervals.evidence import given
from pdboot._record.record import Record
from pdboot._schemes.rows import Rows
from pdboot._types import Array

_MOST_REPLICATES = 4000
_FEWEST_REPLICATES = 15  # without a unit, for its ratio to mean something
_COUNTS_AT_ONCE = 2**22


def se_ratios(record: Record) -> list[tuple[Array, Array]]:
    """For each output: its units, and its standard error without each over that with all."""
    dist = record.dist
    sampler = Rows(given(record.units.design))
    count = min(record.B, _MOST_REPLICATES)
    scores = (dist.roots[:, :count] - dist.bias[:, None]) / dist.se[:, None]
    known = np.isfinite(scores)
    scores = np.where(known, scores, 0)
    powers = np.array([known, scores, scores**2])

    blocks = _blocks(record)
    sums = [np.zeros((3, len(outputs), len(units))) for outputs, units in blocks]
    pieces = min(count, count * sampler.design.n_units // _COUNTS_AT_ONCE + 1)
    for numbers in np.array_split(np.arange(count), pieces):
        absent = np.asarray(sampler.batch(numbers).counts) == 0
        for total, (outputs, units) in zip(sums, blocks, strict=True):
            total += powers[:, outputs[:, None], numbers] @ absent[:, units].astype(float)
    return [
        (units, ratios)
        for total, (_, units) in zip(sums, blocks, strict=True)
        for ratios in _spreads(*total)
    ]


def _spreads(n: Array, sums: Array, squares: Array) -> Array:
    spreads = np.sqrt(np.abs(squares / n - (sums / n) ** 2))
    return np.where(n >= _FEWEST_REPLICATES, spreads, np.nan)


def _blocks(record: Record) -> list[tuple[Array, Array]]:
    """Outputs, and the units that bear on them."""
    design = given(record.units.design)
    if not record.units.by_group:
        return [(np.arange(record.labels.size), np.arange(design.n_units))]
    bounds = record.labels.bounds
    return [(np.arange(*bounds[g : g + 2]), design.units_of(g)) for g in range(design.n_groups)]


def unit_name(record: Record, unit: int) -> Hashable:
    """A cluster's id or a row's label; its number, if the record has no names."""
    names = record.evidence.unit_names
    return f"number {unit:,}" if names is None else names[unit : unit + 1].tolist()[0]
