"""The weighted forms of named reductions, for the loop engine.

Weights count as frequencies: with whole weights, each form equals the plain reduction of
the repeated rows.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _numbers
from pdboot._engine.reductions.base import WeightedRows
from pdboot._engine.reductions.moments import excess_kurtosis, skewness
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._engine.reductions.reached import ReachedQuantile
from pdboot._types import Array, Labelled

QUANTILES = {"median": 0.5, "quantile": 0.5, "min": 0.0, "max": 1.0}
_REACHED = "median under sampling weights"
NAMES = (
    *("mean", "sum", "count", "size", "var", "std", "sem", "skew", "kurt", "kurtosis"),
    *("corr", "cov", *QUANTILES),
)
# For equal values, these are 0 or NaN, depending on the version of pandas.
_SKEW_OF_EQUALS, _KURTOSIS_OF_EQUALS = pd.Series(np.zeros(4)).agg(["skew", "kurt"]).to_numpy()


def reduce(
    name: str,
    data: Labelled,
    weights: Labelled,
    dims: tuple[Hashable, ...],
    are_sampling: bool = False,
) -> Labelled:
    name = _REACHED if are_sampling and QUANTILES.get(name) == 0.5 else name
    amounts = np.ravel(weights.values)
    if dims:
        function = partial(_of_cells, name, amounts, len(dims))
        return xr.apply_ufunc(function, data, input_core_dims=[list(dims)], keep_attrs=True)
    if name == "size":
        return amounts.sum()
    if isinstance(data, pd.Series):
        return _of_series(name, data, amounts)
    if name in ("corr", "cov"):
        columns = [_numbers.floats(column) for _, column in data.items()]
        matrix = [[_of_pair(name, x, y, amounts) for y in columns] for x in columns]
        return pd.DataFrame(matrix, data.columns, data.columns)
    return pd.Series(
        [_of_series(name, column, amounts) for _, column in data.items()], data.columns
    )


def _of_cells(name: str, weights: Array, n_dims: int, values: Array) -> Array:
    rows = _numbers.floats(values).reshape(-1, len(weights))
    result = _of_rows(name, rows, weights, int(name == "sem"))
    kind = None if name in ("count", "size") else _numbers.time_kind(values)
    return np.reshape(_numbers.restore(result, kind), values.shape[:-n_dims])


def _of_series(name: str, column: Labelled, weights: Array) -> Any:
    if name == "count":
        return weights[column.notna()].sum()
    kind = _numbers.time_kind(column)
    if kind is not None and name not in ("mean", "sum", "std", _REACHED, *QUANTILES):
        raise TypeError(
            f"{name!r} has no meaning for the times in {column.name!r}. Convert them to numbers."
        )
    result = _of_rows(name, _numbers.floats(column)[None], weights, 1)
    if kind is None:
        return result[0]
    tick = _numbers.tick(column)
    return pd.Series(
        _numbers.restore(
            np.trunc(result / tick) * tick, _numbers.DURATION if name == "std" else kind
        )
    ).iloc[0]


def _of_rows(name: str, values: Array, weights: Array, ddof: int) -> Array:
    """Reduce values (cell, row)."""
    if name in (*QUANTILES, _REACHED):
        bounds = np.array([0, len(weights)])
        rows = WeightedRows([values[:, None]], weights[None, None], bounds, whole=False)
        quantile = ReachedQuantile(0.5) if name == _REACHED else Quantile(QUANTILES[name])
        return quantile.reduce(rows).data.ravel()
    weights = np.where(np.isnan(values) & (name != "size"), 0, weights)
    values = np.where(weights == 0, 0, values)
    with np.errstate(all="ignore"):
        n, total = weights.sum(axis=1), (weights * values).sum(axis=1)
        simple = {"count": n, "size": n, "sum": total, "mean": total / n}
        if name in simple:
            return np.asarray(simple[name])
        gaps = _deviations(values, weights)
        return _of_moments(name, n, [(weights * gaps**k).sum(axis=1) / n for k in (2, 3, 4)], ddof)


def _deviations(values: Array, weights: Array) -> Array:
    """Values (cell, row) less their weighted means. Equal values give zero, not rounding errors."""
    weights = np.broadcast_to(weights, values.shape)
    heaviest = np.abs(weights).argmax(axis=1, keepdims=True)
    shifted = np.where(weights == 0, 0, values - np.take_along_axis(values, heaviest, 1))
    means = (weights * shifted).sum(axis=1) / weights.sum(axis=1)
    return np.asarray(shifted - means[:, None])


def _of_moments(name: str, n: Array, moments: list[Array], ddof: int) -> Array:
    m2, m3, m4 = moments
    if name == "skew":
        skew = skewness(n, m2, m3)
        return np.where(n > 2, np.where(m2 == 0, _SKEW_OF_EQUALS, skew), np.nan)
    if name in ("kurt", "kurtosis"):
        excess = excess_kurtosis(n, m2, m4)
        return np.where(n > 3, np.where(m2 == 0, _KURTOSIS_OF_EQUALS, excess), np.nan)
    var = np.where(n > ddof, m2 * n / (n - ddof), np.nan)
    return var if name == "var" else np.sqrt(var / n if name == "sem" else var)


def _of_pair(name: str, x: Array, y: Array, weights: Array) -> float:
    known = ~np.isnan(x) & ~np.isnan(y)
    if not known.any():
        return np.nan
    pair, weights = np.array([x[known], y[known]]), weights[known]
    with np.errstate(all="ignore"):
        n = weights.sum()
        gaps = _deviations(pair, weights)
        (xx, xy), (_, yy) = (gaps * weights) @ gaps.T
        if name == "corr":
            return float(np.clip(xy / np.sqrt(xx) / np.sqrt(yy), -1, 1))
        return float(xy / (n - 1)) if n > 1 else np.nan
