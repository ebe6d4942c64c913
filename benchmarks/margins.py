"""The size of `test`, and the coverage of `linear` and `effects`, with 8 clusters of 20 rows.

python -m benchmarks.margins [trials]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import pdboot
from benchmarks.timing import header, row

CLUSTERS = 8
ROWS = 20
FORMULA = "y ~ x + z + I(x ** 2)"
TRUE_NULL = "x = 1, z = 1"
TRUE_SUM = 2


def _data(seed):
    """Half the variance of each predictor, and of the error, is shared within a cluster."""
    rng = np.random.default_rng(seed)
    firm = np.repeat(np.arange(CLUSTERS), ROWS)
    x, z, error = rng.normal(size=(3, CLUSTERS))[:, firm] + rng.normal(size=(3, len(firm)))
    return pd.DataFrame({"firm": firm, "x": x, "z": z, "y": x + z + x**2 / 2 + error})


def _covers(result, truth):
    limits = result.ci().iloc[0]
    return limits["lower"] <= truth <= limits["upper"]


def _outcomes(result, true_effect):
    return [
        result.test(TRUE_NULL).pvalue <= 0.05,
        _covers(result.linear("x + z"), TRUE_SUM),
        _covers(result.effects("x"), true_effect),
    ]


def _statsmodels(fit, data):
    robust = fit.get_robustcov_results("cluster", groups=data.firm, use_t=True)
    combinations = [[0, 1, 1, 0], [0, 1, 0, 2 * data.x.mean()]]
    lower, upper = robust.t_test(combinations).conf_int().T
    truths = np.array([TRUE_SUM, 1 + data.x.mean()])
    rejects = robust.wald_test(TRUE_NULL, use_f=True, scalar=True).pvalue <= 0.05
    return [rejects, *((lower <= truths) & (truths <= upper))]


def _trial(seed):
    data = _data(seed)
    plan = data.boot(999, seed=seed, cluster="firm")
    wild = plan.wild(FORMULA)
    # Only pairs() speaks of the population's average effect; the others, of these rows'.
    return [
        _outcomes(wild, 1 + data.x.mean()),
        _outcomes(plan.pairs(FORMULA), 1),
        _statsmodels(wild.fit, data),
    ]


def main(trials=1000):
    warnings.simplefilter("ignore", pdboot.BootWarning)
    shares = 100 * np.mean([_trial(seed) for seed in range(trials)], axis=0)
    header("", "`test` rejects", "`linear` covers", "`effects` covers")
    for name, figures in zip(["`wild`", "`pairs`", "statsmodels"], shares, strict=True):
        row(name, *(f"{figure:.1f}" for figure in figures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
