"""The joint Wald test of linear constraints on a regression's coefficients.

The statistic is m' V⁻¹ m, where m is how far the constraints miss and V is its covariance.
The test keeps its level best if each replicate has a V of its own, as a studentized interval
does. The engines give standard errors of combinations, but no covariances. So they are asked
for the sum of each pair of constraints too: cov(a, b) = (var(a + b) - var(a) - var(b)) / 2.
The constraints are first made uncorrelated under the model, so that the subtraction loses no
digits. That changes neither the hypothesis nor the statistic.
"""

from dataclasses import dataclass

import numpy as np

from pdboot._hypothesis.result import Test, caution
from pdboot._intervals.pvalues import Null
from pdboot._regression import combinations, wild
from pdboot._regression.combinations import Combinations, Expressions
from pdboot._regression.fitted import Fitted
from pdboot._regression.least_squares import LeastSquares
from pdboot._regression.resampler import RegressionResampler, solvers_of
from pdboot._resampling.run import Run
from pdboot._schemes.responses import Wild
from pdboot._schemes.rows import Rows
from pdboot._types import Array
from pdboot._warnings import warn

_SINGULAR = 1e-10  # the least eigenvalue of a correlation matrix
_TIE = 1e-7
_FEW_UNITS = 30  # with these, one covariance for all replicates rejects too often
_MOST_STUDENTIZED = 1000  # units under pairs(). With more, one covariance serves as well.
_SCORES_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class _Draws:
    """One group's constraints: first in the data, then in each replicate under the null."""

    misses: Array  # (1 + replicate, constraint)
    covariances: Array  # (1 + replicate, constraint, constraint), or one for all

    def statistics(self) -> Array:
        """NaN where a replicate failed, or where the data's covariance is singular."""
        spreads = np.sqrt(np.abs(np.diagonal(self.covariances, axis1=1, axis2=2)))
        correlations = self.covariances / spreads[:, :, None] / spreads[:, None]
        variances, axes = np.linalg.eigh(np.nan_to_num(correlations, posinf=0, neginf=0))
        along = ((self.misses / spreads)[:, None] @ axes)[:, 0]
        # A replicate with a singular covariance is as extreme as can be.
        values = (along**2 / np.maximum(variances, _SINGULAR)).sum(axis=1)
        return np.asarray(values if variances[0, 0] > _SINGULAR else values * np.nan)


def _uncorrelated(fitted: Fitted, constraints: Combinations) -> tuple[Array, Array]:
    """The matrix and misses of the same hypothesis. For least squares, makers are orthonormal."""
    matrix = constraints.combinations
    if fitted.estimator.kind == "squares":
        root = np.linalg.qr(np.linalg.solve(fitted.triangle.T, matrix.T)).R.T
    else:
        root = np.linalg.cholesky(matrix @ np.asarray(fitted.fit.cov_params()) @ matrix.T)
    return np.linalg.solve(root, matrix), np.linalg.solve(root, constraints.estimate.to_numpy())


def _with_pairs(matrix: Array) -> Array:
    """The rows, and then the sum of each pair of them."""
    first, second = np.triu_indices(len(matrix), 1)
    return np.vstack([matrix, matrix[first] + matrix[second]])


def _covariances(variances: Array, count: int) -> Array:
    """Matrices (draw, count, count), from the variances (row, draw) of `_with_pairs`."""
    first, second = np.triu_indices(count, 1)
    matrices = variances[:count].T[:, None] * np.eye(count)
    between = (variances[count:] - variances[first] - variances[second]).T / 2
    matrices[:, first, second] = between
    matrices[:, second, first] = between
    return np.asarray(matrices)


def _small_sample_factor(fitted: Fitted, units: int) -> float:
    """That of statsmodels' clustered covariance; for single rows, that of HC1."""
    return float(units / max(units - 1, 1) * (len(fitted.kept) - 1) / fitted.fit.df_resid)


