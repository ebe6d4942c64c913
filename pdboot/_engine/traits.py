"""What a graph shows of its outputs: which are smooth, and which are means of zeros and ones."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from pdboot._engine.cells import Gather
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.graph import Drawn, Fixed, Node, Reduce
from pdboot._engine.passes import Pass
from pdboot._engine.program import Program
from pdboot._engine.reductions.moments import Count, Mean
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._engine.reductions.reached import ReachedQuantile
from pdboot._engine.workers import as_task
from pdboot._intervals.traits import Traits
from pdboot._types import Array


def traits_of(program: Program, slots: Array, evaluator: Evaluator) -> Traits:
    """Output k of `evaluator` is slot `slots[k]` of the program."""
    proportions = _proportions(program)
    no_trials = np.full((1, program.design.n_groups), np.nan)

    def by_output(of: Callable[[Node], Array]) -> Array:
        values = _by_slot(program, of)
        return np.asarray(values[slots, evaluator.group_of_output % values.shape[1]])

    def trials(node: Node) -> Array:
        return proportions[node].trials if node in proportions else no_trials

    return replace(
        Traits.unknown(len(slots)),
        is_smooth=~by_output(_behind(program, _jumps)),
        share=evaluator.estimate,
        trials=by_output(partial(_directly, trials)),
        quantile=by_output(partial(_directly, _quantile)),
        has_fixed_part=by_output(_behind(program, partial(_is_at_a_bound, proportions))),
    )


def _directly(of: Callable[[Node], Array], node: Node) -> Array:
    """Values (cell, group) of the nodes whose cells an output merely picks."""
    is_picked = isinstance(node, Gather) and not node.by_row
    return _gathered(cast("Gather", node), partial(_directly, of)) if is_picked else of(node)


def _behind(program: Program, has: Callable[[Node], Array]) -> Callable[[Node], Array]:
    """For any node, whether each (cell, group) is or depends on one that `has` marks."""
    found: dict[Node, Array] = {}
    for node in program.nodes:
        if isinstance(node, Gather):
            found[node] = _gathered(node, found.__getitem__)
            continue
        found[node] = has(node)
        for each in node.inputs:
            found[node] = found[node] | found[each].any(axis=0, keepdims=True)
    return found.__getitem__


def _jumps(node: Node) -> Array:
    is_rough = isinstance(node, Reduce) and not node.reduction.is_smooth
    return np.array([[is_rough or node.needs_positions]])


def _quantile(node: Node) -> Array:
    reduction = node.reduction if isinstance(node, Reduce) else None
    q = reduction.q if isinstance(reduction, Quantile | ReachedQuantile) else np.nan
    return np.array([[q]])


class _Proportion(NamedTuple):
    """Values (cell, group) on the data itself."""

    share: Array
    trials: Array  # NaN for a cell that holds other values than 0 and 1


def _proportions(program: Program) -> dict[Node, _Proportion]:
    """The means of zeros and ones among the nodes."""
    binary = {node: _binary_cells(node, program) for node in program.nodes}
    means = [node for node, cells in binary.items() if isinstance(node, Reduce) and cells.any()]
    found: dict[Node, _Proportion] = {}
    if not means:
        return found
    with as_task():
        on_data = Pass(program, program.original)
        for node in means:
            share = on_data.values[node].data[:, 0]  # with labels, each cell has become several
            counts = on_data.reduce(replace(node, reduction=Count())).data[:, 0]
            counts = np.tile(counts, (len(share) // len(counts), 1))
            is_binary = np.repeat(binary[node], len(share) // len(binary[node]))
            found[node] = _Proportion(share, np.where(is_binary[:, None], counts, np.nan))
    return found


def _is_at_a_bound(proportions: dict[Node, _Proportion], node: Node) -> Array:
    if node not in proportions:
        return np.zeros((1, 1), bool)
    share, trials = proportions[node]
    return np.asarray((trials > 0) & np.isin(share, (0, 1)))


def _binary_cells(node: Node, program: Program) -> Array:
    """For a plain mean, whether each cell of its column holds only 0, 1 and missing values."""
    if not (isinstance(node, Reduce) and node.reduction == Mean() and node.factor is None):
        return np.zeros(1, bool)
    (column,) = node.args
    if not isinstance(column, Fixed | Drawn):
        return np.zeros(1, bool)
    values = column.values if isinstance(column, Fixed) else program.original.columns[column.name]

    def is_binary(rows: Array) -> Array:
        return np.asarray(((rows == 0) | (rows == 1) | np.isnan(rows)).all(axis=(1, 2)))

    start = is_binary(values[..., :32])  # which settles it for most data
    return is_binary(values) if start.any() else start


def _gathered(node: Gather, of: Callable[[Node], Array]) -> Array:
    sizes = np.diff(node.bounds).tolist()
    return np.asarray(_end_to_end([of(source) for source in node.sources], sizes)[node.picks])


def _by_slot(program: Program, of: Callable[[Node], Array]) -> Array:
    outputs = program.graph.outputs
    return _end_to_end([of(output.node) for output in outputs], [out.cells for out in outputs])


def _end_to_end(parts: list[Array], sizes: list[int]) -> Array:
    """A part (cell, group) with one cell may stand for all of its size."""
    pairs = zip(parts, sizes, strict=True)
    groups = max(part.shape[1] for part in parts)
    return np.concatenate([np.broadcast_to(part, (size, groups)) for part, size in pairs])
