"""The picture of a test."""

from typing import TYPE_CHECKING

import numpy as np

from pdboot._hypothesis.result import Test
from pdboot._intervals.distribution import Distribution
from pdboot._record.canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw(test: Test, ax: "Axes | None") -> "Axes":
    canvas = Canvas(test.labels, test.title, ax)
    null = test.null
    with np.errstate(all="ignore"):
        if test.labels.size > 1:
            dist = Distribution(null.observed, null.values, null.weights)
            middle = [dist.quantile(np.full(test.labels.size, p)) for p in (0.025, 0.975)]
            canvas.forest(null.observed, np.array(middle), "observed", "middle 95% of the null")
        else:
            canvas.histogram(null.values[0], null.weights[0], "C0", "null distribution")
            canvas.marks(null.observed, "C3", "-", f"observed, p = {null.pvalue[0]:.3g}")
    axes: Axes = canvas.finish()
    return axes
