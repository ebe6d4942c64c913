"""Reductions that are formulas in weighted sums of their arguments' products.

The textbook variance, (sum of x² - (sum of x)² / n) / (n - 1), loses every digit when the mean is
large beside the spread. So the features to be summed are products of the data less a centre: its
mean in each run. A resample's mean is near that centre, so nothing cancels, whatever the data's
offset. Whole numbers are centred on a whole number, which keeps their sums, and so their means,
exact.

A row with a missing argument has zero for every feature, including the one that counts the rows.
So has a row with an infinite argument, since zero times infinity would spoil the resamples that
miss it. One more feature counts such rows, and a resample that has one is in doubt.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pdboot import _segments
from pdboot._engine.reductions.base import (
    Features,
    FixedRows,
    Prepared,
    Reduction,
    Shared,
    Tally,
    WeightedRows,
)
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_HUGE = 1e70  # the fourth powers of smaller values add up without overflow


@dataclass(frozen=True, eq=False, slots=True)
class Sums:
    """What a formula works from. Arrays broadcast to (cell, replicate, lane)."""

    n: Array
    powers: Sequence[Array]  # the sums of the centred `products`, in their order
    # The same before a jackknife took a term off, which does not take off its rounding error.
    before_deletion: Sequence[Array]
    centres: Sequence[Array]  # of each argument
    reach: Array  # the first argument's largest distance from its centre
    exact: bool = False  # whether `n` and the first powers are free of rounding
    jitter: Array | None = None  # the largest noise in any argument's rows


class OfSums(Reduction):
    """A subclass lists its products and gives its formula."""

    # The arguments to multiply: (0,) is x, (0, 0) is x², and (0, 1) is x times y.
    products: ClassVar[tuple[tuple[int, ...], ...]]
    # Whether the formula uses the first power alone, so that whole numbers give exact results.
    is_linear: ClassVar[bool] = False

    @abstractmethod
    def formula(self, sums: Sums) -> Value:
        """The result, with a bound on its rounding error."""

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features]:
        return _prepare(self, rows.args, rows.bounds, rows.whole, rows.shared)

    def reduce(self, rows: WeightedRows) -> Value:
        prepared, features = _prepare(self, rows.args, rows.bounds, rows.whole, {}, rows.jitter)
        weights = rows.weights.astype(np.float64, copy=False)
        sums = [_weighted_sum(feature, weights, rows.bounds) for feature in features]
        return prepared.finish(Tally(sums, sums, np.asarray))


def _weighted_sum(feature: Array | None, weights: Array, bounds: Array) -> Array:
    if feature is not None and len(bounds) == 2:
        return np.asarray(np.einsum("...i,...i->...", feature, weights)[..., None])
    terms = weights if feature is None else feature * weights
    return _segments.reduce(np.add, terms, bounds)


@dataclass(frozen=True, eq=False)
class _PreparedSums(Prepared):
    """Its features are the rows in use, then the products, then any infinite rows."""

    reduction: OfSums
    centres: Sequence[Array]
    reach: Array
    exact: bool
    jitter: Array | None
    has_infinite: bool
    may_overflow: bool

    def finish(self, tally: Tally) -> Value:
        products = slice(1, 1 + len(self.reduction.products))
        sums = Sums(
            n=tally.sums[0],
            powers=tally.sums[products],
            before_deletion=tally.before_deletion[products],
            centres=[tally.to_lanes(centre) for centre in self.centres],
            reach=tally.to_lanes(self.reach),
            exact=self.exact,
            jitter=None if self.jitter is None else tally.to_lanes(self.jitter),
        )
        result = self.reduction.formula(sums)
        if self.may_overflow:  # an infinite power spoils even the resamples that miss its row
            result = result.doubted(~np.isfinite(sum(sums.powers)))
        if sums.jitter is not None:
            result = result.doubted(np.isinf(sums.jitter))
        return result.doubted(tally.sums[-1] != 0) if self.has_infinite else result


def _prepare(
    reduction: OfSums,
    args: Sequence[Array],
    bounds: Array,
    whole: bool,
    shared: Shared,
    jitter: Array | None = None,
) -> tuple[Prepared, Features]:
    names = [id(arg) for arg in args]
    args = np.broadcast_arrays(*(arg.astype(np.float64, copy=False) for arg in args))
    known, infinite = _usable_rows(args, finite=bool(reduction.products))
    if not reduction.products:  # a count, which noise in the rows does not change
        return _PreparedSums(reduction, (), np.zeros(1), whole, jitter, False, False), [known]

    if known is not None or any(len(arg) > 1 for arg in args[1:]):
        shared = {}  # centres depend on the rows in use, and shapes on the other argument
    for name, arg in zip(names, args, strict=True):
        if name not in shared:
            shared[name] = _Centred(arg, known, bounds)
    centred: list[_Centred] = [shared[name] for name in names]

    for each in centred:
        if not reduction.is_linear and each.blur.any():
            jitter = each.blur if jitter is None else each.blur + jitter
    prepared = _PreparedSums(
        reduction,
        centres=[each.centre for each in centred],
        reach=centred[0].reach,
        exact=whole and jitter is None and reduction.is_linear and centred[0].is_whole(args[0]),
        jitter=jitter,
        has_infinite=infinite is not None,
        may_overflow=any(each.reach.max() > _HUGE for each in centred),
    )
    features: Features = [known]
    features += [_product(tuple(names[i] for i in which), shared) for which in reduction.products]
    if infinite is not None:
        features.append(infinite)
    return prepared, features


def _product(names: tuple[int, ...], shared: Shared) -> Array:
    """The product of centred arguments, made once however many reductions need it."""
    if names not in shared:
        last = shared[names[-1]].values
        shared[names] = last if len(names) == 1 else _product(names[:-1], shared) * last
    return np.asarray(shared[names])


def _usable_rows(args: Sequence[Array], finite: bool) -> tuple[Array | None, Array | None]:
    """Rows to use, and rows left out for an infinite value; None for all and for none."""
    if all(np.isfinite(arg.sum()) for arg in args):
        return None, None
    known = np.logical_and.reduce([~np.isnan(arg) for arg in args])
    infinite = known & np.logical_or.reduce([np.isinf(arg) for arg in args])
    return (known & ~infinite, infinite) if finite and infinite.any() else (known, None)


class _Centred:
    """An argument less its centre in each run; zero in the rows that are not `known`."""

    def __init__(self, values: Array, known: Array | None, bounds: Array) -> None:
        used = values if known is None else np.where(known, values, np.nan)
        low = np.nan_to_num(_segments.reduce(np.fmin, used, bounds))
        high = np.nan_to_num(_segments.reduce(np.fmax, used, bounds))
        if known is None:
            count = np.diff(bounds)
            filled = values
        else:
            count = _segments.reduce(np.add, known.astype(np.int64), bounds)
            filled = np.where(known, values, 0)
        mean = np.clip(_segments.reduce(np.add, filled, bounds) / np.maximum(count, 1), low, high)
        self._whole_ends = (low == np.rint(low)) & (high == np.rint(high))
        self.centre = np.where(self._whole_ends, np.rint(mean), mean)
        self.reach = np.maximum(high - self.centre, self.centre - low)
        # pandas finds a spread of rounding errors in a column of nothing but 0.1.
        flat = (self.reach <= 1e-12 * np.abs(self.centre)) & ~self._whole_ends
        self.blur = ROUNDING * np.abs(self.centre) * flat
        self.values = filled - _segments.spread(self.centre, bounds)
        if known is not None:
            self.values *= known

    def is_whole(self, values: Array) -> bool:
        if not self._whole_ends.all():
            return False
        small = (np.abs(self.centre) + self.reach).max() * values.shape[-1] < 2**50
        return bool(small and (np.isnan(values) | (values == np.rint(values))).all())
