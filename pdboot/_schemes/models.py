"""The models of the parametric bootstrap, behind one interface."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from pdboot import _checks
from pdboot._types import Array, Columns
from pdboot._warnings import listing

# Draws values (variable, row), as many as the model was fitted to.
Simulator: TypeAlias = Callable[[np.random.Generator], Array]


@dataclass(frozen=True)
class Model:
    name: str
    fit: Callable[[Array], Simulator]
    fixed: bool = False  # given, not fitted: it says nothing about the estimate's error
    joint: bool = False  # models several variables together
    parameters: int = 2  # how many are fitted; only whether there are several matters

    def check(self, columns: Columns) -> None:
        variables = sum(len(values) for values in columns.values())
        if variables > 1 and not self.joint:
            raise ValueError(
                f"{self.name} models one variable, but {listing(list(columns))} hold {variables}. "
                'Select one column, or use "multivariate_normal" or a function model(data, rng).'
            )
        if self.name in _SUPPORTS and not self.fixed:
            allowed, needs = _SUPPORTS[self.name]
            values = np.concatenate([cells[~np.isnan(cells)] for cells in columns.values()])
            if not allowed(values).all():
                raise ValueError(
                    f"{self.name} needs {needs}, but the data holds "
                    f"{values[~allowed(values)][0]:g}. Choose a model that fits the data."
                )


_SUPPORTS: dict[str, tuple[Callable[[Array], Array], str]] = {
    "bernoulli": (lambda x: (x == 0) | (x == 1), "values 0 and 1"),
    "poisson": (lambda x: (x >= 0) & (x % 1 == 0), "whole numbers from 0 up"),
}


def resolve(model: Any, options: dict[str, Any]) -> Model | None:
    """The model that the user means, or None for a function of their own."""
    from scipy import stats

    if isinstance(model, str):
        model = getattr(stats, _checks.choice("model", model, _family_names()))
    if isinstance(model, stats.rv_continuous):
        held = sum(name.startswith("f") for name in options)  # SciPy's floc, fscale, f0, ...
        fit = partial(_fit_continuous, model, options)
        return Model(model.name, fit, parameters=model.numargs + 2 - held)
    if options:
        raise TypeError(
            f"{listing(list(options))} would be ignored: only the fit of a continuous SciPy "
            "family takes options. Leave them out."
        )
    if model is stats.multivariate_normal:
        return Model("multivariate_normal", _fit_normal, joint=True)
    if isinstance(model, stats.rv_discrete):
        if model.name not in _SUPPORTS:
            raise ValueError(
                f"The discrete family {model.name} cannot be fitted. "
                "Use bernoulli, poisson, or a function model(data, rng)."
            )
        return Model(model.name, partial(_fit_mean, model.name), parameters=1)
    if not isinstance(model, type) and (hasattr(model, "rvs") or hasattr(model, "icdf")):
        joint = getattr(model, "dim", 1) > 1
        return Model("a fixed distribution", partial(_fixed, model), fixed=True, joint=joint)
    if callable(model) and not isinstance(model, type):
        return None
    raise TypeError(
        f"model={model!r} is not a model. Pass a SciPy family such as scipy.stats.gamma, "
        'a fixed SciPy distribution, "multivariate_normal", or a function model(data, rng).'
    )


def _family_names() -> list[str]:
    from scipy import stats

    continuous = [
        name for name, item in vars(stats).items() if isinstance(item, stats.rv_continuous)
    ]
    return ["multivariate_normal", *_SUPPORTS, *continuous]


def _fit_continuous(family: Any, options: dict[str, Any], data: Array) -> Simulator:
    known = data[~np.isnan(data)]
    if len(known) == 0 or known.min() == known.max():
        return partial(_unchanged, data)
    return partial(_draw_continuous, family, family.fit(known, **options), data.shape)


def _unchanged(data: Array, rng: np.random.Generator) -> Array:
    return data


def _draw_continuous(
    family: Any, parameters: tuple[float, ...], shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    return np.asarray(family.rvs(*parameters, size=shape, random_state=rng))


def _fit_mean(name: str, data: Array) -> Simulator:
    known = data[~np.isnan(data)]
    mean = float(known.mean()) if len(known) else 0.0
    if name == "poisson":
        return lambda rng: rng.poisson(mean, data.shape)
    return lambda rng: rng.random(data.shape) < mean


def _fit_normal(data: Array) -> Simulator:
    mean, root = covariance_root(data)
    return lambda rng: mean + root @ rng.standard_normal((root.shape[1], data.shape[1]))


def _fixed(distribution: Any, data: Array) -> Simulator:
    variables, n = data.shape

    def draw(rng: np.random.Generator) -> Array:
        if hasattr(distribution, "rvs"):
            drawn = distribution.rvs(size=n, random_state=rng)
        else:
            drawn = distribution.sample(n, rng=rng)
        return np.reshape(drawn, (n, variables)).T

    return draw


def covariance_root(data: Array) -> tuple[Array, Array]:
    """The means (variable, 1), and R with R R' the covariance by maximum likelihood.

    R is the symmetric root of the correlations, rescaled, so a change of units carries
    through. With more variables than rows, the centred data is itself a thinner root.
    """
    known = ~np.isnan(data)
    count = np.maximum(known.sum(axis=1, keepdims=True), 1)
    mean = np.where(known, data, 0).sum(axis=1, keepdims=True) / count
    centred = np.where(known, data - mean, 0) / np.sqrt(count)
    if len(data) > data.shape[1]:
        return mean, centred
    sd = np.linalg.norm(centred, axis=1, keepdims=True)
    axes, lengths, _ = np.linalg.svd(centred / np.where(sd > 0, sd, 1), full_matrices=False)
    return mean, sd * ((axes * lengths) @ axes.T)
