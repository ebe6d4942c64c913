"""The exact bootstrap of a median, a minimum or a maximum, at any size."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdboot._engine.batch import BatchEvaluator
from pdboot._engine.cells import origin
from pdboot._engine.graph import Fixed, Node, Reduce
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._intervals.distribution import Distribution
from pdboot._plan.recipe import Recipe
from pdboot._resampling.local import LocalResampler
from pdboot._schemes.exact import order_statistic
from pdboot._schemes.rows import ordinary
from pdboot._types import Array


def distribution(recipe: Recipe, statistic: Any, resampler: LocalResampler) -> Distribution | None:
    """For outputs that are each one order statistic of a column, if they all are."""
    design, traced = recipe.prepared.design, resampler.evaluator
    if not isinstance(traced, BatchEvaluator):
        free = replace(recipe, settings=replace(recipe.settings, engine="auto"))
        traced = free.bind(statistic, ordinary(design)).evaluator
    if not isinstance(traced, BatchEvaluator) or design.clustered or design.stratified:
        return None
    slots = [
        origin(output.node, cell)
        for output in traced.program.graph.outputs
        for cell in range(output.cells)
    ]
    counts = np.ones(design.n_rows, np.int64) if design.frequency is None else design.frequency
    probabilities = np.zeros((len(traced.slots), np.diff(design.group_rows).max()))
    values = np.full(probabilities.shape, np.nan)
    for output, (slot, group) in enumerate(zip(traced.slots, traced.group_of_output, strict=True)):
        rows = design.rows_of(group)
        found = (
            _order_statistic(slots[slot][0], slots[slot][1], rows, counts[rows])
            if counts[rows].any()
            else (np.nan, 0)
        )
        if found is None:
            return None
        values[output, : len(rows)], probabilities[output, : len(rows)] = found
    values[resampler.too_small] = np.nan
    return Distribution(resampler.evaluator.estimate, values, probabilities)


def _order_statistic(
    node: Node, cell: int, rows: Array, counts: Array
) -> tuple[Array, Array] | None:
    if not (isinstance(node, Reduce) and isinstance(node.reduction, Quantile)):
        return None
    column = node.args[0]
    if node.factor is not None or node.by is not None or not isinstance(column, Fixed):
        return None
    values = column.values[cell, 0, rows]
    place = node.reduction.q * (counts.sum() - 1)
    if np.isnan(values).any() or place != int(place):
        return None
    return order_statistic(values, counts, int(place) + 1)
