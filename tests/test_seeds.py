"""A seed gives the same resamples in every release. These values may never be edited.

They guard against change; test_stream.py and the schemes' tests show that they are right.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import quietly

DATA = pd.DataFrame(
    {
        "x": np.arange(24.0) ** 1.5 - 40,
        "y": np.arange(24) * 7 % 11 - 4.5,
        "id": np.arange(24) // 2,
        "g": [*"ab"] * 12,
        "late": np.arange(24) >= 10,
    }
)


def plan(data=DATA, **options):
    return data.boot(3, seed=2024, **options)


def product(d):
    return (d.x * d.y).mean()


def in_order(d):
    return d.x.to_numpy() @ np.arange(len(d))


def on_dask(**options):
    import dask.dataframe as dd

    import pdboot.dask  # noqa: F401

    return plan(dd.from_pandas(DATA, npartitions=2), **options).run(product).replicates


RUNS = {
    "rows": lambda: plan().run(in_order).replicates,
    "many rows": lambda: pd.Series(np.arange(2e6)).boot(3, seed=1).run("sum").replicates % 10**6,
    "strata": lambda: plan(strata="g").run(in_order).replicates,
    "clusters": lambda: plan(cluster="id", strata="late").run(in_order).replicates,
    "text groups": lambda: plan().groupby("g").run(product).replicates,
    "other groups": lambda: plan().groupby(["late", DATA.id // 9]).run(product).replicates,
    "grid": lambda: plan(xr.DataArray(DATA[["x", "y"]]), dim="dim_0").run("mean").replicates,
    "subsample": lambda: plan().subsample().run(in_order).replicates,
    "m out of n": lambda: plan().subsample(replace=True).run(in_order).replicates,
    "stationary": lambda: plan().blocks(3).run(in_order).replicates,
    "circular": lambda: plan().blocks(5, kind="circular").run(in_order).replicates,
    "moving": lambda: plan().blocks(5, kind="moving").run(in_order).replicates,
    "bayesian": lambda: plan(DATA.x).bayesian().run("mean").replicates,
    "poisson": lambda: plan(DATA.x).weighted().run("mean").replicates,
    "normal": lambda: plan(DATA.x).weighted("normal").run("mean").replicates,
    "smoothed": lambda: plan(DATA[["x", "y"]]).smoothed().run(product).replicates,
    "delete-d": lambda: plan().jackknife(product, d=6).replicates,
    "nested": lambda: DATA.x.boot(50, seed=1).ci("mean", 0.8, method="calibrated", inner_B=20),
    "permute": lambda: plan().permutation_test(product, permute="y").null,
    "flip": lambda: plan().permutation_test(product, flip="y").null,
    "swap": lambda: plan().permutation_test(in_order, swap=("x", "y")).null,
    "residuals": lambda: plan().residuals("y ~ x").replicates,
    "pairs": lambda: plan().pairs("y ~ x").replicates,
    **{
        name: lambda name=name: plan().wild("y ~ x", weights=name.split()[1]).replicates
        for name in ("wild rademacher", "wild mammen", "wild webb", "wild normal")
    },
    "new responses": lambda: (
        plan().residuals("y ~ x").predict({"x": [0]}, kind="observation").replicates
    ),
    "folds": lambda: plan().prediction_error("y ~ x", folds=3),
    "dask rows": on_dask,
    "dask clusters": lambda: on_dask(cluster="id"),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_seed_repeats(name):
    pinned = json.loads(Path(__file__).with_name("seeds.json").read_text())[name]
    with quietly():
        np.testing.assert_allclose(np.ravel(RUNS[name]()), pinned, rtol=1e-9)
