"""What procedures ask of an engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pdboot import _segments
from pdboot._engine.workers import Pool, Workers
from pdboot._intervals.influence import Influence
from pdboot._intervals.traits import Traits
from pdboot._schemes.nested import jackknife_of
from pdboot._schemes.sampler import Sampler
from pdboot._types import Array

_VALUES_AT_ONCE = 2**21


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

    def traits(self) -> Traits:
        """What is known of the outputs without calling the statistic."""
        outputs = len(self.estimate)
        return replace(Traits.unknown(outputs), is_smooth=np.full(outputs, self.is_smooth()))

    @property
    def loop(self) -> "Evaluator":
        """The evaluator for resamples that have no form as a batch."""
        return self

    def later(self) -> "Evaluator":
        """This evaluator, checked to mean what it meant when it gave `estimate`."""
        return self

    def leave_out(self, jackknife: Sampler) -> Array:
        """The values of a jackknife, in the order of `Jackknife.entries`."""
        blocks = jackknife_of(jackknife)
        counts = blocks.group_counts[self.group_of_output]
        starts = _segments.bounds_of(counts)[:-1]
        values = np.empty(counts.sum())
        pieces = min(blocks.count, len(counts) * blocks.count // _VALUES_AT_ONCE + 1)
        for numbers in np.array_split(np.arange(blocks.count), pieces):
            wanted = numbers < counts[:, None]
            values[(starts[:, None] + numbers)[wanted]] = self.evaluate(jackknife, numbers)[wanted]
        return values

    def influence(self, jackknife: Sampler) -> Influence:
        blocks = jackknife_of(jackknife)
        deletion, bounds = blocks.entries(self.group_of_output)
        values = self.leave_out(jackknife)
        values[np.repeat(np.isnan(self.estimate), np.diff(bounds))] = np.nan
        return Influence(values, deletion, bounds, blocks.deletions)

    def influence_within(self, sampler: Sampler, number: int) -> Influence:
        """The jackknife of one resample."""
        return self.influence(sampler.jackknife_within(number))

    def jackknife_errors(self, sampler: Sampler, numbers: Array) -> Array:
        """The jackknife standard errors (output, replicate) within resamples."""
        return self.for_each(partial(self._jackknife_error, sampler), numbers)

    def _jackknife_error(self, sampler: Sampler, number: int) -> Array:
        return self.influence_within(sampler, number).se

    def for_each(self, nested_run: Callable[[int], Array], numbers: Array) -> Array:
        """Values (output, replicate) that each take a run of their own."""
        pieces = self.workers.map(partial(_stack, nested_run), numbers, 8, self.pool)
        return np.hstack(list(pieces))


def _stack(nested_run: Callable[[int], Array], numbers: Array) -> Array:
    return np.column_stack([nested_run(int(number)) for number in numbers])
