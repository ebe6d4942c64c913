"""Least-squares replicates, with the fixed effects removed again in each resample.

Weights change the effects, so each resample's Q'WQ and Q'We lose the part that its own effects
explain. Copies of a cluster are equal, so they get equal effects whether or not they share
them: a count is just a weight. If the widest column is nested in the clusters, its means do
not change, and the matrices of fixed_effects.py are sums over clusters. Otherwise each
resample takes a pass over the rows.
"""

from functools import cached_property
from typing import Any

import numpy as np

from pdboot._regression.absorbed import Absorbed, is_absorbed, require_positive
from pdboot._regression.fitted import Fitted
from pdboot._regression.fixed_effects import FixedEffects, inverse_root, sums_by
from pdboot._regression.least_squares import MOST_FEATURES, LeastSquares
from pdboot._types import Array

_VALUES_AT_ONCE = 2**21


def solver_of(fitted: Fitted, unit_of_row: Array) -> LeastSquares:
    if isinstance(fitted, Absorbed):
        return AbsorbedSquares(fitted, unit_of_row)
    return LeastSquares(fitted, unit_of_row)


class AbsorbedSquares(LeastSquares):
    def __init__(self, fitted: Absorbed, unit_of_row: Array) -> None:
        super().__init__(fitted, unit_of_row)
        self.effects = fitted.effects
        self._is_nested = self.effects.widest_is_within(unit_of_row)
        self._columns = np.vstack([self.basis, fitted.residuals])  # Q, then e
        self._width = len(self._columns) + self.effects.other_levels

    def with_errors(self, errors: Array, large: bool) -> tuple[Array, Array]:
        coefficients, scales = super().with_errors(self.effects.removed_from(errors), large)
        freedom = self._n - self._p
        return coefficients, scales * np.sqrt(freedom / (freedom - self.effects.rank))

    def coordinates(self, values: Array) -> list[Any]:
        """Each unit's part of a vector, in a basis of the design with its dummies.

        The basis comes in blocks (direction, unit), which may be sparse. It leaves out a nested
        widest column, along which no unit's part of a slope's maker has any length.
        """
        widest, others = self.effects.coordinates(values, self._unit_of_row)
        dense = np.vstack([self.per_unit(self.basis * values), others])
        return [dense] if self._is_nested else [dense, widest]

    def with_weights(self, weights: Array, large: bool = False) -> Array:
        require_positive(weights)
        cells = max(self._units * self._width, len(self.effects.totals)) * self._width
        if self._is_nested and cells <= MOST_FEATURES:
            pieces = min(len(weights), len(weights) * self._width**2 // _VALUES_AT_ONCE + 1)
            grams = np.concatenate([self._by_units(w) for w in np.array_split(weights, pieces)])
        else:
            grams = np.array([self._by_rows(each) for each in weights])
        p = self._p
        rows, columns = self._upper
        grams[is_absorbed(grams[:, :p, :p], weights.mean(axis=1))] = 0  # which is singular
        return self.from_totals(np.hstack([grams[:, :p, p], grams[:, rows, columns]]).T)

    def _by_rows(self, weights: Array) -> Array:
        """The Gram matrix of Q and e, less the effects under these weights of the units."""
        weights = weights[self._unit_of_row].astype(float)
        effects = FixedEffects(self.effects.codes, self.effects.weights * weights)
        left = effects.removed_from(self._columns * np.sqrt(weights))
        return np.asarray(left @ left.T)

    def _by_units(self, weights: Array) -> Array:
        """`_by_rows` for many weights (replicate, unit), if the widest column is nested."""
        weights = weights.astype(float)
        plain, cross, dummies, totals = (np.tensordot(weights, part, 1) for part in self._parts)
        if not self.effects.other_levels:
            return plain
        explained = cross @ inverse_root(dummies, totals)
        return np.asarray(plain - explained @ explained.transpose(0, 2, 1))

    @cached_property
    def _parts(self) -> tuple[Array, Array, Array, Array]:
        """With F = [Q e], each unit's part of F'F, F'D2, S, and the totals of D2."""
        effects = self.effects
        units = self._units
        levels = effects.other_levels
        plain = np.array([self.per_unit(self._columns * each) for each in self._columns])
        sums = np.zeros((len(self._columns), units * levels))
        for codes in effects.others:
            cells = self._unit_of_row * levels + codes
            sums += sums_by(cells, self._columns * effects.roots, units * levels)
        cross = sums.reshape(len(sums), units, levels)
        dummies = effects.pair_totals(self._unit_of_row, units)
        totals = np.diagonal(dummies, axis1=1, axis2=2).copy()
        shares = effects.shares.toarray().T
        unit_of_level = effects.unit_of_level(self._unit_of_row)
        for level, share in enumerate(shares):
            dummies[:, level] -= sums_by(unit_of_level, shares * share * effects.totals, units).T
        return plain.transpose(2, 0, 1).copy(), cross.transpose(1, 0, 2).copy(), dummies, totals

    def without(self, block_of_unit: Array, count: int) -> Array:
        if count == self._n and (block_of_unit >= 0).all():
            return super().without(block_of_unit, count)
        pieces = np.array_split(np.arange(count), count * self._units // _VALUES_AT_ONCE + 1)
        return np.hstack(
            [self.with_weights(block_of_unit != some[:, None]) for some in pieces if len(some)]
        )

    def _without_each_row(self) -> Array:
        # A row that its own effect fits has no say in the slopes.
        is_idle = self.effects.leverage > 1 - 1e-10
        return np.where(is_idle, self.fitted.coefficients[:, None], super()._without_each_row())
