import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.helpers import assert_same, one_warning

dd = pytest.importorskip("dask.dataframe")
pytest.importorskip("pdboot.dask")


@pytest.fixture
def data(rng):
    n = 2000
    d = pd.DataFrame({"x": np.sort(rng.normal(size=n)), "id": rng.integers(200, size=n)})
    d["y"] = d.x + rng.normal(size=200)[d.id] + rng.normal(size=n)
    return d.assign(g=rng.choice(["a", "b"], n), far=d.y + 1e9, gaps=d.y.where(d.x < 1))


def moments(d):
    return {
        "corr": d.x.corr(d.gaps),
        "masked": d.y[d.x > 1].mean() / d.far.std(),
        "shape": d.y.skew() + d.x.kurt(),
        "total": d.gaps.sum() / len(d),
    }


@pytest.mark.parametrize("cluster", [None, "id"])
def test_moments_agree_with_the_ordinary_bootstrap(data, cluster):
    found = dd.from_pandas(data, 11).boot(2000, seed=0, cluster=cluster).run(moments)
    assert_same(found.estimate, pd.Series(moments(data)), 1e-6)
    expected = data.boot(2000, seed=0, cluster=cluster).run(moments)
    np.testing.assert_allclose(found.se, expected.se, rtol=0.08)  # 3.5 Monte Carlo errors


def test_clusters_get_the_same_weights_in_any_partitions(data):
    one, many = (dd.from_pandas(data, k).boot(50, seed=0, cluster="id") for k in (1, 9))
    assert_same(many.run(moments).replicates, one.run(moments).replicates, 1e-6)
    assert_same(many.pairs("y ~ x + g").replicates, one.pairs("y ~ x + g").replicates)


def test_groups_series_and_extend(data):
    frame = dd.from_pandas(data, 3)
    result = frame.groupby("g").y.boot(99, seed=0).run("mean")
    assert_same(result.estimate, data.groupby("g").y.mean())
    assert result.estimate.index.tolist() == ["a", "b"]
    longer = frame.y.groupby(frame.g).boot(150, seed=0).run("mean")
    assert_same(result.extend(150).replicates, longer.replicates)
    assert_same(frame.boot(150, seed=0).groupby("g").y.ci(), longer.ci())
    assert result.contrast("a").ci().shape == (1, 3)
    assert "Poisson" in repr(result)
    assert result.diagnose().ok.dtype == bool
    names = frame.groupby(["g", frame.x > 0]).boot(99, cluster="id").se("mean").index
    assert set(names.get_level_values(-1)) == {"y", "far", "gaps"}


def test_pairs(data):
    with one_warning("missing value in the formula"):
        result = dd.from_pandas(data, 20).boot(2000, seed=0).pairs("gaps ~ I(x + 1e6) + g")
    fit = smf.ols("gaps ~ x + g", data).fit()
    assert_same(result.estimate[1:], fit.params[1:], 1e-7)
    np.testing.assert_allclose(result.se[1:], fit.HC0_se[1:], rtol=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.boot.ci("median"), "quantile.*sample"),
        (lambda d: d.boot.ci(lambda d: (d.x - d.x.mean()).abs().mean()), "other rows"),
        (lambda d: d.boot.ci(lambda d: d.groupby("g").y.mean()), "groupby"),
        (lambda d: d.boot.ci(lambda d: d.x.rank().mean()), "Series.rank"),
        (lambda d: d.boot.ci(method="bca"), "not valid"),
        (lambda d: d.boot.pairs("y ~ center(x)"), "depends on other rows"),
        (lambda d: d.boot(9).pairs("y ~ x + I(2 * x)"), "singular"),
        (lambda d: d.boot.blocks(), "one pass"),
        (lambda d: d.boot(strata="g"), "groupby"),
        (lambda d: d.boot(cluster="idd"), "Did you mean 'id'"),
    ],
)
def test_refusals_give_the_reason(data, call, message):
    with pytest.raises((ValueError, TypeError, KeyError), match=message):
        call(dd.from_pandas(data, 2))
