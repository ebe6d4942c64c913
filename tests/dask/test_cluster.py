"""The three routes on two real worker processes."""

import os

import joblib
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import assert_same, make_grid, std_of_empty_cells

distributed = pytest.importorskip("distributed")
dd = pytest.importorskip("dask.dataframe")
pytest.importorskip("pdboot.dask")

pytestmark = [
    pytest.mark.xdist_group("cluster"),
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        yield client


@std_of_empty_cells
def test_a_grid(client, rng):
    grid = make_grid(rng)
    lazy, plain = (d.boot(99, seed=0, dim="time") for d in (grid.chunk(lon=1), grid))
    found = lazy.ci(lambda d: d.mean("time") / d.std("time")).compute()
    xr.testing.assert_allclose(found, plain.ci(lambda d: d.mean("time") / d.std("time")))


# Process ids are no sound statistic, so only warnings about output 1 are expected.
@pytest.mark.filterwarnings("ignore:(The replicates|Every replicate has the same value) for 1\\b")
def test_a_looped_statistic(client, law):
    def statistic(d):
        return d.LSAT.ewm(span=3).mean().corr(d.GPA), os.getpid()

    with joblib.parallel_config(backend="dask"):
        spread = law.boot(64, seed=0, n_jobs=-1).run(statistic).replicates
    assert os.getpid() not in set(spread[1])
    alone = law.boot(64, seed=0).run(lambda d: statistic(d)[0]).replicates
    assert_same(spread[0], alone)


def test_a_frame_survives_the_death_of_a_worker(client, tmp_path):
    marker, test_process = tmp_path / "died", os.getpid()

    def part(number):
        if number == 5 and os.getpid() != test_process and not marker.exists():
            marker.touch()
            os._exit(1)
        return pd.DataFrame(np.random.default_rng(number).normal(size=(100, 2)), columns=["x", "y"])

    plan = dd.from_map(part, range(8), meta=part(0).head(0)).boot(99, seed=0)
    interrupted = plan.run(lambda d: d.x.corr(d.y))
    assert marker.exists()
    assert interrupted.replicates.equals(plan.run(lambda d: d.x.corr(d.y)).replicates)
    assert plan.pairs("y ~ x").ci().notna().all().all()
