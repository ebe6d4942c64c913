"""The arguments of `.boot(...)` that do not refer to the data."""

from dataclasses import dataclass
from typing import Any, Self

from pdboot import _checks, _stream
from pdboot._engine.workers import Workers


class _Unset(int):
    """A default that can be told from the same number given by the caller."""


DEFAULT_B = _Unset(9999)


@dataclass(frozen=True)
class Settings:
    B: int | None  # None for "auto"
    seed: int
    engine: str
    workers: Workers
    is_B_given: bool = True

    @classmethod
    def checked(cls, B: Any, seed: Any, n_jobs: Any, engine: Any, progress: Any) -> Self:
        if isinstance(B, str):
            _checks.choice("B", B, ["auto"])
        if n_jobs is not None and _checks.whole_number("n_jobs", n_jobs, -(2**31)) == 0:
            raise ValueError("n_jobs=0 means no workers. Use n_jobs=1, or -1 for every core.")
        if isinstance(progress, str):
            progress = _checks.choice("progress", progress, ["auto"])
        else:
            progress = _checks.flag("progress", progress)
        count = None if isinstance(B, str) else _checks.whole_number("B", B)
        engine = _checks.choice("engine", engine, ("auto", "batch", "loop"))
        workers = Workers(n_jobs, progress)
        return cls(count, _stream.resolve_seed(seed), engine, workers, not isinstance(B, _Unset))
