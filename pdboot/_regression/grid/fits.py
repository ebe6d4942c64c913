"""The evaluator of a grid's coefficients. Outputs go by coefficient, then by cell."""

from collections.abc import Iterator

import numpy as np

from pdboot import _segments
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.workers import Workers
from pdboot._regression.grid import algebra
from pdboot._regression.grid.patterns import Pattern
from pdboot._schemes.design import Design
from pdboot._schemes.responses import Residuals, Wild
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array

_VALUES_AT_ONCE = 2**20
_COUNTS_AT_ONCE = 2**23


def stratum_of_row(design: Design) -> Array:
    return design.per_row(_segments.owners(design.stratum_units))


def centred(errors: Array, strata: Array) -> Array:
    """Errors (cell, row), less their mean in each stratum."""
    strata = np.unique(strata, return_inverse=True)[1]
    return np.asarray(errors - (algebra.by_unit(errors, strata) / np.bincount(strata))[:, strata])


def _steps(count: int, step: int) -> Iterator[slice]:
    step = max(step, 16)
    return (slice(first, first + step) for first in range(0, count, step))


class GridFits(Evaluator):
    """Pattern i is group i of the samplers' design."""

    engine = "batch"
    pool = None

    def __init__(
        self, patterns: list[Pattern], shape: tuple[int, int], rescale: bool, workers: Workers
    ) -> None:
        """`shape` counts the coefficients and the cells."""
        self._patterns = patterns
        self._shape = shape
        self._rescale = rescale
        self.workers = workers
        estimate = np.full(shape, np.nan)
        group_of_output = np.zeros(shape, np.int64)
        for group, pattern in enumerate(patterns):
            estimate[:, pattern.cells] = pattern.coefficients
            group_of_output[:, pattern.cells] = group
        self.estimate = estimate.ravel()
        self.group_of_output = group_of_output.ravel()

    def is_smooth(self) -> bool:
        return True

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return "the resample's design is singular, as when a category is absent"

    def _blank(self, count: int) -> Array:
        return np.full((*self._shape, count), np.nan)

    def _steps(self, pattern: Pattern, count: int) -> Iterator[slice]:
        widest = max(len(pattern.rows), len(pattern.cells))
        return _steps(count, _VALUES_AT_ONCE // (widest * self._shape[0]))

    def _replicates(self, changes: Array) -> Array:
        values = changes.reshape(len(self.estimate), -1)
        values += self.estimate[:, None]
        return values

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        if isinstance(sampler, Residuals):
            return self.with_scales(sampler, numbers)[0]
        if isinstance(sampler, Wild):
            return self._replicates(self._with_multipliers(sampler, numbers))
        changes = self._blank(len(numbers))
        for some in _steps(len(numbers), _COUNTS_AT_ONCE // sampler.design.n_rows):
            self._fill_with_weights(changes[..., some], sampler, numbers[some])
        return self._replicates(changes)

    def _fill_with_weights(self, changes: Array, sampler: Sampler, numbers: Array) -> None:
        design = sampler.design
        batch = sampler.batch(numbers)
        weights = batch.weights if batch.counts is None else design.per_row(batch.counts)
        assert weights is not None
        for group, pattern in enumerate(self._patterns):
            rows = slice(*design.group_rows[group : group + 2])
            for some in self._steps(pattern, len(numbers)):
                changes[:, pattern.cells, some] = algebra.with_weights(pattern, weights[some, rows])

    def _with_multipliers(self, sampler: Wild, numbers: Array) -> Array:
        changes = self._blank(len(numbers))
        for group, pattern in enumerate(self._patterns):
            errors = pattern.adjusted_residuals(self._rescale)
            units = sampler.design.units_in_group(group)
            for some in self._steps(pattern, len(numbers)):
                by_row = sampler.multipliers(numbers[some], group)[:, units]
                changes[:, pattern.cells, some] = algebra.with_multipliers(pattern, errors, by_row)
        return changes

    def with_scales(self, sampler: Residuals, numbers: Array) -> tuple[Array, Array]:
        """The replicates, and their residual scales (cell, replicate).

        The sampler's "residuals" are row numbers, so its draws say whose error each row takes.
        """
        changes = self._blank(len(numbers))
        scales = np.full(changes.shape[1:], np.nan)
        strata = stratum_of_row(sampler.design)
        for group, pattern in enumerate(self._patterns):
            rows = sampler.design.rows_of(group)
            errors = centred(pattern.adjusted_residuals(self._rescale), strata[rows])
            for some in self._steps(pattern, len(numbers)):
                sources = sampler.draw(numbers[some], group) - rows[0]
                drawn = algebra.with_drawn_errors(pattern, errors, sources)
                changes[:, pattern.cells, some], scales[pattern.cells, some] = drawn
        return self._replicates(changes), scales

    def model_errors(self, scales: Array) -> tuple[Array, Array]:
        """The usual standard errors of the estimate, and of replicates with these scales."""
        spread = np.full(self._shape, np.nan)  # for a residual scale of 1
        scale = np.full(self._shape[1], np.nan)
        for pattern in self._patterns:
            freedom = len(pattern.rows) - self._shape[0]
            spread[:, pattern.cells] = np.linalg.norm(pattern.inverse, axis=1)[:, None]
            scale[pattern.cells] = np.linalg.norm(pattern.residuals, axis=1) / np.sqrt(freedom)
        return (spread * scale).ravel(), (spread[..., None] * scales).reshape(spread.size, -1)

    def pivots(self, sampler: Wild, numbers: Array, adjusted: bool) -> tuple[Array, Array]:
        """Robust standard errors, and `RestrictedTest.terms`."""
        se = np.full(self._shape, np.nan)
        terms = np.full((5, *self._shape, len(numbers)), np.nan)
        for group, pattern in enumerate(self._patterns):
            cells = pattern.cells
            units = sampler.design.units_in_group(group)
            errors = pattern.adjusted_residuals(adjusted and self._rescale)
            se[:, cells] = algebra.robust_errors(pattern, units)
            for some in self._steps(pattern, len(numbers)):
                multipliers = sampler.multipliers(numbers[some], group)
                for place, maker in enumerate(pattern.makers):
                    scaled = errors / se[place, cells, None]
                    terms[:, place, cells, some] = algebra.restricted_terms(
                        pattern, scaled, maker, units, multipliers
                    )
        return se.ravel(), terms.reshape(5, se.size, -1)
