"""A least-squares fit, from weighted sums of cross-products.

The normal equations square a design's condition number. So the sums are taken in another basis,
chosen once: there the data's regressors are orthonormal, and the response is its residual. A
resample's cross-products are then near the identity, and solving them loses nothing.

What error is left is that of any stable solver, the library's included: the fit is exact for
columns that differ from the true ones by rounding. The noise is the first-order effect of that
(Higham, Accuracy and Stability of Numerical Algorithms, chapter 20). Libraries differ in what they
make of a singular design, so one that is nearly singular is in doubt.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdboot import _segments
from pdboot._engine import cells
from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Tally,
    WeightedRows,
)
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_LARGEST_ERROR = 1e-5  # relative, in the inverse; past it a first-order bound means little


@dataclass(frozen=True, eq=False)
class LeastSquares(Reduction):
    """The arguments are a marker, which is NaN in rows to leave out, p regressors and a response.

    The cells are p coefficients, the least sum of squares, and the p x p inverse of X'X. A
    resample with a missing or infinite regressor or response is in doubt.
    """

    basis: Array  # from `basis_of`
    penalties: Array  # on each coefficient's square, and 0 for the response
    rcond: float  # the library drops singular values under this share of the largest
    centres: bool  # before that, it takes the first regressor out of the others

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features]:
        columns, _, broken = self._in_basis(rows.args)
        first, second = np.triu_indices(len(self.basis))
        products = columns[0, first] * columns[0, second]
        return _PreparedFit(self), [products[:, None], broken[None]]

    def reduce(self, rows: WeightedRows) -> Value:
        columns, used, broken = self._in_basis(rows.args)
        weights = rows.weights[0].astype(np.float64, copy=False)
        weighted = columns * weights[:, None]
        runs = [slice(*ends) for ends in pairwise(rows.bounds)]
        by_run = [weighted[..., run] @ columns[..., run].swapaxes(1, 2) for run in runs]
        gram = np.ascontiguousarray(np.transpose(by_run, (2, 3, 1, 0)))

        def count(marks: Array) -> Array:
            return _segments.reduce(np.add, marks * weights, rows.bounds)

        jitter = 0 if rows.jitter is None else rows.jitter[0] * np.sqrt(count(used))
        result = self.solve(gram, _diagonal(gram), jitter)
        return result.doubted(count(broken) != 0) if broken.any() else result

    def _in_basis(self, args: Sequence[Array]) -> tuple[Array, Array, Array]:
        """The columns (replicate, column, row), the rows in use, and those that are not finite."""
        columns = np.stack(np.broadcast_arrays(*(arg[0] for arg in args[1:])), 1, dtype=np.float64)
        used = ~np.isnan(args[0][0])
        if used.all() and np.isfinite(columns.sum()):
            return self.basis.T @ columns, used, ~used
        finite = np.isfinite(columns).all(axis=1)
        columns = np.where((used & finite)[:, None], columns, 0)
        return self.basis.T @ columns, used, used & ~finite

    def solve(self, gram: Array, squares: Array, jitter: Array | float) -> Value:
        """`gram` is (column, column, replicate, lane), and `squares` sets its rounding error.

        `jitter` is the length of the noise in any one column.
        """
        penalty = (self.basis.T @ (self.penalties[:, None] * self.basis))[..., None, None]
        gram = gram + penalty
        swept = _sweep(gram)
        changes = swept[:-1, -1]
        ssr = swept[-1, -1]
        to_original = self.basis[:-1, :-1]
        coefficients = np.tensordot(to_original, changes, 1) - self.basis[:-1, -1, None, None]
        inverse = _sandwich(to_original, -swept[:-1, :-1])
        original = _sandwich(np.linalg.inv(self.basis).T, gram)

        # From the rounding of the sums.
        lengths = np.sqrt(squares + _diagonal(penalty))
        condition = (lengths[:-1] * np.sqrt(-_diagonal(swept)[:-1])).sum(axis=0)
        reach = lengths[-1] + (lengths[:-1] * np.abs(changes)).sum(axis=0)
        # From the rounding and the noise of the columns.
        errors = ROUNDING * np.sqrt(np.abs(_diagonal(original))) + jitter
        spreads = np.sqrt(_diagonal(inverse))
        tilt = (errors[:-1] * spreads).sum(axis=0)
        shift = errors[-1] + (errors[:-1] * np.abs(coefficients)).sum(axis=0)

        residual = np.sqrt(np.abs(ssr))
        relative = 2 * tilt + ROUNDING * condition**2
        parts = [
            Value(coefficients, spreads * (shift + tilt * residual + ROUNDING * condition * reach)),
            Value(ssr[None], (shift * (2 * residual + shift) + ROUNDING * reach**2)[None]),
            Value(inverse, relative * spreads * spreads[:, None]).map(_flat),
        ]
        result = cells.concatenate(parts, [len(part.data) for part in parts])
        is_sound = (relative < _LARGEST_ERROR) & self._keeps_all(original, inverse)
        return result.doubted(~is_sound)

    def _keeps_all(self, original: Array, inverse: Array) -> Array:
        """Whether the library keeps every singular value. Traces bound the extreme ones."""
        squares = _diagonal(original)[:-1]
        inverses = _diagonal(inverse)
        if self.centres:
            squares = (squares - original[0, :-1] ** 2 / original[0, 0])[1:]
            inverses = inverses[1:]
        return np.asarray(squares.sum(axis=0) * inverses.sum(axis=0) * self.rcond**2 < 0.5)


@dataclass(frozen=True, eq=False)
class _PreparedFit(Prepared):
    """Its features are the upper triangle of the products, and the rows that are not finite."""

    reduction: LeastSquares

    def finish(self, tally: Tally) -> Value:
        size = len(self.reduction.basis)
        first, second = np.triu_indices(size)
        place = np.empty((size, size), int)
        place[first, second] = place[second, first] = np.arange(len(first))
        squares = tally.before_deletion[0][np.diagonal(place)]
        return self.reduction.solve(tally.sums[0][place], squares, 0).doubted(tally.sums[-1] != 0)


def basis_of(columns: Array, penalties: Array) -> Array | None:
    """What to multiply the data's columns (row, column) by; None if the regressors are collinear.

    It is upper triangular, and leaves the response in its own units.
    """
    finite = columns[np.isfinite(columns).all(axis=1)]
    penalised = np.vstack([finite, np.diag(np.sqrt(penalties))])
    triangle = np.asarray(np.linalg.qr(penalised, mode="r"))
    triangle[-1, -1] = 1
    kept = np.abs(np.diagonal(triangle)) > 1e-11 * np.linalg.norm(triangle, axis=0)
    return np.asarray(np.linalg.inv(triangle)) if kept[:-1].all() else None


def _sweep(gram: Array) -> Array:
    """Goodnight's sweep of all columns but the last: [[-inv(X'X), b], [b', sum of squares]]."""
    swept = gram.copy()
    for pivot in range(len(gram) - 1):
        scale = 1 / swept[pivot, pivot]
        row = swept[pivot] * scale
        swept -= swept[pivot][:, None] * row
        swept[pivot] = swept[:, pivot] = row
        swept[pivot, pivot] = -scale
    return swept


def _sandwich(outer: Array, symmetric: Array) -> Array:
    """outer @ symmetric @ outer.T, on the first two axes."""
    return np.tensordot(outer, np.tensordot(outer, symmetric, 1), (1, 1))


def _diagonal(matrices: Array) -> Array:
    return np.asarray(np.einsum("ii...->i...", matrices))


def _flat(matrices: Array) -> Array:
    return matrices.reshape(-1, *matrices.shape[2:])
