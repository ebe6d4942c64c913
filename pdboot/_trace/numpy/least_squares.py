"""Least squares on rows, for every library's rules, and `lstsq` itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine import cells
from pdboot._engine.graph import Fixed, Node
from pdboot._engine.reductions.least_squares import LeastSquares, basis_of
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.numpy import linalg, results
from pdboot._trace.numpy.cross_products import Deferred, float_columns
from pdboot._trace.numpy.linalg import LEAST_RCOND
from pdboot._trace.numpy.results import also_knows, array_of
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.pandas.reductions import size
from pdboot._trace.reducing import reduce_node
from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import adapts, knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar, Term
from pdboot._types import Array

_MOST_PRODUCTS = 2**25  # rows times pairs of columns; past it the loop needs far less memory


@dataclass(frozen=True, eq=False)
class Fit:
    coefficients: Reduced
    ssr: Scalar  # with the weights, and with any penalty
    inverse: Reduced  # of X'WX


def ones_beside(column: Column) -> Column:
    return Column(column.trace, column.selection, np.ones(column.trace.n_rows))


def fit(
    response: Column,
    regressors: Sequence[Column],
    weights: Column | None = None,
    *,
    rcond: float = LEAST_RCOND,
    centres: bool = False,
    penalties: Sequence[float] | None = None,
) -> Fit:
    """Fit `float_columns`. See `LeastSquares` for the options."""
    trace = response.trace
    rows = response.selection
    require(not (trace.partial or trace.labels_only), "on data that is not in memory")
    require(rows.by is None and rows.weights is None, "for each label")
    require(not trace.single_precision, "in single precision")
    columns: list[Any] = [*regressors, response]
    require(all(rows.matches(c.selection) for c in columns), "between different selections of rows")
    require(trace.n_rows * len(columns) ** 2 <= 2 * _MOST_PRODUCTS, "with so large a design")
    if weights is not None:
        roots = apply(arithmetic.of_ufunc(np.sqrt), weights)
        columns = [apply(OPERATORS["mul"], column, roots) for column in columns]

    p = len(regressors)
    on_squares = np.append(np.zeros(p) if penalties is None else penalties, 0)
    nodes = [column.as_node() for column in columns]
    basis = basis_of(_on_the_data(response, nodes), on_squares)
    require(basis is not None, "with collinear columns")
    assert basis is not None
    marker = trace.once("marker", (), lambda: Fixed(np.zeros((1, 1, trace.n_rows))))
    reduction = LeastSquares(basis, on_squares, rcond, centres)
    node = reduce_node(trace, reduction, (marker, *nodes), rows)

    def part(start: int, count: int) -> Node:
        return cells.take(node, p + 1 + p * p, np.arange(start, start + count))

    coefficients = array_of(trace, part(0, p), (p,))
    trace.assume_finite(coefficients.node)
    ssr = Scalar(trace, part(p, 1), np.float64(1))
    return Fit(coefficients, ssr, array_of(trace, part(p + 1, p * p), (p, p)))


def _on_the_data(response: Column, nodes: list[Node]) -> Array:
    """The values (row, node) in the rows that a resample can select."""
    values = response.trace.rows_on_the_data(nodes).T
    mask = response.selection.mask
    return values if mask is None else values[mask]


def one_column(term: Any) -> Column:
    columns = float_columns(term)
    require(len(columns) == 1, "with several responses")
    return columns[0]


@dataclass(frozen=True, eq=False)
class _Untraced(Term):
    """A part of a function's answer that the statistic may unpack, but not use."""

    noun = "by-product of a least-squares fit"


def _lstsq(in_scipy: bool, a: Any, b: Any, rcond: float | None = None) -> tuple[Any, ...]:
    rcond = max(rcond or 0, LEAST_RCOND)
    if results.are_results([a, b]):
        solution = linalg.solve(a, b, rcond)
        return solution, np.empty(0), len(solution.places), _Untraced(solution.trace)
    regressors = float_columns(a)
    responses = float_columns(b)
    trace = responses[0].trace
    rcond = max(rcond, trace.n_rows * 1e-15)
    fits = [fit(response, regressors, rcond=rcond) for response in responses]
    has_residuals: Any = apply(OPERATORS["gt"], size(responses[0]), len(regressors))
    trace.assume(has_residuals.node)
    squares: Term = results.as_array([each.ssr for each in fits])
    solution = results.pooled(np.column_stack, [each.coefficients for each in fits])
    if isinstance(b, Column):
        solution = fits[0].coefficients
        squares = fits[0].ssr if in_scipy else squares
    return solution, squares, len(regressors), _Untraced(trace)


knows(None, np.linalg.lstsq)(partial(_lstsq, False))


@also_knows(None, np.linalg.pinv)
def _pinv(a: Any, rcond: float | None = None) -> Any:
    if not isinstance(a, Matrix | Frame):
        return NotImplemented
    return Deferred(a.trace, lambda b: _lstsq(False, a, b, rcond)[0])


@adapts("scipy.linalg", "lstsq")
def _scipy_lstsq(a: Any, b: Any, cond: float | None = None, *, check_finite: bool = True) -> Any:
    return _lstsq(True, unwrap(a), unwrap(b), cond)
