"""The scheme behind each regression verb, and what it refuses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pdboot import _segments
from pdboot._labels.frames import FrameTable
from pdboot._labels.prepared import Scheme
from pdboot._regression import families
from pdboot._regression.problem import Problem
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.crossed import Crossed
from pdboot._schemes.responses import ERRORS, RESPONSE, FromModel, Residuals, Wild
from pdboot._schemes.rows import Rows, Subsample
from pdboot._schemes.sampler import Sampler
from pdboot._schemes.surveys import SurveySampler
from pdboot._schemes.weights import Weights
from pdboot._types import Array

PAIRS_SCHEMES = (Blocks, Crossed, Subsample, SurveySampler, Weights)


def _under(scheme: Scheme | None, problem: Problem, series: Array) -> Sampler:
    """The plan's scheme on the rows in use. A block length is chosen from `series`."""
    prepared = problem.prepared
    if scheme is None:
        return Rows(prepared.design)
    table = FrameTable(pd.DataFrame(series))
    return scheme(replace(prepared, table=table, keys={}, group_keys=()))


def _require_errors(problem: Problem, verb: str) -> None:
    if problem.estimator.kind == "likelihood":
        raise TypeError(
            f"{verb}() needs a model with additive errors, which {problem.estimator.name} "
            "is not. Use simulate() or pairs()."
        )


def residuals(problem: Problem, scheme: Scheme | None, rescale: bool) -> Sampler:
    _require_errors(problem, "residuals")
    values = problem.by_row(lambda f: f.adjusted_residuals(rescale))
    design = problem.prepared.design
    Rows(design).refuse("residuals()", cluster="Use wild() or pairs().")
    # Other fits centre their residuals in their own way, such as at a quantile.
    if problem.estimator.kind == "squares":
        sums = _segments.reduce(np.add, design.per_unit(values), design.stratum_units)
        values = values - design.per_row(
            np.repeat(sums / design.stratum_sizes, design.stratum_sizes)
        )
    rows = _under(scheme, problem, values)
    assert isinstance(rows, Rows | Blocks)
    return Residuals(rows, values)


def pairs(problem: Problem, scheme: Scheme | None) -> Sampler:
    problem.require_separate_rows("pairs()")
    cluster = problem.prepared.cluster_column
    if problem.has_cluster_dummies:
        raise ValueError(
            f"The formula uses the cluster column {cluster!r}, and a resample of clusters would "
            "lack some of its levels. Use wild(), or for least-squares slopes "
            f"absorb={cluster!r}."
        )
    covariance = problem.estimator.fit_options.get("cov_kwds") or {}
    if any(np.ndim(value) for value in covariance.values()):
        raise ValueError("Arrays in cov_kwds would not follow the drawn rows. Use cluster=.")
    sampler = _under(scheme, problem, _scores(problem))
    if isinstance(sampler, SurveySampler):
        return sampler.as_factors()
    if sampler.has_weights:
        cases = problem.first.cases
        problem.estimator.weighted(cases, np.ones(len(cases.design)))  # or it refuses, now
    return sampler


def _scores(problem: Problem) -> Array:
    """Each row's pull (row, coefficient) on the fit, whose dependence is what matters."""
    width = max(len(fitted.names) for _, fitted in problem.each())
    return problem.by_row(
        lambda f: np.pad(f.basis * f.residuals[:, None], ((0, 0), (0, width - len(f.names))))
    )


def wild(problem: Problem, rescale: bool, weights: str, most: int) -> Wild:
    _require_errors(problem, "wild")
    problem.require_separate_rows("wild()")
    if problem.estimator.is_a("QuantReg") and problem.estimator.fit_options.get("q", 0.5) != 0.5:
        raise ValueError(
            "wild() flips residuals' signs, which suits no quantile but the median. Use pairs()."
        )
    values = problem.by_row(lambda fitted: fitted.adjusted_residuals(rescale))
    sampler = Wild(problem.prepared.design, values, weights, most)
    sampler.refuse("wild()", strata="Each row already keeps its own residual; leave it out.")
    return sampler


def simulate(problem: Problem) -> Sampler:
    simulators = [families.simulator(fitted) if fitted else None for fitted in problem.fits]
    draws = ERRORS if problem.estimator.kind == "squares" else RESPONSE
    sampler = FromModel(problem.prepared.design, simulators, draws)
    remedy = "The model alone says how responses vary; use pairs()."
    sampler.refuse("simulate()", strata=remedy, cluster=remedy)
    return sampler
