"""Models, their arguments and their fits, each against plain statsmodels."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

from tests.helpers import assert_same, one_warning, quietly

BINOMIAL = sm.families.Binomial
POISSON = sm.families.Poisson
NEW = pd.DataFrame({"x": [-0.5, 1.0], "w": [2.0, 7.0], "z": [0.0, 1.0]})


@pytest.fixture
def data(rng):
    n = 120
    d = pd.DataFrame(rng.normal(size=(n, 2)), rng.permutation(n) + 500, ["x", "z"])
    d["w"] = rng.uniform(0.5, 3, n)
    d["g"] = np.resize(["a", "b"], n)
    d["y"] = d.x + rng.normal(size=n)
    d["hit"] = (d.y > 0).astype(int)
    d["k"] = rng.poisson(rng.gamma(2, d.w * np.exp(d.x / 2)))
    d["zeros"] = rng.poisson(4, n) * (d.z + rng.normal(size=n) > -0.5)
    d["share"] = 1 / (1 + np.exp(-d.y / 2))
    d["grade"] = pd.cut(d.y, [-9, -0.5, 0.5, 9], labels=["low", "mid", "high"])
    d["event"] = rng.integers(0, 2, n)
    d["tries"] = rng.integers(1, 9, n)
    return d


def none(rows):
    return {}


MODELS = {
    "negative binomial": ("k ~ x", sm.NegativeBinomial, lambda d: {"exposure": d.w}),
    "generalized Poisson": ("k ~ x", sm.GeneralizedPoisson, none),
    "zero-inflated": (
        "zeros ~ x",
        sm.ZeroInflatedPoisson,
        lambda d: {"exog_infl": sm.add_constant(d[["z"]])},
    ),
    "beta": ("share ~ x", BetaModel, lambda d: {"exog_precision": sm.add_constant(d.z.to_numpy())}),
    "ordered": ("grade ~ x + g", OrderedModel, none),
    "Cox": ("w ~ x + g", sm.PHReg, lambda d: {"status": d.event.to_numpy()}),
    "Cox in strata": ("w ~ x", sm.PHReg, lambda d: {"status": d.event, "strata": d.g.to_numpy()}),
    "GLS": ("y ~ x", sm.GLS, lambda d: {"sigma": d.w}),
    "Logit": ("hit ~ x", sm.Logit, lambda d: {"offset": d.z}),
}


@pytest.mark.parametrize("statistic", [None, lambda fit: fit.params], ids=["plain", "statistic"])
@pytest.mark.parametrize("name", MODELS)
def test_arguments_follow_their_rows_and_drop_out_with_them(data, name, statistic):
    formula, model, options = MODELS[name]
    data.iloc[::10, :3] = np.nan
    fit = {"maxiter": 500, "disp": 0}
    with quietly():
        result = data.boot(2, seed=0).pairs(
            formula, model=model, statistic=statistic, model_kwargs=options(data), fit_kwargs=fit
        )
        samples = [data.dropna(), *data.dropna().boot(2, seed=0).samples()]
        expected = [model.from_formula(formula, d, **options(d)).fit(**fit).params for d in samples]
    np.testing.assert_allclose(np.vstack([result.estimate, result.replicates]), expected, atol=1e-3)


def test_a_full_sigma_loses_the_incomplete_rows(data):
    sigma = 0.5 ** np.abs(np.subtract.outer(np.arange(120), np.arange(120)))
    data.iloc[0, 0] = np.nan
    with one_warning("leaves out 1 row"):
        result = data.boot(99, seed=0).residuals(
            "y ~ x", model=sm.GLS, model_kwargs={"sigma": sigma}
        )
    assert_same(result.estimate, smf.gls("y ~ x", data.iloc[1:], sigma=sigma[1:, 1:]).fit().params)


def test_negative_binomial_simulation_and_prediction(data):
    options = {"model": sm.NegativeBinomial, "model_kwargs": {"exposure": "w"}}
    result = data.boot(60, seed=0).simulate("k ~ x", **options)
    fit = smf.negativebinomial("k ~ x", data, exposure=data.w).fit(disp=0)
    np.testing.assert_allclose(result.se, fit.bse, rtol=0.36)  # 4 Monte Carlo errors
    assert_same(result.predict(NEW).estimate, fit.predict(NEW, exposure=NEW.w))


def test_zero_inflated_predictions_use_the_new_rows(data):
    options = {"model": sm.ZeroInflatedPoisson, "model_kwargs": {"exog_infl": "z"}}
    with quietly():
        result = data.boot(2, seed=0).pairs("zeros ~ x", **options)
        predicted = result.predict(NEW).estimate
    inflation, intercept, slope = result.estimate
    assert_same(predicted, np.exp(intercept + slope * NEW.x) / (1 + np.exp(inflation * NEW.z)))


@pytest.mark.parametrize("wrapped", [False, True])
def test_each_binomial_fit_has_its_own_trials(data, wrapped):
    family, formula = BINOMIAL(), "k + tries ~ x"
    options = {"model": sm.GLM, "model_kwargs": {"family": family}}
    if wrapped:
        options = {"model": lambda y, x: sm.GLM(y, x, family=family)}
    result = data.boot(5, seed=0).pairs(formula, **options)
    assert_same(result.fit.llf, smf.glm(formula, data, family=BINOMIAL()).fit().llf)
    assert wrapped or family.n == 1


def test_frequency_weights_are_observations(data):
    table = data.head(20).assign(tries=lambda d: d.tries - 1)
    rows = table.loc[table.index.repeat(table.tries)]
    weighted = {"model": sm.GLM, "model_kwargs": {"freq_weights": "tries"}}
    result = table.boot(9, seed=0).pairs("y ~ x", **weighted)
    assert_same(result.replicates, rows.boot(9, seed=0).pairs("y ~ x").replicates)
    assert result.predict().estimate.index.equals(rows.index.unique())
    assert_same(
        table.boot(seed=0).prediction_error("y ~ x", **weighted),
        rows.boot(seed=0).prediction_error("y ~ x"),
    )


@pytest.mark.parametrize(
    "model",
    [
        partial(sm.GLM, family=POISSON()),
        partial(sm.Poisson),
        lambda y, x, exposure: sm.Poisson(y, x, exposure=exposure),
    ],
)
def test_a_wrapped_model_predicts_as_the_class_does(data, model):
    plan, options = data.boot(3, seed=0), {"model_kwargs": {"exposure": "w"}}
    wrapped, plain = (
        (
            plan.pairs("k ~ x", model=each, **options).predict(NEW).replicates,
            plan.prediction_error("k ~ x", model=each, folds=3, **options),
        )
        for each in (model, sm.Poisson)
    )
    assert_same(wrapped[0], plain[0], 1e-6)
    assert_same(wrapped[1], plain[1], 1e-6)


def test_arrays_of_a_wrapper_follow_their_rows(data):
    plan = data.boot(5, seed=0)
    expected = [smf.wls("y ~ x", d, weights=d.w).fit().params for d in plan.samples()]
    for options in (
        {"model": partial(sm.WLS, weights=data.w)},
        {"model": lambda y, x, v: sm.WLS(y, x, v), "model_kwargs": {"v": data.w.sort_index()}},
        {"model": lambda y, x, v: sm.WLS(y, x, v), "model_kwargs": {"v": data.w.tolist()}},
    ):
        assert_same(plan.pairs("y ~ x", **options).replicates, expected)
    with one_warning("weights stay in place"):
        plan.pairs("y ~ x", model=lambda y, x: sm.WLS(y, x, data.w.to_numpy()))


@pytest.mark.parametrize(
    ("formula", "model", "options", "names"),
    [
        ("y ~ x", sm.OLS, {}, "scale rsquared_adj fvalue llf aic bic nobs df_resid bse"),
        ("y ~ x", sm.WLS, {"weights": "w"}, "scale rsquared llf bic bse"),
        ("y ~ x", sm.GLS, {"sigma": "w"}, "scale llf bse"),
        ("hit ~ x", sm.Logit, {}, "llf llnull prsquared aic bic bse"),
        ("hit ~ x", sm.Probit, {}, "llf prsquared bse"),
        ("k ~ x", sm.Poisson, {"exposure": "w"}, "llf prsquared df_resid bse"),
        ("w ~ x", sm.GLM, {}, "scale deviance llf bse"),
        ("y ~ x", sm.QuantReg, {}, "prsquared"),
    ],
)
def test_a_weighted_refit_is_the_fit_to_repeated_rows(data, formula, model, options, names):
    def statistic(fit):
        return np.hstack([getattr(fit, name) for name in names.split()])

    def by_hand(d, weights):
        d = d.loc[d.index.repeat(weights.round().astype(int))].reset_index(drop=True)
        columns = {name: d[column] for name, column in options.items()}
        return statistic(model.from_formula(formula, d, **columns).fit(disp=0))

    plan = data.boot(2, seed=0).weighted(lambda rng, n: rng.multinomial(n, np.full(n, 1 / n)))
    with quietly():
        result = plan.pairs(formula, model=model, model_kwargs=options, statistic=statistic)
        expected = [by_hand(*sample) for sample in plan.samples()]
    np.testing.assert_allclose(result.replicates, expected, rtol=1e-4)


@pytest.mark.parametrize(("formula", "model"), [("hit ~ x", sm.Logit), ("y ~ x", sm.QuantReg)])
def test_fitted_values_of_a_weighted_refit(data, formula, model):
    def statistic(fit):
        return [fit.fittedvalues.mean(), fit.params @ [1, data.x.mean()]]

    with one_warning("fittedvalues takes each row once"):
        result = data.boot(3, seed=0).bayesian().pairs(formula, model=model, statistic=statistic)
    assert_same(result.replicates[0], result.replicates[1])


def test_fits_carry_the_labels_and_columns_of_their_rows(data):
    def statistic(fit):
        frame = fit.model.data.frame
        return [fit.resid.groupby(frame.g).std()["a"], fit.resid.groupby(data.g).std()["a"]]

    plan = data.boot(3, seed=0)
    result = plan.pairs("y ~ x", statistic=statistic)
    expected = [smf.ols("y ~ x", d).fit().resid[d.g == "a"].std() for d in plan.samples()]
    assert_same(result.replicates, np.transpose([expected, expected]))
    pd.testing.assert_series_equal(result.fit.resid, smf.ols("y ~ x", data).fit().resid)
    drawn = plan.wild(
        "y ~ x", statistic=lambda f: [f.model.data.frame.y.std(), f.model.endog.std(ddof=1)]
    )
    assert_same(drawn.replicates[0], drawn.replicates[1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: p.pairs("hit ~ x", model=sm.Probit, model_kwargs={"exposure": "w"}), "ignore"),
        (lambda p: p.pairs("k ~ x", model=sm.GLMGam), "GLMGam"),
        (lambda p: p.pairs("w ~ x", model=sm.PHReg).predict(NEW), "PHReg has none"),
        (lambda p: p.prediction_error("w ~ x", model=sm.PHReg), "PHReg has none"),
        (lambda p: p.simulate("k ~ x", model=partial(sm.Poisson)), "class itself"),
    ],
)
def test_what_a_model_cannot_do_is_refused_by_name(data, call, message):
    with pytest.raises(TypeError, match=message):
        call(data.boot(3, seed=0))


@pytest.mark.parametrize(
    ("model", "options"),
    [(sm.OLS, {"q": 0.9}), (sm.GLM, {"family": POISSON()}), (sm.WLS, {"weights": 2})],
)
def test_options_that_a_fit_would_ignore(data, model, options):
    with one_warning(f"fit ignores '{next(iter(options))}'"):
        data.boot(3, seed=0).pairs("k ~ x", model=model, fit_kwargs=options)


def test_simulation_with_frequency_weights_keeps_the_scale(data):
    options = {"model": sm.GLM, "model_kwargs": {"freq_weights": "tries", "missing": "drop"}}
    result = data.boot(20, seed=0).simulate("y ~ x", statistic=lambda fit: fit.scale, **options)
    assert result.replicates.mean() == pytest.approx(result.estimate, rel=0.06)  # 4 errors


def test_a_new_count_is_whole_whatever_its_frequency_weight(data):
    options = {"model": sm.GLM, "model_kwargs": {"freq_weights": "tries", "family": POISSON()}}
    with quietly():
        drawn = data.boot(3, seed=0).simulate("k ~ x", **options).predict(kind="observation")
    assert (drawn.replicates % 1 == 0).all(axis=None)


class WeightedAtFit:
    def __init__(self, endog, exog):
        self.endog, self.exog = endog, exog

    def fit(self, sample_weight):
        return sm.WLS(self.endog, self.exog, np.asarray(sample_weight)).fit()


def test_arrays_given_to_fit_follow_their_rows(data):
    data.iloc[::10, 0] = np.nan
    plan = data.groupby("g").boot(3, seed=0)
    with quietly():
        result = plan.pairs("y ~ x", model=WeightedAtFit, fit_kwargs={"sample_weight": data.w})
        expected = plan.pairs("y ~ x", model=sm.WLS, model_kwargs={"weights": "w"})
    assert_same(result.replicates, expected.replicates)


def test_groups_of_a_covariance_drop_out_with_incomplete_rows(data):
    def clustered(d):
        return {"cov_type": "cluster", "cov_kwds": {"groups": d.tries}}

    data.iloc[::10, 0] = np.nan
    with one_warning("leaves out 12 rows"):
        result = data.boot(3, seed=0, cluster="tries").wild("y ~ x", fit_kwargs=clustered(data))
    complete = data.dropna()
    assert_same(result.fit.bse, smf.ols("y ~ x", complete).fit(**clustered(complete)).bse)
