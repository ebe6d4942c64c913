"""New records from old: functions of the outputs, and selections."""

from dataclasses import replace
from typing import Any

import numpy as np

from pdboot import _memory
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.evidence import Evidence
from pdboot._labels import picking
from pdboot._labels.grid_labels import labels_of
from pdboot._record.mappings import Mapping, Selection
from pdboot._record.record import Record
from pdboot._types import Array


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
        is_contrast=False,
        is_exponential=False,
        curve=None,
        evidence=_mapped_evidence(record, mapping),
    )


def are_exponentials(after: Array, before: Array) -> bool:
    # In single precision, because two ways to compute exp may differ in the last digit.
    with np.errstate(all="ignore"):
        known = after[np.isfinite(after)].astype(np.float32)
        exponentials = np.exp(before[np.abs(before) < 50]).astype(np.float32)
    return known.size > 0 and bool(np.isin(known, exponentials).all())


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


def selection(record: Record, key: Any) -> Selection:
    """The outputs in ``estimate.loc[key]``."""
    layout, numbers = picking.select(record.labels, _called(key, record))
    chosen = np.maximum(numbers, 0)
    is_empty = numbers == picking.NOTHING
    kinds = [record.labels.kinds[output] for output in chosen] if record.labels.kinds else []
    layout = replace(layout, values=np.where(is_empty, np.nan, record.dist.estimate[chosen]))
    return Selection(labels_of(None, [layout], kinds), chosen, is_empty, record.sources[chosen])


def _called(key: Any, record: Record) -> Any:
    """pandas calls a function in a key on the object, which here must be the estimate."""
    if isinstance(key, tuple):
        return tuple(_called(part, record) for part in key)
    return key(record.labels.wrap(record.dist.estimate)) if callable(key) else key


def selected(record: Record, selection: Selection) -> Record:
    chosen = selection.outputs
    dist = replace(
        record.dist.take(chosen),
        estimate=selection(record.dist.estimate[:, None])[:, 0],
        replicates=selection(record.dist.replicates),
    )
    title = record.provenance.title
    if selection.labels.is_scalar:  # its label would otherwise be lost
        title = f"{title} for {record.labels.name(int(chosen[0]))!r}"
    curve = None if selection.labels.is_scalar else record.curve
    is_one_curve = np.ptp(selection.sources) == 0
    return replace(
        record,
        labels=selection.labels,
        dist=dist,
        provenance=replace(record.provenance, title=title),
        units=selection.units(record.units),
        not_joint=record.not_joint if len(chosen) > 1 else None,
        curve=replace(curve, x=curve.x[chosen]) if curve and is_one_curve else None,
        evidence=record.evidence.take(chosen),
    )
