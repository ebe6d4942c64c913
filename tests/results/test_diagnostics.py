import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdboot
from pdboot._intervals.distribution import Distribution
from pdboot._record import cautions
from tests.helpers import ar1, correlation, quietly


def flagged(data, statistic, B=1999):
    with quietly():
        checks = data.boot(B, seed=0).run(statistic).diagnose()
    assert (checks.ok == (checks.advice == "")).all()
    return dict(zip(checks.check[~checks.ok], checks.advice[~checks.ok], strict=True))


@pytest.mark.parametrize("statistic", ["mean", "median", correlation])
def test_sound_problems_pass(rng, statistic):
    frames = (pd.DataFrame(rng.normal(size=(50, 2)), columns=["LSAT", "GPA"]) for _ in range(60))
    passed = [not flagged(d if callable(statistic) else d.GPA, statistic) for d in frames]
    assert np.mean(passed) >= 0.9


@pytest.mark.parametrize(
    ("generate", "statistic", "check", "remedy"),
    [
        (lambda rng: rng.random(200), "max", "lumps", ".subsample"),
        (lambda rng: rng.standard_cauchy(200), "mean", "heavy tails", "median"),
        (lambda rng: ar1(rng, 200, 0.7), "mean", "serial dependence", ".blocks()"),
        (lambda rng: ar1(rng, 2500, 0.7), "mean", "serial dependence", ".blocks()"),
    ],
)
def test_unsound_problems_are_flagged(rng, generate, statistic, check, remedy):
    found = [flagged(pd.Series(generate(rng)), statistic, 499) for _ in range(30)]
    assert np.mean([bool(each.keys() - {"monte carlo error"}) for each in found]) >= 0.9
    assert np.mean([remedy in each.get(check, "") for each in found]) > 0.75


def test_each_other_check(rng, law):
    x = pd.Series(rng.normal(size=40), [f"r{i}" for i in range(40)])
    assert "extend" in flagged(x, "mean", 99)["monte carlo error"]
    assert "units" in flagged(law.head(9), correlation)
    assert "bias" in flagged(x, "nunique")
    assert "failed replicates" in flagged(x, lambda x: x[x == x.max()].std(), 99) | flagged(
        x, lambda s: s[s > x.max() - 1e-9].mean()
    )
    assert "row 'r7'" in flagged(x.mask(x.index == "r7", 30), "mean")["influential unit"]


def _trend(x):
    return np.polyfit(x.index, x, 1)[0]


def _seasons(x):
    return x.groupby(x.index % 4).mean()


@pytest.mark.parametrize(
    ("plan", "statistic", "remedy"),
    [
        (lambda x: x.boot(199, seed=0), lambda x: x.autocorr(4), "order of rows"),
        (lambda x: x.boot(199, seed=0), lambda x: np.corrcoef(x, range(200))[0, 1], "outside its"),
        (lambda x: x.boot(199, seed=0).blocks(5), _trend, "residuals"),
        (lambda x: x.boot(199, seed=0).blocks(5), _seasons, "seasons"),
        (lambda x: x.round(-1).boot(199, seed=0).smoothed(), "median", "bandwidth"),
        (lambda x: np.exp(x).boot(199, seed=0).parametric(stats.norm), "median", "does not fit"),
    ],
)
def test_a_scheme_that_destroys_the_statistic_warns_unasked(rng, plan, statistic, remedy):
    t = np.arange(200)
    x = pd.Series(t / 50 + 2 * (t % 4 == 0) + rng.normal(size=200))
    with pytest.warns(pdboot.BootWarning, match=f"cannot be trusted.*{remedy}"):
        plan(x).run(statistic)


@pytest.mark.parametrize("B", [20, 999])
@pytest.mark.parametrize("statistic", ["mean", "std", "median", "skew"])
def test_ordinary_bias_gives_no_warning(rng, statistic, B):
    groups = pd.Series(rng.exponential(size=(300 * 20))).groupby(np.arange(300 * 20) // 20)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        groups.boot(B, seed=0).run(statistic)
    assert not [each for each in caught if "cannot be trusted" in str(each.message)]


def test_every_kind_of_result_can_be_diagnosed(law):
    plan = law.boot(199, seed=0)
    results = [
        plan.blocks().run("mean"),
        plan.bayesian().run("mean"),
        plan.exact().run("median"),
        plan.subsample().run("max"),
        plan.groupby(law.LSAT > 600).GPA.run("mean").contrast(False),
        plan.wild("GPA ~ LSAT"),
        plan.pairs("GPA ~ LSAT").predict(law.head(2), kind="observation"),
        pdboot.datasets.hodgkin().boot(199, counts="n").run("mean"),
    ]
    for result in results:
        assert {"units", "lumps"} < set(result.diagnose().check)


@pytest.mark.parametrize("count", [200, 333, 400])
def test_the_quick_look_for_two_modes_misses_no_split(rng, count):
    shares = rng.uniform(0, 1, (3000, 1))
    gaps = rng.exponential(4, (3000, 1))
    upper = gaps + rng.random((3000, count)) * rng.exponential(1, (3000, 1))
    ordered = np.sort(np.where(rng.random(upper.shape) < shares, rng.random(upper.shape), upper))
    split = cautions._is_split(ordered, np.zeros(3000))
    assert 500 < split.sum() < 2900
    assert cautions._has_wide_gap(ordered)[split].all()
    assert cautions._has_wide_gap(np.sort(rng.normal(size=(500, count)))).mean() < 0.5


def test_the_quick_look_for_bias_misses_none(rng):
    replicates = rng.standard_cauchy((2000, 30)) + rng.normal(0, 9, (2000, 1))
    replicates[::9, 0] = np.nan
    is_biased = np.abs(np.nanmean(replicates, axis=1)) > np.nanstd(replicates, axis=1)
    suspected = Distribution(np.zeros(2000), replicates).may_be_biased(1)
    assert is_biased.any()
    assert suspected[is_biased].all()
    assert not suspected.all()
