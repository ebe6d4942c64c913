"""Inputs that break other bootstrap libraries, on both engines."""

import numpy as np
import pandas as pd
import pytest

from pdboot._schemes.rows import ALL_METHODS
from tests.helpers import F, assert_same, one_warning, quietly, small_samples


@pytest.fixture
def boot(engine):
    def plan(data, B=999, **options):
        data = pd.Series(data) if isinstance(data, list) else data
        return data.boot(B, seed=0, engine=engine, **options)

    return plan


@pytest.mark.parametrize("method", ALL_METHODS)
def test_constant_data(boot, method):
    inner = {"inner_B": 5} if method == "calibrated" else {}
    with one_warning("same value"):
        found = boot([4.0] * 8, 49).summary("mean", method=method, **inner)
    assert found[["lower", "upper", "se"]].tolist() == [4, 4, 0]


def test_a_constant_group_leaves_the_others(boot):
    d = pd.DataFrame({"y": [4.0] * 8 + F, "g": ["flat"] * 8 + ["f"] * 8})
    with one_warning("same value for 'flat'"):
        found = boot(d.groupby("g").y).ci()
    assert_same(found.loc[["f"]], boot(d.tail(8).groupby("g").y).ci())


def test_a_median_with_ties(boot):
    plan = boot([1, 2, 3, 3, 3, 3, 4, 5, 9])
    found = plan.ci("median", method="bca")
    assert -np.inf < found.lower <= 3 <= found.upper < np.inf
    assert plan.exact().ci("median").tolist() == [3, 2, 5]


def test_a_minimum(boot):
    with one_warning("extreme"):
        found = boot([2, 3, 5, 7, 11, 13]).ci("min")
    assert -np.inf < found.lower <= found.upper < np.inf


@small_samples
def test_integers_scales_and_offsets(boot):
    assert_same(boot(F).ci("sum", method="bca"), boot(pd.Series(F) * 1.0).ci("sum", method="bca"))
    assert_same(boot(pd.Series(F) + 1e10).ci("std"), boot(F).ci("std"), 1e-6)
    tied = pd.Series([1, 1, 1, 2, 2, 3, 1, 1, 2, 7])
    for factor in (0.1, 0.7, 1e-120):
        assert_same(boot(tied * factor).ci(method="bca"), boot(tied).ci(method="bca") * factor)


@small_samples
def test_failed_correlations_are_counted(boot):
    plan = boot(pd.DataFrame({"x": [1, 2, 3, 4], "y": [1, 3, 2, 5]}))
    with one_warning("of 999 replicates failed"):
        result = plan.run(lambda d: d.x.corr(d.y))
    assert result.failed == sum(d.x.nunique() == 1 for d in plan.samples()) > 0
    assert np.isfinite(result.ci()).all()


@pytest.mark.parametrize(
    "dtype", ["Int64", "Float64", "float64[pyarrow]", "int64[pyarrow]", object]
)
def test_missing_values_in_any_dtype(boot, dtype):
    with quietly():
        found, plain = (boot(pd.Series([1, 2, None, 4, 5], dtype=t)).ci() for t in (dtype, float))
    assert found.estimate == 3
    assert_same(found, plain)


@small_samples
def test_durations(boot):
    days = pd.Series([1, 2, 3, 5, 8])
    result = boot(pd.to_timedelta(days, "D")).run("mean")
    assert isinstance(result.ci().lower, pd.Timedelta)
    np.testing.assert_allclose(result.ci() / pd.Timedelta(days=1), boot(days).ci(), 1e-5)
    assert result.ci(alternative="less").lower is pd.NaT
    with pytest.raises(TypeError, match="times"):
        result.var  # noqa: B018


def test_too_few_rows(boot):
    with one_warning("One row"):
        assert_same(boot([7.0]).ci(), [7, np.nan, np.nan])
    key = pd.Categorical(["one", *["many"] * 8], ["empty", "many", "one"])
    with one_warning("'empty', 'one'"):
        found = boot(pd.Series([7.0, *F]).groupby(key, observed=False)).ci()
    assert_same(found.loc[["empty", "one"]], [np.nan] * 3 + [7, np.nan, np.nan])
    assert found.loc["many"].notna().all()


