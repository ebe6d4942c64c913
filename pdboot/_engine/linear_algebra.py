"""Linear algebra on small matrices of results, and combinations of columns.

Nudging every cell the same way would miss most of what noise can do to a matrix, so each function
here has a first-order bound of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdboot._engine.graph import Evaluation, Node
from pdboot._engine.small_arrays import shaped
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_LARGEST_ERROR = 1e-5  # relative, in an inverse; past it a first-order bound means little


@dataclass(frozen=True, eq=False)
class Matrices:
    """A finite matrix for each replicate and lane, on the last two axes."""

    data: Array
    noise: Array


@dataclass(frozen=True, eq=False)
class OfMatrices(Node):
    """A function of matrices of results. Its cells are those of a matrix, row after row."""

    function: Callable[..., Matrices]
    args: tuple[Node, ...]
    shapes: tuple[tuple[int, ...], ...]

    @property
    def inputs(self) -> tuple[Node, ...]:
        return self.args

    def evaluate(self, on: Evaluation) -> Value:
        args = []
        broken = np.zeros((1, 1), bool)
        for node, shape in zip(self.args, self.shapes, strict=True):
            value = shaped(on.values[node], shape).map(lambda a: np.moveaxis(a, (0, 1), (2, 3)))
            noise = ROUNDING * np.abs(value.data) + (0 if value.noise is None else value.noise)
            finite = np.isfinite(noise)
            broken = broken | ~finite.all(axis=(2, 3))
            args.append(Matrices(np.where(finite, value.data, 0), np.where(finite, noise, 0)))
        result = self.function(*args)
        value = Value(result.data, np.broadcast_to(result.noise, result.data.shape))
        return value.map(lambda a: np.moveaxis(a.reshape(*a.shape[:2], -1), 2, 0)).doubted(broken)


def _total(matrices: Array) -> Array:
    return np.asarray(matrices.sum(axis=(2, 3), keepdims=True))


def _norm(matrices: Array) -> Array:
    return np.asarray(np.sqrt(_total(matrices**2)))


def _inverted(a: Matrices, rcond: float) -> tuple[Array, Array, Array]:
    """The matrices with singular ones replaced, their inverses, and infinity where in doubt."""
    singular = (np.linalg.slogdet(a.data)[0] == 0)[..., None, None]
    safe = np.where(singular, np.eye(a.data.shape[-1]), a.data)
    inverses = np.linalg.inv(safe)
    is_sound = _total(np.abs(inverses).swapaxes(2, 3) * a.noise) < _LARGEST_ERROR
    is_sound &= _norm(safe) * _norm(inverses) * rcond < 0.5
    return safe, inverses, np.where(is_sound & ~singular, 0, np.inf)


def inverse(rcond: float, a: Matrices) -> Matrices:
    """In doubt where a singular value may be under `rcond` times the largest."""
    _, inverses, doubt = _inverted(a, rcond)
    return Matrices(inverses, np.fmax(np.abs(inverses) @ a.noise @ np.abs(inverses), doubt))


def solution(rcond: float, a: Matrices, b: Matrices) -> Matrices:
    safe, inverses, doubt = _inverted(a, rcond)
    x = np.linalg.solve(safe, b.data)
    return Matrices(x, np.fmax(np.abs(inverses) @ (b.noise + a.noise @ np.abs(x)), doubt))


def determinant(a: Matrices) -> Matrices:
    _, inverses, doubt = _inverted(a, 0)
    value = np.linalg.det(a.data)[..., None, None]
    relative = _total(np.abs(inverses).swapaxes(2, 3) * a.noise)
    return Matrices(value, np.fmax(np.abs(value) * relative, doubt))


def eigenvalues(a: Matrices) -> Matrices:
    """Of symmetric matrices, in rising order. Weyl's inequality gives the bound."""
    return Matrices(np.linalg.eigvalsh(a.data)[..., None], 2 * _norm(a.noise))


def principal_axes(a: Matrices) -> Matrices:
    """Eigenvectors as rows, by falling eigenvalue, each with its largest item positive."""
    values, vectors = np.linalg.eigh(a.data)
    axes = vectors.swapaxes(2, 3)[..., ::-1, :]
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)[..., ::-1, None]
    noise = 4 * _norm(a.noise) / np.minimum(gaps[..., 1:, :], gaps[..., :-1, :])
    lead = axes.max(axis=3, keepdims=True) + axes.min(axis=3, keepdims=True)
    return Matrices(axes * np.sign(lead), np.where(np.abs(lead) > 2 * noise, noise, np.inf))


@dataclass(frozen=True, eq=False)
class Combination(Node):
    """The sum of columns, each times one cell of a result, as fitted values are."""

    columns: tuple[Node, ...]
    coefficients: Node

    @property
    def inputs(self) -> tuple[Node, ...]:
        return (*self.columns, self.coefficients)

    @property
    def by_row(self) -> bool:
        return True

    def evaluate(self, on: Evaluation) -> Value:
        coefficients = shaped(on.rows(self.coefficients), (len(self.columns),))
        sizes = np.abs(coefficients.data)
        errors = ROUNDING * sizes + (0 if coefficients.noise is None else coefficients.noise)
        columns = [on.rows(column) for column in self.columns]
        values = np.concatenate(np.broadcast_arrays(*(each.data for each in columns)), dtype=float)
        result = Value(_combined(coefficients.data, values), _combined(errors, np.abs(values)))
        for size, column in zip(sizes, columns, strict=True):
            if column.noise is not None:
                result = result.noisier(size * column.noise)
        return result


def _combined(coefficients: Array, columns: Array) -> Array:
    return np.asarray(np.einsum("i...,i...->...", coefficients, columns)[None])
