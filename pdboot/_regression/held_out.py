"""Predictions of rows by fits that did not see them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pdboot import _stream
from pdboot._engine.evaluator import Refusal
from pdboot._regression.estimators import Cases
from pdboot._regression.fitted import Fitted
from pdboot._regression.least_squares import LeastSquares
from pdboot._regression.problem import Problem
from pdboot._schemes.design import Design
from pdboot._types import Array
from pdboot._warnings import warn


def assign_folds(design: Design, group: int, folds: int | None) -> Array:
    """The fold of each of a group's units; None gives each unit its own.

    Units are shuffled within strata and dealt round, so each fold gets its share of each.
    """
    units = len(design.units_of(group))
    if folds is None:
        return np.arange(units)
    if folds > units:
        kind = "clusters" if design.clustered else "rows"
        raise ValueError(
            f"folds={folds} is more than the {units} {kind}. Use folds={units} or less."
        )
    strata = design.strata_of(group)
    keys = _stream.branch(design.keys[strata], _stream.FOLDS)
    sizes = design.stratum_sizes[strata]
    bits = np.concatenate(
        [_stream.words(key[None], np.arange(size)) for key, size in zip(keys, sizes, strict=True)]
    )
    return np.argsort(np.lexsort((bits, np.repeat(strata, sizes)))) % folds


@dataclass(frozen=True, eq=False)
class HeldOut:
    """NaN marks a fold whose fit failed."""

    fold_of_row: Array
    predicted: Array  # each row, by the fit without its fold
    at_new: Callable[[slice], Array]  # some new rows (row, fold), by each fold's fit


def hold_out(problem: Problem, group: int, folds: int | None, new: Cases | None) -> HeldOut:
    design = problem.prepared.design
    fitted = problem.fits[group]
    assert fitted is not None
    fold_of_unit = assign_folds(design, group, folds)
    units = design.units_in_group(group)
    fold_of_row = fold_of_unit[units]
    count = int(fold_of_unit.max()) + 1
    if problem.loop_note(problem.estimator.why_refit):
        held = _by_refits(problem, fitted, fold_of_row, new)
    else:
        coefficients = LeastSquares(fitted, units).without(fold_of_unit, count)
        predicted = np.einsum("ij,ji->i", fitted.cases.design, coefficients[:, fold_of_row])
        held = HeldOut(
            fold_of_row, predicted, lambda rows: (new or fitted.cases).design[rows] @ coefficients
        )
    failed = len(np.unique(fold_of_row[np.isnan(held.predicted)]))
    if failed:
        warn(
            f"{failed:,} of {count:,} held-out fits failed, as when one fold holds a whole "
            "category, so their rows have no prediction. Merge rare categories, or use strata=."
        )
    return held


def refit_and_predict(fitted: Fitted, rows: Array, targets: list[Cases]) -> list[Array]:
    """Predictions for each of `targets` from a fit to `rows`; NaN if that fails."""
    try:
        fit = fitted.refit(rows)
    except (Refusal, MemoryError):
        raise
    except Exception:
        return [np.full(len(cases.design), np.nan) for cases in targets]
    return [fitted.predict(fit, cases) for cases in targets]


def _by_refits(problem: Problem, fitted: Fitted, fold_of_row: Array, new: Cases | None) -> HeldOut:
    task = partial(_some_folds, fitted, fold_of_row, new)
    folds = np.arange(fold_of_row.max() + 1)
    pieces = problem.workers.map(task, folds, 8, "processes")
    by_fold = [predictions for piece in pieces for predictions in piece]
    predicted = np.empty(len(fold_of_row))
    rows_by_fold = np.argsort(fold_of_row, kind="stable")
    predicted[rows_by_fold] = np.concatenate([of_left_out for of_left_out, *_ in by_fold])

    def at_new(rows: slice) -> Array:
        return np.transpose([of_new[rows] for _, of_new in by_fold])

    return HeldOut(fold_of_row, predicted, at_new)


def _some_folds(
    fitted: Fitted, fold_of_row: Array, new: Cases | None, folds: Array
) -> list[list[Array]]:
    """For each fold: the predictions of its own rows, then of the `new` rows if there are any."""
    others = [] if new is None else [new]
    return [
        refit_and_predict(fitted, np.flatnonzero(~out), [fitted.cases.take(out), *others])
        for out in (fold_of_row == fold for fold in folds)
    ]
