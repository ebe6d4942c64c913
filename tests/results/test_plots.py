import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdboot
from tests.helpers import correlation

pyplot = pytest.importorskip("matplotlib.pyplot")


def test_a_histogram_marks_the_estimate_and_limits(law):
    result = law.boot(999, seed=0).run(correlation)
    ax = result.plot()
    assert [line.get_xdata()[0] for line in ax.lines] == result.ci().tolist()
    assert ax.patches[0].get_data().values.sum() == pytest.approx(1)
    assert ax.get_xlabel() == "correlation"


def test_a_forest_has_a_row_for_each_output(law):
    result, given = law.groupby(law.LSAT > 600).GPA.boot(999, seed=0).run("mean"), pyplot.gca()
    ax = result.plot(ax=given)
    assert ax is given
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["False", "True"]
    assert [list(line.get_xdata()) for line in ax.lines[:2]] == result.ci().iloc[
        :, 1:
    ].values.tolist()


@pytest.mark.parametrize("kind", ["hist", "qq", "forest", "influence", "convergence"])
@pytest.mark.parametrize(
    "convert", [float, lambda x: pd.Timedelta(days=x), lambda x: pd.Timestamp(int(1e17 * x))]
)
def test_every_kind_renders_labels_as_text(law, kind, convert):
    name = r"_$\nonsense$ <b>"
    result = law.GPA.map(convert).boot(199, seed=0).run({name: "mean", "other": "median"})
    ax = result.plot(kind)
    ax.figure.canvas.draw()
    assert ax.get_xlabel()
    texts = [*ax.get_legend().get_texts(), *ax.get_yticklabels()]
    assert any("nonsense" in text.get_text() for text in texts)
    assert "<b>" not in result._repr_html_()


def test_a_curve_with_its_band(law):
    curve = law.boot(199, seed=0).residuals("GPA ~ LSAT").predict({"LSAT": [650, 550, 600]})
    ax = curve.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("LSAT", "GPA")
    assert list(ax.lines[0].get_xdata()) == [550, 600, 650]
    assert ax.collections[1].get_paths()[0].vertices[:, 1].max() == curve.band().upper.max()


def test_a_null_distribution(law):
    test = law.boot(199, seed=0).permutation_test(correlation, permute="GPA")
    assert test.plot().lines[0].get_xdata()[0] == test.statistic
    several = (law - law.mean()).boot(199, seed=0).permutation_test("median", flip=["LSAT", "GPA"])
    assert len(several.plot().get_yticklabels()) == 2


def test_degenerate_results_are_drawn(law):
    with pytest.warns(pdboot.BootWarning):
        flat, open_ended = (
            pd.Series([4.0] * 5).boot.run("mean"),
            law.head(4).boot.wild("GPA ~ LSAT"),
        )
    assert flat.plot().lines[0].get_xdata()[0] == 4
    assert np.isfinite(open_ended.plot().get_xlim()).all()
    with pytest.raises(ValueError, match="needs rows or clusters"):
        law.boot(99).blocks().plot("mean", "influence")


@pytest.fixture
def sales():
    rng = np.random.default_rng(0)
    month = pd.date_range("2020-01-01", periods=4, freq="MS")[np.arange(240) % 4]
    shop = np.repeat(["a", "b"], 120)
    price = rng.normal(5, 1, 240)
    return pd.DataFrame({"month": month, "shop": shop, "price": price, "sold": 900 * price})


@pytest.fixture
def field():
    noise = np.random.default_rng(0).normal(size=(30, 3, 2))
    coords = {"lon": [0, 10, 20], "lat": [5, -5]}
    return xr.DataArray(noise + np.array([[-2], [0], [4]]), coords, ("time", "lon", "lat"))


def _texts(artists):
    return [each.get_text() for each in artists]


def _band(shade):
    """The lower and upper edges of a shaded band, along x."""
    corners = pd.DataFrame(shade.get_paths()[0].vertices, columns=["x", "y"])
    return corners.groupby("x").y.agg(["min", "max"]).to_numpy()


def _never(data):
    raise AssertionError("resampled")


