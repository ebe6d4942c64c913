"""scikit-learn's metrics of predicted classes. Arrays of counts have the classes on axis 0."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.class_counts import OfCounts
from pdboot._engine.graph import Apply, Node
from pdboot._trace.libraries.classes import Predictions
from pdboot._trace.libraries.samples import Rows, by_row
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Reduced, Scalar
from pdboot._types import Array

_metric = partial(adapts, "sklearn.metrics")

_AXES: dict[str | None, tuple[int, ...]] = {"true": (1,), "pred": (0,), "all": (0, 1)}
_POWERS = {None: 0, "linear": 1, "quadratic": 2}  # of the distance between classes, in kappa

# A score's numerator and denominator, from the hits, the true counts and the predicted counts.
_Ratio = Callable[[Array, Array, Array], tuple[Array, Array]]


def _total(counts: Array) -> Array:
    return np.asarray(counts.sum(axis=0, keepdims=True))


def _array(rows: Rows, node: Node, shape: tuple[int, ...], example: Any) -> Reduced:
    rows.trace.assume_finite(node)
    places = np.arange(np.prod(shape)).reshape(shape)
    return Reduced(rows.trace, places, node, [example] * places.size)


def _share(
    compare: np.ufunc,
    y_true: Any,
    y_pred: Any,
    *,
    normalize: bool = True,
    sample_weight: Any = None,
) -> Scalar:
    predictions = Predictions.of(y_true, y_pred, sample_weight)
    rows = predictions.rows
    marks = by_row(compare, *predictions.pair)
    return rows.python_float(rows.mean(marks) if normalize else rows.total(marks))


_metric("accuracy_score")(partial(_share, np.equal))
_metric("hamming_loss")(partial(_share, np.not_equal))


def _precision(hits: Array, true: Array, predicted: Array) -> tuple[Array, Array]:
    return hits, predicted


def _recall(hits: Array, true: Array, predicted: Array) -> tuple[Array, Array]:
    return hits, true


def _jaccard(hits: Array, true: Array, predicted: Array) -> tuple[Array, Array]:
    return hits, true + predicted - hits


def _f_score(beta: float) -> _Ratio:
    require(0 < beta < np.inf, f"with beta={beta}")
    return lambda hits, true, predicted: ((1 + beta**2) * hits, beta**2 * true + predicted)


class _Scorer:
    """Precision and its like, for the classes and the average that the options ask for."""

    def __init__(
        self,
        y_true: Any,
        y_pred: Any,
        *,
        labels: Any = None,
        pos_label: Any = 1,
        average: str | None = "binary",
        sample_weight: Any = None,
        zero_division: Any = "warn",
    ) -> None:
        known = average in (None, "binary", "micro", "macro", "weighted")
        require(known, f"with average={average!r}")
        labels = [pos_label] if average == "binary" else labels
        predictions = Predictions.of(y_true, y_pred, sample_weight, labels)
        require(average != "binary" or len(predictions.classes) <= 2, "on more than two classes")
        places = predictions.places(labels)
        self.rows = predictions.rows
        self.margins = predictions.margins(places)
        self.n_classes = len(places)
        self._average = average
        self._skips_absent = labels is None
        self._undefined = 0.0 if zero_division == "warn" else float(zero_division)
        if average is None and labels is None:  # an absent class would shorten the result
            self.rows.assume_above(Apply(np.add, self.margins[1:]), 0)

    def score(self, ratio: _Ratio) -> Scalar | Reduced:
        exact = self._average not in ("macro", "weighted")
        node = OfCounts(partial(self._formula, ratio), self.margins, exact)
        if self._average is None:
            return _array(self.rows, node, (self.n_classes,), np.float64(1))
        return self.rows.python_float(node)

    def _formula(self, ratio: _Ratio, *margins: Array) -> Array:
        hits, true, predicted = map(_total, margins) if self._average == "micro" else margins
        top, bottom = ratio(hits, true, predicted)
        scores = np.where(bottom > 0, top / bottom, self._undefined)
        if self._average not in ("macro", "weighted"):
            return scores
        counted = ~np.isnan(scores)
        if self._skips_absent:
            counted &= true + predicted > 0
        weights = counted * (true if self._average == "weighted" else 1)
        return np.asarray(_total(np.where(counted, scores, 0) * weights) / _total(weights))


def _score(ratio: _Ratio, /, *args: Any, **options: Any) -> Scalar | Reduced:
    return _Scorer(*args, **options).score(ratio)


_metric("precision_score")(partial(_score, _precision))
_metric("recall_score")(partial(_score, _recall))
_metric("jaccard_score")(partial(_score, _jaccard))
_metric("f1_score")(partial(_score, _f_score(1)))
_metric("fbeta_score")(lambda *args, beta, **options: _score(_f_score(beta), *args, **options))


@_metric("precision_recall_fscore_support")
def _all_scores(*args: Any, beta: float = 1, average: Any = None, **options: Any) -> Any:
    scorer = _Scorer(*args, average=average, **options)
    scores = [scorer.score(ratio) for ratio in (_precision, _recall, _f_score(beta))]
    if average is not None:
        return (*scores, None)
    example = np.int64(1) if scorer.rows.weights is None else np.float64(1)
    return (*scores, _array(scorer.rows, scorer.margins[1], (scorer.n_classes,), example))


@_metric("balanced_accuracy_score")
def _balanced_accuracy(
    y_true: Any, y_pred: Any, *, sample_weight: Any = None, adjusted: bool = False
) -> Scalar:
    def formula(hits: Array, true: Array) -> Array:
        n_classes = _total(true > 0)
        score = _total(np.where(true > 0, hits / true, 0)) / n_classes
        chance = 1 / n_classes
        return np.asarray((score - chance) / (1 - chance) if adjusted else score)

    predictions = Predictions.of(y_true, y_pred, sample_weight)
    hits, true, _ = predictions.margins(predictions.places(None))
    return predictions.rows.python_float(OfCounts(formula, (hits, true)))


@_metric("matthews_corrcoef")
def _matthews(y_true: Any, y_pred: Any, *, sample_weight: Any = None) -> Scalar:
    def formula(hits: Array, true: Array, predicted: Array) -> Array:
        n = _total(true)
        covariance = _total(hits) * n - _total(true * predicted)
        spreads = (n**2 - _total(true**2)) * (n**2 - _total(predicted**2))
        both_vary = (_total(true > 0) > 1) & (_total(predicted > 0) > 1)
        return np.where(both_vary, covariance / np.sqrt(spreads), np.nan)

    predictions = Predictions.of(y_true, y_pred, sample_weight)
    margins = predictions.margins(predictions.places(None))
    return predictions.rows.python_float(OfCounts(formula, margins))


@_metric("cohen_kappa_score")
def _cohen_kappa(
    y1: Any, y2: Any, *, labels: Any = None, weights: str | None = None, sample_weight: Any = None
) -> Scalar:
    predictions = Predictions.of(y1, y2, sample_weight, labels)
    places = predictions.places(labels)
    formula = partial(_kappa, len(places), _POWERS[weights], labels is None)
    return predictions.rows.python_float(OfCounts(formula, (predictions.table(places),)))


def _kappa(size: int, power: int, skips_absent: bool, counts: Array) -> Array:
    """A disagreement costs the distance between the two classes, to `power`."""
    table = counts.reshape(size, size, *counts.shape[1:])
    first = table.sum(axis=1)
    second = table.sum(axis=0)
    position = np.cumsum((first + second > 0) | (not skips_absent), axis=0)
    distance = np.abs(position[:, None] - position)
    cost = distance**power if power else distance > 0
    by_chance = first[:, None] * second / _total(first)
    return np.asarray(1 - (cost * table).sum(axis=(0, 1)) / (cost * by_chance).sum(axis=(0, 1)))[
        None
    ]


@adapts("statsmodels.stats.inter_rater", "cohens_kappa")
def _kappa_of_table(table: Any, *, return_results: bool = True, wt: str | None = None) -> Any:
    """statsmodels' spelling. Of its results, only `kappa` is traced."""
    counts = unwrap(table.to_numpy() if isinstance(unwrap(table).places, pd.DataFrame) else table)
    size, width = counts.places.shape
    require(size == width, "on a table that is not square")
    formula = partial(_kappa, size, _POWERS[wt], False)
    kappa = Scalar(counts.trace, OfCounts(formula, (counts.in_order().node,)), np.float64(1))
    return SimpleNamespace(kappa=wrap(kappa)) if return_results else kappa


