"""The results of SciPy's tests, and its distributions as functions of a result."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pdboot._engine.graph import Apply, Node
from pdboot._trace.arithmetic import Function
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.stand_ins import StandIn, unwrap, wrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Column, Frame, Reduced, Scalar, Term, Trace
from pdboot._types import Array


def scipy_stats() -> Any:
    """An adapter runs only once the user has imported it."""
    return sys.modules["scipy.stats"]


class _Pair(NamedTuple):
    statistic: Any
    pvalue: Any


class _Result(_Pair):
    """It unpacks as a pair, and takes more attributes."""


@dataclass(frozen=True, eq=False)
class _UnknownPValue(Term):
    noun = "p-value of this test"


def result_of(trace: Trace, statistic: Node, pvalue: Node | None, **others: Node) -> Any:
    """A test's result. Its p-value and `others` must be finite wherever its statistic is.

    They get no guard, so they stay out of the graph unless they are used.
    """

    def number(node: Node) -> Scalar:
        return Scalar(trace, node, np.float64(1))

    p = _UnknownPValue(trace) if pvalue is None else number(pvalue)
    result = _Result(wrap(number(statistic)), StandIn(p))
    vars(result).update({name: StandIn(number(node)) for name, node in others.items()})
    return result


def tail(alternative: str, cdf: Callable[..., Array]) -> Callable[..., Array]:
    """The p-value of a statistic whose distribution is symmetric about zero."""
    require(alternative in ("two-sided", "less", "greater"), f"with alternative={alternative!r}")
    if alternative == "two-sided":
        return lambda statistic, *shape: 2 * cdf(*shape, -np.abs(statistic))
    sign = 1 if alternative == "less" else -1
    return lambda statistic, *shape: cdf(*shape, sign * statistic)


def t_pvalue(t: Node, freedom: Node, alternative: str) -> Node:
    from scipy import special

    return Apply(tail(alternative, special.stdtr), (t, freedom))


def _of_distribution(name: str, method: str, /, *args: Any, **options: Any) -> Term:
    function = getattr(getattr(scipy_stats(), name), method)

    def call(*values: Any) -> Any:
        return function(
            *values[: len(args)], **dict(zip(options, values[len(args) :], strict=True))
        )

    values = [_as_array(value) for value in unwrap([*args, *options.values()])]
    return apply(Function(call, call), *values)


def _as_array(value: Any) -> Any:
    """SciPy drops labels, and matches its arguments by position."""
    require(not isinstance(value, Frame), "on a frame")
    if isinstance(value, Column):
        require(isinstance(value.values.dtype, np.dtype), f"on dtype {value.values.dtype}")
        return replace(value, values=np.asarray(value.values))
    if isinstance(value, Reduced) and isinstance(value.places, pd.Series | pd.DataFrame):
        return unwrap(wrap(value).to_numpy())
    return value


for _name in ("norm", "t", "chi2", "f"):
    for _method in ("cdf", "sf", "ppf", "isf", "pdf", "logpdf"):
        adapts("scipy.stats", f"{_name}.{_method}")(partial(_of_distribution, _name, _method))
