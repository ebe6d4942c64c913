"""Checks on whether to believe a bootstrap.

Each gives a value for every output, which passes unless it is past the check's threshold.
benchmarks/diagnostics.py measures how often they flag sound and unsound problems.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pdboot._intervals.influence import Influence
from pdboot._results import without_units
from pdboot._results.request import check_request
from pdboot._results.run import Run
from pdboot._schemes.jackknife import MOST_DELETIONS
from pdboot._schemes.nested import FirstDeletions
from pdboot._types import Array
from pdboot._warnings import held_warnings, silence


@dataclass(frozen=True)
class _Finding:
    values: Array
    flagged: Array
    advice: str | Callable[[int], str]  # for an output


def _monte_carlo(run: Run) -> _Finding | None:
    offer = run.experiment.offer
    if not offer.methods:
        return None
    share = run.mc_error(check_request(offer), offer.default_method) / run.dist.se
    advice = (
        f"The limits depend on the seed. Try result.extend({max(9999, 4 * (run.B + 1) - 1)}), "
        'or B="auto".'
    )
    # A limit that hops between a few values, as a median's does, gains little from more.
    return _Finding(share, share > (0.15 if run.B < 1999 else 0.3), advice)


def _failures(run: Run) -> _Finding:
    share = np.where(np.isnan(run.dist.estimate), np.nan, run.failed / run.B)
    advice = (
        "The limits describe only the resamples that worked. Keep rare groups in every "
        "resample with .boot(strata=...), or pass fill_value= to run()."
    )
    return _Finding(share, share > 0.01, advice)


def _units(run: Run) -> _Finding:
    units = run.experiment.units
    advice = (
        'Intervals from so few units are often too short. Try ci(method="studentized"), '
        ".parametric(...), or wild() for a regression with few clusters."
    )
    return _Finding(units, units < 20, advice)


def _bias(run: Run) -> _Finding | None:
    if not run.experiment.offer.methods:
        return None
    ratio = run.dist.bias / run.dist.se
    advice = (
        "The replicates are off-centre, so methods will disagree. Compare "
        'ci(method=["pivotal", "percentile"]), see result.corrected, or try .subsample().'
    )
    return _Finding(ratio, np.abs(ratio) > 0.5, advice)


def _lumps(run: Run) -> _Finding:
    """The largest share of replicates on one value. Any large lump holds one of the deciles."""
    dist, outputs = run.dist, len(run.dist.estimate)
    spots = [dist.quantile(np.full(outputs, p)) for p in np.arange(0.05, 1, 0.1)]
    ties = (np.abs(dist.replicates - spot[:, None]) <= run.tolerance[:, None] for spot in spots)
    share = np.max([dist.average(tied) for tied in ties], axis=0)
    advice = (
        "Many replicates are equal, as at an extreme or a boundary. Try .subsample(rate=1) for "
        "a maximum or minimum, .smoothed() for a quantile, or .parametric(...)."
    )
    return _Finding(share, share > 0.3, advice)


def _effects(influence: Influence) -> Array:
    """Each deletion's effect, at most 1 in size; NaN for padding."""
    effects = influence.effects / np.abs(influence.effects).max(axis=1, keepdims=True)
    return np.where(influence.repeats > 0, effects, np.nan)


def _closed_up(effects: Array) -> Array:
    """The effects in their order, with the padding moved to the end."""
    return np.take_along_axis(effects, np.argsort(np.isnan(effects), axis=1, kind="stable"), 1)


def _tails(run: Run) -> _Finding | None:
    """The units' effects: their spread, over what their quartiles would give a normal."""
    if not run.experiment.sampler.has_jackknife:
        return None
    influence = run.experiment.with_values(run.influence())
    effects, repeats = _effects(influence), influence.repeats
    low, high = np.nanquantile(effects, [0.25, 0.75], axis=1)
    squares = np.nansum(repeats * effects**2, axis=1)
    ratio = np.sqrt(squares / repeats.sum(axis=1)) * 1.349 / (high - low)
    ratio = np.where(high - low > 1e-9, ratio, np.nan)
    # With enough units, long tails do no harm: no few of them carry the variance.
    carriers = squares**2 / np.nansum(repeats * effects**4, axis=1)
    advice = (
        "A few units carry the variance, which may be infinite. Try a median, a trimmed mean "
        "or a logarithm, or .subsample(rate=...)."
    )
    return _Finding(ratio, (ratio > 3) & (carriers < 20), advice)


def _influential(run: Run) -> _Finding | None:
    """The largest share of the standard error that goes with a single unit."""
    if not without_units.applies(run):
        return None
    found = without_units.se_ratios(run)
    drop = np.array([1 - np.fmin.reduce(ratios, initial=np.nan) for _, ratios in found])

    def advice(output: int) -> str:
        units, ratios = found[output]
        name = run.experiment.prepared.unit_name(int(units[np.nanargmin(ratios)]))
        unit = "cluster" if run.experiment.sampler.design.clustered else "row"
        return f'The standard error rests on {unit} {name!r}. Check it, and see plot("influence").'

    return _Finding(drop, drop > 0.45, advice)


def _dependence(run: Run) -> _Finding | None:
    """The correlation between the effects of neighbouring rows."""
    sampler, design = run.experiment.sampler, run.experiment.sampler.design
    is_series = not (sampler.keeps_axis or design.clustered or design.frequency is not None)
    if not (sampler.has_jackknife and is_series):
        return None
    if np.diff(design.group_units).max() <= MOST_DELETIONS:
        effects = _closed_up(_effects(run.experiment.with_values(run.influence())))
    else:
        effects = _effects(run.experiment.later().evaluator.influence(FirstDeletions(design, 1000)))
    pairs = effects[:, 1:] * effects[:, :-1]
    r = np.nansum(pairs, axis=1) / np.nansum(effects**2, axis=1)
    significant = np.abs(r) * np.sqrt(np.isfinite(pairs).sum(axis=1)) > 3
    advice = (
        "Neighbouring rows are alike. For a time series use .blocks(); for grouped rows, "
        "cluster= or strata=. If the rows are merely sorted, there is no harm."
    )
    return _Finding(r, significant & (np.abs(r) > 0.15), advice)


_CHECKS: dict[str, Callable[[Run], _Finding | None]] = {
    "monte carlo error": _monte_carlo,
    "failed replicates": _failures,
    "units": _units,
    "bias": _bias,
    "lumps": _lumps,
    "heavy tails": _tails,
    "influential unit": _influential,
    "serial dependence": _dependence,
}


def diagnose(run: Run) -> Any:
    with held_warnings(), silence():
        findings = {name: check(run) for name, check in _CHECKS.items()}
    labels = run.experiment.labels.index.tolist()
    rows = [
        (name, label, float(found.values[i]), not found.flagged[i], _advice(found, i))
        for name, found in findings.items()
        if found is not None
        for i, label in enumerate(labels)
    ]
    return pd.DataFrame(rows, columns=["check", "label", "value", "ok", "advice"])


def _advice(found: _Finding, output: int) -> str:
    if not found.flagged[output]:
        return ""
    return found.advice if isinstance(found.advice, str) else found.advice(output)
