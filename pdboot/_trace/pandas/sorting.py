"""Rows in sorted order, and the row that has the largest or smallest value."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import moves
from pdboot._engine.graph import Apply, Fixed, Graph, GraphOutput, Moved, Node, on_positions
from pdboot._engine.lines import AtRows, SortedRows
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas.columns import notna
from pdboot._trace.pandas.elementwise import apply, column_of, selection_from
from pdboot._trace.pandas.places import (
    ROWS,
    Picker,
    along,
    assume_longer,
    by_place,
    head,
    item,
    knows_on_rows,
    mask_of,
    moved_index,
    plain_node,
    rearranged,
    reset_index,
    sliced,
)
from pdboot._trace.pandas.reductions import assume_complete
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import NO_INDEX, Column, Frame, Indexer, Scalar, Term

_STABLE = ("stable", "mergesort")


def _is_on_rows(node: Node | None) -> bool:
    return node is None or node not in on_positions(Graph([GraphOutput(node)]).nodes())


def _key_node(key: Column, ascending: bool) -> Node:
    """Numbers that rise in the wanted order, with NaN for what is missing."""
    if key.node is not None:
        return key.as_node() if ascending else Apply(np.negative, (key.as_node(),), steady=True)
    codes = pd.factorize(key.values, sort=True)[0]
    ranks = np.where(codes < 0, np.nan, codes if ascending else -codes)
    return (Moved if key.moved else Fixed)(ranks[None, None])


class _Sort:
    """Puts values in the order of a key, with missing keys last."""

    def __init__(self, key: Column, ascending: bool, kind: str | None) -> None:
        require(isinstance(ascending, bool | np.bool_), "with that value of ascending")
        self._key = key
        self._is_stable = kind in _STABLE
        self._ranks = ranks = _key_node(key, ascending)
        self._places = along(key, moves.sorting_places, ranks)
        self._has_ties = True
        self._rows = None
        mask = mask_of(key.trace, key.selection)
        if isinstance(ranks, Fixed):
            values = ranks.values[0, 0]
            self._has_ties = len(np.unique(values)) < len(values)
            if _is_on_rows(mask):
                self._rows = SortedRows(np.lexsort((values, key.trace.group_of_row)), mask)
        self._sorted_ranks = self._at_rows(ranks) or self._at_places(ranks)

    def _at_rows(self, node: Node) -> Node | None:
        return AtRows(node, self._rows) if self._rows and _is_on_rows(node) else None

    def _at_places(self, node: Node) -> Node:
        return along(self._key, moves.taken, node, self._places)

    def of_key(self, node: Node) -> Node:
        """The key's own values, for which ties do not matter."""
        return self._at_rows(node) or self._at_places(node)

    def __call__(self, node: Node) -> Node:
        presorted = None if self._is_stable and self._has_ties else self._at_rows(node)
        if presorted and not self._has_ties:  # only copies of one row tie
            return presorted
        check = partial(moves.unless_tied, self._is_stable)
        return along(self._key, check, presorted or self._at_places(node), self._sorted_ranks)


def _sorted_column(column: Column, ascending: bool = True) -> Column:
    require(isinstance(column, Column), "on other than one column")
    move: Callable[[Node], Node]
    if column.node is not None and ascending:
        move = partial(along, column, moves.sorted_values)
    else:
        move = _Sort(column, ascending, None).of_key
    result: Column = rearranged(column, move, replace(column.selection, index=object()))
    return result


def _sorted_by(term: Any, key: Column, ascending: bool, kind: str | None) -> Any:
    rows = replace(term.selection, index=moved_index(term, (ascending, kind), key.values, key.node))
    return rearranged(term, _Sort(key, ascending, kind), rows)


def _renumbered(term: Any, ignore_index: bool) -> Any:
    return reset_index(term, drop=True) if ignore_index else term


@knows_on_rows(Column, "sort_values")
def _sort_series(
    column: Column, *, ascending: bool = True, kind: str = "quicksort", ignore_index: bool = False
) -> Any:
    return _renumbered(_sorted_column(column, ascending), ignore_index)


@knows_on_rows(Frame, "sort_values")
def _sort_frame(
    frame: Frame,
    by: Any,
    *,
    ascending: Any = True,
    kind: str = "quicksort",
    ignore_index: bool = False,
) -> Any:
    labels = by if isinstance(by, list) else [by]
    directions = ascending if isinstance(ascending, list | tuple) else [ascending] * len(labels)
    # Several keys are always sorted stably, so they can be taken one by one from the last.
    kind = kind if len(labels) == 1 else "stable"
    for label, rising in reversed(list(zip(labels, directions, strict=True))):
        key = column_of(frame, label)
        frame = _sorted_by(frame, key, rising, kind)
        if len(labels) == 1:
            own_order = replace(_sorted_column(key, rising), selection=frame.selection)
            frame = replace(frame, made={**frame.made, label: own_order})
    return _renumbered(frame, ignore_index)


def _as_array(column: Column) -> Column:
    plain_node(column)
    return replace(column, values=np.asarray(column.values))