@pytest.mark.parametrize(
    "key",
    [
        lambda month: month,
        lambda month: month.dt.tz_localize("Asia/Tokyo"),
        lambda month: month.dt.to_period("M"),
        lambda month: month.dt.date,
        lambda month: month - month.min(),
        lambda month: month.dt.month,
        lambda month: pd.cut(month.dt.month, 4),
        lambda month: pd.cut(month.dt.month, 4, labels=list("zyxw")),
    ],
)
def test_ordered_labels_give_a_line_with_the_interval_asked_for(sales, key):
    result = sales.groupby(key(sales.month), observed=True).price.boot(399, seed=0).run("mean")
    ax = result.plot(level=0.8, method="basic")
    table = result.ci(0.8, method="basic")
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), table.estimate)
    np.testing.assert_array_equal(_band(ax.collections[0]), table[["lower", "upper"]])
    assert ax.get_xlabel().startswith("month")
    assert _texts(ax.get_legend().get_texts()) == ["estimate", "80% pivotal interval"]


def test_dates_are_named_without_midnight(sales):
    result = sales.groupby(["shop", "month"]).price.boot(199, seed=0).run("mean")
    assert _texts(result.plot("forest").get_yticklabels())[:2] == ["a, 2020-01", "a, 2020-02"]
    months = sales.groupby("month").price.boot(199, seed=0).run("mean")
    assert "00:00" not in months.contrast(pd.Timestamp("2020-01-01")).plot().get_ylabel()


def test_hue_and_col_name_levels(sales):
    result = sales.groupby(["shop", "month"]).price.boot(199, seed=0).run("mean")
    ax = result.plot(hue="shop")
    assert ax.get_legend().get_title().get_text() == "shop"
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), result.estimate["b"])
    first = result.plot(col="shop")
    assert first is first.figure.axes[0]
    assert [ax.get_title() for ax in first.figure.axes] == ["shop = a", "shop = b"]
    np.testing.assert_array_equal(first.figure.axes[1].lines[0].get_ydata(), result.estimate["b"])
    assert _texts(result.plot("forest", hue="month").get_yticklabels()) == ["a", "b"]
    with pytest.raises(KeyError, match=r"'shpo'.*Did you mean 'shop'"):
        result.plot(hue="shpo")


def test_only_columns_of_different_scales_get_panels(sales):
    plan = sales.groupby("shop")[["price", "sold"]].boot(199, seed=0)
    assert [ax.get_title() for ax in plan.plot().figure.axes] == ["price", "sold"]
    assert len(plan.plot(ax=pyplot.subplots()[1]).get_yticklabels()) == 4
    assert len(sales.price.boot(199, seed=0).plot(["mean", "median"]).figure.axes) == 1


def test_overlaid_histograms_share_their_bins(sales):
    plan = sales.groupby("shop").price.boot(199, seed=0)
    a, b = (bars.get_data() for bars in plan.plot("mean", "hist").patches)
    np.testing.assert_array_equal(a.edges, b.edges)
    assert (a.values.sum(), b.values.sum()) == pytest.approx((1, 1))
    assert len(plan.plot("mean", "hist", bins=7).patches[0].get_data().values) == 7


@pytest.mark.parametrize(("how", "null"), [("difference", 0), ("ratio", 1)])
@pytest.mark.parametrize("kind", ["hist", "forest", "line"])
def test_a_contrast_has_a_reference_line(sales, kind, how, null):
    result = sales.groupby("shop").price.boot(199, seed=0).run("mean")
    reference = result.contrast("a", how=how).plot(kind).lines[-1]
    assert list(reference.get_data()[kind == "line"]) == [null, null]
    assert "no difference" not in _texts(result.plot(kind).get_legend().get_texts())


