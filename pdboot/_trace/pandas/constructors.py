"""`pd.Series`, `pd.DataFrame` and `pd.concat`, of columns or of results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._trace import arithmetic
from pdboot._trace.pandas.alignment import numbered_afresh, require_aligned
from pdboot._trace.pandas.columns import astype
from pdboot._trace.pandas.elementwise import column_of, with_columns
from pdboot._trace.pandas.layout import RowIndex
from pdboot._trace.pandas.presence import settled
from pdboot._trace.stand_ins import first_stand_in, unwrap
from pdboot._trace.table import Unsupported, knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar, Selection, Term, Trace


def numbers_of(trace: Trace, items: Sequence[Any]) -> list[Scalar]:
    """Results and constants, in the one dtype that a Series of them has."""
    examples = [item.example if isinstance(item, Scalar) else item for item in items]
    require(
        all(isinstance(e, int | float | np.number | np.bool_) for e in examples), "on these values"
    )
    dtype = pd.Series(examples).dtype
    require(dtype in ("float64", "int64", "bool"), f"giving dtype {dtype}")
    nodes = [item.node if isinstance(item, Scalar) else arithmetic.constant(item) for item in items]
    return [Scalar(trace, node, dtype.type(1)) for node in nodes]


def _pooled(parts: Sequence[Reduced], arrange: Any) -> Reduced:
    """`arrange` makes one pandas object from a list of the parts' cell numbers."""
    parts = [settled(part) for part in parts]
    sizes = [len(part.examples) for part in parts]
    starts = np.cumsum([0, *sizes])
    places = arrange([part.places + start for part, start in zip(parts, starts, strict=False)])
    require(np.asarray(places).dtype.kind == "i", "between different labels")
    node = cells.gather([part.node for part in parts], sizes, np.arange(starts[-1]))
    examples = [example for part in parts for example in part.examples]
    return Reduced(parts[0].trace, places, node, examples, None, all(p.ordered for p in parts))


def side_by_side(parts: Sequence[Any], labels: Any) -> Reduced:
    """A frame with a column for each Series of results."""
    for part in parts:
        is_series = isinstance(part, Reduced) and isinstance(part.places, pd.Series)
        require(is_series and part.places.index.equals(parts[0].places.index), "with other labels")
    table = _pooled(parts, lambda each: pd.concat(each, axis=1).set_axis(labels, axis=1))
    return replace(table, examples=_alike(table.examples))


def _alike(examples: Sequence[Any]) -> list[Any]:
    """Results that share a Series or a column share a dtype."""
    if len({type(example) for example in examples}) == 1:
        return list(examples)
    require(all(isinstance(e, np.float64 | np.int64) for e in examples), "on mixed dtypes")
    return [np.float64(1)] * len(examples)


def _as_series(column: Column, rows: Selection, name: Any) -> Column:
    require(column.selection.matches(rows), "between different selections of rows")
    require_aligned(rows, column)
    return replace(column, selection=rows, values=pd.Series(column.values).rename(name))


def _rows_of(columns: Sequence[Column], index: Any) -> Selection:
    if index is not None:
        require(isinstance(index, RowIndex), "with an outside index")
        return index.selection  # type: ignore[no-any-return]
    labelled = (column.selection for column in columns if not column.is_array)
    return next(labelled, None) or numbered_afresh(columns[0].selection)


def _frame_of(columns: dict[Any, Any], index: Any = None) -> Frame:
    require(all(isinstance(each, Column) for each in columns.values()), "with other than columns")
    parts = list(columns.values())
    rows = _rows_of(parts, index)
    made = {label: _as_series(column, rows, label) for label, column in columns.items()}
    return with_columns(Frame(parts[0].trace, rows, None, None), made)


