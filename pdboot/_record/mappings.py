"""Functions of a run's outputs: a user's own, and contrasts.

A mapping is applied to everything that a record holds for each output: the estimate, every
replicate, and every value of the jackknife. So it needs no new draws.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot import _closures, _memory, _numbers, _segments
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._intervals.traits import Traits
from pdboot._labels import outputs
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._record.record import Units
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

    def units(self, units: Units) -> Units:
        drawn = units.total if units.design is None else units.design.observations.sum()
        return replace(
            units,
            with_value=np.full(self.labels.size, units.total),
            drawn=np.full(self.labels.size, drawn),
            in_smaller_side=None,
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
class Contrasts(Mapping):
    """Output k compares the outputs `subject[k]` and `reference[k]`."""

    labels: OutputLabels
    subject: Array
    reference: Array
    how: str  # "difference" or "ratio"

    def compare(self, subject: Array, reference: Array) -> Array:
        return np.asarray(subject - reference if self.how == "difference" else subject / reference)

    def __call__(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.compare(values[self.subject], values[self.reference])

    def units(self, units: Units) -> Units:
        return replace(
            units,
            with_value=units.with_value[self.subject] + units.with_value[self.reference],
            drawn=units.drawn[self.subject] + units.drawn[self.reference],
            by_group=False,
            in_smaller_side=np.minimum(units.fewest[self.subject], units.fewest[self.reference]),
        )

    def traits(self, traits: Traits, dist: Distribution) -> Traits:
        subject = traits.take(self.subject)
        reference = traits.take(self.reference)
        are_proportions = subject.is_proportion & reference.is_proportion & (traits.how is None)
        return Traits(
            is_smooth=subject.is_smooth & reference.is_smooth,
            share=subject.share,
            trials=np.where(are_proportions, subject.trials, np.nan),
            reference_share=reference.share,
            reference_trials=reference.trials,
            freedom=np.fmin(subject.freedom, reference.freedom),
            model_bias=self._model_bias(traits, dist),
            how=self.how,
        )

    def influence(self, influence: Influence, whole: Array) -> Influence:
        """A contrast has an entry for each deletion that moves either of its two sides."""
        count = len(influence.deletions.removed)
        sides = [influence.take(self.subject), influence.take(self.reference)]
        keys = [_segments.owners(side.bounds) * count + side.deletion for side in sides]
        merged = np.sort(np.concatenate(keys), kind="stable")  # quick, as each half is sorted
        merged = merged[np.diff(merged, prepend=-1) > 0]
        output, deletion = np.divmod(merged, count)
        values = [whole[self.subject][output], whole[self.reference][output]]
        present = None if influence.present is None else np.zeros(len(merged))
        for side, side_keys, side_values in zip(sides, keys, values, strict=True):
            entries = np.searchsorted(merged, side_keys)
            side_values[entries] = side.values
            if present is not None and side.present is not None:
                present[entries] = np.maximum(present[entries], side.present)
        bounds = np.searchsorted(output, np.arange(len(self.subject) + 1))
        with np.errstate(all="ignore"):
            return Influence(self.compare(*values), deletion, bounds, influence.deletions, present)
