"""How the design matrix changes when one variable of a formula does.

The formula is worked out again on altered copies of the data, so transforms, splines and
interactions need no code of their own. A number takes a small step to each side of its value.
A category is set to its base level, and then to another, in every row.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._regression.fitted import Fitted
from pdboot._regression.new_rows import term_of_other_rows
from pdboot._regression.problem import Problem
from pdboot._types import Array

Variables: TypeAlias = str | Sequence[str] | None

_STEP = 1e-6  # of a variable's scale. Less would let rounding errors show.
_LEAST_SCALE = 1e-4  # in standard deviations
_JUMP = 0.5  # of a term's range. A term that moves so far in one step is not continuous.


@dataclass(frozen=True, eq=False)
class Change:
    """Some `columns` of the design `start` go up by `rise`, as a variable goes up by `step`."""

    start: Array
    columns: Array
    rise: Array  # (row, column)
    step: Array  # for each row

    @classmethod
    def between(cls, start: Array, end: Array, step: Array) -> "Change":
        columns = np.flatnonzero((start != end).any(axis=0))
        return cls(start, columns, end[:, columns] - start[:, columns], step)

    @property
    def end(self) -> Array:
        end = self.start.copy()
        end[:, self.columns] += self.rise
        return end

    @property
    def slopes(self) -> Array:
        return np.asarray(self.rise / self.step[:, None])


def changes_of(problem: Problem, variables: Variables) -> dict[int, dict[str, Change]]:
    """Each group's changes, by the label of their effect."""
    designs = {group: _Designs(fitted) for group, fitted in problem.each()}
    changes: dict[int, dict[str, Change]] = {group: {} for group in designs}
    for name in _chosen(problem, variables):
        is_flag = all(each.is_flag(name) for each in designs.values())
        for group, each in designs.items():
            changes[group].update(each.changes(name, is_flag))
    return changes


def _chosen(problem: Problem, variables: Variables) -> list[str]:
    # Keywords and functions, as in bs(x, df=4), may be named like columns.
    terms = re.sub(r"\w+\s*(\(|=(?!=))", " ", problem.formula.text.partition("~")[2])
    places = {}
    for name in problem.formula.predictors.intersection(problem.first.coded.frame.columns):
        pattern = rf"(?<![\w.]){re.escape(name)}(?!\w)"
        mention = re.search(pattern, terms) or re.search(f"['\"`]{pattern}", problem.formula.text)
        if mention:
            places[name] = mention.start()
    known = sorted(places, key=places.__getitem__)
    chosen = known if variables is None else variables
    if isinstance(chosen, str):
        chosen = [chosen]
    if not pd.api.types.is_list_like(chosen):
        raise TypeError(f"variables must be a name or a list of names, not {variables!r}.")
    chosen = list(dict.fromkeys(chosen))
    if not chosen:
        raise ValueError("effects() needs at least one variable that the formula reads by name.")
    for name in chosen:
        if name not in known:
            raise _checks.unknown_name("variables", name, known)
    return chosen


class _Designs:
    """One group's design matrix, with other values for a variable."""

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted
        self._formula = fitted.source.formula
        frame = fitted.coded.frame
        used = frame.columns.isin(self._formula.predictors)
        self._frame = frame.loc[:, used].reset_index(drop=True)
        term = term_of_other_rows(fitted)
        if term is not None:
            raise ValueError(
                f"{term!r} depends on other rows, so one row's variable cannot change alone. "
                "Use center() or standardize(), or make it a column."
            )

    def _with(self, name: str, values: Any) -> Array:
        frame = self._frame.copy()
        frame[name] = values
        return self._fitted.design_for(frame)[self._fitted.kept]

    def _values(self, name: str) -> pd.Series:
        return self._frame[name].take(self._fitted.kept).dropna()

    def is_flag(self, name: str) -> bool:
        values = self._values(name)
        is_declared = isinstance(values.dtype, pd.CategoricalDtype)
        if is_declared or name in self._formula.categories:
            return False
        return set(values.unique()) <= {0, 1}

    def changes(self, name: str, is_flag: bool) -> Iterator[tuple[str, Change]]:
        if self._fitted.absorbs(name):
            raise ValueError(
                f"The fixed effects absorb {name!r}, so its effect is unknown. "
                "Name the other variables."
            )
        is_number = self._frame[name].dtype.kind in "iuf"
        if is_number and not is_flag and name not in self._formula.categories:
            yield name, self._small_step(name)
            return
        flags = [0, 1] if is_number else [False, True]
        base, *others = flags if is_flag else self._levels(name)
        start = self._at_level(name, base)
        for level in others:
            change = Change.between(start, self._at_level(name, level), np.ones(len(start)))
            yield name if is_flag else f"{name}[T.{level}]", change

    def _at_level(self, name: str, level: Any) -> Array:
        return self._with(name, pd.Series(level, self._frame.index, self._frame[name].dtype))

    def _levels(self, name: str) -> list[Any]:
        """The base comes first: the level that treatment coding leaves out, or else the least."""
        levels = self._values(name).drop_duplicates().sort_values().tolist()
        factor = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)[^:]*?(\[T\..*)")
        endings = [match[1] for term in self._fitted.names if (match := factor.search(term))]
        return sorted(levels, key=lambda level: any(e.startswith(f"[T.{level}]") for e in endings))

    def _small_step(self, name: str) -> Change:
        used = self._values(name).astype(float)
        if used.nunique() < 2:
            raise ValueError(f"{name!r} does not vary, so it has no effect. Name other variables.")
        values = self._frame[name].to_numpy(float)
        # Logs and roots bend sharply near 0, and splines end where the data does.
        half = _STEP * np.clip(np.abs(values), _LEAST_SCALE * used.std(), used.std())
        low = np.clip(values - half, used.min(), used.max())
        high = np.clip(values + half, used.min(), used.max())
        step = np.nan_to_num((high - low)[self._fitted.kept], nan=1)  # the formula may fill a gap
        change = Change.between(self._with(name, low), self._with(name, high), step)
        self._require_smooth(name, change, self._with(name, np.roll(high, 1)))
        return change

    def _require_smooth(self, name: str, change: Change, elsewhere: Array) -> None:
        """`elsewhere` is the design with each row's value of the variable moved to another row."""
        is_rough = (np.abs(elsewhere - change.start) > 0).any(axis=0)  # if no small step moves it
        reach = np.ptp(change.start[:, change.columns], axis=0)
        is_rough[change.columns] = ~(np.abs(change.rise) <= _JUMP * reach).all(axis=0)
        if is_rough.any():
            raise ValueError(
                f"{self._fitted.names[int(np.argmax(is_rough))]!r} is not smooth in {name!r}, so "
                "there is no derivative. Make that term a column, or name other variables."
            )
