"""The warnings that a record deserves unasked. `diagnostics` looks deeper, on request."""

from collections.abc import Callable

import numpy as np

from pdboot._intervals.evidence import given
from pdboot._intervals.methods import METHODS
from pdboot._labels.output_labels import OutputLabels
from pdboot._record.record import Record
from pdboot._types import Array
from pdboot._warnings import warn

# A replicate equals the estimate of an extreme with probability 1 - 1/e at least.
_ATOM_AT_AN_EXTREME = 0.5
_FEWEST_REPLICATES = 20  # fewer may all fall on one side by chance
_NOTABLE_SHORTFALL = 0.11  # of the standard error: strata of 4 units or fewer
_FEW_CLUSTERS = 15

_ALLOW_FOR_SIZE = ("expanded", "studentized", "calibrated")
_FROM_QUANTILES = ("percentile", "bc", "bca")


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


def about_replicates(record: Record) -> None:
    """Warn of replicates that are all alike, all on one side, or far from the estimate."""
    dist = record.dist
    if record.B == 1 and not record.is_exact:
        warn("One replicate has no spread, so the standard error is 0. Use B=999 or more.")
    _about_few_clusters(record)
    with np.errstate(all="ignore"):
        low, high = dist.extremes
        judged = ~_is_trivial(record)
        flat = judged & (high - low <= _slack(record)) & (dist.count > 1)
        if flat.any():
            warn(
                f"Every replicate has the same value{record.labels.naming(flat)}, so the interval "
                "has no width. That reflects the sample, not certainty about the population."
            )
        if dist.count.max() < _FEWEST_REPLICATES or not record.rules.methods:
            return
        judged &= ~flat
        # Schemes that default to pivotal limits are made for replicates on one side.
        if record.rules.default_method != "pivotal":
            judged &= ~_about_extremes(record, judged)
        if not record.rules.predicts:
            _about_centre(record, judged)


def _slack(record: Record) -> Array:
    """The rounding error in a replicate."""
    low, high = record.dist.extremes
    slack = 1e-10 * (high - low) + 1e-14 * np.abs(record.dist.estimate)
    return np.where(np.isfinite(slack), slack, 0)


def _on_one_side(record: Record) -> Array:
    low, high = record.dist.extremes
    estimate = record.dist.estimate
    return np.asarray((low >= estimate - _slack(record)) | (high <= estimate + _slack(record)))


def _about_extremes(record: Record, among: Array) -> Array:
    """Warns of the outputs that behave as a minimum or maximum, and returns them."""
    dist = record.dist
    extreme: Array = among & _on_one_side(record)
    if extreme.any():
        suspects = dist.take(np.flatnonzero(extreme))
        at_estimate = np.abs(suspects.roots) <= _slack(record)[extreme, None]
        extreme[extreme.copy()] = suspects.average(at_estimate) > _ATOM_AT_AN_EXTREME
    if extreme.any():
        warn(
            f"The estimate{record.labels.naming(extreme)} lies at an extreme of its replicates, as "
            "a minimum or maximum does, and the bootstrap is unreliable there. "
            "Try .subsample(rate=1) or .parametric()."
        )
    return extreme


def _about_centre(record: Record, among: Array) -> None:
    dist = record.dist
    distance = np.abs(dist.bias) / dist.se
    monte_carlo = 4 / np.sqrt(dist.count)
    far = among & (distance > record.rules.most_bias + monte_carlo)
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
            'Write the quantity as a coefficient, as in "y ~ x * group", or apply a '
            "monotone function to the limits from ci()."
        )


def about_method(record: Record, method: str) -> None:
    """Warn of what is wrong with one method's limits for this record."""
    if method in _FROM_QUANTILES and record.rules.default_method == "pivotal":
        _about_one_side(record, method)
    if method not in _ALLOW_FOR_SIZE:
        about_small_strata(record)
    if "influence" in METHODS[method].needs:
        _about_jackknife(record)
    if "errors" in METHODS[method].needs:
        _about_errors(record)


def _about_one_side(record: Record, method: str) -> None:
    """The replicates of a maximum lie below the estimate, and the truth lies above it.

    Subsampling and parametric models are the cure for that only with their pivotal limits.
    Under the other schemes, the run itself has warned.
    """
    low, high = record.dist.extremes
    with np.errstate(all="ignore"):
        doubtful = _on_one_side(record) & (high > low) & (record.dist.count >= _FEWEST_REPLICATES)
    if doubtful.any():
        warn(
            f"The replicates{record.labels.naming(doubtful)} all lie on one side of the estimate, "
            f"as those of a maximum or minimum do, so {method} limits cannot reach a true value "
            'on the other side. Use method="pivotal", the default here.'
        )


def _about_jackknife(record: Record) -> None:
    failed = (given(record.evidence.influence).failed > 0) & (record.dist.count > 0)
    if failed.any():
        warn(
            f"The statistic fails when certain units are left out{record.labels.naming(failed)}, "
            "so the interval's acceleration does without those units."
        )


def _about_errors(record: Record) -> None:
    inner = given(record.evidence.errors).of_replicates
    lost = (np.isnan(inner) & record.dist.usable).sum(axis=1)
    if lost.any():
        warn(
            f"Up to {lost.max():,} of {record.B:,} resamples have no standard error"
            f"{record.labels.naming(lost > 0)} and are left out of the studentized interval."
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
            "that, and so does jackknife(...).se."
        )


def about_tail(record: Record, tail: float) -> None:
    """Warn if a limit would lie beyond the most extreme replicate."""
    needed = round(1 / tail + 0.499) - 1
    if needed > record.B and not record.is_exact:
        warn(
            f"B={record.B} is too small for a tail of {tail:.3g}: the limits rest on the most "
            f"extreme replicates. Use B={max(10 * (needed + 1) - 1, 999)} or more."
        )
