"""Reads what a statistic returns as labelled floats."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._labels.types import Grid
from pdboot._numbers import TimeKind
from pdboot._types import Array, Labelled
from pdboot._warnings import listing

Label: TypeAlias = tuple[Hashable, ...]

LABEL_THEM = "Return a Series or dict whose labels say what each value is"


class Combined(dict[Hashable, Any]):
    """What each of a list or dict of statistics returned."""


class Variables(dict[Hashable, Any]):
    """The variables of a Dataset, in a form that a trace can return."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One returned value, flattened."""

    form: Literal["scalar", "series", "frame", "grid"]
    values: Array
    kinds: list[TimeKind] | None = None  # the time kind of each value; None if all are numbers
    labels: list[Label] = field(default_factory=lambda: [()])  # not for a grid
    names: tuple[Hashable, ...] = ()  # of the labels' levels
    column_levels: int = 0  # how many of those are a frame's columns
    grid: Labelled = None  # the DataArray or Dataset itself
    # For each value, the lengths of the arrays, lists and tuples that it lies in.
    lengths: list[tuple[int, ...]] | None = None

    @cached_property
    def place_of(self) -> dict[Label, int]:
        return {comparable(label): place for place, label in enumerate(self.labels)}

    def match(self, returned: Any, fill: float) -> Array | float:
        """The values of `returned` under these labels, and `fill` where it lacks one.

        A position is no label: a shorter array may lack any of its values, not just the last.
        So one of another length is NaN throughout, unless the user gave a `fill` to pad it.
        """
        if self.form == "scalar" and isinstance(returned, float | int):
            return returned
        other = read(returned)
        if self.form == "grid":
            return _match_grid(self.grid, other, fill)
        if other.form == "grid" or len(other.names) != len(self.names):
            raise ValueError("the statistic returned another shape than on the original data")
        if other.labels == self.labels:
            return other.values
        other.check_unique()
        # A label that `other` lacks has place -1, which picks the appended `fill`.
        values = np.append(other.values, fill)[self._places_in(other)]
        if np.isnan(fill):
            resized = self.resized(other)
            values[resized] = np.nan
            if resized.any() and np.isnan(values).all():
                self.check_length(other, int(np.argmax(resized)))
        return values

    def _places_in(self, other: "Layout") -> list[int]:
        return [other.place_of.get(label, -1) for label in self.place_of]

    def resized(self, other: "Layout") -> Array:
        """Which values `other` has too, but in an array, list or tuple of another length."""
        if self.lengths is None or other.lengths is None:
            return np.zeros(len(self.values), bool)
        pairs = zip(self.lengths, self._places_in(other), strict=True)
        return np.array([at >= 0 and other.lengths[at] != lengths for lengths, at in pairs], bool)

    def check_length(self, returned: Any, output: int) -> None:
        """Raise if `output` lies in something unlabelled that has another length in `returned`."""
        other = read(returned)
        if self.form == "grid":
            _match_grid(self.grid, other, np.nan)
        elif self.resized(other)[output]:
            raise ValueError(
                f"a resample gave {len(other.values)} values and the original data "
                f"{len(self.values)}, with no labels to match them by. {LABEL_THEM}"
            )

    def check_unique(self) -> None:
        if len(self.place_of) < len(self.labels):
            index = pd.Index(self.labels, tupleize_cols=False)
            repeated = [
                label[0] if len(label) == 1 else label
                for label in index[index.duplicated()].unique()
            ]
            raise ValueError(
                f"Outputs are matched by label, but the statistic repeats {listing(repeated)}. "
                "Give each output a different label."
            )


def comparable(label: Label) -> Label:
    """The label with None for every missing part, as NaN does not equal itself."""
    return tuple(None if part is pd.NA or part != part else part for part in label)


