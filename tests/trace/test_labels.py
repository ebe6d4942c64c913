"""A `groupby` or `value_counts` with more labels than are worth a mask each."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

from pdboot._trace.reducing import FEW_LABELS
from tests.helpers import as_floats, quietly

N_LABELS = FEW_LABELS + 4


def frame(n=150):
    rng = np.random.default_rng(0)
    g = rng.integers(0, N_LABELS, n).astype(float)
    g[:3] = N_LABELS, np.nan, np.nan  # a label that resamples often lack, and rows with none
    cluster = rng.integers(0, 60, n)
    return pd.DataFrame(
        {
            "g": g,
            "y": np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n)),
            "k": rng.integers(0, 5, n),
            "outer": rng.integers(0, 2, n),
            "cluster": cluster,
            "of_cluster": cluster % N_LABELS,
        }
    )


STATISTICS = [
    "d.groupby('g').y.mean()",
    "d.groupby('g').y.median()",
    "d.groupby('g').agg(low=('y', 'min'), total=('k', 'sum'), n=('y', 'count')) * 2",
    "d[d.k > 0].groupby('g').y.sum()",
    "d[d.y > d.y.mean()].groupby('g').k.max()",
    "d[d.y > d.y.mean()].groupby('g').k.mean()",
    "(d.y - d.y.mean()).groupby(d.g).quantile(0.3)",
    "(d.y - d.y.mean()).groupby(d.g).mean()",
    "d.groupby(['of_cluster', 'outer']).size()",
    "d.g.value_counts(normalize=True)",
    "d.groupby('of_cluster').y.mean().var()",
    "d.groupby('of_cluster').k.sum().diff().iloc[1:]",
    "d.groupby('g').y.mean()[3] - d.groupby('g').k.std()[4]",
]
PLANS = {
    "rows": lambda d, **options: d.boot(12, **options),
    "strata": lambda d, **options: d.boot(12, strata="outer", **options),
    "clusters": lambda d, **options: d.boot(12, cluster="cluster", **options),
    "groups": lambda d, **options: d.assign(h=d.outer).groupby("h").boot(12, **options),
}


def assert_engines_agree(compute):
    with quietly():
        batch, loop = (as_floats(compute(engine)) for engine in ("batch", "loop"))
    assert np.isfinite(loop).any()
    np.testing.assert_allclose(batch, loop, rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("code", STATISTICS)
def test_replicates_are_the_loops(code, plan):
    statistic = eval(f"lambda d: {code}")
    assert_engines_agree(
        lambda engine: PLANS[plan](frame(), seed=1, engine=engine).run(statistic).replicates
    )


@pytest.mark.parametrize("name", ["mean", "median"])
@pytest.mark.parametrize(
    ("moved", "options"),
    [("of_cluster", {}), ("y", {}), ("of_cluster", {"cluster": "cluster"})],
)
def test_permutations_are_the_loops(name, moved, options):
    def null(engine):
        plan = frame().boot(15, seed=1, engine=engine, **options)
        test = plan.permutation_test(lambda d: d.groupby("of_cluster").y.agg(name), permute=moved)
        return test.null

    assert_engines_agree(null)


@pytest.mark.parametrize("plan", PLANS)
@pytest.mark.parametrize("most_terms", [0, 10**9])
def test_the_jackknife_is_the_loops(plan, most_terms, monkeypatch):
    monkeypatch.setattr("pdboot._engine.program._MOST_TERMS", most_terms)

    def limits(engine):
        ready = PLANS[plan](frame(90), seed=1, engine=engine)
        return ready.ci(lambda d: d.groupby("of_cluster").k.sum() / len(d), method="bca")

    assert_engines_agree(limits)


def test_standard_errors_within_resamples_are_the_loops():
    def limits(engine):
        plan = frame(40).boot(12, seed=1, engine=engine)
        return plan.ci(lambda d: d.groupby("of_cluster").k.sum().get(3, 0), method="studentized")

    assert_engines_agree(limits)


def test_memory_is_not_rows_times_labels():
    rows = 12_000
    data = pd.DataFrame({"g": np.arange(rows) % 1500, "y": np.sqrt(np.arange(rows))})
    plan = data.boot(5, seed=0, engine="batch")
    tracemalloc.start()
    try:
        with quietly():
            plan.run(lambda d: d.groupby("g").y.agg(["mean", "max"]), fill_value=0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < rows * 1500  # a byte for each row and label
