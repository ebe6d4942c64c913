"""Decorators that compile a kernel with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_jit: Any = numba.njit


def kernel(function: _Function) -> _Function:
    """The compiler may reorder its sums."""
    return _compile(function, {"reassoc", "contract"})


def exact_kernel(function: _Function) -> _Function:
    """It rounds as it is written, so it can give the bits of its NumPy form."""
    return _compile(function, False)


def part(function: _Function) -> _Function:
    """For kernels alone to call. It is cached with them, so no file on disk names its types."""
    return cast("_Function", _jit(error_model="numpy")(function))


def inlined(function: _Function) -> _Function:
    """A part of an inner loop, which is too long for the compiler to merge unasked."""
    return cast("_Function", _jit(inline="always")(function))


def from_source(source: str, name: str) -> Callable[..., Any]:
    """An exact kernel that `source` defines. It has no file, so it is not cached."""
    names = {"np": np}
    exec(source, names)
    return cast("Callable[..., Any]", _jit(nogil=True, error_model="numpy")(names[name]))


def _compile(function: _Function, fastmath: set[str] | bool) -> _Function:
    options = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    try:
        return cast("_Function", _jit(cache=True, **options)(function))
    except RuntimeError:  # a read-only install with no cache directory
        return cast("_Function", _jit(**options)(function))
