"""Takes fixed effects out of values, exactly, and without their dummies.

Let D1 be the dummies of the *widest* column, the one with most levels, and D2 those of the
others. Taking out D1 subtracts each level's mean; call that M. What D2 adds is spanned by M D2,
whose Gram matrix

    S = D2'D2 - C' diag(1 / totals) C,    C = D1'D2,    totals = diag(D1'D1),

needs only tables of counts, and has a row for each of the other columns' few levels. With T T'
the pseudo-inverse of S, the columns of M D2 T are orthonormal. So nothing is iterated, however
unbalanced the panel, and levels that are absent or redundant only lower the rank of S.

Values are whitened: each row is multiplied by the root of its weight.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pdboot._types import Array

MOST_OTHER_LEVELS = 3000  # S is dense, and is decomposed
_NEGLIGIBLE = 1e-10
_VALUES_AT_ONCE = 2**20


def sums_by(codes: Array, values: Array, count: int) -> Array:
    """Values (feature, row), added up for each code."""
    return np.array([np.bincount(codes, each, count) for each in values])


def inverse_root(grams: Array, totals: Array) -> Array:
    """T, for matrices S (..., level, level) whose levels have these total weights."""
    scales = _reciprocal(np.sqrt(totals))
    sizes, vectors = np.linalg.eigh(grams * scales[..., :, None] * scales[..., None, :])
    roots = np.sqrt(np.where(sizes > _NEGLIGIBLE, sizes, 0))
    return np.asarray(scales[..., :, None] * vectors * _reciprocal(roots)[..., None, :])


def _reciprocal(values: Array) -> Array:
    """Zero for zero, so that a level without weight has no effect."""
    return np.asarray(1 / np.where(values > 0, values, np.inf))


def _table(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Any:
    """The sparse sums of `values` for each pair of codes. The three arrays broadcast."""
    from scipy.sparse import csr_array

    rows, columns, values = (each.ravel() for each in np.broadcast_arrays(rows, columns, values))
    return csr_array((values, (rows, columns)), shape)


class FixedEffects:
    def __init__(self, codes: Array, weights: Array) -> None:
        """`codes` (column, row) number each column's levels from 0."""
        self.codes = codes
        self.weights = weights
        self.roots = np.sqrt(weights)
        sizes = codes.max(axis=1) + 1
        widest = int(np.argmax(sizes))
        self.widest = codes[widest]
        self.totals = np.bincount(self.widest, weights)
        sizes = np.delete(sizes, widest)
        # The levels of all the other columns are numbered in one run.
        self.others = np.delete(codes, widest, axis=0) + (sizes.cumsum() - sizes)[:, None]
        self.other_levels = int(sizes.sum())
        if self.other_levels > MOST_OTHER_LEVELS:
            raise ValueError(
                f"absorb: one column may have any number of levels, but the others have "
                f"{self.other_levels:,} together, and {MOST_OTHER_LEVELS:,} is the limit. "
                "Fit the model in a function given to run()."
            )

    @cached_property
    def shares(self) -> Any:
        """diag(1 / totals) C: the means of D2 in each level of the widest column."""
        shares = self.weights * _reciprocal(self.totals)[self.widest]
        return _table(self.widest, self.others, shares, (len(self.totals), self.other_levels))

    @cached_property
    def _root(self) -> Array:
        """T, without its columns of zeros."""
        levels = self.other_levels
        if not levels:
            return np.zeros((0, 0))
        plain = self.pair_totals(np.zeros_like(self.widest), 1)[0]
        shares = self.shares
        if len(self.totals) * levels <= _VALUES_AT_ONCE:
            shares = shares.toarray()  # which multiplies much faster
        root = inverse_root(plain - shares.T @ (shares * self.totals[:, None]), np.diag(plain))
        return np.asarray(root[:, root.any(axis=0)])

    def pair_totals(self, unit_of_row: Array, units: int) -> Array:
        """Each unit's part (unit, level, level) of D2'D2."""
        levels = self.other_levels
        totals = np.zeros(units * levels**2)
        for first in self.others:
            for second in self.others:
                cells = (unit_of_row * levels + first) * levels + second
                totals += np.bincount(cells, self.weights, len(totals))
        return totals.reshape(units, levels, levels)

    @property
    def rank(self) -> int:
        """The degrees of freedom that the effects use."""
        return int(np.count_nonzero(self.totals) + self._root.shape[1])

    def removed_from(self, values: Array) -> Array:
        """The residuals of values (feature, row)."""
        values = self._centred(values)
        if not self.other_levels:
            return values
        weighted = values * self.roots
        sums = np.sum([sums_by(each, weighted, self.other_levels) for each in self.others], axis=0)
        effects = sums @ self._root @ self._root.T
        fitted = sum(effects.take(each, axis=1) for each in self.others)
        return np.asarray(values - self._centred(fitted * self.roots))

    def _centred(self, values: Array) -> Array:
        sums = sums_by(self.widest, values * self.roots, len(self.totals))
        means = sums * _reciprocal(self.totals)
        return np.asarray(values - means.take(self.widest, axis=1) * self.roots)

    @cached_property
    def leverage(self) -> Array:
        squares = _reciprocal(self.totals)[self.widest]
        if self.other_levels:
            pieces = len(squares) * self.other_levels // _VALUES_AT_ONCE + 1
            for rows in np.array_split(np.argsort(self.widest, kind="stable"), pieces):
                levels, places = np.unique(self.widest[rows], return_inverse=True)
                means = self.shares[levels] @ self._root
                centred = self._root[self.others[:, rows]].sum(axis=0) - means[places]
                squares[rows] += np.einsum("ij,ij->i", centred, centred)
        return np.asarray(squares * self.weights)

    def widest_is_within(self, unit_of_row: Array) -> bool:
        """Whether no level of the widest column is in two units."""
        return bool((self.unit_of_level(unit_of_row)[self.widest] == unit_of_row).all())

    def unit_of_level(self, unit_of_row: Array) -> Array:
        """A unit that has each level of the widest column."""
        units = np.zeros(len(self.totals), np.int64)
        units[self.widest] = unit_of_row
        return units

    def coordinates(self, values: Array, unit_of_row: Array) -> tuple[Any, Array]:
        """Each unit's part (direction, unit) of a vector, in an orthonormal basis of the effects.

        The directions of the widest column come first, in a sparse matrix.
        """
        units = int(unit_of_row.max()) + 1
        weighted = values * self.roots
        widest = _table(self.widest, unit_of_row, weighted, (len(self.totals), units))
        others = _table(self.others, unit_of_row, weighted, (self.other_levels, units))
        centred = others - self.shares.T @ widest
        scales = _reciprocal(np.sqrt(self.totals))
        return (widest * scales[:, None]).tocsr(), self._root.T @ centred
