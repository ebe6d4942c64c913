"""A regression under a scheme, with the standard errors and tests that its model brings."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.evidence import Need, StandardErrors
from pdboot._intervals.restricted import RestrictedTest
from pdboot._record.mappings import Mapping
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._regression import cautions, glm_terms, wild
from pdboot._regression.absorbed_squares import solver_of
from pdboot._regression.glm_fits import BatchedGlms
from pdboot._regression.least_squares import LeastSquares
from pdboot._regression.problem import Problem
from pdboot._regression.readings import Coefficients, FitStatistic, OfFit, Reading
from pdboot._regression.refits import BatchedFits, RefitLoop
from pdboot._regression.slopes import slopes_of
from pdboot._resampling.local import LocalResampler
from pdboot._resampling.resampler import DerivedResampler, Resampler
from pdboot._schemes.responses import ResponseSampler, Wild
from pdboot._schemes.rules import IntervalRules
from pdboot._schemes.sampler import Sampler
from pdboot._statistics.binding import BoundStatistic
from pdboot._types import Array

_MOST_TESTED = 10**7  # outputs times rows, which is what the restricted test costs


@dataclass(frozen=True, eq=False)
class RegressionResampler(LocalResampler):
    problem: Problem
    readings: dict[int, Reading]
    # Gives each output with its standard error, if the default interval needs those.
    with_errors: Evaluator | None
    # For each group, outputs that proved to be combinations (output, coefficient).
    combinations: dict[int, Array] | None = field(default=None, kw_only=True)
    _errors: dict[tuple[int, int], Array] = field(default_factory=dict, kw_only=True)

    def replicates(self, numbers: Array) -> Array:
        if self.with_errors is None:
            return super().replicates(numbers)
        both = self.with_errors.evaluate(self.sampler, numbers)
        self._errors[int(numbers[0]), len(numbers)] = both[1::2].copy()
        return both[::2].copy()

    def model_errors(self, numbers: Array) -> tuple[Array, Array]:
        if isinstance(self.sampler, Wild):
            se, terms = self._pivots(numbers, adjusted=True)
            return se, se[:, None] * np.sqrt(np.maximum(terms[2], 0))
        assert self.with_errors is not None
        key = int(numbers[0]), len(numbers)
        if key not in self._errors:
            RegressionResampler.replicates(self, numbers)
        return self.with_errors.estimate[1::2], self._errors[key]

    def errors(self, record: Record, options: IntervalOptions) -> StandardErrors:
        if options.se == "model":
            return StandardErrors(*self.model_errors(np.arange(record.B)))
        return super().errors(record, options)

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        if need == "restricted":
            return self.restricted(np.arange(record.B))
        return super().evidence(need, record, options)

    def can_restrict(self, record: Record) -> bool:
        """Whether the restricted test would serve this record's outputs, if they are linear."""
        design = self.sampler.design
        applies = self.sampler.rules.needs_restricted and self.problem.estimator.kind == "squares"
        is_affordable = record.labels.size * design.n_rows <= _MOST_TESTED * design.n_groups
        return applies and is_affordable and not self.rules.predicts

    def derived(self, mapping: Mapping, before: Record, after: Record) -> Resampler:
        return _derived(self, self, mapping, before, after)

    def restricted(self, numbers: Array) -> RestrictedTest:
        se, terms = self._pivots(numbers, adjusted=False)
        return RestrictedTest(self.evaluator.estimate, se, terms, self.sampler.is_enumerated)

    def combinations_of(self, group: int) -> Array:
        combinations = self.readings[group].combinations
        if self.combinations is not None:
            combinations = self.combinations[group]
        assert combinations is not None
        return combinations

    def _pivots(self, numbers: Array, adjusted: bool) -> tuple[Array, Array]:
        sampler = self.sampler
        labels = self.labels
        assert isinstance(sampler, Wild)
        se = np.full(labels.size, np.nan)
        terms = np.full((5, labels.size, len(numbers)), np.nan)
        for group, solver in solvers_of(self.problem).items():
            outputs = slice(*labels.bounds[group : group + 2])
            rows = sampler.design.rows_of(group)
            residuals = sampler.residuals[rows] if adjusted else solver.fitted.residuals
            se[outputs], terms[:, outputs] = wild.pivots(
                solver,
                self.combinations_of(group),
                sampler,
                group,
                numbers,
                residuals,
                self.problem.workers,
            )
        return se, terms

    def warn_of_data(self) -> None:
        super().warn_of_data()
        fewest = int(self.drawn_units[self.drawn_units > 0].min())
        cautions.about_signs(self.sampler, fewest, self.units.noun)


