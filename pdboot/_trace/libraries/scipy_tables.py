"""scipy.stats: the chi-square test of a table of counts."""

from typing import Any, NamedTuple

import numpy as np

from pdboot._trace.numpy.results import as_array
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import adapts, require


class _Result(NamedTuple):
    statistic: Any
    pvalue: Any
    dof: int
    expected_freq: Any


@adapts("scipy.stats", "chi2_contingency")
def _chi_square(observed: Any, correction: bool = True) -> _Result:
    from scipy import special

    table = as_array(unwrap(observed))
    require(table.places.ndim == 2 and min(table.places.shape) > 1, "on other than a table")
    rows, columns = table.places.shape
    freedom = (rows - 1) * (columns - 1)
    counts = wrap(table)
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    gaps = np.abs(counts - expected)
    if correction and freedom == 1:  # Yates's
        gaps = np.maximum(gaps - 0.5, 0)
    statistic = (gaps**2 / expected).sum()
    # SciPy raises for an empty row or column, and for a negative count.
    table.trace.assume_finite(unwrap(statistic + np.sqrt(counts).sum()).node)
    return _Result(statistic, special.chdtrc(freedom, statistic), freedom, expected)
