"""Chooses the engine: trace the statistic, check the trace against it, or loop."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from pdboot import _blas, _closures
from pdboot._engine import batch
from pdboot._engine.batch import BatchEvaluator
from pdboot._engine.evaluator import Evaluator
from pdboot._engine.passes import Pass
from pdboot._engine.program import Program
from pdboot._engine.traits import traits_of
from pdboot._engine.values import Value
from pdboot._engine.workers import Workers, as_task
from pdboot._intervals.traits import Traits
from pdboot._labels import outputs
from pdboot._labels.grid_labels import stacked
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import Layout
from pdboot._labels.prepared import PreparedData
from pdboot._labels.table import IndexRule
from pdboot._schemes.rows import Frequencies
from pdboot._schemes.sampler import Sampler
from pdboot._statistics import cluster_ids, row_labels
from pdboot._statistics.calls import Caller, MixedCaller, StatisticLoop
from pdboot._statistics.names import Named, Several, as_function
from pdboot._statistics.reading import columns_read
from pdboot._statistics.side_effects import Surroundings
from pdboot._trace.refusals import Untraceable
from pdboot._trace.tracing import TracedStatistic, trace_statistic
from pdboot._trace.xarray.grids import ROW
from pdboot._types import Array
from pdboot._warnings import warn

_CHECKED_GROUPS = 3
_CHECKED_RESAMPLES = 2
_MANY_VALUES = 50_000  # beyond these, a real call costs as much as hundreds of replicates
_ROWS_THAT_WAKE_BLAS = 10_000  # as in the dot product behind pandas' corr
_MOST_EXPANDED = 100_000  # observations of a table of counts that a check may build


@dataclass(frozen=True, eq=False)
class BoundStatistic:
    """A statistic on a sample, ready to evaluate."""

    evaluator: Evaluator
    labels: OutputLabels
    needs_index: bool = False
    function: Callable[..., Any] | None = None  # as it was when it was bound


def bind(
    statistic: Any,
    prepared: PreparedData,
    sampler: Sampler,
    engine: str,
    fill: float,
    workers: Workers,
) -> BoundStatistic:
    function = as_function(statistic, prepared, sampler.has_weights)
    caller = Caller(function, prepared.for_scheme(sampler), sampler)
    _warn_of_counts(caller)
    traced = _traced(caller, engine, fill, workers)
    if isinstance(traced, BoundStatistic):
        return traced
    if engine == "batch" and prepared.cluster_column is None and not prepared.table.dims:
        _refuse(traced)
    caller, travels = _as_it_reads(caller)
    # Ids that stay the same, and a grid's labels that go with their rows, are like any column.
    shows_labels = travels and len(prepared.table.dims) == 1 and not isinstance(caller, MixedCaller)
    if caller.prepared.copies_keep_ids or shows_labels:
        traced = _traced(caller, engine, fill, workers, shows_labels)
        if isinstance(traced, BoundStatistic):
            return traced
    if engine == "batch":
        _refuse(traced)
    return _Binding(caller, fill, workers).looped(traced, travels, may_trace=engine == "loop")


def _refuse(note: str) -> NoReturn:
    raise ValueError(f'engine="batch" {note}. Use engine="auto" to fall back on the loop.')


def _as_it_reads(caller: Caller) -> tuple[Caller, bool]:
    """The caller that shows a statistic the labels and ids it reads; and whether labels travel."""
    if isinstance(caller.function, Several):
        parts = {k: _as_it_reads(caller.fresh(part)) for k, part in caller.function.parts.items()}
        views = {
            (type(part), part.prepared.copies_keep_ids, travels) for part, travels in parts.values()
        }
        part, travels = next(iter(parts.values()))
        if len(views) == 1 and not isinstance(part, MixedCaller):
            return part.fresh(caller.function), travels
        return MixedCaller(caller, parts), True
    if isinstance(caller.function, Named):  # it reads neither
        return caller, False
    travels = row_labels.labels_travel(caller)
    index: IndexRule = "own" if travels else "fresh"
    caller = caller.with_own_labels() if travels else caller
    if cluster_ids.reads_ids(caller, index):
        caller = caller.keeping_ids()
    cluster_ids.warn_of_copies(caller, index, is_traced=False)
    return caller, travels


def _traced(
    caller: Caller, engine: str, fill: float, workers: Workers, travels: bool = False
) -> BoundStatistic | str:
    """The statistic on the batch engine, or the reason why it must loop."""
    if engine == "loop":
        return 'engine="loop" was asked for'
    is_large = caller.prepared.design.n_rows >= _ROWS_THAT_WAKE_BLAS
    try:
        with _blas.one_thread() if is_large else nullcontext():
            bound = _Binding(caller, fill, workers).batched(travels)
    except Untraceable as refusal:
        return f"cannot trace {refusal}"
    cluster_ids.warn_of_copies(caller, "own" if travels else "fresh", is_traced=True)
    return bound


def _warn_of_counts(caller: Caller) -> None:
    """A named column of counts is set to 1 as its rows are repeated; a twin of it is not."""
    twins = caller.prepared.twins_of("counts")
    for name in twins and columns_read(caller.function, twins):
        warn(
            f"counts= equals the column {name!r}, which the statistic reads. Its rows are "
            "repeated and also keep their counts, so they count twice over. "
            f"Give its name: counts={name!r}."
        )


def trace(
    function: Callable[..., Any],
    prepared: PreparedData,
    sampler: Sampler,
    labels_only: bool = False,
    travels: bool = False,
) -> TracedStatistic:
    if sampler.loop_only:
        raise Untraceable(f"this scheme: {sampler.loop_only}")
    table, cluster = prepared.table, prepared.cluster_column
    relabelled = (cluster,) if cluster is not None and sampler.moves_rows else ()
    data = table.for_tracing(ROW)
    if travels:
        (dim,) = table.dims
        data = data.assign_coords({dim: (ROW, table.known_key(dim).to_numpy())})
    return trace_statistic(
        function, data, sampler, dims=table.dims, relabelled=relabelled, labels_only=labels_only
    )


def _is_smooth(function: Callable[..., Any], prepared: PreparedData, sampler: Sampler) -> bool:
    try:
        return _is_known_smooth(trace(_closures.frozen(function), prepared, sampler))
    except Untraceable:
        return False


def _is_known_smooth(traced: TracedStatistic) -> bool:
    """A branch may jump, and another library's function is judged by its jackknife."""
    return traced.graph.is_smooth() and not traced.left_the_hooks


