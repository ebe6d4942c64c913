"""Counts rows or clusters over partitions, in bounded memory."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from pdboot._types import Array

_KEPT = 4096


@dataclass(frozen=True, eq=False)
class UnitCount:
    rows: int
    clusters: Array | None  # the least of their hashed ids; None if the units are rows

    @classmethod
    def of(cls, rows: Array, hashed_ids: Array | None) -> Self:
        return cls(len(rows), None if hashed_ids is None else _least(hashed_ids[rows]))

    def __add__(self, other: "UnitCount") -> "UnitCount":
        clusters = None if self.clusters is None else _least(np.r_[self.clusters, other.clusters])
        return UnitCount(self.rows + other.rows, clusters)

    @property
    def count(self) -> int:
        """Exact, except for thousands of clusters, where the error is about 1.6%."""
        if self.clusters is None:
            return self.rows
        if len(self.clusters) < _KEPT:
            return len(self.clusters)
        # Hashes are uniform, so those kept cover this share of all (Bar-Yossef et al., 2002).
        share = float(self.clusters[-1]) / 2**64
        return min(self.rows, round((_KEPT - 1) / share))


def _least(hashes: Array) -> Array:
    return np.sort(pd.unique(hashes))[:_KEPT].copy()
