"""The warnings that a record deserves unasked. `diagnostics` looks deeper, on request."""

from collections.abc import Callable

import numpy as np

from pdboot._intervals.evidence import given
from pdboot._labels.output_labels import OutputLabels
from pdboot._record.record import Record
from pdboot._types import Array
from pdboot._warnings import warn

# A replicate equals the estimate of an extreme with probability 1 - 1/e at least.
_ATOM_AT_AN_EXTREME = 0.5
FEWEST_REPLICATES = 20  # fewer may all fall on one side by chance
_NOTABLE_SHORTFALL = 0.11  # of the standard error: strata of 4 units or fewer
_FEW_CLUSTERS = 15

_MANY_TIED = 0.25  # of the units
_LOOKED_AT = 400  # replicates, for two modes
_LEAST_MODE = 0.03  # the share of the replicates in the smaller one


def about_estimate(labels: OutputLabels, undefined: Array, is_piece: bool = False) -> None:
    # Empty cells are ordinary on a grid: land on a map of the sea.
    nothing = undefined.all() and not is_piece
    if nothing or (undefined.any() and not labels.is_grid):
        names = labels.naming(undefined)
        warn(f"The statistic is NaN on the original data{names}, so the limits are NaN.")


def about_failures(
    labels: OutputLabels, failed: Array, out_of: str, first_cause: Callable[[int], str]
) -> None:
    """`failed` counts the replicates of each output, and `first_cause` explains one output's."""
    if not failed.any():
        return
    is_even = np.ptp(failed[failed > 0]) == 0
    count = f"{failed.max():,}" if is_even else f"Up to {failed.max():,}"
    warn(
        f"{count} {out_of} failed{labels.naming(failed > 0)} and are left out. "
        f"First cause: {first_cause(int(np.argmax(failed > 0)))}."
    )


def about_replicates(record: Record, on_few_units: Callable[[], Array | None]) -> None:
    """Warn of replicates that are all alike, all on one side, split, or far from the estimate.

    `on_few_units` gives the statistic (output, trial) of tiny parts of the data, if it can.
    """
    dist = record.dist
    if record.B == 1 and not record.is_exact:
        warn("One replicate has no spread, so the standard error is 0. Use B=999 or more.")
    _about_few_clusters(record)
    with np.errstate(all="ignore"):
        judged = ~_is_trivial(record) & ~has_exact_limits(record)
        judged &= ~about_no_width(record, judged)
        if dist.count.max() < FEWEST_REPLICATES or "percentile" not in record.rules.methods:
            return
        # Schemes that fall back on pivotal limits are made for replicates on one side.
        if record.rules.fallback != "pivotal":
            judged &= ~_about_extremes(record, judged, on_few_units)
        if not record.rules.predicts:
            judged &= ~_about_two_modes(record, judged)
            _about_centre(record, judged)


def has_exact_limits(record: Record) -> Array:
    """Proportions, whose default limits do not read the replicates."""
    traits = record.evidence.traits
    return np.zeros(record.labels.size, bool) if traits is None else traits.is_proportion


def about_no_width(record: Record, among: Array) -> Array:
    """Warns of the outputs whose replicates are all alike, and returns them."""
    if not among.any():
        return among
    low, high = record.dist.extremes
    flat: Array = among & (high - low <= _slack(record)) & (record.dist.count > 1)
    if flat.any():
        warn(
            f"Every replicate has the same value{record.labels.naming(flat)}, so the interval "
            "has no width. That reflects the sample, not certainty about the population."
        )
    return flat


def _slack(record: Record) -> Array:
    """The rounding error in a replicate."""
    low, high = record.dist.extremes
    slack = 1e-10 * (high - low) + 1e-14 * np.abs(record.dist.estimate)
    return np.where(np.isfinite(slack), slack, 0)


