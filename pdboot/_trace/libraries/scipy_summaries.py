"""scipy.stats: summaries of one sample, and its ranks and z-scores."""

from functools import partial
from typing import Any

import numpy as np

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Node
from pdboot._engine.reductions.moments import Kurtosis, Skewness, Sum
from pdboot._engine.reductions.quantiles import Quantile
from pdboot._engine.reductions.rank_statistics import TrimmedMean
from pdboot._trace import arithmetic
from pdboot._trace.libraries.samples import Rows, by_row, numbers, one_column
from pdboot._trace.libraries.scipy_results import scipy_stats
from pdboot._trace.pandas.ranks import rank_node
from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Column, Reduced, Scalar
from pdboot._types import Array

_summary = partial(adapts, "scipy.stats")


def _sample(
    values: Any, axis: Any = 0, nan_policy: str = "propagate", weights: Any = None
) -> tuple[Rows, Node]:
    require(axis in (None, 0, -1), f"with axis={axis}")
    column = one_column(values)
    return Rows.of(column, weights), numbers(column, nan_policy)


@_summary("skew")
def _skew(a: Any, axis: Any = 0, bias: bool = True, nan_policy: str = "propagate") -> Scalar:
    rows, node = _sample(a, axis, nan_policy)
    skew = rows.reduce(Skewness(), node)
    if bias:
        skew = Apply(lambda g, n: g * (n - 2) / np.sqrt(n * (n - 1)), (skew, rows.count(node)))
    return rows.numpy_float(skew)


@_summary("kurtosis")
def _kurtosis(
    a: Any, axis: Any = 0, fisher: bool = True, bias: bool = True, nan_policy: str = "propagate"
) -> Scalar:
    def convert(unbiased: Array, n: Array) -> Array:
        excess = (unbiased * (n - 2) * (n - 3) / (n - 1) - 6) / (n + 1) if bias else unbiased
        return np.asarray(excess + (0 if fisher else 3))

    rows, node = _sample(a, axis, nan_policy)
    return rows.numpy_float(Apply(convert, (rows.reduce(Kurtosis(), node), rows.count(node))))


@_summary("sem")
def _sem(a: Any, axis: Any = 0, ddof: int = 1, nan_policy: str = "propagate") -> Scalar:
    rows, node = _sample(a, axis, nan_policy)
    parts = (rows.variance(node, ddof), rows.count(node))
    return rows.numpy_float(Apply(lambda variance, n: np.sqrt(variance / n), parts))


@_summary("variation")
def _variation(a: Any, axis: Any = 0, nan_policy: str = "propagate", ddof: int = 0) -> Scalar:
    rows, node = _sample(a, axis, nan_policy)
    parts = (rows.variance(node, ddof), rows.mean(node))
    return rows.numpy_float(Apply(lambda variance, mean: np.sqrt(variance) / mean, parts))


def _divisor(scale: Any, of_normal: float) -> float:
    return of_normal if scale == "normal" else float(scale)


_NORMAL_QUARTILE = 0.6744897501960817


@_summary("iqr")
def _iqr(
    x: Any, axis: Any = None, rng: Any = (25, 75), scale: Any = 1.0, nan_policy: str = "propagate"
) -> Scalar:
    rows, node = _sample(x, axis, nan_policy)
    divisor = _divisor(scale, 2 * _NORMAL_QUARTILE)
    ends = tuple(rows.reduce(Quantile(percent / 100), node) for percent in sorted(rng))
    return rows.numpy_float(Apply(lambda low, high: (high - low) / divisor, ends))


@_summary("median_abs_deviation")
def _mad(x: Any, axis: Any = 0, *, scale: Any = 1.0, nan_policy: str = "propagate") -> Scalar:
    rows, node = _sample(x, axis, nan_policy)
    divisor = _divisor(scale, _NORMAL_QUARTILE)
    median = rows.reduce(Quantile(0.5), node)
    distances = Apply(lambda x, median: np.abs(x - median), (node, median), steady=True)
    return rows.numpy_float(Apply(lambda d: d / divisor, (rows.reduce(Quantile(0.5), distances),)))


