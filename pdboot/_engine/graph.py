"""A traced statistic: row-wise expressions, reductions, and arithmetic on the reductions.

Every node evaluates to floats with three axes, (cell, replicate, row) before a reduction and
(cell, replicate, lane) after it. A lane is a group, or one of a jackknife's deletions. The cells
are those of a grid, or the labels of a vector or table of results; a Series has one. Any axis may
have length 1 and broadcast. A truth value is 0 or 1, and a missing value is NaN.

Where the order of a resample matters, positions take the place of rows. See `positions`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from pdboot._engine.reductions.base import Reduction
from pdboot._engine.values import Value, nudged_noise
from pdboot._schemes.design import Design
from pdboot._schemes.sampler import Batch
from pdboot._types import Array


class Evaluation(Protocol):
    """What a node may read while a batch is evaluated."""

    design: Design
    batch: Batch
    original: Batch  # the data itself
    values: dict["Node", Value]  # of the nodes so far, which include its inputs

    def rows(self, node: "Node") -> Value:
        """A node's value, lined up with the rows."""

    def reduce(self, node: "Reduce") -> Value:
        """A reduction's results."""


class Node(ABC):
    """Nodes compare by identity."""

    needs_positions: ClassVar[bool] = False

    @property
    def inputs(self) -> tuple["Node", ...]:
        return ()

    @property
    def by_row(self) -> bool:
        return False

    @abstractmethod
    def evaluate(self, on: Evaluation) -> Value:
        """The node's value on one batch."""


@dataclass(frozen=True, eq=False)
class Constant(Node):
    values: Array  # (cell, 1, 1)

    def evaluate(self, on: Evaluation) -> Value:
        return Value(self.values)


class _Column(Node):
    @property
    def by_row(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Fixed(_Column):
    """Values that stay with their rows."""

    values: Array  # (cell, 1, row)

    def evaluate(self, on: Evaluation) -> Value:
        return Value(self.values)


@dataclass(frozen=True, eq=False)
class Moved(_Column):
    """Values that each batch's `order` deals out to the rows, in `Evaluation.rows`."""

    values: Array  # (cell, 1, row)

    def evaluate(self, on: Evaluation) -> Value:
        return Value(self.values)


@dataclass(frozen=True, eq=False)
class Drawn(_Column):
    """A column that each batch brings."""

    name: Hashable

    def evaluate(self, on: Evaluation) -> Value:
        return Value(on.batch.columns.get(self.name, on.original.columns[self.name]))


@dataclass(frozen=True, eq=False)
class Weights(_Column):
    """The weights that each batch brings, under a weight scheme."""

    def evaluate(self, on: Evaluation) -> Value:
        assert on.batch.weights is not None
        return Value(on.batch.weights[None])


@dataclass(frozen=True, eq=False)
class Apply(Node):
    """A function of arrays. A reduced argument beside a row-wise one is spread over rows."""

    function: Callable[..., Array]
    args: tuple[Node, ...]
    steady: bool = False  # the result moves by no more than its arguments do
    mixes_cells: bool = False  # a cell of the result depends on other cells
    # Each takes the result and the arguments, and says where the library may answer otherwise.
    caveats: tuple[Callable[..., Array], ...] = ()

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.args

    @cached_property
    def by_row(self) -> bool:
        return any(arg.by_row for arg in self.args)

    def evaluate(self, on: Evaluation) -> Value:
        args = [on.rows(arg) if self.by_row else on.values[arg] for arg in self.args]
        arrays = [arg.data.astype(np.float64, copy=False) for arg in args]
        result = Value(self.function(*arrays).astype(np.float64, copy=False))
        for caveat in self.caveats:
            result = result.doubted(caveat(result.data, *arrays))
        for place, noise in enumerate(arg.noise for arg in args):
            if noise is None:
                continue
            if self.steady:
                result = result.noisier(noise)
                continue
            result = result.noisier(nudged_noise(self.function, arrays, place, noise, result.data))
            unbounded = np.isinf(noise)
            if self.mixes_cells:
                unbounded = np.asarray(unbounded.any(axis=0, keepdims=True))
            result = result.doubted(unbounded)
        return result


@dataclass(frozen=True, eq=False)
class Labels:
    """Splits the rows, as a `groupby` inside the statistic does."""

    codes: Fixed | Moved  # each row's label, counted from 0; -1 for none. Some row has one.
    count: int


@dataclass(frozen=True, eq=False)
class Reduce(Node):
    """A reduction over each group's drawn rows, leaving out those where an argument is NaN."""

    reduction: Reduction
    args: tuple[Node, ...]
    factor: Node | None = None  # multiplies the rows' counts: a mask, or weights
    whole: bool = True  # whether the factor is a mask
    by: Labels | None = None  # with it, each cell of the result becomes one for each label

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.args if self.factor is None else (*self.args, self.factor)

    def evaluate(self, on: Evaluation) -> Value:
        return on.reduce(self)


@dataclass(frozen=True, eq=False)
class GraphOutput:
    """A number that the statistic returns, or a vector, table or grid of them."""

    node: Node
    present: Node | None = None  # false in the cells whose label a resample lacks
    cells: int = 1


@dataclass(frozen=True, eq=False)
class Graph:
    outputs: list[GraphOutput]
    # What the trace assumed to be finite. Where one is not, the real function decides.
    guards: list[Node] = field(default_factory=list)

    def reductions(self) -> list[Reduce]:
        return [node for node in self.nodes() if isinstance(node, Reduce)]

    def is_smooth(self) -> bool:
        if on_positions(self.nodes()):  # it may pick one row, or a maximum
            return False
        return all(node.reduction.is_smooth for node in self.reductions())

    def nodes(self) -> Iterator[Node]:
        """Every node once, each after its inputs."""
        roots = [node for out in self.outputs for node in (out.node, out.present) if node]
        stack = [(node, False) for node in (*roots, *self.guards)]
        seen = set()
        while stack:
            node, inputs_are_done = stack.pop()
            if inputs_are_done:
                yield node
            elif node not in seen:
                seen.add(node)
                stack += [(node, True), *((each, False) for each in node.inputs)]


def on_positions(nodes: Iterable[Node]) -> set[Node]:
    """Those that work on positions, of nodes that each come after their inputs."""
    positioned: set[Node] = set()
    for node in nodes:
        if node.needs_positions or any(each in positioned and each.by_row for each in node.inputs):
            positioned.add(node)
    return positioned
