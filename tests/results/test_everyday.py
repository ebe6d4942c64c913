"""agg, resample, contrast, loc and format, against the answers of pandas and xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.metrics import roc_auc_score

import pdboot
from pdboot import BootWarning
from tests.helpers import assert_same, small_samples

pytestmark = small_samples


@pytest.fixture
def sales(rng):
    n = 240
    return pd.DataFrame(
        {
            "segment": np.repeat(["new", "old"], n // 2),
            "arm": np.tile(["control", "red", "blue"], n // 3),
            "spend": rng.gamma(9, size=n),
            "visits": rng.normal(10, size=n),
            "day": pd.date_range("2024-01-01", periods=n),
        }
    )


@pytest.fixture
def grid(rng):
    coords = {"time": pd.date_range("2001", periods=36, freq="MS"), "site": [*"abc"], "z": [1, 2]}
    return xr.DataArray(rng.normal(5, size=(36, 3, 2)), coords, name="t")


def reopened(result):
    return pdboot.from_xarray(result.to_xarray())


def p90(x):
    return x.quantile(0.9)


def stacked(answer):
    if isinstance(answer, pd.DataFrame):
        levels = list(range(answer.columns.nlevels))
        return answer.stack(levels, future_stack=True).dropna()
    return answer


OF_FRAMES = [
    (("mean",), {}),
    ((["mean", p90],), {}),
    (({"spend": "mean", "visits": "median"},), {}),
    (({"spend": ["min", "mean"], "visits": "mean"},), {}),
    ((), {"top": ("spend", p90), "usual": pd.NamedAgg("visits", "median")}),
    (("quantile",), {"q": 0.8}),
    ((lambda x: x.max() - x.mean(),), {}),
]
OF_SERIES = [
    (("std",), {"ddof": 0}),
    ((["mean", p90],), {}),
    ((), {"top": p90, "usual": "median"}),
]


@pytest.mark.filterwarnings("ignore:The estimate.* extreme")
@pytest.mark.parametrize("by", [None, "arm"])
@pytest.mark.parametrize(
    ("columns", "call"),
    [*((["spend", "visits"], call) for call in OF_FRAMES), *(("spend", c) for c in OF_SERIES)],
)
def test_agg_gives_pandas_answer_on_the_data_and_each_resample(sales, by, columns, call):
    def answer(d):
        return stacked((d if by is None else d.groupby(by))[columns].agg(*call[0], **call[1]))

    data = sales[columns] if by is None else sales.groupby(by)[columns]
    result = data.boot(3, seed=0, engine="batch").agg(*call[0], **call[1])
    expected = answer(sales)
    if np.ndim(expected):
        assert result.estimate.index.tolist() == expected.index.tolist()
    assert_same(result.estimate, expected)
    samples = (sales if by is None else sales.groupby(by)).boot(3, seed=0).samples()
    assert_same(result.replicates, [answer(sample) for sample in samples])


def test_agg_under_weights_and_on_grids(sales, grid):
    plan = sales[["spend", "visits"]].boot(9, seed=0).bayesian()
    assert_same(plan.agg({"visits": "mean"}).replicates, plan.run("mean").replicates.visits)
    both = xr.Dataset({"t": grid, "p": grid**2}).boot(9, seed=0, dim="time", engine="batch")
    found = both.agg({"t": "mean", "p": "median"}).estimate
    assert_same(found.p, (grid**2).median("time"))
    assert_same(both.agg(sd=("t", "std")).estimate.sd, grid.std("time"))


def test_resample_is_groupby_periods(sales, grid):
    def drawn(grouped):
        return grouped.boot(9, seed=0).run().replicates

    daily = sales.set_index("day")
    by_month = pd.Grouper(freq="MS")
    expected = drawn(daily.spend.groupby(by_month))
    for periods in (
        daily.spend.resample("MS"),
        daily.resample("MS").spend,
        sales.resample("MS", on="day").spend,
        sales[["day", "spend"]].resample("MS", on="day"),
    ):
        assert_same(drawn(periods), expected)
    nested = daily.groupby("arm").spend.resample("QS")
    assert_same(nested.boot(9, seed=0).run().estimate, nested.mean())
    yearly = grid.resample(time="YS")
    xr.testing.assert_allclose(yearly.boot(9, seed=0).run().estimate, yearly.mean())


@pytest.mark.parametrize("stored", [False, True])
def test_lift_within_each_segment(sales, stored):
    means = sales.groupby(["segment", "arm"]).spend.boot(99, seed=0).run()
    lift = (reopened(means) if stored else means).contrast("control", how="lift")
    for ours, theirs in (lift.estimate, means.estimate), (lift.replicates.T, means.replicates.T):
        expected = theirs.drop("control", level="arm").div(
            theirs.xs("control", level="arm"), axis=0
        )
        assert ours.index.tolist() == expected.index.tolist()
        assert_same(ours, expected - 1)
    ratio = means.loc["old"].contrast("control", how="ratio")
    assert_same(lift.loc["old"].ci(), ratio.ci() - 1, 1e-6)
    assert_same(reopened(lift).pvalue().loc["old"], ratio.pvalue(), 1e-4)


def test_every_pair_and_its_band(sales):
    means = sales.groupby("arm").spend.boot(399, seed=0).run()
    pairs = means.contrast()
    assert pairs.estimate.index.tolist() == ["control - blue", "red - blue", "red - control"]
    assert_same(pairs.loc["red - control"].ci(), means.contrast("control").loc["red"].ci())
    assert (pairs.band().lower < pairs.ci().lower).all()
    assert means.contrast(how="ratio").estimate.index[0] == "control / blue"


def test_two_models_on_the_same_rows_are_as_one_statistic(rng):
    y = rng.random(150) < 0.4
    shared = y + rng.normal(size=150)
    data = pd.DataFrame({"y": y, "a": shared, "b": shared + rng.normal(0, 0.3, 150)})
    plan = data.boot(199, seed=0, engine="batch")
    both = plan.run({m: lambda d, m=m: roc_auc_score(d.y, d[m]) for m in "ab"})
    single = plan.run(lambda d: roc_auc_score(d.y, d.b) - roc_auc_score(d.y, d.a))
    assert_same(both.contrast("a").summary(), single.summary(), 1e-6)


def test_a_contrast_within_groups_may_have_clusters_that_span_them(sales):
    plan = sales.assign(user=np.arange(240) % 40).boot(49, seed=0, cluster="user")
    means = plan.groupby("segment")[["spend", "visits"]].run()
    assert means.contrast("visits").estimate.index.tolist() == [("new", "spend"), ("old", "spend")]
    with pytest.raises(ValueError, match="a cluster spans groups"):
        means.contrast("new")


def test_a_segment_without_the_reference_is_named(sales):
    some = sales.query("segment == 'new' or arm != 'control'")
    with pytest.warns(BootWarning, match=r"no 'control' to compare with for \('old', 'blue'\)"):
        found = some.groupby(["segment", "arm"]).spend.boot(49, seed=0).run().contrast("control")
    assert found.estimate.isna().tolist() == [False, False, True, True]


@pytest.mark.parametrize("lazy", [False, True])
def test_contrast_loc_and_format_on_a_grid(grid, lazy):
    means = (grid.chunk(site=1) if lazy else grid).boot(49, seed=0, dim="time").run()
    whole = grid.mean("time")
    expected = (whole - whole.sel(site="b", drop=True)).drop_sel(site="b")
    xr.testing.assert_allclose(means.contrast("b").estimate, expected)
    assert means.contrast(level="z").estimate.z.values.tolist() == ["2 - 1"]
    for key in "b", (["c", "a"], 2), {"z": 1}, ("a", 1):
        xr.testing.assert_allclose(means.loc[key].ci().compute(), means.ci().loc[_by_dim(key)])
        assert (means.loc[key].estimate.chunks is not None) == lazy or key == ("a", 1)
    assert means.format(".1f").loc["a", 1].compute().item() == f"{means.loc['a', 1]:.1f}"


def _by_dim(key):
    if isinstance(key, dict):
        return key
    return dict(zip(["site", "z"], key if isinstance(key, tuple) else [key], strict=False))


@pytest.mark.parametrize(
    "key", ["old", ("old", "red"), (slice(None), "red"), ["new"], lambda s: s > s.median()]
)
def test_loc_selects_as_the_estimate_does(sales, key):
    means = sales.groupby(["segment", "arm"]).spend.boot(99, seed=0).run()
    for result in means, reopened(means):
        picked = result.loc[key]
        assert_same(picked.estimate, means.estimate.loc[key])
        assert_same(
            picked.ci()["upper"],
            means.ci().upper.loc[key(means.estimate) if callable(key) else key],
        )
        assert_same(reopened(picked).ci(), picked.ci())
    assert picked.diagnose().ok[picked.diagnose().check == "heavy tails"].all()
    assert_same(means.loc[key].extend(150).se, means.extend(150).loc[key].se)


@pytest.mark.parametrize("verb", ["residuals", "wild", "pairs"])
def test_one_coefficient_keeps_its_method(sales, verb):
    fit = getattr(sales.boot(99, seed=0), verb)("spend ~ visits + arm")
    assert_same(fit.loc["visits"].ci(), fit.ci().loc["visits"])
    assert_same(fit.loc["visits"].extend(120).ci(), fit.extend(120).ci().loc["visits"])
    arms = ["arm[T.control]", "arm[T.red]"]
    gap = fit.transform(lambda b: b[arms[1]] - b[arms[0]])
    assert_same(fit.loc[arms].contrast(arms[0]).ci(), gap.ci(), 1e-6)


def test_format_is_shaped_like_the_estimate(sales):
    result = sales[["spend", "visits"]].boot(99, seed=0).run("cov")
    limits = result.ci(0.8, method="percentile").loc["spend", "visits"]
    texts = result.format(".2f", 0.8, method="percentile")
    assert texts.loc["spend", "visits"] == "{:.2f} [{:.2f}, {:.2f}]".format(*limits)
    assert texts.columns.equals(result.estimate.columns)
    assert f"{result}" == str(result)
    with pytest.raises(TypeError, match="Select one with .loc"):
        f"{result:.2f}"
    assert sales.day.boot(99, seed=0).run().format("%Y") == "2024 [2024, 2024]"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d, r: d.boot.agg({"spent": "mean"}), "'spent' is not in.*'spend'"),
        (lambda d, r: d.boot.agg(a=("visit", "mean")), "'visit' is not in.*'visits'"),
        (lambda d, r: d.boot.agg({"arm": "mean"}), "'arm' holds text"),
        (lambda d, r: r.contrast("contrl"), "'contrl' is not in.*'control'"),
        (lambda d, r: r.contrast(level="arms"), "'arms' is not in.*'arm'"),
        (lambda d, r: r.loc["old", "rde"], "'rde' is not in.*'red'"),
        (lambda d, r: r.loc["red"], "inner level"),
        (lambda d, r: r.format(0.9), "level=0.9"),
        (lambda d, r: r.format("2 digits"), "not a format"),
        (lambda d, r: pdboot.boot(d.spend.to_numpy()), "not a ndarray"),
    ],
)
def test_mistakes_are_named(sales, call, words):
    means = sales.groupby(["segment", "arm"]).spend.boot(49, seed=0).run()
    with pytest.raises((KeyError, TypeError, ValueError), match=words):
        call(sales, means)


def test_the_function_makes_the_accessors_plan(sales):
    plan = pdboot.boot(sales[["spend", "arm"]], 9, seed=1, strata="arm")
    assert isinstance(plan, pdboot.Plan)
    assert_same(plan.se(), sales[["spend", "arm"]].boot(9, seed=1, strata="arm").se())
    assert isinstance(pdboot.boot(sales.spend).jackknife("mean"), pdboot.JackknifeResult)


def test_a_result_says_what_was_resampled(sales):
    result = sales.groupby("arm").spend.boot(1999, seed=0).run()
    for shown in repr(result), result._repr_html_():
        assert "240 rows in 3 groups resampled 1,999 times, with replacement" in shown


@pytest.mark.parametrize("groups", [1, 20])
def test_printed_checks_hold_their_whole_advice(groups):
    x = pd.Series(np.tile(np.arange(8.0), groups))
    checks = x.groupby(x.index // 8).boot(99, seed=0).run().diagnose()
    shown = repr(checks)
    assert max(map(len, shown.splitlines())) <= 80
    assert "NOT OK  units" in shown
    assert checks.advice[checks.check == "units"].iloc[0] in " ".join(shown.split())


def test_one_is_not_taken_for_true(sales):
    data = sales.assign(big=sales.spend > 9, k=np.arange(240) % 3)
    means = data.groupby(["big", "k"]).visits.boot(9, seed=0).run()
    assert means.contrast(1).estimate.index.unique("k").tolist() == [0, 2]
    assert means.contrast(True).estimate.index.unique("big").tolist() == [False]


def test_agg_takes_pairs_of_a_name_and_a_statistic(sales):
    named = [("usual", "median"), "std"]
    grouped = sales.groupby("arm").spend
    assert (
        grouped.boot(9, seed=0)
        .agg(named)
        .estimate.unstack()[["usual", "std"]]
        .pipe(np.allclose, grouped.agg(named))
    )
