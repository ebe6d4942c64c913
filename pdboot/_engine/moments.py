"""Reductions that are formulas in weighted sums.

The features to be summed are powers of the data less its mean in each group. Centring
keeps the formulas from cancelling, whatever the data's offset. Whole numbers are centred
on a whole number, which keeps their sums, and so their means, exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from pdboot import _segments
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

# Centred values and their products, by the identity of the arrays that they came from, so
# that a covariance matrix makes each of them once.
Shared: TypeAlias = dict[int | tuple[int, ...], Any]

_HUGE = 1e70  # the fourth powers of smaller values add up without overflow


@dataclass(frozen=True, eq=False, slots=True)
class Sums:
    """What a formula works from. Arrays are (cell, replicate, group)."""

    n: Array
    powers: Sequence[Array]  # in the order that the formula asks for
    centre: Array  # of the first argument
    reach: Array  # its largest distance from the centre
    exact: bool
    parameter: float
    jitter: Array | None  # the largest noise in any argument's rows
    before_deletion: Sequence[Array] | None = None  # `powers` before a jackknife took terms off

    @property
    def added(self) -> Sequence[Array]:
        """The sums as they were added up. Taking a term off does not take off its rounding."""
        return self.powers if self.before_deletion is None else self.before_deletion


def _count(s: Sums) -> Value:
    return Value(s.n, None if s.exact else ROUNDING * np.abs(s.n))


def _sum(s: Sums) -> Value:
    total = s.powers[0] + s.centre * s.n
    return Value(total) if s.exact else Value(total, _mean_noise(s) * np.abs(s.n))


def _mean(s: Sums) -> Value:
    if s.exact:
        return Value((s.powers[0] + s.centre * s.n) / s.n)
    return Value(s.centre + s.powers[0] / s.n, _mean_noise(s))


def _mean_noise(s: Sums) -> Array:
    noise: Array = ROUNDING * (s.reach + np.abs(s.centre))
    return noise if s.jitter is None else noise + s.jitter


def _spread_noise(s: Sums, squares: Array) -> Array:
    """Noise in a sum of squared deviations, from the raw sum of `squares`."""
    noise: Array = ROUNDING * np.abs(squares)
    if s.jitter is None:
        return noise
    return np.asarray(noise + s.jitter * (2 * np.sqrt(np.abs(squares * s.n)) + s.jitter * s.n))


def _freedom(s: Sums) -> Array:
    return np.where(s.n > s.parameter, s.n - s.parameter, np.nan)


def _var(s: Sums) -> Value:
    x, xx = s.powers
    freedom = _freedom(s)
    return Value((xx - x * x / s.n) / freedom, _spread_noise(s, s.added[1]) / freedom)


def _cov(s: Sums) -> Value:
    x, y, xy = s.powers[:3]
    freedom = _freedom(s)
    noise = np.sqrt(_spread_noise(s, s.added[3])) * np.sqrt(_spread_noise(s, s.added[4]))
    return Value((xy - x * y / s.n) / freedom, noise / freedom).doubted(s.n <= s.parameter)


def _corr(s: Sums) -> Value:
    x, y, xy, xx, yy = s.powers
    mean_x, mean_y = x / s.n, y / s.n
    spread_x, spread_y = xx - x * mean_x, yy - y * mean_y
    r = (xy - y * mean_x) / spread_x * np.sqrt(spread_x / spread_y)  # exactly 1 for x with x
    noise_x = _spread_noise(s, s.added[3])
    noise_y = _spread_noise(s, s.added[4])
    noise = np.abs(noise_x / spread_x) + np.abs(noise_y / spread_y)
    return Value(np.clip(r, -1, 1), noise).doubted(~np.isfinite(r) & (s.n > 1))


def _central(s: Sums) -> tuple[Array, Array, Array, Array]:
    """Central moments 2 to 4, and the relative noise of a ratio of them."""
    m, r2, r3, r4 = (power / s.n for power in s.powers)
    m2 = r2 - m**2
    m3 = r3 - 3 * m * r2 + 2 * m**3
    m4 = r4 - 4 * m * r3 + 6 * m**2 * r2 - 3 * m**4
    noise = 4 * ROUNDING * np.abs(s.added[3] / s.n) / m2**2 + 4 * _mean_noise(s) / np.sqrt(
        np.abs(m2)
    )
    # pandas calls a tiny spread zero; where the line lies depends on its version.
    return m2, m3, m4, np.where(m2 > 1e-7, noise, np.inf)


def _skew(s: Sums) -> Value:
    n, (m2, m3, _, noise) = s.n, _central(s)
    return Value(np.sqrt(n * (n - 1)) / (n - 2) * m3 / m2**1.5, noise).doubted(n < 3)


def _kurt(s: Sums) -> Value:
    n, (m2, _, m4, noise) = s.n, _central(s)
    excess = (n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * m4 / m2**2 - 3 * (n - 1))
    return Value(excess, noise).doubted(n < 4)


# Each formula, and the features it needs, as the arguments to multiply.
_PAIR = ((0,), (1,), (0, 1), (0, 0), (1, 1))
_FOUR = ((0,), (0, 0), (0, 0, 0), (0, 0, 0, 0))
FORMULAS: dict[str, tuple[Callable[[Sums], Value], tuple[tuple[int, ...], ...]]] = {
    "count": (_count, ()),
    "sum": (_sum, ((0,),)),
    "mean": (_mean, ((0,),)),
    "var": (_var, ((0,), (0, 0))),
    "cov": (_cov, _PAIR),
    "corr": (_corr, _PAIR),
    "skew": (_skew, _FOUR),
    "kurt": (_kurt, _FOUR),
}


class Moments:
    """One reduction of given values (cell, replicate, row): its features, then its result."""

    def __init__(
        self, kind: str, parameter: float, args: Sequence[Array], bounds: Array, shared: Shared
    ) -> None:
        self._formula, products = FORMULAS[kind]
        self._parameter = parameter
        names = [id(arg) for arg in args]
        args = np.broadcast_arrays(*(arg.astype(np.float64, copy=False) for arg in args))
        known, infinite = _known(args, finite=bool(products))
        if known is not None or any(len(arg) > 1 for arg in args[1:]):
            shared = {}  # centres depend on the rows in use, and shapes on the other argument
        for name, arg in zip(names, args if products else (), strict=False):
            if name not in shared:
                shared[name] = _Centred(arg, known, bounds)
        first = shared[names[0]] if products else None
        self._centre: Array = first.centre if first else np.zeros(1)
        self._reach: Array = first.reach if first else np.zeros(1)
        self._whole = first is None or (kind in ("sum", "mean") and first.is_whole(args[0]))
        blurs = [shared[name].blur for name in names if products and shared[name].blur.any()]
        self._blur = sum(blurs[1:], blurs[0]) if blurs and kind not in ("sum", "mean") else None
        self._infinite = infinite is not None
        self._may_overflow = any(shared[name].reach.max() > _HUGE for name in names if products)
        # None stands for a feature of ones.
        self.features: list[Array | None] = [known]
        self.features += [_product(tuple(names[i] for i in which), shared) for which in products]
        if infinite is not None:
            self.features.append(infinite)

    def release(self) -> list[Array | None]:
        """Hand over the features, for a caller that keeps its own copy."""
        features, self.features = self.features, []
        return features

    def finish(
        self,
        sums: Sequence[Array],
        lanes: Callable[[Array], Array],
        whole: bool = True,
        jitter: Array | None = None,
        before_deletion: Sequence[Array] | None = None,
    ) -> Value:
        """The result from the features' sums; `lanes` lines per-group values up with them."""
        n, *powers = sums
        drew_infinite = powers.pop() != 0 if self._infinite else None
        centre, reach = lanes(self._centre), lanes(self._reach)
        if self._blur is not None:
            jitter = lanes(self._blur) + (0 if jitter is None else jitter)
        is_count = not powers  # noise in the rows does not change how many there are
        exact = whole and self._whole and (jitter is None or is_count)
        added = None if before_deletion is None else before_deletion[1:]
        result = self._formula(
            Sums(n, powers, centre, reach, exact, self._parameter, jitter, added)
        )
        if self._may_overflow:  # an infinite power spoils even the resamples that miss its row
            result = result.doubted(~np.isfinite(sum(powers)))
        if jitter is not None:
            result = result.doubted(np.isinf(jitter))
        return result if drew_infinite is None else result.doubted(drew_infinite)


def _product(names: tuple[int, ...], shared: Shared) -> Array:
    if names not in shared:
        last = shared[names[-1]].values
        shared[names] = last if len(names) == 1 else _product(names[:-1], shared) * last
    return np.asarray(shared[names])


def _known(args: Sequence[Array], finite: bool) -> tuple[Array | None, Array | None]:
    """Rows to use, and rows left out for an infinite value; None for all and for none."""
    if all(np.isfinite(arg.sum()) for arg in args):
        return None, None
    known = np.logical_and.reduce([~np.isnan(arg) for arg in args])
    infinite = known & np.logical_or.reduce([np.isinf(arg) for arg in args])
    return (known & ~infinite, infinite) if finite and infinite.any() else (known, None)


class _Centred:
    def __init__(self, values: Array, known: Array | None, bounds: Array) -> None:
        used = values if known is None else np.where(known, values, np.nan)
        low = np.nan_to_num(_segments.reduce(np.fmin, used, bounds))
        high = np.nan_to_num(_segments.reduce(np.fmax, used, bounds))
        if known is None:
            count, filled = np.diff(bounds), values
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
