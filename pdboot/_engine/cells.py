"""Nodes that work along the cell axis, which holds a grid's cells or a result's labels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pdboot import _segments
from pdboot._engine.graph import Apply, Constant, Evaluation, Fixed, Graph, GraphOutput, Moved, Node
from pdboot._engine.values import Value
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Gather(Node):
    """Lays the cells of `sources` end to end, and picks some. Make it with `take` or `join`."""

    sources: tuple[Node, ...]
    bounds: Array  # of each source's cells
    picks: Array

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.sources

    @cached_property
    def by_row(self) -> bool:
        return any(source.by_row for source in self.sources)

    def evaluate(self, on: Evaluation) -> Value:
        values = [on.rows(node) if self.by_row else on.values[node] for node in self.sources]
        return concatenate(values, np.diff(self.bounds).tolist()).map(self._pick)

    def _pick(self, array: Array) -> Array:
        return array.take(self.picks, axis=0)

    def source_of(self, cells: Array | int) -> Array:
        return np.asarray(np.searchsorted(self.bounds, self.picks[cells], "right") - 1)


def concatenate(values: Sequence[Value], sizes: Sequence[int]) -> Value:
    """Values end to end on the cell axis. A value with one cell may stand for all of its size."""

    def joined(arrays: list[Array]) -> Array:
        shape = np.broadcast_shapes((1, 1), *{array.shape[-2:] for array in arrays})
        parts = [np.broadcast_to(a, (size, *shape)) for a, size in zip(arrays, sizes, strict=True)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    data = joined([value.data for value in values])
    if all(value.noise is None for value in values):
        return Value(data)
    return Value(data, joined([np.zeros(1) if v.noise is None else v.noise for v in values]))


def join(nodes: Sequence[Node], size: int = 1) -> Node:
    """The cells of `nodes`, which have `size` each, end to end."""
    return gather(nodes, [size] * len(nodes), np.arange(size * len(nodes)))


def take(node: Node, size: int, picks: Array) -> Node:
    """Some cells of a node that has `size`."""
    picks = np.ravel(picks)
    if np.array_equal(picks, np.arange(size)):
        return node
    if isinstance(node, Fixed | Moved | Constant):
        return replace(node, values=node.values.take(picks, axis=0, mode="clip"))
    if isinstance(node, Gather):
        return gather(node.sources, np.diff(node.bounds).tolist(), node.picks[picks])
    return gather([node], [size], picks)


def gather(nodes: Sequence[Node], sizes: Sequence[int], picks: Array) -> Node:
    """Cells `picks` of `nodes` laid end to end. Unused nodes are left out, and never computed."""
    bounds = _segments.bounds_of(list(sizes))
    source = np.searchsorted(bounds, picks, "right") - 1
    used, place = np.unique(source, return_inverse=True)
    used_bounds = _segments.bounds_of(np.diff(bounds)[used])
    picks = picks - bounds[source] + used_bounds[place]
    if len(used) == 1 and np.array_equal(picks, np.arange(used_bounds[-1])):
        return nodes[int(used[0])]
    return Gather(tuple(nodes[i] for i in used), used_bounds, picks)


def are_same(a: Node, b: Node) -> bool:
    """Whether two nodes are known to have the same value."""
    if isinstance(a, Gather) and isinstance(b, Gather):
        return a.sources == b.sources and np.array_equal(a.picks, b.picks)
    return a is b


def origin(node: Node, cell: int) -> tuple[Node, int]:
    """The node that computes a cell, and the cell's number there."""
    while isinstance(node, Gather):
        source = int(node.source_of(cell))
        cell = int(node.picks[cell] - node.bounds[source])
        node = node.sources[source]
    return node, cell


def largest_behind(node: Node, of_leaf: Mapping[Node, int]) -> Array:
    """For each cell, the largest number among the leaves on which it depends; -1 for none."""
    largest: dict[Node, Array] = {}
    for each in Graph([GraphOutput(node)]).nodes():
        inputs = [largest[source] for source in each.inputs]
        if each in of_leaf or not inputs:
            largest[each] = np.array([of_leaf.get(each, -1)])
        elif isinstance(each, Gather):
            parts = map(np.broadcast_to, inputs, np.diff(each.bounds))
            largest[each] = np.concatenate(list(parts))[each.picks]
        elif isinstance(each, Apply) and not each.mixes_cells:
            largest[each] = np.max(np.broadcast_arrays(*inputs), axis=0)
        else:
            largest[each] = np.concatenate(inputs).max(keepdims=True)
    return largest[node]


@dataclass(frozen=True, eq=False)
class AcrossCells(Node):
    """Reduces finite results over their cells."""

    # It takes `axis`, and moves by no more than all the cells do together.
    function: Callable[..., Array]
    source: Node
    is_squared: bool = False  # it is the square of such a function, as a variance is

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (self.source,)

    def evaluate(self, on: Evaluation) -> Value:
        value = on.values[self.source]
        data = self.function(value.data, axis=0)[None]
        if value.noise is None:
            return Value(data)
        each = np.broadcast_arrays(value.noise, value.data)[0]
        noise = np.nansum(each, axis=0, keepdims=True)
        return Value(data, noise * (2 * np.sqrt(data) + noise) if self.is_squared else noise)
