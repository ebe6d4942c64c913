"""The picture of a test."""

from typing import TYPE_CHECKING

import numpy as np

from pdboot._hypothesis.result import Test
from pdboot._intervals.distribution import Distribution
from pdboot._plots import bins, figure, legends
from pdboot._plots.canvas import Canvas, closed
from pdboot._plots.levels import levels_of, name_of, title_of
from pdboot._plots.request import check_axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(test: Test, ax: "Axes | None") -> "Axes":
    check_axes(ax)
    size = test.labels.size
    axes: Axes = ax or figure.new_axes(forest_rows=size if size > 1 else None)[0]
    canvas = Canvas(axes, test.labels, np.arange(size), test.title)
    with np.errstate(all="ignore"):
        (_forest if size > 1 else _histogram)(test, canvas)
    legends.finish([canvas], is_new=ax is None, below=size > 1)
    return axes


def _histogram(test: Test, canvas: Canvas) -> None:
    null = test.null
    is_shown = np.isfinite(null.values[0]) & (null.weights[0] > 0)
    values = null.values[0][is_shown]
    if values.size:
        edges = bins.shared_edges([values])
        canvas.histogram(values, null.weights[0][is_shown], edges, "C0", "null distribution")
    canvas.marks(null.observed, "C3", "-", f"observed, p = {null.pvalue[0]:.3g}")


def _forest(test: Test, canvas: Canvas) -> None:
    null = test.null
    rows = np.arange(test.labels.size)
    dist = Distribution(null.observed, null.values, null.weights)
    middle = np.array([dist.quantile(np.full(len(rows), share)) for share in (0.025, 0.975)])
    bar = canvas.intervals(rows, closed(middle, null.observed), np.isinf(middle), "C0")
    canvas.name(bar, "middle 95% of the null")
    observed = canvas.on_axis(null.observed)
    canvas.plot(observed, rows, "observed", color="k", marker="o", linestyle="", markersize=4)
    levels = levels_of(test.labels)
    canvas.name_rows([name_of(levels, row) for row in range(len(rows))], title_of(levels))
