"""scikit-learn's metrics of the scores or probabilities of two classes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Node
from pdboot._engine.reductions.curves import CurveArea
from pdboot._engine.reductions.moments import Sum
from pdboot._kernels.plain_curves import PRECISION_LINES, PRECISION_STEPS, ROC
from pdboot._trace.libraries.classes import classes_in, codes_of
from pdboot._trace.libraries.samples import Rows, by_row, numbers, paired
from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Scalar, Term
from pdboot._types import Array

_metric = partial(adapts, "sklearn.metrics")

_GREATER = object()  # as `pos_label`: the greater of the two labels
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class _Scored:
    rows: Rows
    is_positive: Node
    scores: Node

    @classmethod
    def of(cls, y_true: Any, y_score: Any, pos_label: Any, weights: Any) -> "_Scored":
        truth, scores = paired(y_true, y_score)
        classes = sorted(classes_in(truth))
        require(len(classes) == 2, "on other than two classes")
        if pos_label is None:
            require(classes in ([0, 1], [-1, 1]), "without pos_label")
        positive = 1 if pos_label is None or pos_label is _GREATER else classes.index(pos_label)
        is_positive = by_row(partial(np.equal, positive), codes_of(truth, classes))
        return cls(Rows.of(truth, weights), is_positive, numbers(scores))

    def area(self, curve: int) -> Scalar:
        """NaN without one of the classes that it needs, which leaves it to the real function."""
        rows = self.rows
        infinite = by_row(np.isinf, self.scores)
        if np.any(getattr(infinite, "values", True)):  # scikit-learn rejects such a score
            rows.assume_above(by_row(np.negative, rows.reduce(Sum(), infinite)), -0.5)
        classes = [self.is_positive, by_row(np.logical_not, self.is_positive)]
        if rows.weights is not None:
            classes = [by_row(np.multiply, each, rows.weights) for each in classes]
        return rows.python_float(rows.reduce(CurveArea(curve), self.scores, *classes))


@_metric("roc_auc_score")
def _roc_auc(
    y_true: Any,
    y_score: Any,
    *,
    average: Any = "macro",
    sample_weight: Any = None,
    multi_class: str = "raise",
) -> Scalar:
    """With two classes, `average` and `multi_class` have no effect."""
    return _Scored.of(y_true, y_score, _GREATER, sample_weight).area(ROC)


@_metric("average_precision_score")
def _average_precision(
    y_true: Any,
    y_score: Any,
    *,
    average: Any = "macro",
    pos_label: Any = 1,
    sample_weight: Any = None,
) -> Scalar:
    return _Scored.of(y_true, y_score, pos_label, sample_weight).area(PRECISION_STEPS)


@dataclass(frozen=True, eq=False)
class _Coordinate(Term):
    """One of a curve's arrays. Its length differs between resamples, so only `auc` takes it."""

    scored: _Scored
    name: str

    noun = "curve"


def _curve(
    names: tuple[str, str],
    y_true: Any,
    y_score: Any,
    *,
    pos_label: Any = None,
    sample_weight: Any = None,
    drop_intermediate: bool = False,  # which leaves the area as it is
) -> tuple[_Coordinate, ...]:
    scored = _Scored.of(y_true, y_score, pos_label, sample_weight)
    return tuple(_Coordinate(scored.rows.trace, scored, name) for name in (*names, "thresholds"))


_metric("roc_curve")(partial(_curve, ("fpr", "tpr")))
_metric("precision_recall_curve")(partial(_curve, ("precision", "recall")))


@_metric("auc")
def _auc(x: Any, y: Any) -> Scalar:
    across: _Coordinate = unwrap(x)
    up: _Coordinate = unwrap(y)
    is_curve = isinstance(across, _Coordinate) and isinstance(up, _Coordinate)
    require(is_curve and across.scored is up.scored, "on other than the arrays of one curve")
    curves = {("fpr", "tpr"): ROC, ("recall", "precision"): PRECISION_LINES}
    return across.scored.area(curves[across.name, up.name])


def _if_probability(probability: Array, loss: Array) -> Array:
    """An infinite loss leaves the resample to the real function, which raises an error."""
    return np.where((probability >= 0) & (probability <= 1), loss, np.inf)


@_metric("brier_score_loss")
def _brier(
    y_true: Any, y_proba: Any, *, sample_weight: Any = None, pos_label: Any = None
) -> Scalar:
    scored = _Scored.of(y_true, y_proba, pos_label, sample_weight)
    losses = by_row(
        lambda y, p: _if_probability(p, (y - p) ** 2), scored.is_positive, scored.scores
    )
    return scored.rows.python_float(scored.rows.mean(losses))


def _surprise(is_positive: Array, probability: Array) -> Array:
    of_truth = np.where(is_positive > 0.5, probability, 1 - probability)
    return _if_probability(probability, -np.log(np.clip(of_truth, _EPSILON, 1 - _EPSILON)))


@_metric("log_loss")
def _log_loss(
    y_true: Any,
    y_proba: Any,
    *,
    normalize: bool = True,
    sample_weight: Any = None,
    labels: Any = None,
) -> Scalar:
    scored = _Scored.of(y_true, y_proba, _GREATER, sample_weight)
    rows = scored.rows
    require(unwrap(y_proba).values.dtype == np.float64, "on other than doubles")
    if labels is None:  # scikit-learn then needs both classes
        for marks in (scored.is_positive, by_row(np.logical_not, scored.is_positive)):
            rows.assume_above(rows.reduce(Sum(), marks), 0.5)
    else:
        require(set(labels) == classes_in(unwrap(y_true)), "with other labels than the data's")
    losses = by_row(_surprise, scored.is_positive, scored.scores)
    return rows.python_float(rows.mean(losses) if normalize else rows.total(losses))
