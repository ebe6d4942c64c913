"""A record as a Dataset that netCDF and Zarr can hold. docs/storing.md describes the format."""

from dataclasses import replace

import xarray as xr

from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import variables_of
from pdboot._record.record import Record
from pdboot._storage import coordinates, labels, shown
from pdboot._storage.fields import Writer
from pdboot._storage.variables import Places, text_variable, to_json

FORMAT = 2

_MOST_UNIT_NAMES = 20_000  # beyond that, they would outweigh the replicates


def to_dataset(record: Record) -> xr.Dataset:
    dataset = shown.to_dataset(record)
    if record.labels.is_grid:
        places = Places.on_grid(record.labels)
    else:
        places = Places.along(dataset["estimate"].dims, record.labels.size)
    writer = Writer(places, record.labels.is_grid, record.B)
    header = {
        "fields": writer.fields_of(_with_few_names(record), "pdboot", but=("labels", "dist")),
        "has_floats": _opens_as_times(record.labels),
        "has_probabilities": record.dist.probabilities is not None,
    }
    if header["has_floats"]:
        writer.by_output("pdboot_estimate", record.dist.estimate, ())
        writer.by_output("pdboot_replicates", record.dist.replicates, ("replicate",))
    description = text_variable("pdboot_labels", labels.describe(record.labels))
    dataset = dataset.assign(writer.variables).assign(pdboot_labels=description)
    return dataset.assign_attrs(pdboot_format=FORMAT, pdboot_record=to_json(header))


def is_stored(result: xr.DataArray | xr.Dataset) -> bool:
    return "pdboot_record" in result.attrs


def _with_few_names(record: Record) -> Record:
    names = record.evidence.unit_names
    if names is None:
        return record
    # As objects they are written as labels; numbers would be taken for values of the outputs.
    kept = names.astype(object) if len(names) <= _MOST_UNIT_NAMES else None
    evidence = replace(record.evidence, unit_names=kept)
    return replace(record, evidence=evidence)


def _opens_as_times(output_labels: OutputLabels) -> bool:
    """Times are rounded and cannot be infinite, so the floats behind them are kept too."""
    if output_labels.has_times or not output_labels.is_grid:
        return output_labels.has_times
    parts = variables_of(output_labels.layouts[0].grid).values()
    return any(coordinates.has_time_units(part.attrs) for part in parts)
