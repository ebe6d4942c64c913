"""A DataArray or Dataset as a table: a row is a position along the resampled dimensions."""

import math
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks, _numbers
from pdboot._labels.table import IndexRule, Table, as_dtype, fresh_ids, labels_follow_rows
from pdboot._labels.types import Dtype, Grid
from pdboot._schemes.sampler import Resample
from pdboot._types import Array, Columns, Labelled
from pdboot._warnings import listing


def resampled_dims(data: Grid, dim: Hashable | list[Hashable]) -> tuple[Hashable, ...]:
    """The argument `dim`, checked. It may be left out if the data has one dimension."""
    known = list(data.sizes)
    if dim is None and len(known) != 1:
        example = "time" if "time" in known or not known else known[0]
        raise ValueError(
            f"The data has dimensions {tuple(known)}, so say which to resample, "
            f"as in .boot(dim={example!r})."
        )
    if dim is None:
        return tuple(known)
    dims = tuple(dim) if isinstance(dim, list | tuple) else (dim,)
    for name in dims:
        if name not in known:
            near = _checks.suggestion(name, known)
            raise ValueError(
                f"dim={name!r} is not a dimension.{near} Choose from {listing(known)}."
            )
    if not dims or len(set(dims)) < len(dims):
        raise ValueError(
            f"dim={dim!r} must name each dimension once. Choose from {listing(known)}."
        )
    return dims


def broadcast(values: xr.DataArray, sizes: dict[Hashable, int]) -> xr.Variable:
    """The values on exactly these dimensions, in this order, without coordinates."""
    variable: xr.Variable = values.variable.set_dims(sizes)  # type: ignore[no-untyped-call]
    return variable


