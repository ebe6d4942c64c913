"""Works through a grid a few cells at a time, in memory or in Dask's chunks.

Every cell sees the same resamples, so a piece gives what the whole would, provided the
statistic keeps apart the cells along the dimensions that are cut. A trace that reads no
values tells which dimensions those are.
"""

import math
import uuid
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot import _memory
from pdboot._engine.workers import as_task
from pdboot._labels import outputs
from pdboot._plan.recipe import Recipe
from pdboot._schemes.exact import Exact
from pdboot._statistics.binding import trace
from pdboot._statistics.names import as_function
from pdboot._storage import coordinates, writing
from pdboot._trace.refusals import Untraceable
from pdboot._types import Array, Labelled
from pdboot._warnings import held_warnings, warn

_VALUES_IN_A_PIECE = 2**21
_ONE = "__one__"  # map_blocks needs a dimension, even for a scalar


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of what a statistic returns."""

    free: list[Hashable]  # the dimensions that may be cut
    coords: xr.Dataset


def cells_of(recipe: Recipe, statistic: Any) -> Cells | None:
    """None if the work cannot be done by pieces at all."""
    prepared, sampler = recipe.prepared, recipe.sampler
    # These depend on the values of all cells together.
    if recipe.settings.B is None or isinstance(sampler, Exact) or sampler.redrawn:
        return None
    function = as_function(statistic, prepared, sampler.has_weights)
    try:
        recording = trace(function, prepared, sampler, labels_only=True)
    except Untraceable:
        return None
    returned = outputs.read(recording.returned)
    if returned.form != "grid":
        return None
    untouched = set(prepared.table.data.dims) - recording.touched
    free = [dim for dim in returned.grid.dims if dim in untouched]
    return Cells(free, returned.grid.coords.to_dataset())


def count(recipe: Recipe, data: Labelled) -> int:
    """Into how many pieces some of a grid should be cut."""
    cells = math.prod(size for dim, size in data.sizes.items() if dim not in recipe.table.dims)
    cells *= 1 if isinstance(data, xr.DataArray) else len(data)
    design = recipe.prepared.design
    per_cell = max(design.n_rows, (recipe.settings.B or 1) * design.n_groups)
    return math.ceil(cells * per_cell / _VALUES_IN_A_PIECE)


@dataclass(frozen=True, eq=False)
class Job:
    recipe: Recipe
    cells: Cells
    compute: Callable[[Recipe], Labelled]

    @property
    def free(self) -> list[Hashable]:
        return self.cells.free

    def __call__(self) -> Labelled:
        table = self.recipe.prepared.table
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
        parts = 1 if dim is None else min(data.sizes[dim], count(self.recipe, data))
        if parts <= 1:
            with held_warnings() as notes:
                found = self.compute(self.recipe.on_cells(data, is_piece=True))
            return found, [notes] if notes else []
        task, step = partial(self._along, data, dim), math.ceil(data.sizes[dim] / parts)
        workers = self.recipe.settings.workers
        pool: Any = None if self.recipe.settings.engine == "loop" else "threads"
        done = list(workers.map(task, np.arange(data.sizes[dim]), step, pool, unit="slices"))
        return _joined([found for found, _ in done], dim), [n for _, notes in done for n in notes]

    def _along(self, data: Labelled, dim: Hashable, places: Array) -> Any:
        return self._cut(data.isel({dim: slice(places[0], places[-1] + 1)}))

    def _lazily(self, data: Labelled) -> Labelled:
        data = _rechunked(data, self.free)
        made_up = on_made_up_cell(self.recipe.on_cells(data, True), self.free)
        # What goes to the workers holds none of the data, and none of its coordinates.
        light = Job(made_up, Cells(self.free, xr.Dataset()), self.compute)
        with held_warnings(), as_task():
            example = self.compute(light.recipe)
        template = _template(_bare(example), data, self.free)
        # Dask names the tasks after their arguments, and cannot see what the job computes.
        # Without a name of its own, one result would stand in for another in a shared graph.
        name = uuid.uuid4().hex
        stacks = coordinates.stacks(data)  # map_blocks cannot carry a MultiIndex
        task = partial(_on_chunk, light, stacks)
        result = xr.map_blocks(task, data.reset_index(list(stacks)), [name], template=template)
        return _with_coords(result.squeeze(_ONE), example, self.cells)


def _on_chunk(
    job: Job, stacks: dict[Hashable, list[Hashable]], chunk: Labelled, _name: str
) -> Labelled:
    with held_warnings() as notes, as_task():
        result = job.in_memory(chunk.set_index(stacks))
    if notes:
        warn("\n".join(notes))
    return _bare(result)


def _bare(result: Labelled) -> Labelled:
    """A result as it passes through `map_blocks`: without coordinates."""
    return result.drop_vars(list(result.coords)).expand_dims(_ONE)


def _with_coords(result: Labelled, example: Labelled, cells: Cells) -> Labelled:
    """`result` with its coordinates. The `example` has only one piece's, and made-up lazy ones."""
    real = coordinates.for_file(cells.coords) if writing.is_stored(example) else cells.coords
    is_real = [
        name
        for name, coord in real.coords.items()
        if (set(coord.dims) & set(cells.free) or coord.chunks is not None)
        and set(coord.dims) <= set(result.dims)
    ]
    real = real.drop_vars([name for name in real.coords if name not in is_real])
    others = example.coords.to_dataset().drop_vars(is_real, errors="ignore")
    others = others.drop_dims(cells.free, errors="ignore")
    return result.assign_coords(others.coords).assign_coords(real.coords)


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


def on_made_up_cell(recipe: Recipe, free: list[Hashable]) -> Recipe:
    """The plan for the smallest piece of its grid, with none of its values."""
    data = recipe.prepared.table.data.isel(dict.fromkeys(free, slice(1)))
    return recipe.on_cells(_dummy(data), is_piece=True)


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
    template = xr.DataArray(empty, dims=example.dims, attrs=example.attrs)
    template.name = example.name  # given None, the constructor would take Dask's name
    return template
