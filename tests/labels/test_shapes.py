import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.helpers import assert_same, one_warning, quietly, small_samples


@pytest.fixture
def data(rng):
    d = pd.DataFrame({"x": rng.normal(size=36), "y": rng.normal(size=36), "h": np.arange(36) % 2})
    days = pd.Timestamp("2020-01-01", tz="Europe/Paris") + pd.to_timedelta(rng.permutation(36), "D")
    return d.assign(g=rng.permutation(list("cab") * 12), t=days)


def test_shapes_follow_pandas(data, engine):
    plan, grouped = data[["x", "y"]].boot(99, engine=engine), data.groupby("g")[["x", "y"]]
    scalar = plan.run(lambda d: d.x.mean())
    assert np.isscalar(scalar.se)
    assert scalar.replicates.shape == (99,)
    assert list(scalar.ci().index) == ["estimate", "lower", "upper"]
    assert scalar.ci(method=["bca", "Normal"]).index.tolist() == ["bca", "normal"]
    assert " ".join(scalar.summary().index) == "estimate bias se lower upper mc_error n failed"
    pd.testing.assert_series_equal(plan.run("mean").estimate, data[["x", "y"]].mean())
    matrix = grouped.boot(99, engine=engine).run(lambda d: d.cov())
    pd.testing.assert_frame_equal(matrix.estimate, grouped.cov())
    assert matrix.ci().index.equals(matrix.replicates.columns)
    several = grouped.boot(99, engine=engine).run(["mean", "std"]).estimate
    assert several["a", "y", "std"] == pytest.approx(data.y[data.g == "a"].std())


