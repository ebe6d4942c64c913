"""Draws a record: a figure, a panel for each part of the arrangement, and a legend."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from pdboot._intervals import inference
from pdboot._plots import estimates, figure, legends, maps, replicates
from pdboot._plots.arrangement import MOST_PANELS, Arrangement
from pdboot._plots.canvas import Canvas
from pdboot._plots.levels import name_of, split, title_of
from pdboot._plots.panel import Panel, Scene
from pdboot._plots.request import Request
from pdboot._plots.text import joined
from pdboot._record import cautions, method_cautions
from pdboot._record.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each kind's function, and the axes that its panels share if their values are on one scale.
_KINDS: dict[str, tuple[Callable[[Panel], None], str]] = {
    "hist": (replicates.hist, "x"),
    "qq": (replicates.qq, "y"),
    "influence": (replicates.influence, ""),
    "convergence": (replicates.convergence, "y"),
    "forest": (estimates.forest, "x"),
    "line": (estimates.line, "xy"),
    "map": (maps.draw_map, ""),
}


def draw(record: Record, request: Request, arrangement: Arrangement) -> "Axes":
    """The record must hold the evidence that the request's interval reads."""
    scene = Scene(record, arrangement, request.options)
    if not request.is_default_interval:
        _caution(scene)
    axes = _new_axes(arrangement) if request.ax is None else [request.ax]
    try:
        _fill(scene, request, axes)
    except Exception:
        if request.ax is None:  # or a notebook would show half a plot
            from matplotlib import pyplot

            pyplot.close(axes[0].figure)
        raise
    first: Axes = axes[0]
    return first


def _caution(scene: Scene) -> None:
    """Warn as `ci` would. The run has already warned about the default interval."""
    assert scene.options is not None
    tail = inference.tail(scene.options.level, scene.options.alternative)
    method_cautions.about_method(scene.record, scene.method, tail)
    if scene.method != "normal":
        cautions.about_tail(scene.record, tail)


def _new_axes(arrangement: Arrangement) -> list[Any]:
    panels = arrangement.panels[:MOST_PANELS]
    forest_rows = None
    if arrangement.kind == "forest":
        named = max(len(split(arrangement.along, panel.outputs)) for panel in panels)
        # Hues within a row need less room than rows do.
        forest_rows = max(named, int(0.7 * max(len(panel.outputs) for panel in panels)))
    share = _KINDS[arrangement.kind][1] if arrangement.shares_scale else ""
    return figure.new_axes(len(panels), forest_rows, share)


def _fill(scene: Scene, request: Request, axes: list[Any]) -> None:
    record = scene.record
    arrangement = scene.arrangement
    is_curve = record.curve is not None and arrangement.kind == "line"
    title = record.curve.y_name if record.curve and is_curve else record.provenance.title
    canvases = []
    for ax, part in zip(axes, arrangement.panels, strict=False):
        own_title = part.name if part.name in title.split(", ") else title  # one of several
        canvas = Canvas(ax, record.labels, part.outputs, own_title, request.style)
        _KINDS[arrangement.kind][0](Panel(scene, canvas, part.outputs))
        if arrangement.col:
            ax.set_title(_heading(arrangement, part.outputs[0]), fontsize="medium")
        canvases.append(canvas)
    if request.ax is None and arrangement.kind == "forest":
        figure.tidy_forests(axes)
    if len(arrangement.panels) > len(axes):
        note = f"Only the first {len(axes)} of {len(arrangement.panels):,} panels are drawn."
        canvases[0].notes.append(note)
    # These leave no corner empty.
    is_overlaid = arrangement.kind == "hist" and bool(arrangement.hue)
    below = is_overlaid or arrangement.kind in ("forest", "map")
    legends.finish(canvases, title_of(arrangement.hue), request.ax is None, below)


def _heading(arrangement: Arrangement, output: int) -> str:
    return joined(
        ("" if level.is_quantity or not level.title else f"{level.title} = ")
        + name_of([level], output)
        for level in arrangement.col
    )
