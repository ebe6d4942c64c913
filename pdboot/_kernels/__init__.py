"""The inner loops, each in a NumPy form and a Numba form.

Drawing and ranking give the same bits in both forms, so they use Numba whenever it is
loaded. Sums round differently, so the size of the job alone picks their form: the same
call then gives the same bits, whatever the process did before.
"""

import importlib
import threading
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from pdboot._kernels import formulas, plain
from pdboot._types import Array

# Sizes of jobs, in draws. A small one never loads Numba. Middling ones load it once they
# have together cost about what loading does.
SMALL_JOB = 1_000_000
LARGE_JOB = 5_000_000
_COST_OF_LOADING = 10_000_000

# With more features than this, a matrix product beats the compiled sum.
FEW_FEATURES = 24


class _Forms:
    """Holds the fastest form that is worth its loading time."""

    def __init__(self) -> None:
        self.best: ModuleType = plain
        self._spent = 0
        self._tried = False
        self._lock = threading.Lock()

    def expect(self, draws: int) -> None:
        if draws < SMALL_JOB or self._tried:
            return
        with self._lock:
            self._spent += draws
            if draws >= LARGE_JOB or self._spent >= _COST_OF_LOADING:
                self.best = _load_compiled()
                self._tried = True


def _load_compiled() -> ModuleType:
    try:
        return importlib.import_module("pdboot._kernels.compiled")
    except (ImportError, OSError):
        return plain


_forms = _Forms()


def expect(draws: int) -> None:
    """Announce a job, so that Numba is loaded if it will pay."""
    _forms.expect(draws)


def draw_units(keys: Array, bounds: Array, draws: Array) -> Array:
    """Units (replicate, draw): `draws[s]` from each stratum s, with replacement."""
    return np.asarray(_forms.best.draw_units(keys, bounds, draws))


def draw_counts(keys: Array, bounds: Array, draws: Array) -> Array:
    """How often `draw_units` draws each unit, as bytes (replicate, unit).

    No stratum may draw more units than it has. A count then has mean at most 1, and the
    chance that it overflows a byte is below 1 / 256!, or 1e-506.
    """
    return np.asarray(_forms.best.draw_counts(keys, bounds, draws))


def shuffles(keys: Array, size: int, draws: int) -> Array:
    """For each key, `draws` of 0 ... size - 1 without replacement."""
    return np.asarray(_forms.best.shuffles(np.ascontiguousarray(keys), size, draws))


def poisson_counts(keys: Array, counters: Array) -> Array:
    """Poisson counts (key, counter) of mean 1, as bytes."""
    return np.asarray(_forms.best.poisson_counts(np.array(keys), np.array(counters, np.uint64)))


def cover(starts: Array, lengths: Array, size: int) -> Array:
    """How many blocks (replicate, block) cover each place on a circle, as bytes."""
    return np.asarray(_forms.best.cover(starts, lengths, size))


def gather_back(weights: Array, order: Array) -> Array:
    """Weights (replicate, row), each added to the row that `order` took its value from.

    Bytes stay bytes, so give doubles if many rows may take one row's value.
    """
    return np.asarray(_forms.best.gather_back(_contiguous(weights), np.ascontiguousarray(order)))


def weighted_sums(weights: Array, features: Array, bounds: Array, large: bool) -> Array:
    """Sums (feature, replicate, group) of weights (replicate, unit) times features."""
    form = _forms.best if large and len(features) <= FEW_FEATURES else plain
    return np.asarray(form.weighted_sums(_contiguous(weights), features, bounds))


def sums_by_label(
    weights: Array, units: Array, features: Array, bounds: Array, large: bool
) -> Array:
    """Sums (feature, replicate, run) over many short runs of features (feature, row).

    Row i takes its weight from column `units[i]` of `weights` (replicate, unit).
    """
    form = _forms.best if large else plain
    return np.asarray(form.sums_by_label(_contiguous(weights), units, features, bounds))


def weighted_spreads(values: Array, weights: Array, bounds: Array, large: bool) -> Array:
    """Means and sums of squared deviations (2, cell, replicate, run), for whole weights."""
    form, values = _forms.best if large else plain, np.require(values, np.float64, ["C", "W"])
    return np.asarray(form.weighted_spreads(values, _contiguous(weights), bounds))


def ranked_pairs(weights: Array, units: Array, bounds: Array, ranks: Array) -> Array:
    """Where the running total of whole weights first passes `ranks`, and `ranks + 1`.

    `units` (cell, place) lists each group's units in the order to walk them, and `ranks`
    is (cell, replicate, group). Returns places (2, cell, replicate, group).
    """
    return np.asarray(_forms.best.ranked_pairs(_contiguous(weights), units, bounds, ranks))


def curve_areas(
    weights: Array, units: Array, classes: Array, ends: Array, bounds: Array, curve: int
) -> Array:
    """Areas (replicate, run) under one of the curves that `plain_curves` names.

    `units` lists each run's columns of `weights` by falling score. `classes` (2, place) has each
    place's weight as a positive and as a negative, and `ends` marks the last of tied scores.
    """
    weights = _contiguous(weights)
    return np.asarray(_forms.best.curve_areas(weights, units, classes, ends, bounds, curve))


def item_by_item(formula: formulas.Formula, arrays: Sequence[Array], large: bool) -> Sequence[Any]:
    """`formula(*arrays)`. In a large job, a formula that treats each item alone is compiled."""
    if large and _forms.best is not plain:
        return formulas.evaluate(formula, arrays)
    return formula(*arrays)


def moved(values: Array, order: Array) -> Array:
    """Values (cell, replicate, row), which each replicate takes from (cell, row) in its `order`."""
    if values.dtype not in (np.bool_, np.float64):
        return plain.moved(values, order)
    taken = _forms.best.moved(_contiguous(values), np.ascontiguousarray(order))
    return np.asarray(taken.view(values.dtype))


def _contiguous(weights: Array) -> Array:
    """Bytes or doubles, so that Numba compiles two versions at most."""
    if weights.dtype in (np.bool_, np.uint8):
        return np.ascontiguousarray(weights).view(np.uint8)
    return np.ascontiguousarray(weights, np.float64)
