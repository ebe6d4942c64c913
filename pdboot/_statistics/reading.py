"""Which columns a statistic reads, as far as its names and its code tell."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from pdboot import _closures
from pdboot._statistics.aggregation import Aggregation
from pdboot._statistics.names import Named, Several


def columns_read(function: Callable[..., Any], columns: Sequence[Hashable]) -> list[Hashable]:
    """Those of `columns` that a named reduction takes, or that a function mentions."""
    if isinstance(function, Several):
        read = {name for part in function.parts.values() for name in columns_read(part, columns)}
        return [name for name in columns if name in read]
    if isinstance(function, Aggregation):
        read = {column for column, _ in function.parts.values()}
        return [name for name in columns if name in read]
    if isinstance(function, Named):
        return [name for name in columns if name in (function.columns or ())]
    words = _closures.words_in(function)
    return [name for name in columns if name in words]
