"""The resampler of some of another's outputs. They keep every method that they had."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pdboot._intervals.evidence import Evidence, Need
from pdboot._record.mappings import Chained, Mapping, Selection
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._resampling.resampler import Resampler
from pdboot._schemes.rules import IntervalRules
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class SelectedResampler(Resampler):
    parent: Resampler
    whole: Record  # the parent's
    selection: Selection
    rules: IntervalRules

    def replicates(self, numbers: Array) -> Array:
        return self.selection(self.parent.replicates(numbers))

    def explain(self, number: int, output: int) -> str:
        return self.parent.explain(number, int(self.selection.outputs[output]))

    def warn_of_data(self) -> None:
        self.parent.warn_of_data()

    def on_few_units(self) -> Array | None:
        values = self.parent.on_few_units()
        return None if values is None else self.selection(values)

    @property
    def is_piece(self) -> bool:
        return self.parent.is_piece

    def later(self) -> Self:
        return replace(self, parent=self.parent.later())

    def _whole_like(self, record: Record) -> Record:
        """The parent's record, with as many replicates as `record` has come to have."""
        whole = self.whole
        if record.B == whole.B:
            return whole
        more = self.parent.later().replicates(np.arange(whole.B, record.B))
        return replace(whole, dist=whole.dist.of(np.hstack([whole.dist.replicates, more])))

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        reads_replicates = need in ("errors", "inner_shares", "restricted")
        whole = self._whole_like(record) if reads_replicates else self.whole
        parts: dict[str, Any] = {need: self.parent.evidence(need, whole, options)}
        return getattr(Evidence(**parts).take(self.selection.outputs), need)

    def with_mapping(self, mapping: Mapping) -> Resampler:
        return self.parent.with_mapping(Chained(self.selection, mapping))

    def derived(self, mapping: Mapping, before: Record, after: Record) -> Resampler:
        chained = Chained(self.selection, mapping)
        return self.parent.derived(chained, self._whole_like(before), after)
