"""The jackknife as a procedure of its own."""

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from pdboot import _checks, _memory
from pdboot._immutable import Immutable
from pdboot._intervals import inference
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._labels.output_labels import Fields, Role, limit_fields
from pdboot._results import cautions, sizes
from pdboot._results.display import Displayed
from pdboot._results.experiment import Experiment
from pdboot._results.result import refuse_times
from pdboot._schemes.jackknife import DeleteD, Jackknife
from pdboot._types import Array, Labelled
from pdboot._warnings import counted, warn


class _DeleteOne:
    """Arrays are (output, deletion), in the order of the data."""

    def __init__(self, experiment: Experiment, sampler: Jackknife) -> None:
        estimate, design = experiment.evaluator.estimate, sampler.design
        influence, groups = (
            experiment.evaluator.influence(sampler),
            experiment.evaluator.group_of_output,
        )
        first_rows = sampler.by_group(design.rows_by_unit[design.unit_rows[:-1]] + 1)
        self.order = np.argsort(np.where(first_rows > 0, first_rows, np.inf), axis=1)[groups]
        self.used = influence.repeats > 0
        self.values = np.where(self.used, influence.values, np.nan)
        spread, self.bias = _spread_and_bias(experiment, influence)
        self.se = spread.se
        self.influence = (influence.size - 1) * (estimate[:, None] - self.values)
        self.freedom = spread.small_sample(np.zeros(len(estimate)))[1]


def _spread_and_bias(experiment: Experiment, influence: Influence) -> tuple[Influence, Array]:
    """The jackknife from which to read the standard error, and the bias."""
    evaluator = experiment.evaluator
    design = experiment.sampler.design
    plain = experiment.with_values(influence, most=None)
    bias = plain.bias(evaluator.estimate)
    needed, for_bias = sizes.needs_fixed_sizes(evaluator, design, plain)
    if for_bias.any():
        bias = np.where(for_bias, sizes.bias_with_fixed_sizes(evaluator, design, influence), bias)
    if not needed.any():
        return plain, bias
    # With the size fixed, a missing value that stands in for another moves the statistic too.
    fixed = sizes.with_fixed_sizes(evaluator, design, influence)
    parts = (
        np.where(needed[:, None], *pair) for pair in zip(*map(_arrays, (fixed, plain)), strict=True)
    )
    return Influence(*parts), bias


def _arrays(influence: Influence) -> list[Array]:
    return [getattr(influence, each.name) for each in fields(Influence)]


class _DeleteSeveral:
    """Shao and Wu (1989)."""

    def __init__(self, experiment: Experiment, sampler: DeleteD) -> None:
        evaluator, n = experiment.evaluator, experiment.drawn_units
        numbers = np.arange(sampler.count)
        self.used = numbers < sampler.group_counts[evaluator.group_of_output, None]
        self.order = np.broadcast_to(numbers, self.used.shape)
        wanted = self.used & ~np.isnan(evaluator.estimate)[:, None]
        self.values = np.where(wanted, evaluator.evaluate(sampler, numbers), np.nan)
        is_total = sizes.Doubling.of(evaluator, sampler.design).is_total
        full_size = self.values * np.where(is_total, n / (n - sampler.d), 1)[:, None]
        dist = Distribution(evaluator.estimate, full_size)
        inflation = (n - sampler.d) / sampler.d
        self.se, self.bias = dist.se * np.sqrt(inflation), dist.bias * inflation
        self.influence = -inflation[:, None] * dist.roots
        self.freedom = experiment.units - 1


