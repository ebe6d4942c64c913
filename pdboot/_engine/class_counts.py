"""Scores that are formulas in the counts of several classes, which lie along the cell axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdboot._engine.graph import Evaluation, Node
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class OfCounts(Node):
    """A score of about unit size, made of ratios of the counts.

    `Apply` would nudge all the cells together, which leaves a ratio as it is.
    """

    function: Callable[..., Array]
    counts: tuple[Node, ...]
    exact: bool = False  # whether it rounds just as the library does

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.counts

    def evaluate(self, on: Evaluation) -> Value:
        counts = [on.values[node] for node in self.counts]
        data = self.function(*np.broadcast_arrays(*(each.data for each in counts)))
        result = Value(data, None if self.exact else np.full(data.shape, ROUNDING))
        for each in counts:
            if each.noise is not None:
                relative = np.where(each.noise > 0, each.noise / np.abs(each.data), 0)
                result = result.noisier(4 * relative.max(axis=0, keepdims=True))
        return result
