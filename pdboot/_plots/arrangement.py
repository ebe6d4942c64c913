"""Chooses the kind of plot, and gives each level of the labels its place in it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdboot._plots.levels import Level, Part, find, levels_of, split
from pdboot._plots.request import Request
from pdboot._record.record import Record
from pdboot._types import Array
from pdboot._warnings import listing

MOST_PANELS = 24
MOST_COLOURS = 20
_MOST_OVERLAID = 10
_OVERLAID = ("hist", "qq", "influence", "convergence")
_SCALE_RATIO = 10  # between the sizes of quantities that get a panel each
_FEWEST_ON_A_LINE = 3
_EASTWARD = ("lon", "longitude", "x")


@dataclass(frozen=True, eq=False)
class Arrangement:
    kind: str
    along: list[Level]  # a forest's rows, a line's x, or a map's y and x
    hue: list[Level]
    col: list[Level]
    panels: list[Part]
    shares_scale: bool  # whether all panels show values on one scale


def arrange(record: Record, request: Request) -> Arrangement:
    levels = levels_of(record.labels)
    hue = [] if request.hue is None else [find(levels, "hue", request.hue)]
    col = [] if request.col is None else [find(levels, "col", request.col)]
    if hue and hue == col:
        raise ValueError(f"hue={request.hue!r} and col={request.col!r} are one level. Drop one.")
    free = [level for level in levels if level not in hue + col]
    if request.ax is None:
        col += _of_different_scales(record, free, col)
        free = [level for level in free if level not in col]

    kind = request.kind or _default_kind(record, request, free, col)
    if kind == "map":
        along = _map_levels(record, request, free)
        col += [level for level in free if level not in along and len(level.labels) > 1]
    elif kind == "line":
        along, others = _line_levels(record, free)
        if request.ax is None and len(hue + others) > 1:  # colours tell one level apart best
            col += [level for level in others if hue or level.is_quantity]
        hue += [level for level in others if level not in col]
    elif kind == "forest":
        along = free
    else:
        along = []
        hue = hue or free

    panels = split(col, np.arange(record.labels.size))
    _check_kind(record, kind, panels)
    has_quantities = any(level.is_quantity for level in col)
    shares_scale = not has_quantities and not _scales_differ(record, panels)
    return Arrangement(kind, along, hue, col, panels, shares_scale)


def _count(record: Record, levels: list[Level]) -> int:
    """How many combinations of these levels' labels occur."""
    return len(split(levels, np.arange(record.labels.size)))


def _of_different_scales(record: Record, free: list[Level], col: list[Level]) -> list[Level]:
    outputs = np.arange(record.labels.size)
    quantities = [level for level in free if level.is_quantity]
    levels = [level for level in quantities if _scales_differ(record, split([level], outputs))]
    return levels if _count(record, col + levels) <= MOST_PANELS else []


def _scales_differ(record: Record, parts: list[Part]) -> bool:
    kinds = record.labels.kinds
    if kinds and len({kinds[part.outputs[0]] for part in parts}) > 1:
        return True
    reach: Array = np.abs(record.dist.estimate) + 2 * np.nan_to_num(record.dist.se, posinf=0)
    sizes = np.array([np.fmax.reduce(reach[part.outputs]) for part in parts])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return bool(sizes.size and sizes.max() > _SCALE_RATIO * sizes.min())


def _default_kind(record: Record, request: Request, free: list[Level], col: list[Level]) -> str:
    if record.labels.size == 1:
        return "hist"
    if record.curve:
        return "line"
    dimensions = [level for level in free if not level.is_group and _is_run(level, 2)]
    if record.labels.is_grid and len(dimensions) >= 2 and request.hue is None:
        others = [level for level in free if level not in dimensions[-2:]]
        fits = request.ax is None or _count(record, col + others) == 1
        if fits and not _has_dates(record):
            return "map"
    if any(_is_run(level, _FEWEST_ON_A_LINE) for level in free):
        others = _line_levels(record, free)[1]
        if _count(record, others) <= MOST_COLOURS:
            return "line"
    return "forest"


def _is_run(level: Level, fewest: int) -> bool:
    return level.is_ordered and len(level.labels) >= fewest


def _has_dates(record: Record) -> bool:
    return any(kind is not None and kind.kind == "M" for kind in record.labels.kinds)


def _line_levels(record: Record, free: list[Level]) -> tuple[list[Level], list[Level]]:
    """The level along x, and those that tell lines apart."""
    if record.curve:
        x = Level.of(pd.Index(record.curve.x, name=record.curve.x_name))
        return [x], [level for level in free if level.is_group]
    if not free:
        raise ValueError(
            'kind="line" needs a level of labels to put along x, besides any hue and col. '
            'Group the data, or use kind="forest".'
        )
    x = max(free, key=lambda level: (_is_run(level, 2), len(level.labels)))
    return [x], [level for level in free if level is not x and len(level.labels) > 1]


def _map_levels(record: Record, request: Request, free: list[Level]) -> list[Level]:
    """The levels along y and x."""
    if len(free) < 2:
        raise ValueError(
            f'kind="map" needs two dimensions besides any col, and this result has {len(free)}. '
            'Use kind="line" or "forest".'
        )
    if _has_dates(record):
        raise ValueError('kind="map" cannot colour by dates. Subtract a date with transform().')
    ranked = sorted(
        free, key=lambda level: (len(level.labels) > 1, not level.is_group, level.is_ordered)
    )
    others = [level.name for level in ranked[:-2] if len(level.labels) > 1]
    if others and request.ax is not None:
        raise ValueError(
            f"A map needs a panel for each label of {listing(others)}, but ax is one. "
            "Leave out ax, or select one label."
        )
    along = [level for level in free if level in ranked[-2:]]
    return along[::-1] if str(along[0].name).lower() in _EASTWARD else along


def _check_kind(record: Record, kind: str, panels: list[Part]) -> None:
    size = max(len(panel.outputs) for panel in panels)
    if kind in _OVERLAID and size > _MOST_OVERLAID:
        raise ValueError(
            f"kind={kind!r} draws at most {_MOST_OVERLAID} outputs in a panel, not {size:,}. "
            'Use kind="forest" or col=, or select some.'
        )
    if kind == "influence" and not record.rules.draws_units:
        raise ValueError(
            f'kind="influence" needs rows or clusters drawn with replacement, not '
            f'{record.provenance.scheme}. Use kind="hist" or "qq".'
        )
    if kind == "convergence" and record.is_exact:
        raise ValueError('An enumeration has nothing to converge to. Use kind="hist".')
