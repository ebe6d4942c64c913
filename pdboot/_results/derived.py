"""Functions of a run's outputs, with no new draws: transforms and contrasts."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pdboot import _checks, _closures, _memory, _numbers
from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.distribution import Distribution
from pdboot._intervals.influence import Influence
from pdboot._labels import outputs
from pdboot._labels.grid_labels import labels_of
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import Layout
from pdboot._results.experiment import Experiment
from pdboot._results.run import Run
from pdboot._schemes.sampler import Sampler
from pdboot._statistics.calls import agree
from pdboot._types import Array
from pdboot._warnings import silence, warn


class LabelledFunction:
    """A user's function of an estimate, as a function of arrays (output, replicate)."""

    def __init__(
        self, function: Callable[[Any], Any], shape: OutputLabels, estimate: Array, argument: str
    ) -> None:
        if not callable(function):
            raise TypeError(
                f"{argument} must be a function of the estimate, not {function!r}. Try np.log."
            )
        self._function, self._from = function, shape
        self.layout: Layout = outputs.read(function(shape.wrap(estimate)))
        self.layout.check_unique()
        self.labels = labels_of(None, [self.layout])
        self._estimate = estimate

    def freeze(self) -> None:
        """From now on, use copies of the values that the function reads."""
        self._function = _closures.frozen(self._function)

    def check_unchanged(self) -> None:
        """Warn of a change in a value that could not be copied."""
        first, second = self(np.column_stack([self._estimate] * 2)).T
        is_random = not agree(first, second)
        if not (is_random or agree(first, self.layout.values)):
            warn(
                f"The function given to transform() gave {self.layout.values[:3]} then, but now "
                f"gives {first[:3]}: something that it reads has changed, so new and old "
                "replicates do not match. Call transform() again."
            )

    def one(self, values: Array) -> Array | float:
        return self.layout.match(self._function(self._from.wrap(values)), np.nan)

    def _whole(self, values: Array) -> Array | float:
        """`one`, but NaN wherever the result depends on a failed output.

        pandas skips NaN, so a mean over groups would quietly become a mean over fewer.
        """
        found, lost = self.one(values), np.isnan(values) & ~np.isnan(self._estimate)
        if not lost.any():
            return found
        guesses = (self._estimate + sign * (1 + np.abs(self._estimate)) * 1e6 for sign in (-1, 1))
        low, high = (self.one(np.where(lost, guess, values)) for guess in guesses)
        return np.where((low == found) & (high == found), found, np.nan)

    def __call__(self, values: Array) -> Array:
        found = np.full((self.labels.size, values.shape[1]), np.nan)
        with silence():
            for place, column in enumerate(values.T):
                try:
                    found[:, place] = self._whole(column)
                except Exception:  # left as NaN: counted, and explained by `_Mapped.explain`
                    continue
        return found


@dataclass(frozen=True, eq=False)
class _Contrasts:
    own: Array
    reference: Array
    compare: np.ufunc

    def __call__(self, values: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.compare(values[self.own], values[self.reference]))


