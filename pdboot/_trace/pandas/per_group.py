"""A function of the user's on each group or column: `apply`, `agg`, `transform` and iteration.

The function is traced once for each label that the data has, on that label's rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _segments
from pdboot._engine.graph import Apply, Evaluation, Node
from pdboot._engine.values import Value
from pdboot._trace import arithmetic
from pdboot._trace.pandas import groups, reductions, rows
from pdboot._trace.pandas.constructors import numbers_of, side_by_side
from pdboot._trace.pandas.elementwise import column_of, with_columns
from pdboot._trace.pandas.groups import Grouped
from pdboot._trace.substitutes import call_back
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Reduced, Scalar, Term
from pdboot._types import Array


def _parts(grouped: Grouped, data: Any) -> tuple["pd.Index[Any]", list[Any]]:
    """The labels that the data has, and `data` on the rows of each."""
    codes = groups.usual_codes(grouped.split, grouped.trace)
    parts = [data.within(groups.rows_with(grouped.split, code)) for code in codes]
    return grouped.split.index[codes], parts


@knows(Grouped, "__iter__")
def _iterate(grouped: Grouped) -> Iterator[Any]:
    require(grouped.ordered, "when the order of the labels can change")
    labels, parts = _parts(grouped, grouped.with_keys)
    if grouped.keys_are_listed and labels.nlevels == 1:
        return zip(((label,) for label in labels), parts, strict=True)
    return zip(labels, parts, strict=True)


@knows(Grouped, "get_group")
def _get_group(grouped: Grouped, name: Any) -> Term:
    part = grouped.with_keys.within(
        groups.rows_with(grouped.split, grouped.split.index.get_loc(name))
    )
    grouped.trace.assume(reductions.size(part).node)
    return part


@knows(Grouped, "ngroups", is_property=True)
def _ngroups(grouped: Grouped) -> int:
    return len(groups.usual_codes(grouped.split, grouped.trace))


@knows(Grouped, "apply")
def _apply(grouped: Grouped, func: Any, *args: Any, **options: Any) -> Any:
    require(grouped.as_index and callable(func), "with these arguments")
    has_keys = options.pop("include_groups", groups.PANDAS < 3)
    labels, parts = _parts(grouped, grouped.with_keys if has_keys else grouped.data)
    results = [call_back(func, part, *args, **options) for part in parts]
    if not isinstance(results[0], Reduced):
        return replace(_series(grouped, labels, results), ordered=grouped.ordered)
    require(isinstance(grouped.data, Frame), "with several values for each group")
    table = side_by_side(results, labels)
    return replace(table, places=table.places.T, ordered=grouped.ordered)


def _series(term: Term, labels: Any, items: list[Any]) -> Reduced:
    data = getattr(term, "data", None)
    name = data.values.name if isinstance(data, Column) else None
    return Reduced.of(
        pd.Series(range(len(items)), labels, name=name), numbers_of(term.trace, items)
    )


@knows(Frame, "apply")
def _apply_to_frame(frame: Frame, func: Any, axis: Any = 0, *, args: Any = ()) -> Term:
    require(callable(func), "with other than a function")
    if axis in rows.ACROSS_COLUMNS:
        return rows.apply_to_rows(frame, func, args)
    require(axis in (0, "index"), "with that axis")
    frame.trace.assume(reductions.size(frame).node)
    results = [call_back(func, column_of(frame, label), *args) for label in frame.labels]
    if isinstance(results[0], Reduced):
        return side_by_side(results, frame.labels)
    if not isinstance(results[0], Column):
        return _series(frame, frame.labels, results)
    for result in results:
        require(not result.is_array and result.selection is frame.selection, "giving other rows")
    return with_columns(frame, dict(zip(frame.labels, results, strict=True)))


@dataclass(frozen=True, eq=False)
class _ToRows(Node):
    """Gives each row the result for its label; NaN if it has none."""

    results: Node  # with a cell for each label
    codes: Node
    n_labels: int

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (self.results, self.codes)

    @property
    def by_row(self) -> bool:
        return True

    def evaluate(self, on: Evaluation) -> Value:
        codes = on.rows(self.codes).data[0]
        group = _segments.owners(on.design.group_rows)

        def spread(results: Array) -> Array:
            replicates = results.shape[1]
            full = np.broadcast_to(results, (self.n_labels, replicates, on.design.n_groups))
            return np.where(codes < 0, np.nan, full[codes, np.arange(replicates)[:, None], group])[
                None
            ]

        return on.values[self.results].map(spread)


@knows(Grouped, "transform")
def _transform(grouped: Grouped, func: Any) -> Term:
    data = grouped.data
    require(not (grouped.trace.partial or data.selection.weights), "under weights or on partitions")
    if isinstance(data, Column):
        return _transformed(grouped, data, func)
    require(isinstance(func, str) and func != "size", "of a frame with a function")
    return with_columns(
        data, {c: _transformed(grouped, column_of(data, c), func) for c in data.labels}
    )


def _transformed(grouped: Grouped, column: Column, func: Any) -> Column:
    require(
        column.values.dtype in ("float64", "int64", "bool") or func in ("size", "count"),
        "on that dtype",
    )
    split = grouped.split
    labels = split.rows.by
    assert labels is not None
    func = groups.as_pandas_reads(func)
    if isinstance(func, str):
        results = [groups.for_each_label(split, column, partial(reductions.by_name, func))]
        node: Node = _ToRows(results[0].node, labels.codes, labels.count)
    else:
        results = [_of_same_rows(func, part) for part in _parts(grouped, column)[1]]
        node = arithmetic.constant(np.nan)
        for code, result in zip(groups.usual_codes(split, grouped.trace), results, strict=True):
            has_label = Apply(partial(np.equal, code), (labels.codes,))
            values = result.as_node() if isinstance(result, Column) else result.node
            node = Apply(arithmetic.choose, (has_label, values, node))
    dtype = np.result_type(*(np.asarray(result.example).dtype for result in results))
    is_whole = (labels.codes.values >= 0).all()  # a row without a label gets NaN
    require(dtype == np.float64 or (dtype in ("int64", "bool") and is_whole), "giving that dtype")
    example = pd.Series([1], dtype=dtype, name=column.values.name)
    return Column(column.trace, column.selection, example, node)


def _of_same_rows(func: Any, part: Column) -> Any:
    result = call_back(func, part)
    is_same = isinstance(result, Column) and result.selection is part.selection
    require(is_same or isinstance(result, Scalar), "giving other rows")
    return result
