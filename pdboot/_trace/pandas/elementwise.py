"""Applies an element-wise function to any mix of pandas terms and constants."""

import datetime
from collections import defaultdict
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Drawn, Fixed, Node, Reduce
from pdboot._engine.reductions.moments import Count
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.pandas.alignment import has_first_numbers, require_aligned
from pdboot._trace.table import Unsupported, require
from pdboot._trace.terms import EVERY_ROW, Column, Frame, Reduced, Scalar, Selection, Term, Trace
from pdboot._types import Array

# Between Series with different rows, these align the labels and fill with NaN.
_ALIGNING = [OPERATORS[name] for name in ("add", "sub", "mul", "truediv")]


def source_column(trace: Trace, label: Any, values: Any) -> Column:
    """A column of the data, as the scheme treats it."""
    require(label not in trace.relabelled, "(each drawn copy of a cluster gets a new id)")
    if label in trace.redrawn:
        return Column(trace, EVERY_ROW, values.iloc[:1], Drawn(label))
    return Column(trace, EVERY_ROW, values, moved=label in trace.moved)


def column_of(frame: Frame, label: Any) -> Column:
    require(label in frame.labels, f"with {label!r}, which is not a column")
    column = frame.made.get(label) or frame.trace.once(
        ("column", label), (), lambda: source_column(frame.trace, label, frame.data[label])
    )
    return column.within(frame.selection)


def with_columns(frame: Frame, columns: dict[Any, Column]) -> Frame:
    return replace(frame, labels=pd.Index(list(columns), tupleize_cols=False), made=columns)


def is_constant(value: Any) -> bool:
    return value is None or pd.api.types.is_scalar(value) or isinstance(value, datetime.time)


def apply(function: Function, *args: Any) -> Term:
    args = tuple(a[()] if isinstance(a, np.ndarray) and a.ndim == 0 else a for a in args)
    kinds = {type(arg) for arg in args if not is_constant(arg)}
    require(kinds <= {Frame, Column, Reduced, Scalar}, "with an outside array or list")
    if Frame in kinds:
        require(Column not in kinds, "between a DataFrame and a Series")
        return _on_frames(function, args)
    if Column in kinds:
        require(Reduced not in kinds, "between rows and a reduced result")
        return _on_columns(function, args)
    return _on_reduced(function, args) if Reduced in kinds else _on_scalars(function, args)


def _traced(function: Function, args: tuple[Any, ...]) -> tuple[Trace, Node, Any]:
    """The trace, and the node and example of the result."""
    trace = next(arg.trace for arg in args if isinstance(arg, Term))
    nodes = [_node(arg) for arg in args]
    examples = [arg.example if isinstance(arg, Column | Scalar) else arg for arg in args]
    return trace, *arithmetic.node_for(trace, function, nodes, examples)


def _node(arg: Any) -> Node:
    if isinstance(arg, Column):
        return arg.as_node()
    return arg.node if isinstance(arg, Scalar) else arithmetic.constant(arg)


def _on_scalars(function: Function, args: tuple[Any, ...]) -> Scalar:
    trace, node, example = _traced(function, args)
    # Examples stay at 1, so that they never divide by zero.
    if isinstance(example, pd.Timedelta):
        example = pd.Timedelta(days=1).as_unit(example.unit)
    else:
        example = (
            np.asarray(1, example.dtype)[()] if hasattr(example, "dtype") else type(example)(1)
        )
    return Scalar(trace, node, example)


def _on_columns(function: Function, args: tuple[Any, ...]) -> Column:
    columns = [arg for arg in args if isinstance(arg, Column)]
    first = columns[0]
    rows = next((column for column in columns if not column.is_array), first).selection
    require_aligned(rows, *columns)
    if not all(first.selection.matches(column.selection) for column in columns):
        return _on_columns(function, _aligned(function, columns))
    fixed = all(column.node is None and column.moved == first.moved for column in columns)
    if fixed and not any(isinstance(arg, Scalar) for arg in args):
        values = function.real(*(arg.values if isinstance(arg, Column) else arg for arg in args))
        require(np.shape(values) == (first.trace.n_rows,), "giving other than one value a row")
        if function.stores and _is_narrow(first) and values.dtype != first.values.dtype:
            _assume_widened(first, np.asarray(pd.isna(values) | (values != first.values)))
        return replace(first, values=values, selection=rows)
    trace, node, example = _traced(function, args)
    return Column(trace, rows, example, node)


def _is_narrow(column: Column) -> bool:
    dtype = column.values.dtype
    return isinstance(dtype, np.dtype) and dtype.kind in "biu" and dtype.itemsize < 8


def _assume_widened(column: Column, causes: Array) -> None:
    """Assume that a resample has one of the rows for whose sake pandas widened a dtype.

    Without any, the column stays narrow, and later arithmetic may overflow.
    """
    rows = column.selection
    if column.moved or column.trace.partial:  # no row is left out, or there is no real function
        return
    marks = np.where(causes if rows.mask is None else causes & rows.mask, 0, np.nan)
    column.trace.assume(Reduce(Count(), (Fixed(marks[None, None]),), factor=rows.node))


