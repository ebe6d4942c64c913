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
from benchmarks.timing import duration, header, row, seconds

WORKER_MEMORY = 900 * 10**6
B = 200


def write(folder):
    """Standard normal data. Returns the bytes of each."""
    rng = da.random.default_rng(0)
    cube = rng.standard_normal((240, 1000, 1000), chunks=(-1, 10, 1000))
    xr.Dataset({"t": (("time", "lat", "lon"), cube)}).to_zarr(f"{folder}/grid")
    table = rng.standard_normal((120_000_000, 2), chunks=(1_000_000, -1))
    dd.from_dask_array(table, columns=["x", "y"]).to_parquet(f"{folder}/frame", write_index=False)
    return cube.nbytes, table.nbytes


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


def on_workers(count, work):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=count, memory_limit=WORKER_MEMORY, **options) as cluster,
        cluster.get_client(),
    ):
        return duration(seconds(work))


def main():
    warnings.simplefilter("ignore")
    header(
        f"work, B = {B}, workers of {WORKER_MEMORY // 10**6} MB", "data", "1 worker", "2 workers"
    )
    with tempfile.TemporaryDirectory() as folder:
        names = "Zarr, mean of 240 times in 10⁶ cells", "Parquet, correlation of 1.2 × 10⁸ rows"
        for name, size, work in zip(names, write(folder), (grid, frame), strict=True):
            times = [on_workers(count, partial(work, folder)) for count in (1, 2)]
            row(name, f"{size / 1e9:.2f} GB", *times)


if __name__ == "__main__":
    main()
