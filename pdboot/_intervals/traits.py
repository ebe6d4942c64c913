"""What is known of each output from the statistic and the scheme, whatever the replicates."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pdboot._types import Array


@dataclass(frozen=True, eq=False)
class Traits:
    """Each array has a value for each output. NaN means unknown, or that it does not apply."""

    is_smooth: Array  # True only where it is known to involve no quantile
    # For the mean of independent zeros and ones: that mean, and how many there are.
    share: Array
    trials: Array
    # The same for the reference of a contrast of two such means.
    reference_share: Array
    reference_trials: Array
    # The degrees of freedom of the replicates' spread, where the scheme sets them.
    freedom: Array
    # The bias of the replicates as estimates of the statistic's value under a fitted model.
    model_bias: Array
    scale: Array  # of a proportion: 100 for a percentage
    quantile: Array  # q, if the output is the quantile q of a column
    # Whether it is a function of a proportion of 0 or 1, whose replicates cannot vary.
    has_fixed_part: Array
    how: str | None = None  # "difference", "ratio" or "lift", for a contrast
    are_trials: bool = False  # whether the scheme draws single, unweighted rows independently

    @classmethod
    def unknown(cls, outputs: int) -> Self:
        nothing = np.full(outputs, np.nan)
        no = np.zeros(outputs, bool)
        return cls(
            is_smooth=no,
            share=nothing,
            trials=nothing,
            reference_share=nothing,
            reference_trials=nothing,
            freedom=nothing,
            model_bias=nothing,
            scale=np.ones(outputs),
            quantile=nothing,
            has_fixed_part=no,
        )

    @property
    def is_proportion(self) -> Array:
        """Outputs that are a mean of zeros and ones, or a contrast of two."""
        return np.asarray(self.trials > 0)

    @property
    def is_at_a_bound(self) -> Array:
        """Proportions, or contrasts of them, with nothing but zeros or nothing but ones."""
        sides = np.isin(self.share, (0, 1)) | np.isin(self.reference_share, (0, 1))
        return np.asarray(self.is_proportion & sides)

    def take(self, outputs: Array) -> Self:
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        taken: dict[str, Any] = {name: array[outputs] for name, array in arrays.items()}
        return replace(self, **taken)


@dataclass(frozen=True, eq=False)
class BlockLengths:
    """The blocks that a time series was drawn in."""

    kind: str
    lengths: Array  # for each stratum
    is_given: bool  # by the caller, and not chosen from the data