def read(returned: Any) -> Layout:
    """Whatever a statistic returned, as floats with labels."""
    if isinstance(returned, Layout):
        return returned
    if isinstance(returned, xr.DataArray | xr.Dataset):
        return _read_grid(returned)
    if isinstance(returned, pd.Series):
        index = returned.index
        return Layout("series", *_values(returned), _tuples(index), tuple(index.names))
    if isinstance(returned, pd.DataFrame):
        return _read_frame(returned)
    if isinstance(returned, Variables):
        return _read_grid(xr.Dataset({name: _bare(part) for name, part in returned.items()}))
    if isinstance(returned, Mapping):
        return _read_parts(returned)
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return _read_parts(dict(zip(returned._fields, returned, strict=True)))
    if isinstance(returned, tuple | list):
        return _read_parts(dict(enumerate(returned)), (len(returned),))
    if isinstance(returned, np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return _read_array(returned)
    value, kind = _number(returned)
    return Layout("scalar", np.array([value]), None if kind is None else [kind])


def _bare(part: Any) -> Any:
    """Two quantiles would disagree about their scalar coordinate."""
    is_scalar_quantile = "quantile" in getattr(part, "coords", ()) and "quantile" not in part.dims
    return part.drop_vars("quantile") if is_scalar_quantile else part


def _number(value: object) -> tuple[float, TimeKind]:
    scalar = _numbers.number(value)
    if scalar is None:
        raise TypeError(
            f"A statistic must return numbers or times, but it gave {repr(value)[:60]} "
            f"({type(value).__name__}). Return a number, or a tuple, dict, array or Series of them."
        )
    return scalar


def _values(column: pd.Series | Array) -> tuple[Array, list[TimeKind] | None]:
    kind = _numbers.time_kind(column)
    if kind is not None or _numbers.is_numeric(column):
        return _numbers.floats(column), None if kind is None else [kind] * column.size
    items = np.ravel(np.asarray(column, object))
    scalars = [_number(np.nan if item is None else item) for item in items]
    values = np.array([value for value, _ in scalars])
    return values, _if_any_time([kind for _, kind in scalars])


def _if_any_time(kinds: list[TimeKind]) -> list[TimeKind] | None:
    return kinds if any(kind is not None for kind in kinds) else None


def _tuples(index: pd.Index) -> list[Label]:
    return (
        index.tolist()
        if isinstance(index, pd.MultiIndex)
        else [(label,) for label in index.tolist()]
    )


def _read_frame(frame: pd.DataFrame) -> Layout:
    columns = _tuples(frame.columns)
    labels = [row + column for row in _tuples(frame.index) for column in columns]
    plain = all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in frame.dtypes)
    values = _values((frame if plain else frame.astype(object)).to_numpy().ravel())
    names = (*frame.index.names, *frame.columns.names)
    return Layout("frame", *values, labels, names, frame.columns.nlevels)


def _read_array(array: Any) -> Layout:
    if isinstance(array, np.ma.MaskedArray):
        array = np.ma.filled(array.astype(float), np.nan)
    if array.ndim == 0:
        return read(array[()])
    values = _values(array.ravel() if isinstance(array, np.ndarray) else pd.Series(array))
    is_matrix = array.ndim == 2
    labels: list[Label] = list(np.ndindex(array.shape))
    return Layout(
        "frame" if is_matrix else "series",
        *values,
        labels,
        names=(None,) * array.ndim,
        column_levels=int(is_matrix),
        lengths=[array.shape] * len(labels),
    )


class _Entry(NamedTuple):
    """One value within one part of a dict, list or tuple."""

    key: Any  # of the part
    label: Label  # within the part
    value: float
    kind: TimeKind
    lengths: tuple[int, ...]


def _read_parts(returned: Mapping[Any, Any], length: tuple[int, ...] = ()) -> Layout:
    """A dict's keys are the outer level; the names of several statistics are the inner one.

    `length` is given if the keys are only the positions in a list or tuple.
    """
    parts = {key: read(value) for key, value in returned.items()}
    grids = [part.grid for part in parts.values() if part.form == "grid"]
    if grids:
        if isinstance(returned, Combined) or any(grid.sizes for grid in grids):
            return _read_grid(_stack_grids(returned))
        # DataArrays without dimensions are only numbers.
        parts = {key: read(np.asarray(value)) for key, value in returned.items()}
    inner_names = max((part.names for part in parts.values()), key=len, default=())
    entries = _entries(parts, len(inner_names), length)
    if isinstance(returned, Combined):
        # Put the statistics of each label side by side, with labels in order of appearance.
        distinct = dict.fromkeys(entry.label for entry in entries)
        rank = {label: place for place, label in enumerate(distinct)}
        entries.sort(key=lambda entry: rank[entry.label])
        labels = [(*entry.label, entry.key) for entry in entries]
        names = (*inner_names, "statistic")
    elif depth := _tuple_length(parts):  # such keys become several levels, as in pandas
        labels = [(*entry.key, *entry.label) for entry in entries]
        names = (None,) * depth + inner_names
    else:
        labels = [(entry.key, *entry.label) for entry in entries]
        names = (None, *inner_names)
    values = np.array([entry.value for entry in entries], float)
    kinds = _if_any_time([entry.kind for entry in entries])
    return Layout("series", values, kinds, labels, names, lengths=[e.lengths for e in entries])


