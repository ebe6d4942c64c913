"""What the jackknife returns."""

import numpy as np
import pandas as pd

from pdboot import _checks
from pdboot._labels.types import Replicates, ResultTable, Values
from pdboot._record.jackknife import JackknifeRecord
from pdboot._record.tables import refuse_times
from pdboot._results.base import Result
from pdboot._warnings import one_warning


def _var(record: JackknifeRecord) -> Values:
    refuse_times(record.labels, "var")
    return record.labels.wrap(record.se**2, "plain")


class JackknifeResult(Result[JackknifeRecord]):
    """The statistic with units left out. Get one from ``plan.jackknife``."""

    __module__ = "pdboot"

    @property
    def estimate(self) -> Values:
        """The statistic of all the data."""
        return self._by_cell(lambda record: record.labels.wrap(record.estimate))

    @property
    def replicates(self) -> Replicates:
        """The statistic without each unit, in the order of the data; or without each subset.

        A row of counts has one replicate, without one of its observations. Smaller groups
        are padded with NaN.
        """
        return self._by_cell(lambda record: record.by_deletion(record.values, "value"))

    @property
    def se(self) -> Values:
        """The jackknife standard error, with the size of each stratum held fixed."""
        return self._by_cell(lambda record: record.labels.wrap(record.se, "spread"))

    @property
    def var(self) -> Values:
        """The jackknife variance."""
        return self._by_cell(_var)

    @property
    def bias(self) -> Values:
        """The jackknife estimate of bias."""
        return self._by_cell(lambda record: record.labels.wrap(record.bias, "spread"))

    @property
    def corrected(self) -> Values:
        """The estimate minus its bias."""
        return self._by_cell(lambda record: record.labels.wrap(record.estimate - record.bias))

    @property
    def influence(self) -> Replicates:
        """How each unit moves the estimate: (n - d) / d times (estimate - replicate)."""
        return self._by_cell(lambda record: record.by_deletion(record.influence, "spread"))

    @property
    def pseudovalues(self) -> Replicates:
        """The estimate plus `influence`: for a mean, the data itself."""
        return self._by_cell(lambda record: record.by_deletion(record.pseudovalues, "value"))

    def ci(self, level: float = 0.95, *, alternative: str = "two-sided") -> ResultTable:
        """The estimate ± t · se, with n - 1 degrees of freedom, or Welch's with strata."""
        with one_warning():
            options = _checks.level(level), _checks.alternative(alternative)
            return self._by_cell(lambda record: record.labels.table(record.limits(*options)))

    def summary(self, level: float = 0.95, *, alternative: str = "two-sided") -> ResultTable:
        """A table of ``estimate, bias, se, lower, upper, n, failed``."""
        with one_warning():
            options = _checks.level(level), _checks.alternative(alternative)
            return self._by_cell(lambda record: record.labels.table(record.summary(*options)))

    def _heading(self) -> list[str]:
        record = self._whole
        return [
            f"Jackknife of {record.title}, 95% t interval",
            f"leaving out {record.left_out}, {np.diff(record.bounds).max()} replicates",
        ]

    def _display_table(self) -> pd.DataFrame | None:
        return self._whole.labels.display(self._whole.summary(0.95, "two-sided"))
