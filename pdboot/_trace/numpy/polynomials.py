"""Fitting and evaluating polynomials."""

from typing import Any

import numpy as np

from pdboot._trace.arithmetic import OPERATORS
from pdboot._trace.numpy import results
from pdboot._trace.numpy.least_squares import fit, one_column, ones_beside
from pdboot._trace.pandas.elementwise import apply
from pdboot._trace.stand_ins import perform, unwrap, wrap
from pdboot._trace.table import OPERATIONS, knows, require
from pdboot._trace.terms import Column, Matrix, Reduced


def _powers(x: Column, degree: int) -> list[Column]:
    points = one_column(x)
    powers: list[Any] = [ones_beside(points)]
    for _ in range(degree):
        powers.append(apply(OPERATORS["mul"], powers[-1], points))
    return powers


@knows(None, np.vander)
def _vander(x: Column, N: int, increasing: bool = False) -> Matrix:
    require(x.values.dtype.kind == "f" and N > 0, "on integers, or with no columns")
    powers = _powers(x, N - 1)
    return Matrix(x.trace, powers if increasing else powers[::-1])


def _polynomial_fit(x: Any, y: Any, deg: int, *, w: Any = None) -> Reduced:
    """Coefficients by rising power."""
    if results.are_results(y):  # the fit to constant points is linear in y
        require(not results.terms_in([x, w]), "with results as points or weights")
        array = results.as_array(y)
        solver = np.polynomial.polynomial.polyfit(x, np.eye(len(array.places)), deg, w=w)
        return unwrap(solver @ wrap(array))  # type: ignore[no-any-return]
    require(isinstance(x, Column) and isinstance(y, Column), "on other than two columns")
    require(isinstance(deg, int | np.integer) and deg >= 0, "with that degree")
    weights: Any = None if w is None else apply(OPERATORS["pow"], one_column(w), 2)
    # NumPy scales the columns, so their sizes do not make it drop a singular value.
    return fit(one_column(y), _powers(x, deg), weights, rcond=0).coefficients


@knows(None, np.polyfit)
def _polyfit(x: Any, y: Any, deg: int, *, w: Any = None) -> Reduced:
    rising = _polynomial_fit(x, y, deg, w=w)
    return rising.take(rising.places[::-1])


knows(None, np.polynomial.polynomial.polyfit)(_polynomial_fit)


def _horner(falling: Any, x: Any) -> Any:
    """A polynomial's value, on stand-ins."""
    if isinstance(x, list | tuple | range):
        x = wrap(results.as_array(unwrap(x))) if results.terms_in(unwrap(x)) else np.asarray(x)
    value = np.int64(0)
    for coefficient in falling:
        value = x * value + coefficient
    return value


def _polyval(p: Any, x: Any) -> Any:
    # np.polyval makes an array of a Series.
    points = unwrap(x)
    if isinstance(points, Column):
        x = x if points.is_array else x.to_numpy()
    elif isinstance(points, Reduced):
        x = wrap(results.as_array(points))
    elif hasattr(type(points), "to_numpy"):
        x = x.to_numpy()
    return _horner(p, x)


knows(None, np.polyval, on_stand_ins=True)(_polyval)
knows(None, np.polynomial.polynomial.polyval, on_stand_ins=True)(lambda x, c: _horner(c[::-1], x))


class _Polynomial:
    """Takes the place of an `np.poly1d`."""

    def __init__(self, falling: Reduced) -> None:
        self._trace = falling.trace
        self.coefficients = self.coeffs = self.coef = self.c = wrap(falling)

    def __call__(self, x: Any) -> Any:
        return perform(self._trace, OPERATIONS[None, np.polyval], "np.poly1d", self.c, x)


@knows(None, np.poly1d)
def _poly1d(coefficients: Any) -> _Polynomial:
    falling = results.as_array(coefficients)
    require(falling.places.ndim == 1, "on other than a vector")
    leads: Any = apply(OPERATORS["ne"], falling.item(0), 0)  # a leading zero would be dropped
    falling.trace.assume(leads.node)
    return _Polynomial(falling)
