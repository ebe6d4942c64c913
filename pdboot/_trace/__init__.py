"""Turns a statistic into a graph by calling it once on a stand-in for the data.

A stand-in (`stand_ins`) hides a term (`terms`), and looks up whatever is done to it in one table
(`table`). The folders, one for each library, fill that table with rules. What it lacks is refused.
`tracing` makes the call, and reads off the graph.

Work on single rows needs no graph: it gives each row the same value in every resample. So
pandas or xarray does it for real, once, on all the data, with their own rules for text,
dates, missing values and overflow. The graph starts where a resample begins to matter.
"""

import importlib
import pkgutil

# Importing a module of rules enters them in the table, so a new file needs no other mention.
for _folder in ("pandas", "numpy", "xarray", "python", "libraries"):
    _package = importlib.import_module(f"{__name__}.{_folder}")
    for _module in pkgutil.iter_modules(_package.__path__):
        importlib.import_module(f"{_package.__name__}.{_module.name}")
