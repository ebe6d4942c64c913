"""A scikit-learn estimator as a model. It is cloned for each fit, so the caller's stays as it is.

scikit-learn is imported only once the caller has passed one of its estimators.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot._types import Array
from pdboot._warnings import listing

_INTERCEPT = "Intercept"


def is_estimator(model: object) -> bool:
    return all(hasattr(model, name) for name in ("get_params", "fit"))


@dataclass(frozen=True, eq=False)
class ScikitModel:
    """Called as a statsmodels class is, with the response and the design."""

    prototype: Any
    fit_options: dict[str, Any]
    terms: tuple[str, ...] = ()  # of the design

    @classmethod
    def checked(cls, model: Any, options: dict[str, Any] | None, fit_options: Any) -> Self:
        from sklearn.base import clone

        if isinstance(model, type):
            raise TypeError(f"model= takes an estimator, not its class. Pass {model.__name__}().")
        name = type(model).__name__
        if not hasattr(model, "predict"):
            raise TypeError(f"model={name} cannot predict. End a pipeline with a model that can.")
        if options:
            raise TypeError(
                f"model_kwargs would be ignored. Give {listing(list(options))} to {name}."
            )
        for option, value in (fit_options or {}).items():
            if np.ndim(value):
                raise TypeError(
                    f"fit_kwargs: {option!r} would not follow the rows of a resample. "
                    "Fit the model inside a function given to run()."
                )
        prototype = clone(model)
        # Or the same seed would not give the same result.
        unseeded = [
            parameter
            for parameter, value in prototype.get_params().items()
            if parameter.endswith("random_state") and value is None
        ]
        return cls(prototype.set_params(**dict.fromkeys(unseeded, 0)), dict(fit_options or {}))

    @property
    def __name__(self) -> str:
        return type(self.prototype).__name__

    @cached_property
    def classifies(self) -> bool:
        from sklearn.base import is_classifier

        return bool(is_classifier(self.prototype))

    def on(self, terms: list[str], response: Array) -> Self:
        """This model for a design with these columns."""
        if response.ndim > 1 or (self.classifies and not np.isin(response, (0, 1)).all()):
            wanted = "zeros and ones" if self.classifies else "numbers"
            raise TypeError(
                f"model={self.__name__} needs a response of {wanted} here. Convert it, or fit the "
                "model inside a function given to run()."
            )
        return replace(self, terms=tuple(terms))

    def features(self, design: Array) -> pd.DataFrame:
        """By name, for a pipeline that picks columns. The estimator has its own intercept."""
        kept = [place for place, term in enumerate(self.terms) if term != _INTERCEPT]
        return pd.DataFrame(design[:, kept], columns=[self.terms[place] for place in kept])

    def __call__(self, endog: Array, exog: Array) -> "ScikitFit":
        return ScikitFit(self, endog, exog)


class ScikitFit:
    def __init__(self, model: ScikitModel, response: Array, design: Array) -> None:
        self._model = model
        self._response = response
        self._design = design
        self.estimator: Any = None

    def fit(self) -> Self:
        from sklearn.base import clone

        model = self._model
        self.estimator = clone(model.prototype)
        response = self._response.astype(np.int64 if model.classifies else float)
        self.estimator.fit(model.features(self._design), response, **model.fit_options)
        return self

    @property
    def params(self) -> Array:
        """The coefficients of a linear model, in the order of the terms; otherwise none."""
        terms = self._model.terms
        slopes = np.ravel(getattr(self.estimator, "coef_", ()))
        if len(slopes) != len(terms) - terms.count(_INTERCEPT):
            return np.empty(0)
        if _INTERCEPT not in terms:
            return slopes
        intercept = np.ravel(getattr(self.estimator, "intercept_", 0))[0]
        return np.insert(slopes, terms.index(_INTERCEPT), intercept)

    @cached_property
    def fittedvalues(self) -> Array:
        return self.predict(self._design)

    def predict(self, exog: Array) -> Array:
        """The mean response: for a classifier, the probability of a 1 if it gives one."""
        predicted = np.full(len(exog), np.nan)
        is_complete = ~np.isnan(exog).any(axis=1)
        if not is_complete.any():
            return predicted
        features = self._model.features(exog[is_complete])
        if self._model.classifies and hasattr(self.estimator, "predict_proba"):
            chances = self.estimator.predict_proba(features)
            predicted[is_complete] = chances[:, self.estimator.classes_ == 1].sum(axis=1)
        else:
            predicted[is_complete] = np.ravel(self.estimator.predict(features))
        return predicted
