"""`np.linalg` on small matrices of results."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine import linear_algebra
from pdboot._engine.linear_algebra import Matrices, OfMatrices
from pdboot._trace.numpy.results import array_of, as_array, for_results, or_number, terms_in
from pdboot._trace.stand_ins import wrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Reduced

# A solver that works through singular values loses digits long before it drops one.
LEAST_RCOND = 1e-11


def square(value: Any, others: Any = ()) -> Reduced:
    matrix = as_array(value, terms_in([value, others])[0].trace)
    shape = matrix.places.shape
    require(len(shape) == 2 and shape[0] == shape[1], "on other than a square matrix")
    return matrix


def of_matrices(function: Callable[..., Matrices], shape: tuple[int, ...], *args: Reduced) -> Any:
    """A function from `linear_algebra`, whose result has `shape`. A vector is one column."""
    shapes = tuple(arg.places.reshape(len(arg.places), -1).shape for arg in args)
    node = OfMatrices(function, tuple(arg.node for arg in args), shapes)
    args[0].trace.assume_finite(node)
    return or_number(array_of(args[0].trace, node, shape))


def _inverse(rcond: float, value: Any) -> Any:
    matrix = square(value)
    return of_matrices(partial(linear_algebra.inverse, rcond), matrix.places.shape, matrix)


def solve(a: Any, b: Any, rcond: float = 0) -> Any:
    matrix = square(a, b)
    right = as_array(b, matrix.trace)
    fits = right.places.ndim in (1, 2) and len(right.places) == len(matrix.places)
    require(fits, "on shapes that do not fit")
    return of_matrices(partial(linear_algebra.solution, rcond), right.places.shape, matrix, right)


for_results(np.linalg.inv)(partial(_inverse, 0))
for_results(np.linalg.pinv)(lambda a, rcond=None: _inverse(max(rcond or 0, LEAST_RCOND), a))
for_results(np.linalg.solve)(lambda a, b: solve(a, b))
for_results(np.linalg.det)(lambda a: of_matrices(linear_algebra.determinant, (), square(a)))
adapts("scipy.linalg", "inv")(lambda a: np.linalg.inv(a))
adapts("scipy.linalg", "det")(lambda a: np.linalg.det(a))
adapts("scipy.linalg", "solve")(lambda a, b: np.linalg.solve(a, b))


@for_results(np.linalg.eigvalsh)
def eigenvalues(a: Any) -> Any:
    matrix = square(a)
    return of_matrices(linear_algebra.eigenvalues, matrix.places.shape[:1], matrix)


@for_results(np.linalg.norm)
def _norm(x: Any, ord: Any = None, axis: int | None = None) -> Any:
    array = as_array(x)
    of_vectors = array.places.ndim == 1 or axis is not None
    require(ord in ((None, 1, 2, np.inf) if of_vectors else (None, "fro")), "of that order")
    sizes = abs(wrap(array).astype(float))
    if ord in (1, np.inf):
        return sizes.sum(axis) if ord == 1 else sizes.max(axis)
    return np.sqrt((sizes**2).sum(axis))
