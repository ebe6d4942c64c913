"""What every run is checked for. `diagnostics` looks deeper, on request."""

import numpy as np

from pdboot._labels.prepared import PreparedData
from pdboot._results import sizes
from pdboot._results.experiment import Experiment
from pdboot._results.run import Run
from pdboot._schemes.rows import Subsample
from pdboot._types import Array
from pdboot._warnings import counted, listing, warn

# A replicate equals the estimate of an extreme with probability 1 - 1/e at least.
_ATOM_AT_AN_EXTREME = 0.5
_MOSTLY = 0.8  # clusters for each row
_NOTABLE_SHORTFALL = 0.11  # of the standard error: strata of 4 units or fewer


def about_sample(prepared: PreparedData, resampled: bool = True) -> None:
    design = prepared.design
    if prepared.is_piece:  # said once, for the whole
        return
    if prepared.ungrouped:
        warn(
            f"A missing group key leaves {counted(prepared.ungrouped, 'row')} in no group. "
            "Use groupby(..., dropna=False) to keep them, or drop them first."
        )
    if not resampled:
        return
    _about_crossing(prepared)
    unit = "cluster" if design.clustered else "row"
    small = design.group_observations < 2
    if prepared.table.dims:  # xarray keeps periods and bins that are empty, as a matter of course
        small &= design.group_observations > 0
    if small.any() and prepared.groups is None:
        warn(f"One {unit} cannot be resampled, so the limits are NaN. Bring more data.")
    elif small.any():
        names = listing(prepared.groups[small].tolist())
        warn(f"These groups have one {unit} or none, so their limits are NaN: {names}.")
    single = (design.observations == 1) & ~np.repeat(small, np.diff(design.group_strata))
    if single.any():
        places = np.flatnonzero(single)
        names = listing(
            [prepared.stratum_name(int(s)) for s in places[:6]] + [None] * (len(places) - 6)
        )
        warn(
            f"These strata hold a single {unit} and add no variance: {names}. "
            "Merge each with a neighbour."
        )


def _about_crossing(prepared: PreparedData) -> None:
    """Several names make one id between them, which is not what two-way clustering means."""
    design = prepared.design
    fixed = (*prepared.group_keys, *(prepared.keys["strata"].names if design.stratified else ()))
    names = prepared.keys["cluster"].names if "cluster" in prepared.keys else ()
    free = [name for name in names if name not in fixed]
    if len(free) > 1 and design.n_units > _MOSTLY * design.n_rows:
        warn(
            f"cluster={list(names)} makes a cluster of each combination, and those are single "
            "rows, so the standard error is that of independent rows. If the columns cross, as "
            f"firms and years do, cluster by the one that matters more, as in cluster={free[0]!r}."
        )


def about_small_strata(run: Run) -> None:
    """For whatever reads the spread of the replicates as it is."""
    sampler = run.experiment.sampler
    counts = sampler.design.observations[sampler.design.observations > 1]
    if not (sampler.design.stratified and sampler.shrinks_variance and len(counts) > 1):
        return
    shortfall = 1 - np.sqrt((counts - 1).sum() / counts.sum())
    if shortfall > _NOTABLE_SHORTFALL:
        warn(
            f"The strata hold about {counts.mean():.0f} units each, so the replicates vary about "
            f"{shortfall:.0%} too little. The default ci() of an unweighted plan allows for "
            "that, and so does jackknife(...).se."
        )


def about_estimate(experiment: Experiment) -> None:
    undefined = np.isnan(experiment.evaluator.estimate) & ~experiment.too_small
    # Empty cells are ordinary on a grid: land on a map of the sea.
    nothing = undefined.all() and not experiment.prepared.is_piece
    if nothing or (undefined.any() and not experiment.labels.is_grid):
        names = experiment.labels.naming(undefined)
        warn(f"The statistic is NaN on the original data{names}, so the limits are NaN.")


def about_run(run: Run) -> None:
    experiment = run.experiment
    about_sample(experiment.prepared, bool(experiment.offer.methods))
    for message in experiment.cautions():
        warn(message)
    about_estimate(experiment)
    _about_failures(run, np.where(np.isnan(run.dist.estimate), 0, run.failed))
    with np.errstate(all="ignore"):
        _about_spread(run)
        _about_size(run)


