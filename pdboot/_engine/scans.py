"""Functions for `lines.Along` that accumulate, from the start of a line or over a window."""

from dataclasses import dataclass

import numpy as np

from pdboot._engine.moves import line_noise, within
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_NEUTRAL: dict[np.ufunc, float] = {
    np.add: 0,
    np.multiply: 1,
    np.maximum: -np.inf,
    np.minimum: np.inf,
}
_SKIPPING: dict[np.ufunc, np.ufunc] = {np.maximum: np.fmax, np.minimum: np.fmin}


def accumulated(
    ufunc: np.ufunc, skipna: bool, lengths: Array, places: Array, value: Value
) -> Value:
    """It works in the library's own order, so exact values give the library's very bits."""
    missing = np.isnan(value.data)
    if not missing.any():
        result = _SKIPPING.get(ufunc, ufunc).accumulate(value.data, axis=-1)  # fmax is the faster
    elif skipna:
        filled = np.where(missing, _NEUTRAL[ufunc], value.data)
        result = np.where(missing, np.nan, ufunc.accumulate(filled, axis=-1))
    else:
        result = ufunc.accumulate(value.data, axis=-1)
    if value.noise is None:
        return Value(result)
    noise = np.fmax(value.noise, 0)
    if ufunc is np.add:
        noise = np.cumsum(noise + np.fmax(ROUNDING * np.abs(result), 0) * (noise > 0), axis=-1)
    elif ufunc is np.multiply:
        shares = np.where(noise > 0, np.fmax(noise / np.abs(value.data), 0) + ROUNDING, 0)
        share = np.cumsum(shares, axis=-1)
        return Value(result, np.abs(result) * np.expm1(share)).doubted(np.isinf(share))
    else:
        noise = np.maximum.accumulate(noise, axis=-1)
    return Value(result, noise).doubted(np.isinf(value.noise))


@dataclass(frozen=True)
class Window:
    """pandas' `rolling` and `expanding`."""

    size: int | None  # None for all the places so far
    min_periods: int
    ahead: int = 0  # the places that it reaches past its own

    def reduce(self, name: str, ddof: float, lengths: Array, places: Array, value: Value) -> Value:
        values = within(lengths, places, value.data, np.nan)
        known = np.isfinite(values)
        count = self._sums(known[:1, :1] if known.all() else known)
        noise = line_noise(lengths, places, value)
        if name in ("min", "max"):
            result = Value(self._extremes(np.fmin if name == "min" else np.fmax, values), noise)
        elif name == "var":
            result = self._variances(values, known, count, ddof, noise)
        else:
            result = self._totals(np.where(known, values, 0), count, noise)
            result = result.map(lambda array: array / count) if name == "mean" else result
        result = Value(np.where(count >= self.min_periods, result.data, np.nan), result.noise)
        if noise is not None:
            result = result.doubted(np.isinf(noise))
        return result.doubted(np.asarray(np.isinf(values).any(axis=-1, keepdims=True)))

    def _sums(self, values: Array) -> Array:
        width = values.shape[-1]
        running = np.zeros((*values.shape[:-1], width + 1))
        np.cumsum(values, axis=-1, out=running[..., 1:])
        if self.size is None:
            return running[..., 1:]
        ends = np.arange(1, width + 1) + self.ahead
        before = running.take(ends - self.size, axis=-1, mode="clip")
        return np.asarray(running.take(ends, axis=-1, mode="clip") - before)

    def _totals(self, values: Array, count: Array, noise: Array | None) -> Value:
        magnitude = np.abs(values).sum(axis=-1, keepdims=True)
        is_exact = magnitude.max() < 2**53 and (values == np.rint(values)).all()
        totals = Value(self._sums(values), None if is_exact else ROUNDING * magnitude)
        return totals if noise is None else totals.noisier(noise * count)

    def _variances(
        self, values: Array, known: Array, count: Array, ddof: float, noise: Array | None
    ) -> Value:
        n_known = np.maximum(known.sum(axis=-1, keepdims=True), 1)
        centre = np.where(known, values, 0).sum(axis=-1, keepdims=True) / n_known
        centred = np.where(known, values - centre, 0)
        squares = centred**2
        spread = np.maximum(self._sums(squares) - self._sums(centred) ** 2 / count, 0)
        # pandas updates a running mean and spread, whose errors stay for the rest of the line.
        total = squares.sum(axis=-1, keepdims=True)
        jitter = ROUNDING * np.abs(centre) + (0 if noise is None else noise)
        error = ROUNDING * total + jitter * (2 * np.sqrt(total * n_known) + jitter * n_known)
        freedom = np.where(count > ddof, count - ddof, np.nan)
        return Value(spread / freedom, error / freedom)

    def _extremes(self, ufunc: np.ufunc, values: Array) -> Array:
        """Two windows that touch or overlap make one of up to twice the size."""
        if self.size is None:
            return np.asarray(ufunc.accumulate(values, axis=-1))
        extremes = np.pad(values, ((0, 0), (0, 0), (0, self.ahead)), constant_values=np.nan)
        covered = 1
        while covered < self.size:
            step = min(covered, self.size - covered)
            extremes[..., step:] = ufunc(extremes[..., step:], extremes[..., :-step])
            covered += step
        return extremes[..., self.ahead :]
