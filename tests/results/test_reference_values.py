"""Published values, closed forms, and values simulated with 10⁶ replicates in SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdboot
from tests.helpers import F, assert_same, correlation, quietly, statsmodels_data

LAW = {  # Efron and Tibshirani (1993); a widely copied version has 3.96 as the last GPA
    2.96: (
        0.776374,
        0.1336,
        -0.0057,
        [0.460, 0.962, 0.591, 1.093, 0.332, 0.942],
        0.1425186,
        -0.0064736,
    ),
    3.96: (
        0.545919,
        0.1959,
        0.0340,
        [0.205, 0.938, 0.154, 0.887, 0.011, 0.885],
        0.2547034,
        0.0610725,
    ),
}


@pytest.mark.parametrize("last", LAW)
def test_law_schools(law, last):
    r, se, bias, limits, jackknife_se, jackknife_bias = LAW[last]
    law.loc[14, "GPA"] = last
    result = law.boot(400_000, seed=0).run(correlation)
    assert result.engine == "batch"
    assert result.estimate == pytest.approx(r, abs=1e-6)
    assert (result.se, result.bias) == pytest.approx((se, bias), abs=0.001)
    found = result.summary(method=["percentile", "pivotal", "bca"])
    gaps = (found[["lower", "upper"]] - np.reshape(limits, (3, 2))).abs().max(axis=1)
    assert (gaps < 0.0005 + 4 * found.mc_error).all()  # their rounding, and both sides' noise
    assert found.mc_error.max() < 0.01
    jackknife = law.boot.jackknife(correlation)
    assert (jackknife.se, jackknife.bias) == pytest.approx((jackknife_se, jackknife_bias), abs=1e-7)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
@pytest.mark.parametrize("method", ["basic", "percentile", "BCa"])
def test_limits_equal_scipys_on_the_same_replicates(law, engine, method, alternative):
    result = law.boot(300, seed=0, engine=engine).run(correlation)
    peer = stats.bootstrap(
        (law.LSAT, law.GPA),
        lambda x, y: np.corrcoef(x, y)[0, 1],
        paired=True,
        n_resamples=0,
        method=method,
        alternative=alternative,
        bootstrap_result=type(
            "Drawn", (), {"bootstrap_distribution": result.replicates.to_numpy()}
        ),
    )
    assert_same(result.ci(method=method, alternative=alternative)[1:], peer.confidence_interval)


def test_rats():
    result = pdboot.datasets.rats().weight.boot(100_000, seed=0).run(lambda w: w.std() / w.mean())
    assert result.estimate == pytest.approx(0.0824, abs=5e-5)
    assert result.se == pytest.approx(0.00923, rel=0.01)


@pytest.mark.parametrize(
    ("event", "expected"),
    [("heart attack", [0.5501, 0.0675, 0.430, 0.695]), ("stroke", [1.2140, 0.1688, 0.931, 1.592])],
)
def test_aspirin(event, expected):
    arms = pdboot.datasets.aspirin().boot(20_000, seed=0, counts="n").groupby("arm")
    ratio = arms.run(lambda d: (d.outcome == event).mean()).contrast("placebo", how="ratio")
    found = ratio.summary(method="percentile").loc["aspirin", ["estimate", "se", "lower", "upper"]]
    np.testing.assert_allclose(found.astype(float), expected, rtol=0.015)


def test_hodgkins_odds_ratio_from_fitted_binomials():
    table = pdboot.datasets.hodgkin()
    people = table.loc[table.index.repeat(table.n), ["group", "tonsillectomy"]]

    def odds_ratio(d):
        share = d.groupby("group").tonsillectomy.mean()
        odds = share / (1 - share)
        return odds["patient"] / odds["control"]

    result = people.boot(20_000, seed=0, strata="group").parametric(stats.bernoulli).run(odds_ratio)
    found = result.summary(method="percentile")[["estimate", "se", "lower", "upper"]]
    np.testing.assert_allclose(found, [2.933, 0.937, 1.69, 5.31], rtol=0.025)


def test_exact_moments(rng):
    x = pd.Series(rng.exponential(size=10))
    result = x.boot.exact().run({"mean": "mean", "cube": lambda x: x.mean() ** 3})
    m2, m3 = (((x - x.mean()) ** k).mean() for k in (2, 3))
    assert result.B == math.comb(19, 9) == 92_378
    assert result.probabilities.sum() == pytest.approx(1)
    assert result.var["mean"] == pytest.approx(m2 / 10)
    assert result.bias["cube"] == pytest.approx(3 * x.mean() * m2 / 10 + m3 / 100)
    with pytest.raises(ValueError, match="cannot be extended"):
        result.extend(10**6)


def test_exact_order_statistics(engine):
    median = pd.Series(np.arange(13.0)).boot(engine=engine).exact().run("median")
    expected = [0.0015, 0.0142, 0.0549, 0.1243, 0.1936, 0.2229]
    np.testing.assert_allclose(median.probabilities[1:7], expected, atol=1e-4)
    with quietly():
        top = pd.Series(np.arange(500.0)).boot(engine=engine).exact().run("max")
    assert top.probabilities.iloc[-1] == pytest.approx(1 - (1 - 1 / 500) ** 500)


def test_jackknife_identities(engine):
    x = pd.Series(F)
    result = x.boot(engine=engine).jackknife({"mean": "mean", "var": lambda x: x.var(ddof=0)})
    assert result.var["mean"] == pytest.approx(x.var() / 8)
    assert result.corrected["var"] == pytest.approx(x.var())
    assert_same(result.pseudovalues["mean"], x)
    assert_same(result.influence["mean"], x - x.mean())
    assert_same(result.ci().loc["mean"][1:], stats.ttest_1samp(x, 0).confidence_interval())
    assert x.boot(engine=engine).jackknife("mean", d=3).se == pytest.approx(x.sem())


def test_bayesian_variance():
    x = pd.Series(F)
    expected = ((x - x.mean()) ** 2).sum() / (8 * 9)
    assert x.boot(200_000, seed=0).bayesian().run("mean").var == pytest.approx(expected, rel=0.015)


def test_grunfeld_and_engel():
    grunfeld = statsmodels_data("grunfeld")
    firms = grunfeld.groupby("firm").invest
    np.testing.assert_allclose(firms.boot(seed=0).se(), firms.std(ddof=0) / 20**0.5, rtol=0.03)
    clustered = grunfeld.boot(seed=0, cluster="firm")
    assert clustered.se(lambda d: d.invest.mean()) == pytest.approx(
        firms.mean().sem(ddof=0), rel=0.03
    )
    assert clustered.jackknife(lambda d: d.invest.mean()).se == pytest.approx(firms.mean().sem())
    result = statsmodels_data("engel").boot(seed=0).residuals("foodexp ~ income")
    np.testing.assert_allclose(result.se, result.fit.bse, rtol=0.05)


def test_partial_correlation(rng):
    z = rng.normal(size=(100, 2))
    d = pd.DataFrame(10 * z[:, :1] + rng.normal(size=(100, 2)), columns=["x", "y"])
    d[["z", "w"]] = z
    result = d.boot(seed=0).run(pdboot.stats.partial_corr("x", "y", ["z", "w"]))
    design = np.c_[np.ones(100), z]
    left = d[["x", "y"]] - design @ np.linalg.lstsq(design, d[["x", "y"]], rcond=None)[0]
    assert result.engine == "batch"
    assert result.estimate == pytest.approx(left.x.corr(left.y))
    assert d.x.corr(d.y) > 0.98
    assert abs(result.estimate) < 3 * result.se < 0.4


def test_the_parametric_bootstrap_follows_the_true_distribution(rng):
    x = pd.Series(rng.normal(5, 1, 100))
    result = x.boot(seed=0).parametric(stats.norm).run(lambda x: np.exp(x.mean()))
    fitted = stats.lognorm(x.std(ddof=0) / 10, scale=np.exp(x.mean()))
    assert stats.kstest(result.replicates, fitted.cdf).pvalue > 0.001


def test_the_root_of_a_skewed_mean_is_skewed(rng):
    x = pd.Series(rng.beta(0.1, 1, 20))
    replicates = x.boot(100_000, seed=0).run("mean").replicates
    assert stats.skew(replicates) == pytest.approx(stats.skew(x) / 20**0.5, abs=0.03)


def test_delete_d_is_consistent_for_a_median_and_delete_1_is_not(rng):
    plans = [pd.Series(rng.normal(size=200)).boot(300, seed=rng) for _ in range(60)]
    ratios = np.array([[p.jackknife("median", d=d).var for d in (1, 80)] for p in plans]) / (
        np.pi / 400
    )
    one, several = ratios.std(axis=0)
    assert several < 0.7 < 1.5 < one
    assert ratios[:, 1].mean() == pytest.approx(1, abs=0.25)
