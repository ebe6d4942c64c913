"""Contrasts: outputs compared in pairs."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pdboot import _numbers, _segments
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._intervals.traits import Traits
from pdboot._labels import outputs, picking
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.picking import NOTHING
from pdboot._record.mappings import Mapping
from pdboot._record.record import MIXED, Record, Units
from pdboot._types import Array
from pdboot._warnings import warn

# For each way to compare: its sign in a label, its words in a title, and its value for no effect.
WAYS = {
    "difference": ("-", "difference from", 0),
    "ratio": ("/", "ratio to", 1),
    "lift": ("/", "lift over", 0),
}


@dataclass(frozen=True, eq=False)
class Contrasts(Mapping):
    """Output k compares the outputs `subject[k]` and `reference[k]`."""

    labels: OutputLabels
    subject: Array
    reference: Array
    how: str
    # For each output, the group that both of its sides read, or `MIXED`.
    sources: Array
    are_independent: Array  # whether its sides read different groups

    def compare(self, subject: Array, reference: Array) -> Array:
        if self.how == "difference":
            return np.asarray(subject - reference)
        return np.asarray(subject / reference - (self.how == "lift"))

    def __call__(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            compared = self.compare(values[self.subject], values[self.reference])
        compared[(self.subject == NOTHING) | (self.reference == NOTHING)] = np.nan
        return compared

    def units(self, units: Units) -> Units:
        def of_both(counts: Array) -> Array:
            sides = counts[self.subject], counts[self.reference]
            return np.where(self.are_independent, np.add(*sides), np.maximum(*sides))

        return replace(
            units,
            with_value=of_both(units.with_value),
            drawn=of_both(units.drawn),
            by_group=False,
            in_smaller_side=np.minimum(units.fewest[self.subject], units.fewest[self.reference]),
            sources=self.sources,
        )

    def traits(self, traits: Traits, dist: Distribution) -> Traits:
        subject = traits.take(self.subject)
        reference = traits.take(self.reference)
        joint = replace(
            super().traits(traits, dist),
            is_smooth=subject.is_smooth & reference.is_smooth,
            freedom=np.fmin(subject.freedom, reference.freedom),
            has_fixed_part=subject.has_fixed_part | reference.has_fixed_part,
        )
        if traits.how is not None or not self.are_independent.all():
            return joint
        are_alike = reference.is_proportion & (subject.scale == reference.scale)
        return replace(
            joint,
            share=subject.share,
            trials=np.where(are_alike, subject.trials, np.nan),
            scale=subject.scale if self.how == "difference" else joint.scale,
            reference_share=reference.share,
            reference_trials=reference.trials,
            how=self.how,
            are_trials=False,
        )

    def influence(self, influence: Influence, whole: Array) -> Influence:
        """A contrast has an entry for each deletion that moves either of its two sides."""
        count = len(influence.deletions.removed)
        sides = [influence.take(np.maximum(side, 0)) for side in (self.subject, self.reference)]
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


def of(record: Record, reference: Any, how: str, level: Hashable) -> Contrasts:
    labels = record.labels
    base = picking.group_named(labels, reference) if level is None else None
    if base is None:
        found = picking.pairs(labels, reference, level, WAYS[how][0])
        groups, layouts = None, [found.layout]
        subject, counterparts = found.subject, found.reference
    else:
        assert labels.groups is not None
        others = [group for group in range(len(labels.layouts)) if group != base]
        groups, layouts = labels.groups.delete(base), [labels.layouts[group] for group in others]
        subject = np.flatnonzero(labels.group_of_output != base)
        counterparts = np.concatenate([_counterparts(labels, group, base) for group in others])
    compared = labels_of(groups, layouts, _kinds(labels, subject, counterparts, how))
    lacking = (counterparts == NOTHING) & (subject != NOTHING)
    if lacking.any() and not labels.is_grid:
        warn(f"There is no {reference!r} to compare with{compared.naming(lacking)}.")
    first, second = record.sources[subject], record.sources[counterparts]
    are_independent = (first != second) & (first != MIXED) & (second != MIXED)
    sources = np.where(first == second, first, MIXED)
    return Contrasts(compared, subject, counterparts, how, sources, are_independent)


def _kinds(labels: OutputLabels, subject: Array, reference: Array, how: str) -> list[Any]:
    if not labels.kinds:
        return []
    kinds = [labels.kinds[output] for output in subject]
    for kind, output in zip(kinds, reference, strict=True):
        sides = {getattr(each, "kind", None) for each in (kind, labels.kinds[output])}
        if len(sides) > 1 and output != NOTHING:
            raise TypeError(
                "These outputs mix numbers, durations or dates, which cannot be compared. "
                "Select those of one type with .loc."
            )
    if how == "difference":
        return [None if kind is None else _numbers.DURATION for kind in kinds]
    if any(kind not in (None, _numbers.DURATION) for kind in kinds):
        raise TypeError(f'Points in time have no {how}. Use how="difference".')
    return [None] * len(kinds)


def _counterparts(labels: OutputLabels, group: int, base: int) -> Array:
    """For each of a group's outputs, the reference's output of the same label."""
    layout = labels.layouts[group]
    reference = labels.layouts[base]
    numbers = np.arange(*labels.bounds[base : base + 2])
    if layout.form == "grid":
        return numbers
    if layout.resized(reference).any():
        warn(
            "The groups return different numbers of values with no labels, so they are compared "
            f"by position, which may pair unlike things. {outputs.LABEL_THEM}."
        )
    numbered = replace(reference, values=numbers.astype(float), lengths=None)
    places = np.atleast_1d(layout.match(numbered, np.nan))
    if np.isnan(places).any():
        label = layout.labels[int(np.argmax(np.isnan(places)))]
        raise ValueError(
            f"The reference group has no output {label!r} to compare with. "
            "Give every group the same labels."
        )
    return places.astype(np.int64)
