"""Evaluates a program on one batch of resamples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine import cells
from pdboot._engine.graph import Fixed, GraphOutput, Labels, Moved, Node, Reduce
from pdboot._engine.positions import Positions
from pdboot._engine.program import Program, Route
from pdboot._engine.reductions.base import Prepared, Tally, WeightedRows
from pdboot._engine.runs import Runs, label_runs, largest_noise
from pdboot._engine.totals import FeatureTable
from pdboot._engine.values import Value
from pdboot._schemes.sampler import Batch
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class LostTerms:
    """What a jackknife takes from its group's totals, one lane at a time."""

    terms: Array  # (sum, lane), with the sums of `Program.terms`
    bounds: Array  # of each group's lanes


@dataclass(frozen=True, eq=False)
class _Deletions:
    """The totals of a whole table and what each deletion takes off: (feature, replicate, lane)."""

    totals: Array
    terms: Array
    to_lanes: Callable[[Array], Array]

    @classmethod
    def of(cls, totals: Array, terms: Array, lane_bounds: Array) -> "_Deletions":
        """From totals (feature, replicate, run), with a lane for each deletion from each run."""
        n_labels = len(terms) // len(totals)
        lanes_in_run = np.tile(np.diff(lane_bounds), n_labels)
        to_lanes = partial(_segments.spread, bounds=_segments.bounds_of(lanes_in_run))
        return cls(to_lanes(totals), terms.reshape(len(totals), 1, -1), to_lanes)

    def finish(self, prepared: Prepared, spans: Sequence[slice], large: bool) -> Value:
        totals = [self.totals[span] for span in spans]

        def formula(*terms: Array) -> tuple[Array, Array | None]:
            sums = [total - term for total, term in zip(totals, terms, strict=True)]
            value = prepared.finish(Tally(sums, totals, self.to_lanes))
            return value.data, value.noise

        return Value(*_kernels.item_by_item(formula, [self.terms[span] for span in spans], large))


