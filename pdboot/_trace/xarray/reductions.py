"""xarray's reductions: over the resampled dimensions, over others, or both."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._engine.cells import join
from pdboot._engine.graph import Apply, Node
from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.moments import Correlation, Covariance
from pdboot._trace import arithmetic, caveats
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.reducing import named, reduce_node, size_node
from pdboot._trace.table import knows, require
from pdboot._trace.terms import EVERY_ROW, Term
from pdboot._trace.xarray import grids
from pdboot._trace.xarray.grids import Grid, Grids
from pdboot._types import Array


def _split(grid: Grid, dim: Any) -> tuple[bool, list[Hashable]]:
    """Whether `dim` names the resampled dimensions, and which others it names."""
    if dim is None or dim is ...:
        return grid.by_row, list(grid.cells.dims)
    given = [dim] if isinstance(dim, str) else list(dim)
    resampled = set(given) & set(grid.dims)
    require(resampled in (set(), set(grid.dims)), "over part of the resampled dimensions")
    require(grid.by_row or not resampled, "over a dimension that is already reduced")
    return bool(resampled), [each for each in given if each not in resampled]


def _result(grid: Grid, cells: Any, node: Node, dtype: Any = float) -> Grid:
    return Grid(grid.trace, grid.dims, xr.ones_like(cells, dtype), node)


def _over_rows(name: str, grid: Grid, **parameters: float) -> Grid:
    rows = replace(grid.selection, weights=grid.weights)
    reduce = partial(reduce_node, grid.trace, args=(grid.as_node(),), rows=rows)
    result = named(name, reduce, **parameters)
    if grid.selection is not EVERY_ROW and name in ("min", "max", "median", "quantile"):
        grid.trace.assume(size_node(grid.trace, grid.selection))  # xarray may raise for no rows
    keeps_dtype = (
        name in ("min", "max", "sum") and grid.values.dtype.kind != "f" and not grid.weights
    )
    dtype = getattr(np.ones(1, grid.values.dtype), name)().dtype if keeps_dtype else float
    if name == "sum":
        result = arithmetic.as_type(result, np.ones(1, dtype))
    return _result(grid, grid.cells, result, np.int64 if name == "count" else dtype)


def _over_cells(name: str, grid: Grid, dims: list[Hashable], **options: Any) -> Grid:
    grid.trace.touched.update(dims)
    values = getattr(grid.values, name)(dim=dims, **options)
    if grid.node is None:
        return replace(grid, values=values)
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
    axis: Any = None,
    skipna: Any = None,
    keep_attrs: Any = None,
    **options: float,
) -> Any:
    dim = dim if axis is None else grids.dims_at(grid, axis)
    if isinstance(grid, Grids):
        return grid.map(lambda each: _reduce(name, each, dim, skipna=skipna, **options))
    if skipna not in (None, True) and grid.values.dtype.kind == "f":
        require(not grid.weights, "with skipna=False")
        is_complete = _truth("all", grids.apply(_IS_KNOWN, grid), dim)
        return grids.where(_reduce(name, grid, dim, **options), is_complete)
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
    if name in ("var", "std") and not grid.weights:
        variance = _pooled_variance(grid, others, options.get("ddof", 0))
        return variance if name == "var" else grids.apply(_ROOT, variance)
    require(name in ("sum", "count", "min", "max"), "over resampled and other dimensions at once")
    return _over_rows("sum" if name == "count" else name, _over_cells(name, grid, others))


_ROOT = arithmetic.of_ufunc(np.sqrt)
_minus = partial(grids.apply, OPERATORS["sub"])
_times = partial(grids.apply, OPERATORS["mul"])


def _pooled_variance(grid: Grid, others: list[Hashable], ddof: float) -> Any:
    """Over the rows and `others`: the spread within each cell, and that between the cells."""
    every = [*grid.dims, *others]
    gaps = _minus(_over_rows("mean", grid), _reduce("mean", grid, every))
    spreads = grids.apply(OPERATORS["add"], _over_rows("var", grid), _times(gaps, gaps))
    squares = _reduce("sum", _times(_over_rows("count", grid), spreads), others)
    return _divided(squares, _freedom(_reduce("count", grid, every), ddof))


def _freedom(count: Grid, ddof: float) -> Any:
    return grids.apply(arithmetic.of_ufunc(np.maximum), _minus(count, ddof), 0)


def _truth(name: str, grid: Any, dim: Any = None) -> Any:
    """`any` or `all`, from a count of the values that would settle it."""
    deciding = grids.apply(OPERATORS["ne" if name == "any" else "eq"], grid, 0)
    return grids.apply(
        OPERATORS["gt" if name == "any" else "lt"], _reduce("sum", deciding, dim), 0.5
    )


for _name in ("any", "all"):
    knows((Grid, Grids), _name)(partial(_truth, _name))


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
    return _result(grid, cells, join(nodes, grid.cells.size))


@dataclass(frozen=True, eq=False)
class _Weighted(Term):
    data: Grid | Grids
    weights: Any

    noun = "DataArray.weighted(...)"


knows((Grid, Grids), "weighted")(lambda grid, weights: _Weighted(grid.trace, grid, weights))


_PRODUCT = replace(OPERATORS["mul"], caveats=(caveats.spoilt_product,))
_IS_KNOWN = Function(lambda data: data.notnull(), arithmetic.is_known)
_UNLESS_ZERO = Function(lambda x: x.where(x != 0), lambda x: np.where(x == 0, np.nan, x))


def _weighted_sum(data: Grid, weights: Any, dim: Any) -> Any:
    """In older xarray it keeps its dtype: narrow integers overflow, and booleans add up to True."""
    dtype = _dtype_of_weighted_sum(data.values.dtype, weights.values.dtype)
    if dtype.kind == "f":
        return _reduce("sum", grids.apply(_PRODUCT, data, weights), dim)
    as_dtype = Function(lambda x: x.astype(dtype), np.sign if dtype.kind == "b" else np.positive)
    products = grids.apply(_PRODUCT, grids.apply(as_dtype, data), weights)
    return grids.apply(as_dtype, _reduce("sum", products, dim))


@cache
def _dtype_of_weighted_sum(*dtypes: np.dtype[Any]) -> np.dtype[Any]:
    data, weights = (xr.DataArray(np.ones(1, dtype)) for dtype in dtypes)
    return data.weighted(weights).sum().dtype


def _sum_of_weights(data: Grid, weights: Any, dim: Any) -> Any:
    known = grids.apply(_IS_KNOWN, data)
    if weights.values.dtype == bool:  # here alone, xarray counts them
        known = grids.apply(OPERATORS["mul"], known, 1)
    return grids.apply(_UNLESS_ZERO, _weighted_sum(known, weights, dim))


def _weighted_mean(data: Grid, weights: Any, dim: Any) -> Any:
    total = _weighted_sum(data, weights, dim)
    return grids.apply(OPERATORS["truediv"], total, _sum_of_weights(data, weights, dim))


def _weighted_var(data: Grid, weights: Any, dim: Any) -> Any:
    gaps = grids.apply(OPERATORS["sub"], data, _weighted_mean(data, weights, dim))
    squares = _weighted_sum(grids.apply(OPERATORS["mul"], gaps, gaps), weights, dim)
    return grids.apply(OPERATORS["truediv"], squares, _sum_of_weights(data, weights, dim))


def _weighted_std(data: Grid, weights: Any, dim: Any) -> Any:
    return grids.apply(arithmetic.of_ufunc(np.sqrt), _weighted_var(data, weights, dim))


def _each_variable(
    reduce: Callable[..., Any],
    weighted: _Weighted,
    dim: Any = None,
    *,
    skipna: Any = None,
    keep_attrs: Any = None,
) -> Any:
    require(skipna in (None, True), "with skipna=False")
    if isinstance(weighted.data, Grids):
        return weighted.data.map(lambda data: reduce(data, weighted.weights, dim))
    return reduce(weighted.data, weighted.weights, dim)


knows(_Weighted, "sum")(partial(_each_variable, _weighted_sum))
knows(_Weighted, "sum_of_weights")(partial(_each_variable, _sum_of_weights))
knows(_Weighted, "mean")(partial(_each_variable, _weighted_mean))
knows(_Weighted, "var")(partial(_each_variable, _weighted_var))
knows(_Weighted, "std")(partial(_each_variable, _weighted_std))


def _pair(how: Reduction, a: Grid, b: Grid, dim: Any) -> Any:
    require(isinstance(a, Grid) and isinstance(b, Grid), "with an outside array")
    if not (b.by_row and _split(a, dim) == _split(b, dim) == (True, [])):
        return _pair_by_steps(how, a, b, dim)
    cells = grids.cells_of(a.example * b.example)
    nodes = grids.node_on(a, cells), grids.node_on(b, cells)
    return _result(a, cells, reduce_node(a.trace, how, nodes, grids.common_rows([a, b])))


def _pair_by_steps(how: Reduction, a: Grid, b: Grid, dim: Any) -> Any:
    """Over other dimensions, as for the correlation of two maps."""
    require(set(a.values.dims) == set(b.values.dims), "between different dimensions")
    both = grids.apply(OPERATORS["and"], grids.apply(_IS_KNOWN, a), grids.apply(_IS_KNOWN, b))
    known = [grids.where(each, both) for each in (a, b)]
    gaps = [_minus(each, _reduce("mean", each, dim)) for each in known]
    total = _reduce("sum", _times(*gaps), dim)
    if isinstance(how, Covariance):
        freedom = _minus(_reduce("sum", both, dim), how.ddof)
        a.trace.assume(grids.apply(OPERATORS["gt"], freedom, 0).node)
        return _divided(total, freedom)
    squares = [_reduce("sum", _times(each, each), dim) for each in gaps]
    return grids.apply(OPERATORS["truediv"], total, grids.apply(_ROOT, _times(*squares)))


knows(None, xr.cov)(lambda a, b, dim=None, ddof=1: _pair(Covariance(float(ddof)), a, b, dim))
knows(None, xr.corr)(lambda a, b, dim=None: _pair(Correlation(), a, b, dim))
