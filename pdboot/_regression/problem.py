"""A formula on the data of a plan: the fit in each group, and the rows that it uses."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks, _numbers
from pdboot._engine.workers import Workers
from pdboot._labels import outputs
from pdboot._labels.frames import FrameTable
from pdboot._labels.grid_shapes import stacked
from pdboot._labels.sample import Sample
from pdboot._labels.shapes import Shape
from pdboot._labels.table import Table
from pdboot._regression.estimators import Cases, Estimator, FitFailed
from pdboot._regression.fitted import Fitted, Source
from pdboot._regression.formulas import Formula
from pdboot._types import Array, Labelled
from pdboot._warnings import counted, silence, warn

_BY_ROW = ("weights", "sigma", "offset", "exposure", "var_weights", "freq_weights")


@dataclass(frozen=True, eq=False)
class Problem:
    sample: Sample  # less the rows that the formula cannot use
    fits: list[Fitted | None]  # None for a group that has no fit
    formula: Formula
    estimator: Estimator
    extra_columns: dict[str, Hashable]  # the model's arguments that were given as column names
    seed: int
    engine: str
    workers: Workers

    def each(self) -> Iterator[tuple[int, Fitted]]:
        return ((group, fitted) for group, fitted in enumerate(self.fits) if fitted is not None)

    @property
    def first(self) -> Fitted:
        return next(self.each())[1]

    def by_row(self, values: Callable[[Fitted], Array]) -> Array:
        return np.concatenate([values(fitted) for _, fitted in self.each()])

    def labelled(self, returned: Callable[[int, Fitted], Any]) -> tuple[Shape, Array]:
        """The shape and values of something computed for each group."""
        layouts = {group: outputs.read(returned(group, fitted)) for group, fitted in self.each()}
        return stacked(self.sample.groups, layouts)

    def loops(self, why: str | None) -> str | None:
        """The engine's note if the model is to be refitted, given why it would have to be."""
        if self.engine == "batch" and why:
            raise ValueError(f'engine="batch" cannot take {why}. Use engine="auto".')
        if self.engine == "loop":
            return 'engine="loop" was asked for'
        return why and f"cannot batch {why}"

    def on_any_engine(self) -> "Problem":
        return replace(self, engine="loop" if self.engine == "loop" else "auto")

    def require_separate_rows(self, what: str) -> None:
        if np.ndim(self.estimator.options.get("sigma", 1)) == 2:
            raise ValueError(
                f"{what} treats rows as separate, which a full sigma matrix says they are not. "
                "Use residuals() or simulate()."
            )

    def new_rows(self, newdata: Any, needed: tuple[str, ...] = ()) -> "NewRows":
        """`needed` names the model's arguments that new rows must have, beside offsets."""
        if newdata is None:
            return NewRows(self, None, {})
        frame = _as_frame(newdata)
        extras = {}
        for argument in self.first.cases.extras.keys() & {"offset", "exposure", *needed}:
            column = self.extra_columns.get(argument)
            if column not in frame.columns:
                raise ValueError(
                    f"New rows need their own {argument}. Give it as a column name, as in "
                    f"model_kwargs={{{argument!r}: 'w'}}, and put that column in newdata."
                )
            extras[argument] = _numbers.floats(frame[column])
        return NewRows(self, frame, extras)


def _as_frame(newdata: Any) -> Labelled:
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
    frame: Labelled
    extras: dict[str, Array]

    def _table(self, group: int) -> Table:
        sample = self.problem.sample
        if self.frame is None:
            return sample.table.take(sample.design.rows_of(group))
        return FrameTable(self.frame)

    def predictors(self, group: int) -> Labelled:
        table, formula = self._table(group), self.problem.formula
        named = {name: table.key(name) for name in table.key_names() if name in formula.predictors}
        return formula.prepare(named).reindex(range(table.n_rows))

    def index(self, group: int) -> Any:
        table = self._table(group)
        return pd.RangeIndex(table.n_rows) if table.dims else table.data.index

    def cases(self, group: int, fitted: Fitted) -> Cases:
        if self.frame is None:
            return fitted.cases
        known = FrameTable(self.frame).key_names()
        design = self.problem.formula.design_for(fitted.parsed, self.predictors(group), known)
        return Cases(None, design, self.extras)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Lines up outside values with a sample, whose rows are `order` of the user's `table`."""

    sample: Sample
    table: Table
    order: Array | None
    resorted: bool

    def is_by_row(self, values: Any) -> bool:
        is_array = isinstance(values, np.ndarray | pd.Series | pd.Index | xr.DataArray | list)
        return is_array and np.shape(values)[:1] == (self.table.n_rows,)

    def column(self, argument: str, values: Any) -> Any:
        if isinstance(values, str):
            found = self.sample.table.key(values)
            if found is None:
                raise _checks.unknown_name(argument, values, self.sample.table.key_names())
            return found
        if not self.is_by_row(values) or self.resorted:
            raise ValueError(
                f"{argument} cannot be matched with the {self.table.n_rows:,} rows. "
                "Put it in a column and give its name."
            )
        column = self.table.key_from(values, argument).copy()
        return column if self.order is None else column.take(self.order)


