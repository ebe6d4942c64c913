"""A Zarr array and a Parquet frame, each larger than the workers' memory together."""

import tempfile
import warnings
from functools import partial

import dask.array as da
import dask.dataframe as dd
import numpy as np
import xarray as xr
from distributed import LocalCluster

import pdboot.dask  # noqa: F401
from benchmarks.timing import seconds, speed_header, speed_row

WORKER_MEMORY = 900 * 10**6
B = 200


def write(folder):
    """Standard normal data, 1.92 GB of each."""
    rng = da.random.default_rng(0)
    cube = rng.standard_normal((240, 1000, 1000), chunks=(-1, 10, 1000))
    xr.Dataset({"t": (("time", "lat", "lon"), cube)}).to_zarr(f"{folder}/grid")
    table = rng.standard_normal((120_000_000, 2), chunks=(1_000_000, -1))
    dd.from_dask_array(table, columns=["x", "y"]).to_parquet(f"{folder}/frame", write_index=False)


def grid(folder):
    cube = xr.open_zarr(f"{folder}/grid").t
    limits = cube.boot(B, dim="time").ci("mean", method="percentile")
    limits.to_zarr(f"{folder}/limits", mode="w")
    saved = xr.open_zarr(f"{folder}/limits")
    assert 0.93 < ((saved.lower < 0) & (saved.upper > 0)).mean().compute() < 0.96


def frame(folder):
    table = dd.read_parquet(f"{folder}/frame")
    se = table.boot(B).se(lambda d: d.x.corr(d.y))
    assert np.isclose(se, len(table) ** -0.5, rtol=0.25)


def read_grid(folder):
    xr.open_zarr(f"{folder}/grid").t.sum().compute()


def read_frame(folder):
    dd.read_parquet(f"{folder}/frame").sum().compute()


def on_workers(count, *calls):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=count, memory_limit=WORKER_MEMORY, **options) as cluster,
        cluster.get_client(),
    ):
        return [seconds(call) for call in calls]


def main():
    warnings.simplefilter("ignore")
    cases = {
        "Zarr of 1.9 GB, mean of 240 × 10⁶ cells": (read_grid, grid),
        "Parquet of 1.9 GB, correlation of 1.2 × 10⁸ rows": (read_frame, frame),
    }
    speed_header()
    with tempfile.TemporaryDirectory() as folder:
        write(folder)
        for name, steps in cases.items():
            for count, workers in (1, "one worker"), (2, "two workers"):
                reading, ours = on_workers(count, *(partial(step, folder) for step in steps))
                speed_row(f"{name}, B = {B}, {workers}", ours, ("reading", reading))


if __name__ == "__main__":
    main()
