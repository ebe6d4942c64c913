"""The user's data as numbered rows, whichever library holds it."""

import datetime
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from decimal import Decimal
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from pdboot import _numbers
from pdboot._labels.types import Dtype
from pdboot._schemes.sampler import Resample
from pdboot._types import Array, Columns, Labelled

# What a resample's index is: renumbered from 0; its rows' own labels; or the labels of
# other rows, given as an array, when the time axis stays in place.
IndexRule: TypeAlias = Literal["fresh", "own"] | Array


class Table(ABC):
    """A private copy of the data. A Series or DataArray is one column, called by its name."""

    data: Labelled  # each subclass narrows this to its library's types
    n_rows: int
    dims: tuple[Hashable, ...] = ()  # xarray's resampled dimensions
    is_single: bool  # a Series or DataArray
    is_lazy = False

    def column_label(self, name: Hashable) -> Hashable:
        """The full label of the column that `name` selects: ("g", "") for "g" under two levels."""
        return name

    @abstractmethod
    def key_names(self) -> list[Hashable]:
        """The columns, index levels and coordinates that can define a design."""

    @abstractmethod
    def key(self, name: Hashable) -> pd.Series | None:
        """One of those as a Series with a value for each row, or None if it is unknown."""

    def known_key(self, name: Hashable) -> pd.Series:
        """`key`, for a name that the data is known to have."""
        column = self.key(name)
        assert column is not None
        return column

    @abstractmethod
    def key_from(self, values: Any, argument: str) -> pd.Series:
        """The user's own array as such a Series."""

    @abstractmethod
    def dtypes(self) -> dict[Hashable, Labelled]:
        """Each column, for its type; the values may be lazy."""

    @abstractmethod
    def floats(self, names: Iterable[Hashable]) -> Columns:
        """Columns as doubles (cell, row)."""

    @abstractmethod
    def take(self, rows: Array) -> Self:
        """The table of these rows."""

    @abstractmethod
    def retyped(self, dtypes: dict[Hashable, Dtype]) -> Self:
        """The table with some columns in other dtypes."""

    @abstractmethod
    def with_ones(self, name: Hashable) -> Self:
        """The table with 1 throughout a column."""

    @abstractmethod
    def build(
        self, resample: Resample, index: IndexRule, moved: tuple[Hashable, ...], cluster: Hashable
    ) -> Labelled:
        """A resample in the user's own type. `cluster` names the ids that copies must not share."""

    def prebuilt(self, resamples: Iterator[Resample]) -> Iterator[Resample]:
        """The same resamples, each with its renumbered data as `source` if that saves time."""
        return resamples

    @abstractmethod
    def weights(self, values: Array, like: Labelled) -> Labelled:
        """Weights that line up with the resample `like`."""

    @abstractmethod
    def join(self, parts: list[Labelled]) -> Labelled:
        """Data sets one after another."""

    @abstractmethod
    def for_tracing(self, row: str) -> Labelled:
        """All rows, unlabelled, along one axis, which xarray calls `row`."""

    @abstractmethod
    def is_numbered(self) -> bool:
        """Whether renumbering the rows would change nothing."""

    @abstractmethod
    def has_plain_index(self) -> bool:
        """Whether the index is no more than unnamed integers."""

    @abstractmethod
    def row_codes(self, with_index: bool) -> Array:
        """Integers that are equal for rows that are equal."""


def labels_follow_rows(index: IndexRule) -> bool:
    return isinstance(index, str) and index == "own"


def fresh_ids(ids: pd.Series, resample: Resample) -> pd.api.extensions.ExtensionArray:
    """The cluster ids of a resample, with a new id for each copy after the first.

    The first copy keeps its id, so no id ever names another cluster's rows.
    """
    assert resample.copies is not None
    rows = resample.rows if resample.namesakes is None else resample.namesakes
    if isinstance(ids.dtype, pd.SparseDtype):
        ids = as_dense(ids)
    codes, known = pd.factorize(ids)
    # Each distinct (copy, cluster) pair needs one id. A pair is packed into one integer.
    pairs, inverse = np.unique(resample.copies * len(known) + codes[rows], return_inverse=True)
    copy, code = np.divmod(pairs, len(known))
    if isinstance(ids.dtype, pd.CategoricalDtype):
        labels = _numbered_copies(pd.Index(np.asarray(known)), code, copy)
        return pd.Categorical.from_codes(inverse, labels, ids.dtype.ordered)
    labels = _numbered_copies(pd.Index(known, dtype=ids.dtype), code, copy)
    by_row: pd.api.extensions.ExtensionArray = labels.array.take(inverse)
    return by_row


def as_dense(sparse: pd.Series) -> pd.Series:
    accessor: Any = sparse.sparse  # pandas' stubs do not describe it
    dense: pd.Series = accessor.to_dense()
    return dense


def _numbered_copies(known: Any, code: Array, copy: Array) -> pd.Index:
    """An id for each pair of a cluster, `known[code]`, and the number of its copy.

    Copy 0 keeps its id. Later copies get unused ids of the same type, so that the statistic's
    code still runs: dates and numbers count on from the largest id, and anything else
    becomes text such as "a#2".
    """
    ids = known.take(code)
    steps = np.cumsum(copy > 0)  # how far past the largest id each later copy goes
    if known.dtype.kind in "mM" and hasattr(known, "unit"):
        tick = np.timedelta64(1, known.unit)
        near = ids + copy * tick  # a date keeps its meaning, if there is room
        collides = not near.is_unique or near[copy > 0].isin(known).any()
        times: pd.Index = ids.where(copy == 0, known.max() + steps * tick) if collides else near
        return times
    step = _step_after(known)
    if step is not None:
        objects: pd.Index = pd.Index(
            _counted_on(ids, copy, steps, max(known), step), dtype=known.dtype
        )
        return objects
    if known.dtype.kind in "iuf":
        # Python's numbers do not overflow.
        largest = known.max().item() if hasattr(known.max(), "item") else known.max()
        labels: pd.Index = pd.Index(_counted_on(ids.tolist(), copy, steps, largest, 1))
        if labels.is_unique:  # adding 1 to a huge float changes nothing
            fits = known.dtype.kind == "f" or labels.max() < 2 ** (8 * known.dtype.itemsize - 1)
            return labels.astype(known.dtype) if fits else labels
    texts = [
        f"{label}#{number + 1}" if number else label
        for label, number in zip(ids, copy, strict=True)
    ]
    is_text = pd.api.types.is_string_dtype(known.dtype)
    return pd.Index(texts, dtype=known.dtype if is_text else object, tupleize_cols=False)


def _counted_on(
    ids: Iterable[Any], copy: Array, steps: Array, largest: Any, step: Any
) -> list[Any]:
    return [
        largest + count * step if number else label
        for label, number, count in zip(ids, copy, steps.tolist(), strict=True)
    ]


def _step_after(known: pd.Index) -> datetime.timedelta | int | None:
    """What to add to an id to get a later one of its type, for ids that are Python objects."""
    if all(isinstance(each, datetime.date | datetime.timedelta) for each in known):
        return datetime.timedelta(days=1)
    return 1 if all(isinstance(each, pd.Period | Decimal) for each in known) else None


def as_dtype(values: Array, dtype: Any) -> Any:
    """Floats from a scheme, in a column's dtype."""
    if dtype.kind == "m":
        times = _numbers.restore(values.ravel(), _numbers.DURATION).reshape(values.shape)
        return times.astype(dtype) if isinstance(dtype, np.dtype) else pd.array(times).astype(dtype)
    return values.astype(dtype) if isinstance(dtype, np.dtype) else pd.array(values).astype(dtype)
