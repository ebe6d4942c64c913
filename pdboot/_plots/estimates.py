"""Plots of estimates with their intervals: the forest and the line."""

from typing import Any

import numpy as np
import pandas as pd

from pdboot._plots import figure
from pdboot._plots.canvas import closed
from pdboot._plots.levels import split, title_of
from pdboot._plots.panel import Panel
from pdboot._plots.text import text
from pdboot._types import Array

_MOST_MARKED = 30  # points of a line that each get a marker
_DODGE = 0.7  # of a row, over which its hues are spread


def forest(panel: Panel) -> None:
    canvas = panel.canvas
    scene = panel.scene
    along = scene.arrangement.along
    estimate = scene.record.dist.estimate
    rows = split(along, panel.outputs)
    row_of = np.zeros(len(estimate))
    for number, row in enumerate(rows):
        row_of[row.outputs] = number
    ends = scene.limits.copy()
    ends[:, panel.outputs] = closed(ends[:, panel.outputs], estimate[panel.outputs])

    panel.mark_neutral(canvas.ax.axvline)
    series = list(panel.series())
    size = 5 if len(rows) <= figure.MOST_ROWS else 2
    dots = {"marker": "o", "linestyle": "", "markersize": size}
    bars = []
    for number, (outputs, colour, name) in enumerate(series):
        places = row_of[outputs] + _DODGE * ((number + 0.5) / len(series) - 0.5)
        ink = canvas.styled(color=colour)["color"]
        is_open = np.isinf(scene.limits[:, outputs])
        bars.append(canvas.intervals(places, ends[:, outputs], is_open, ink))
        points = canvas.on_axis(estimate[outputs])
        canvas.plot(points, places, name or "estimate", color=colour if name else "k", **dots)
    canvas.name(bars[0], scene.interval_name)
    canvas.name_rows([row.name for row in rows], title_of(along))
    panel.mark_no_effect(canvas.ax.axvline)


def line(panel: Panel) -> None:
    canvas = panel.canvas
    scene = panel.scene
    level = scene.arrangement.along[0]
    x = level.axis.places[level.codes]
    unplaced = np.count_nonzero(pd.isna(x[panel.outputs]))
    if unplaced:
        canvas.notes.append(f"Estimates left out for a missing label: {unplaced:,}.")

    shades: dict[str | None, Any] = {}
    for outputs, colour, name in panel.series():
        outputs = outputs[~pd.isna(x[outputs])]
        outputs = outputs[np.argsort(x[outputs], kind="stable")]
        ink = _estimates(panel, x, outputs, colour, name)
        shades.setdefault(scene.interval_name, _shade(panel, x, outputs, scene.limits, ink, 0.25))
        if scene.band is not None:
            shade = _shade(panel, x, outputs, scene.band, ink, 0.12)
            shades.setdefault(f"{scene.percent} simultaneous band", shade)
    for label, shade in shades.items():
        canvas.name(shade, label)
    figure.label_axis(canvas.ax.xaxis, level.axis)
    canvas.ax.set_ylabel(canvas.title)
    panel.mark_no_effect(canvas.ax.axhline)


def _estimates(panel: Panel, x: Array, outputs: Array, colour: Any, name: str) -> Any:
    """Draw one line, and return its colour."""
    record = panel.scene.record
    estimate = record.dist.estimate[outputs]
    style: dict[str, Any] = {"color": colour, "markersize": 3.5}
    if not record.curve and len(outputs) <= _MOST_MARKED:
        style["marker"] = "o"
    elif (is_alone := _alone(np.isfinite(estimate))).any() and "marker" not in panel.canvas.style:
        style |= {"marker": "o", "markevery": is_alone.tolist()}
    label = name or (text(record.provenance.title) if record.curve else "estimate")
    return panel.canvas.plot(x[outputs], panel.canvas.on_axis(estimate), label, **style).get_color()


def _shade(panel: Panel, x: Array, outputs: Array, limits: Array, colour: Any, alpha: float) -> Any:
    canvas = panel.canvas
    if np.isinf(limits[:, outputs]).any():
        canvas.notes.append("Infinite limits are cut off.")
    ends = closed(limits[:, outputs], panel.scene.record.dist.estimate[outputs])
    is_known = ~(np.isnan(ends[0]) | np.isnan(ends[1]))
    lower, upper = canvas.on_axis(ends)
    places = x[outputs]
    is_alone = _alone(is_known)
    if is_alone.any():  # a band of one point has no width
        bars = (places[is_alone], lower[is_alone], upper[is_alone])
        canvas.ax.vlines(*bars, color=colour, alpha=alpha, linewidth=3)
    style = {"color": colour, "alpha": alpha, "linewidth": 0}
    return canvas.ax.fill_between(places, lower, upper, where=is_known, **style)


def _alone(is_known: Array) -> Array:
    """Which known points have no known neighbour to be joined to."""
    padded = np.pad(is_known, 1)
    return np.asarray(is_known & ~padded[:-2] & ~padded[2:])
