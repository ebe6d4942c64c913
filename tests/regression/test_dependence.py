"""Clustered errors: what the wild bootstrap makes of functions, and of a robust covariance."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tests.helpers import assert_same, one_warning


@pytest.fixture
def data(rng):
    d = pd.DataFrame(rng.normal(size=(72, 3)), columns=["x", "y", "z"])
    d["firm"] = np.arange(72) % 9
    d["y"] += d.x + rng.normal(size=9)[d.firm]
    return d


@pytest.mark.parametrize("design", [{}, {"cluster": "firm"}])
def test_a_sum_has_the_interval_of_the_coefficient_that_equals_it(data, design):
    plan = data.boot(999, seed=0, **design)
    coefficient, both = plan.wild("y ~ x + I(z - x)"), plan.wild("y ~ x + z")
    for total in (
        both.transform(lambda b: b.x + b.z),
        both.transform(lambda b: 2 * b + 1).transform(lambda b: (b.x + b.z) / 2 - 1),
        plan.wild("y ~ x + z", statistic=lambda fit: fit.params[["x", "z"]].sum()),
        pickle.loads(pickle.dumps(both.transform(lambda b: b.x + b.z))),
    ):
        assert_same(total.ci(), coefficient.ci().loc["x"], 1e-6)
        assert total.pvalue(0.8) == coefficient.pvalue(0.8)["x"]
        assert_same(total.ci(method="percentile"), coefficient.ci(method="percentile").loc["x"])


def test_an_extended_sum_equals_a_longer_run(data):
    short, long = (
        data.boot(B, seed=0, cluster="firm").wild("y ~ x + z").transform(lambda b: b.x - b.z)
        for B in (99, 199)
    )
    assert_same(short.extend(199).ci(), long.ci())


@pytest.mark.parametrize("design", [{}, {"cluster": "firm"}])
def test_a_prediction_has_the_interval_of_an_intercept(data, design):
    plan = data.boot(999, seed=0, **design)
    predicted = plan.wild("y ~ x").predict({"x": [2.0, np.pi]})
    assert_same(predicted.ci().loc[0], plan.wild("y ~ I(x - 2)").ci().loc["Intercept"], 1e-6)


@pytest.mark.parametrize(
    ("rows", "points", "method"),
    [(1000, 5, "restricted"), (1001, 5, "percentile"), (72, 251, "percentile")],
)
def test_a_plot_of_predictions_names_the_method_it_used(rng, rows, points, method):
    data = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["x", "y"])
    curve = data.boot(199, seed=0).wild("y ~ x").predict({"x": np.linspace(0, 1, points)})
    assert_same(curve.ci(), curve.ci(method=method))
    legend = [text.get_text() for text in curve.plot().get_legend().get_texts()]
    assert f"95% {method} interval" in legend


def test_other_functions_warn_with_few_clusters(data):
    result = data.boot(999, seed=0, cluster="firm").wild("y ~ x + z")
    with one_warning("9 clusters.*too narrow"):
        curved = result.transform(lambda b: b.z**2 + b.x)
    assert "restricted" not in repr(curved).splitlines()[0]
    data.boot(999, seed=0).wild("y ~ x + z").transform(lambda b: b.z**2 + b.x)


@pytest.mark.parametrize("verb", ["wild", "residuals", "simulate"])
def test_a_clustered_covariance_does_not_cluster_the_draws(data, verb):
    options = {"cov_type": "cluster", "cov_kwds": {"groups": data.firm}}
    with one_warning("not the draws.*cluster="):
        getattr(data.boot(5, seed=0), verb)("y ~ x", fit_kwargs=options)


def test_a_covariance_that_the_plan_agrees_with_is_quiet(data):
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": data.firm}}
    serial = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}
    data.boot(5, seed=0, cluster="firm").wild("y ~ x", fit_kwargs=clustered)
    data.boot(5, seed=0).blocks(4).pairs("y ~ x", fit_kwargs=serial)
    with one_warning("split those groups"):
        data.boot(5, seed=0, cluster=data.index // 4).wild("y ~ x", fit_kwargs=clustered)
    with one_warning("blocks"):
        data.boot(5, seed=0).pairs("y ~ x", fit_kwargs=serial)
