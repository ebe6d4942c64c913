"""Numbers that know how far rounding may have taken them from the loop's.

The batch engine adds in another order than pandas, so its results differ in the last
bits. That is harmless until something magnifies it: a division by what should be zero, a
comparison at a tie, a variance of equal values. So each value carries `noise`, a bound on
that difference. A function's noise is found by calling it again on arguments nudged by
theirs. A replicate whose outputs end up too noisy is handed to the real function.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pdboot._types import Array

# The rounding error allowed for, relative to the terms of a sum.
ROUNDING = 8 * float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False, slots=True)
class Value:
    data: Array
    noise: Array | None = None  # None when the data is exact

    def map(self, rearrange: Callable[[Array], Array]) -> "Value":
        return Value(rearrange(self.data), None if self.noise is None else rearrange(self.noise))

    def noisier(self, noise: Array) -> "Value":
        if self.noise is None:
            return Value(self.data, noise)
        # A NaN result has NaN noise, which must not hide a doubt about that result.
        return Value(self.data, np.fmax(self.noise + noise, np.fmax(self.noise, noise)))

    def doubted(self, where: Array) -> "Value":
        """This value, not to be trusted `where`."""
        return self.noisier(np.where(where, np.inf, 0)) if where.any() else self


def nudged_noise(
    function: Callable[..., Array], args: Sequence[Array], place: int, noise: Array, result: Array
) -> Array:
    """How far `function` moves from `result` when its argument at `place` moves by `noise`."""
    nearby = _near(args[place], noise)
    nudged = (function(*args[:place], near, *args[place + 1 :]) for near in nearby)
    return reduce(np.maximum, (_gap(each, result) for each in nudged))


def _near(data: Array, noise: Array) -> Iterator[Array]:
    """Values that the real function may have had in place of `data`."""
    above = data + noise
    below = data - noise
    yield above
    yield below
    may_be_zero = (below <= 0) & (above >= 0)
    if may_be_zero.any():  # 0 / x is 0 on both sides of zero, but not at it
        yield np.where(may_be_zero, 0, data)


def _gap(nudged: Array, data: Array) -> Array:
    gap: Array = np.abs(nudged - data)
    unknown = np.isnan(gap)
    if unknown.any():
        same = (nudged == data) | (np.isnan(nudged) & np.isnan(data))
        gap = np.where(unknown, np.where(same, 0, np.inf), gap)
    return gap
