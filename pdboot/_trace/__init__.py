"""Turns a statistic into a graph by calling it once on a stand-in for the data.

A stand-in hides a term (`terms`), and looks up whatever is done to it in one table
(`table`), which the other modules fill. What the table lacks is refused.

Work on single rows needs no graph: it gives each row the same value in every resample. So
pandas or xarray does it for real, once, on all the data, with their own rules for text,
dates, missing values and overflow. The graph starts where a resample begins to matter.
"""

from pdboot._trace import (  # noqa: F401 - each fills its part of the table
    columns,
    frames,
    grid_reductions,
    grids,
    groups,
    numpy_functions,
    reduced,
    reductions,
)