class JackknifeResult(Immutable, Displayed):
    """The statistic with units left out. Get one from ``plan.jackknife``."""

    def __init__(self, _experiment: Experiment, _sampler: Jackknife | DeleteD) -> None:
        _memory.check_replicates(_experiment.labels.size, _sampler.count)
        self._experiment, self._shape = _experiment, _experiment.labels
        self._estimate, self._d = _experiment.evaluator.estimate, getattr(_sampler, "d", 1)
        with np.errstate(all="ignore"):
            self._found = (
                _DeleteOne(_experiment, _sampler)
                if isinstance(_sampler, Jackknife)
                else _DeleteSeveral(_experiment, _sampler)
            )
        cautions.about_sample(_experiment.prepared)
        cautions.about_estimate(_experiment)
        failed = np.where(np.isnan(self._estimate), 0, self._failed)
        if failed.any():
            output = int(np.argmax(failed > 0))
            number = int(np.argmax(self._found.used[output] & np.isnan(self._found.values[output])))
            cause = _experiment.evaluator.explain(_sampler, number, output)
            names = self._shape.naming(failed > 0)
            warn(
                f"Up to {failed.max():,} jackknife replicates failed{names} and are left out. "
                f"First cause: {cause}."
            )

    @cached_property
    def _failed(self) -> Array:
        return np.asarray((self._found.used & np.isnan(self._found.values)).sum(axis=1))

    def _per_deletion(self, values: Array, role: Role) -> Labelled:
        return self._shape.replicates(np.take_along_axis(values, self._found.order, 1), role)

    @property
    def estimate(self) -> Labelled:
        """The statistic of all the data."""
        return self._shape.wrap(self._estimate)

    @property
    def replicates(self) -> Labelled:
        """The statistic without each unit, in the order of the data; or without each subset.

        A row of counts has one replicate, without one of its observations. Smaller groups
        are padded with NaN.
        """
        return self._per_deletion(self._found.values, "value")

    @property
    def se(self) -> Labelled:
        """The jackknife standard error, with the size of each stratum held fixed."""
        return self._shape.wrap(self._found.se, "spread")

    @property
    def var(self) -> Labelled:
        """The jackknife variance."""
        refuse_times(self._shape, "var")
        return self._shape.wrap(self._found.se**2, "plain")

    @property
    def bias(self) -> Labelled:
        """The jackknife estimate of bias."""
        return self._shape.wrap(self._found.bias, "spread")

    @property
    def corrected(self) -> Labelled:
        """The estimate less its bias."""
        return self._shape.wrap(self._estimate - self._found.bias)

    @property
    def influence(self) -> Labelled:
        """(n - d) / d times (estimate - replicate): for a mean, x less the mean."""
        return self._per_deletion(self._found.influence, "spread")

    @property
    def pseudovalues(self) -> Labelled:
        """The estimate plus `influence`: for a mean, the data itself."""
        return self._per_deletion(self._estimate[:, None] + self._found.influence, "value")

    def _limits(self, level: float, alternative: str) -> Fields:
        from scipy.special import stdtrit

        level, found = _checks.level(level), self._found
        alternative = _checks.alternative(alternative)
        with np.errstate(all="ignore"):
            lower, upper = inference.interval(
                lambda p: self._estimate + stdtrit(found.freedom, p) * found.se,
                len(found.se),
                level,
                alternative,
            )
        return limit_fields(self._estimate, lower, upper)

    def ci(self, level: float = 0.95, *, alternative: str = "two-sided") -> Labelled:
        """The estimate ± t · se, with n - 1 degrees of freedom, or Welch's with strata."""
        return self._shape.table(self._limits(level, alternative))

    def _summary(self, level: float, alternative: str) -> Fields:
        limits = dict(self._limits(level, alternative))
        return {
            "estimate": limits.pop("estimate"),
            "bias": (self._found.bias, "spread"),
            "se": (self._found.se, "spread"),
            **limits,
            "n": (self._experiment.units, "plain"),
            "failed": (self._failed, "plain"),
        }

    def summary(self, level: float = 0.95, *, alternative: str = "two-sided") -> Labelled:
        """A table of ``estimate, bias, se, lower, upper, n, failed``."""
        return self._shape.table(self._summary(level, alternative))

    def _heading(self) -> list[str]:
        unit = "cluster" if self._experiment.sampler.design.clustered else "row"
        return [
            f"Jackknife of {self._experiment.title}, 95% t interval",
            f"leaving out {counted(self._d, unit)}, {self._found.values.shape[1]} replicates",
        ]

    def _display_table(self) -> Any:
        table = self._shape.frame(self._summary(0.95, "two-sided"))
        return table.set_axis([""]) if self._shape.is_scalar else table
