import itertools
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from tests.helpers import assert_same, one_warning, quietly, small_samples, statsmodels_data


@pytest.fixture
def data(rng):
    n = 60
    d = pd.DataFrame({"x": rng.uniform(0, 2, n), "z": rng.normal(size=n)})
    d["y"] = 1 + d.x - d.z + rng.normal(size=n) * (0.3 + d.x)
    d["w"], d["id"] = rng.uniform(0.5, 2, n), rng.permutation(n) % 10
    d["g"] = np.where(d.id < 5, "a", "b")
    d["hit"] = (rng.random(n) < stats.logistic.cdf(d.x - 1)).astype(int)
    d["k"] = rng.poisson(d.w * np.exp(d.x))
    return d


WLS = {"model": sm.WLS, "model_kwargs": {"weights": "w"}}
CASES = {
    "residuals": (lambda p: p.residuals, {}),
    "residuals in strata": (lambda p: p.residuals, {"strata": "g"}),
    "residuals in blocks": (lambda p: p.blocks().residuals, {}),
    "residuals by group": (lambda p: p.groupby("g").residuals, {}),
    "pairs": (lambda p: p.pairs, {}),
    "pairs of clusters": (lambda p: p.pairs, {"cluster": "id", "strata": "g"}),
    "pairs in strata": (lambda p: p.pairs, {"strata": "g"}),
    "pairs in blocks": (lambda p: p.blocks().pairs, {}),
    "pairs subsampled": (lambda p: p.subsample().pairs, {}),
    "pairs weighted": (lambda p: p.weighted().pairs, {}),
    "pairs Bayesian": (lambda p: p.bayesian().pairs, {"cluster": "id"}),
    "pairs by group": (lambda p: p.groupby("g").pairs, {}),
    "wild": (lambda p: p.wild, {}),
    "wild clusters": (lambda p: p.wild, {"cluster": "id"}),
    "wild by group": (lambda p: p.groupby("g").wild, {}),
    "simulate": (lambda p: p.simulate, {}),
}


@small_samples
@pytest.mark.parametrize("model", [{}, WLS], ids=["OLS", "WLS"])
@pytest.mark.parametrize("case", CASES)
def test_batches_equal_statsmodels_refits(data, case, model):
    verb, design = CASES[case]
    batch, loop = (
        verb(data.boot(49, seed=1, engine=engine, **design))("y ~ x + z", **model)
        for engine in ("batch", "loop")
    )
    assert_same(batch.replicates, loop.replicates)
    # Refits are not repeated for the sake of these schemes' adaptive rules.
    method = "percentile" if case in ("pairs in blocks", "pairs Bayesian") else None
    assert_same(batch.ci(method=method), loop.ci(), 1e-7)
    new = data.head(3)
    assert_same(batch.predict(new).ci(method=method), loop.predict(new).ci(), 1e-7)


def test_pairs_fits_the_plans_own_samples(data):
    plan = data.boot(20, seed=0, cluster="id")
    by_hand = [smf.wls("y ~ x", d, weights=d.w).fit().params for d in plan.samples()]
    assert_same(plan.pairs("y ~ x", **WLS).replicates, by_hand)


def test_an_ill_conditioned_design_stays_accurate():
    longley = statsmodels_data("longley")
    formula = "TOTEMP ~ GNPDEFL + GNP + UNEMP + ARMED + POP + YEAR"
    batch, loop = (longley.boot(50, seed=0, engine=e).residuals(formula) for e in ("batch", "loop"))
    assert ((batch.replicates - loop.replicates).abs() / batch.se).max().max() < 1e-6
    assert batch.estimate["YEAR"] == pytest.approx(1829.15146461355, rel=1e-9)  # NIST's value


def test_covariances_tend_to_their_closed_forms(data):
    fit, plan = smf.ols("y ~ x + z", data).fit(), data.boot(200_000, seed=0)
    for result, expected in [
        (plan.residuals("y ~ x + z", rescale=False), fit.ssr / 60 * fit.normalized_cov_params),
        (plan.simulate("y ~ x + z"), fit.cov_params()),
        (plan.wild("y ~ x + z", rescale=False), fit.cov_HC0),
        *((plan.wild("y ~ x + z", weights=w), fit.cov_HC2) for w in ("mammen", "webb", "normal")),
    ]:
        sd = np.sqrt(np.diag(expected))
        assert (
            np.abs((result.cov().to_numpy() - np.asarray(expected)) / np.outer(sd, sd)).max()
            < 0.015
        )


