"""The record of a run: labels and arrays, with no data and no functions."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from pdboot import _segments
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence
from pdboot._labels.output_labels import OutputLabels
from pdboot._schemes.design import Design
from pdboot._schemes.rules import IntervalRules
from pdboot._types import Array

MIXED = -1  # in place of the group of an output that reads several


@dataclass(frozen=True)
class Provenance:
    """How the replicates were made, in words for the user."""

    title: str  # of the statistic
    scheme: str
    seed: int
    engine: str
    engine_note: str | None  # why it looped

    @property
    def engine_name(self) -> str:
        return f"{self.engine} engine" + (f" ({self.engine_note})" if self.engine_note else "")


@dataclass(frozen=True, eq=False)
class Units:
    """The independent pieces of the data that lie behind each output."""

    noun: str  # "row" or "cluster"
    with_value: Array  # for each output
    drawn: Array  # for each output, with those whose value is missing
    total: float  # in all groups, with a value
    # The strata and their streams, without the rows. None where the data is not in memory.
    design: Design | None = None
    # Whether each output reads the units of its own group alone, which a contrast does not.
    by_group: bool = True
    span_groups: bool = False  # whether some cluster has rows in several groups
    groups_overlap: bool = False  # whether series that were drawn apart cover the same times
    in_smaller_side: Array | None = None  # for each output of a contrast
    sources: Array | None = None  # the group that each output reads, if not `by_group`

    @classmethod
    def of(
        cls,
        noun: str,
        with_value: Array,
        drawn: Array,
        labels: OutputLabels,
        design: Design | None = None,
        span_groups: bool = False,
    ) -> Self:
        """The units of outputs that each read one group."""
        total = _segments.reduce(np.maximum, with_value, labels.bounds).sum().item()
        return cls(noun, with_value, drawn, total, design, span_groups=span_groups)

    @property
    def fewest(self) -> Array:
        """For each output, the units with a value in the smallest group that it compares."""
        return self.with_value if self.in_smaller_side is None else self.in_smaller_side

    @property
    def within(self) -> str:
        """Words to follow the name of a scheme."""
        return " within strata" if self.design is not None and self.design.stratified else ""

    @property
    def is_known(self) -> bool:
        """False for a result from a file of format 1, whose counts are NaN."""
        return not np.isnan(self.with_value).all()


@dataclass(frozen=True, eq=False)
class Curve:
    """Places outputs along an axis, as predictions lie along their predictor."""

    x_name: str
    y_name: str
    x: Array


@dataclass(frozen=True, eq=False)
class Record:
    labels: OutputLabels
    dist: Distribution
    rules: IntervalRules
    provenance: Provenance
    units: Units
    # The rounding error of a statistic of this data, as a share of its spread.
    resolution: float = 1e-10
    # Whether the replicates are all the equally likely resamples that there are.
    is_enumerated: bool = False
    # Why the replicates cannot be read as draws of all outputs together, if they cannot.
    not_joint: str | None = None
    no_effect: float = 0  # the default null: 1 for a ratio
    is_contrast: bool = False
    is_exponential: bool = False  # as odds ratios are, which cannot be the default null
    curve: Curve | None = None
    evidence: Evidence = field(default_factory=Evidence)

    def __post_init__(self) -> None:
        """What the rules say of the replicates holds for every record that is made from them."""
        rules = self.rules
        if rules.scales is not None and self.dist.scales is None:
            object.__setattr__(self, "dist", replace(self.dist, scales=np.array(rules.scales)))
        if self.evidence.freedom != rules.freedom:
            object.__setattr__(self, "evidence", replace(self.evidence, freedom=rules.freedom))

    @property
    def B(self) -> int:
        return int(self.dist.replicates.shape[1])

    @property
    def sources(self) -> Array:
        """For each output, the group of the design that it reads, or `MIXED`."""
        sources = self.units.sources
        return self.labels.group_of_output if sources is None else sources

    @property
    def scheme_name(self) -> str:
        return self.provenance.scheme + self.units.within

    @property
    def is_exact(self) -> bool:
        """Whether the replicates have no Monte Carlo error."""
        is_listed = self.dist.probabilities is not None or self.rules.scales is not None
        return is_listed or self.is_enumerated

    @property
    def too_small(self) -> Array:
        """Outputs of a group with one unit or none, which resampling can say nothing about."""
        return np.asarray((self.units.drawn < 2) & bool(self.rules.methods))

    @property
    def failed(self) -> Array:
        return np.where(self.too_small, 0, self.dist.failed)

    @cached_property
    def tolerance(self) -> Array:
        """How near two values of each output must be to tie."""
        return self.dist.tolerance(self.resolution)

    def require_joint(self, what: str, across_groups: bool = True) -> None:
        """Raise unless a replicate is one draw of all the outputs together."""
        if self.not_joint:
            raise ValueError(f"{what} needs the outputs' joint distribution. {self.not_joint}")
        if across_groups and self.units.span_groups:
            raise ValueError(
                f"{what} would be wrong here: a cluster spans groups, and each group was resampled "
                "by itself. Group inside the statistic, as in "
                'df.boot(cluster="id").run(lambda d: d.groupby("g").y.mean()).contrast().'
            )
