"""How pdboot warns: once a call, pointing at the user's line."""

import inspect
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep
_pending: ContextVar[list[str] | None] = ContextVar("pending", default=None)
_silenced: ContextVar[bool] = ContextVar("silenced", default=False)


class BootWarning(UserWarning):
    """The class of every warning that pdboot gives. Use it to filter them."""

    __module__ = "pdboot"


def warn(message: str) -> None:
    """Warn now, or at the end of the enclosing `one_warning` block."""
    pending = _pending.get()
    if pending is None:
        warnings.warn(message, BootWarning, stacklevel=user_frame()[1])
    elif message not in pending:
        pending.append(message)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect pdboot's warnings in a list instead of giving them."""
    messages: list[str] = []
    token = _pending.set(messages)
    try:
        yield messages
    finally:
        _pending.reset(token)


@contextmanager
def one_warning() -> Iterator[None]:
    """Join everything that a call has to say into a single warning."""
    with held_warnings() as messages:
        yield
    if _pending.get() is None and messages:
        messages = ["\n".join(messages)]
    for message in messages:
        warn(message)


def user_frame() -> tuple[FrameType | None, int]:
    """The innermost frame that is not pdboot's, and its stack level for our caller."""
    frame = inspect.currentframe()
    level = 0
    while frame and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame = frame.f_back
        level += 1
    return frame, level


class _MatchesWhileSilenced(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _silenced.get()


class _Silenced(Warning, metaclass=_MatchesWhileSilenced):
    """A filter category that matches any warning, but only inside `silence`."""


@contextmanager
def silence() -> Iterator[None]:
    """Mute what a statistic says about each of thousands of resamples.

    `warnings.catch_warnings` swaps global state, so it would mute other threads too.
    """
    if not warnings.filters or warnings.filters[0][2] is not _Silenced:
        warnings.simplefilter("ignore", _Silenced)
    token = _silenced.set(True)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        _silenced.reset(token)


def counted(number: int, noun: str) -> str:
    """A number and its noun, as in "1 row" and "1,200 rows", for a message."""
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def listing(items: Sequence[object], most: int = 5) -> str:
    """Name a few items for a message, and count the rest."""
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
