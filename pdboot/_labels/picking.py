"""Picks and pairs outputs by their labels.

Each output's number is put in its place in the estimate. pandas or xarray then select among
those, and so labels mean here just what they mean there.
"""

import itertools
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _checks
from pdboot._labels import outputs
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import Layout
from pdboot._types import Array, Labelled

NOTHING = -1  # in place of the number of an output that does not exist


class _NoReference:
    """None is a label like any other, so it cannot stand for leaving one out."""

    def __repr__(self) -> str:
        return "<every pair>"

    def __reduce__(self) -> str:
        return "EVERY_PAIR"


EVERY_PAIR: Any = _NoReference()


def numbered(labels: OutputLabels) -> Labelled:
    return labels.wrap(np.arange(labels.size, dtype=float), "plain")


def _numbers(layout: Layout) -> Array:
    return np.where(np.isnan(layout.values), NOTHING, layout.values).astype(np.int64)


def select(labels: OutputLabels, key: Any) -> tuple[Layout, Array]:
    """The layout of ``estimate.loc[key]``, and the output in each of its places."""
    every = numbered(labels)
    if labels.is_scalar:
        raise TypeError("This result has one output, with no label to select by. Leave out .loc.")
    layout = outputs.read(_located(every, key, lambda: levels_of(labels)))
    if layout.form != "grid" and np.isnan(layout.values).any():  # the gaps of a ragged frame
        kept = np.flatnonzero(~np.isnan(layout.values))
        rest = [layout.labels[place] for place in kept]
        layout = replace(layout, values=layout.values[kept], labels=rest)
    if not len(layout.values):
        raise KeyError(f"loc: {key!r} selects no output. See result.estimate for the labels.")
    if layout.form != "grid":
        layout.check_unique()
    return layout, _numbers(layout)


def check_key(grid: Labelled, key: Any) -> None:
    _located(grid, key, lambda: levels_of_grid(grid))


def _located(
    values: Labelled, key: Any, levels: Callable[[], list[tuple[Hashable, pd.Index]]]
) -> Any:
    try:
        return values.loc[key]
    except (KeyError, ValueError) as error:
        raise _unknown_part(levels(), key) or error from None


def _unknown_part(levels: list[tuple[Hashable, pd.Index]], key: Any) -> KeyError | None:
    """Names the first part of a key that no level has."""
    names = [name for name, _ in levels]
    for dim in key if isinstance(key, dict) else ():
        if dim not in names:
            return _checks.unknown_name("loc", dim, names)
    known = [label for _, level in levels for label in level.tolist()]
    for part in _parts(key):
        holders = [name for name, level in levels if place_of(part, level) is not None]
        if not holders:
            return _checks.unknown_name("loc", part, known)
        if part is key and len(levels) > 1:
            return KeyError(
                f"loc: {key!r} is a label of an inner level, not of the outermost. "
                f"Select it as in estimate.loc, such as with .loc[:, {key!r}]."
            )
    return None


def _parts(key: Any) -> list[Any]:
    if isinstance(key, dict):
        key = list(key.values())
    if isinstance(key, tuple | list | pd.Index | np.ndarray):
        return [part for each in key for part in _parts(each)]
    return [] if isinstance(key, slice) or callable(key) else [key]


def levels_of(labels: OutputLabels) -> list[tuple[Hashable, pd.Index]]:
    """The name and the distinct labels of each level or dimension, outermost first."""
    if labels.is_scalar:
        return []
    if not labels.is_grid:
        index = labels.index
        return [(name, index.get_level_values(i).unique()) for i, name in enumerate(index.names)]
    return levels_of_grid(numbered(labels))


def levels_of_grid(grid: Labelled) -> list[tuple[Hashable, pd.Index]]:
    levels = [(dim, grid.get_index(dim)) for dim in grid.dims]
    return [*levels, ("variable", pd.Index(list(grid)))] if isinstance(grid, xr.Dataset) else levels


def place_of(label: Any, index: pd.Index) -> int | None:
    names = index.tolist()
    try:
        place = names.index(label) if label in names else index.get_loc(label)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        return None
    if isinstance(place, int | np.integer):
        return int(place)
    found = np.arange(len(index))[place]  # date text gives a slice
    return int(found[0]) if len(found) == 1 else None


