"""What a graph shows of its outputs: which are smooth, and which are means of zeros and ones."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdboot._engine.cells import Gather
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.graph import Drawn, Fixed, Node, Reduce
from pdboot._engine.passes import Pass
from pdboot._engine.program import Program
from pdboot._engine.reductions.moments import Count, Mean
from pdboot._engine.workers import as_task
from pdboot._intervals.traits import Traits
from pdboot._types import Array


def traits_of(program: Program, slots: Array, evaluator: Evaluator) -> Traits:
    """Output k of `evaluator` is slot `slots[k]` of the program."""
    return replace(
        Traits.unknown(len(slots)),
        is_smooth=_smooth_slots(program)[slots],
        share=evaluator.estimate,
        trials=_trials_by_slot(program)[slots, evaluator.group_of_output],
    )


def _smooth_slots(program: Program) -> Array:
    """For each slot, whether no reduction behind it moves in jumps."""
    found: dict[Node, Array] = {}
    for node in program.nodes:
        if isinstance(node, Gather):
            found[node] = _gathered(node, found.__getitem__)
            continue
        jumps = node.needs_positions or (isinstance(node, Reduce) and not node.reduction.is_smooth)
        found[node] = np.array([[not jumps and all(found[each].all() for each in node.inputs)]])
    return _by_slot(program, found.__getitem__)[:, 0]


def _trials_by_slot(program: Program) -> Array:
    """For each (slot, group) that is a mean of zeros and ones, their number; otherwise NaN."""
    groups = program.design.n_groups
    passes: list[Pass] = []  # one at most, and none for the usual statistic

    def trials(node: Node) -> Array:
        if isinstance(node, Gather) and not node.by_row:
            return _gathered(node, trials)
        is_binary = _binary_cells(node, program)
        if not is_binary.any():
            return np.full((1, groups), np.nan)
        assert isinstance(node, Reduce)
        with as_task():
            passes[:] = passes or [Pass(program, program.original)]
            counts = passes[0].reduce(replace(node, reduction=Count())).data[:, 0]
        size = len(passes[0].values[node].data)  # with labels, each cell has become several
        counts = np.tile(counts, (size // len(counts), 1))
        is_binary = np.repeat(is_binary, size // len(is_binary))
        return np.where(is_binary[:, None], counts, np.nan)

    return _by_slot(program, trials)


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
    return np.concatenate([np.broadcast_to(part, (size, part.shape[1])) for part, size in pairs])
