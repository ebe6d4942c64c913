"""Guards on which labels a resample has.

Code that counts labels, loops over them or picks them by position depends on which are there.
The trace then takes the labels that the data has, and assumes that a resample has just those.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pdboot._engine.graph import Apply, Constant, Node
from pdboot._trace.table import require
from pdboot._trace.terms import Reduced, Trace
from pdboot._types import Array


def assume_usual(trace: Trace, truths: Node, size: int) -> Array:
    """Which of a node's cells are true on the data, as they are then assumed to stay."""

    def settle() -> Array:
        by_group = trace.on_the_data(truths) > 0.5
        patterns, counts = np.unique(by_group, axis=1, return_counts=True)
        usual = np.broadcast_to(patterns[:, np.argmax(counts * patterns.any(axis=0))], size)
        trace.assume(Apply(_agree, (truths, Constant(usual[:, None, None].astype(float)))))
        return usual

    return trace.once("usual", (truths,), settle)


def _agree(truths: Array, usual: Array) -> Array:
    return np.asarray((truths > 0.5) == (usual > 0.5))


def settled(reduced: Reduced) -> Reduced:
    """`reduced` with only the labels that the data gives it, all of which are then always there."""
    trace = reduced.trace
    if reduced.present is None:
        return reduced
    name = reduced.places.name if isinstance(reduced.places, pd.Series) else None
    reduced = reduced.in_order()
    if name is not None:
        reduced.places.name = name
    assert reduced.present is not None
    if trace.labels_only or trace.partial:
        trace.assume(reduced.present)
        return reduced
    places = reduced.places
    is_there = assume_usual(trace, reduced.present, places.size).reshape(places.shape)
    if isinstance(places, pd.DataFrame):
        places = places.iloc[
            np.flatnonzero(is_there.any(axis=1)), np.flatnonzero(is_there.any(axis=0))
        ]
    elif not is_there.all():
        places = places[is_there]
    require(0 < places.size == is_there.sum(), "on a result that is empty or has holes")
    return replace(reduced, places=places, present=None)
