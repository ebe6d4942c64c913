"""Linear combinations of coefficients, and joint tests of them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tests.helpers import assert_same, small_samples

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
