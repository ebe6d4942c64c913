"""The warning for a permutation test of two means whose groups differ in spread."""

from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from pdboot._labels.prepared import PreparedData
from pdboot._types import Array
from pdboot._warnings import warn

# Of Welch's standard error to the pooled one. At this ratio a 5% test rejects 15% of true nulls.
_NOTABLE_RATIO = 1.35
_BY_CHANCE = 0.02
_MOST_COLUMNS = 50


def about_unequal_spreads(
    prepared: PreparedData, moved: tuple[Hashable, ...], observed: Array
) -> None:
    """A difference of means is known by its value, however the statistic was written."""
    design = prepared.design
    if prepared.table.dims or design.clustered or design.n_groups > 1:
        return
    for by, name, small, large in _comparisons(prepared, moved):
        difference = abs(small.mean() - large.mean())
        if np.isclose(np.abs(observed), difference, 1e-9, 0).any() and _misleads(small, large):
            warn(
                f"The smaller group of {by!r} has the larger spread of {name!r} (standard "
                f"deviations {small.std(ddof=1):.3g} and {large.std(ddof=1):.3g}), so equal means "
                "would give small p-values too often. Use "
                f"pdboot.stats.mean_difference({name!r}, {by!r}, studentized=True)."
            )


def _comparisons(
    prepared: PreparedData, moved: tuple[Hashable, ...]
) -> Iterator[tuple[Hashable, Hashable, Array, Array]]:
    """Each column of two labels, each numeric one that moves apart from it, and its two parts."""
    columns = dict(list(prepared.table.dtypes().items())[:_MOST_COLUMNS])
    numeric = prepared.table.floats(name for name in prepared.measures("biuf") if name in columns)
    for by, labels in columns.items():
        names = [name for name in numeric if (name in moved) != (by in moved)]
        codes = _two_labels(labels) if names else None
        for name in names if codes is not None else ():
            values = numeric[name][0]
            parts = (values[(codes == code) & np.isfinite(values)] for code in (0, 1))
            small, large = sorted(parts, key=len)
            if len(small) > 1:
                yield by, name, small, large


def _two_labels(column: object) -> Array | None:
    try:
        codes, labels = pd.factorize(np.asarray(column))
    except TypeError:  # lists and the like label nothing
        return None
    return codes if len(labels) == 2 else None


def _misleads(small: Array, large: Array) -> bool:
    from scipy.special import fdtrc

    sizes = np.array([len(small), len(large)])
    variances = np.array([small.var(ddof=1), large.var(ddof=1)])
    pooled = np.average(variances, weights=sizes - 1) * (1 / sizes).sum()
    if not (variances / sizes).sum() > _NOTABLE_RATIO**2 * pooled:
        return False
    return bool(variances[1] == 0 or fdtrc(*(sizes - 1), variances[0] / variances[1]) < _BY_CHANCE)
