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
from pdboot._trace.terms import EVERY_ROW, Column, Scalar, Selection, Term, Trace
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
    selection: Selection = EVERY_ROW  # of the rows, while it has any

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


def as_column(grid: Grid, cell: int | None = None) -> Column:
    """The array of one cell's rows. Without `cell`, the grid must have no other dimension."""
    require(len(grid.dims) == 1 and not grid.trace.labels_only, "on several resampled dimensions")
    require(grid.by_row and (cell is not None or grid.values.ndim == 1), "on other than one axis")
    cell = cell or 0

    def cut() -> Any:
        return grid.values.transpose(..., ROW).values.reshape(grid.cells.size, -1)[cell]

    values = grid.trace.once(("cell", cell), (grid.values,), cut)
    node = grid.node and take(grid.node, grid.cells.size, np.array([cell]))
    return Column(grid.trace, grid.selection, values, node, grid.moved)


def user_dims(grid: Grid) -> tuple[Hashable, ...]:
    """The dimensions that the real DataArray has, in its order."""
    require(len(grid.dims) == 1 or not grid.by_row, "with several resampled dimensions")
    return tuple(grid.dims[0] if dim == ROW else dim for dim in grid.values.dims)


def dims_at(grid: Any, axis: Any) -> list[Hashable] | None:
    """The dimensions that NumPy's `axis` stands for."""
    if axis is None:
        return None
    require(isinstance(grid, Grid), "with an axis")
    return [user_dims(grid)[each] for each in np.atleast_1d(axis)]


def node_on(arg: Any, like: Labelled) -> Node:
    """A node for a grid, an outside DataArray or a number, with the cells of `like`."""
    if is_constant(arg):
        return arithmetic.constant(arg)
    if isinstance(arg, Scalar):
        return arg.node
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
    rows = common_rows(grids)
    is_fixed = all(grid.node is None and grid.moved == first.moved for grid in grids)
    if is_fixed and not any(isinstance(arg, Scalar) for arg in args):
        values = function.real(*(arg.values if isinstance(arg, Grid) else arg for arg in args))
        return replace(first, values=values, selection=rows)
    examples = [arg.example if isinstance(arg, Grid | Scalar) else arg for arg in args]
    like = cells_of(function.real(*examples))
    nodes = [node_on(arg, like) for arg in args]
    node, example = arithmetic.node_for(first.trace, function, nodes, examples)
    return Grid(first.trace, first.dims, example, node, selection=rows)


def common_rows(grids: list[Grid]) -> Selection:
    first, *others = [grid.selection for grid in grids if grid.by_row] or [EVERY_ROW]
    require(all(map(first.matches, others)), "between different selections of rows")
    return first


def note_operands(grid: Grid, args: Any) -> None:
    """Refuse outside values that could depend on the rows."""
    for arg in args:
        if not (isinstance(arg, Grid | Scalar) or is_constant(arg)):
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
knows(_BOTH, "pipe")(lambda grid, f, *args, **options: call_back(f, grid, *args, **options))


knows(_BOTH, "copy", "compute", "load")(lambda grid, deep=True: grid)


@knows(_BOTH, "astype")
def _astype(grid: Any, dtype: Any) -> Any:
    from_truths = isinstance(grid, Grid) and grid.values.dtype == bool
    lossless = np.dtype(dtype) == np.float64 or (from_truths and np.dtype(dtype).kind in "biuf")
    on_floats = np.positive if lossless else None
    return apply(Function(_method("astype", dtype=dtype), on_floats, steady=True), grid)


@knows(Grid, "isin")
def _isin(grid: Grid, test_elements: Any) -> Any:
    plain = isinstance(test_elements, list | tuple | range | np.ndarray)
    require(plain and all(map(is_constant, test_elements)), "with other than a list of constants")
    return apply(Function(_method("isin", test_elements=test_elements)), grid)


@knows(_BOTH, "clip")
def _clip(grid: Any, min: Any = None, max: Any = None) -> Any:
    low = -np.inf if min is None else min
    high = np.inf if max is None else max
    return apply(Function(_method("clip"), np.clip, steady=True), grid, low, high)


@knows(_BOTH, "where")
def where(grid: Any, cond: Any, other: Any = np.nan) -> Any:
    cond = call_back(cond, grid) if callable(cond) else cond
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
    stem, _, part = name.partition(".")
    if part and name not in grid.values.coords:  # as in "date.month"
        return date_part(part, _named(term, stem))
    is_hidden = name in grid.dims and name not in grid.values.coords
    require(not is_hidden, "along the resampled dimension, whose labels are its index")
    require(name in grid.values.coords, "")
    coord = grid.values.coords[name]
    if ROW not in coord.dims:
        grid.trace.touched.update(coord.dims)  # the statistic may do anything with it
        return coord
    require(grid.node is None, "after values were redrawn or reduced")
    return replace(source(grid.trace, grid.dims, name, coord), selection=grid.selection)


def date_part(name: str, dates: Any) -> Any:
    if isinstance(dates, xr.DataArray):
        return getattr(dates.dt, name)
    return apply(Function(lambda values: getattr(values.dt, name)), dates)


@dataclass(frozen=True, eq=False)
class _Dates(Term):
    grid: Grid

    noun = "DataArray.dt"


knows(Grid, "dt", is_property=True)(lambda grid: _Dates(grid.trace, grid))
for _name in ("year", "season", "quarter", "month", "day", "dayofyear", "dayofweek", "hour"):
    knows(_Dates, _name, is_property=True)(partial(lambda n, d: date_part(n, d.grid), _name))
