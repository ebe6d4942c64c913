"""scikit-learn's estimators that have a closed form, and pipelines of them.

An estimator's term holds a function that fits it. Fitting gives an object whose attributes and
methods have scikit-learn's names, and work on `Features`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.numpy import results
from pdboot._trace.numpy.cross_products import float_columns
from pdboot._trace.pandas.reductions import assume_complete
from pdboot._trace.stand_ins import alias, unwrap, wrap
from pdboot._trace.substitutes import CURRENT_TRACE
from pdboot._trace.table import Becomes, adapts, knows, require
from pdboot._trace.terms import Frame, Matrix, Term, Trace

# A stand-in for each column of X: along the data's rows, or a vector of results.
Features = list[Any]


@dataclass(frozen=True, eq=False)
class Estimator(Term):
    name: str  # which a pipeline gives it
    fitter: Callable[..., Any]  # takes features and y
    fitted: Any = None
    labels: list[Any] | None = None  # of the frame that it was fitted to

    noun = "scikit-learn estimator"


def estimator(name: str, fitter: Callable[..., Any]) -> Estimator:
    import sklearn

    require(sklearn.get_config()["transform_output"] == "default", "that is set to give frames")
    return Estimator(CURRENT_TRACE.get(), name, fitter)


def _labels(X: Any) -> list[Any] | None:
    if isinstance(X, Frame):
        return list(X.labels)
    return list(X.columns) if isinstance(X, pd.DataFrame) else None


def _features(trace: Trace, X: Any) -> Features:
    if isinstance(X, Frame | Matrix):
        columns = float_columns(X)
        for column in columns:
            if column.node is None:  # scikit-learn raises, or leaves the row out
                assume_complete(column)
        return wrap(columns)  # type: ignore[no-any-return]
    table = results.as_array(X, trace)
    require(table.places.ndim == 2, "on other than a table")
    return [wrap(table.take(places)).astype(float) for places in table.places.T]


def _table(features: Features) -> Any:
    return np.column_stack(features)


@knows(Estimator, "fit")
def _fit(model: Estimator, X: Any, y: Any = None, *args: Any, **options: Any) -> Becomes:
    require(isinstance(X, Frame | Matrix), "on other than the data's rows")
    fitted = model.fitter(_features(model.trace, X), y, *args, **options)
    return Becomes(replace(model, fitted=fitted, labels=_labels(X)), returns_itself=True)


def _new_features(model: Estimator, X: Any) -> Features:
    labels = _labels(X)
    require(None in (labels, model.labels) or labels == model.labels, "with other columns")
    return _features(model.trace, X)


knows(Estimator, "predict")(lambda model, X: model.fitted.predict(_new_features(model, X)))
knows(Estimator, "transform")(
    lambda model, X: _table(model.fitted.transform(_new_features(model, X)))
)
knows(Estimator, "fit_transform", on_stand_ins=True)(lambda m, X, y=None: m.fit(X, y).transform(X))


@knows(Estimator, "score")
def _score(model: Estimator, X: Any, y: Any, sample_weight: Any = None) -> Any:
    (truth,) = wrap(float_columns(y))
    predicted = model.fitted.predict(_new_features(model, X)).ravel()
    weights = None if sample_weight is None else wrap(float_columns(sample_weight)[0])
    variance = truth.var()
    if weights is not None:
        variance = np.average((truth - np.average(truth, weights=weights)) ** 2, weights=weights)
    return 1 - np.average((truth - predicted) ** 2, weights=weights) / variance


def _learned(name: str, model: Estimator) -> Any:
    return alias(getattr(model.fitted, name))


_LEARNED = ["coef_", "intercept_", "mean_", "scale_", "var_", "components_"]
for _name in (*_LEARNED, "explained_variance_", "explained_variance_ratio_"):
    knows(Estimator, _name, is_property=True)(partial(_learned, _name))


class _Pipeline:
    def __init__(self, steps: dict[str, Estimator], features: Features, y: Any) -> None:
        self.named_steps = {}
        for place, (name, step) in enumerate(steps.items(), 1):
            fitted = step.fitter(features, y)
            self.named_steps[name] = replace(step, fitted=fitted)
            if place < len(steps):
                features = fitted.transform(features)

    def _through(self, method: str, features: Features) -> Any:
        *transformers, last = (step.fitted for step in self.named_steps.values())
        for transformer in transformers:
            features = transformer.transform(features)
        return getattr(last, method)(features)

    def predict(self, features: Features) -> Any:
        return self._through("predict", features)

    def transform(self, features: Features) -> Any:
        return self._through("transform", features)


@adapts("sklearn.pipeline", "Pipeline")
def _pipeline(steps: Any) -> Estimator:
    named = dict(unwrap(steps))
    are_traced = all(isinstance(step, Estimator) for step in named.values())
    require(are_traced and len(named) == len(steps), "with a step that is not traced")
    return estimator("pipeline", partial(_Pipeline, named))


@adapts("sklearn.pipeline", "make_pipeline")
def _make_pipeline(*steps: Any) -> Estimator:
    return _pipeline([(getattr(unwrap(step), "name", None), step) for step in steps])


knows(Estimator, "named_steps", is_property=True)(lambda model: dict(model.fitted.named_steps))


@knows(Estimator, "__getitem__")
def _step(model: Estimator, key: int | str) -> Any:
    steps = model.fitted.named_steps
    require(isinstance(key, int | str), "with a slice")
    return steps[key] if isinstance(key, str) else list(steps.values())[key]
