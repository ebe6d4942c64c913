"""Makes an ordinary `BootResult` from passes over a Dask frame."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pdboot import _memory
from pdboot._intervals.distribution import Distribution
from pdboot._labels.grid_labels import stacked
from pdboot._labels.outputs import Layout
from pdboot._partitions.keys import Partitioned
from pdboot._partitions.map_reduce import Group, Totals, one_pass
from pdboot._partitions.moments import TracedMoments
from pdboot._partitions.summary import Summary
from pdboot._plan.recipe import title
from pdboot._plan.settings import Settings
from pdboot._plan.types import FillValue, Statistic
from pdboot._record.record import Provenance, Record, Units
from pdboot._resampling import data_cautions
from pdboot._resampling.resampler import Resampler
from pdboot._resampling.run import Run
from pdboot._results.result import BootResult
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._types import Array
from pdboot._warnings import counted, silence, warn

RULES = IntervalRules(methods=(*FIRST_ORDER, "bc"))


@dataclass(frozen=True, eq=False)
class _Passes(Resampler):
    """Draws more replicates by another pass over the frame."""

    frames: "Frames"
    summary: Summary
    groups: pd.Index | None
    is_small: Array  # for each group
    ungrouped: int
    rules: IntervalRules = RULES

    def replicates(self, numbers: Array) -> Array:
        _, _, results = self.frames.finished(self.summary, numbers)
        return np.vstack([result.replicates for result in results])

    def explain(self, number: int, output: int) -> str:
        return "the weights left too few rows for the statistic"

    def warn_of_data(self) -> None:
        data_cautions.about_ungrouped(self.ungrouped)
        data_cautions.about_small_groups(self.groups, self.is_small, self.frames.noun)


@dataclass(frozen=True, eq=False)
class _GroupResult:
    layout: Layout  # with the estimates
    replicates: Array
    drawn: int  # rows or clusters
    units: Array  # for each output, those that have a value

    @classmethod
    def of(cls, group: Group, summary: Summary) -> Self:
        with silence():
            layout, values = summary.finish(group.state)
        drawn = min(group.units.count, _rows_used(group, summary))
        units = summary.units(drawn, [each.count for each in group.with_value])
        layout = replace(layout, values=values[:, 0])
        replicates = values[:, 1:] if drawn > 1 else np.full_like(values[:, 1:], np.nan)
        return cls(layout, replicates, drawn, np.broadcast_to(units, len(values)))

    def emptied(self) -> Self:
        """The result for a group that has no rows."""
        layout = replace(self.layout, values=np.full(len(self.units), np.nan))
        replicates = np.full_like(self.replicates, np.nan)
        return type(self)(layout, replicates, 0, np.zeros_like(self.units))


def _rows_used(group: Group, summary: Summary) -> int:
    return summary.rows_used(group.state, group.units.rows)


@dataclass(frozen=True, eq=False)
class Frames:
    """Everything that a plan for a Dask frame knows."""

    source: Partitioned
    settings: Settings

    @property
    def noun(self) -> str:
        return "row" if self.source.cluster is None else "cluster"

    @property
    def scheme(self) -> str:
        by_cluster = "" if self.source.cluster is None else " by cluster"
        return f"Poisson weights{by_cluster} on a Dask frame"

    def result(self, statistic: Statistic, fill_value: FillValue) -> BootResult:
        if fill_value is not None:
            raise ValueError("fill_value would be ignored: on a Dask frame no label can be absent.")
        design_columns = (self.source.cluster_column, *self.source.key_columns)
        summary = TracedMoments(statistic, self.source.data._meta, design_columns)
        return self.bootstrap(summary, title(statistic))

    def finished(
        self, summary: Summary, numbers: Array
    ) -> tuple[Totals, pd.Index | None, list[_GroupResult]]:
        """One pass: its totals, the labels of the groups or None, and their results in order."""
        totals = one_pass(self.source, summary, self.settings.seed, numbers)
        groups = [group for group in totals.groups.values() if _rows_used(group, summary)]
        if not groups:
            raise ValueError("The data has no rows to use. Check the filter that made it.")
        results = [_GroupResult.of(group, summary) for group in groups]
        if not self.source.keys:
            return totals, None, results
        labels, places = self.source.all_groups([group.label for group in groups])
        empty = results[0].emptied()
        return totals, labels, [empty if place < 0 else results[place] for place in places]

    def bootstrap(self, summary: Summary, name: str) -> BootResult:
        assert self.settings.B is not None
        _memory.check_replicates(1, self.settings.B)
        totals, labels, results = self.finished(summary, np.arange(self.settings.B))
        left_out = sum(g.units.rows - _rows_used(g, summary) for g in totals.groups.values())
        if left_out:
            warn(f"A missing value in the formula leaves out {counted(left_out, 'row')}.")
        outputs, estimate = stacked(labels, dict(enumerate(result.layout for result in results)))
        drawn = np.array([result.drawn for result in results])
        with_value = np.concatenate([result.units for result in results])
        record = Record(
            outputs,
            Distribution(estimate, np.vstack([result.replicates for result in results])),
            RULES,
            Provenance(name, self.scheme, self.settings.seed, "batch", None),
            Units.of(self.noun, with_value, drawn[outputs.group_of_output], outputs),
        )
        passes = _Passes(self, summary, labels, drawn < 2, totals.ungrouped)
        return BootResult(Run(record, passes).checked())