def on_one_side(record: Record) -> Array:
    low, high = record.dist.extremes
    estimate = record.dist.estimate
    return np.asarray((low >= estimate - _slack(record)) | (high <= estimate + _slack(record)))


def _about_extremes(
    record: Record, among: Array, on_few_units: Callable[[], Array | None]
) -> Array:
    """Warns of the outputs that behave as a minimum or maximum, and returns them."""
    dist = record.dist
    extreme: Array = among & on_one_side(record)
    if extreme.any():
        suspects = dist.take(np.flatnonzero(extreme))
        at_estimate = np.abs(suspects.roots) <= _slack(record)[extreme, None]
        extreme[extreme.copy()] = suspects.average(at_estimate) > _ATOM_AT_AN_EXTREME
    if extreme.any():
        extreme &= ~_is_passed(record, on_few_units())
    if extreme.any():
        warn(
            f"The estimate{record.labels.naming(extreme)} lies at an extreme of its replicates, as "
            "a minimum or maximum does, and the bootstrap is unreliable there. "
            "Try .subsample(rate=1) or .parametric()."
        )
    return extreme


def _is_passed(record: Record, values: Array | None) -> Array:
    """Outputs that are no extreme, as their `values` on single units show.

    No part of the data has a larger maximum than the whole. A median of tied values may have
    its replicates on one side too, but single units lie on both. Nor is it an extreme if so
    many units tie with it that every resample has some.
    """
    if values is None:
        return np.zeros(record.labels.size, bool)
    is_top = record.dist.extremes[1] <= record.dist.estimate + _slack(record)
    gaps = (values - record.dist.estimate[:, None]) * np.where(is_top, 1, -1)[:, None]
    slack = _slack(record)[:, None]
    tied = (np.abs(gaps) <= slack).mean(axis=1)
    is_common = (tied > _MANY_TIED) & ((1 - tied) ** record.units.with_value < 1e-4)
    return np.asarray((gaps > slack).any(axis=1) | is_common)


def _about_two_modes(record: Record, among: Array) -> Array:
    """Warns of the outputs whose replicates fall into two sets that lie apart, and returns them."""
    if record.B < _LOOKED_AT // 2 or record.is_exact:
        return np.zeros(len(among), bool)
    ordered = record.dist.sorted_first(_LOOKED_AT)
    suspects = np.flatnonzero(among & _has_wide_gap(ordered))
    split = np.zeros(len(among), bool)
    split[suspects] = _is_split(ordered[suspects], _slack(record)[suspects])
    if split.any():
        warn(
            f"The replicates{record.labels.naming(split)} fall into two sets that lie apart, so "
            "one interval describes neither. If a sign or an order is arbitrary, as for a "
            "principal component, fix it in the statistic. Otherwise a few units decide the "
            'result: see plot("influence").'
        )
    return split


