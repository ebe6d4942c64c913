"""Everything that a plan knows."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks, _memory, _numbers
from pdboot._labels import groups as grouping
from pdboot._labels import time_order
from pdboot._labels.frames import FrameTable
from pdboot._labels.grids import GridTable, resampled_dims
from pdboot._labels.groups import Groups
from pdboot._labels.keys import Key, check_nesting, find_key
from pdboot._labels.prepared import PreparedData, Scheme
from pdboot._labels.table import Table
from pdboot._plan.designs import SharedScheme
from pdboot._plan.settings import Settings
from pdboot._plan.types import FillValue, Statistic
from pdboot._resampling.local import LocalResampler
from pdboot._schemes.rows import ordinary
from pdboot._schemes.sampler import Sampler
from pdboot._statistics.binding import BoundStatistic, bind
from pdboot._statistics.names import title_of
from pdboot._types import Labelled


@dataclass(frozen=True, eq=False)
class Recipe:
    settings: Settings
    table: Table  # all the data, as it was given
    keys: dict[str, Key]
    groups: Groups | None
    scheme: Scheme | None  # None for the ordinary bootstrap
    prepared: PreparedData
    drawn_by: Sampler

    @cached_property
    def sampler(self) -> Sampler:
        """Nesting is checked only now, because a survey may yet follow and read it otherwise."""
        check_nesting(self.prepared.design, self.prepared.keys)
        return self.drawn_by

    @classmethod
    def _prepare(
        cls,
        settings: Settings,
        table: Table,
        keys: dict[str, Key],
        groups: Groups | None,
        scheme: Scheme | None,
    ) -> Self:
        """Raises now for a design or scheme that cannot work."""
        if not isinstance(scheme, SharedScheme):
            prepared = PreparedData.prepare(table, groups, keys, settings.seed)
            sampler = _sampler(scheme, prepared)
            return cls(settings, table, keys, groups, scheme, prepared, sampler)._noting_overlap()
        if groups is not None and len(table.dims) > 1:
            raise ValueError("Groups cannot lie along crossed dimensions. Group in the statistic.")
        scheme = scheme.on(table, keys, settings.seed)
        prepared = PreparedData.prepare(_without(table, scheme.hidden), groups, {}, settings.seed)
        sampler = scheme(prepared)
        prepared = replace(
            prepared,
            design_columns=(
                *scheme.columns,
                *(name for key in keys.values() for name in key.names),
            ),
            has_sampling_weights=sampler.has_sampling_weights,
        )
        return cls(_for_supplied(settings, sampler), table, keys, groups, scheme, prepared, sampler)

    @classmethod
    def of(cls, data: Any, settings: Settings, dim: Any, **design: Any) -> Self:
        """The plan for a pandas or xarray object, or for a GroupBy of one."""
        groups = None if isinstance(data, _UNGROUPED) else _read_groups(data)
        table = _table(_own_copy(data if groups is None else groups.data), dim, groups)
        given = {argument: value for argument, value in design.items() if value is not None}
        keys = {argument: find_key(table, argument, value) for argument, value in given.items()}
        if groups is not None:
            _check_selection(groups, keys)
            groups = replace(groups, data=None)
        return cls._prepare(settings, table, keys, groups, None)

    def with_settings(self, settings: Settings) -> Self:
        return self._prepare(settings, self.table, self.keys, self.groups, self.scheme)

    def with_scheme(self, scheme: Scheme, name: str) -> Self:
        if self.scheme is not None:
            raise ValueError(
                f"The plan already draws {self.sampler.name}. "
                f"Call .{name}() on one that has no scheme."
            )
        if isinstance(scheme, SharedScheme):
            return self._prepare(self.settings, self.table, self.keys, self.groups, scheme)
        check_nesting(self.prepared.design, self.prepared.keys)
        return replace(self, scheme=scheme, drawn_by=scheme(self.prepared))._noting_overlap()

    def _noting_overlap(self) -> Self:
        if self.groups is None or not self.drawn_by.keeps_axis:
            return self
        overlap = time_order.groups_overlap(self.table, self.groups.rows, self.groups.bounds)
        return replace(self, prepared=replace(self.prepared, groups_overlap=overlap))

    def with_clusters_in_order(self) -> Self:
        """The plan whose clusters follow their labels, as the dates of a panel do."""
        if "cluster" not in self.keys or self.scheme is not None:
            return self
        time_order.check_labels(self.keys["cluster"].columns)
        keys = self.keys | {"cluster": replace(self.keys["cluster"], is_time=True)}
        return self._prepare(self.settings, self.table, keys, self.groups, None)

    def with_data(self, prepared: PreparedData) -> Self:
        """The plan for a sample that has been prepared already."""
        return replace(self, prepared=prepared, drawn_by=_sampler(self.scheme, prepared))

    def on_cells(self, data: Labelled, is_piece: bool) -> Self:
        """The same resamples of other values on a grid."""
        assert isinstance(self.prepared.table, GridTable)
        table = self.prepared.table.with_data(data)
        prepared = replace(self.prepared, table=table, is_piece=is_piece)
        return replace(self, table=table, prepared=prepared)

    def loaded(self) -> Self:
        """The plan with any Dask array in memory."""
        table = self.prepared.table
        if not table.is_lazy:
            return self
        _memory.check_loading(table.data.nbytes)
        return self.on_cells(table.data.compute(), is_piece=False)

    def grouped(self, *args: Any, **options: Any) -> Self:
        if self.groups is not None:
            raise ValueError(
                "The plan is already grouped. Name all keys at once, as in groupby([a, b])."
            )
        groups = _read_groups(self.table.data.groupby(*args, **options))
        table, keys = self.table, self.keys
        if groups.resorted:
            _check_selection(groups, keys)
            table = FrameTable(groups.data)
            keys = {
                argument: replace(find_key(table, argument, list(key.names)), is_time=key.is_time)
                for argument, key in keys.items()
            }
        _check_dim(table.dims, groups)
        return self._prepare(self.settings, table, keys, replace(groups, data=None), self.scheme)

    def selected(self, columns: Any) -> Self:
        if (
            self.groups is None
            or not isinstance(self.table.data, pd.DataFrame)
            or self.groups.selection is not None
        ):
            raise TypeError(
                "Columns are selected once, after groupby, as in df.boot().groupby('g').y. "
                "Otherwise select them before .boot, or in the statistic."
            )
        columns = list(columns) if isinstance(columns, list | pd.Index | np.ndarray) else columns
        for name in columns if isinstance(columns, list) else [columns]:
            if name not in self.table.data.columns:
                raise _checks.unknown_name("column", name, self.table.data.columns)
        groups = replace(self.groups, selection=columns)
        return self._prepare(self.settings, self.table, self.keys, groups, self.scheme)

    def fixed_B(self, what: str) -> int:
        if self.settings.B is None:
            raise ValueError(f'{what} needs a fixed number of resamples, not B="auto". Try B=9999.')
        return self.settings.B

    def require_no_scheme(self, what: str, but: tuple[type, ...] = ()) -> None:
        if self.scheme is not None and not isinstance(self.sampler, but):
            raise ValueError(
                f"{what} cannot follow the plan's scheme, {self.sampler.name}. "
                "Call it on a plan without one."
            )

    def bind(
        self, statistic: Statistic, sampler: Sampler, fill_value: FillValue = None
    ) -> BoundStatistic:
        settings = self.settings
        return bind(
            statistic, self.prepared, sampler, settings.engine, _fill(fill_value), settings.workers
        )

    def resampler(
        self, statistic: Statistic, bound: BoundStatistic, sampler: Sampler
    ) -> LocalResampler:
        settings = self.settings
        prepared = self.prepared
        engine = "loop" if settings.engine == "loop" else "auto"
        rebind = partial(
            bind,
            prepared=prepared,
            sampler=sampler,
            engine=engine,
            fill=np.nan,
            workers=settings.workers,
        )
        return LocalResampler(
            bound.evaluator,
            sampler,
            bound.labels,
            prepared,
            settings.seed,
            rebind,
            sampler.rules.for_engine(bound.evaluator.engine),
            title(statistic),
            function=bound.function,
        )


_UNGROUPED = (pd.DataFrame, pd.Series, xr.DataArray, xr.Dataset)


def _sampler(scheme: Scheme | None, prepared: PreparedData) -> Sampler:
    return ordinary(prepared.design) if scheme is None else scheme(prepared)


def _own_copy(data: Labelled) -> Labelled:
    """From pandas 3, values are copied only when either side writes to them."""
    is_pandas = isinstance(data, pd.DataFrame | pd.Series)
    copies_on_write = is_pandas and not pd.__version__.startswith("2.")
    return data.copy(deep=not copies_on_write)


def _without(table: Table, columns: tuple[Hashable, ...]) -> Table:
    """Many replicate weights would otherwise be copied with the rows of each group and resample."""
    if not (columns and isinstance(table.data, pd.DataFrame)):
        return table
    return FrameTable(table.data.drop(columns=list(columns), errors="ignore"))


def _for_supplied(settings: Settings, sampler: Sampler) -> Settings:
    scales = sampler.rules.scales
    if scales is None:
        return settings
    if settings.is_B_given:
        raise ValueError(
            f"B={settings.B or 'auto'} would be ignored: the file supplies {len(scales)} "
            "replicates. Leave it out."
        )
    return replace(settings, B=len(scales))


def _read_groups(grouped: Any) -> Groups:
    if isinstance(grouped, pd.api.typing.Resampler):
        grouped = grouping.by_periods(grouped)
    is_pandas = isinstance(grouped, pd.api.typing.DataFrameGroupBy | pd.api.typing.SeriesGroupBy)
    return grouping.from_pandas(grouped) if is_pandas else grouping.from_xarray(grouped)


def _table(data: Labelled, dim: Any, groups: Groups | None) -> Table:
    if isinstance(data, xr.DataArray | xr.Dataset):
        dims = resampled_dims(data, groups.dim if groups is not None and dim is None else dim)
        _check_dim(dims, groups)
        return GridTable(data, dims)
    if dim is not None:
        raise ValueError(
            f"dim={dim!r} is for xarray data; pandas data is resampled by row. Leave it out."
        )
    return FrameTable(data)


def _check_dim(dims: tuple[Any, ...], groups: Groups | None) -> None:
    if groups is not None and dims and dims != (groups.dim,):
        raise ValueError(
            f"The groups lie along {groups.dim!r}, so that is the dimension to resample, not "
            f"{dims}. To group along another one, do so inside the statistic."
        )


def _check_selection(groups: Groups, keys: dict[str, Key]) -> None:
    selection = groups.selection
    for argument, key in keys.items():
        if groups.resorted and not key.names:
            raise ValueError(
                f"pd.Grouper re-sorts the rows, so the array given as {argument}= may no longer "
                "match them. Put it in a column and give its name."
            )
        kept = (
            list(selection) if isinstance(selection, list | pd.Index | np.ndarray) else [selection]
        )
        for name in key.names if selection is not None else ():
            if name in groups.data.columns and name not in kept:
                raise KeyError(
                    f"{argument}: {name!r} is not among the selected columns. Name it before "
                    f"the selection, as in df.boot({argument}={name!r}).groupby(...).y"
                )


def _fill(value: Any) -> float:
    found = (np.nan, None) if value is None else _numbers.number(value)
    if found is None:
        raise TypeError(f"fill_value must be a number or a time, not {value!r}. Try fill_value=0.")
    return found[0]


def title(statistic: Statistic) -> str:
    if isinstance(statistic, dict | list | tuple):
        parts = [str(part) if isinstance(statistic, dict) else title(part) for part in statistic]
        return f"{len(parts)} statistics" if parts.count("the statistic") > 1 else ", ".join(parts)
    return title_of(statistic).replace("<lambda>", "the statistic")
