"""Linear combinations of coefficients, and joint tests of them."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.helpers import assert_same, one_warning, small_samples

pytestmark = small_samples


@pytest.fixture
def data(rng):
    d = pd.DataFrame(rng.normal(size=(96, 3)), columns=["x", "y", "z"])
    d["firm"] = np.arange(96) % 8
    d["half"] = np.arange(96) // 48
    d["y"] += 0.3 * d.x + rng.normal(size=8)[d.firm]
    d["visits"] = rng.poisson(np.exp(0.3 * d.x))
    return d


@pytest.mark.parametrize(
    ("verb", "design"),
    [("wild", {"cluster": "firm"}), ("wild", {}), ("residuals", {}), ("pairs", {})],
)
def test_a_sum_is_the_coefficient_of_a_reparametrised_fit(data, verb, design):
    fit = getattr(data.groupby("half").boot(299, seed=0, **design), verb)
    total = fit("y ~ x + z").linear("x + z, z = 1")
    other = fit("y ~ x + I(z - x)")
    assert_same(total.ci().xs("x + z", level=1), other.ci().xs("x", level=1), 1e-6)
    assert_same(total.ci().xs("z = 1", level=1) + 1, other.ci().xs("I(z - x)", level=1), 1e-6)
    assert_same(total.pvalue().xs("x + z", level=1), other.pvalue().xs("x", level=1), 1e-6)


def test_a_sum_in_a_glm_is_studentized_and_extends(data):
    total = data.boot(20, seed=0).simulate("visits ~ x + z", model=sm.Poisson).linear(["x + z"])
    other = data.boot(39, seed=0).simulate("visits ~ x + I(z - x)", model=sm.Poisson)
    assert_same(total.extend(39).ci(0.8), other.ci(0.8).loc["x"], 1e-4)


def test_combinations_are_of_the_coefficients_whatever_the_statistic(data):
    plan = data.boot(20, seed=0)
    formula = "y ~ bs(x, df=3)"
    text = "bs(x, df=3)[0] - bs(x, df=3)[1], Intercept"
    result = plan.pairs(formula, statistic=lambda fit: fit.rsquared).linear(text)
    drawn = plan.pairs(formula).replicates
    assert ", ".join(result.estimate.index) == text
    assert_same(result.replicates.iloc[:, 0], drawn.iloc[:, 1] - drawn.iloc[:, 2])


@pytest.mark.parametrize("text", ["x + w", "x * z", "", "x - x", "x, x", 3, []])
def test_bad_combinations_are_refused(data, text):
    with pytest.raises((ValueError, TypeError), match=r"'Intercept', 'x'|once|Give text"):
        data.boot(20, seed=0).pairs("y ~ x + z").linear(text)


def wald(fit, hypothesis):
    return float(fit.wald_test(hypothesis, use_f=False, scalar=True).statistic)


def clustered(d, groups):
    model = sm.OLS(d.y, sm.add_constant(d[["x", "z"]]))
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups})


def test_wild_refits_every_sign_pattern_under_the_null(data):
    data["firm"] %= 5
    with one_warning("sign patterns"):
        result = data.boot(seed=0, cluster="firm").wild("y ~ x + z")
    hypothesis = "x = 0.5, z = 0"
    with one_warning("sign patterns"):
        test = result.test(hypothesis)
    residuals = data.y - 0.5 * data.x - (data.y - 0.5 * data.x).mean()
    null = []
    for signs in itertools.product([1, -1], repeat=5):
        y = data.y - residuals + residuals * np.take(signs, data.firm)
        null.append(wald(clustered(data.assign(y=y), data.firm), hypothesis))
    assert test.exact
    assert_same(test.statistic, null[0])
    assert_same(np.sort(test.null), np.sort(null), 1e-7)
    assert test.pvalue == np.mean(np.array(null) >= null[0] * (1 - 1e-9))


def test_one_constraint_under_wild_has_the_restricted_pvalue(data):
    result = data.groupby("half").boot(199, seed=0).wild("y ~ x + z")
    assert_same(result.test("x = z").pvalue, result.linear("x - z").pvalue())


def test_pairs_studentizes_each_resample(data):
    plan = data.boot(6, seed=0, cluster="firm")
    result = plan.pairs("y ~ x + z")
    test = result.test("x = z = 0")
    centred = (np.eye(3)[1:], result.estimate.to_numpy()[1:])
    assert_same(test.statistic, wald(clustered(data, data.firm), "x = 0, z = 0"))
    assert_same(test.null, [wald(clustered(d, d.firm), centred) for d in plan.samples()], 1e-7)


@pytest.mark.parametrize(
    ("verb", "response", "model"), [("residuals", "y", sm.OLS), ("simulate", "visits", sm.Poisson)]
)
def test_drawn_responses_use_the_covariance_of_each_fit(data, verb, response, model):
    fit = getattr(data.boot(6, seed=0), verb)
    result = fit(f"{response} ~ x + z", model=model)
    centred = (np.eye(3), result.estimate.to_numpy())
    refits = fit(f"{response} ~ x + z", model=model, statistic=lambda fit: wald(fit, centred))
    hypothesis = "Intercept = 0.1, x + z = 0, z = 0"
    test = result.test(hypothesis)
    assert_same(test.statistic, wald(result.fit, hypothesis), 1e-6)
    assert_same(test.null, refits.replicates, 1e-3)


def test_other_models_use_the_covariance_of_the_replicates(data):
    result = data.boot(20, seed=0, cluster="firm").pairs("visits ~ x + z", model=sm.Poisson)
    with one_warning("8 clusters.*rejects too often"):
        test = result.test("x = 0, z = 0")
    fit = smf.poisson("visits ~ x + z", data).fit(disp=0)
    expected = fit.wald_test("x, z", cov_p=result.cov().to_numpy(), scalar=True)
    assert_same(test.statistic, expected.statistic, 1e-6)


def test_hypotheses_that_cannot_be_tested_are_refused(data):
    plan = data.boot(20, seed=0, cluster="firm")
    with pytest.raises(ValueError, match="follows from the others"):
        plan.wild("y ~ x + z").test("x = 0, z = 0, x = z")
    with pytest.raises(ValueError, match="singular covariance"):
        plan.wild("y ~ bs(x, df=8)").test([f"bs(x, df=8)[{i}]" for i in range(8)])
    with pytest.raises(TypeError, match="only on least squares"):
        data.boot(20, seed=0).wild("y ~ x", model=sm.RLM).test("x = 0")


@pytest.mark.parametrize("verb", ["wild", "residuals"])
def test_absorbed_effects_give_the_test_with_dummies(data, verb):
    fit = getattr(data.boot(20, seed=0), verb)
    absorbed = fit("y ~ x + z", absorb=["firm", "half"]).test("x = 0, z = 0")
    dummies = fit("y ~ x + z + C(firm) + C(half)").test("x = 0, z = 0")
    assert_same(absorbed.statistic, dummies.statistic)
    assert_same(absorbed.null, dummies.null, 1e-7)
