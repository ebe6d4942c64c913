"""Turns `permute=`, `swap=` or `flip=` into a sampler."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np

from pdboot import _checks
from pdboot._labels.keys import Key
from pdboot._labels.prepared import PreparedData
from pdboot._schemes.permutations import Exchanges, Permutations, Rearranging
from pdboot._types import Array, Columns
from pdboot._warnings import listing

# A column's name, a list of names, or True for a Series.
Names: TypeAlias = Hashable | list[Any]


def only_one(**arguments: Names) -> tuple[str, Names]:
    given = {name: value for name, value in arguments.items() if value is not None}
    if len(given) != 1:
        raise ValueError(
            f"Give exactly one of permute=, swap= and flip=, not {listing(list(given)) or 'none'}. "
            'To compare groups, permute their labels, as in permute="group".'
        )
    return given.popitem()


def sampler_for(prepared: PreparedData, argument: str, value: Names, most: int) -> Rearranging:
    names = _columns(prepared, argument, value)
    if argument == "permute":
        return Permutations(prepared.design, names, _codes(prepared, names), most)
    for name in set(names) - set(prepared.measures()):
        raise TypeError(f"{argument}: {name!r} must be a numeric column of the data. Convert it.")
    columns = prepared.table.floats(names)
    if argument == "swap":
        return _swaps(prepared, columns, most)
    return _flips(prepared, columns, most)


def _columns(prepared: PreparedData, argument: str, value: Names) -> tuple[Hashable, ...]:
    table = prepared.table
    known = [*table.dtypes(), *(n for n in table.key_names() if table.dims and n not in table.dims)]
    if value is True:
        if not table.is_single:
            raise ValueError(f"{argument}=True is for a Series. Name one of {listing(known)}.")
        return (known[0],)
    names: tuple[Hashable, ...]
    # A tuple may itself be the name of a column.
    if isinstance(value, list) or (isinstance(value, tuple) and value not in known):
        names = tuple(value)
    else:
        names = (value,)
    for name in names:
        if not isinstance(name, Hashable):
            raise TypeError(f"{argument} takes column names, not a {type(name).__name__}.")
        if name in table.key_names() and name not in known:
            raise ValueError(f"{argument}: {name!r} is an index. Copy it to a column first.")
        if name not in known:
            raise _checks.unknown_name(argument, name, known)
    if len(set(names)) < len(names) or not names or (argument == "swap" and len(names) != 2):
        wanted = "two different columns" if argument == "swap" else "each column once"
        raise ValueError(f"{argument}={value!r} must name {wanted}.")
    return names


def _codes(prepared: PreparedData, names: tuple[Hashable, ...]) -> Array:
    design = prepared.design
    columns = [column for column in map(prepared.table.key, names) if column is not None]
    is_whole_grid = len(columns) < len(names)  # then each row counts as distinct
    codes = np.arange(design.n_rows) if is_whole_grid else Key(names, columns).codes()
    first_rows = design.rows_by_unit[design.unit_rows[:-1]]
    varies = codes != design.per_row(codes[first_rows])
    if varies.any():
        raise ValueError(
            f"permute: {listing(names)} varies inside cluster "
            f"{prepared.keys['cluster'].label(int(np.argmax(varies)))!r}, so whole clusters cannot "
            "be permuted. To permute within them, use strata= in place of cluster=."
        )
    return codes


def _flips(prepared: PreparedData, columns: Columns, most: int) -> Exchanges:
    # Not -values, which would turn 0.0 into -0.0.
    opposites = {name: 0 - values for name, values in columns.items()}
    live = _live(prepared, columns, opposites)
    return Exchanges(
        prepared.design, columns, opposites, live, most, name="sign flips", redraws="whole"
    )


def _swaps(prepared: PreparedData, columns: Columns, most: int) -> Exchanges:
    first, second = (prepared.table.dtypes()[name] for name in columns)
    same_axes = getattr(first, "dims", ()) == getattr(second, "dims", ())
    if not same_axes or (first.dtype.kind == "m") != (second.dtype.kind == "m"):
        raise TypeError(f"swap: {listing(list(columns))} must have the same kind and shape.")
    opposites = dict(zip(columns, reversed(columns.values()), strict=True))
    live = _live(prepared, columns, opposites)
    redraws = "same" if first.dtype == second.dtype else "real"
    return Exchanges(prepared.design, columns, opposites, live, most, name="swaps", redraws=redraws)


def _live(prepared: PreparedData, columns: Columns, opposites: Columns) -> Array:
    """The rows that an exchange changes. On a grid, no cell may decide that for another."""
    if prepared.table.dims:
        return np.ones(prepared.design.n_rows, bool)
    before = np.vstack(list(columns.values()))
    after = np.vstack(list(opposites.values()))
    return np.asarray(((before != after) & ~(np.isnan(before) & np.isnan(after))).any(axis=0))
