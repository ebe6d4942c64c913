"""The bootstrap of a fitted curve, and of new observations around it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pdboot import _memory, _stream
from pdboot._intervals.distribution import Distribution
from pdboot._record.record import Curve, Record
from pdboot._regression import families
from pdboot._regression.new_rows import NewData, NewRows, new_rows
from pdboot._regression.problem import Problem
from pdboot._regression.readings import Coefficients, Predictions, Reading
from pdboot._regression.resampler import RegressionResampler, set_up
from pdboot._resampling import run as runs
from pdboot._resampling.run import Run
from pdboot._schemes.responses import FromModel
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array
from pdboot._warnings import warn

_PRECISIONS = ("weights", "sigma", "var_weights")


@dataclass(frozen=True, eq=False, kw_only=True)
class _Predictions(RegressionResampler):
    rows: NewRows

    def record(self, dist: Distribution) -> Record:
        return replace(super().record(dist), curve=self._curve())

    def _curve(self) -> Curve | None:
        frames = [self.rows.predictors(group) for group in self.readings]
        varying = [name for name in frames[0] if any(each[name].nunique() > 1 for each in frames)]
        if len(varying) != 1 or frames[0][varying[0]].dtype.kind not in "iuf":
            return None
        places = np.full(self.labels.size, np.nan)
        for group, frame in zip(self.readings, frames, strict=True):
            places[slice(*self.labels.bounds[group : group + 2])] = frame[varying[0]]
        return Curve(str(varying[0]), self.problem.formula.response, places)


class _Observations(_Predictions):
    """A replicate is the prediction plus a draw of its error (Davison and Hinkley 1997, 6.3.3)."""

    def replicates(self, numbers: Array) -> Array:
        return self.around(super().replicates(numbers), numbers)

    def around(self, means: Array, numbers: Array) -> Array:
        values = np.full(means.shape, np.nan)
        estimate = self.evaluator.estimate[:, None]
        for group, reading in self.readings.items():
            assert isinstance(reading, Predictions)
            outputs = slice(*self.labels.bounds[group : group + 2])
            keys = _stream.branch(
                self.sampler.design.replicate_keys(numbers, group)[:, 0], _stream.NOISE
            )
            if self.problem.estimator.kind == "likelihood":
                values[outputs] = _responses(reading, means[outputs], keys)
                continue
            misses = self._errors_of(reading, keys) - (means[outputs] - estimate[outputs])
            values[outputs] = estimate[outputs] + misses * self._studentizing(numbers, outputs)
        return values

    def _errors_of(self, reading: Predictions, keys: Array) -> Array:
        fitted = reading.fitted
        extras = reading.cases.extras
        count = len(reading.estimate)
        pool = fitted.adjusted_residuals(rescale=True)
        if isinstance(self.sampler, FromModel):
            errors = families.normal_errors(fitted, count, keys)
        else:
            if fitted.estimator.kind == "squares":  # other fits centre in their own way
                pool = pool - pool.mean()
            errors = pool[_stream.integers(keys, np.full(count, len(pool)))]
        options = fitted.estimator.options | extras
        return np.asarray(errors * np.sqrt(options.get("sigma", 1) / options.get("weights", 1))).T

    def _studentizing(self, numbers: Array, outputs: slice) -> Array | float:
        """The residual scale of the data over each resample's, where the model gives those."""
        if self.with_errors is None:
            return 1.0
        se, inner = self.model_errors(numbers)
        with np.errstate(all="ignore"):
            return np.asarray(np.fmax.reduce(se[outputs, None] / inner[outputs], axis=0))


def _responses(reading: Predictions, means: Array, keys: Array) -> Array:
    # A new observation is one, however many the row stands for.
    extras = {name: v for name, v in reading.cases.extras.items() if name != "freq_weights"}
    draw = families.distribution(reading.fitted, replace(reading.cases, extras=extras))
    lost = np.isnan(means)
    filled = np.where(lost, np.mean(reading.fitted.means), means).T
    drawn = [draw(_stream.generator(key), each) for key, each in zip(keys, filled, strict=True)]
    return np.where(lost, np.nan, np.transpose(drawn))


def predict(run: Run, newdata: NewData | None, observations: bool) -> Run:
    source = run.resampler
    assert isinstance(source, RegressionResampler)
    problem = source.problem
    problem.require_no_absorb("predict()")
    if problem.has_cluster_dummies:
        warn(
            "Each prediction uses one cluster's own coefficient, whose error a bootstrap of "
            "clusters cannot measure, so its limits cannot be trusted. Compare predictions "
            "within a cluster with contrast(), or leave the cluster out of the formula."
        )
    if observations and source.sampler.has_sampling_weights:
        raise ValueError(
            'kind="observation" needs the errors of single rows, which a survey does not model. '
            'Use kind="mean".'
        )
    if observations:
        problem.require_separate_rows('kind="observation"')
        source.sampler.refuse(
            'kind="observation"', strata="Errors would differ by stratum; use groupby instead."
        )
    resampler = _resampler(problem, source.sampler, newdata, observations)
    if observations:
        rules = replace(
            source.sampler.rules,
            fallback="percentile",
            methods=("percentile", "symmetric", "normal"),
            adaptive=None,
            inner_errors=(),
            predicts=True,
        )
        resampler = replace(resampler, rules=rules)
    is_algebra = resampler.evaluator.engine == "batch" and problem.estimator.kind == "squares"
    if not _has_coefficients(source) or is_algebra:
        return runs.draw(resampler, run.record.B)
    return _from_coefficients(run, resampler)


def by_refits(problem: Problem, sampler: Sampler, newdata: NewData | None, B: int | None) -> Run:
    """Mean responses, for a model whose coefficients were never drawn."""
    return runs.draw(_resampler(problem, sampler, newdata, observations=False), B)


def _resampler(
    problem: Problem, sampler: Sampler, newdata: NewData | None, observations: bool
) -> _Predictions:
    rows = new_rows(problem, newdata, _PRECISIONS if observations else ())
    readings: dict[int, Reading] = {
        group: Predictions(fitted, rows.cases(group, fitted), rows.index(group))
        for group, fitted in problem.each()
    }
    kind = partial(_Observations if observations else _Predictions, rows=rows)
    title = f"{'new' if observations else 'mean'} {problem.formula.response}"
    return set_up(kind, problem, sampler, readings, title)


def _has_coefficients(source: RegressionResampler) -> bool:
    """Whether a run's replicates are enough to predict from, which spares slow refits."""
    is_coefficients = isinstance(next(iter(source.readings.values())), Coefficients)
    return is_coefficients and source.problem.estimator.is_statsmodels


def _from_coefficients(run: Run, resampler: _Predictions) -> Run:
    _memory.check_replicates(resampler.labels.size, run.record.B)
    means = np.full((resampler.labels.size, run.record.B), np.nan)
    for group, reading in resampler.readings.items():
        assert isinstance(reading, Predictions)
        drawn = run.record.dist.replicates[run.record.labels.group_of_output == group]
        by_replicate = [reading.fitted.mean_at(each, reading.cases) for each in drawn.T]
        means[resampler.labels.group_of_output == group] = np.transpose(by_replicate)
    if isinstance(resampler, _Observations):
        means = resampler.around(means, np.arange(run.record.B))
    return Run(resampler.record(Distribution(resampler.evaluator.estimate, means)), resampler)
