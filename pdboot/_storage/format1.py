"""Reads format 1, which has only the labelled replicates and the name of the scheme.

The rest is inferred, and on the safe side. The names of schemes here are those that were written
then, so they must not follow later changes to the samplers.
"""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._intervals.distribution import Distribution
from pdboot._labels import outputs
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import Label, Layout
from pdboot._record.record import Provenance, Record, Units
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._storage.labels import with_estimate
from pdboot._storage.variables import Damaged, Places

_FACTS = ("scheme", "B", "seed", "pdboot_format")
_UNNAMED = re.compile(r"label|level_\d+")

# By the start of a scheme's name, the first that fits: its default, and its methods beyond the
# first order. Those that need more than the replicates are listed so that they can say so.
_SCHEMES = {
    ("rows", "clusters", "counts"): (
        "percentile",
        ("bc", "bca", "expanded", "studentized", "calibrated"),
    ),
    ("exact",): ("percentile", ("bc", "bca", "expanded")),
    ("subsamples",): ("pivotal", ()),
    ("parametric",): ("pivotal", ("bc", "studentized", "calibrated")),
    ("wild",): ("percentile", ("bc", "studentized", "restricted")),
    ("",): ("percentile", ("bc", "studentized")),
}


def read(dataset: xr.Dataset) -> Record:
    dataset = _with_times(dataset)
    labels, places = _pandas_labels(dataset) if _is_pandas(dataset) else _grid_labels(dataset)
    scheme = str(dataset.attrs["scheme"])
    dist = Distribution(
        places.gather(dataset, "estimate", ()),
        places.gather(dataset, "replicates", ("replicate",)),
        places.gather(dataset, "probabilities", ("replicate",)) if scheme == "exact" else None,
    )
    unknown = np.full(labels.size, np.nan)
    return Record(
        labels=with_estimate(labels, dist.estimate),
        dist=dist,
        rules=_rules(scheme),
        provenance=Provenance(
            title="a stored statistic",
            scheme=scheme,
            seed=int(dataset.attrs["seed"]),
            engine="unknown",
            engine_note=None,
        ),
        units=Units("cluster" if "cluster" in scheme else "row", unknown, unknown, np.nan),
        is_enumerated="all sign patterns" in scheme,
        not_joint=_why_not_joint(scheme, labels, dist),
    )


def _rules(scheme: str) -> IntervalRules:
    if scheme == "parametric (a fixed distribution)":
        return IntervalRules(methods=())
    default, more = next(rule for starts, rule in _SCHEMES.items() if scheme.startswith(starts))
    inner_errors = ("bootstrap",) if "studentized" in more else ()
    return IntervalRules(default, (*FIRST_ORDER, *more), inner_errors)


def _why_not_joint(scheme: str, labels: OutputLabels, dist: Distribution) -> str | None:
    if "cluster" in scheme and labels.groups is not None:
        return "A file of format 1 does not say whether a cluster spans groups. Run the plan again."
    if dist.probabilities is None or labels.size == 1:
        return None
    if labels.index.names == ["statistic"] and (dist.probabilities == dist.probabilities[0]).all():
        return None
    return "An exact result of format 1 may hold each output's own alone. Run the plan again."


def _with_times(dataset: xr.Dataset) -> xr.Dataset:
    """Estimates are floats or times, so whole numbers are times that xarray left encoded."""
    encoded = [name for name, values in dataset.data_vars.items() if values.dtype.kind == "i"]
    if not encoded:
        return dataset
    return dataset.assign(xr.decode_cf(dataset[encoded], decode_timedelta=True).data_vars)


def _levels(dataset: xr.Dataset) -> list[Hashable]:
    return [name for name in dataset.coords if name != "unit"]


def _is_pandas(dataset: xr.Dataset) -> bool:
    """A DataArray with no more than a Series has was written as that Series would be."""
    # An older xarray leaves a newer one's note of the dtype among the attributes.
    if "estimate" not in dataset or set(dataset["estimate"].attrs) - {"dtype"}:
        return False
    dims = dataset["estimate"].dims
    levels = _levels(dataset)
    if dims == ("output",) and len(levels) > 1:
        return all(dataset[name].dims == dims for name in levels)
    return len(dims) <= 1 and levels == list(dims)


