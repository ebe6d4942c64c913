"""Gives a linear statistic of wild coefficients the interval that a coefficient has.

With few clusters the spread of the replicates is far too small, and only the restricted
test keeps its level. That test serves any combination of coefficients. So a statistic's
slopes are read from a step along each coefficient, and if they reproduce all of its
replicates, it is such a combination. `RegressionResampler.derived` does the same for transforms.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from pdboot._record.record import Record
from pdboot._regression.readings import Reading
from pdboot._regression.resampler import RegressionResampler, readings_of, set_up, with_restricted
from pdboot._regression.slopes import slopes_of
from pdboot._resampling.run import Run
from pdboot._types import Array

# Each prediction's limits invert a test. Without clusters, that is worth its time in small fits.
_MOST_ROWS = 1000
_MOST_PREDICTIONS = 250


def restricted_predictions(run: Run) -> Run:
    """The run of predictions, with the restricted test where that is worth its time."""
    resampler = run.resampler
    assert isinstance(resampler, RegressionResampler)
    design = resampler.sampler.design
    has_few_rows = design.n_rows <= _MOST_ROWS * design.n_groups
    has_few_predictions = run.record.labels.size <= _MOST_PREDICTIONS * design.n_groups
    if design.clustered or (has_few_rows and has_few_predictions):
        return restricted_if_linear(run)
    return run


def restricted_if_linear(run: Run) -> Run:
    """The run of a statistic or of predictions, with the restricted test if that serves it."""
    resampler = run.resampler
    assert isinstance(resampler, RegressionResampler)
    if "restricted" in resampler.rules.methods or not resampler.can_restrict(run.record):
        return run
    combinations = {}
    for group in resampler.readings:
        slopes = _combinations(resampler, run.record, group)
        if slopes is None:
            return run
        combinations[group] = slopes
    rules = with_restricted(resampler.rules)
    return Run(
        replace(run.record, rules=rules), replace(resampler, combinations=combinations, rules=rules)
    )


def _combinations(resampler: RegressionResampler, record: Record, group: int) -> Array | None:
    reading = resampler.readings[group]
    if reading.combinations is not None or reading.why_refit:
        return reading.combinations
    problem = replace(resampler.problem, engine="auto")
    plain = set_up(RegressionResampler, problem, resampler.sampler, readings_of(problem, None), "")
    coefficients = plain.labels.group_of_output == group
    return slopes_of(
        partial(_from_coefficients, reading),
        plain.evaluator.estimate[coefficients],
        plain.replicates(np.arange(record.B))[coefficients],
        record.dist.replicates[record.labels.group_of_output == group],
    )


def _from_coefficients(reading: Reading, coefficients: Array) -> Array:
    return reading.of_coefficients(coefficients)[0]