class _Mapped(Evaluator):
    """`mappings`, one after another, of the outputs of `parent`. All results are one group."""

    def __init__(self, parent: Experiment, mappings: tuple[Any, ...]) -> None:
        self.parent, self.mappings = parent, mappings
        source = parent.evaluator
        self.engine, self.note, self.pool, self.workers = (
            source.engine,
            source.note,
            source.pool,
            source.workers,
        )
        self.estimate = self.map(source.estimate[:, None])[:, 0]
        self.group_of_output = np.zeros(len(self.estimate), np.int64)

    def map(self, values: Array) -> Array:
        for mapping in self.mappings:
            values = mapping(values)
        return values

    def is_smooth(self) -> bool:
        return self.parent.evaluator.is_smooth()

    def later(self) -> Evaluator:
        for mapping in self.mappings:
            if isinstance(mapping, LabelledFunction):
                mapping.check_unchanged()
        return _Mapped(self.parent.later(), self.mappings)

    def evaluate(self, sampler: Sampler, numbers: Array) -> Array:
        return self.map(replace(self.parent, sampler=sampler).replicates(numbers))

    def explain(self, sampler: Sampler, number: int, output: int) -> str:
        values = self.parent.replicates(np.array([number]))
        lost = np.isnan(values[:, 0]) & ~np.isnan(self.parent.evaluator.estimate)
        if lost.any():
            return self.parent.evaluator.explain(sampler, number, int(np.argmax(lost)))
        try:
            with silence():
                for mapping in self.mappings:
                    values = (
                        np.reshape(mapping.one(values[:, 0]), (-1, 1))
                        if isinstance(mapping, LabelledFunction)
                        else mapping(values)
                    )
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return "the function of the outputs gave NaN"

    def influence(self, jackknife: Sampler) -> Influence:
        return self._influence(jackknife, self.parent.evaluator.estimate)

    def _jackknife_error(self, sampler: Sampler, number: int) -> Array:
        whole = self.parent.evaluator.evaluate(sampler, np.array([number]))[:, 0]
        return self._influence(sampler.jackknife_within(number), whole).se

    def _influence(self, jackknife: Sampler, whole: Array) -> Influence:
        """Groups become strata: a deletion moves its own group's outputs, and no others."""
        source = self.parent.evaluator
        influence, groups = source.influence(jackknife), source.group_of_output
        if len(self.mappings) == 1 and isinstance(self.mappings[0], _Contrasts):
            return _contrast_influence(self.mappings[0], influence, whole)
        _memory.check_replicates(len(self.estimate), len(set(groups)) * influence.values.shape[1])
        parts = []
        for group in np.unique(groups):
            first = int(np.argmax(groups == group))
            used = influence.repeats[first] > 0
            values = np.where((groups == group)[:, None], influence.values[:, used], whole[:, None])
            own = _rows(influence, np.full(len(self.estimate), first), used)
            parts.append(replace(own, values=self.map(values)))
        return _side_by_side(parts)


def _contrast_influence(contrasts: _Contrasts, influence: Influence, whole: Array) -> Influence:
    """Only two groups bear on a contrast, however many there are."""
    own, reference = _rows(influence, contrasts.own), _rows(influence, contrasts.reference)
    own_moved = contrasts.compare(own.values, whole[contrasts.reference, None])
    reference_moved = contrasts.compare(whole[contrasts.own, None], reference.values)
    return _side_by_side(
        [replace(own, values=own_moved), replace(reference, values=reference_moved)]
    )


def _rows(
    influence: Influence, outputs: Array, deletions: Array | slice = slice(None)
) -> Influence:
    return Influence(
        *(getattr(influence, f.name)[outputs][:, deletions] for f in fields(Influence))
    )


def _side_by_side(parts: list[Influence]) -> Influence:
    starts = np.cumsum([0, *(part.stratum.max(initial=0) + 1 for part in parts)])
    parts = [
        replace(part, stratum=part.stratum + start)
        for part, start in zip(parts, starts, strict=False)
    ]
    return Influence(
        *(np.hstack([getattr(part, f.name) for part in parts]) for f in fields(Influence))
    )


@dataclass(frozen=True, eq=False)
class _Derived(Experiment):
    def replicates(self, numbers: Array) -> Array:
        return self.evaluator.evaluate(self.sampler, numbers)

    @property
    def units(self) -> Array:
        assert isinstance(self.evaluator, _Mapped)
        parent, last = self.evaluator.parent, self.evaluator.mappings[-1]
        if len(self.evaluator.mappings) == 1 and isinstance(last, _Contrasts):
            return np.asarray(parent.units[last.own] + parent.units[last.reference])
        return np.full(self.labels.size, self.sampler.design.observations.sum())