def test_studentized_normal_errors_give_the_t_interval(data):
    fit, result = smf.ols("y ~ x", data).fit(), data.boot(200_000, seed=0).simulate("y ~ x")
    np.testing.assert_allclose(result.ci()[["lower", "upper"]], fit.conf_int(), atol=0.01)
    new = pd.DataFrame({"x": [0.0, 3.0]})
    frame = fit.get_prediction(new).summary_frame()
    for kind, prefix in ("mean", "mean_ci"), ("observation", "obs_ci"):
        found = result.predict(new, kind=kind).ci()[["lower", "upper"]]
        np.testing.assert_allclose(found, frame.filter(like=prefix), atol=0.04)


def test_the_peak_of_a_parabola_keeps_the_batched_path(rng):
    x = rng.uniform(0, 2, 50)
    d = pd.DataFrame({"x": x, "y": -1 + 2 * x - x**2 + rng.normal(0, 0.2, 50)})

    def peak(fit):
        return -fit.params["x"] / (2 * fit.params["I(x ** 2)"])

    batch, loop = (
        d.boot(199, seed=0, engine=e).residuals("y ~ x + I(x**2)", statistic=peak)
        for e in ("auto", "loop")
    )
    assert batch.engine == "batch"
    assert "percentile" in repr(batch)
    assert_same(batch.replicates, loop.replicates)
    assert abs(batch.estimate - 1) < 3 * batch.se < 0.2


def test_a_statistic_that_reads_more_gets_real_fits(data):
    def statistic(fit):
        at = fit.predict(pd.DataFrame({"x": [1.0]})).iloc[0]
        return {"r2": getattr(fit, "rsquared", 0), "at": at}

    plan = data.boot(10, seed=0)
    result = plan.pairs("y ~ np.log(x)", statistic=statistic)
    assert "fit.predict" in result.engine_note
    by_hand = [statistic(smf.ols("y ~ np.log(x)", d).fit()) for d in plan.samples()]
    assert_same(result.replicates, pd.DataFrame(by_hand))


def _brute_force_pvalue(d, null, patterns):
    def t(y):
        fit = sm.OLS(y, design).fit(cov_type="cluster", cov_kwds={"groups": d.id})
        return abs((fit.params["x"] - null) / fit.bse["x"])

    design = sm.add_constant(d[["x", "z"]])
    residuals = sm.OLS(d.y - null * d.x, design.drop(columns="x")).fit().resid
    drawn = [t(d.y - residuals + residuals * np.array(v)[d.id]) for v in patterns]
    return np.mean(np.array(drawn) >= t(d.y) * (1 - 1e-9))


def test_wild_cluster_pvalues_equal_enumeration(data):
    d = data.assign(id=data.id % 8)
    result = d.boot(cluster="id").wild("y ~ x + z")
    patterns = list(itertools.product([1, -1], repeat=8))
    assert result.B == 256
    for null in (0, 0.6, 1.7):
        assert result.pvalue(null)["x"] == _brute_force_pvalue(d, null, patterns)
    _, lower, upper = result.ci(0.9).loc["x"]
    for inside, outside in (lower + 1e-6, lower - 1e-6), (upper - 1e-6, upper + 1e-6):
        assert result.pvalue(outside)["x"] <= 0.1 < result.pvalue(inside)["x"]


@pytest.mark.parametrize("weights", ["rademacher", "webb"])
def test_wild_cluster_pvalues_agree_with_wildboottest(data, weights):
    d = data.assign(id=np.arange(60) % 20, y=data.y - 0.7 * data.x)
    with quietly():
        peer = pytest.importorskip("wildboottest.wildboottest").wildboottest
        model = smf.ols("y ~ x + z", d)
        expected = peer(model, 20_000, d.id, "x", weights, seed=1, show=False, parallel=False)
    found = d.boot(20_000, seed=0, cluster="id").wild("y ~ x + z", weights=weights).pvalue()
    assert found["x"] == pytest.approx(float(expected["p-value"].iloc[0]), abs=0.015)


