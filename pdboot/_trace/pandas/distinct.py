"""The distinct values of a column: `unique`, `nunique`, `np.unique`, `set` and `mode`.

Their number is a reduction. The values themselves are taken to be those of the data, under a guard.
"""

import operator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Fixed, Moved, Node
from pdboot._engine.reductions.distinct import DistinctCount
from pdboot._trace import arithmetic
from pdboot._trace.pandas import groups, reductions
from pdboot._trace.pandas.elementwise import is_constant
from pdboot._trace.pandas.presence import settled
from pdboot._trace.reducing import FEW_LABELS, reduce_node, size_node
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Indexer, Scalar, Term
from pdboot._types import Array

_SMALLEST_SET = range(8)  # these never collide in a set, so it gives them in order
_IN_ANY_ORDER = "when the order of the values can change"


@dataclass(frozen=True, eq=False)
class _Unique(Term):
    column: Column
    is_sorted: bool  # or else in the order of first appearance

    noun = "array of unique values"


@dataclass(frozen=True, eq=False)
class _Set(Term):
    members: Column | frozenset[Any]

    noun = "set of values"


def nunique(column: Column, dropna: bool = True) -> Scalar:
    trace = column.trace
    require(not (trace.partial or column.selection.weights), "under weights or on partitions")
    node = _count_codes(column, dropna) if column.node is None else _count_truths(column)
    return Scalar(trace, node, 1)


def _count_codes(column: Column, dropna: bool) -> Node:
    codes, labels = pd.factorize(column.values)
    if not dropna and column.values.dtype == object:  # None and NaN may count as two
        reductions.assume_complete(column)
    elif not dropna:
        codes = np.where(codes < 0, len(labels), codes)
    leaf = Moved if column.moved else Fixed
    if codes.max() >= FEW_LABELS:
        values = leaf(np.where(codes < 0, np.nan, codes)[None, None])
        return reduce_node(column.trace, DistinctCount(), (values,), column.selection)
    # Plain counts keep the jackknife a matter of subtraction.
    marks = (np.where(codes == code, 0, np.nan) for code in range(max(codes.max(), 0) + 1))
    sizes = (reductions.count(replace(column, values=each)).node for each in marks)
    return Apply(_count_positive, tuple(sizes))


def _count_truths(column: Column) -> Node:
    require(column.values.dtype == bool, "on values that differ between resamples")
    n_true = reductions.reduction("sum", column).node
    n_false = Apply(np.subtract, (size_node(column.trace, column.selection), n_true))
    return Apply(_count_positive, (n_true, n_false))


def _count_positive(*sizes: Array) -> Array:
    return np.asarray(sum(size > 0.5 for size in sizes))


groups.enter_reduction("nunique", nunique)


def _sorted_values(column: Column) -> Any:
    """The distinct values of the data, which a resample is then assumed to have."""
    reductions.assume_complete(column)
    return np.sort(np.asarray(groups.usual_labels(column)))


@knows(None, pd.unique)
@knows(Column, "unique")
def _unique(column: Column) -> _Unique:
    require(isinstance(column, Column), "on other than one column")
    return _Unique(column.trace, column, is_sorted=False)


@knows(None, np.unique)
def _np_unique(column: Any, *, return_counts: bool = False) -> Any:
    column = column.column if isinstance(column, _Unique) and not return_counts else column
    require(isinstance(column, Column), "on other than one column")
    if column.values.dtype.kind != "f" or not isinstance(column.values.dtype, np.dtype):
        reductions.assume_complete(column)  # text cannot be sorted with a missing value
    if column.values.dtype == object:
        np.unique(column.values[~pd.isna(column.values)])  # it raises on mixed types
    unique = _Unique(column.trace, column, is_sorted=True)
    if not return_counts:
        return unique
    labels = _sorted_values(column)
    counts = settled(groups.value_counts(column))
    return labels, replace(counts, places=counts.places.to_numpy(), ordered=True)


def _as_array(unique: _Unique) -> Any:
    require(unique.is_sorted, _IN_ANY_ORDER)
    return _sorted_values(unique.column)


def _size(unique: _Unique) -> Scalar:
    return nunique(unique.column, dropna=False)


