"""Spreads pieces of a job over threads or processes, and shows progress."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypeVar

from pdboot._types import Array
from pdboot._warnings import silence

T = TypeVar("T")
Pool: TypeAlias = Literal["threads", "processes"] | None

_BAR_DELAY = 2.0  # seconds
_in_task: ContextVar[bool] = ContextVar("in_task", default=False)


@dataclass(frozen=True)
class Workers:
    n_jobs: int | None = None
    progress: bool | str = "auto"

    def map(
        self,
        task: Callable[[Array], T],
        numbers: Array,
        step: int,
        pool: Pool = None,
        unit: str = "resamples",
    ) -> Iterator[T]:
        """Apply `task` to `numbers`, `step` at a time, and give the results in order.

        A job that a task starts runs in that task's thread, without a bar of its own.
        """
        nested = _in_task.get()
        count = 1 if nested else self._count(pool)
        if pool == "processes" and count > 1:
            step = -(-len(numbers) // (8 * count))  # each piece ships the data
        elif count > 1:
            rounds = -(-len(numbers) // (step * count))
            step = -(-len(numbers) // (rounds * count))  # so that the threads finish together
        pieces = [numbers[first : first + step] for first in range(0, len(numbers), step)]
        if count == 1 or len(pieces) == 1:
            results = (_run(task, piece) for piece in pieces)
        elif pool == "threads":
            results = _in_threads(task, pieces, count)
        else:
            results = _in_processes(task, pieces, self.n_jobs)
        with (
            closing(results),
            closing(_Bar(len(numbers), not nested and self.progress, unit)) as bar,
        ):
            for piece, result in zip(pieces, results, strict=True):
                bar.advance(len(piece))
                yield result

    def _count(self, pool: Pool) -> int:
        if pool is None or (pool == "processes" and self.n_jobs is None):
            return 1
        if pool == "processes":
            import joblib

            return int(joblib.effective_n_jobs(self.n_jobs))
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        n_jobs = self.n_jobs or -1
        return n_jobs if n_jobs > 0 else max(1, cores + 1 + n_jobs)


@contextmanager
def as_task() -> Iterator[None]:
    """Run as one piece of a larger job: in this thread, quietly."""
    token = _in_task.set(True)
    try:
        with silence():
            yield
    finally:
        _in_task.reset(token)


def _run(task: Callable[[Array], T], piece: Array) -> T:
    with as_task():
        return task(piece)


def _in_threads(task: Callable[[Array], T], pieces: Iterable[Array], count: int) -> Any:
    # A pool for each job costs little, and a forked process inherits no dead threads.
    pool = ThreadPoolExecutor(count, thread_name_prefix="pdboot")
    try:
        yield from pool.map(lambda piece: _run(task, piece), pieces)
    finally:
        pool.shutdown(cancel_futures=True)


def _in_processes(task: Callable[[Array], T], pieces: Iterable[Array], n_jobs: int | None) -> Any:
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    if isinstance(backend, joblib.parallel.MultiprocessingBackend):
        # It uses plain pickle, which cannot send a lambda or our copy of a function.
        task = joblib.wrap_non_picklable_objects(task, keep_wrapper=False)
    try:
        parallel = joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:  # a backend that returns everything at the end
        parallel = joblib.Parallel(n_jobs)
    yield from parallel(joblib.delayed(_run)(task, piece) for piece in pieces)


class _Bar:
    """A tqdm bar that is made, and tqdm imported, only once it is due."""

    def __init__(self, total: int, wanted: bool | str, unit: str) -> None:
        self._total, self._done, self._unit = total, 0, f" {unit}"
        self._bar: Any = None
        self._due = float("inf")
        if wanted is True:
            self._due = 0.0
        elif wanted and _is_interactive():
            self._due = time.monotonic() + _BAR_DELAY
        self.advance(0)

    def advance(self, count: int) -> None:
        self._done += count
        if self._bar is not None:
            self._bar.update(count)
        elif time.monotonic() >= self._due:
            with silence():  # tqdm warns in a notebook without widgets, then works
                from tqdm.auto import tqdm
            self._bar = tqdm(total=self._total, initial=self._done, unit=self._unit, leave=False)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
