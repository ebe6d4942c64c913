"""Least-squares replicates by linear algebra.

With X = QR, everything is solved for the coefficients of Q, as a change from the original
fit. Q'WQ is then near the identity, however ill-conditioned X is, and R is undone once.
"""

from functools import cached_property

import numpy as np

from pdboot import _kernels, _segments
from pdboot._regression import existence
from pdboot._regression.fitted import Fitted
from pdboot._types import Array

MOST_FEATURES = 2**24  # values in an array of terms for each row


class LeastSquares:
    """Coefficients come back as (coefficient, replicate)."""

    def __init__(self, fitted: Fitted, unit_of_row: Array) -> None:
        self.fitted = fitted
        self._unit_of_row = unit_of_row
        self.basis = np.ascontiguousarray(fitted.basis.T)
        self.inverse = np.linalg.inv(fitted.triangle)
        self._p, self._n = self.basis.shape
        self._upper = np.triu_indices(self._p)
        self._units = int(unit_of_row.max()) + 1

    def per_unit(self, per_row: Array) -> Array:
        """Values (feature, row), added up in each unit."""
        if self._units == self._n and (np.diff(self._unit_of_row) == 1).all():
            return per_row
        return np.array([np.bincount(self._unit_of_row, values) for values in per_row])

    def _coefficients(self, changes: Array) -> Array:
        return np.asarray(self.fitted.coefficients[:, None] + self.inverse @ changes)

    def with_errors(self, errors: Array, large: bool) -> tuple[Array, Array]:
        """The fits to whitened errors (replicate, row), and their residual scales."""
        changes = _sums(errors, self.basis, large)
        total = np.einsum("ij,ij->i", errors, errors)
        left = total - (changes**2).sum(axis=0)
        scales = np.sqrt(np.where(left > 1e-13 * total, left, 0) / (self._n - self._p))
        return self._coefficients(changes), scales

    def spread(self, combinations: Array) -> Array:
        """Standard errors of combinations (row, coefficient), for a residual scale of 1."""
        return np.asarray(np.linalg.norm(combinations @ self.inverse, axis=1))

    def with_multipliers(self, multipliers: Array, scores: Array, large: bool) -> Array:
        return self._coefficients(_sums(multipliers, scores, large))

    @property
    def has_terms(self) -> bool:
        return bool(self._n * self._p * (self._p + 3) // 2 <= MOST_FEATURES)

    @cached_property
    def terms(self) -> Array:
        """Each unit's part (feature, unit) of Q'e, and of the upper triangle of Q'Q."""
        rows, columns = self._upper
        products = self.basis[rows] * self.basis[columns]
        return self.per_unit(np.vstack([self.basis * self.fitted.residuals, products]))

    def with_weights(self, weights: Array, large: bool = False) -> Array:
        """The fits with weights (replicate, unit); NaN where the design is singular."""
        if self.has_terms:
            return self.from_totals(_sums(weights, self.terms, large))
        return self.from_totals(np.column_stack([self._totals(each) for each in weights]))

    def _totals(self, weights: Array) -> Array:
        weighted = self.basis * weights[self._unit_of_row]
        return np.append(weighted @ self.fitted.residuals, (weighted @ self.basis.T)[self._upper])

    def from_totals(self, totals: Array) -> Array:
        """The fits whose weighted sums of `terms` are `totals` (feature, replicate)."""
        grams = np.empty((totals.shape[1], self._p, self._p))
        rows, columns = self._upper
        products = totals[self._p :].T
        grams[:, rows, columns] = products
        grams[:, columns, rows] = products
        singular = existence.is_singular(grams)
        grams[singular] = np.eye(self._p)
        changes = np.linalg.solve(grams, totals[: self._p].T[..., None])[..., 0]
        return self._coefficients(np.where(singular, np.nan, changes.T))

    def without(self, block_of_unit: Array, count: int) -> Array:
        """The fits that leave out each block of units. Block -1 is never left out."""
        if count == self._n and (block_of_unit >= 0).all():
            return self._without_each_row()[:, np.argsort(block_of_unit[self._unit_of_row])]
        if not self.has_terms:
            totals = [self._totals(block_of_unit != block) for block in range(count)]
            return self.from_totals(np.column_stack(totals))
        bins = np.broadcast_to(block_of_unit + 1, self.terms.shape)
        parts = _segments.tally(bins, count + 1, self.terms)
        return self.from_totals(parts.sum(axis=1, keepdims=True) - parts[:, 1:])

    def _without_each_row(self) -> Array:
        room = 1 - self.fitted.leverage
        held_out = self.fitted.residuals / np.where(room > 1e-10, room, np.nan)
        return self._coefficients(-self.basis * held_out)


def _sums(weights: Array, features: Array, large: bool) -> Array:
    bounds = np.array([0, weights.shape[1]])
    return _kernels.weighted_sums(weights, features, bounds, large)[..., 0]
