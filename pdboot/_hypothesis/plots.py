"""The picture of a test."""

from typing import Any

import numpy as np

from pdboot._hypothesis.result import Test
from pdboot._intervals.distribution import Distribution
from pdboot._record.canvas import Canvas


def draw(test: Test, ax: Any) -> Any:
    canvas, null = Canvas(test.labels, test.title, ax), test.null
    with np.errstate(all="ignore"):
        if test.labels.size > 1:
            dist = Distribution(null.observed, null.values, null.weights)
            middle = [dist.quantile(np.full(test.labels.size, p)) for p in (0.025, 0.975)]
            canvas.forest(null.observed, np.array(middle), "observed", "middle 95% of the null")
        else:
            canvas.histogram(null.values[0], null.weights[0], "C0", "null distribution")
            canvas.marks(null.observed, "C3", "-", f"observed, p = {null.pvalue[0]:.3g}")
    return canvas.finish()
