"""From a formula and one group's rows to its matrices, and to statsmodels models of them."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd

from pdboot._regression import arguments
from pdboot._regression.estimators import Cases, Estimator, take
from pdboot._regression.formulas import Formula, spec_name
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Coded:
    """What a formula makes of some rows."""

    frame: pd.DataFrame  # all the rows, as the formula read them
    kept: Array  # the place in `frame` of each case
    cases: Cases  # with pandas labels
    incomplete: int
    parser: Any  # a statsmodels model that holds the parsed formula

    def attach(self, model: Any, frame: pd.DataFrame) -> Any:
        """Make `model` one that `from_formula` could have built from `frame`."""
        name = spec_name(self.parser)
        setattr(model.data, name, getattr(self.parser.data, name))
        model.formula = self.parser.formula
        model.data.formula = self.parser.formula
        model.data.frame = frame
        return model


@dataclass(frozen=True, eq=False)
class FitInputs:
    """What a fit is made from. A parsed formula cannot be pickled, but this can."""

    formula: Formula
    estimator: Estimator
    frame: pd.DataFrame  # with the data's own labels, so that outside objects align with it
    extras: dict[str, Any]
    known: list[Hashable]
    expands: bool  # each row stands for as many cases as its freq_weights say

    def take(self, rows: Array) -> Self:
        extras = {name: take(values, rows) for name, values in self.extras.items()}
        estimator = self.estimator.take(rows)
        return replace(self, estimator=estimator, frame=self.frame.take(rows), extras=extras)

    def code(self) -> Coded:
        frame = self.frame
        parser = self._parse(frame)
        # Only the formula knows which rows it can use: it may fill a gap, or make one.
        missing = np.asarray(getattr(parser.data, "missing_row_idx", []), np.int64)
        complete = np.delete(np.arange(len(frame)), missing)
        pruned = self._without_absent_levels(complete) if len(complete) else {}
        if pruned and _is_deficient(parser.exog):
            frame = frame.assign(**pruned)
            parser = self._parse(frame)

        extras = {name: take(values, complete) for name, values in self.extras.items()}
        places = np.arange(len(complete))
        if self.expands:
            places = places.repeat(_counts(extras.pop("freq_weights")))
        extras = {name: take(values, places) for name, values in extras.items()}
        arguments.check_values(extras)
        kept = complete[places]
        response = parser.data.orig_endog.take(places)
        if self.estimator.is_a("OrderedModel") and response.shape[1] > 1:
            response = frame[self.formula.response].take(kept)
        cases = Cases(response, parser.data.orig_exog.take(places), extras)
        return Coded(frame, kept, cases, len(missing), parser)

    def _parse(self, frame: pd.DataFrame) -> Any:
        estimator = self.estimator
        if estimator.is_statsmodels and not _is_stock(estimator.model.from_formula):
            options = estimator.options | self.extras
            return self.formula.build(estimator.model, frame, self.known, **options)
        # Thresholds, or a baseline hazard, take the intercept's place.
        dropped = ["Intercept"] if estimator.is_a("OrderedModel", "PHReg") else None
        is_ordinal = estimator.is_a("OrderedModel")
        parser = self.formula.build(
            _parser(), frame, self.known, is_ordinal=is_ordinal, drop_cols=dropped, hasconst=False
        )
        columns = parser.data.orig_endog.shape[1]
        takes_trials = estimator.is_a("GLM") or not estimator.is_statsmodels
        most_columns = 2 if takes_trials else 1  # successes and failures
        if columns > most_columns and not (is_ordinal and self.formula.response in frame):
            raise ValueError(
                f"The response {self.formula.response!r} makes {columns} columns, which "
                f"{estimator.name} cannot fit. Make it one column of numbers."
            )
        return parser

    def _without_absent_levels(self, complete: Array) -> dict[str, pd.Series]:
        """Columns that had a level in no complete row, which makes a dummy of zeros."""
        pruned = {}
        for name in self.formula.names.intersection(self.frame.columns):
            column = self.frame[name]
            is_category = isinstance(column.dtype, pd.CategoricalDtype)
            if is_category:
                present = column.take(complete).cat.remove_unused_categories().cat.categories
                if len(present) < len(column.cat.categories):
                    pruned[name] = column.cat.set_categories(present)
            elif len(complete) < len(column):
                is_fine = column.isin(column.take(complete)) | column.isna()
                if column.dtype == object and not is_fine.all():
                    pruned[name] = column.where(is_fine, None)
                elif name in self.formula.categories and not is_fine.all():
                    # NaN would make floats of the levels. These rows are left out anyway.
                    pruned[name] = column.where(is_fine, column.iloc[complete[0]])
        return pruned


def _is_deficient(design: Array) -> bool:
    return bool(np.isfinite(design).all() and np.linalg.matrix_rank(design) < design.shape[1])


def _is_stock(method: Any) -> bool:
    return bool(method.__module__.startswith("statsmodels"))


def _counts(weights: Array) -> Array:
    arguments.check_values({"freq_weights": weights[weights != 0]})  # an empty cell is fine
    return weights.astype(np.int64)


@cache
def _parser() -> Any:
    """A model class that only holds matrices.

    The real model is built from those. Its own `from_formula` drops incomplete rows from
    some of its arguments, and not from others.
    """
    from statsmodels.base.model import Model

    return type("Parser", (Model,), {"_formula_max_endog": None})
