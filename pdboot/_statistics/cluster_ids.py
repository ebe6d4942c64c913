"""What a statistic does with the ids of clusters.

A cluster that is drawn twice must count as two, so each later copy gets a new id. That suits
a statistic that only tells clusters apart. One that reads ids as values, such as a trend over
clustered years, would see invented years, so there the copies keep their ids. The test is that
of `row_labels`: the first kind gives its estimate again when the clusters trade names.

Whenever copies cannot be told apart, a `groupby` inside the statistic merges them.
"""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd
from xarray.core.groupby import GroupBy

from pdboot import _closures
from pdboot._labels.keys import Key
from pdboot._labels.table import IndexRule
from pdboot._schemes.sampler import Resample
from pdboot._statistics.calls import Caller
from pdboot._statistics.probe import TRIALS, Probe, permutation, probes
from pdboot._types import Array
from pdboot._warnings import warn

_GROUPED = (
    pd.api.typing.DataFrameGroupBy,
    pd.api.typing.SeriesGroupBy,
    pd.api.typing.Resampler,
    GroupBy,
)
_GROUPING = {"groupby", "nunique", "unique", "value_counts", "drop_duplicates"}
_SPLITS = 3


def reads_ids(caller: Caller, index: IndexRule) -> bool:
    """Whether the estimate changes when the clusters are renamed."""
    if caller.prepared.cluster_column is None or not caller.sampler.moves_rows:
        return False
    for probe in probes(caller):
        if not probe.comes_back(_renamings(probe), index):
            return probe.comes_back(iter([probe.original]), index)  # or it is merely random
    return False


def _renamings(probe: Probe) -> Iterator[Resample]:
    """The original data, with the clusters under other ids."""
    prepared = probe.caller.prepared
    rows = probe.original.rows
    key = prepared.keys["cluster"]
    ids = key.columns[key.names.index(prepared.cluster_column)]
    _, first, codes = np.unique(pd.factorize(ids)[0][rows], return_index=True, return_inverse=True)
    yield replace(probe.original, copies=np.ones_like(rows))  # the ids that copies get
    for trial in range(TRIALS):
        namesakes = rows[first][permutation(len(first), trial)][codes]
        yield replace(probe.original, copies=np.zeros_like(rows), namesakes=namesakes)


def warn_of_copies(caller: Caller, index: IndexRule, is_traced: bool) -> None:
    """Warn if the statistic cannot tell the drawn copies of a cluster apart, but needs to."""
    prepared = caller.prepared
    if "cluster" not in prepared.keys or not caller.sampler.moves_rows:
        return
    words = _closures.words_in(caller.function)
    twins = [name for name in prepared.twins_of("cluster") if name in words]
    if twins:
        warn(
            f"cluster= equals the column {twins[0]!r}, which the statistic reads. Given as values, "
            "it leaves that column alone, so two drawn copies of a cluster look like one. "
            f"Give its name: cluster={twins[0]!r}."
        )
    elif (not is_traced or words & _GROUPING) and _merges_copies(next(probes(caller)), index):
        warn(
            "The statistic groups or counts rows by something that lies within one cluster, so "
            "two drawn copies of a cluster merge into one, and the standard error is wrong. "
            + _remedy(prepared.keys["cluster"], prepared.cluster_column)
        )


def _remedy(key: Key, renamed: Hashable) -> str:
    if renamed is not None and key.names and "." not in str(renamed):
        return f"Add {renamed!r} to that grouping: each copy has an id of its own there."
    if key.names and renamed is None:
        return (
            f"It also reads {key.names[-1]!r} as a value, so copies keep their ids. Copy that "
            "column under a new name. Cluster, group and count by the copy, and read values "
            'from the original alone, as with groupby(copy).agg(year=("year", "first")).'
        )
    return "Put the ids in a column or coordinate; use its name for cluster= and in the groupby."


def _merges_copies(probe: Probe, index: IndexRule) -> bool:
    """Whether some grouping has no group that spans clusters, and gains none from copies.

    Split the clusters into two halves. If every group lies within one cluster, the numbers
    of groups in the halves add up to that of the whole. Then draw each cluster of one half
    twice. If the copies are told apart, the groups double; if they merge, they stay as many.
    """
    whole = _group_counts(probe, probe.original, index)
    # A key with a value for almost every row is a measurement, whose ties should merge.
    suspects = (whole > 1) & (2 * whole <= len(probe.original.rows))
    for trial in range(_SPLITS):
        if not suspects.any():
            return False
        parts = probe.halves(trial)
        if trial == 0:
            parts.append(probe.half_twice())
        counts = [_group_counts(probe, part, index) for part in parts]
        if any(len(count) != len(whole) for count in counts):
            return False
        suspects &= counts[0] + counts[1] == whole
        if trial == 0:
            suspects &= counts[2] == counts[0]
    return bool(suspects.any())


def _group_counts(probe: Probe, resample: Resample, index: IndexRule) -> Array:
    """For each grouping that one call of the statistic makes, how many groups have rows."""
    groupings: list[Any] = []

    def on_return(frame: FrameType, returned: Any) -> None:
        name = frame.f_code.co_name
        is_groupby = name in ("groupby", "resample") and isinstance(returned, _GROUPED)
        is_count = name in _GROUPING and _in_library(frame) and not _in_library(frame.f_back)
        if is_groupby or is_count:
            groupings.append(returned)
        elif name == "transform":
            # This keeps a value for each row, as in centring, so merged copies still count twice.
            grouped = frame.f_locals.get("self")
            groupings[:] = [each for each in groupings if not _same_groups(each, grouped)]

    probe.watch(resample, index, on_return)
    return np.array([_filled_groups(grouping) for grouping in groupings])


def _in_library(frame: FrameType | None) -> bool:
    module = "" if frame is None else str(frame.f_globals.get("__name__"))
    return module.partition(".")[0] in ("pandas", "numpy", "xarray", "pdboot")


def _same_groups(first: object, second: object) -> bool:
    return isinstance(first, _GROUPED) and (
        getattr(first, "_grouper", first) is getattr(second, "_grouper", second)
    )


def _filled_groups(grouping: Any) -> int:
    if isinstance(grouping, _GROUPED):
        return len(grouping.groups if isinstance(grouping, GroupBy) else grouping.indices)
    if isinstance(grouping, tuple):  # np.unique with counts or an inverse
        return len(grouping[0])
    return len(grouping) if hasattr(grouping, "__len__") else int(grouping or 0)