def pose(
    inputs: Inputs, text: Any, estimator: Estimator, seed: int, engine: str, workers: Workers
) -> Problem:
    """Fit the formula in each group."""
    sample, known = inputs.sample, inputs.sample.table.key_names()
    formula, frame = _formula_and_frame(inputs, Formula.capture(text, known))
    given = {
        name: value
        for name, value in estimator.options.items()
        if name in _BY_ROW and (isinstance(value, str) or np.ndim(value) == 1)
    }
    extras = {name: _extra(name, inputs.column(name, value)) for name, value in given.items()}
    options = {name: value for name, value in estimator.options.items() if name not in given}
    estimator = replace(estimator, options=options)
    fits, rows = _fit_groups(sample, Source(formula, estimator, frame, extras, known))
    if not np.array_equal(rows, np.arange(sample.design.n_rows)) or "counts" in sample.keys:
        sample = sample.only(rows, seed)
    names = {name: value for name, value in given.items() if isinstance(value, str)}
    return Problem(sample, fits, formula, estimator, dict(names), seed, engine, workers)


def _formula_and_frame(inputs: Inputs, formula: Formula) -> tuple[Formula, Labelled]:
    """The caller's arrays become columns, so that they stay with their rows."""
    table = inputs.sample.table
    columns = {name: table.key(name) for name in table.key_names() if name in formula.names}
    scope = dict(formula.scope)
    for name, value in formula.scope.items():
        if inputs.is_by_row(value) and np.ndim(value) == 1 and not isinstance(value, list):
            columns[name] = inputs.column(name, scope.pop(name))
        elif inputs.is_by_row(value) and inputs.order is not None:
            raise ValueError(f"{name!r} cannot be split by group. Put it in columns of the data.")
    frame = formula.prepare(columns).reindex(range(table.n_rows))
    return replace(formula, scope=scope), frame


def _extra(argument: str, column: Labelled) -> Array:
    values = _numbers.floats(column) if _numbers.is_numeric(column) else np.array([np.nan])
    wrong = ~np.isfinite(values) | ((values <= 0) & (argument != "offset"))
    if wrong.any():
        raise ValueError(
            f"model_kwargs: {argument} must be finite{' and positive' * (argument != 'offset')}, "
            f"but has {column.iloc[int(np.argmax(wrong))]}. Drop those rows first."
        )
    return values


def _fit_groups(sample: Sample, whole: Source) -> tuple[list[Fitted | None], Array]:
    fits: list[Fitted | None] = [None] * sample.design.n_groups
    used, failures, incomplete = [], {}, 0
    for group in np.flatnonzero(sample.design.group_observations).tolist():
        rows = sample.observed_rows(group)
        try:
            with silence():
                fitted = fits[group] = Fitted(_part(whole, rows))
        except FitFailed as cause:
            failures[group] = cause
            continue
        used.append(rows[fitted.kept])
        incomplete += len(rows) - len(fitted.kept)
    if not used:
        raise ValueError(
            f"Cannot fit {whole.formula.text!r}: {next(iter(failures.values()))}. "
            "Simplify the formula, or check the data."
        )
    for group, why in list(failures.items())[:5]:
        warn(f"Group {sample.group_name(group)!r} has no fit and is NaN: {why}.")
    if incomplete:
        warn(f"A missing value in the formula leaves out {counted(incomplete, 'row')}.")
    return fits, np.concatenate(used)


def _part(whole: Source, rows: Array) -> Source:
    frame = whole.frame.take(rows).reset_index(drop=True)
    complete = frame.notna().all(axis=1)
    for name, column in frame.items():
        # A level that no complete row has would be a column of zeros.
        if isinstance(column.dtype, pd.CategoricalDtype):
            frame[name] = column.cat.set_categories(
                column[complete].cat.remove_unused_categories().cat.categories
            )
        elif column.dtype == object and not complete.all():
            frame[name] = column.where(column.isin(column[complete]), None)
    return replace(whole, frame=frame, extras={k: v[rows] for k, v in whole.extras.items()})
