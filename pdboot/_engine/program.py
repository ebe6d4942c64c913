"""Evaluates a graph on a batch of resamples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine import quantiles, values
from pdboot._engine.graph import Apply, Constant, Drawn, Fixed, Graph, Moved, Node, Reduce, Weights
from pdboot._engine.moments import Moments, Shared
from pdboot._engine.values import Value
from pdboot._schemes.sampler import Batch, Sampler
from pdboot._types import Array


class Program:
    """A graph, with all that can be worked out before any resample is drawn."""

    def __init__(self, graph: Graph, sampler: Sampler) -> None:
        self.graph, self.design = graph, sampler.design
        self.original = sampler.original_batch()
        self.nodes = list(graph.nodes())
        self.moments: dict[Reduce, Moments] = {}
        self.presorted: dict[Node, quantiles.Presorted] = {}
        reductions = [node for node in self.nodes if isinstance(node, Reduce)]
        shared: Shared = {}
        for node in reductions:
            self._prepare(node, shared)
        # Reductions of fixed values with no factor share one pass over the counts.
        fused = [node for node in self.moments if _is_plain(node)]
        self.features, self.spans = self._stack(fused)
        self.needs_rows = len(fused) < len(reductions)
        self.is_sums = not self.needs_rows and not self.presorted

    def _prepare(self, node: Reduce, shared: Shared) -> None:
        if {type(arg) for arg in node.args} not in ({Fixed}, {Moved}):
            return
        args = [arg.values for arg in node.args if isinstance(arg, Fixed | Moved)]
        design, kind = self.design, node.kind
        if kind == "quantile":
            kind = "count"
            if node.args[0] not in self.presorted:
                sorter = quantiles.Presorted(args[0], design.group_rows, design.unit_of_row)
                self.presorted[node.args[0]] = sorter
        self.moments[node] = Moments(kind, node.parameter, args, design.group_rows, shared)

    def _stack(self, nodes: list[Reduce]) -> tuple[Array, dict[Reduce, list[slice]]]:
        """Features (feature, unit), and where each reduction's own lie among them."""
        own = {node: self.moments[node].release() for node in nodes}
        blocks, end = [np.ones((1, self.design.n_rows))], 1
        span_of = {id(None): slice(0, 1)}
        for feature in chain(*own.values()):
            if feature is not None and id(feature) not in span_of:
                blocks.append(feature[:, 0])
                span_of[id(feature)] = slice(end, end := end + len(feature))
        spans = {node: [span_of[id(feature)] for feature in own[node]] for node in nodes}
        return np.ascontiguousarray(self.design.per_unit(np.vstack(blocks))), spans

    @cached_property
    def cells(self) -> int:
        """The most cells in any column."""
        columns = [node.values for node in self.nodes if isinstance(node, Fixed | Moved)]
        return max(map(len, (*columns, *self.original.columns.values())), default=1)

    def totals(self, counts: Array | None, large: bool) -> Array:
        """The sums (feature, replicate, group) of all fused features."""
        bounds = self.design.group_units
        if counts is None:
            return _segments.reduce(np.add, self.features[:, None], bounds)
        return _kernels.weighted_sums(counts, self.features, bounds, large)


def _is_plain(node: Reduce) -> bool:
    return node.factor is None and all(isinstance(arg, Fixed) for arg in node.args)


@dataclass(frozen=True, eq=False)
class LostTerms:
    """What a jackknife takes from its group's totals, one lane at a time."""

    terms: Array  # (feature, lane)
    bounds: Array  # of each group's lanes


