"""What a fitted linear model of statsmodels reports."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.libraries.linregress import special
from pdboot._trace.libraries.statsmodels_models import Model, is_constant_column
from pdboot._trace.numpy import least_squares, results
from pdboot._trace.numpy.cross_products import as_series, combination, float_columns
from pdboot._trace.numpy.least_squares import Fit, ones_beside
from pdboot._trace.pandas.reductions import assume_complete, size
from pdboot._trace.stand_ins import alias, unwrap, wrap
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Term, renumbered

_ROBUST = ("HC0", "HC1", "HC2", "HC3")


@dataclass(frozen=True, eq=False)
class _Results(Term):
    """The properties have statsmodels' names, and give stand-ins."""

    model: Model
    fit: Fit
    cov_type: str

    noun = "statsmodels result"

    def _by_name(self, vector: Any) -> Any:
        if self.model.names is None:
            return alias(vector)
        array = results.as_array(unwrap(vector))
        return wrap(replace(array, places=pd.Series(array.places, self.model.names)))

    def _by_row(self, column: Any) -> Any:
        return wrap(unwrap(column) if self.model.names is None else as_series(unwrap(column)))

    @cached_property
    def _fitted(self) -> Any:
        return wrap(combination(self.model.regressors, self.fit.coefficients))

    @cached_property
    def _covariance(self) -> Any:
        require(self.cov_type == "nonrobust", f"with cov_type={self.cov_type!r}")
        return wrap(self.fit.inverse) * self.scale

    @cached_property
    def _errors(self) -> Any:
        require(self.cov_type == "nonrobust", f"with cov_type={self.cov_type!r}")
        return np.sqrt(np.diag(wrap(self.fit.inverse)) * self.scale)

    @cached_property
    def k_constant(self) -> int:
        """Whether the regressors make up a constant, as a full set of dummies does."""
        model = self.model
        if any(map(is_constant_column, model.regressors)):
            return 1
        left = least_squares.fit(ones_beside(model.response), model.regressors).ssr
        return int(bool(wrap(left) < 1e-18 * self.nobs))

    @property
    def params(self) -> Any:
        return self._by_name(self.fit.coefficients)

    @property
    def bse(self) -> Any:
        return self._by_name(self._errors)

    @property
    def tvalues(self) -> Any:
        return self._by_name(wrap(self.fit.coefficients) / self._errors)

    @property
    def pvalues(self) -> Any:
        lower = -abs(wrap(self.fit.coefficients) / self._errors)
        if self.model.is_glm:
            return self._by_name(2 * special("ndtr", lower))
        return self._by_name(2 * special("stdtr", self.df_resid, lower))

    @property
    def fittedvalues(self) -> Any:
        return self._by_row(self._fitted)

    @property
    def resid(self) -> Any:
        return self._by_row(wrap(self.model.response) - self._fitted)

    @property
    def nobs(self) -> Any:
        return wrap(size(self.model.response)) * (1 if self.model.is_glm else 1.0)

    @property
    def df_resid(self) -> Any:
        return self.nobs - np.int64(len(self.model.regressors))

    @property
    def df_model(self) -> float:
        return float(len(self.model.regressors) - self.k_constant)

    @property
    def ssr(self) -> Any:
        return wrap(self.fit.ssr)

    @property
    def scale(self) -> Any:
        return self.ssr / self.df_resid

    @cached_property
    def centered_tss(self) -> Any:
        response = self.model.response
        return wrap(least_squares.fit(response, [ones_beside(response)], self.model.weights).ssr)

    @property
    def uncentered_tss(self) -> Any:
        weights = 1 if self.model.weights is None else wrap(self.model.weights)
        return (wrap(self.model.response) ** 2 * weights).sum()

    @property
    def _total(self) -> Any:
        return self.centered_tss if self.k_constant else self.uncentered_tss

    @property
    def ess(self) -> Any:
        return self._total - self.ssr

    @property
    def rsquared(self) -> Any:
        return 1 - self.ssr / self._total

    @property
    def rsquared_adj(self) -> Any:
        return 1 - (self.nobs - self.k_constant) / self.df_resid * (1 - self.rsquared)

    @property
    def fvalue(self) -> Any:
        require(self.cov_type == "nonrobust", f"with cov_type={self.cov_type!r}")
        return self.ess / self.df_model / self.scale

    @property
    def f_pvalue(self) -> Any:
        return special("fdtrc", self.df_model, self.df_resid, self.fvalue)

    @property
    def llf(self) -> Any:
        weights = self.model.weights
        from_weights = 0 if weights is None else np.log(wrap(weights)).sum() / 2
        return from_weights - self.nobs / 2 * (1 + np.log(2 * np.pi * self.ssr / self.nobs))

    @property
    def aic(self) -> Any:
        return 2 * len(self.model.regressors) - 2 * self.llf

    @property
    def bic(self) -> Any:
        return np.log(self.nobs) * len(self.model.regressors) - 2 * self.llf

    def cov_params(self) -> Any:
        return self._table(self._covariance, self.model.names)

    def conf_int(self, alpha: float = 0.05) -> Any:
        require(not self.model.is_glm, "of a GLM")
        reach = special("stdtrit", self.df_resid, 1 - alpha / 2) * self._errors
        coefficients = wrap(self.fit.coefficients)
        return self._table(np.column_stack([coefficients - reach, coefficients + reach]), [0, 1])

    def _table(self, matrix: Any, columns: Any) -> Any:
        if self.model.names is None:
            return alias(matrix)
        labels = pd.DataFrame(0, pd.Index(self.model.names), pd.Index(columns))
        return replace(unwrap(matrix).in_order(), places=renumbered(labels))

    def predict(self, exog: Any = None) -> Any:
        if exog is None:
            return alias(self._fitted)
        if isinstance(exog, Term):
            return self._predict_rows(exog)
        return self._predict_constants(exog)

    def _predict_rows(self, exog: Term) -> Column:
        formula = self.model.formula
        if formula is None:
            require(not isinstance(exog, Column) or len(self.model.regressors) == 1, "on one row")
            columns = float_columns(exog)
        else:
            require(isinstance(exog, Frame), "on other than a frame")
            assert isinstance(exog, Frame)
            ones = wrap(Column(self.trace, exog.selection, np.ones(self.trace.n_rows)))
            columns = [float_columns(each)[0] for each in unwrap(formula.columns(wrap(exog), ones))]
            for column in columns:  # statsmodels would drop the row, and then put it back by label
                assume_complete(column)
        predicted = combination(columns, self.fit.coefficients)
        is_labelled = isinstance(exog, Frame) or (isinstance(exog, Column) and not exog.is_array)
        return as_series(predicted) if is_labelled else predicted

    def _predict_constants(self, exog: Any) -> Any:
        formula = self.model.formula
        require(not results.terms_in(exog) or formula is None, "on results")
        require(not isinstance(exog, pd.Series), "on a Series")
        design = exog
        if formula is not None:
            if isinstance(exog, dict):
                exog = pd.DataFrame({name: np.atleast_1d(each) for name, each in exog.items()})
            design = np.column_stack(formula.columns(exog, np.ones(len(exog))))
        rows = results.as_array(design, self.trace)
        rows = rows.take(rows.places.reshape(-1, len(self.model.regressors)))
        predicted = unwrap(wrap(rows) @ wrap(self.fit.coefficients))
        if not isinstance(exog, pd.DataFrame):
            return predicted
        return replace(predicted, places=pd.Series(predicted.places, exog.index))


