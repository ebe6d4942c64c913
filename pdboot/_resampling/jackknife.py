"""Runs the jackknife as a procedure of its own."""

import numpy as np

from pdboot import _memory, _segments
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._record import cautions
from pdboot._record.jackknife import JackknifeRecord
from pdboot._resampling import sizes
from pdboot._resampling.local import LocalResampler
from pdboot._schemes.jackknife import DeleteD, Jackknife
from pdboot._types import Array
from pdboot._warnings import counted


def delete_one(resampler: LocalResampler) -> JackknifeRecord:
    design = resampler.sampler.design
    estimate = resampler.evaluator.estimate
    sampler = Jackknife(design, most=None)
    _memory.check_replicates(1, int(sampler.group_counts[resampler.labels.group_of_output].sum()))
    influence = resampler.influence(sampler)
    se, bias, freedom = _se_bias_and_freedom(resampler, influence)

    values = np.where(influence.repeats > 0, influence.values, np.nan)
    pull = (influence.size - 1) * (influence.per_entry(estimate) - values)
    lost = (influence.repeats > 0) & np.isnan(values)
    failed = _checked_failures(resampler, sampler, lost, influence.bounds)
    first_rows = design.rows_by_unit[design.unit_rows[:-1]]
    data_order = np.lexsort((first_rows[influence.deletion], _segments.owners(influence.bounds)))
    return JackknifeRecord(
        resampler.labels,
        resampler.title,
        counted(1, resampler.units.noun),
        estimate,
        se,
        bias,
        freedom,
        resampler.units.with_value,
        failed,
        values[data_order],
        pull[data_order],
        influence.bounds,
    )


def _se_bias_and_freedom(
    resampler: LocalResampler, influence: Influence
) -> tuple[Array, Array, Array]:
    evaluator = resampler.evaluator
    design = resampler.sampler.design
    no_ties = np.zeros(len(evaluator.estimate))
    plain = influence.without_missing()
    se = plain.se
    bias = plain.bias(evaluator.estimate)
    freedom = plain.small_sample(no_ties)[1]
    fix_se, fix_bias = sizes.needs_fixed_sizes(evaluator, design, plain)
    if fix_bias.any():
        bias = np.where(fix_bias, sizes.bias_with_fixed_sizes(evaluator, design, influence), bias)
    if fix_se.any():
        # With the size fixed, a missing value that stands in for another moves the statistic too.
        fixed = sizes.with_fixed_sizes(evaluator, design, influence)
        se = np.where(fix_se, fixed.se, se)
        freedom = np.where(fix_se, fixed.small_sample(no_ties)[1], freedom)
    return se, bias, freedom


def delete_several(resampler: LocalResampler, sampler: DeleteD) -> JackknifeRecord:
    """Shao and Wu (1989)."""
    evaluator = resampler.evaluator
    estimate = evaluator.estimate
    _memory.check_replicates(len(estimate), sampler.count)
    numbers = np.arange(sampler.count)
    used = numbers < sampler.group_counts[evaluator.group_of_output, None]
    wanted = used & ~np.isnan(estimate)[:, None]
    values = np.where(wanted, evaluator.evaluate(sampler, numbers), np.nan)
    bounds = sampler.count * np.arange(len(estimate) + 1)

    n = resampler.drawn_units
    is_total = sizes.Doubling.of(evaluator, sampler.design).is_total
    dist = Distribution(estimate, values * np.where(is_total, n / (n - sampler.d), 1)[:, None])
    inflation = (n - sampler.d) / sampler.d
    return JackknifeRecord(
        resampler.labels,
        resampler.title,
        counted(sampler.d, resampler.units.noun),
        estimate,
        dist.se * np.sqrt(inflation),
        dist.bias * inflation,
        resampler.units.with_value - 1,
        resampler.units.with_value,
        _checked_failures(resampler, sampler, (used & np.isnan(values)).ravel(), bounds),
        values.ravel(),
        (-inflation[:, None] * dist.roots).ravel(),
        bounds,
    )


def _checked_failures(
    resampler: LocalResampler, sampler: Jackknife | DeleteD, lost: Array, bounds: Array
) -> Array:
    """Each output's failed replicates, after the warnings that the jackknife deserves."""
    failed = _segments.reduce(np.add, lost.astype(np.int64), bounds)
    undefined = np.isnan(resampler.evaluator.estimate)

    def first_cause(output: int) -> str:
        number = int(np.argmax(lost[bounds[output] : bounds[output + 1]]))
        return resampler.evaluator.explain(sampler, number, output)

    labels = resampler.labels
    resampler.warn_of_data()
    cautions.about_estimate(labels, undefined & ~resampler.too_small, resampler.is_piece)
    cautions.about_failures(labels, failed * ~undefined, "jackknife replicates", first_cause)
    return failed
