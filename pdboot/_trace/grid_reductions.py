"""xarray's reductions: over the resampled dimensions, over others, or both."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._engine.graph import Apply, Node
from pdboot._trace import arithmetic, grids
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.grids import Grid, Grids
from pdboot._trace.reductions import formula, reduce_node
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Selection, Term
from pdboot._types import Array


def _split(grid: Grid, dim: Any) -> tuple[bool, list[Hashable]]:
    """Whether `dim` names the resampled dimensions, and which others it names."""
    if dim is None or dim is ...:
        return grid.by_row, list(grid.cells.dims)
    named = [dim] if isinstance(dim, str) else list(dim)
    resampled = set(named) & set(grid.dims)
    require(resampled in (set(), set(grid.dims)), "over part of the resampled dimensions")
    require(grid.by_row or not resampled, "over a dimension that is already reduced")
    return bool(resampled), [each for each in named if each not in resampled]


def _result(grid: Grid, cells: Any, node: Node, dtype: Any = float) -> Grid:
    return Grid(grid.trace, grid.dims, xr.ones_like(cells, dtype), node)


def _over_rows(name: str, grid: Grid, **parameters: float) -> Grid:
    rows, node = Selection(weights=grid.weights), grid.as_node()
    result = formula(
        name, lambda kind, p: reduce_node(grid.trace, kind, (node,), rows, p), **parameters
    )
    keeps_dtype = (
        name in ("min", "max", "sum") and grid.values.dtype.kind != "f" and not grid.weights
    )
    dtype = getattr(np.ones(1, grid.values.dtype), name)().dtype if keeps_dtype else float
    return _result(grid, grid.cells, result, np.int64 if name == "count" else dtype)


def _over_cells(name: str, grid: Grid, dims: list[Hashable], **options: Any) -> Grid:
    grid.trace.touched.update(dims)
    values = getattr(grid.values, name)(dims, **options)
    if grid.node is None:
        return replace(grid, values=values)
    require(name != "quantile", "of results")
    kept = grids.cells_of(values)
    numbers = grid.cells.transpose(*kept.dims, *dims).values.reshape(kept.size, -1)
    reduce = _count if name == "count" else getattr(np, f"nan{name}")
    function = partial(_reduce_cells, partial(reduce, axis=1, **options), numbers)
    return replace(grid, values=values, node=Apply(function, (grid.node,), mixes_cells=True))


def _reduce_cells(reduce: Callable[[Array], Array], numbers: Array, values: Array) -> Array:
    return reduce(values.take(numbers, axis=0, mode="clip"))


def _count(values: Array, axis: int) -> Array:
    return np.asarray(arithmetic.is_known(values).sum(axis))


def _reduce(
    name: str,
    grid: Any,
    dim: Any = None,
    *,
    skipna: Any = None,
    keep_attrs: Any = None,
    **options: float,
) -> Any:
    if isinstance(grid, Grids):
        return grid.map(lambda each: _reduce(name, each, dim, skipna=skipna, **options))
    require(skipna in (None, True), "with skipna=False")
    require(
        set(options) <= {"var": {"ddof"}, "std": {"ddof"}, "quantile": {"q"}}.get(name, set()),
        "with options",
    )
    rows, others = _split(grid, dim)
    if not others:
        return _over_rows(name, grid, **options) if rows else grid
    if not rows:
        return _over_cells(name, grid, others, **options)
    if name == "mean":
        return _divided(_reduce("sum", grid, dim), _reduce("count", grid, dim))
    require(name in ("sum", "count", "min", "max"), "over resampled and other dimensions at once")
    return _over_rows("sum" if name == "count" else name, _over_cells(name, grid, others))


def _divided(total: Any, amount: Any) -> Any:
    ratio = Function(lambda a, b: a / b, lambda a, b: a / np.where(b == 0, np.nan, b))
    return grids.apply(ratio, total, amount)


for _name in ("mean", "sum", "count", "var", "std", "median", "min", "max"):
    knows((Grid, Grids), _name)(partial(_reduce, _name))


def _as_in_pandas(name: str, grid: Any, dim: Any, keep_attrs: bool) -> Any:
    """Reductions that xarray lacks, which can only be asked for by name."""
    if isinstance(grid, Grids):
        return grid.map(lambda each: _as_in_pandas(name, each, dim, keep_attrs))
    return _over_rows(name, grid, ddof=int(name == "sem"))


for _name in ("sem", "skew", "kurt"):
    knows((Grid, Grids), _name)(partial(_as_in_pandas, _name))


@knows((Grid, Grids), "quantile")
def _quantile(grid: Any, q: Any, dim: Any = None, **options: Any) -> Any:
    if np.ndim(q) == 0:
        return _reduce("quantile", grid, dim, q=float(q), **options)
    if isinstance(grid, Grids):
        return grid.map(lambda each: _quantile(each, q, dim, **options))
    require(_split(grid, dim) == (True, []), "with several q over other dimensions")
    nodes = tuple(_quantile(grid, each, dim, **options).node for each in q)
    cells = grid.cells.expand_dims(quantile=np.asarray(q, float))
    return _result(grid, cells, Apply(_joined, nodes, mixes_cells=True))


def _joined(*parts: Array) -> Array:
    return np.concatenate(np.broadcast_arrays(*parts))


@dataclass(frozen=True, eq=False)
class _Weighted(Term):
    data: Grid | Grids
    weights: Any

    noun = "DataArray.weighted(...)"


knows((Grid, Grids), "weighted")(lambda grid, weights: _Weighted(grid.trace, grid, weights))


@knows(_Weighted, "sum")
def _weighted_sum(weighted: _Weighted, dim: Any = None) -> Any:
    return _reduce("sum", grids.apply(OPERATORS["mul"], weighted.data, weighted.weights), dim)


@knows(_Weighted, "sum_of_weights")
def _sum_of_weights(weighted: _Weighted, dim: Any = None) -> Any:
    known = grids.apply(Function(lambda data: data.notnull(), arithmetic.is_known), weighted.data)
    return _weighted_sum(replace(weighted, data=known), dim)


@knows(_Weighted, "mean")
def _weighted_mean(weighted: _Weighted, dim: Any = None) -> Any:
    return _divided(_weighted_sum(weighted, dim), _sum_of_weights(weighted, dim))


@knows(_Weighted, "var")
def _weighted_var(weighted: _Weighted, dim: Any = None) -> Any:
    gaps = grids.apply(OPERATORS["sub"], weighted.data, _weighted_mean(weighted, dim))
    return _weighted_mean(replace(weighted, data=grids.apply(OPERATORS["mul"], gaps, gaps)), dim)


@knows(_Weighted, "std")
def _weighted_std(weighted: _Weighted, dim: Any = None) -> Any:
    return grids.apply(arithmetic.of_ufunc(np.sqrt), _weighted_var(weighted, dim))


def _pair(kind: str, a: Grid, b: Grid, dim: Any = None, ddof: int = 1) -> Grid:
    require(isinstance(a, Grid) and isinstance(b, Grid), "with an outside array")
    require(b.by_row and _split(a, dim) == _split(b, dim) == (True, []), "over other dimensions")
    cells = grids.cells_of(a.example * b.example)
    nodes = grids.node_on(a, cells), grids.node_on(b, cells)
    return _result(a, cells, reduce_node(a.trace, kind, nodes, Selection(), float(ddof)))


knows(None, xr.cov)(partial(_pair, "cov"))
knows(None, xr.corr)(lambda a, b, dim=None: _pair("corr", a, b, dim))
