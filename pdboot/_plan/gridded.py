"""Regression verbs on a response that has more dimensions than the resampled ones."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr

from pdboot._labels.types import Values
from pdboot._plan import lazy, pieces
from pdboot._plan.designs import SharedScheme
from pdboot._plan.recipe import Recipe
from pdboot._record.record import Record
from pdboot._regression.estimators import Estimator
from pdboot._regression.formulas import Formula
from pdboot._regression.grid.model import TERM, GridModel, Verb
from pdboot._regression.problem import Problem
from pdboot._regression.result import RegressionResult
from pdboot._resampling import data_cautions
from pdboot._resampling.run import Run
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.responses import Wild
from pdboot._schemes.rules import IntervalRules
from pdboot._schemes.sampler import Sampler
from pdboot._warnings import held_warnings

_MOST_PIECES_HELD = 4  # a larger grid keeps no replicates
_ONE_CELL = "Select one cell with .sel(), or fit all cells in a function given to run()."


def response_of(recipe: Recipe, text: str) -> xr.DataArray | None:
    """The formula's response, if it is a grid."""
    table = recipe.prepared.table
    if not table.dims:
        return None
    grids = {name: v for name, v in table.dtypes().items() if {*v.dims} > {*table.dims}}
    formula = Formula.capture(text, table.key_names())
    quoted = re.fullmatch(r"""Q\(\s*(["'])(.*)\1\s*\)|`(.+)`""", formula.response)
    name = (quoted[2] or quoted[3]) if quoted else formula.response
    if None in grids and name.isidentifier() and name not in {*table.key_names(), *formula.scope}:
        raise KeyError(f"formula: the array has no name. Call .rename({name!r}) before .boot.")
    if name in formula.predictors:  # `pose` refuses a grid among the predictors
        return None
    if name not in grids and (formula.names - formula.predictors) & grids.keys():
        raise ValueError(
            f"A gridded response must be a variable's name, not {formula.response!r}. "
            "Compute it before .boot."
        )
    response: xr.DataArray | None = grids.get(name)
    return response


def check(recipe: Recipe, response: xr.DataArray, estimator: Estimator, **arguments: Any) -> None:
    """Refuse all but ordinary least squares. `arguments` are those that must be None."""
    from statsmodels.regression.linear_model import OLS

    asked = {
        f"model={estimator.name}": estimator.model is not OLS,
        "model_kwargs": bool(estimator.options),
        "fit_kwargs": bool(estimator.fit_options),
        "groups": recipe.groups is not None,
        recipe.sampler.name: isinstance(recipe.scheme, SharedScheme),
        "counts=": "counts" in recipe.keys,
        'engine="loop"': recipe.settings.engine == "loop",
    } | {f"{name}=": value is not None for name, value in arguments.items()}
    for what, is_asked in asked.items():
        if is_asked:
            raise ValueError(f"A gridded response cannot take {what}. {_ONE_CELL}")
    if response.dtype.kind not in "biuf":
        raise TypeError(f"The response {response.name!r} must be numeric, not {response.dtype}.")
    if TERM in (*response.dims, *response.coords):
        raise ValueError(f"The result has a dimension {TERM!r}, and so has the data. Rename that.")
    if response.size == 0:
        raise ValueError(f"{response.name!r} has no cells. Check the selection that made it.")


def on_one_cell(recipe: Recipe, response: xr.DataArray) -> Recipe:
    """The plan with one made-up cell for its response, from which to get the design matrix."""
    table = recipe.prepared.table
    cell = response.isel({dim: 0 for dim in response.dims if dim not in table.dims}, drop=True)
    cell = cell.copy(data=np.sin(np.arange(cell.size)).reshape(cell.shape))
    data = cell if table.is_single else table.data.assign({response.name: cell.variable})
    return recipe.on_cells(data, is_piece=False)


def bootstrap(
    verb: Verb,
    recipe: Recipe,
    response: xr.DataArray,
    problem: Problem,
    sampler: Sampler,
    rescale: bool,
) -> RegressionResult:
    """`problem` and `sampler` are those of the plan from `on_one_cell`."""
    recipe = replace(recipe, prepared=problem.prepared).on_cells(response, is_piece=False)
    prepared = recipe.prepared
    if isinstance(sampler, Wild) and sampler.count:
        recipe = replace(recipe, settings=replace(recipe.settings, B=sampler.count))
    fitted = problem.first
    title = f"{problem.estimator.name}({problem.formula.text})"
    model = GridModel(
        verb, title, fitted.names, fitted.cases.design, rescale, recipe.scheme, sampler
    )
    if isinstance(recipe.sampler, Blocks) and recipe.scheme is not None:
        if recipe.sampler.is_given:
            model = replace(model, complete=recipe.scheme(prepared))
        else:
            model = model.with_chosen_blocks(prepared)

    is_large = recipe.settings.B and pieces.count(recipe, response) > _MOST_PIECES_HELD
    if not (prepared.table.is_lazy or is_large):
        return GridResult(_run(model, recipe))
    recipe.fixed_B("A Dask array")
    data_cautions.about_data(prepared)  # the pieces will say nothing of the data
    template = model.template(prepared)
    cells = pieces.Cells(list(template.dims[1:]), template.coords.to_dataset())
    return LazyGridResult(recipe, cells, partial(_run, model))


def _run(model: GridModel, recipe: Recipe) -> Run:
    settings = recipe.settings
    return model.run(recipe.prepared, settings.seed, settings.workers, settings.B)


def _quietly(make: Callable[[Recipe], Run], recipe: Recipe) -> Run:
    with held_warnings():
        return make(recipe)


def _refuse(what: str) -> NoReturn:
    raise ValueError(f"{what} needs a single fit, and this result has one a cell. {_ONE_CELL}")


class GridResult(RegressionResult):
    """The coefficients in each cell of a grid."""

    @property
    def fit(self) -> NoReturn:
        _refuse("fit")

    def predict(self, *args: Any, **options: Any) -> NoReturn:
        _refuse("predict()")

    def linear(self, *args: Any, **options: Any) -> NoReturn:
        _refuse("linear()")

    def test(self, *args: Any, **options: Any) -> NoReturn:
        _refuse("test()")

    def effects(self, *args: Any, **options: Any) -> NoReturn:
        _refuse("effects()")


class LazyGridResult(lazy.LazyBootResult, GridResult):
    """Its rules are not those of the plan's sampler, so they are read from a made-up cell."""

    @cached_property
    def _example(self) -> Record:
        return _quietly(self._make, pieces.on_made_up_cell(self._recipe, self._cells.free)).record

    @property
    def estimate(self) -> Values:
        """It needs no replicates, and `loc` reads it for its labels."""
        recipe = replace(self._recipe, settings=replace(self._recipe.settings, B=1))
        return lazy.LazyBootResult(recipe, self._cells, partial(_quietly, self._make)).estimate

    @property
    def _rules(self) -> IntervalRules:
        return self._example.rules

    @property
    def _scheme(self) -> str:
        return self._example.provenance.scheme

    def to_xarray(self) -> xr.Dataset:
        """What is stored depends on the gaps in all cells, so this loads them."""
        return GridResult(self._whole).to_xarray()

    def extend(self, B: int) -> Self:
        if self._example.is_exact:
            raise ValueError("The replicates are already all the sign patterns that there are.")
        return super().extend(B)
