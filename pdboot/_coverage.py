"""Measures how often intervals cover, by simulation."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _checks, _stream
from pdboot._engine.workers import Workers
from pdboot._labels.output_labels import Fields, OutputLabels
from pdboot._plan import running
from pdboot._plan.plan import Plan
from pdboot._plan.recipe import Recipe
from pdboot._record import limits as record_limits
from pdboot._record.options import check_options
from pdboot._types import Array
from pdboot._warnings import held_warnings, warn


def coverage(
    generate: Callable[[np.random.Generator], Any],
    statistic: Any,
    truth: Any,
    *,
    methods: str | Sequence[str],
    trials: int = 1000,
    level: float = 0.95,
    B: int = 1999,
    seed: Any = None,
) -> pd.DataFrame:
    """How often each method's interval contains the truth, on simulated data like yours.

    Parameters
    ----------
    generate : callable
        ``generate(rng)`` makes a data set, or a plan to choose the scheme. `B` and `seed`
        here take the place of the plan's own.
    statistic
        As in ``plan.run``.
    truth : scalar, or shaped like the estimate
        The statistic's value in the population.
    methods : list of str
        Interval methods. All see the same data sets and resamples.
    trials : int
        Data sets to simulate.
    level, B, seed
        As in ``plan.ci`` and ``data.boot``.

    Returns
    -------
    DataFrame
        For each method and output: ``coverage`` and its ``mc_error``; ``miss_low`` and
        ``miss_high``, the shares of trials with the truth below and above the interval; and
        the mean ``length``. An interval that is NaN does not cover.

    Examples
    --------
    >>> table = pdboot.coverage(
    ...     lambda rng: pd.Series(rng.normal(size=10)), "mean", 0,
    ...     methods=["percentile", "expanded"], trials=50, seed=0,
    ... )
    >>> list(table.columns)
    ['coverage', 'mc_error', 'miss_low', 'miss_high', 'length']
    """
    if not callable(generate):
        raise TypeError(f"generate must be a function of rng, not a {type(generate).__name__}.")
    names = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    trials = _checks.whole_number("trials", trials)
    level = _checks.level(level)
    B = _checks.whole_number("B", B)
    root = _stream.root_keys(_stream.resolve_seed(seed), [""])
    labels: OutputLabels | None = None  # of the first trial; later ones are matched to them

    def trial(number: Array) -> Array:
        """The limits less the truth: (method, lower or upper, output)."""
        nonlocal labels
        rng = _stream.generator(_stream.words(root, number)[0])
        recipe = _recipe(generate(rng), B, int(rng.integers(2**63)))
        options = check_options(recipe.sampler.rules, recipe.sampler.name, level, names)
        record = running.make_run(recipe.loaded(), statistic).record_for(options)
        if labels is None:
            labels = record.labels
        places = labels.places_in(record.labels, "A simulated data set")
        methods = options.methods.values()
        limits = np.array([record_limits.interval(record, options, each) for each in methods])
        return np.asarray(limits[..., places] - labels.values_of("truth", truth))

    with held_warnings():
        gaps = np.array(list(Workers().map(trial, np.arange(trials), 1, unit="trials")))
    assert labels is not None
    return _table(gaps[:, :, 0], gaps[:, :, 1], names, labels)


def _recipe(generated: object, B: int, seed: int) -> Recipe:
    plan = generated if isinstance(generated, Plan) else getattr(generated, "boot", None)
    if not isinstance(plan, Plan):
        raise TypeError(
            "generate must return pandas or xarray data or a plan, "
            f"not a {type(generated).__name__}. Wrap an array in pd.Series."
        )
    recipe = plan._recipe
    return recipe.with_settings(replace(recipe.settings, B=B, seed=seed))


def _table(lower: Array, upper: Array, names: list[str], labels: OutputLabels) -> pd.DataFrame:
    """`lower` and `upper` are limits less the truth: (trial, method, output)."""
    undefined = (np.isnan(lower) | np.isnan(upper)).any(axis=(1, 2))
    if undefined.any():
        warn(f"{undefined.sum():,} of {len(lower):,} trials gave a NaN limit, and count as misses.")
    covered = ((lower <= 0) & (upper >= 0)).mean(axis=0)
    lengths = upper - lower
    with np.errstate(all="ignore"):
        length = np.nansum(lengths, axis=0) / (~np.isnan(lengths)).sum(axis=0)
    shares = {
        "coverage": covered,
        "mc_error": np.sqrt(covered * (1 - covered) / len(lower)),
        "miss_low": (lower > 0).mean(axis=0),
        "miss_high": (upper < 0).mean(axis=0),
    }
    parts = {}
    for method, name in enumerate(names):
        fields: Fields = {column: (values[method], "plain") for column, values in shares.items()}
        parts[name] = labels.frame({**fields, "length": (length[method], "spread")})
    table = pd.concat(parts, names=["method"])
    return table.droplevel(1) if labels.is_scalar else table
