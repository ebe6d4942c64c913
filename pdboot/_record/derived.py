"""New records from old: transforms and contrasts."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdboot import _checks, _memory, _numbers
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence
from pdboot._labels import outputs
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._record.mappings import Contrasts, Mapping
from pdboot._record.record import Record
from pdboot._types import Array
from pdboot._warnings import warn


def mapped(record: Record, mapping: Mapping, title: str, no_effect: float = 0) -> Record:
    _memory.check_replicates(mapping.labels.size, record.B)
    estimate = mapping(record.dist.estimate[:, None])[:, 0]
    replicates = mapping(record.dist.replicates)
    replicates[np.isnan(estimate)] = np.nan
    probabilities = record.dist.probabilities
    if probabilities is not None:
        probabilities = np.broadcast_to(probabilities[0], replicates.shape)
    return replace(
        record,
        labels=mapping.labels,
        dist=Distribution(estimate, replicates, probabilities),
        rules=record.rules.for_functions(),
        provenance=replace(record.provenance, title=title),
        units=mapping.units(record.units),
        no_effect=no_effect,
        curve=None,
        evidence=_mapped_evidence(record, mapping),
    )


def _mapped_evidence(record: Record, mapping: Mapping) -> Evidence:
    """The jackknives of a stored record. Standard errors do not carry over to a function."""
    evidence = record.evidence
    influence, neighbours = (
        None if each is None else mapping.influence(each, record.dist.estimate)
        for each in (evidence.influence, evidence.neighbours)
    )
    with np.errstate(all="ignore"):
        traits = evidence.traits and mapping.traits(evidence.traits, record.dist)
    return Evidence(
        influence, neighbours, unit_names=evidence.unit_names, traits=traits, blocks=evidence.blocks
    )


def contrasts(labels: OutputLabels, reference: Any, how: str) -> Contrasts:
    """Compares each group with the group `reference`."""
    base = _find_group(labels, reference)
    others = [group for group in range(len(labels.layouts)) if group != base]
    subject = np.flatnonzero(labels.group_of_output != base)
    counterparts = np.concatenate([_counterparts(labels, group, base) for group in others])
    kinds = [labels.kinds[output] for output in subject] if labels.kinds else []
    if how == "ratio" and any(kind not in (None, _numbers.DURATION) for kind in kinds):
        raise TypeError('Points in time have no ratio. Use how="difference".')
    kinds = [None if kind is None or how == "ratio" else _numbers.DURATION for kind in kinds]
    layouts = [labels.layouts[group] for group in others]
    assert labels.groups is not None
    compared = labels_of(labels.groups.delete(base), layouts, kinds)
    return Contrasts(compared, subject, counterparts, how)


def _find_group(labels: OutputLabels, reference: Any) -> int:
    groups = labels.groups
    if groups is None or len(groups) < 2:
        raise ValueError(
            "contrast() compares groups, and this result has fewer than two. "
            "Use groupby(...).boot(), or transform() for outputs."
        )
    names = groups.tolist()
    try:
        place = names.index(reference) if reference in names else groups.get_loc(reference)
    except (KeyError, TypeError):
        place = None
    if not isinstance(place, int | np.integer):
        raise _checks.unknown_name("reference", reference, names)
    return int(place)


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
