import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pdboot._intervals import distribution
from pdboot._schemes.rows import ALL_METHODS
from tests.helpers import F, assert_same, correlation, one_warning, quietly


@pytest.fixture
def x(rng):
    return pd.Series(rng.exponential(size=20))


def _bca(replicates, estimate, acceleration, scores):
    z0 = stats.norm.ppf((replicates < estimate).mean())
    return replicates.quantile(
        stats.norm.cdf(z0 + (z0 + scores) / (1 - acceleration * (z0 + scores)))
    )


def test_methods_follow_their_definitions(x):
    plan = x.boot(499, seed=0)
    result, both, tails = plan.run("mean"), np.array([-1, 1]), np.array([0.05, 0.95])
    drawn, mean = result.replicates, x.mean()
    pivots = pd.Series([(sample.mean() - mean) / sample.sem() for sample in plan.samples()])
    wider = np.sqrt(20 / 19) * stats.t.ppf(tails, 19)
    expected = {
        "normal": mean + stats.norm.ppf(tails) * drawn.std(ddof=0),
        "symmetric": mean + both * (drawn - mean).abs().quantile(0.9),
        "bc": _bca(drawn, mean, 0, stats.norm.ppf(tails)),
        "expanded": _bca(drawn, mean, stats.skew(x) / 6 / np.sqrt(20), wider),
        "studentized": mean - x.sem() * pivots.quantile(tails[::-1]),
    }
    for method, limits in expected.items():
        assert_same(result.ci(0.9, method=method)[1:], limits)
    assert_same(
        result.ci(0.9, method="studentized", se=lambda x: x.sem())[1:], expected["studentized"]
    )
    assert result.mse == pytest.approx(((drawn - mean) ** 2).mean())
    assert result.corrected == pytest.approx(2 * mean - drawn.mean())


def test_nested_methods_agree_with_plain_numpy(x, rng):
    plan = x.boot(999, seed=0)
    result, outer = plan.run("mean"), np.array(list(plan.samples()))
    inner = np.array([rng.choice(sample, (400, 20)).mean(axis=1) for sample in outer])
    levels = np.quantile((inner < x.mean()).mean(axis=1), [0.1, 0.9])
    found = result.ci(0.8, method="calibrated", inner_B=400)
    np.testing.assert_allclose(found[1:], result.replicates.quantile(levels), atol=0.15 * result.se)
    pivots = np.quantile((outer.mean(axis=1) - x.mean()) / inner.std(axis=1), [0.9, 0.1])
    found = result.ci(0.8, method="studentized", se="bootstrap", inner_B=400)
    np.testing.assert_allclose(found[1:], x.mean() - result.se * pivots, atol=0.15 * result.se)


