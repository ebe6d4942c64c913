"""Sums over all pairs of rows.

If row i is drawn c_i times, the resample has the pair (i, j) c_i c_j times, and that holds for a
row paired with itself too. So the sum of a term that depends only on the pair is the quadratic
form c' T c, and a batch of resamples needs one matrix product.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Tally,
    WeightedRows,
)
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_EXACT_IN_SINGLE = 2**24
_MOST_FLOATS = 2**18  # in one product, since a batch is sized for counts of one byte


@dataclass(frozen=True, eq=False)
class PairSum(Reduction):
    """It ignores its argument. Its rows must keep their order, so it takes no labels."""

    terms: Array  # (row, row), finite

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features]:
        return _PreparedPairs(_blocks(self.terms, rows.bounds, rows.place_in_counts)), []

    def reduce(self, rows: WeightedRows) -> Value:
        return _sums(_blocks(self.terms, rows.bounds, None), rows.weights[0])


@dataclass(frozen=True, eq=False)
class _Block:
    """The pairs within one run, without the rows that add nothing."""

    terms: Array
    left: Array  # the column of the counts for each row of `terms`
    right: Array  # and for each of its columns
    largest: float
    is_whole: bool

    def sums(self, counts: Array) -> tuple[Array, Array]:
        """The sum and its noise, for each replicate."""
        left = counts.take(self.left, axis=1)
        right = counts.take(self.right, axis=1).astype(np.float64)
        reach = self.largest * left.sum(axis=1, dtype=np.float64)
        is_small = self.is_whole and reach.max() < _EXACT_IN_SINGLE
        dtype = self.terms.dtype if is_small else np.float64
        sums = np.einsum("ij,ij->i", left.astype(dtype) @ self.terms, right)
        bound = reach * right.sum(axis=1)
        return sums, np.where(self.is_whole & (bound < 2**53), 0, ROUNDING * bound)


def _blocks(terms: Array, bounds: Array, place_in_counts: Array | None) -> list[_Block]:
    places = np.arange(len(terms)) if place_in_counts is None else place_in_counts
    blocks = []
    for start, stop in pairwise(bounds):
        within = terms[start:stop, start:stop]
        left = np.flatnonzero(within.any(axis=1))
        right = np.flatnonzero(within.any(axis=0))
        used = within[left][:, right]
        is_whole = used.dtype.kind != "f" or bool((used == np.rint(used)).all())
        largest = max(float(used.max(initial=0)), -float(used.min(initial=0)))
        dtype = np.float32 if is_whole and largest < _EXACT_IN_SINGLE else np.float64
        columns = places[start + left], places[start + right]
        blocks.append(_Block(used.astype(dtype), *columns, largest, is_whole))
    return blocks


@dataclass(frozen=True, eq=False)
class _PreparedPairs(Prepared):
    blocks: list[_Block]

    needs_counts = True

    def finish(self, tally: Tally) -> Value:
        assert tally.counts is not None
        return _sums(self.blocks, tally.counts)


def _sums(blocks: list[_Block], counts: Array) -> Value:
    data, noise = np.zeros((2, 1, len(counts), len(blocks)))
    step = max(1, _MOST_FLOATS // counts.shape[1])
    for start in range(0, len(counts), step):
        span = slice(start, start + step)
        for run, block in enumerate(blocks):
            data[0, span, run], noise[0, span, run] = block.sums(counts[span])
    return Value(data, noise if noise.any() else None)