@pytest.mark.parametrize(
    "group",
    [
        lambda d: d.groupby("g", sort=False),
        lambda d: d.groupby(["g", "h"]),
        lambda d: d.groupby(pd.Grouper(key="t", freq="10D")),
        lambda d: d.groupby(np.arange(36) % 3),
        lambda d: d.groupby(pd.qcut(np.arange(36), 3), observed=True),
        lambda d: d.groupby(lambda label: label // 12),
    ],
)
def test_groups_equal_iteration(data, engine, group):
    result = group(data).x.boot(20, seed=0, engine=engine).run("mean")
    expected = {label: part.x.mean() for label, part in group(data)}
    assert result.estimate.to_dict() == pytest.approx(expected)
    assert list(result.estimate.index) == list(expected)
    assert_same(group(data.boot(20, seed=0)).x.run("mean").replicates, result.replicates)


def test_absent_labels_take_the_fill_value(engine):
    plan = pd.Series(list("aaab")).boot(50, seed=0, engine=engine)
    with one_warning("fill_value=0"):
        plan.run("value_counts")
    assert (plan.run("value_counts", fill_value=0).replicates.sum(axis=1) == 4).all()


def test_an_index_that_the_statistic_needs_travels(data):
    plan = data.set_index("g").x.boot(20, seed=0, strata="g")
    result = plan.run(lambda x: x.loc["a"].mean())
    assert_same(result.replicates, [x.loc["a"].mean() for x in plan.samples()])


def test_nothing_changes_the_data_or_a_result(data):
    def vandal(d):
        d["x"] *= 2
        return d.x.mean()

    before = data.copy()
    plan = data.boot(50, seed=0)
    result = plan.run(vandal)
    pd.testing.assert_frame_equal(data, before)
    data.loc[:, "x"] = 0.0
    drawn = result.replicates
    drawn[:] = 0
    assert_same(result.ci(), before.boot(50, seed=0).ci(lambda d: 2 * d.x.mean()))
    with pytest.raises(AttributeError, match="never changes"):
        result.B = 5


FILES = {
    "spaces and accents": ("prix €,durée t\n1,2\n3,5\n4,9\n8,1\n", {}),
    "no header": ("1,2\n3,5\n4,9\n8,1\n", {"header": None}),
    "repeated names": ("a,a\n1,2\n3,5\n4,9\n8,1\n", {}),
    "two header rows": ("a,a\nx,y\n1,2\n3,5\n4,9\n8,1\n", {"header": [0, 1]}),
    "objects": ("a,b\n1,2\n3,5\n4,9\n8,1\n", {"converters": {0: int, 1: float}}),
    "arrow": ("a,b\n1,2\n3,5\n4,9\n8,1\n", {"dtype_backend": "pyarrow"}),
    "text beside": ("a,b,c\n1,2,w\n3,5,x\n4,9,y\n8,1,z\n", {}),
}


@small_samples
@pytest.mark.parametrize("name", FILES)
def test_files_as_they_are_read(name):
    text, options = FILES[name]
    frame = pd.read_csv(io.StringIO(text), **options)
    frame = frame.astype(object) if name == "objects" else frame
    clean = pd.DataFrame({"a": [1, 3, 4, 8], "b": [2, 5, 9, 1]})
    assert_same(frame.boot(99, seed=0).ci(), clean.boot(99, seed=0).ci())


def test_a_spreadsheet_with_empty_rows_and_columns(tmp_path):
    pytest.importorskip("openpyxl")
    sheet = pd.DataFrame(
        {"a b": [1, None, 3, 4, 8, 2], "empty": None, "c": [2, None, "n.a.", 9, 1, 4]}
    )
    sheet.to_excel(tmp_path / "sheet.xlsx", index=False)
    frame = pd.read_excel(tmp_path / "sheet.xlsx")
    with one_warning(r"(?s)'c'.*na_values=\['n.a.'\].*NaN on the original data for 'empty'"):
        assert frame.boot(99, seed=0).ci().estimate["a b"] == 3.6
    with pytest.raises((ValueError, KeyError), match=r"Q\('a b'\)"), quietly():
        frame.boot.residuals("a b ~ 1")


def test_repeated_names_are_refused(law):
    with pytest.raises(ValueError, match="Several columns are named 'a'"):
        law.set_axis(["a", "a"], axis=1).boot.ci()


def test_time_zones_are_kept(data, engine):
    found = data.boot(99, seed=0).ci(lambda d: d.t.mean())
    assert found["estimate"] == data.t.mean()
    assert str(found["lower"].tz) == "Europe/Paris"


@pytest.mark.parametrize(
    ("name", "remedy"),
    [("mean", r'\.ci\("mean"\)'), ("GPA", "before .boot"), ("blokcs", "mean 'blocks'")],
)
def test_an_unknown_member_of_a_plan_gets_its_remedy(law, name, remedy):
    with pytest.raises(AttributeError, match=remedy):
        getattr(law.boot, name)


@pytest.mark.parametrize("n", [5, 2000])  # small resamples are taken many at a time
def test_each_looped_resample_is_a_frame_of_its_own(n):
    data = pd.DataFrame({"x": np.arange(n), "g": pd.Categorical(["a"] * n, ["a", "b"])})
    plan, seen = data.boot(70, seed=0, engine="loop"), []

    def keeps_then_overwrites(d):
        seen.append(d.copy())
        d.loc[:, "x"] = -1
        return seen[-1].x.mean()

    plan.run(keeps_then_overwrites)
    for got, expected in zip(seen[-70:], plan.samples(), strict=True):
        pd.testing.assert_frame_equal(got, expected, check_index_type=True)


RARE_FIRST = pd.Series([1.0] + [2.0] * 6 + [3.0] * 6)


@pytest.mark.parametrize(
    "statistic",
    [
        lambda s: np.unique(s),
        lambda s: tuple(np.unique(s)),
        lambda s: [[value] for value in np.unique(s)],
        lambda s: np.unique(s)[:, None],
        lambda s: {"classes": np.unique(s)},
        lambda s: s.groupby(s).mean().to_numpy(),
        lambda s: xr.DataArray(np.unique(s)),
    ],
)
def test_an_unlabelled_output_of_another_length(statistic):
    plan = RARE_FIRST.boot(30, seed=0)
    classes = [np.unique(sample).tolist() for sample in plan.samples()]
    assert [2, 3] in classes
    with quietly():
        failing, padded = (plan.run(statistic, fill_value=fill).replicates for fill in (None, 0))
    if isinstance(failing, xr.DataArray):
        failing, padded = (each.transpose("replicate", ...) for each in (failing, padded))
    assert_same(failing, [each if len(each) == 3 else [np.nan] * 3 for each in classes])
    assert_same(padded, [[*each, 0, 0][:3] for each in classes])


def test_a_shorter_array_leaves_the_outputs_beside_it():
    with quietly():
        replicates = RARE_FIRST.boot(30, seed=0).run([np.unique, "mean"]).replicates
    assert set(replicates[0, "unique"].dropna()) == {1}
    assert replicates["", "mean"].notna().all()


def test_a_transform_of_another_length(data):
    result = data[["x", "y"]].boot(99, seed=0).run("mean")
    cut = result.estimate.min()
    with one_warning("no labels to match them by"):
        kept = result.transform(lambda s: s[s >= cut].to_numpy()).replicates
    assert_same(kept, result.replicates.where((result.replicates >= cut).all(axis=1), axis=0))


def test_a_contrast_of_arrays_of_unequal_lengths():
    values = pd.Series([1.0, 2, 3] * 20 + [2, 3] * 30)
    with quietly():
        result = values.groupby(np.repeat(["a", "b"], 60)).boot(9, seed=0).run(np.unique)
    with one_warning("compared by position"):
        result.contrast("a")
