"""The robust t statistics of the wild bootstrap, from sums over clusters.

Refitting each replicate, for each null value, would be far too slow. But every step of least
squares is linear, so the rows can be added up by cluster once, before any draw.

Let X = QR, and let e be the residuals. A coefficient, or a combination of them, is a'y for
some vector a: its *maker*. Let r = a / a'a. Under the null that the coefficient is `gap` below
its estimate, the residuals are u = e + gap * r. With multipliers v, and sums within each
cluster g,

    c[g] = a'u,    Z[g] = Q'u,    K[g] = Q'a,    z = sum(v Z),

a replicate's coefficient moves by sum(v c), and its cluster-robust variance is

    sum((v c - K z)²) = sum(v² c²) - 2 z' sum(v c K) + z' K'K z.

Each sum is linear in v or v², so all replicates take one matrix product. The variance's
small-sample factor is the same in the data and in every replicate, and is left out.

The observed statistic is t = gap / se, so u = e + t * (se * r): a part that is constant and a
part that grows with t. Keeping the two apart makes the move a line in t, and the variance a
quadratic. Their five coefficients are `RestrictedTest.terms`.

Absorbed effects that cross the clusters belong in Q. They can be too many for K'K, so there
each cluster's v c - K z is formed, with sparse K and Z.
"""

from functools import partial

import numpy as np

from pdboot._engine.workers import Workers
from pdboot._regression.absorbed_squares import AbsorbedSquares
from pdboot._regression.least_squares import MOST_FEATURES, LeastSquares
from pdboot._schemes.responses import Wild
from pdboot._types import Array

_MULTIPLIERS_AT_ONCE = 2**19
_SCORES_AT_ONCE = 2**16