class Pass:
    """The value of every node on one batch.

    The last axis of a reduced value runs over lanes. Lanes are groups, unless there are
    `deletions`: the jackknife makes a lane of each.
    """

    def __init__(
        self,
        program: Program,
        batch: Batch,
        large: bool = False,
        deletions: LostTerms | None = None,
    ) -> None:
        self._program, self._batch, self._large = program, batch, large
        self._totals = program.totals(batch.counts, large)
        self._before_deletion = self._totals
        self._group_of_lane: Array | None = None
        if deletions is not None:
            self._before_deletion = _segments.spread(self._totals, deletions.bounds)
            self._totals = self._before_deletion - deletions.terms[:, None]
            self._group_of_lane = _segments.owners(deletions.bounds)
        self._bounds = program.design.group_rows
        self.shape = (batch.size, self._totals.shape[-1])
        self.values: dict[Node, Value] = {}
        for node in program.nodes:
            self.values[node] = self._evaluate(node)

    def _evaluate(self, node: Node) -> Value:
        batch = self._batch
        if isinstance(node, Apply):
            return self._apply(node)
        if isinstance(node, Reduce):
            return self._quantile(node) if node.kind == "quantile" else self._moment(node)
        if isinstance(node, Weights):
            assert batch.weights is not None
            return Value(batch.weights[None])
        if isinstance(node, Drawn):
            return Value(batch.columns.get(node.name, self._program.original.columns[node.name]))
        assert isinstance(node, Constant | Fixed | Moved)
        return Value(node.values)

    def _rows(self, node: Node) -> Value:
        """A node's value, lined up with the rows."""
        value, order = self.values[node], self._batch.order
        if isinstance(node, Moved) and order is not None:
            return Value(node.values[:, 0].take(order, axis=1))
        return value if node.by_row else value.map(lambda a: _segments.spread(a, self._bounds))

    def _lanes(self, per_group: Array) -> Array:
        if self._group_of_lane is None or per_group.shape[-1] == 1:
            return per_group
        return per_group.take(self._group_of_lane, axis=-1)

    def _apply(self, node: Apply) -> Value:
        args = [self._rows(arg) if node.by_row else self.values[arg] for arg in node.args]
        return values.apply(node, args)

    @cached_property
    def _row_counts(self) -> Array | None:
        counts = self._batch.counts
        return None if counts is None else self._program.design.per_row(counts)[None]

    def _weights(self, node: Reduce) -> tuple[Array, Array | None]:
        """The rows' counts times the factor, and where noise may have flipped the factor."""
        counts = self._row_counts
        if node.factor is None:
            return np.ones((1, 1, self._bounds[-1]), np.uint8) if counts is None else counts, None
        factor = self._rows(node.factor)
        weights = factor.data if counts is None else counts * factor.data
        jitter = self._jitter([factor])
        return weights, None if jitter is None else jitter > 0

    def _source_weights(self, node: Reduce, weights: Array) -> Array:
        """Weights (replicate, row) for the unmoved values: moving the weights is cheaper."""
        order = self._batch.order
        if order is None or isinstance(node.args[0], Fixed):
            return np.asarray(weights[0])
        if self._program.design.clustered:  # all rows of a cluster take one row's value
            weights = weights.astype(np.float64, copy=False)
        order, amounts = np.broadcast_arrays(order, weights[0])
        return _kernels.gather_back(amounts, order)

    def _jitter(self, args: Sequence[Value]) -> Array | None:
        """The largest noise in each group's rows."""
        worst = None
        for noise in (arg.noise for arg in args if arg.noise is not None):
            if noise.shape[-1] > 1:
                noise = _segments.reduce(np.fmax, noise, self._bounds)
            worst = noise if worst is None else np.fmax(worst, noise)
        return worst

    def _moment(self, node: Reduce) -> Value:
        program = self._program
        if node in program.spans:
            sums = [self._totals[span] for span in program.spans[node]]
            added = [self._before_deletion[span] for span in program.spans[node]]
            return program.moments[node].finish(sums, self._lanes, before_deletion=added)
        weights, flipped = self._weights(node)
        if node in program.moments and len(weights) == 1:
            moments, jitter = program.moments[node], None
            sums = self._prepared_sums(moments, self._source_weights(node, weights))
        else:
            args = [self._rows(arg) for arg in node.args]
            moments = Moments(node.kind, node.parameter, [a.data for a in args], self._bounds, {})
            sums = [self._dense_sum(feature, weights) for feature in moments.features]
            jitter = self._jitter(args)
        result = moments.finish(sums, self._lanes, node.whole, jitter)
        return result if flipped is None else result.doubted(flipped)

    def _prepared_sums(self, moments: Moments, weights: Array) -> list[Array]:
        ones = np.ones((1, 1, weights.shape[1]))
        features = [(ones if feature is None else feature)[:, 0] for feature in moments.features]
        stacked = np.vstack(features, dtype=np.float64)
        sums = _kernels.weighted_sums(weights, stacked, self._bounds, self._large)
        ends = _segments.bounds_of([len(feature) for feature in features])
        return [sums[start:stop] for start, stop in pairwise(ends)]

    def _dense_sum(self, feature: Array | None, weights: Array) -> Array:
        weights = weights.astype(np.float64, copy=False)
        if feature is not None and len(self._bounds) == 2:
            return np.asarray(np.einsum("...i,...i->...", feature, weights)[..., None])
        terms = weights if feature is None else feature * weights
        return _segments.reduce(np.add, terms, self._bounds)

    def _quantile(self, node: Reduce) -> Value:
        program, q, counts = self._program, node.parameter, self._batch.counts
        sorter = program.presorted.get(node.args[0])
        if sorter and node in program.spans:
            counts = np.ones((1, program.design.n_units), np.uint8) if counts is None else counts
            return sorter.quantile(q, counts, sorter.units, self._totals[program.spans[node][0]])
        weights, flipped = self._weights(node)
        if sorter and node not in program.spans and node.whole and len(weights) == 1:
            counts = self._source_weights(node, weights)
            totals = self._prepared_sums(program.moments[node], counts)[0]
            result = sorter.quantile(q, counts, sorter.rows, totals)
        else:
            rows = self._rows(node.args[0])
            result = quantiles.quantile(q, rows.data, weights, self._bounds, node.whole)
            jitter = self._jitter([rows])
            result = result if jitter is None else result.noisier(jitter)
        return result if flipped is None else result.doubted(flipped)
