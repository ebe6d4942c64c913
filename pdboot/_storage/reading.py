"""Opens what `writing` wrote."""

import xarray as xr

from pdboot._record.record import Record


def from_dataset(dataset: xr.Dataset) -> Record:
    raise NotImplementedError("Stored results cannot be opened yet.")
