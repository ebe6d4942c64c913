"""Results as Datasets that netCDF and Zarr can hold. Users keep these: see docs/results.md."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._labels.grid_labels import GridLabels
from pdboot._labels.output_labels import Fields, OutputLabels, Role
from pdboot._record.record import Record
from pdboot._types import Array, Labelled

FORMAT = 1


def to_dataset(record: Record) -> xr.Dataset:
    dist = record.dist
    fields: dict[str, tuple[Array, Role]] = {
        "estimate": (dist.estimate, "value"),
        "replicates": (dist.replicates, "value"),
    }
    if dist.probabilities is not None:
        fields["probabilities"] = dist.probabilities, "plain"
    seed = record.provenance.seed
    facts = {
        "scheme": record.provenance.scheme,
        "B": record.B,
        "seed": seed if seed < 2**63 else str(seed),
    }
    dataset: xr.Dataset = _labelled(record.labels, fields, facts)
    return dataset


def _labelled(shape: OutputLabels, fields: Fields, facts: dict[str, Any]) -> Labelled:
    """Fields are (output,) or (output, replicate)."""
    dataset = (
        _from_grid(shape, fields) if isinstance(shape, GridLabels) else _from_pandas(shape, fields)
    )
    stacked = [dim for dim in dataset.dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)]
    dataset = dataset.reset_index(stacked)
    odd = {name: coord for name, coord in dataset.coords.items() if not _is_storable(coord.dtype)}
    plain = {
        name: (c.dims, _storable(np.ravel(c.values)).reshape(c.shape), c.attrs)
        for name, c in odd.items()
    }
    return dataset.assign_coords(plain).assign_attrs(facts, pdboot_format=FORMAT)


def _from_grid(shape: OutputLabels, fields: Fields) -> Labelled:
    parts = {
        field: (shape.wrap if values.ndim == 1 else shape.replicates)(values, role)
        for field, (values, role) in fields.items()
    }
    first = next(iter(parts.values()))
    if isinstance(first, xr.DataArray):
        return xr.Dataset(parts)
    variables = {f"{name}_{field}": part[name] for name in first for field, part in parts.items()}
    return xr.Dataset(variables, attrs=first.attrs)


def _from_pandas(shape: OutputLabels, fields: Fields) -> Labelled:
    kinds = set(shape.kinds)
    kind = next(iter(kinds)) if len(kinds) == 1 else None
    kind = np.dtype("M8[us]") if isinstance(kind, pd.DatetimeTZDtype) else kind
    names = _level_names(shape.index.names, {*fields, "replicate", "output", "unit"})
    dim = names[0] if len(names) == 1 else "output"
    dataset = xr.Dataset()
    for field, (values, role) in fields.items():
        typed = _numbers.restore(values.flatten(), None if role == "plain" else kind)
        dataset[field] = (dim, "replicate")[: values.ndim], typed.reshape(values.shape)
    if any(own != kind for own in kinds):
        dataset.coords["unit"] = dim, [_unit(own, kind is None) for own in shape.kinds]
    if shape.is_scalar:
        return dataset.isel({dim: 0})
    levels = {
        name: (dim, _storable(shape.index.get_level_values(i))) for i, name in enumerate(names)
    }
    return dataset.assign_coords(levels)


def _unit(kind: Any, as_numbers: bool) -> str:
    """How to read an output whose type its variable's dtype does not show."""
    if kind is None:
        return "number"
    if kind == _numbers.DURATION:
        return "ns"
    zone = f" UTC, from {kind.tz}" if hasattr(kind, "tz") else ""
    return ("ns after 1970-01-01" if as_numbers else "time in") + zone


def _level_names(names: list[Hashable], taken: set[str]) -> list[str]:
    chosen: list[str] = []
    for i, name in enumerate(names):
        text = ("label" if len(names) == 1 else f"level_{i}") if name is None else str(name)
        text = text.strip().replace("/", "_")
        chosen.append(f"{text}_{i}" if text in taken or text in chosen else text)
    return chosen


def _is_storable(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biufmMSU"


def _storable(labels: Any) -> Any:
    """Labels as numbers or times where they are, and as text otherwise."""
    inferred = pd.Index(list(labels), tupleize_cols=False)
    if _is_storable(inferred.dtype) or type(inferred[0]).__module__.startswith("cftime"):
        return inferred.to_numpy()
    return np.array([str(label) for label in inferred], object)
