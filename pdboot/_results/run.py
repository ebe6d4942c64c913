"""The replicates of an experiment, and the numbers that follow from them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from pdboot import _memory
from pdboot._intervals import inference
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._intervals.methods import METHODS, Limit
from pdboot._intervals.restricted import RestrictedTest
from pdboot._results.experiment import Experiment
from pdboot._results.request import Request
from pdboot._schemes.jackknife import MOST_DELETIONS
from pdboot._types import Array
from pdboot._warnings import warn

_INNER_FOR_SE = 100
_INNER_FOR_CALIBRATION = 499


@dataclass(frozen=True, eq=False)
class Run:
    experiment: Experiment
    dist: Distribution
    # Why the replicates cannot be read as draws of all outputs together, if they cannot.
    not_joint: str | None = None
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @classmethod
    def draw(cls, experiment: Experiment, B: int) -> "Run":
        _memory.check_replicates(experiment.labels.size, B)
        return cls(
            experiment,
            Distribution(experiment.evaluator.estimate, experiment.replicates(np.arange(B))),
        )

    @property
    def B(self) -> int:
        return int(self.dist.replicates.shape[1])

    @property
    def is_exact(self) -> bool:
        return self.dist.probabilities is not None or self.experiment.sampler.is_enumerated

    def extended(self, B: int) -> "Run":
        _memory.check_replicates(self.experiment.labels.size, B)
        if B == self.B:
            return self
        more = self.experiment.later().replicates(np.arange(self.B, B))
        return replace(self, dist=self.dist.of(np.hstack([self.dist.replicates, more])))

    def remember(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._memo:
            self._memo[key] = make()
        return self._memo[key]

    @property
    def failed(self) -> Array:
        return np.where(self.experiment.too_small, 0, self.dist.failed)

    @cached_property
    def tolerance(self) -> Array:
        return self.dist.tolerance(self.experiment.prepared.resolution)

    def influence(self, most: int | None = MOST_DELETIONS) -> Influence:
        if np.diff(self.experiment.sampler.design.group_units).max() <= MOST_DELETIONS:
            most = None
        found: Influence = self.remember(
            ("jackknife", most), lambda: self.experiment.later().influence(most)
        )
        return found

    @cached_property
    def restricted(self) -> RestrictedTest:
        return self.experiment.restricted(np.arange(self.B))

    def names(self, outputs: Array) -> str:
        """Words for a message that say which outputs it is about."""
        return self.experiment.labels.naming(outputs)

    def limit(self, request: Request, method: str, dist: Distribution | None = None) -> Limit:
        return METHODS[method](dist or self.dist, _Evidence(self, request))

    def interval(self, request: Request, method: str, dist: Distribution | None = None) -> Array:
        """Limits (2, output)."""
        with np.errstate(all="ignore"):
            limit = self.limit(request, method, dist)
            limits = inference.interval(
                limit, len(self.dist.estimate), request.level, request.alternative
            )
        return np.where(self.dist.count > 0, limits, np.nan)

    def mc_error(self, request: Request, method: str) -> Array:
        if self.is_exact:
            return np.where(self.dist.count > 0, 0.0, np.nan)
        key = ("mc_error", method, request.level, request.alternative, request.se, request.inner_B)
        limits = partial(self.interval, request, method)
        with np.errstate(all="ignore"):
            error: Array = self.remember(
                key, lambda: inference.monte_carlo_error(self.dist, limits)
            )
        return error

    def pvalue(self, request: Request, method: str, null: Array) -> Array:
        dist, exact = self.dist, self.dist.probabilities is not None
        with np.errstate(all="ignore"):
            if method == "restricted":  # its limits invert this test
                return self.restricted.pvalue(null, request.alternative)
            least = np.zeros(len(null)) if exact else 1 / (dist.count + 1)
            found = inference.pvalue(
                self.limit(request, method), null, request.alternative, least, self.tolerance
            )
        return np.where(dist.count > 0, found, np.nan)

    def check_tail(self, tail: float) -> None:
        """Warn if a limit would lie beyond the most extreme replicate."""
        needed = round(1 / tail + 0.499) - 1
        if needed > self.B and not self.is_exact:
            warn(
                f"B={self.B} is too small for a tail of {tail:.3g}: the limits rest on the most "
                f"extreme replicates. Use B={max(10 * (needed + 1) - 1, 999)} or more."
            )


@dataclass(frozen=True, eq=False)
class _Evidence:
    run: Run
    request: Request

    @property
    def _numbers(self) -> Array:
        return np.arange(self.run.B)

    def tolerance(self) -> Array:
        return self.run.tolerance

    def influence(self) -> Influence:
        influence = self.run.influence()
        failed = (influence.failed > 0) & (self.run.dist.count > 0)
        if failed.any():
            warn(
                f"The statistic fails when certain units are left out{self.run.names(failed)}, so "
                "the interval's acceleration does without those units."
            )
        return influence

    def errors(self) -> tuple[Array, Array]:
        run, request = self.run, self.request
        se, inner = run.remember(("errors", request.se, request.inner_B), self._errors)
        lost = (np.isnan(inner) & run.dist.usable).sum(axis=1)
        if lost.any():
            warn(
                f"Up to {lost.max():,} of {run.B:,} resamples have no standard error"
                f"{run.names(lost > 0)} and are left out of the studentized interval."
            )
        return se, inner

    def _errors(self) -> tuple[Array, Array]:
        run, how, experiment = self.run, self.request.se, self.run.experiment.later()
        if callable(how):
            return experiment.function_errors(how, self._numbers)
        if how == "model":
            return experiment.own_errors(self._numbers)
        nested = np.ones(len(run.dist.estimate), bool) if how == "bootstrap" else self._degenerate()
        se, inner = run.dist.se, np.full(run.dist.replicates.shape, np.nan)
        if nested.any():
            inner = experiment.inner(_se, self.request.inner_B or _INNER_FOR_SE, self._numbers)
        elif self.request.inner_B and "calibrated" not in self.request.methods.values():
            raise ValueError(
                "inner_B would be ignored, as the jackknife serves this statistic. "
                'Pass se="bootstrap" too, or leave it out.'
            )
        if not nested.all():
            jackknifed = experiment.evaluator.jackknife_errors(experiment.sampler, self._numbers)
            se = np.where(nested, se, run.influence(most=None).se)
            inner = np.where(nested[:, None], inner, jackknifed)
        return se, inner

    def _degenerate(self) -> Array:
        """Outputs whose jackknife takes a handful of values, as a quantile's does."""
        experiment, outputs = self.run.experiment, len(self.run.dist.estimate)
        if "bootstrap" not in experiment.sampler.inner_errors or experiment.evaluator.is_smooth():
            return np.zeros(outputs, bool)
        influence = self.run.influence()
        used = influence.repeats > 0
        ordered = np.sort(np.where(used, influence.values, np.nan), axis=1)
        distinct = 1 + (np.diff(ordered, axis=1) > self.run.tolerance[:, None]).sum(axis=1)
        deletions = influence.repeats.sum(axis=1)
        # With many units a jackknife in every resample costs far more than a nested bootstrap.
        few = (distinct <= 8) & (2 * distinct <= deletions + 1)
        return np.asarray(
            (few | (experiment.drawn_units > MOST_DELETIONS)) & (self.run.dist.count > 0)
        )

    def inner_shares(self) -> Array:
        run, inner_B = self.run, self.request.inner_B or _INNER_FOR_CALIBRATION
        share = partial(_share_below, run.tolerance)
        shares: Array = run.remember(
            ("shares", inner_B), lambda: run.experiment.later().inner(share, inner_B, self._numbers)
        )
        return shares

    def restricted(self, subset: Array | None) -> Limit:
        return self.run.restricted.only(subset).limit


def _se(dist: Distribution) -> Array:
    return dist.se


def _share_below(tolerance: Array, dist: Distribution) -> Array:
    return dist.share_below(dist.estimate, tolerance)