@dataclass(frozen=True, eq=False)
class _Combined(DerivedResampler):
    """A function of a regression's outputs that is linear in its coefficients."""

    source: RegressionResampler  # with the labels and combinations of that function

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        if need == "restricted":
            test = self.source.restricted(np.arange(record.B))
            return replace(test, estimate=record.dist.estimate)
        return super().evidence(need, record, options)

    def derived(self, mapping: Mapping, before: Record, after: Record) -> Resampler:
        return _derived(self, self.source, mapping, before, after)


def _derived(
    parent: Resampler, source: RegressionResampler, mapping: Mapping, before: Record, after: Record
) -> Resampler:
    """A linear function of outputs that have the restricted test keeps that test."""
    estimate = before.dist.estimate
    slopes = None
    is_one_fit = source.sampler.design.n_groups == 1
    if "restricted" in before.rules.methods and is_one_fit and source.can_restrict(after):
        slopes = slopes_of(mapping, estimate, before.dist.replicates, after.dist.replicates)
    if slopes is None:
        return DerivedResampler(parent, mapping, estimate, after.rules)
    combinations = {0: slopes @ source.combinations_of(0)}
    source = replace(source, labels=after.labels, combinations=combinations)
    return _Combined(parent, mapping, estimate, with_restricted(after.rules), source)


_Resampler = TypeVar("_Resampler", bound=RegressionResampler)


def solvers_of(problem: Problem) -> dict[int, LeastSquares]:
    design = problem.prepared.design
    return {g: solver_of(fitted, design.units_in_group(g)) for g, fitted in problem.each()}


def readings_of(problem: Problem, statistic: FitStatistic | None) -> dict[int, Reading]:
    if statistic is None:
        return {group: Coefficients(fitted) for group, fitted in problem.each()}
    if not callable(statistic):
        raise TypeError(
            f"statistic must be a function of the fit, not {statistic!r}. "
            "Try lambda fit: fit.rsquared, or return a dict for several outputs."
        )
    readings: dict[int, Reading] = {g: OfFit(fitted, statistic) for g, fitted in problem.each()}
    for reading in readings.values():
        if reading.why_refit:
            problem.require_no_absorb(f"Unlike one of fit.params, {reading.why_refit}")
    return readings


def _bound(problem: Problem, readings: dict[int, Reading], errors: bool = False) -> BoundStatistic:
    is_glm = glm_terms.is_glm(problem.first)
    of_model = [
        glm_terms.why_refit(f) if is_glm else f.estimator.why_refit for _, f in problem.each()
    ]
    reasons = [*of_model, *(each.why_refit for each in readings.values())]
    note = problem.loop_note(next(filter(None, reasons), None))
    loop = RefitLoop(problem, readings, errors, note)
    if is_glm and not note:
        return BoundStatistic(BatchedGlms(loop), loop.labels)
    evaluator = loop if note else BatchedFits(loop, solvers_of(problem))
    return BoundStatistic(evaluator, loop.labels)


def _bind(problem: Problem, statistic: Any) -> BoundStatistic:
    return _bound(problem.on_any_engine(), readings_of(problem, statistic))


def with_restricted(rules: IntervalRules) -> IntervalRules:
    return replace(rules, fallback="restricted", methods=(*rules.methods, "restricted"))


def _rules(problem: Problem, sampler: Sampler, reading: Reading) -> IntervalRules:
    is_coefficients = isinstance(reading, Coefficients)
    if sampler.rules.needs_restricted:
        if is_coefficients and problem.estimator.kind == "squares":
            return replace(with_restricted(sampler.rules), inner_errors=("model",))
    elif isinstance(sampler, ResponseSampler):
        has_errors = hasattr(problem.first.fit, "bse") and reading.combinations is not None
        if has_errors:
            return replace(sampler.rules, fallback="studentized", inner_errors=("model",))
    return sampler.rules


def set_up(
    kind: Callable[..., _Resampler],
    problem: Problem,
    sampler: Sampler,
    readings: dict[int, Reading],
    title: str,
) -> _Resampler:
    bound = _bound(problem, readings)
    rules = _rules(problem, sampler, next(iter(readings.values())))
    rules = rules.for_engine(bound.evaluator.engine)
    studentizes = rules.default_method == "studentized"
    return kind(
        bound.evaluator,
        sampler,
        bound.labels,
        problem.prepared,
        problem.seed,
        partial(_bind, problem),
        rules,
        title,
        problem,
        readings,
        _bound(problem, readings, errors=True).evaluator if studentizes else None,
    )