class _Binding:
    def __init__(self, caller: Caller, fill: float, workers: Workers) -> None:
        self._caller, self._fill, self._workers = caller, fill, workers
        self._prepared, self._sampler = caller.prepared, caller.sampler
        self._filled: list[int] = np.flatnonzero(self._sampler.design.group_observations).tolist()

    def looped(self, note: str, travels: bool, may_trace: bool) -> BoundStatistic:
        """With `may_trace` no trace has been tried, and one may yet tell the outputs' traits."""
        shape, estimate = stacked(
            self._prepared.groups, {group: self._caller.original(group) for group in self._filled}
        )
        function = _closures.snapshot(self._caller.function)
        smoothness = partial(_is_smooth, function, self._prepared, self._sampler)
        calls = StatisticLoop(
            self._caller,
            shape,
            estimate,
            travels,
            self._fill,
            self._workers,
            note=note,
            smoothness=smoothness,
            read_traits=self._traits if may_trace and not self._caller.has_side_effects else None,
        )
        return BoundStatistic(calls, shape, travels, function)

    def _traits(self, evaluator: Evaluator) -> Traits:
        """The same traits as on the batch engine, so that both give the same limits."""
        try:
            traced = trace(_closures.frozen(self._caller.function), self._prepared, self._sampler)
            with as_task():
                program = Program(traced.graph, self._sampler)
            check = _Check(self._caller, program, traced, self._fill)
            slots = {group: check.slots(group) for group in self._filled}
        except Untraceable:
            return Traits.unknown(len(evaluator.estimate))
        return traits_of(program, self._of_all_groups(slots), evaluator)

    def _of_all_groups(self, slots: dict[int, Array]) -> Array:
        """An empty group has the outputs of the first that has rows."""
        groups = range(self._sampler.design.n_groups)
        return np.concatenate([slots.get(group, slots[self._filled[0]]) for group in groups])

    @cached_property
    def _witness(self) -> Caller:
        """Makes the real calls that check a trace. A huge table of counts is scaled down for it."""
        design = self._sampler.design
        total = design.observations.sum()
        if design.frequency is None or self._sampler.has_weights or total <= _MOST_EXPANDED:
            return self._caller
        fewer = np.ceil(design.frequency * (_MOST_EXPANDED / 10 / total)).astype(np.int64)
        return Caller(
            self._caller.function, self._prepared, Frequencies(replace(design, frequency=fewer))
        )

    def batched(self, travels: bool) -> BoundStatistic:
        count = min(_CHECKED_GROUPS, len(self._filled))
        checked = [self._filled[int(i)] for i in np.linspace(0, len(self._filled) - 1, count)]
        for group in checked:
            self._witness.original(group)  # an error here is the user's to see
        traced = self._trace(travels)
        if not travels and self._witness.needs_index(checked):
            raise Untraceable("a statistic that needs the index")
        with as_task():
            program = Program(traced.graph, self._sampler)
            check = _Check(self._witness, program, traced, self._fill)
            for group in checked:
                check.on_original(group)
            largest = max(checked, key=self._sampler.design.group_observations.item)
            if self._is_worth_resamples(program):
                check.on_resamples(largest, travels)
        layouts, slots = self._estimates(program, check)
        shape, estimate = stacked(self._prepared.groups, layouts)
        calls = StatisticLoop(
            self._caller,
            shape,
            estimate,
            travels,
            self._fill,
            self._workers,
            smoothness=partial(bool, _is_known_smooth(traced)),
            witness=self._witness,
        )
        evaluator = BatchEvaluator(program, self._of_all_groups(slots), self._fill, calls)
        return BoundStatistic(evaluator, shape, travels, _closures.snapshot(self._caller.function))

    def _is_worth_resamples(self, program: Program) -> bool:
        """They would show a statistic that is random, keeps state or branches. No name does."""
        function = self._caller.function
        parts = function.parts.values() if isinstance(function, Several) else [function]
        is_small = program.design.n_rows * program.cells < _MANY_VALUES
        return is_small or not all(isinstance(part, Named) for part in parts)

    def _trace(self, travels: bool) -> TracedStatistic:
        function = self._caller.function
        if not self._witness.has_side_effects:
            return trace(function, self._prepared, self._sampler, travels=travels)
        copy = _closures.frozen(function)  # so that no stand-in ends up in the user's objects
        traced = trace(copy, self._prepared, self._sampler, travels=travels)
        # Plain pandas beside a count of the calls has always been traced, and stays so.
        if traced.left_the_hooks or Surroundings(copy).hold_a_stand_in():
            raise Untraceable("a statistic that has a side effect or is random")
        return traced

    def _estimates(
        self, program: Program, check: "_Check"
    ) -> tuple[dict[int, Layout], dict[int, Array]]:
        """Each group's estimate and slots. The graph gives them, unless it is in doubt."""
        if self._prepared.groups is None and self._witness is self._caller:
            return {0: self._caller.original(0)}, {0: check.slots(0)}
        with as_task():
            value = Pass(program, program.original).outputs(np.nan)
            doubts = batch.doubtful(value)[:, 0] | np.isnan(value.data[:, 0])
        # Labels that come from the data may differ between groups, in presence and in order.
        same_labels = all(output.present is None for output in program.graph.outputs)
        model = next((g for g in self._filled if not doubts[:, g].any()), self._filled[0])
        has_doubts = np.asarray(doubts.any(axis=0))
        layouts, slots = {}, {}
        for group in self._filled:
            like = model if same_labels else group
            slots[group] = check.slots(like)
            layout = self._witness.original(like)
            if has_doubts[group] and doubts[slots[group], group].any():
                real = self._caller.original(group)
                if real.form != "grid" and set(real.place_of) - set(layout.place_of):
                    raise Untraceable("a statistic that gives other labels in another group")
                if real.form != "grid" and len(real.values) < len(layout.values):
                    slots[group] = check.slots(group)  # it breaks a guard, and has fewer labels
                    layout = self._witness.original(group)
                values = np.atleast_1d(layout.match(real, np.nan))
            else:
                values = value.data[slots[group], 0, group]
            layouts[group] = replace(layout, values=values)
        return layouts, slots


