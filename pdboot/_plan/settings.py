"""The arguments of `.boot(...)` that do not refer to the data."""

from dataclasses import dataclass
from typing import Any, Self

from pdboot import _checks, _stream
from pdboot._engine.workers import Workers


@dataclass(frozen=True)
class Settings:
    B: int | None  # None for "auto"
    seed: int
    engine: str
    workers: Workers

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
        return cls(count, _stream.resolve_seed(seed), engine, Workers(n_jobs, progress))