knows(_Unique, "size", is_property=True)(_size)
knows(_Unique, "shape", is_property=True)(lambda unique: (_size(unique),))
knows(_Unique, "__getitem__")(lambda unique, key: _as_array(unique)[key])
knows(_Unique, "__iter__")(lambda unique: iter(_as_array(unique)))
knows(_Unique, "__len__")(lambda unique: len(_sorted_values(unique.column)))
knows(_Unique, "tolist")(lambda unique: _as_array(unique).tolist())


def _members(term: Any) -> frozenset[Any]:
    if isinstance(term, set | frozenset):
        return frozenset(term)
    require(isinstance(term, _Set | _Unique), "with other than a set")
    members = term.members if isinstance(term, _Set) else term.column
    if not isinstance(members, Column):
        return frozenset(members)
    values = _sorted_values(members)
    require(values.dtype.kind not in "mM", "on dates or durations")
    is_python = isinstance(term, _Set) and not members.is_array  # as a Series gives its items
    return frozenset(values.tolist() if is_python else values)


@knows(None, set)
def _set(term: Any) -> _Set:
    if isinstance(term, _Set):
        return term
    column = term.column if isinstance(term, _Unique) else term
    require(isinstance(column, Column), "on other than one column")
    reductions.assume_complete(column)  # each NaN would be a member of its own
    return _Set(column.trace, column)


@extends(None, len)
def _len(term: Any) -> Any:
    if isinstance(term, _Set):
        return nunique(term.members) if isinstance(term.members, Column) else len(term.members)
    return _size(term) if isinstance(term, _Unique) else NotImplemented


@knows((_Set, _Unique), "__contains__")
def _contains(term: Any, value: Any) -> bool:
    require(is_constant(value), "with other than a constant")
    return value in _members(term)


@knows(_Set, "__iter__")
def _iterate(term: _Set) -> Any:
    members = _members(term)
    require(all(member in _SMALLEST_SET for member in members), _IN_ANY_ORDER)
    return iter(sorted(members))


def _between_sets(name: str, term: _Set, other: Any) -> Any:
    result = getattr(operator, name)(_members(term), _members(other))
    return result if isinstance(result, bool) else _Set(term.trace, result)


for _name in ("or", "and", "sub", "eq", "ne", "le", "ge", "lt", "gt"):
    knows(_Set, f"__{_name}__")(partial(_between_sets, f"__{_name}__"))
for _name, _operator in {"union": "__or__", "intersection": "__and__", "issubset": "le"}.items():
    knows(_Set, _name)(partial(_between_sets, _operator))

knows(None, sorted, on_stand_ins=True)(sorted)


@extends(None, sorted)
def _sorted(term: Any, **options: Any) -> Any:
    if not isinstance(term, _Set | _Unique):
        return NotImplemented
    require("key" not in options, "with a key")  # ties would keep the order of the resample
    return sorted(_members(term), **options)


@extends(None, np.sort)
def _sort(term: Any, *args: Any, **options: Any) -> Any:
    is_plain = isinstance(term, _Unique) and not args and not options
    return _np_unique(term) if is_plain else NotImplemented


@dataclass(frozen=True, eq=False)
class _Modes(Term):
    """The commonest values. Only the first, which is the least, can be picked."""

    column: Column

    noun = "Series of modes"


@knows(_Modes, "__getitem__")
def _first_mode(modes: _Modes, key: Any) -> Scalar:
    require(isinstance(key, int) and key == 0, "with other than the first")
    column = modes.column
    is_plain = isinstance(column.values.dtype, np.dtype) and column.values.dtype.kind in "biuf"
    require(is_plain, f"on dtype {column.values.dtype}")
    counts = groups.value_counts(column)
    labels = counts.places.index.to_numpy()
    for end in (labels[0], labels[-1]):
        require(abs(float(end)) < 2**53, "on values too large for a float")
    modes.trace.assume(cells.AcrossCells(np.max, counts.node))
    commonest = Apply(partial(_commonest, labels), (counts.node,), mixes_cells=True)
    return Scalar(modes.trace, arithmetic.as_type(commonest, labels[0]), labels.dtype.type(1))


def _commonest(labels: Array, counts: Array) -> Array:
    return np.asarray(labels[counts.argmax(axis=0)][None])


knows(Column, "mode")(lambda column: _Modes(column.trace, column))
knows(_Modes, "iloc", "iat", "values", is_property=True)(
    lambda modes: Indexer(modes.trace, partial(_first_mode, modes))
)