@knows_on_rows(None, np.sort)
def _sort_array(column: Column, axis: int = -1, kind: str | None = None) -> Column:
    require(axis in (-1, 0, None), "with that axis")
    return _sorted_column(_as_array(column))


@knows_on_rows(None, sorted)
def _sorted_list(column: Column, *, reverse: bool = False) -> Column:
    """An array stands for the list. The check against the real function finds any difference."""
    array = _as_array(column)
    assume_complete(array)
    return _sorted_column(array, not reverse)


def _extremes(ascending: bool, term: Any, n: Any = 5, columns: Any = None) -> Any:
    key = term if isinstance(term, Column) else column_of(term, columns)
    plain_node(key)
    known = term.within(selection_from(notna(key), term.selection)) if _has_gaps(key) else term
    assume_longer(known, n)  # or pandas adds the rows with missing values
    if isinstance(n, Scalar):
        not_negative: Any = apply(OPERATORS["ge"], n, 0)
        term.trace.assume(not_negative.node)
    else:
        require(n >= 0, "with a negative number")
    if isinstance(term, Column):
        return head(_sorted_column(term, ascending), n)
    return head(_sort_frame(term, columns, ascending=ascending), n)


def _has_gaps(column: Column) -> bool:
    return column.node is not None or bool(pd.isna(column.values).any())


knows_on_rows(ROWS, "nlargest")(partial(_extremes, False))
knows_on_rows(ROWS, "nsmallest")(partial(_extremes, True))


@dataclass(frozen=True, eq=False)
class _Order(Picker):
    """What `np.argsort` gives, and the slices that were taken of it."""

    key: Column
    kind: str | None
    slices: tuple[slice, ...] = ()

    noun = "sorting order"

    def pick(self, term: Any) -> Any:
        same_rows = replace(self.key.selection, index=NO_INDEX).matches(term.selection)
        require(same_rows, "with an order made from other rows")
        if isinstance(term, Column) and _is_key(term, self.key):
            picked = _sorted_column(term)
        else:
            picked = _sorted_by(term, self.key, True, self.kind)
        for each in self.slices:
            picked = sliced(picked, each)
        return picked


def _is_key(column: Column, key: Column) -> bool:
    return column.values is key.values and column.node is key.node


@knows_on_rows(None, np.argsort)
@knows_on_rows(Column, "argsort")
def _argsort(column: Column, axis: int = -1, kind: str | None = None) -> _Order:
    require(axis in (-1, 0), "with that axis")
    plain_node(column)
    if not column.is_array:  # pandas' versions differ on missing values
        assume_complete(column)
    return _Order(column.trace, column, kind)


@knows(_Order, "__getitem__")
def _part_of_order(order: _Order, key: Any) -> _Order:
    require(isinstance(key, slice), "with other than a slice")
    return replace(order, slices=(*order.slices, key))


knows(_Order, "values", is_property=True)(lambda order: order)
knows(_Order, "to_numpy")(lambda order: order)
knows_on_rows(None, np.take)(lambda column, order: by_place(column, order))
knows_on_rows(ROWS, "take")(lambda term, order: by_place(term, order))


def _place_of_extreme(is_largest: bool, column: Column, axis: Any = None) -> Scalar:
    require(axis in (None, 0), "with that axis")
    node = plain_node(column)
    if column.is_array:
        assume_complete(column)
    node = node if is_largest else Apply(np.negative, (node,), steady=True)
    place = replace(along(column, moves.place_of_largest, node), reduces=True)
    return Scalar(column.trace, place, np.int64(1))


@dataclass(frozen=True, eq=False)
class _Label(Term):
    """What `idxmax` gives. It can only pick its row again."""

    column: Column
    place: Scalar

    noun = "label of a row"


def _label_of_extreme(is_largest: bool, column: Column) -> _Label:
    # Other schemes number a resample's rows anew.
    require(not column.trace.keeps_axis, "on a time axis, which may repeat labels")
    return _Label(column.trace, column, _place_of_extreme(is_largest, column))


for _end, _is_largest in {"max": True, "min": False}.items():
    knows_on_rows(None, getattr(np, f"arg{_end}"))(partial(_place_of_extreme, _is_largest))
    knows_on_rows(Column, f"arg{_end}")(partial(_place_of_extreme, _is_largest))
    knows_on_rows(Column, f"idx{_end}")(partial(_label_of_extreme, _is_largest))


def _by_label(term: Any, label: _Label) -> Any:
    rows = label.column.selection
    is_array = isinstance(term, Column) and term.is_array
    require(not is_array and term.selection.covers(rows), "with a label from other rows")
    term = term.within(rows)
    return item(term, label.place) if isinstance(term, Column) else by_place(term, label.place)


@extends(Column, "__getitem__")
def _series_at_label(column: Column, key: Any) -> Any:
    return _by_label(column, key) if isinstance(key, _Label) else NotImplemented


@extends(Indexer, "__getitem__")
def _loc_at_label(indexer: Indexer, key: Any) -> Any:
    label, columns = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
    if indexer.rows is None or not isinstance(label, _Label):
        return NotImplemented
    rows = indexer.rows if columns is None else indexer.pick((slice(None), columns))
    return _by_label(rows, label)
