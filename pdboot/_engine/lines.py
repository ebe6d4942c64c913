"""Nodes that work along a line: the selected positions of one group in one resample.

A filter leaves gaps among the positions. These nodes close the gaps, do their work, and put the
results back on the selected positions. So a result has the same mask as its source, and the two
still pair off. Arrays on lines have the axes (replicate, group, place), of which the first two
may have length 1. Places past a line's length hold anything.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdboot._engine.graph import Evaluation, Node
from pdboot._engine.positions import Positions, collapsed, gather
from pdboot._engine.values import Value
from pdboot._types import Array


class _Lines:
    """Moves values between the positions that a mask selects and lines without gaps."""

    def __init__(self, on: Positions, mask: Node | None) -> None:
        self._on = on
        self.lengths = on.lengths[..., None]
        self._order: Array | None = None  # the selected places first
        self._doubts: Array | None = None  # the lines whose mask is not sure
        if mask is not None:
            self._select(on.rows(mask).map(self._split))

    def _select(self, mask: Value) -> None:
        filled = self._split(self._on.filled)
        selected = (mask.data > 0.5) & filled
        self.lengths = collapsed(np.count_nonzero(selected, axis=-1, keepdims=True))
        if (selected[..., 1:] > selected[..., :-1]).any():
            self._order = np.argsort(~selected, axis=-1, kind="stable")
        if mask.noise is not None:
            self._doubts = np.asarray(((mask.noise > 0) & filled).any(axis=-1, keepdims=True))

    def _split(self, array: Array) -> Array:
        (cell,) = array
        whole = np.broadcast_to(cell, (len(cell), self._on.design.n_rows))
        return whole.reshape(len(cell), -1, self._on.width)

    def read(self, node: Node) -> Value:
        """A node's values on the lines. A reduced one has a single place."""
        if not node.by_row:
            return self._on.values[node].map(lambda array: collapsed(array[0])[..., None])
        value = self._on.rows(node).map(self._split)
        value = Value(value.data.astype(np.float64, copy=False), value.noise)
        order = self._order
        return value if order is None else value.map(lambda a: np.take_along_axis(a, order, -1))

    def on_positions(self, value: Value) -> Value:
        return self._doubted(value).map(self._put_back)

    def reduced(self, value: Value) -> Value:
        return self._doubted(value).map(lambda array: array[None, ..., 0])

    def _doubted(self, value: Value) -> Value:
        return value if self._doubts is None else value.doubted(self._doubts)

    def _put_back(self, array: Array) -> Array:
        array = np.broadcast_to(array, (len(array), self._on.design.n_groups, self._on.width))
        if self._order is not None:
            packed, order = np.broadcast_arrays(array, self._order)
            array = np.empty(packed.shape, packed.dtype)
            np.put_along_axis(array, order, packed, -1)
        return array.reshape(1, len(array), -1)


@dataclass(frozen=True, eq=False)
class Along(Node):
    """A function of lines. It takes their lengths, the number of each place, and the arguments."""

    function: Callable[..., Value]
    args: tuple[Node, ...]
    mask: Node | None
    reduces: bool = False  # it gives one value for each line

    needs_positions = True

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.args if self.mask is None else (*self.args, self.mask)

    @property
    def by_row(self) -> bool:
        return not self.reduces

    def evaluate(self, on: Evaluation) -> Value:
        assert isinstance(on, Positions)
        lines = _Lines(on, self.mask)
        places = np.arange(on.width)[None, None]
        result = self.function(lines.lengths, places, *map(lines.read, self.args))
        return lines.reduced(result) if self.reduces else lines.on_positions(result)


@dataclass(frozen=True, eq=False)
class SortedRows(Node):
    """The row numbers of each line, in the order of a key that stays with its rows.

    The rows are sorted once. Repeating each by its count then sorts any resample.
    """

    order: Array  # the rows, sorted within their groups
    mask: Node | None  # on rows

    needs_positions = True

    @property
    def inputs(self) -> tuple[Node, ...]:
        return () if self.mask is None else (self.mask,)

    @property
    def by_row(self) -> bool:
        return True

    def evaluate(self, on: Evaluation) -> Value:
        assert isinstance(on, Positions)
        counts = on.counts
        if self.mask is not None:
            counts = counts * (on.on_rows.rows(self.mask).data[0] > 0.5)
        return _Lines(on, self.mask).on_positions(Value(on.repeated(self.order, counts)))


@dataclass(frozen=True, eq=False)
class AtRows(Node):
    """A value on rows, at the row that each position names."""

    source: Node
    rows: SortedRows

    needs_positions = True

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (self.source, self.rows)

    @property
    def by_row(self) -> bool:
        return True

    def evaluate(self, on: Evaluation) -> Value:
        assert isinstance(on, Positions)
        rows = on.values[self.rows]
        value = on.on_rows.rows(self.source).map(lambda array: gather(array, rows.data[0]))
        return value if rows.noise is None else value.noisier(rows.noise)
