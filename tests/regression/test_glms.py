"""Batched GLMs, against statsmodels on each resample."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pdboot._regression.refits import RefitLoop
from tests.helpers import quietly

F = sm.families
L = sm.families.links


def glm(family, **options):
    return {"model": sm.GLM, "model_kwargs": {"family": family, **options}}


MODELS = {
    "logit": ("hit", {"model": sm.Logit, "model_kwargs": {"offset": "z"}}),
    "probit": ("hit", {"model": sm.Probit}),
    "poisson": ("k", {"model": sm.Poisson, "model_kwargs": {"exposure": "w", "offset": "z"}}),
    "trials": ("wins + losses", glm(F.Binomial())),
    "binomial probit": ("hit", glm(F.Binomial(L.Probit()), freq_weights="tries")),
    "cloglog": ("hit", glm(F.Binomial(L.CLogLog()))),
    "rates": ("k", glm(F.Poisson(), exposure="w")),
    "root": ("k", glm(F.Poisson(L.Sqrt()))),
    "negative binomial": ("k", glm(F.NegativeBinomial(alpha=0.5))),
    "gamma": ("cost", glm(F.Gamma(L.Log()), var_weights="w")),
    "inverse": ("cost", glm(F.Gamma())),
    "inverse gaussian": ("cost", glm(F.InverseGaussian(L.Log()))),
    "gaussian": ("cost", glm(F.Gaussian(), var_weights="w")),
    "tweedie": ("k", glm(F.Tweedie(var_power=1.5))),
}
PLANS = {
    "strata": lambda d, **how: d.boot(strata="g", **how),
    "clusters": lambda d, **how: d.boot(cluster="firm", **how),
    "groups": lambda d, **how: d.groupby("g").boot(**how),
    "blocks": lambda d, **how: d.boot(**how).blocks(5),
    "bayesian": lambda d, **how: d.boot(cluster="firm", **how).bayesian(),
}


def sample(rng, n):
    d = pd.DataFrame({"x": rng.uniform(-1, 1, n), "z": rng.normal(0, 0.3, n)})
    d["w"] = rng.uniform(0.5, 3, n)
    d["g"] = np.resize(["a", "b"], n)
    d["firm"] = rng.integers(0, 20, n)
    d["hit"] = (d.x + rng.logistic(size=n) > 0).astype(int)
    d["k"] = rng.poisson(2 * d.w * np.exp(d.x / 2))
    d["cost"] = rng.gamma(8, np.exp(d.x / 3))
    d["tries"] = rng.integers(1, 4, n)
    d["wins"] = rng.binomial(d.tries, 0.5 + d.x / 4)
    d["losses"] = d.tries - d.wins
    return d


@pytest.fixture
def data(rng):
    return sample(rng, 120)


@pytest.fixture
def refits(monkeypatch):
    """Grows by one for each resample that statsmodels is given."""
    calls = []
    call = RefitLoop.call
    monkeypatch.setattr(RefitLoop, "call", lambda *args: calls.append(1) or call(*args))
    return calls


def assert_close(batch, loop):
    np.testing.assert_allclose(np.asarray(batch, float), np.asarray(loop, float), 1e-5, 1e-5)


@pytest.mark.parametrize("verb", ["pairs", "simulate"])
@pytest.mark.parametrize("name", MODELS)
def test_each_model_equals_converged_refits(data, refits, name, verb):
    response, model = MODELS[name]

    def run(engine, **options):
        with quietly():
            method = getattr(data.boot(8, seed=0, engine=engine), verb)
            result = method(f"{response} ~ x", **model, **options)
            method = "studentized" if verb == "simulate" else "percentile"
            return result.replicates, result.ci(level=0.5, method=method)

    batch = run("batch")
    assert not refits
    loop = run("loop", fit_kwargs={"tol": 1e-12})
    assert_close(batch[0], loop[0])
    assert_close(batch[1], loop[1])


@pytest.mark.parametrize("name", PLANS)
def test_each_plan_equals_refits(data, refits, name):
    def run(engine):
        with quietly():
            plan = PLANS[name](data, B=8, seed=0, engine=engine)
            return plan.pairs("hit ~ x + z", model=sm.Logit).replicates

    batch = run("batch")
    assert not refits
    assert_close(batch, run("loop"))


def test_many_rows_and_replicates_equal_a_plain_loop(rng):
    def fit(rows):
        return sm.Logit(rows.hit.to_numpy(), sm.add_constant(rows.x.to_numpy())).fit(disp=0).params

    d = sample(rng, 2500)
    batch = d.boot(40, seed=0).pairs("hit ~ x", model=sm.Logit)
    assert_close(batch.replicates, d.boot(40, seed=0, engine="loop").run(fit).replicates)


@pytest.mark.parametrize("cluster", [None, "firm"])
def test_the_jackknife_and_predictions_need_no_refits(data, refits, cluster):
    def run(engine):
        with quietly():
            plan = data[:50].boot(30, seed=0, engine=engine, cluster=cluster)
            result = plan.pairs("k ~ x", model=sm.Poisson)
            return result.ci(level=0.8), result.predict({"x": [0.5]}).ci(level=0.8, method="bca")

    batch = run("batch")
    assert not refits
    for ours, refitted in zip(batch, run("loop"), strict=True):
        assert_close(ours, refitted)


@pytest.mark.parametrize("name", ["logit", "cloglog", "rates", "root"])
def test_resamples_with_no_fit_fail_as_in_the_loop(data, refits, name):
    response, model = MODELS[name]
    d = data[:60].assign(rare=lambda d: 1.0 * (d.index < 3))
    d.loc[:2, response] = [0, 1, 0]

    def run(engine, **options):
        with quietly():
            plan = d.boot(16, seed=0, engine=engine)
            return plan.pairs(f"{response} ~ x + rare", **model, **options).replicates

    batch = run("batch")
    assert 0 < batch["rare"].isna().sum() < 16
    assert batch.isna().equals(run("loop").isna())


def test_what_cannot_be_batched_is_named(data):
    class Own(sm.Logit):
        pass

    class OwnLink(L.Logit):
        pass

    plan = data.boot(5, engine="batch")
    for model, cause in [
        ({"model": Own}, "Own"),
        (glm(F.Binomial(OwnLink())), "link of your own"),
        ({"model": sm.Logit, "fit_kwargs": {"method": "bfgs"}}, "method="),
        ({"model": sm.Logit, "fit_kwargs": {"maxiter": 10}}, "maxiter="),
    ]:
        with pytest.raises(ValueError, match=cause):
            plan.pairs("hit ~ x", **model)
    with pytest.raises(ValueError, match="negative weight"):
        plan.weighted("normal").pairs("hit ~ x", model=sm.Logit)
