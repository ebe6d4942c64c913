"""Traced statistics that are functions of weighted sums.

No partition knows the mean of the whole, so each sums its products around centres of its own.
Two such sets of sums are moved to a common centre and added. At the end the totals go to the
reductions' own formulas, and the batch engine's program does the rest.
"""

import itertools
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdboot._engine.cells import largest_behind
from pdboot._engine.graph import Fixed, Graph, Node, Reduce
from pdboot._engine.passes import Pass
from pdboot._engine.program import Program
from pdboot._engine.reductions.sums import OfSums, Sums
from pdboot._engine.values import Value
from pdboot._engine.workers import Workers
from pdboot._labels import outputs
from pdboot._labels.frames import FrameTable
from pdboot._labels.outputs import Layout
from pdboot._labels.prepared import PreparedData
from pdboot._partitions.summary import Summary, Weigh, made_up
from pdboot._schemes.rows import Rows
from pdboot._schemes.sampler import Batch
from pdboot._statistics import binding
from pdboot._statistics.names import as_function
from pdboot._trace.refusals import Untraceable
from pdboot._trace.tracing import TracedStatistic, trace_statistic
from pdboot._types import Array, Labelled

_ONWARD = (
    "On a Dask frame, use means, sums, counts, variances, correlations and arithmetic on them; "
    "for groups, groupby(...).boot(). Otherwise take a .sample(), .compute() it, and use pandas."
)


@dataclass(frozen=True, eq=False)
class _Powers:
    """Weighted sums of products of a reduction's arguments, less their `centres`."""

    centres: Array
    sums: dict[tuple[int, ...], Array]  # by the arguments multiplied; () for the weights

    def around(self, centres: Array) -> "_Powers":
        """By the binomial theorem: each factor gives either itself or the shift."""
        shifts = self.centres - centres
        moved = {}
        for product in self.sums:
            terms = []
            for kept in itertools.product((True, False), repeat=len(product)):
                stays = tuple(itertools.compress(product, kept))
                gone = [arg for arg, keep in zip(product, kept, strict=True) if not keep]
                terms.append(self.sums[stays] * shifts[gone].prod())
            moved[product] = np.sum(terms, axis=0)
        return _Powers(centres, moved)

    def __add__(self, other: "_Powers") -> "_Powers":
        ours, theirs = self.sums[()][0], other.sums[()][0]
        centres = self.centres + (other.centres - self.centres) * (theirs / max(ours + theirs, 1))
        first, second = self.around(centres).sums, other.around(centres).sums
        return _Powers(centres, {product: first[product] + second[product] for product in first})


def _reductions(graph: Graph) -> list[Reduce]:
    nodes = graph.reductions()
    if not all(isinstance(node.reduction, OfSums) for node in nodes):
        raise Untraceable("a quantile, minimum or maximum, which is not a sum over rows")
    args_are_fixed = all(isinstance(arg, Fixed) for node in nodes for arg in node.args)
    has_factors = any(node.factor for node in nodes)
    if not args_are_fixed or has_factors or any(output.present for output in graph.outputs):
        raise Untraceable("a statistic whose rows or labels depend on other rows")
    return nodes


