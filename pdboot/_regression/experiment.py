"""A regression under a scheme, with the standard errors and tests that its model brings."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.restricted import RestrictedTest
from pdboot._regression import wild
from pdboot._regression.least_squares import LeastSquares
from pdboot._regression.problem import Problem
from pdboot._regression.readings import Coefficients, Reading, Statistic
from pdboot._regression.refits import BatchedFits, RefitLoop
from pdboot._results.experiment import Experiment
from pdboot._results.request import Offer
from pdboot._schemes.responses import ResponseSampler, Wild
from pdboot._schemes.sampler import Sampler
from pdboot._statistics.binding import BoundStatistic
from pdboot._types import Array

_FEW_CLUSTERS = 7  # sign patterns cannot then give a p-value below 0.01


@dataclass(frozen=True, eq=False)
class Regression(Experiment):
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

    def own_errors(self, numbers: Array) -> tuple[Array, Array]:
        if isinstance(self.sampler, Wild):
            se, terms = self._pivots(numbers, adjusted=True)
            return se, se[:, None] * np.sqrt(np.maximum(terms[2], 0))
        assert self.with_errors is not None
        key = int(numbers[0]), len(numbers)
        if key not in self._errors:
            Regression.replicates(self, numbers)
        return self.with_errors.estimate[1::2], self._errors[key]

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
        sampler, shape = self.sampler, self.labels
        assert isinstance(sampler, Wild)
        se, terms = np.full(shape.size, np.nan), np.full((5, shape.size, len(numbers)), np.nan)
        for group, solver in solvers_of(self.problem).items():
            own, rows = slice(*shape.bounds[group : group + 2]), sampler.design.rows_of(group)
            residuals = sampler.residuals[rows] if adjusted else solver.fitted.residuals
            se[own], terms[:, own] = wild.pivots(
                solver,
                self.combinations_of(group),
                sampler,
                group,
                numbers,
                residuals,
                self.problem.workers,
            )
        return se, terms

    def cautions(self) -> list[str]:
        fewest = int(self.units[self.units > 0].min())
        few_signs = isinstance(self.sampler, Wild) and self.sampler.weights == "rademacher"
        if not few_signs or fewest > _FEW_CLUSTERS:
            return []
        unit = "clusters" if self.sampler.design.clustered else "rows"
        return [
            f"{fewest} {unit} have only {2**fewest} sign patterns, so no p-value can be below "
            f'{2 / 2**fewest:.3g}, and limits may be infinite. Try Webb weights: weights="webb".'
        ]


_Regression = TypeVar("_Regression", bound=Regression)


def solvers_of(problem: Problem) -> dict[int, LeastSquares]:
    design = problem.prepared.design
    return {g: LeastSquares(fitted, design.own_units(g)) for g, fitted in problem.each()}


def readings_of(problem: Problem, statistic: Any) -> dict[int, Reading]:
    if statistic is None:
        return {group: Coefficients(fitted) for group, fitted in problem.each()}
    if not callable(statistic):
        raise TypeError(
            f"statistic must be a function of the fit, not {statistic!r}. "
            "Try lambda fit: fit.rsquared, or return a dict for several outputs."
        )
    return {group: Statistic(fitted, statistic) for group, fitted in problem.each()}


def _bound(problem: Problem, readings: dict[int, Reading], errors: bool = False) -> BoundStatistic:
    reasons = [problem.estimator.why_refit, *(each.why_refit for each in readings.values())]
    loop = RefitLoop(problem, readings, errors)
    loop.note = problem.loops(next(filter(None, reasons), None))
    return BoundStatistic(
        loop if loop.note else BatchedFits(loop, solvers_of(problem)), loop.labels
    )


def _bind(problem: Problem, statistic: Any) -> BoundStatistic:
    return _bound(problem.on_any_engine(), readings_of(problem, statistic))


def _offer(problem: Problem, sampler: Sampler, reading: Reading) -> Offer:
    methods, is_coefficients = sampler.methods, isinstance(reading, Coefficients)
    if isinstance(sampler, Wild):
        if is_coefficients and problem.estimator.kind == "squares":
            return Offer(sampler, "restricted", (*methods, "restricted"), ("model",))
    elif isinstance(sampler, ResponseSampler):
        has_errors = hasattr(problem.first.fit, "bse") and reading.combinations is not None
        if has_errors:
            return Offer(sampler, "studentized", methods, ("model",))
    return Offer.of(sampler)


def set_up(
    kind: Callable[..., _Regression],
    problem: Problem,
    sampler: Sampler,
    readings: dict[int, Reading],
    title: str,
) -> _Regression:
    bound, offer = (
        _bound(problem, readings),
        _offer(problem, sampler, next(iter(readings.values()))),
    )
    studentizes = offer.default_method == "studentized"
    return kind(
        bound.evaluator,
        sampler,
        bound.labels,
        problem.prepared,
        problem.seed,
        partial(_bind, problem),
        offer,
        title,
        problem,
        readings,
        _bound(problem, readings, errors=True).evaluator if studentizes else None,
    )
