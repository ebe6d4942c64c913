"""The real function on real resamples."""

import copy
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from pdboot import _closures
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.loop import LoopEvaluator
from pdboot._engine.workers import Workers
from pdboot._intervals.traits import Traits
from pdboot._labels import outputs, text
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import Layout
from pdboot._labels.prepared import PreparedData
from pdboot._labels.table import IndexRule
from pdboot._numbers import agree
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._statistics.names import Several, check_takes_weights
from pdboot._statistics.side_effects import Surroundings
from pdboot._types import Array
from pdboot._warnings import silence


class Caller:
    """Calls a statistic on the original data, a group at a time, and remembers the answers."""

    def __init__(
        self, function: Callable[..., Any], prepared: PreparedData, sampler: Sampler
    ) -> None:
        self.function = function
        self.prepared = prepared
        self.sampler = sampler
        self._originals: dict[int, Layout] = {}
        self.has_side_effects = False  # as the first call showed
        # Expanding counts repeats labels, so they are shown only to a statistic that reads them.
        self.expands_counts = sampler.design.frequency is not None and not sampler.has_weights
        self._hides_labels = self.expands_counts
        # Learnt from the calls, as `_originals` is. It cannot be tried up front, because a
        # table of counts may be too large to expand.
        self._failed_without_labels = False
        if sampler.has_weights:
            check_takes_weights(function)

    @property
    def shows_labels(self) -> bool:
        """Whether the statistic sees the original data under its labels, not renumbered."""
        return not self._hides_labels or self._failed_without_labels

    def on(self, resample: Resample, index: IndexRule) -> Any:
        return self.function(*self.prepared.build(resample, index, self.sampler))

    def original(self, group: int) -> Layout:
        if group not in self._originals:
            surroundings = None if self._originals else Surroundings(self.function)
            try:
                layout = outputs.read(self._on_original(group))
            except (TypeError, ValueError) as error:
                self._blame_text(error)
                raise
            self._check(layout)
            self._originals[group] = layout
            if surroundings is not None:
                self.has_side_effects = surroundings.have_changed()
        return self._originals[group]

    def _on_original(self, group: int) -> Any:
        if not self.shows_labels:
            try:
                return self.on(self.sampler.original(group), "fresh")
            except Exception:  # if labels were not the cause, the next call raises again
                self._failed_without_labels = True
        return self.on(self.sampler.original(group), "own")

    def _check(self, layout: Layout) -> None:
        layout.check_unique()
        kept = [
            dim
            for dim in self.prepared.table.dims
            if layout.form == "grid" and dim in layout.grid.dims
        ]
        if kept:
            raise ValueError(
                f"The statistic must reduce the resampled dimension {kept[0]!r}, but its result "
                f"still has it. Reduce it, as in lambda d: d.mean({kept[0]!r})."
            )

    def _blame_text(self, error: Exception) -> None:
        """Raise the error with its likely cause, if the statistic uses numbers held as text."""
        table = self.prepared.table
        words = _closures.words_in(self.function)
        used = {
            name: values
            for name, values in table.dtypes().items()
            if table.is_single or name in words
        }
        hints = text.doubts(used)
        if hints and type(error) in (TypeError, ValueError):
            raise type(error)(f"{str(error)[:200]}\n" + "\n".join(hints.values())) from error

    def needs_index(self, groups: list[int]) -> bool:
        """Whether renumbering the data changes the estimate of any of these groups."""
        if self.sampler.keeps_axis or not self.shows_labels:
            return False
        if self.prepared.groups is None and self.prepared.table.is_numbered():
            return False
        for group in groups:
            if not self.repeats(group, "fresh"):
                return self.repeats(group, "own")  # a random statistic repeats neither way
        return False

    def repeats(self, group: int, index: IndexRule) -> bool:
        """Whether another call on the original data gives the same estimate."""
        first = self.original(group)
        try:
            with silence():
                again = self.on(self.sampler.original(group), index)
                return agree(first.match(again, np.nan), first.values)
        except Exception:
            return False

    def fresh(self, function: Callable[..., Any]) -> "Caller":
        """The caller of another function, on the same data under the same labels."""
        other = copy.copy(self)
        other.function = function
        other._originals = {}
        return other

    def with_own_labels(self) -> "Caller":
        """The caller that shows the data's own labels, even where counts repeat them."""
        if self.shows_labels:
            return self
        labelled = self.fresh(self.function)
        labelled._hides_labels = False
        return labelled

    def keeping_ids(self) -> "Caller":
        """The caller whose resamples give every copy of a cluster the same id."""
        keeping = copy.copy(self)
        keeping.prepared = replace(self.prepared, copies_keep_ids=True)
        return keeping


