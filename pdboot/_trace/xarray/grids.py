"""xarray: a DataArray is a column with many cells, and a Dataset a dict of those."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import xarray as xr

from pdboot._engine.cells import take
from pdboot._engine.graph import Constant, Drawn, Fixed, Moved, Node
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.pandas.elementwise import is_constant
from pdboot._trace.substitutes import call_back
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Term, Trace
from pdboot._types import Labelled

# While tracing, the resampled dimensions are a single one of this name.
ROW = "__row__"


@dataclass(frozen=True, eq=False)
class Grid(Term):
    """A DataArray, before or after the resampled dimensions are reduced.

    Without `node`, `values` is the real thing. With it, `values` has the right labels and
    dtype, and one row if any. A node's cells are in the order of `cells`.
    """

    dims: tuple[Hashable, ...]  # the resampled ones, by the user's names
    values: Labelled
    node: Node | None = None
    moved: bool = False
    weights: Node | None = None  # set for a reduction by name under a weight scheme

    noun = "DataArray"

    @property
    def by_row(self) -> bool:
        return ROW in self.values.dims

    @cached_property
    def example(self) -> Labelled:
        return self.values.isel({ROW: slice(1)}) if self.by_row else self.values

    @cached_property
    def cells(self) -> Labelled:
        return cells_of(self.values)

    def as_node(self) -> Node:
        if self.node is not None:
            return self.node
        return self.trace.once("node", (self.values,), self._leaf)

    def _leaf(self) -> Node:
        require(self.values.dtype.kind in "biuf", f"on dtype {self.values.dtype}")
        if self.trace.labels_only:
            return Fixed(np.zeros((1, 1, self.trace.n_rows)))
        floats = self.trace.floats(self.values.transpose(..., ROW).values)
        return (Moved if self.moved else Fixed)(floats.reshape(-1, 1, self.trace.n_rows))


@dataclass(frozen=True, eq=False)
class Grids(Term):
    variables: dict[Hashable, Grid]
    complete: bool  # false when the data has variables that cannot be traced

    noun = "Dataset"

    def map(self, function: Callable[[Grid], Any]) -> "Grids":
        return replace(self, variables={k: function(grid) for k, grid in self.variables.items()})


def is_grid(value: Any) -> bool:
    return isinstance(value, Grid | Grids)


def cells_of(values: Labelled) -> Labelled:
    """A DataArray that numbers the cells of `values`."""
    sizes = {dim: size for dim, size in values.sizes.items() if dim != ROW}
    coords = {name: coord for name, coord in values.coords.items() if ROW not in coord.dims}
    numbers = np.arange(int(np.prod(list(sizes.values())))).reshape(tuple(sizes.values()))
    return xr.DataArray(numbers, coords, list(sizes), values.name, values.attrs)


def source(trace: Trace, dims: tuple[Hashable, ...], name: Hashable, values: Labelled) -> Grid:
    """A variable or coordinate of the data, as the scheme treats it."""
    require(name not in trace.relabelled, "(each drawn copy of a cluster gets a new id)")
    if name in trace.redrawn:
        return Grid(trace, dims, values.isel({ROW: slice(1)}), Drawn(name))
    return Grid(trace, dims, values, moved=name in trace.moved)


def node_on(arg: Any, like: Labelled) -> Node:
    """A node for a grid, an outside DataArray or a constant, with the cells of `like`."""
    if is_constant(arg):
        return arithmetic.constant(arg)
    if isinstance(arg, Grid):
        node = arg.as_node()
        cells = arg.cells
    else:
        node = Constant(np.asarray(arg, float).reshape(-1, 1, 1))
        cells = cells_of(arg)
    aligned = xr.align(cells, like, join="right")[0].variable.set_dims(dict(like.sizes))
    return take(node, cells.size, aligned.values.astype(np.int64))


def apply(function: Function, *args: Any) -> Any:
    datasets = [arg for arg in args if isinstance(arg, Grids)]
    if datasets:
        names = list(datasets[0].variables)
        require(all(list(each.variables) == names for each in datasets), "on different variables")
        parts = {n: [a.variables[n] if isinstance(a, Grids) else a for a in args] for n in names}
        return replace(
            datasets[0], variables={n: apply(function, *each) for n, each in parts.items()}
        )
    grids = [arg for arg in args if isinstance(arg, Grid)]
    first = grids[0]
    note_operands(first, args)
    if all(grid.node is None and grid.moved == first.moved for grid in grids):
        values = function.real(*(arg.values if isinstance(arg, Grid) else arg for arg in args))
        return replace(first, values=values)
    examples = [arg.example if isinstance(arg, Grid) else arg for arg in args]
    like = cells_of(function.real(*examples))
    nodes = [node_on(arg, like) for arg in args]
    node, example = arithmetic.node_for(first.trace, function, nodes, examples)
    return Grid(first.trace, first.dims, example, node)


def note_operands(grid: Grid, args: Any) -> None:
    """Refuse outside values that could depend on the rows."""
    for arg in args:
        if not (isinstance(arg, Grid) or is_constant(arg)):
            outside = isinstance(arg, xr.DataArray) and not set(arg.dims) & set(grid.dims)
            require(outside, "with an outside array along the resampled dimension")
            grid.trace.touched.update(arg.dims)


def _method(name: str, **options: Any) -> Callable[..., Any]:
    return lambda values, *operands: getattr(values, name)(*operands, **options)


_BOTH = (Grid, Grids)
for _name, _function in OPERATORS.items():
    knows(_BOTH, f"__{_name}__")(partial(apply, _function))
    if not _function.compares and _name not in ("neg", "pos", "abs", "invert"):
        knows(_BOTH, f"__r{_name}__")(partial(lambda f, a, b: apply(f, b, a), _function))

knows(_BOTH, "isnull")(partial(apply, Function(_method("isnull"), np.isnan)))
knows(_BOTH, "notnull")(partial(apply, Function(_method("notnull"), arithmetic.is_known)))
knows(_BOTH, "fillna")(partial(apply, Function(_method("fillna"), arithmetic.fill, steady=True)))
knows(_BOTH, "astype")(lambda grid, dtype: apply(Function(_method("astype", dtype=dtype)), grid))
knows(_BOTH, "pipe")(lambda grid, f, *args, **options: call_back(f, grid, *args, **options))


@knows(_BOTH, "clip")
def _clip(grid: Any, min: Any = -np.inf, max: Any = np.inf) -> Any:
    return apply(Function(_method("clip"), np.clip, steady=True), grid, min, max)


@knows(_BOTH, "where")
def _where(grid: Any, cond: Any, other: Any = np.nan) -> Any:
    function = Function(_method("where"), lambda x, keep, y: arithmetic.choose(keep, x, y))
    return apply(function, grid, _mask(cond), other)


@knows(None, xr.where)
def _choose(cond: Any, x: Any, y: Any) -> Any:
    return apply(Function(xr.where, arithmetic.choose), _mask(cond), x, y)


def _mask(cond: Any) -> Any:
    require(not isinstance(cond, Grid) or cond.values.dtype == bool, "with other than a mask")
    return cond


def _pick(method: str, grid: Any, indexers: Any = None, **options: Any) -> Any:
    """`sel` or `isel`, along dimensions that are not resampled."""
    if isinstance(grid, Grids):
        return grid.map(lambda each: _pick(method, each, indexers, **options))
    named = {*(indexers or {}), *options} - {"drop", "method", "tolerance"}
    require(named <= set(grid.cells.dims), "along the resampled dimension")
    given = [*(indexers or {}).values(), *options.values()]
    require(not any(isinstance(key, Term | xr.DataArray) for key in given), "with an array")
    grid.trace.touched |= named
    values = getattr(grid.values, method)(indexers, **options)
    if grid.node is None:
        return replace(grid, values=values)
    numbers = getattr(grid.cells, method)(indexers, **options).values
    return replace(grid, values=values, node=take(grid.node, grid.cells.size, numbers))


knows(_BOTH, "sel")(partial(_pick, "sel"))
knows(_BOTH, "isel")(partial(_pick, "isel"))


@knows(_BOTH, "__getitem__", "__getattr__")
def _named(term: Any, name: Any) -> Any:
    """A variable, several variables, or a coordinate."""
    if isinstance(term, Grids) and isinstance(name, list):
        return replace(term, variables={each: term.variables[each] for each in name}, complete=True)
    require(isinstance(name, str), "with positions")
    if isinstance(term, Grids) and name in term.variables:
        return term.variables[name]
    grid = next(iter(term.variables.values())) if isinstance(term, Grids) else term
    require(name in grid.values.coords, "")
    coord = grid.values.coords[name]
    if ROW not in coord.dims:
        grid.trace.touched.update(coord.dims)  # the statistic may do anything with it
        return coord
    require(grid.node is None, "after values were redrawn or reduced")
    return source(grid.trace, grid.dims, name, coord)
