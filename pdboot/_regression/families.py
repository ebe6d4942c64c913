"""Random responses from a fitted likelihood."""

from collections.abc import Callable
from functools import partial

import numpy as np

from pdboot import _stream
from pdboot._regression.estimators import Cases
from pdboot._regression.fitted import Fitted
from pdboot._schemes.weights import normal
from pdboot._types import Array

ResponseDraw = Callable[[np.random.Generator, Array], Array]  # responses around some means


def _gaussian(dispersion: Array, rng: np.random.Generator, means: Array) -> Array:
    return rng.normal(means, np.sqrt(dispersion))


def _gamma(dispersion: Array, rng: np.random.Generator, means: Array) -> Array:
    return np.asarray(rng.gamma(1 / dispersion, means * dispersion))


def _inverse_gaussian(dispersion: Array, rng: np.random.Generator, means: Array) -> Array:
    return rng.wald(means, 1 / dispersion)


def _poisson(dispersion: Array, rng: np.random.Generator, means: Array) -> Array:
    return np.asarray(rng.poisson(means / dispersion) * dispersion)


def _binomial(dispersion: Array, rng: np.random.Generator, means: Array) -> Array:
    trials = np.rint(1 / dispersion)
    return np.asarray(rng.binomial(trials.astype(np.int64), means) / trials)


def _negative_binomial(alpha: float, power: int, rng: np.random.Generator, means: Array) -> Array:
    size = means ** (2 - power) / alpha
    return np.asarray(rng.poisson(rng.gamma(size, means / size)), float)


def _tweedie(power: float, dispersion: Array, rng: np.random.Generator, means: Array) -> Array:
    """A Poisson number of gamma amounts."""
    events = rng.poisson(means ** (2 - power) / (dispersion * (2 - power)))
    scale = dispersion * (power - 1) * means ** (power - 1)
    return np.asarray(rng.gamma(events * (2 - power) / (power - 1), scale))


_BY_DISPERSION = {
    "Gaussian": _gaussian,
    "Gamma": _gamma,
    "InverseGaussian": _inverse_gaussian,
    "Poisson": _poisson,
    "Binomial": _binomial,
}


def distribution(fitted: Fitted, cases: Cases) -> ResponseDraw:
    """Draws one response for each of `cases`."""
    estimator = fitted.estimator
    if not estimator.is_statsmodels:
        raise TypeError(
            f"model={estimator.name} has no distribution to draw responses from. Pass a "
            "statsmodels class itself, with its options in model_kwargs; or use pairs()."
        )
    model = fitted.parsed
    if estimator.is_a("GLM"):
        return _of_family(fitted, cases)
    if estimator.is_a("BinaryModel", "Poisson"):
        return partial(_binomial if estimator.is_a("BinaryModel") else _poisson, np.ones(1))
    if estimator.is_a("NegativeBinomial"):
        alpha = 1 if model.loglike_method == "geometric" else fitted.coefficients[-1]
        return partial(_negative_binomial, alpha, 1 if model.loglike_method == "nb1" else 2)
    raise TypeError(
        f"{estimator.name} has no distribution to draw responses from. "
        + ("Use pairs()." if estimator.kind == "likelihood" else "Use residuals() or pairs().")
    )


def _of_family(fitted: Fitted, cases: Cases) -> ResponseDraw:
    family = fitted.parsed.family
    scale = float(fitted.fit.scale)
    name = type(family).__name__
    # A row with weights is the mean of that many observations.
    weights = cases.extras.get("var_weights", np.ones(1)) * cases.extras.get("freq_weights", 1)
    if np.ndim(cases.response) == 2:
        weights = weights * cases.response.sum(axis=1)
    if name == "Binomial" and (scale != 1 or (weights % 1).any()):
        raise ValueError("A quasi-binomial model has no distribution to draw from. Use pairs().")
    if name in _BY_DISPERSION:
        return partial(_BY_DISPERSION[name], scale / weights)
    if name == "Tweedie" and 1 < family.var_power < 2:
        return partial(_tweedie, family.var_power, scale / weights)
    if name == "NegativeBinomial" and scale == 1 and (weights == 1).all():
        return partial(_negative_binomial, family.alpha, 2)
    raise TypeError(f"Cannot draw responses from this {name} model. Use pairs().")


def simulator(fitted: Fitted) -> Callable[[Array], Array]:
    """Draws whitened errors for least squares, and otherwise the response as it was given."""
    if fitted.estimator.kind == "squares":
        return partial(normal_errors, fitted, len(fitted.means))
    return partial(_responses, distribution(fitted, fitted.cases), fitted)


def normal_errors(fitted: Fitted, count: int, keys: Array) -> Array:
    variance = fitted.residuals @ fitted.residuals / (len(fitted.means) - len(fitted.names))
    return np.asarray(np.sqrt(variance) * normal(_stream.uniforms(keys, count)))


def _responses(draw: ResponseDraw, fitted: Fitted, keys: Array) -> Array:
    values = np.array([draw(_stream.generator(key), fitted.means) for key in keys])
    if fitted.cases.response.ndim == 1:
        return values
    trials = fitted.cases.response.sum(axis=1, keepdims=True)
    return np.asarray(np.stack([values, 1 - values], axis=-1) * trials)
