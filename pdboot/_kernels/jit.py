"""Decorators that compile a kernel with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """The compiler may reorder its sums."""
    return _compile(function, {"reassoc", "contract"})


def exact_kernel(function: _Function) -> _Function:
    """It rounds as it is written, so it can give the bits of its NumPy form."""
    return _compile(function, False)


def _compile(function: _Function, fastmath: set[str] | bool) -> _Function:
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    jit: Any = numba.njit
    try:
        return cast("_Function", jit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install with no cache directory
        return cast("_Function", jit(**options)(function))
