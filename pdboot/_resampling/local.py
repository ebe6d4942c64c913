"""The resampler of data in memory: a sampler to draw, and an evaluator for the statistic."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence, Need, StandardErrors
from pdboot._intervals.influence import Influence
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.prepared import PreparedData
from pdboot._record.mappings import Mapping
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Provenance, Record, Units
from pdboot._resampling import data_cautions, nested, sizes
from pdboot._resampling.resampler import Resampler
from pdboot._resampling.traits import under_scheme
from pdboot._schemes.jackknife import MOST_DELETIONS, Jackknife
from pdboot._schemes.nested import jackknife_of
from pdboot._schemes.rows import Subsample
from pdboot._schemes.rules import IntervalRules
from pdboot._schemes.sampler import Sampler
from pdboot._schemes.subsets import Subsets
from pdboot._statistics import presence
from pdboot._statistics.binding import BoundStatistic
from pdboot._types import Array
from pdboot._warnings import silence, warn

_NEIGHBOURS = 1000  # rows whose effects show whether a long series is dependent
_JACKKNIFE_SCALE = 4.5  # times 1 / R; Fay's with rho = 0.5 and successive differences have 4
_SINGLE_UNITS = 24  # enough that some lie on each side of a median


@dataclass(frozen=True, eq=False)
class LocalResampler(Resampler):
    evaluator: Evaluator
    sampler: Sampler
    labels: OutputLabels
    prepared: PreparedData
    seed: int
    # Binds another statistic to the same data, for a function that gives standard errors.
    bind: Callable[[Any], BoundStatistic]
    rules: IntervalRules
    title: str
    # The user's statistic, if it takes the data and so may pass over missing values.
    function: Callable[..., Any] | None = field(default=None, kw_only=True)

    def replicates(self, numbers: Array) -> Array:
        estimate = self.evaluator.estimate
        groups = self.evaluator.group_of_output
        values = self.evaluator.evaluate(self.sampler, numbers)
        with np.errstate(all="ignore"):
            if self._doubling is not None:  # a total of m units stands for m / n of the whole
                share = self.sampler.share_drawn[groups]
                values /= np.where(self._doubling.is_total, share, 1)[:, None]
            values = self.sampler.rescale(values, estimate, groups)
        values[self.too_small | np.isnan(estimate)] = np.nan
        return values

    def record(self, dist: Distribution) -> Record:
        """The record of some replicates of this statistic."""
        return Record(
            self.labels,
            dist,
            self.rules,
            self.provenance,
            self.units,
            self.prepared.resolution,
            self.sampler.is_enumerated,
            evidence=self._free_evidence(dist),
        )

    def _free_evidence(self, dist: Distribution) -> Evidence:
        if self.rules.adaptive is None:
            return Evidence(blocks=self.sampler.blocks)
        with np.errstate(all="ignore"), silence():
            traits = under_scheme(self.evaluator, self.sampler, self.units.with_value, dist)
        return Evidence(traits=traits, blocks=self.sampler.blocks)

    @property
    def provenance(self) -> Provenance:
        evaluator = self.evaluator
        return Provenance(
            self.title, self.sampler.name, self.seed, evaluator.engine, evaluator.note
        )

    @cached_property
    def drawn_units(self) -> Array:
        return np.asarray(self.sampler.design.group_observations[self.evaluator.group_of_output])

    @property
    def too_small(self) -> Array:
        return np.asarray((self.drawn_units < 2) & bool(self.rules.methods))

    @cached_property
    def units(self) -> Units:
        design = self.sampler.design
        with_value = self.drawn_units if self._presence is None else self._presence.units
        units = Units.of(
            "cluster" if design.clustered else "row",
            with_value,
            self.drawn_units,
            self.labels,
            design.without_rows(),
            self.prepared.clusters_span_groups,
        )
        return replace(units, groups_overlap=self.prepared.groups_overlap)

    @cached_property
    def _presence(self) -> presence.Presence | None:
        if self.function is None:
            return None
        with silence():
            return presence.find(
                self.function, self.prepared, self.sampler, self.evaluator, self.labels
            )

    @cached_property
    def _doubling(self) -> sizes.Doubling | None:
        """For a scheme that draws fewer units than there are: how the statistic grows."""
        if (self.sampler.share_drawn == 1).all():
            return None
        return sizes.Doubling.of(self.evaluator, self.sampler.design)

    def explain(self, number: int, output: int) -> str:
        if self.too_small[output]:
            return f"a group has a single {self.units.noun}"
        return self.evaluator.explain(self.sampler, number, output)

    def warn_of_data(self) -> None:
        data_cautions.about_data(self.prepared, resampled=bool(self.rules.methods))

    def on_few_units(self) -> Array | None:
        if self.function is None or self.sampler.design.frequency is not None:
            return None
        with silence():
            trials = Subsets.of_single_units(self.sampler, _SINGLE_UNITS)
            return self.evaluator.evaluate(trials, np.arange(_SINGLE_UNITS))

    def warn_of_replicates(self, record: Record) -> None:
        # A scale near 1 means that each replicate moves only a little, as in a jackknife.
        if self.rules.scales is not None and max(self.rules.scales) * record.B > _JACKKNIFE_SCALE:
            jumps = ~np.isnan(self.evaluator.traits().quantile)
            if jumps.any():
                warn(
                    "A jackknife's replicate weights do not give a reliable standard error for a "
                    f"quantile or an extreme{self.labels.naming(jumps)}. If the file has strata "
                    "and PSUs, use .survey()."
                )
        if self._doubling is not None and isinstance(self.sampler, Subsample):
            with np.errstate(all="ignore"):
                sizes.warn_of_subsamples(record, self._doubling, self.evaluator, self.sampler)

    @property
    def is_piece(self) -> bool:
        return self.prepared.is_piece

    def later(self) -> Self:
        checked = copy.copy(self)  # not replace(), which would forget what is cached
        object.__setattr__(checked, "evaluator", self.evaluator.later())
        return checked

    def with_mapping(self, mapping: Mapping) -> Resampler:
        return LocalResampler(
            nested.MappedEvaluator(self.evaluator, mapping),
            self.sampler,
            mapping.labels,
            self.prepared,
            self.seed,
            self.bind,
            self.rules.for_functions(),
            self.title,
        )

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        if need == "influence":
            return self._influence
        if need == "neighbours":
            return self.influence(Jackknife(self.sampler.design, most=None, first=_NEIGHBOURS))
        if need == "unit_names":
            return self.prepared.unit_names()
        assert options is not None
        if need == "errors":
            return self.errors(record, options)
        assert need == "inner_shares"
        return nested.inner_shares(self.evaluator.later(), self.sampler, record, options)

    def influence(self, jackknife: Sampler) -> Influence:
        influence = self.evaluator.later().influence(jackknife)
        if self._presence is None:
            return influence
        return replace(influence, present=self._presence.among(influence, jackknife_of(jackknife)))

    @cached_property
    def _influence(self) -> Influence:
        return self.influence(self.sampler.jackknife() or Jackknife(self.sampler.design))

    def errors(self, record: Record, options: IntervalOptions) -> StandardErrors:
        """Standard errors for a studentized interval, found as ``se=`` says."""
        if callable(options.se):
            return nested.errors_by_function(self.bind(options.se), self.sampler, record)
        evaluator = self.evaluator.later()
        by_bootstrap = np.full(self.labels.size, options.se == "bootstrap")
        if "bootstrap" in self.rules.inner_errors and not (
            by_bootstrap.all() or evaluator.is_smooth()
        ):
            by_bootstrap = nested.suits_no_jackknife(self._influence, record)
        return nested.errors(evaluator, self.sampler, record, options, by_bootstrap, self._whole_se)

    def _whole_se(self) -> Array:
        """The jackknife standard error, with no units deleted in blocks."""
        design = self.sampler.design
        if np.diff(design.group_units).max() <= MOST_DELETIONS:
            return self._influence.se
        return self.influence(Jackknife(design, most=None)).se
