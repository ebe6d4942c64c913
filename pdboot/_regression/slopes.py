"""Tells whether a function is linear, from a step along each of its inputs."""

from collections.abc import Callable

import numpy as np

from pdboot._types import Array
from pdboot._warnings import silence


def slopes_of(
    function: Callable[[Array], Array], estimate: Array, inputs: Array, outputs: Array
) -> Array | None:
    """Slopes (output, input) if `function` is linear, given its replicates' inputs and outputs."""
    with silence():
        changes = inputs - estimate[:, None]
        steps = np.abs(changes).max(axis=1) + 1e-6 * np.abs(estimate)
        steps[steps == 0] = 1
        values = function(np.column_stack([estimate, estimate[:, None] + np.diag(steps)]))
        centre = values[:, :1]
        slopes = (values[:, 1:] - centre) / steps
        gaps = np.abs(outputs - centre - slopes @ changes)
        reach = np.abs(outputs - centre).max(axis=1, keepdims=True)
        is_linear = (gaps <= 1e-7 * reach + 1e-13 * np.abs(centre)).all()
    return slopes if is_linear and slopes.any(axis=1).all() else None
