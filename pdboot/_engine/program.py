"""A graph, with all that can be worked out before any resample is drawn.

Each reduction takes the cheapest of three routes.

1. Fused. Its arguments are fixed and it has no factor, so only the counts differ between
   resamples. All such reductions with the same labels share one `FeatureTable`, and so one pass
   over the counts. Most statistics need nothing else.
2. Prepared. Its values are fixed, but a mask or a permutation changes their weights. It has a
   table of its own.
3. Anew. Its values or labels differ between resamples, or it has no prepared form. It gets all
   the rows of each batch, or all the `positions` if it depends on their order.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pdboot._engine.graph import Fixed, Graph, Labels, Moved, Node, Reduce, on_positions
from pdboot._engine.reductions.base import Features, FixedRows, Prepared, Shared
from pdboot._engine.runs import Runs, label_runs
from pdboot._engine.totals import FeatureTable
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array

# Under labels, `Program.terms` has labels times features times units. Past this size a deletion
# is better computed as any other replicate is.
_MOST_TERMS = 2**23


@dataclass(frozen=True, eq=False)
class Route:
    """How a reduction that is fused or prepared is computed."""

    prepared: Prepared
    table: FeatureTable


class Program:
    def __init__(self, graph: Graph, sampler: Sampler) -> None:
        self.graph = graph
        self.design = sampler.design
        self.original = sampler.original_batch()
        self.nodes = list(graph.nodes())
        self.on_positions = on_positions(self.nodes)
        on_rows = (node for node in self.nodes if node not in self.on_positions)
        self._reductions = [node for node in on_rows if isinstance(node, Reduce)]

        by_labels: dict[Labels | None, list[Reduce]] = defaultdict(list)
        for node in self._reductions:
            if node.by is None or isinstance(node.by.codes, Fixed):
                by_labels[node.by].append(node)
        self.fixed_runs = {labels: self._runs(labels) for labels in by_labels}
        self.routes: dict[Reduce, Route] = {}
        for labels, nodes in by_labels.items():
            self.routes |= self._routes(nodes, labels)

        tables = dict.fromkeys(route.table for route in self.routes.values())
        self.fused = [table for table in tables if table.by_unit]
        # Whether some reduction works on arrays of floats (replicate, row).
        self.needs_rows = sum(len(table.spans) for table in self.fused) < len(self._reductions)
        self.needs_rows |= bool(self.on_positions)
        self.needs_counts = any(route.prepared.needs_counts for route in self.routes.values())

    def _runs(self, labels: Labels | None) -> Runs:
        if labels is None:
            return Runs(self.design.group_rows)
        return label_runs(labels.codes.values[0], labels.count, self.design.group_rows)

    def _routes(self, nodes: list[Reduce], labels: Labels | None) -> dict[Reduce, Route]:
        """Prepare those of `nodes` that can be prepared."""
        runs = self.fixed_runs[labels]
        shared: Shared = {}
        arranged: dict[Node, Array] = {}  # kept, since `shared` knows arrays by their identity
        prepared: dict[Reduce, Prepared] = {}
        features: dict[Reduce, Features] = {}
        for node in filter(_has_fixed_values, nodes):
            for arg in node.args:
                if isinstance(arg, Fixed | Moved) and arg not in arranged:
                    arranged[arg] = runs.arrange(arg.values)
            args = [arranged[arg] for arg in node.args]
            places = self.design.unit_of_row if _is_plain(node) and labels is None else None
            form = node.reduction.prepare(FixedRows(args, runs.bounds, node.whole, places, shared))
            if form is not None:
                prepared[node], features[node] = form

        plain = {node: features[node] for node in features if _is_plain(node)}
        tables: dict[Reduce, FeatureTable] = {}
        if plain:
            tables = dict.fromkeys(plain, FeatureTable(plain, runs, self.design, by_unit=True))
        for node in features.keys() - plain.keys():
            tables[node] = FeatureTable({node: features[node]}, runs, self.design, by_unit=False)
        return {node: Route(prepared[node], tables[node]) for node in prepared}

    @cached_property
    def cells(self) -> int:
        """The most cells in any column."""
        columns = [node.values for node in self.nodes if isinstance(node, Fixed | Moved)]
        return max(map(len, (*columns, *self.original.columns.values())), default=1)

    @cached_property
    def labels(self) -> int:
        """The most labels in any reduction."""
        reductions = (node for node in self.nodes if isinstance(node, Reduce))
        return max((node.by.count for node in reductions if node.by), default=1)

    @cached_property
    def computes_rows(self) -> bool:
        """Whether a batch does arithmetic on its rows, beyond moving and summing them."""
        if len(self.routes) < len(self._reductions):
            return True
        return any(node.by_row and node.inputs for node in self.nodes)

    @cached_property
    def n_sums(self) -> int:
        """Fused sums for each replicate and group."""
        return sum(table.n_sums for table in self.fused)

    @property
    def has_terms(self) -> bool:
        """Whether the outputs follow from the totals of `terms`, and those are few enough."""
        if self.needs_rows or self.needs_counts or not self.fused:
            return False
        return self.labels == 1 or self.n_sums * self.design.n_units <= _MOST_TERMS

    def terms(self) -> Array:
        """What each unit adds to each fused sum: (sum, unit)."""
        parts = [table.terms() for table in self.fused]
        return parts[0] if len(parts) == 1 else np.vstack(parts)


def _has_fixed_values(node: Reduce) -> bool:
    """Moved values count if all move together, since their weights can move instead."""
    types = {type(arg) for arg in node.args}
    return types == {Fixed} or (types == {Moved} and node.by is None)


def _is_plain(node: Reduce) -> bool:
    return node.factor is None and all(isinstance(arg, Fixed) for arg in node.args)
