"""What a test returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdboot._immutable import Immutable
from pdboot._intervals.pvalues import Null
from pdboot._labels.output_labels import Fields, OutputLabels
from pdboot._results.display import Displayed
from pdboot._types import Array, Labelled
from pdboot._warnings import warn


@dataclass(frozen=True, eq=False)
class Test:
    null: Null
    labels: OutputLabels
    units: Array
    title: str
    method: str  # a line that says how the null distribution was drawn


def check_observed(shape: OutputLabels, observed: Array, units: Array, is_piece: bool) -> None:
    undefined = np.isnan(observed) & (units > 0)
    # Empty cells are ordinary on a grid.
    if (undefined.all() and not is_piece) or (undefined.any() and not shape.is_grid):
        raise ValueError(
            f"The statistic is NaN on the data{shape.naming(undefined)}, so there is nothing to "
            "test. Look for missing values, an empty group or a constant column."
        )


def caution(test: Test, explain: Callable[[int, int], str]) -> None:
    null, shape = test.null, test.labels
    with np.errstate(all="ignore"):
        failed, constant = null.failed, null.is_constant
    if failed.any():
        output = int(np.argmax(failed > 0))
        cause = explain(int(np.argmax(np.isnan(null.values[output]))), output)
        warn(
            f"Up to {failed.max():,} replicates failed{shape.naming(failed > 0)} and are left "
            f"out. First cause: {cause}."
        )
    if constant.any():
        warn(
            f"The statistic never changes{shape.naming(constant)}, so the p-value is 1. Check "
            "that it depends on what is rearranged, and that the data varies."
        )
    if (test.units == 0).any():
        warn(f"There are no rows{shape.naming(test.units == 0)}, so the p-value is NaN.")


class TestResult(Immutable, Displayed):
    """A statistic and its null distribution. Get one from ``permutation_test`` or ``test``."""

    __module__ = "pdboot"
    __test__ = False  # or pytest would collect it

    def __init__(self, _test: Test) -> None:
        self._test = _test

    def _fields(self, *names: str) -> Fields:
        with np.errstate(all="ignore"):
            return {name: (getattr(self._test.null, name), "plain") for name in names}

    @property
    def statistic(self) -> Labelled:
        """The statistic of the data."""
        return self._test.labels.wrap(self._test.null.observed)

    @property
    def pvalue(self) -> Labelled:
        """The share of the null distribution at or beyond the statistic.

        A sampled one is (1 + count) / (B + 1). Two-sided doubles the smaller tail, up to 1.
        """
        return self._test.labels.wrap(*self._fields("pvalue")["pvalue"])

    @property
    def adjusted(self) -> Labelled:
        """p-values that control the family-wise error over all outputs, by step-down max-T."""
        return self._test.labels.wrap(*self._fields("adjusted")["adjusted"])

    @property
    def null(self) -> Labelled:
        """The statistic under the null. A group with fewer assignments is padded with NaN."""
        return self._test.labels.replicates(self._test.null.values)

    @property
    def exact(self) -> bool:
        """Whether every assignment was enumerated, in every group."""
        return bool(self._test.null.exact.all())

    def _summary(self) -> Fields:
        return {
            "statistic": (self._test.null.observed, "value"),
            **self._fields("pvalue", "adjusted", "mc_error"),
            "n": (self._test.units, "plain"),
            **self._fields("failed"),
        }

    def summary(self) -> Labelled:
        """A table of ``statistic, pvalue, adjusted, mc_error, n, failed``.

        ``mc_error`` is how much the p-value would vary with the seed; 0 where it is exact.
        """
        return self._test.labels.table(self._summary())

    def plot(self, *, ax: Any = None) -> Any:
        """Draw the null distribution with the statistic marked, and return the Axes."""
        from pdboot._hypothesis import plots

        return plots.draw(self._test, ax)

    def _heading(self) -> list[str]:
        return [f"Test of {self._test.title}, {self._test.null.alternative}", self._test.method]

    def _display_table(self) -> Any:
        table = self._test.labels.frame(self._summary())
        return table.set_axis([""]) if self._test.labels.is_scalar else table