@_metric("confusion_matrix")
def _confusion_matrix(
    y_true: Any,
    y_pred: Any,
    *,
    labels: Any = None,
    sample_weight: Any = None,
    normalize: str | None = None,
) -> Reduced:
    predictions = Predictions.of(y_true, y_pred, sample_weight, labels)
    rows = predictions.rows
    places = predictions.places(labels)
    size = len(places)
    counts = predictions.table(places)

    def is_regular(counts: Array) -> Array:
        """An absent class shrinks the matrix, and labels that are all absent are an error."""
        if labels is not None:
            return _total(counts) > 0
        occurs = counts.reshape(size, size, *counts.shape[1:]) > 0
        return np.asarray(occurs.any(axis=0) | occurs.any(axis=1))

    def shares(counts: Array) -> Array:
        table = counts.reshape(size, size, *counts.shape[1:])
        totals = table.sum(axis=_AXES[normalize], keepdims=True)
        return np.asarray(np.nan_to_num(table / totals).reshape(counts.shape))

    rows.trace.assume(Apply(is_regular, (counts,), mixes_cells=True))
    require(normalize in (None, "true", "pred", "all"), f"with normalize={normalize!r}")
    node = counts if normalize is None else OfCounts(shares, (counts,), exact=True)
    is_whole = normalize is None and sample_weight is None
    return _array(rows, node, (size, size), np.int64(1) if is_whole else np.float64(1))
