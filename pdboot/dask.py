"""Importing this adds ``.boot`` to Dask's DataFrame, Series and their groupby.

Dask-backed xarray objects need no such import.
"""

try:
    from dask.dataframe import DataFrame, Series
    from dask.dataframe.api import GroupBy
except ImportError as error:
    raise ImportError(
        'pdboot.dask needs Dask 2025.1 or later: pip install "dask[dataframe,distributed]"'
    ) from error

from pdboot._accessor import OnInstances
from pdboot._partitions.plan import DaskBoot

__all__: list[str] = []

for _class in (DataFrame, Series, GroupBy):
    _class.boot = OnInstances(DaskBoot)
