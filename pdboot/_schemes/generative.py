"""Schemes that make new data: smoothed and parametric."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from pdboot import _kernels, _stream
from pdboot._schemes.design import Design
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.models import Model, covariance_root
from pdboot._schemes.nested import WithinValues
from pdboot._schemes.rows import Rows
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import (
    EXPAND_FIRST,
    Batch,
    ColumnSampler,
    Resample,
    Sampler,
)
from pdboot._schemes.weights import normal
from pdboot._types import Array, Columns

_Data = TypeVar("_Data")  # a pandas or xarray object, which this layer only passes on

_OF_A_MODEL = IntervalRules(
    fallback="pivotal",
    methods=(*FIRST_ORDER, "bc", "studentized"),
    most_bias=2.0,  # a uniform maximum has 1, which pivotal limits remove
    off_centre_advice=(
        "The model does not fit the data in this respect. Try another, or plain rows."
    ),
)


class _Generative(ColumnSampler):
    def __init__(self, design: Design, columns: Columns, scheme: str) -> None:
        super().__init__(design, columns)
        self.refuse(
            scheme,
            cluster="It draws rows independently; use the default scheme for clusters.",
            counts=EXPAND_FIRST,
        )
        if not columns:
            raise TypeError(
                f"{scheme} needs numeric data, and there is none. Select a numeric column."
            )

    def _matrix(self, stratum: int) -> Array:
        """A stratum's values (variable, row): every cell of every column."""
        rows = self.design.stratum_rows(stratum)
        return np.vstack([values[:, rows] for values in self.columns.values()])

    def _split(self, matrix: Array) -> Columns:
        ends = np.cumsum([len(values) for values in self.columns.values()])
        return dict(zip(self.columns, np.split(matrix, ends[:-1]), strict=True))

    def jackknife_within(self, number: int) -> Sampler:
        return WithinValues(Jackknife(self.design, most=None), self, number)


class Parametric(_Generative):
    """Draws from a model fitted in each stratum. Missing values stay where they are."""

    is_own_null = True
    rules = replace(
        _OF_A_MODEL,
        methods=(*_OF_A_MODEL.methods, "calibrated"),
        inner_errors=("jackknife", "bootstrap"),
        adaptive="model",
    )

    def __init__(self, design: Design, columns: Columns, model: Model) -> None:
        super().__init__(design, columns, ".parametric()")
        self._model = model
        self.name = f"parametric ({model.name})"
        self.redraws = {"bernoulli": "same", "poisson": "whole"}.get(model.name, "real")
        model.check(columns)
        if model.fixed:
            self.rules = replace(self.rules, methods=(), adaptive=None)
        self.draws_trials = model.name == "bernoulli"

    def freedom(self, units: Array, group_of_output: Array) -> Array:
        """With one parameter, the model's spread follows from its mean, and costs nothing."""
        if self._model.parameters < 2:
            return super().freedom(units, group_of_output)
        strata = np.diff(self.design.group_strata)[group_of_output]
        return np.asarray(np.maximum(units - strata, 1.0))

    @cached_property
    def _fitted(self) -> list[Callable[[np.random.Generator], Array]]:
        return [self._model.fit(self._matrix(stratum)) for stratum in self.design.strata_of(None)]

    def draw(self, keys: Array, stratum: int, numbers: Array) -> Columns:
        drawn = np.stack([self._fitted[stratum](_stream.generator(key)) for key in keys], axis=1)
        return self._split(np.where(np.isnan(self._matrix(stratum))[:, None], np.nan, drawn))

    def bootstrap_within(self, number: int) -> Sampler:
        columns = self.batch(np.array([number])).columns
        values = {name: new[:, 0] for name, new in columns.items()}
        return Parametric(self.design.inside(number), values, self._model)


class Smoothed(_Generative):
    """Rows plus Gaussian noise, shrunk to keep the covariance (Silverman and Young 1987).

    Other columns go with the drawn row: they are the `moved` ones.
    """

    name = "smoothed"
    moves_rows = True
    rules = IntervalRules(
        methods=(*FIRST_ORDER, "bc", "studentized"),
        inner_errors=("jackknife",),
        off_centre_advice="The noise moves the statistic. Try a smaller bandwidth, or plain rows.",
    )

    def __init__(
        self,
        design: Design,
        columns: Columns,
        others: tuple[Hashable, ...],
        bandwidth: float | None,
    ) -> None:
        super().__init__(design, columns, ".smoothed()")
        self._bandwidth = bandwidth
        self.moved = others
        self._rows = Rows(design)
        if any(np.isinf(values).any() for values in columns.values()):
            raise ValueError(".smoothed() cannot add noise to infinite values. Drop those rows.")

    @cached_property
    def _means_and_roots(self) -> list[tuple[Array, Array]]:
        return [covariance_root(self._matrix(stratum)) for stratum in self.design.strata_of(None)]

    def draw(self, keys: Array, stratum: int, numbers: Array) -> Columns:
        matrix = self._matrix(stratum)
        (mean, root) = self._means_and_roots[stratum]
        variables, n = matrix.shape
        silverman = (4 / ((variables + 2) * n)) ** (1 / (variables + 4))
        width = silverman if self._bandwidth is None else self._bandwidth
        picks = _kernels.draw_units(keys[:, None].copy(), np.array([0, n]), np.array([n]))
        uniforms = _stream.uniforms(_stream.branch(keys, _stream.NOISE), root.shape[1] * n)
        noise = (root @ normal(uniforms).reshape(len(keys), -1, n)).transpose(1, 0, 2)
        noisy = (matrix - mean)[:, picks] + width * noise
        return self._split(mean[:, None] + noisy / np.sqrt(1 + width**2))

    def batch(self, numbers: Array) -> Batch:
        order = self.design.rows_by_unit[self.design.per_row(self._rows.units(numbers))]
        return Batch(len(numbers), columns=super().batch(numbers).columns, order=order)

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        drawn = self._rows.resamples(numbers, group)
        for rows, values in zip(drawn, super().resamples(numbers, group), strict=True):
            yield Resample(rows.rows, columns=values.columns)


class Simulated(Sampler, Generic[_Data]):
    """Data sets from the user's own `simulate(data, rng)`, one stratum at a time."""

    name = "parametric (function)"
    is_own_null = True
    rules = _OF_A_MODEL
    loop_only = "the model is a function, which makes one data set at a time"

    def __init__(
        self,
        design: Design,
        simulate: Callable[[_Data, np.random.Generator], _Data],
        build: Callable[[Resample], _Data],
        join: Callable[[list[_Data]], _Data],
    ) -> None:
        super().__init__(design)
        self.refuse(
            ".parametric(function)",
            cluster="Let the function simulate the clusters.",
            counts="Let the function simulate the counts, and the statistic read them.",
        )
        self._simulate = simulate
        self._build = build
        self._join = join

    def batch(self, numbers: Array) -> Batch:
        raise NotImplementedError(self.loop_only)

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        design = self.design
        strata = [Resample(design.stratum_rows(stratum)) for stratum in design.strata_of(group)]
        for keys in design.replicate_keys(numbers, group):
            parts = [
                self._simulate(self._build(stratum), _stream.generator(key))
                for stratum, key in zip(strata, keys, strict=True)
            ]
            yield Resample(design.rows_of(group), source=self._join(parts))
