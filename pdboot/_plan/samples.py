"""The resamples themselves, for `plan.samples()`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pdboot._labels.table import IndexRule, Table
from pdboot._plan.recipe import Recipe
from pdboot._plan.running import check_time_order
from pdboot._schemes.exact import Exact
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._types import Labelled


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
