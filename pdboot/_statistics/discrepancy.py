"""The kernel two-sample statistic (Gretton, Borgwardt, Rasch, Schölkopf and Smola 2012)."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks, _memory, _numbers
from pdboot._trace.stand_ins import StandIn
from pdboot._trace.table import require
from pdboot._types import Array

_FACTORS = 2.0 ** np.arange(-4, 3)  # bandwidths to try, as multiples of the median distance
# What the cache holds, beside the latest set of points.
_MOST_SETS = 256
_MOST_VALUES = 2**24


class Discrepancy:
    """Keeps kernel matrices by the sorted points, which no permutation changes."""

    __name__ = "mmd"

    def __init__(self, columns: list[Hashable], by: Hashable, bandwidth: float | None) -> None:
        self._columns = columns
        self._by = by
        self._bandwidth = None if bandwidth is None else _checks.positive("bandwidth", bandwidth)
        self._cache: dict[bytes, Array] = {}

    def __call__(self, data: pd.DataFrame) -> float:
        require(not isinstance(data, StandIn), "a kernel matrix")
        points = np.array([_numbers.floats(data[name]) for name in self._columns])
        codes, labels = pd.factorize(data[self._by])
        if len(labels) != 2:
            raise ValueError(f"mmd compares two groups, but {self._by!r} has {len(labels)}.")
        if codes.min() < 0 or not np.isfinite(points).all():
            raise ValueError("mmd cannot use missing or infinite values. Drop those rows first.")
        order = np.lexsort(points)
        # With weights 1/m in one group and -1/n in the other, the squared discrepancy is w'Kw.
        contrast = (np.array([1, -1]) / np.bincount(codes))[codes[order]]
        return float((self._kernels(points[:, order].T) @ contrast @ contrast).max())

    def _kernels(self, points: Array) -> Array:
        key = points.tobytes()
        cache = self._cache
        if key in cache:
            return cache[key]
        kernels = _gaussian_kernels(points, self._bandwidth)
        is_full = len(cache) >= _MOST_SETS or len(cache) * kernels.size > _MOST_VALUES
        self._cache = ({} if is_full else cache) | {key: kernels}  # other threads may be reading
        return kernels

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}


def _gaussian_kernels(points: Array, bandwidth: float | None) -> Array:
    from scipy.spatial.distance import pdist, squareform

    needed = len(points) ** 2 * (len(_FACTORS) + 2)
    if needed > _MOST_VALUES and needed > _memory.most_values():
        raise ValueError(
            f"mmd's matrices for {len(points):,} rows do not fit in memory. Use fewer rows."
        )
    distances = pdist(points)
    if bandwidth is None:
        apart = distances[distances > 0]
        typical = np.median(distances)
        if typical == 0:  # most points coincide
            typical = np.median(apart) if len(apart) else 1
        widths = _FACTORS * typical
    else:
        widths = np.array([bandwidth])
    kernels = squareform(distances**2) / (-2 * widths**2)[:, None, None]
    return np.asarray(np.exp(kernels, out=kernels))
