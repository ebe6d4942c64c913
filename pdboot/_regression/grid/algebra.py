"""The replicates of all the cells of one pattern, by matrix products.

A replicate's coefficient is the estimate plus a weighted sum of the cell's residuals. The weights
depend on the design and the draw, and not on the cell. So they are found once, and a coefficient
then costs one product of (cell, row) with (row, replicate), as the grid's mean does.

Functions give changes from the estimate, as (coefficient, cell, replicate).
"""

import numpy as np

from pdboot import _segments
from pdboot._regression import existence
from pdboot._regression.grid.patterns import Pattern
from pdboot._types import Array


def with_weights(pattern: Pattern, weights: Array) -> Array:
    """For row weights (replicate, row); NaN where the design is singular."""
    weighted = weights[:, None, :] * pattern.basis
    grams = weighted @ pattern.basis.T
    singular = existence.is_singular(grams)
    grams[singular] = np.eye(len(pattern.basis))
    makers = pattern.inverse @ np.linalg.inv(grams) @ weighted
    changes: Array = pattern.residuals @ np.ascontiguousarray(makers.transpose(1, 2, 0))
    changes[..., singular] = np.nan
    return changes


def with_drawn_errors(pattern: Pattern, errors: Array, sources: Array) -> tuple[Array, Array]:
    """Each row takes the error (cell, row) of its source (replicate, row).

    Also gives each replicate's residual scale (cell, replicate).
    """
    p, n = pattern.basis.shape
    pulls = [_segments.tally(sources, n, np.broadcast_to(q, sources.shape)) for q in pattern.basis]
    projections = errors @ np.array(pulls).transpose(0, 2, 1)
    total = errors**2 @ _segments.tally(sources, n).astype(float).T
    left = total - np.einsum("kcb,kcb->cb", projections, projections)
    left[left <= 1e-13 * total] = 0
    left /= n - p
    return np.tensordot(pattern.inverse, projections, 1), np.sqrt(left, out=left)


def with_multipliers(pattern: Pattern, errors: Array, multipliers: Array) -> Array:
    """Each row keeps its error (cell, row), times its multiplier (replicate, row)."""
    return np.asarray(errors @ (pattern.makers[:, :, None] * multipliers.T))


def by_unit(per_row: Array, units: Array) -> Array:
    """Values (..., row), added up in the unit of each row."""
    if np.array_equal(units, np.arange(len(units))):
        return per_row
    ordered = per_row.take(np.argsort(units, kind="stable"), axis=-1)
    return np.asarray(np.add.reduceat(ordered, _segments.bounds_of(np.bincount(units))[:-1], -1))


def robust_errors(pattern: Pattern, units: Array) -> Array:
    """Cluster-robust standard errors (coefficient, cell), with no small-sample factor."""
    scores = pattern.makers[:, None] * pattern.residuals
    se = np.linalg.norm(by_unit(scores, units), axis=-1)
    # A coefficient that its clusters fit exactly has no robust standard error.
    return np.where(se > 1e-8 * np.linalg.norm(scores, axis=-1), se, np.nan)


def restricted_terms(
    pattern: Pattern, errors: Array, maker: Array, units: Array, v: Array
) -> Array:
    """One coefficient's `RestrictedTest.terms` (term, cell, replicate).

    `errors` (cell, row) are in units of its robust standard error, and `v` holds the multipliers
    (replicate, unit). `_regression/wild.py` derives the sums c, K and z. The part of them that
    grows with t is the same in every cell, so it is found once.
    """
    k = by_unit(pattern.basis * maker, units)
    c = by_unit(errors * maker, units)
    z = by_unit(pattern.basis[:, None] * errors, units) @ v.T
    c_slope = by_unit(maker**2, units) / (maker @ maker)
    score_slope = v * c_slope - (v @ k.T) @ k / (maker @ maker)
    rest = np.tensordot(k @ k.T, z, 1) - 2 * (k[:, None] * c) @ v.T

    terms = np.empty((5, len(errors), len(v)))
    terms[0] = c @ v.T
    terms[1] = v @ c_slope
    terms[2] = c**2 @ (v * v).T + np.einsum("kcb,kcb->cb", z, rest)
    terms[3] = c @ (v * score_slope).T - np.einsum("kcb,kb->cb", z, k @ score_slope.T)
    terms[4] = (score_slope**2).sum(axis=1)
    # Equal multipliers give the observed |t| back for any null; rounding must not break the tie.
    equal = (v == v[:, :1]).all(axis=1)
    terms[1][:, equal] = np.sqrt(np.abs(terms[2][:, equal]))
    terms[3:][..., equal] = 0
    return terms
