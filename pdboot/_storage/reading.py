"""A record from a stored result, of any format so far."""

import json
from dataclasses import replace
from numbers import Integral

import xarray as xr

from pdboot import _memory
from pdboot._intervals.adaptive import RULES
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.methods import METHODS
from pdboot._record.record import Record, Units
from pdboot._storage import format1, labels
from pdboot._storage.fields import Reader
from pdboot._storage.variables import Damaged, read_text
from pdboot._storage.writing import FORMAT


def from_dataset(dataset: xr.Dataset) -> Record:
    version = _format_of(dataset)
    _memory.check_loading(dataset.nbytes)
    dataset = dataset.compute()  # in one go: the variables of a lazy result share their work
    try:
        _check_B(dataset)
        record = format1.read(dataset) if version == 1 else _read(dataset)
    except (Damaged, LookupError, TypeError, ValueError) as error:
        why = error if isinstance(error, Damaged) else f"reading it gave {error!r}"
        raise ValueError(
            f"This stored result was cut or edited: {why}. Pass it whole, as to_xarray() gave it, "
            "and select from what the result returns."
        ) from error
    rules = record.rules
    for name in {rules.fallback, rules.adaptive} - {None, *METHODS, *RULES}:
        raise ValueError(
            f"This result's default interval is {name!r}, from a newer pdboot. "
            "Upgrade pdboot to open it."
        )
    return record


def _format_of(dataset: object) -> int:
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(
            f"from_xarray() takes the Dataset from to_xarray(), not a {type(dataset).__name__}. "
            "For a file, pass xarray.open_dataset(path)."
        )
    version = dataset.attrs.get("pdboot_format")
    if not isinstance(version, Integral) or int(version) < 1:
        state = "missing" if version is None else repr(version)
        raise ValueError(
            f"This Dataset is no stored result: its attribute pdboot_format is {state}. "
            "Pass what result.to_xarray() gave, with its attributes."
        )
    if int(version) > FORMAT:
        raise ValueError(
            f"This result has format {version}, and this pdboot reads formats up to {FORMAT}. "
            "Upgrade pdboot to open it."
        )
    return int(version)


def _check_B(dataset: xr.Dataset) -> None:
    for name in ("scheme", "B", "seed"):
        if name not in dataset.attrs:
            raise Damaged(f"it has no attribute {name!r}")
    count = dataset.sizes.get("replicate", 0)
    if count != dataset.attrs["B"]:
        raise Damaged(f"it has {count:,} along 'replicate', but B={dataset.attrs['B']}")


def _read(dataset: xr.Dataset) -> Record:
    if "pdboot_record" not in dataset.attrs:
        raise Damaged("it has no attribute 'pdboot_record'")
    header = json.loads(dataset.attrs["pdboot_record"])
    output_labels, places = labels.read(dataset, read_text(dataset, "pdboot_labels"))
    reader = Reader(dataset, places)
    prefix = "pdboot_" if header["has_floats"] else ""
    dist = Distribution(
        reader.by_output(f"{prefix}estimate", ()),
        reader.by_output(f"{prefix}replicates", ("replicate",)),
        reader.by_output("probabilities", ("replicate",)) if header["has_probabilities"] else None,
    )
    record = Record(
        labels=labels.with_estimate(output_labels, dist.estimate),
        dist=dist,
        **reader.fields_of(Record, header["fields"], "pdboot"),
    )
    return _with_total_of_all_cells(record)


def _with_total_of_all_cells(record: Record) -> Record:
    """Each piece of a lazy grid counted only the units that its own cells have."""
    units = record.units
    if not (record.labels.is_grid and units.by_group):
        return record
    total = Units.of(units.noun, units.with_value, units.drawn, record.labels).total
    return replace(record, units=replace(units, total=total))