def _mean_through(
    forward: np.ufunc,
    back: np.ufunc,
    a: Any,
    axis: Any = 0,
    *,
    weights: Any = None,
    nan_policy: str = "propagate",
) -> Scalar:
    """A value that is not positive becomes infinite, which leaves it to the real function."""
    require(weights is None or nan_policy != "omit", "with both weights and nan_policy")
    rows, node = _sample(a, axis, nan_policy, weights)
    require(unwrap(a).values.dtype.itemsize == 8, "on a narrow dtype")
    mean = rows.mean(by_row(lambda x: np.where(x <= 0, np.inf, forward(x)), node))
    return rows.numpy_float(Apply(back, (mean,)))


_summary("gmean")(partial(_mean_through, np.log, np.exp))
_summary("hmean")(partial(_mean_through, np.reciprocal, np.reciprocal))


@_summary("trim_mean")
def _trim_mean(a: Any, proportiontocut: float, axis: Any = 0) -> Scalar:
    require(0 <= proportiontocut < 0.5, f"with proportiontocut={proportiontocut}")
    rows, node = _sample(a, axis)
    return rows.numpy_float(rows.reduce(TrimmedMean(float(proportiontocut)), node))


@_summary("percentileofscore")
def _percentile_of(a: Any, score: Any, kind: str = "rank", nan_policy: str = "propagate") -> Scalar:
    rows, node = _sample(a, 0, nan_policy)
    point = unwrap(score)
    marks: list[Node]
    if isinstance(point, Scalar):
        marks = [Apply(compare, (node, point.node)) for compare in (np.less, np.less_equal)]
    else:
        require(np.isfinite(float(point)), "of a missing score")
        marks = [
            by_row(partial(compare, point), node) for compare in (np.greater, np.greater_equal)
        ]
    formula = {
        "rank": lambda below, through, n: (below + through + (below < through)) * (50 / n),
        "strict": lambda below, through, n: below * (100 / n),
        "weak": lambda below, through, n: through * (100 / n),
        "mean": lambda below, through, n: (below + through) * (50 / n),
    }[kind]
    counts = [Apply(np.rint, (rows.reduce(Sum(), each),)) for each in marks]
    return rows.numpy_float(Apply(formula, (*counts, rows.count(node))))


@_summary("zscore")
def _zscore(a: Any, axis: Any = 0, ddof: int = 0, nan_policy: str = "propagate") -> Column:
    rows, node = _sample(a, axis, nan_policy)
    variance = rows.variance(node, ddof)
    rows.assume_above(variance, 0)
    scores = Apply(lambda x, mean, v: (x - mean) / np.sqrt(v), (node, rows.mean(node), variance))
    # Whether a Series stays one depends on SciPy's version.
    example = scipy_stats().zscore(unwrap(a).example)
    return Column(rows.trace, rows.selection, example, scores)


@_summary("rankdata")
def _rankdata(
    a: Any, method: str = "average", *, axis: Any = None, nan_policy: str = "propagate"
) -> Column:
    require(nan_policy != "omit" or method == "average", "with both method and nan_policy")
    rows, node = _sample(a, axis, nan_policy)
    example = scipy_stats().rankdata([1.0], method)  # of integers, for some methods and versions
    ranks = rank_node(rows.trace, node, rows.selection, method)
    return Column(rows.trace, rows.selection, example, ranks)


@_summary("entropy")
def _entropy(pk: Any, *, base: float = np.e) -> Scalar:
    """Of results, such as `value_counts()`, in any order. An absent label adds nothing."""
    from scipy import special

    shares = unwrap(pk)
    require(
        isinstance(shares, Reduced) and shares.places.ndim == 1, "on other than a row of results"
    )
    shares = shares.in_order()
    node = shares.node
    if shares.present is not None:
        node = Apply(arithmetic.choose, (shares.present, node, arithmetic.constant(0)))
    shares.trace.assume_finite(node)
    total = cells.AcrossCells(np.sum, node)
    terms = Apply(lambda p, total: special.entr(p / total) / np.log(base), (node, total))
    return Scalar(shares.trace, cells.AcrossCells(np.sum, terms), np.float64(1))
