"""A kind of model with its options: how to fit it to arrays, and whether the fit holds."""

import inspect
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np

from pdboot._types import Array

# Least squares; another model whose response is its fit plus an error; or a likelihood.
Kind = Literal["squares", "location", "likelihood"]

_UNSUPPORTED = {
    "MixedLM": "Use OLS with cluster=.",
    "GEE": "Use GLM with cluster=.",
    "GLSAR": "Use OLS after .blocks().",
    "MultinomialModel": "Fit it inside a statistic, with run().",
    "TimeSeriesModel": "Fit it inside a statistic, with .blocks().run().",
}


class FitFailed(ValueError):
    """A data set has no unique, finite fit."""


@dataclass(frozen=True, eq=False)
class Cases:
    """Rows to fit or to predict."""

    response: Any  # None for new rows
    design: Any
    extras: dict[str, Array]  # arguments with a value for each row, such as weights

    def take(self, rows: Array) -> "Cases":
        extras = {name: values[rows] for name, values in self.extras.items()}
        return Cases(self.response[rows], self.design[rows], extras)

    @property
    def offsets(self) -> dict[str, Array]:
        return {name: self.extras[name] for name in ("offset", "exposure") if name in self.extras}


@dataclass(frozen=True, eq=False)
class Estimator:
    model: Any
    options: dict[str, Any]  # of the model, less those that go by row
    fit_options: dict[str, Any]

    @classmethod
    def checked(cls, model: Any, options: Any, fit_options: Any) -> Self:
        from statsmodels.regression.linear_model import OLS

        for argument, value in {"model_kwargs": options, "fit_kwargs": fit_options}.items():
            if not isinstance(value, dict | None):
                raise TypeError(f"{argument} must be a dict, not {value!r}.")
        if not (model is None or callable(model)):
            raise TypeError(
                f"model={model!r} is not supported. Pass a statsmodels class such as sm.OLS, "
                "or a callable of (endog, exog)."
            )
        estimator = cls(model or OLS, dict(options or {}), dict(fit_options or {}))
        estimator._check()
        return estimator

    def _check(self) -> None:
        for family, remedy in _UNSUPPORTED.items():
            if self.is_a(family):
                raise TypeError(f"model={self.name} is not supported. {remedy}")
        if getattr(self.model, "__name__", "") == "from_formula":
            raise TypeError("model must be a class such as sm.OLS, not a function such as smf.ols.")
        if self.is_statsmodels:  # which takes any keyword, and drops those that it does not know
            known = {*inspect.signature(self.model).parameters} - {"endog", "exog", "missing"}
            for name in self.options.keys() - known - {"link_precision", "offset", "exposure"}:
                raise TypeError(
                    f"model_kwargs: {self.name} would ignore {name!r}. "
                    + ("Use model=sm.WLS." if name == "weights" else "Leave it out.")
                )
            if self.kind != "likelihood" and self.options.keys() & {"offset", "exposure"}:
                raise TypeError(f"{self.name} would ignore an offset. Subtract it in the formula.")

    @property
    def name(self) -> str:
        return str(getattr(self.model, "__name__", "model"))

    @cached_property
    def _ancestors(self) -> set[str]:
        parents = getattr(self.model, "__mro__", ())
        return {each.__name__ for each in parents if each.__module__.startswith("statsmodels")}

    def is_a(self, *names: str) -> bool:
        return not self._ancestors.isdisjoint(names)

    @property
    def is_statsmodels(self) -> bool:
        return self.is_a("Model")

    @property
    def kind(self) -> Kind:
        if self.is_a("WLS", "GLS"):
            return "squares"
        is_location = self.is_a("RLM", "QuantReg") or not self.is_statsmodels
        return "location" if is_location else "likelihood"

    @property
    def why_refit(self) -> str | None:
        """Why linear algebra cannot stand in for the model's own fit."""
        if self.kind != "squares" or not self.model.__module__.startswith("statsmodels"):
            return f"{self.name}, which must be refitted"
        return "a fit with fit_kwargs" if self.fit_options else None

    @cached_property
    def _fit_arguments(self) -> set[str]:
        return {*inspect.signature(self.model.fit).parameters} if self.is_statsmodels else set()

    def build(self, cases: Cases) -> Any:
        return self.model(cases.response, cases.design, **cases.extras, **self.options)

    def fit(self, model: Any, start: Array | None = None) -> Any:
        options = {"disp": 0} if "disp" in self._fit_arguments else {}
        if start is not None and "start_params" in self._fit_arguments:
            with suppress(np.linalg.LinAlgError, ValueError):  # Newton can overshoot from there
                warm = model.fit(**options | self.fit_options | {"start_params": start.copy()})
                if self.converged(warm):
                    return warm
        return model.fit(**options | self.fit_options)

    def converged(self, fit: Any) -> bool:
        if not np.isfinite(np.asarray(fit.params, float)).all():
            return False
        if self.is_a("QuantReg"):
            return bool(fit.iterations < self.fit_options.get("max_iter", 1000))
        if self.is_a("RLM"):
            return bool(fit.fit_history["iteration"] < self.fit_options.get("maxiter", 50))
        report = getattr(fit, "mle_retvals", None) or {}
        return bool(report.get("converged", getattr(fit, "converged", True)))

    def weighted(self, cases: Cases, weights: Array) -> tuple["Estimator", Cases]:
        """The estimator and data that multiply each row's term in the objective by its weight."""
        from statsmodels.genmod import families
        from statsmodels.genmod.generalized_linear_model import GLM
        from statsmodels.regression.linear_model import WLS

        def times(argument: str, factor: Array) -> Cases:
            extras = {argument: cases.extras.get(argument, 1) * factor}
            return replace(cases, extras=cases.extras | extras)

        if self.is_a("GLS"):
            return replace(self, options={}), times("sigma", 1 / weights)
        if self.kind == "squares":
            return replace(self, model=WLS) if self.is_a("OLS") else self, times("weights", weights)
        if self.is_a("QuantReg"):  # its loss is proportional to the residual
            return self, Cases(cases.response * weights, (cases.design.T * weights).T, {})
        if self.is_a("GLM"):
            return self, times("freq_weights", weights)
        family = {
            "Logit": families.Binomial(),
            "Probit": families.Binomial(families.links.Probit()),
            "Poisson": families.Poisson(),
        }.get(self.name)
        if self.is_statsmodels and family is not None:
            return Estimator(GLM, {"family": family}, self.fit_options), times(
                "freq_weights", weights
            )
        if not self.is_statsmodels and "weights" in inspect.signature(self.model).parameters:
            return self, times("weights", weights)
        raise TypeError(
            f"{self.name} takes no weights for its rows, so it cannot follow a weight scheme. "
            "Call pairs() on a plan without one."
        )
