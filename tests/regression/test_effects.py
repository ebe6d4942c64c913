"""Average marginal effects."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from tests.helpers import assert_same, small_samples

pytestmark = small_samples


@pytest.fixture
def data(rng):
    d = pd.DataFrame(rng.normal(size=(120, 2)), columns=["x", "y"])
    d["size"] = rng.lognormal(0, 2, 120)
    d["treated"] = rng.integers(0, 2, 120)
    d["kind"] = rng.choice(list("abc"), 120)
    d["firm"] = np.arange(120) % 10
    d["half"] = np.arange(120) // 60
    d["y"] += d.x**2 + d.x * d.treated
    d["won"] = (rng.logistic(size=120) < 0.5 * d.x).astype(int)
    return d


@pytest.mark.parametrize("model", [sm.Logit, sm.Probit, sm.Poisson])
def test_effects_equal_those_of_statsmodels(data, model):
    result = data.boot(20, seed=0).simulate("won ~ treated + x", model=model)
    effects = result.effects()
    assert effects.estimate.index.tolist() == ["treated", "x"]
    assert_same(effects.estimate, result.fit.get_margeff(dummy=True).margeff, 1e-7)


def test_derivatives_go_through_transforms_and_interactions(data):
    data.loc[3, "y"] = np.nan
    with pytest.warns(match="1 row"):
        result = data.boot(20, seed=0).residuals("y ~ x * treated + I(x ** 2) + np.log(size)")
    b, d = result.estimate, data.dropna()
    expected = [
        b["x"] + b["x:treated"] * d.treated.mean() + 2 * b["I(x ** 2)"] * d.x.mean(),
        b["treated"] + b["x:treated"] * d.x.mean(),
        b["np.log(size)"] * (1 / d["size"]).mean(),
    ]
    assert_same(result.effects().estimate, expected, 1e-5)


def test_a_spline_has_the_effect_of_the_polynomial_that_it_equals(data):
    plan = data.assign(df=1).boot(20, seed=0)
    cubic = plan.pairs("y ~ x + I(x ** 2) + I(x ** 3)").effects()
    spline = plan.pairs("y ~ bs(x, df=3)").effects()
    np.testing.assert_allclose(spline.replicates, cubic.replicates, atol=1e-5)


@pytest.mark.parametrize(
    ("term", "base", "others"), [("kind", "a", "bc"), ("C(kind, Treatment('b'))", "b", "ac")]
)
def test_categories_change_from_their_base(data, term, base, others):
    result = data.boot(20, seed=0).pairs(f"y ~ {term} * x")
    means = {level: result.fit.predict(data.assign(kind=level)).mean() for level in "abc"}
    expected = {f"kind[T.{level}]": means[level] - means[base] for level in others}
    assert result.effects("kind").estimate.to_dict() == pytest.approx(expected)


def test_effects_under_wild_have_the_restricted_interval(data):
    plan = data.boot(299, seed=0, cluster="firm")
    centred = plan.wild("y ~ center(x) * treated").ci().loc["treated"]
    assert_same(plan.wild("y ~ x * treated").effects("treated").ci(), centred, 1e-6)


def slope_of_parabola(d):
    square, line, _ = np.polyfit(d.x.to_numpy(), d.y.to_numpy(), 2)
    return line + 2 * square * d.x.mean()


@pytest.mark.parametrize(
    ("make", "method"),
    [
        (lambda d: d.boot(40, seed=0), "bca"),
        (lambda d: d.iloc[:-7].groupby("half").boot(40, seed=0, cluster="firm"), "bca"),
        (lambda d: d.boot(40, seed=0).blocks(5), "normal"),
        (lambda d: d.boot(40, seed=0).subsample(40), "normal"),
    ],
)
@pytest.mark.filterwarnings("ignore::pdboot.BootWarning")
def test_pairs_averages_over_the_rows_of_each_resample(data, make, method):
    plan = make(data)
    effects = plan.pairs("y ~ x + I(x ** 2)").effects().extend(50)
    by_hand = plan.run(slope_of_parabola).extend(50)
    np.testing.assert_allclose(np.ravel(effects.replicates), np.ravel(by_hand.replicates), 0, 1e-5)
    limits = [np.ravel(each.ci(0.6, method=method)) for each in (effects, by_hand)]
    np.testing.assert_allclose(*limits, atol=1e-5)


def test_a_logit_is_averaged_over_each_resample(data):
    plan = data.boot(5, seed=0)
    refits = [smf.logit("won ~ x", d).fit(disp=0).get_margeff().margeff for d in plan.samples()]
    assert_same(plan.pairs("won ~ x", model=sm.Logit).effects().replicates, refits, 1e-4)


@pytest.mark.parametrize(
    ("formula", "variables", "error", "words"),
    [
        ("y ~ x", "size", KeyError, "size"),
        ("y ~ x", 3, TypeError, "list of names"),
        ("y ~ 1", None, ValueError, "at least one"),
        ("y ~ x + I(x > 0)", None, ValueError, "not smooth"),
        ("y ~ I(firm > 4)", None, ValueError, "not smooth"),
        ("y ~ I(x - x.mean())", None, ValueError, "other rows"),
    ],
)
def test_what_has_no_effect_is_refused(data, formula, variables, error, words):
    with pytest.raises(error, match=words):
        data.boot(20, seed=0).residuals(formula).effects(variables)