def _with_null_imposed(
    run: Run, group: int, solver: LeastSquares, constraints: Combinations
) -> _Draws:
    source = combinations.source_of(run)
    sampler = source.sampler
    assert isinstance(sampler, Wild)
    fitted = solver.fitted
    matrix, misses = _uncorrelated(fitted, constraints)
    count = len(matrix)
    restricted_residuals = fitted.residuals + misses @ matrix @ solver.inverse @ solver.basis
    se, terms = wild.pivots(
        solver,
        _with_pairs(matrix),
        sampler,
        group,
        np.arange(run.record.B),
        restricted_residuals,
        source.problem.workers,
    )
    moves = se[:count, None] * terms[0, :count]
    variances = se[:, None] ** 2 * np.column_stack([np.ones(len(se)), terms[2]])
    factor = _small_sample_factor(fitted, int(sampler.design.group_observations[group]))
    return _Draws(np.vstack([misses, moves.T]), factor * _covariances(variances, count))


def _with_model_errors(run: Run, constraints: dict[int, Combinations]) -> dict[int, _Draws]:
    readings = {}
    misses = {}
    for group, fitted in combinations.source_of(run).problem.each():
        matrix, misses[group] = _uncorrelated(fitted, constraints[group])
        rows = _with_pairs(matrix)
        names = [str(place) for place in range(len(rows))]
        readings[group] = Combinations(fitted, rows, rows @ fitted.coefficients, names)
    resampler = combinations.resampler_of(run, readings, "")
    numbers = np.arange(run.record.B)
    moves = resampler.replicates(numbers)
    variances = np.column_stack(resampler.model_errors(numbers)) ** 2
    draws = {}
    for group, observed in misses.items():
        outputs = resampler.labels.group_of_output == group
        draws[group] = _Draws(
            np.vstack([observed, moves[outputs][: len(observed)].T]),
            _covariances(variances[outputs], len(observed)),
        )
    return draws


def _coefficient_moves(run: Run, group: int) -> Array:
    """Each replicate less the estimate, as (replicate, coefficient)."""
    dist = run.record.dist
    outputs = run.record.labels.group_of_output == group
    return np.asarray(dist.replicates[outputs].T - dist.estimate[outputs])


