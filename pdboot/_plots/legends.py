"""What is written around the panels: the legend, and notes on what was left out."""

from collections.abc import Sequence
from typing import Any

from pdboot._plots import figure
from pdboot._plots.canvas import Canvas

_MOST_INSIDE = 6  # entries of a legend that may lie over the plot


def finish(
    canvases: Sequence[Canvas], title: str = "", is_new: bool = False, below: bool = False
) -> None:
    """`title` heads the legend. Only a figure that `is_new` has room outside its panels."""
    first = canvases[0].ax
    for canvas in canvases:
        figure.shorten_dates(canvas.ax)
    entries = _earlier_entries(first)
    for canvas in canvases:
        entries |= {name: mark for name, mark in canvas.legend.items() if name not in entries}
    if entries:
        _legend(canvases, entries, title, is_new, below)
    notes = dict.fromkeys(note for canvas in canvases for note in canvas.notes)
    if notes and len(canvases) > 1:
        first.figure.suptitle("\n".join(notes), x=0.99, ha="right", fontsize="small")
    elif notes:
        first.set_title("\n".join(notes), loc="right", fontsize="small")


def _earlier_entries(ax: Any) -> dict[str, Any]:
    """So that a second plot on the same Axes adds to the legend of the first."""
    legend = ax.get_legend()
    if legend is None:
        return {}
    names = [each.get_text().strip() for each in legend.get_texts()]
    return dict(zip(names, legend.legend_handles, strict=True))


def _legend(
    canvases: Sequence[Canvas], entries: dict[str, Any], title: str, is_new: bool, below: bool
) -> None:
    ax = canvases[0].ax
    # A leading underscore would hide an entry.
    names = [f" {name}" if name.startswith("_") else name for name in entries]
    marks = list(entries.values())
    style: dict[str, Any] = {"fontsize": "small", "title": title or None, "title_fontsize": "small"}
    is_long = len(names) > _MOST_INSIDE
    if not is_new or not (is_long or below or len(canvases) > 1):
        ax.legend(marks, names, **style)
        return
    style["frameon"] = False
    if is_long:
        width, height = ax.figure.get_size_inches()
        ax.figure.set_size_inches(width + 1.5, max(height, 0.2 * len(names) + 0.5))
    else:
        style["ncols"] = len(names) if len(names) <= 4 else 3
    if len(canvases) > 1:
        place = "outside right center" if is_long else "outside lower center"
        ax.figure.legend(marks, names, loc=place, **style)
    elif is_long:
        ax.legend(marks, names, loc="center left", bbox_to_anchor=(1, 0.5), **style)
    else:
        anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": _under_the_labels(ax)}
        ax.legend(marks, names, loc="upper center", **anchor, **style)


def _under_the_labels(ax: Any) -> Any:
    """The Axes' coordinates, moved down past its ticks and their title."""
    from matplotlib.transforms import offset_copy

    depth = (ax.bbox.y0 - ax.xaxis.get_tightbbox().y0) / ax.figure.dpi
    return offset_copy(ax.transAxes, ax.figure, y=-depth)