class Pass:
    """The value of every node on one batch. It is the `graph.Evaluation` that the nodes read."""

    def __init__(
        self,
        program: Program,
        batch: Batch,
        large: bool = False,
        lost: LostTerms | None = None,
        reduced: Mapping[Reduce, Value] | None = None,
    ) -> None:
        """`reduced` has the results of the reductions, if they were computed elsewhere."""
        self.design = program.design
        self.batch = batch
        self.original = program.original
        self._program = program
        self._large = large
        self._lost = lost
        self._reduced = reduced
        self._lanes = self.design.n_groups if lost is None else int(lost.bounds[-1])
        self._moved_runs: dict[Labels, Runs] = {}
        self.values: dict[Node, Value] = {}
        positions = Positions(self, program.on_positions) if program.on_positions else None
        for node in program.nodes:
            on = positions if positions and node in program.on_positions else self
            self.values[node] = node.evaluate(on)

    def outputs(self, fill: float) -> Value:
        """The outputs (slot, replicate, lane), with a slot for each cell of each."""
        graph = self._program.graph
        sizes = [output.cells for output in graph.outputs]
        shape = (sum(sizes), self.batch.size, self._lanes)
        result = cells.concatenate([self._output(each, fill) for each in graph.outputs], sizes)
        for guard in (self.values[node] for node in graph.guards):
            broken = ~np.isfinite(guard.data if guard.noise is None else guard.data + guard.noise)
            result = result.doubted(np.asarray(broken.any(axis=0)))
        return result.map(lambda array: np.broadcast_to(array, shape))

    def _output(self, output: GraphOutput, fill: float) -> Value:
        value = self.values[output.node]
        if output.present is None:
            return value
        present = self.values[output.present]
        has_label = present.data == 1
        if not has_label.all():
            noise = None if value.noise is None else np.where(has_label, value.noise, 0)
            value = Value(np.where(has_label, value.data, fill), noise)
        return value if present.noise is None else value.doubted(present.noise > 0)

    def rows(self, node: Node) -> Value:
        if isinstance(node, Moved) and self.batch.order is not None:
            return Value(_kernels.moved(node.values[:, 0], self.batch.order))
        value = self.values[node]
        if node.by_row:
            return value
        return value.map(partial(_segments.spread, bounds=self.design.group_rows))

    def reduce(self, node: Reduce) -> Value:
        """By one of the three routes that `program` describes."""
        if self._reduced is not None:
            return self._reduced[node]
        runs = self._runs(node.by)
        route = self._program.routes.get(node)
        if route is not None and route.table.by_unit:
            return self._fold(self._fused(node, route), runs)

        factor = None if node.factor is None else self.rows(node.factor)
        weights = self._weights(factor)
        if route is not None and len(weights) == 1:
            result = self._prepared(node, route, weights[0])
        else:
            result = self._anew(node, runs, weights)
        flips = None if factor is None else largest_noise([factor], runs)
        return self._fold(result if flips is None else result.doubted(flips > 0), runs)

    def _fold(self, result: Value, runs: Runs) -> Value:
        shape = (len(result.data), self.batch.size, self._lanes)
        return result.map(lambda array: runs.fold(array, shape))

    def _runs(self, labels: Labels | None) -> Runs:
        if labels is None or isinstance(labels.codes, Fixed):
            return self._program.fixed_runs[labels]
        if labels not in self._moved_runs:
            order = self.batch.order
            codes = labels.codes.values[0]
            codes = codes if order is None else codes[0].take(order)
            self._moved_runs[labels] = label_runs(codes, labels.count, self.design.group_rows)
        return self._moved_runs[labels]

    @cached_property
    def _fused_totals(self) -> dict[FeatureTable, Array]:
        return {
            table: table.totals(self.batch.counts, self._large) for table in self._program.fused
        }

    @cached_property
    def _deletions(self) -> dict[FeatureTable, _Deletions]:
        assert self._lost is not None
        by_table = {}
        first_sum = 0
        for table, totals in self._fused_totals.items():
            terms = self._lost.terms[first_sum : first_sum + table.n_sums]
            by_table[table] = _Deletions.of(totals, terms, self._lost.bounds)
            first_sum += table.n_sums
        return by_table

    def _fused(self, node: Reduce, route: Route) -> Value:
        spans = route.table.spans[node]
        if self._lost is not None:
            return self._deletions[route.table].finish(route.prepared, spans, self._large)
        counts = None
        if route.prepared.needs_counts:
            drawn = self.batch.counts
            counts = route.table.counts(_once_each(self.design.n_units) if drawn is None else drawn)
        return route.prepared.finish(_tally(self._fused_totals[route.table], spans, counts))

    def _prepared(self, node: Reduce, route: Route, weights: Array) -> Value:
        if isinstance(node.args[0], Moved) and self.batch.order is not None:
            # Moving the weights back to the values is cheaper than moving the values.
            if self.design.clustered:  # all rows of a cluster take one row's value
                weights = weights.astype(np.float64, copy=False)
            weights = _kernels.gather_back(*np.broadcast_arrays(weights, self.batch.order))
        sums = route.table.totals(weights, self._large)
        counts = route.table.counts(weights) if route.prepared.needs_counts else None
        return route.prepared.finish(_tally(sums, route.table.spans[node], counts))

    def _anew(self, node: Reduce, runs: Runs, weights: Array) -> Value:
        args = [self.rows(arg) for arg in node.args]
        rows = WeightedRows(
            args=[runs.arrange(arg.data) for arg in args],
            weights=runs.arrange(weights),
            bounds=runs.bounds,
            whole=node.whole,
            jitter=largest_noise(args, runs),
        )
        return node.reduction.reduce(rows)

    @cached_property
    def _row_counts(self) -> Array:
        counts = self.batch.counts
        return _once_each(self.design.n_rows) if counts is None else self.design.per_row(counts)

    def _weights(self, factor: Value | None) -> Array:
        """The rows' counts times the factor: (cell, replicate, row)."""
        if factor is None:
            return self._row_counts[None]
        return factor.data if self.batch.counts is None else self._row_counts * factor.data


def _once_each(size: int) -> Array:
    return np.ones((1, size), np.uint8)


def _tally(totals: Array, spans: Sequence[slice], counts: Array | None) -> Tally:
    """One reduction's share of the totals (feature, replicate, run) of a whole table."""
    sums = [totals[span] for span in spans]
    return Tally(sums, sums, np.asarray, counts)
