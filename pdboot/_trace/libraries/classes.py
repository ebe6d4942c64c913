"""Columns of class labels, and how often a resample has each class."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.graph import Apply, Fixed, Moved, Node
from pdboot._engine.reductions.moments import Sum
from pdboot._trace.libraries.samples import Rows, by_row, paired, reachable
from pdboot._trace.table import require
from pdboot._trace.terms import Column
from pdboot._types import Array

_MOST_MARKS = 2**24  # cells times rows
_MOST_CELLS = 1024


def classes_in(column: Column) -> set[Any]:
    """The labels that a resample may hold. Those that depend on a result are taken to be 0 or 1."""
    if column.node is not None:
        require(column.values.dtype.kind in "biuf", f"on dtype {column.values.dtype}")
        return {0, 1}
    labels = pd.unique(reachable(column, np.asarray(column.values))).tolist()
    require(all(map(_is_label, labels)), "on labels that are missing or not whole")
    return set(labels)


def _is_label(label: Any) -> bool:
    return isinstance(label, str | int) or (isinstance(label, float) and label.is_integer())


def codes_of(column: Column, classes: list[Any]) -> Node:
    """Each row's place in `classes`, which has all of `classes_in(column)`."""
    if column.node is not None:
        strays = Apply(lambda labels: (labels != 0) & (labels != 1), (column.node,))
        n_strays = Rows(column.trace, column.selection).reduce(Sum(), strays)
        column.trace.assume(Apply(partial(np.greater, 0.5), (n_strays,)))
        zero = classes.index(0)
        one = classes.index(1)
        return Apply(lambda labels: np.where(labels > 0.5, one, zero), (column.node,))
    codes, labels = pd.factorize(np.asarray(column.values))
    place_of = {label: place for place, label in enumerate(classes)}
    places = [place_of.get(label, -1) for label in labels.tolist()]
    return (Moved if column.moved else Fixed)(np.array([*places, -1.0])[codes][None, None])


@dataclass(frozen=True, eq=False)
class Predictions:
    """True and predicted classes. Its counts have a cell for each class."""

    rows: Rows
    classes: list[Any]  # sorted, as scikit-learn has them
    truth: Node
    guess: Node

    @classmethod
    def of(cls, y_true: Any, y_pred: Any, weights: Any, labels: Any = None) -> "Predictions":
        truth, guess = paired(y_true, y_pred)
        asked = set() if labels is None else set(np.asarray(labels).tolist())
        classes = sorted(classes_in(truth) | classes_in(guess) | asked)
        rows = Rows.of(truth, weights)
        return cls(rows, classes, codes_of(truth, classes), codes_of(guess, classes))

    def places(self, labels: Any) -> list[int]:
        """Of `labels` among the classes; of all the classes for None."""
        if labels is None:
            return list(range(len(self.classes)))
        places = [self.classes.index(label) for label in np.asarray(labels).tolist()]
        require(0 < len(places) == len(set(places)), "with repeated labels, or none")
        return places

    def margins(self, places: list[int]) -> tuple[Node, Node, Node]:
        """How often each class is rightly predicted, is true, and is predicted."""
        right = by_row(lambda truth, guess: np.where(truth == guess, truth, -1), *self.pair)
        hits, true, predicted = (self._counts(codes, places) for codes in (right, *self.pair))
        return hits, true, predicted

    def table(self, places: list[int]) -> Node:
        """The confusion matrix, row after row."""
        size = len(self.classes)
        codes = by_row(lambda truth, guess: truth * size + guess, *self.pair)
        return self._counts(codes, [row * size + column for row in places for column in places])

    @property
    def pair(self) -> tuple[Node, Node]:
        return self.truth, self.guess

    def _counts(self, codes: Node, wanted: list[int]) -> Node:
        most = min(_MOST_CELLS, _MOST_MARKS // self.rows.trace.n_rows)
        require(len(wanted) <= max(most, 4), "with so many classes")
        is_wanted: Callable[..., Array] = partial(np.equal, np.reshape(wanted, (-1, 1, 1)))
        marks = by_row(is_wanted, codes)
        counts = Apply(np.rint, (self.rows.reduce(Sum(), marks),))
        if self.rows.weights is None:
            return counts
        # An absent class must weigh exactly nothing.
        return Apply(lambda n, total: np.where(n > 0, total, 0), (counts, self.rows.total(marks)))
