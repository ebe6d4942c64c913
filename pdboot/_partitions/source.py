"""Makes an ordinary `BootResult` from passes over a Dask frame."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from pdboot import _memory
from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._labels.frames import FrameTable
from pdboot._labels.grid_shapes import stacked
from pdboot._labels.outputs import Outputs
from pdboot._labels.sample import Sample
from pdboot._partitions.map_reduce import Group, Partitioned, Totals, one_pass
from pdboot._partitions.moments import TracedMoments
from pdboot._partitions.summary import Summary
from pdboot._plan.spec import Options, title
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

    Its design has one row for each group, with the group's size as its count.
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
        self.workers = frames.options.workers

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        _, finished = self._frames.finished(self._summary, numbers)
        return np.vstack([values[:, 1:] for _, _, values in finished])

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return "the weights left too few rows for the statistic"


@dataclass(frozen=True, eq=False)
class Frames:
    """Everything that a plan for a Dask frame knows."""

    source: Partitioned
    options: Options
    cluster_name: Hashable

    @property
    def offer(self) -> Offer:
        return Offer.of(_Poisson([1], self.source.cluster is not None))

    def result(
        self, statistic: Any, fill_value: Any, request: Request | None = None, by_cell: bool = False
    ) -> BootResult:
        if fill_value is not None:
            raise ValueError("fill_value would be ignored: on a Dask frame no label can be absent.")
        design_columns = (self.cluster_name, *(key.name for key in self.source.keys))
        summary = TracedMoments(statistic, self.source.data._meta, design_columns)
        return self.bootstrap(summary, title(statistic))

    def finished(
        self, summary: Summary, numbers: Array
    ) -> tuple[Totals, list[tuple[Group, Outputs, Array]]]:
        """Each group that has rows to use, in order, with its labels and values."""
        totals = one_pass(self.source, summary, self.options.seed, numbers)
        groups = [
            replace(g, rows=summary.rows_used(g.state, g.rows)) for g in totals.groups.values()
        ]
        groups = [group for group in groups if group.rows]
        if not groups:
            raise ValueError("The data has no rows to use. Check the filter that made it.")
        order = self._index(groups).sort_values(return_indexer=True)[1] if self.source.keys else [0]
        with silence():
            return totals, [(groups[i], *summary.finish(groups[i].state)) for i in order]

    def _index(self, groups: list[Group]) -> Any:
        names = [key.name for key in self.source.keys]
        index = pd.MultiIndex.from_tuples([group.label for group in groups], names=names)
        return index if len(names) > 1 else index.get_level_values(0)

    def bootstrap(self, summary: Summary, name: str) -> BootResult:
        assert self.options.B is not None
        _memory.check_replicates(1, self.options.B)
        totals, finished = self.finished(summary, np.arange(self.options.B))
        groups = [group for group, _, _ in finished]
        sampler = _Poisson([group.rows for group in groups], self.source.cluster is not None)
        left_out = sum(group.rows for group in totals.groups.values()) - sum(g.rows for g in groups)
        if left_out:
            warn(f"A missing value in the formula leaves out {counted(left_out, 'row')}.")
        labels = self._index(groups) if self.source.keys else None
        layouts = [replace(layout, values=values[:, 0]) for _, layout, values in finished]
        shape, estimate = stacked(labels, dict(enumerate(layouts)))
        dist = Distribution(estimate, np.vstack([values[:, 1:] for _, _, values in finished]))
        sample = Sample(
            FrameTable(pd.DataFrame()), sampler.design, labels, {}, (), totals.ungrouped
        )
        evaluator = _Passes(self, summary, dist, shape.group_of_output)
        experiment = Experiment(
            evaluator,
            sampler,
            shape,
            sample,
            self.options.seed,
            _no_binding,
            Offer.of(sampler),
            name,
        )
        dist.replicates[experiment.too_small] = np.nan
        return checked(BootResult, Run(experiment, dist))


def _no_binding(statistic: Any) -> NoReturn:
    raise NotImplementedError("The offer has no studentized interval.")
