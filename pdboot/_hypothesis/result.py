"""What a test returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pdboot._intervals.pvalues import Null
from pdboot._labels.output_labels import Fields, OutputLabels
from pdboot._labels.types import Replicates, ResultTable, Values
from pdboot._record import cautions
from pdboot._results.base import Result
from pdboot._types import Array
from pdboot._warnings import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Test:
    """The contents of a `TestResult`."""

    null: Null
    labels: OutputLabels
    units: Array
    title: str
    method: str  # a line that says how the null distribution was drawn

    def fields(self, *names: str) -> Fields:
        with np.errstate(all="ignore"):
            return {name: (getattr(self.null, name), "plain") for name in names}

    def summary(self) -> Fields:
        return {
            "statistic": (self.null.observed, "value"),
            **self.fields("pvalue", "adjusted", "mc_error"),
            "n": (self.units, "plain"),
            **self.fields("failed"),
        }


def check_observed(labels: OutputLabels, observed: Array, units: Array, is_piece: bool) -> None:
    undefined = np.isnan(observed) & (units > 0)
    # Empty cells are ordinary on a grid.
    if (undefined.all() and not is_piece) or (undefined.any() and not labels.is_grid):
        raise ValueError(
            f"The statistic is NaN on the data{labels.naming(undefined)}, so there is nothing to "
            "test. Look for missing values, an empty group or a constant column."
        )


def caution(test: Test, explain: Callable[[int, int], str]) -> None:
    null = test.null
    labels = test.labels
    with np.errstate(all="ignore"):
        failed = null.failed
        constant = null.is_constant
    cautions.about_failures(
        labels,
        failed,
        "replicates",
        lambda output: explain(int(np.argmax(np.isnan(null.values[output]))), output),
    )
    if constant.any():
        warn(
            f"The statistic never changes{labels.naming(constant)}, so the p-value is 1. Check "
            "that it depends on what is rearranged, and that the data varies."
        )
    if (test.units == 0).any():
        warn(f"There are no rows{labels.naming(test.units == 0)}, so the p-value is NaN.")


class TestResult(Result[Test]):
    """A statistic and its null distribution. Get one from ``permutation_test`` or ``test``."""

    __module__ = "pdboot"
    __test__ = False  # or pytest would collect it

    @property
    def statistic(self) -> Values:
        """The statistic of the data."""
        return self._by_cell(lambda test: test.labels.wrap(test.null.observed))

    @property
    def pvalue(self) -> Values:
        """How often the null hypothesis gives a statistic at least as extreme as the data's.

        A sampled one is (1 + count) / (B + 1). Two-sided doubles the smaller tail, up to 1.
        """
        return self._by_cell(lambda test: test.labels.wrap(*test.fields("pvalue")["pvalue"]))

    @property
    def adjusted(self) -> Values:
        """p-values corrected for multiple comparisons over all outputs, by step-down max-T."""
        return self._whole.labels.wrap(*self._whole.fields("adjusted")["adjusted"])

    @property
    def null(self) -> Replicates:
        """The statistic under the null. A group with fewer assignments is padded with NaN."""
        return self._by_cell(lambda test: test.labels.replicates(test.null.values))

    @property
    def exact(self) -> bool:
        """Whether every assignment was enumerated, in every group."""
        return bool(self._whole.null.exact.all())

    def summary(self) -> ResultTable:
        """A table of ``statistic, pvalue, adjusted, mc_error, n, failed``.

        ``mc_error`` is how much the p-value would vary with the seed; 0 where it is exact.
        """
        return self._whole.labels.table(self._whole.summary())

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the null distribution with the statistic marked, and return the Axes."""
        from pdboot._hypothesis import plots

        return plots.draw(self._whole, ax)

    def _heading(self) -> list[str]:
        return [f"Test of {self._whole.title}, {self._whole.null.alternative}", self._whole.method]

    def _display_table(self) -> pd.DataFrame | None:
        return self._whole.labels.display(self._whole.summary())
