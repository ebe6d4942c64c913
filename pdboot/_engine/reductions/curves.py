"""Areas under the ROC and precision-recall curves.

Lowering the threshold from the top score flags one set of tied rows after another, and each set
adds a strip to the area. A set that a resample lacks adds a strip of no width. So the scores are
sorted once, and each resample walks its counts in that order.
"""

from dataclasses import dataclass

import numpy as np

from pdboot import _kernels
from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Tally,
    WeightedRows,
)
from pdboot._engine.reductions.ties import SortedRuns
from pdboot._engine.values import ROUNDING, Value
from pdboot._kernels import plain_curves
from pdboot._types import Array


@dataclass(frozen=True)
class CurveArea(Reduction):
    """Its arguments are the scores, and each row's weight as a positive and as a negative."""

    curve: int  # see `plain_curves`

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features]:
        scores, positive, negative = rows.args
        order = SortedRuns.of(-scores, rows.bounds)
        walk = order.rows[0, 0]
        units = walk if rows.place_in_counts is None else rows.place_in_counts[walk]
        classes = np.array([order.arrange(each)[0, 0] for each in (positive, negative)], float)
        ends = order.ends[0, 0]
        return _PreparedArea(self.curve, units.astype(np.uint32), classes, ends, rows.bounds), []

    def reduce(self, rows: WeightedRows) -> Value:
        scores, *classes = rows.args
        order = SortedRuns.of(-scores, rows.bounds)
        positive, negative = (order.arrange(rows.weights * each) for each in classes)
        area = _rounded(plain_curves.areas(positive, negative, order.ends, rows.bounds, self.curve))
        if rows.jitter is None:
            return area
        return area.doubted(order.may_swap(rows.jitter) | (rows.jitter > 0.5))  # or a class flips


@dataclass(frozen=True, eq=False)
class _PreparedArea(Prepared):
    curve: int
    units: Array
    classes: Array
    ends: Array
    bounds: Array

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        areas = _kernels.curve_areas(
            tally.counts, self.units, self.classes, self.ends, self.bounds, self.curve
        )
        return _rounded(areas[None])


def _rounded(areas: Array) -> Value:
    return Value(areas, 8 * ROUNDING * areas)
