"""Works through a grid a few cells at a time, in memory or in Dask's chunks.

Every cell sees the same resamples, so a piece gives what the whole would, provided the
statistic keeps apart the cells along the dimensions that are cut. A trace that reads no
values tells which dimensions those are.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot import _memory
from pdboot._engine.workers import as_task
from pdboot._labels import outputs
from pdboot._plan.spec import Spec
from pdboot._schemes.exact import Exact
from pdboot._schemes.sampler import WEIGHTS
from pdboot._statistics.binding import trace
from pdboot._statistics.names import as_function
from pdboot._trace.stand_ins import Untraceable
from pdboot._types import Array, Labelled
from pdboot._warnings import held_warnings, warn

_VALUES_IN_A_PIECE = 2**21
_ONE = "__one__"  # map_blocks needs a dimension, even for a scalar


def free_dims(spec: Spec, statistic: Any) -> list[Hashable] | None:
    """The dimensions that may be cut, or None if the work cannot be done by pieces at all."""
    sample, sampler = spec.sample, spec.sampler
    # These depend on the values of all cells together.
    if spec.options.B is None or isinstance(sampler, Exact) or set(sampler.redrawn) - {WEIGHTS}:
        return None
    function = as_function(statistic, sample, WEIGHTS in sampler.redrawn)
    try:
        recording = trace(function, sample, sampler, labels_only=True)
    except Untraceable:
        return None
    returned = outputs.read(recording.returned)
    if returned.form != "grid":
        return None
    own = sample.table.data.dims
    return [dim for dim in returned.grid.dims if dim in own and dim not in recording.touched]


def count(spec: Spec, data: Labelled) -> int:
    """Into how many pieces some of a grid should be cut."""
    cells = math.prod(size for dim, size in data.sizes.items() if dim not in spec.table.dims)
    cells *= 1 if isinstance(data, xr.DataArray) else len(data)
    design = spec.sample.design
    per_cell = max(design.n_rows, (spec.options.B or 1) * design.n_groups)
    return math.ceil(cells * per_cell / _VALUES_IN_A_PIECE)


@dataclass(frozen=True, eq=False)
class Job:
    spec: Spec
    free: list[Hashable]
    compute: Callable[[Spec], Labelled]

    def __call__(self) -> Labelled:
        table = self.spec.sample.table
        return self._lazily(table.data) if table.is_lazy else self.in_memory(table.data)

    def in_memory(self, data: Labelled) -> Labelled:
        found, notes = self._cut(data)
        for message in notes[0] if notes else ():
            others = f" {len(notes) - 1:,} more parts of the grid gave warnings."
            warn(message + others * (len(notes) > 1))
        return found

    def _cut(self, data: Labelled) -> tuple[Labelled, list[list[str]]]:
        """The result, and the warnings of each piece that gave any."""
        dim = max(self.free, key=data.sizes.__getitem__, default=None)
        parts = 1 if dim is None else min(data.sizes[dim], count(self.spec, data))
        if parts <= 1:
            with held_warnings() as notes:
                found = self.compute(self.spec.on_cells(data, is_piece=True))
            return found, [notes] if notes else []
        task, step = partial(self._along, data, dim), math.ceil(data.sizes[dim] / parts)
        workers = self.spec.options.workers
        pool: Any = None if self.spec.options.engine == "loop" else "threads"
        done = list(workers.map(task, np.arange(data.sizes[dim]), step, pool, unit="slices"))
        return _joined([found for found, _ in done], dim), [n for _, notes in done for n in notes]

    def _along(self, data: Labelled, dim: Hashable, places: Array) -> Any:
        return self._cut(data.isel({dim: slice(places[0], places[-1] + 1)}))

    def _lazily(self, data: Labelled) -> Labelled:
        data = _rechunked(data, self.free)
        dummy = _dummy(data.isel(dict.fromkeys(self.free, slice(1))))
        light = replace(self, spec=self.spec.on_cells(dummy, is_piece=True))
        with held_warnings(), as_task():
            example = self.compute(light.spec)
        beside = _beside(example, self.free)
        template = _template(example.drop_vars(beside).expand_dims(_ONE), data, self.free)
        found = xr.map_blocks(partial(_on_chunk, light), data, template=template).squeeze(_ONE)
        return found.assign_coords({name: data[name].variable for name in beside})


def _on_chunk(job: Job, chunk: Labelled) -> Labelled:
    with held_warnings() as notes, as_task():
        found = job.in_memory(chunk)
    if notes:
        warn("\n".join(notes))
    return found.drop_vars(_beside(found, job.free)).expand_dims(_ONE)


def _beside(result: Labelled, free: list[Hashable]) -> list[Hashable]:
    """Coordinates, other than indexes, that lie along cut dimensions."""
    others = (name for name in result.coords if name not in result.xindexes)
    return [name for name in others if set(result[name].dims) & set(free)]


def _joined(parts: list[Labelled], dim: Hashable) -> Labelled:
    options: Any = {"coords": "minimal", "compat": "override", "join": "override"}
    if isinstance(parts[0], xr.Dataset):
        options["data_vars"] = "minimal"
    return xr.concat(parts, dim, **options)


def _rechunked(data: Labelled, free: list[Hashable]) -> Labelled:
    """One chunk along every other dimension; if that merges chunks, cut the free ones anew."""
    data = data.unify_chunks()
    whole = {dim: -1 for dim in data.dims if dim not in free}
    merges = any(len(data.chunksizes.get(dim, ())) > 1 for dim in whole)
    return data.chunk(whole | dict.fromkeys(free if merges else (), "auto")).unify_chunks()


def _dummy(data: Labelled) -> Labelled:
    """Made-up values in place of lazy ones, to learn a result's labels and dtypes."""

    def made_up(values: Labelled) -> Array:
        numbers = 1 + np.arange(values.size) * 7 % 11
        return np.asarray(numbers.reshape(values.shape).astype(values.dtype))

    _memory.check_loading(data.nbytes)
    lazy = {name: c.variable for name, c in data.coords.items() if c.chunks is not None}
    data = data.assign_coords({name: c.copy(data=made_up(c)) for name, c in lazy.items()})
    if isinstance(data, xr.DataArray):
        return data.copy(data=made_up(data))
    return data.copy(data={name: made_up(values) for name, values in data.items()})


def _template(example: Labelled, data: Labelled, free: list[Hashable]) -> Labelled:
    """An empty lazy result like `example`, for all cells of `data`."""
    if isinstance(example, xr.Dataset):
        variables = {name: _template(values, data, free) for name, values in example.items()}
        return xr.Dataset(variables, attrs=example.attrs)
    import dask.array

    cut = [dim for dim in example.dims if dim in free]
    chunks = [data.chunksizes[d] if d in cut else (size,) for d, size in example.sizes.items()]
    empty = dask.array.empty(tuple(map(sum, chunks)), chunks=tuple(chunks), dtype=example.dtype)
    kept = example.isel(dict.fromkeys(cut, 0), drop=True).coords
    template = xr.DataArray(empty, kept, example.dims, example.name, example.attrs)
    for dim in (dim for dim in cut if dim in data.xindexes):
        template = template.assign_coords(data[dim].reset_coords(drop=True).coords)
    return template
