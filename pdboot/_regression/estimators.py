"""A kind of model with its options: how to fit it to arrays, and whether the fit holds."""

import copy
import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from pdboot._regression import scikit
from pdboot._types import Array

# Least squares; another model whose response is its fit plus an error; or a likelihood.
Kind = Literal["squares", "location", "likelihood"]

# A statsmodels class, or any callable of (endog, exog) whose result has a `fit` method.
ModelClass: TypeAlias = Callable[..., Any]
Options: TypeAlias = dict[str, Any]

_UNSUPPORTED = {
    "MixedLM": "Use OLS with cluster=.",
    "GEE": "Use GLM with cluster=.",
    "GLSAR": "Use OLS after .blocks().",
    "GLMGam": "Use GLM with a spline in the formula, such as bs(x, df=5).",
    "ConditionalLogit": "Fit it inside a statistic, with cluster= and run().",
    "ConditionalPoisson": "Fit it inside a statistic, with cluster= and run().",
    "MultinomialModel": "Fit it inside a statistic, with run().",
    "TimeSeriesModel": "Fit it inside a statistic, with .blocks().run().",
}

IN_MEAN = ("offset", "exposure", "exog_infl")


class FitFailed(ValueError):
    """A data set has no unique, finite fit."""


def take(values: Any, rows: Array) -> Any:
    """Some rows of an array, or of a pandas object, which is renumbered."""
    is_array = isinstance(values, np.ndarray)
    return values[rows] if is_array else values.iloc[rows].reset_index(drop=True)


def statsmodels_classes(model: type) -> set[str]:
    """The names of the statsmodels classes that `model` is or descends from."""
    parents = getattr(model, "__mro__", ())
    return {each.__name__ for each in parents if each.__module__.startswith("statsmodels")}


def _fit_arguments(model: Any) -> set[str]:
    return {*inspect.signature(model.fit).parameters} if statsmodels_classes(model) else set()


@dataclass(frozen=True, eq=False)
class Cases:
    """Rows to fit or to predict."""

    response: Any  # None for new rows
    design: Any
    extras: dict[str, Any]  # arguments with a value for each row, such as weights

    def take(self, rows: Array) -> "Cases":
        extras = {name: take(values, rows) for name, values in self.extras.items()}
        return Cases(self.response[rows], self.design[rows], extras)

    @property
    def for_prediction(self) -> dict[str, Array]:
        """The arguments that bear on a row's mean."""
        return {name: np.asarray(self.extras[name]) for name in IN_MEAN if name in self.extras}


