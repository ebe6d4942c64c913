"""Gives each scheme the parts of a sample that it needs."""

from functools import partial
from typing import Any

from pdboot._labels.prepared import PreparedData
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.exact import Exact
from pdboot._schemes.generative import Parametric, Simulated, Smoothed
from pdboot._schemes.models import Model
from pdboot._schemes.rows import Subsample
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._schemes.weights import WeightDraw, Weights
from pdboot._types import Labelled


def exact(prepared: PreparedData) -> Sampler:
    return Exact(prepared.design)


def subsample(m: int | None, replace: bool, rate: float, prepared: PreparedData) -> Sampler:
    return Subsample(prepared.design, m, replace, rate)


def blocks(length: float | None, kind: str, prepared: PreparedData) -> Sampler:
    table = prepared.table
    if len(table.dims) > 1:
        raise ValueError(
            f"Blocks run along one dimension, not {table.dims}. Name only that one as dim=."
        )
    if length is None and table.is_lazy:
        raise ValueError("Choosing a block length would load this Dask array. Pass length=.")
    return Blocks(
        prepared.design, table.floats(prepared.measures()) if length is None else {}, length, kind
    )


def weights(draw: str | WeightDraw, name: str, prepared: PreparedData) -> Sampler:
    return Weights(prepared.design, draw, name)


def smoothed(bandwidth: float | None, prepared: PreparedData) -> Sampler:
    _require_in_memory(prepared, ".smoothed()")
    table, noisy = prepared.table, prepared.measures("iufm")
    others = tuple(
        name for name in {**table.dtypes(), **dict.fromkeys(table.key_names())} if name not in noisy
    )
    return Smoothed(prepared.design, table.floats(noisy), others, bandwidth)


def parametric(model: Model, prepared: PreparedData) -> Sampler:
    _require_in_memory(prepared, ".parametric()")
    return Parametric(prepared.design, prepared.table.floats(prepared.measures("biuf")), model)


def simulated(function: Any, prepared: PreparedData) -> Sampler:
    return Simulated(prepared.design, function, partial(_stratum, prepared), prepared.table.join)


def _stratum(prepared: PreparedData, rows: Resample) -> Labelled:
    return prepared.table.build(rows, "own", (), None)


def _require_in_memory(prepared: PreparedData, scheme: str) -> None:
    if prepared.table.is_lazy:
        raise ValueError(
            f"{scheme} models all cells together, so it would load this Dask array. "
            "Call .load() first."
        )
