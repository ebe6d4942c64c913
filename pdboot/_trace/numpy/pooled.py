"""Arrays of rows laid end to end, which are reduced from the reductions of their parts."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.numpy.matrices import is_fixed
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.pandas.products import product
from pdboot._trace.pandas.reductions import count, reduction, size
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Column, Scalar, Selection, Term

END_TO_END = "end to end"


@dataclass(frozen=True, eq=False)
class Pooled(Term):
    parts: list[Column]  # arrays of one dtype
    layout: Hashable = END_TO_END  # those with the same one line up, item by item

    noun = "joined array"


_add: Callable[..., Any] = partial(apply, OPERATORS["add"])
_times = partial(apply, OPERATORS["mul"])
_over = partial(apply, OPERATORS["truediv"])
_COMBINED_BY: dict[str, np.ufunc] = {
    "sum": np.add,
    "prod": np.multiply,
    "min": np.minimum,
    "max": np.maximum,
    "any": np.logical_or,
    "all": np.logical_and,
}


@knows(Pooled, "size", is_property=True)
def total_size(pooled: Pooled) -> Term:
    return reduce(_add, map(size, pooled.parts))


knows(Pooled, "shape", is_property=True)(lambda pooled: (total_size(pooled),))


def reduce_column(name: str, column: Column, skipna: bool, **options: float) -> Scalar:
    if name != "prod":
        return reduction(name, column, skipna, **options)
    # `product` skips NaN only in a Series.
    return product(replace(column, values=pd.Series(column.values)), skipna=skipna)


def reduce_parts(name: str, parts: Sequence[Column], skipna: bool, ddof: float = 0) -> Any:
    """A reduction of all the values in `parts`. An empty part may make it NaN."""
    if name in _COMBINED_BY:
        combine: Callable[..., Any] = partial(apply, arithmetic.of_ufunc(_COMBINED_BY[name]))
        return reduce(combine, (reduce_column(name, part, skipna) for part in parts))
    if name == "std":
        return apply(arithmetic.of_ufunc(np.sqrt), reduce_parts("var", parts, skipna, ddof))
    counts = [count(part) for part in parts]
    n = reduce(_add, counts)
    mean = _over(reduce_parts("sum", parts, skipna), n)
    if name == "mean":
        return mean
    require(name == "var", "of several arrays")
    squares = []
    for part, rows in zip(parts, counts, strict=True):
        gap = apply(OPERATORS["sub"], reduction("mean", part), mean)
        squares.append(_times(rows, _add(reduction("var", part, ddof=0), _times(gap, gap))))
    freedom = apply(Function(np.maximum, np.maximum), apply(OPERATORS["sub"], n, ddof), 0)
    return _over(reduce(_add, squares), freedom)


def as_one(parts: Sequence[Column]) -> Column:
    """The values of parts that share no row, in another order."""
    first, *others = parts
    if not others:
        return first
    masks: list[Any] = [part.selection.mask for part in parts]
    require(
        all(map(is_fixed, parts)) and all(mask is not None for mask in masks), "of several arrays"
    )
    require(np.sum(masks, axis=0).max() <= 1, "of arrays that share rows")
    values = np.select(masks, [part.values for part in parts], first.values)
    return replace(first, values=values, selection=Selection(np.logical_or.reduce(masks)))
