"""Results that hold no replicates, for Dask arrays and for large grids.

A member that treats each cell by itself is computed piece by piece when it is read. Any
other needs the real result, which is then made, once, from all the data in memory.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial, wraps
from operator import attrgetter, methodcaller
from typing import Any, Self, TypeVar, cast

from pdboot import _checks, _closures
from pdboot._hypothesis.result import TestResult
from pdboot._plan import pieces
from pdboot._plan.recipe import Recipe
from pdboot._results import cautions
from pdboot._results.display import Displayed
from pdboot._results.jackknife import JackknifeResult
from pdboot._results.result import BootResult
from pdboot._types import Labelled
from pdboot._warnings import one_warning

T = TypeVar("T")


def _then(make: Callable[[Recipe], Any], read: Callable[[Any], Any], recipe: Recipe) -> Any:
    return read(make(recipe))


class _Deferred(Displayed):
    def __init__(
        self, _recipe: Recipe, _cells: pieces.Cells, _make: Callable[[Recipe], Any]
    ) -> None:
        self._recipe = _recipe
        self._cells = _cells
        self._make = _make

    def _by_pieces(self, read: Callable[[Any], Labelled]) -> Labelled:
        with one_warning():
            return pieces.Job(self._recipe, self._cells, partial(_then, self._make, read))()

    @cached_property
    def _whole(self) -> Any:
        with one_warning():
            return self._make(self._recipe.loaded())

    def __getattr__(self, name: str) -> Any:
        """The state of the real result, for the members that are inherited."""
        if name not in ("_run", "_test"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._whole, name)

    def _heading(self) -> list[str]:
        options = self._recipe.settings
        return [
            f"Lazy result over {dict(self._spec.table.data.sizes)}",
            f"B={options.B}, seed={options.seed}; its members are Dask-backed, so call .compute()",
        ]

    def _display_table(self) -> None:
        return None


def _by_cell(names: str) -> Callable[[type[T]], type[T]]:
    """Make these inherited properties and methods work piece by piece."""

    def override(name: str, member: Any) -> Any:
        if isinstance(member, property):
            return property(lambda self: self._by_pieces(attrgetter(name)), doc=member.__doc__)

        @wraps(member)
        def method(self: Any, *args: Any, **options: Any) -> Any:
            # A function, or a value for each cell, may not suit a piece.
            if any(callable(arg) or hasattr(arg, "dims") for arg in (*args, *options.values())):
                return getattr(self._whole, name)(*args, **options)
            return self._by_pieces(methodcaller(name, *args, **options))

        return method

    def decorate(cls: type[T]) -> type[T]:
        for name in names.split():
            setattr(cls, name, override(name, getattr(cls, name)))
        return cls

    return decorate


@_by_cell("estimate replicates se var bias mse corrected failed ci summary pvalue to_xarray")
class DeferredBootstrap(_Deferred, BootResult):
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

    def contrast(self, reference: Any, *, how: str = "difference") -> BootResult:
        compare = methodcaller("contrast", reference, how=how)
        contrasted = type(self)(self._recipe, self._cells, partial(_then, self._make, compare))
        contrasted.estimate  # noqa: B018 - checks the arguments, and computes nothing
        return contrasted

    def extend(self, B: int) -> Self:
        options = replace(self._recipe.settings, B=_checks.whole_number("B", B, self.B))
        recipe = replace(self._recipe, settings=options).with_data(self._recipe.prepared)
        return type(self)(recipe, self._cells, self._make)


@_by_cell("estimate replicates se var bias corrected influence pseudovalues ci summary")
class DeferredJackknife(_Deferred, JackknifeResult):
    pass


@_by_cell("statistic pvalue null")
class DeferredTest(_Deferred, TestResult):
    pass


def or_now(
    kind: type[_Deferred],
    recipe: Recipe,
    statistic: Any,
    make: "partial[T]",
    read_once: bool = False,
) -> T:
    """`make(spec)`; deferred if the data is lazy, or is a large grid and will be `read_once`."""
    table = recipe.prepared.table
    is_large = read_once and bool(table.dims) and pieces.count(recipe, table.data) > 1
    if table.is_lazy:
        recipe.fixed_B("A Dask array")
    cells = pieces.cells_of(recipe, statistic) if table.is_lazy or is_large else None
    if cells is None:
        return make(recipe.loaded())
    cautions.about_sample(recipe.prepared, bool(recipe.sampler.methods))
    return cast("T", kind(recipe, cells, _frozen(make)))


def _frozen(work: Any) -> Any:
    """`work` as it is now. By the time that it runs, a loop may have moved on."""
    if type(work) is partial:
        keywords = {name: _frozen(value) for name, value in work.keywords.items()}
        return partial(_frozen(work.func), *map(_frozen, work.args), **keywords)
    if isinstance(work, Mapping):
        return {name: _frozen(part) for name, part in work.items()}
    if type(work) in (list, tuple):
        return type(work)(map(_frozen, work))
    return _closures.frozen(work) if callable(work) else work
