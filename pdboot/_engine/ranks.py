"""Each row's rank in a resample, from the counts.

The copies of a row are tied with each other and with any equal rows. If the running total of the
counts, in sorted order, is `before` where that tie starts and `through` where it stops, the tie
holds ranks before + 1 to through. Every method but "first" gives them all one rank.
"""

from dataclasses import dataclass, field

import numpy as np

from pdboot import _segments
from pdboot._engine.graph import Evaluation, Fixed, Node
from pdboot._engine.reductions.ties import SortedRuns, pick, running_totals
from pdboot._engine.values import Value
from pdboot._types import Array

METHODS = ("average", "min", "max", "dense")


@dataclass(frozen=True, eq=False)
class Rank(Node):
    """Ranks within each group, from 1. Missing values have none."""

    source: Node
    selected: Node  # whether each row takes part
    method: str = "average"
    as_share: bool = False  # of the number of values, or of distinct ones for "dense"
    _sorted: dict[bytes, SortedRuns] = field(default_factory=dict)  # of a fixed source

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (self.source, self.selected)

    @property
    def by_row(self) -> bool:
        return True

    def evaluate(self, on: Evaluation) -> Value:
        source = on.rows(self.source)
        selected = on.rows(self.selected)
        bounds = on.design.group_rows
        order = self._order(source.data, bounds)
        weights = selected.data > 0.5
        if on.batch.counts is not None:
            weights = weights * on.design.per_row(on.batch.counts)
        ranks = self._ranks(order, order.arrange(weights))
        missing = np.isnan(source.data)
        result = Value(np.where(missing, np.nan, ranks) if missing.any() else ranks)
        if source.noise is not None:
            swaps = order.may_swap(_largest(source.noise, bounds))
            result = result.doubted(_segments.spread(swaps, bounds))
        if selected.noise is not None:
            result = result.doubted(_segments.spread(_largest(selected.noise, bounds) > 0, bounds))
        return result

    def _order(self, values: Array, bounds: Array) -> SortedRuns:
        # Laid out by position, even fixed values differ from one batch to the next.
        if not isinstance(self.source, Fixed) or values is not self.source.values:
            return SortedRuns.of(values, bounds)
        key = bounds.tobytes()
        if key not in self._sorted:
            self._sorted[key] = SortedRuns.of(values, bounds)
        return self._sorted[key]

    def _ranks(self, order: SortedRuns, counts: Array) -> Array:
        running = running_totals(counts)
        if self.method == "dense":
            is_drawn = pick(running, order.tie_stops) > pick(running, order.tie_starts)
            running = running_totals(is_drawn & order.ends)
        ranks = order.in_run(running, pick(order.tie_starts, order.places)) + 1
        if self.method in ("average", "max"):
            through = order.in_run(running, pick(order.tie_stops, order.places))
            ranks = through if self.method == "max" else (ranks + through) / 2
        # A row that is not drawn counts for nothing, but its rank must suit any later function.
        total = _segments.spread(np.maximum(order.totals(running), 1), order.bounds)
        np.clip(ranks, 1, total, out=ranks)
        return np.asarray(ranks / total) if self.as_share else ranks


def _largest(noise: Array, bounds: Array) -> Array:
    by_row = np.broadcast_to(noise, (*noise.shape[:-1], bounds[-1]))
    return _segments.reduce(np.fmax, by_row, bounds)
