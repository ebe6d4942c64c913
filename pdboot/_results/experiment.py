"""A statistic under a scheme: its replicates, and the extra runs that intervals ask for."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._intervals.restricted import RestrictedTest
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.prepared import PreparedData
from pdboot._results.request import Offer
from pdboot._results.sizes import Doubling
from pdboot._schemes.jackknife import MOST_DELETIONS, Jackknife
from pdboot._schemes.sampler import Sampler
from pdboot._statistics import presence
from pdboot._statistics.binding import BoundStatistic
from pdboot._statistics.presence import Presence
from pdboot._types import Array
from pdboot._warnings import silence


@dataclass(frozen=True, eq=False)
class Experiment:
    evaluator: Evaluator
    sampler: Sampler
    labels: OutputLabels
    prepared: PreparedData
    seed: int
    # Binds another statistic to the same data, for a function that gives standard errors.
    bind: Callable[[Any], BoundStatistic]
    offer: Offer
    title: str
    # The user's statistic, if it takes the data and so may pass over missing values.
    function: Callable[..., Any] | None = field(default=None, kw_only=True)

    @cached_property
    def presence(self) -> Presence | None:
        """Which units have a value for each output; None if all have."""
        if self.function is None:
            return None
        with silence():
            return presence.find(
                self.function, self.prepared, self.sampler, self.evaluator, self.labels
            )

    @cached_property
    def units(self) -> Array:
        """For each output, the independent units that have a value for it."""
        return self.drawn_units if self.presence is None else self.presence.units

    @cached_property
    def drawn_units(self) -> Array:
        observations = self.sampler.design.group_observations
        return np.asarray(observations[self.evaluator.group_of_output])

    @cached_property
    def too_small(self) -> Array:
        """Outputs of a group with one unit or none, which resampling can say nothing about."""
        return np.asarray((self.drawn_units < 2) & bool(self.sampler.methods))

    @property
    def scheme_name(self) -> str:
        return self.sampler.name + " within strata" * self.sampler.design.stratified

    @property
    def engine_name(self) -> str:
        note = self.evaluator.note
        return f"{self.evaluator.engine} engine" + (f" ({note})" if note else "")

    def later(self) -> Self:
        """This experiment, checked to mean what it did when it was first run."""
        return replace(self, evaluator=self.evaluator.later())

    @cached_property
    def doubling(self) -> Doubling | None:
        """For a scheme that draws fewer units than there are: how the statistic grows."""
        if (self.sampler.share_drawn == 1).all():
            return None
        return Doubling.of(self.evaluator, self.sampler.design)

    def replicates(self, numbers: Array) -> Array:
        evaluator = self.evaluator
        values = evaluator.evaluate(self.sampler, numbers)
        with np.errstate(all="ignore"):
            if self.doubling is not None:  # a total of m units stands for m / n of the whole
                share = self.sampler.share_drawn[evaluator.group_of_output]
                values /= np.where(self.doubling.is_total, share, 1)[:, None]
            values = self.sampler.rescale(values, evaluator.estimate, evaluator.group_of_output)
        values[self.too_small | np.isnan(evaluator.estimate)] = np.nan
        return values

    def influence(self, most: int | None = MOST_DELETIONS) -> Influence:
        return self.evaluator.influence(Jackknife(self.sampler.design, most))

    def with_values(self, influence: Influence, most: int | None = MOST_DELETIONS) -> Influence:
        """`influence(most)`, without the units that have no value."""
        if self.presence is None:
            return influence
        return self.presence.among(influence, Jackknife(self.sampler.design, most))

    def own_errors(self, numbers: Array) -> tuple[Array, Array]:
        """For an offer that lists "model": standard errors that come with the statistic."""
        raise NotImplementedError

    def function_errors(self, function: Any, numbers: Array) -> tuple[Array, Array]:
        bound = self.bind(function)
        own = self.labels.places_in(bound.labels, "se=")
        if (bound.evaluator.estimate < 0).any():
            raise ValueError(
                f"se= gave {np.nanmin(bound.evaluator.estimate):g}. "
                "A standard error cannot be negative."
            )
        return bound.evaluator.estimate[own], bound.evaluator.evaluate(self.sampler, numbers)[own]

    def inner(
        self, summarise: Callable[[Distribution], Array], inner_B: int, numbers: Array
    ) -> Array:
        """Summaries (output, replicate) of a bootstrap within each resample."""
        return self.evaluator.for_each(partial(self._inner, summarise, inner_B), numbers)

    def _inner(
        self, summarise: Callable[[Distribution], Array], inner_B: int, number: int
    ) -> Array:
        values = self.evaluator.evaluate(self.sampler.bootstrap_within(number), np.arange(inner_B))
        return summarise(Distribution(self.evaluator.estimate, values))

    def restricted(self, numbers: Array) -> RestrictedTest:
        """For an offer that lists "restricted": the test behind it."""
        raise NotImplementedError

    def curve(self) -> tuple[str, str, Array] | None:
        """For outputs that lie on a curve: the names of its axes, and each output's x."""
        return None

    def band(self, dist: Distribution) -> Array | None:
        """For a curve: the simultaneous limits to draw around it, if those have a meaning."""
        return None

    def cautions(self) -> list[str]:
        """Warnings that are particular to this kind of experiment."""
        return []
