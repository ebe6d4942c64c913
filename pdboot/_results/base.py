"""What all results share: contents that may be computed piece by piece."""

from collections.abc import Callable
from typing import Generic, TypeVar

from pdboot._immutable import Immutable
from pdboot._results.display import Displayed
from pdboot._warnings import one_warning

Contents = TypeVar("Contents")
T = TypeVar("T")


class Result(Immutable, Displayed, Generic[Contents]):
    """A member reads `_whole` if it needs all outputs together, and uses `_by_cell` if not.

    The difference matters only to the lazy results in `_plan/lazy.py`, which override both.
    """

    def __init__(self, _contents: Contents) -> None:
        self._contents = _contents

    @property
    def _whole(self) -> Contents:
        return self._contents

    def _by_cell(self, read: Callable[[Contents], T]) -> T:
        with one_warning():
            return read(self._whole)
