"""A regression in each cell of a grid, beside the grid's mean.

Run with `python -m benchmarks.trend_map`.
"""

import warnings

import numpy as np
import xarray as xr

import pdboot
from benchmarks.timing import duration, header, race, row


def main():
    warnings.simplefilter("ignore", pdboot.BootWarning)
    values = np.random.default_rng(0).normal(size=(60, 40, 80))
    field = xr.DataArray(values, {"year": range(1960, 2020)}, ("year", "lat", "lon"), "tas")
    plan = pdboot.boot(field, 999, dim="year", seed=0)
    blocks = plan.blocks()
    cases = {
        "`.blocks().residuals`": (blocks, blocks.residuals),
        "`pairs`": (plan, plan.pairs),
        "`wild`": (plan, plan.wild),
    }
    header("default limits of a trend, 60 × 40 × 80, B = 999", "time", "the mean's", "multiple")
    for name, (drawn, verb) in cases.items():
        trend, mean = race(
            lambda verb=verb: verb("tas ~ year").ci(),
            lambda drawn=drawn: drawn.ci("mean"),
            rounds=3,
        )
        row(name, duration(trend), duration(mean), f"{trend / mean:.1f}×")


if __name__ == "__main__":
    main()
