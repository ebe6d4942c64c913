"""Nodes that treat a result's cells as a small array."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdboot._engine.graph import Evaluation, Node
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array


def shaped(value: Value, shape: tuple[int, ...]) -> Value:
    """A value with its cell axis unfolded: (*shape, replicate, lane)."""
    size = int(np.prod(shape))

    def unfold(array: Array) -> Array:
        full = np.broadcast_shapes((size, 1, 1), array.shape)
        return np.broadcast_to(array, full).reshape(*shape, *full[1:])

    return value.map(unfold)


@dataclass(frozen=True, eq=False)
class DownRows(Node):
    """Reduces, accumulates or sorts each column of a table of finite results."""

    # It takes `axis`, and moves by no more than a column's cells do together.
    function: Callable[..., Array]
    source: Node
    shape: tuple[int, int]
    rounds: bool  # whether the order of its additions can matter

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (self.source,)

    def evaluate(self, on: Evaluation) -> Value:
        value = shaped(on.values[self.source], self.shape)
        if self.rounds:
            value = value.noisier(ROUNDING * np.abs(value.data))
        data = self.function(value.data, axis=0).astype(np.float64, copy=False)
        flat = data.reshape(-1, *data.shape[-2:])
        if value.noise is None:
            return Value(flat)
        noise = np.nansum(value.noise, axis=0)
        return Value(flat, np.tile(noise, (len(flat) // len(noise), 1, 1)))