def _has_wide_gap(ordered: Array) -> Array:
    """A quick look, which every split passes.

    The larger of two sets holds the lower half of the replicates or the upper. So its middle spans
    the quantiles 0.1 to 0.4, or 0.6 to 0.9, and the gap is wider than that.
    """
    count = ordered.shape[1]
    least = int(_LEAST_MODE * count)
    places = [least - 1, *(count * tenth // 10 for tenth in range(1, 10)), count - least]
    marks = ordered.take(places, axis=1).T
    narrower = np.minimum(marks[4] - marks[1], marks[9] - marks[6])
    return np.asarray(~(np.diff(marks, axis=0).max(axis=0) <= narrower))


def _is_split(ordered: Array, slack: Array) -> Array:
    count = ordered.shape[1]
    least = int(_LEAST_MODE * count)
    steps = np.diff(ordered, axis=1)
    first_above = least + np.argmax(steps[:, least - 1 : -least], axis=1)
    # The middle four fifths of the lower set, the gap, and the same of the upper set.
    lower = first_above // 10
    upper = (count - first_above) // 10
    places = [lower, first_above - 1 - lower, first_above - 1, first_above]
    places += [first_above + upper, count - 1 - upper]
    spans = np.diff(np.take_along_axis(ordered, np.transpose(places), 1), axis=1)
    is_lumpy = (steps <= 1e4 * slack[:, None]).mean(axis=1) > 0.2
    return np.asarray(~is_lumpy & (spans[:, 2] > np.maximum(spans[:, 0], spans[:, 4])))


def _about_centre(record: Record, among: Array) -> None:
    suspects = np.flatnonzero(among & record.dist.may_be_biased(record.rules.most_bias))
    distance = np.zeros(len(among))
    for block in record.dist.blocks():
        outputs = suspects[(block.start <= suspects) & (suspects < block.stop)]
        if len(outputs):
            dist = record.dist.take(outputs)
            distance[outputs] = np.abs(dist.bias) / dist.se
    monte_carlo = 4 / np.sqrt(record.dist.count)
    far = distance > record.rules.most_bias + monte_carlo
    if far.any():
        warn(
            f"The replicates{record.labels.naming(far)} are centred {distance[far].max():.1f} "
            "standard errors from the estimate, so the interval cannot be trusted. "
            + record.rules.off_centre_advice
        )


def _is_trivial(record: Record) -> Array:
    """The diagonal of a correlation matrix, which is 1 by definition."""
    layouts = record.labels.layouts
    if layouts[0].form != "frame":
        return np.zeros(record.labels.size, bool)
    labels = [label for layout in layouts for label in layout.labels]
    diagonal = np.array([len(label) == 2 and label[0] == label[1] for label in labels])
    return np.asarray(diagonal & (np.abs(record.dist.estimate - 1) < 1e-12))


def _about_few_clusters(record: Record) -> None:
    rules = record.rules
    design = record.units.design
    if not rules.needs_restricted or "restricted" in rules.methods or rules.predicts:
        return
    sizes = given(design).group_observations
    fewest = int(sizes[sizes > 0].min())
    if record.units.noun == "cluster" and fewest <= _FEW_CLUSTERS:
        warn(
            f"With {fewest} clusters the default interval of this result is too narrow. The "
            "restricted test serves only least-squares coefficients and linear functions of one "
            "fit's, taken before the result is stored. "
            'Write the quantity with linear(), as in result.linear("x + z"), after a formula such '
            'as "y ~ x * group" to compare groups; or apply a monotone function to the limits '
            "from ci()."
        )


def about_overlap(record: Record) -> None:
    """For a comparison of groups."""
    if record.units.groups_overlap:
        warn(
            "The groups cover the same times, but each drew its own blocks, so the contrast takes "
            "them as independent. If they move together, group inside the statistic, as in "
            'df.boot(cluster="date").blocks().run(lambda d: d.groupby("g").y.mean()).contrast().'
        )


def about_small_strata(record: Record) -> None:
    """For whatever reads the spread of the replicates as it is."""
    design = record.units.design
    if design is None or not (design.stratified and record.rules.shrinks_variance):
        return
    sizes = design.observations[design.observations > 1]
    if len(sizes) < 2:
        return
    shortfall = 1 - np.sqrt((sizes - 1).sum() / sizes.sum())
    if shortfall > _NOTABLE_SHORTFALL:
        warn(
            f"The strata hold about {sizes.mean():.0f} units each, so the replicates vary about "
            f"{shortfall:.0%} too little. The default ci() of an unweighted plan allows for "
            "that, and so does jackknife(...).se. For a survey, use .survey()."
        )


def about_tail(record: Record, tail: float) -> None:
    """Warn if a limit would lie beyond the most extreme replicate."""
    needed = round(1 / tail + 0.499) - 1
    if needed > record.B and not record.is_exact:
        warn(
            f"B={record.B} is too small for a tail of {tail:.3g}: the limits rest on the most "
            f"extreme replicates. Use B={max(10 * (needed + 1) - 1, 999)} or more."
        )