@dataclass(frozen=True, eq=False)
class Estimator:
    model: Any
    options: dict[str, Any]  # of the model, less those that go by row
    fit_options: dict[str, Any]
    fit_by_row: tuple[str, ...] = ()  # the fit options, or keys of cov_kwds, that go by row

    @classmethod
    def checked(
        cls, model: ModelClass | None, options: Options | None, fit_options: Options | None
    ) -> Self:
        from statsmodels.regression.linear_model import OLS

        for argument, value in {"model_kwargs": options, "fit_kwargs": fit_options}.items():
            if not isinstance(value, dict | None):
                raise TypeError(f"{argument} must be a dict, not {value!r}.")
        if scikit.is_estimator(model):
            return cls(scikit.ScikitModel.checked(model, options, fit_options), {}, {})
        if not (model is None or callable(model)):
            raise TypeError(
                f"model={model!r} is not supported. Pass a statsmodels class such as sm.OLS, "
                "a scikit-learn estimator, or a callable of (endog, exog)."
            )
        bound = {}
        if isinstance(model, partial):  # its arrays must follow their rows too
            bound = model.keywords
            model = partial(model.func, *model.args)
        estimator = cls(model or OLS, bound | (options or {}), dict(fit_options or {}))
        if estimator.is_statsmodels and estimator.options.get("missing") == "drop":
            del estimator.options["missing"]  # the formula does that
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
            if not self.model.__module__.startswith("statsmodels"):  # a subclass may pass them on
                known |= {"link_precision", "offset", "exposure"}
            if self.kind != "likelihood" and self.options.keys() & {"offset", "exposure"}:
                raise TypeError(f"{self.name} would ignore an offset. Subtract it in the formula.")
            for name in self.options.keys() - known:
                remedy = "Leave it out."
                if name.endswith("weights") and self.kind == "squares":
                    remedy = "Use model=sm.WLS, with weights."
                elif name.endswith("weights") and self.kind == "likelihood":
                    remedy = "Use model=sm.GLM, with var_weights or freq_weights."
                raise TypeError(f"model_kwargs: {self.name} would ignore {name!r}. {remedy}")

    @property
    def name(self) -> str:
        if isinstance(self.model, partial):
            return f"partial({getattr(self.model.func, '__name__', 'model')})"
        return str(getattr(self.model, "__name__", "model"))

    @cached_property
    def _ancestors(self) -> set[str]:
        return statsmodels_classes(self.model)

    def is_a(self, *names: str) -> bool:
        return not self._ancestors.isdisjoint(names)

    @property
    def is_statsmodels(self) -> bool:
        return self.is_a("Model")

    @property
    def is_scikit(self) -> bool:
        return isinstance(self.model, scikit.ScikitModel)

    @property
    def kind(self) -> Kind:
        if self.is_a("WLS", "GLS"):
            return "squares"
        is_location = self.is_a("RLM", "QuantReg") or not self.is_statsmodels
        return "location" if is_location else "likelihood"

    @property
    def ignored_by_fit(self) -> list[str]:
        """The fit options that statsmodels would take and not use."""
        if not (self.is_statsmodels and self.model.fit.__module__.startswith("statsmodels")):
            return []
        unknown = self.fit_options.keys() - _fit_arguments(self.model) - {"disp"}
        if self.kind == "likelihood":  # which hands options on to its optimiser
            unknown &= {*inspect.signature(self.model).parameters, "weights", "alpha", "L1_wt"}
        return sorted(unknown)

    @property
    def estimates_scale(self) -> bool:
        """For a GLM."""
        family = statsmodels_classes(type(self.options.get("family")))
        is_fixed = not family.isdisjoint({"Binomial", "Poisson", "NegativeBinomial"})
        return not is_fixed or isinstance(self.fit_options.get("scale"), str)

    @property
    def has_mean(self) -> bool:
        return not self.is_a("OrderedModel", "PHReg")

    def require_mean(self, what: str) -> None:
        if not self.has_mean:
            raise TypeError(
                f"{what} needs a mean response, and {self.name} has none. "
                "Use pairs() with a statistic that calls fit.predict."
            )

    def take(self, rows: Array) -> "Estimator":
        """The estimator whose fit options are those of some rows."""
        if not self.fit_by_row:
            return self

        def cut(options: dict[str, Any]) -> dict[str, Any]:
            return options | {n: take(options[n], rows) for n in self.fit_by_row if n in options}

        options = cut(self.fit_options)
        if options.get("cov_kwds"):
            options["cov_kwds"] = cut(options["cov_kwds"])
        return replace(self, fit_options=options)

    def with_sigma_of(self, rows: Array, count: int) -> "Estimator":
        """The estimator for some of `count` rows, if it has a matrix that relates them."""
        sigma = self.options.get("sigma", 1)
        if np.shape(sigma) != (count, count) or len(rows) == count:
            return self
        cut = np.asarray(sigma)[np.ix_(rows, rows)]
        return replace(self, options=self.options | {"sigma": cut})

    @property
    def why_refit(self) -> str | None:
        """Why linear algebra cannot stand in for the model's own fit."""
        if self.kind != "squares" or not self.model.__module__.startswith("statsmodels"):
            return f"{self.name}, which must be refitted"
        return "a fit with fit_kwargs" if self.fit_options else None

    def build(self, cases: Cases) -> Any:
        # A family keeps state, such as the binomial trials, so no two models may share one.
        options = {k: copy.copy(v) if k == "family" else v for k, v in self.options.items()}
        model = self.model(cases.response, cases.design, **cases.extras, **options)
        if not self.is_statsmodels and "GLM" in statsmodels_classes(type(model)):
            model.family = copy.copy(model.family)  # the wrapper may reuse one family
        return model

    def fit(self, model: Any, start: Array | None = None) -> Any:
        arguments = _fit_arguments(type(model))
        options = {"disp": 0} if "disp" in arguments else {}
        if start is not None and "start_params" in arguments and self.is_statsmodels:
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
            return replace(self, options={}), times("sigma", self.options.get("sigma", 1) / weights)
        if self.kind == "squares":
            options = dict(self.options)
            weights = weights * options.pop("weights", 1)  # one number for all rows
            model = WLS if self.is_a("OLS") else self.model
            return replace(self, model=model, options=options), times("weights", weights)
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
            glm = Estimator(GLM, {"family": family}, self.fit_options)
            return glm, times("freq_weights", weights)
        if not self.is_statsmodels and "weights" in inspect.signature(self.model).parameters:
            return self, times("weights", weights)
        raise TypeError(
            f"{self.name} takes no weights for its rows, so it cannot follow a weight scheme. "
            "Call pairs() on a plan without one."
        )
