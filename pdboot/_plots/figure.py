"""New figures, and the ticks of their axes."""

from typing import Any

import numpy as np

from pdboot._plots.levels import Axis

MOST_ROWS = 60  # that are all named, in a figure that may grow to hold them
_ROW_INCHES = 0.2
_MOST_NAMES = 20  # along an axis
_LETTERS_PER_INCH = 9
_LETTERS_THAT_FIT = 15  # in a row's name, beside a panel of the usual width
_MOST_EXTRA_INCHES = 6


def new_axes(count: int = 1, forest_rows: int | None = None, share: str = "") -> list[Any]:
    """The panels of a new figure. `share` holds "x" or "y" for each scale they have in common."""
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from None
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4
    if forest_rows is not None and forest_rows <= 3 and count <= 10:
        columns = 1
    rows = -(-count // columns)
    width, height = pyplot.rcParams["figure.figsize"]
    if count > 1:
        width = max(width, 3.5 * columns)
        height = 2.7 * rows + 0.6
    if forest_rows is not None:
        height = rows * (0.9 + _ROW_INCHES * min(forest_rows, MOST_ROWS)) + 0.6
    figure = pyplot.figure(figsize=(width, height), layout="constrained")
    axes = [figure.add_subplot(rows, columns, 1)]
    shared = {f"share{side}": axes[0] for side in share}
    return axes + [figure.add_subplot(rows, columns, i + 1, **shared) for i in range(1, count)]


def tidy_forests(axes: list[Any]) -> None:
    """Drop the words that neighbouring panels repeat, and widen the figure for the rows' names."""
    columns = axes[0].get_gridspec().ncols
    names = [[label.get_text() for label in ax.get_yticklabels()] for ax in axes]
    letters = np.zeros(columns)
    for place, ax in enumerate(axes):
        column = place % columns
        if column and names[place] == names[place - 1]:
            ax.tick_params(labelleft=False)
            ax.set_ylabel("")
        else:
            letters[column] = max(letters[column], *map(len, names[place]))
        if place + columns < len(axes) and ax.get_xlabel() == axes[place + columns].get_xlabel():
            ax.set_xlabel("")
    extra = np.maximum(letters - _LETTERS_THAT_FIT, 0).sum() / _LETTERS_PER_INCH
    figure = axes[0].figure
    figure.set_figwidth(figure.get_figwidth() + min(extra, _MOST_EXTRA_INCHES))


def inches(ax: Any) -> tuple[float, float]:
    """The width and height of an Axes, before any layout."""
    width, height = ax.bbox.size / ax.figure.dpi
    return width, height


def label_axis(side: Any, axis: Axis) -> None:
    """Name and tick the x or y `side` of an Axes."""
    from matplotlib.ticker import MaxNLocator

    side.set_label_text(axis.title)
    if axis.ticks is not None:
        step = -(-len(axis.ticks) // _MOST_NAMES)
        names = axis.ticks[::step]
        room = _LETTERS_PER_INCH * inches(side.axes)[0]
        is_crowded = side.axis_name == "x" and len(names) * max(map(len, names)) > room
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if is_crowded else {}
        side.set_ticks(np.arange(0, len(axis.ticks), step), names, **slant)
    elif axis.places.dtype.kind == "f" and not (axis.places % 1 > 0).any():
        side.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def shorten_dates(ax: Any) -> None:
    from matplotlib import dates

    for side in (ax.xaxis, ax.yaxis):
        if isinstance(side.get_major_formatter(), dates.AutoDateFormatter):
            locator = dates.AutoDateLocator(minticks=3, maxticks=8)
            side.set_major_locator(locator)
            side.set_major_formatter(dates.ConciseDateFormatter(locator))
