"""Warnings and checks that say when the default interval cannot be trusted."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import pdboot
from pdboot import BootWarning
from tests.helpers import assert_same


def checks(result):
    return result.diagnose().set_index("check")


def test_unequal_clusters_warn(rng):
    ids = np.repeat(np.arange(12), [2] * 11 + [100])
    data = pd.DataFrame({"id": ids, "y": rng.normal(size=len(ids))})
    with pytest.warns(BootWarning, match="A few clusters carry most of the variance"):
        data.boot(199, seed=0, cluster="id").ci(lambda d: d.y.mean())


@pytest.mark.parametrize("engine", ["batch", "loop"])
def test_a_quantile_too_far_out_warns(rng, engine):
    plan = pd.Series(rng.normal(size=100)).boot(99, seed=0, engine=engine)
    with pytest.warns(BootWarning, match=f"in about {0.99**100:.0%} of such samples"):
        plan.ci(lambda x: x.quantile(0.99))
    plan.ci(lambda x: x.quantile(0.9))


def test_a_short_series_warns_and_fails_the_check_of_units(rng):
    result = pd.Series(rng.normal(size=100)).boot(199, seed=0).blocks(10).run("mean")
    with pytest.warns(BootWarning, match="under 15 times as long"):
        result.ci()
    assert checks(result).loc["units", ["value", "ok"]].tolist() == [pytest.approx(10), False]


def test_the_units_of_a_contrast_are_those_of_its_smaller_group(rng):
    data = pd.DataFrame({"g": np.repeat([0, 1], [60, 3]), "y": rng.normal(size=63)})
    result = data.groupby("g").y.boot(199, seed=0).run("mean").contrast(0)
    assert checks(result).loc["units", ["value", "ok"]].tolist() == [3, False]


@pytest.mark.parametrize("statistic", ["mean", "sum"])
def test_mostly_zeros_have_heavy_tails(rng, statistic):
    x = pd.Series(np.r_[rng.lognormal(size=8), np.zeros(192)])
    assert not checks(x.boot(199, seed=0).run(statistic)).ok["heavy tails"]


def test_the_tails_of_a_group_inside_the_statistic_are_its_own(rng):
    y = np.r_[rng.normal(size=30), rng.normal(size=29), 200, rng.normal(size=240)]
    data = pd.DataFrame({"g": np.repeat(["normal", "outlier", "rest"], [30, 30, 240]), "y": y})
    found = data.boot(199, seed=0).run(lambda d: d.groupby("g").y.mean()).diagnose()
    assert found.query("check == 'heavy tails' and not ok").label.tolist() == ["outlier"]


def test_groups_of_unequal_size_have_no_heavy_tails(rng):
    data = pd.DataFrame({"g": np.repeat([0, 1], [25, 500]), "y": rng.uniform(size=525)})
    assert checks(data.groupby("g").y.boot(199, seed=0).run("mean").contrast(0)).ok["heavy tails"]


@pytest.mark.parametrize("engine", ["batch", "loop"])
def test_a_tied_median_is_no_extreme_but_a_tied_maximum_is(engine):
    scores = pd.Series(np.repeat([1, 2, 3, 4, 5], [1, 2, 21, 14, 2]))
    plan = scores.boot(199, seed=0, engine=engine)
    assert plan.run("median").replicates.min() == 3
    with pytest.warns(BootWarning, match="extreme"):
        plan.run("max")


def test_alternating_rows_are_not_called_alike(rng):
    x = pd.Series(signal.lfilter([1], [1, 0.5], rng.normal(size=200)))
    assert "opposite sides" in checks(x.boot(199, seed=0).run("mean")).advice["serial dependence"]


def test_a_sign_that_flips_warns(rng):
    data = pd.DataFrame(rng.normal(size=(80, 2)), columns=["x", "y"])
    with pytest.warns(BootWarning, match="two sets that lie apart"):
        (data - data.mean()).boot(399, seed=0).run(lambda d: np.sign(d.x.mean()) * d.y.std())


def test_long_tails_and_lumps_are_not_two_modes(rng):
    data = pd.DataFrame(rng.normal(size=(30, 100)))
    assert data.boot(399, seed=0).run(lambda d: d.mean().iloc[1:] / d[0].mean()).se.max() > 10
    assert data.boot(399, seed=0).run("median").replicates.nunique().max() < 200


@pytest.fixture
def unequal_groups(rng):
    y = np.r_[rng.normal(0, 3, 10), rng.normal(0, 1, 40)]
    return pd.DataFrame({"g": np.repeat(["a", "b"], [10, 40]), "y": y})


@pytest.mark.parametrize("permute", ["g", "y"])
def test_a_permutation_test_of_means_warns_of_unequal_spreads(unequal_groups, permute):
    with pytest.warns(BootWarning, match="smaller group of 'g' has the larger spread of 'y'"):
        unequal_groups.boot(99, seed=0).permutation_test(
            lambda d: d.y[d.g == "a"].mean() - d.y[d.g == "b"].mean(), permute=permute
        )


def test_the_studentized_difference_is_welchs_t(unequal_groups):
    welch = pdboot.stats.mean_difference("y", "g", studentized=True)
    test = unequal_groups.boot(99, seed=0, engine="batch").permutation_test(welch, permute="g")
    a, b = (part for _, part in unequal_groups.groupby("g").y)
    assert_same(test.statistic, stats.ttest_ind(b, a, equal_var=False).statistic)


def test_a_quantile_between_two_values_has_its_own_chance(rng):
    checks = (
        pd.Series(rng.normal(size=70)).boot(99, seed=0).run(lambda x: x.quantile(0.95)).diagnose()
    )
    assert_same(checks.value[checks.check == "far quantile"], 0.95**70)


def test_two_rows_are_a_short_series():
    with pytest.warns(BootWarning, match="under 15 times"):
        pd.Series([52.0, 60]).boot(99, seed=0).blocks().ci()


def test_a_median_of_zeros_and_ones_is_no_minimum():
    assert pd.Series(np.arange(32) % 3 == 0, dtype=float).boot(999, seed=0).run("median").se > 0


def test_a_variance_may_need_longer_blocks_than_its_column(rng):
    volatility = np.exp(signal.lfilter([0.15], [1, -0.95], rng.normal(size=1000)))
    plan = pd.Series(volatility * rng.normal(size=1000)).boot(99, seed=0).blocks()
    assert not checks(plan.run("var")).ok["block length"]
    assert checks(plan.run("mean")).ok["block length"]
