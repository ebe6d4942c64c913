"""Makes a weighted refit mean what the original fit means.

A scheme's weight says how many times a row counts. `Estimator.weighted` gets the right
coefficients from whichever model can take such weights. But WLS reads them as precisions,
a GLM stands in for Logit, and QuantReg gets scaled rows, so the rest of those results
would answer another question.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pdboot._regression.estimators import Estimator
from pdboot._types import Array


def as_original(estimator: Estimator, fit: Any, weights: Array, build: Callable[[], Any]) -> Any:
    """`build` gives the original kind of model for the same rows, with no scheme's weights."""
    if estimator.kind == "squares":
        return _least_squares(fit, weights)
    if estimator.is_a("QuantReg"):
        return _quantile(fit, weights, build())
    if estimator.is_a("DiscreteModel"):
        return _discrete(estimator, fit, build())
    return fit


def _least_squares(fit: Any, weights: Array) -> Any:
    model = fit.model
    results = fit._results
    n = weights.sum()
    precisions = model.whiten(np.ones(len(weights))) ** 2 / weights
    model.df_resid = results.df_resid = n - len(results.params)
    results._cache.update(
        nobs=n,
        df_resid=model.df_resid,
        scale=results.ssr / model.df_resid,
        llf=(weights @ np.log(precisions) - n * (np.log(2 * np.pi * results.ssr / n) + 1)) / 2,
    )
    return fit


def _quantile(fit: Any, weights: Array, model: Any) -> Any:
    results = fit._results
    results.model = model
    results._cache.clear()

    def loss(errors: Array) -> float:
        return float(weights @ (errors * (results.q - (errors < 0))))

    order = np.argsort(model.endog)
    place = np.searchsorted(weights[order].cumsum(), results.q * weights.sum())
    without_predictors = loss(model.endog - model.endog[order[place]])
    results._cache["prsquared"] = 1 - loss(results.resid) / without_predictors
    return fit


def _discrete(estimator: Estimator, glm_fit: Any, model: Any) -> Any:
    """The model's own results, for the GLM's weighted likelihood."""
    glm = glm_fit.model
    model.loglike = glm.loglike
    model.score = glm.score
    model.hessian = glm.hessian
    model.df_resid = glm.df_resid
    fit = estimator.fit(model, np.asarray(glm_fit.params))
    fit.set_null_options(llnull=glm_fit.llnull)
    fit._results.nobs = glm.wnobs
    return fit
