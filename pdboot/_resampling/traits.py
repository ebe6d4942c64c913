"""The traits of a run's outputs: those of its statistic, as far as its scheme bears them out."""

from dataclasses import replace

import numpy as np

from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.traits import Traits
from pdboot._schemes.nested import Pooled
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array

_POOLED_RESAMPLES = 100
_MOST_POOLED_ROWS = 1000  # in one resample; with more, the bias is small beside the spread


def under_scheme(
    evaluator: Evaluator, sampler: Sampler, units: Array, dist: Distribution
) -> Traits:
    traits = evaluator.traits()
    is_binomial = np.full(len(units), sampler.draws_trials)
    if sampler.design.stratified:  # strata take away variance, unless there is none
        is_binomial &= (traits.share == 0) | (traits.share == 1)
    traits = replace(
        traits,
        trials=np.where(is_binomial & (units > 1), traits.trials, np.nan),
        has_fixed_part=traits.has_fixed_part & sampler.draws_trials,
        are_trials=sampler.draws_trials,
        freedom=sampler.freedom(units, evaluator.group_of_output),
    )
    if sampler.rules.adaptive != "model":
        return traits
    return replace(traits, model_bias=_model_bias(evaluator, sampler, dist))


def _model_bias(evaluator: Evaluator, sampler: Sampler, dist: Distribution) -> Array:
    """The mean of some replicates, less the statistic of all their rows together.

    The second has next to no bias, and the two share their sampling error.
    """
    if np.diff(sampler.design.group_rows).min() > _MOST_POOLED_ROWS:
        return np.zeros(len(dist.estimate))
    count = min(_POOLED_RESAMPLES, dist.replicates.shape[1])
    pooled = evaluator.loop.evaluate(Pooled(sampler, count), np.arange(1))[:, 0]
    return Distribution(pooled, dist.replicates[:, :count]).bias
