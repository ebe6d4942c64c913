"""The marks that plots are made of, on one Matplotlib Axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdboot import _numbers
from pdboot._labels.output_labels import OutputLabels
from pdboot._plots import figure
from pdboot._plots.levels import duration_unit
from pdboot._plots.text import text
from pdboot._types import Array

_ROWS_PER_INCH = 7


class Canvas:
    """`outputs` are those that it shows, and `style` is the user's, for the main marks."""

    def __init__(
        self,
        ax: Any,
        labels: OutputLabels,
        outputs: Array,
        title: str,
        style: Mapping[str, Any] | None = None,
    ) -> None:
        self.ax = ax
        self.title = text(title)
        self.style = dict(style or {})
        self.legend: dict[str, Any] = {}
        self.notes: list[str] = []  # on what was left out
        kinds = {labels.kinds[i] for i in outputs} if labels.kinds else {None}
        kind = kinds.pop() if len(kinds) == 1 else None
        self._shows_dates = kind is not None and kind.kind == "M"
        self._unit = 1.0
        if kind is not None and not self._shows_dates:
            values = np.concatenate([layout.values for layout in labels.layouts])
            name, self._unit = duration_unit(values[outputs])
            self.title += f" ({name})"

    def on_axis(self, values: Array) -> Array:
        """Outputs as Matplotlib can place them. Infinite ones become missing."""
        values = np.where(np.isfinite(values), values, np.nan)
        if not self._shows_dates:
            return values / self._unit
        return np.reshape(_numbers.restore(values.ravel(), np.dtype("M8[us]")), values.shape)

    def name(self, artist: Any, label: str | None) -> None:
        """Give a mark an entry in the legend, under the user's `label` if it has one."""
        given = self.style.get("label")
        if given is not None and artist.get_label() == str(given):
            label = str(given)
        if label:
            self.legend.setdefault(label, artist)

    def styled(self, **defaults: Any) -> dict[str, Any]:
        """The properties of a main line or its markers: the user's, and otherwise these."""
        from matplotlib import cbook, lines

        return defaults | dict(cbook.normalize_kwargs(self.style, lines.Line2D))

    def plot(self, x: Array, y: Array, label: str | None, **defaults: Any) -> Any:
        """Draw a main mark."""
        line = self.ax.plot(x, y, **self.styled(**defaults))[0]
        self.name(line, label)
        return line

    def histogram(
        self, values: Array, weights: Array, edges: Array, colour: Any, label: str | None
    ) -> None:
        """Bars of shares of all the weight, of which some may lie outside the edges."""
        shares = np.histogram(values, edges, weights=weights / weights.sum())[0]
        style = {"fill": True, "color": colour, "alpha": 0.45} | self.style
        if self.style.keys() & {"facecolor", "fc", "edgecolor", "ec"}:  # `color` would beat these
            colour = style.pop("color")
            style = style if style.keys() & {"facecolor", "fc"} else style | {"facecolor": colour}
            style = style if style.keys() & {"linewidth", "lw"} else style | {"linewidth": 1}
        self.name(self.ax.stairs(shares, self.on_axis(edges), **style), label)
        self.ax.set(xlabel=self.title, ylabel="share of replicates")

    def marks(self, values: Array, colour: Any, dashes: str, label: str | None) -> None:
        for value in self.on_axis(values[np.isfinite(values)]):
            self.name(self.ax.axvline(value, color=colour, linestyle=dashes), label)

    def intervals(self, rows: Array, ends: Array, is_open: Array, colour: Any) -> Any:
        """Draw a bar for each row, with an arrow at an end that is open. Returns the first."""
        ends = self.on_axis(ends)
        width = 1.5 if len(rows) <= figure.MOST_ROWS else 0.6
        bars = self.ax.plot(ends, [rows, rows], color=colour, linewidth=width)
        for side, arrow in enumerate("<>"):
            self.ax.plot(ends[side, is_open[side]], rows[is_open[side]], arrow, color=colour)
        return bars[0]

    def name_rows(self, names: Sequence[str], title: str) -> None:
        room = max(int(_ROWS_PER_INCH * figure.inches(self.ax)[1]), 3)
        step = -(-len(names) // room)
        self.ax.set_yticks(range(0, len(names), step), names[::step])
        self.ax.set(ylim=(len(names) - 0.5, -0.5), xlabel=self.title, ylabel=title)
        if step > 1:
            self.notes.append(f"All {len(names):,} rows are drawn; one in {step} is named.")


def closed(limits: Array, points: Array) -> Array:
    """Limits (2, output), with infinite ones brought to just beyond everything else."""
    known = np.r_[points, limits.ravel()]
    known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
    margin = 0.1 * (np.ptp(known) or 1)
    return np.asarray(np.clip(limits, known.min() - margin, known.max() + margin))
