"""What one row adds to the score and the information of a generalised linear model."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pdboot._regression.fitted import Fitted
from pdboot._types import Array

# From linear predictors and responses, to the slope of the log likelihood and its curvature.
# The curvature is NaN where a mean is out of range. Both are for a weight and a scale of 1.
Terms: TypeAlias = Callable[[Array, Array], tuple[Array, Array]]

_MODELS = ("GLM", "Logit", "Probit", "Poisson")
_ONTO_UNIT_INTERVAL = ("logit", "probit", "cloglog", "loglog", "cauchy")
_MARGIN = 1e-4  # a mean this near the end of its range may be held there
_MOST_PROBIT = 8.125  # statsmodels keeps a probability one rounding error from 0 and 1
_ROOT_2_PI = np.sqrt(2 * np.pi)


def is_glm(fitted: Fitted) -> bool:
    """A subclass may have another likelihood, so it is not one."""
    model = fitted.estimator.model
    return fitted.estimator.name in _MODELS and _is_of_statsmodels(model)


def why_refit(fitted: Fitted) -> str | None:
    """Why these terms cannot stand in for a GLM's own fit."""
    for name, value in fitted.estimator.fit_options.items():
        if not _keeps_the_maximum(name, value):
            return f"a fit with {name}= in fit_kwargs"
    if fitted.estimator.name == "Probit" and (fitted.observed % 1).any():
        return "Probit with a fractional response"
    if fitted.estimator.name == "GLM":
        family = fitted.parsed.family
        if not all(_is_of_statsmodels(type(part)) for part in (family, family.link)):
            return "a family or link of your own"
    return None


def _is_of_statsmodels(model: Any) -> bool:
    return isinstance(model, type) and model.__module__.startswith("statsmodels")


def _keeps_the_maximum(name: str, value: Any) -> bool:
    """Whether a fit option still asks for a converged fit, with the usual standard errors."""
    if name == "maxiter":
        return bool(value >= 35)
    if name == "tol":
        return bool(value <= 1e-8)
    return name == "disp" or (name == "scale" and str(value).lower() == "x2")


def terms_of(fitted: Fitted) -> Terms:
    if fitted.estimator.name != "GLM":
        return {"Logit": _logit, "Probit": _probit, "Poisson": _poisson}[fitted.estimator.name]
    family = fitted.parsed.family
    names = type(family).__name__, type(family.link).__name__.lower()
    written_out: dict[tuple[str, str], Terms] = {
        ("Binomial", "logit"): _logit,
        ("Binomial", "probit"): _binomial_probit,
        ("Poisson", "log"): _poisson,
    }
    return written_out.get(names, partial(_of_family, family, *_range_of_means(*names)))


def _range_of_means(family: str, link: str) -> tuple[float, float]:
    if family == "Gaussian" or link in _ONTO_UNIT_INTERVAL:
        return -np.inf, np.inf
    is_positive = link == "log" or family in ("Gamma", "InverseGaussian")
    return 0 if is_positive else _MARGIN, 1 - _MARGIN if family == "Binomial" else np.inf


def _logit(predictors: Array, response: Array) -> tuple[Array, Array]:
    means = np.negative(predictors)
    np.exp(means, out=means)
    means += 1
    np.divide(1, means, out=means)
    curvature = 1 - means
    curvature *= means
    return response - means, curvature


def _poisson(predictors: Array, response: Array) -> tuple[Array, Array]:
    means = np.exp(predictors)
    return response - means, means


def _probit(predictors: Array, response: Array) -> tuple[Array, Array]:
    """With the observed curvature, from which Probit takes its standard errors."""
    from scipy.special import ndtr

    signs = 2 * response - 1
    slope = signs * _density(predictors) / ndtr(signs * predictors)
    return slope, slope * (slope + predictors)


def _binomial_probit(predictors: Array, response: Array) -> tuple[Array, Array]:
    """With the expected curvature, as in every GLM."""
    from scipy.special import ndtr

    predictors = predictors.clip(-_MOST_PROBIT, _MOST_PROBIT)
    means = ndtr(predictors)
    density = _density(predictors)
    gain = density / (means * (1 - means))
    return (response - means) * gain, density * gain


def _density(values: Array) -> Array:
    return np.asarray(np.exp(-0.5 * values**2) / _ROOT_2_PI)


def _of_family(
    family: Any, lowest: float, highest: float, predictors: Array, response: Array
) -> tuple[Array, Array]:
    means = family.link.inverse(predictors)
    stretch = family.link.deriv(means)
    gain = 1 / (stretch * family.variance(means))
    in_range = (means > lowest) & (means < highest)
    return (response - means) * gain, np.where(in_range, gain / stretch, np.nan)
