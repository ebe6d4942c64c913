"""Estimates of the loss on new data (Efron and Tibshirani 1993, chapter 17; 1997)."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeAlias

import numpy as np

from pdboot._labels.types import ResultTable
from pdboot._regression.fitted import Fitted
from pdboot._regression.held_out import hold_out, refit_and_predict
from pdboot._regression.least_squares import LeastSquares
from pdboot._regression.problem import Problem
from pdboot._schemes.rows import Rows
from pdboot._types import Array
from pdboot._warnings import warn

Loss: TypeAlias = Callable[[Array, Array], float]

METHODS = ("cv", "loo", "optimism", ".632", ".632+")
_MOST_PAIRS = 4_000_000


def squared_error(observed: Array, predicted: Array) -> float:
    return float(np.mean((observed - predicted) ** 2))


def _score(loss: Loss, observed: Array, predicted: Array) -> float:
    value = loss(observed.copy(), predicted.copy())
    if np.ndim(value):
        raise TypeError(
            f"loss must return one number, but gave shape {np.shape(value)}. Take its mean."
        )
    return float(value)


def estimate(problem: Problem, method: str, folds: int | None, loss: Loss, B: int) -> ResultTable:
    labels, apparent = problem.labelled(lambda _, fit: _score(loss, fit.observed, fit.means))
    errors = np.full(labels.size, np.nan)
    for group, fitted in problem.each():
        if method in ("cv", "loo"):
            predicted = hold_out(problem, group, folds, None).predicted
            known = ~np.isnan(predicted)
            if known.any():
                errors[group] = _score(loss, fitted.observed[known], predicted[known])
        else:
            errors[group] = _by_bootstrap(problem, group, method, loss, apparent[group], B)
    return labels.table({"apparent": (apparent, "plain"), "error": (errors, "plain")})


def _by_bootstrap(
    problem: Problem, group: int, method: str, loss: Loss, apparent: float, B: int
) -> float:
    fitted = problem.fits[group]
    design = problem.prepared.design
    assert fitted is not None
    loops = problem.loop_note(problem.estimator.why_refit)
    solver = None if loops else LeastSquares(fitted, np.arange(len(fitted.observed)))
    measure = _optimism if method == "optimism" else _out_of_bag
    task = partial(_measures, fitted, solver, Rows(design), group, partial(measure, loss))
    step = max(1, min(64, 2**18 // len(fitted.observed)))
    pieces = problem.workers.map(task, np.arange(B), step, "processes" if loops else None)
    values, weights = np.concatenate(list(pieces)).T
    failed = np.isnan(values)
    if failed.any():
        warn(f"{failed.sum():,} of {B:,} resamples have no fit or no loss, and are left out.")
    if not weights[~failed].any():
        return np.nan
    mean = float(np.average(values[~failed], weights=weights[~failed]))
    if method == "optimism":
        return apparent + mean
    ceiling = _no_information(loss, fitted) if method == ".632+" else None
    return _blend(apparent, mean, ceiling)


def _measures(
    fitted: Fitted,
    solver: LeastSquares | None,
    sampler: Rows,
    group: int,
    measure: Callable[[Array, Array, Array], tuple[float, float]],
    numbers: Array,
) -> Array:
    """A value and its weight for each resample."""
    first = sampler.design.group_rows[group]
    drawn = [resample.rows - first for resample in sampler.resamples(numbers, group)]
    return np.array(
        [
            (np.nan, 0) if np.isnan(predicted).any() else measure(fitted.observed, predicted, rows)
            for rows, predicted in zip(drawn, _predictions(fitted, solver, drawn), strict=True)
        ]
    )


def _predictions(
    fitted: Fitted, solver: LeastSquares | None, drawn: list[Array]
) -> Iterator[Array]:
    """All rows, as predicted by the fit to each resample."""
    if solver is None:
        return (refit_and_predict(fitted, rows, [fitted.cases])[0] for rows in drawn)
    counts = np.array([np.bincount(rows, minlength=len(fitted.observed)) for rows in drawn])
    return (fitted.cases.design @ coefficients for coefficients in solver.with_weights(counts).T)


def _optimism(loss: Loss, observed: Array, predicted: Array, rows: Array) -> tuple[float, float]:
    return _score(loss, observed, predicted) - _score(loss, observed[rows], predicted[rows]), 1


def _out_of_bag(loss: Loss, observed: Array, predicted: Array, rows: Array) -> tuple[float, float]:
    out = np.bincount(rows, minlength=len(observed)) == 0
    return (_score(loss, observed[out], predicted[out]), float(out.sum())) if out.any() else (0, 0)


def _no_information(loss: Loss, fitted: Fitted) -> float:
    """The loss over all pairs of a response and a prediction, or evenly spaced ones."""
    n = len(fitted.observed)
    count = max(1, min(n, _MOST_PAIRS // n))
    ranks = ((np.arange(count) + 0.5) * n / count).astype(np.int64)
    predicted = np.sort(fitted.means)[ranks]
    return _score(loss, np.repeat(fitted.observed, count), np.tile(predicted, n))


def _blend(apparent: float, out_of_bag: float, ceiling: float | None) -> float:
    """Efron and Tibshirani (1997), equations 24, 31 and 32."""
    plain = 0.368 * apparent + 0.632 * out_of_bag
    if ceiling is None or min(out_of_bag, ceiling) <= apparent:
        return plain
    capped = min(out_of_bag, ceiling)
    overfit = (capped - apparent) / (ceiling - apparent)
    return plain + (capped - apparent) * 0.368 * 0.632 * overfit / (1 - 0.368 * overfit)