@knows(Model, "fit")
def _fit(model: Model, *, cov_type: str = "nonrobust") -> _Results:
    require(cov_type in ("nonrobust", *_ROBUST), f"with cov_type={cov_type!r}")
    fit = least_squares.fit(model.response, model.regressors, model.weights)
    fitted = _Results(model.trace, model, fit, cov_type)
    if model.is_glm:  # some versions raise on a perfect fit
        model.trace.assume(unwrap(fitted.scale > 1e-14).node)
    return fitted


def _reported(name: str, of_glm: bool | None, fitted: _Results) -> Any:
    require(of_glm in (None, fitted.model.is_glm), "of that model")
    return attrgetter(name)(fitted)


_OF_BOTH = ["params", "bse", "tvalues", "pvalues", "fittedvalues", "nobs", "df_resid", "scale"]
_OF_LINEAR = ["resid", "ssr", "ess", "centered_tss", "uncentered_tss", "rsquared", "rsquared_adj"]
_OF_LINEAR += ["df_model", "fvalue", "f_pvalue", "llf", "aic", "bic"]
for _name in (*_OF_BOTH, *_OF_LINEAR):
    _rule = partial(_reported, _name, None if _name in _OF_BOTH else False)
    knows(_Results, _name, is_property=True)(_rule)
knows(_Results, "mse_resid", is_property=True)(partial(_reported, "scale", False))
knows(_Results, "resid_response", is_property=True)(partial(_reported, "resid", True))
knows(_Results, "deviance", is_property=True)(partial(_reported, "ssr", True))
for _name in ("predict", "conf_int", "cov_params"):
    knows(_Results, _name)(getattr(_Results, _name))
