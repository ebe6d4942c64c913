"""The types of the arguments that several verbs take."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

# A function of the resample, the name of a reduction, or a list or dict of those.
Statistic: TypeAlias = "Callable[..., Any] | str | Sequence[Statistic] | Mapping[Any, Statistic]"

FillValue: TypeAlias = float | pd.Timestamp | pd.Timedelta | None

Seed: TypeAlias = int | np.integer[Any] | np.random.SeedSequence | np.random.Generator | None

# For strata, cluster and counts: a name, several names, or a value for each row.
KeyArgument: TypeAlias = Hashable | Sequence[Hashable] | pd.Series | xr.DataArray | ArrayLike
