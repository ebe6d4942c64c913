"""Turns `permute=`, `swap=` or `flip=` into a sampler."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from pdboot import _checks
from pdboot._labels.keys import Key
from pdboot._labels.prepared import PreparedData
from pdboot._schemes.permutations import Exchanges, Permutations, Rearranging
from pdboot._types import Array, Columns
from pdboot._warnings import listing


def only_one(**arguments: Any) -> tuple[str, Any]:
    given = {name: value for name, value in arguments.items() if value is not None}
    if len(given) != 1:
        raise ValueError(
            f"Give exactly one of permute=, swap= and flip=, not {listing(list(given)) or 'none'}. "
            'To compare groups, permute their labels, as in permute="group".'
        )
    return given.popitem()


def sampler_for(prepared: PreparedData, argument: str, value: Any, most: int) -> Rearranging:
    names = _columns(prepared, argument, value)
    if argument == "permute":
        return Permutations(prepared.design, names, _codes(prepared, names), most)
    for name in set(names) - set(prepared.measures()):
        raise TypeError(f"{argument}: {name!r} must be a numeric column of the data. Convert it.")
    return (_swaps if argument == "swap" else _flips)(prepared, prepared.table.floats(names), most)


def _columns(prepared: PreparedData, argument: str, value: Any) -> tuple[Hashable, ...]:
    table = prepared.table
    known = [*table.dtypes(), *(n for n in table.key_names() if table.dims and n not in table.dims)]
    if value is True:
        if not table.is_single:
            raise ValueError(f"{argument}=True is for a Series. Name one of {listing(known)}.")
        return (known[0],)
    is_list = isinstance(value, list) or (isinstance(value, tuple) and value not in known)
    names = tuple(value) if is_list else (value,)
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
    design, columns = prepared.design, [prepared.table.key(name) for name in names]
    if any(column is None for column in columns):  # a whole grid: each row counts as distinct
        codes = np.arange(design.n_rows)
    else:
        codes = Key(names, columns).codes()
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
    opposites = {name: 0 - values for name, values in columns.items()}
    sampler = Exchanges(
        prepared.design, columns, opposites, _live(prepared, columns, opposites), most
    )
    sampler.name, sampler.redraws = "sign flips", "whole"
    return sampler


def _swaps(prepared: PreparedData, columns: Columns, most: int) -> Exchanges:
    first, second = (prepared.table.dtypes()[name] for name in columns)
    same_axes = getattr(first, "dims", ()) == getattr(second, "dims", ())
    if not same_axes or (first.dtype.kind == "m") != (second.dtype.kind == "m"):
        raise TypeError(f"swap: {listing(list(columns))} must have the same kind and shape.")
    opposites = dict(zip(columns, reversed(columns.values()), strict=True))
    sampler = Exchanges(
        prepared.design, columns, opposites, _live(prepared, columns, opposites), most
    )
    sampler.name, sampler.redraws = "swaps", "same" if first.dtype == second.dtype else "real"
    return sampler


def _live(prepared: PreparedData, columns: Columns, opposites: Columns) -> Array:
    """The rows that an exchange changes. On a grid, no cell may decide that for another."""
    if prepared.table.dims:
        return np.ones(prepared.design.n_rows, bool)
    ours, theirs = np.vstack(list(columns.values())), np.vstack(list(opposites.values()))
    return np.asarray(((ours != theirs) & ~(np.isnan(ours) & np.isnan(theirs))).any(axis=0))
