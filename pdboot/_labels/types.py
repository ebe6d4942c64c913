"""The types of what a result's members return. Which one depends on the statistic."""

from typing import TypeAlias

import pandas as pd
import xarray as xr

# Shaped like the estimate.
Values: TypeAlias = (
    float | pd.Timestamp | pd.Timedelta | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset
)

# With an axis of replicates.
Replicates: TypeAlias = pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset

# Several named values for each output, such as an estimate and its limits.
ResultTable: TypeAlias = pd.Series | pd.DataFrame | xr.Dataset
