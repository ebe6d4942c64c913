"""The exact labels of a stored result, which its coordinates only show."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from pdboot._labels import outputs
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import Layout
from pdboot._storage import coordinates, plain, shown
from pdboot._storage.plain import Plain
from pdboot._storage.variables import Damaged, Places, require, to_json
from pdboot._types import Array, Labelled


def describe(labels: OutputLabels) -> Plain:
    describe_outputs = _describe_grid if labels.is_grid else _describe_pandas
    return {"groups": plain.encode(labels.groups), **describe_outputs(labels)}


def read(dataset: xr.Dataset, description: Plain) -> tuple[OutputLabels, Places]:
    """Labels whose layouts still lack their values: see `with_estimate`."""
    groups = plain.decode(description["groups"])
    if "variables" in description:
        labels = _read_grid(dataset, description, groups)
        _check_groups(dataset, labels)
        return labels, Places.on_grid(labels)
    labels = _read_pandas(description, groups)
    coords = shown.level_coords(labels, "probabilities" in dataset.data_vars)
    for name, expected in coords.items():
        coordinates.check_shown(name, require(dataset, name).values, expected)
    return labels, Places.along(shown.output_dims(coords), labels.size)


def with_estimate(labels: OutputLabels, estimate: Array) -> OutputLabels:
    parts = np.split(estimate, labels.bounds[1:-1])
    layouts = [
        replace(layout, values=values) for layout, values in zip(labels.layouts, parts, strict=True)
    ]
    return labels_of(labels.groups, layouts, labels.kinds)


def _describe_pandas(labels: OutputLabels) -> Plain:
    """Most groups have the same labels, and most outputs the same kind: each is written once."""
    layouts, layout_of_group = _distinct([_describe_layout(layout) for layout in labels.layouts])
    kinds, kind_of_output = _distinct([plain.encode(kind) for kind in labels.kinds])
    return {
        "layouts": layouts,
        "layout_of_group": layout_of_group,
        "kinds": kinds,
        "kind_of_output": kind_of_output,
    }


def _describe_layout(layout: Layout) -> Plain:
    names = ("form", "labels", "names", "column_levels", "lengths")
    return {name: plain.encode(getattr(layout, name)) for name in names}


def _distinct(items: list[Plain]) -> tuple[list[Plain], list[int]]:
    """The different items, and the place of each item among them."""
    texts = [to_json(item) for item in items]
    distinct = dict(zip(texts, items, strict=True))
    places = {text: place for place, text in enumerate(distinct)}
    return list(distinct.values()), [places[text] for text in texts]


def _read_pandas(description: Plain, groups: Any) -> OutputLabels:
    layouts = []
    for layout in description["layouts"]:
        fields = {name: plain.decode(value) for name, value in layout.items()}
        layouts.append(Layout(values=np.zeros(len(fields["labels"])), **fields))
    kinds = [plain.decode(kind) for kind in description["kinds"]]
    return labels_of(
        groups,
        [layouts[place] for place in description["layout_of_group"]],
        [kinds[place] for place in description["kind_of_output"]],
    )


def _describe_grid(labels: OutputLabels) -> Plain:
    """This holds no sizes and no labels of cells, so that it is the same for any cut of a grid."""
    grid = labels.layouts[0].grid
    variables = []
    start = 0
    for name, variable in outputs.variables_of(grid).items():
        kind = labels.kinds[start] if labels.kinds else None
        variables.append(plain.encode((name, variable.dims, variable.attrs, kind)))
        start += variable.size
    return {
        "variables": variables,
        "dataset_attrs": plain.encode(grid.attrs if isinstance(grid, xr.Dataset) else None),
        "dims": plain.encode(list(grid.sizes)),
        "coords": coordinates.describe(grid),
    }


def _group_dims(groups: Any) -> list[Hashable]:
    return [] if groups is None else ["group" if name is None else name for name in groups.names]


def _read_grid(dataset: xr.Dataset, description: Plain, groups: Any) -> OutputLabels:
    dataset_attrs = plain.decode(description["dataset_attrs"])
    variables = {}
    kinds = []
    for name, all_dims, attrs, kind in map(plain.decode, description["variables"]):
        stored = require(dataset, "estimate" if dataset_attrs is None else f"{name}_estimate")
        dims = [dim for dim in all_dims if dim in stored.dims]  # one cell may have been picked
        variables[name] = xr.Variable(dims, np.zeros([stored.sizes[dim] for dim in dims]), attrs)
        kinds += [kind] * variables[name].size
    if not kinds:
        raise Damaged("it has no cells left")
    cell_dims = {dim for variable in variables.values() for dim in variable.dims}
    others = dataset.drop_vars(_group_dims(groups), errors="ignore")
    coords = coordinates.restored(others, description["coords"], cell_dims).coords
    grid: Labelled
    if dataset_attrs is None:
        ((name, variable),) = variables.items()
        grid = xr.DataArray(variable, coords, name=name, attrs=variable.attrs)
    else:
        grid = xr.Dataset(variables, coords, dataset_attrs)
        # The order of a Dataset's dimensions is that of the levels in a table of its outputs.
        # It need not follow from the variables, and xarray has no public way to set it.
        order = [dim for dim in plain.decode(description["dims"]) if dim in grid.sizes]
        grid = grid._replace(dims={dim: grid.sizes[dim] for dim in order})
    n_groups = 1 if groups is None else len(groups)
    has_times = any(kind is not None for kind in kinds)
    return labels_of(groups, [outputs.read(grid)] * n_groups, kinds * n_groups if has_times else [])


def _check_groups(dataset: xr.Dataset, labels: OutputLabels) -> None:
    if labels.groups is None:
        return
    grid = labels.wrap(np.zeros(labels.size), "plain")
    assert isinstance(grid, xr.DataArray | xr.Dataset)
    for dim in _group_dims(labels.groups):
        expected = coordinates.readable(grid.indexes[dim])
        coordinates.check_shown(dim, require(dataset, dim).values, expected)
