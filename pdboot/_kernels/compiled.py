"""The kernels in Numba. The package's `__init__` says what each one returns.

Indices are unsigned where it matters, which spares Numba's check for negative ones.
"""

from typing import Any

import numpy as np

from pdboot._kernels import compiled_curves, compiled_draws
from pdboot._kernels.jit import kernel
from pdboot._types import Array

curve_areas = compiled_curves.curve_areas
draw_counts = compiled_draws.draw_counts
draw_units = compiled_draws.draw_units
poisson_counts = compiled_draws.poisson_counts
shuffles = compiled_draws.shuffles

_TILE = 2048
_ABREAST = 32  # replicates that are summed side by side


@kernel
def cover(starts: Array, lengths: Array, size: int) -> Array:
    counts = np.zeros((len(starts), size), np.uint8)
    for replicate in range(len(starts)):
        row = counts[replicate]
        for block in range(starts.shape[1]):
            start = starts[replicate, block]
            stop = start + lengths[replicate, block]
            row[start] += 1
            if stop >= size:
                row[0] += 1
                stop -= size
            row[stop] -= 1
        total = 0
        for place in range(size):
            total += row[place]
            row[place] = total
    return counts


@kernel
def gather_back(weights: Array, order: Array) -> Array:
    gathered = np.zeros_like(weights)
    for replicate in range(len(order)):
        for row in range(order.shape[1]):
            gathered[replicate, np.uint64(order[replicate, row])] += weights[replicate, row]
    return gathered


@kernel
def moved(values: Array, order: Array) -> Array:
    taken = np.empty((len(values), *order.shape), values.dtype)
    for cell in range(len(values)):
        for replicate in range(len(order)):
            for row in range(order.shape[1]):
                taken[cell, replicate, row] = values[cell, np.uint64(order[replicate, row])]
    return taken


@kernel
def _add_tile(sums: Array, weights: Array, features: Array, group: int, tile: Any) -> None:
    """Four replicates by two features at a time, so that each load serves several products.

    At the edges a row is repeated rather than left out. Every sum is then added up in the
    same order, and a replicate's bits do not depend on the batch that it is in.
    """
    start, count = np.uint64(tile[0]), tile[1] - tile[0]
    last = len(weights) - 1
    for b in range(0, len(weights), 4):
        rows = (b, min(b + 1, last), min(b + 2, last), min(b + 3, last))
        for f in range(0, len(features), 2):
            g = min(f + 1, len(features) - 1)
            f0 = f1 = f2 = f3 = g0 = g1 = g2 = g3 = 0.0
            for i in range(count):
                unit = start + np.uint64(i)
                x, y = features[f, unit], features[g, unit]
                w0, w1 = np.float64(weights[rows[0], unit]), np.float64(weights[rows[1], unit])
                w2, w3 = np.float64(weights[rows[2], unit]), np.float64(weights[rows[3], unit])
                f0, f1, f2, f3 = f0 + w0 * x, f1 + w1 * x, f2 + w2 * x, f3 + w3 * x
                g0, g1, g2, g3 = g0 + w0 * y, g1 + w1 * y, g2 + w2 * y, g3 + w3 * y
            first, second = (f0, f1, f2, f3), (g0, g1, g2, g3)
            for k in range(min(4, len(weights) - b)):
                sums[f, b + k, group] += first[k]
                if g > f:
                    sums[g, b + k, group] += second[k]


@kernel
def weighted_sums(weights: Array, features: Array, bounds: Array) -> Array:
    sums = np.zeros((len(features), len(weights), len(bounds) - 1))
    for group in range(len(bounds) - 1):
        # A tile of the features stays in cache while every replicate passes over it.
        for first in range(bounds[group], bounds[group + 1], _TILE):
            tile = (first, min(first + _TILE, bounds[group + 1]))
            _add_tile(sums, weights, features, group, tile)
    return sums


@kernel
def sums_by_label(weights: Array, units: Array, features: Array, bounds: Array) -> Array:
    """A run is too short for vector instructions, so they go across replicates."""
    sums = np.empty((len(features), len(weights), len(bounds) - 1))
    by_unit = np.zeros((weights.shape[1], _ABREAST), weights.dtype)
    totals = np.empty(_ABREAST)
    for first in range(0, len(weights), _ABREAST):
        count = min(_ABREAST, len(weights) - first)
        for unit in range(len(by_unit)):
            for b in range(count):
                by_unit[unit, b] = weights[np.uint64(first + b), unit]
        for f in range(len(features)):
            for run in range(len(bounds) - 1):
                totals[:] = 0
                for row in range(bounds[run], bounds[run + 1]):
                    value = features[f, np.uint64(row)]
                    unit_of_row = np.uint64(units[np.uint64(row)])
                    for b in range(len(totals)):
                        totals[b] += value * by_unit[unit_of_row, b]
                for b in range(count):
                    sums[f, first + b, run] = totals[b]
    return sums


@kernel
def weighted_spreads(values: Array, weights: Array, bounds: Array) -> Array:
    spreads = np.empty((2, len(values), len(weights), len(bounds) - 1))
    for cell in range(len(values)):
        for replicate in range(len(weights)):
            for run in range(len(bounds) - 1):
                items = values[cell, replicate, bounds[run] : bounds[run + 1]]
                amounts = weights[replicate, bounds[run] : bounds[run + 1]]
                total = weight = squares = 0.0
                for i in range(len(items)):
                    total += amounts[i] * items[i]
                    weight += amounts[i]
                mean = total / max(weight, 1.0)
                for i in range(len(items)):
                    squares += amounts[i] * (items[i] - mean) ** 2
                spreads[0, cell, replicate, run] = mean
                spreads[1, cell, replicate, run] = squares
    return spreads


@kernel
def _walk(row: Array, order: Array, place: int, total: Any, rank: Any) -> tuple[int, Any]:
    """From `place`, where the running total is `total`, to where it first passes `rank`."""
    while total <= rank and place < len(order) - 1:
        place += 1
        total += np.int64(row[order[place]])
    while place > 0 and total - np.int64(row[order[place]]) > rank:
        total -= np.int64(row[order[place]])
        place -= 1
    return place, total


@kernel
def _whole_dot(row: Array, times: Array) -> Any:
    total = 0
    for unit in range(len(row)):
        total += np.int64(row[unit]) * times[unit]
    return total


@kernel
def ranked_pairs(weights: Array, units: Array, bounds: Array, ranks: Array) -> Array:
    """Every replicate starts where the first one ended, which is near its own answer.

    Its running total there is a dot product in storage order, much faster than the walk.
    """
    pairs = np.zeros((2, len(units), len(weights), len(bounds) - 1), np.int64)
    times = np.empty(weights.shape[1], np.uint32)
    for cell in range(len(units)):
        for group in range(len(bounds) - 1):
            order = units[cell, bounds[group] : bounds[group + 1]]
            if len(order) == 0:
                continue
            low = order.min()
            high = order.max() + 1
            first = np.int64(weights[0, order[0]])
            start = _walk(weights[0], order, 0, first, ranks[cell, 0, group])[0]
            times[low:high] = 0
            for place in range(start + 1):
                times[order[place]] += 1
            for replicate in range(len(weights)):
                row, rank = weights[replicate], ranks[cell, replicate, group]
                place, total = start, _whole_dot(row[low:high], times[low:high])
                for step in range(2):
                    place, total = _walk(row, order, place, total, rank + step)
                    pairs[step, cell, replicate, group] = bounds[group] + place
    return pairs