def _about_failures(run: Run, failed: Array) -> None:
    if not failed.any():
        return
    output, experiment = int(np.argmax(failed > 0)), run.experiment
    lost = np.isnan(run.dist.replicates[output])
    cause = experiment.evaluator.explain(experiment.sampler, int(np.argmax(lost)), output)
    count = f"{failed.max():,}" if np.ptp(failed[failed > 0]) == 0 else f"Up to {failed.max():,}"
    warn(
        f"{count} of {run.B:,} replicates failed{run.names(failed > 0)} and are left out. "
        f"First cause: {cause}."
    )


def _about_size(run: Run) -> None:
    """Subsampling rescales a total, but cannot know how any other statistic grows."""
    doubling = run.experiment.doubling
    if doubling is None:
        return
    assert isinstance(run.experiment.sampler, Subsample)
    shift = sizes.shift_from_uneven_strata(run.experiment.evaluator, run.experiment.sampler)
    is_off_centre = np.abs(run.dist.bias) > run.dist.se * (0.25 + 3 / np.sqrt(run.dist.count))
    uneven = is_off_centre & (np.abs(shift) > run.dist.se / 2)
    if uneven.any():
        warn(
            "A subsample takes a larger share of some strata than of others, which moves the "
            f"interval{run.names(uneven)} off its centre. Choose an m that gives every stratum "
            "the same share, or leave out strata=."
        )
    # The subsamples are then off-centre against the direction in which the statistic grows.
    grows = (np.abs(doubling.change) > run.dist.se) & (doubling.change * run.dist.bias < 0)
    grows &= ~doubling.is_total & (np.abs(run.dist.bias) > run.dist.se)
    if grows.any():
        warn(
            f"The statistic{run.names(grows)} changes with the number of rows, so a subsample "
            "estimates something else. Write it with means, or leave out .subsample()."
        )


def _about_spread(run: Run) -> None:
    dist = run.dist
    if run.B == 1 and not run.is_exact:
        warn("One replicate has no spread, so the standard error is 0. Use B=999 or more.")
    low, high = dist.extremes
    slack = 1e-10 * (high - low) + 1e-14 * np.abs(dist.estimate)
    slack = np.where(np.isfinite(slack), slack, 0)
    trivial = _is_trivial(run)
    flat = (high - low <= slack) & (dist.count > 1) & ~trivial
    if flat.any():
        warn(
            f"Every replicate has the same value{run.names(flat)}, so the interval has no width. "
            "That reflects the sample, not certainty about the population."
        )
    if dist.count.max() < 20 or not run.experiment.offer.methods:
        return
    others = ~flat & ~trivial
    # Schemes that default to pivotal limits are made for replicates on one side.
    if run.experiment.sampler.default_method != "pivotal":
        others &= ~_about_extremes(run, others, slack)
    if not run.experiment.offer.predicts:
        _about_centre(run, others)


def _about_extremes(run: Run, among: Array, slack: Array) -> Array:
    """Warns of the outputs that behave as a minimum or maximum, and returns them."""
    dist = run.dist
    low, high = dist.extremes
    extreme: Array = among & ((low >= dist.estimate - slack) | (high <= dist.estimate + slack))
    if extreme.any():
        extreme &= dist.average(np.abs(dist.roots) <= slack[:, None]) > _ATOM_AT_AN_EXTREME
    if extreme.any():
        warn(
            f"The estimate{run.names(extreme)} lies at an extreme of its replicates, as a "
            "minimum or maximum does, and the bootstrap is unreliable there. "
            "Try .subsample(rate=1) or .parametric()."
        )
    return extreme


def _about_centre(run: Run, among: Array) -> None:
    dist, sampler = run.dist, run.experiment.sampler
    distance = np.abs(dist.bias) / dist.se
    monte_carlo = 4 / np.sqrt(dist.count)
    far = among & (distance > sampler.most_bias + monte_carlo)
    if far.any():
        warn(
            f"The replicates{run.names(far)} are centred {distance[far].max():.1f} standard errors "
            f"from the estimate, so the interval cannot be trusted. {sampler.off_centre_advice}"
        )


def _is_trivial(run: Run) -> Array:
    """The diagonal of a correlation matrix, which is 1 by definition."""
    shape, trivial = run.experiment.labels, np.zeros(len(run.dist.estimate), bool)
    if shape.layouts[0].form == "frame":
        labels = [label for layout in shape.layouts for label in layout.labels]
        diagonal = np.array([len(label) == 2 and label[0] == label[1] for label in labels])
        trivial = diagonal & (np.abs(run.dist.estimate - 1) < 1e-12)
    return trivial
