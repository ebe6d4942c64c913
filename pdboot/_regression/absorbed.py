"""`absorb=`: a fit with fixed effects, as the fit of what those effects leave of the data."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._engine.evaluator import Refusal
from pdboot._labels.table import Table
from pdboot._regression.estimators import Cases, Estimator, FitFailed
from pdboot._regression.fitted import Fitted
from pdboot._regression.fixed_effects import FixedEffects
from pdboot._regression.source import Coded, FitInputs
from pdboot._types import Array

Absorb: TypeAlias = str | Sequence[Hashable]

USE_DUMMIES = (
    "Fit in a function given to run(), or write the effects in the formula, as C(firm). "
    "pairs() allows that for any column but the cluster."
)
_ROUNDING = 1e-11  # what is left of a column that the effects explain, as a share of its length
_SINGULAR = 1e-10


def codes_of(absorb: Absorb, table: Table, estimator: Estimator) -> Array:
    """The level (column, row) of each row; -1 where it is missing."""
    if not estimator.is_a("WLS") or not estimator.model.__module__.startswith("statsmodels"):
        raise TypeError(f"absorb= is for OLS and WLS, not model={estimator.name}. {USE_DUMMIES}")
    if estimator.fit_options:
        raise TypeError(f"absorb= does not combine with fit_kwargs. {USE_DUMMIES}")
    names = list(absorb) if isinstance(absorb, list | tuple) else [absorb]
    if not names or not all(isinstance(name, Hashable) for name in names):
        given = type(absorb).__name__ if names else repr(absorb)
        raise TypeError(f"absorb must be a column's name or a list of names, not {given}.")
    codes = []
    for name in names:
        column = table.key(name)
        if column is None:
            raise _checks.unknown_name("absorb", name, table.key_names())
        codes.append(pd.factorize(column)[0])
    return np.array(codes)


def is_absorbed(grams: Array, mean_weights: Array | float) -> Array:
    """For Q'WQ (..., p, p) less a resample's effects. In the data it is the identity."""
    return np.asarray(np.linalg.eigvalsh(grams)[..., 0] <= _SINGULAR * mean_weights)


def require_positive(weights: Array) -> None:
    if (weights < 0).any():
        raise Refusal(
            f"absorb= cannot use a negative weight ({weights.min():.3g}). "
            'Use .bayesian() or .weighted("poisson").'
        )


class Absorbed(Fitted):
    """Its cases are the data less the effects, which leaves the slopes and residuals the same."""

    def __init__(self, source: FitInputs, coded: Coded, codes: Array) -> None:
        """`codes` (column, row) are the levels of the rows of `source`."""
        codes = np.array([pd.factorize(each)[0] for each in codes[:, coded.kept]])
        if not len(coded.kept):
            raise FitFailed("no row is complete")
        weights = coded.cases.extras.get("weights", np.ones(len(coded.kept)))
        self.effects = FixedEffects(codes, weights)
        design = np.asarray(_slopes_only(coded.cases.design), float)
        if not design.shape[1]:
            raise ValueError(
                f"With absorb=, {source.formula.text!r} has no slope to report. Add a regressor."
            )
        self._design = design
        super().__init__(source, self._within(coded))

    @cached_property
    def coded(self) -> Coded:
        return self._within(self.source.code())

    def _within(self, coded: Coded) -> Coded:
        cases = coded.cases
        design = _slopes_only(cases.design)
        values = np.column_stack([cases.response, design]).astype(float)
        if np.isfinite(values).all():  # otherwise `_check_values` names the column
            # Twice removes the rounding error that large effects leave behind.
            values = _less(self.effects, _less(self.effects, values))
        response = pd.DataFrame(values[:, :1], design.index, cases.response.columns)
        design = pd.DataFrame(values[:, 1:], design.index, design.columns)
        return replace(coded, cases=Cases(response, design, cases.extras))

    @cached_property
    def parsed(self) -> Any:
        """It has no formula, as it could not predict from one."""
        cases = self.coded.cases
        cases = replace(cases, response=cases.response.iloc[:, 0])
        return _model(self.estimator, cases, self.effects)

    def _factor(self) -> tuple[Array, Array]:
        rank = self.effects.rank
        rows = len(self.kept)
        if rows <= rank + len(self.names):
            raise FitFailed(
                f"{rows} complete rows are too few for {rank} effects and {len(self.names)} slopes"
            )
        triangle = np.asarray(np.linalg.qr(self.cases.design * self.effects.roots[:, None], "r"))
        lengths = np.linalg.norm(self.design * self.effects.roots[:, None], axis=0)
        for place, name in enumerate(self.names):
            rounding = _ROUNDING * lengths[place]
            if np.linalg.norm(triangle[:, place]) <= rounding:
                raise FitFailed(f"the fixed effects absorb {name!r}, so it has no slope")
            if abs(triangle[place, place]) <= rounding:
                raise FitFailed(f"{name!r} is a combination of the effects and earlier terms")
        return super()._factor()

    @cached_property
    def leverage(self) -> Array:
        """That of the regression with dummies."""
        return np.asarray(np.einsum("ij,ij->i", self.basis, self.basis) + self.effects.leverage)

    @property
    def design(self) -> Array:
        return self._design

    def design_for(self, frame: pd.DataFrame) -> Array:
        is_slope = np.isin(self.coded.parser.data.xnames, self.names)
        return super().design_for(frame)[:, is_slope]

    def absorbs(self, name: str) -> bool:
        values = self.coded.frame[name].take(self.kept)
        return any(values.groupby(codes).nunique().max() == 1 for codes in self.effects.codes)

    def refit(
        self,
        rows: Array | None = None,
        response: Array | None = None,
        weights: Array | None = None,
        labelled: bool = False,
    ) -> Any:
        estimator = self.estimator
        cases = self.cases if response is None else replace(self.cases, response=response)
        effects = self.effects
        if weights is not None:
            require_positive(weights)
            rows = np.flatnonzero(weights)
        if rows is not None:
            factors = np.ones(len(rows)) if weights is None else weights[rows]
            estimator, cases = estimator.weighted(cases.take(rows), factors)
            effects = FixedEffects(effects.codes[:, rows], effects.weights[rows] * factors)
            basis = effects.removed_from(self.basis[rows].T * np.sqrt(factors))
            if is_absorbed(basis @ basis.T, factors.sum() / len(self.kept)):
                raise FitFailed("in this resample the fixed effects absorb a regressor")
        values = _less(effects, np.column_stack([cases.response, cases.design]))
        design = pd.DataFrame(values[:, 1:], columns=self.names) if labelled else values[:, 1:]
        return _model(estimator, Cases(values[:, 0], design, cases.extras), effects).fit()


def _slopes_only(design: pd.DataFrame) -> pd.DataFrame:
    return design.drop(columns="Intercept", errors="ignore")


def _less(effects: FixedEffects, values: Array) -> Array:
    """Values (row, column) that are not whitened, less their effects."""
    return np.asarray((effects.removed_from(values.T * effects.roots) / effects.roots).T)


def _model(estimator: Estimator, cases: Cases, effects: FixedEffects) -> Any:
    """A model of centred cases, whose standard errors count the effects."""
    model = replace(estimator, options=estimator.options | {"hasconst": False}).build(cases)
    rows, slopes = cases.design.shape
    model.df_resid = float(rows - slopes - effects.rank)
    return model
