"""All that a kind of plot needs to draw one panel."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdboot._plots.arrangement import MOST_COLOURS, Arrangement
from pdboot._plots.canvas import Canvas
from pdboot._plots.levels import Part, split
from pdboot._record import band, limits
from pdboot._record.options import IntervalOptions
from pdboot._record.record import Record
from pdboot._types import Array

_REFERENCE = {"color": "0.4", "linewidth": 1, "linestyle": ":", "zorder": 1.5}


@dataclass(frozen=True, eq=False)
class Scene:
    """What the panels have in common."""

    record: Record
    arrangement: Arrangement
    options: IntervalOptions | None

    @property
    def method(self) -> str:
        assert self.options is not None
        return next(iter(self.options.methods.values()))

    @property
    def percent(self) -> str:
        assert self.options is not None
        return f"{100 * self.options.level:.10g}%"

    @property
    def interval_name(self) -> str | None:
        return None if self.options is None else f"{self.percent} {self.method} interval"

    @cached_property
    def limits(self) -> Array:
        return self.limits_from(None)

    def limits_from(self, count: int | None) -> Array:
        """Limits (2, output), from all replicates or the first `count`."""
        if self.options is None:
            return np.full((2, self.record.labels.size), np.nan)
        return limits.interval(self.record, self.options, self.method, count)

    @cached_property
    def band(self) -> Array | None:
        """A fitted curve's simultaneous limits, which go with the default method alone."""
        rules = self.record.rules
        if not self.record.curve or rules.predicts or self.options is None:
            return None
        if self.method != rules.default_method:
            return None
        return band.simultaneous(self.record, self.options.level, "auto")

    @cached_property
    def hues(self) -> list[Part]:
        return split(self.arrangement.hue, np.arange(self.record.labels.size))

    def colour(self, number: int) -> Any:
        from matplotlib import colormaps, rcParams

        if len(self.hues) <= len(rcParams["axes.prop_cycle"]):
            return f"C{number}"
        return colormaps["tab20"](2 * number % 20 + number // 10)  # the strong ten come first


@dataclass(frozen=True, eq=False)
class Panel:
    scene: Scene
    canvas: Canvas
    outputs: Array

    def series(self) -> Iterator[tuple[Array, Any, str]]:
        """The outputs, colour and name of each hue. A hue has one colour in all panels."""
        hues = self.scene.hues
        present = [
            (number, outputs, hue.name)
            for number, hue in enumerate(hues)
            if (outputs := np.intersect1d(hue.outputs, self.outputs)).size
        ]
        if len(present) > MOST_COLOURS:
            self.canvas.notes.append(
                f"Only the first {MOST_COLOURS} of {len(present):,} series are drawn."
            )
        for number, outputs, name in present[:MOST_COLOURS]:
            yield outputs, self.scene.colour(number % MOST_COLOURS), name

    def each_output(self) -> Iterator[tuple[int, Any, str]]:
        for outputs, colour, name in self.series():
            for output in outputs:
                yield output, colour, name

    def mark_no_effect(self, line: Any) -> None:
        """Draw a contrast's reference, with the Axes' `axvline` or `axhline`."""
        record = self.scene.record
        if record.is_contrast:
            place = self.canvas.on_axis(np.array([record.no_effect]))[0]
            reference = line(place, **_REFERENCE)
            self.canvas.name(reference, "no difference")

    def mark_neutral(self, line: Any) -> None:
        """Show 0, or 1 for odds ratios, if an interval spans it, as a coefficient's may."""
        record = self.scene.record
        lower, upper = self.scene.limits[:, self.outputs]
        neutral = 1.0 if record.is_exponential else 0.0
        if not record.is_contrast and ((lower < neutral) & (upper > neutral)).any():
            line(self.canvas.on_axis(np.array([neutral]))[0], **_REFERENCE)
