"""The loop engine: call the statistic on each resample. This is the definition."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine.evaluator import Evaluator, Refusal
from pdboot._engine.workers import Pool
from pdboot._schemes.nested import jackknife_of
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
        values[self._outputs[group], places] = self._of_group(sampler, numbers[places], group)

    def _of_group(self, sampler: Sampler, numbers: Array, group: int) -> Array:
        """Values (output, replicate) of one group."""
        outputs = self._outputs[group]
        values = np.full((outputs.stop - outputs.start, len(numbers)), np.nan)
        rows = len(sampler.design.rows_of(group))
        if rows == 0:
            return values
        _kernels.expect(rows * len(numbers))
        step = max(1, min(_MOST_CALLS, _MOST_ROWS // rows))
        for first in range(0, len(numbers), step):
            resamples = self.resamples(sampler, numbers[first : first + step], group)
            for place, resample in enumerate(resamples, first):
                try:
                    values[:, place] = self.call(resample, group)
                except (Refusal, MemoryError):
                    raise
                except Exception:  # left as NaN: counted, and explained by `explain`
                    continue
        return values

    def leave_out(self, jackknife: Sampler) -> Array:
        blocks, _ = jackknife_of(jackknife).entries(self.group_of_output)
        values = np.empty(len(blocks))
        self.fill_deletions(values, jackknife, np.unique(blocks), "processes")
        return values

    def fill_deletions(
        self, values: Array, jackknife: Sampler, blocks: Array, pool: Pool = None
    ) -> None:
        """Compute the entries of `leave_out` for some blocks, each for its own group alone."""
        starts = _segments.bounds_of(jackknife_of(jackknife).group_counts[self.group_of_output])
        task = partial(self._without_blocks, jackknife)
        for piece in self.workers.map(task, blocks, _MOST_CALLS, pool):
            for group, numbers, group_values in piece:
                values[starts[self._outputs[group], None] + numbers] = group_values

    def _without_blocks(self, jackknife: Sampler, blocks: Array) -> list[tuple[int, Array, Array]]:
        """For each group among the blocks: its replicates' numbers, and their values."""
        first_blocks = jackknife_of(jackknife).group_blocks
        groups = np.searchsorted(first_blocks, blocks, "right") - 1
        by_group = {g: blocks[groups == g] - first_blocks[g] for g in np.unique(groups).tolist()}
        return [
            (group, numbers, self._of_group(jackknife, numbers, group))
            for group, numbers in by_group.items()
        ]

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        group = int(self.group_of_output[output])
        try:
            with silence():
                resample = next(sampler.resamples(np.array([number]), group))
                return self.cause(resample, group, output - self._outputs[group].start)
        except Exception as error:
            return f"{type(error).__name__}: {error}"