def _never(d):
    raise AssertionError("work began")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.head(0).boot.ci(_never), "no rows"),
        (lambda d: d.boot(0), "B=1 or more"),
        (lambda d: d.boot(2.5), "Try B=2"),
        (lambda d: d.boot.ci(_never, level=95), "Try level=0.95"),
        (lambda d: d.boot.ci(_never, method="bac"), "Did you mean 'bca'"),
        (lambda d: d.boot(strata="gpa"), "Did you mean 'GPA'"),
        (lambda d: d.boot.ci("maen"), "Did you mean 'mean'"),
        (lambda d: d.boot.ci(_never, se="bootstrap"), "ignored"),
        (lambda d: d.boot(dim="row"), "for xarray"),
        (lambda d: d.boot.plot(_never, "histo"), "Did you mean 'hist'"),
        (lambda d: d.assign(id=d.GPA.shift()).boot(cluster="id"), "'id' is missing"),
        (lambda d: d.assign(id=d.GPA.shift()).boot(strata="id"), "'id' is missing"),
        (lambda d: d.assign(n=d.LSAT.shift()).boot(counts="n"), "'n' is missing"),
        (lambda d: d.assign(n=-1).boot(counts="n"), "'n' must hold whole numbers"),
        (lambda d: d.assign(n=1.5).boot(counts="n"), "'n' must hold whole numbers"),
        (lambda d: d.groupby(d.LSAT > 600).GPA.boot(cluster="LSAT"), "LSAT"),
    ],
)
def test_errors_come_first(law, call, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        call(law)


def test_a_small_B(boot):
    with one_warning("B=20 is too small"):
        boot(F, 20).ci()


def test_awkward_indexes(boot, law):
    d = pd.DataFrame({"x": [1, np.nan, 4, 9], "y": [0, 1, 5, 2]})
    with quietly():
        assert (boot(d.set_axis(list("aabc"))).run(len).replicates == 4).all()
        named, plain = (
            boot(e, 99).run(lambda d: (d.x.dropna() - d.y).mean())
            for e in (d.set_axis(list("pqrs")), d)
        )
    assert_same(named.replicates, plain.replicates)
    assert_same(boot(law.set_flags(allows_duplicate_labels=False), 99).ci(), boot(law, 99).ci())


def test_labels_are_never_mixed_up(boot):
    d = pd.DataFrame({"g": list("aaabccc"), "y": [1, 2, 3, 100, 5, 6, 7]})
    with one_warning("strata"):
        replicates = boot(d, 200).run(lambda d: d.groupby("g").y.mean()).replicates
    assert set(replicates.b.dropna()) == {100}
    assert replicates.c.max() <= 7


def test_clusters(boot):
    d = pd.DataFrame({"id": np.repeat(list("abcd"), 2), "y": [0, 2, 1, 3, 2, 4, 9, 11]})
    assert boot(d, cluster="id").exact().se(lambda d: d.y.mean()) == pytest.approx(1.767767)
    assert {sample.id.nunique() for sample in boot(d, 50, cluster="id").samples()} == {4}


def test_strata(boot):
    d = pd.DataFrame({"s": np.repeat([0, 1, 2], [2, 3, 45]), "y": np.arange(50.0)})
    with quietly():
        sizes = boot(d, 50, strata="s").run(lambda d: d.groupby("s").size()).replicates
    assert (sizes == [2, 3, 45]).all().all()
    with one_warning("single row and add no variance: 0"):
        found = boot(d[1:], 99, strata="s").run(
            lambda d: {"all": d.y.sum(), "rest": d.y[d.s > 0].sum()}
        )
    assert found.se["all"] == pytest.approx(found.se["rest"])


def test_constant_blocks(boot):
    with one_warning("same value"):
        assert boot([1.0] * 30).blocks().ci().tolist() == [1, 1, 1]


def test_a_missing_category_is_a_group(boot):
    d = pd.DataFrame({"g": pd.Categorical(["a", None, "b", "a"]), "y": [1, 2, 3, 5]})
    with quietly():
        found = boot(d.groupby("g", dropna=False, observed=True).y).ci()
    assert found.estimate.tolist() == [3, 3, 2]


def test_decimal_commas(boot):
    d = pd.DataFrame({"price": ["1,5", "2,0", "3,5"], "y": [1, 2, 4]})
    with pytest.raises(TypeError, match=r"(?s)'price'.*decimal=\",\""):
        boot(d).run(lambda d: d.price.mean())
    with one_warning("'price'.*decimal"):
        boot(d).ci("mean")


@pytest.mark.parametrize("d", [1, 2])
def test_a_jackknife_without_an_estimate_has_no_replicates(engine, d):
    plan = pd.Series([-9.0, 1, 2, 3]).boot(engine=engine)
    with one_warning("NaN on the original data"), np.errstate(invalid="ignore"):
        found = plan.jackknife(lambda x: np.sqrt(x.mean()), d=d)
    assert found.replicates.isna().all()
    assert np.isnan(found.se)
