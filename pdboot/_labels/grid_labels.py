"""Puts xarray's labels back on flat arrays of outputs."""

import itertools
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._labels.output_labels import Fields, OutputLabels, PandasLabels, Role
from pdboot._labels.outputs import Layout, read, variables_of
from pdboot._types import Array, Labelled


def labels_of(
    groups: Any, layouts: Sequence[Layout], kinds: list[Any] | None = None
) -> OutputLabels:
    """The shape for what a statistic returned in each group."""
    first = layouts[0]
    if any(
        layout.form != first.form or len(layout.names) != len(first.names) for layout in layouts
    ):
        raise ValueError("The statistic must return the same kind of object for every group.")
    return (GridLabels if first.form == "grid" else PandasLabels)(groups, layouts, kinds)


def stacked(groups: Any, layouts: dict[int, Layout]) -> tuple[OutputLabels, Array]:
    """The shape and values of what each group gave. A group that gave nothing is NaN."""
    if all(layout.form == "grid" for layout in layouts.values()):
        layouts = _on_common_cells(layouts)
    first = next(iter(layouts.values()))
    empty = replace(first, values=np.full(len(first.values), np.nan))
    every = [layouts.get(group, empty) for group in range(1 if groups is None else len(groups))]
    shape = labels_of(groups, every)
    if shape.size == 0:
        raise ValueError(
            "The statistic returned nothing: an empty Series, dict or array. "
            "Return at least one number."
        )
    return shape, np.concatenate([layout.values for layout in every])


def _on_common_cells(layouts: dict[int, Layout]) -> dict[int, Layout]:
    """Each group's grid, with the cells that any group has."""
    grids = [layout.grid for layout in layouts.values()]
    if all(grid is grids[0] for grid in grids):
        return layouts
    common = read(xr.align(*grids, join="outer", copy=False)[0])
    return {
        group: replace(common, values=np.asarray(common.match(own, np.nan)))
        for group, own in layouts.items()
    }


class GridLabels(OutputLabels):
    """Every group has the same variables and cells."""

    @property
    def _template(self) -> Labelled:
        return self.layouts[0].grid

    @property
    def _is_dataset(self) -> bool:
        return isinstance(self._template, xr.Dataset)

    @property
    def _is_bare(self) -> bool:
        return not self._is_dataset and self._template.ndim == 0

    @cached_property
    def index(self) -> Any:
        template = self._template
        dims, labels = list(template.sizes), []
        for name, variable in variables_of(template).items():
            ticks = [variable.get_index(dim).tolist() for dim in variable.dims]
            for cell in itertools.product(*ticks):
                at = dict(zip(variable.dims, cell, strict=True))
                labels.append((*[name] * self._is_dataset, *(at.get(dim, "") for dim in dims)))
        return self._labelled(labels * len(self.layouts), ["variable"] * self._is_dataset + dims)

    def _variables(self, values: Array, role: Role, last: tuple[str, ...] = ()) -> Labelled:
        """Values (output, *last) as the template's type."""
        by_group = values.reshape(len(self.layouts), -1, *values.shape[1:])
        kinds, start, made = self.kinds_for(role), 0, {}
        for name, like in variables_of(self._template).items():
            own = by_group[:, start : start + like.size].copy()
            own = np.asarray(_numbers.restore(own.ravel(), kinds[start] if kinds else None))
            own = own.reshape(len(self.layouts), *like.shape, *values.shape[1:])
            attrs = {} if role == "plain" else like.attrs
            made[name] = self._with_groups(
                xr.DataArray(own, like.coords, ("__group__", *like.dims, *last), name, attrs)
            )
            start += like.size
        return xr.Dataset(made, attrs=self._template.attrs) if self._is_dataset else made[name]

    def _with_groups(self, values: Labelled) -> Labelled:
        if self.groups is None:
            return values.isel(__group__=0)
        names = ["group" if name is None else name for name in self.groups.names]
        values = values.drop_vars(names, errors="ignore")
        if len(names) == 1:
            return values.rename(__group__=names[0]).assign_coords(
                {names[0]: np.asarray(self.groups)}
            )
        coords = xr.Coordinates.from_pandas_multiindex(self.groups.set_names(names), "__group__")
        values = values.assign_coords(coords).unstack("__group__")
        # Unstacking keeps only the labels that occur.
        axes = {
            name: np.asarray(axis) for name, axis in zip(names, self.groups.levels, strict=True)
        }
        return values.reindex(axes).transpose(*names, ...)

    def wrap(self, values: Array, role: Role = "value") -> Labelled:
        return self._variables(values, role)

    def replicates(self, values: Array, role: Role = "value") -> Labelled:
        return self._variables(values, role, ("replicate",))

    def table(self, fields: Fields) -> Labelled:
        parts = {name: self.wrap(*field) for name, field in fields.items()}
        if not self._is_dataset:
            return xr.Dataset(parts, attrs=self._template.attrs)
        if self.has_times and any(role != "value" for _, role in fields.values()):
            parts = {name: part.astype(object) for name, part in parts.items()}
        return self.stack(parts, "bound")

    def matrix(self, values: Array) -> Labelled:
        if self._is_dataset or (self.groups is not None and self.groups.nlevels > 1):
            return pd.DataFrame(values, self.index, self.index)
        rows = self.wrap(np.zeros(self.size), "plain")
        renamed: dict[Hashable, str] = {name: f"{name}_2" for name in (*rows.dims, *rows.coords)}
        blank = rows * rows.rename(renamed)
        return blank.copy(data=values.reshape(blank.shape))

    def stack(self, parts: dict[str, Labelled], level: str) -> Labelled:
        return xr.concat(list(parts.values()), pd.Index(list(parts), object, name=level))

    def unwrap(self, like_estimate: Labelled) -> Array:
        numbered = read(self.wrap(np.arange(self.size, dtype=float), "plain"))
        if isinstance(like_estimate, xr.DataArray | xr.Dataset):
            like_estimate = like_estimate.broadcast_like(numbered.grid)
        values, real = np.empty(self.size), ~np.isnan(numbered.values)
        found = np.asarray(numbered.match(like_estimate, np.nan))
        values[numbered.values[real].astype(np.int64)] = found[real]
        return values
