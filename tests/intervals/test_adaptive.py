"""The default interval and band, against closed forms and simulated coverage."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal, stats
from sklearn.metrics import recall_score
from statsmodels.stats.proportion import confint_proportions_2indep, proportion_confint

import pdboot
from pdboot import BootWarning
from tests.helpers import assert_same, quietly

ENDS = ["lower", "upper"]


def events(k, n):
    return pd.Series(np.arange(n) < k, name="y")


def arms(*counts):
    parts = [events(k, n).to_frame().assign(arm=arm) for arm, (k, n) in enumerate(counts)]
    return pd.concat(parts, ignore_index=True)


def side_by_side(samples):
    """Many samples (sample, value) as the groups of one frame, so that one run serves them all."""
    groups = np.repeat(np.arange(len(samples)), samples.shape[1])
    return pd.Series(samples.ravel()).groupby(groups)


def share_covered(table, truth):
    return ((table.lower <= truth) & (truth <= table.upper)).mean()


@pytest.mark.parametrize("engine", ["batch", "loop"])
@pytest.mark.parametrize(("k", "n"), [(0, 40), (3, 40), (40, 40), (2, 2500)])
def test_a_proportion_gets_jeffreys_limits(k, n, engine):
    lower, upper = proportion_confint(k, n, method="jeffreys")
    expected = [lower * (k > 0), upper if k < n else 1]
    assert_same(events(k, n).boot(39, seed=0, engine=engine).ci()[ENDS], expected)


@pytest.mark.parametrize(
    ("statistic", "scale"),
    [
        (lambda d: d.y[d.arm == 1].mean(), 1),
        (lambda d: d.groupby("arm").y.mean()[1], 1),
        (lambda d: (d.y & (d.arm == 1)).sum() / d.arm.sum(), 1),
        (lambda d: recall_score(d.arm, d.y), 1),
        (lambda d: 100 * d.y[d.arm == 1].mean(), 100),
    ],
)
def test_a_proportion_is_known_however_it_is_written(statistic, scale):
    found = arms((9, 30), (4, 25)).boot(99, seed=0).ci(statistic)
    assert_same(found[ENDS], scale * np.array(proportion_confint(4, 25, method="jeffreys")))


def test_a_proportion_counts_observations_and_not_gaps():
    expected = proportion_confint(3, 50, method="jeffreys")
    table = pd.DataFrame({"y": [1, 0, np.nan], "n": [3, 47, 20]})
    assert_same(table.boot(99, seed=0, counts="n").ci(lambda d: d.y.mean())[ENDS], expected)


def test_clustered_zeros_and_ones_are_no_binomial():
    data = pd.DataFrame({"id": np.arange(400) // 20}).assign(y=lambda d: d.id % 2)
    found = data.boot(999, seed=0, cluster="id").ci(lambda d: d.y.mean())
    assert found.upper - found.lower > 0.4  # 400 trials would give 0.1


@pytest.mark.parametrize(("how", "compare"), [("difference", "diff"), ("ratio", "ratio")])
def test_a_contrast_of_proportions_is_near_the_score_interval(how, compare):
    result = arms((30, 200), (48, 200)).groupby("arm").y.boot(99, seed=0).run("mean")
    expected = confint_proportions_2indep(48, 200, 30, 200, "score", compare)
    found = result.contrast(0, how=how).ci()[ENDS].iloc[0]
    np.testing.assert_allclose(found, expected, atol=0.03 * np.ptp(expected))


def test_no_events_in_either_arm_still_leave_a_difference_open():
    found = arms((0, 40), (0, 80)).groupby("arm").y.boot(99, seed=0).run("mean").contrast(0).ci()
    reach = [proportion_confint(0, n, method="jeffreys")[1] for n in (40, 80)]
    assert_same(found[ENDS].iloc[0], [-reach[0], reach[1]])


def test_a_named_method_still_warns_of_no_width():
    with pytest.warns(BootWarning, match="no width"):
        events(0, 40).boot(99, seed=0).ci(method="percentile")


def test_three_values_get_a_tail():
    x = pd.Series([1.0, 2, 4])
    result = x.boot(seed=0).run("mean")
    with pytest.warns(BootWarning, match="under 5 degrees of freedom"):
        assert result.pvalue(0.99) == pytest.approx(stats.ttest_1samp(x, 0.99).pvalue, abs=0.1)
    with pytest.warns(BootWarning, match="past the last replicate.* a t test gives 0.27"):
        result.pvalue(0.99, method="expanded")


def test_a_tail_keeps_a_correlation_within_one(rng):
    for n in range(4, 12):
        data = pd.DataFrame({"x": np.arange(n), "y": np.arange(n) + rng.normal(0, 0.7, n)})
        with quietly():
            found = data.boot(999, seed=n).ci(lambda d: d.x.corr(d.y), 0.999)
        assert -1 - 1e-9 <= found.lower < found.upper <= 1 + 1e-9


SCHEMES = {
    "rows": lambda plan: plan,
    "blocks": lambda plan: plan.blocks(2),
    "bayesian": lambda plan: plan.bayesian(),
    "subsample": lambda plan: plan.subsample(),
    "parametric": lambda plan: plan.parametric(stats.norm),
}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_pvalue_crosses_at_the_limits_also_when_stored(scheme, rng):
    data = pd.DataFrame({"g": np.repeat([0, 1], 60), "y": rng.gamma(4, size=120)})
    means = SCHEMES[scheme](data.groupby("g").y.boot(499, seed=0)).run("mean")
    stored = pdboot.from_xarray(means.to_xarray())
    for derive in (lambda r: r.contrast(0), lambda r: r.transform(lambda m: np.log(m[1]))):
        result = derive(means)
        limits = result.ci()
        assert_same(derive(stored).ci(), limits)
        for end in ENDS:
            assert_same(np.round(result.pvalue(limits[end]), 4), 0.05)
    assert_same(stored.band(), means.band())


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_large_clean_sample_is_not_widened(scheme, rng):
    x = pd.Series(rng.normal(size=3000))
    result = SCHEMES[scheme](x.boot(999, seed=0)).run("mean")
    default, plain = (np.ptp(result.ci(method=m)[ENDS]) for m in (None, "percentile"))
    assert default / plain == pytest.approx(1, abs=0.2 if scheme == "blocks" else 0.05)


def test_gaps_are_not_counted_as_units(rng):
    samples = rng.normal(size=(200, 7))
    padded = np.hstack([samples, np.full((200, 60), np.nan)])
    with quietly():
        plain, gapped = (side_by_side(each).boot(999, seed=0).ci() for each in (samples, padded))
    ratio = (gapped.upper - gapped.lower) / (plain.upper - plain.lower)
    assert ratio.median() == pytest.approx(1, abs=0.08)


def test_a_grid_gives_each_cell_its_own_limits(rng):
    values = np.column_stack([rng.exponential(size=40), np.arange(40) < 3, np.zeros(40)])
    grid = xr.DataArray(values, dims=["time", "x"])
    with quietly():
        found = grid.boot(199, seed=0, dim="time").ci().to_dataframe()[ENDS]
        alone = [pd.Series(column).boot(199, seed=0).ci()[ENDS] for column in values.T]
    assert_same(found.to_numpy(), np.array(alone))


# Each has 600 samples, so a share near 0.94 is uncertain by 0.01.
@pytest.mark.parametrize(
    ("plan", "draw", "statistic", "truth", "named"),
    [
        (SCHEMES["rows"], lambda r: r.exponential(size=(600, 60)), "std", 1, "expanded"),
        (SCHEMES["bayesian"], lambda r: r.normal(size=(600, 8)), "mean", 0, "percentile"),
        (SCHEMES["subsample"], lambda r: r.exponential(size=(600, 50)), "mean", 1, "pivotal"),
        (
            lambda plan: plan.blocks(),
            lambda r: signal.lfilter([1], [1, -0.7], r.normal(size=(600, 150)))[:, 50:],
            "mean",
            0,
            "percentile",
        ),
    ],
)
def test_the_default_covers_where_a_named_method_does_not(rng, plan, draw, statistic, truth, named):
    with quietly():
        result = plan(side_by_side(draw(rng)).boot(399, seed=0)).run(statistic)
        default, other = (share_covered(result.ci(method=m), truth) for m in (None, named))
    least = 0.88 if statistic == "std" else 0.91  # no method reaches 92% for that one
    assert least < default < 0.975
    assert default > other + 0.02


def test_a_normal_model_gives_the_t_interval(rng):
    x = pd.Series(rng.normal(5, 2, 12))
    found = x.boot(3999, seed=0).parametric(stats.norm).ci()[ENDS]
    expected = stats.ttest_1samp(x, 0).confidence_interval()
    np.testing.assert_allclose(found, expected, atol=0.25 * x.sem())


def test_an_exponential_model_gives_the_exact_interval(rng):
    x = pd.Series(rng.exponential(size=15))
    found = x.boot(3999, seed=0).parametric(stats.expon, floc=0).ci()[ENDS]
    np.testing.assert_allclose(found, x.sum() / stats.gamma.ppf([0.975, 0.025], 15), rtol=0.05)


def test_a_model_centres_a_median_on_the_estimate():
    x = pd.Series(stats.expon.ppf((np.arange(101) + 0.5) / 101))  # its mean is far from its median
    with quietly():
        found = x.boot(999, seed=0).parametric(stats.norm).ci("median")
    assert found[ENDS].mean() == pytest.approx(x.median(), abs=0.04)


@pytest.mark.parametrize("scheme", ["blocks", "bayesian", "parametric"])
def test_a_looped_statistic_keeps_the_limits_that_cost_no_more_calls(scheme, rng):
    plan = SCHEMES[scheme](pd.Series(rng.normal(size=40)).boot(99, seed=0, engine="loop"))
    result = plan.run("mean")
    named = "pivotal" if scheme == "parametric" else "percentile"
    assert_same(result.ci(), result.ci(method=named))
    assert_same(result.ci(method="adaptive"), result.ci())
    assert_same(result.band(), result.band(scale="se"))


def test_a_band_holds_every_interval_and_covers_skewed_means(rng):
    hits = []
    for seed in range(60):
        result = pd.DataFrame(rng.exponential(size=(30, 10))).boot(399, seed=seed).run("mean")
        with quietly():
            band, limits, plain = result.band(), result.ci(), result.band(scale="se")
        assert (band.lower <= limits.lower).all()
        assert (band.upper >= limits.upper).all()
        hits.append([share_covered(each, 1) == 1 for each in (band, plain)])
    adapted, plain = np.mean(hits, axis=0)
    assert adapted > 0.87 > plain


def test_the_band_of_one_output_is_its_interval(rng):
    result = pd.Series(rng.gamma(3, size=50)).boot(199, seed=0).run("mean")
    assert_same(result.band(), result.ci())


def test_percent_keeps_the_limits_of_proportions():
    rates = arms((0, 5), (15, 300)).groupby("arm").y.boot(99, seed=0).run("mean")
    expected = 100 * rates.contrast(0).ci()
    assert_same(rates.contrast(0).transform(lambda s: 100 * s).ci(), expected)
    assert_same(rates.transform(lambda s: 100 * s).contrast(0).ci(), expected)


def test_another_function_of_an_arm_without_events_warns():
    data = arms((0, 5), (15, 300))
    rates = data.groupby("arm").y.boot(99, seed=0).run("mean")
    with pytest.warns(BootWarning, match="a proportion of exactly 0 or 1"):
        rates.transform(lambda s: s[1] - s[0]).ci()
    with pytest.warns(BootWarning, match="a proportion of exactly 0 or 1"):
        data.boot(99, seed=0, strata="arm").ci(pdboot.stats.mean_difference("y", "arm"))
    rates.transform(lambda s: s[1] / (1 - s[1])).ci()


def test_a_band_over_outputs_without_events_is_bonferronis():
    found = pd.DataFrame(np.zeros((30, 20))).boot(999, seed=0).band()
    assert_same(found.upper, [proportion_confint(0, 30, 0.05 / 20, "jeffreys")[1]] * 20)


def test_a_band_keeps_the_finite_end_of_an_infinite_output(rng):
    data = pd.DataFrame(rng.normal(size=(30, 2)))
    data.iloc[0, 1] = np.inf
    with quietly():
        result = data.boot(199, seed=0).run("mean")
        assert -np.inf < result.band().lower[1] <= result.ci().lower[1]


def test_limits_keep_rising_when_bca_reaches_the_last_replicate():
    with quietly():
        result = pd.Series(2.0 ** np.arange(11)).boot(499, seed=0).run("mean")
        assert result.pvalue(result.ci().upper) == pytest.approx(0.05, abs=1e-4)
