"""The linear quantile, which is pandas' and NumPy's default, for any weights."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdboot._engine.evaluator import Refusal
from pdboot._engine.reductions.at_rank import AtRank
from pdboot._engine.reductions.base import WeightedRows
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array


@dataclass(frozen=True)
class Quantile(AtRank):
    """The minimum is q = 0, and the maximum is q = 1."""

    q: float

    def rank(self, n: Array) -> Array:
        return np.asarray(self.q * np.maximum(n - 1, 0))

    def of_sorted(self, ordered: Array, weights: Array, rows: WeightedRows) -> Value:
        if rows.whole:
            return super().of_sorted(ordered, weights, rows)
        if self.q in (0, 1):
            _checked(rows.weights)
            return super().of_sorted(ordered, weights > 0, rows)
        return _of_weights(self.q, ordered, weights, rows.bounds)


def _of_weights(q: float, ordered: Array, weights: Array, bounds: Array) -> Value:
    data = np.full((*weights.shape[:2], len(bounds) - 1), np.nan)
    for run, (start, stop) in enumerate(pairwise(bounds)):
        if stop > start:
            data[..., run] = _window_mean(q, ordered[..., start:stop], weights[..., start:stop])
    return Value(data, ROUNDING * np.abs(data))


def _window_mean(q: float, ordered: Array, weights: Array) -> Array:
    """The mean of the values in a window of one unit of weight.

    With whole weights this is the linear quantile of the repeated rows, and it changes
    continuously in between.
    """
    running = _checked(weights).cumsum(axis=-1)
    width = np.minimum(running[..., -1:], 1)
    start = q * (running[..., -1:] - width)
    inside = np.diff(np.clip(running - start, 0, width), axis=-1, prepend=0)
    terms = np.where(inside > 0, inside * ordered, 0)
    return np.asarray(terms.sum(axis=-1) / inside.sum(axis=-1))


def _checked(weights: Array) -> Array:
    if (weights < 0).any():
        raise Refusal(
            f"A quantile, minimum or maximum cannot use a negative weight ({weights.min():.3g}). "
            'Use .bayesian() or .weighted("poisson").'
        )
    return weights