def _entries(parts: dict[Any, Layout], levels: int, length: tuple[int, ...]) -> list[_Entry]:
    """The values of all parts, with their labels padded to the same number of levels."""
    entries = []
    for key, part in parts.items():
        for place, label in enumerate(part.labels):
            padded = label + ("",) * (levels - len(label))
            kind = part.kinds[place] if part.kinds else None
            lengths = part.lengths[place] if part.lengths else ()
            entries.append(_Entry(key, padded, part.values[place], kind, length + lengths))
    return entries


def _tuple_length(keys: Iterable[Hashable]) -> int:
    """The length of the keys if all are tuples of one length, and otherwise 0."""
    lengths = {len(key) if isinstance(key, tuple) else 0 for key in keys}
    return lengths.pop() if len(lengths) == 1 else 0


def _stack_grids(returned: Mapping[Any, Any]) -> Grid:
    """Several grids as one, along a last dimension `statistic`."""
    parts = [
        part if isinstance(part, xr.DataArray | xr.Dataset) else xr.DataArray(part)
        for part in returned.values()
    ]
    if len({type(part) for part in parts}) > 1:
        raise TypeError(
            "The statistics must all return Datasets, or none of them. Run them one at a time."
        )
    # A scalar coordinate that only some parts have cannot be stacked.
    scalars = [{name for name, coord in part.coords.items() if not coord.dims} for part in parts]
    shared = set.intersection(*scalars) - {"quantile"}
    parts = [part.drop_vars(names - shared) for part, names in zip(parts, scalars, strict=True)]
    labels = pd.Index(list(returned), name="statistic")
    alike: Any = xr.broadcast(*parts)
    stacked: Grid = xr.concat(alike, labels, coords="different", compat="equals", join="outer")
    return stacked.transpose(..., "statistic")


def variables_of(grid: Grid) -> dict[Hashable, xr.DataArray]:
    return dict(grid.items()) if isinstance(grid, xr.Dataset) else {grid.name: grid}


def _read_grid(grid: Grid) -> Layout:
    parts = [_values(np.ravel(variable.values)) for variable in variables_of(grid).values()]
    values = np.concatenate([values for values, _ in parts]) if parts else np.empty(0)
    if all(kinds is None for _, kinds in parts):
        return Layout("grid", values, grid=grid)
    kinds = [kind for part, kinds in parts for kind in kinds or [None] * len(part)]
    return Layout("grid", values, kinds, grid=grid)


def _fit_unlabelled(given: xr.DataArray, wanted: xr.DataArray, fill: float) -> xr.DataArray:
    """`given` with the lengths of `wanted` along dimensions that have no coordinate."""
    for dim, size in wanted.sizes.items():
        if given.sizes[dim] == size or dim in wanted.indexes or dim in given.indexes:
            continue
        if np.isnan(fill):
            raise ValueError(
                f"a resample gave {given.sizes[dim]} values along {dim!r} and the original data "
                f"{size}, with no labels to match them by. Give that dimension a coordinate"
            )
        numbered = given.assign_coords({dim: np.arange(given.sizes[dim])})
        given = numbered.reindex({dim: np.arange(size)}, fill_value=fill).drop_vars([dim])
    return given


def _match_grid(template: Grid, other: Layout, fill: float) -> Array:
    grid: Labelled = other.grid
    if other.form != "grid" or type(other.grid) is not type(template):
        raise ValueError("the statistic returned another type than on the original data")
    parts = []
    for name, wanted in variables_of(template).items():
        given: xr.DataArray = grid[name] if isinstance(template, xr.Dataset) else grid
        if set(given.dims) != set(wanted.dims):
            raise ValueError(f"the statistic returned dimensions {given.dims}, not {wanted.dims}")
        given = _fit_unlabelled(given, wanted, fill)
        if not all(index.equals(given.indexes.get(dim)) for dim, index in wanted.indexes.items()):
            given = given.reindex_like(wanted, fill_value=fill)
        values = given.variable.transpose(*wanted.dims).values
        if values.shape != wanted.shape:
            raise ValueError(f"the statistic returned shape {values.shape}, not {wanted.shape}")
        parts.append(_values(values.ravel())[0])
    return np.concatenate(parts)
