"""Puts labels back on flat arrays of outputs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _numbers, _segments
from pdboot._labels.outputs import Label, Layout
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
        self, groups: Any, layouts: Sequence[Layout], kinds: list[Any] | None = None
    ) -> None:
        self.groups, self.layouts = groups, layouts
        self.bounds = _segments.bounds_of([len(layout.values) for layout in layouts])
        self.size = int(self.bounds[-1])
        self.group_of_output = _segments.owners(self.bounds)
        self.kinds = self._kinds_of_layouts() if kinds is None else kinds

    def _kinds_of_layouts(self) -> list[Any]:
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

    def kinds_for(self, role: Role) -> list[Any]:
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
    def index(self) -> Any:
        """A pandas Index with a label for each output."""

    def name(self, output: int) -> Any:
        return self.index[output : output + 1].tolist()[0]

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
        if scalar is not None:
            kinds = {"n" if k is None else k.kind for k in (*(self.kinds or [None]), scalar[1])}
            if len(kinds) > 1 and not (scalar == (0, None) and "M" not in kinds):
                raise TypeError(
                    f"{argument}={given!r} is not of the estimate's type. "
                    "Give a number for a number, a time for a time."
                )
        return values

    @abstractmethod
    def wrap(self, values: Array, role: Role = "value") -> Labelled:
        """An object shaped like the estimate."""

    @abstractmethod
    def replicates(self, values: Array, role: Role = "value") -> Labelled:
        """Values (output, replicate), labelled."""

    @abstractmethod
    def table(self, fields: Fields) -> Labelled:
        """Several values for each output, such as an estimate and its limits."""

    @abstractmethod
    def matrix(self, values: Array) -> Labelled:
        """Values (output, output), labelled."""

    @abstractmethod
    def stack(self, parts: dict[str, Labelled], level: str) -> Labelled:
        """Objects from `table` or `wrap`, under a new outer level."""

    @abstractmethod
    def unwrap(self, like_estimate: Labelled) -> Array:
        """The floats of an object shaped like the estimate, matched by label."""

    def limits(self, estimate: Array, lower: Array, upper: Array) -> Labelled:
        return self.table(limit_fields(estimate, lower, upper))

    def frame(self, fields: Fields) -> Any:
        """`table`, as a DataFrame with a row for each output whatever the shape."""
        return pd.DataFrame(
            {name: self.typed(*field) for name, field in fields.items()}, self.index
        )

    def display(self, fields: Fields) -> pd.DataFrame:
        """`frame`, without a made-up label for a scalar."""
        frame: pd.DataFrame = self.frame(fields)
        return frame.set_axis([""]) if self.is_scalar else frame

    def _labelled(self, labels: list[Label], names: Sequence[Hashable]) -> Any:
        """An Index of the groups' labels followed by the outputs' own."""
        levels = [pd.Index(list(level), tupleize_cols=False) for level in zip(*labels, strict=True)]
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
        return pd.MultiIndex(uniques, codes, names=names)


class PandasLabels(OutputLabels):
    @property
    def _is_bare(self) -> bool:
        return self.layouts[0].form == "scalar"

    @cached_property
    def index(self) -> Any:
        labels = [label for layout in self.layouts for label in layout.labels]
        return self._labelled(labels, self.layouts[0].names)

    def wrap(self, values: Array, role: Role = "value") -> Labelled:
        if self.groups is None and self._is_bare:
            typed = self.typed(values, role)
            return pd.Series(typed).iloc[0] if self.kinds_for(role) else typed[0]
        series = pd.Series(self.typed(values, role), self.index)
        if self.layouts[0].form != "frame":
            return series
        rows, columns, places = self._frame_axes
        cells = {j: series.array.take(own, allow_fill=True) for j, own in enumerate(places.T)}
        return pd.DataFrame(cells, rows).set_axis(columns, axis=1).infer_objects()

    @cached_property
    def _frame_axes(self) -> tuple[Any, Any, Array]:
        """Rows, columns, and the output in each cell or -1."""
        levels, split = list(range(self.index.nlevels)), -self.layouts[0].column_levels
        sides = self.index.droplevel(levels[split:]), self.index.droplevel(levels[:split])
        rows, columns = (side.unique() for side in sides)
        places = np.full((len(rows), len(columns)), -1)
        places[rows.get_indexer(sides[0]), columns.get_indexer(sides[1])] = np.arange(self.size)
        return rows, columns, places

    def replicates(self, values: Array, role: Role = "value") -> Labelled:
        rows, kinds = pd.RangeIndex(values.shape[1], name="replicate"), self.kinds_for(role)
        if kinds:
            columns = {i: _numbers.restore(values[i], kind) for i, kind in enumerate(kinds)}
            frame = pd.DataFrame(columns, rows, copy=True).set_axis(self.index, axis=1)
        else:
            frame = pd.DataFrame(values.T, rows, self.index, copy=True)
        return frame.iloc[:, 0].rename(None) if self.is_scalar else frame

    def table(self, fields: Fields) -> Labelled:
        if self.groups is None and self._is_bare:
            return pd.Series([self.wrap(*field) for field in fields.values()], list(fields))
        return self.frame(fields)

    def matrix(self, values: Array) -> Labelled:
        return pd.DataFrame(values, self.index, self.index)

    def stack(self, parts: dict[str, Labelled], level: str) -> Labelled:
        if not self.is_scalar:
            return pd.concat(parts, names=[level])
        rows = pd.Index(list(parts), name=level)
        is_table = isinstance(next(iter(parts.values())), pd.Series)
        return (pd.DataFrame if is_table else pd.Series)(list(parts.values()), rows)

    def unwrap(self, like_estimate: Labelled) -> Array:
        labels = (
            self.index.tolist() if self.index.nlevels > 1 else [(label,) for label in self.index]
        )
        own = Layout("series", np.zeros(self.size), None, labels, tuple(self.index.names))
        layout = replace(self.layouts[0], lengths=None) if self.groups is None else own
        return np.atleast_1d(layout.match(like_estimate, np.nan))
