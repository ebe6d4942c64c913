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
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply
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


def apply(node: Apply, args: Sequence[Value]) -> Value:
    function, arrays = node.function, [arg.data.astype(np.float64, copy=False) for arg in args]
    result = Value(function(*arrays).astype(np.float64, copy=False))
    for caveat in node.caveats:
        result = result.doubted(caveat(result.data, *arrays))
    for i, noise in enumerate(arg.noise for arg in args):
        if noise is None:
            continue
        if node.steady:
            result = result.noisier(noise)
            continue
        nudged = (function(*arrays[:i], near, *arrays[i + 1 :]) for near in _near(arrays[i], noise))
        result = result.noisier(reduce(np.maximum, (_gap(each, result.data) for each in nudged)))
        unbounded: Any = np.isinf(noise)
        result = result.doubted(
            unbounded.any(axis=0, keepdims=True) if node.mixes_cells else unbounded
        )
    return result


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
