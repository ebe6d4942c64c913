"""statsmodels' linear models: `add_constant`, OLS, WLS and the Gaussian GLM, also from formulas."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.libraries import formulas
from pdboot._trace.libraries.formulas import Formula
from pdboot._trace.numpy import matrices
from pdboot._trace.numpy.cross_products import as_series, float_columns
from pdboot._trace.numpy.least_squares import one_column, ones_beside
from pdboot._trace.pandas.elementwise import column_of, with_columns
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Column, Frame, Matrix, Term


@dataclass(frozen=True, eq=False)
class Model(Term):
    response: Column
    regressors: list[Column]
    names: list[Any] | None  # None if the results are plain arrays
    weights: Column | None = None
    formula: Formula | None = None
    is_glm: bool = False

    noun = "statsmodels model"


def is_constant_column(column: Column) -> bool:
    """Whether it has one value other than zero, in every resample."""
    if column.node is not None:
        return False
    mask = column.selection.mask
    values = column.values if mask is None or column.moved else column.values[mask]
    return bool(values[0] != 0 and (values == values[0]).all())


def _is_labelled(term: Term) -> bool:
    return isinstance(term, Frame) or (isinstance(term, Column) and not term.is_array)


def _assume_varies(column: Column) -> None:
    """Data with a constant column gets no other, and so has fewer coefficients."""
    trace = column.trace
    variance = wrap(as_series(column)).var()
    trace.assume(unwrap(variance > 0).node)
    if trace.n_groups > 1:
        by_group = trace.on_the_data(unwrap(variance).node)
        is_flat = by_group <= 1e-12 * np.nanmax(by_group)
        require(not is_flat.any(), "on a column that is constant in some group")


@adapts("statsmodels.tools.tools", "add_constant")
def _add_constant(data: Any, prepend: bool = True, has_constant: str = "skip") -> Any:
    term = unwrap(data)
    require(not (term.trace.partial or term.trace.labels_only), "on data that is not in memory")
    require(has_constant in ("skip", "add", "raise"), f"with has_constant={has_constant!r}")
    if isinstance(term, Column) and not term.is_array:
        name = 0 if term.values.name is None else term.values.name
        term = with_columns(Frame(term.trace, term.selection, None, None), {name: term})
    columns = float_columns(term)
    if has_constant != "add":
        if any(map(is_constant_column, columns)):
            require(has_constant == "skip", "on a constant column")
            return Matrix(term.trace, [term]) if isinstance(term, Column) else term
        for column in columns:
            _assume_varies(column)
    ones = ones_beside(columns[0])
    if not isinstance(term, Frame):
        return matrices.side_by_side([ones, *columns] if prepend else [*columns, ones])
    require("const" not in term.labels, "on a frame that has a column 'const'")
    added = {"const": replace(ones, values=pd.Series(ones.values, name="const"))}
    others = {label: column_of(term, label) for label in term.labels}
    return with_columns(term, added | others if prepend else others | added)


def _names(endog: Term, exog: Any, regressors: list[Column]) -> list[Any] | None:
    if isinstance(exog, Frame):
        return list(exog.labels)
    if _is_labelled(exog) and exog.values.name:
        return [exog.values.name]
    if not (_is_labelled(endog) or _is_labelled(exog)):
        return None
    constants = [place for place, column in enumerate(regressors) if is_constant_column(column)]
    names = [f"x{number + 1}" for number in range(len(regressors) - len(constants))]
    for place in constants:
        names.insert(place, "const")
    return names


def _ols(endog: Any, exog: Any, missing: str = "none") -> Model:
    require(missing in ("none", "drop", "raise"), f"with missing={missing!r}")
    endog, exog = unwrap((endog, exog))
    response = one_column(endog)
    regressors = float_columns(exog)
    names = _names(endog, exog, regressors)
    if missing == "drop":
        rows = formulas.complete_rows([response, *regressors])
        response = response.within(rows)
        regressors = [column.within(rows) for column in regressors]
    return Model(response.trace, response, regressors, names)


def _ols_of_formula(formula: str, data: Any, *, missing: str = "drop") -> Model:
    require(missing == "drop", f"with missing={missing!r}")
    trace = unwrap(data).trace
    require(not (trace.partial or trace.labels_only), "on data that is not in memory")
    coding, response, regressors = formulas.read(formula, data, formulas.callers_names())
    return Model(trace, response, regressors, coding.design.column_names, formula=coding)


def _weighted(model: Model, weights: Any) -> Model:
    if weights is None:
        return model
    column = one_column(unwrap(weights))
    require(column.selection.covers(model.response.selection), "with weights of other rows")
    return replace(model, weights=column.within(model.response.selection))


def _wls(endog: Any, exog: Any, weights: Any = None, missing: str = "none") -> Model:
    return _weighted(_ols(endog, exog, missing), weights)


def _wls_of_formula(*args: Any, weights: Any = None, **options: Any) -> Model:
    return _weighted(_ols_of_formula(*args, **options), weights)


def _gaussian(make: Any, *args: Any, family: Any = None, **options: Any) -> Model:
    from statsmodels.genmod import families

    require(len(args) <= 2, "with options that are not named")
    if family is not None:
        is_linear = type(family) is families.Gaussian and isinstance(
            family.link, families.links.Identity
        )
        require(is_linear, "with a family or link that needs an iterative fit")
    return replace(make(*args, **options), is_glm=True)  # type: ignore[no-any-return]


_LINEAR = "statsmodels.regression.linear_model"
_GENERALIZED = "statsmodels.genmod.generalized_linear_model"
adapts(_LINEAR, "OLS")(_ols)
adapts(_LINEAR, "WLS")(_wls)
adapts(_LINEAR, "OLS.from_formula")(_ols_of_formula)
adapts(_LINEAR, "WLS.from_formula")(_wls_of_formula)
adapts(_GENERALIZED, "GLM")(partial(_gaussian, _ols))
adapts(_GENERALIZED, "GLM.from_formula")(partial(_gaussian, _ols_of_formula))