class _Check:
    """Holds a trace to the real function."""

    def __init__(
        self, caller: Caller, program: Program, traced: TracedStatistic, fill: float
    ) -> None:
        self._caller, self._program, self._fill = caller, program, fill
        self._returned = outputs.read(traced.returned)
        # Relative, and in multiples of the noise: the real function rounds too.
        self._tolerance = (1e-4, 1e10) if traced.single_precision else (1e-9, 100.0)
        self._slots: dict[int, Array] = {}

    def slots(self, group: int) -> Array:
        """For each of a group's outputs, its slot in the graph."""
        if group not in self._slots:
            try:
                slots = np.atleast_1d(self._caller.original(group).match(self._returned, np.nan))
            except (ValueError, KeyError):
                slots = np.array([np.nan])
            if np.isnan(slots).any():
                raise Untraceable("a statistic that gives other labels on real data")
            self._slots[group] = slots.astype(np.int64)
        return self._slots[group]

    @cached_property
    def _traced_original(self) -> Value:
        return Pass(self._program, self._caller.sampler.original_batch()).outputs(np.nan)

    @cached_property
    def _traced_resamples(self) -> Value:
        drawn = self._caller.sampler.batch(np.arange(_CHECKED_RESAMPLES))
        return Pass(self._program, drawn).outputs(self._fill)

    def on_original(self, group: int) -> None:
        self._compare(self._traced_original, 0, group, self._caller.original(group).values)

    def on_resamples(self, group: int, travels: bool) -> None:
        numbers = np.arange(_CHECKED_RESAMPLES)
        caller, layout = self._caller, self._caller.original(group)
        index: IndexRule = "own" if travels else "fresh"
        if caller.sampler.keeps_axis:
            index = caller.sampler.design.rows_of(group)
        for number, resample in zip(numbers, caller.sampler.resamples(numbers, group), strict=True):
            try:
                real = layout.match(caller.on(resample, index), self._fill)
            except Exception:
                real = np.nan
            # An output that has no estimate gets no replicates.
            self._compare(self._traced_resamples, int(number), group, real, np.isnan(layout.values))

    def _compare(
        self, value: Value, number: int, group: int, real: Any, unused: Any = False
    ) -> None:
        traced = value.map(lambda array: array[self.slots(group), number, group])
        noise = 0 if traced.noise is None else traced.noise
        size = np.fmax(np.abs(real), np.abs(self._caller.original(group).values))
        relative, noises = self._tolerance
        close = np.abs(traced.data - real) <= relative * size + noises * noise
        same = (traced.data == real) | (np.isnan(traced.data) & np.isnan(real))
        if not (close | same | unused | np.isinf(noise)).all():
            raise Untraceable(
                "a statistic that gives another value on real data than its trace does "
                "(it may be random, keep state, or branch on a type)"
            )
