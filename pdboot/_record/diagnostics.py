"""Checks on whether to believe a bootstrap.

Each gives a value for every output, which passes unless it is past the check's threshold. A check
is left out if it has no meaning for the scheme, or the record lacks what it reads.
benchmarks/defaults.py measures how often they flag sound and unsound problems.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pdboot import _segments
from pdboot._intervals.adaptive import serial, units
from pdboot._intervals.evidence import Need
from pdboot._intervals.influence import Influence
from pdboot._record import limits, method_cautions, without_units
from pdboot._record.checks_table import Checks
from pdboot._record.options import default_options
from pdboot._record.record import Record
from pdboot._schemes.jackknife import MOST_DELETIONS
from pdboot._types import Array
from pdboot._warnings import silence

_FEWEST_UNITS = 10
_NORMAL_WIDTH = 3.92  # of a 95% interval, in standard errors


@dataclass(frozen=True)
class _Finding:
    values: Array
    flagged: Array
    advice: str | Callable[[int], str]  # for an output


def needs(record: Record) -> list[Need]:
    """The evidence that the default interval and the checks read."""
    rules = record.rules
    design = record.units.design
    wanted = default_options(rules).needs(rules) if rules.methods else []
    if rules.has_jackknife:
        wanted.append("influence")
    if rules.draws_units:
        wanted.append("unit_names")
    if (
        design is not None
        and _is_series(record)
        and np.diff(design.group_units).max() > MOST_DELETIONS
    ):
        wanted.append("neighbours")
    return wanted


def _monte_carlo(record: Record) -> _Finding | None:
    rules = record.rules
    if not rules.methods:
        return None
    options = default_options(rules)
    lower, upper = limits.interval(record, options, rules.default_method)
    # An interval that is wider than the replicates suggest can bear more noise in its ends.
    widened = np.where(np.isfinite(upper - lower), (upper - lower) / _NORMAL_WIDTH, 0)
    error = limits.mc_error(record, options, rules.default_method)
    share = error / np.maximum(record.dist.se, widened)
    more = max(9999, 4 * (record.B + 1) - 1)
    advice = f'The limits depend on the seed. Try result.extend({more}), or B="auto".'
    # A limit that hops between a few values, as a median's does, gains little from more.
    hops = record.evidence.influence is not None and units.lumpy(record.evidence, record.tolerance)
    return _Finding(share, share > np.where(hops | (record.B >= 1999), 0.3, 0.18), advice)


def _failures(record: Record) -> _Finding:
    share = np.where(np.isnan(record.dist.estimate), np.nan, record.failed / record.B)
    advice = (
        "The limits describe only the resamples that worked. Keep rare groups in every "
        "resample with .boot(strata=...), or pass fill_value= to run()."
    )
    return _Finding(share, share > 0.01, advice)


def _infinite(record: Record) -> _Finding | None:
    share = record.dist.average(np.isinf(record.dist.replicates))
    advice = (
        "Some resamples give an infinite value, as a ratio to zero does, so se and bias mean "
        "nothing. Try a difference, or pool the small groups."
    )
    return _Finding(share, share > 0, advice) if (share > 0).any() else None


def _units(record: Record) -> _Finding | None:
    """The independent pieces behind an output: in the smaller group, or stretches of a series."""
    if not record.units.is_known:
        return None
    evidence = record.evidence
    if evidence.blocks is not None and evidence.influence is not None:
        stretches = serial.dependence(record.dist, evidence).stretches
        advice = (
            "The series is short beside its dependence, so the interval is a rough guide. Bring a "
            "longer series, or model the dependence with .parametric(function)."
        )
        return _Finding(stretches, stretches < method_cautions.FEWEST_STRETCHES, advice)
    if (freedom := record.rules.freedom) is not None:
        advice = "The design has few independent units, so the interval is a rough guide."
        values = np.fmin(freedom + 1, record.units.fewest)
        return _Finding(values, values < _FEWEST_UNITS, advice)
    count = record.units.fewest
    advice = (
        "Intervals from so few units are often too short, unless the data is near normal. Try "
        ".parametric(...), or wild() for a regression with few clusters."
    )
    return _Finding(count, (count < _FEWEST_UNITS) & ~_is_proportion(record), advice)


def _block_length(record: Record) -> _Finding | None:
    """The blocks are chosen from the columns, and a statistic such as a variance may need more."""
    if record.evidence.blocks is None or record.evidence.influence is None:
        return None
    found = serial.dependence(record.dist, record.evidence)
    advice = (
        "This statistic depends on longer stretches of the series than the blocks keep, so the "
        "interval may be too short. Try blocks that many times longer, with length=."
    )
    return _Finding(found.shortfall, (found.shortfall > 2) & (found.variance_ratio > 1.2), advice)


def _is_proportion(record: Record) -> Array:
    """The default limits of a proportion read none of what most checks look at."""
    return units.proportions_of(record.dist, record.evidence)


def _freedom(record: Record) -> _Finding | None:
    """The degrees of freedom of the variance, given unequal clusters and long tails."""
    if record.evidence.influence is None or record.rules.keeps_order:
        return None
    freedom = method_cautions.Freedom.of(record)
    advice = (
        f"A few {record.units.noun}s carry most of the variance, so the interval may be too short. "
        "Try a logarithm or a more robust statistic, or weigh unequal clusters equally."
    )
    return _Finding(freedom.effective, freedom.has_few_carriers, advice)


def _far_quantile(record: Record) -> _Finding | None:
    if record.evidence.influence is None or record.rules.keeps_order:
        return None
    chance = method_cautions.beyond_the_data(record)
    advice = (
        "The true quantile may well lie past all the data. Take a more central one, bring more "
        "data, or use .parametric(...)."
    )
    return _Finding(chance, chance > 0.025, advice) if np.isfinite(chance).any() else None


def _bias(record: Record) -> _Finding | None:
    if not record.rules.methods:
        return None
    ratio = record.dist.bias / record.dist.se
    advice = (
        "The replicates are off-centre, so methods will disagree. Compare "
        'ci(method=["pivotal", "percentile"]), see result.corrected, or try .subsample().'
    )
    is_allowed_for = record.rules.adaptive in ("subsamples", "model")
    most = record.rules.most_bias if is_allowed_for else 0.5
    return _Finding(ratio, np.abs(ratio) > most, advice)


def _lumps(record: Record) -> _Finding | None:
    """The largest share of replicates on one value. Any large lump holds one of the deciles."""
    if record.rules.methods and "percentile" not in record.rules.methods:
        return None
    dist = record.dist
    spots = [dist.quantile(np.full(record.labels.size, p)) for p in np.arange(0.05, 1, 0.1)]
    ties = (np.abs(dist.replicates - spot[:, None]) <= record.tolerance[:, None] for spot in spots)
    share = np.max([dist.average(tied) for tied in ties], axis=0)
    advice = (
        "Many replicates are equal, as at an extreme or a boundary. Try .subsample(rate=1) for "
        "a maximum or minimum, .smoothed() for a quantile, or .parametric(...)."
    )
    return _Finding(share, (share > 0.3) & ~_is_proportion(record), advice)


def _effects(influence: Influence, wanted: Array | bool = True) -> tuple[Array, Array, Array]:
    """Of the wanted deletions that left out a value: their effects, repeats and bounds."""
    influence = influence.without_missing()
    used = (influence.repeats > 0) & wanted
    bounds = _segments.bounds_of(influence.per_output(used.astype(np.int64)))
    return influence.scaled[used], influence.repeats[used], bounds


def _ignored(record: Record, influence: Influence) -> Array:
    """Deletions of units that an output never reads, as a mean of one group skips the others.

    A total is not moved by its zeros either, but they count. Its other units all move it one way.
    """
    change = influence.values - influence.per_entry(record.dist.estimate)
    can_rise = influence.per_output(change, np.fmax) > record.tolerance
    can_fall = influence.per_output(change, np.fmin) < -record.tolerance
    is_unmoved = np.abs(change) <= influence.per_entry(record.tolerance)
    return np.asarray(is_unmoved & influence.per_entry(can_rise & can_fall))


def _tails(record: Record) -> _Finding | None:
    """The units' effects: their spread, over what their quartiles would give a normal."""
    influence = record.evidence.influence
    if influence is None:
        return None
    effects, repeats, bounds = _effects(influence, ~_ignored(record, influence))
    low, high = _segments.quantiles(effects, bounds, [0.25, 0.75])
    count, squares, fourths = (
        _segments.reduce(np.add, repeats * effects**power, bounds) for power in (0, 2, 4)
    )
    # Where most effects are equal, as for data that is mostly zeros, the quartiles coincide.
    has_tails = (squares > 0) & ~units.lumpy(record.evidence, record.tolerance)
    has_tails &= ~_is_proportion(record)
    by_quartiles = np.where(high - low > 1e-9, (high - low) / 1.349, 0)
    ratio = np.where(has_tails, np.sqrt(squares / count) / by_quartiles, np.nan)
    # With enough units, long tails do no harm: no few of them carry the variance.
    carriers = squares**2 / fourths
    advice = (
        "A few units dominate the variance, which may be infinite. Try a median, a trimmed mean "
        "or a logarithm, or .subsample(rate=...)."
    )
    # Groups of unequal size or spread mix two scales, which is no tail.
    freedom = method_cautions.Freedom.of(record)
    is_within_groups = freedom.given_tails < freedom.nominal / 2
    return _Finding(ratio, (ratio > 3) & (carriers < 20) & is_within_groups, advice)


