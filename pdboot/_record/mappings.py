"""Functions of a run's outputs: a user's own, and selections.

A mapping is applied to everything that a record holds for each output: the estimate, every
replicate, and every value of the jackknife. So it needs no new draws.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pdboot import _closures, _memory, _numbers
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._intervals.traits import Traits
from pdboot._labels import outputs
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._record.record import MIXED, Units
from pdboot._types import Array
from pdboot._warnings import silence, warn

_VALUES_AT_ONCE = 2**20


class Mapping(ABC):
    labels: OutputLabels  # of what it gives

    @abstractmethod
    def __call__(self, values: Array) -> Array:
        """Maps values (output, replicate); NaN where it fails."""

    @abstractmethod
    def influence(self, influence: Influence, whole: Array) -> Influence:
        """Maps a jackknife. Outputs that a deletion does not move keep their `whole` value."""

    @abstractmethod
    def units(self, units: Units) -> Units:
        """The units behind each of its outputs."""

    def traits(self, traits: Traits, dist: Distribution) -> Traits:
        """The traits of its outputs, from those of the outputs with the replicates `dist`."""
        size = self.labels.size
        return replace(
            Traits.unknown(size),
            is_smooth=np.full(size, traits.is_smooth.all()),
            freedom=np.full(size, np.fmin.reduce(traits.freedom)),
            model_bias=self._model_bias(traits, dist),
            are_trials=traits.are_trials,
        )

    def _model_bias(self, traits: Traits, dist: Distribution) -> Array:
        if np.isnan(traits.model_bias).all():
            return np.full(self.labels.size, np.nan)
        bias = np.where(np.abs(traits.model_bias) < dist.se, traits.model_bias, 0)
        under_model = self((dist.estimate + dist.bias - bias)[:, None])[:, 0]
        return Distribution(under_model, self(dist.replicates)).bias

    def explain(self, values: Array) -> str:
        """Why it gave NaN for one replicate."""
        return "the function of the outputs gave NaN"

    def check_unchanged(self) -> None:  # noqa: B027 - most mappings cannot change
        """Warn if it no longer gives what it gave."""


class LabelledFunction(Mapping):
    """A user's function of an object shaped like the estimate."""

    def __init__(
        self, function: Callable[[Any], Any], source: OutputLabels, estimate: Array, argument: str
    ) -> None:
        if not callable(function):
            raise TypeError(
                f"{argument} must be a function of the estimate, not {function!r}. Try np.log."
            )
        self._function = function
        self._source = source
        self._estimate = estimate
        self.layout = outputs.read(function(source.wrap(estimate)))
        self.layout.check_unique()
        self.labels = labels_of(None, [self.layout])

    def frozen(self) -> "LabelledFunction":
        """A copy that later edits to what the function reads do not reach."""
        kept = copy.copy(self)
        kept._function = _closures.frozen(self._function)
        return kept

    def check_unchanged(self) -> None:
        first, second = self(np.column_stack([self._estimate] * 2)).T
        is_random = not _numbers.agree(first, second)
        if not (is_random or _numbers.agree(first, self.layout.values)):
            warn(
                f"The function given to transform() gave {self.layout.values[:3]} then, but now "
                f"gives {first[:3]}: something that it reads has changed, so new and old "
                "replicates do not match. Call transform() again."
            )

    def _one(self, values: Array) -> Array | float:
        return self.layout.match(self._function(self._source.wrap(values)), np.nan)

    def _one_unless_lost(self, values: Array) -> Array | float:
        """NaN wherever the result depends on a failed output.

        pandas skips NaN, so a mean over groups would quietly become a mean over fewer.
        """
        result = self._one(values)
        lost = np.isnan(values) & ~np.isnan(self._estimate)
        if not lost.any():
            return result
        far = (1 + np.abs(self._estimate)) * 1e6
        low = self._one(np.where(lost, self._estimate - far, values))
        high = self._one(np.where(lost, self._estimate + far, values))
        return np.where((low == result) & (high == result), result, np.nan)

    def __call__(self, values: Array) -> Array:
        results = np.full((self.labels.size, values.shape[1]), np.nan)
        with silence():
            for place, column in enumerate(values.T):
                try:
                    results[:, place] = self._one_unless_lost(column)
                except Exception:  # left as NaN: counted, and explained by `explain`
                    continue
        return results

    def explain(self, values: Array) -> str:
        try:
            with silence():
                self._one(values)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return super().explain(values)

    @cached_property
    def _nudged(self) -> tuple[Array, Array]:
        """The outputs, each moved by another amount; and the function of those."""
        steps = 0.01 + 0.02 * np.sqrt(np.arange(1, len(self._estimate) + 1)) % 0.03
        moved = self._estimate + np.where(self._estimate > 0.5, -steps, steps)
        return moved, self(moved[:, None])[:, 0]

    @cached_property
    def _factor(self) -> float | None:
        """The positive number by which it multiplies every output, if that is all it does."""
        moved, found = self._nudged
        known = np.flatnonzero(np.isfinite(moved))
        if len(found) != len(moved) or not len(known):
            return None
        factor = float(found[known[0]] / moved[known[0]])
        both = np.r_[moved, self._estimate], np.r_[found, self.layout.values]
        is_scaled = np.allclose(factor * both[0], both[1], 1e-12, 0, equal_nan=True)
        return factor if is_scaled and factor > 0 else None

    def traits(self, traits: Traits, dist: Distribution) -> Traits:
        if self._factor is not None:  # a change of units, as to percent
            factor = self._factor
            return replace(
                traits, scale=traits.scale * factor, model_bias=traits.model_bias * factor
            )
        is_fixed = traits.has_fixed_part | traits.is_at_a_bound
        found = super().traits(traits, dist)
        if not is_fixed.any():
            return found
        moved = np.where(is_fixed, self._nudged[0], self._estimate)
        reads_it = self(moved[:, None])[:, 0] != self.layout.values
        return replace(found, has_fixed_part=reads_it)

    def units(self, units: Units) -> Units:
        if self._factor is not None:
            sources = self._source.group_of_output if units.sources is None else units.sources
            return replace(units, by_group=False, sources=sources)
        drawn = units.total if units.design is None else units.design.observations.sum()
        return replace(
            units,
            with_value=np.full(self.labels.size, units.total),
            drawn=np.full(self.labels.size, drawn),
            in_smaller_side=None,
            sources=np.full(self.labels.size, MIXED),
            by_group=False,
        )

    def influence(self, influence: Influence, whole: Array) -> Influence:
        """Any deletion may move any output, so each output gets an entry for every one."""
        used = np.unique(influence.deletion[influence.repeats > 0])
        size = self.labels.size
        _memory.check_replicates(size, len(used))
        pieces = np.array_split(used, len(used) * len(whole) // _VALUES_AT_ONCE + 1)
        values = np.hstack([self(_dense(influence, whole, piece)) for piece in pieces])
        present = None
        if influence.present is not None:
            most = np.zeros(len(influence.deletions.removed))
            np.maximum.at(most, influence.deletion, influence.present)
            present = np.tile(most[used], size)
        bounds = len(used) * np.arange(size + 1)
        return Influence(values.ravel(), np.tile(used, size), bounds, influence.deletions, present)


def _dense(influence: Influence, whole: Array, deletions: Array) -> Array:
    """The values (output, deletion) of all outputs, for some deletions in rising order."""
    values = np.repeat(whole[:, None], len(deletions), axis=1)
    entries = np.flatnonzero(np.isin(influence.deletion, deletions))
    rows = np.searchsorted(influence.bounds, entries, "right") - 1
    columns = np.searchsorted(deletions, influence.deletion[entries])
    values[rows, columns] = influence.values[entries]
    return values


@dataclass(frozen=True, eq=False)
class Selection(Mapping):
    """Output k is the output `outputs[k]`."""

    labels: OutputLabels
    outputs: Array
    is_empty: Array  # a grid's cells that no output fills, where `outputs` is arbitrary
    sources: Array

    def __call__(self, values: Array) -> Array:
        return np.where(self.is_empty[:, None], np.nan, values[self.outputs])

    def influence(self, influence: Influence, whole: Array) -> Influence:
        return influence.take(self.outputs)

    def units(self, units: Units) -> Units:
        smaller = units.in_smaller_side
        is_one_group = np.ptp(self.sources) == 0 and self.sources[0] != MIXED
        with_value = units.with_value[self.outputs]
        return replace(
            units,
            with_value=with_value,
            drawn=units.drawn[self.outputs],
            total=with_value.max().item() if is_one_group else units.total,
            by_group=False,
            span_groups=units.span_groups and not is_one_group,
            in_smaller_side=None if smaller is None else smaller[self.outputs],
            sources=self.sources,
        )


@dataclass(frozen=True, eq=False)
class Chained(Mapping):
    """One mapping after another."""

    first: Mapping
    second: Mapping

    @property
    def labels(self) -> OutputLabels:  # type: ignore[override]
        return self.second.labels

    def __call__(self, values: Array) -> Array:
        return self.second(self.first(values))

    def influence(self, influence: Influence, whole: Array) -> Influence:
        between = self.first(whole[:, None])[:, 0]
        return self.second.influence(self.first.influence(influence, whole), between)

    def units(self, units: Units) -> Units:
        return self.second.units(self.first.units(units))

    def explain(self, values: Array) -> str:
        return self.second.explain(self.first(values[:, None])[:, 0])

    def check_unchanged(self) -> None:
        self.first.check_unchanged()
        self.second.check_unchanged()
