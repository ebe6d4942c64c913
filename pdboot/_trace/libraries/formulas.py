"""Patsy's formulas, on stand-ins.

Each factor's code runs on the stand-ins, so whatever it does is traced or refused as usual. Patsy
then sees only the factors' types and levels, and says how to code and name the columns. A resample
that lacks a level would get other columns from patsy; here it gets a singular design, which goes to
the real function.
"""

import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from operator import mul
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.numpy.cross_products import float_columns
from pdboot._trace.numpy.least_squares import ones_beside
from pdboot._trace.pandas.columns import notna
from pdboot._trace.pandas.elementwise import selection_from
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import require
from pdboot._trace.terms import EVERY_ROW, Column, Frame, Selection


@dataclass(frozen=True, eq=False)
class _Categorical:
    """What `C` gives."""

    values: Any
    contrast: Any = None
    levels: Any = None


@dataclass(frozen=True, eq=False)
class _Names:
    """What a formula's names mean, for one table of data."""

    data: Any
    outer: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        import patsy.builtins

        if name in self.data.columns:
            return self.data[name]
        if name in self.outer:
            return self.outer[name]
        rules = {"C": _Categorical, "Q": self.__getitem__}
        if name in ("I", "Treatment", "Sum", "Poly", "Helmert", "Diff"):
            return getattr(patsy.builtins, name)
        return rules[name]


def callers_names() -> Mapping[str, Any]:
    """The variables of the code that gave the formula."""
    frame: Any = sys._getframe()
    while frame.f_globals.get("__name__", "").startswith("pdboot."):
        frame = frame.f_back
    module = sys.modules.get(frame.f_globals.get("__name__"))
    return ChainMap(dict(frame.f_locals), frame.f_globals, getattr(module, "__dict__", {}))


@dataclass(frozen=True, eq=False)
class Formula:
    """The right side of a formula, with the coding that the data gave it."""

    design: Any  # patsy's DesignInfo
    outer: Mapping[str, Any]

    def columns(self, data: Any, ones: Any) -> list[Any]:
        """The design's columns, for a frame's stand-in or a real frame."""
        names = [factor.name() for factor in self.design.factor_infos]
        factors = _evaluated(names, data, self.outer)
        return list(_columns(self.design, factors, ones))


def read(text: str, data: Any, outer: Mapping[str, Any]) -> tuple[Formula, Column, list[Column]]:
    """A formula, its response and its regressors, in the rows where no factor is missing."""
    import patsy

    require(isinstance(text, str) and isinstance(unwrap(data), Frame), "with other than a frame")
    described = patsy.ModelDesc.from_formula(text)
    (left,) = described.lhs_termlist
    (response_name,) = (factor.name() for factor in left.factors)
    names_by_term = [[factor.name() for factor in term.factors] for term in described.rhs_termlist]
    names = list(dict.fromkeys(name for term in names_by_term for name in term))
    factors = _evaluated([response_name, *names], data, outer)
    require(not isinstance(factors[response_name], _Categorical), "with categories as the response")

    samples = {name: _sample(factors[name]) for name in names}
    terms = [patsy.Term(map(patsy.LookupFactor, term)) for term in names_by_term]
    (design,) = patsy.design_matrix_builders([terms], lambda: iter([samples]), 0)

    for name in names:
        if isinstance(factors[name], _Categorical):
            _require_levels_in_each_group(factors[name].values, samples[name].data)

    rows = complete_rows([unwrap(_values(factor)) for factor in factors.values()])
    (response,) = float_columns(unwrap(factors[response_name]))
    columns = unwrap(list(_columns(design, factors, wrap(ones_beside(response)))))
    regressors = [float_columns(column)[0].within(rows) for column in columns]
    return Formula(design, outer), response.within(rows), regressors


def _require_levels_in_each_group(values: Any, levels: Any) -> None:
    """A group that lacks a level has other coefficients, which one trace cannot name."""
    column = unwrap(values)
    if column.trace.n_groups == 1 or column.values.dtype == bool:
        return
    is_empty = column.trace.on_the_data(unwrap(values.size).node) == 0
    for level in levels:
        count = column.trace.on_the_data(unwrap((values == level).sum()).node)
        require((is_empty | (count > 0)).all(), f"when a group lacks the level {level!r}")


def complete_rows(columns: list[Column]) -> Selection:
    """The rows where no column is missing. A computed column puts the fit in doubt instead."""
    rows = EVERY_ROW
    for column in columns:
        if column.node is None and pd.isna(column.values).any():
            rows &= selection_from(notna(column), column.selection)
    return rows


def _values(factor: Any) -> Any:
    return factor.values if isinstance(factor, _Categorical) else factor


def _evaluated(names: list[str], data: Any, outer: Mapping[str, Any]) -> dict[str, Any]:
    """Each factor, as a `_Categorical` or as numbers."""
    factors = {}
    for name in names:
        factor = eval(name, {}, _Names(data, outer))  # type: ignore[arg-type]
        values = unwrap(_values(factor))
        if isinstance(unwrap(data), Frame):
            require(isinstance(values, Column), "with a term that is not a column")
            require(values.selection.matches(unwrap(data).selection), "with a term of other rows")
            values = values.values
        is_numeric = values.dtype.kind in "iuf"
        require(not is_numeric or isinstance(values.dtype, np.dtype), f"on dtype {values.dtype}")
        is_ready = is_numeric or isinstance(factor, _Categorical)
        factors[name] = factor if is_ready else _Categorical(factor)
    return factors


def _sample(factor: Any) -> Any:
    """Enough of a factor for patsy to learn its type and levels."""
    import patsy.builtins

    if not isinstance(factor, _Categorical):
        return np.ones(1)
    column = unwrap(factor.values)
    require(column.node is None or column.values.dtype == bool, "with computed categories")
    mask = column.selection.mask
    is_whole = mask is None or column.node is not None or column.moved
    values = pd.Series(column.values if is_whole else column.values[mask])
    return patsy.builtins.C(values.dropna().drop_duplicates(), factor.contrast, factor.levels)


def _columns(design: Any, factors: dict[str, Any], ones: Any) -> Iterator[Any]:
    for subterms in design.term_codings.values():
        for subterm in subterms:
            choices = []
            for each in subterm.factors:
                factor = factors[each.name()]
                if each in subterm.contrast_matrices:
                    matrix = subterm.contrast_matrices[each].matrix
                    levels = design.factor_infos[each].categories
                    choices.append(_coded(_values(factor), levels, matrix))
                else:
                    choices.append([factor.astype(float)])
            # In an interaction, the first factor's columns change fastest.
            for parts in product(*choices[::-1]):
                yield reduce(mul, parts[::-1]) if parts else ones


def _coded(values: Any, levels: tuple[Any, ...], contrasts: Any) -> list[Any]:
    """The columns for a categorical factor. An unknown level gives NaN."""
    column = unwrap(values)
    if isinstance(column, Column) and column.node is not None:
        require(levels == (False, True), "with computed categories")
        return [low + (high - low) * values.astype(float) for low, high in contrasts.T]
    real = column.values if isinstance(column, Column) else column
    codes = pd.Index(levels, dtype=object).get_indexer(np.asarray(real, object))
    coded = np.vstack([contrasts, np.full(contrasts.shape[1], np.nan)])[codes].T
    if isinstance(column, Column):
        return [wrap(replace(column, values=each)) for each in coded]
    return list(coded)
