"""Picking and grouping along the resampled dimension."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Fixed, Labels, Moved, Node, Reduce
from pdboot._engine.reductions.base import Reduction
from pdboot._trace import reducing
from pdboot._trace.numpy.indexing import Positions, picked_rows
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Selection, Term
from pdboot._trace.xarray import grids
from pdboot._trace.xarray.grids import ROW, Grid, Grids

_BOTH = (Grid, Grids)


def _first(term: Grid | Grids) -> Grid:
    return next(iter(term.variables.values())) if isinstance(term, Grids) else term


def _within(term: Grid | Grids, key: Any) -> Any:
    """The rows that a mask or its positions pick."""
    every = list(term.variables.values()) if isinstance(term, Grids) else [term]
    require(all(grid.by_row for grid in every), "along a dimension that is already reduced")
    require(len(every[0].dims) == 1, "with several resampled dimensions")
    rows = grids.common_rows(every)
    rows &= picked_rows(grids.as_column(key) if isinstance(key, Grid) else key, rows)
    narrow = partial(replace, selection=rows)
    return term.map(narrow) if isinstance(term, Grids) else narrow(term)


def _pick(method: str, term: Grid | Grids, indexers: Any = None, **options: Any) -> Any:
    keys = {**(indexers or {}), **options}
    key = keys.pop(_first(term).dims[0], None)
    if not isinstance(key, Grid | Column | Positions):
        return NotImplemented
    require(method == "isel" or not isinstance(key, Positions), "with positions for labels")
    picked = _within(term, key)
    return getattr(wrap(picked), method)(**keys) if keys else picked


for _name in ("sel", "isel"):
    extends(_BOTH, _name)(partial(_pick, _name))


@extends(Grid, "__getitem__")
def _getitem(grid: Grid, key: Any) -> Any:
    if not isinstance(key, Grid | Column | Positions):
        return NotImplemented
    require(grid.values.dims[0] == ROW, "with a mask for another dimension")
    return _within(grid, key)


@extends(_BOTH, "where")
def _where(term: Grid | Grids, *args: Any, drop: bool | None = None, **options: Any) -> Any:
    if drop is None:
        return NotImplemented
    masked = grids.where(term, *args, **options)
    return _within(masked, args[0] if args else options["cond"]) if drop else masked


@knows(Grid, "dropna")
def _dropna(grid: Grid, dim: Any, *, how: str = "any") -> Any:
    require((dim,) == grid.dims, "along another dimension")
    keeps = getattr(wrap(grid).notnull(), {"any": "all", "all": "any"}[how])
    return _within(grid, unwrap(keeps(list(grid.cells.dims))))


@dataclass(frozen=True, eq=False)
class _Grouped(Term):
    data: Grid | Grids
    key: Grid
    labels: Labels

    noun = "DataArray.groupby(...)"


@knows(_BOTH, "groupby")
def _groupby(data: Grid | Grids, group: Any) -> _Grouped:
    key = unwrap(wrap(data)[group]) if isinstance(group, str) else group
    require(isinstance(key, Grid) and key.node is None, "by other than the rows' own values")
    require(not data.trace.partial, "on a part of the data")
    rows = grids.common_rows([_first(data), key])
    values = grids.as_column(key).values
    codes = pd.factorize(values, sort=True)[0]
    if rows.mask is not None and not key.moved:
        used = np.unique(codes[rows.mask & (codes >= 0)])
        codes = np.where(np.isin(codes, used), np.searchsorted(used, codes), -1)
    leaf = Moved if key.moved else Fixed
    labels = Labels(leaf(codes.astype(np.int64)[None, None]), int(codes.max()) + 1)
    require(0 < labels.count <= 1000, "with more than 1000 labels")
    return _Grouped(data.trace, data, key, labels)


def _by_label(grid: Grid, labels: Labels, reduction: Reduction) -> Node:
    """A cell for each label within each of the grid's cells."""
    rows = grid.selection
    factor = rows.node
    if rows.mask is not None:
        factor = (Selection(node=Fixed(rows.mask[None, None])) & Selection(node=factor)).node
    values = grid.as_node()
    if isinstance(values, Fixed) and rows.mask is not None:  # hidden rows keep the sums fused
        values = Fixed(np.where(rows.mask, values.values, np.nan))
        factor = rows.node
    return Reduce(reduction, (values,), factor, by=labels)


def _reduce(name: str, grouped: _Grouped, dim: Any = None, **options: Any) -> Any:
    grid = grouped.data
    if isinstance(grid, Grids):
        require(grouped.key.values.name not in grid.variables, "by one of its variables")
        return grid.map(lambda each: _reduce(name, replace(grouped, data=each), dim, **options))
    require(dim is None or tuple(np.atleast_1d(dim)) == grid.dims, "over other dimensions")
    require(options.pop("skipna", None) in (None, True), "with skipna=False")
    require(set(options) <= ({"ddof"} if name in ("std", "var") else set()), "with options")
    require(grid.by_row and grid.weights is None, "on results, or under weights")
    require(name in ("mean", "count") or grid.values.dtype.kind == "f", "on other than floats")
    labels = grouped.labels
    trace = grid.trace
    # A resample that lacks a label has a result of another shape.
    trace.assume(reducing.size_node(trace, replace(grid.selection, by=labels)))
    node = reducing.named(name, partial(_by_label, grid, labels), **options)

    example = _example(name, grid, grouped)
    numbers = np.arange(example.size).reshape(*grid.cells.shape, labels.count)
    dims = [*grid.cells.dims, grouped.key.values.name]
    numbers = numbers.transpose([dims.index(each) for each in example.dims])
    return Grid(trace, grid.dims, example, cells.take(node, example.size, numbers))


def _example(name: str, grid: Grid, grouped: _Grouped) -> Any:
    """What xarray makes of one row with each label."""
    codes, firsts = np.unique(grouped.labels.codes.values, return_index=True)
    firsts = firsts[codes >= 0]
    rows = grid.values.isel({ROW: firsts if grid.node is None else 0 * firsts})
    key = grouped.key.values.isel({ROW: firsts})
    along = [coord for coord in rows.coords if ROW in rows[coord].dims]
    return getattr(rows.drop_vars(along).groupby(key.reset_coords(drop=True)), name)()


for _name in ("mean", "sum", "count", "var", "std", "median", "min", "max"):
    knows(_Grouped, _name)(partial(_reduce, _name))
