"""A grid's coefficients under a scheme, with the standard errors and test of least squares."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Need, StandardErrors
from pdboot._intervals.restricted import RestrictedTest
from pdboot._labels.prepared import PreparedData
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record, Units
from pdboot._regression import cautions
from pdboot._regression.grid.fits import GridFits
from pdboot._resampling.local import LocalResampler
from pdboot._schemes.responses import Residuals, Wild
from pdboot._types import Array

_APART = (
    "Cells that lack different rows have different resamples. Keep the rows that all cells have, "
    "as with .dropna(dim), or blank the cells that have gaps."
)


@dataclass(frozen=True, eq=False)
class GridResampler(LocalResampler):
    evaluator: GridFits
    by_pattern: PreparedData  # with the sampler's design
    rows_with_value: Array  # for each output
    # Residual scales, by the first number and the count of their replicates.
    _scales: dict[tuple[int, int], Array] = field(default_factory=dict, kw_only=True)

    @property
    def _shares_draws(self) -> bool:
        return self.sampler.design.n_groups == 1

    def replicates(self, numbers: Array) -> Array:
        if not isinstance(self.sampler, Residuals):
            return super().replicates(numbers)
        values, scales = self.evaluator.with_scales(self.sampler, numbers)
        self._scales[int(numbers[0]), len(numbers)] = scales
        return values

    def record(self, dist: Distribution) -> Record:
        record = super().record(dist)
        return record if self._shares_draws else replace(record, not_joint=_APART)

    @cached_property
    def units(self) -> Units:
        design = self.sampler.design
        drawn = self.drawn_units
        return Units.of(
            "cluster" if design.clustered else "row",
            np.minimum(drawn, self.rows_with_value),
            drawn,
            self.labels,
            design.without_rows() if self._shares_draws else None,
        )

    def errors(self, record: Record, options: IntervalOptions) -> StandardErrors:
        if options.se != "model":
            return super().errors(record, options)
        numbers = np.arange(record.B)
        if isinstance(self.sampler, Wild):
            se, terms = self.evaluator.pivots(self.sampler, numbers, adjusted=True)
            return StandardErrors(se, se[:, None] * np.sqrt(np.maximum(terms[2], 0)))
        if (0, record.B) not in self._scales:
            self.replicates(numbers)
        return StandardErrors(*self.evaluator.model_errors(self._scales[0, record.B]))

    def evidence(self, need: Need, record: Record, options: IntervalOptions | None) -> Any:
        if need == "unit_names":
            return self.by_pattern.unit_names()
        if need != "restricted":
            return super().evidence(need, record, options)
        assert isinstance(self.sampler, Wild)
        se, terms = self.evaluator.pivots(self.sampler, np.arange(record.B), adjusted=False)
        return RestrictedTest(self.evaluator.estimate, se, terms, self.sampler.is_enumerated)

    def warn_of_data(self) -> None:
        super().warn_of_data()
        cautions.about_signs(self.sampler, int(self.drawn_units.min()), self.units.noun)
