"""Makes the graph's reductions, for the rules of every library."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Fixed, Labels, Moved, Node, Reduce
from pdboot._engine.reductions import moments
from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._engine.reductions.reached import ReachedQuantile
from pdboot._trace.table import require
from pdboot._trace.terms import Selection, Trace

# Up to this many labels, a masked reduction for each is faster than putting rows in their order.
FEW_LABELS = 8

_WITHOUT_PARAMETERS: dict[str, Reduction] = {
    "count": moments.Count(),
    "sum": moments.Sum(),
    "mean": moments.Mean(),
    "skew": moments.Skewness(),
    "kurt": moments.Kurtosis(),
    "min": Quantile(0),
    "median": Quantile(0.5),
    "max": Quantile(1),
}


def named(name: str, reduce: Callable[[Reduction], Node], ddof: float = 0, q: float = 0.5) -> Node:
    """The reduction that pandas calls `name`, from the nodes that `reduce` makes."""
    if name == "quantile":
        require(0 <= q <= 1, "outside 0 to 1")
        return reduce(Quantile(q))
    if name not in ("var", "std", "sem"):
        return reduce(_WITHOUT_PARAMETERS[name])
    variance = reduce(moments.Variance(ddof))
    if name == "sem":
        variance = Apply(np.true_divide, (variance, reduce(moments.Count())))
    return variance if name == "var" else Apply(np.sqrt, (variance,))


def reduce_node(
    trace: Trace, reduction: Reduction, args: tuple[Node, ...], rows: Selection
) -> Node:
    """The reduction of `args` over the selected rows, with a cell for each label if it has any."""
    if rows.by is not None and _masks_suit(trace, rows.by):
        parts = _each_label(trace, rows, rows.by)
        return cells.join([reduce_node(trace, reduction, args, part) for part in parts])
    trace.count_reduction()
    is_of_a_survey = trace.has_sampling_weights and rows.weights is not None
    if is_of_a_survey and isinstance(reduction, Quantile) and 0 < reduction.q < 1:
        reduction = ReachedQuantile(reduction.q)
    factors = [node for node in (rows.node, rows.weights) if node is not None]
    mask = rows.mask
    first = args[0]
    if mask is not None and isinstance(first, Fixed):
        # A row that is never selected may as well be missing.
        hidden = trace.once(
            "hidden", (first, mask), lambda: Fixed(np.where(mask, first.values, np.nan))
        )
        args = (hidden, *args[1:])
    elif mask is not None:
        factors.append(Fixed(mask[None, None]))
    while len(factors) > 1:
        factors.append(Apply(np.multiply, (factors.pop(), factors.pop())))
    factor = factors[0] if factors else None
    return Reduce(reduction, args, factor, whole=rows.weights is None, by=rows.by)


def size_node(trace: Trace, rows: Selection) -> Node:
    """The number of selected rows."""
    zeros = trace.once("zeros", (), lambda: Fixed(np.zeros((1, 1, trace.n_rows))))
    if trace.partial:  # two selections may be the same in this part alone
        return reduce_node(trace, moments.Count(), (zeros,), rows)
    node = trace.once("size", (rows,), lambda: reduce_node(trace, moments.Count(), (zeros,), rows))
    trace.counted[node] = rows
    return node


def _masks_suit(trace: Trace, labels: Labels) -> bool:
    # Partitions merge their sums reduction by reduction, and know nothing of labels.
    return labels.count <= FEW_LABELS or trace.partial or labels.codes.values.max() < 0


def _each_label(trace: Trace, rows: Selection, labels: Labels) -> list[Selection]:
    def with_label(code: int) -> Selection:
        mask = labels.codes.values == code
        is_moved = isinstance(labels.codes, Moved)
        label_rows = Selection(node=Moved(mask)) if is_moved else Selection(mask[0, 0])
        return replace(rows, by=None) & label_rows

    return trace.once("each label", (rows,), lambda: list(map(with_label, range(labels.count))))
