"""Surveys, crossed clusters and panels. Figures are from R's survey package, or closed forms."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from scipy import signal, stats

import pdboot
from pdboot import BootWarning
from tests.helpers import assert_same, small_samples

HADAMARD = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])
ENGINES = ["batch", "loop"]


@pytest.fixture
def tiny():
    return pd.DataFrame(
        {
            "h": np.repeat([1, 2, 3], 4),
            "psu": np.repeat([1, 2, 3, 4, 5, 6], 2),
            "w": np.repeat([10, 12, 20, 16, 5, 8], 2),
            "y": [3, 5, 8, 6, 12, 9, 7, 10, 20, 15, 11, 18],
            "x": [1, 2, 3, 2, 4, 4, 3, 5, 7, 6, 4, 8],
            "g": [*"ab"] * 6,
            "N": np.repeat([4, 10, 20], 4),
        }
    )


def ratio(d, w):
    return (w * d.y).sum() / (w * d.x).sum()


def four_results(plan):
    return [
        plan.agg({"y": "sum"}).loc["y"],
        plan.run().loc["y"],
        plan.run(ratio),
        plan.pairs("y ~ x").loc["x"],
    ]


def exact_se(result, weights):
    """About the estimate, over the design's eight outcomes, which are equally likely."""
    _, first = np.unique(weights.round(9), axis=0, return_index=True)
    assert len(first) == 8
    return np.sqrt(((result.replicates.iloc[first] - result.estimate) ** 2).mean())


def weights_of(plan):
    return np.array([weights for _, weights in plan.samples()])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("population", "expected"),
    [
        (None, [181.37530152, 0.62643844, 0.13563346, 0.26694844]),
        ("N", [155.94646517, 0.52304365, 0.12061086, 0.24420953]),
    ],
)
def test_rao_wu(tiny, population, expected, engine):
    plan = tiny.boot(60, seed=0, strata="h", cluster="psu", engine=engine)
    plan = plan.survey("w", population=population)
    results = four_results(plan)
    assert_same([r.estimate for r in results], [1347, 9.48591549, 2.49907236, 2.24674207], 1e-8)
    assert_same([exact_se(result, weights_of(plan)) for result in results], expected, 1e-7)


@pytest.mark.parametrize("engine", ENGINES)
def test_domains_and_medians_share_the_draws(tiny, engine):
    restarting = tiny.assign(psu=tiny.psu % 2)
    plan = restarting.boot(60, seed=0, strata="h", cluster="psu", engine=engine).survey("w")
    weights = weights_of(plan)
    means = plan.groupby("g").y.run()
    assert_same([exact_se(means.loc[g], weights) for g in "ab"], [1.5550929, 0.6262412], 1e-6)
    gap = plan.run(lambda d, w: np.diff([np.average(d.y, weights=w * (d.g == g)) for g in "ab"])[0])
    assert_same(means.contrast("a").ci(), gap.ci())
    median = plan.agg({"y": "median"}).loc["y"]
    assert_same([median.estimate, exact_se(median, weights)], [9, 1.118034], 1e-6)
    assert plan.run().estimate.index.tolist() == ["y", "x", "N"]


def test_the_default_is_t_on_psus_less_strata_also_when_stored(tiny):
    result = tiny.boot(99, seed=0, strata="h", cluster="psu").survey("w").run().loc["y"]
    expected = stats.t.interval(0.95, 3, result.estimate, result.se)
    for each in result, pdboot.from_xarray(result.to_xarray()):
        assert_same(each.ci()[1:], expected)
        assert_same(each.pvalue(), 2 * stats.t.sf(result.estimate / result.se, 3), 1e-6)


def test_a_missing_value_keeps_its_psu(tiny):
    gapped = tiny.assign(y=tiny.y.where(tiny.y > 7))
    plan = gapped.boot(60, seed=0, strata="h", cluster="psu").survey("w")
    assert_same(exact_se(plan.run("sum").loc["y"], weights_of(plan)), 282.9576, 1e-6)


