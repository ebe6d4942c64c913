"""Jackknife+ and CV+ prediction intervals (Barber, Candès, Ramdas and Tibshirani 2021)."""

import math

import numpy as np
import pandas as pd

from pdboot._labels.types import ResultTable
from pdboot._regression.held_out import HeldOut, hold_out
from pdboot._regression.new_rows import NewData, new_rows
from pdboot._regression.problem import Problem
from pdboot._types import Array
from pdboot._warnings import warn

_AT_ONCE = 2**20


def intervals(problem: Problem, newdata: NewData, level: float, folds: int | None) -> ResultTable:
    if newdata is None:
        raise TypeError("conformal() needs newdata: a DataFrame of the rows to predict.")
    rows = new_rows(problem, newdata)
    cases = {group: rows.cases(group, fitted) for group, fitted in problem.each()}
    labels, estimate = problem.labelled(
        lambda group, fitted: pd.Series(fitted.predict(fitted.fit, cases[group]), rows.index(group))
    )
    limits = np.full((2, labels.size), np.nan)
    for group, fitted in problem.each():
        held = hold_out(problem, group, folds, cases[group])
        count = len(cases[group].design)
        misses = np.abs(fitted.observed - held.predicted)
        limits[:, labels.group_of_output == group] = _limits(held, misses, level, count)
    if np.isnan(estimate).any():
        warn(f"{np.isnan(estimate).sum():,} predictions are NaN, as for rows with a missing value.")
    lower, upper = np.where(np.isnan(estimate), np.nan, limits)
    return labels.limits(estimate, lower, upper)


def _limits(held: HeldOut, misses: Array, level: float, count: int) -> Array:
    """Limits (side, new row) for `count` new rows.

    Each row of the data offers a range for a new row: the prediction of the fit that did not
    see it, plus or minus how far that fit missed it. The limits are quantiles of those ends.
    """
    n = len(misses)
    rank = math.ceil(level * (n + 1) - 1e-9)
    limits = np.repeat([[-np.inf], [np.inf]], count, axis=1)
    if rank > n:
        warn(f"{n} rows are too few for level={level}, so the limits are infinite. Lower it.")
        return limits
    step = max(1, _AT_ONCE // n)
    for some in (slice(first, first + step) for first in range(0, count, step)):
        centres = held.at_new(some)[:, held.fold_of_row]
        for side, sign in enumerate((-1, 1)):
            reaches = sign * centres + misses
            reaches[np.isnan(reaches)] = np.inf  # a failed fit may have missed by any amount
            limits[side, some] = sign * np.partition(reaches, rank - 1, axis=1)[:, rank - 1]
    return limits