class GridTable(Table):
    def __init__(self, data: Grid, dims: tuple[Hashable, ...], places: Array | None = None) -> None:
        """`places` gives each row's position in the flattened `dims`; by default, all in order."""
        self.data = data
        self.dims = dims
        self._shape = tuple(data.sizes[dim] for dim in dims)
        self._places = np.arange(math.prod(self._shape)) if places is None else places
        self.n_rows = len(self._places)
        self.is_single = isinstance(data, xr.DataArray)
        variables = [data] if isinstance(data, xr.DataArray) else data.values()
        self.is_lazy = any(variable.chunks is not None for variable in variables)

    def with_data(self, data: Grid) -> Self:
        """The same rows of other cells."""
        return type(self)(data, self.dims, self._places)

    def by_row(self, values: xr.DataArray) -> Array:
        """Values (..., row) of a variable or coordinate. They may be a view: do not write."""
        sizes = {dim: size for dim, size in values.sizes.items() if dim not in self.dims}
        whole = broadcast(values, sizes | dict(zip(self.dims, self._shape, strict=True)))
        rows = np.asarray(whole.values).reshape(*sizes.values(), -1)
        return rows if self._are_all(self._places) else rows.take(self._places, axis=-1)

    def _are_all(self, places: Array) -> bool:
        """Whether these are the data's own rows, in their order."""
        return np.array_equal(places, np.arange(math.prod(self._shape)))

    def _along(self, values: xr.DataArray) -> bool:
        return bool(values.dims) and set(values.dims) <= set(self.dims)

    def key_names(self) -> list[Hashable]:
        named = {**self.data.coords, **self.dtypes()}
        return [name for name, values in named.items() if name is not None and self._along(values)]

    def key(self, name: Hashable) -> pd.Series | None:
        if isinstance(name, str) and self._is_itself(name) and name not in self.dims:
            return pd.Series(self.by_row(self.data)) if self._along(self.data) else None
        try:
            values = self.data[name] if isinstance(name, str) or not self.is_single else None
        except (KeyError, AttributeError):
            return None
        return (
            pd.Series(self.by_row(values)) if values is not None and self._along(values) else None
        )

    def key_from(self, values: Any, argument: str) -> pd.Series:
        if not isinstance(values, xr.DataArray):
            return pd.Series(np.ravel(values) if np.shape(values) == self._shape else values)
        if not self._along(values):
            raise ValueError(
                f"{argument} must lie along {self.dims}, but has dimensions {values.dims}."
            )
        return pd.Series(self.by_row(xr.align(values, self.data, join="right", copy=False)[0]))

    def dtypes(self) -> dict[Hashable, xr.DataArray]:
        if self.is_single:
            return {self.data.name: self.data}
        return {name: v for name, v in self.data.items() if set(v.dims) >= set(self.dims)}

    def floats(self, names: Iterable[Hashable]) -> Columns:
        columns = self.dtypes()
        return {n: _numbers.floats(self.by_row(columns[n])).reshape(-1, self.n_rows) for n in names}

    def take(self, rows: Array) -> Self:
        return type(self)(self.data, self.dims, self._places[rows])

    def retyped(self, dtypes: dict[Hashable, Dtype]) -> Self:
        columns = self.dtypes()
        changed = {name: columns[name].variable.astype(to) for name, to in dtypes.items()}
        return self.with_data(self._assign(self.data, changed))

    def with_ones(self, name: Hashable) -> Self:
        if name not in self.key_names() or name in self.dims or self._is_itself(name):
            return self
        return self.with_data(
            self._assign(self.data, {name: xr.ones_like(self.data[name].variable)})
        )

    def _is_itself(self, name: Hashable) -> bool:
        """Whether `name` means a DataArray's values, not one of its coordinates."""
        return self.is_single and name == self.data.name and name not in self.data.coords

    def _variable(self, data: Labelled, name: Hashable) -> Labelled:
        return (data if self._is_itself(name) else data[name]).variable

    def _assign(self, data: Labelled, variables: dict[Hashable, xr.Variable]) -> Labelled:
        for name, variable in variables.items():
            if self._is_itself(name):
                data = data.copy(data=variable.transpose(*data.dims).data)
            elif name in data.coords:
                data = data.assign_coords({name: variable})
            else:
                data = data.assign({name: variable})
        return data

    def _shape_for(self, count: int) -> tuple[int, ...]:
        """Several dimensions keep their shape, or else all but the first shrink to 1."""
        if count == math.prod(self._shape):
            return self._shape
        return (count, *(1 for _ in self.dims[1:]))

    def _rows(self, data: Grid, rows: Array) -> Grid:
        places = self._places[rows]
        if self._are_all(places):
            return data.copy(deep=True)
        if len(self.dims) == 1:
            return data.isel({self.dims[0]: places})
        positions = np.unravel_index(places.reshape(self._shape_for(len(rows))), self._shape)
        return data.isel(
            {d: xr.Variable(self.dims, at) for d, at in zip(self.dims, positions, strict=True)}
        )

    @cached_property
    def _unlabelled(self) -> Labelled:
        indexed = [dim for dim in self.dims if dim in self.data.xindexes]
        return self.data.reset_index(indexed).drop_vars(indexed, errors="ignore")

    def build(
        self, resample: Resample, index: IndexRule, moved: tuple[Hashable, ...], cluster: Hashable
    ) -> Labelled:
        travels = labels_follow_rows(index)
        data = self._rows(self.data if travels else self._unlabelled, resample.rows)
        labelled = [dim for dim in self.dims if dim in self.data.coords and not travels]
        if isinstance(index, str):
            data = data.assign_coords({dim: np.arange(data.sizes[dim]) for dim in labelled})
        else:
            axes = {
                dim: self.data[dim].variable.isel({dim: self._places[index]}) for dim in labelled
            }
            data = data.assign_coords(axes)
        return self._assign(data, self._new_variables(data, resample, moved, cluster))

    def _new_variables(
        self, data: Labelled, resample: Resample, moved: tuple[Hashable, ...], cluster: Hashable
    ) -> dict[Hashable, xr.Variable]:
        shape = self._shape_for(len(resample.rows))
        new = {}
        for name, values in (resample.columns or {}).items():
            old = self._variable(data, name).transpose(..., *self.dims)
            new[name] = old.copy(data=as_dtype(values, old.dtype).reshape(old.shape))
        if resample.order is not None:
            source = self._rows(self._unlabelled, resample.order)
            new |= {name: self._variable(source, name) for name in moved}
        if resample.copies is not None and cluster in self.key_names() and cluster not in self.dims:
            ids = fresh_ids(self.known_key(cluster), resample)
            new[cluster] = xr.Variable(self.dims, np.asarray(ids).reshape(shape))
        return new

    def weights(self, values: Array, like: Grid) -> xr.DataArray:
        return xr.DataArray(values.reshape(self._shape_for(len(values))).copy(), dims=self.dims)

    def join(self, parts: list[Labelled]) -> Labelled:
        return parts[0] if len(parts) == 1 else xr.concat(parts, self.dims[0])

    def for_tracing(self, row: str) -> Labelled:
        data = self._unlabelled
        if len(self.dims) > 1:
            data = data.stack({row: self.dims}, create_index=False)
            data = data.drop_vars(self.dims, errors="ignore")
        else:
            data = data.swap_dims({self.dims[0]: row})
        return data if self._are_all(self._places) else data.isel({row: self._places})

    def is_numbered(self) -> bool:
        return self.has_plain_index()

    def has_plain_index(self) -> bool:
        return not any(dim in self.data.coords for dim in self.dims)

    def row_codes(self, with_index: bool) -> Array:
        source = self.data if with_index else self._unlabelled
        named = [*source.coords.values(), *([source] if self.is_single else source.values())]
        parts = [self.by_row(values) for values in named if set(values.dims) & set(self.dims)]
        codes = np.vstack(
            [pd.factorize(part.ravel())[0].reshape(-1, self.n_rows) for part in parts]
        )
        return np.unique(codes, axis=1, return_inverse=True)[1].ravel()