def factors(tiny, kind):
    signs = HADAMARD[tiny.h] * np.where(tiny.psu % 2, 1, -1)[:, None]
    if kind == "sdr":
        first = (tiny.psu - 1) % 3 + 1
        return 1 + (HADAMARD[first] - HADAMARD[first % 3 + 1]) / 8**0.5
    dropped = tiny.psu.to_numpy()[:, None] == np.arange(1, 7)
    same_stratum = tiny.h.to_numpy()[:, None] == np.repeat([1, 2, 3], 2)
    jackknives = {"jk1": 1.2 * ~dropped, "jkn": (1 + same_stratum) * ~dropped}
    return {"brr": 1 + signs, "fay": 1 + 0.7 * signs, **jackknives}[kind]


def with_replicates(tiny, kind, whole=True):
    weights = pd.DataFrame(factors(tiny, kind)).mul(tiny.w if whole else 1, axis=0).add_prefix("r")
    return tiny.join(weights), weights.columns


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("kind", "options", "expected"),
    [
        ("brr", {"kind": "brr"}, [181.37530152, 0.60050398, 0.13755990, 0.27191319]),
        ("fay", {"kind": "fay", "rho": 0.3}, [181.37530152, 0.60447418, 0.13622643, 0.26165621]),
        ("jk1", {"kind": "jk1"}, [283.66635331, 1.31619705, 0.12562455, 0.23355550]),
        ("sdr", {"kind": "sdr"}, [304.59973736, 1.66079046, 0.13210291, 0.15312471]),
        ("jkn", {"scale": 0.5}, [181.37530152, 0.62042350, 0.13470752, 0.25664627]),
        (
            "jkn",
            {"scale": np.repeat([0.25, 0.4, 0.45], 2)},
            [155.94646517, 0.52016590, 0.12035647, 0.23710516],
        ),
    ],
)
def test_supplied_replicates(tiny, kind, options, expected, engine):
    data, columns = with_replicates(tiny, kind)
    results = four_results(data.boot(engine=engine).replicate_weights("w", columns, **options))
    assert_same([result.se for result in results], expected, 1e-7)
    mean = pdboot.from_xarray(results[1].to_xarray())
    assert_same(mean.ci()[1:], stats.t.interval(0.95, len(columns) - 1, mean.estimate, mean.se))
    assert_same(mean.transform(lambda m: 2 * m).se, 2 * expected[1], 1e-7)


def test_a_logit_under_a_survey_is_the_weighted_fit(rng):
    x = rng.normal(size=200)
    data = pd.DataFrame(
        {"x": x, "y": 1 * (x > rng.logistic(size=200)), "w": rng.integers(0, 9, 200)}
    )
    plan = data.boot(3, seed=0, cluster=np.arange(200) // 5).survey("w")

    def fitted(w):
        return smf.glm("y ~ x", data, family=sm.families.Binomial(), freq_weights=w).fit().params

    result = plan.pairs("y ~ x", model=sm.Logit)
    assert_same(result.estimate, fitted(data.w), 1e-5)
    assert_same(result.replicates, [fitted(w) for w in weights_of(plan)], 1e-5)
    intercept, slope = result.estimate
    gains = slope * stats.logistic.pdf(intercept + slope * x)
    assert_same(result.effects().estimate, np.average(gains, weights=data.w), 1e-5)


def surveyed(data, **options):
    return data.boot(9, strata="h", cluster="psu").survey("w", **options)


def supplied(tiny, kind="brr", whole=True, **settings):
    data, columns = with_replicates(tiny, kind, whole)
    return data.boot(**settings).replicate_weights("w", columns, kind=kind)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: surveyed(d.assign(w=d.w.mask(d.index == 4))), "'w' is missing.* row 4"),
        (lambda d: surveyed(d.assign(w=d.w.mask(d.index == 5, -9))), r"'w' is negative.* 5 \(-9\)"),
        (lambda d: surveyed(d.assign(N=d.h), population="N"), "'N' is smaller.* row 0"),
        (lambda d: surveyed(d, population="x"), "'x' varies within a stratum, first in row 1"),
        (lambda d: surveyed(d[d.psu < 6]), "Stratum 3 has a single PSU.* Merge"),
        (lambda d: d.boot(strata="h", cluster=d.psu % 2).ci(), "span several.*survey"),
        (lambda d: supplied(d, whole=False), "'r0' .*row \\d.* factors"),
        (lambda d: supplied(d, B=9999), "B=9999 would be ignored"),
        (lambda d: supplied(d, "fay"), "go together"),
        (lambda d: supplied(d).run().extend(10), "supplies 4 replicates"),
        (lambda d: supplied(d).ci(method="percentile"), "not valid for supplied"),
        (lambda d: supplied(d).groupby("psu").y.run(), "variance needs them all"),
        (lambda d: surveyed(d).agg({"y": lambda y: y.max()}), r"takes \(d, weights\)"),
        (lambda d: d.boot.crossed("g"), "two or more"),
        (lambda d: d.boot.crossed("g", "hh"), "'hh' is not in the data"),
    ],
)
def test_bad_input_is_named(tiny, call, words):
    with pytest.raises((KeyError, TypeError, ValueError), match=words):
        call(tiny)


