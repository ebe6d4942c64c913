"""What a reduction provides, and what the program gives it.

A reduction sees rows that are cut into runs, and gives one result for each run. A run is a group,
or one label within a group; the reduction need not know which. So each one works under groups,
labels, masks, strata, clusters and permutations with no code of its own for them.

`reduce` is the definition, and is all that a reduction must have. It gets the values anew for each
batch. Where the values are the same in every resample, `prepare` may do their share of the work
once, such as sorting them (see `order`). What it returns declares its needs:

- Sums: it lists `features`. The program adds up those of all reductions in one pass over the
  counts. If sums are all that a statistic needs, its jackknife is the total less one term. For
  powers and cross-products of the arguments, subclass `sums.OfSums`.
- The counts themselves, as to walk them in sorted order: it sets `needs_counts`.

Work that gives a value for each row, or that needs more of a batch than its counts, is not a
reduction but a `graph.Node` with an `evaluate` of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from pdboot._engine.values import Value
from pdboot._types import Array

# Work that several reductions have in common, by the identity of the arrays that it came from.
Shared: TypeAlias = dict[Hashable, Any]


@dataclass(frozen=True, eq=False)
class WeightedRows:
    """The rows of one batch. Arrays broadcast to (cell, replicate, row)."""

    args: Sequence[Array]  # a row with NaN in any of them is to be left out
    weights: Array  # how often each row was drawn, times its mask or its weight
    bounds: Array  # of the runs
    whole: bool  # whether the weights are counts
    jitter: Array | None = None  # (cell, replicate, run): the largest noise in any argument


@dataclass(frozen=True, eq=False)
class FixedRows:
    """Values that are the same in every resample."""

    args: Sequence[Array]  # (cell, 1, row)
    bounds: Array  # of the runs
    whole: bool  # whether the weights will be counts
    place_in_counts: Array | None  # each row's column in `Tally.counts`; None if row i has column i
    shared: Shared


@dataclass(frozen=True, eq=False, slots=True)
class Tally:
    """What one batch drew, in the form that a prepared reduction asked for.

    A lane is a run, except in a jackknife, which has a lane for each deletion from each run.
    """

    sums: Sequence[Array]  # (cell, replicate, lane) for each feature
    before_deletion: Sequence[Array]  # the same, before a jackknife took terms off
    to_lanes: Callable[[Array], Array]  # lines up values (..., run) with the lanes
    counts: Array | None = None  # (replicate, column), if they were asked for


class Prepared(ABC):
    """A reduction of fixed values, with all that can be worked out before a resample is drawn."""

    needs_counts: ClassVar[bool] = False

    @abstractmethod
    def finish(self, tally: Tally) -> Value:
        """The results (cell, replicate, lane)."""


# Arrays (cell, 1, row) whose weighted sums are wanted. None stands for ones.
Features: TypeAlias = list[Array | None]


class Reduction(ABC):
    """Subclasses are frozen dataclasses, whose fields are the reduction's parameters."""

    # False if the result moves in jumps as the weights change, which misleads a jackknife.
    is_smooth: ClassVar[bool] = True

    @abstractmethod
    def reduce(self, rows: WeightedRows) -> Value:
        """The results (cell, replicate, run), with a bound on their rounding errors."""

    def prepare(self, rows: FixedRows) -> tuple[Prepared, Features] | None:
        """A faster form for fixed values and the features that it needs, if there is one."""
        return None
