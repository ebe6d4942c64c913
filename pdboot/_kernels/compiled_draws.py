"""The kernels that draw, in Numba. They give the bits of `_stream`.

A step makes one vector of words, and so two draws for each lane. Indices are unsigned, which
spares Numba's check for negative ones.
"""

from typing import Any

import numpy as np

from pdboot import _stream
from pdboot._kernels import vectors
from pdboot._kernels.jit import inlined, kernel, part
from pdboot._kernels.vectors import LANES
from pdboot._types import Array

_GAMMA = _stream.GAMMA
_FIRST, _SECOND = _stream.MULTIPLIERS
_RETRY = _stream.mix(np.array([_stream.RETRY], np.uint64) + _GAMMA)[0]
# AVX2 compares only signed numbers. Flipping the top bit keeps the order of unsigned ones.
_SIGN = np.uint64(2**31)
_POISSON_STEPS = (_stream.POISSON_STEPS ^ np.uint32(_SIGN)).view(np.int32)
_LOW = np.uint64(2**32 - 1)
_HALF = np.uint64(32)
_ONE = np.uint64(1)

_STEP = 2 * LANES  # draws
_RING = 256  # draws that can wait to be counted
_NEAR = 2**21  # counts that stay in the nearer caches


@part
def _mix(state: Any) -> Any:
    """Of a word, or of a vector of them."""
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@part
def _bounded(key: Any, place: Any, bound: Any) -> Any:
    """One draw, with its retries."""
    while True:
        word = _mix(key + _GAMMA * ((place >> _ONE) + _ONE))
        product = (word >> _HALF if place & _ONE else word & _LOW) * bound
        if product & _LOW >= bound or product & _LOW >= (_LOW + _ONE) % bound:
            return product >> _HALF
        key = _mix(key ^ _RETRY)


@part
def _states(key: Any, step: int) -> Any:
    """The states of a step's words."""
    return vectors.lane_numbers() * _GAMMA + (key + _GAMMA * np.uint64(step * LANES + 1))


@part
def _pairs(states: Any, bounds: Any, floors: Any) -> Any:
    """A step's draws, two to a word; and whether any may need a retry.

    `bounds` and `floors` each have one for the even draws and one for the odd.
    """
    words = _mix(states)
    even = (words & _LOW) * (bounds[0] & _LOW)
    odd = (words >> _HALF) * (bounds[1] & _LOW)
    margins = ((even & _LOW) - floors[0]) | ((odd & _LOW) - floors[1])
    return (even >> _HALF) | (odd & ~_LOW), vectors.any_negative(margins)


def _floors(bounds: Array) -> Array:
    """In each stratum, a draw is rejected if the low half of its product is below this."""
    return np.asarray(2**32 % np.maximum(np.diff(bounds), 1), np.uint64)


@inlined
def _draw_step(drawn: Any, at: Any, key: Any, step: int, size: Any, floor: Any) -> None:
    """Put a step's draws at `at`, behind a pointer to 32-bit numbers."""
    pairs, is_doubtful = _pairs(_states(key, step), (size, size), (floor, floor))
    vectors.store(drawn, at, pairs)
    if is_doubtful:
        _draw_singly(drawn, at, key, step, size, np.uint64(0))


@part
def _draw_singly(drawn: Any, at: Any, key: Any, step: int, size: Any, shrink: Any) -> None:
    """A step's draws with their retries. The bound falls by `shrink` with each draw."""
    for k in range(_STEP):
        place = np.uint64(step * _STEP + k)
        if place * shrink < size:
            drawn[at + np.uint64(k)] = _bounded(key, place, size - place * shrink)


def draw_units(keys: Array, bounds: Array, draws: Array) -> Array:
    # NumPy asks the system for huge pages, which large arrays need; Numba does not.
    units = np.empty((len(keys), draws.sum()), np.int64)
    _list_draws(units, np.empty(_STEP, np.uint32), keys, bounds, _floors(bounds), draws)
    return units


