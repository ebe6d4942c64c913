"""Puts xarray's labels back on flat arrays of outputs."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._labels.output_labels import Fields, OutputLabels, PandasLabels, Role
from pdboot._labels.outputs import Layout, read, variables_of
from pdboot._labels.types import Grid
from pdboot._numbers import TimeKind
from pdboot._types import Array, Labelled


def labels_of(
    groups: pd.Index | None, layouts: Sequence[Layout], kinds: list[TimeKind] | None = None
) -> OutputLabels:
    """The labels of what a statistic returned in each group."""
    first = layouts[0]
    if any(
        layout.form != first.form or len(layout.names) != len(first.names) for layout in layouts
    ):
        raise ValueError("The statistic must return the same kind of object for every group.")
    return (GridLabels if first.form == "grid" else PandasLabels)(groups, layouts, kinds)


def stacked(groups: pd.Index | None, layouts: dict[int, Layout]) -> tuple[OutputLabels, Array]:
    """The labels and values of what each group gave. A group that gave nothing is NaN."""
    if all(layout.form == "grid" for layout in layouts.values()):
        layouts = _on_common_cells(layouts)
    first = next(iter(layouts.values()))
    empty = replace(first, values=np.full(len(first.values), np.nan))
    every = [layouts.get(group, empty) for group in range(1 if groups is None else len(groups))]
    labels = labels_of(groups, every)
    if labels.size == 0:
        raise ValueError(
            "The statistic returned nothing: an empty Series, dict or array. "
            "Return at least one number."
        )
    return labels, np.concatenate([layout.values for layout in every])


def _on_common_cells(layouts: dict[int, Layout]) -> dict[int, Layout]:
    """Each group's grid, with the cells that any group has."""
    grids = [layout.grid for layout in layouts.values()]
    if all(grid is grids[0] for grid in grids):
        return layouts
    common = read(xr.align(*grids, join="outer", copy=False)[0])
    return {
        group: replace(common, values=np.asarray(common.match(layout, np.nan)))
        for group, layout in layouts.items()
    }


class GridLabels(OutputLabels):
    """Every group has the same variables and cells."""

    @property
    def _template(self) -> Grid:
        grid: Grid = self.layouts[0].grid
        return grid

    @property
    def _is_dataset(self) -> bool:
        return isinstance(self._template, xr.Dataset)

    @property
    def _is_bare(self) -> bool:
        return isinstance(self._template, xr.DataArray) and self._template.ndim == 0

    @cached_property
    def index(self) -> pd.Index:
        template = self._template
        dims = list(template.sizes)
        labels = []
        for name, variable in variables_of(template).items():
            ticks = [variable.get_index(dim).tolist() for dim in variable.dims]
            for cell in itertools.product(*ticks):
                at = dict(zip(variable.dims, cell, strict=True))
                label = tuple(at.get(dim, "") for dim in dims)
                labels.append((name, *label) if self._is_dataset else label)
        names = ["variable", *dims] if self._is_dataset else dims
        return self._labelled(labels * len(self.layouts), names)

    def _variables(self, values: Array, role: Role, last: tuple[str, ...] = ()) -> Grid:
        """Values (output, *last) as the template's type."""
        by_group = values.reshape(len(self.layouts), -1, *values.shape[1:])
        kinds = self.kinds_for(role)
        start = 0
        variables = {}
        for name, like in variables_of(self._template).items():
            cells = by_group[:, start : start + like.size].copy()
            cells = np.asarray(_numbers.restore(cells.ravel(), kinds[start] if kinds else None))
            cells = cells.reshape(len(self.layouts), *like.shape, *values.shape[1:])
            attrs = {} if role == "plain" else like.attrs
            variables[name] = self._with_groups(
                xr.DataArray(cells, like.coords, ("__group__", *like.dims, *last), name, attrs)
            )
            start += like.size
        return (
            xr.Dataset(variables, attrs=self._template.attrs)
            if self._is_dataset
            else variables[name]
        )

    def _with_groups(self, values: xr.DataArray) -> xr.DataArray:
        """Replace the dimension `__group__` by one for each group key."""
        if self.groups is None:
            return values.isel(__group__=0)
        names = ["group" if name is None else name for name in self.groups.names]
        values = values.drop_vars(names, errors="ignore")
        if len(names) == 1:
            return values.rename(__group__=names[0]).assign_coords(
                {names[0]: np.asarray(self.groups)}
            )
        assert isinstance(self.groups, pd.MultiIndex)
        coords = xr.Coordinates.from_pandas_multiindex(self.groups.set_names(names), "__group__")
        values = values.assign_coords(coords).unstack("__group__")
        # Unstacking keeps only the labels that occur.
        axes = {
            name: np.asarray(axis) for name, axis in zip(names, self.groups.levels, strict=True)
        }
        return values.reindex(axes).transpose(*names, ...)

    def wrap(self, values: Array, role: Role = "value") -> Grid:
        return self._variables(values, role)

    def replicates(self, values: Array, role: Role = "value") -> Grid:
        return self._variables(values, role, ("replicate",))

    def table(self, fields: Fields) -> xr.Dataset:
        parts = {name: self.wrap(*field) for name, field in fields.items()}
        if not self._is_dataset:
            return xr.Dataset(parts, attrs=self._template.attrs)
        if self.has_times and any(role != "value" for _, role in fields.values()):
            parts = {name: part.astype(object) for name, part in parts.items()}
        table: xr.Dataset = self.stack(parts, "bound")
        return table

    def matrix(self, values: Array) -> pd.DataFrame | xr.DataArray:
        if self._is_dataset or (self.groups is not None and self.groups.nlevels > 1):
            return pd.DataFrame(values, self.index, self.index)
        rows = self.wrap(np.zeros(self.size), "plain")
        assert isinstance(rows, xr.DataArray)
        renamed: dict[Hashable, str] = {name: f"{name}_2" for name in (*rows.dims, *rows.coords)}
        blank = rows * rows.rename(renamed)  # broadcasts to every pair of cells
        return blank.copy(data=values.reshape(blank.shape))

    def stack(self, parts: dict[str, Labelled], level: str) -> Labelled:
        return xr.concat(list(parts.values()), pd.Index(list(parts), dtype=object, name=level))

    def unwrap(self, like_estimate: object) -> Array:
        # Wrap each output's number, to see which cell it goes to. Unstacking several group keys
        # adds cells that are no output, and those are NaN.
        numbered = read(self.wrap(np.arange(self.size, dtype=float), "plain"))
        if isinstance(like_estimate, xr.DataArray | xr.Dataset):
            like_estimate = like_estimate.broadcast_like(numbered.grid)
        values = np.empty(self.size)
        is_output = ~np.isnan(numbered.values)
        matched = np.asarray(numbered.match(like_estimate, np.nan))
        values[numbered.values[is_output].astype(np.int64)] = matched[is_output]
        return values
