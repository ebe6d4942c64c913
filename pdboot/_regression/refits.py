"""The two engines for regression.

With `errors`, each output is followed by its standard error, so that a studentized
interval takes one pass.
"""

from functools import partial

import numpy as np

from pdboot import _kernels
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.loop import LoopEvaluator
from pdboot._engine.workers import as_task
from pdboot._regression.least_squares import LeastSquares
from pdboot._regression.problem import Problem
from pdboot._regression.readings import Reading
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.responses import ERRORS, RESPONSE, ResponseSampler, Wild
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._types import Array

# How many values to draw at a time. Counts take a byte each, so more of them fit the cache.
_FLOATS = 2**17
_COUNTS = 2**20


class RefitLoop(LoopEvaluator):
    """The model's own fit on each resample. This is the definition."""

    def __init__(
        self, problem: Problem, readings: dict[int, Reading], errors: bool, note: str | None
    ) -> None:
        self.problem = problem
        self.readings = readings
        self.errors = errors
        self.note = note
        self.workers = problem.workers
        self.labels, estimate = problem.labelled(lambda group, _: readings[group].estimate)
        self.values_per_output = 2 if errors else 1
        self.group_of_output = np.repeat(self.labels.group_of_output, self.values_per_output)
        self.estimate = np.repeat(estimate, self.values_per_output)
        if errors:
            for group, fitted in problem.each():
                self.estimate[self.span(group)][1::2] = readings[group].errors_of_fit(fitted.fit)

    def is_smooth(self) -> bool:
        return not self.problem.estimator.is_a("QuantReg")

    def call(self, resample: Resample, group: int) -> Array | float:
        fitted = self.problem.fits[group]
        reading = self.readings[group]
        new = resample.columns
        assert fitted is not None
        refit = partial(fitted.refit, labelled=reading.needs_labels)
        if resample.weights is not None:
            fit = refit(weights=resample.weights)
        elif not new:
            fit = refit(rows=resample.rows - self.problem.prepared.design.group_rows[group])
        elif ERRORS in new:
            fit = refit(response=fitted.with_errors(new[ERRORS]))
        else:
            fit = refit(response=new[RESPONSE])
        values = reading.of_fit(fit)
        if not self.errors:
            return values
        return np.column_stack([values, reading.errors_of_fit(fit)]).ravel()


class BatchedFits(Evaluator):
    """Least squares by linear algebra. What that cannot give is left to the `loop`."""

    engine = "batch"
    pool = None

    def __init__(self, loop: RefitLoop, solvers: dict[int, LeastSquares]) -> None:
        self._loop = loop
        self._solvers = solvers
        self.workers = loop.workers
        self.estimate = loop.estimate
        self.group_of_output = loop.group_of_output

    def is_smooth(self) -> bool:
        return True

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return self._loop.explain(sampler, number, output)

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        design = sampler.design
        by_row = not isinstance(sampler, Wild) and (sampler.has_weights or not design.clustered)
        width = design.n_rows if by_row else design.n_units
        _kernels.expect(width * len(numbers))
        large = width * len(numbers) >= _kernels.LARGE_JOB
        is_floats = isinstance(sampler, ResponseSampler) or sampler.has_weights
        step = max(4, (_FLOATS if is_floats else _COUNTS) // width)
        task = partial(self._solve, sampler, self._scores(sampler), large)
        pieces = list(self.workers.map(task, numbers, step, "threads" if large else None))
        solved = {group: np.hstack([piece[group] for piece in pieces]) for group in self._solvers}
        return self._read(solved, sampler, numbers)

    def _scores(self, sampler: Sampler) -> dict[int, Array]:
        """For the wild bootstrap, each cluster's pull on the fit."""
        if not isinstance(sampler, Wild):
            return {}
        return {
            group: solver.per_unit(solver.basis * sampler.residuals[sampler.design.rows_of(group)])
            for group, solver in self._solvers.items()
        }

    def _solve(
        self, sampler: Sampler, scores: dict[int, Array], large: bool, numbers: Array
    ) -> dict[int, Array]:
        """Each group's coefficients; for drawn errors, with the residual scale below them."""
        solvers = self._solvers.items()
        if isinstance(sampler, Wild):
            return {
                group: solver.with_multipliers(
                    sampler.multipliers(numbers, group), scores[group], large
                )
                for group, solver in solvers
            }
        if isinstance(sampler, ResponseSampler):
            return {
                group: np.vstack(solver.with_errors(sampler.draw(numbers, group), large))
                for group, solver in solvers
            }
        design = sampler.design
        batch = sampler.batch(numbers)
        weights = batch.counts
        if weights is None:
            assert batch.weights is not None
            weights = batch.weights[:, design.rows_by_unit[design.unit_rows[:-1]]]
        return {
            group: solver.with_weights(
                weights[:, slice(*design.group_units[group : group + 2])], large
            )
            for group, solver in solvers
        }

    def _read(self, solved: dict[int, Array], sampler: Sampler, numbers: Array) -> Array:
        loop = self._loop
        values = np.full((len(self.estimate), len(numbers)), np.nan)
        for group, solution in solved.items():
            reading = loop.readings[group]
            solver = self._solvers[group]
            coefficients = solution[: len(solver.inverse)]
            of_group = values[loop.span(group)]  # a view
            with as_task():
                outputs, doubts = reading.of_coefficients(coefficients)
                of_group[:: loop.values_per_output] = outputs
                if loop.errors and reading.combinations is not None:
                    residual_scales = solution[-1]
                    of_group[1::2] = np.outer(solver.spread(reading.combinations), residual_scales)
                if doubts.any():
                    loop.fill(values, sampler, numbers, np.flatnonzero(doubts), group)
        return values

    def leave_out(self, jackknife: Sampler) -> Array:
        if not isinstance(jackknife, Jackknife):
            return super().leave_out(jackknife)
        solved = {}
        blocks = np.diff(jackknife.group_blocks)
        solved_count = int(blocks.max())
        for group, solver in self._solvers.items():
            block_of_unit = jackknife.replicate_of_unit[jackknife.design.units_of(group)]
            padding = ((0, 0), (0, solved_count - blocks[group]))
            solved[group] = np.pad(solver.without(block_of_unit, blocks[group]), padding, "edge")
        numbers = np.arange(solved_count)
        values = self._read(solved, jackknife, numbers)
        return np.asarray(values[numbers < jackknife.group_counts[self.group_of_output, None]])
