"""Limits, p-values and Monte Carlo errors of a record, as arrays.

The record must hold the evidence that the method needs: see `IntervalOptions.needs`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdboot._intervals import inference
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence, given
from pdboot._intervals.methods import Limit
from pdboot._record.options import IntervalOptions, method_of
from pdboot._record.record import Record
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class _Block:
    """Some of a record's outputs. Limits need sorted copies, so they take a block at a time."""

    record: Record
    outputs: slice
    dist: Distribution
    evidence: Evidence

    def tolerance(self) -> Array:
        return self.record.tolerance[self.outputs]

    def limit(self, method: str, dist: Distribution) -> Limit:
        return method_of(self.record.rules, method).limit(dist, self.evidence, self.tolerance)

    def interval(self, options: IntervalOptions, method: str, dist: Distribution) -> Array:
        limit = self.limit(method, dist)
        return inference.interval(limit, len(dist.estimate), options.level, options.alternative)


def _by_blocks(record: Record, compute: Callable[[_Block], Array]) -> Array:
    """Values (..., output); NaN for an output with no replicates."""
    blocks = record.dist.blocks()
    numbers = np.arange(record.labels.size)
    with np.errstate(all="ignore"):
        if len(blocks) == 1:
            values = compute(_Block(record, blocks[0], record.dist, record.evidence))
        else:
            parts = (
                _Block(record, each, record.dist.take(each), record.evidence.take(numbers[each]))
                for each in blocks
            )
            values = np.concatenate([compute(part) for part in parts], axis=-1)
    return np.where(record.dist.count > 0, values, np.nan)


def interval(
    record: Record, options: IntervalOptions, method: str, first: int | None = None
) -> Array:
    """Limits (2, output), from all the replicates or the `first` so many."""

    def of_block(block: _Block) -> Array:
        dist = block.dist if first is None else block.dist.only(np.arange(first))
        return block.interval(options, method, dist)

    return _by_blocks(record, of_block)


def mc_error(record: Record, options: IntervalOptions, method: str) -> Array:
    if record.is_exact:
        return np.where(record.dist.count > 0, 0.0, np.nan)

    def of_block(block: _Block) -> Array:
        return inference.monte_carlo_error(block.dist, partial(block.interval, options, method))

    return _by_blocks(record, of_block)


def pvalue(record: Record, options: IntervalOptions, method: str, null: Array) -> Array:
    def of_block(block: _Block) -> Array:
        dist = block.dist
        nulls = null[block.outputs]
        if method == "restricted":  # its limits invert this test
            return given(block.evidence.restricted).pvalue(nulls, options.alternative)
        has_floor = dist.probabilities is None and method != "t"
        least = 1 / (dist.count + 1) if has_floor else np.zeros(len(nulls))
        if method == "normal" and dist.scales is not None:
            least = np.zeros(len(nulls))
        limit = block.limit(method, dist)
        return inference.pvalue(limit, nulls, options.alternative, least, block.tolerance())

    return _by_blocks(record, of_block)
