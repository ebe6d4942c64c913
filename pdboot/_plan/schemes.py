"""Gives each scheme the parts of a sample that it needs."""

from functools import partial
from typing import Any

from pdboot._labels.sample import Sample
from pdboot._schemes.blocks import Blocks
from pdboot._schemes.exact import Exact
from pdboot._schemes.generative import Parametric, Simulated, Smoothed
from pdboot._schemes.models import Model
from pdboot._schemes.rows import Subsample
from pdboot._schemes.sampler import Resample, Sampler
from pdboot._schemes.weights import Draw, Weights
from pdboot._types import Labelled


def exact(sample: Sample) -> Sampler:
    return Exact(sample.design)


def subsample(m: int | None, replace: bool, rate: float, sample: Sample) -> Sampler:
    return Subsample(sample.design, m, replace, rate)


def blocks(length: float | None, kind: str, sample: Sample) -> Sampler:
    table = sample.table
    if len(table.dims) > 1:
        raise ValueError(
            f"Blocks run along one dimension, not {table.dims}. Name only that one as dim=."
        )
    if length is None and table.is_lazy:
        raise ValueError("Choosing a block length would load this Dask array. Pass length=.")
    return Blocks(
        sample.design, table.floats(sample.measures()) if length is None else {}, length, kind
    )


def weights(draw: str | Draw, name: str, sample: Sample) -> Sampler:
    return Weights(sample.design, draw, name)


def smoothed(bandwidth: float | None, sample: Sample) -> Sampler:
    _require_in_memory(sample, ".smoothed()")
    table, noisy = sample.table, sample.measures("iufm")
    others = tuple(
        name for name in {**table.dtypes(), **dict.fromkeys(table.key_names())} if name not in noisy
    )
    return Smoothed(sample.design, table.floats(noisy), others, bandwidth)


def parametric(model: Model, sample: Sample) -> Sampler:
    _require_in_memory(sample, ".parametric()")
    return Parametric(sample.design, sample.table.floats(sample.measures("biuf")), model)


def simulated(function: Any, sample: Sample) -> Sampler:
    return Simulated(sample.design, function, partial(_stratum, sample), sample.table.join)


def _stratum(sample: Sample, rows: Resample) -> Labelled:
    return sample.table.build(rows, "own", (), None)


def _require_in_memory(sample: Sample, scheme: str) -> None:
    if sample.table.is_lazy:
        raise ValueError(
            f"{scheme} models all cells together, so it would load this Dask array. "
            "Call .load() first."
        )
