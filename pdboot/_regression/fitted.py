"""One group's model: its original fit, and fits to other data."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.evaluator import Refusal
from pdboot._regression import existence
from pdboot._regression.estimators import Cases, Estimator, FitFailed
from pdboot._regression.formulas import Formula, spec_name
from pdboot._types import Array, Labelled

_SEPARATED = "the predictors separate the responses, so the fit has no finite coefficients"


@dataclass(frozen=True, eq=False)
class Source:
    """What a fit is made from. A parsed formula cannot be pickled, but this can."""

    formula: Formula
    estimator: Estimator
    frame: Labelled
    extras: dict[str, Array]
    known: list[Hashable]

    def parse(self) -> Any:
        """A statsmodels model: the real one, or OLS to hold the matrices of the user's own."""
        from statsmodels.regression.linear_model import OLS

        estimator = self.estimator
        if not estimator.is_statsmodels:
            return self.formula.build(OLS, self.frame, self.known)
        options = {**self.extras, **estimator.options}
        return self.formula.build(estimator.model, self.frame, self.known, **options)


class Fitted:
    def __init__(self, source: Source) -> None:
        self.source, self.estimator = source, source.estimator
        data = self.parsed.data
        self.names = list(data.xnames)
        self.kept = np.asarray(data.orig_exog.index)  # rows with no missing value
        response = np.asarray(data.orig_endog, float)
        self.cases = Cases(
            response[:, 0] if response.shape[1:] == (1,) else response,
            np.asarray(data.orig_exog, float),
            {name: values[self.kept] for name, values in source.extras.items()},
        )
        self._check_values()
        self.basis, self.triangle = self._factor()
        self._check_fit(self.fit, self.estimator, self.basis)
        self.coefficients = np.array(self.fit.params, float)
        self.observed = np.asarray(self.parsed.endog, float)

    @cached_property
    def parsed(self) -> Any:
        return self.source.parse()

    @cached_property
    def fit(self) -> Any:
        estimator = self.estimator
        if estimator.is_statsmodels:
            return estimator.fit(self.parsed)
        model = estimator.build(self.cases)
        fit = estimator.fit(model) if hasattr(model, "fit") else None
        if not (hasattr(fit, "params") and hasattr(fit, "fittedvalues")):
            raise TypeError(
                f"model={estimator.name} is not supported: model(endog, exog).fit() must have "
                "params and fittedvalues. Wrap it in a class that does."
            )
        return fit

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("parsed", "fit")}

    def _check_values(self) -> None:
        cases = self.cases
        named = {self.source.formula.response: cases.response}
        for name, values in (named | dict(zip(self.names, cases.design.T, strict=True))).items():
            if np.isinf(values).any():
                raise ValueError(f"{name!r} has infinite values. Drop those rows, or transform it.")
        if len(cases.design) <= len(self.names):
            raise FitFailed(
                f"{len(cases.design)} complete rows are too few for {len(self.names)} coefficients"
            )

    def _factor(self) -> tuple[Array, Array]:
        """Q and R of the design; for least squares, of the whitened one."""
        design = self.parsed.wexog if self.estimator.kind == "squares" else self.cases.design
        basis, triangle = np.linalg.qr(design)
        redundant = existence.first_redundant(triangle)
        if redundant is not None:
            name = self.names[redundant]
            raise FitFailed(f"the design is singular: {name!r} is a combination of earlier terms")
        return basis, triangle

    @staticmethod
    def _check_fit(fit: Any, estimator: Estimator, basis: Array) -> None:
        if estimator.kind == "likelihood" and existence.is_separated(estimator, fit, basis):
            raise FitFailed(_SEPARATED)
        if not estimator.converged(fit):
            raise FitFailed("the fit did not converge")

    @cached_property
    def labels(self) -> Any:
        """The index of the coefficients."""
        params = self.fit.params
        if isinstance(params, pd.Series):
            return params.index
        return pd.Index(self.names if len(params) == len(self.names) else range(len(params)))

    @cached_property
    def means(self) -> Array:
        """The fitted values, on the scale of the response."""
        is_likelihood = self.estimator.kind == "likelihood"
        return np.array(self.fit.predict() if is_likelihood else self.fit.fittedvalues, float)

    @cached_property
    def residuals(self) -> Array:
        """Whitened, for least squares."""
        if self.estimator.kind != "squares":
            return np.asarray(self.observed - self.means)
        response = np.asarray(self.parsed.wendog)
        once = response - self.basis @ (self.basis.T @ response)
        return np.asarray(once - self.basis @ (self.basis.T @ once))

    @cached_property
    def leverage(self) -> Array:
        return np.asarray(np.einsum("ij,ij->i", self.basis, self.basis))

    def adjusted_residuals(self, rescale: bool) -> Array:
        """For least squares, with the variance that fitting took from them."""
        if not rescale or self.estimator.kind != "squares":
            return self.residuals
        room = 1 - self.leverage
        return np.where(room > 1e-10, self.residuals / np.sqrt(np.maximum(room, 1e-10)), 0)

    @cached_property
    def _colouring(self) -> Array:
        """Undoes the whitening: a factor for each row, or a matrix."""
        if not self.estimator.is_a("WLS", "GLS"):
            return np.ones(1)
        if np.ndim(getattr(self.parsed, "sigma", 1)) == 2:
            return np.linalg.inv(self.parsed.cholsigmainv)
        return np.asarray(1 / self.parsed.whiten(np.ones(len(self.observed))))

    def with_errors(self, errors: Array) -> Array:
        """The response that has these whitened errors."""
        colouring = self._colouring
        return np.asarray(
            self.means + (colouring @ errors if colouring.ndim == 2 else colouring * errors)
        )

    def refit(
        self,
        rows: Array | None = None,
        response: Array | None = None,
        weights: Array | None = None,
        labelled: bool = False,
    ) -> Any:
        """The fit to some rows, to another response, or with weights."""
        estimator, cases, basis = self.estimator, self.cases, self.basis
        if weights is not None:
            if (weights < 0).any():
                raise Refusal(
                    f"A refit cannot use a negative weight ({weights.min():.3g}). "
                    'Use .bayesian() or .weighted("poisson").'
                )
            rows = np.flatnonzero(weights)
        if rows is not None:
            cases, basis = cases.take(rows), basis[rows]
            if existence.is_singular(basis.T @ basis):
                raise FitFailed("the resample's design is singular, as when a category is absent")
        if weights is not None:
            estimator, cases = estimator.weighted(cases, weights[rows])
        if response is not None:
            cases = replace(cases, response=response)
        labelled &= estimator.is_statsmodels
        model = self._labelled(estimator, cases) if labelled else estimator.build(cases)
        fit = estimator.fit(model, self._start)
        self._check_fit(fit, estimator, basis)
        return fit

    @property
    def _start(self) -> Array | None:
        # Models with further parameters may search over a transform of them.
        return self.coefficients if len(self.coefficients) == len(self.names) else None

    def _labelled(self, estimator: Estimator, cases: Cases) -> Any:
        """A model whose fit has labels, and predicts from a frame, as the original does."""
        response = (pd.Series if cases.response.ndim == 1 else pd.DataFrame)(cases.response)
        design = pd.DataFrame(cases.design, columns=self.names)
        model = estimator.build(Cases(response, design, cases.extras))
        name = spec_name(self.parsed)
        setattr(model.data, name, getattr(self.parsed.data, name))
        model.formula = self.source.formula.text
        return model

    def predict(self, fit: Any, cases: Cases) -> Array:
        """The mean response of some rows, under the original fit or a refit."""
        if self.estimator.is_statsmodels:
            return self.mean_at(np.asarray(fit.params), cases)
        if hasattr(fit, "predict"):
            return np.asarray(fit.predict(cases.design), float)
        if not self._is_linear:
            raise Refusal(
                f"The fit of model={self.estimator.name} is not exog @ params, so it needs a "
                "predict(exog) method to predict. Add one."
            )
        return np.asarray(cases.design @ np.asarray(fit.params))

    def mean_at(self, coefficients: Array, cases: Cases) -> Array:
        if self.estimator.kind != "likelihood":
            return np.asarray(cases.design @ coefficients)
        return np.asarray(self.parsed.predict(coefficients, cases.design, **cases.offsets))

    @cached_property
    def _is_linear(self) -> bool:
        if len(self.coefficients) != len(self.names):
            return False
        gaps = self.cases.design @ self.coefficients - self.means
        return bool(np.abs(gaps).max() <= 1e-8 * np.abs(self.means).max())
