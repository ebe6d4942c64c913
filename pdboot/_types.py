"""Type aliases shared by every layer."""

from collections.abc import Hashable
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Numeric data by column name. The last axis runs over rows; the first over the cells of
# a grid, and has length 1 for a pandas column.
Columns: TypeAlias = dict[Hashable, Array]

# A pandas or xarray object, or a scalar: whatever the user's data or statistic holds.
Labelled: TypeAlias = Any
