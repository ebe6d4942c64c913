"""What can be done with a Series, frame or array of results."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply
from pdboot._trace import arithmetic, caveats
from pdboot._trace.pandas.elementwise import is_constant
from pdboot._trace.pandas.presence import settled
from pdboot._trace.table import Becomes, knows, require
from pdboot._trace.terms import Indexer, Reduced, Scalar


def _assume_present(reduced: Reduced) -> None:
    reduced.trace.assume(reduced.in_order().present)


def _by_position(reduced: Reduced) -> Reduced:
    """`reduced`, on the assumption that every label is in its place."""
    require(reduced.ordered, "by position, when the order of the labels can change")
    return settled(reduced)


def _picked(reduced: Reduced, places: Any) -> Reduced | Scalar:
    if np.ndim(places) == 0:
        return reduced.item(int(places))
    return replace(reduced, places=places)


def _is_label(key: Any) -> bool:
    return all(map(is_constant, key)) if isinstance(key, tuple) else is_constant(key)


def _pick(reduced: Reduced, by_loc: bool, key: Any) -> Reduced | Scalar:
    """Pick by label. The labels picked must be there; the others need not be."""
    parts = key if isinstance(key, tuple) else (key,)
    if any(isinstance(part, slice) and part != slice(None) for part in parts):
        reduced = _by_position(reduced)
    picked = _picked(reduced, reduced.places.loc[key] if by_loc else reduced.places[key])
    if isinstance(picked, Reduced):
        _assume_present(picked)
    return picked


@knows(Reduced, "__getitem__")
def _getitem(reduced: Reduced, key: Any) -> Reduced | Scalar:
    places = reduced.places
    if isinstance(places, pd.DataFrame) and _is_label(key):
        return _picked(reduced, places[key])
    if isinstance(places, np.ndarray) or not (_is_label(key) and key in places.index):
        is_labels = isinstance(key, list) and all(isinstance(label, str) for label in key)
        reduced = reduced if is_labels else _by_position(reduced)
    return _pick(reduced, False, key)


@knows(Reduced, "__getattr__")
def _attribute(reduced: Reduced, name: str) -> Reduced | Scalar:
    places = reduced.places
    require(not isinstance(places, np.ndarray) and not hasattr(type(places), name), "")
    return _picked(reduced, places[name])


@knows(Reduced, "loc", "at", is_property=True)
def _loc(reduced: Reduced) -> Indexer:
    return Indexer(reduced.trace, partial(_pick, reduced, True))


@knows(Reduced, "iloc", "iat", is_property=True)
def _iloc(reduced: Reduced) -> Indexer:
    def pick(key: Any) -> Reduced | Scalar:
        placed = _by_position(reduced)
        return _picked(placed, placed.places.iloc[key])

    return Indexer(reduced.trace, pick)


@knows(Reduced, "get")
def _get(reduced: Reduced, key: Any, default: Any = None) -> Any:
    require(isinstance(reduced.places, pd.Series) and _is_label(key), "with that key")
    if key not in reduced.places.index:
        require(not reduced.trace.partial, "with that key")  # another part may have it
        return default
    item = reduced.item(int(reduced.places[key]))
    if item.present is None or default is None:
        return item
    node = Apply(arithmetic.choose, (item.present, item.node, arithmetic.constant(default)))
    return Scalar(item.trace, node, item.example)


@knows(Reduced, "values", is_property=True)
@knows(Reduced, "to_numpy")
def _values(reduced: Reduced) -> Reduced:
    reduced = _by_position(reduced)
    return replace(reduced, places=reduced.places.to_numpy())


@knows(Reduced, "__iter__")
def _iterate(reduced: Reduced) -> Iterator[Any]:
    require(not isinstance(reduced.places, pd.DataFrame), "")
    reduced = _by_position(reduced)
    return (_picked(reduced, place) for place in reduced.places)


knows(Reduced, "__len__")(lambda reduced: len(settled(reduced).places))
knows(Reduced, "index", is_property=True)(lambda reduced: _by_position(reduced).places.index)
knows(Reduced, "columns", is_property=True)(lambda reduced: _by_position(reduced).places.columns)
knows(Reduced, "shape", is_property=True)(lambda reduced: settled(reduced).places.shape)
knows(Reduced, "size", is_property=True)(lambda reduced: settled(reduced).places.size)
knows(Reduced, "empty", is_property=True)(lambda reduced: settled(reduced).places.empty)


@knows(Reduced, "__contains__")
def _contains(reduced: Reduced, label: Any) -> bool:
    require(not isinstance(reduced.places, np.ndarray) and _is_label(label), "")
    return label in settled(reduced).places


@knows(Reduced, "items")
def _items(reduced: Reduced) -> Iterator[Any]:
    reduced = _by_position(reduced)
    return ((label, _picked(reduced, places)) for label, places in reduced.places.items())


@knows(Reduced, "__setitem__")
def _set_item(reduced: Reduced, label: Any, value: Any) -> Becomes:
    """Give a Series of results a number, or a frame of them a column."""
    require(isinstance(label, str) and not isinstance(reduced.places, np.ndarray), "with that key")
    reduced = settled(reduced)
    places = reduced.places.copy()
    size = len(reduced.examples)
    if isinstance(places, pd.Series):
        require(isinstance(reduced.examples[0], np.float64), "on that dtype")
        node = value.node if isinstance(value, Scalar) else arithmetic.constant(value)
        added = Reduced(reduced.trace, 0, node, [np.float64(1)])
    else:
        require(
            isinstance(value, Reduced) and isinstance(value.places, pd.Series), "with that value"
        )
        added = settled(value)
        require(added.places.index.equals(places.index), "with other labels")
    places[label] = added.places + size
    examples = [*reduced.examples, *added.examples]
    sizes = [size, len(added.examples)]
    node = cells.gather([reduced.node, added.node], sizes, np.arange(len(examples)))
    return Becomes(replace(reduced, places=places, node=node, examples=examples))


@knows(Reduced, "to_dict")
def _to_dict(reduced: Reduced) -> dict[Any, Scalar]:
    reduced = _by_position(reduced)
    return {label: reduced.item(int(place)) for label, place in reduced.places.to_dict().items()}


knows(Reduced, "T", is_property=True)(lambda reduced: replace(reduced, places=reduced.places.T))


@knows(Reduced, "sort_index")
def _sort_index(reduced: Reduced) -> Reduced:
    return replace(reduced, places=reduced.places.sort_index(), ordered=True)


@knows(Reduced, "rename")
def _rename(reduced: Reduced, *args: Any, **options: Any) -> Reduced:
    require("inplace" not in options, "in place")
    return replace(reduced, places=reduced.places.rename(*args, **options))


@knows(Reduced, "diff")
def diff(reduced: Reduced) -> Reduced:
    require(not isinstance(reduced.places, np.ndarray), "on an array")
    reduced = _by_position(reduced).in_order()
    plain = all(isinstance(example, np.float64 | np.int64) for example in reduced.examples)
    require(plain, "on that dtype")
    size = reduced.places.size
    width = size // len(reduced.places)
    nodes = [arithmetic.constant(np.nan)]  # the first row has none before it
    examples: list[Any] = [np.float64(1)] * width
    if size > width:
        later = reduced.take(np.arange(width, size))
        earlier = reduced.take(np.arange(size - width))
        has_integers = any(isinstance(example, np.int64) for example in reduced.examples)
        risks = (caveats.long_integers,) if has_integers else ()
        nodes.append(Apply(np.subtract, (later.node, earlier.node), steady=True, caveats=risks))
        examples += map(np.multiply, later.examples, earlier.examples)
    node = cells.gather(nodes, [width, size - width], np.arange(size))
    return Reduced(reduced.trace, reduced.places, node, examples)


def across(name: str, reduced: Reduced, **options: Any) -> Scalar:
    """Reduce over the labels."""
    require(not isinstance(reduced.places, pd.DataFrame), "on a frame of results")
    require(set(options) <= {"ddof"}, "with options")
    if name in ("std", "var"):
        options.setdefault("ddof", int(isinstance(reduced.places, pd.Series)))
    reduced = settled(reduced).in_order()
    require(all(isinstance(example, np.number) for example in reduced.examples), "on that dtype")
    reduced.trace.assume_finite(reduced.node)
    function = getattr(np, name)
    node = cells.AcrossCells(partial(function, **options), reduced.node, is_squared=name == "var")
    return Scalar(reduced.trace, node, function(np.array(reduced.examples)).dtype.type(1))


for _name in ("mean", "sum", "median", "min", "max", "std", "var"):
    knows(Reduced, _name)(partial(across, _name))
knows(Scalar, "item")(lambda scalar: replace(scalar, example=scalar.example.item()))