def pivots(
    solver: LeastSquares,
    combinations: Array,
    sampler: Wild,
    group: int,
    numbers: Array,
    residuals: Array,
    workers: Workers,
) -> tuple[Array, Array]:
    """Robust standard errors of combinations (output, coefficient), and `RestrictedTest.terms`."""
    if isinstance(solver, AbsorbedSquares):
        return _absorbed_pivots(solver, combinations, sampler, group, numbers, residuals, workers)
    p = len(solver.inverse)
    units = int(sampler.design.group_observations[group])
    errors = []
    terms = []
    outputs = len(combinations)
    pieces = min(outputs, 4 * outputs * p * units // MOST_FEATURES + 1)
    for some in np.array_split(combinations, pieces):
        sums = _ClusterSums(solver, some @ solver.inverse @ solver.basis, residuals)
        task = partial(_terms, sums, sampler, group)
        step = max(16, _MULTIPLIERS_AT_ONCE // max(units, len(sums.linear)))
        terms.append(np.concatenate(list(workers.map(task, numbers, step)), axis=-1))
        errors.append(sums.se)
    return np.concatenate(errors), np.concatenate(terms, axis=1)


def _robust_errors(solver: LeastSquares, makers: Array) -> Array:
    scores = makers * solver.fitted.residuals
    se = np.linalg.norm(solver.per_unit(scores), axis=1)
    # A coefficient that its clusters fit exactly has no robust standard error.
    return np.where(se > 1e-8 * np.linalg.norm(scores, axis=1), se, np.nan)


class _ClusterSums:
    """The sums that do not depend on the multipliers, in units of each output's `se`.

    In `c`, `z` and `linear`, axis 0 has the constant part of u, then the part that grows with t.
    """

    def __init__(self, solver: LeastSquares, makers: Array, residuals: Array) -> None:
        def by_cluster(per_row: Array) -> Array:
            flat = solver.per_unit(per_row.reshape(-1, per_row.shape[-1]))
            return flat.reshape(*per_row.shape[:-1], -1)

        self.se = _robust_errors(solver, makers)
        slopes = self.se / (makers**2).sum(axis=1)
        c = np.array([by_cluster(makers * residuals), by_cluster(makers**2) * slopes[:, None]])
        k = np.array([by_cluster(solver.basis * a) for a in makers])
        z = np.broadcast_arrays(by_cluster(solver.basis * residuals), k * slopes[:, None, None])
        c = c / self.se[:, None]
        stacked = [c[:, :, None], np.array(z) / self.se[:, None, None], c[:, :, None] * k]
        self.shape = (2, len(makers), 1 + 2 * len(solver.basis))
        # All that v multiplies, as one matrix (sum, cluster): c, then Z, then c K.
        self.linear = np.concatenate(stacked, axis=2).reshape(-1, c.shape[-1])
        # What v² multiplies: c², by power of t.
        self.squares = np.array([c[0] * c[0], c[0] * c[1], c[1] * c[1]])
        self.gram = k @ k.transpose(0, 2, 1)


def _terms(sums: _ClusterSums, sampler: Wild, group: int, numbers: Array) -> Array:
    """The five terms (term, output, replicate) of some replicates."""
    v = sampler.multipliers(numbers, group)
    totals = (sums.linear @ v.T).reshape(*sums.shape, len(v))
    z, cross = np.split(totals[:, :, 1:], 2, axis=2)
    # z' K'K z - 2 z' cross is 2 z' rest. `mixed` has z' rest for each pair of parts.
    rest = sums.gram @ z / 2 - cross
    mixed = [np.einsum("jkb,jkb->jb", z[i], rest[j]) for i in (0, 1) for j in (0, 1)]
    signs_only = sampler.weights == "rademacher"  # then v² is 1
    squares = sums.squares.sum(axis=-1, keepdims=True) if signs_only else sums.squares @ (v * v).T
    variance = squares + np.array([2 * mixed[0], mixed[1] + mixed[2], 2 * mixed[3]])
    return _with_ties(np.concatenate([totals[:, :, 0], variance]), v)


def _with_ties(terms: Array, v: Array) -> Array:
    # Equal multipliers give the observed |t| back for any null; rounding must not break the tie.
    equal = (v == v[:, :1]).all(axis=1)
    terms[1][:, equal] = np.sqrt(np.abs(terms[2][:, equal]))
    terms[3:][..., equal] = 0
    return terms


def _absorbed_pivots(
    solver: AbsorbedSquares,
    combinations: Array,
    sampler: Wild,
    group: int,
    numbers: Array,
    residuals: Array,
    workers: Workers,
) -> tuple[Array, Array]:
    step = max(16, _SCORES_AT_ONCE // int(sampler.design.group_observations[group]))
    errors = []
    terms = []
    for combination in combinations:
        sums = _AbsorbedSums(solver, combination @ solver.inverse @ solver.basis, residuals)
        task = partial(_absorbed_terms, sums, sampler, group)
        terms.append(np.concatenate(list(workers.map(task, numbers, step)), axis=-1))
        errors.append(sums.se)
    return np.array(errors), np.concatenate(terms, axis=1)


class _AbsorbedSums:
    """One output's c, Z and K, in units of its `se`. Z and K are in blocks."""

    def __init__(self, solver: AbsorbedSquares, maker: Array, residuals: Array) -> None:
        self.se = _robust_errors(solver, maker[None])[0]
        parts = np.array([residuals / self.se, maker / (maker @ maker)])  # of u
        self.c = solver.per_unit(parts * maker)
        self.z = [solver.coordinates(part) for part in parts]
        self.k = solver.coordinates(maker)


def _absorbed_terms(sums: _AbsorbedSums, sampler: Wild, group: int, numbers: Array) -> Array:
    v = sampler.multipliers(numbers, group)
    scores = v * sums.c[:, None]
    for part, blocks in zip(scores, sums.z, strict=True):
        for z, k in zip(blocks, sums.k, strict=True):
            part -= v @ z.T @ k
    variance = [np.einsum("bg,bg->b", scores[i], scores[j]) for i, j in ((0, 0), (0, 1), (1, 1))]
    return _with_ties(np.vstack([sums.c @ v.T, *variance])[:, None], v)
