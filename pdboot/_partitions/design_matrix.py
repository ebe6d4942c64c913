"""Builds a formula's matrix in each partition as it would be built for the whole frame.

A partition by itself may lack a category, or have another minimum. So a first pass picks a few
*witness* rows: one for each category, and for each column its extremes and a missing value.
Every partition is then coded together with the witnesses, and so sees all categories.

The witnesses also show whether a term depends on other rows, as `x - x.mean()` does. Their own
values must be the same in any company: alone, among many copies of one of them, and around
each partition. If they are not, the formula is refused.
"""

import re
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from pdboot._partitions.keys import Partitioned
from pdboot._partitions.map_reduce import one_pass
from pdboot._partitions.summary import MapReduce, Weigh, made_up
from pdboot._regression.formulas import Formula
from pdboot._types import Array
from pdboot._warnings import silence

_MOST_VALUES = 200  # a column with more is taken to be no category, unless the formula codes it
_COPIES = 10  # for each witness, so that the copied one decides most quantiles


class _Coder:
    """Builds [X y] of some rows by themselves, with NaN in a row that has a missing value."""

    def __init__(self, formula: Formula, meta: pd.DataFrame) -> None:
        self.formula = formula
        self.used = [name for name in meta.columns if name in formula.names]
        self._known: list[Hashable] = list(meta.columns)
        self._categorical = [name for name in self.used if meta[name].dtype == "category"]

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        from statsmodels.regression.linear_model import OLS

        columns = {name: rows[name] for name in self.used}
        for name in self._categorical:
            columns[name] = columns[name].astype("category").cat.remove_unused_categories()
        frame = self.formula.prepare(columns)
        if frame.size and not _has_code(self.formula) and frame.isna().any(axis=1).all():
            return pd.DataFrame(np.nan, frame.index, ["missing"])
        data = self.formula.build(OLS, frame, self._known).data
        sides: list[pd.DataFrame] = [data.orig_exog, data.orig_endog]
        return pd.concat(sides, axis=1).reindex(frame.index)


