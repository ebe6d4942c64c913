"""The record of a jackknife that is a procedure of its own."""

from dataclasses import dataclass

import numpy as np

from pdboot import _segments
from pdboot._intervals import inference
from pdboot._labels.output_labels import Fields, OutputLabels, Role, limit_fields
from pdboot._labels.types import Replicates
from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class JackknifeRecord:
    labels: OutputLabels
    title: str
    left_out: str  # such as "1 row"
    estimate: Array
    se: Array
    bias: Array
    freedom: Array
    units: Array
    failed: Array
    # Each output's replicates, one output after another, and how far each unit pulls it.
    values: Array
    influence: Array
    bounds: Array

    def by_deletion(self, values: Array, role: Role) -> Replicates:
        """Values shaped like `values`, with smaller groups padded."""
        return self.labels.replicates(_segments.padded(values, self.bounds), role)

    @property
    def pseudovalues(self) -> Array:
        return np.asarray(np.repeat(self.estimate, np.diff(self.bounds)) + self.influence)

    def limits(self, level: float, alternative: str) -> Fields:
        from scipy.special import stdtrit

        def limit(p: Array) -> Array:
            return np.asarray(self.estimate + stdtrit(self.freedom, p) * self.se)

        with np.errstate(all="ignore"):
            lower, upper = inference.interval(limit, self.labels.size, level, alternative)
        return limit_fields(self.estimate, lower, upper)

    def summary(self, level: float, alternative: str) -> Fields:
        limits = dict(self.limits(level, alternative))
        return {
            "estimate": limits.pop("estimate"),
            "bias": (self.bias, "spread"),
            "se": (self.se, "spread"),
            **limits,
            "n": (self.units, "plain"),
            "failed": (self.failed, "plain"),
        }
