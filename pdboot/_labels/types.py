"""The types of the user's data, and of what a result's members return."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

Frame: TypeAlias = pd.Series | pd.DataFrame
Grid: TypeAlias = xr.DataArray | xr.Dataset
Data: TypeAlias = Frame | Grid

# One column of a Frame or variable of a Grid, and its dtype.
Column: TypeAlias = pd.Series | xr.DataArray
Dtype: TypeAlias = np.dtype[np.generic] | pd.api.extensions.ExtensionDtype

# Shaped like the estimate. Which type that is depends on the statistic.
Values: TypeAlias = (
    float | pd.Timestamp | pd.Timedelta | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset
)

# With an axis of replicates.
Replicates: TypeAlias = pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset

# Several named values for each output, such as an estimate and its limits.
ResultTable: TypeAlias = pd.Series | pd.DataFrame | xr.Dataset
Text: TypeAlias = str | pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset
