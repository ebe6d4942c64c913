"""scikit-learn estimators, against plain loops."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from tests.helpers import assert_same, small_samples

pytestmark = small_samples
NEW = pd.DataFrame({"x": [-1.0, 0.5], "z": [0.0, 2.0]})


@pytest.fixture
def data(rng):
    x, z = rng.normal(size=(2, 30))
    return pd.DataFrame({"x": x, "z": z, "y": x + rng.normal(size=30)}).eval("up = 1 * (y > 0)")


def by_name():
    return make_pipeline(make_column_transformer((StandardScaler(), ["x"])), Ridge())


@pytest.mark.parametrize(
    ("model", "response"),
    [(by_name(), "y"), (DecisionTreeRegressor(random_state=3), "y"), (LogisticRegression(), "up")],
)
def test_predictions_are_those_of_a_loop(data, model, response):
    def predicted(d):
        fit = clone(model).fit(d[["x", "z"]], d[response])
        return fit.predict_proba(NEW)[:, 1] if response == "up" else fit.predict(NEW)

    plan = data.boot(5, seed=0)
    before = repr(vars(model))
    found = plan.pairs(f"{response} ~ x + z", model=model).predict(NEW)
    assert_same(found.estimate, predicted(data))
    assert_same(found.replicates, [predicted(sample) for sample in plan.samples()])
    assert repr(vars(model)) == before


def test_errors_and_conformal_limits(data):
    held = cross_val_predict(by_name(), data[["x", "z"]], data.y, cv=LeaveOneOut())
    found = data.boot.prediction_error("y ~ x + z", model=by_name(), method="loo")
    assert_same(found.error, ((held - data.y) ** 2).mean())
    plan = data.boot(seed=0)
    assert_same(
        plan.conformal("y ~ x + z", NEW, model=LinearRegression(), folds=5),
        plan.conformal("y ~ x + z", NEW, folds=5),
    )


def test_coefficients_and_statistics_of_the_estimator(data):
    plan = data.boot(9, seed=0)
    result = plan.pairs("y ~ x + z", model=LinearRegression())
    assert_same(result.replicates, plan.pairs("y ~ x + z").replicates)
    assert isinstance(result.fit, LinearRegression)
    slope = plan.pairs("y ~ x + z", model=LinearRegression(), statistic=lambda fit: fit.coef_[0])
    assert_same(slope.replicates, result.replicates.x)


def test_a_penalty_needs_no_full_rank_and_a_seed_repeats(data):
    def run():
        tree = DecisionTreeRegressor(max_features=1)
        return data.boot(3, seed=0).pairs("y ~ x + z + I(2 * x)", model=tree).predict(NEW)

    assert_same(run().replicates, run().replicates)
    assert np.isfinite(run().replicates).all(axis=None)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda plan: plan.wild("y ~ x", model=Ridge()), "Use pairs"),
        (lambda plan: plan.pairs("up ~ x", model=LogisticRegression()).effects(), "statsmodels"),
        (lambda plan: plan.pairs("y ~ x", model=Ridge), r"Pass Ridge\(\)"),
        (lambda plan: plan.pairs("y ~ x", model=LogisticRegression()), "zeros and ones"),
        (lambda plan: plan.pairs("y ~ x", model=StandardScaler()), "cannot predict"),
        (lambda plan: plan.pairs("y ~ x", model=by_name()).ci(), "no coefficients"),
        (lambda plan: plan.pairs("y ~ x", model=Ridge()).predict(kind="observation"), "conformal"),
    ],
)
def test_what_cannot_work_is_refused(data, call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(data.boot(9, seed=0))
