"""Makes an ordinary `BootResult` from passes over a Dask frame."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from pdboot import _memory
from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._labels.frames import FrameTable
from pdboot._labels.grid_labels import stacked
from pdboot._labels.outputs import Layout
from pdboot._labels.prepared import PreparedData
from pdboot._partitions.keys import Partitioned
from pdboot._partitions.map_reduce import Group, Totals, one_pass
from pdboot._partitions.moments import TracedMoments
from pdboot._partitions.summary import Summary
from pdboot._plan.recipe import Settings, title
from pdboot._results.experiment import Experiment
from pdboot._results.request import Offer, Request
from pdboot._results.result import BootResult, checked
from pdboot._results.run import Run
from pdboot._schemes.design import Design
from pdboot._schemes.sampler import FIRST_ORDER, Batch, Resample, Sampler
from pdboot._types import Array
from pdboot._warnings import counted, silence, warn


class _Poisson(Sampler):
    """Only names the scheme: the weights are drawn on the workers.

    Its design has one row for each group, with the group's units as its count.
    """

    methods = (*FIRST_ORDER, "bc")

    def __init__(self, sizes: list[int], clustered: bool) -> None:
        bounds, keys = np.arange(len(sizes) + 1), np.zeros(len(sizes), np.uint64)
        super().__init__(Design.build(bounds, keys, counts=np.array(sizes)))
        self.name = "Poisson weights" + " by cluster" * clustered + " on a Dask frame"

    def batch(self, numbers: Array) -> Batch:
        raise NotImplementedError

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        raise NotImplementedError


class _Passes(Evaluator):
    engine = "batch"

    def __init__(
        self, frames: "Frames", summary: Summary, run: Distribution, groups: Array
    ) -> None:
        self._frames, self._summary = frames, summary
        self.estimate, self.group_of_output = run.estimate, groups
        self.workers = frames.settings.workers

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        _, _, results = self._frames.finished(self._summary, numbers)
        return np.vstack([result.replicates for result in results])

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return "the weights left too few rows for the statistic"


@dataclass(frozen=True, eq=False)
class _Counted(Experiment):
    """An experiment whose data is not at hand, so that its pass has counted the units."""

    counted_units: Array

    @cached_property
    def units(self) -> Array:
        return self.counted_units

    @cached_property
    def too_small(self) -> Array:
        drawn = self.sampler.design.group_observations
        return np.asarray(drawn[self.evaluator.group_of_output] < 2)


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
        return cls(layout, values[:, 1:], drawn, np.broadcast_to(units, len(values)))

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
    def offer(self) -> Offer:
        return Offer.of(_Poisson([1], self.source.cluster is not None))

    def result(
        self, statistic: Any, fill_value: Any, request: Request | None = None, by_cell: bool = False
    ) -> BootResult:
        if fill_value is not None:
            raise ValueError("fill_value would be ignored: on a Dask frame no label can be absent.")
        design_columns = (self.source.cluster_column, *self.source.key_columns)
        summary = TracedMoments(statistic, self.source.data._meta, design_columns)
        return self.bootstrap(summary, title(statistic))

    def finished(self, summary: Summary, numbers: Array) -> tuple[Totals, Any, list[_GroupResult]]:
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
        sampler = _Poisson([result.drawn for result in results], self.source.cluster is not None)
        shape, estimate = stacked(labels, dict(enumerate(result.layout for result in results)))
        dist = Distribution(estimate, np.vstack([result.replicates for result in results]))
        no_rows = FrameTable(pd.DataFrame())
        prepared = PreparedData(no_rows, sampler.design, labels, {}, (), totals.ungrouped)
        evaluator = _Passes(self, summary, dist, shape.group_of_output)
        experiment = _Counted(
            evaluator,
            sampler,
            shape,
            prepared,
            self.settings.seed,
            _no_binding,
            Offer.of(sampler),
            name,
            np.concatenate([result.units for result in results]),
        )
        dist.replicates[experiment.too_small] = np.nan
        return checked(BootResult, Run(experiment, dist))


def _no_binding(statistic: Any) -> NoReturn:
    raise NotImplementedError("The offer has no studentized interval.")
