"""What to read from each fit: its coefficients, a user's statistic, or predictions."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NoReturn, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _closures
from pdboot._labels import outputs
from pdboot._regression.estimators import Cases
from pdboot._regression.fitted import Fitted
from pdboot._types import Array
from pdboot._warnings import silence

# A function of a statsmodels fit.
FitStatistic: TypeAlias = Callable[[Any], Any]


class Reading(ABC):
    """One group's outputs."""

    estimate: Any  # labelled
    needs_labels = False
    why_refit: str | None = None
    # The outputs as combinations (output, coefficient), if they are linear.
    combinations: Array | None = None

    @abstractmethod
    def of_fit(self, fit: Any) -> Array | float:
        """The outputs of a real fit."""

    def of_coefficients(self, coefficients: Array) -> tuple[Array, Array]:
        """Outputs (output, replicate), and the replicates that need a real fit after all."""
        assert self.combinations is not None
        return self.combinations @ coefficients, np.zeros(coefficients.shape[1], bool)

    def errors_of_fit(self, fit: Any) -> Array:
        """The model's own standard errors, of linear outputs."""
        assert self.combinations is not None
        spread = self.combinations @ np.asarray(fit.cov_params()) * self.combinations
        return np.asarray(np.sqrt(spread.sum(axis=1)))


class Coefficients(Reading):
    def __init__(self, fitted: Fitted) -> None:
        self.estimate = pd.Series(fitted.coefficients, fitted.labels)
        self.combinations = np.eye(len(fitted.coefficients))

    def of_fit(self, fit: Any) -> Array:
        return np.asarray(fit.params, float)

    def errors_of_fit(self, fit: Any) -> Array:
        return np.asarray(fit.bse, float)


class Predictions(Reading):
    def __init__(self, fitted: Fitted, cases: Cases, index: pd.Index) -> None:
        self.fitted = fitted
        self.cases = cases
        self.estimate = pd.Series(fitted.predict(fitted.fit, cases), index)
        if fitted.estimator.kind == "squares":
            self.combinations = cases.design

    def of_fit(self, fit: Any) -> Array:
        return self.fitted.predict(fit, self.cases)

    def of_coefficients(self, coefficients: Array) -> tuple[Array, Array]:
        if self.combinations is not None:
            return super().of_coefficients(coefficients)
        means = [self.fitted.mean_at(each, self.cases) for each in coefficients.T]
        return np.transpose(means), np.zeros(len(means), bool)


class _OnlyCoefficients:
    """Stands in for a fit, and remembers being asked for anything else."""

    def __init__(self, params: pd.Series) -> None:
        self.params = params
        self.wanted: str | None = None

    def __getattr__(self, name: str) -> NoReturn:
        self.wanted = self.wanted or name
        raise AttributeError(name)


class OfFit(Reading):
    needs_labels = True

    def __init__(self, fitted: Fitted, function: FitStatistic) -> None:
        self._function = _closures.snapshot(function)
        self._labels = fitted.labels
        self.estimate = outputs.read(function(fitted.fit))
        self.estimate.check_unique()
        with silence():
            values, wanted = self._on_coefficients(fitted.coefficients)
        if wanted:
            self.why_refit = f"a statistic that reads fit.{wanted}"
        elif not np.allclose(values, self.estimate.values, 1e-12, 0, equal_nan=True):
            self.why_refit = "a statistic that needs more than the coefficients"

    def of_fit(self, fit: Any) -> Array | float:
        layout: outputs.Layout = self.estimate
        return layout.match(self._function(fit), np.nan)

    def _on_coefficients(self, coefficients: Array) -> tuple[Array | float, str | None]:
        stand_in = _OnlyCoefficients(pd.Series(coefficients, self._labels, copy=True))
        try:
            return self.of_fit(stand_in), stand_in.wanted
        except Exception:  # a failed replicate, which a real fit will explain
            return np.nan, stand_in.wanted

    def of_coefficients(self, coefficients: Array) -> tuple[Array, Array]:
        values = np.full((len(self.estimate.values), coefficients.shape[1]), np.nan)
        doubts = np.zeros(coefficients.shape[1], bool)
        for place in np.flatnonzero(~np.isnan(coefficients[0])):
            values[:, place], wanted = self._on_coefficients(coefficients[:, place])
            doubts[place] = wanted is not None
        return values, doubts
