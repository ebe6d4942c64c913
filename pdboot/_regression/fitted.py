"""One group's model: its original fit, and fits to other data."""

import inspect
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.evaluator import Refusal
from pdboot._regression import existence, weighted_fits
from pdboot._regression.estimators import Cases, Estimator, FitFailed, statsmodels_classes
from pdboot._regression.source import Coded, FitInputs
from pdboot._types import Array
from pdboot._warnings import warn

_SEPARATED = "the predictors separate the responses, so the fit has no finite coefficients"


class Fitted:
    def __init__(self, source: FitInputs, coded: Coded) -> None:
        self.source = source
        self.coded = coded
        self.kept = coded.kept
        self.estimator = source.estimator.take(self.kept).with_sigma_of(
            self.kept, len(source.frame)
        )
        self.names = list(coded.cases.design.columns)
        self.cases = Cases(
            _numbers_of(coded.cases.response),
            np.asarray(coded.cases.design, float),
            coded.cases.extras,
        )
        if self.estimator.is_scikit:
            model = self.estimator.model.on(self.names, self.cases.response)
            self.estimator = replace(self.estimator, model=model)
        self._check_values()
        self.basis, self.triangle = self._factor()
        self._check_fit(self.fit, self.estimator, self.basis)
        self.coefficients = np.array(self.fit.params, float)
        response = self.cases.response
        self.observed = response if response.ndim == 1 else response[:, 0] / response.sum(axis=1)

    @cached_property
    def coded(self) -> Coded:
        """Made again after pickling."""
        return self.source.code()

    @cached_property
    def parsed(self) -> Any:
        """The labelled statsmodels model, for a class of statsmodels."""
        cases = self.coded.cases
        model = self.estimator.build(replace(cases, response=_squeezed(cases.response)))
        model.data.missing_row_idx = getattr(self.coded.parser.data, "missing_row_idx", [])
        return self.coded.attach(model, self.coded.frame)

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
        remade = ("coded", "parsed", "fit")
        return {name: value for name, value in vars(self).items() if name not in remade}

    def _check_values(self) -> None:
        cases = self.cases
        named = {self.source.formula.response: cases.response}
        for name, values in (named | dict(zip(self.names, cases.design.T, strict=True))).items():
            if np.isinf(values).any():
                raise ValueError(f"{name!r} has infinite values. Drop those rows, or transform it.")
        # A penalty or a tree makes a fit unique where least squares has none.
        if len(cases.design) <= (1 if self.estimator.is_scikit else len(self.names)):
            raise FitFailed(
                f"{len(cases.design)} complete rows are too few for {len(self.names)} coefficients"
            )

    def _factor(self) -> tuple[Array, Array]:
        """Q and R of the design; for least squares, of the whitened one."""
        design = self.parsed.wexog if self.estimator.kind == "squares" else self.cases.design
        if self.estimator.is_scikit:
            return np.empty((len(design), 0)), np.empty((0, 0))
        basis, triangle = np.linalg.qr(design)
        redundant = existence.first_redundant(triangle)
        if redundant is not None:
            name = self.names[redundant]
            raise FitFailed(f"the design is singular: {name!r} is a combination of earlier terms")
        return basis, triangle

    @staticmethod
    def _check_fit(fit: Any, estimator: Estimator, basis: Array) -> None:
        if existence.is_separated(fit, basis):
            raise FitFailed(_SEPARATED)
        if not estimator.converged(fit):
            raise FitFailed("the fit did not converge (fit_kwargs can allow more iterations)")

    @cached_property
    def labels(self) -> pd.Index:
        """The index of the coefficients."""
        params = self.fit.params
        if isinstance(params, pd.Series):
            return params.index
        return pd.Index(self.names if len(params) == len(self.names) else range(len(params)))

    @cached_property
    def means(self) -> Array:
        """The fitted values, on the scale of the response."""
        if not self.estimator.has_mean:
            return np.full(len(self.observed), self.observed.mean())
        # The fittedvalues of Logit and its kin are on the scale of the link, wrapped or not.
        is_discrete = "DiscreteModel" in statsmodels_classes(type(getattr(self.fit, "model", None)))
        predicts = is_discrete or self.estimator.kind == "likelihood"
        return np.array(self.fit.predict() if predicts else self.fit.fittedvalues, float)

    @cached_property
    def residuals(self) -> Array:
        """Whitened, for least squares."""
        if self.estimator.kind != "squares":
            return np.asarray(self.observed - self.means)
        response = np.asarray(self.parsed.wendog)
        # Projecting twice removes the rounding error that a large mean leaves behind.
        once = response - self.basis @ (self.basis.T @ response)
        return np.asarray(once - self.basis @ (self.basis.T @ once))

    @cached_property
    def leverage(self) -> Array:
        return np.asarray(np.einsum("ij,ij->i", self.basis, self.basis))

    def adjusted_residuals(self, rescale: bool) -> Array:
        """For least squares, divided by √(1 - leverage), as fitting shrinks them by that."""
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
        estimator = self.estimator
        cases = self.cases
        basis = self.basis
        if weights is not None:
            if (weights < 0).any():
                raise Refusal(
                    f"A refit cannot use a negative weight ({weights.min():.3g}). "
                    'Only least squares can. Among drawn weights, use .bayesian() or "poisson".'
                )
            rows = np.flatnonzero(weights)
        if rows is not None:
            estimator = estimator.take(rows)
            cases = cases.take(rows)
            basis = basis[rows]
            if basis.size and existence.is_singular(basis.T @ basis):
                raise FitFailed("the resample's design is singular, as when a category is absent")
        if response is not None:
            cases = replace(cases, response=response)
        if self.estimator.is_a("OrderedModel") and {*cases.response} != {*self.cases.response}:
            raise FitFailed("the resample lacks a level of the response")
        unweighted = cases
        if weights is not None:
            estimator, cases = estimator.weighted(cases, weights[rows])
        labelled &= estimator.is_statsmodels
        model = self._labelled(estimator, cases, rows) if labelled else estimator.build(cases)
        fit = estimator.fit(model, self._start)
        self._check_fit(fit, estimator, basis)
        if weights is None or not labelled:
            return fit
        build = partial(self._labelled, self.estimator, unweighted, rows)
        return weighted_fits.as_original(self.estimator, fit, weights[rows], build)

    @property
    def _start(self) -> Array | None:
        # Models with further parameters may search over a transform of them.
        return self.coefficients if len(self.coefficients) == len(self.names) else None

    def _labelled(self, estimator: Estimator, cases: Cases, rows: Array | None) -> Any:
        """A model with the labels, frame and formula that the original has."""
        frame = self.coded.frame.take(self.kept if rows is None else self.kept[rows])
        original = _squeezed(self.coded.cases.response)
        response: pd.Series | pd.DataFrame
        if isinstance(original, pd.DataFrame):
            response = pd.DataFrame(cases.response, frame.index, original.columns)
        elif isinstance(original.dtype, pd.CategoricalDtype):
            response = original if rows is None else original.take(rows)
        else:
            response = pd.Series(cases.response, frame.index, name=original.name)
        if rows is None:  # the response is new
            for name, values in pd.DataFrame(response).items():
                if name in frame:
                    frame[name] = values.to_numpy()
        design = pd.DataFrame(cases.design, frame.index, self.names)
        return self.coded.attach(estimator.build(Cases(response, design, cases.extras)), frame)

    @property
    def design(self) -> Array:
        """The design as the formula made it."""
        return np.asarray(self.cases.design)

    def design_for(self, frame: pd.DataFrame) -> Array:
        """The columns of `design`, for other rows."""
        return self.source.formula.design_for(self.coded.parser, frame, [])

    def absorbs(self, name: str) -> bool:
        """Whether a column cannot change unless a fixed effect does."""
        return False

    def predict(self, fit: Any, cases: Cases) -> Array:
        """The mean response of some rows, under the original fit or a refit."""
        if self.estimator.is_statsmodels:
            return self.mean_at(np.asarray(fit.params), cases)
        if hasattr(fit, "predict"):
            return np.asarray(fit.predict(cases.design, **_accepted(fit, cases)), float)
        if not self._is_linear:
            raise Refusal(
                f"The fit of model={self.estimator.name} is not exog @ params, so it needs a "
                "predict(exog) method to predict. Add one."
            )
        return np.asarray(cases.design @ np.asarray(fit.params))

    def mean_at(self, coefficients: Array, cases: Cases) -> Array:
        if self.estimator.kind != "likelihood":
            return np.asarray(cases.design @ coefficients)
        arguments = cases.for_prediction
        return np.asarray(self.parsed.predict(coefficients, cases.design, **arguments))

    @cached_property
    def _is_linear(self) -> bool:
        if len(self.coefficients) != len(self.names):
            return False
        gaps = self.cases.design @ self.coefficients - self.means
        return bool(np.abs(gaps).max() <= 1e-8 * np.abs(self.means).max())


def _squeezed(response: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    if isinstance(response, pd.DataFrame) and response.shape[1] == 1:
        return response.iloc[:, 0]
    return response


def _numbers_of(response: pd.Series | pd.DataFrame) -> Array:
    response = _squeezed(response)
    if isinstance(response, pd.Series) and isinstance(response.dtype, pd.CategoricalDtype):
        return np.asarray(response.cat.codes, float)  # an ordinal response
    return np.asarray(response, float)


def _accepted(fit: Any, cases: Cases) -> dict[str, Array]:
    """The offsets and the like that the fit of a user's own model can predict with."""
    arguments = cases.for_prediction
    if not arguments:
        return {}
    model = getattr(fit, "model", None)
    # The results of statsmodels hand any keyword on to their model.
    predictor: Any = model if statsmodels_classes(type(model)) else fit
    parameters = inspect.signature(predictor.predict).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    accepted = {name: v for name, v in arguments.items() if takes_any or name in parameters}
    for name in arguments.keys() - accepted.keys():
        warn(f"The model's predict takes no {name}, so predictions leave it out. Add that keyword.")
    return accepted