def test_wild_studentized_uses_robust_errors(data):
    result = data.boot(99, seed=0).wild("y ~ x")
    by_refits = result.ci(method="studentized", se=lambda fit: fit.HC0_se)
    assert_same(result.ci(method="studentized"), by_refits)


def test_four_clusters(data):
    with one_warning("16 sign patterns.*webb"):
        result = data.assign(id=data.id % 4).boot(cluster="id").wild("y ~ x")
    assert result.B == len(result.replicates.drop_duplicates()) == 16
    assert result.ci().lower.eq(-np.inf).all()
    assert result.ci().upper.eq(np.inf).all()


def test_resamples_that_lose_a_level_fail(engine):
    d = pd.DataFrame({"y": [1, 2, 3, 5, 6, 7, 10, 12], "g": list("aabbbccc")})
    plan = d.boot(300, seed=0, engine=engine)
    with one_warning("singular"):
        result = plan.pairs("y ~ g")
    lost = [sample.g.nunique() < 3 for sample in plan.samples()]
    assert result.replicates.isna().all(axis=1).tolist() == lost
    assert (result.failed == sum(lost)).all()


@pytest.mark.parametrize(
    "model",
    [{"model": sm.Logit}, {"model": sm.GLM, "model_kwargs": {"family": sm.families.Binomial()}}],
)
def test_separated_resamples_fail(model):
    plan = pd.DataFrame({"x": range(1, 7), "y": [0, 0, 1, 0, 1, 1]}).boot(150, seed=0)
    with one_warning("failed"):
        result = plan.pairs("y ~ x", **model)
    assert result.estimate["x"] == pytest.approx(1.214028)
    overlap = [
        d.x[d.y == 1].min() < d.x[d.y == 0].max() and d.x[d.y == 0].min() < d.x[d.y == 1].max()
        for d in plan.samples()
    ]
    assert result.replicates.x.notna().tolist() == overlap


@pytest.mark.parametrize("verb", ["pairs", "wild"])
def test_a_missing_row_is_as_if_dropped(data, verb):
    d = data.set_axis(np.arange(60) // 2).astype({"x": "Float64"})
    d.iloc[7, 0] = pd.NA
    with one_warning("leaves out 1 row\\."):
        found = getattr(d.boot(99, seed=0, cluster="id"), verb)("y ~ x", **WLS)
    dropped = getattr(d.dropna().boot(99, seed=0, cluster="id"), verb)("y ~ x", **WLS)
    assert_same(found.ci(), dropped.ci())


def test_local_functions_and_arrays_are_found(data):
    def double(values):
        return 2 * values

    outside = data.z.to_numpy()  # noqa: F841
    plan = data.boot(50, seed=0).groupby("g")
    found = plan.pairs("y ~ double(x) + outside")
    assert_same(found.replicates, plan.pairs("y ~ I(2 * x) + z").replicates)
    copy = pickle.loads(pickle.dumps(found))
    assert_same(copy.ci(), found.ci())
    assert_same(copy.fit["b"].params, found.estimate["b"])


@pytest.mark.parametrize("model", [sm.QuantReg, sm.RLM])
def test_skewed_errors_leave_the_intercept_centred(rng, model):
    d = pd.DataFrame({"x": rng.normal(size=200), "y": rng.exponential(size=200)})
    with quietly():
        result = d.boot(100, seed=0).residuals("y ~ x", model=model)
    assert abs(result.bias["Intercept"]) < 0.5 * result.se["Intercept"]


def _glm(family, **options):
    return {"model": sm.GLM, "model_kwargs": {"family": family, **options}}


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("hit ~ x", {"model": sm.Logit}),
        ("hit ~ x", {"model": sm.Probit}),
        ("k ~ x", {"model": sm.Poisson, "model_kwargs": {"exposure": "w"}}),
        ("k ~ x", _glm(sm.families.Poisson(), exposure="w")),
        ("k ~ x", _glm(sm.families.NegativeBinomial(alpha=0.5))),
        ("k + id ~ x", _glm(sm.families.Binomial())),
        ("w ~ x", _glm(sm.families.Gamma(sm.families.links.Log()))),
        ("w ~ x", _glm(sm.families.InverseGaussian(sm.families.links.Log()))),
        ("k ~ x", _glm(sm.families.Tweedie(var_power=1.5))),
        ("y ~ x", _glm(sm.families.Gaussian(), var_weights="w")),
        ("y ~ x", {"model": sm.GLS, "model_kwargs": {"sigma": 0.5 * np.eye(180) + 0.5}}),
    ],
)
def test_simulation_gives_the_models_standard_errors(data, formula, model):
    d = pd.concat([data.assign(id=data.id + 1)] * 3)
    result = d.boot(200, seed=0).simulate(formula, **model)
    np.testing.assert_allclose(result.se, result.fit.bse, rtol=0.2)  # 4 Monte Carlo errors
    assert (result.bias.abs() < 0.4 * result.se).all()