class TracedMoments(Summary):
    """Each partition traces the statistic again, so that pandas does its row-wise work there."""

    def __init__(
        self, statistic: Any, meta: Labelled, design_columns: tuple[Hashable, ...]
    ) -> None:
        """`design_columns` are the cluster column and the group keys."""
        prepared = PreparedData.prepare(FrameTable(made_up(meta)), None, {}, 0).without(
            design_columns
        )
        self._function: Callable[..., Any] = as_function(statistic, prepared, has_weights=False)
        self._sampler = Rows(prepared.design)
        try:
            traced = self._trace(prepared.table.data)
            self._graph = traced.graph
            self._nodes = _reductions(traced.graph)
            checked = binding.bind(
                self._function, prepared, self._sampler, "auto", np.nan, Workers()
            )
        except Untraceable as refusal:
            raise ValueError(f"One pass over partitions cannot take {refusal}. {_ONWARD}") from None
        if checked.evaluator.note:
            raise ValueError(
                f"The statistic must be traced, but: {checked.evaluator.note}. {_ONWARD}"
            )
        self._layout, self._returned = checked.labels.layouts[0], outputs.read(traced.returned)
        self._slots = np.atleast_1d(self._layout.match(self._returned, np.nan)).astype(np.int64)

    def _trace(self, data: Labelled) -> TracedStatistic:
        prepared = PreparedData.prepare(FrameTable(data.reset_index(drop=True)), None, {}, 0)
        return trace_statistic(
            self._function, prepared.table.data, Rows(prepared.design), partial=True
        )

    def prepare(self, partition: Labelled) -> list[Reduce]:
        try:
            traced = self._trace(partition)
            nodes = _reductions(traced.graph)
        except Untraceable as refusal:
            raise ValueError(f"One pass over partitions cannot take {refusal}. {_ONWARD}") from None
        same_steps = [n.reduction for n in nodes] == [n.reduction for n in self._nodes]
        if not same_steps or outputs.read(traced.returned).labels != self._returned.labels:
            raise ValueError(f"The statistic takes other steps on other partitions. {_ONWARD}")
        return nodes

    def reduce(
        self, prepared: list[Reduce], rows: Array, weigh: Weigh, group: str
    ) -> list[_Powers]:
        parts = [_features(node, rows) for node in prepared]
        stacked = [np.ones(len(rows)), *(f for _, features in parts for f in features.values())]
        total, *sums = weigh(np.array(stacked), rows)
        each = iter(sums)
        powers = [
            _Powers(centres, {key: next(each) for key in features}) for centres, features in parts
        ]
        return [_Powers(np.zeros(0), {(): total}), *powers]

    def has_value(self, prepared: list[Reduce], partition: Labelled) -> list[Array]:
        # A complete row that a mask leaves out is still a unit.
        complete = partition.notna().to_numpy().reshape(len(partition), -1).all(axis=1)
        rows = np.arange(len(partition))
        return [complete | ~np.isnan(_arguments(node, rows)).any(axis=0) for node in prepared]

    def units(self, drawn: int, with_value: list[int]) -> Array:
        """An output has as many units as the fullest of its reductions."""
        counts: dict[Node, int] = dict(zip(self._nodes, with_value, strict=True))
        largest = np.concatenate(
            [
                np.broadcast_to(largest_behind(output.node, counts), output.cells)
                for output in self._graph.outputs
            ]
        )
        return np.where(largest < 0, drawn, largest).take(self._slots)

    def merge(self, first: list[_Powers], second: list[_Powers]) -> list[_Powers]:
        return [a + b for a, b in zip(first, second, strict=True)]

    def finish(self, state: list[_Powers]) -> tuple[Layout, Array]:
        total = state[0].sums[()]
        scale = total[0] / total  # so that each replicate's weights sum to the number of rows
        reduced = {
            node: _finished(node, powers, scale)
            for node, powers in zip(self._nodes, state[1:], strict=True)
        }
        done = Pass(Program(self._graph, self._sampler), Batch(len(total)), reduced=reduced)
        values = done.outputs(np.nan).data[self._slots, :, 0]
        # No real function is at hand to settle what the trace assumed, so those fail.
        for guard in self._graph.guards:
            holds = np.isfinite(done.values[guard].data[..., 0]).all(axis=0)
            values = np.where(holds, values, np.nan)
        return self._layout, values


def _arguments(node: Reduce, rows: Array) -> Array:
    return np.array([arg.values[0, 0, rows] for arg in node.args if isinstance(arg, Fixed)], float)


def _features(node: Reduce, rows: Array) -> tuple[Array, dict[tuple[int, ...], Array]]:
    args = _arguments(node, rows)
    known = ~np.isnan(args).any(axis=0)
    centres = args[:, known].mean(axis=1) if known.any() else np.zeros(len(args))
    centred = np.where(known, args - centres[:, None], 0)
    assert isinstance(node.reduction, OfSums)
    products = {which: centred[list(which)].prod(axis=0) for which in node.reduction.products}
    return centres, {(): known.astype(float), **products}


def _finished(node: Reduce, powers: _Powers, scale: Array) -> Value:
    n, *sums = (each * scale for each in powers.sums.values())
    assert isinstance(node.reduction, OfSums)
    centres = list(powers.centres[:, None])
    result = node.reduction.formula(Sums(n, sums, sums, centres, reach=np.zeros(1)))
    return Value(result.data[None, :, None])
