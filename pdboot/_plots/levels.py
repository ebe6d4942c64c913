"""The levels of the outputs' labels, and where their values lie along an axis."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._labels.output_labels import OutputLabels
from pdboot._plots.text import joined, text, texts
from pdboot._types import Array

_DURATIONS = {"days": 864e11, "hours": 36e11, "minutes": 6e10, "seconds": 1e9, "ms": 1e6, "ns": 1.0}
_MOST_NAMED_BINS = 8


def duration_unit(nanoseconds: Array) -> tuple[str, float]:
    """The name and length of a unit that suits these durations."""
    size = np.fmax.reduce(np.abs(nanoseconds), initial=0)
    name = next((name for name, unit in _DURATIONS.items() if size >= 2 * unit), "ns")
    return name, _DURATIONS[name]


@dataclass(frozen=True, eq=False)
class Axis:
    """A level laid along one side of a plot."""

    title: str
    places: Array  # of each of the level's labels: numbers or dates
    ticks: list[str] | None = None  # the labels, if the places are only their ranks


@dataclass(frozen=True, eq=False)
class Level:
    name: Hashable
    labels: pd.Index  # distinct
    codes: Array  # for each output, the number of its label
    is_group: bool

    @classmethod
    def of(cls, values: pd.Index, is_group: bool = False) -> "Level":
        codes, distinct = values.factorize(use_na_sentinel=False)
        labels: pd.Index = pd.Index(distinct)
        if labels.inferred_type == "date":
            labels = pd.DatetimeIndex(labels)
        return cls(values.name, labels.infer_objects(), codes, is_group)

    @property
    def title(self) -> str:
        return "" if self.name is None else text(self.name)

    @cached_property
    def texts(self) -> list[str]:
        return texts(self.labels)

    @property
    def is_ordered(self) -> bool:
        labels = self.labels
        if isinstance(labels, pd.CategoricalIndex):
            return bool(labels.ordered) or isinstance(labels.categories, pd.IntervalIndex)
        if labels.dtype.kind in "iu":  # unnamed, they are the positions in an array
            return self.name is not None or self.is_group
        return labels.dtype.kind in "fmM" or isinstance(labels, pd.PeriodIndex | pd.IntervalIndex)

    @property
    def is_quantity(self) -> bool:
        """Whether it tells columns or statistics apart, which need not share a unit."""
        is_unnamed = self.name in (None, "variable", "statistic")
        return is_unnamed and not self.is_group and self.labels.inferred_type == "string"

    @cached_property
    def axis(self) -> Axis:
        labels = self.labels
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        if isinstance(labels, pd.DatetimeIndex):
            return Axis(self.title, labels.tz_localize(None).to_numpy())
        if isinstance(labels, pd.TimedeltaIndex):
            nanoseconds = np.asarray(labels / pd.Timedelta(1, "ns"))
            name, unit = duration_unit(nanoseconds)
            return Axis(f"{self.title} ({name})", nanoseconds / unit)
        if labels.dtype.kind in "iuf":
            return Axis(self.title, labels.to_numpy(float, na_value=np.nan))
        middles = self._middles_of_many_bins()
        if middles is not None:
            return Axis(self.title, middles)
        order = labels.argsort() if self.is_ordered else np.arange(len(labels))
        return Axis(self.title, np.argsort(order), [self.texts[i] for i in order])

    def _middles_of_many_bins(self) -> Array | None:
        bins = pd.Index(self.labels.tolist())
        if not isinstance(bins, pd.IntervalIndex) or len(bins) <= _MOST_NAMED_BINS:
            return None
        middles = np.asarray(bins.mid)
        return middles if middles.dtype.kind == "f" and not np.isinf(middles).any() else None


@dataclass(frozen=True, eq=False)
class Part:
    """The outputs that share their labels in some levels."""

    name: str
    outputs: Array


def levels_of(labels: OutputLabels) -> list[Level]:
    if labels.is_scalar:
        return []
    index = labels.index
    group_levels = 0 if labels.groups is None else labels.groups.nlevels
    return [Level.of(index.get_level_values(i), i < group_levels) for i in range(index.nlevels)]


def find(levels: Sequence[Level], argument: str, name: Hashable) -> Level:
    """The level of this name or, as in pandas, at this position."""
    for level in levels:
        if level.name == name:
            return level
    if type(name) is int and -len(levels) <= name < len(levels):
        return levels[name]
    known = [i if level.name is None else level.name for i, level in enumerate(levels)]
    remedy = "To plot predictions by a column, put it in the index of the new rows."
    raise _checks.unknown_name(argument, name, known, "a level of the result's labels", remedy)


def split(levels: Sequence[Level], outputs: Array) -> list[Part]:
    """The outputs, by their labels in these levels, in order of appearance."""
    keys = np.zeros(len(outputs), np.int64)
    for level in levels:
        keys = pd.factorize(keys * len(level.labels) + level.codes[outputs])[0]
    ends = np.cumsum(np.bincount(keys))[:-1]
    pieces = np.split(outputs[np.argsort(keys, kind="stable")], ends)
    return [Part(name_of(levels, piece[0]), piece) for piece in pieces]


def name_of(levels: Sequence[Level], output: int) -> str:
    return joined(level.texts[level.codes[output]] for level in levels)


def title_of(levels: Sequence[Level]) -> str:
    return joined(level.title for level in levels)
