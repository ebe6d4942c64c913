"""What some intervals and checks need beyond the replicates."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias, TypeVar

from pdboot._intervals.influence import Influence
from pdboot._intervals.restricted import RestrictedTest
from pdboot._intervals.traits import BlockLengths, Traits
from pdboot._types import Array

T = TypeVar("T")

# The name of a field of `Evidence`.
Need: TypeAlias = Literal[
    "influence", "neighbours", "errors", "inner_shares", "restricted", "unit_names"
]


@dataclass(frozen=True, eq=False)
class StandardErrors:
    of_estimate: Array  # (output,)
    of_replicates: Array  # (output, replicate): each found within its own resample


@dataclass(frozen=True, eq=False)
class Evidence:
    """Most parts cost more calls of the statistic, so they are None until something needs them."""

    influence: Influence | None = None  # the jackknife of the data
    # Where that deletes units in random blocks: the first rows, left out one at a time.
    neighbours: Influence | None = None
    errors: StandardErrors | None = None
    # For each resample, the share of its own replicates that lie below the estimate.
    inner_shares: Array | None = None
    restricted: RestrictedTest | None = None
    unit_names: Array | None = None  # cluster ids or row labels, in the order of the design
    # These cost nothing, and are there from the start.
    traits: Traits | None = None  # if the scheme has an adaptive rule
    blocks: BlockLengths | None = None
    freedom: float | None = None  # of a survey's design

    def take(self, outputs: Array) -> "Evidence":
        """The evidence for some of the outputs."""
        errors = self.errors
        test = self.restricted
        return Evidence(
            self.influence and self.influence.take(outputs),
            self.neighbours and self.neighbours.take(outputs),
            errors and StandardErrors(errors.of_estimate[outputs], errors.of_replicates[outputs]),
            None if self.inner_shares is None else self.inner_shares[outputs],
            test
            and replace(
                test,
                estimate=test.estimate[outputs],
                se=test.se[outputs],
                terms=test.terms[:, outputs],
            ),
            self.unit_names,
            self.traits and self.traits.take(outputs),
            self.blocks,
            self.freedom,
        )


def given(part: T | None) -> T:
    """A part of the evidence that the reader has declared as a need."""
    assert part is not None
    return part
