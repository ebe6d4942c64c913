"""A frame of results beside their labels, as `reset_index` and `as_index=False` give."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._trace.pandas.presence import settled
from pdboot._trace.table import knows, require
from pdboot._trace.terms import Indexer, Reduced, Term


@dataclass(frozen=True)
class _Cell:
    number: int


@dataclass(frozen=True, eq=False)
class _Flat(Term):
    """`table` is a real frame, with columns of labels and columns of the cells of `results`."""

    results: Reduced
    table: pd.DataFrame

    noun = "frame of labels and results"


@knows(Reduced, "reset_index")
def reset_index(reduced: Reduced, *, drop: bool = False, **name: Any) -> Term:
    require(reduced.ordered, "when the order of the labels can change")
    require(set(name) <= {"name"}, "with options")
    reduced = settled(reduced)
    if drop:
        return replace(reduced, places=reduced.places.reset_index(drop=True))
    return _Flat(reduced.trace, reduced, reduced.places.map(_Cell).reset_index(**name))


def _term_for(flat: _Flat, picked: Any) -> Any:
    """Labels are the same in every resample, so they are handed out as they are."""
    if isinstance(picked, _Cell):
        return flat.results.item(picked.number)
    if not isinstance(picked, pd.Series | pd.DataFrame):
        return picked
    is_cell = np.asarray(picked.map(lambda item: isinstance(item, _Cell)), bool)
    if not is_cell.any():
        return picked
    if is_cell.all():
        return replace(flat.results, places=picked.map(lambda cell: cell.number))
    require(isinstance(picked, pd.DataFrame), "of a row")
    return replace(flat, table=pd.DataFrame(picked))


@knows(_Flat, "__getitem__")
def _getitem(flat: _Flat, key: Any, indexer: str | None = None) -> Any:
    parts = key if isinstance(key, tuple) else (key,)
    require(not any(callable(part) or isinstance(part, Term) for part in parts), "with a result")
    return _term_for(flat, (getattr(flat.table, indexer) if indexer else flat.table)[key])


@knows(_Flat, "__getattr__")
def _attribute(flat: _Flat, name: str) -> Any:
    require(not hasattr(pd.DataFrame, name), "")
    return _getitem(flat, name)


def _indexer(name: str, flat: _Flat) -> Indexer:
    return Indexer(flat.trace, partial(_getitem, flat, indexer=name))


for _name in ("loc", "iloc", "at", "iat"):
    knows(_Flat, _name, is_property=True)(partial(_indexer, _name))


@knows(_Flat, "set_index")
def _set_index(flat: _Flat, keys: Any) -> Any:
    require(not isinstance(_getitem(flat, keys), Term), "with results")
    return _term_for(flat, flat.table.set_index(keys))


knows(_Flat, "rename")(
    lambda flat, *, columns: replace(flat, table=flat.table.rename(columns=columns))
)
knows(_Flat, "columns", is_property=True)(lambda flat: flat.table.columns)
knows(_Flat, "shape", is_property=True)(lambda flat: flat.table.shape)
