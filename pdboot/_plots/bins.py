"""The bins of histograms."""

from collections.abc import Sequence

import numpy as np

from pdboot._types import Array

_MOST_BINS = 200


def shared_edges(samples: Sequence[Array]) -> Array:
    """One set of edges for all samples, with more bins where the samples lie apart."""
    pooled = np.concatenate(samples)
    count = np.clip(np.sqrt(max(map(len, samples))) / 2, 10, 50)
    typical_span = np.median([np.ptp(sample) for sample in samples])
    if typical_span > 0:
        count = min(count * np.ptp(pooled) / typical_span, _MOST_BINS)
    return _edges(pooled, count)


def _edges(values: Array, count: float) -> Array:
    """Edges that do not beat against values on a lattice, such as proportions."""
    low, span = values.min(), np.ptp(values)
    if span <= 1e-12 * abs(low):
        return np.asarray(low + np.array([-0.01, 0.01]) * (abs(low) or 1))
    distinct = np.unique(np.round((values - low) / span, 9))
    step = np.diff(distinct).min()
    width = step * np.ceil(1 / count / step)
    return np.asarray(
        low + span * (width * np.arange(np.floor((1 + step / 2) / width) + 2) - step / 2)
    )
