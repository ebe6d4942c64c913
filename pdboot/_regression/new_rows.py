"""The rows at which a model predicts."""

from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._labels.frames import FrameTable
from pdboot._labels.table import Table
from pdboot._regression.estimators import IN_MEAN, Cases
from pdboot._regression.fitted import Fitted
from pdboot._regression.formulas import named_columns
from pdboot._regression.problem import Problem
from pdboot._types import Array
from pdboot._warnings import silence, warn

NewData: TypeAlias = pd.DataFrame | pd.Series | xr.Dataset | dict[str, Any]


def new_rows(problem: Problem, newdata: NewData | None, needed: tuple[str, ...] = ()) -> "NewRows":
    """`needed` names the model's arguments that new rows must have, beside offsets."""
    problem.estimator.require_mean("A prediction")
    if newdata is None:
        return NewRows(problem, None, {})
    frame = _as_frame(newdata)
    extras = {}
    for argument in problem.first.cases.extras.keys() & {*IN_MEAN, *needed}:
        column = problem.extra_columns.get(argument)
        if column is not None and column not in frame.columns:
            raise ValueError(f"New rows need their own {argument}. Add {column!r} to newdata.")
        if column is None:
            raise ValueError(
                f"New rows need their own {argument}. Give it as a column name, as in "
                f"model_kwargs={{{argument!r}: 'w'}}, and put that column in newdata."
            )
        values = _numbers.floats(frame[column])
        extras[argument] = values.reshape(-1, *problem.first.cases.extras[argument].shape[1:])
    return NewRows(problem, frame, extras)


def _as_frame(newdata: NewData) -> pd.DataFrame:
    if isinstance(newdata, dict):
        newdata = pd.DataFrame(newdata, None if any(map(np.ndim, newdata.values())) else [0])
    frame = newdata.to_dataframe() if isinstance(newdata, xr.Dataset) else newdata
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"newdata must be a DataFrame or a dict, not {type(newdata).__name__}.")
    if len(frame) == 0:
        raise ValueError("newdata has no rows. Give at least one.")
    return frame.copy()


@dataclass(frozen=True, eq=False)
class NewRows:
    """Rows at which every group's model predicts; with no frame, each group's own."""

    problem: Problem
    frame: pd.DataFrame | None
    extras: dict[str, Array]

    def _table(self, group: int) -> Table:
        prepared = self.problem.prepared
        if self.frame is None:
            return prepared.table.take(prepared.design.rows_of(group)[self._first_cases(group)])
        return FrameTable(self.frame)

    def _first_cases(self, group: int) -> Array:
        """One case for each row of the data, which freq_weights may have repeated."""
        fitted = self.problem.fits[group]
        assert fitted is not None
        return np.unique(fitted.kept, return_index=True)[1]

    def predictors(self, group: int) -> pd.DataFrame:
        table = self._table(group)
        formula = self.problem.formula
        named = named_columns(table, formula.predictors)
        return formula.prepare(named).reindex(range(table.n_rows))

    def index(self, group: int) -> pd.Index:
        table = self._table(group)
        return pd.RangeIndex(table.n_rows) if table.dims else cast(pd.Index, table.data.index)

    def cases(self, group: int, fitted: Fitted) -> Cases:
        if self.frame is None:
            return fitted.cases.take(self._first_cases(group))
        known = FrameTable(self.frame).key_names()
        parser = fitted.coded.parser
        design = self.problem.formula.design_for(parser, self.predictors(group), known)
        if not np.array_equal(design, fitted.cases.design):
            _check_terms_by_row(fitted)
        return Cases(None, design, self.extras)


def _check_terms_by_row(fitted: Fitted) -> None:
    """A term such as I(x - x.mean()) would be worked out afresh from the new rows."""
    term = term_of_other_rows(fitted)
    if term is not None:
        warn(
            f"{term!r} depends on other rows, and is worked out from the new rows alone. "
            "Use center() or standardize(), or make it a column."
        )


def term_of_other_rows(fitted: Fitted) -> str | None:
    """The first term whose value in a row changes when other rows are left out."""
    coded = fitted.coded
    middle = len(fitted.source.frame) // 2
    half = coded.frame.iloc[middle:].reset_index(drop=True)
    try:
        with silence():
            design = fitted.design_for(half)
    except (KeyError, TypeError, ValueError):  # it uses outside arrays, which new rows replace
        return None
    later = fitted.kept >= middle
    again = design[fitted.kept[later] - middle]
    before = fitted.design[later]
    moved = (np.abs(again - before) > 1e-9 * np.abs(fitted.design).max(axis=0)).any(axis=0)
    return fitted.names[int(np.argmax(moved))] if moved.any() else None
