"""Each scheme on the kind of data that it is for. Longer studies are in benchmarks/."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdboot
from tests.helpers import ar1, assert_rate, assert_same, covers, quietly, small_samples


def _normal(rng):
    return pd.Series(rng.normal(size=100))


def _uniform(rng):
    return pd.Series(rng.random(200))


def _clustered(rng):
    ids = np.arange(200) % 25
    return pd.Series(rng.normal(size=25)[ids] + rng.normal(size=200)).boot(cluster=ids)


# The plan, statistic, truth and method; then how far first-order theory may leave it from 90%.
PROBLEMS = {
    "rows": (lambda rng: _normal(rng)[:10], "mean", 0, "expanded", 0),
    "studentized": (lambda rng: _normal(rng)[:10], "mean", 0, "studentized", 0),
    "clusters": (_clustered, "mean", 0, "expanded", 0),
    "blocks": (lambda rng: ar1(rng, 1000, 0.5).boot.blocks(), "mean", 0, "percentile", 0.02),
    "subsample": (lambda rng: _uniform(rng).boot.subsample(rate=1), "max", 1, "pivotal", 0.02),
    "m of n": (
        lambda rng: _uniform(rng).boot.subsample(15, replace=True, rate=1),
        "max",
        1,
        "pivotal",
        0.02,
    ),
    "bayesian": (lambda rng: _normal(rng).boot.bayesian(), "mean", 0, "percentile", 0.01),
    "poisson": (lambda rng: _normal(rng).boot.weighted(), "mean", 0, "percentile", 0.01),
    "normal": (lambda rng: _normal(rng).boot.weighted("normal"), "mean", 0, "percentile", 0.01),
    "smoothed": (lambda rng: _normal(rng).boot.smoothed(), "mean", 0, "percentile", 0.01),
    "exact": (lambda rng: _normal(rng)[1:].boot.exact(), "median", 0, "percentile", 0.01),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_intervals_cover(name):
    generate, statistic, truth, method, slack = PROBLEMS[name]
    found = pdboot.coverage(
        generate, statistic, truth, methods=[method], trials=400, level=0.9, B=399, seed=0
    )
    assert abs(found.coverage[method] - 0.9) <= 3 * np.sqrt(0.09 / 400) + slack


def test_a_fitted_uniform_repairs_the_maximum(rng):
    plans = [
        _uniform(rng)[:50].boot(99, seed=rng).parametric(stats.uniform, floc=0) for _ in range(150)
    ]
    results = [plan.run("max") for plan in plans]
    assert all((result.replicates < result.estimate).all() for result in results)
    assert_rate([covers(result.ci(0.9), 1) for result in results], 0.9, 0.02)


def test_rows_fail_where_other_schemes_are_needed():
    for generate, statistic, truth in (
        (_uniform, "max", 1),
        (lambda rng: ar1(rng, 500, 0.7), "mean", 0),
    ):
        found = pdboot.coverage(
            generate, statistic, truth, methods="percentile", trials=100, B=199, seed=0
        )
        assert found.coverage["percentile"] < 0.8


def test_m_out_of_n_repairs_a_squared_mean_at_zero(rng):
    """n times the root should be chi-squared. The plain bootstrap's is often negative."""
    distances = []
    for _ in range(20):
        plan = pd.Series(rng.normal(size=5000)).boot(400, seed=rng)
        runs = (
            p.run(lambda x: x.mean() ** 2) for p in (plan, plan.subsample(20, replace=True, rate=1))
        )
        roots = (5000 * (run.replicates - run.estimate) for run in runs)
        distances.append([stats.kstest(root, stats.chi2(1).cdf).statistic for root in roots])
    plain, repaired = np.mean(distances, axis=0)
    assert repaired < 0.08 < 0.2 < plain


@pytest.mark.parametrize("scale", [None, "se"])
def test_a_band_on_100_means_from_50_rows(rng, scale):
    plans = (pd.DataFrame(rng.normal(size=(50, 100))).boot(299, seed=rng) for _ in range(60))
    assert_rate([covers(plan.band("mean", scale=scale), 0) for plan in plans], 0.95, 0.02)


def test_a_band_on_a_covariance_matrix(rng):
    plans = (pd.DataFrame(rng.normal(size=(300, 3))).boot(299, seed=rng) for _ in range(100))
    assert_rate([covers(plan.band("cov", scale=None), np.eye(3).ravel()) for plan in plans], 0.95)


@small_samples
@pytest.mark.parametrize("verb", ["residuals", "pairs", "wild", "simulate"])
def test_regressions_cover_and_only_some_survive_heteroskedasticity(rng, verb):
    hits = []
    for _ in range(150):
        x = rng.normal(size=100)
        noise = rng.normal(size=100)
        d = pd.DataFrame({"x": x, "y": x + noise * (x if verb in ("pairs", "wild") else 1)})
        hits.append(covers(getattr(d.boot(199, seed=rng), verb)("y ~ x").ci(0.9).loc["x"], 1))
    assert_rate(hits, 0.9)


def test_residuals_fail_under_heteroskedasticity(rng):
    frames = (
        pd.DataFrame({"x": x, "y": x * rng.normal(size=100)}) for x in rng.normal(size=(80, 100))
    )
    hits = [covers(d.boot(199, seed=rng).residuals("y ~ x").ci(0.9).loc["x"], 0) for d in frames]
    assert np.mean(hits) < 0.8


@pytest.mark.parametrize("coefficient", [0, 0.5, 0.9, -0.6])
@pytest.mark.parametrize("n", [60, 1000])
def test_block_lengths_equal_archs(rng, coefficient, n):
    with quietly():
        arch = pytest.importorskip("arch.bootstrap")
    x = ar1(rng, n, coefficient)
    expected = arch.optimal_block_length(x).iloc[0].clip(lower=1)
    assert_same(x.boot.blocks()._recipe.sampler.lengths, expected.stationary)
    assert_same(x.boot.blocks(kind="circular")._recipe.sampler.lengths, np.ceil(expected.circular))


def test_blocks_keep_the_time_axis():
    x = pd.Series(np.arange(20.0), pd.date_range("2020", periods=20))
    for sample in x.boot(5).blocks(4, kind="moving").samples():
        assert sample.index.equals(x.index)
        assert (np.diff(sample.to_numpy().reshape(5, 4)) == 1).all()


def test_the_table_of_coverage():
    def generate(rng):
        return pd.DataFrame(rng.normal([0, 9], 1, (30, 2)), columns=["a", "b"])

    found = pdboot.coverage(
        generate, "mean", pd.Series({"b": 0, "a": 0}), methods=["normal"], trials=50, B=99, seed=0
    )
    assert found.loc["normal", "b"].tolist()[:4] == [0, 0, 1, 0]
    assert found.length.tolist() == pytest.approx([2 * 1.96 / 30**0.5] * 2, rel=0.1)
