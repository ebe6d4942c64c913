"""Calls that run, but do not mean what their author may think."""

import numpy as np
import pandas as pd
import pytest

import pdboot
from tests.helpers import assert_same, one_warning, quietly


@pytest.mark.parametrize("verb", ["ci", "summary", "band"])
@pytest.mark.parametrize("statistic", ["quantile", ["mean", "quantile"], pd.Series.quantile])
def test_a_level_after_quantile(law, verb, statistic):
    call = getattr(law.GPA.boot(199, seed=0), verb)
    with one_warning(rf"{verb}\(lambda d: d.quantile\(0.95\)\)"):
        limits = call(statistic, 0.95)
    assert_same(limits, call(statistic, level=0.95))


@pytest.mark.parametrize(
    "call",
    [
        lambda plan, level: plan.ci("mean", level),
        lambda plan, level: plan.summary(level=level),
        lambda plan, level: plan.band(level=level),
        lambda plan, level: plan.run("mean").ci(level),
        lambda plan, level: plan.run("mean").band(level),
        lambda plan, level: plan.jackknife("mean").ci(level),
        lambda plan, level: plan.jackknife("mean").summary(level),
        lambda plan, level: plan.pairs("GPA ~ LSAT").ci(level),
        lambda plan, level: plan.conformal("GPA ~ LSAT", {"LSAT": [600]}, level=level),
        lambda plan, level: pdboot.coverage(
            lambda rng: plan, "mean", 0, methods="normal", trials=2, level=level, B=9
        ),
    ],
)
def test_alpha_in_place_of_the_level(law, call):
    call(law.boot(99, seed=0), 0.5)
    with one_warning("use level=0.95"):
        call(law.boot(99, seed=0), 0.05)


@pytest.mark.parametrize("part", ["mean", ["mean", "std"], np.mean, lambda s: s.mean()])
def test_a_dict_written_for_agg(law, part):
    with one_warning(r"Use agg\({'GPA': 'mean'}\)"):
        law.boot(99, seed=0).se({"GPA": part})


def test_dicts_that_only_name_their_outputs(law):
    plan = law.boot(99, seed=0)
    assert plan.run({"GPA": lambda d: d["GPA"].mean()}).estimate["GPA"] == law.GPA.mean()
    plan.se({name: lambda d, name=name: d[name].mean() for name in law})
    plan.se({"average": "mean"})
    law[["GPA"]].boot(99, seed=0).se({"GPA": "mean"})
    law.rename(columns={"GPA": "mean"}).boot(99, seed=0).se({"mean": "mean"})


@pytest.mark.parametrize("extreme", ["min", "max"])
def test_percentile_limits_of_an_extreme(rng, extreme):
    from scipy import stats

    plan = pd.Series(rng.random(200)).boot(99, seed=0)
    for scheme in (plan.subsample(rate=1), plan.parametric(stats.uniform)):
        with quietly():
            result = scheme.run(extreme)
        result.ci()
        with one_warning('method="pivotal"'):
            result.ci(method="percentile")
        with one_warning('method="pivotal"'):
            result.pvalue(0.5, method="percentile")
    plan.subsample().ci("mean", method="percentile")


@pytest.mark.parametrize("name", ["mean", "std", "median", "skew"])
@pytest.mark.parametrize("dtype", [pd.SparseDtype(int, 0), pd.SparseDtype(float, 0)])
def test_sparse_columns(engine, dtype, name):
    dense = pd.DataFrame({"y": [0, 3, 0, 1, 0, 8, 5, 0, 2, 4, 7, 9]})
    for select in (lambda d: d, lambda d: d.y):
        plans = (select(d).boot(99, seed=0, engine=engine) for d in (dense.astype(dtype), dense))
        with quietly():
            assert_same(*(plan.ci(name) for plan in plans))
