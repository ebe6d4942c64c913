"""Puts arrays and text into the variables of a Dataset, and takes them out again."""

import json
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from pdboot import _numbers
from pdboot._labels.output_labels import OutputLabels
from pdboot._labels.outputs import variables_of
from pdboot._storage.plain import Plain
from pdboot._types import Array


class Damaged(Exception):
    """Says which parts of a stored result do not fit together."""


def require(dataset: xr.Dataset, name: Hashable) -> xr.Variable:
    if name not in dataset.variables:
        raise Damaged(f"it has no variable {name!r}")
    return dataset.variables[name]


def to_json(plain: Plain) -> str:
    return json.dumps(plain, separators=(",", ":"), allow_nan=False)


def flat_variable(name: str, values: Array) -> xr.Variable:
    """An array along a dimension of its own."""
    if values.dtype == np.uint64:  # which netCDF3 lacks, and a float would round
        values = values.astype("<u8").view("<i4")
    return xr.Variable(f"{name}_item", values.flatten())


def read_flat(dataset: xr.Dataset, name: str, dtype: str, shape: list[int]) -> Array:
    values = np.array(require(dataset, name).values)
    if dtype == "uint64":
        values = values.astype("<i4").view("<u8")
    if values.size != np.prod(shape):
        raise Damaged(f"{name!r} has {values.size:,} values, and had {np.prod(shape):,}")
    return values.astype(dtype, copy=False).reshape(shape)


def text_variable(name: str, plain: Plain) -> xr.Variable:
    """JSON as ASCII codes. Every kind of file takes those, at any length."""
    return flat_variable(name, np.frombuffer(to_json(plain).encode("ascii"), np.int8))


def read_text(dataset: xr.Dataset, name: str) -> Plain:
    codes = require(dataset, name).values
    try:
        return json.loads(codes.astype(np.int8).tobytes())
    except ValueError:
        raise Damaged(f"{name!r} cannot be read") from None


@dataclass(frozen=True, eq=False)
class Places:
    """Where each output lies in a stored result."""

    # By the start of the variables' names, which is empty unless the estimate is a Dataset.
    # Each holds the numbers of the outputs, and -1 for a combination of groups that has none.
    numbers: dict[str, xr.Variable]
    size: int

    @classmethod
    def along(cls, dims: tuple[Hashable, ...], size: int) -> Self:
        """For pandas labels, which have one dimension or none."""
        return cls({"": xr.Variable(dims, np.arange(size) if dims else 0)}, size)

    @classmethod
    def on_grid(cls, labels: OutputLabels) -> Self:
        grid = labels.wrap(np.arange(labels.size, dtype=float), "plain")
        assert isinstance(grid, xr.DataArray | xr.Dataset)
        numbers = {}
        for name, part in variables_of(grid).items():
            prefix = f"{name}_" if isinstance(grid, xr.Dataset) else ""
            numbers[prefix] = xr.Variable(part.dims, np.nan_to_num(part.values, nan=-1).astype(int))
        return cls(numbers, labels.size)

    def spread(self, name: str, values: Array, last: tuple[str, ...]) -> dict[str, xr.Variable]:
        """The variables for values (output, *last)."""
        variables = {}
        for prefix, numbers in self.numbers.items():
            placed = np.asarray(values.take(numbers.values, axis=0))
            if (numbers.values < 0).any():
                placed = placed.astype(float)
                placed[numbers.values < 0] = np.nan
            variables[prefix + name] = xr.Variable((*numbers.dims, *last), placed)
        return variables

    def gather(self, dataset: xr.Dataset, name: str, last: tuple[str, ...]) -> Array:
        """Undoes `spread`, as floats."""
        parts = []
        for prefix, numbers in self.numbers.items():
            variable = require(dataset, prefix + name)
            dims = (*numbers.dims, *last)
            if set(variable.dims) != set(dims):
                raise Damaged(f"{prefix + name!r} has the dimensions {variable.dims}, not {dims}")
            values = variable.transpose(*dims).values
            shape = values.shape[: numbers.ndim]
            if shape != numbers.shape:
                raise Damaged(f"{prefix + name!r} has the shape {shape}, not {numbers.shape}")
            parts.append((numbers.values, values))
        gathered = np.empty((self.size, *(dataset.sizes[dim] for dim in last)))
        for outputs, values in parts:
            exists = outputs >= 0
            gathered[outputs[exists]] = _numbers.floats(values[exists])
        return gathered
