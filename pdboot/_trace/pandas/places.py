"""Rows by their place in the resample: slices, single rows, and numbering.

A slice or a sort leaves its values on the first of the positions that its source had. Slices of
the same length then have the same selection, so arrays such as x[1:] and x[:-1] pair off. Series
pair off by label, so each move gives them a new `Selection.index`.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import moves
from pdboot._engine.graph import Apply, Constant, Fixed, Moved, Node
from pdboot._engine.lines import Along
from pdboot._engine.values import Value
from pdboot._trace.arithmetic import constant
from pdboot._trace.pandas.elementwise import column_of
from pdboot._trace.reducing import size_node
from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import OPERATIONS, Operation, extends, knows, require
from pdboot._trace.terms import NO_INDEX, Column, Frame, Indexer, Scalar, Selection, Term, Trace

ROWS = (Column, Frame)
_Rule = Callable[..., Any]


def knows_on_rows(owner: Any, *names: Any) -> Callable[[_Rule], _Rule]:
    """Enter a rule for Series, arrays and frames of rows, beside any for other terms."""

    def enter(handler: _Rule) -> _Rule:
        def on_rows(term: Any, /, *args: Any, **options: Any) -> Any:
            return handler(term, *args, **options) if isinstance(term, ROWS) else NotImplemented

        extends(owner, *names)(on_rows)
        for each in owner if isinstance(owner, tuple) else (owner,):
            for key in ((each, name) for name in names):
                OPERATIONS.setdefault(key, Operation(lambda *_: require(False, ""), key=key))
        return handler

    return enter


def mask_of(trace: Trace, rows: Selection) -> Node | None:
    """A selection as one node. All work on positions starts here."""
    trace.require_positions()
    mask = rows.mask
    node = rows.node
    if mask is None:
        return node
    fixed = trace.once("mask", (mask,), lambda: Fixed(mask[None, None]))
    return fixed if node is None else Apply(np.multiply, (fixed, node))


def along(term: Column | Frame, function: Callable[..., Value], *args: Node) -> Along:
    return Along(function, args, mask_of(term.trace, term.selection))


def plain_node(column: Column) -> Node:
    """For work whose rules differ on narrow and nullable dtypes."""
    require(isinstance(column, Column), "on other than one column")
    dtype = column.values.dtype
    require(isinstance(dtype, np.dtype) and dtype in ("f8", "i8", "?"), f"on dtype {dtype}")
    return column.as_node()


def moved_index(term: Column | Frame, how: Hashable, *sources: Any) -> object:
    """The index of the rows after a move. The same move of the same rows gives the same one."""
    rows = term.selection
    return term.trace.once(("index", how), (rows.index, rows.mask, rows.node, *sources), object)


def rearranged(term: Any, move: Callable[[Node], Node], rows: Selection) -> Any:
    """A column or a frame, with `move` applied to its values."""
    if isinstance(term, Column):
        return Column(term.trace, rows, term.example, move(_movable(term)))
    labels = [label for label in term.labels if label not in term.trace.relabelled]
    made = {label: rearranged(column_of(term, label), move, rows) for label in labels}
    return replace(term, selection=rows, made=made)


def _movable(column: Column) -> Node:
    if column.node is not None:
        return column.node
    if column.values.dtype.kind in "biufm":
        return column.as_node()
    marks = np.where(pd.isna(column.values), np.nan, 0)[None, None]
    return (Moved if column.moved else Fixed)(marks)


def is_place(value: Any) -> bool:
    example = value.example if isinstance(value, Scalar) else value
    return isinstance(example, int | np.integer) and not isinstance(example, bool)


def _place_node(place: Any) -> Node:
    require(is_place(place), "with other than whole numbers")
    return place.node if isinstance(place, Scalar) else constant(place)


def _less_constant(place: Any) -> tuple[Node | None, int]:
    """A place as a node plus a whole number, such as len(x) and -1."""
    node = _place_node(place)
    offset = 0
    while isinstance(node, Apply) and node.function in (np.add, np.subtract):
        first, second = node.args
        if isinstance(first, Constant) and node.function is np.add:
            first, second = second, first
        if not isinstance(second, Constant) or second.values.item() % 1:
            break
        offset += int(second.values.item()) * (1 if node.function is np.add else -1)
        node = first
    return (
        (None, offset + int(node.values.item())) if isinstance(node, Constant) else (node, offset)
    )


def _shortened(trace: Trace, rows: Selection, by: int) -> Selection:
    """All but the last few of `rows`, as the same selection however it was reached."""
    if by == 0:
        return rows
    whole, dropped = trace.shortened.get(rows.node, (rows, 0))
    if whole is not rows and rows.mask is not None:  # it was filtered since
        whole, dropped = rows, 0
    dropped += by

    def make() -> Selection:
        node = Along(moves.slice_mask, (constant(0), constant(-dropped)), mask_of(trace, whole))
        trace.shortened[node] = (whole, dropped)
        return Selection(node=node)

    return trace.once(("shortened", dropped), (whole.mask, whole.node), make)


def _from_end(term: Column | Frame, stop: Any) -> Any:
    """Reads x[: len(x) - 2] as x[:-2]."""
    if not isinstance(stop, Scalar):
        return stop
    node, offset = _less_constant(stop)
    counted = term.trace.counted.get(node) if node else None
    if counted is None or offset > 0 or not _same_rows(counted, term.selection):
        return stop
    term.trace.assume(Apply(partial(np.less_equal, 0), (stop.node,)))
    return offset or None


def _same_rows(a: Selection, b: Selection) -> bool:
    return replace(a, index=NO_INDEX).matches(b)


def sliced(term: Any, key: slice) -> Any:
    start, stop, step = unwrap((key.start, key.stop, key.step))
    if step is not None and step != 1:
        require(step == -1 and start is None and stop is None, "with that step")
        rows = replace(term.selection, index=moved_index(term, "backwards"))
        return rearranged(term, partial(along, term, moves.backwards), rows)
    start = 0 if start is None else start
    stop = _from_end(term, stop)
    if start == 0 and stop is None:
        return term
    first = _place_node(start)
    ends = (_less_constant(start), None if stop is None else _less_constant(stop))
    rows = term.selection
    is_constant = not isinstance(start, Scalar) and not isinstance(stop, Scalar)
    if is_constant and start >= 0 and (stop is None or stop < 0):
        kept = _shortened(term.trace, rows, int(start - (stop or 0)))
    else:
        last = constant(np.inf) if stop is None else _place_node(stop)
        make = partial(along, term, moves.slice_mask, first, last)
        kept = Selection(node=term.trace.once(("slice", ends), (rows.mask, rows.node), make))

    def move(node: Node) -> Node:
        return node if start == 0 else along(term, moves.starting_at, node, first)

    return rearranged(term, move, replace(kept, index=moved_index(term, ends)))


def item(column: Column, place: Any) -> Scalar:
    node = along(column, moves.item, plain_node(column), _place_node(place))
    return Scalar(column.trace, replace(node, reduces=True), column.values.dtype.type(1))


@dataclass(frozen=True, eq=False)
class Picker(Term):
    """What picks rows by their places, other than a slice or a number."""

    def pick(self, term: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class _Row(Term):
    frame: Frame
    place: Any

    noun = "row"


@knows(_Row, "__getitem__", "__getattr__")
def _field(row: _Row, label: Any) -> Scalar:
    require(not hasattr(pd.Series, str(label)), "")
    scalar = item(column_of(row.frame, label), row.place)
    # A row has one dtype for all its fields, which may be that of any column.
    require(isinstance(scalar.example, np.floating), "that is not a float")
    return scalar


def by_place(term: Any, key: Any) -> Any:
    """What `.iloc[key]` gives, or NotImplemented if `key` is not about places."""
    if isinstance(key, slice):
        return sliced(term, key)
    if isinstance(key, Picker):
        return key.pick(term)
    if not is_place(key):
        return NotImplemented
    return item(term, key) if isinstance(term, Column) else _Row(term.trace, term, key)


@extends(ROWS, "__getitem__")
def _getitem(term: Any, key: Any) -> Any:
    is_array = isinstance(term, Column) and term.is_array
    return by_place(term, key) if is_array or isinstance(key, slice) else NotImplemented


def _column_iloc(column: Column, key: Any) -> Any:
    picked = by_place(column, key)
    require(picked is not NotImplemented, "with other than a slice or a place")
    return picked


knows(Column, "iloc", "iat", is_property=True)(
    lambda column: Indexer(column.trace, partial(_column_iloc, column))
)


@extends(Frame, "iloc")
def _frame_iloc(frame: Frame) -> Indexer:
    of_columns = OPERATIONS[Frame, "iloc"].handler(frame).pick

    def pick(key: Any) -> Any:
        rows, columns = key if isinstance(key, tuple) else (key, None)
        picked = by_place(frame if columns is None else of_columns((slice(None), columns)), rows)
        return of_columns(key) if picked is NotImplemented else picked

    return Indexer(frame.trace, pick)


@knows_on_rows(ROWS, "head")
def head(term: Any, n: Any = 5) -> Any:
    return sliced(term, slice(n))


@knows_on_rows(ROWS, "tail")
def _tail(term: Any, n: Any = 5) -> Any:
    if not isinstance(n, Scalar):
        return sliced(term, slice(-n, None) if n else slice(0))
    term.trace.assume(Apply(partial(np.not_equal, 0), (n.node,)))
    return sliced(term, slice(replace(n, node=Apply(np.negative, (n.node,))), None))


@knows_on_rows(ROWS, "reset_index")
def reset_index(term: Any, *args: Any, **options: Any) -> Any:
    rows = term.selection
    if rows.index is None:
        return NotImplemented
    require(not args and options == {"drop": True}, "that keeps the labels of moved rows")
    index = term.trace.once("renumbered", (rows.mask, rows.node), object)
    return replace(term, selection=replace(rows, index=index))


@extends(Frame, "assign")
def _assign_arrays(frame: Frame, /, **columns: Any) -> Any:
    """An array that was sorted or sliced takes the frame's labels."""

    def labelled(value: Any) -> Any:
        if not (isinstance(value, Column) and value.selection.index is NO_INDEX):
            return value
        require(value.selection.matches(frame.selection), "with other rows")
        return replace(value, selection=frame.selection, values=pd.Series(value.values))

    changed = {label: labelled(value) for label, value in columns.items()}
    if all(changed[label] is value for label, value in columns.items()):
        return NotImplemented
    return OPERATIONS[Frame, "assign"].handler(frame, **changed)


knows(None, np.arange, on_stand_ins=True)(np.arange)


@extends(None, np.arange)
def _arange(*ends: Any, dtype: Any = np.int64) -> Any:
    """For a range as long as some rows, or a few shorter."""
    start, stop = (0, *ends)[-2:]
    if len(ends) > 2 or isinstance(start, Term) or not (is_place(start) and is_place(stop)):
        return NotImplemented
    assert isinstance(stop, Scalar)
    trace = stop.trace
    length, offset = _less_constant(stop)
    if length not in trace.counted or offset > start:
        return NotImplemented
    require(np.dtype(dtype) in ("i8", "f8"), f"with dtype {dtype}")
    rows = replace(_shortened(trace, trace.counted[length], int(start - offset)), index=NO_INDEX)
    numbers = Along(moves.numbered, (), mask_of(trace, rows))
    return Column(trace, rows, np.ones(1, dtype), Apply(np.add, (numbers, constant(start))))


def assume_longer(term: Column | Frame, than: Any) -> None:
    length = size_node(term.trace, term.selection)
    term.trace.assume(Apply(np.greater, (length, _place_node(than))))
