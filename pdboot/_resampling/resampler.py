"""What a result asks of its data, once the first replicates are recorded."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pdboot._intervals.evidence import Need
from pdboot._record.mappings import Mapping
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._schemes.rules import IntervalRules
from pdboot._types import Array


class Resampler(ABC):
    rules: IntervalRules

    @abstractmethod
    def replicates(self, numbers: Array) -> Array:
        """Values (output, replicate); NaN where a replicate failed."""

    @abstractmethod
    def explain(self, number: int, output: int) -> str:
        """Why a replicate failed."""

    @abstractmethod
    def warn_of_data(self) -> None:
        """Give the warnings that the data deserves, whatever the replicates are."""

    def warn_of_replicates(self, record: Record) -> None:  # noqa: B027 - most have none
        """Give the warnings about a record that only the live statistic can tell."""

    def on_few_units(self) -> Array | None:
        """Values (output, trial) on one unit of each stratum, if the statistic can take that."""
        return None

    @property
    def is_piece(self) -> bool:
        """Whether the data is only some cells of a grid."""
        return False

    def later(self) -> Self:
        """This resampler, checked to mean what it did when it was first run."""
        return self

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        """One part of the record's `Evidence`. The rules offer nothing that needs any other."""
        raise NotImplementedError(need)

    def with_mapping(self, mapping: Mapping) -> "Resampler":
        """A resampler whose own statistic is `mapping` of this one's, for nested runs."""
        raise NotImplementedError

    def derived(self, mapping: Mapping, before: Record, after: Record) -> "Resampler":
        """The resampler of the record `after`, which is `mapping` of this one's record."""
        return DerivedResampler(self, mapping, before.dist.estimate, after.rules)


@dataclass(frozen=True, eq=False)
class DerivedResampler(Resampler):
    """A transform or contrast of another resampler's outputs."""

    parent: Resampler
    mapping: Mapping
    parent_estimate: Array
    rules: IntervalRules

    def replicates(self, numbers: Array) -> Array:
        return self.mapping(self.parent.replicates(numbers))

    def explain(self, number: int, output: int) -> str:
        values = self.parent.replicates(np.array([number]))[:, 0]
        lost = np.isnan(values) & ~np.isnan(self.parent_estimate)
        if lost.any():
            return self.parent.explain(number, int(np.argmax(lost)))
        return self.mapping.explain(values)

    def warn_of_data(self) -> None:
        self.parent.warn_of_data()

    def on_few_units(self) -> Array | None:
        values = self.parent.on_few_units()
        return None if values is None else self.mapping(values)

    @property
    def is_piece(self) -> bool:
        return self.parent.is_piece

    def later(self) -> Self:
        self.mapping.check_unchanged()
        return replace(self, parent=self.parent.later())

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        if need == "unit_names":
            return self.parent.evidence(need, record, options)
        self.mapping.check_unchanged()
        if need in ("influence", "neighbours"):
            influence = self.parent.evidence(need, record, options)
            return self.mapping.influence(influence, self.parent_estimate)
        return self.parent.with_mapping(self.mapping).evidence(need, record, options)

    def with_mapping(self, mapping: Mapping) -> Resampler:
        return self.parent.with_mapping(self.mapping).with_mapping(mapping)