@kernel
def _list_draws(
    units: Array, scratch: Array, keys: Array, bounds: Array, floors: Array, draws: Array
) -> None:
    drawn = vectors.pointer(scratch)
    end = 0
    for stratum in range(len(draws)):
        start = bounds[stratum]
        size = np.uint64(bounds[stratum + 1] - start)
        floor = floors[stratum]
        for replicate in range(len(keys)):
            key = keys[replicate, stratum]
            for first in range(0, draws[stratum], _STEP):
                _draw_step(drawn, np.uint64(0), key, first // _STEP, size, floor)
                for k in range(min(_STEP, draws[stratum] - first)):
                    units[replicate, np.uint64(end + first + k)] = start + drawn[k]
        end += draws[stratum]


def draw_counts(keys: Array, bounds: Array, draws: Array) -> Array:
    counts = np.empty((len(keys), bounds[-1]), np.uint8)
    scratch = np.empty(_RING, np.uint32)
    _count_draws(counts, scratch, keys, bounds, _floors(bounds), draws)
    return counts


@part
def _slot(step: int) -> Any:
    return np.uint64(step * _STEP) % np.uint64(_RING)


@part
def _lag(size: Any) -> int:
    """The steps that a draw waits. The first and the last so many steps overlap with nothing."""
    if size > _NEAR:
        return _RING // _STEP - 1
    return 8 if size > 512 else 2


@inlined
def _count_step(counts: Any, start: Any, ring: Any, step: int) -> None:
    """Several draws are read before any is counted, since a write holds up the reads after it."""
    for first in range(0, _STEP, 4):
        at = np.int64(_slot(step)) + first
        for unit in ring[at], ring[at + 1], ring[at + 2], ring[at + 3]:
            counts[start + unit] += 1


@inlined
def _count_stratum(
    counts: Any, start: Any, ring: Any, key: Any, size: Any, floor: Any, draws: int
) -> None:
    """Drawing keeps the processor's arithmetic busy, and counting waits for its memory.

    So one loop does both, and they overlap. A step's draws wait their turn in a ring. In a large
    stratum they wait longer, while the counts that they will change are fetched.
    """
    steps = draws // _STEP
    lag = min(steps, _lag(size))
    for step in range(lag):
        _draw_step(ring, _slot(step), key, step, size, floor)
    for step in range(lag, steps):
        _count_step(counts, start, ring, step - lag)
        _draw_step(ring, _slot(step), key, step, size, floor)
        if size > _NEAR:
            for k in range(_STEP):
                vectors.prefetch(counts, start + ring[_slot(step - 2) + np.uint64(k)])
    _draw_step(ring, _slot(steps), key, steps, size, floor)  # for the draws that are left over
    for step in range(steps - lag, steps):
        _count_step(counts, start, ring, step)
    for k in range(draws % _STEP):
        counts[start + ring[_slot(steps) + np.uint64(k)]] += 1


@kernel
def _count_draws(
    table: Array, scratch: Array, keys: Array, bounds: Array, floors: Array, draws: Array
) -> None:
    counts = vectors.pointer(table)
    ring = vectors.pointer(scratch)
    for replicate in range(len(keys)):
        for unit in range(table.shape[1]):
            table[replicate, unit] = 0
        for stratum in range(len(draws)):
            size = np.uint64(bounds[stratum + 1] - bounds[stratum])
            key = keys[replicate, stratum]
            start = np.uint64(replicate * table.shape[1] + bounds[stratum])
            _count_stratum(counts, start, ring, key, size, floors[stratum], draws[stratum])


def shuffles(keys: Array, size: int, draws: int) -> Array:
    shuffled = np.empty((len(keys), draws), np.int64)
    _shuffle(shuffled, np.empty(draws + _STEP, np.uint32), keys, size)
    return shuffled


@part
def _draw_shrinking(drawn: Any, key: Any, size: int, draws: int) -> None:
    """Draws below size, size - 1, size - 2, ..., to the end of the last step."""
    for step in range((draws + _STEP - 1) // _STEP):
        first = step * _STEP
        even = vectors.lane_numbers() * -2 + (size - first)
        bounds = (even, even - 1)
        floors = bounds  # more than the true ones, and they need no division
        pairs, is_doubtful = _pairs(_states(key, step), bounds, floors)
        vectors.store(drawn, first, pairs)
        if is_doubtful:
            _draw_singly(drawn, np.uint64(first), key, step, np.uint64(size), _ONE)


@kernel
def _shuffle(shuffled: Array, drawn: Array, keys: Array, size: int) -> None:
    draws = shuffled.shape[1]
    order = np.empty(size, np.uint32)
    for replicate in range(len(keys)):
        _draw_shrinking(vectors.pointer(drawn), keys[replicate], size, draws)
        for item in range(size):
            order[item] = item
        for place in range(draws):
            partner = np.uint64(place + drawn[place])
            shuffled[replicate, place] = order[partner]
            order[partner] = order[place]


def poisson_counts(keys: Array, counters: Array) -> Array:
    counts = np.empty((len(keys), len(counters)), np.uint8)
    _count_steps(counts, keys, _GAMMA * (counters + _ONE))
    return counts


@kernel
def _count_steps(counts: Array, keys: Array, offsets: Array) -> None:
    """Each loop keeps to one width of number, and so fills its vectors."""
    bits = np.empty(len(offsets), np.int32)
    for replicate in range(len(keys)):
        key = keys[replicate]
        for place in range(len(bits)):
            bits[place] = (_mix(key + offsets[place]) >> _HALF) ^ _SIGN
        for place in range(len(bits)):
            count = np.int32(0)
            for k in range(12):
                count = np.int32(count + (bits[place] >= _POISSON_STEPS[k]))
            bits[place] = count
        for place in range(len(bits)):
            counts[replicate, place] = bits[place]
