"""What procedures ask of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from pdboot._engine.workers import Pool, Workers
from pdboot._intervals.influence import Influence
from pdboot._schemes.nested import jackknife_of
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array


class Refusal(ValueError):
    """An error that stops the run, where any other would fail one replicate."""


class Evaluator(ABC):
    """A statistic on given data. Its outputs are numbered, group after group."""

    engine = "loop"
    note: str | None = None  # why it loops
    pool: Pool = "processes"  # where whole nested runs should go
    estimate: Array
    group_of_output: Array
    workers: Workers

    @abstractmethod
    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        """Values (output, replicate); NaN where a replicate failed."""

    @abstractmethod
    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        """Why a replicate failed."""

    def is_smooth(self) -> bool:
        """Whether the outputs are known to involve no quantile."""
        return False

    def later(self) -> "Evaluator":
        """This evaluator, checked to mean what it meant when it gave `estimate`."""
        return self

    def leave_out(self, jackknife: Sampler) -> Array:
        """All replicates of a jackknife."""
        return self.evaluate(jackknife, np.arange(jackknife_of(jackknife).count))

    def influence(self, jackknife: Sampler) -> Influence:
        left_out, groups = jackknife_of(jackknife).deletions, self.group_of_output
        fields = left_out.stratum, left_out.size, left_out.removed, left_out.repeats
        values = np.where(np.isnan(self.estimate)[:, None], np.nan, self.leave_out(jackknife))
        return Influence(values, *(_for_outputs(field, groups) for field in fields))

    def jackknife_errors(self, sampler: Sampler, numbers: Array) -> Array:
        """The jackknife standard errors (output, replicate) within resamples."""
        return self.for_each(partial(self._jackknife_error, sampler), numbers)

    def _jackknife_error(self, sampler: Sampler, number: int) -> Array:
        return self.influence(sampler.jackknife_within(number)).se

    def for_each(self, nested_run: Callable[[int], Array], numbers: Array) -> Array:
        """Values (output, replicate) that each take a run of their own."""
        pieces = self.workers.map(partial(_stack, nested_run), numbers, 8, self.pool)
        return np.hstack(list(pieces))


def _stack(nested_run: Callable[[int], Array], numbers: Array) -> Array:
    return np.column_stack([nested_run(int(number)) for number in numbers])


def _for_outputs(per_group: Array, groups: Array) -> Array:
    if len(per_group) == 1:
        return np.broadcast_to(per_group, (len(groups), per_group.shape[1]))
    return np.asarray(per_group[groups])
