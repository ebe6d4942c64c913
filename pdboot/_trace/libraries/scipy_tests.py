"""scipy.stats: correlations, and tests that compare samples."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply, Node
from pdboot._engine.reductions.base import Reduction
from pdboot._engine.reductions.moments import Correlation, Count
from pdboot._engine.reductions.rank_statistics import LargestGap, Spearman, TwoSamples
from pdboot._trace import arithmetic
from pdboot._trace.libraries.samples import Rows, by_row, numbers, one_column, paired
from pdboot._trace.libraries.scipy_results import result_of, t_pvalue, tail
from pdboot._trace.pandas.ranks import kendall, selected
from pdboot._trace.stand_ins import unwrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import EVERY_ROW, Scalar, Trace
from pdboot._types import Array

_test = partial(adapts, "scipy.stats")


def _apply(function: Callable[..., Array], *nodes: Node) -> Node:
    return Apply(function, nodes)


def _correlation(
    how: Reduction, x: Any, y: Any, alternative: str, nan_policy: str = "propagate"
) -> Any:
    columns = paired(x, y)
    rows = Rows.of(columns[0])
    nodes = [numbers(column, nan_policy) for column in columns]
    r = rows.reduce(how, *nodes)
    freedom = _apply(lambda n: n - 2, rows.reduce(Count(), *nodes))
    rows.assume_above(freedom, 0)
    t = _apply(lambda r, freedom: r * np.sqrt(freedom / ((1 + r) * (1 - r))), r, freedom)
    return result_of(rows.trace, r, t_pvalue(t, freedom, alternative), correlation=r)


@_test("pearsonr", "pointbiserialr")
def _pearson(x: Any, y: Any, *, alternative: str = "two-sided") -> Any:
    return _correlation(Correlation(), x, y, alternative)


@_test("spearmanr")
def _spearman(
    a: Any, b: Any, *, nan_policy: str = "propagate", alternative: str = "two-sided"
) -> Any:
    return _correlation(Spearman(), a, b, alternative, nan_policy)


@_test("kendalltau")
def _kendall(x: Any, y: Any, *, nan_policy: str = "propagate") -> Any:
    first, second = paired(x, y)
    for column in (first, second):
        numbers(column, nan_policy)
    tau = kendall(first, second).node
    return result_of(first.trace, tau, None, correlation=tau)


@dataclass(frozen=True, eq=False)
class _Moments:
    trace: Trace
    n: Node
    mean: Node
    variance: Node

    @classmethod
    def of(cls, sample: Any, nan_policy: str) -> "_Moments":
        column = one_column(sample)
        return cls.of_node(Rows.of(column), numbers(column, nan_policy))

    @classmethod
    def of_node(cls, rows: Rows, node: Node) -> "_Moments":
        return cls(rows.trace, rows.count(node), rows.mean(node), rows.variance(node, 1))

    @property
    def squared_error(self) -> Node:
        return _apply(np.true_divide, self.variance, self.n)

    @property
    def squares(self) -> Node:
        return _apply(lambda variance, n: variance * (n - 1), self.variance, self.n)


def _t_test(trace: Trace, gap: Node, squared_error: Node, freedom: Node, alternative: str) -> Any:
    t = _apply(lambda gap, squared: gap / np.sqrt(squared), gap, squared_error)
    return result_of(trace, t, t_pvalue(t, freedom, alternative), df=freedom)


def _against(sample: _Moments, mean: Node, alternative: str) -> Any:
    gap = _apply(np.subtract, sample.mean, mean)
    freedom = _apply(lambda n: n - 1, sample.n)
    return _t_test(sample.trace, gap, sample.squared_error, freedom, alternative)


@_test("ttest_1samp")
def _one_sample(
    a: Any, popmean: Any, *, nan_policy: str = "propagate", alternative: str = "two-sided"
) -> Any:
    mean = unwrap(popmean)
    node = mean.node if isinstance(mean, Scalar) else arithmetic.constant(mean)
    return _against(_Moments.of(a, nan_policy), node, alternative)


@_test("ttest_rel")
def _related(
    a: Any, b: Any, *, nan_policy: str = "propagate", alternative: str = "two-sided"
) -> Any:
    columns = paired(a, b)
    dtypes = [column.values.dtype for column in columns]
    require(all(each.kind == "f" or each == np.int64 for each in dtypes), "on narrow integers")
    gaps = by_row(np.subtract, *(numbers(column, nan_policy) for column in columns))
    sample = _Moments.of_node(Rows.of(columns[0]), gaps)
    return _against(sample, arithmetic.constant(0), alternative)


@_test("ttest_ind")
def _independent(
    a: Any,
    b: Any,
    *,
    equal_var: bool = True,
    nan_policy: str = "propagate",
    alternative: str = "two-sided",
) -> Any:
    one = _Moments.of(a, nan_policy)
    other = _Moments.of(b, nan_policy)
    if equal_var:
        freedom = _apply(lambda n, m: n + m - 2, one.n, other.n)
        pooled = _apply(
            lambda s, t, freedom: (s + t) / freedom, one.squares, other.squares, freedom
        )
        squared_error = _apply(lambda v, n, m: v * (1 / n + 1 / m), pooled, one.n, other.n)
    else:
        errors = (one.squared_error, other.squared_error)
        freedom = _apply(_welch_freedom, *errors, one.n, other.n)
        squared_error = _apply(np.add, *errors)
    gap = _apply(np.subtract, one.mean, other.mean)
    return _t_test(one.trace, gap, squared_error, freedom, alternative)


def _welch_freedom(u: Array, v: Array, n: Array, m: Array) -> Array:
    return np.asarray((u + v) ** 2 / (u**2 / (n - 1) + v**2 / (m - 1)))


def _add(nodes: list[Node]) -> Node:
    return reduce(partial(_apply, np.add), nodes)


@_test("f_oneway")
def _one_way(*samples: Any, nan_policy: str = "propagate") -> Any:
    from scipy import special

    groups = [_Moments.of(sample, nan_policy) for sample in samples]
    k = len(groups)
    n = _add([group.n for group in groups])
    mean = _apply(np.true_divide, _add([_apply(np.multiply, g.n, g.mean) for g in groups]), n)
    between = _add(
        [_apply(lambda n, m, mean: n * (m - mean) ** 2, g.n, g.mean, mean) for g in groups]
    )
    within = _add([group.squares for group in groups])
    f = _apply(
        lambda between, within, n: between / (k - 1) / (within / (n - k)), between, within, n
    )
    pvalue = _apply(lambda f, n: special.fdtrc(k - 1, n - k, f), f, n)
    return result_of(groups[0].trace, f, pvalue)


class _Pooled:
    """Two samples, which may be of different rows."""

    def __init__(self, x: Any, y: Any, nan_policy: str = "propagate") -> None:
        self.sizes = []
        self._values = []
        for column in map(one_column, (x, y)):
            node = numbers(column, nan_policy)
            self.sizes.append(Rows.of(column).count(node))
            self._values.append(
                by_row(_where_selected, node, selected(column.trace, column.selection))
            )
        self.rows = Rows(column.trace, EVERY_ROW)
        for size in self.sizes:
            self.rows.assume_above(size, 0)

    def reduce(self, reduction: Reduction) -> Node:
        return self.rows.reduce(reduction, *self._values)


def _where_selected(values: Array, is_selected: Array) -> Array:
    return np.where(is_selected > 0.5, values, np.nan)


@_test("mannwhitneyu")
def _mann_whitney(
    x: Any,
    y: Any,
    use_continuity: bool = True,
    alternative: str = "two-sided",
    *,
    method: str = "auto",
    nan_policy: str = "propagate",
) -> Any:
    from scipy import special

    def z_score(u: Array, ties: Array, n: Array, m: Array) -> Array:
        gap = u - n * m / 2
        toward = {"two-sided": np.sign(gap), "greater": 1, "less": -1}[alternative]
        variance = n * m / 12 * (n + m + 1 - ties / ((n + m) * (n + m - 1)))
        return np.asarray((gap - use_continuity * toward / 2) / np.sqrt(variance))

    def may_be_exact(z: Array, u: Array, ties: Array, n: Array, m: Array) -> Array:
        is_small = (np.minimum(n, m) <= 8) & (ties == 0) & (method == "auto")
        return np.asarray(is_small | ~np.isfinite(z))

    samples = _Pooled(x, y, nan_policy)
    u = samples.reduce(TwoSamples("mann-whitney"))
    ties = samples.reduce(TwoSamples("ties"))
    z = Apply(z_score, (u, ties, *samples.sizes), caveats=(may_be_exact,))
    pvalue = _apply(tail(alternative, special.ndtr), z)
    return result_of(samples.rows.trace, u, pvalue if method in ("auto", "asymptotic") else None)


@_test("ks_2samp")
def _kolmogorov_smirnov(data1: Any, data2: Any, *, nan_policy: str = "propagate") -> Any:
    samples = _Pooled(data1, data2, nan_policy)
    return result_of(samples.rows.trace, samples.reduce(LargestGap()), None)


@_test("wasserstein_distance")
def _wasserstein(u_values: Any, v_values: Any) -> Scalar:
    samples = _Pooled(u_values, v_values)
    return samples.rows.numpy_float(samples.reduce(TwoSamples("area between")))
