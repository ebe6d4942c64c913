"""A DataArray's dimensions and sizes, and its values without their labels."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from pdboot._engine.cells import take
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.reducing import size_node
from pdboot._trace.stand_ins import wrap
from pdboot._trace.table import Becomes, extends, knows, require
from pdboot._trace.terms import Matrix, Reduced, Scalar, Term
from pdboot._trace.xarray import grids
from pdboot._trace.xarray.grids import ROW, Grid, Grids

knows(Grid, "dims", is_property=True)(grids.user_dims)
knows(Grid, "ndim", is_property=True)(lambda grid: len(grids.user_dims(grid)))
knows(Grid, "dtype", is_property=True)(lambda grid: grid.values.dtype)
knows(Grid, "name", is_property=True)(lambda grid: grid.values.name)


def _needs_every_cell(grid: Grid) -> None:
    require(not grid.trace.labels_only, "on lazy data, of which a chunk has other cells")


def _n_rows(grid: Grid) -> Scalar:
    return Scalar(grid.trace, size_node(grid.trace, grid.selection), 1)


@knows((Grid, Grids), "sizes", is_property=True)
def _sizes(grid: Grid | Grids) -> dict[Hashable, Any]:
    if isinstance(grid, Grids):
        require(grid.complete, "with variables that are not resampled")
        return {dim: n for each in grid.variables.values() for dim, n in _sizes(each).items()}
    _needs_every_cell(grid)
    lengths = [_n_rows(grid) if dim == ROW else n for dim, n in grid.values.sizes.items()]
    return dict(zip(grids.user_dims(grid), lengths, strict=True))


knows(Grid, "shape", is_property=True)(lambda grid: tuple(_sizes(grid).values()))


@knows(Grid, "size", is_property=True)
def _size(grid: Grid) -> Any:
    _needs_every_cell(grid)
    n_cells = grid.cells.size
    return apply(OPERATORS["mul"], _n_rows(grid), n_cells) if grid.by_row else n_cells


@extends(None, len)
def _len(term: Any) -> Any:
    return next(iter(_sizes(term).values())) if isinstance(term, Grid) else NotImplemented


@knows(Grid, "values", "data", is_property=True)
@knows(Grid, "to_numpy")
def _values(grid: Grid) -> Term:
    trace = grid.trace
    _needs_every_cell(grid)
    if grid.by_row:
        require(grid.values.ndim <= 2, "with more than two dimensions")
        columns = [grids.as_column(grid, cell) for cell in range(grid.cells.size)]
        is_transposed = grid.values.dims[0] != ROW
        return columns[0] if grid.values.ndim == 1 else Matrix(trace, columns, is_transposed)
    example = grid.values.dtype.type(1)
    if grid.values.ndim == 0:
        return Scalar(trace, grid.as_node(), example)
    return Reduced(trace, grid.cells.values, grid.as_node(), [example] * grid.cells.size)


@knows(Grid, "item")
def _item(grid: Grid) -> Scalar:
    require(not grid.by_row and grid.cells.size == 1, "that is not one number")
    _needs_every_cell(grid)
    return Scalar(grid.trace, grid.as_node(), grid.values.dtype.type(1).item())


knows(Grid, "__bool__")(lambda grid: bool(wrap(_item(grid))))


@knows(Grid, "transpose")
def _transpose(grid: Grid, *dims: Any) -> Grid:
    require(len(grid.dims) == 1 or not grid.by_row, "with several resampled dimensions")
    values = grid.values.transpose(*(ROW if dim in grid.dims else dim for dim in dims))
    numbers = grid.cells.transpose(*(dim for dim in values.dims if dim != ROW)).values
    node = grid.node and take(grid.node, grid.cells.size, np.ravel(numbers))
    return replace(grid, values=values, node=node)


knows(Grid, "T", is_property=True)(_transpose)


@knows(Grid, "rename")
def _rename(grid: Grid, name: str) -> Grid:
    require(isinstance(name, str), "with other than a name")
    return replace(grid, values=grid.values.rename(name))


@knows(Grids, "assign")
def _assign(dataset: Grids, /, **variables: Any) -> Grids:
    known = all(isinstance(grid, Grid) for grid in variables.values())
    require(known, "with other than a DataArray")
    grids.common_rows([*dataset.variables.values(), *variables.values()])
    like = next(iter(dataset.variables.values())).cells
    for grid in variables.values():
        shared = set(grid.cells.dims) & set(like.dims)
        require(all(grid.cells[dim].equals(like[dim]) for dim in shared), "with other labels")
    named: dict[Hashable, Grid] = {name: _rename(grid, name) for name, grid in variables.items()}
    return replace(dataset, variables=dataset.variables | named)


knows(Grids, "__setitem__")(lambda dataset, name, grid: Becomes(_assign(dataset, **{name: grid})))
