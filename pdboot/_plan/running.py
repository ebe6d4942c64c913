"""From a plan and a statistic to a run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pdboot import _memory
from pdboot._engine.batch import BatchEvaluator
from pdboot._engine.graph import Fixed, Reduce
from pdboot._intervals.distribution import Distribution
from pdboot._labels import time_order
from pdboot._labels.table import IndexRule, Table
from pdboot._plan.recipe import Recipe
from pdboot._results.experiment import Experiment
from pdboot._results.jackknife import JackknifeResult
from pdboot._results.request import Request, check_request
from pdboot._results.run import Run
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.exact import Exact, order_statistic
from pdboot._schemes.jackknife import DeleteD, Jackknife
from pdboot._schemes.rows import ordinary
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._types import Array, Labelled
from pdboot._warnings import held_warnings, warn

_FIRST_AUTO_B, _MOST_AUTO_B = 1999, 10**6
_AUTO_SHARE = 0.02  # of the standard error


def run(
    recipe: Recipe, statistic: Any, fill_value: Any = None, request: Request | None = None
) -> Run:
    if isinstance(recipe.sampler, Exact):
        return _exact(recipe, statistic, fill_value)
    bound = recipe.bind(statistic, recipe.sampler, fill_value)
    return draw(recipe.experiment(statistic, bound, recipe.sampler), recipe.settings.B, request)


def check_time_order(recipe: Recipe) -> None:
    """Warn of blocks of unsorted rows. It waits for a verb, as groupby may follow blocks()."""
    if not isinstance(recipe.sampler, Blocks):
        return
    rows = np.arange(recipe.table.n_rows) if recipe.groups is None else recipe.groups.rows
    message = time_order.disorder(recipe.table, rows, recipe.prepared.design)
    if message:
        warn(message)


def draw(experiment: Experiment, B: int | None, request: Request | None = None) -> Run:
    """`B` replicates; or, for None, enough to settle the limits of `request`."""
    if B is not None:
        return Run.draw(experiment, B)
    request, found = request or check_request(experiment.offer), Run.draw(experiment, _FIRST_AUTO_B)
    most = int(min(_MOST_AUTO_B, _memory.most_values() / experiment.labels.size / 4))
    while (excess := _excess_error(found, request)) >= 1:
        if most <= found.B:
            warn(
                f'B="auto" stopped at {found.B:,}, with a Monte Carlo error of '
                f"{excess * _AUTO_SHARE:.0%} of the standard error. See diagnose()."
            )
            break
        found = found.extended(min(most, math.ceil(found.B * min(max(1.5, 1.3 * excess**2), 20))))
    return found


def _excess_error(found: Run, request: Request) -> float:
    with held_warnings(), np.errstate(all="ignore"):
        shares = np.array(
            [found.mc_error(request, m) / found.dist.se for m in request.methods.values()]
        )
    return float(np.max(shares, where=np.isfinite(shares), initial=0) / _AUTO_SHARE)


def _exact(recipe: Recipe, statistic: Any, fill_value: Any) -> Run:
    design = recipe.prepared.design
    bound = recipe.bind(statistic, ordinary(design), fill_value)
    sampler = Exact(design, recipe.prepared.table.row_codes(bound.needs_index))
    experiment = recipe.experiment(statistic, bound, sampler)
    # The closed form gives each output's own distribution; enumeration also their joint one.
    if not sampler.feasible or bound.labels.size == 1:
        closed = _closed_form(recipe, statistic, experiment)
        if closed is not None:
            return closed
    found = Run.draw(experiment, sampler.count)
    probabilities = sampler.probabilities()
    if design.n_groups == 1:
        shared = np.broadcast_to(probabilities, found.dist.replicates.shape)
        return replace(found, dist=replace(found.dist, probabilities=shared))
    own = replace(found.dist, probabilities=probabilities[bound.labels.group_of_output])
    return Run(
        experiment, own, "Each group was enumerated by itself. Leave out .exact(), or use strata=."
    )


def _closed_form(recipe: Recipe, statistic: Any, experiment: Experiment) -> Run | None:
    """The run for outputs that are each one order statistic of a column, if they all are."""
    design, traced = recipe.prepared.design, experiment.evaluator
    if not isinstance(traced, BatchEvaluator):
        free = replace(recipe, settings=replace(recipe.settings, engine="auto"))
        traced = free.bind(statistic, ordinary(design)).evaluator
    if not isinstance(traced, BatchEvaluator) or design.clustered or design.stratified:
        return None
    slots = [
        (output.node, cell)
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
    values[experiment.too_small] = np.nan
    apart = "The closed form gives each output by itself. Leave out .exact()."
    return Run(
        experiment,
        Distribution(experiment.evaluator.estimate, values, probabilities),
        apart if len(values) > 1 else None,
    )


def _order_statistic(
    node: Any, cell: int, rows: Array, counts: Array
) -> tuple[Array, Array] | None:
    plain = isinstance(node, Reduce) and node.kind == "quantile" and node.factor is None
    if not (plain and isinstance(node.args[0], Fixed)):
        return None
    values, place = node.args[0].values[cell, 0, rows], node.parameter * (counts.sum() - 1)
    if np.isnan(values).any() or place != int(place):
        return None
    return order_statistic(values, counts, int(place) + 1)


def jackknife(statistic: Any, d: int, recipe: Recipe) -> JackknifeResult:
    design = recipe.prepared.design
    sampler = (
        Jackknife(design, most=None)
        if d == 1
        else DeleteD(design, d, recipe.fixed_B("The delete-d jackknife"))
    )
    bound = recipe.bind(statistic, recipe.sampler)
    return JackknifeResult(recipe.experiment(statistic, bound, recipe.sampler), sampler)


def samples(recipe: Recipe, ignore_index: bool | None = None) -> Iterator[Labelled]:
    check_time_order(recipe)
    sampler = recipe.sampler
    if isinstance(sampler, Exact):
        sampler = Exact(sampler.design, recipe.prepared.table.row_codes(with_index=False))
        return _samples(recipe, sampler, sampler.count, ignore_index)
    return _samples(recipe, sampler, recipe.fixed_B("samples()"), ignore_index)


def _samples(
    recipe: Recipe, sampler: Any, count: int, ignore_index: bool | None
) -> Iterator[Labelled]:
    prepared, design = recipe.prepared.for_scheme(sampler), sampler.design
    groups = np.flatnonzero(design.group_observations).tolist()
    rule = _index_rule(prepared.table, sampler, ignore_index)
    step = max(1, 2**16 // design.n_rows)
    for first in range(0, count, step):
        numbers = np.arange(first, min(first + step, count))
        for parts in zip(*(sampler.resamples(numbers, group) for group in groups), strict=True):
            if parts[0].source is not None:
                simulated = prepared.table.join([part.source for part in parts])
                yield _renumbered(simulated, prepared.table) if ignore_index else simulated
                continue
            resample = _joined(parts)
            built = prepared.build(resample, rule, sampler)
            if ignore_index is False and not prepared.table.dims:
                # Copies of a cluster get new ids, even in the index.
                labels = prepared.table.data.index.take(resample.rows)
                built = tuple(part.set_axis(labels) for part in built)
            yield built[0] if len(built) == 1 else built


def _index_rule(table: Table, sampler: Sampler, ignore_index: bool | None) -> IndexRule:
    if ignore_index is None and sampler.keeps_axis:
        return np.arange(sampler.design.n_rows)
    renumbers = table.has_plain_index() if ignore_index is None else ignore_index
    return "fresh" if renumbers else "own"


def _renumbered(data: Labelled, table: Table) -> Labelled:
    if not table.dims:
        return data.reset_index(drop=True)
    labelled = [dim for dim in table.dims if dim in data.coords]
    return data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in labelled})


def _joined(parts: tuple[Resample, ...]) -> Resample:
    """All groups' resamples as one."""
    rows = np.concatenate([part.rows for part in parts])
    copies = None
    if any(part.copies is not None for part in parts):
        copies = np.concatenate(
            [np.zeros_like(p.rows) if p.copies is None else p.copies for p in parts]
        )
    columns = {
        name: np.hstack([(part.columns or {})[name] for part in parts])
        for name in parts[0].columns or ()
    }
    weights = [part.weights for part in parts if part.weights is not None]
    return Resample(rows, copies, columns, weights=np.concatenate(weights) if weights else None)