def _derive(run: Run, mapping: Any, shape: OutputLabels, title: str) -> Run:
    source, evaluator = run.experiment, run.experiment.evaluator
    if isinstance(evaluator, _Mapped):
        mapped = _Mapped(evaluator.parent, (*evaluator.mappings, mapping))
    else:
        mapped = _Mapped(source, (mapping,))
    experiment = _Derived(
        mapped,
        source.sampler,
        shape,
        source.prepared,
        source.seed,
        source.bind,
        source.offer.for_functions(),
        title,
    )
    _memory.check_replicates(shape.size, run.B)
    values, probabilities = mapping(run.dist.replicates), run.dist.probabilities
    values[np.isnan(mapped.estimate)] = np.nan
    if probabilities is not None:
        probabilities = np.broadcast_to(probabilities[0], values.shape)
    return Run(experiment, Distribution(mapped.estimate, values, probabilities))


def transform(run: Run, function: Callable[[Any], Any]) -> Run:
    mapping = LabelledFunction(function, run.experiment.labels, run.dist.estimate, "f")
    transformed = _derive(run, mapping, mapping.labels, f"a function of {run.experiment.title}")
    mapping.freeze()  # extend() and the jackknife call it later
    return transformed


def no_effect(run: Run) -> int:
    """The value of the outputs if groups do not differ: 1 for a ratio, otherwise 0."""
    evaluator = run.experiment.evaluator
    last = evaluator.mappings[-1] if isinstance(evaluator, _Mapped) else None
    return 1 if isinstance(last, _Contrasts) and last.compare is np.true_divide else 0


def contrast(run: Run, reference: Any, how: str) -> Run:
    shape, how = run.experiment.labels, _checks.choice("how", how, ("difference", "ratio"))
    base = _find_group(shape, reference)
    others = [group for group in range(len(shape.layouts)) if group != base]
    own = np.flatnonzero(shape.group_of_output != base)
    matched = np.concatenate([_counterparts(shape, group, base) for group in others])
    kinds = [shape.kinds[i] for i in own] if shape.kinds else []
    if how == "ratio" and any(kind not in (None, _numbers.DURATION) for kind in kinds):
        raise TypeError('Points in time have no ratio. Use how="difference".')
    kinds = [None if kind is None or how == "ratio" else _numbers.DURATION for kind in kinds]
    mapping = _Contrasts(own, matched, np.subtract if how == "difference" else np.true_divide)
    contrasted = labels_of(shape.groups.delete(base), [shape.layouts[g] for g in others], kinds)
    relation = "difference from" if how == "difference" else "ratio to"
    return _derive(run, mapping, contrasted, f"{run.experiment.title} ({relation} {reference!r})")


def _find_group(shape: OutputLabels, reference: Any) -> int:
    if shape.groups is None or len(shape.groups) < 2:
        raise ValueError(
            "contrast() compares groups, and this result has fewer than two. "
            "Use groupby(...).boot(), or transform() for outputs."
        )
    labels = shape.groups.tolist()
    try:
        place = labels.index(reference) if reference in labels else shape.groups.get_loc(reference)
    except (KeyError, TypeError):
        place = None
    if not isinstance(place, int | np.integer):
        raise _checks.unknown_name("reference", reference, labels)
    return int(place)


def _counterparts(shape: OutputLabels, group: int, base: int) -> Array:
    """For each of a group's outputs, the reference's output of the same label."""
    own, reference = shape.layouts[group], shape.layouts[base]
    numbers = np.arange(*shape.bounds[base : base + 2])
    if own.form == "grid":
        return numbers
    if own.resized(reference).any():
        warn(
            "The groups return different numbers of values with no labels, so they are compared "
            f"by position, which may pair unlike things. {outputs.LABEL_THEM}."
        )
    numbered = replace(reference, values=numbers.astype(float), lengths=None)
    places = np.atleast_1d(own.match(numbered, np.nan))
    if np.isnan(places).any():
        label = own.labels[int(np.argmax(np.isnan(places)))]
        raise ValueError(
            f"The reference group has no output {label!r} to compare with. "
            "Give every group the same labels."
        )
    return places.astype(np.int64)