@pytest.mark.parametrize(
    ("formula", "model"),
    [("hit ~ x", sm.Logit), ("hit ~ x", sm.Probit), ("k ~ x", sm.Poisson), ("y ~ x", sm.QuantReg)],
)
def test_whole_weights_equal_repeated_rows(data, formula, model):
    def draw(rng, n):
        return rng.multinomial(n, np.full(n, 1 / n))

    plan = data.iloc[:59].boot(3, seed=0).weighted(draw)
    with quietly():
        found = plan.pairs(formula, model=model).replicates
        repeated = (d.loc[d.index.repeat(w.round().astype(int))] for d, w in plan.samples())
        expected = [model.from_formula(formula, d).fit(disp=0).params for d in repeated]
    np.testing.assert_allclose(found, expected, atol=2e-3)


class Ridge:
    def __init__(self, endog, exog):
        self.endog, self.exog = endog, exog

    def fit(self):
        gram = self.exog.T @ self.exog + np.eye(self.exog.shape[1])
        self.params = np.linalg.solve(gram, self.exog.T @ self.endog)
        self.fittedvalues = self.exog @ self.params
        return self


def test_a_model_of_ones_own_on_workers(data):
    plan = data.boot(40, seed=0, n_jobs=2)
    result = plan.pairs("y ~ x", model=Ridge)
    by_hand = [Ridge(d.y, np.c_[np.ones(60), d.x]).fit().params for d in plan.samples()]
    assert_same(result.replicates, by_hand)
    assert list(result.estimate.index) == ["Intercept", "x"]
    assert_same(result.predict({"x": 1}).replicates, np.sum(by_hand, axis=1))


def test_predictions_code_new_rows_as_the_fit_did(data):
    result = data.boot(99, seed=0).residuals("y ~ center(x) + g")
    new = pd.DataFrame({"x": [1.0, np.nan, 2.0], "g": "b"}, list("pqr"))
    with one_warning("NaN on the original data for 'q'"):
        curve = result.predict(new)
    pd.testing.assert_series_equal(curve.estimate, result.fit.predict(new))
    assert_same(result.predict().estimate, result.fit.fittedvalues)


def test_predictions_of_a_count_model(data):
    options = {"model": sm.Poisson, "model_kwargs": {"exposure": "w"}}
    result = data.boot(60, seed=0).simulate("k ~ x", **options)
    new = pd.DataFrame({"x": [1.0], "w": [10.0]})
    assert_same(result.predict(new).replicates, 10 * np.exp(result.replicates.sum(axis=1)))
    counts = result.predict(new, kind="observation")
    assert (counts.replicates % 1 == 0).all().all()
    assert_same(
        counts.extend(70).replicates, result.extend(70).predict(new, kind="observation").replicates
    )
    with pytest.raises(ValueError, match="need their own exposure"):
        result.predict({"x": [1]})


def test_counts_are_expanded(data):
    expanded = data.loc[data.index.repeat(data.k)]
    assert_same(
        data.boot(50, seed=0, counts="k").pairs("y ~ x").ci(),
        expanded.boot(50, seed=0).pairs("y ~ x").ci(),
    )


def test_a_group_with_no_fit_leaves_the_others(data):
    d = pd.concat([data, data.head(2).assign(g="c")])
    with one_warning("'c' has no fit"):
        found = d.groupby("g").boot(99, seed=0).residuals("y ~ x").ci()
    assert found.loc["c"].isna().all().all()
    assert_same(found.drop("c"), data.groupby("g").boot(99, seed=0).residuals("y ~ x").ci())


