"""What new users write first: it works, or says what to write instead."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, one_warning, quietly


@pytest.fixture
def data(rng):
    d = pd.DataFrame(rng.normal(size=(120, 2)), columns=["x", "y"])
    return d.assign(
        arm=np.tile(["a", "b", "c"], 40),
        shop=np.repeat(["u", "v"], 60),
        firm=np.arange(120) // 6,
        day=pd.date_range("2020-01-01", periods=120),
        w=rng.uniform(1, 3, 120),
    )


@pytest.mark.parametrize("name", ["agg", "survey", "crossed", "replicate_weights"])
def test_a_column_named_like_a_later_verb_is_still_the_column(data, name):
    plan = data.assign(**{name: data.y}).groupby("arm").boot(199, seed=0)
    assert_same(getattr(plan, name).ci("mean"), plan.y.ci("mean"))


def test_a_verb_that_is_also_a_column_can_be_called(data):
    plan = data.assign(agg=1).groupby("arm").boot(199, seed=0)
    assert_same(plan.agg({"y": "mean"}).estimate, data.groupby("arm").y.mean())


def test_an_extended_scikit_result_equals_a_longer_run(data):
    from sklearn.linear_model import Ridge

    short, long = (data.boot(B, seed=0).pairs("y ~ x", model=Ridge()) for B in (20, 30))
    extended = short.extend(30)
    assert_same(extended.replicates, long.replicates)
    assert_same(extended.predict({"x": [1]}).replicates, long.predict({"x": [1]}).replicates)


@pytest.mark.parametrize("function", [np.mean, np.median, np.average])
def test_weights_are_not_passed_as_an_axis(data, function):
    plan = data.boot(99, cluster="firm").survey("w")
    with pytest.raises(TypeError, match=r"takes \(d, weights\)"):
        plan.agg({"y": function})
    with pytest.raises(TypeError, match=r"takes \(d, weights\)"):
        plan.run(function)


def test_weights_in_an_unrelated_argument_warn(data):
    plan = data.boot(99, cluster="firm", seed=0).survey("w")
    with one_warning("passed as the function's argument 'k'"):
        plan.agg({"y": lambda y, k=2: (y * k).mean()})
    plan.agg({"y": lambda y, weights=None: np.average(y, weights=weights)})


@pytest.mark.parametrize("name", ["p90", "q0.9", "90%", "percentile"])
def test_a_percentile_by_name_is_pointed_to_a_function(data, name):
    with pytest.raises(ValueError, match=r"d.quantile\(0.9\)"):
        data.y.boot.ci(name)
    with pytest.raises(AttributeError, match=r"d.quantile\(0.9\)"):
        data.y.boot().quantile(0.9)


def test_a_column_of_groups_by_period_is_selected_after_boot(data):
    months = data.groupby("shop").resample("MS", on="day")
    with pytest.raises(ValueError, match=r"boot\(\)\['y'\]"):
        months.y.boot().run()
    with quietly():  # one shop's February is a single day
        assert_same(months.boot(99)["y"].run().estimate, months.y.mean())


def test_a_tuple_after_a_selection_is_refused_with_the_remedy(data):
    means = data.groupby(["shop", "arm"]).y.boot(199, seed=0).run()
    with pytest.raises(KeyError, match="contrast before loc"):
        means.loc[:, ["a", "b"]].contrast(("v", "b"))


@pytest.mark.parametrize(("guess", "remedy"), [("sel", "loc"), ("save", "to_xarray")])
def test_a_guessed_member_is_pointed_to_the_real_one(data, guess, remedy):
    with pytest.raises(AttributeError, match=remedy):
        getattr(data.y.boot(199, seed=0).run(), guess)


@pytest.mark.parametrize("f", [np.exp, lambda b: np.exp(b["x"])])
def test_an_odds_ratio_is_not_tested_against_zero_in_silence(data, f):
    fit = data.boot(199, seed=0).pairs("y ~ x")
    with one_warning(r"use pvalue\(1\)"):
        fit.transform(f).pvalue()
    fit.transform(f).pvalue(1)
    fit.transform(lambda b: 2 * b).pvalue()


def test_a_prediction_from_a_clusters_own_dummy_warns_and_its_contrast_is_sound(data):
    fit = data.boot(199, cluster="firm", seed=0).wild("y ~ x + C(firm)")
    with one_warning("one cluster's own coefficient"):
        predicted = fit.predict({"x": [1.0, 2.0], "firm": 3})
    assert_same(predicted.contrast(0).ci().loc[1], fit.ci().loc["x"], 1e-6)


def test_infinite_replicates_fail_a_check():
    counts = pd.DataFrame({"a": np.ones(40), "b": np.arange(40) < 3})
    with quietly():
        result = counts.boot(999, seed=0).run(lambda d: d.a.mean() / d.b.mean())
    check = result.diagnose().set_index("check").loc["infinite replicates"]
    assert not check.ok
    assert check.value == np.isinf(result.replicates).mean()


def test_named_aggregations_are_titled_by_their_names(data):
    result = data.boot(199, seed=0).agg(mid=("y", "median"), spread=("x", lambda x: x.std()))
    assert repr(result).startswith("Bootstrap of mid, spread,")


def test_forests_side_by_side_name_their_rows_once(data):
    named = data.assign(arm=data.arm * 30, big=data.y * 1000)
    result = named.groupby(["shop", "arm"])[["x", "big"]].boot(199, seed=0).run()
    figure = result.plot().figure
    figure.canvas.draw()
    left, right = figure.axes
    assert [len(ax.get_yticklabels()) for ax in (left, right)] == [6, 0]
    assert min(left.bbox.width, right.bbox.width) > 2 * figure.dpi


@pytest.mark.parametrize(("shift", "marks"), [(0, 1), (50, 0)])
def test_a_forest_marks_zero_if_an_interval_spans_it(data, shift, marks):
    ax = (data.y + shift).groupby(data.arm).boot(199, seed=0).plot("mean")
    assert sum(np.array_equal(line.get_xdata(), [0, 0]) for line in ax.lines) == marks


@pytest.mark.parametrize("layout", ["interleaved", "stacked", "undated"])
def test_a_contrast_of_series_at_the_same_times_warns(data, layout):
    series = {
        "interleaved": data.set_index("day"),
        "stacked": data.sort_values(["arm", "day"]),
        "undated": data[["arm", "y"]],
    }[layout]
    for plan in (
        series.boot(199).blocks(2).groupby("arm"),
        series.groupby("arm").boot(199).blocks(2),
    ):
        with quietly():
            means = plan.y.run()
        with one_warning("cover the same times"):
            means.contrast("a")


def test_a_contrast_of_periods_that_follow_each_other_is_quiet(data):
    data.groupby("shop").y.boot(199, seed=0).blocks(2).run().contrast("u")


def test_a_surveys_odds_ratios_warn_of_symmetric_limits(data):
    fit = data.boot(199, seed=0, cluster="firm").survey("w").pairs("y ~ x")
    with one_warning("np.exp\\(result.ci"):
        fit.transform(np.exp).ci()


def test_infinite_t_limits_warn(data):
    plan = data.assign(rare=data.firm < 2).boot(199, seed=0, cluster="firm").survey("w")
    with quietly():
        ratio = plan.run(lambda d, w: w.sum() / (d.rare * w).sum())
    with one_warning("infinite"):
        ratio.ci()


def test_a_contrast_with_a_group_of_one_gives_that_as_the_cause(data):
    with quietly():
        means = data.assign(arm=["lone", *data.arm[1:]]).groupby("arm").y.boot(199, seed=0).run()
    with one_warning("First cause: a group has a single row"):
        means.contrast("lone")


def test_a_step_in_the_wrong_place_is_pointed_to_the_right_one(data):
    with pytest.raises(AttributeError, match="after resample"):
        data.boot().resample("MS")
    with pytest.raises(KeyError, match="select afterwards"):
        data.groupby("arm").y.boot(cluster="firm")


def test_each_panel_of_statistics_has_its_own_axis_title(data):
    result = data.groupby("arm").boot(199, seed=0).agg(mid=("y", "median"), total=("w", "sum"))
    assert [ax.get_xlabel() for ax in result.plot().figure.axes] == ["mid", "total"]
