"""The part of a stored result that is for people and other programs: all of format 1.

Users keep these, so nothing here may change: see docs/storing.md.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._intervals.distribution import Distribution
from pdboot._labels.output_labels import Fields, OutputLabels, Role
from pdboot._record.record import Record
from pdboot._storage import coordinates
from pdboot._types import Array


def to_dataset(record: Record) -> xr.Dataset:
    fields = _fields(record.dist)
    if record.labels.is_grid:
        dataset = coordinates.for_file(_from_grid(record.labels, fields))
    else:
        dataset = _from_pandas(record.labels, fields)
    seed = record.provenance.seed
    return dataset.assign_attrs(
        scheme=record.provenance.scheme, B=record.B, seed=seed if seed < 2**63 else str(seed)
    )


def level_coords(labels: OutputLabels, is_exact: bool) -> dict[str, Array]:
    """The coordinates that show pandas labels."""
    if labels.is_scalar:
        return {}
    taken = {"estimate", "replicates", "replicate", "output", "unit"}
    names = _level_names(labels.index.names, taken | {"probabilities"} if is_exact else taken)
    return {
        name: coordinates.readable(labels.index.get_level_values(level))
        for level, name in enumerate(names)
    }


def output_dims(coords: dict[str, Array]) -> tuple[str, ...]:
    return ("output",) if len(coords) > 1 else tuple(coords)


def _fields(dist: Distribution) -> Fields:
    fields: dict[str, tuple[Array, Role]] = {
        "estimate": (dist.estimate, "value"),
        "replicates": (dist.replicates, "value"),
    }
    if dist.probabilities is not None:
        fields["probabilities"] = (dist.probabilities, "plain")
    return fields


def _from_grid(labels: OutputLabels, fields: Fields) -> xr.Dataset:
    parts: dict[str, Any] = {
        field: (labels.wrap if values.ndim == 1 else labels.replicates)(values, role)
        for field, (values, role) in fields.items()
    }
    estimate = parts["estimate"]
    if isinstance(estimate, xr.DataArray):
        return xr.Dataset(parts)
    variables = {
        f"{name}_{field}": part[name] for name in estimate for field, part in parts.items()
    }
    return xr.Dataset(variables, attrs=estimate.attrs)


def _from_pandas(labels: OutputLabels, fields: Fields) -> xr.Dataset:
    kinds = set(labels.kinds)
    shared_kind = next(iter(kinds)) if len(kinds) == 1 else None
    if isinstance(shared_kind, pd.DatetimeTZDtype):
        shared_kind = np.dtype("M8[us]")
    coords = level_coords(labels, "probabilities" in fields)
    (dim,) = output_dims(coords) or ("output",)
    dataset = xr.Dataset()
    for field, (values, role) in fields.items():
        typed = _numbers.restore(values.flatten(), None if role == "plain" else shared_kind)
        dataset[field] = ((dim, "replicate")[: values.ndim], typed.reshape(values.shape))
    if any(kind != shared_kind for kind in kinds):
        dataset.coords["unit"] = (dim, [_unit(kind, shared_kind is None) for kind in labels.kinds])
    if labels.is_scalar:
        return dataset.isel({dim: 0})
    return dataset.assign_coords({name: (dim, values) for name, values in coords.items()})


def _unit(kind: Any, as_numbers: bool) -> str:
    """How to read an output whose type its variable's dtype does not show."""
    if kind is None:
        return "number"
    if kind == _numbers.DURATION:
        return "ns"
    zone = f" UTC, from {kind.tz}" if hasattr(kind, "tz") else ""
    return ("ns after 1970-01-01" if as_numbers else "time in") + zone


def _level_names(names: Sequence[Hashable], taken: set[str]) -> list[str]:
    chosen: list[str] = []
    for i, name in enumerate(names):
        text = ("label" if len(names) == 1 else f"level_{i}") if name is None else str(name)
        text = text.strip().replace("/", "_")
        chosen.append(f"{text}_{i}" if text in taken or text in chosen else text)
    return chosen
