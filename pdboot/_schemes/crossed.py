"""The pigeonhole bootstrap, for rows that are classified in several ways (Owen 2007)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from pdboot import _kernels, _segments, _stream
from pdboot._schemes.design import Design
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import CountSampler, Resample
from pdboot._types import Array

_RULES = IntervalRules(
    methods=(*FIRST_ORDER, "bc", "t"),
    off_centre_advice=(
        "A level that is drawn twice keeps its label, so a groupby on it merges the copies. If the "
        "statistic does that, summarise each level before .boot. Otherwise it is badly biased."
    ),
)


@dataclass(frozen=True, eq=False)
class Factors:
    """Each way of classifying the rows of the whole data. All groups share its draws."""

    names: tuple[str, ...]
    codes: Sequence[Array]  # for each row, its level from 0 up
    sizes: Array  # the levels of each
    key: Array  # of the stream
    is_grid: bool  # whether the rows are the cells of these dimensions, in their order

    def drawn(self, numbers: Array) -> list[Array]:
        """For each factor, its drawn levels (replicate, draw)."""
        own = _stream.branch(np.repeat(self.key, len(self.sizes)), np.arange(len(self.sizes)))
        keys = _stream.replicate_keys(own, numbers)
        return [
            _kernels.draw_units(keys[:, [i]].copy(), np.array([0, size]), np.array([size]))
            for i, size in enumerate(self.sizes)
        ]


class Crossed(CountSampler):
    """A row is taken the product of its levels' counts times."""

    def __init__(self, design: Design, rows: Array, factors: Factors) -> None:
        super().__init__(design)
        self._factors = factors
        self._codes = [codes[rows] for codes in factors.codes]
        self.name = f"crossed {' and '.join(factors.names)}"
        self.rules = replace(_RULES, freedom=float(factors.sizes.min() - 1))

    def counts(self, numbers: Array, group: int | None = None) -> Array:
        rows = slice(None) if group is None else self.design.rows_of(group)
        factors = self._factors
        parts = zip(factors.drawn(numbers), factors.sizes, self._codes, strict=True)
        by_factor = (
            _segments.tally(drawn, int(size)).astype(np.int64).take(codes[rows], axis=1)
            for drawn, size, codes in parts
        )
        return np.asarray(reduce(np.multiply, by_factor))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        if not self._factors.is_grid:
            return super().resamples(numbers, group)
        return (Resample(cells) for cells in self._cells(numbers))

    def drawn_rows(self, numbers: Array, group: int) -> Array:
        if not self._factors.is_grid:
            return super().drawn_rows(numbers, group)
        return np.concatenate(list(self._cells(numbers)))

    def _cells(self, numbers: Array) -> Iterator[Array]:
        """A grid stays a grid: each drawn level of one dimension meets each of the others."""
        for levels in zip(*self._factors.drawn(numbers), strict=True):
            yield np.ravel_multi_index(np.ix_(*levels), tuple(self._factors.sizes)).ravel()
