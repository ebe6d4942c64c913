"""Puts labels back on flat arrays of outputs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers, _segments
from pdboot._labels.groups import label_at, multi_index
from pdboot._labels.outputs import Label, Layout
from pdboot._labels.types import Replicates, ResultTable, Values
from pdboot._numbers import TimeKind
from pdboot._types import Array, Labelled
from pdboot._warnings import listing

# What values are, for outputs that are times: like the estimate; a difference of two such
# values; or a plain number.
Role: TypeAlias = Literal["value", "spread", "plain"]
Fields: TypeAlias = Mapping[str, tuple[Array, Role]]


def limit_fields(estimate: Array, lower: Array, upper: Array) -> Fields:
    return {"estimate": (estimate, "value"), "lower": (lower, "value"), "upper": (upper, "value")}


class OutputLabels(ABC):
    """The labels of all outputs: each group's, one group after another."""

    def __init__(
        self,
        groups: pd.Index | None,
        layouts: Sequence[Layout],
        kinds: list[TimeKind] | None = None,
    ) -> None:
        self.groups = groups
        self.layouts = layouts
        self.bounds = _segments.bounds_of([len(layout.values) for layout in layouts])
        self.size = int(self.bounds[-1])
        self.group_of_output = _segments.owners(self.bounds)
        self.kinds = self._kinds_of_layouts() if kinds is None else kinds

    def _kinds_of_layouts(self) -> list[TimeKind]:
        """One time kind an output, or an empty list if none is a time."""
        if all(layout.kinds is None for layout in self.layouts):
            return []
        kinds = [k for layout in self.layouts for k in layout.kinds or [None] * len(layout.values)]
        known = ~np.isnan(self._values)
        seen = {kind for kind, is_known in zip(kinds, known, strict=True) if is_known}
        return [next(iter(seen))] * len(kinds) if len(seen) == 1 else kinds  # NaT has no kind

    @property
    def _values(self) -> Array:
        return np.concatenate([layout.values for layout in self.layouts])

    @property
    def is_grid(self) -> bool:
        return self.layouts[0].form == "grid"

    @property
    def has_times(self) -> bool:
        return any(kind is not None for kind in self.kinds)

    @property
    def is_scalar(self) -> bool:
        return self.groups is None and self._is_bare

    @property
    @abstractmethod
    def _is_bare(self) -> bool:
        """Whether a group's output has no label."""

    def kinds_for(self, role: Role) -> list[TimeKind]:
        if role == "spread":
            return [None if kind is None else _numbers.DURATION for kind in self.kinds]
        return self.kinds if role == "value" else []

    def typed(self, values: Array, role: Role) -> Any:
        """One value an output, as times where they are times."""
        kinds = self.kinds_for(role)
        if len(set(kinds)) <= 1:
            return _numbers.restore(values.copy(), kinds[0] if kinds else None)
        items = [
            pd.Series(_numbers.restore(values[i, None], kind)).iloc[0]
            for i, kind in enumerate(kinds)
        ]
        return np.array(items, object)

    @property
    @abstractmethod
    def index(self) -> pd.Index:
        """A label for each output."""

    def name(self, output: int) -> Hashable:
        return label_at(self.index, output)

    def naming(self, outputs: Array) -> str:
        """Words for a message that say which outputs, given as a mask, it is about."""
        return "" if self.is_scalar else f" for {listing(self.index[outputs].tolist())}"

    def places_in(self, other: "OutputLabels", source: str) -> Array:
        """For each output, the number of the one with its label in `other`."""
        places = self.unwrap(other.wrap(np.arange(other.size, dtype=float), "plain"))
        if np.isnan(places).any():
            raise ValueError(
                f"{source} gives no value{self.naming(np.isnan(places))}. "
                "It must give the statistic's labels."
            )
        return places.astype(np.int64)

    def values_of(self, argument: str, given: Any) -> Array:
        """A user's scalar, or object shaped like the estimate, as a float for each output."""
        scalar = _numbers.number(given)
        values = self.unwrap(given) if scalar is None else np.full(self.size, scalar[0])
        if (np.isnan(values) & ~np.isnan(self._values)).any():
            raise ValueError(
                f"{argument}={given!r} has no value for some outputs. "
                "Give a scalar, or the estimate's labels."
            )
        if scalar is not None and not self._is_comparable(*scalar):
            raise TypeError(
                f"{argument}={given!r} is not of the estimate's type. "
                "Give a number for a number, a time for a time."
            )
        return values

    def _is_comparable(self, value: float, kind: TimeKind) -> bool:
        """Whether a scalar and the outputs are all numbers, all durations or all dates."""
        kinds = [*(self.kinds or [None]), kind]
        families = {None if each is None else each.kind for each in kinds}
        if value == 0 and kind is None:  # a plain 0 also serves as a duration
            return "M" not in families
        return len(families) == 1

    @abstractmethod
    def wrap(self, values: Array, role: Role = "value") -> Values:
        """An object shaped like the estimate."""

    @abstractmethod
    def replicates(self, values: Array, role: Role = "value") -> Replicates:
        """Values (output, replicate), labelled."""

    @abstractmethod
    def table(self, fields: Fields) -> ResultTable:
        """Several values for each output, such as an estimate and its limits."""

    @abstractmethod
    def matrix(self, values: Array) -> pd.DataFrame | xr.DataArray:
        """Values (output, output), labelled."""

    @abstractmethod
    def stack(self, parts: dict[str, Labelled], level: str) -> Labelled:
        """Objects from `table` or `wrap`, under a new outer level."""

    @abstractmethod
    def unwrap(self, like_estimate: object) -> Array:
        """The floats of an object shaped like the estimate, matched by label."""

    def limits(self, estimate: Array, lower: Array, upper: Array) -> ResultTable:
        return self.table(limit_fields(estimate, lower, upper))

    def frame(self, fields: Fields) -> pd.DataFrame:
        """`table`, as a DataFrame with a row for each output whatever the shape."""
        return pd.DataFrame(
            {name: self.typed(*field) for name, field in fields.items()}, self.index
        )

    def display(self, fields: Fields) -> pd.DataFrame:
        """`frame`, without a made-up label for a scalar."""
        frame = self.frame(fields)
        return frame.set_axis([""]) if self.is_scalar else frame

    def _labelled(self, labels: list[Label], names: Sequence[Hashable]) -> pd.Index:
        """An Index of the groups' labels followed by `labels`."""
        levels: list[pd.Index] = [
            pd.Index(list(level), tupleize_cols=False) for level in zip(*labels, strict=True)
        ]
        if self.groups is not None:
            outer = self.groups.take(self.group_of_output)
            levels = [outer.get_level_values(i) for i in range(outer.nlevels)] + levels
            names = [*outer.names, *names]
        if not levels:
            return pd.Index(["statistic"])
        if len(levels) == 1:
            return levels[0].set_names(names)
        # Levels in order of appearance keep the codes sorted, so that .loc is quick and quiet.
        codes, uniques = zip(*(pd.factorize(level) for level in levels), strict=True)
        return multi_index(uniques, codes, names)


