"""A formula on the data of a plan: the fit in each group, and the rows that it uses."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine.workers import Workers
from pdboot._labels import outputs
from pdboot._labels.grid_labels import stacked
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.prepared import PreparedData
from pdboot._regression.absorbed import USE_DUMMIES, Absorb, Absorbed, codes_of
from pdboot._regression.arguments import Inputs
from pdboot._regression.estimators import Estimator, FitFailed
from pdboot._regression.fitted import Fitted
from pdboot._regression.formulas import Formula, named_columns
from pdboot._regression.source import FitInputs
from pdboot._types import Array
from pdboot._warnings import counted, listing, silence, warn

_MOST_EXPANDED = 10**6  # observations behind freq_weights


@dataclass(frozen=True, eq=False)
class Problem:
    prepared: PreparedData  # less the rows that the formula cannot use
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

    def labelled(self, returned: Callable[[int, Fitted], object]) -> tuple[OutputLabels, Array]:
        """The labels and values of something computed for each group."""
        layouts = {group: outputs.read(returned(group, fitted)) for group, fitted in self.each()}
        return stacked(self.prepared.groups, layouts)

    def loop_note(self, why: str | None) -> str | None:
        """Why the model is refitted on each resample, or None. `why` is what rules out algebra."""
        if self.engine == "batch" and why:
            raise ValueError(f'engine="batch" cannot take {why}. Use engine="auto".')
        if self.engine == "loop":
            return 'engine="loop" was asked for'
        return f"cannot batch {why}" if why else None

    def on_any_engine(self) -> "Problem":
        return replace(self, engine="loop" if self.engine == "loop" else "auto")

    @property
    def has_cluster_dummies(self) -> bool:
        cluster = self.prepared.cluster_column
        factors = [factor for term in self.first.names for factor in term.split(":")]
        dummies = [factor for factor in factors if "[" in factor]
        return cluster in self.formula.names and any(str(cluster) in each for each in dummies)

    def require_no_absorb(self, what: str) -> None:
        if isinstance(self.first, Absorbed):
            raise ValueError(f"{what} needs the effects that absorb= leaves out. {USE_DUMMIES}")

    def require_separate_rows(self, what: str) -> None:
        if np.ndim(self.estimator.options.get("sigma", 1)) == 2:
            raise ValueError(
                f"{what} needs independent rows, but a full sigma matrix makes them correlated. "
                "Use residuals() or simulate()."
            )


def pose(
    inputs: Inputs,
    text: str,
    estimator: Estimator,
    seed: int,
    engine: str,
    workers: Workers,
    *,
    draws_rows: bool,
    all_columns: bool,
    absorb: Absorb | None = None,
) -> Problem:
    """Fit the formula in each group.

    `draws_rows` if single rows will be drawn or held out. `all_columns` if a statistic may
    read the fit's frame; otherwise that holds only the formula's columns.
    """
    prepared = inputs.prepared
    levels = None if absorb is None else codes_of(absorb, prepared.table, estimator)
    known = inputs.prepared.table.key_names()
    formula, frame = _formula_and_frame(inputs, Formula.capture(text, known))
    if all_columns:
        frame = _with_other_columns(frame, prepared.table.data)
    if estimator.ignored_by_fit:
        warn(
            f"fit_kwargs: {estimator.name}.fit ignores {listing(estimator.ignored_by_fit)}. "
            "Check the spelling. Arguments of the model itself go in model_kwargs."
        )
    estimator = inputs.aligned(estimator)
    given = estimator.options
    extras = inputs.extras(given)
    estimator = replace(estimator, options={n: v for n, v in given.items() if n not in extras})
    expands = draws_rows and not prepared.design.clustered and _counts_cases(extras)
    whole = FitInputs(formula, estimator, frame, extras, known, expands)
    fits, rows = _fit_groups(prepared, whole, levels)
    if not np.array_equal(rows, np.arange(prepared.design.n_rows)) or "counts" in prepared.keys:
        prepared = prepared.only(rows, seed)
    names = {name: given[name] for name in extras if isinstance(given[name], str)}
    return Problem(prepared, fits, formula, estimator, names, seed, engine, workers)


def _counts_cases(extras: dict[str, Any]) -> bool:
    """Whether freq_weights say how many observations each row stands for."""
    if "freq_weights" not in extras:
        return False
    counts = extras["freq_weights"]
    counts = counts[~np.isnan(counts)]
    if (counts < 0).any() or (counts % 1).any():
        return False
    if counts.sum() > _MOST_EXPANDED:
        warn(
            f"freq_weights add up to {counts.sum():,.0f} observations, too many to draw one by "
            "one, so whole rows are drawn, which overstates the error of a table of counts. "
            "Use simulate(); or, if they are sampling weights, pass them as var_weights."
        )
    return bool(counts.sum() <= _MOST_EXPANDED)


def _formula_and_frame(inputs: Inputs, formula: Formula) -> tuple[Formula, pd.DataFrame]:
    """The caller's arrays become columns, so that they stay with their rows."""
    table = inputs.prepared.table
    for name in formula.names & (table.dtypes().keys() - set(table.key_names())):
        others = [dim for dim in table.dtypes()[name].dims if dim not in table.dims]
        raise ValueError(
            f"{name!r} also varies along {listing(others)}, as only the response of residuals(), "
            "pairs() or wild() may. Select one cell with .sel(), or fit all cells in a statistic "
            "given to run(), as with polyfit."
        )
    columns = named_columns(table, formula.names)
    scope = dict(formula.scope)
    for name, value in formula.scope.items():
        if inputs.is_by_row(value) and np.ndim(value) == 1 and not isinstance(value, list):
            columns[name] = inputs.column(name, scope.pop(name))
        elif inputs.is_by_row(value) and inputs.order is not None:
            raise ValueError(f"{name!r} cannot be split by group. Put it in columns of the data.")
    frame = formula.prepare(columns).reindex(range(table.n_rows))
    if not table.dims:
        frame.index = table.data.index
    return replace(formula, scope=scope), frame


