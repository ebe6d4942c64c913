"""A grid's coordinates in a file.

A file holds numbers, times and text. Any other coordinate is shown as the nearest of those, and
has a twin that gives each label exactly, as JSON. The twin lies along the same dimensions, so it
stays right when the grid is cut. The descriptions hold no labels, for the same reason.
"""

import json
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._storage import plain
from pdboot._storage.plain import Plain
from pdboot._storage.variables import Damaged, to_json
from pdboot._types import Array, Labelled

_TWIN = "pdboot_exact_"
_TIME_UNITS = re.compile(r"(day|hour|minute|(milli|micro|nano)?second)s?$|.* since ")


def has_time_units(attrs: Mapping[Any, Any]) -> bool:
    """Whether xarray may turn numbers with these attributes into times when it opens a file."""
    return _TIME_UNITS.match(str(attrs.get("units"))) is not None


def readable(labels: Any) -> Array:
    """Labels as numbers or times where they are, and as text otherwise."""
    inferred = pd.Index(list(labels), tupleize_cols=False)
    if _is_native(inferred.dtype) or all(map(plain.is_cftime, inferred)):
        return np.asarray(inferred)
    return np.array([str(label) for label in inferred], object)


def check_shown(name: Hashable, shown: Array, expected: Array) -> None:
    """Raise unless a coordinate still shows the labels that it was written with."""
    if shown.shape != expected.shape:
        raise Damaged(f"{name!r} has {shown.size:,} labels, and had {expected.size:,}")
    if expected.size and plain.is_cftime(expected.flat[0]):
        return  # it may have been opened as another type of time
    if expected.dtype.kind in "OSU":
        shown = shown.astype(object).astype(str)  # NumPy's StringDType has no direct cast
        expected = expected.astype(str)
    if not ((shown == expected) | (pd.isna(shown) & pd.isna(expected))).all():
        raise Damaged(f"the labels of {name!r} were changed or put in another order")


def stacks(grid: Labelled) -> dict[Hashable, list[Hashable]]:
    """The levels of each stacked dimension."""
    indexes = {dim: grid.indexes[dim] for dim in grid.dims if dim in grid.xindexes}
    return {dim: list(index.names) for dim, index in indexes.items() if index.nlevels > 1}


def for_file(dataset: xr.Dataset) -> xr.Dataset:
    """`dataset` with coordinates that a file can hold."""
    stacked = stacks(dataset)
    changed = {}
    for name, coord in dataset.coords.items():
        if name in stacked:
            continue
        is_native = _is_native(_dtype(dataset, name))
        if is_native and not has_time_units(coord.attrs):
            continue
        labels = _labels(dataset, name)
        if not is_native:
            changed[name] = (coord.dims, readable(labels).reshape(coord.shape), coord.attrs)
        if not all(isinstance(label, str) for label in labels):
            exact = np.array([to_json(plain.encode(label)) for label in labels], object)
            changed[f"{_TWIN}{name}"] = (coord.dims, exact.reshape(coord.shape), {})
    return dataset.reset_index(list(stacked)).assign_coords(changed)


def describe(grid: Labelled) -> Plain:
    """What `restored` needs, beside the coordinates themselves."""
    stacked = stacks(grid)
    coords = {
        name: (coord.dims, _dtype(grid, name), coord.attrs)
        for name, coord in grid.coords.items()
        if name not in stacked
    }
    return plain.encode({"stacks": stacked, "coords": coords})


def restored(dataset: xr.Dataset, description: Plain, dims: set[Hashable]) -> xr.Dataset:
    """The coordinates along `dims`, as they were before `for_file`."""
    described = plain.decode(description)
    coords = {
        name: _restored(dataset, name, dtype, attrs).transpose(*order, missing_dims="ignore")
        for name, (order, dtype, attrs) in described["coords"].items()
        if name in dataset.variables and set(dataset[name].dims) <= dims
    }
    grid = xr.Dataset(coords=coords)
    for dim, levels in described["stacks"].items():
        if dim in dims:
            grid = _stacked(grid, dim, levels)
    return grid


def _is_native(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biufmMSU"


def _index(grid: Labelled, name: Hashable) -> Any:
    """The pandas Index behind a coordinate, if it has one."""
    index = grid.indexes.get(name)
    return index.get_level_values(name) if index is not None and index.nlevels > 1 else index


def _dtype(grid: Labelled, name: Hashable) -> Any:
    """xarray may say "object" for an Index of intervals or categories."""
    dtype = grid.coords[name].dtype
    index = _index(grid, name)
    if _is_native(dtype):
        return dtype
    if index is not None and not isinstance(index.dtype, np.dtype):
        return index.dtype
    return np.dtype(object) if isinstance(dtype, np.dtype) else dtype


def _labels(grid: Labelled, name: Hashable) -> list[Any]:
    index = _index(grid, name)
    return list(np.ravel(grid.coords[name].values) if index is None else index)


def _restored(dataset: xr.Dataset, name: Hashable, dtype: Any, attrs: Any) -> xr.Variable:
    shown = dataset.variables[name]
    twin = dataset.variables.get(f"{_TWIN}{name}")
    if twin is None:
        labels = np.ravel(shown.values)
    else:
        texts = np.ravel(twin.transpose(*shown.dims).values)
        labels = np.fromiter((plain.decode(json.loads(text)) for text in texts), object)
    if isinstance(dtype, np.dtype):
        values = labels.astype(dtype).reshape(shown.shape)
    else:
        index = plain.index_of(list(labels), dtype)
        values = index if shown.ndim == 1 else index.to_numpy(object).reshape(shown.shape)
    if twin is not None and shown.dtype.kind in "OSTU":
        _check_twin(name, shown, labels)
    # Without this, xarray looks at an array of objects and may turn it into times.
    return xr.Variable(shown.dims, values, attrs, fastpath=isinstance(values, np.ndarray))


def _check_twin(name: Hashable, shown: xr.Variable, labels: Array) -> None:
    expected = readable(labels)
    if expected.dtype == object:  # a cut may leave only the numbers among mixed labels
        check_shown(name, np.ravel(shown.values), expected)


def _stacked(grid: xr.Dataset, dim: Hashable, levels: list[Hashable]) -> xr.Dataset:
    # Levels in order of appearance, as `stack` makes them.
    codes, uniques = zip(*(pd.factorize(grid[name].to_index()) for name in levels), strict=True)
    index = pd.MultiIndex(uniques, codes, names=levels)
    stacked = grid.drop_vars(levels).assign_coords(
        xr.Coordinates.from_pandas_multiindex(index, dim)
    )
    for name in levels:
        stacked[name].attrs.update(grid[name].attrs)
    return stacked