@pytest.mark.parametrize("statistic", ["std", "median"])
@pytest.mark.parametrize(
    "design", [{}, {"strata": np.arange(20) % 2}, {"cluster": np.arange(20) // 2}]
)
def test_engines_give_the_same_second_order_limits(x, statistic, design):
    batch, loop = (
        x.boot(39, seed=0, engine=e, **design).ci(statistic, 0.8, method=ALL_METHODS, inner_B=8)
        for e in ("batch", "loop")
    )
    assert_same(batch, loop)


def test_expanded_takes_welchs_freedom_with_strata(rng):
    a, b = rng.normal(size=3) * 5, rng.normal(size=8)
    d = pd.DataFrame({"y": [*a, *-a, *b, *-b], "s": [0] * 6 + [1] * 16})  # no skew
    plan = d.boot(200_000, seed=0, strata="s")
    result = plan.run(lambda d: d.y[d.s == 0].mean() - d.y[d.s == 1].mean())
    first, second = d.y[:6], d.y[6:]
    welch = stats.ttest_ind(first, second, equal_var=False)
    factor = np.sqrt(
        (first.sem() ** 2 + second.sem() ** 2) / (first.sem(ddof=0) ** 2 + second.sem(ddof=0) ** 2)
    )
    level = stats.norm.cdf(factor * stats.t.ppf(0.9, welch.df))
    assert result.ci(0.8).upper == pytest.approx(result.replicates.quantile(level), rel=0.01)


def test_the_grouped_jackknife_keeps_the_acceleration(rng):
    x = pd.Series(np.sort(rng.lognormal(sigma=1.5, size=6000)))
    result = x.boot(2000, seed=0).run("mean")
    expected = _bca(
        result.replicates, x.mean(), stats.skew(x) / 6 / 6000**0.5, stats.norm.ppf([0.025, 0.975])
    )
    np.testing.assert_allclose(result.ci(method="bca")[1:], expected, atol=0.02 * result.se)


@pytest.mark.parametrize("method", ALL_METHODS[:-1])
def test_pvalues_invert_intervals(x, method):
    result = x.boot(999, seed=0).run("mean")
    _, lower, upper = result.ci(0.9, method=method)
    assert result.pvalue(lower, method=method) == pytest.approx(0.1)
    assert result.pvalue(upper, method=method, alternative="less") == pytest.approx(0.05)
    assert result.pvalue(-100, method=method, alternative="greater") == 1 / 1000


def test_bands(law):
    result = law.boot(999, seed=0).run("mean")
    gaps = (result.replicates - result.estimate).abs()
    assert_same(
        result.band(scale="se").upper,
        result.estimate + result.se * (gaps / result.se).max(axis=1).quantile(0.95),
    )
    box = result.band(scale=None)
    assert_same(box.upper, result.estimate + gaps.max(axis=1).quantile(0.95))
    box, ratio = result.band(), result.band(project=lambda m: m.LSAT / m.GPA)
    assert_same(ratio[1:], [box.lower.LSAT / box.upper.GPA, box.upper.LSAT / box.lower.GPA], 1e-6)
    assert_same(result.cov(), result.replicates.cov(ddof=0))


def test_transform_equals_the_direct_statistic(x, engine):
    plan = x.boot(99, seed=0, engine=engine)
    derived = plan.run(["std", "mean"]).transform(lambda s: s["std"] / s["mean"])
    methods = ["bca", "studentized"]
    assert_same(derived.ci(method=methods), plan.ci(lambda x: x.std() / x.mean(), method=methods))


def test_contrast_equals_scipys_two_sample_bca(x):
    result = x.groupby(x.index < 8).boot(999, seed=0).run("mean").contrast(False)
    drawn = type("Drawn", (), {"bootstrap_distribution": result.replicates[True].to_numpy()})
    peer = stats.bootstrap(
        (x[:8], x[8:]), lambda a, b: a.mean() - b.mean(), n_resamples=0, bootstrap_result=drawn
    )
    assert_same(result.ci(method="bca").iloc[0, 1:], peer.confidence_interval)


def test_clusters_that_span_groups_have_no_joint_distribution(x):
    result = x.boot(99, cluster=x.index // 2).groupby(x.index % 2).run("mean")
    for call in (result.cov, lambda: result.contrast(0), lambda: result.transform(sum)):
        with pytest.raises(ValueError, match="Group inside the statistic"):
            call()


def test_infinite_replicates_stay_in(engine):
    result = pd.Series([0, 0, 1, 2]).boot(999, seed=0, engine=engine).run(lambda x: 1 / x.mean())
    assert result.failed == 0
    assert result.ci(method="percentile").upper == np.inf


@pytest.mark.parametrize("method", ["percentile", "expanded", "normal"])
def test_mc_error_is_the_spread_over_seeds(law, method):
    runs = pd.DataFrame(
        [law.boot(999, seed=s).summary(correlation, method=method) for s in range(100)]
    )
    assert runs.mc_error.mean() == pytest.approx(runs.lower.std(), rel=0.25)


def test_auto_B_reaches_its_target(x):
    result = x.boot("auto", seed=0).run("mean")
    assert result.summary().mc_error < 0.02 * result.se
    assert_same(result.replicates, x.boot(result.B, seed=0).run("mean").replicates)


def test_late_work_uses_the_statistic_as_it_was():
    x, results = pd.Series(F), []
    for power in (1, 2):
        results.append(x.boot(99, seed=0, engine="loop").run(lambda x: (x**power).mean()))  # noqa: B023
    assert_same(results[0].ci(), x.boot(99, seed=0).ci("mean"))
    state = {"power": 1}
    result = x.boot(99, engine="loop").run(lambda x: (x ** state["power"]).mean())
    state["power"] = 2
    with pytest.raises(ValueError, match="has changed"):
        result.ci()


def test_a_statistic_that_raises_sometimes():
    def picky(x):
        if x.max() < 34:
            raise RuntimeError("no 34")
        return x.mean()

    with one_warning("First cause: RuntimeError: no 34"):
        result = pd.Series(F).boot(99, seed=0).run(picky)
    assert result.failed == result.replicates.isna().sum() > 0
    with pytest.raises(RuntimeError, match="no 34"):
        pd.Series([1, 2]).boot.run(picky)


def test_unequal_groups_get_the_limits_that_each_gets_alone(rng, engine):
    sizes = [40, 3, 3, 7, 2]
    frame = pd.DataFrame({"g": np.repeat(np.arange(5), sizes), "y": rng.gamma(2, size=55)})
    with quietly():
        together = frame.groupby("g").y.boot(59, seed=0, engine=engine).ci(["mean", "median"])
        for label, part in frame.groupby("g"):
            alone = part.groupby("g").y.boot(59, seed=0).ci(["mean", "median"])
            assert_same(together.loc[label], alone.loc[label])


@pytest.mark.parametrize("method", ["expanded", "studentized", "symmetric"])
def test_outputs_may_be_taken_in_blocks(rng, monkeypatch, method):
    frame = pd.DataFrame({"g": np.arange(70) % 7, "y": rng.gamma(2, size=70)})

    def read():
        result = frame.groupby("g").y.boot(99, seed=0).run("mean")
        return result.summary(method=method).assign(p=result.pvalue(2, method=method))

    whole = read()
    monkeypatch.setattr(distribution, "_VALUES_IN_A_BLOCK", 250)
    monkeypatch.setattr(distribution, "_VALUES_KEPT_WHOLE", 250)
    assert_same(read(), whole)
