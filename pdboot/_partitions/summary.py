"""What a statistic must provide to be computed by map-reduce."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pdboot._immutable import Immutable
from pdboot._labels.outputs import Layout
from pdboot._types import Array, Labelled

# Features (feature, row) and their rows' numbers in the partition give sums (feature, column).
# Column 0 is for the data itself, and the rest are replicates.
Weigh = Callable[[Array, Array], Array]


class MapReduce(Immutable, ABC):
    """A state stands for some of a group's rows, and its size does not depend on how many."""

    @abstractmethod
    def prepare(self, partition: Labelled) -> Any:
        """The row-wise work, for all groups."""

    @abstractmethod
    def reduce(self, prepared: Any, rows: Array, weigh: Weigh, group: str) -> Any:
        """The state of some rows of a group."""

    @abstractmethod
    def merge(self, first: Any, second: Any) -> Any:
        """The state of both sets of rows."""

    def has_value(self, prepared: Any, partition: Labelled) -> list[Array]:
        """Masks of rows whose units are to be counted, as missing values are not units."""
        return []


class Summary(MapReduce):
    """A reduction whose state gives a statistic."""

    @abstractmethod
    def finish(self, state: Any) -> tuple[Layout, Array]:
        """The labels, and the values (output, column)."""

    def rows_used(self, state: Any, rows: int) -> int:
        return rows

    def units(self, drawn: int, with_value: list[int]) -> Array | int:
        """For each output or for all, the units behind it, given the counts for `has_value`."""
        return drawn


def made_up(meta: Labelled, n_rows: int = 40) -> Labelled:
    """A frame or Series with these dtypes, on which to try a statistic."""
    from dask.dataframe.utils import meta_nonempty

    def column(example: pd.Series, place: int) -> pd.Series:
        rng = np.random.default_rng(place)
        if example.dtype.kind in "iuf":
            return pd.Series(rng.integers(1, 100, n_rows), name=example.name).astype(example.dtype)
        return example.take(rng.permutation(n_rows) % len(example)).reset_index(drop=True)

    example: Any = meta_nonempty(meta)
    if example.ndim == 1:
        return column(example, 0)
    return pd.DataFrame({name: column(each, i) for i, (name, each) in enumerate(example.items())})
