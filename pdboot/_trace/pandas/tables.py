"""Tables of results: `crosstab`, `pivot_table`, `unstack` and `reindex`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.pandas import across, groups
from pdboot._trace.pandas.elementwise import apply, column_of, is_constant
from pdboot._trace.pandas.presence import assume_usual, settled
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Frame, Reduced, Term, renumbered

_NO_CELL = -1


def _with_gaps(reduced: Reduced, places: Any, fill: Any) -> Reduced:
    """The cells in `places`, with `fill` for `_NO_CELL` and for labels that a resample lacks."""
    size = len(reduced.examples)
    fill = np.nan if fill is None else fill
    filler = arithmetic.constant(fill)
    node = reduced.node
    if reduced.present is not None:
        node = Apply(arithmetic.choose, (reduced.present, node, filler))
    picks = np.ravel(places)
    picks = np.where(picks == _NO_CELL, size, picks)
    examples = [*reduced.examples, reduced.examples[0]]
    require(all(isinstance(e, np.float64 | np.int64) for e in examples), "on that dtype")
    if not isinstance(fill, int):
        examples = [np.float64(1)] * len(examples)
    node = cells.gather([node, filler], [size, 1], picks)
    return Reduced(reduced.trace, renumbered(places), node, [examples[cell] for cell in picks])


@knows(Reduced, "reindex")
def _reindex(reduced: Reduced, *args: Any, fill_value: Any = None, **labels: Any) -> Reduced:
    require(set(labels) <= {"index", "columns"}, "with options")
    require(not any(isinstance(each, Term) for each in (*args, *labels.values())), "with a result")
    if isinstance(reduced.places, pd.DataFrame):
        reduced = settled(reduced)
    places = reduced.places.reindex(*args, **labels, fill_value=_NO_CELL)
    has_order = reduced.ordered or bool(args) or "index" in labels
    return replace(_with_gaps(reduced, places, fill_value), ordered=has_order)


@knows(Reduced, "unstack")
def unstack(reduced: Reduced, level: Any = -1, fill_value: Any = None) -> Reduced:
    require(reduced.ordered, "when the order of the labels can change")
    places = reduced.places.unstack(level, fill_value=_NO_CELL)
    if reduced.present is not None:
        places = _usual_rows_and_columns(reduced, places)
    return _with_gaps(reduced, places, fill_value)


def _usual_rows_and_columns(reduced: Reduced, places: Any) -> Any:
    """Those that the data has. A resample must have the same, but may leave other cells empty."""
    require(isinstance(places, pd.DataFrame), "giving a Series")
    has_label = replace(reduced, node=reduced.present, present=None)  # type: ignore[arg-type]
    node = _with_gaps(has_label, places, 0).node
    margins = Apply(partial(_margins, places.shape), (node,), mixes_cells=True)
    is_there = assume_usual(reduced.trace, margins, sum(places.shape))
    return places.loc[is_there[: len(places)], is_there[len(places) :]]


def _margins(shape: tuple[int, int], present: Any) -> Any:
    table = present.reshape(*shape, *present.shape[1:])
    return np.concatenate([table.max(axis=1), table.max(axis=0)])


@knows(Reduced, "stack")
def _stack(reduced: Reduced) -> Reduced:
    reduced = settled(reduced).in_order()
    require(reduced.places.columns.nlevels == 1, "with several levels of columns")
    reduced.trace.assume_finite(reduced.node)  # some versions drop what is missing
    return replace(reduced, places=reduced.places.stack())


def _listed(keys: Any) -> list[Any]:
    return list(keys) if isinstance(keys, list | tuple) else [] if keys is None else [keys]


def _grouped(data: Any, keys: list[Any]) -> groups.Grouped:
    """For a table, which in some versions keeps empty categories. None may then be empty."""
    for key in keys:
        if isinstance(key, Column) and isinstance(key.values.dtype, pd.CategoricalDtype):
            is_full = len(groups.usual_labels(key.within(data.selection))) == len(
                key.values.cat.categories
            )
            require(is_full, "with an empty category")
    return groups.groupby(data, keys, observed=True)


@knows(Frame, "pivot_table")
@knows(None, pd.pivot_table)
def _pivot_table(
    frame: Frame,
    values: Any = None,
    index: Any = None,
    columns: Any = None,
    aggfunc: Any = "mean",
    fill_value: Any = None,
    *,
    observed: Any = None,
) -> Reduced:
    require(values is not None and is_constant(values), "with other than one column of values")
    require(_listed(index) and len(_listed(columns)) <= 1, "with those keys")
    keys = [column_of(frame, name) for name in (*_listed(index), *_listed(columns))]
    results = _aggregated(column_of(frame, values), keys, aggfunc)
    if _listed(columns):
        return unstack(results, fill_value=fill_value)
    return replace(results, places=results.places.to_frame(values))


def _aggregated(values: Column, keys: list[Column], aggfunc: Any) -> Reduced:
    require(isinstance(aggfunc, str) or callable(aggfunc), "with several functions")
    results = groups.aggregate(_grouped(values, keys), aggfunc)
    # A label whose result is missing is dropped.
    known = Apply(arithmetic.is_known, (results.node,))
    present = (
        known
        if results.present is None
        else Apply(arithmetic.choose, (results.present, known, arithmetic.constant(0)))
    )
    return replace(results, present=present)  # type: ignore[no-any-return]


@knows(None, pd.crosstab)
def _crosstab(
    index: Any,
    columns: Any,
    values: Any = None,
    rownames: Any = None,
    colnames: Any = None,
    aggfunc: Any = None,
    *,
    normalize: Any = False,
) -> Term:
    keys = [*_listed(index), *_listed(columns)]
    require(all(isinstance(key, Column) for key in keys), "on other than columns")
    require(len(_listed(columns)) == 1 and (values is None) == (aggfunc is None), "with those keys")
    first = next((key for key in keys if not key.is_array), keys[0])
    require(all(key.selection.matches(first.selection) for key in keys), "between different rows")
    if values is None:
        table = unstack(groups.sizes(_grouped(first, keys)), fill_value=0)
    else:
        require(normalize is False and not values.is_array, "with those values")
        require(values.selection.matches(first.selection), "between different rows")
        table = unstack(_aggregated(values, keys, aggfunc))
    names = [getattr(key.values, "name", None) for key in keys]
    row_names = [f"row_{i}" if name is None else name for i, name in enumerate(names[:-1])]
    column_names = ["col_0" if names[-1] is None else names[-1]]
    places = table.places.rename_axis(index=rownames or row_names, columns=colnames or column_names)
    return _normalized(replace(table, places=places), normalize)


def _normalized(table: Reduced, normalize: Any) -> Term:
    if normalize is False:
        return table
    if normalize is True or normalize == "all":
        total = across.reduce("sum", replace(table, places=np.ravel(table.places)))
        return apply(OPERATORS["truediv"], table, total)
    axis = {"index": 0, "columns": 1, 0: 0, 1: 1}[normalize]
    totals = across.reduce("sum", table, axis=1 - axis)
    return apply(OPERATORS["truediv"], table, across.spread(totals, table, axis))


@knows(Frame, "value_counts")
def _value_counts(frame: Frame, subset: Any = None, normalize: bool = False) -> Any:
    keys = [column_of(frame, label) for label in _listed(subset) or frame.labels]
    require(
        len(keys) > 1 and not any(k.values.dtype == "category" for k in keys), "on those columns"
    )
    counts = replace(groups.sizes(groups.groupby(frame, keys)), ordered=False)
    if not normalize:
        return counts
    total = cells.AcrossCells(np.sum, counts.node)
    return replace(
        counts,
        node=Apply(np.true_divide, (counts.node, total)),
        examples=[np.float64(1)] * len(counts.examples),
    )