def _series(data: Any, index: Any = None, dtype: Any = None, name: Any = None) -> Term:
    if isinstance(data, Column):
        name = getattr(data.values, "name", None) if name is None else name
        column = _as_series(data, _rows_of([data], index), name)
        return column if dtype is None else astype(column, dtype)
    require(dtype is None or np.dtype(dtype) == np.float64, "with that dtype")
    require(not isinstance(index, Term), "with that index")
    if isinstance(data, Reduced):
        result = _pooled([data], lambda each: pd.Series(each[0], index, name=name))
    else:
        require(isinstance(data, list | tuple) or index is None, "with an index")
        items = list(data.values() if isinstance(data, dict) else data)
        places = pd.Series(
            range(len(items)), list(data) if isinstance(data, dict) else index, name=name
        )
        result = Reduced.of(places, numbers_of(_trace_of(items), items))
    return (
        result
        if dtype is None
        else replace(result, examples=[np.float64(1)] * len(result.examples))
    )


def _trace_of(items: Sequence[Any]) -> Trace:
    terms = [item for item in items if isinstance(item, Term)]
    require(terms, "on nested lists")
    return terms[0].trace


def _frame(data: Any, index: Any = None, columns: Any = None) -> Term:
    require(not isinstance(columns, Term), "with those columns")
    if isinstance(data, Matrix):
        labels = pd.Index(range(len(data.columns)) if columns is None else columns)
        require(labels.is_unique and not data.transposed, "with a column for each row")
        return _frame_of(dict(zip(labels, data.columns, strict=True)), index)
    if isinstance(data, Reduced) and not isinstance(data.places, pd.Series):
        require(not isinstance(index, Term), "with that index")
        return _pooled([data], lambda each: pd.DataFrame(each[0], index, columns))
    require(columns is None, "with columns")
    if isinstance(data, Frame) and index is None:
        return data
    if isinstance(data, Column):
        return _frame_of({getattr(data.values, "name", None) or 0: data}, index)
    require(type(data) is dict, "on these values")
    if any(isinstance(each, Column) for each in data.values()):
        return _frame_of(data, index)
    require(index is None, "with an index")
    parts = list(data.values())
    require(all(isinstance(part, Reduced) for part in parts), "on these values")
    return _pooled(parts, lambda each: pd.DataFrame(dict(zip(data, each, strict=True))))


def _construct(real: type, rule: Any, data: Any, *args: Any, **options: Any) -> Any:
    try:
        return rule(unwrap(data), *unwrap(args), **unwrap(options))
    except Unsupported:
        # As objects in a real one, single results can still be returned.
        if not _holds_numbers(unwrap(data)) or first_stand_in((args, options)) is not None:
            raise
        return real(data, *unwrap(args), **unwrap(options))


def _holds_numbers(value: Any) -> bool:
    """Whether the only terms in nested lists and dicts are single results."""
    if isinstance(value, list | tuple | dict):
        return all(map(_holds_numbers, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Scalar) or not isinstance(value, Term)


knows(None, pd.Series, on_stand_ins=True)(partial(_construct, pd.Series, _series))
knows(None, pd.DataFrame, on_stand_ins=True)(partial(_construct, pd.DataFrame, _frame))


@knows(None, pd.concat)
def _concat(objs: Any, *, axis: Any = 0, keys: Any = None) -> Term:
    if type(objs) is dict and keys is None:
        return _concat(list(objs.values()), axis=axis, keys=list(objs))
    require(isinstance(objs, list | tuple), "on other than a list")
    is_across = axis in (1, "columns")
    if all(isinstance(each, Reduced) for each in objs):
        are_named = all(isinstance(each.places, pd.DataFrame) for each in objs)
        require(not is_across or keys is not None or are_named, "of Series without keys")
        table = _pooled(objs, partial(pd.concat, axis=axis, keys=keys))
        return table if is_across else replace(table, examples=_alike(table.examples))
    require(is_across, "along the rows")
    pairs = []
    for place, each in enumerate(objs):
        if isinstance(each, Frame) and keys is None:
            pairs += [(label, column_of(each, label)) for label in each.labels]
        else:
            require(isinstance(each, Column), "on these values")
            pairs.append((each.values.name if keys is None else keys[place], each))
    columns = dict(pairs)
    require(len(columns) == len(pairs) and None not in columns, "without distinct names")
    return _frame_of(columns)


@knows(Column, "to_frame")
def _to_frame(column: Column, name: Any = None) -> Frame:
    label = column.values.name if name is None else name
    return _frame_of({0 if label is None else label: column})
