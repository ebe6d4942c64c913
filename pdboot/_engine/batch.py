"""The batch engine: a graph on whole batches, with the loop for what it doubts."""

import copy
from functools import partial

import numpy as np

from pdboot import _kernels, _segments
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.loop import LoopEvaluator
from pdboot._engine.passes import LostTerms, Pass
from pdboot._engine.positions import usual_width
from pdboot._engine.program import Program
from pdboot._engine.traits import traits_of
from pdboot._engine.values import Value
from pdboot._engine.workers import Pool, as_task
from pdboot._intervals.traits import Traits
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.sampler import Batch, Sampler
from pdboot._types import Array

# A replicate goes to the loop when its noise is more than this share of its size.
_TRUSTED_NOISE = 1e-7

# Elements in the arrays of a batch: counts are bytes, and are passed over once or twice;
# floats are passed over many times, so they should stay in cache.
_COUNTS = 2**22
_FLOATS = 2**16


def doubtful(value: Value) -> Array:
    """Where noise is large beside the value itself."""
    if value.noise is None:
        return np.zeros(value.data.shape, bool)
    allowed = np.abs(value.data, dtype=np.float64)
    allowed *= _TRUSTED_NOISE
    return np.asarray((value.noise > allowed) | (value.noise == np.inf))


def _keep_freed_memory() -> None:
    """Spare each batch the page faults of fresh memory, which can take half of its time.

    glibc hands freed memory back to the system, up to a limit that follows the largest block
    freed so far. This block is never written to, so it costs nothing.
    """
    np.empty(32 * _FLOATS)


