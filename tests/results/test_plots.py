import numpy as np
import pandas as pd
import pytest

import pdboot
from tests.helpers import correlation

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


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
