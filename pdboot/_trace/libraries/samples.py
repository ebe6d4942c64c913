"""What the adapters for scikit-learn's metrics and scipy.stats share: their arguments as nodes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply, Fixed, Moved, Node
from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.moments import Count, Mean, Sum, Variance
from pdboot._trace.pandas.reductions import assume_complete
from pdboot._trace.reducing import reduce_node, size_node
from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import require
from pdboot._trace.terms import Column, Scalar, Selection, Trace
from pdboot._types import Array


def one_column(value: Any) -> Column:
    column: Column = unwrap(value)
    require(isinstance(column, Column), "on other than one column of the data")
    require(not (column.trace.partial or column.trace.labels_only), "on lazy data")
    require(column.selection.by is None, "for each label")
    require(column.selection.weights is None, "under weights")
    return column


def paired(*values: Any) -> list[Column]:
    """Columns that the library matches by position."""
    columns = [one_column(value) for value in values]
    same_rows = all(columns[0].selection.matches(each.selection) for each in columns)
    require(same_rows, "between different selections of rows")
    return columns


def numbers(column: Column, nan_policy: str = "propagate") -> Node:
    """The column's node. Unless they are to be omitted, missing values go to the real function."""
    dtype = column.values.dtype
    require(dtype.kind in "biuf", f"on dtype {dtype}")
    require(nan_policy in ("propagate", "raise", "omit"), f"with nan_policy={nan_policy!r}")
    if nan_policy != "omit" or not isinstance(dtype, np.dtype):
        assume_complete(column)
    return column.as_node()


def reachable(column: Column, values: Array) -> Array:
    """Those of `values`, one for each row of a column, that a resample can hold."""
    mask = column.selection.mask
    return values if mask is None or column.moved else values[mask]


def by_row(function: Callable[..., Array], *nodes: Node) -> Node:
    """A function of rows. It is computed now if it can be, so that its sums are fused."""
    leaves = [node for node in nodes if isinstance(node, Fixed | Moved)]
    if len(leaves) < len(nodes) or len(set(map(type, leaves))) > 1:
        return Apply(function, nodes)
    values = function(*(leaf.values.astype(np.float64) for leaf in leaves))
    return replace(leaves[0], values=values.astype(np.float64))


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows of a sample, and any weights that the caller gave them."""

    trace: Trace
    selection: Selection
    weights: Node | None = None

    @classmethod
    def of(cls, column: Column, weights: Any = None) -> "Rows":
        """The libraries have their own ways with an empty sample, so it is assumed not to be."""
        rows = cls(column.trace, column.selection)
        rows.assume_above(size_node(rows.trace, rows.selection), 0)
        if weights is None:
            return rows
        _, amounts = paired(column, weights)
        require(amounts.node is None, "with weights that depend on a result")
        values = reachable(amounts, rows.trace.floats(amounts.values))
        require(
            (np.isfinite(values) & (values > 0)).all(), "with weights that are not all positive"
        )
        return replace(rows, weights=amounts.as_node())

    def assume_above(self, node: Node, bound: float) -> None:
        self.trace.assume(Apply(lambda values: values > bound, (node,)))

    def reduce(self, reduction: Reduction, *nodes: Node) -> Node:
        """A reduction that ignores the weights."""
        return reduce_node(self.trace, reduction, nodes, self.selection)

    def count(self, node: Node) -> Node:
        return self.reduce(Count(), node)

    def total(self, node: Node) -> Node:
        terms = node if self.weights is None else by_row(np.multiply, node, self.weights)
        return self.reduce(Sum(), terms)

    def mean(self, node: Node) -> Node:
        if self.weights is None:
            return self.reduce(Mean(), node)
        return Apply(np.true_divide, (self.total(node), self.reduce(Sum(), self.weights)))

    def variance(self, node: Node, ddof: float = 0) -> Node:
        if self.weights is None:
            return self.reduce(Variance(float(ddof)), node)
        assert ddof == 0
        squares = self.mean(by_row(np.square, node))
        return Apply(lambda square, mean: square - mean**2, (squares, self.mean(node)))

    def python_float(self, node: Node) -> Scalar:
        return Scalar(self.trace, node, 1.0)

    def numpy_float(self, node: Node) -> Scalar:
        return Scalar(self.trace, node, np.float64(1))
