"""The marks that plots are made of, on a Matplotlib Axes."""

from typing import Any

import numpy as np

from pdboot import _numbers
from pdboot._labels.output_labels import OutputLabels
from pdboot._types import Array

_UNITS = {"days": 864e11, "hours": 36e11, "minutes": 6e10, "seconds": 1e9, "ms": 1e6, "ns": 1.0}
_MOST_TICKS = 40


def text(label: Any) -> str:
    """A label as plain text: Matplotlib reads what lies between two dollars as mathematics."""
    parts = label if isinstance(label, tuple) else (label,)
    return ", ".join(str(part) for part in parts if str(part)).replace("$", r"\$")


def _new_axes() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError("Plots need Matplotlib: pip install matplotlib") from None
    return pyplot.subplots(layout="constrained")[1]


class Canvas:
    def __init__(self, shape: OutputLabels, title: str, ax: Any) -> None:
        if not (ax is None or hasattr(ax, "axvline")):
            raise TypeError(f"ax must be a Matplotlib Axes, not {type(ax).__name__}.")
        self.ax, self._shape = ax or _new_axes(), shape
        self._kind = shape.kinds[0] if len(set(shape.kinds)) == 1 else None
        self._unit, self.title = 1.0, text(title)
        if self._kind is not None and self._kind == _numbers.DURATION:
            size = np.nanmax(np.abs(np.concatenate([each.values for each in shape.layouts])))
            name = next((name for name, unit in _UNITS.items() if size >= 2 * unit), "ns")
            self._kind, self._unit, self.title = None, _UNITS[name], f"{self.title} ({name})"
        self._legend: dict[str, Any] = {}

    def on_axis(self, values: Array) -> Array:
        """Outputs as Matplotlib can place them. Infinite ones become missing."""
        values = np.where(np.isfinite(values), values, np.nan)
        if self._kind is None:
            return values / self._unit
        return np.reshape(_numbers.restore(values.ravel(), np.dtype("M8[us]")), values.shape)

    def name(self, artist: Any, label: str | None) -> None:
        if label:
            self._legend.setdefault(label, artist)

    def histogram(self, values: Array, weights: Array, colour: str, label: str | None) -> None:
        shown = np.isfinite(values) & (weights > 0)
        self.ax.set(xlabel=self.title, ylabel="share of replicates")
        if shown.any():
            shares, edges = np.histogram(
                values[shown], _bins(values[shown]), weights=1.0 * weights[shown]
            )
            bars = self.ax.stairs(
                shares / shares.sum(), self.on_axis(edges), fill=True, color=colour, alpha=0.45
            )
            self.name(bars, label)

    def marks(self, values: Array, colour: str, style: str, label: str | None) -> None:
        for value in self.on_axis(values[np.isfinite(values)]):
            self.name(self.ax.axvline(value, color=colour, linestyle=style), label)

    def forest(self, points: Array, limits: Array, point_label: str, limit_label: str) -> None:
        ax, rows, index = self.ax, np.arange(len(points)), self._shape.index
        known = np.r_[points, limits.ravel()]
        known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
        margin = 0.1 * (np.ptp(known) or 1)
        ends = self.on_axis(np.clip(limits, known.min() - margin, known.max() + margin))
        self.name(ax.plot(ends, [rows, rows], color="C0")[0], limit_label)
        for side, arrow in enumerate("<>"):
            is_open = np.isinf(limits[side])
            ax.plot(ends[side, is_open], rows[is_open], arrow, color="C0")
        size = 5 if len(rows) <= _MOST_TICKS else 2
        self.name(ax.plot(self.on_axis(points), rows, "ko", markersize=size)[0], point_label)
        ticks = rows[:: -(-len(rows) // _MOST_TICKS)]
        ax.set_yticks(ticks, [text(label) for label in index[ticks]])
        levels = tuple(name for name in index.names if name is not None)
        ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=self.title, ylabel=text(levels))

    def finish(self) -> Any:
        if self._legend:
            # A leading underscore would hide an entry.
            labels = [f" {label}" if label[0] == "_" else label for label in self._legend]
            self.ax.legend(self._legend.values(), labels, fontsize="small")
        return self.ax


def _bins(values: Array) -> Array:
    """Edges that do not beat against values on a lattice, such as proportions."""
    low, span = values.min(), np.ptp(values)
    if span <= 1e-12 * abs(low):
        return np.asarray(low + np.array([-0.01, 0.01]) * (abs(low) or 1))
    distinct = np.unique(np.round((values - low) / span, 9))
    step, wanted = np.diff(distinct).min(), 1 / np.clip(np.sqrt(len(values)) / 2, 10, 50)
    width = step * np.ceil(wanted / step)
    return np.asarray(
        low + span * (width * np.arange(np.floor((1 + step / 2) / width) + 2) - step / 2)
    )
