"""The largest t statistic among many outputs, with each resample's own standard errors.

To first order a replicate's error is the sum of its drawn units' effects, and its standard error
follows from their squares. So this needs only the jackknife, and the draws, which the record's
design makes again.
"""

import numpy as np

from pdboot._intervals.evidence import given
from pdboot._intervals.influence import Influence
from pdboot._record.record import Record
from pdboot._schemes.rows import ordinary

_MOST_REPLICATES = 4000
_VALUES_AT_ONCE = 2**21
_LEAST_SHARE = 0.01  # of the variance; a resample with less lacks all the units that matter


def can_be_found(record: Record) -> bool:
    """It needs the effect of each unit by itself."""
    if record.rules.adaptive != "units":
        return False
    deletions = given(record.evidence.influence).deletions
    return len(deletions.removed) == given(record.units.design).n_units


def quantile(record: Record, influence: Influence, level: float) -> float:
    """Of the largest size of t among the outputs of `influence`."""
    from scipy.sparse import csr_array

    sampler = ordinary(given(record.units.design))
    shape = (len(influence.bounds) - 1, sampler.design.n_units)
    effects = csr_array((influence.scaled, influence.deletion, influence.bounds), shape)
    if effects.nnz > 0.1 * np.prod(shape):
        effects = effects.toarray()
    squares = effects * effects
    size = influence.per_output(influence.repeats)[:, None]
    variance = influence.per_output(influence.repeats * influence.scaled**2)[:, None]

    count = min(record.B, _MOST_REPLICATES)
    largest = []
    for numbers in np.array_split(np.arange(count), count * max(shape) // _VALUES_AT_ONCE + 1):
        counts = np.asarray(sampler.batch(numbers).counts, float).T
        errors = effects @ counts
        variances = squares @ counts - errors**2 / size
        t_squared = np.where(variances > _LEAST_SHARE * variance, errors**2 / variances, 0)
        largest.append(t_squared.max(axis=0))
    return float(np.sqrt(np.quantile(np.concatenate(largest), level)))
