"""`scipy.stats.linregress`, from means, variances and a covariance."""

from functools import cache
from typing import Any

import numpy as np

from pdboot._engine.reductions.moments import Correlation
from pdboot._trace.arithmetic import Function
from pdboot._trace.numpy.cross_products import float_columns
from pdboot._trace.numpy.results import elementwise
from pdboot._trace.pandas import reductions
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import adapts, require
from pdboot._trace.terms import Column


def special(name: str, *args: Any) -> Any:
    """A function of `scipy.special`, on stand-ins for results."""
    import scipy.special

    function = getattr(scipy.special, name)
    return wrap(elementwise(Function(function, function), *unwrap(args)))


@cache
def _result_class() -> Any:
    from scipy import stats

    return type(stats.linregress([0, 1, 2], [0, 1, 3]))


@adapts("scipy.stats", "linregress")
def _linregress(x: Any, y: Any, alternative: str = "two-sided") -> Any:
    require(all(isinstance(each, Column) for each in unwrap([x, y])), "on other than two columns")
    columns = [*float_columns(unwrap(x)), *float_columns(unwrap(y))]
    x, y = wrap(columns)
    freedom = x.size - 2
    require(freedom > 0, "on two rows")
    r = wrap(reductions.pair(Correlation(), *columns))
    x_mean = x.mean()
    x_variance = x.var()
    scale = np.sqrt(y.var() / x_variance)
    slope = r * scale
    unexplained = np.sqrt((1 - r**2) / freedom)
    t = r / unexplained
    tails, lower = {"two-sided": (2, -abs(t)), "less": (1, t), "greater": (1, -t)}[alternative]
    stderr = scale * unexplained
    return _result_class()(
        slope=slope,
        intercept=y.mean() - slope * x_mean,
        rvalue=r,
        pvalue=tails * special("stdtr", freedom, lower),
        stderr=stderr,
        intercept_stderr=stderr * np.sqrt(x_variance + x_mean**2),
    )
