"""Results that hold no replicates, for Dask arrays and for large grids.

Such a result holds a recipe, and a function that makes the usual contents from it. A member that
treats each cell by itself applies that function to each piece of the grid when it is read. Any
other member needs all cells, which are then loaded and run, once.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar, cast

import pandas as pd
import xarray as xr

from pdboot import _closures
from pdboot._hypothesis.result import Test, TestResult
from pdboot._labels import picking
from pdboot._plan import pieces
from pdboot._plan.recipe import Recipe
from pdboot._plan.types import Statistic
from pdboot._record.jackknife import JackknifeRecord
from pdboot._resampling import data_cautions
from pdboot._resampling.run import Run
from pdboot._results.base import Contents, Result
from pdboot._results.jackknife import JackknifeResult
from pdboot._results.result import BootResult
from pdboot._schemes.rules import IntervalRules
from pdboot._warnings import one_warning

T = TypeVar("T")


def cells_to_cut(
    recipe: Recipe, statistic: Statistic, read_once: bool = False
) -> pieces.Cells | None:
    """The cells, if the data is lazy, or is a large grid whose result will be `read_once`."""
    table = recipe.prepared.table
    if table.is_lazy:
        recipe.fixed_B("A Dask array")
    elif not (read_once and table.dims and pieces.count(recipe, table.data) > 1):
        return None
    cells = pieces.cells_of(recipe, statistic)
    if cells is not None:  # the pieces will say nothing of the data
        data_cautions.about_data(recipe.prepared, bool(recipe.sampler.rules.methods))
    return cells


def frozen(work: Any) -> Any:
    """`work` as it is now. By the time that it runs, a loop may have moved on."""
    if type(work) is partial:
        keywords = {name: frozen(value) for name, value in work.keywords.items()}
        return partial(frozen(work.func), *map(frozen, work.args), **keywords)
    if isinstance(work, Mapping):
        return {name: frozen(part) for name, part in work.items()}
    if type(work) in (list, tuple):
        return type(work)(map(frozen, work))
    return _closures.frozen(work) if callable(work) else work


def _then(make: Callable[[Recipe], Contents], read: Callable[[Contents], T], recipe: Recipe) -> T:
    return read(make(recipe))


class _Lazy(Result[Contents]):
    def __init__(
        self, _recipe: Recipe, _cells: pieces.Cells, _make: Callable[[Recipe], Contents]
    ) -> None:
        self._recipe = _recipe
        self._cells = _cells
        self._make = _make

    @cached_property
    def _whole(self) -> Contents:
        with one_warning():
            return self._make(self._recipe.loaded())

    def _by_cell(self, read: Callable[[Contents], T]) -> T:
        with one_warning():
            return cast(
                "T", pieces.Job(self._recipe, self._cells, partial(_then, self._make, read))()
            )

    def _heading(self) -> list[str]:
        settings = self._recipe.settings
        table = self._recipe.table
        how = "call .compute() on what its members return"
        how = how if table.is_lazy else "its members are computed when read"
        return [
            f"Lazy result over {dict(table.data.sizes)}",
            f"B={settings.B}, seed={settings.seed}; {how}",
        ]

    def _display_table(self) -> pd.DataFrame | None:
        return None


class LazyBootResult(_Lazy[Run], BootResult):
    @property
    def _rules(self) -> IntervalRules:
        return self._recipe.sampler.rules

    @property
    def _scheme(self) -> str:
        return self._recipe.sampler.name

    @property
    def B(self) -> int:
        return self._recipe.fixed_B("A lazy result")

    @property
    def seed(self) -> int:
        return self._recipe.settings.seed

    @property
    def engine(self) -> str:
        return "loop" if self._recipe.settings.engine == "loop" else "batch"

    @property
    def engine_note(self) -> str | None:
        return 'engine="loop" was asked for' if self.engine == "loop" else None

    def _derived_by_cell(self, derive: Callable[[Run], Run]) -> BootResult:
        derived = type(self)(self._recipe, self._cells, partial(_then, self._make, derive))
        derived.estimate  # noqa: B018 - checks the arguments, and computes nothing
        return derived

    def _compares_cells(self, reference: Hashable, level: Hashable) -> bool:
        groups = self._recipe.groups
        if level is None and groups and picking.place_of(reference, groups.labels) is not None:
            return False
        levels = picking.levels_of_grid(self.estimate)
        return levels[picking.find_level(levels, reference, level)][0] in self._cells.free

    def _selected(self, key: Any) -> BootResult:
        """Cells are selected from the data, so that the others are never computed."""
        estimate: Any = self.estimate
        labels = key
        if not isinstance(key, dict):
            parts = key if isinstance(key, tuple) else (key,)
            if (
                isinstance(estimate, xr.Dataset)
                or len(parts) > estimate.ndim
                or any(part is ... for part in parts)
            ):
                return super()._selected(key)
            labels = dict(zip(estimate.dims, parts, strict=False))
        picking.check_key(estimate, labels)
        free = self._cells.free
        of_cells = {dim: label for dim, label in labels.items() if dim in free}
        coords = self._cells.coords.loc[of_cells]
        recipe = self._recipe.on_cells(self._recipe.prepared.table.data.loc[of_cells], False)
        cells = pieces.Cells([dim for dim in free if dim in recipe.table.data.dims], coords)
        fewer = type(self)(recipe, cells, self._make)
        others = {dim: label for dim, label in labels.items() if dim not in free}
        return fewer._derived_by_cell(lambda run: run.selected(others)) if others else fewer

    def extend(self, B: int) -> Self:
        settings = replace(self._recipe.settings, B=self._checked_extension(B))
        return type(self)(replace(self._recipe, settings=settings), self._cells, self._make)


class LazyJackknifeResult(_Lazy[JackknifeRecord], JackknifeResult):
    pass


class LazyTestResult(_Lazy[Test], TestResult):
    pass