class PandasLabels(OutputLabels):
    @property
    def _is_bare(self) -> bool:
        return self.layouts[0].form == "scalar"

    @cached_property
    def index(self) -> pd.Index:
        labels = [label for layout in self.layouts for label in layout.labels]
        return self._labelled(labels, self.layouts[0].names)

    def wrap(self, values: Array, role: Role = "value") -> Values:
        if self.groups is None and self._is_bare:
            typed = self.typed(values, role)
            # A Series turns NumPy's times into a Timestamp or Timedelta.
            scalar: Values = pd.Series(typed).iloc[0] if self.kinds_for(role) else typed[0]
            return scalar
        series = pd.Series(self.typed(values, role), self.index)
        if self.layouts[0].form != "frame":
            return series
        rows, columns, places = self._frame_axes
        cells = {
            j: series.array.take(outputs, allow_fill=True) for j, outputs in enumerate(places.T)
        }
        return pd.DataFrame(cells, rows).set_axis(columns, axis=1).infer_objects()

    @cached_property
    def _frame_axes(self) -> tuple[pd.Index, pd.Index, Array]:
        """Rows, columns, and the output in each cell or -1."""
        assert isinstance(self.index, pd.MultiIndex)
        levels = list(range(self.index.nlevels))
        row_levels = len(levels) - self.layouts[0].column_levels
        row_of_output = self.index.droplevel(levels[row_levels:])
        column_of_output = self.index.droplevel(levels[:row_levels])
        rows = row_of_output.unique()
        columns = column_of_output.unique()
        places = np.full((len(rows), len(columns)), -1)
        cells = (rows.get_indexer(row_of_output), columns.get_indexer(column_of_output))
        places[cells] = np.arange(self.size)
        return rows, columns, places

    def replicates(self, values: Array, role: Role = "value") -> Replicates:
        rows = pd.RangeIndex(values.shape[1], name="replicate")
        kinds = self.kinds_for(role)
        if kinds:
            columns = {i: _numbers.restore(values[i], kind) for i, kind in enumerate(kinds)}
            frame = pd.DataFrame(columns, rows, copy=True).set_axis(self.index, axis=1)
        else:
            frame = pd.DataFrame(values.T, rows, self.index, copy=True)
        return frame.iloc[:, 0].rename(None) if self.is_scalar else frame

    def table(self, fields: Fields) -> ResultTable:
        if self.groups is None and self._is_bare:
            return pd.Series([self.wrap(*field) for field in fields.values()], list(fields))
        return self.frame(fields)

    def matrix(self, values: Array) -> pd.DataFrame | xr.DataArray:
        return pd.DataFrame(values, self.index, self.index)

    def stack(self, parts: dict[str, Labelled], level: str) -> Labelled:
        if not self.is_scalar:
            return pd.concat(parts, names=[level])
        rows = pd.Index(list(parts), name=level)
        values = list(parts.values())
        if isinstance(values[0], pd.Series):
            return pd.DataFrame(values, rows)
        return pd.Series(values, rows)

    def unwrap(self, like_estimate: object) -> Array:
        labels = (
            self.index.tolist() if self.index.nlevels > 1 else [(label,) for label in self.index]
        )
        all_groups = Layout("series", np.zeros(self.size), None, labels, tuple(self.index.names))
        layout = replace(self.layouts[0], lengths=None) if self.groups is None else all_groups
        return np.atleast_1d(layout.match(like_estimate, np.nan))
