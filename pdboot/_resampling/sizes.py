"""Statistics that depend on how many units there are, as a total does.

The jackknife and subsampling compute a statistic on fewer units than the data has, and take it
for the same quantity. That holds for a mean. It fails for a total, and with strata it fails for
any statistic that weighs them by their sizes. Counting some units several times shows which
kind a statistic is.
"""

from dataclasses import dataclass, replace

import numpy as np

from pdboot import _stream
from pdboot._engine.evaluator import Evaluator
from pdboot._intervals.influence import Influence
from pdboot._record.record import Record
from pdboot._schemes.design import Design
from pdboot._schemes.jackknife import Repeated, Replacements
from pdboot._schemes.rows import Subsample
from pdboot._types import Array
from pdboot._warnings import warn

_ROUNDING = 1e-9
_MOST_STAND_INS = 4


@dataclass(frozen=True, eq=False)
class Doubling:
    """The statistic of the data, and of the data with every unit counted twice."""

    estimate: Array
    doubled: Array

    @classmethod
    def of(cls, evaluator: Evaluator, design: Design) -> "Doubling":
        twice = Repeated(design, np.full((1, len(design.keys)), 2))
        return cls(evaluator.estimate, evaluator.evaluate(twice, np.arange(1))[:, 0])

    @property
    def is_total(self) -> Array:
        doubles = np.isclose(self.doubled, 2 * self.estimate, _ROUNDING, 0)
        return np.asarray(doubles & np.isfinite(self.estimate) & (self.estimate != 0))

    @property
    def change(self) -> Array:
        return np.asarray(self.doubled - self.estimate)


def needs_fixed_sizes(
    evaluator: Evaluator, design: Design, left_out: Influence
) -> tuple[Array, Array]:
    """The outputs whose standard error, and whose bias, plain deletions get wrong."""
    if design.stratified:
        keys = _stream.words(np.zeros(1, np.uint64), np.arange(2))
        times = 1 + _stream.integers(keys, np.full(len(design.keys), 3))
        times[0] = 2 + np.arange(len(design.keys)) % 2  # so that neighbours always differ
        values = evaluator.evaluate(Repeated(design, times), np.arange(2))
        change = np.abs(values - evaluator.estimate[:, None]).max(axis=1)
        weighs_strata = change > 1e-6 * left_out.se + 1e-12 * np.abs(evaluator.estimate)
        return weighs_strata, weighs_strata
    doubling = Doubling.of(evaluator, design)
    # A statistic that grows with the size, such as the log of a total, seems biased downward.
    bias = left_out.bias(evaluator.estimate)
    is_large = np.minimum(np.abs(bias), np.abs(doubling.change)) > left_out.se / 2
    return doubling.is_total, doubling.is_total | (is_large & (bias * doubling.change < 0))


def _shift_from_uneven_strata(evaluator: Evaluator, sampler: Subsample) -> Array:
    """How far the statistic moves when the strata that subsamples favour count twice."""
    design = sampler.design
    usual = np.repeat(sampler.share_drawn, np.diff(design.group_strata))
    favoured = sampler.draws / design.stratum_sizes > usual * (1 + _ROUNDING)
    if not favoured.any():
        return np.zeros(len(evaluator.estimate))
    values = evaluator.evaluate(Repeated(design, 1 + favoured[None]), np.arange(1))
    return np.asarray(values[:, 0] - evaluator.estimate)


def with_fixed_sizes(evaluator: Evaluator, design: Design, left_out: Influence) -> Influence:
    """The jackknife in which the rest of a stratum makes up for the unit left out.

    The textbook gives the others a weight of n / (n - 1), which a function of rows cannot
    take. So one of them stands in for the unit, and a few stand-ins are averaged. For a
    statistic that is linear in the units, that gives the textbook's standard error exactly.
    """
    rounds = int(min(design.observations.max(), _MOST_STAND_INS))
    total = sum(
        evaluator.leave_out(Replacements.by_one(design, (turn + 0.5) / rounds))
        for turn in range(rounds)
    )
    # A stand-in moves the statistic by the unit's effect; a weighted deletion by n / (n - 1) of it.
    estimate = left_out.per_entry(evaluator.estimate)
    moves = (total / rounds - estimate) / (1 - 1 / left_out.size)
    return replace(left_out, values=estimate + moves)


def bias_with_fixed_sizes(evaluator: Evaluator, design: Design, left_out: Influence) -> Array:
    """Each unit gives way to the next, so the linear effects cancel and the curvature remains."""
    moves = evaluator.leave_out(Replacements.by_next(design)) - left_out.per_entry(
        evaluator.estimate
    )
    if design.frequency is None:
        return left_out.per_output(left_out.repeats * np.where(np.isnan(moves), 0, moves)) / 2
    # Rows of counts stand for unequal numbers of observations, so the effects do not cancel.
    return np.where(Doubling.of(evaluator, design).is_total, 0, left_out.bias(evaluator.estimate))


def warn_of_subsamples(
    record: Record, doubling: Doubling, evaluator: Evaluator, sampler: Subsample
) -> None:
    """Subsampling rescales a total, but cannot know how else a statistic depends on sizes."""
    dist = record.dist
    is_off_centre = np.abs(dist.bias) > dist.se * (0.25 + 3 / np.sqrt(dist.count))
    shift = _shift_from_uneven_strata(evaluator, sampler)
    uneven = is_off_centre & (np.abs(shift) > dist.se / 2)
    if uneven.any():
        warn(
            "A subsample takes a larger share of some strata than of others, which moves the "
            f"interval{record.labels.naming(uneven)} off its centre. Choose an m that gives every "
            "stratum the same share, or leave out strata=."
        )
    # Subsamples are off-centre against the direction in which the statistic grows.
    grows = (np.abs(doubling.change) > dist.se) & (doubling.change * dist.bias < 0)
    grows &= ~doubling.is_total & (np.abs(dist.bias) > dist.se)
    if grows.any():
        warn(
            f"The statistic{record.labels.naming(grows)} changes with the number of rows, so a "
            "subsample estimates something else. Write it with means, or leave out .subsample()."
        )
