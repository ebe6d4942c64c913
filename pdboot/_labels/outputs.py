"""Reads what a statistic returns as labelled floats."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._types import Array, Labelled
from pdboot._warnings import listing

Label: TypeAlias = tuple[Hashable, ...]

LABEL_THEM = "Return a Series or dict whose labels say what each value is"


class Combined(dict[Hashable, Any]):
    """What each of a list or dict of statistics returned."""


@dataclass(frozen=True, eq=False)
class Layout:
    """One returned value, flattened."""

    form: Literal["scalar", "series", "frame", "grid"]
    values: Array
    kinds: list[Any] | None = None  # the time kind of each value; None if all are numbers
    labels: list[Label] = field(default_factory=lambda: [()])  # not for a grid
    names: tuple[Hashable, ...] = ()  # of the labels' levels
    column_levels: int = 0  # how many of those are a frame's columns
    grid: Labelled = None  # the DataArray or Dataset itself
    # For each value, the lengths of the arrays, lists and tuples that it lies in.
    lengths: list[tuple[int, ...]] | None = None

    @cached_property
    def place_of(self) -> dict[Label, int]:
        return {_comparable(label): place for place, label in enumerate(self.labels)}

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
                "Give each output a label of its own."
            )


def _comparable(label: Label) -> Label:
    return tuple(None if part is pd.NA or part != part else part for part in label)


def read(returned: Any) -> Layout:
    if isinstance(returned, Layout):
        return returned
    if isinstance(returned, xr.DataArray | xr.Dataset):
        return _read_grid(returned)
    if isinstance(returned, pd.Series):
        index = returned.index
        return Layout("series", *_values(returned), _tuples(index), tuple(index.names))
    if isinstance(returned, pd.DataFrame):
        return _read_frame(returned)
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


def _number(value: Any) -> tuple[float, Any]:
    found = _numbers.number(value)
    if found is None:
        raise TypeError(
            f"A statistic must return numbers or times, but it gave {repr(value)[:60]} "
            f"({type(value).__name__}). Return a number, or a tuple, dict, array or Series of them."
        )
    return found


def _values(column: Any) -> tuple[Array, list[Any] | None]:
    kind = _numbers.time_kind(column)
    if kind is not None or _numbers.is_numeric(column):
        return _numbers.floats(column), None if kind is None else [kind] * column.size
    found = [
        _number(np.nan if item is None else item) for item in np.ravel(np.asarray(column, object))
    ]
    kinds = [kind for _, kind in found]
    return np.array([value for value, _ in found]), kinds if any(
        k is not None for k in kinds
    ) else None


def _tuples(index: Any) -> list[Label]:
    return (
        index.tolist()
        if isinstance(index, pd.MultiIndex)
        else [(label,) for label in index.tolist()]
    )


def _read_frame(frame: Any) -> Layout:
    labels = [
        row + column
        for column_labels in [_tuples(frame.columns)]
        for row in _tuples(frame.index)
        for column in column_labels
    ]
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
    is_matrix, labels = array.ndim == 2, list(np.ndindex(array.shape))
    return Layout(
        "frame" if is_matrix else "series",
        *values,
        labels,
        names=(None,) * array.ndim,
        column_levels=int(is_matrix),
        lengths=[array.shape] * len(labels),
    )


def _read_parts(returned: Mapping[Any, Any], length: tuple[int, ...] = ()) -> Layout:
    """A dict's keys are the outer level; the names of several statistics are the inner one.

    `length` is given if the keys are only the positions in a list or tuple.
    """
    parts = {key: read(value) for key, value in returned.items()}
    if any(part.form == "grid" for part in parts.values()):
        if isinstance(returned, Combined) or any(
            part.grid is not None and part.grid.sizes for part in parts.values()
        ):
            return _read_grid(_stack_grids(returned))
        parts = {key: read(np.asarray(value)) for key, value in returned.items()}
    inner = max((part.names for part in parts.values()), key=len, default=())
    entries = [
        ((*label, *[""] * (len(inner) - len(label))), key, value, kind, length + lengths)
        for key, part in parts.items()
        for label, value, kind, lengths in zip(
            part.labels,
            part.values,
            part.kinds or [None] * len(part.values),
            part.lengths or [()] * len(part.values),
            strict=True,
        )
    ]
    if isinstance(returned, Combined):
        rank = {label: i for i, label in enumerate(dict.fromkeys(entry[0] for entry in entries))}
        entries.sort(key=lambda entry: rank[entry[0]])
        labels, names = [(*label, key) for label, key, *_ in entries], (*inner, "statistic")
    else:
        depth = {len(key) if isinstance(key, tuple) else 0 for key in parts}
        spread = len(depth) == 1 and 0 not in depth
        labels = [(*(key if spread else (key,)), *label) for label, key, *_ in entries]
        names = (*[None] * (depth.pop() if spread else 1), *inner)
    kinds = [entry[3] for entry in entries]
    values = np.array([entry[2] for entry in entries], float)
    return Layout(
        "series",
        values,
        kinds if any(k is not None for k in kinds) else None,
        labels,
        names,
        lengths=[entry[4] for entry in entries],
    )


def _stack_grids(returned: Mapping[Any, Any]) -> Labelled:
    parts = [
        part if isinstance(part, xr.DataArray | xr.Dataset) else xr.DataArray(part)
        for part in returned.values()
    ]
    if len({type(part) for part in parts}) > 1:
        raise TypeError(
            "The statistics must all return Datasets, or none of them. Run them one at a time."
        )
    scalars = [{name for name, coord in part.coords.items() if not coord.dims} for part in parts]
    shared = set.intersection(*scalars) - {"quantile"}
    parts = [part.drop_vars(own - shared) for part, own in zip(parts, scalars, strict=True)]
    labels = pd.Index(list(returned), name="statistic")
    alike: Any = xr.broadcast(*parts)
    stacked = xr.concat(alike, labels, coords="different", compat="equals", join="outer")
    return stacked.transpose(..., "statistic")


def variables_of(grid: Labelled) -> dict[Hashable, Labelled]:
    return dict(grid.items()) if isinstance(grid, xr.Dataset) else {grid.name: grid}


def _read_grid(grid: Labelled) -> Layout:
    parts = [_values(np.ravel(variable.values)) for variable in variables_of(grid).values()]
    values = np.concatenate([values for values, _ in parts]) if parts else np.empty(0)
    if all(kinds is None for _, kinds in parts):
        return Layout("grid", values, grid=grid)
    kinds = [kind for own, kinds in parts for kind in kinds or [None] * len(own)]
    return Layout("grid", values, kinds, grid=grid)


def _fit_unlabelled(given: Labelled, wanted: Labelled, fill: float) -> Labelled:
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
        given = numbered.reindex({dim: np.arange(size)}, fill_value=fill).drop_vars(dim)
    return given


def _match_grid(template: Labelled, other: Layout, fill: float) -> Array:
    if other.form != "grid" or type(other.grid) is not type(template):
        raise ValueError("the statistic returned another type than on the original data")
    parts = []
    for name, wanted in variables_of(template).items():
        given = other.grid[name] if isinstance(template, xr.Dataset) else other.grid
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
