"""The batch engine for generalised linear models."""

from functools import partial

import numpy as np

from pdboot import _kernels
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.workers import Pool, as_task
from pdboot._regression.glm import Glm
from pdboot._regression.refits import RefitLoop
from pdboot._schemes.responses import ResponseSampler
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array

_VALUES = 2**20  # drawn at a time
_FEWEST_REPLICATES = 4


class BatchedGlms(Evaluator):
    """A resample that the solver gives up is left to the `loop`, to fit or to fail."""

    engine = "batch"
    pool = None

    def __init__(self, loop: RefitLoop) -> None:
        self._loop = loop
        self._solvers = {group: Glm(fitted) for group, fitted in loop.problem.each()}
        self.workers = loop.workers
        self.estimate = loop.estimate
        self.group_of_output = loop.group_of_output

    @property
    def loop(self) -> Evaluator:
        return self._loop

    def is_smooth(self) -> bool:
        return True

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return self._loop.explain(sampler, number, output)

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        rows = sampler.design.n_rows
        width = max(rows, *(solver.p**2 for solver in self._solvers.values()))
        step = max(_FEWEST_REPLICATES, _VALUES // width)
        _kernels.expect(rows * len(numbers))
        task = partial(self._solve, sampler)
        pool: Pool = "threads" if rows * len(numbers) > _VALUES else None
        pieces = list(self.workers.map(task, numbers, step, pool))
        values = np.full((len(self.estimate), len(numbers)), np.nan)
        for group in self._solvers:
            solution = np.hstack([piece[group] for piece in pieces])
            with as_task():
                doubts = self._read(solution, group, values[self._loop.span(group)])
                if doubts.any():
                    self._loop.fill(values, sampler, numbers, np.flatnonzero(doubts), group)
        return values

    def _solve(self, sampler: Sampler, numbers: Array) -> dict[int, Array]:
        """Each group's coefficients, with any standard errors of its outputs below them."""
        with np.errstate(all="ignore"):
            if isinstance(sampler, ResponseSampler):
                return {g: self._with_responses(sampler.draw(numbers, g), g) for g in self._solvers}
            weights = _row_weights(sampler, numbers)
            bounds = sampler.design.group_rows
            return {
                group: self._with_weights(weights[:, bounds[group] : bounds[group + 1]], group)
                for group in self._solvers
            }

    def _with_weights(self, weights: Array, group: int) -> Array:
        solver = self._solvers[group]
        changes = solver.solve(weights, solver.response)
        changes[weights.min(axis=1) < 0] = np.nan  # the loop refuses these
        return solver.coefficients(changes)

    def _with_responses(self, response: Array, group: int) -> Array:
        solver = self._solvers[group]
        if response.ndim == 3:  # successes and failures
            response = response[..., 0] / response.sum(axis=-1)
        changes = solver.solve(None, response)
        coefficients = solver.coefficients(changes)
        if not self._loop.errors:
            return coefficients
        combinations = self._loop.readings[group].combinations
        assert combinations is not None
        return np.vstack([coefficients, solver.errors(changes, response, combinations)])

    def _read(self, solution: Array, group: int, values: Array) -> Array:
        """Fills a group's `values`, and says which replicates need a real fit."""
        loop = self._loop
        coefficients, errors = np.split(solution, [self._solvers[group].p])
        outputs, doubts = loop.readings[group].of_coefficients(coefficients)
        values[:: loop.values_per_output] = outputs
        if loop.errors:
            values[1::2] = errors
        return np.asarray(doubts | np.isnan(solution).any(axis=0))


def _row_weights(sampler: Sampler, numbers: Array) -> Array:
    batch = sampler.batch(numbers)
    if batch.counts is not None:
        return sampler.design.per_row(batch.counts)
    assert batch.weights is not None
    return batch.weights
