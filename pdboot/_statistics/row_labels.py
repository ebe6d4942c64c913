"""Whether the labels of rows should go with them into a resample.

Resamples are renumbered where that is safe, because pandas multiplies rows when it aligns
repeated labels. A statistic of exchangeable rows gives its estimate again on shuffled rows:

- If it does so with the rows renumbered, it needs no labels.
- If it does so only with their own labels, it reads them, as a slope on the index does, or
  anything that pandas aligns with another object. The labels then travel.
- Otherwise it depends on the order of rows, is random, or reads an outside array by position.
"""

import copy
import types
from collections.abc import Callable
from dataclasses import replace
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _closures
from pdboot._labels.table import IndexRule
from pdboot._schemes.rows import Rows
from pdboot._statistics.calls import Caller
from pdboot._statistics.probe import Probe, permutation, probes
from pdboot._types import Array
from pdboot._warnings import warn


def labels_travel(caller: Caller) -> bool:
    """Whether labels should go with their rows. Warns of what neither way can make right."""
    if caller.sampler.keeps_axis:
        probe = next(probes(caller))
        _warn_of_outside_arrays(probe, probe.design.rows_of(probe.group))
        return False
    if not caller.expands_counts:
        travels = _reads_labels(caller)
    else:  # expansion repeats labels, which must not be taken for a need of them
        each_once = Rows(replace(caller.sampler.design, frequency=None))
        try:
            travels = _reads_labels(Caller(caller.function, caller.prepared, each_once))
        except Exception:  # the statistic needs more rows than the table has
            travels = caller.shows_labels
    if travels and caller.sampler.moves_rows:
        _warn_of_multiplied_rows(next(probes(caller.with_own_labels())))
    return travels


def _reads_labels(caller: Caller) -> bool:
    travels = caller.needs_index(np.flatnonzero(caller.sampler.design.group_observations).tolist())
    if not caller.sampler.moves_rows:  # each row stays where its label was
        return travels
    for probe in probes(caller):
        if not travels and probe.comes_back(probe.shuffles(), "fresh"):
            # A shuffle has the same set of labels, which is all that y.loc[d.index] reads.
            half = probe.halves()[0]
            if not probe.agree(probe.values(half, "fresh"), probe.values(half, "own")):
                return True
        elif probe.comes_back(probe.shuffles(), "own"):
            return True
        else:
            _warn_of_outside_arrays(probe, "own" if travels else "fresh")
            break
    return travels


def _warn_of_multiplied_rows(probe: Probe) -> None:
    """Warn if pandas aligns two objects that both repeat labels, where the data does not."""
    joins: list[bool] = []

    def on_return(frame: FrameType, returned: Any) -> None:
        if frame.f_code.co_name == "join":
            sides = [frame.f_locals.get(name) for name in ("self", "other")]
            joins.append(all(isinstance(side, pd.Index) and not side.is_unique for side in sides))

    table = probe.caller.prepared.table
    if not table.dims and table.data.index.is_unique:
        probe.watch(probe.half_twice(), "own", on_return)
    if any(joins):
        warn(
            "The statistic reads the labels of rows, and also aligns two Series by them. A "
            "resample repeats labels, so pandas multiplies those rows and the replicates are "
            "wrong. Make what it reads a column, as with df.assign(w=w) or df.reset_index()."
        )


def _warn_of_outside_arrays(probe: Probe, index: IndexRule) -> None:
    """Warn if the statistic pairs its rows with an array that is not resampled."""
    caller = probe.caller
    prepared = caller.prepared
    lengths = {len(probe.original.rows), prepared.table.n_rows + prepared.ungrouped}
    shuffler = _Shuffler(lengths, caller.sampler.keeps_axis)
    function = _closures.rebind(caller.function, shuffler, {})
    if shuffler.length is None:
        return
    # Each draw stands where a row of its stratum stood, so an array of strata stays right.
    if probe.comes_back(probe.shuffles(within_strata=True), index):
        return
    if _ignores_order_of_arrays(probe, function, index):
        return
    warn(
        f"The statistic reads an outside array of {shuffler.length:,} values, one for each row. "
        "That array is not resampled, so its values meet the wrong rows. Make it a column of "
        "the data, as in df.assign(w=w).boot(), and read it from the statistic's argument."
    )


def _ignores_order_of_arrays(probe: Probe, shuffled: Callable[..., Any], index: IndexRule) -> bool:
    """True for a statistic that takes only a summary from outside, such as `df.x.mean()`."""
    other = copy.copy(probe)
    other.caller = probe.caller.fresh(shuffled)
    return probe.is_estimate(other.values(probe.original, index))


class _Shuffler:
    """Copies a value with its arrays shuffled, if they are as long as the data."""

    def __init__(self, lengths: set[int], keeps_axis: bool) -> None:
        self._lengths = lengths
        self._keeps_axis = keeps_axis  # a rising array is then the time axis, which should stay
        self.length: int | None = None  # of the last array that it shuffled

    def __call__(self, value: Any) -> Any:
        if isinstance(value, types.MethodType):
            return types.MethodType(value.__func__, self(value.__self__))
        if type(value) is dict:
            return {name: self._array(item) for name, item in value.items()}
        shuffled = self._array(value)
        return self._object(value) if shuffled is value else shuffled

    def _object(self, value: Any) -> Any:
        is_code = isinstance(value, type | types.ModuleType | types.FunctionType)
        is_data = isinstance(value, pd.Series | pd.DataFrame | pd.Index)
        if is_code or is_data or not isinstance(getattr(value, "__dict__", None), dict):
            return value
        attributes = self(vars(value))
        if all(attributes[name] is item for name, item in vars(value).items()):
            return value
        changed = copy.copy(value)
        vars(changed).update(attributes)
        return changed

    def _array(self, value: Any) -> Any:
        if isinstance(value, xr.Dataset):
            return value.map(self._array)
        shape = _shape_of(value)
        axes = [axis for axis, length in enumerate(shape) if length in self._lengths]
        if not axes:
            return value
        if self._keeps_axis and len(shape) == 1 and pd.Series(value).is_monotonic_increasing:
            return value
        self.length = shape[axes[0]]
        return _take(value, permutation(self.length, 0), axes[0])


_ARRAYS = (
    np.ndarray,
    pd.Series,
    pd.DataFrame,
    pd.Index,
    pd.api.extensions.ExtensionArray,
    xr.DataArray,
)


def _shape_of(value: object) -> tuple[int, ...]:
    if isinstance(value, list | tuple | range):
        return (len(value),)
    return tuple(value.shape) if isinstance(value, _ARRAYS) else ()


def _take(array: Any, order: Array, axis: int) -> Any:
    """The values in another order, under the same labels."""
    if isinstance(array, list | tuple | range):
        return [array[place] for place in order]
    if isinstance(array, pd.Series | pd.DataFrame):
        along: Any = axis  # pandas' stubs want a literal 0 or 1
        return array.take(order, axis=along).set_axis(array.axes[axis], axis=along)
    if isinstance(array, xr.DataArray):
        return array.copy(data=np.take(array.data, order, axis))
    return array.take(order, axis) if isinstance(array, np.ndarray) else array.take(order)