def _with_sandwiches(
    run: Run, group: int, solver: LeastSquares, constraints: Combinations
) -> _Draws:
    """Least squares on drawn units, with the robust covariance of each resample."""
    sampler = combinations.source_of(run).sampler
    fitted = solver.fitted
    matrix, misses = _uncorrelated(fitted, constraints)
    moves = _coefficient_moves(run, group)
    pulls = solver.per_unit(solver.basis * fitted.residuals).T  # (unit, coefficient)
    grams = np.array([solver.per_unit(solver.basis * each) for each in solver.basis]).T
    on_basis = (matrix @ solver.inverse).T

    def sandwiches(counts: Array, changes: Array) -> Array:
        totals = np.tensordot(counts, grams, 1)
        totals[np.isnan(changes[:, 0])] = np.eye(len(on_basis))  # these failed, and stay NaN
        left = pulls - np.tensordot(changes @ fitted.triangle.T, grams, (1, 2))
        scores = left @ (np.linalg.inv(totals) @ on_basis)
        return np.asarray(scores.transpose(0, 2, 1) @ (scores * counts[:, :, None]))

    covariances = [sandwiches(np.ones((1, len(pulls))), np.zeros_like(moves[:1]))]
    step = max(1, _SCORES_AT_ONCE // max(pulls.size, sampler.design.n_units))
    for numbers in np.split(np.arange(len(moves)), np.arange(step, len(moves), step)):
        counts = sampler.batch(numbers).counts
        assert counts is not None
        covariances.append(sandwiches(counts[:, sampler.design.units_of(group)], moves[numbers]))
    factor = _small_sample_factor(fitted, len(pulls))
    return _Draws(np.vstack([misses, moves @ matrix.T]), factor * np.concatenate(covariances))


def _with_one_covariance(run: Run, group: int, constraints: Combinations) -> _Draws:
    units = int(combinations.source_of(run).sampler.design.group_observations[group])
    freedom = run.record.rules.freedom
    if freedom is not None and freedom < _FEW_UNITS:
        warn(
            f"With {freedom:g} degrees of freedom in the design, this test rejects too often. "
            "For one constraint, use linear(...).pvalue()."
        )
    elif units <= _FEW_UNITS:
        warn(
            f"With {units} {run.record.units.noun}s this test rejects too often, as its resamples "
            "have no covariance of their own. For least squares, use wild()."
        )
    moves = _coefficient_moves(run, group) @ constraints.combinations.T
    usable = moves[~np.isnan(moves).any(axis=1)]
    centred = usable - usable.sum(axis=0) / len(usable)
    covariance = centred.T @ centred / len(usable)
    return _Draws(np.vstack([constraints.estimate.to_numpy(), moves]), covariance[None])


def _draw(run: Run, constraints: dict[int, Combinations]) -> dict[int, _Draws]:
    source = combinations.source_of(run)
    sampler = source.sampler
    problem = source.problem
    solvers = solvers_of(problem) if problem.estimator.kind == "squares" else {}
    if isinstance(sampler, Wild):
        return {g: _with_null_imposed(run, g, solvers[g], each) for g, each in constraints.items()}
    if source.with_errors is not None and hasattr(problem.first.fit, "cov_params"):
        return _with_model_errors(run, constraints)
    draws = {}
    for group, each in constraints.items():
        is_small = sampler.design.group_observations[group] <= _MOST_STUDENTIZED
        # A subclass has more to its fit than these sums.
        is_plain = type(solvers.get(group)) is LeastSquares and type(sampler) is Rows
        if is_plain and is_small:
            draws[group] = _with_sandwiches(run, group, solvers[group], each)
        else:
            draws[group] = _with_one_covariance(run, group, each)
    return draws


def _check(source: RegressionResampler, constraints: dict[int, Combinations]) -> None:
    estimator = source.problem.estimator
    if source.rules.scales is not None:
        raise ValueError(
            "test() needs a null distribution, which supplied replicates are not. "
            "For one constraint, use linear(...).pvalue()."
        )
    if isinstance(source.sampler, Wild) and estimator.kind != "squares":
        raise TypeError(
            f"wild() can impose a null only on least squares, not {estimator.name}. "
            "Use pairs(), or compute a statistic in a function given to run()."
        )
    for each in constraints.values():
        rows = each.combinations / np.linalg.norm(each.combinations, axis=1, keepdims=True)
        if np.linalg.matrix_rank(rows) < len(rows):
            raise ValueError(
                f"One of {', '.join(map(repr, each.estimate.index))} follows from the others, "
                "or contradicts them. Leave it out."
            )


def joint_test(run: Run, hypothesis: Expressions) -> Test:
    constraints = combinations.parse(run, hypothesis)
    _check(combinations.source_of(run), constraints)
    run = combinations.of_coefficients(run)
    source = combinations.source_of(run)
    with np.errstate(all="ignore"):
        statistics = {group: draws.statistics() for group, draws in _draw(run, constraints).items()}
    labels, observed = source.problem.labelled(lambda group, _: statistics[group][0])
    values = np.full((labels.size, run.record.B), np.nan)
    for group, each in statistics.items():
        values[group] = each[1:]
    units = source.sampler.design.group_observations
    is_singular = np.isnan(observed) & np.isin(labels.group_of_output, list(statistics))
    if is_singular.any():
        problem = (
            f"The constraints have a singular covariance{labels.naming(is_singular)}. Test fewer "
            f"than there are {run.record.units.noun}s or replicates, and no cluster's own dummy."
        )
        if np.isnan(observed).all():
            raise ValueError(problem)
        warn(problem)

    exact = np.full(labels.size, source.sampler.is_enumerated)
    weights = np.ones(values.shape)
    null = Null(
        observed, values, weights, exact, _TIE * observed, "greater", labels.group_of_output
    )
    stated = hypothesis if isinstance(hypothesis, str) else ", ".join(hypothesis)
    title = f"{stated} in {combinations.model_name(run)}, by Wald's statistic"
    how = "null imposed" if isinstance(source.sampler, Wild) else "centred on the estimate"
    method = f"{run.record.scheme_name}, {how}, B={run.record.B}, seed={source.seed}"
    test = Test(null, labels, units, title, method)
    source.warn_of_data()
    caution(test, lambda number, group: source.explain(number, int(source.labels.bounds[group])))
    return test
