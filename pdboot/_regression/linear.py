"""Gives a linear function of wild coefficients the interval that a coefficient has.

With few clusters the spread of the replicates is far too small, and only the restricted
test keeps its level. That test serves any combination of coefficients. So a function's
slopes are read from a step along each coefficient, and if they reproduce all of its
replicates, it is such a combination.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from pdboot._intervals.restricted import RestrictedTest
from pdboot._regression.experiment import Regression, readings_of, set_up
from pdboot._regression.readings import Reading
from pdboot._results.experiment import Experiment
from pdboot._results.run import Run
from pdboot._schemes.responses import Wild
from pdboot._types import Array
from pdboot._warnings import silence, warn

_FEW_CLUSTERS = 15
_MOST_VALUES = 10**7  # outputs times rows, which is what the test costs


@dataclass(frozen=True, eq=False)
class _Combined(Experiment):
    """A function of a result's outputs, which is linear in the coefficients of `source`."""

    source: Regression

    def replicates(self, numbers: Array) -> Array:
        return self.evaluator.evaluate(self.sampler, numbers)

    def restricted(self, numbers: Array) -> RestrictedTest:
        test = self.source.restricted(numbers)
        return replace(test, estimate=self.evaluator.estimate)


def of_readings(run: Run) -> Run:
    """The run of a statistic or of predictions, with the restricted test if that serves it."""
    source = run.experiment
    assert isinstance(source, Regression)
    if not _is_wild(source) or source.offer.default_method == "restricted":
        return run
    combinations = {g: _of_reading(run, g, each) for g, each in source.readings.items()}
    known = {group: each for group, each in combinations.items() if each is not None}
    if len(known) < len(combinations) or not _is_affordable(run):
        _warn_if_few(source)
        return run
    return replace(run, experiment=_offering(replace(source, combinations=known)))


def of_function(run: Run, parent: Run, function: Callable[[Array], Array] | None) -> Run:
    """The same for `run`, which is `function` of the outputs of `parent`; None across groups."""
    before = parent.experiment
    source = before.source if isinstance(before, _Combined) else before
    if "restricted" not in before.offer.methods or not isinstance(source, Regression):
        return run
    slopes = None
    if function and source.sampler.design.n_groups == 1 and _is_affordable(run):
        slopes = _slopes(
            function, parent.dist.estimate, parent.dist.replicates, run.dist.replicates
        )
    if slopes is None:
        _warn_if_few(source)
        return run
    after = run.experiment
    combinations = {0: slopes @ source.combinations_of(0)}
    source = replace(source, labels=after.labels, combinations=combinations)
    inherited = {each.name: getattr(after, each.name) for each in fields(Experiment)}
    combined = _Combined(**inherited, source=source)
    return replace(run, experiment=_offering(combined))


def _is_wild(source: Regression) -> bool:
    is_squares = source.problem.estimator.kind == "squares"
    return isinstance(source.sampler, Wild) and is_squares and not source.offer.predicts


def _is_affordable(run: Run) -> bool:
    design = run.experiment.sampler.design
    return bool(run.experiment.labels.size * design.n_rows <= _MOST_VALUES * design.n_groups)


def _offering(experiment: Experiment) -> Experiment:
    methods = (*experiment.offer.methods, "restricted")
    offer = replace(experiment.offer, default_method="restricted", methods=methods)
    return replace(experiment, offer=offer)


def _of_reading(run: Run, group: int, reading: Reading) -> Array | None:
    source = run.experiment
    assert isinstance(source, Regression)
    if reading.combinations is not None or reading.why_refit:
        return reading.combinations
    problem = replace(source.problem, engine="auto")
    plain = set_up(Regression, problem, source.sampler, readings_of(problem, None), "")
    outputs = plain.labels.group_of_output == group
    coefficients = plain.replicates(np.arange(run.B))[outputs]
    return _slopes(
        partial(_from_coefficients, reading),
        plain.evaluator.estimate[outputs],
        coefficients,
        run.dist.replicates[source.labels.group_of_output == group],
    )


def _from_coefficients(reading: Reading, coefficients: Array) -> Array:
    return reading.of_coefficients(coefficients)[0]


def _slopes(
    function: Callable[[Array], Array], estimate: Array, inputs: Array, outputs: Array
) -> Array | None:
    """Slopes (output, input) if `function` is linear, given its replicates' inputs and outputs."""
    with silence():
        changes = inputs - estimate[:, None]
        steps = np.abs(changes).max(axis=1) + 1e-6 * np.abs(estimate)
        steps[steps == 0] = 1
        values = function(np.column_stack([estimate, estimate[:, None] + np.diag(steps)]))
        centre = values[:, :1]
        slopes = (values[:, 1:] - centre) / steps
        gaps = np.abs(outputs - centre - slopes @ changes)
        reach = np.abs(outputs - centre).max(axis=1, keepdims=True)
        is_linear = (gaps <= 1e-7 * reach + 1e-13 * np.abs(centre)).all()
    return slopes if is_linear and slopes.any(axis=1).all() else None


def _warn_if_few(source: Regression) -> None:
    design = source.sampler.design
    fewest = int(min(design.group_observations[group] for group in source.readings))
    if design.clustered and fewest <= _FEW_CLUSTERS:
        warn(
            f"With {fewest} clusters the default interval of this result is too narrow. The "
            "restricted test serves only coefficients and linear functions of one fit's. Write "
            'the quantity as a coefficient, as in "y ~ x * group", or apply a monotone '
            "function to the limits from ci()."
        )
