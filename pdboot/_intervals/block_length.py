"""The block length that suits a time series."""

import math

import numpy as np

from pdboot._types import Array


def optimal_lengths(series: Array, kind: str) -> Array:
    """The best block length for the mean of each row of `series`; NaN for a constant one.

    Politis and White (2004), as corrected by Patton, Politis and White (2009), with the
    tuning constants of Patton's code. Missing values count as the mean.
    """
    # Short blocks cut the dependence, which biases the variance; long blocks are few, which
    # makes it noisy. With R(k) the autocovariance at lag k, the best trade is
    #
    #     length = (c n (G / g)²)^(1/3),    G = sum(|k| R(k)),    g = sum(R(k)),
    #
    # where c is 1 for stationary blocks and 3/2 for the others. Far lags are mostly noise, so
    # both sums use a "flat-top" weight: 1 up to half of a window, then falling to 0 at its end.
    n = series.shape[1]
    known = np.isfinite(series)
    with np.errstate(all="ignore"):
        filled = np.where(known, series, 0)
        centred = np.where(known, filled - (filled.sum(1) / known.sum(1))[:, None], 0)
        centred /= np.abs(centred).max(axis=1, keepdims=True)
        covariance, window = _autocovariance_and_window(centred)
        lags = np.arange(covariance.shape[1])
        flat_top = np.clip(2 * (1 - lags / window[:, None]), 0, 1)
        weights = flat_top * np.where(lags == 0, 1, 2)  # lag k also stands for lag -k
        ratio = (weights * lags * covariance).sum(1) / (weights * covariance).sum(1)
        constant = 1 if kind == "stationary" else 1.5
        best = (ratio**2 * n * constant) ** (1 / 3)
    varies = np.where(known, series, -np.inf).max(1) > np.where(known, series, np.inf).min(1)
    longest = math.ceil(min(3 * math.sqrt(n), n / 3))
    return np.where(varies, np.minimum(best, longest), np.nan)


def _autocovariance_and_window(centred: Array) -> tuple[Array, Array]:
    """The window is twice the first lag that starts a run of negligible correlations."""
    n = centred.shape[1]
    run = max(5, int(math.log10(n)))
    widest = math.ceil(math.sqrt(n)) + run
    threshold = 2 * math.sqrt(math.log10(n) / n)
    squares = np.pad(np.cumsum(centred**2, axis=1), ((0, 0), (1, 0)))
    products: list[Array] = []
    quiet = np.zeros(len(centred))  # negligible lags in a row, so far
    window = np.full(len(centred), np.inf)  # infinite until the run is complete
    for lag in range(min(widest, n - 1) + 1):
        window = np.where(np.isinf(window) & (quiet >= run), 2 * max(lag - run, 1), window)
        products.append(np.einsum("ij,ij->i", centred[:, lag:], centred[:, : n - lag]))
        scale = np.sqrt((squares[:, n] - squares[:, lag + 1]) * squares[:, n - lag - 1])
        quiet = np.where(np.abs(products[-1]) >= threshold * scale, 0, quiet + 1)
        if lag >= window.max():
            break
    return np.column_stack(products) / n, np.minimum(window, widest)
