"""Keeps BLAS's threads asleep for a moment.

Once woken, they spin for about a tenth of a second, and take the cores from the job that follows.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# The limit holds for the whole process, so only one caller at a time may set and restore it.
_in_use = threading.Lock()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    if not _in_use.acquire(blocking=False):
        yield
        return
    try:
        with _libraries().limit(limits=1):
            yield
    finally:
        _in_use.release()