def test_an_xarray_dataset(data):
    found = data.to_xarray().boot(99, seed=0).pairs("y ~ x").ci()
    assert_same(found, data.boot(99, seed=0).pairs("y ~ x").ci())


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda d: d.boot.residuals("y ~ xx"),
            KeyError,
            "'xx' is not in the data. Did you mean 'x'",
        ),
        (lambda d: d.boot.residuals("g ~ x"), TypeError, "response 'g' must be numeric"),
        (lambda d: d.boot.residuals("x + z"), ValueError, "must have a response"),
        (lambda d: d.boot.residuals("y ~ x + I(2*x)"), ValueError, "singular: 'I.2 . x.'"),
        (lambda d: d.boot.pairs("y ~ x", model=sm.MixedLM), TypeError, "MixedLM is not supported"),
        (lambda d: d.boot.pairs("y ~ x", model="OLS"), TypeError, "not supported"),
        (lambda d: d.boot.pairs("y ~ x", model=smf.ols), TypeError, "class such as sm.OLS"),
        (lambda d: d.boot.pairs("y ~ x", model=lambda y, x: 1), TypeError, "params and fitted"),
        (lambda d: d.boot.residuals("hit ~ x", model=sm.Logit), TypeError, "simulate.. or pairs"),
        (lambda d: d.boot.wild("k ~ x", model=sm.GLM), TypeError, "simulate.. or pairs"),
        (lambda d: d.boot.simulate("y ~ x", model=sm.RLM), TypeError, "no distribution"),
        (lambda d: d.boot(cluster="id").pairs("y ~ C(id)"), ValueError, "Use wild"),
        (lambda d: d.boot(cluster="id").residuals("y ~ x"), ValueError, "Use wild"),
        (lambda d: d.boot(strata="g").wild("y ~ x"), ValueError, "strata"),
        (lambda d: d.boot.bayesian().residuals("y ~ x"), ValueError, "Bayesian"),
        (lambda d: d.boot.bayesian().pairs("y ~ x", model=sm.RLM), TypeError, "no weights"),
        (lambda d: d.boot.pairs("y ~ x", model_kwargs={"weights": "w"}), TypeError, "sm.WLS"),
        (lambda d: d.assign(w=0).boot.pairs("y ~ x", **WLS), ValueError, "positive"),
        (lambda d: d.assign(x=["1,5", "2,0"] * 30).boot.pairs("y ~ x"), TypeError, "'x'.*decimal"),
        (lambda d: d.assign(y=["1,5", "2,0"] * 30).boot.pairs("y ~ x"), TypeError, "'y'.*decimal"),
        (
            lambda d: d.assign(hit=d.x > 1).boot.pairs("hit ~ x", model=sm.Logit),
            ValueError,
            "separate",
        ),
        (lambda d: d.boot(engine="batch").pairs("y ~ x", model=sm.RLM), ValueError, "RLM"),
        (lambda d: d.boot(9).residuals("y ~ x").ci(method="bca"), ValueError, "not valid"),
        (lambda d: d.boot(9).pairs("y ~ x").predict({"z": [1]}), KeyError, "'x'"),
        (lambda d: d.boot(99).pairs("y ~ g").predict({"g": ["c"]}), ValueError, "'c'"),
    ],
)
def test_errors_name_the_cause(data, call, error, message):
    with pytest.raises(error, match=message):
        call(data)


def test_new_observations_may_lie_to_one_side_of_a_fitted_quantile(rng):
    data = pd.DataFrame(rng.normal(size=(200, 2)), columns=["x", "y"])
    with quietly():  # a few refits may not converge
        result = data.boot(199, seed=0).residuals(
            "y ~ x", model=sm.QuantReg, fit_kwargs={"q": 0.95}
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\d+ of 199 replicates failed.*\Z")
        new = result.predict({"x": [0]}, kind="observation")
        new.transform(lambda y: 2 * y)
    assert (new.bias / new.se).item() == pytest.approx(-stats.norm.ppf(0.95), abs=0.4)


def test_a_function_of_new_observations_keeps_their_interval(data):
    new = data.boot(199, seed=0).pairs("y ~ x").predict({"x": [1]}, kind="observation")
    assert_same(new.transform(lambda y: 2 * y).ci(), 2 * new.ci())