def _pandas_labels(dataset: xr.Dataset) -> tuple[OutputLabels, Places]:
    estimate = dataset["estimate"]
    places = Places.along(estimate.dims, estimate.size)
    kinds = _kinds(dataset)
    if not estimate.dims:
        return labels_of(None, [Layout("scalar", np.zeros(1))], kinds), places
    # Zarr forgets the order of the levels. An outer one changes less often than an inner one.
    levels = sorted((_level(dataset, name) for name in _levels(dataset)), key=_changes)
    depth = _group_depth(levels)
    inner = levels[depth:]
    names = tuple(level.name for level in inner)
    labels: list[Label] = list(zip(*inner, strict=True)) if inner else [()] * estimate.size
    groups, starts = _groups(levels[:depth]) if depth else (None, [0])
    layouts = [
        Layout(
            "series" if inner else "scalar", np.zeros(stop - start), None, labels[start:stop], names
        )
        for start, stop in zip(starts, [*starts[1:], estimate.size], strict=True)
    ]
    return labels_of(groups, layouts, kinds), places


def _level(dataset: xr.Dataset, name: Hashable) -> Any:
    is_unnamed = _UNNAMED.fullmatch(str(name))
    labels = dataset[name].values
    plain = labels.tolist() if labels.dtype.kind in "OSTU" else labels
    return pd.Index(plain, name=None if is_unnamed else name)


def _changes(level: Any) -> int:
    return int(np.count_nonzero(np.diff(pd.factorize(level)[0])))


def _group_depth(levels: list[Any]) -> int:
    """How many of the outer levels can be taken as groups, so that `contrast` has some."""
    named = [level.name not in (None, "statistic") for level in levels]
    depth = [*named, False].index(False)
    if depth == 0:
        return 0
    groups, starts = _groups(levels[:depth])
    is_whole = depth < len(levels) or len(starts) == len(levels[0])
    return depth if groups.is_unique and is_whole else 0


def _groups(levels: list[Any]) -> tuple[Any, list[int]]:
    """The label of each run of equal labels, and where it starts."""
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    codes = np.array([pd.factorize(level)[0] for level in levels])
    starts = [0, *(np.flatnonzero(np.diff(codes).any(axis=0)) + 1).tolist()]
    return index[starts], starts


def _kinds(dataset: xr.Dataset) -> list[Any]:
    if "unit" in dataset.coords:
        return [_kind(str(unit)) for unit in np.ravel(dataset["unit"].values)]
    kind = _numbers.time_kind(dataset["estimate"].values)
    return [] if kind is None else [kind] * dataset["estimate"].size


def _kind(unit: str) -> Any:
    if unit in ("number", "ns"):
        return None if unit == "number" else _numbers.DURATION
    zone = unit.partition(" UTC, from ")[2]
    if not zone:
        return np.dtype("M8[us]")
    try:
        return pd.DatetimeTZDtype("us", zone)
    except (LookupError, TypeError, ValueError):  # the text of a zone is not always its name
        return pd.DatetimeTZDtype("us", "UTC")


def _grid_labels(dataset: xr.Dataset) -> tuple[OutputLabels, Places]:
    grid: xr.DataArray | xr.Dataset
    if "estimate" in dataset:
        grid = dataset["estimate"].rename(None)
    else:
        stored = [str(name) for name in dataset.data_vars if str(name).endswith("_estimate")]
        if not stored:
            raise Damaged("it has no variable 'estimate'")
        attrs = {name: value for name, value in dataset.attrs.items() if name not in _FACTS}
        parts = {name.removesuffix("_estimate"): dataset[name] for name in stored}
        grid = xr.Dataset(parts, attrs=attrs)
    labels = labels_of(None, [outputs.read(grid.copy().drop_encoding())])
    return labels, Places.on_grid(labels)
