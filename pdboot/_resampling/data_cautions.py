"""Warnings about the groups, strata and clusters of the data, whatever the statistic."""

import numpy as np
import pandas as pd

from pdboot._labels.prepared import PreparedData
from pdboot._types import Array
from pdboot._warnings import counted, listing, warn

_MOSTLY = 0.8  # clusters for each row


def about_data(prepared: PreparedData, resampled: bool = True) -> None:
    if prepared.is_piece:  # said once, for the whole
        return
    about_ungrouped(prepared.ungrouped)
    if not resampled:
        return
    design = prepared.design
    noun = "cluster" if design.clustered else "row"
    small = design.group_observations < 2
    if prepared.table.dims:  # xarray keeps periods and bins that are empty, as a matter of course
        small &= design.group_observations > 0
    _about_crossing(prepared)
    about_small_groups(prepared.groups, small, noun)
    single = (design.observations == 1) & ~np.repeat(small, np.diff(design.group_strata))
    if single.any():
        strata = np.flatnonzero(single)
        shown = [prepared.stratum_name(int(stratum)) for stratum in strata[:6]]
        warn(
            f"These strata hold a single {noun} and add no variance: "
            f"{listing(shown + [None] * (len(strata) - 6))}. Merge each with a neighbour."
        )


def about_ungrouped(rows: int) -> None:
    if rows:
        warn(
            f"A missing group key leaves {counted(rows, 'row')} in no group. "
            "Use groupby(..., dropna=False) to keep them, or drop them first."
        )


def about_small_groups(groups: "pd.Index | None", small: Array, noun: str) -> None:
    if not small.any():
        return
    if groups is None:
        warn(f"One {noun} cannot be resampled, so the limits are NaN. Bring more data.")
    else:
        names = listing(groups[small].tolist())
        warn(f"These groups have one {noun} or none, so their limits are NaN: {names}.")


def _about_crossing(prepared: PreparedData) -> None:
    """Several names make one id between them, which is not what two-way clustering means."""
    design = prepared.design
    strata = prepared.keys["strata"].names if design.stratified else ()
    names = prepared.keys["cluster"].names if design.clustered else ()
    free = [name for name in names if name not in (*prepared.group_keys, *strata)]
    if len(free) > 1 and design.n_units > _MOSTLY * design.n_rows:
        warn(
            f"cluster={list(names)} makes a cluster of each combination, and those are single "
            "rows, so the standard error is that of independent rows. If the columns cross, as "
            f"firms and years do, use .crossed({', '.join(map(repr, free))})."
        )