def group_named(labels: OutputLabels, reference: Any) -> int | None:
    """The group whose whole label `reference` is."""
    groups = labels.groups
    if groups is None or len(groups) < 2 or reference is EVERY_PAIR:
        return None
    is_partial = groups.nlevels > 1 and not isinstance(reference, tuple)
    return None if is_partial else place_of(reference, groups)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Place k of the layout compares the outputs `subject[k]` and `reference[k]`."""

    layout: Layout
    subject: Array
    reference: Array


def pairs(labels: OutputLabels, reference: Any, level: Hashable, sign: str) -> Pairs:
    """Along one level: each label with `reference`, or every pair, named with `sign`."""
    levels = levels_of(labels)
    position = find_level(levels, reference, level)
    name, index = levels[position]
    if len(index) < 2:
        raise ValueError(
            f"contrast() compares labels, and level {name or position!r} has fewer than two. "
            "Name another with level=."
        )
    if reference is EVERY_PAIR:
        earlier, later = np.array(list(itertools.combinations(range(len(index)), 2))).T
        words = index.to_flat_index().astype(str)
        titles = pd.Index(
            [f"{words[b]} {sign} {words[a]}" for a, b in zip(earlier, later, strict=True)]
        )
    else:
        base = place_of(reference, index)
        if base is None:
            raise _checks.unknown_name("reference", reference, index.tolist())
        later = np.delete(np.arange(len(index)), base)
        earlier = np.full(len(later), base)
        titles = index[later]
    if labels.is_grid:
        return _along_dimension(numbered(labels), name, later, earlier, titles)
    found = _along_level(labels, position, index, later, earlier, titles)
    return found if reference is not EVERY_PAIR else _complete(found)


def find_level(levels: list[tuple[Hashable, pd.Index]], reference: Any, level: Hashable) -> int:
    names = [name for name, _ in levels]
    if level is not None:
        if level in names:
            return names.index(level)
        if isinstance(level, int) and -len(names) <= level < len(names):
            return level % len(names)
        raise _checks.unknown_name("level", level, [name for name in names if name is not None])
    several = [position for position, (_, index) in enumerate(levels) if len(index) > 1]
    if not several:
        raise ValueError(
            "contrast() compares groups or outputs, and this result has fewer than two. "
            "Use groupby(...).boot(), or a statistic that returns several values."
        )
    # 1 equals True, so a level of the reference's own type goes first.
    is_truth = isinstance(reference, bool | np.bool_)
    if reference is not EVERY_PAIR:
        several.sort(
            key=lambda position: (levels[position][1].inferred_type == "boolean") != is_truth
        )
    for position in several:
        if reference is EVERY_PAIR or place_of(reference, levels[position][1]) is not None:
            return position
    if isinstance(reference, tuple) and len(reference) <= len(levels):
        raise KeyError(
            f"reference: {reference!r} is not a label of one level. A tuple can name only a whole "
            "group of groupby(...).boot, so take the contrast before loc or transform. "
            "Or give one label, to compare along its level."
        )
    known = [label for position in several for label in levels[position][1].tolist()]
    raise _checks.unknown_name("reference", reference, known)


def _along_dimension(
    grid: Labelled, dim: Hashable, later: Array, earlier: Array, titles: pd.Index
) -> Pairs:
    if isinstance(grid, xr.Dataset) and dim not in grid.dims:
        grid = grid.to_dataarray(dim)
    elif isinstance(grid, xr.Dataset):
        grid = grid[[name for name, values in grid.items() if dim in values.dims]]
    grid = grid.drop_vars([name for name, coord in grid.coords.items() if dim in coord.dims])
    subject, reference = (
        outputs.read(grid.isel({dim: places}).assign_coords({dim: titles.to_numpy()}))
        for places in (later, earlier)
    )
    return Pairs(subject, _numbers(subject), _numbers(reference))


def _along_level(
    labels: OutputLabels,
    position: int,
    level: pd.Index,
    later: Array,
    earlier: Array,
    titles: pd.Index,
) -> Pairs:
    index = labels.index
    codes = level.get_indexer(index.get_level_values(position)).tolist()
    tuples = index.tolist() if index.nlevels > 1 else [(label,) for label in index.tolist()]
    # By the labels before the level, then its own, then those after it.
    found: dict[Any, dict[int, dict[Any, int]]] = {}
    for output, (label, code) in enumerate(
        zip(map(outputs.comparable, tuples), codes, strict=True)
    ):
        found.setdefault(label[:position], {}).setdefault(code, {})[label[position + 1 :]] = output
    names, subject, reference = [], [], []
    for by_code in found.values():
        for b, a, title in zip(later, earlier, titles.tolist(), strict=True):
            for rest, output in by_code.get(b, {}).items():
                names.append((*tuples[output][:position], title, *tuples[output][position + 1 :]))
                subject.append(output)
                reference.append(by_code.get(a, {}).get(rest, NOTHING))
    first = labels.layouts[0]
    form = first.form if first.form == "frame" else "series"
    layout = Layout(
        form, np.zeros(len(names)), None, names, tuple(index.names), first.column_levels
    )
    return Pairs(layout, np.array(subject, np.int64), np.array(reference, np.int64))


def _complete(found: Pairs) -> Pairs:
    """Only the pairs that have both sides."""
    kept = np.flatnonzero(found.reference != NOTHING)
    if not len(kept):
        raise ValueError(
            "No two outputs differ in that level alone, so there is no pair. "
            "Name another with level=."
        )
    names = [found.layout.labels[place] for place in kept]
    layout = replace(found.layout, values=np.zeros(len(kept)), labels=names)
    return Pairs(layout, found.subject[kept], found.reference[kept])
