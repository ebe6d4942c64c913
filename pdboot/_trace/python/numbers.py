"""Casts, and the `math` module.

Where `math` raises, as for the root of a negative number, NumPy gives NaN or infinity. Every
number that the statistic handles is assumed finite, so the real function gets those replicates.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from pdboot._engine.graph import Apply
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.python.branches import truth
from pdboot._trace.table import OPERATIONS, knows, require
from pdboot._trace.terms import Scalar, Term
from pdboot._types import Array


def as_number(term: Any) -> Scalar:
    """A result that is one plain number, such as a DataArray with no dimensions."""
    if not isinstance(term, Scalar) and (type(term), "item") in OPERATIONS:
        term = OPERATIONS[type(term), "item"].handler(term)
    require(isinstance(term, Scalar), "that is not one number")
    require(isinstance(term.example, int | float | np.number | np.bool_), "that is not a number")
    scalar: Scalar = term
    return scalar


@knows(None, np.float64)
def _float(term: Term) -> Scalar:
    scalar = as_number(term)
    return Scalar(scalar.trace, scalar.node, np.float64(1))


def _whole(rounding: np.ufunc, term: Term) -> Scalar:
    scalar = as_number(term)
    if isinstance(scalar.example, int | np.integer | np.bool_):
        return Scalar(scalar.trace, scalar.node, 1)
    require(not scalar.trace.single_precision, "in single precision")
    return Scalar(scalar.trace, Apply(rounding, (scalar.node,)), 1)


knows(None, int)(partial(_whole, np.trunc))
knows(None, math.trunc)(partial(_whole, np.trunc))
knows(None, math.floor)(partial(_whole, np.floor))
knows(None, math.ceil)(partial(_whole, np.ceil))
knows(None, bool)(lambda term: truth(as_number(term)))


@knows(None, float)
def _python_float(term: Term) -> Scalar:
    scalar = as_number(term)
    return Scalar(scalar.trace, scalar.node, 1.0)


def _math(on_floats: Callable[..., Array], *args: Any) -> Term:
    """The result is a Python float, whatever the arguments are."""
    numbers = [_python_float(arg) if isinstance(arg, Term) else float(arg) for arg in args]
    return apply(Function(lambda *examples: 1.0, on_floats), *numbers)


def _special(name: str, values: Array) -> Array:
    from scipy import special

    return np.asarray(getattr(special, name)(values))


_SAME_NAME = ["sqrt", "exp", "expm1", "log2", "log10", "log1p", "sin", "cos", "tan"]
_SAME_NAME += ["sinh", "cosh", "tanh", "fabs", "cbrt", "degrees", "radians"]
_OF_ONE = {name: getattr(np, name) for name in _SAME_NAME}
_OF_ONE |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")}
_OF_ONE |= {f"a{name}": getattr(np, f"arc{name}") for name in ("sinh", "cosh", "tanh")}
_OF_ONE |= {name: partial(_special, name) for name in ("gamma", "erf", "erfc")}
_OF_ONE["lgamma"] = partial(_special, "gammaln")
_OF_TWO = {"pow": np.power, "atan2": np.arctan2, "hypot": np.hypot, "copysign": np.copysign}

for _name, _function in _OF_ONE.items():
    knows(None, getattr(math, _name))(partial(lambda f, x, /: _math(f, x), _function))
for _name, _function in _OF_TWO.items():
    knows(None, getattr(math, _name))(partial(lambda f, x, y, /: _math(f, x, y), _function))


@knows(None, math.log)
def _log(x: Any, base: Any = None, /) -> Term:
    if base is None:
        return _math(np.log, x)
    logs = [_math(np.log, each) if isinstance(each, Term) else math.log(each) for each in (x, base)]
    return apply(OPERATORS["truediv"], *logs)


def _test(ufunc: np.ufunc, term: Term) -> Term:
    return apply(arithmetic.of_ufunc(ufunc), _python_float(term))


for _name in ("isnan", "isinf", "isfinite"):
    knows(None, getattr(math, _name))(partial(_test, getattr(np, _name)))
