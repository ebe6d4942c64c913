"""Warns of percentile limits that cannot reach the truth."""

import numpy as np

from pdboot._results.run import Run
from pdboot._warnings import warn

_FROM_QUANTILES = ("percentile", "bc", "bca")
_LEAST_REPLICATES = 20  # fewer may all fall on one side by chance


def check_method(run: Run, method: str) -> None:
    """The replicates of a maximum lie below the estimate, and the truth lies above it.

    Subsampling and parametric models are the cure for that only with their pivotal limits.
    Under the other schemes, the run itself has warned.
    """
    if method not in _FROM_QUANTILES or run.experiment.offer.default_method != "pivotal":
        return
    dist = run.dist
    low, high = dist.extremes
    with np.errstate(all="ignore"):
        slack = 1e-10 * (high - low)
        on_one_side = (low >= dist.estimate - slack) | (high <= dist.estimate + slack)
    doubtful = on_one_side & (high > low) & (dist.count >= _LEAST_REPLICATES)
    if doubtful.any():
        warn(
            f"The replicates{run.names(doubtful)} all lie on one side of the estimate, as those "
            f"of a maximum or minimum do, so {method} limits cannot reach a true value on the "
            'other side. Use method="pivotal", the default here.'
        )
