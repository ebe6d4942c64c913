"""Functions for `lines.Along` that move or pick values, and compute none."""

import numpy as np

from pdboot._engine.values import Value
from pdboot._types import Array


def _at(value: Value, places: Array) -> Value:
    places = places.clip(0, value.data.shape[-1] - 1).astype(np.int64, copy=False)
    if places.shape[:2] == (1, 1):
        return value.map(lambda array: array.take(places[0, 0], axis=-1))
    return value.map(lambda array: np.take_along_axis(array, places, -1))


def _if_sure(result: Value, *places: Value) -> Value:
    """`result`, in doubt where a place that it depends on is."""
    for place in places:
        result = result.doubted(np.isnan(place.data))
        if place.noise is not None:
            result = result.doubted(place.noise > 0)
    return result


def _bound(lengths: Array, bound: Value) -> Array:
    """An end of a slice, as Python reads it."""
    place = np.nan_to_num(bound.data)
    return np.asarray(np.clip(np.where(place < 0, place + lengths, place), 0, lengths))


def numbered(lengths: Array, places: Array) -> Value:
    return Value(places.astype(np.float64))


def starting_at(lengths: Array, places: Array, value: Value, start: Value) -> Value:
    return _if_sure(_at(value, places + _bound(lengths, start)), start)


def slice_mask(lengths: Array, places: Array, start: Value, stop: Value) -> Value:
    """Selects as many of the first places as the slice has."""
    size = _bound(lengths, stop) - _bound(lengths, start)
    return _if_sure(Value((places < size).astype(np.float64)), start, stop)


def backwards(lengths: Array, places: Array, value: Value) -> Value:
    return _at(value, lengths - 1 - places)


def shifted(periods: int, fill: float, lengths: Array, places: Array, value: Value) -> Value:
    sources = places - periods
    moved = _at(value, sources)
    inside = (sources >= 0) & (sources < lengths)
    noise = None if moved.noise is None else np.where(inside, moved.noise, 0)
    return Value(np.where(inside, moved.data, fill), noise)


def item(lengths: Array, places: Array, value: Value, place: Value) -> Value:
    outside = (place.data >= lengths) | (place.data < -lengths)
    return _if_sure(_at(value, _bound(lengths, place)), place).doubted(outside)


def within(lengths: Array, places: Array, values: Array, padding: float) -> Array:
    """`values`, with `padding` past the end of each line."""
    inside = places < lengths
    return values if inside.all() else np.where(inside, values, padding)


def line_noise(lengths: Array, places: Array, value: Value) -> Array | None:
    """The largest noise in each line."""
    if value.noise is None:
        return None
    noise = within(lengths, places, value.noise, 0)
    return np.asarray(np.fmax.reduce(noise, axis=-1, keepdims=True, initial=0))


def sorted_values(lengths: Array, places: Array, value: Value) -> Value:
    ordered = np.sort(within(lengths, places, value.data, np.nan), axis=-1)
    return Value(ordered, line_noise(lengths, places, value))


def sorting_places(lengths: Array, places: Array, key: Value) -> Value:
    """A stable sort, which keeps missing keys before the padding."""
    return Value(np.argsort(within(lengths, places, key.data, np.nan), axis=-1, kind="stable"))


def taken(lengths: Array, places: Array, value: Value, order: Value) -> Value:
    return _at(value, order.data)


def unless_tied(stable: bool, lengths: Array, places: Array, value: Value, key: Value) -> Value:
    """Values in the order of a sorted key, in doubt where another sort may have put others.

    That is in each run of tied keys whose values are not all the same. Keys within their noise
    of each other count as tied, even for a stable sort.
    """
    noise = line_noise(lengths, places, key)
    if stable and noise is None:
        return value
    tied = _same_as_next(key.data)
    if noise is not None:
        tied = tied | (np.diff(key.data) <= 2 * noise)
        value = value.doubted(np.isinf(noise))
    tied = tied & (places[..., 1:] < lengths)
    clashes = tied & ~_same_as_next(value.data)
    if value.noise is not None:  # equal values may swap their noise
        value = Value(value.data, line_noise(lengths, places, value))
    if not clashes.any():
        return value
    starts_run = np.ones((*clashes.shape[:2], places.size), bool)
    starts_run[..., 1:] = ~tied
    run = starts_run.cumsum().reshape(starts_run.shape)
    is_unsure = np.zeros(run.size + 1, bool)
    is_unsure[run[..., 1:][clashes]] = True
    return value.doubted(is_unsure[run])


def _same_as_next(values: Array) -> Array:
    missing = np.isnan(values)
    same = values[..., 1:] == values[..., :-1]
    return np.asarray(same | (missing[..., 1:] & missing[..., :-1]) if missing.any() else same)


def place_of_largest(lengths: Array, places: Array, value: Value) -> Value:
    """The first such place, skipping missing values."""
    values = np.where((places < lengths) & ~np.isnan(value.data), value.data, -np.inf)
    place = values.argmax(axis=-1, keepdims=True)
    largest = np.take_along_axis(values, place, -1)
    result = Value(place.astype(np.float64)).doubted(largest == -np.inf)
    noise = line_noise(lengths, places, value)
    if noise is None:
        return result
    rivals = np.count_nonzero(values >= largest - 2 * noise, axis=-1, keepdims=True)
    return result.doubted((noise > 0) & (rivals > 1) | np.isinf(noise))
