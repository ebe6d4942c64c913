"""scikit-learn's metrics of one predicted number for each row."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply, Node
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._trace.libraries.samples import Rows, by_row, numbers, paired
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Scalar
from pdboot._types import Array

# Makes a metric's node from the rows, the true values and the errors.
_Formula = Callable[[Rows, Node, Node], Node]


def _score(formula: _Formula, y_true: Any, y_pred: Any, *, sample_weight: Any = None) -> Scalar:
    truth, guess = paired(y_true, y_pred)
    rows = Rows.of(truth, sample_weight)
    true_values = numbers(truth)
    return rows.python_float(
        formula(rows, true_values, by_row(_error, true_values, numbers(guess)))
    )


def _error(truth: Array, guess: Array) -> Array:
    """Never NaN, which would be skipped."""
    errors = truth - guess
    return np.where(np.isnan(errors), np.inf, errors)


def _metric(name: str) -> Callable[[_Formula], _Formula]:
    def enter(formula: _Formula) -> _Formula:
        adapts("sklearn.metrics", name)(partial(_score, formula))
        return formula

    return enter


@_metric("mean_squared_error")
def _mean_square(rows: Rows, truth: Node, errors: Node) -> Node:
    return rows.mean(by_row(np.square, errors))


@_metric("root_mean_squared_error")
def _root_mean_square(rows: Rows, truth: Node, errors: Node) -> Node:
    return Apply(np.sqrt, (_mean_square(rows, truth, errors),))


@_metric("mean_absolute_error")
def _mean_absolute(rows: Rows, truth: Node, errors: Node) -> Node:
    return rows.mean(by_row(np.abs, errors))


@_metric("mean_absolute_percentage_error")
def _mean_relative(rows: Rows, truth: Node, errors: Node) -> Node:
    floor = np.finfo(float).eps
    return rows.mean(by_row(lambda y, e: np.abs(e) / np.maximum(np.abs(y), floor), truth, errors))


def _quantile(q: float, rows: Rows, truth: Node, errors: Node) -> Node:
    require(rows.weights is None, "with sample_weight=")
    rows.trace.assume_finite(rows.mean(errors))  # scikit-learn rejects any infinite value
    return rows.reduce(Quantile(q), by_row(np.abs, errors))


_metric("median_absolute_error")(partial(_quantile, 0.5))
_metric("max_error")(partial(_quantile, 1))


def _explained(rows: Rows, truth: Node, unexplained: Node) -> Node:
    """A constant truth is left to the real function."""
    spread = rows.variance(truth)
    rows.assume_above(spread, 0)
    return Apply(lambda left, whole: 1 - left / whole, (unexplained, spread))


@_metric("r2_score")
def _r2(rows: Rows, truth: Node, errors: Node) -> Node:
    return _explained(rows, truth, _mean_square(rows, truth, errors))


@_metric("explained_variance_score")
def _explained_variance(rows: Rows, truth: Node, errors: Node) -> Node:
    return _explained(rows, truth, rows.variance(errors))
