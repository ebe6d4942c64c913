"""The loop engine: call the statistic on each resample. This is the definition."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pdboot import _kernels
from pdboot._engine.evaluator import Evaluator, Refusal
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._types import Array
from pdboot._warnings import silence

_MOST_ROWS = 2**18  # drawn at a time
_MOST_CALLS = 64  # between updates of the progress bar


class LoopEvaluator(Evaluator):
    """Runs `call` on one resample after another."""

    @abstractmethod
    def call(self, resample: Resample, group: int) -> Array | float:
        """The outputs of a group."""

    def resamples(self, sampler: Sampler, numbers: Array, group: int) -> Iterator[Resample]:
        """The resamples for a few calls in a row."""
        return sampler.resamples(numbers, group)

    def cause(self, resample: Resample, group: int, output: int) -> str:
        """Why `call` gave NaN for the group's `output`. May raise what `call` raises."""
        self.call(resample, group)
        return "the statistic gave NaN"

    @cached_property
    def _outputs(self) -> dict[int, slice]:
        groups, starts, counts = np.unique(self.group_of_output, True, return_counts=True)
        spans = zip(groups.tolist(), starts.tolist(), counts.tolist(), strict=True)
        return {group: slice(start, start + count) for group, start, count in spans}

    def span(self, group: int) -> slice:
        """Where a group's outputs lie."""
        return self._outputs[group]

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        step = max(1, _MOST_CALLS // sampler.design.n_groups)
        pieces = self.workers.map(partial(self._piece, sampler), numbers, step, "processes")
        return np.hstack(list(pieces))

    def _piece(self, sampler: Sampler, numbers: Array) -> Array:
        values = np.empty((len(self.estimate), len(numbers)))
        for group in self._outputs:
            self.fill(values, sampler, numbers, np.arange(len(numbers)), group)
        return values

    def fill(
        self, values: Array, sampler: Sampler, numbers: Array, places: Array, group: int
    ) -> None:
        """Compute the columns `places` of a group's rows of `values`."""
        outputs, rows = self._outputs[group], len(sampler.design.rows_of(group))
        values[outputs, places] = np.nan
        if rows == 0:
            return
        _kernels.expect(rows * len(places))
        step = max(1, min(_MOST_CALLS, _MOST_ROWS // rows))
        for first in range(0, len(places), step):
            some = places[first : first + step]
            resamples = self.resamples(sampler, numbers[some], group)
            for place, resample in zip(some, resamples, strict=True):
                try:
                    values[outputs, place] = self.call(resample, group)
                except (Refusal, MemoryError):
                    raise
                except Exception:  # left as NaN: counted, and explained by `explain`
                    continue

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        group = int(self.group_of_output[output])
        try:
            with silence():
                resample = next(sampler.resamples(np.array([number]), group))
                return self.cause(resample, group, output - self._outputs[group].start)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
