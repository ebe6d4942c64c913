"""Writes and reads the fields of a record, whatever they are.

A dataclass becomes a JSON object with an entry for each field. A small value is in its entry. An
array or an Index is a variable, named after the path to its field, and the entry says how to read
it. A field that a file lacks takes its default, so a new field needs a default and nothing here.
The names of the fields are thus part of the format.

An array has a value for each output, with the axes (output,) or (..., output, replicate), unless
it belongs to a class in `_SHARED`. On a grid it lies along the grid's own dimensions. Nothing else
may depend on a grid's cells or values: a lazy result is written piece by piece, and all the rest
is taken from one piece.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, get_args, get_type_hints

import numpy as np
import pandas as pd
import xarray as xr

from pdboot import _segments
from pdboot._intervals.influence import Deletions, Influence
from pdboot._intervals.traits import BlockLengths
from pdboot._record.record import Curve, Record, Units
from pdboot._schemes.design import Design
from pdboot._storage import plain, variables
from pdboot._storage.plain import Plain
from pdboot._storage.variables import Places
from pdboot._types import Array

_SHARED = (Design, Deletions, Curve, Influence, BlockLengths)
# Numbers that depend on a grid's values. Each cell holds its piece's, and the largest counts.
_BY_PIECE = {(Record, "resolution"), (Units, "total")}
_PADDING = -1  # in place of a deletion's number


@dataclass(frozen=True, eq=False)
class Writer:
    places: Places
    is_grid: bool
    B: int
    variables: dict[str, xr.Variable] = field(default_factory=dict)

    def fields_of(self, instance: Any, path: str, but: tuple[str, ...] = ()) -> Plain:
        return {
            each.name: self._field(instance, each.name, f"{path}_{each.name}")
            for each in fields(instance)
            if each.init and each.name not in but
        }

    def by_output(self, path: str, values: Array, last: tuple[str, ...]) -> None:
        self.variables.update(self.places.spread(path, values, last))

    def _field(self, owner: Any, name: str, path: str) -> Plain:
        value = getattr(owner, name)
        if self.is_grid and (type(owner), name) in _BY_PIECE:
            self.by_output(path, np.full(self.places.size, value, float), ())
            return {"largest": np.asarray(value).dtype.name}
        if self.is_grid and isinstance(value, Influence):
            return {"padded": self._padded(value, path)}
        if is_dataclass(value):
            return {"fields": self.fields_of(value, path)}
        if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
            write = self._shared if isinstance(owner, _SHARED) else self._of_outputs
            return write(value, path)
        if isinstance(value, np.ndarray | pd.Index):
            self.variables[path] = variables.text_variable(path, plain.encode(value))
            return {"text": None}
        return plain.encode(value.item() if isinstance(value, np.generic) else value)

    def _shared(self, values: Array, path: str) -> Plain:
        self.variables[path] = variables.flat_variable(path, values)
        return {"shared": [values.dtype.name, list(values.shape)]}

    def _of_outputs(self, values: Array, path: str) -> Plain:
        size = self.places.size
        assert values.shape[-2:] in ((size,), (size, self.B)), f"{path} is not by output"
        by_output = values if values.ndim == 1 else np.moveaxis(values, -2, 0)
        self.by_output(path, by_output, _last_dims(path, values.ndim))
        return {"by_output": [values.dtype.name, values.ndim]}

    def _padded(self, influence: Influence, path: str) -> Plain:
        """A jackknife as tables (output, entry), which can lie along a grid."""
        sizes = np.diff(influence.bounds)
        is_entry = np.arange(sizes.max()) < sizes[:, None]
        # Whether any value is missing differs from piece to piece.
        present = influence.removed if influence.present is None else influence.present
        columns = {
            "values": (influence.values, np.full(is_entry.shape, np.nan)),
            "deletion": (influence.deletion, np.full(is_entry.shape, _PADDING, np.int32)),
            "present": (present, np.zeros(is_entry.shape)),
        }
        for name, (entries, table) in columns.items():
            table[is_entry] = entries
            self.by_output(f"{path}_{name}", table, (f"{path}_entry",))
        return self.fields_of(influence, path, but=(*columns, "bounds"))


@dataclass(frozen=True, eq=False)
class Reader:
    dataset: xr.Dataset
    places: Places

    def fields_of(self, cls: type, entries: Mapping[str, Plain], path: str) -> dict[str, Any]:
        """The arguments for `cls`, as far as the file has them."""
        hints = get_type_hints(cls)
        return {
            each.name: self._field(hints[each.name], entries[each.name], f"{path}_{each.name}")
            for each in fields(cls)
            if each.name in entries
        }

    def by_output(self, path: str, last: tuple[str, ...]) -> Array:
        return self.places.gather(self.dataset, path, last)

    def _field(self, hint: Any, entry: Plain, path: str) -> Any:
        match entry:
            case {"largest": dtype}:
                return self.by_output(path, ()).max().astype(dtype).item()
            case {"padded": entries}:
                return self._padded(entries, path)
            case {"fields": entries}:
                # The class comes from the annotation, and never from the file.
                (cls,) = (each for each in (hint, *get_args(hint)) if is_dataclass(each))
                assert isinstance(cls, type)
                return cls(**self.fields_of(cls, entries, path))
            case {"shared": [dtype, shape]}:
                return variables.read_flat(self.dataset, path, dtype, shape)
            case {"by_output": [dtype, ndim]}:
                values = self.by_output(path, _last_dims(path, ndim)).astype(dtype, copy=False)
                return values if ndim == 1 else np.ascontiguousarray(np.moveaxis(values, 0, -2))
            case {"text": _}:
                return plain.decode(variables.read_text(self.dataset, path))
        return plain.decode(entry)

    def _padded(self, entries: Plain, path: str) -> Influence:
        values, deletion, present = (
            self.by_output(f"{path}_{name}", (f"{path}_entry",))
            for name in ("values", "deletion", "present")
        )
        is_entry = deletion != _PADDING
        influence = Influence(
            values=values[is_entry],
            deletion=deletion[is_entry].astype(np.int64),
            bounds=_segments.bounds_of(is_entry.sum(axis=1)),
            **self.fields_of(Influence, entries, path),
        )
        is_complete = np.array_equal(present[is_entry], influence.removed)
        return influence if is_complete else replace(influence, present=present[is_entry])


def _last_dims(path: str, ndim: int) -> tuple[str, ...]:
    """The dimensions of an array (..., output, replicate) that follow the outputs' in a file."""
    return () if ndim == 1 else (*(f"{path}_axis_{axis}" for axis in range(ndim - 2)), "replicate")
