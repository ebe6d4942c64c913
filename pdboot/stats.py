"""Ready-made statistics of a DataFrame. Each function here returns a statistic."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as _np

from pdboot._statistics import discrepancy as _discrepancy

__all__ = ["mean_difference", "mmd", "partial_corr"]

_Statistic = Callable[[Any], Any]
_Names = Hashable | Sequence[Hashable]


def __dir__() -> list[str]:
    return __all__


def _listed(names: _Names) -> list[Hashable]:
    return list(names) if isinstance(names, list | tuple) else [names]


def mean_difference(column: _Names, by: Hashable, *, studentized: bool = False) -> _Statistic:
    """The mean of `column` in the second of two groups, minus that in the first.

    The groups are the values of `by` in sorted order, or in the order of its categories:
    "treatment" minus "control", 1 minus 0, and True minus False.

    With `studentized`, it is divided by its standard error, which gives Welch's t. A permutation
    test of that stays accurate when the groups differ in spread and in size.

    Examples
    --------
    >>> df = pd.DataFrame({"arm": ["control", "treatment"] * 2, "y": [1, 4, 3, 8]})
    >>> float(pdboot.stats.mean_difference("y", "arm")(df))
    4.0
    """
    if not isinstance(studentized, bool | _np.bool_):
        raise TypeError(f"studentized must be True or False, not {studentized!r}.")

    def mean_difference(d: Any) -> Any:
        groups = d.groupby(by, observed=True)[column]
        means = groups.mean()
        if len(means) != 2:
            raise ValueError(
                f"mean_difference compares two groups, but {by!r} has {len(means)}. "
                "For more, use groupby(...).boot().run('mean').contrast(...)."
            )
        difference = means.iloc[1] - means.iloc[0]
        if not studentized:
            return difference
        variances = groups.var() / groups.count()
        return difference / (variances.iloc[0] + variances.iloc[1]) ** 0.5

    return mean_difference


def partial_corr(x: Hashable, y: Hashable, given: _Names) -> _Statistic:
    """The correlation of `x` and `y` once both are regressed on the column or columns `given`.

    It uses the rows that have all of those columns.
    """
    names = [x, y, *_listed(given)]
    if len(set(names)) < len(names):
        raise ValueError(f"partial_corr needs different columns, not {names}. Name each once.")

    def partial_corr(d: Any) -> Any:
        matrix = d[names].dropna().corr().to_numpy()
        # Regressing on column k takes c[i, k] c[j, k] / c[k, k] from each covariance c[i, j].
        # Scalar arithmetic on the upper triangle can be traced, where a matrix inverse cannot.
        residual = {(i, j): matrix[i, j] for j in range(len(names)) for i in range(j + 1)}
        for k in range(len(names) - 1, 1, -1):  # eliminate one given column at a time
            residual = {
                (i, j): value - residual[i, k] * residual[j, k] / residual[k, k]
                for (i, j), value in residual.items()
                if j < k
            }
        return residual[0, 1] / (residual[0, 0] * residual[1, 1]) ** 0.5

    return partial_corr


def mmd(columns: _Names, by: Hashable, bandwidth: float | None = None) -> _Statistic:
    """How far apart the distributions of the two groups of `by` are, over several columns at once.

    It is the squared maximum mean discrepancy, which sees any kind of difference.
    The kernel is exp(-r² / 2h²) at distance r in `columns`, and all pairs count, each
    point with itself too. Without a `bandwidth` h, the statistic is the largest over the
    median distance times 2⁻⁴ … 2². Test it with ``permute=by, alternative="greater"``; the
    kernel matrices are then made once.
    """
    return _discrepancy.Discrepancy(_listed(columns), by, bandwidth)
