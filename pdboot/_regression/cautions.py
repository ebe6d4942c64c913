"""Calls that ask one thing of the model and another of the scheme."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pdboot._regression.estimators import statsmodels_classes
from pdboot._regression.problem import Problem
from pdboot._schemes.responses import Wild
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array
from pdboot._warnings import silence, warn

_IN_TIME = ("hac", "hac-groupsum", "nw-groupsum")
_IN_CLUSTERS = ("cluster", "hac-panel", "nw-panel")
_BY_ROW = ("weights", "sigma", "offset", "exposure", "var_weights", "freq_weights")
_UNWEIGHTED = ("resid", "fittedvalues", "get_margeff", "pred_table")
_FEW_CLUSTERS = 7  # sign patterns cannot then give a p-value below 0.01


def about_signs(sampler: Sampler, fewest: int, noun: str) -> None:
    """`fewest` counts the units of the smallest fit."""
    if isinstance(sampler, Wild) and sampler.weights == "rademacher" and fewest <= _FEW_CLUSTERS:
        warn(
            f"{fewest} {noun}s have only {2**fewest} sign patterns, so no p-value "
            f"can be below {2 / 2**fewest:.3g}, and limits may be infinite. "
            'Try Webb weights: weights="webb".'
        )


def about_covariance(problem: Problem, sampler: Sampler) -> None:
    """A robust covariance says that rows depend on each other, but only the plan draws."""
    options = problem.first.estimator.fit_options
    design = problem.prepared.design
    kind = str(options.get("cov_type", "")).lower()
    groups = options.get("groups", (options.get("cov_kwds") or {}).get("groups"))
    asked = f"cov_type={options['cov_type']!r}" if kind else "groups"
    ignored = f"fit_kwargs: {asked} changes the standard errors of the fit, but not the draws, "
    if kind in _IN_TIME and not (design.clustered or sampler.keeps_axis):
        warn(ignored + "which treat rows as independent. Use .blocks().pairs() for a time series.")
    elif kind not in _IN_CLUSTERS and "groups" not in options:
        return
    elif not design.clustered:
        warn(
            ignored + "which treat rows as independent. Name the clusters in the plan, as in "
            '.boot(cluster="firm"), and use wild() or pairs().'
        )
    elif _cuts_across(groups, design.units_in_group(next(problem.each())[0])):
        warn(ignored + "whose clusters split those groups. Give the widest groups as cluster=.")


def _cuts_across(groups: Any, units: Array) -> bool:
    if np.shape(groups)[:1] != units.shape:
        return False
    columns = pd.DataFrame(np.asarray(groups))
    return any(pd.Series(units).groupby(ids).nunique().max() > 1 for _, ids in columns.items())


def about_wrapper(problem: Problem) -> None:
    """Finds arrays that a wrapper holds itself, by whether they move when the rows do."""
    fitted = problem.first
    estimator = problem.estimator
    original = getattr(fitted.fit, "model", None)
    if estimator.is_statsmodels or not statsmodels_classes(type(original)):
        return
    rows = np.roll(np.arange(len(fitted.observed)), 1)
    for name in _BY_ROW:
        before = np.asarray(getattr(original, name, None))
        if before.shape != rows.shape or np.ptp(before) == 0:
            continue
        with silence(), suppress(Exception):  # a refit will say why it fails
            moved = estimator.build(fitted.cases.take(rows))
            if np.array_equal(before, getattr(moved, name)):
                warn(
                    f"The model's {name} stay in place while the rows are drawn, so they go with "
                    f"the wrong rows. Pass them in model_kwargs={{{name!r}: ...}} instead."
                )


class _Watched:
    """Stands in for a fit, and notes what is read from it."""

    def __init__(self, fit: Any, read: list[str]) -> None:
        self._fit = fit
        self._read = read

    def __getattr__(self, name: str) -> Any:
        self._read.append(name)
        return getattr(self._fit, name)


def about_weighted_statistic(problem: Problem, statistic: Callable[[Any], Any]) -> None:
    read: list[str] = []
    with silence(), suppress(Exception):  # it may insist on a real fit
        statistic(_Watched(problem.first.fit, read))
    unweighted = [name for name in read if name.startswith(_UNWEIGHTED)]
    if unweighted and "model" not in read:  # which has the weights
        warn(
            f"fit.{unweighted[0]} takes each row once and ignores the scheme's weights, so a "
            "summary of it varies too little. Call pairs() without a weight scheme."
        )
