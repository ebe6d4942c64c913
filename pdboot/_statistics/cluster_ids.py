"""What a statistic does with the ids of clusters.

A cluster that is drawn twice must count as two, so each later copy gets a new id. That suits
a statistic that only tells clusters apart. One that reads ids as values, such as a trend over
clustered years, would see invented years, so there the copies keep their ids. The test is that
of `row_labels`: the first kind gives its estimate again when the clusters trade names.

Whenever copies cannot be told apart, a `groupby` inside the statistic merges them.
"""

import sys
from collections.abc import Hashable, Iterator
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd
from xarray.core.groupby import GroupBy

from pdboot import _closures
from pdboot._labels.sample import Key
from pdboot._labels.table import IndexRule
from pdboot._schemes.sampler import Resample
from pdboot._statistics.calls import Caller
from pdboot._statistics.probe import TRIALS, Probe, permutation
from pdboot._warnings import warn

_GROUPED = (pd.api.typing.DataFrameGroupBy, pd.api.typing.SeriesGroupBy, GroupBy)
_SPLITS = 3


def reads_ids(caller: Caller, index: IndexRule) -> bool:
    """Whether the estimate changes when the clusters are renamed."""
    if caller.sample.cluster_column is None or not caller.sampler.moves_rows:
        return False
    probe = Probe(caller)
    if probe.comes_back(_renamings(probe), index):
        return False
    return probe.comes_back(iter([probe.original]), index)  # a random statistic tells nothing


def _renamings(probe: Probe) -> Iterator[Resample]:
    sample, rows = probe.caller.sample, probe.original.rows
    key = sample.keys["cluster"]
    ids = key.columns[key.names.index(sample.cluster_column)]
    _, first, codes = np.unique(pd.factorize(ids)[0][rows], return_index=True, return_inverse=True)
    for trial in range(TRIALS):
        namesakes = rows[first][permutation(len(first), trial)][codes]
        yield replace(probe.original, copies=np.zeros_like(rows), namesakes=namesakes)


def warn_of_copies(caller: Caller, index: IndexRule, is_traced: bool) -> None:
    """Warn if the statistic cannot tell the drawn copies of a cluster apart, but needs to."""
    sample = caller.sample
    if "cluster" not in sample.keys or not caller.sampler.moves_rows:
        return
    words = _closures.words_in(caller.function)
    twins = [name for name in sample.twins_of("cluster") if name in words]
    if twins:
        warn(
            f"cluster= equals the column {twins[0]!r}, which the statistic reads. Given as values, "
            "it leaves that column alone, so two drawn copies of a cluster look like one. "
            f"Give its name: cluster={twins[0]!r}."
        )
    elif (not is_traced or "groupby" in words) and _merges_copies(Probe(caller), index):
        warn(
            "The statistic groups rows by something that lies within one cluster, so two drawn "
            "copies of a cluster merge into one group, and the standard error is wrong. "
            + _remedy(sample.keys["cluster"], sample.cluster_column)
        )


def _remedy(key: Key, renamed: Hashable) -> str:
    if renamed is not None and key.names and "." not in str(renamed):
        return f"Add {renamed!r} to that groupby: each copy has an id of its own there."
    if key.names and renamed is None:
        return (
            f"It also reads {key.names[-1]!r} as a value, so copies keep their ids. Copy that "
            "column to a new one, such as 'id'; use that for cluster= and in the groupby."
        )
    return "Put the ids in a column or coordinate; use its name for cluster= and in the groupby."


def _merges_copies(probe: Probe, index: IndexRule) -> bool:
    """Whether some grouping has no group that spans clusters, and gains none from copies."""
    whole = _group_counts(probe, probe.original, index)
    rows = len(probe.original.rows)
    # A key with a value for almost every row is a measurement, whose ties should merge.
    suspects = (whole > 1) & (2 * whole <= rows)
    twice = probe.take(np.tile(np.arange(rows), 2), np.repeat([0, 1], rows))
    for parts in ([twice], *(probe.halves(trial) for trial in range(_SPLITS))):
        if not suspects.any():
            return False
        counts = [_group_counts(probe, part, index) for part in parts]
        if any(len(count) != len(whole) for count in counts):
            return False
        suspects &= sum(counts) == whole
    return bool(suspects.any())


def _group_counts(probe: Probe, resample: Resample, index: IndexRule) -> Any:
    """For each grouping that one call of the statistic makes, how many groups have rows."""
    if sys.getprofile() is not None:  # a profiler is running, and could not be put back
        return np.zeros(0)
    groupings: dict[int, Any] = {}

    # Python's profile hook sees the call from outside, and acts on this thread alone.
    def watch(frame: FrameType, event: str, returned: Any) -> None:
        if event != "return":
            return
        if frame.f_code.co_name in ("groupby", "resample"):
            if isinstance(returned, (*_GROUPED, pd.api.typing.Resampler)):
                groupings[id(returned)] = returned
        elif frame.f_code.co_name == "transform" and groupings:
            # This keeps a value for each row, as in centring, so merged copies still count twice.
            grouped = frame.f_locals.get("self")
            for key in [k for k, each in groupings.items() if _same_groups(each, grouped)]:
                del groupings[key]

    sys.setprofile(watch)
    try:
        probe.values(resample, index)
    finally:
        sys.setprofile(None)
    return np.array([_filled_groups(grouped) for grouped in groupings.values()])


def _same_groups(first: Any, second: Any) -> bool:
    return getattr(first, "_grouper", first) is getattr(second, "_grouper", second)


def _filled_groups(grouped: Any) -> int:
    return len(grouped.groups if isinstance(grouped, GroupBy) else grouped.indices)
