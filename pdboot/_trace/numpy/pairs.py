"""Arrays with a value for each pair of rows, such as `a[:, None] > b`."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply, Fixed, Node
from pdboot._engine.reductions.pairs import PairSum
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.numpy.matrices import is_fixed
from pdboot._trace.pandas import elementwise
from pdboot._trace.reducing import reduce_node, size_node
from pdboot._trace.table import knows, require
from pdboot._trace.terms import EVERY_ROW, Column, Matrix, Scalar, Selection, Term
from pdboot._types import Array

_MOST_ROWS = 4000  # an array of doubles then takes 128 MB


@dataclass(frozen=True, eq=False)
class Pairs(Term):
    values: Array  # (row, row): the real thing for all rows, whatever the selections
    selections: tuple[Selection, Selection]  # along each axis
    kept: Array | None = None  # after a mask has picked some pairs, which leaves one axis

    noun = "array of pairs"


def apply(function: Function, args: tuple[Any, ...]) -> Pairs:
    terms = [arg for arg in args if isinstance(arg, Term)]
    trace = terms[0].trace
    require(not (trace.partial or trace.labels_only), "between all pairs of rows")
    require(trace.n_rows <= _MOST_ROWS, f"between all pairs of more than {_MOST_ROWS} rows")
    along: tuple[list[Selection], list[Selection]] = ([], [])
    operands = [_operand(arg, along) for arg in args]
    for selections in along:
        same = all(selections[0].matches(rows) for rows in selections)
        require(same, "between different selections of rows")
    masks = [term.kept if isinstance(term, Pairs) else None for term in terms]
    require(all(mask is masks[0] for mask in masks), "between different selections of pairs")
    return Pairs(trace, function.real(*operands), (along[0][0], along[1][0]), masks[0])


def _operand(arg: Any, along: tuple[list[Selection], list[Selection]]) -> Any:
    """The real values of `arg`. Its selections are added to those `along` each axis."""
    if isinstance(arg, Pairs):
        along[0].append(arg.selections[0])
        along[1].append(arg.selections[1])
        return arg.values
    if elementwise.is_constant(arg):
        return arg
    require(isinstance(arg, Column | Matrix), "between pairs of rows and a result or an array")
    column, *others = arg.columns if isinstance(arg, Matrix) else [arg]
    require(not others, "between different shapes")
    require(is_fixed(column), "between all pairs of values that differ between resamples")
    is_upright = isinstance(arg, Matrix) and not arg.transposed
    along[0 if is_upright else 1].append(column.selection)
    return column.values[:, None] if is_upright else column.values[None, :]


@knows(Pairs, "__getitem__")
def _masked(pairs: Pairs, mask: Pairs) -> Pairs:
    require(isinstance(mask, Pairs) and mask.values.dtype == bool, "with other than a mask")
    checked = apply(Function(lambda values, keep: keep), (pairs, mask))
    kept = checked.values if pairs.kept is None else checked.values & pairs.kept
    return replace(pairs, kept=kept)


@knows(Pairs, "T", is_property=True)
def _transposed(pairs: Pairs) -> Pairs:
    require(pairs.kept is None, "after a mask")
    return Pairs(pairs.trace, pairs.values.T, pairs.selections[::-1])


knows(Pairs, "astype")(lambda pairs, dtype: replace(pairs, values=pairs.values.astype(dtype)))


def _total(pairs: Pairs, values: Array) -> Node:
    trace = pairs.trace
    require(values.dtype.kind in "biuf", f"on dtype {values.dtype}")
    trace.note_precision(values)
    left, right = (rows.mask for rows in pairs.selections)
    for mask in (pairs.kept, None if left is None else left[:, None], right):
        if mask is not None:
            values = values & mask if values.dtype == bool else np.where(mask, values, 0)
    require(values.dtype.kind != "f" or np.isfinite(values).all(), "on missing or infinite values")
    unused = Fixed(np.zeros((1, 1, trace.n_rows)))
    return reduce_node(trace, PairSum(values), (unused,), EVERY_ROW)


@knows(Pairs, "size", is_property=True)
def _size(pairs: Pairs) -> Scalar:
    if pairs.kept is not None:
        return Scalar(pairs.trace, _total(pairs, pairs.kept), 1)
    lengths = tuple(size_node(pairs.trace, rows) for rows in pairs.selections)
    return Scalar(pairs.trace, Apply(np.multiply, lengths), 1)


@knows(Pairs, "shape", is_property=True)
def _shape(pairs: Pairs) -> tuple[Scalar, ...]:
    if pairs.kept is not None:
        return (_size(pairs),)
    return tuple(Scalar(pairs.trace, size_node(pairs.trace, rows), 1) for rows in pairs.selections)


@knows(Pairs, "sum")
def _sum(pairs: Pairs, axis: None = None) -> Scalar:
    require(axis is None, "along one axis")
    example = np.ones(1, pairs.values.dtype).sum()
    return Scalar(pairs.trace, arithmetic.as_type(_total(pairs, pairs.values), example), example)


@knows(Pairs, "mean")
def _mean(pairs: Pairs, axis: None = None) -> Term:
    require(axis is None, "along one axis")
    total = Scalar(pairs.trace, _total(pairs, pairs.values), np.float64(1))
    return elementwise.apply(OPERATORS["truediv"], total, _size(pairs))


@knows(Pairs, "any")
def _any(pairs: Pairs, axis: None = None) -> Scalar:
    require(axis is None, "along one axis")
    hits = _total(pairs, pairs.values != 0)
    return Scalar(pairs.trace, Apply(partial(np.less, 0.5), (hits,)), np.True_)
