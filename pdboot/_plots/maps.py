"""The estimate over two dimensions, stippled where the interval leaves out the null."""

from typing import Any

import numpy as np
import pandas as pd

from pdboot._plots import figure
from pdboot._plots.levels import Level
from pdboot._plots.panel import Panel
from pdboot._types import Array


def draw_map(panel: Panel) -> None:
    canvas = panel.canvas
    ax = canvas.ax
    y_level, x_level = panel.scene.arrangement.along
    y = y_level.axis.places[y_level.codes]
    x = x_level.axis.places[x_level.codes]
    outputs = panel.outputs[~(pd.isna(x) | pd.isna(y))[panel.outputs]]
    if len(outputs) < len(panel.outputs):
        canvas.notes.append(
            f"Cells left out for a missing label: {len(panel.outputs) - len(outputs):,}."
        )

    ys = _sorted_places(y_level)
    xs = _sorted_places(x_level)
    cells = np.full((len(ys), len(xs)), np.nan)
    estimate = canvas.on_axis(panel.scene.record.dist.estimate)
    cells[np.searchsorted(ys, y[outputs]), np.searchsorted(xs, x[outputs])] = estimate[outputs]
    style = {"shading": "nearest"} | _colours(panel, estimate) | canvas.style
    mesh = ax.pcolormesh(xs, ys, cells, **style)
    ax.figure.colorbar(mesh, ax=ax, label=canvas.style.get("label", canvas.title))
    if panel.scene.options is not None:
        _stipple(panel, x, y, outputs, cells.shape)
    figure.label_axis(ax.xaxis, x_level.axis)
    figure.label_axis(ax.yaxis, y_level.axis)


def _sorted_places(level: Level) -> Array:
    places = level.axis.places
    return np.unique(places[~pd.isna(places)])


def _colours(panel: Panel, estimate: Array) -> dict[str, Any]:
    """Colours that diverge from the null if the estimates lie on both sides of it."""
    scene = panel.scene
    style = panel.canvas.style
    values = estimate if scene.arrangement.shares_scale else estimate[panel.outputs]
    values = values[np.isfinite(values)]
    if not values.size or "norm" in style:
        return {}
    null = scene.record.no_effect
    if not values.min() < null < values.max():
        is_limited = "vmin" in style or "vmax" in style
        return {} if is_limited else {"vmin": values.min(), "vmax": values.max()}
    reaches = [abs(style[end] - null) for end in ("vmin", "vmax") if style.get(end) is not None]
    reach = max(reaches, default=np.abs(values - null).max())
    return {"cmap": "RdBu_r", "vmin": null - reach, "vmax": null + reach}


def _stipple(panel: Panel, x: Array, y: Array, outputs: Array, shape: tuple[int, ...]) -> None:
    from matplotlib.lines import Line2D

    scene = panel.scene
    ax = panel.canvas.ax
    null = scene.record.no_effect
    lower, upper = scene.limits[:, outputs]
    marked = outputs[(lower > null) | (upper < null)]
    width, height = figure.inches(ax)
    cell_points = 72 * min(height / shape[0], width / shape[1])
    size = np.clip(0.3 * cell_points, 0.5, 5)
    # The pale rim shows on dark cells.
    dots: dict[str, Any] = {"marker": "o", "linestyle": "", "color": "k", "markeredgecolor": "w"}
    ax.plot(x[marked], y[marked], markersize=size, markeredgewidth=size / 7, **dots)
    key = Line2D([], [], markersize=5, **dots)
    panel.canvas.name(key, f"{scene.interval_name} excludes {null:g}")