class _Picker(MapReduce):
    """The first pass. A state is the witnesses among some rows."""

    def __init__(self, code: _Coder) -> None:
        self._code = code

    def prepare(self, partition: pd.DataFrame) -> pd.DataFrame:
        return partition

    def reduce(self, prepared: pd.DataFrame, rows: Array, weigh: Weigh, group: str) -> pd.DataFrame:
        return self._pick(prepared.take(rows).reset_index(drop=True))

    def merge(self, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
        return self._pick(_joined([first, second]))

    def _pick(self, rows: pd.DataFrame) -> pd.DataFrame:
        if not _has_code(self._code.formula):  # the columns themselves show every category
            return _first_of_each_category(rows)
        places = _extreme_rows(rows)
        for _, column in rows.items():
            firsts = column.drop_duplicates().index
            if len(firsts) <= _MOST_VALUES:
                places.update(firsts)
            places.update(column.index[column.isna()][:1])
        places.update(rows.dropna().index[:1])
        # These rows may not be enough to build the matrix. All the witnesses together will tell.
        with silence(), suppress(ValueError, TypeError):
            places.update(_first_of_each_level(self._code(rows)))
        return rows.take(sorted(places)).reset_index(drop=True)


class _Witnesses:
    """One group's witnesses, and the values that they must keep."""

    def __init__(self, code: _Coder, rows: pd.DataFrame) -> None:
        self._code = code
        self._rows = rows
        self._expected = code(rows)
        if _has_code(code.formula):
            for row in {0, *_extreme_rows(rows)}:
                self._try_among_copies(row)

    def _try_among_copies(self, row: int) -> None:
        """Put each witness between copies of one, which then decides quantiles and neighbours."""
        size = len(self._rows)
        places = np.full(_COPIES * (size + 1), row)
        places[_COPIES::_COPIES] = np.arange(size)
        self._check(self.code(self._rows.take(places)), self._expected.take(places))

    def stand_alone(self) -> bool:
        """Whether the terms need no other rows at all: no categories, and no extremes."""
        try:
            with silence():
                for row in {0, *_extreme_rows(self._rows)}:
                    self._check(self._code(self._rows.take([row])), self._expected.take([row]))
        except (ValueError, TypeError):
            return False
        return True

    def code(self, rows: pd.DataFrame) -> pd.DataFrame:
        size = len(self._rows)
        matrix = self._code(_joined([self._rows, rows, self._rows]))
        self._check(matrix.iloc[:size], self._expected)
        self._check(matrix.iloc[-size:], self._expected)
        return matrix.iloc[size:-size]

    def _check(self, matrix: pd.DataFrame, expected: pd.DataFrame) -> None:
        same_terms = matrix.columns.equals(expected.columns)
        if not (same_terms and np.allclose(matrix, expected, 1e-12, 0, equal_nan=True)):
            raise ValueError(
                f"{self._code.formula.text!r} has a term that depends on other rows, such as "
                "center(x), x.mean(), x.shift() or a spline, and a partition does not see them "
                "all. Compute it as a column first, with .assign()."
            )


class DesignMatrix:
    """[X y] of the rows that a group has in a partition. Each group is coded by itself."""

    def __init__(self, formula: Formula, source: Partitioned) -> None:
        meta = source.data._meta
        code = _Coder(formula, meta)
        self._code = code
        # Report a wrong name before any work. Made-up rows may lack a level that is named.
        with silence(), suppress(ValueError):
            code(made_up(meta))
        is_numeric = all(meta[name].dtype.kind in "iuf" for name in code.used)
        self._of_all: _Witnesses | None = None
        self._of_group: dict[str, _Witnesses] = {}
        # Coding takes milliseconds, so it is done once for all groups where that is the same.
        self._is_shared = is_numeric and not _has_code(formula)
        if self._is_shared or source.data.npartitions == 1:
            return
        with silence():
            self._find_witnesses(source, is_numeric)

    def _find_witnesses(self, source: Partitioned, is_numeric: bool) -> None:
        code = self._code
        if is_numeric and source.keys:
            for rows in _picked(code, replace(source, keys=())).values():
                self._of_all = _Witnesses(code, rows)
                self._is_shared = self._of_all.stand_alone()
            if self._is_shared:
                return
        picked = _picked(code, source)
        if not _has_code(code.formula) and len(set(map(_categories, picked.values()))) == 1:
            self._of_all = _Witnesses(code, _first_of_each_category(_joined(list(picked.values()))))
            self._is_shared = True
        else:
            self._of_group = {name: _Witnesses(code, rows) for name, rows in picked.items()}

    def prepare(self, partition: pd.DataFrame) -> pd.DataFrame:
        used = partition[self._code.used]
        if not self._is_shared:
            return used
        return self._code(used) if self._of_all is None else self._of_all.code(used)

    def of(self, prepared: pd.DataFrame, rows: Array, group: str) -> pd.DataFrame:
        part = prepared.take(rows)
        if self._is_shared:
            return part
        return self._of_group[group].code(part) if self._of_group else self._code(part)


def _picked(code: _Coder, source: Partitioned) -> dict[str, pd.DataFrame]:
    """Each group's witness rows, from a pass over the columns that the formula uses."""
    narrow = replace(source, data=source.data[code.used], cluster=None)
    groups = one_pass(narrow, _Picker(code), 0, np.arange(0)).groups
    return {name: group.state for name, group in groups.items()}


def _coded_columns(rows: pd.DataFrame) -> list[pd.Series]:
    return [column for _, column in rows.items() if column.dtype.kind not in "iufmM"]


def _categories(rows: pd.DataFrame) -> tuple[frozenset[Hashable], ...]:
    return tuple(frozenset(column.dropna()) for column in _coded_columns(rows))


def _first_of_each_category(rows: pd.DataFrame) -> pd.DataFrame:
    """Also the first complete row, without which no matrix can be built."""
    is_first = [~column.duplicated().to_numpy() for column in _coded_columns(rows)]
    keep = np.any([np.zeros(len(rows), bool), *is_first], axis=0)
    keep[np.argmax(rows.notna().to_numpy().all(axis=1))] = True
    return rows[keep].reset_index(drop=True)


def _has_code(formula: Formula) -> bool:
    """Whether a term may be more than a product of columns."""
    return re.search(r"[(.\[{]", formula.text) is not None


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    with silence():  # pandas 2 warns of columns that are all missing
        joined = pd.concat(parts, ignore_index=True)
    # Unlike categories lose their dtype when they are joined. They come back sorted.
    return joined.astype(dict.fromkeys(parts[0].select_dtypes("category"), "category"))


def _extreme_rows(rows: pd.DataFrame) -> set[int]:
    """Where each column of numbers or times has its least and greatest value."""
    ordered = [column.dropna() for _, column in rows.items() if column.dtype.kind in "biufmM"]
    filled = [column for column in ordered if len(column)]
    extremes = {row for column in filled for row in (column.idxmin(), column.idxmax())}
    return cast(set[int], extremes)  # the rows are numbered


def _first_of_each_level(matrix: pd.DataFrame) -> set[int]:
    """A row for each level of each coded term, such as C(x // 10). Level names are in brackets."""
    terms: dict[str, list[str]] = {}
    for name in matrix.columns:
        if "[" in name:
            terms.setdefault(re.sub(r"\[.*?\]", "", name), []).append(name)
    places: set[int] = set()
    for names in terms.values():
        patterns = cast(pd.DataFrame, np.sign(matrix[names].dropna())).drop_duplicates()
        places.update(patterns.index[: 3 * len(names) + 1])  # each sign of each level, and none
    return places