def _influential(record: Record) -> _Finding | None:
    """The largest share of the standard error that goes with a single unit."""
    if not record.rules.draws_units:
        return None
    by_output = without_units.se_ratios(record)
    drop = np.array([1 - np.fmin.reduce(ratios, initial=np.nan) for _, ratios in by_output])

    def advice(output: int) -> str:
        numbers, ratios = by_output[output]
        name = without_units.unit_name(record, int(numbers[np.nanargmin(ratios)]))
        return (
            f"The standard error rests on {record.units.noun} {name!r}. "
            'Check it, and see plot("influence").'
        )

    return _Finding(drop, (drop > 0.45) & ~_is_proportion(record), advice)


def _is_series(record: Record) -> bool:
    """Whether the rows have an order, which the scheme ignores."""
    design = record.units.design
    if design is None or design.clustered or design.frequency is not None:
        return False
    return record.rules.has_jackknife and not record.rules.keeps_order


def _dependence(record: Record) -> _Finding | None:
    """The correlation between the effects of neighbouring rows."""
    influence = record.evidence.neighbours or record.evidence.influence
    if influence is None or not _is_series(record):
        return None
    effects, _, bounds = _effects(influence)
    products = effects * np.roll(effects, -1)
    products[bounds[1:][np.diff(bounds) > 0] - 1] = 0  # an output's last has no neighbour
    # Judged by the products' own spread, so that two large neighbours are not enough.
    total, squares = (_segments.reduce(np.add, products**power, bounds) for power in (1, 2))
    r = total / _segments.reduce(np.add, effects**2, bounds)
    significant = np.abs(total) > 2.8 * np.sqrt(squares)

    def advice(output: int) -> str:
        if r[output] < 0:
            return (
                "Neighbouring rows tend to lie on opposite sides, so the interval may be too wide. "
                "For a time series use .blocks(); for rows that come in pairs, cluster=."
            )
        return (
            "Neighbouring rows are alike. For a time series use .blocks(); for grouped rows, "
            "cluster= or strata=. If the rows are merely sorted, there is no harm."
        )

    return _Finding(r, significant & (np.abs(r) > 0.15), advice)


_CHECKS: dict[str, Callable[[Record], _Finding | None]] = {
    "monte carlo error": _monte_carlo,
    "failed replicates": _failures,
    "infinite replicates": _infinite,
    "units": _units,
    "block length": _block_length,
    "bias": _bias,
    "lumps": _lumps,
    "heavy tails": _tails,
    "degrees of freedom": _freedom,
    "far quantile": _far_quantile,
    "influential unit": _influential,
    "serial dependence": _dependence,
}


def diagnose(record: Record) -> pd.DataFrame:
    with silence():
        findings = {name: check(record) for name, check in _CHECKS.items()}
    labels = record.labels.index.tolist()
    rows = [
        (name, label, float(finding.values[i]), not finding.flagged[i], _advice(finding, i))
        for name, finding in findings.items()
        if finding is not None
        for i, label in enumerate(labels)
    ]
    return Checks(rows, columns=["check", "label", "value", "ok", "advice"])


def _advice(finding: _Finding, output: int) -> str:
    if not finding.flagged[output]:
        return ""
    return finding.advice if isinstance(finding.advice, str) else finding.advice(output)
