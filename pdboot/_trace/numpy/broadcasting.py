"""Element-wise work among arrays of rows, constants and results, by NumPy's broadcasting."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.numpy import pairs
from pdboot._trace.numpy.pairs import Pairs
from pdboot._trace.numpy.pooled import Pooled
from pdboot._trace.pandas.elementwise import apply, is_constant
from pdboot._trace.table import extends, knows, require
from pdboot._trace.terms import Column, Matrix, Reduced, Scalar
from pdboot._trace.xarray import grids


def elementwise(function: Function, *args: Any) -> Any:
    """Apply `function` to any mix of terms and constants."""
    if any(map(grids.is_grid, args)):
        return grids.apply(function, *args)
    if not _broadcasts(args):
        return apply(function, *args)
    require(all(a.is_array for a in args if isinstance(a, Column)), "between a Series and an array")
    if any(isinstance(arg, Pooled) for arg in args):
        return _on_pooled(function, args)
    # A 1-D array lies along the last axis, as a transposed matrix's rows do.
    ways = {getattr(a, "transposed", True) for a in args if isinstance(a, Column | Matrix)}
    if len(ways) == 2 or any(isinstance(arg, Pairs) for arg in args):
        return pairs.apply(function, args)
    return _on_columns(function, args, transposed=ways.pop())


def _broadcasts(args: tuple[Any, ...]) -> bool:
    if any(isinstance(arg, Matrix | Pairs | Pooled) or grids.is_grid(arg) for arg in args):
        return True
    has_array = any(isinstance(arg, Column) and arg.is_array for arg in args)
    return has_array and any(isinstance(a, Reduced) or getattr(a, "ndim", 0) > 0 for a in args)


def _on_columns(function: Function, args: tuple[Any, ...], transposed: bool) -> Column | Matrix:
    operands = [by_column(arg, transposed) for arg in args]
    width = max(map(len, operands))
    require(all(len(each) in (1, width) for each in operands), "between different shapes")
    if any(_is_outside(arg) and not isinstance(arg, Scalar) for arg in args):
        # NumPy 1 widens for an array, but not for the single numbers that it is cut into here.
        dtypes = [each[0].values.dtype for each in operands if isinstance(each[0], Column)]
        require(all(d.kind == "b" or d.itemsize == 8 for d in dtypes), "on a narrow dtype")
    columns: list[Any] = [
        apply(function, *(each[place % len(each)] for each in operands)) for place in range(width)
    ]
    if max(map(_ndim, args)) == 1:
        return columns[0]  # type: ignore[no-any-return]
    return Matrix(columns[0].trace, columns, transposed)


def _is_outside(arg: Any) -> bool:
    return not (isinstance(arg, Column | Matrix) or is_constant(arg))


def _ndim(arg: Any) -> int:
    if isinstance(arg, Column | Matrix):
        return 1 if isinstance(arg, Column) else 2
    return int(np.ndim(arg.places if isinstance(arg, Reduced) else arg))


def by_column(arg: Any, transposed: bool) -> list[Any]:
    """What an operand has for each column of a matrix; one item if it is the same for all."""
    if isinstance(arg, Matrix):
        return arg.columns
    if isinstance(arg, Column | Scalar) or is_constant(arg):
        return [arg]
    given = arg.places if isinstance(arg, Reduced) else arg
    require(isinstance(given, np.ndarray | np.generic | list | tuple), "with labelled values")
    table = np.atleast_2d(given)
    require(table.ndim == 2 and table.dtype.kind in "biuf", "with an array of that kind")
    require(table.shape[int(transposed)] == 1, "with an outside array along the rows")
    if not isinstance(arg, Reduced):
        return list(table.ravel())
    arg.trace.assume_finite(arg.in_order().node)
    return [arg.item(cell) for cell in table.ravel().tolist()]


def _on_pooled(function: Function, args: tuple[Any, ...]) -> Pooled:
    first = next(arg for arg in args if isinstance(arg, Pooled))
    fits = all(isinstance(arg, Pooled | Scalar) or is_constant(arg) for arg in args)
    require(fits, "between joined arrays and another array")
    pooled = [arg for arg in args if isinstance(arg, Pooled)]
    require(all(len(each.parts) == len(first.parts) for each in pooled), "between different shapes")
    require(all(each.layout == first.layout for each in pooled), "between different shapes")
    parts: list[Any] = [
        apply(function, *(arg.parts[place] if isinstance(arg, Pooled) else arg for arg in args))
        for place in range(len(first.parts))
    ]
    return replace(first, parts=parts)


def _operator(function: Function, reflected: bool, *args: Any) -> Any:
    if not _broadcasts(args):
        return NotImplemented
    return elementwise(function, *(args[::-1] if reflected else args))


for _name, _function in OPERATORS.items():
    _reflects = not _function.compares and _name not in ("neg", "pos", "abs", "invert")
    for _prefix in ("", "r") if _reflects else ("",):
        _rule = partial(_operator, _function, bool(_prefix))
        knows((Matrix, Pairs, Pooled), f"__{_prefix}{_name}__")(_rule)
        extends((Column, Scalar, Reduced), f"__{_prefix}{_name}__")(_rule)


def _outer(function: Function, a: Column, b: Column) -> Any:
    require(a.is_array and b.is_array, "on a Series")
    return elementwise(function, Matrix(a.trace, [a]), b)


for _ufunc in arithmetic.UFUNCS:
    knows(None, _ufunc)(partial(elementwise, arithmetic.of_ufunc(_ufunc)))
    if _ufunc.nin == 2:
        knows(None, (_ufunc, "outer"))(partial(_outer, arithmetic.of_ufunc(_ufunc)))


@knows(None, np.ufunc)
def _other_ufunc(ufunc: np.ufunc, *args: Any) -> Any:
    """Those of scipy.special. One that wraps a Python function may do anything."""
    is_compiled = not any("O" in types for types in ufunc.types)
    require(is_compiled and ufunc.nout == 1 and not ufunc.signature, "")
    return elementwise(arithmetic.of_ufunc(ufunc), *args)
