"""Average marginal effects, as functions of the coefficients and of which rows were drawn."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pdboot import _memory
from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._regression import combinations
from pdboot._regression.changes import Change, Variables, changes_of
from pdboot._regression.fitted import Fitted
from pdboot._regression.problem import Problem
from pdboot._resampling import run as runs
from pdboot._resampling.local import LocalResampler
from pdboot._resampling.run import Run
from pdboot._schemes.nested import jackknife_of
from pdboot._schemes.responses import ResponseSampler
from pdboot._schemes.sampler import Sampler
from pdboot._schemes.surveys import SurveySampler
from pdboot._types import Array

_WEIGHTS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class _Averages:
    """One group's effects."""

    fitted: Fitted
    changes: dict[str, Change]
    sampling_weights: Array | float = 1.0

    @property
    def estimate(self) -> pd.Series:
        once = np.ones((1, len(self.fitted.kept)))
        return pd.Series(self.at(self.fitted.coefficients[:, None], once)[:, 0], list(self.changes))

    def _shares(self, weights: Array) -> Array:
        weights = weights * np.asarray(self.fitted.cases.extras.get("freq_weights", 1.0))
        weights = weights * self.sampling_weights
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))

    def as_combinations(self) -> combinations.Combinations:
        """For a linear model on the data's own rows."""
        shares = self._shares(np.ones(len(self.fitted.kept)))
        matrix = np.zeros((len(self.changes), len(self.fitted.coefficients)))
        for row, change in zip(matrix, self.changes.values(), strict=True):
            row[change.columns] = shares @ change.slopes
        constants = np.zeros(len(matrix))
        return combinations.Combinations(self.fitted, matrix, constants, list(self.changes))

    def at(self, coefficients: Array, weights: Array) -> Array:
        """Effects (effect, replicate), given the rows' weights (replicate, row)."""
        shares = self._shares(weights)
        average = self._curved if self.fitted.estimator.kind == "likelihood" else self._straight
        return np.array([average(each, coefficients, shares) for each in self.changes.values()])

    def _straight(self, change: Change, coefficients: Array, shares: Array) -> Array:
        return np.asarray(((shares @ change.slopes).T * coefficients[change.columns]).sum(axis=0))

    def _curved(self, change: Change, coefficients: Array, shares: Array) -> Array:
        mean_at = self.fitted.mean_at
        start = replace(self.fitted.cases, design=change.start)
        end = replace(self.fitted.cases, design=change.end)
        values = np.full(len(shares), np.nan)
        for place in np.flatnonzero(~np.isnan(coefficients[0])):
            drawn = coefficients[:, place].copy()
            gains = mean_at(drawn, end) - mean_at(drawn, start)
            values[place] = shares[place] @ (gains / change.step)
        return values


class _EffectsEvaluator(Evaluator):
    """Reads the effects from whichever engine gives the coefficients."""

    def __init__(
        self, problem: Problem, fits: Evaluator, averages: dict[int, _Averages], draws_rows: bool
    ) -> None:
        self._fits = fits
        self._averages = averages
        self._draws_rows = draws_rows
        self.engine = fits.engine
        self.note = fits.note
        self.pool = fits.pool
        self.workers = fits.workers
        self.labels, self.estimate = problem.labelled(lambda group, _: averages[group].estimate)
        self.group_of_output = self.labels.group_of_output

    def is_smooth(self) -> bool:
        return self._fits.is_smooth()

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        same_group = self._fits.group_of_output == self.group_of_output[output]
        return self._fits.explain(sampler, number, int(np.argmax(same_group)))

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        return self.of_coefficients(self._fits.evaluate(sampler, numbers), sampler, numbers)

    def leave_out(self, jackknife: Sampler) -> Array:
        counts = jackknife_of(jackknife).group_counts
        numbers = np.arange(counts.max())
        is_deletion = numbers < counts[:, None]
        coefficients = np.full((len(self._fits.estimate), len(numbers)), np.nan)
        coefficients[is_deletion[self._fits.group_of_output]] = self._fits.leave_out(jackknife)
        values = self.of_coefficients(coefficients, jackknife, numbers)
        return np.asarray(values[is_deletion[self.group_of_output]])

    def of_coefficients(self, coefficients: Array, sampler: Sampler, numbers: Array) -> Array:
        """Effects (output, replicate), from the coefficients of the same replicates."""
        design = sampler.design
        values = np.full((len(self.estimate), len(numbers)), np.nan)
        step = max(1, _WEIGHTS_AT_ONCE // design.n_rows)
        for first in range(0, len(numbers), step):
            some = slice(first, first + step)
            weights = self._row_weights(sampler, numbers[some])
            for group, averages in self._averages.items():
                drawn = coefficients[self._fits.group_of_output == group, some]
                rows = slice(*design.group_rows[group : group + 2])
                with np.errstate(all="ignore"):
                    effects = averages.at(drawn, weights[:, rows])
                values[self.group_of_output == group, some] = effects
        return values

    def _row_weights(self, sampler: Sampler, numbers: Array) -> Array:
        """How much each row counts (replicate, row)."""
        if not self._draws_rows:
            return np.ones((len(numbers), sampler.design.n_rows))
        batch = sampler.batch(numbers)
        if batch.counts is not None:
            return sampler.design.per_row(batch.counts)
        assert batch.weights is not None
        return batch.weights


def _require_known_mean(problem: Problem) -> None:
    estimator = problem.estimator
    estimator.require_mean("effects()")
    if not estimator.is_statsmodels or "exog_infl" in problem.first.cases.extras:
        raise TypeError(
            f"effects() cannot tell how the mean of {estimator.name} depends on the formula's "
            "variables. Fit it and compare its predictions in a function given to run()."
        )


def _sampling_weights(sampler: Sampler, group: int) -> Array | float:
    """A survey's effects are averages over its population."""
    if not isinstance(sampler, SurveySampler):
        return 1.0
    return np.asarray(sampler.base[sampler.design.rows_of(group)])


def effects(run: Run, variables: Variables) -> Run:
    problem = combinations.source_of(run).problem
    _require_known_mean(problem)
    changes = changes_of(problem, variables)
    sampler = combinations.source_of(run).sampler
    averages = {
        group: _Averages(fitted, changes[group], _sampling_weights(sampler, group))
        for group, fitted in problem.each()
    }
    title = f"average effects in {combinations.model_name(run)}"
    draws_rows = not isinstance(sampler, ResponseSampler)
    if not draws_rows and problem.estimator.kind != "likelihood":
        readings = {group: each.as_combinations() for group, each in averages.items()}
        return combinations.combined(run, readings, title)

    run = combinations.of_coefficients(run)
    source = combinations.source_of(run)
    sampler = source.sampler
    evaluator = _EffectsEvaluator(problem, source.evaluator, averages, draws_rows)
    resampler = LocalResampler(
        evaluator,
        sampler,
        evaluator.labels,
        source.prepared,
        source.seed,
        source.bind,
        sampler.rules.for_engine(evaluator.engine),
        title,
    )
    B = run.record.B
    if type(sampler).rescale is not Sampler.rescale:  # the record has no fit's own coefficients
        return runs.draw(resampler, B)
    _memory.check_replicates(evaluator.labels.size, B)
    values = evaluator.of_coefficients(run.record.dist.replicates, sampler, np.arange(B))
    return Run(resampler.record(Distribution(evaluator.estimate, values)), resampler)