class BatchEvaluator(Evaluator):
    """Output k of `loop` is slot `slots[k]` of the program, in the lane of its group."""

    engine = "batch"
    pool = None

    def __init__(self, program: Program, slots: Array, fill: float, loop: LoopEvaluator) -> None:
        self.program = program
        self.slots = slots
        self._fill = fill
        self._loop = loop
        self.estimate = loop.estimate
        self.group_of_output = loop.group_of_output
        self.workers = loop.workers
        groups = program.design.n_groups
        self._group_outputs = np.searchsorted(self.group_of_output, np.arange(groups + 1))

    def is_smooth(self) -> bool:
        return self._loop.is_smooth()

    def traits(self) -> Traits:
        return traits_of(self.program, self.slots, self)

    @property
    def loop(self) -> Evaluator:
        return self._loop

    def later(self) -> Evaluator:
        checked = copy.copy(self)
        loop = self._loop.later()
        assert isinstance(loop, LoopEvaluator)
        checked._loop = loop
        return checked

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        return self._loop.explain(sampler, number, output)

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        pool = self._pool(len(numbers))
        if pool or self.program.on_positions:
            _keep_freed_memory()
        task = partial(self._piece, sampler, pool is not None)
        values = np.empty((len(self.estimate), len(numbers)))
        doubts = np.empty((sampler.design.n_groups, len(numbers)), bool)
        end = 0
        for piece, doubted in self.workers.map(task, numbers, self._step(), pool):
            span = slice(end, end + piece.shape[1])
            values[:, span] = piece
            doubts[:, span] = doubted
            end = span.stop
        self._settle(values, doubts, sampler, numbers)
        return values

    def _pool(self, replicates: int) -> Pool:
        draws = replicates * self._width
        _kernels.expect(draws)
        return "threads" if draws >= _kernels.LARGE_JOB else None

    @property
    def _width(self) -> int:
        program = self.program
        if program.on_positions:
            return usual_width(program.design)
        by_row = program.needs_rows or program.needs_counts or program.labels > 1
        return program.design.n_rows if by_row else program.design.n_units

    def _step(self) -> int:
        program = self.program
        n_groups = program.design.n_groups
        if program.on_positions:
            widest = max(self._width * program.cells, program.labels * n_groups)
            return max(1, 2 * _FLOATS // widest)
        if program.needs_rows:
            widest = max(self._width * program.cells, program.labels * n_groups)
            return max(1, (4 if program.computes_rows else 16) * _FLOATS // widest)
        for_counts = _COUNTS // self._width
        for_sums = max(8 * _FLOATS // max(program.n_sums * n_groups, 1), 16)
        return max(4, min(for_counts, for_sums, _FLOATS // 4))

    def _piece(self, sampler: Sampler, large: bool, numbers: Array) -> tuple[Array, Array]:
        return self.on_batch(sampler.batch(numbers), large)

    def on_batch(self, batch: Batch, large: bool = False) -> tuple[Array, Array]:
        """Values (output, replicate), and which (group, replicate) are in doubt."""
        slots = Pass(self.program, batch, large).outputs(self._fill)
        value = slots.map(self._by_output)
        return value.data, self._doubts(value)

    def _by_output(self, slots: Array) -> Array:
        """From (slot, replicate, group) to (output, replicate)."""
        if slots.shape[2] == 1 and np.array_equal(self.slots, np.arange(len(slots))):
            return slots[..., 0]
        return np.asarray(slots[self.slots, :, self.group_of_output])

    def _doubts(self, value: Value) -> Array:
        doubts = doubtful(value)
        if not doubts.any():
            return np.zeros((len(self._group_outputs) - 1, doubts.shape[1]), bool)
        # An output with no estimate gets no interval, so it is not worth a real call.
        doubts &= ~np.isnan(self.estimate[:, None])
        return _segments.reduce(np.logical_or, doubts.T, self._group_outputs).T

    def _settle(self, values: Array, doubts: Array, sampler: Sampler, numbers: Array) -> None:
        """Have the real function compute the doubtful replicates, in this thread."""
        for group in np.flatnonzero(doubts.any(axis=1)):
            task = partial(self._loop.fill, values, sampler, numbers, group=int(group))
            for _ in self.workers.map(task, np.flatnonzero(doubts[group]), 64):
                pass

    def leave_out(self, jackknife: Sampler) -> Array:
        """For sums, leaving a block out is the total less one term."""
        if not self.program.has_terms or not isinstance(jackknife, Jackknife):
            return super().leave_out(jackknife)
        program = self.program
        blocks = jackknife.group_blocks
        with as_task():
            terms = jackknife.lost(program.terms())
            if blocks[-1] < terms.shape[1]:
                terms = np.array([np.bincount(jackknife.block_of_unit, row) for row in terms])
            slots = self._less(jackknife.original_batch(), terms, blocks)
            block, bounds = jackknife.entries(self.group_of_output)
            output = _segments.owners(bounds)
            value = slots.map(lambda array: array[self.slots[output], 0, block])
            doubts = doubtful(value) & ~np.isnan(self.estimate)[output]
        if doubts.any():
            self._loop.fill_deletions(value.data, jackknife, np.unique(block[doubts]))
        return value.data

    def _less(self, batch: Batch, terms: Array, bounds: Array, large: bool = False) -> Value:
        """The outputs with each of `terms` (feature, lane) taken from its group's totals."""
        return Pass(self.program, batch, large, LostTerms(terms, bounds)).outputs(self._fill)

    def jackknife_errors(self, sampler: Sampler, numbers: Array) -> Array:
        if not self.program.has_terms:
            return super().jackknife_errors(sampler, numbers)
        design = sampler.design
        pool = self._pool(len(numbers))
        terms = self.program.terms() * np.repeat(design.observations > 1, design.stratum_sizes)
        _keep_freed_memory()
        # Long steps spare the threads a fight for the GIL.
        floats = 4 * _FLOATS // (self.program.cells * self.program.labels)
        step = max(1, floats // design.n_units)
        task = partial(self._errors_piece, sampler, terms, pool is not None)
        errors = np.hstack(list(self.workers.map(task, numbers, step, pool)))
        doubted = np.flatnonzero((np.isnan(errors) & ~np.isnan(self.estimate[:, None])).any(axis=0))
        if len(doubted):
            errors[:, doubted] = super().jackknife_errors(sampler, numbers[doubted])
        return errors

    def _errors_piece(self, sampler: Sampler, terms: Array, large: bool, numbers: Array) -> Array:
        """Standard errors (output, replicate); NaN where any deletion is in doubt."""
        design = sampler.design
        batch = sampler.batch(numbers)
        assert batch.counts is not None
        value = self._less(batch, terms, design.group_units, large)
        data = value.data
        counts = batch.counts
        if not np.isfinite(data.sum()):
            data = np.where(np.isfinite(data), data, np.where(counts > 0, np.nan, 0))
        n = np.maximum(design.observations, 1)
        means, squares = _kernels.weighted_spreads(data, counts, design.stratum_units, large)
        squares *= (n - 1) / n
        squares[squares <= n * (8 * np.finfo(float).eps * means) ** 2] = 0
        errors = np.sqrt(_segments.reduce(np.add, squares, design.group_strata))
        if value.noise is not None and not (value.noise <= _TRUSTED_NOISE * np.abs(data)).all():
            # Some of so many deletions are near zero by chance. Their noise does no harm if it
            # is small beside the standard error.
            noise = np.where(doubtful(value) & (counts > 0), value.noise, 0)
            worst = _segments.reduce(np.maximum, noise, design.group_units)
            errors[worst > _TRUSTED_NOISE * errors] = np.nan
        return self._by_output(errors)
