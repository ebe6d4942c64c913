"""Short cuts for the commonest reductions of positions.

Each position counts once or not at all, and all runs have the same width. So a maximum needs no
sort, and sums need few passes. The reduction's own `reduce` remains the definition.
"""

import numpy as np

from pdboot._engine.reductions.base import Reduction, WeightedRows
from pdboot._engine.reductions.moments import Count
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._engine.reductions.sums import OfSums, Sums
from pdboot._engine.values import ROUNDING, Value
from pdboot._types import Array

_EXTREMES: dict[Reduction, np.ufunc] = {Quantile(0): np.fmin, Quantile(1): np.fmax}


def reduce_quickly(reduction: Reduction, rows: WeightedRows) -> Value | None:
    """For weights of 0 and 1, and runs of one width. None if there is no short cut."""

    def by_run(array: Array) -> Array:
        whole = np.broadcast_to(array, (*array.shape[:2], rows.bounds[-1]))
        return whole.reshape(*array.shape[:2], len(rows.bounds) - 1, -1)

    args = [by_run(arg.astype(np.float64, copy=False)) for arg in rows.args]
    used = by_run(rows.weights.astype(bool, copy=False))
    if isinstance(reduction, Quantile) and reduction in _EXTREMES:
        values = args[0] if used.all() else np.where(used, args[0], np.nan)
        return Value(_EXTREMES[reduction].reduce(values, axis=-1), rows.jitter)
    if not isinstance(reduction, OfSums) or any(len(each) > 2 for each in reduction.products):
        return None
    for missing in map(np.isnan, args):
        used = used & ~missing if missing.any() else used
    if isinstance(reduction, Count) and rows.jitter is None:
        return Value(np.count_nonzero(used, axis=-1).astype(np.float64))
    return _of_sums(reduction, args, used, rows.jitter)


def _of_sums(
    reduction: OfSums, args: list[Array], used: Array, jitter: Array | None
) -> Value | None:
    first = args[0][:, :1]
    if not reduction.products or (reduction.is_linear and not (first % 1 > 0).any()):
        return None  # sums of whole numbers should be known to be exact
    n = np.count_nonzero(used, axis=-1).astype(np.float64)
    # Any replicate's mean is near enough to the others' to keep their squares from cancelling.
    centres = [
        np.where(used[:, :1], arg[:, :1], 0).sum(-1) / np.maximum(n[:, :1], 1) for arg in args
    ]
    centred = [arg - centre[..., None] for arg, centre in zip(args, centres, strict=True)]
    if not used.all():
        centred = [np.where(used, each, 0) for each in centred]
    squares = [_dot(each, each) for each in centred]
    if not all(np.isfinite(each).all() for each in squares):
        return None

    def total(product: tuple[int, ...]) -> Array:
        if len(product) == 1:
            return np.asarray(centred[product[0]].sum(axis=-1))
        a, b = product
        return squares[a] if a == b else _dot(centred[a], centred[b])

    powers = [total(product) for product in reduction.products]
    blur = ROUNDING * sum(np.abs(centre) for centre in centres)  # the library rounds its mean
    jitter = np.asarray(blur if jitter is None else blur + jitter)
    reach = np.sqrt(squares[0] / np.maximum(n, 1))  # no less than the mean distance
    result = reduction.formula(Sums(n, powers, powers, centres, reach, jitter=jitter))
    return result.doubted(np.isinf(jitter))


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("...i,...i->...", a, b))
