import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.helpers import assert_rate, assert_same, one_warning


@pytest.fixture
def data(rng):
    d = pd.DataFrame({"x": rng.normal(size=24), "id": np.arange(24) % 8})
    return d.assign(y=d.x + rng.normal(size=24), g=d.id % 2)


def _fits_without(data, key):
    return [(smf.ols("y ~ x", data.drop(out.index)).fit(), out) for _, out in data.groupby(key)]


@pytest.mark.parametrize("cluster", [None, "id"])
def test_leave_one_out_equals_refits(data, engine, cluster):
    misses = [out.y - fit.predict(out) for fit, out in _fits_without(data, cluster or data.index)]
    found = data.boot(cluster=cluster, engine=engine).prediction_error("y ~ x", method="loo")
    assert found["error"] == pytest.approx((pd.concat(misses) ** 2).mean())
    assert found["apparent"] == pytest.approx(smf.ols("y ~ x", data).fit().ssr / 24)


def test_folds_respect_clusters_and_strata(data):
    seen = []

    def spy(endog, exog):
        seen.append(data[~data.y.isin(endog)])
        return sm.OLS(endog, exog)

    plan = data.boot(seed=0, cluster="id", strata="g")
    found = plan.prediction_error("y ~ x", folds=4, model=spy)
    assert sorted(pd.concat(seen).index) == list(range(24))
    for fold in seen[1:]:
        assert fold.groupby(["g", "id"]).size().tolist() == [3, 3]
        assert set(fold.g) == {0, 1}
    assert_same(found, plan.prediction_error("y ~ x", folds=4))


def test_the_loss_sees_all_held_out_rows_at_once(data):
    found = data.boot.prediction_error("y ~ x", loss=lambda observed, _: len(observed))
    assert found.tolist() == [24, 24]


def test_bootstrap_estimates_follow_their_definitions(data, engine):
    plan, optimism, out_of_bag = data.rename_axis("row").boot(30, seed=0, engine=engine), [], []
    for sample in plan.samples():
        fit = smf.ols("y ~ x", sample).fit()
        losses = (data.y - fit.predict(data)) ** 2
        optimism.append(losses.mean() - fit.ssr / 24)
        out_of_bag += losses.drop(sample.index).tolist()
    fit = smf.ols("y ~ x", data).fit()
    apparent, held = fit.ssr / 24, np.mean(out_of_bag)
    ceiling = np.mean(np.subtract.outer(data.y.to_numpy(), fit.fittedvalues.to_numpy()) ** 2)
    weight = 0.632 / (1 - 0.368 * (held - apparent) / (ceiling - apparent))
    expected = {
        "optimism": apparent + np.mean(optimism),
        ".632": 0.368 * apparent + 0.632 * held,
        ".632+": (1 - weight) * apparent + weight * held,
    }
    for method, error in expected.items():
        assert plan.prediction_error("y ~ x", method=method)["error"] == pytest.approx(error)


def test_jackknife_plus_follows_its_definition(data, engine):
    new = pd.DataFrame({"x": [-1.0, 2.0]}, ["p", "q"])
    fits = _fits_without(data, data.index)
    centres = np.array([fit.predict(new) for fit, _ in fits])
    misses = np.array([abs(out.y - fit.predict(out)) for fit, out in fits])
    found = data.boot(engine=engine).conformal("y ~ x", new, level=0.8)
    assert_same(found.lower, np.sort(centres - misses, axis=0)[4])  # 0.2 × 25
    assert_same(found.upper, np.sort(centres + misses, axis=0)[19])
    assert list(found.index) == ["p", "q"]


def test_cv_plus_covers_under_a_wrong_model(rng):
    hits = []
    for _ in range(150):
        d = pd.DataFrame({"x": rng.normal(size=41)})
        d["y"] = d.x**2 + rng.exponential(size=41)
        found = d.iloc[1:].boot(seed=rng).conformal("y ~ x", d.head(1), level=0.8, folds=10)
        hits.append(found.lower[0] <= d.y[0] <= found.upper[0])
    assert_rate(hits, 0.8)


def test_too_few_rows_give_infinite_limits(data):
    with one_warning("too few"):
        found = data.head(10).boot.conformal("y ~ x", {"x": [0]})
    assert found.loc[0].tolist()[1:] == [-np.inf, np.inf]


def test_groups(data):
    found = data.groupby("g").boot.prediction_error("y ~ x", method="loo")
    assert_same(found.loc[1], data[data.g == 1].boot.prediction_error("y ~ x", method="loo"))


def test_a_fold_with_no_fit_is_reported(data, engine):
    with one_warning("1 of 24 held-out fits failed"):
        data.assign(rare=data.index == 3).boot(engine=engine).prediction_error(
            "y ~ rare", method="loo"
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 25}, "folds=24 or less"),
        ({"folds": 5, "method": "loo"}, "ignored"),
        ({"method": "632"}, "Did you mean '.632'"),
        ({"loss": np.subtract}, "one number"),
    ],
)
def test_errors(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        data.boot.prediction_error("y ~ x", **options)
