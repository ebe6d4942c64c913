"""Runs within each resample, for studentized and calibrated intervals."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import StandardErrors
from pdboot._intervals.influence import Influence
from pdboot._record.mappings import Mapping
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._schemes.jackknife import MOST_DELETIONS
from pdboot._schemes.sampler import Sampler
from pdboot._statistics.binding import BoundStatistic
from pdboot._types import Array

_INNER_FOR_SE = 100
_INNER_FOR_CALIBRATION = 499


def errors(
    evaluator: Evaluator,
    sampler: Sampler,
    record: Record,
    options: IntervalOptions,
    by_bootstrap: Array,
    jackknife_se: Callable[[], Array],
) -> StandardErrors:
    """By a nested bootstrap for the outputs `by_bootstrap`, and by the jackknife for the rest."""
    se = record.dist.se
    inner = np.full(record.dist.replicates.shape, np.nan)
    if by_bootstrap.any():
        inner = _within_each(evaluator, sampler, record.B, options.inner_B or _INNER_FOR_SE, _se)
    elif options.inner_B and "calibrated" not in options.methods.values():
        raise ValueError(
            "inner_B would be ignored, as the jackknife serves this statistic. "
            'Pass se="bootstrap" too, or leave it out.'
        )
    if by_bootstrap.all():
        return StandardErrors(se, inner)
    jackknifed = evaluator.jackknife_errors(sampler, np.arange(record.B))
    return StandardErrors(
        np.where(by_bootstrap, se, jackknife_se()),
        np.where(by_bootstrap[:, None], inner, jackknifed),
    )


def errors_by_function(bound: BoundStatistic, sampler: Sampler, record: Record) -> StandardErrors:
    places = record.labels.places_in(bound.labels, "se=")
    se = bound.evaluator.estimate
    if (se < 0).any():
        raise ValueError(f"se= gave {np.nanmin(se):g}. A standard error cannot be negative.")
    inner = bound.evaluator.evaluate(sampler, np.arange(record.B))
    return StandardErrors(se[places], inner[places])


def suits_no_jackknife(influence: Influence, record: Record) -> Array:
    """Outputs whose jackknife takes a handful of values, as a quantile's does."""
    few = influence.has_few_values(record.tolerance)
    # With many units a jackknife in every resample costs far more than a nested bootstrap.
    return np.asarray((few | (record.units.drawn > MOST_DELETIONS)) & (record.dist.count > 0))


def inner_shares(
    evaluator: Evaluator, sampler: Sampler, record: Record, options: IntervalOptions
) -> Array:
    """For each resample, the share of its own replicates below the estimate."""
    inner_B = options.inner_B or _INNER_FOR_CALIBRATION
    share = partial(_share_below, record.tolerance)
    return _within_each(evaluator, sampler, record.B, inner_B, share)


def _se(dist: Distribution) -> Array:
    return dist.se


def _share_below(tolerance: Array, dist: Distribution) -> Array:
    return dist.share_below(dist.estimate, tolerance)


def _within_each(
    evaluator: Evaluator,
    sampler: Sampler,
    B: int,
    inner_B: int,
    summarise: Callable[[Distribution], Array],
) -> Array:
    """Summaries (output, replicate) of a bootstrap within each resample."""
    within_one = partial(_within_one, evaluator, sampler, inner_B, summarise)
    return evaluator.for_each(within_one, np.arange(B))


def _within_one(
    evaluator: Evaluator,
    sampler: Sampler,
    inner_B: int,
    summarise: Callable[[Distribution], Array],
    number: int,
) -> Array:
    values = evaluator.evaluate(sampler.bootstrap_within(number), np.arange(inner_B))
    return summarise(Distribution(evaluator.estimate, values))


class MappedEvaluator(Evaluator):
    """A transform or contrast as a statistic of its own. All its outputs are one group."""

    def __init__(self, parent: Evaluator, mapping: Mapping) -> None:
        self._parent = parent
        self._mapping = mapping
        self.pool = parent.pool
        self.workers = parent.workers
        self.estimate = mapping(parent.estimate[:, None])[:, 0]
        self.group_of_output = np.zeros(len(self.estimate), np.int64)

    def is_smooth(self) -> bool:
        return self._parent.is_smooth()

    def later(self) -> Evaluator:
        return MappedEvaluator(self._parent.later(), self._mapping)

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        return self._mapping(self._parent.evaluate(sampler, numbers))

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return self._mapping.explain(self._parent.evaluate(sampler, np.array([number]))[:, 0])

    def influence(self, jackknife: Sampler) -> Influence:
        return self._mapping.influence(self._parent.influence(jackknife), self._parent.estimate)

    def influence_within(self, sampler: Sampler, number: int) -> Influence:
        whole = self._parent.evaluate(sampler, np.array([number]))[:, 0]
        return self._mapping.influence(self._parent.influence_within(sampler, number), whole)
