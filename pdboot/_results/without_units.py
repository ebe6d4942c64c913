"""Jackknife-after-bootstrap (Efron 1992).

The resamples that happen to lack a unit are a bootstrap of the data without it, so its
effect on the standard error needs no new fits.
"""

import numpy as np

from pdboot._results.run import Run
from pdboot._schemes.rows import Rows
from pdboot._types import Array

_MOST_REPLICATES, _FEWEST = 4000, 15
_COUNTS_AT_ONCE = 2**22


def applies(run: Run) -> bool:
    return isinstance(run.experiment.sampler, Rows)


def se_ratios(run: Run) -> list[tuple[Array, Array]]:
    """For each output: its units, and its standard error without each over that with all."""
    blocks, count = _blocks(run), min(run.B, _MOST_REPLICATES)
    scaled = (run.dist.roots[:, :count] - run.dist.bias[:, None]) / run.dist.se[:, None]
    known = np.isfinite(scaled)
    scaled = np.where(known, scaled, 0)
    powers, sampler = np.array([known, scaled, scaled**2]), run.experiment.sampler
    sums = [np.zeros((3, len(outputs), len(units))) for outputs, units in blocks]
    pieces = min(count, count * sampler.design.n_units // _COUNTS_AT_ONCE + 1)
    for numbers in np.array_split(np.arange(count), pieces):
        absent = np.asarray(sampler.batch(numbers).counts) == 0
        for total, (outputs, units) in zip(sums, blocks, strict=True):
            total += powers[:, outputs[:, None], numbers] @ absent[:, units].astype(float)
    return [
        (units, ratios)
        for (n, first, second), (_, units) in zip(sums, blocks, strict=True)
        for ratios in np.where(n >= _FEWEST, np.sqrt(np.abs(second / n - (first / n) ** 2)), np.nan)
    ]


def _blocks(run: Run) -> list[tuple[Array, Array]]:
    """Outputs, and the units that bear on them."""
    experiment, design = run.experiment, run.experiment.sampler.design
    if experiment.labels.groups is not experiment.prepared.groups:  # a function of several groups
        return [(np.arange(experiment.labels.size), np.arange(design.n_units))]
    bounds = experiment.labels.bounds
    return [(np.arange(*bounds[g : g + 2]), design.units_of(g)) for g in range(design.n_groups)]
