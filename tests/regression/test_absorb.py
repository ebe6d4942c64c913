"""`absorb=` against the regression with dummies."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pdboot  # noqa: F401

SLOPES = ["x", "z"]
BOTH = ["firm", "year"]
WEIGHTED = {"model": sm.WLS, "model_kwargs": {"weights": "w"}}


@pytest.fixture(scope="module")
def panel():
    """Unbalanced and shuffled, with a firm that has one row and a year that has one firm."""
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"firm": np.repeat(np.arange(12), 6), "year": np.tile(np.arange(6), 12)})
    d = pd.concat([d.sample(55, random_state=0), pd.DataFrame({"firm": [12, 3], "year": [0, 6]})])
    d = d.reset_index(drop=True)
    noise = rng.normal(size=(4, len(d)))
    d["x"] = noise[0] + d.firm / 3 + d.year**2 / 9
    d["z"] = noise[1] - d.year
    d["y"] = d.x / 2 + np.sin(d.firm) * 4 + d.year + noise[2] * (1 + d.firm % 3)
    return d.assign(w=np.exp(noise[3] / 2), shift=rng.choice(list("abc"), len(d)), area=d.firm // 2)


def with_dummies(absorb):
    return "y ~ x + z + " + " + ".join(f"C({name})" for name in absorb)


def slopes(d, absorb, weights=1.0):
    dummies = [np.asarray(d[name])[:, None] == np.unique(d[name]) for name in absorb]
    roots = np.sqrt(np.ones(len(d)) * np.asarray(weights))
    design = np.column_stack([d.x, d.z, *dummies]) * roots[:, None]
    return np.linalg.lstsq(design, d.y * roots, rcond=1e-10)[0][:2]


@pytest.mark.filterwarnings("ignore")  # about the dummies' own outputs
@pytest.mark.parametrize(
    ("verb", "cluster", "absorb", "options"),
    [
        ("residuals", None, BOTH, {}),
        ("residuals", None, ["firm"], WEIGHTED),
        ("wild", "firm", ["firm"], {}),
        ("wild", "firm", BOTH, {}),
        ("wild", "area", ["year", "shift", "firm"], WEIGHTED | {"weights": "webb"}),
        ("wild", "year", BOTH, {"weights": "normal"}),
        ("wild", None, BOTH, {}),
    ],
)
def test_new_responses_match_the_dummies(panel, verb, cluster, absorb, options):
    run = getattr(panel.boot(99, cluster=cluster, seed=0), verb)
    result = run("y ~ x + z", absorb=absorb, **options)
    expected = run(with_dummies(absorb), **options)
    assert list(result.estimate.index) == SLOPES
    assert_allclose(result.replicates, expected.replicates[SLOPES], atol=1e-9)
    assert_allclose(result.fit.bse, expected.fit.bse[SLOPES])
    assert_allclose(result.pvalue(), expected.pvalue()[SLOPES])
    for method in (None, "studentized"):
        limits = expected.ci(0.8, method=method).loc[SLOPES]
        assert_allclose(result.ci(0.8, method=method), limits, rtol=1e-6)


@pytest.mark.parametrize("engine", ["batch", "loop"])
@pytest.mark.parametrize(
    ("cluster", "absorb", "options"),
    [
        ("firm", ["firm"], {}),
        ("firm", ["firm", "year", "area"], {}),
        ("area", ["year", "firm", "shift"], WEIGHTED),
        ("year", BOTH, WEIGHTED),
        (None, BOTH, {}),
    ],
)
def test_pairs_is_the_refit_of_each_sample(panel, cluster, absorb, options, engine):
    plan = panel.boot(12, cluster=cluster, seed=0, engine=engine)
    result = plan.pairs("y ~ x + z", absorb=absorb, **options)
    expected = [slopes(d, absorb, d.w if options else 1.0) for d in plan.samples()]
    assert_allclose(result.replicates, expected, atol=1e-9)


@pytest.mark.parametrize("cluster", ["firm", "year", None])
def test_the_jackknife_removes_the_effects_again(panel, cluster):
    plan = panel.boot(199, cluster=cluster, seed=0)
    expected = plan.run(lambda d: slopes(d, BOTH)).ci(0.8, method="bca")
    assert_allclose(plan.pairs("y ~ x + z", absorb=BOTH).ci(0.8, method="bca"), expected, 1e-6)


@pytest.mark.parametrize("cluster", ["firm", None])
def test_a_weight_scheme(panel, cluster):
    plan = panel.boot(8, cluster=cluster, seed=0).bayesian()
    expected = plan.run(lambda d, weights: slopes(d, BOTH, weights)).replicates
    assert_allclose(plan.pairs("y ~ x + z", absorb=BOTH).replicates, expected, atol=1e-9)


@pytest.mark.parametrize("verb", ["residuals", "wild"])
def test_the_loop_and_a_pickled_copy_agree(panel, verb):
    batch, loop = (
        getattr(panel.boot(49, seed=0, engine=engine), verb)("y ~ x", absorb=BOTH, **WEIGHTED)
        for engine in ("batch", "loop")
    )
    assert_allclose(loop.ci(0.8), batch.ci(0.8), 1e-6)
    assert_allclose(pickle.loads(pickle.dumps(batch)).replicates, loop.replicates)


def test_groups_index_levels_and_missing_values(panel):
    d = panel.assign(half=panel.firm % 2, year=panel.year.where(panel.index != 4))
    d.loc[9, "x"] = np.nan
    with pytest.warns(UserWarning, match="absorb= leaves out 2 rows"):
        result = d.set_index("firm").groupby("half").boot(9, seed=0).wild("y ~ x + z", absorb=BOTH)
    expected = [slopes(part, BOTH) for _, part in d.dropna().groupby("half")]
    assert_allclose(np.ravel(result.estimate), np.ravel(expected))


@pytest.mark.parametrize("engine", ["batch", "loop"])
def test_a_resample_that_absorbs_the_regressor_fails(panel, engine):
    d = panel.assign(treated=((panel.firm < 3) & (panel.year > 2)).astype(float))
    plan = d.boot(60, cluster="firm", seed=0, engine=engine)
    untreated = sum(not sample.treated.any() for sample in plan.samples())
    with pytest.warns(UserWarning, match="fail"):
        result = plan.pairs("y ~ treated", absorb=BOTH)
    assert result.replicates.isna().to_numpy().sum() == untreated > 0


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("y ~ x + area", {}, ValueError, "effects absorb 'area'"),
        ("y ~ x + I(firm + 1e6 * year)", {}, ValueError, r"effects absorb 'I\(firm"),
        ("y ~ x + I(x + year)", {}, ValueError, r"'I\(x \+ year\)' is a combination"),
        ("y ~ 1", {}, ValueError, "no slope"),
        ("y ~ I(x * np.inf)", {}, ValueError, "infinite"),
        ("y ~ x", {"absorb": "w"}, ValueError, "too few for 57 effects"),
        ("y ~ x", {"absorb": "frim"}, KeyError, "absorb: 'frim'"),
        ("y ~ x", {"absorb": []}, TypeError, "list of names"),
        ("y ~ x", {"model": sm.RLM}, TypeError, "not model=RLM"),
        ("y ~ x", {"fit_kwargs": {"cov_type": "HC1"}}, TypeError, "fit_kwargs"),
        ("y ~ x", {"statistic": lambda fit: fit.rsquared}, ValueError, "fit.rsquared needs"),
    ],
)
def test_refusals(panel, formula, options, error, message):
    with pytest.raises(error, match=message):
        panel.boot(9).pairs(formula, **{"absorb": BOTH} | options)


def test_predict_is_refused(panel):
    with pytest.raises(ValueError, match=r"predict\(\) needs the effects"):
        panel.boot(9, seed=0).wild("y ~ x", absorb="firm").predict()


@pytest.mark.filterwarnings("ignore")  # about the dummies' own outputs
@pytest.mark.parametrize(("verb", "cluster"), [("wild", "firm"), ("residuals", None)])
def test_questions_after_the_fit_match_the_dummies(panel, verb, cluster):
    run = getattr(panel.boot(99, cluster=cluster, seed=0), verb)
    result = run("y ~ x * z", absorb=BOTH)
    expected = run("y ~ x * z + C(firm) + C(year)")
    assert_allclose(result.linear("x + z").ci(0.8), expected.linear("x + z").ci(0.8), 1e-6)
    assert_allclose(result.effects().ci(0.8), expected.effects(SLOPES).ci(0.8), 1e-6)
    test, expected_test = (each.test("x = 0.5, z = 0") for each in (result, expected))
    assert_allclose(test.statistic, expected_test.statistic)
    assert test.pvalue == expected_test.pvalue


def test_an_absorbed_variable_has_no_marginal_effect(panel):
    result = panel.boot(199, seed=0).wild("y ~ x + x:area", absorb="firm")
    with pytest.raises(ValueError, match="effects absorb 'area'"):
        result.effects()