def _aligned(function: Function, columns: list[Column]) -> tuple[Column, ...]:
    """Series over the union of their rows."""
    plain = all(
        not c.is_array and c.node is c.selection.node is None and not c.moved for c in columns
    )
    plain &= has_first_numbers(columns[0].selection)
    require(plain and function in _ALIGNING, "between different selections of rows")
    masks = [
        np.ones(c.trace.n_rows, bool) if c.selection.mask is None else c.selection.mask
        for c in columns
    ]
    union = Selection(np.logical_or.reduce(masks))
    if all(map(_is_narrow, columns)):
        _assume_widened(replace(columns[0], selection=union), np.logical_xor.reduce(masks))
    return tuple(
        replace(column, values=column.values.where(mask), selection=union)
        for column, mask in zip(columns, masks, strict=True)
    )


def _on_frames(function: Function, args: tuple[Any, ...]) -> Frame:
    first = next(arg for arg in args if isinstance(arg, Frame))

    def part(arg: Any, label: Any) -> Any:
        if isinstance(arg, Frame):
            require(arg.labels.equals(first.labels), "between frames with different columns")
            require(arg.selection.matches(first.selection), "between different selections of rows")
            return column_of(arg, label)
        if isinstance(arg, Reduced):
            same = isinstance(arg.places, pd.Series) and arg.places.index.equals(first.labels)
            require(same, "with a result that has other labels")
            item = arg.item(arg.places[label])
            first.trace.assume_finite(item.node)
            return item
        return arg

    parts = {label: tuple(part(arg, label) for arg in args) for label in first.labels}
    return with_columns(
        first, {label: _on_columns(function, each) for label, each in parts.items()}
    )


def _on_reduced(function: Function, args: tuple[Any, ...]) -> Reduced:
    """One node serves all the cells whose arguments have the same types: as a rule, every cell."""
    args = tuple(arg.in_order() if isinstance(arg, Reduced) else arg for arg in args)
    reduced = [arg for arg in args if isinstance(arg, Reduced)]
    first = reduced[0]
    require(all(_same_labels(first, other) for other in reduced), "between different labels")
    present = _common_presence(first.trace, [arg for arg in args if not is_constant(arg)])

    nodes = []
    examples = list(first.examples)
    alike = _cells_by_type(reduced)
    for picks in alike:
        parts = tuple(_as_one(arg, picks) if isinstance(arg, Reduced) else arg for arg in args)
        result = _on_scalars(function, parts)
        where = present and cells.take(present, len(examples), picks)
        # pd.NA and integers follow other rules than floats once something is missing or infinite.
        for scalar in (result, *(part for part in parts if isinstance(part, Scalar))):
            _assume_finite(scalar, where)
        nodes.append(result.node)
        for cell in picks.tolist():
            examples[cell] = result.example

    sizes = [len(picks) for picks in alike]
    node = cells.gather(nodes, sizes, np.argsort(np.concatenate(alike)))
    ordered = all(each.ordered for each in reduced)
    return Reduced(first.trace, first.places, node, examples, present, ordered)


def _cells_by_type(reduced: list[Reduced]) -> list[Array]:
    by_type: dict[tuple[object, ...], list[int]] = defaultdict(list)
    for cell, examples in enumerate(zip(*(each.examples for each in reduced), strict=True)):
        types = tuple((type(example), getattr(example, "unit", None)) for example in examples)
        by_type[types].append(cell)
    return [np.array(picks) for picks in by_type.values()]


def _as_one(reduced: Reduced, picks: Array) -> Scalar:
    """Cells of one type, in a term that the rules for numbers accept."""
    part = reduced.take(picks)
    return Scalar(reduced.trace, part.node, part.examples[0])


def _common_presence(trace: Trace, terms: list[Reduced | Scalar]) -> Node | None:
    presences = [term.present for term in terms if term.present is not None]
    if not all(cells.are_same(presences[0], other) for other in presences):
        # pandas would keep a label that only one side has.
        trace.assume(reduce(lambda a, b: Apply(np.multiply, (a, b)), presences))
    return presences[0] if presences else None


def _assume_finite(scalar: Scalar, present: Node | None) -> None:
    node = scalar.node
    if present is not None:
        node = Apply(arithmetic.choose, (present, node, arithmetic.constant(0)))
    scalar.trace.assume_finite(node)


def _same_labels(a: Reduced, b: Reduced) -> bool:
    if type(a.places) is not type(b.places) or a.places.shape != b.places.shape:
        return False
    axes = zip(getattr(a.places, "axes", ()), getattr(b.places, "axes", ()), strict=True)
    return all(one.equals(other) for one, other in axes)


def selection_from(mask: Any, rows: Selection, by_position: bool = False) -> Selection:
    """The rows that a boolean indexer keeps, of those in `rows`."""
    if not isinstance(mask, Column) or not pd.api.types.is_bool_dtype(mask.values.dtype):
        raise Unsupported("with positions, labels of rows or an outside mask")
    by_position |= mask.is_array
    fits = mask.selection.matches(rows) if by_position else mask.selection.covers(rows)
    require(fits, "with a mask made from other rows")
    if not by_position:
        require_aligned(rows, mask)
    if mask.node is not None:
        return Selection(node=Apply(partial(np.less, 0.5), (mask.node,)))
    truths = np.asarray(
        mask.values if mask.values.dtype == bool else mask.values.fillna(False), bool
    )
    if mask.moved:
        return Selection(node=replace(mask, values=truths).as_node())
    return Selection(truths)
