"""Schemes for regression that keep the design matrix and draw a new response."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pdboot import _stream
from pdboot._schemes.design import Design
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import Batch, Resample, Sampler, UnitSampler
from pdboot._schemes.weights import normal
from pdboot._types import Array

# What a resample holds: errors to add to the fitted values, or the response itself.
ERRORS = ("pdboot", "errors")
RESPONSE = ("pdboot", "response")


class ResponseSampler(Sampler):
    """Groups are separate models, so they are drawn one at a time."""

    rules = IntervalRules(methods=(*FIRST_ORDER, "bc", "studentized"), has_jackknife=True)
    draws = ERRORS

    @abstractmethod
    def draw(self, numbers: Array, group: int) -> Array:
        """Values (replicate, row) for a group."""

    def batch(self, numbers: Array) -> Batch:
        raise NotImplementedError("Use draw().")

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        return (Resample(rows, columns={self.draws: new}) for new in self.draw(numbers, group))


class Residuals(ResponseSampler):
    """Each row takes the residual of the row that `rows` draws in its place."""

    def __init__(self, rows: UnitSampler, residuals: Array) -> None:
        super().__init__(rows.design)
        self._rows = rows
        self._by_unit = residuals[rows.design.rows_by_unit]
        self.keeps_axis = rows.keeps_axis
        self.rules = replace(self.rules, keeps_order=rows.keeps_axis)
        self.name = f"residuals in {rows.name}" if rows.keeps_axis else "residuals"

    def draw(self, numbers: Array, group: int) -> Array:
        units = self._rows.units(numbers, group)[:, self.design.data_order(group)]
        return self._by_unit.take(units, mode="clip")


def signs(keys: Array, count: int) -> Array:
    """Values (key, place) of 1 or -1, a bit of the stream each."""
    words = _stream.words(keys[:, None], np.arange((count + 63) // 64))
    bits = np.unpackbits(words.astype("<u8").view(np.uint8), 1, count, "little")
    return np.asarray(1.0 - 2.0 * bits)


def _discrete(values: Array, steps: Array, keys: Array, count: int) -> Array:
    """Draws from `values`, where `steps` are their cumulative probabilities, less the last."""
    return np.asarray(values[np.searchsorted(steps, _stream.uniforms(keys, count))])


_ROOT_5 = np.sqrt(5)
_WEBB = np.sqrt([0.5, 1, 1.5])
# Each has mean 0 and variance 1. Mammen's two values also have a third moment of 1. Webb's
# six values give more distinct resamples than signs do, which matters with few clusters.
MULTIPLIERS: dict[str, Callable[[Array, int], Array]] = {
    "rademacher": signs,
    "mammen": partial(
        _discrete, (1 + np.array([-_ROOT_5, _ROOT_5])) / 2, np.array([(5 + _ROOT_5) / 10])
    ),
    "webb": partial(_discrete, np.r_[-_WEBB, _WEBB], np.arange(1, 6) / 6),
    "normal": lambda keys, count: normal(_stream.uniforms(keys, count)),
}


class Wild(ResponseSampler):
    """Each row keeps its residual, times a random multiplier that its cluster shares."""

    rules = replace(ResponseSampler.rules, needs_restricted=True)

    def __init__(self, design: Design, residuals: Array, weights: str, most: int) -> None:
        """All sign patterns are taken if there are at most `most`."""
        super().__init__(design)
        self.residuals = residuals
        self.weights = weights
        units = int(np.diff(design.group_units).max())
        self.is_enumerated = weights == "rademacher" and units <= math.log2(most)
        # A group with fewer units goes through its own patterns a whole number of times.
        self.count = 2**units if self.is_enumerated else None
        how = "all sign patterns" if self.is_enumerated else f"{weights} weights"
        self.name = f"wild, {how} by cluster" if design.clustered else f"wild, {how}"

    def multipliers(self, numbers: Array, group: int) -> Array:
        """Values (replicate, unit)."""
        count = int(self.design.group_observations[group])
        if self.is_enumerated:
            # Bit k of a replicate's number flips the sign of unit k.
            flipped = (numbers[:, None] >> np.arange(count)) & 1
            return np.asarray(1.0 - 2.0 * flipped)
        return MULTIPLIERS[self.weights](self.design.replicate_keys(numbers, group)[:, 0], count)

    def draw(self, numbers: Array, group: int) -> Array:
        units = self.design.units_in_group(group)
        residuals = self.residuals[self.design.rows_of(group)]
        return np.asarray(self.multipliers(numbers, group)[:, units] * residuals)


class FromModel(ResponseSampler):
    """Draws from each group's fitted model. A simulator maps keys to (replicate, row)."""

    name = "responses from the model"

    def __init__(
        self,
        design: Design,
        simulators: Sequence[Callable[[Array], Array] | None],
        draws: tuple[str, str],
    ) -> None:
        super().__init__(design)
        self._simulators = simulators
        self.draws = draws

    def draw(self, numbers: Array, group: int) -> Array:
        simulate = self._simulators[group]
        keys = self.design.replicate_keys(numbers, group)
        assert simulate is not None
        return simulate(keys[:, 0])