class MixedCaller(Caller):
    """Calls several statistics that need different views of a resample, one view for each."""

    def __init__(self, whole: Caller, parts: dict[Hashable, tuple[Caller, bool]]) -> None:
        """`parts` gives each statistic's caller, and whether labels travel for it."""
        super().__init__(whole.function, whole.prepared, whole.sampler)
        self._parts = parts

    def on(self, resample: Resample, index: IndexRule) -> Any:
        returned = outputs.Combined()
        for key, function in cast("Several", self.function).parts.items():
            caller, travels = self._parts[key]
            rule = index  # an array for blocks, which keep the time axis
            if isinstance(index, str):
                rule = "own" if travels else "fresh"
            returned[key] = function(*caller.prepared.build(resample, rule, self.sampler))
        return returned


class StatisticLoop(LoopEvaluator):
    """The loop engine for a user's function."""

    def __init__(
        self,
        caller: Caller,
        labels: OutputLabels,
        estimate: Array,
        travels: bool,
        fill: float,
        workers: Workers,
        *,
        note: str | None = None,
        smoothness: Callable[[], bool] | None = None,
        read_traits: Callable[[Evaluator], Traits] | None = None,
        witness: Caller | None = None,
    ) -> None:
        self._caller = caller
        self._layouts = labels.layouts
        self._fill = fill
        self._as_it_was = _closures.snapshot(caller.function)
        self.estimate = estimate
        self.group_of_output = labels.group_of_output
        self.travels = travels  # labels go with their rows into a resample
        self.workers = workers
        self.note = note
        # Tells whether the statistic is free of quantiles, without regard to the engine.
        self._smoothness = smoothness
        self._read_traits = read_traits
        self.witness = witness or caller  # holds the estimates that `later` checks against

    def is_smooth(self) -> bool:
        return self._smoothness is not None and self._smoothness()

    def traits(self) -> Traits:
        if self._read_traits is None:
            return Traits.unknown(len(self.estimate))
        return self._read_traits(self)

    def _index_rule(self, group: int) -> IndexRule:
        sampler = self._caller.sampler
        if sampler.keeps_axis:
            return sampler.design.rows_of(group)
        return "own" if self.travels else "fresh"

    def resamples(self, sampler: Sampler, numbers: Array, group: int) -> Iterator[Resample]:
        drawn = sampler.resamples(numbers, group)
        rule = self._index_rule(group)
        renumbered = isinstance(rule, str) and rule == "fresh"
        return self._caller.prepared.table.prebuilt(drawn) if renumbered else drawn

    def _returned(self, resample: Resample, group: int) -> Any:
        return self._caller.on(resample, self._index_rule(group))

    def call(self, resample: Resample, group: int) -> Array | float:
        return self._layouts[group].match(self._returned(resample, group), self._fill)

    def cause(self, resample: Resample, group: int, output: int) -> str:
        returned = self._returned(resample, group)
        layout = self._layouts[group]
        if np.isnan(self._fill):
            layout.check_length(returned, output)
        if np.isnan(np.atleast_1d(layout.match(returned, 0.0))[output]):
            return "the statistic gave NaN"
        return (
            "a resample lacked that label. To keep every group of rows in each resample, use "
            "strata=; to give absent labels a value, as for value_counts, use run(..., "
            "fill_value=0)"
        )

    def later(self) -> Evaluator:
        return self._checked

    @cached_property
    def _checked(self) -> "StatisticLoop":
        """A copy that uses the function as it was, if that still gives the estimate.

        Its variables were bound when it ran, so only a change inside one can trip this.
        """
        group = int(np.flatnonzero(self.witness.sampler.design.group_observations)[0])
        then = self.witness.original(group)
        again = self.witness.fresh(self._as_it_was)
        with silence():
            now = again.original(group)
        same = now.values.shape == then.values.shape and agree(now.values, then.values)
        if not same and again.repeats(group, "own"):
            raise ValueError(
                f"The statistic gave {then.values[:3]} when it was run, but now gives "
                f"{now.values[:3]}: something that it reads has changed. Run it again."
            )
        checked = copy.copy(self)
        checked._caller = self._caller.fresh(self._as_it_was)
        return checked

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_checked"}
