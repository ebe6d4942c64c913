"""Where a library's answer may differ from the same arithmetic on doubles.

A trace learns a result's type from one example, but some rules depend on the value: an integer
overflows, a nullable integer rejects 2.5, Python rounds 0.175 down and NumPy rounds it up. These
rules vary between dtypes and versions, so none is copied here. A caveat only says where one may
apply, and the real function computes those replicates.

Each caveat takes a node's result and then its arguments.
"""

from functools import reduce

import numpy as np

from pdboot._types import Array

_LARGEST_EXACT = 2.0**53  # doubles skip integers beyond this


def infinite(result: Array, *args: Array) -> Array:
    return np.asarray(np.isinf(result))


def long_integers(*arrays: Array) -> Array:
    return reduce(np.logical_or, (np.abs(array) >= _LARGEST_EXACT for array in arrays))


def zero_divisor(result: Array, dividend: Array, divisor: Array) -> Array:
    """`//` and `%` by zero give 0, infinity, NaN or an error, depending on the type."""
    return np.asarray(divisor == 0)


def negative_exponent(result: Array, base: Array, exponent: Array) -> Array:
    """NumPy's integers raise an error."""
    return np.asarray(exponent < 0)


def both_true(result: Array, a: Array, b: Array) -> Array:
    """True + True is True in NumPy and 2 in Python, whose booleans Arrow columns reduce to."""
    return np.asarray(a + b > 1)


def missing_changed(result: Array, *args: Array) -> Array:
    """Nullable dtypes pass on pd.NA, but have their own rules for 0 / 0, 1 / 0 and NA ** 0."""
    missing = reduce(np.logical_or, map(np.isnan, args))
    return np.asarray((np.isnan(result) != missing) | np.isinf(result))


def python_rounds_otherwise(decimals: int, result: Array, values: Array) -> Array:
    """Python rounds the exact value. NumPy scales it first, which can make or break a tie."""
    scaled = values * np.float64(10) ** decimals
    near_tie = np.abs(scaled % 1 - 0.5) <= 4 * np.spacing(np.abs(scaled))
    differs = np.zeros(values.shape, bool)
    in_python = [round(value, decimals) for value in values[near_tie].tolist()]
    differs[near_tie] = result[near_tie] != in_python
    return differs


def spoilt_product(result: Array, data: Array, weights: Array) -> Array:
    """xarray skips missing data, but neither a missing weight nor infinity times zero."""
    return np.asarray(np.isnan(weights) | (np.isnan(result) & ~np.isnan(data)))