def _with_other_columns(frame: pd.DataFrame, data: object) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame) or data.columns.nlevels > 1:
        return frame
    others = data.loc[:, ~data.columns.isin(frame.columns) & ~data.columns.duplicated(False)]
    both = pd.concat([frame.reset_index(drop=True), others.reset_index(drop=True)], axis=1)
    return both.set_axis(frame.index)


def _fit_groups(
    prepared: PreparedData, whole: FitInputs, levels: Array | None
) -> tuple[list[Fitted | None], Array]:
    """`levels` (column, row) are those of the absorbed columns."""
    fits: list[Fitted | None] = [None] * prepared.design.n_groups
    used = []
    failures = {}
    incomplete = 0
    doubts: list[str] = []
    for group in np.flatnonzero(prepared.design.group_observations).tolist():
        rows = prepared.observed_rows(group)
        offered = len(rows)
        if levels is not None:
            rows = rows[(levels[:, rows] >= 0).all(axis=0)]
        source = whole.take(rows)
        try:
            if not len(rows):
                raise FitFailed("a column in absorb= is missing in every row")
            with silence():
                coded = source.code()
                doubts += whole.formula.doubtful_dummies(coded.frame, list(coded.cases.design))
                if levels is None:
                    fitted = Fitted(source, coded)
                else:
                    fitted = Absorbed(source, coded, levels[:, rows])
        except FitFailed as cause:
            failures[group] = cause
            continue
        fits[group] = fitted
        used.append(rows[fitted.kept])
        incomplete += coded.incomplete + offered - len(rows)
    if not used:
        raise ValueError(
            f"Cannot fit {whole.formula.text!r}: {next(iter(failures.values()))}. "
            + (doubts[0] if doubts else "Simplify the formula, or check the data.")
        )
    if doubts:
        warn(doubts[0])
    for group, why in list(failures.items())[:5]:
        warn(f"Group {prepared.group_name(group)!r} has no fit and is NaN: {why}.")
    if incomplete:
        where = "the formula" if levels is None else "the formula or absorb="
        warn(f"A missing value in {where} leaves out {counted(incomplete, 'row')}.")
    return fits, np.concatenate(used)