@pytest.mark.parametrize("form", ["loaded", "lazy", "stored"])
def test_a_map_stipples_where_the_interval_excludes_the_null(field, form):
    result = field.boot(199, dim="time", seed=0).run("mean")
    table = result.ci().to_dataframe()
    if form == "lazy":
        pytest.importorskip("dask")
        result = field.chunk(lon=1).boot(199, dim="time", seed=0).run("mean")
    elif form == "stored":
        result = pdboot.from_xarray(result.to_xarray())
    ax = result.plot()
    mesh = ax.collections[0]
    means = field.mean("time").sortby("lat").T
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lon", "lat")
    np.testing.assert_allclose(mesh.get_array(), means)
    assert mesh.get_clim() == pytest.approx((-float(means.max()), float(means.max())))
    excluding = table.query("lower > 0 or upper < 0").reset_index()[["lon", "lat"]]
    assert 0 < len(excluding) < len(table)
    assert sorted(ax.lines[0].get_xydata().tolist()) == sorted(excluding.to_numpy().tolist())


def test_a_map_takes_its_style_and_has_a_panel_for_each_variable(field):
    plan = xr.Dataset({"u": field, "v": field + 9}).boot(199, dim="time", seed=0)
    u, v = plan.plot(cmap="magma").figure.axes[:2]
    assert (u.get_title(), v.get_title()) == ("u", "v")
    assert u.collections[0].get_cmap().name == "magma"
    assert v.collections[0].get_clim()[0] > 0
    with pytest.raises(ValueError, match="needs a panel for each"):
        plan.plot("mean", "map", ax=u)


@pytest.mark.parametrize("kind", ["hist", "forest", "line", "qq", "influence", "convergence"])
def test_style_reaches_the_main_marks(sales, kind):
    plan = sales.groupby("shop").price.boot(199, seed=0)
    ax = plan.plot("mean", kind, gid="main", label="mine", lw=3)
    assert {mark.get_linewidth() for mark in ax.findobj(lambda a: a.get_gid() == "main")} == {3}
    assert "mine" in _texts(ax.get_legend().get_texts())
    with pytest.raises(AttributeError, match="colr"):
        plan.plot("mean", kind, colr="red")
    assert len(pyplot.get_fignums()) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "qq", "level": 0.9}, "level=0.9 would be ignored"),
        ({"kind": "influence", "method": "bca"}, "method='bca' would be ignored"),
        ({"kind": "map", "hue": "shop"}, "would be ignored"),
        ({"hue": "shop", "col": "shop"}, "both name"),
        ({"hue": ["shop"]}, "one level"),
        ({"method": ["bca", "normal"]}, "one method"),
        ({"method": "bcaa"}, "Did you mean"),
        ({"level": 95}, "level"),
    ],
)
def test_unusable_options_are_refused_before_resampling(sales, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sales.groupby("shop").price.boot.plot(_never, **options)


def test_a_crowded_plot_says_what_it_left_out():
    shop = np.repeat([f"s{i:03}" for i in range(150)], 30)
    frame = pd.DataFrame({"shop": shop, "day": np.arange(len(shop)) % 2})
    frame["y"] = np.random.default_rng(0).normal(size=len(shop))
    result = frame.groupby(["shop", "day"]).y.boot(199, seed=0).run("mean")
    forest = result.plot()
    assert len(forest.lines[-1].get_xdata()) == 300
    assert len(forest.get_yticklabels()) < 100
    assert "All 300 rows are drawn" in forest.get_title("right")
    assert "first 20 of 150" in result.plot("line").get_title("right")
    assert "first 24 of 150" in result.plot(col="shop").figure.get_suptitle()


@pytest.mark.parametrize("method", [None, "normal"])
def test_a_wild_prediction_draws_the_method_that_it_names(law, method):
    curve = law.boot(999, seed=0).wild("GPA ~ LSAT").predict({"LSAT": [550, 600, 650]})
    ax = curve.plot(method=method)
    named = _texts(ax.get_legend().get_texts())[1].split()[1]
    limits = curve.ci(method=named)[["lower", "upper"]]
    np.testing.assert_array_equal(_band(ax.collections[0]), limits)


def test_lines_for_several_groups_and_statistics_get_colours_and_panels(sales):
    ax = sales.groupby(["shop", "month"]).price.boot(199, seed=0).plot(["mean", "median"])
    assert [panel.get_title() for panel in ax.figure.axes] == ["mean", "median"]
    assert _texts(ax.figure.legends[0].get_texts())[:2] == ["a", "b"]
