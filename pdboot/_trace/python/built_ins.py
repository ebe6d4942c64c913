"""The built-ins that go through a sequence, and the `statistics` module.

They are written in traced operations, so they get stand-ins. None of them skips NaN.
"""

import builtins
import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot._trace.pandas.reductions import assume_complete
from pdboot._trace.stand_ins import StandIn, first_stand_in, unwrap
from pdboot._trace.table import Unsupported, adapts, knows, require
from pdboot._trace.terms import Column, Frame, Matrix, Reduced, Scalar
from pdboot._trace.xarray.grids import Grid, Grids


def _complete(values: Any) -> Any:
    """A column as an array of numbers, on the assumption that it has rows and lacks no value."""
    column = unwrap(values)
    require(isinstance(column, Column), "that is not one column")
    dtype = column.values.dtype
    require(isinstance(dtype, np.dtype) and dtype.kind in "biuf", f"of dtype {dtype}")
    # Iterating over a Series gives Python's numbers, and over an array NumPy's, which overflow.
    require(dtype.kind == "b" or dtype.itemsize == 8, f"of dtype {dtype}")
    assume_complete(column)
    return values if column.is_array else values.to_numpy()


def _is_column(value: Any) -> bool:
    return isinstance(unwrap(value), Column)


def _in_own_type(result: Any, source: Any) -> Any:
    """A Series yields Python's numbers, and an array NumPy's."""
    return result if unwrap(source).is_array else result.item()


@knows(None, sum, on_stand_ins=True)
def _sum(values: Any, /, start: Any = 0) -> Any:
    if not _is_column(values):
        return builtins.sum(values, start)
    return start + _in_own_type(_complete(values).sum(), values)


@knows(None, math.fsum, on_stand_ins=True)
def _fsum(values: Any, /) -> Any:
    return _sum(values) + 0.0


def _extreme(name: str, *args: Any, **options: Any) -> Any:
    """Between numbers it takes no branch, so no replicate has to go to the real function."""
    real = getattr(builtins, name)
    if len(args) == 1 and _is_column(args[0]):
        require(not options, "with options")
        return _in_own_type(getattr(_complete(args[0]), name)(), args[0])
    if len(args) == 1 and not options:
        args = (list(args[0]),)
    items = args[0] if len(args) == 1 else args
    if options or first_stand_in(items) is None or not all(map(_is_finite_number, items)):
        return real(*args, **options)
    return reduce(np.maximum if name == "max" else np.minimum, items)


def _is_finite_number(value: Any) -> bool:
    if isinstance(value, StandIn):
        return isinstance(unwrap(value), Scalar)
    return isinstance(value, int | float) and math.isfinite(value)


# Always, since a generator hides its stand-ins until it is run.
adapts("builtins", "max", always=True)(partial(_extreme, "max"))
adapts("builtins", "min", always=True)(partial(_extreme, "min"))


def _truth_of(name: str, values: Any, /) -> Any:
    if _is_column(values):
        return getattr(_complete(values), name)()
    return getattr(builtins, name)(values)


knows(None, any, on_stand_ins=True)(partial(_truth_of, "any"))
knows(None, all, on_stand_ins=True)(partial(_truth_of, "all"))


@knows(None, isinstance)
def _isinstance(term: Any, classes: Any, /) -> bool:
    return issubclass(_real_type(term), classes)


def _real_type(term: Any) -> type:
    if isinstance(term, Column):
        return type(term.values)
    if isinstance(term, Reduced):
        return type(term.places)
    if type(term) in (list, tuple, dict):
        return type(term)
    types = {Frame: pd.DataFrame, Matrix: np.ndarray, Grid: xr.DataArray, Grids: xr.Dataset}
    # A number's type may depend on its value: max(x, 0) is a float or an int.
    require(type(term) in types, "whose type is not known")
    return types[type(term)]


@adapts("builtins", "print", "input", "open", always=True)
def _with_side_effect(*args: Any, **options: Any) -> None:
    raise Unsupported("which has a side effect")


def _of_column(compute: Callable[[Any], Any], values: Any, /) -> Any:
    """`statistics` works exactly and then rounds once, which is within the usual noise."""
    array = _complete(values)
    require(unwrap(array).values.dtype.kind == "f" or not unwrap(values).is_array, "of integers")
    return (compute(array) + 0.0).item()


_STATISTICS: dict[str, Callable[[Any], Any]] = {
    "mean": np.mean,
    "fmean": np.mean,
    "median": np.median,
    "variance": partial(np.var, ddof=1),
    "stdev": partial(np.std, ddof=1),
    "pvariance": np.var,
    "pstdev": np.std,
    "geometric_mean": lambda values: np.exp(np.log(values).mean()),
}
for _name, _compute in _STATISTICS.items():
    adapts("statistics", _name)(partial(_of_column, _compute))