TABLE = xr.DataArray([[1.0, 4, 2, 5], [3, 8, 7, 6], [2, 9, 4, 9]], dims=["a", "b"], name="y")


def test_the_pigeonhole_has_its_closed_form():
    long = TABLE.to_dataframe().reset_index()
    of_rows = long.boot(20_000, seed=0).crossed("a", "b").run().loc["y"]
    of_grid = TABLE.boot(20_000, seed=0, dim=["a", "b"]).crossed("a", "b").run()
    assert of_rows.var == pytest.approx(383 / 216, rel=0.03)
    assert_same(of_grid.replicates, of_rows.replicates)
    assert TABLE.boot.crossed("b", "a").run().B == 9999


def test_crossed_resamples_are_whole_levels():
    plan = TABLE.boot(9, seed=0, dim=["a", "b"]).crossed("a", "b")
    samples = list(plan.samples())
    assert_same(plan.run("median").replicates, [sample.median() for sample in samples])
    rows = [set(row) for row in TABLE.values.tolist()]
    assert all(any(set(row) <= each for each in rows) for row in samples[0].values.tolist())


def test_crossed_groups_and_regressions_equal_a_loop(rng):
    data = pd.DataFrame(rng.integers(12, size=(150, 2)), columns=["a", "b"])
    data = data.assign(x=rng.normal(size=150), y=rng.normal(size=150), g=np.arange(150) % 2)
    plan = data.boot(5, seed=0).crossed("a", "b")
    samples = list(plan.samples())
    assert_same(plan.groupby("g").y.run().replicates, [d.groupby("g").y.mean() for d in samples])
    assert_same(plan.pairs("y ~ x").replicates, [smf.ols("y ~ x", d).fit().params for d in samples])


@small_samples
@pytest.mark.parametrize("engine", ENGINES)
def test_blocks_of_a_shuffled_panel_are_those_of_its_daily_means(rng, engine):
    common = signal.lfilter([1], [1, -0.6], rng.normal(size=60))
    days = pd.date_range("2020", periods=60)
    panel = pd.DataFrame({"day": days.repeat(4), "y": common.repeat(4) + rng.normal(size=240)})
    shuffled = panel.sample(frac=1, random_state=0)
    ours = shuffled.boot(49, seed=0, cluster="day", engine=engine).blocks().run()
    daily = panel.groupby("day").y.mean().boot(49, seed=0, engine=engine).blocks().run()
    assert_same(ours.replicates, daily.replicates)
    assert_same(ours.ci(), daily.ci())


@pytest.mark.parametrize("days", [["12/30/2019", "12/31/2019", "01/01/2020"], ["t8", "t9", "t10"]])
def test_times_held_as_text_warn(days):
    panel = pd.DataFrame({"day": days * 2, "y": range(6)})
    with pytest.warns(BootWarning, match="sorts by the alphabet"):
        panel.boot(cluster="day").blocks(2)


def test_a_jackknife_of_a_median_warns(tiny):
    with pytest.warns(BootWarning, match="jackknife's replicate weights"):
        supplied(tiny, "jk1").agg({"y": "median"})
    supplied(tiny, "sdr").agg({"y": "median"})
