"""Turns a statistic into a graph by calling it once on a stand-in for the data.

A stand-in (`stand_ins`) hides a term (`terms`), and looks up whatever is done to it in one table
(`table`). The folders, one for each library, fill that table with rules. What it lacks is refused.
`tracing` makes the call, and reads off the graph.

Work on single rows needs no graph: it gives each row the same value in every resample. So
pandas or xarray does it for real, once, on all the data, with their own rules for text,
dates, missing values and overflow. The graph starts where a resample begins to matter.
"""

# Importing a module of rules enters them in the table.
from pdboot._trace.numpy import functions  # noqa: F401
from pdboot._trace.pandas import columns, frames, groups, reduced, reductions  # noqa: F401
from pdboot._trace.xarray import grids  # noqa: F401
from pdboot._trace.xarray import reductions as grid_reductions  # noqa: F401
