"""A traced statistic: row-wise expressions, reductions, and arithmetic on the reductions.

Every node evaluates to floats with three axes, (cell, replicate, row) above a reduction
and (cell, replicate, group) below it. Any axis may have length 1 and broadcast. pandas
data has one cell. A truth value is 0 or 1, and a missing value is NaN.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from pdboot._types import Array


class Node:
    """Nodes compare by identity."""

    @property
    def inputs(self) -> tuple["Node", ...]:
        return ()

    @property
    def by_row(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class Constant(Node):
    values: Array  # (cell, 1, 1)


class _Column(Node):
    @property
    def by_row(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Fixed(_Column):
    """Values that stay with their rows."""

    values: Array  # (cell, 1, row)


@dataclass(frozen=True, eq=False)
class Moved(_Column):
    """Values that each batch's `order` deals out to the rows."""

    values: Array  # (cell, 1, row)


@dataclass(frozen=True, eq=False)
class Drawn(_Column):
    """A column that each batch brings."""

    name: Hashable


@dataclass(frozen=True, eq=False)
class Weights(_Column):
    """The weights that each batch brings, under a weight scheme."""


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


@dataclass(frozen=True, eq=False)
class Reduce(Node):
    """A reduction over each group's drawn rows, leaving out those where an argument is NaN."""

    kind: str  # a key of `moments.FORMULAS`, or "quantile"
    args: tuple[Node, ...]
    parameter: float = 0  # ddof, or the quantile's probability
    factor: Node | None = None  # multiplies the rows' counts: a mask, or weights
    whole: bool = True  # whether the factor is a mask

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.args if self.factor is None else (*self.args, self.factor)


@dataclass(frozen=True, eq=False)
class GraphOutput:
    node: Node
    present: Node | None = None  # false where a resample lacks this label
    cells: int = 1


@dataclass(frozen=True, eq=False)
class Graph:
    outputs: list[GraphOutput]
    # What the trace assumed to be finite. Where one is not, the real function decides.
    guards: list[Node] = field(default_factory=list)

    def has_quantiles(self) -> bool:
        return any(isinstance(node, Reduce) and node.kind == "quantile" for node in self.nodes())

    def nodes(self) -> Iterator[Node]:
        """Every node once, each after its inputs."""
        roots = [node for out in self.outputs for node in (out.node, out.present) if node]
        stack, seen = [(node, False) for node in (*roots, *self.guards)], set()
        while stack:
            node, ready = stack.pop()
            if ready:
                yield node
            elif node not in seen:
                seen.add(node)
                stack += [(node, True), *((each, False) for each in node.inputs)]
