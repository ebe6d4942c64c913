"""The model that a survey's plan fits: the same one, weighted by the sampling weights."""

from dataclasses import replace

import numpy as np

from pdboot._regression.estimators import Cases, Estimator
from pdboot._types import Array

_WEIGHTS = ("weights", "sigma", "var_weights", "freq_weights")


def weighted(estimator: Estimator, sampling: Array) -> Estimator:
    for name in estimator.options.keys() & set(_WEIGHTS):
        raise ValueError(
            f"model_kwargs: the survey's plan weights the fit itself, so {name} would count twice. "
            "Leave it out."
        )
    if not (
        estimator.is_statsmodels and estimator.is_a("WLS", "GLM", "Logit", "Probit", "Poisson")
    ):
        raise TypeError(
            f"{estimator.name} cannot take a survey's weights here. Fit it inside a function of "
            "(d, weights) given to run()."
        )
    empty = Cases(np.zeros(1), np.zeros((1, 1)), {})
    model, _ = estimator.weighted(empty, np.ones(1))
    # Their scale changes no coefficient. Not freq_weights, which would be drawn as counts.
    argument = "weights" if model.kind == "squares" else "var_weights"
    options = estimator.options | model.options | {argument: sampling / sampling.mean()}
    return replace(model, options=options)
