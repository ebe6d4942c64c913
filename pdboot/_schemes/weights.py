"""Schemes that keep every row and give it a random weight."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from pdboot import _kernels, _stream
from pdboot._schemes.design import Design
from pdboot._schemes.jackknife import Jackknife
from pdboot._schemes.nested import AsWeights
from pdboot._schemes.rules import FIRST_ORDER, IntervalRules
from pdboot._schemes.sampler import EXPAND_FIRST, Batch, Resample, Sampler
from pdboot._types import Array

WeightDraw: TypeAlias = Callable[[np.random.Generator, int], Array]

# Each deletion costs as much as a replicate here, and these are enough to see long tails.
_MOST_DELETIONS = 200


def normal(uniforms: Array) -> Array:
    """Standard normal values, by inversion."""
    from scipy.special import ndtri

    return np.asarray(ndtri(uniforms))


def _centred_normal(keys: Array, size: int) -> Array:
    # Dividing by a total that may be near zero would give the replicates no variance.
    noise = normal(_stream.uniforms(keys, size))
    return np.asarray(1 + noise - noise.mean(axis=1, keepdims=True))


DRAWS: dict[str, Callable[[Array, int], Array]] = {
    "poisson": lambda keys, size: _kernels.poisson_counts(keys, np.arange(size)),
    "exponential": lambda keys, size: -np.log(_stream.uniforms(keys, size)),
    "normal": _centred_normal,
}


class Weights(Sampler):
    """One weight a unit, scaled to sum to the number of units in its stratum.

    Scaled exponential weights are Dirichlet: the Bayesian bootstrap (Rubin 1981).
    """

    rules = IntervalRules(methods=(*FIRST_ORDER, "bc", "studentized"), shrinks_variance=True)
    has_weights = True

    def __init__(self, design: Design, draw: str | WeightDraw, name: str) -> None:
        super().__init__(design)
        self._draw = draw
        self.name = name
        if draw == "exponential":
            self.rules = replace(self.rules, adaptive="weights")
        counts = np.ones(design.n_units) if design.frequency is None else design.frequency
        self._original = design.per_row(counts).astype(float)
        if callable(draw):
            self.refuse("A function that draws weights", counts=EXPAND_FIRST)
            self._of_stratum(design.keys[:1], 0)  # so that a wrong function fails now

    def batch(self, numbers: Array) -> Batch:
        return Batch(len(numbers), weights=self._weights(numbers, None))

    def resamples(self, numbers: Array, group: int) -> Iterator[Resample]:
        rows = self.design.rows_of(group)
        return (Resample(rows, weights=weights) for weights in self._weights(numbers, group))

    def original_batch(self) -> Batch:
        return Batch(1, weights=self._original[None])

    def original(self, group: int) -> Resample:
        rows = self.design.rows_of(group)
        return Resample(rows, weights=self._original[rows])

    def jackknife(self) -> Sampler:
        return AsWeights(Jackknife(self.design, most=_MOST_DELETIONS))

    def _weights(self, numbers: Array, group: int | None) -> Array:
        keys = self.design.replicate_keys(numbers, group)
        strata = self.design.strata_of(group)
        parts = [self._of_stratum(keys[:, i], stratum) for i, stratum in enumerate(strata)]
        return self.design.in_row_order(parts, group)

    def _of_stratum(self, keys: Array, stratum: int) -> Array:
        start, stop = self.design.stratum_units[stratum : stratum + 2]
        weights = self._scaled(keys, start, stop, int(self.design.observations[stratum]))
        if self.design.clustered:
            return np.repeat(weights, np.diff(self.design.unit_rows[start : stop + 1]), axis=1)
        return weights

    def _scaled(self, keys: Array, start: int, stop: int, total: int) -> Array:
        if total == 0:
            return np.zeros((len(keys), stop - start))
        weights = self._raw(keys, start, stop).astype(float)
        # All-zero weights cannot be scaled, so they are drawn again.
        for _ in range(100):
            sums = weights.sum(axis=1, keepdims=True)
            empty = sums[:, 0] == 0
            if not empty.any():
                return np.asarray(weights * (total / sums))
            keys = _stream.branch(keys, _stream.RETRY)
            weights[empty] = self._raw(keys[empty], start, stop)
        raise ValueError("draw(rng, n) keeps giving weights that sum to 0. Give them mean 1.")

    def _raw(self, keys: Array, start: int, stop: int) -> Array:
        size = int(stop - start)
        if callable(self._draw):
            return np.array([_checked(self._draw(_stream.generator(k), size), size) for k in keys])
        if self.design.frequency is None:
            return DRAWS[self._draw](keys, size)
        counts = self.design.frequency[start:stop]
        return np.array([_summed(self._draw, _stream.generator(key), counts) for key in keys])


def _summed(draw: str, rng: np.random.Generator, counts: Array) -> Array:
    """The total weight of the observations that each row stands for."""
    if draw != "normal":
        return np.asarray(rng.poisson(counts) if draw == "poisson" else rng.standard_gamma(counts))
    noise = np.sqrt(counts) * rng.standard_normal(len(counts))
    return np.asarray(counts + noise - counts * noise.sum() / counts.sum())


def _checked(drawn: Array, size: int) -> Array:
    weights = np.asarray(drawn, float)
    if weights.shape != (size,):
        raise ValueError(
            f"draw(rng, n) must return n={size} weights, but gave shape {weights.shape}. "
            "Try draw=lambda rng, n: rng.exponential(size=n)."
        )
    if not np.isfinite(weights).all() or weights.sum() < 0:
        raise ValueError(
            f"draw(rng, n) must return finite weights with a positive sum, but gave {weights[:5]}. "
            "Give them mean 1 and variance 1."
        )
    return weights
