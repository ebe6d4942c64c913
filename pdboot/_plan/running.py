"""From a recipe and a statistic to a run."""

from dataclasses import replace

import numpy as np

from pdboot._labels import time_order
from pdboot._plan import closed_form
from pdboot._plan.recipe import Recipe
from pdboot._plan.types import FillValue, Statistic
from pdboot._record.jackknife import JackknifeRecord
from pdboot._record.options import IntervalOptions
from pdboot._resampling import jackknife as deleting
from pdboot._resampling import run as runs
from pdboot._resampling.run import Run
from pdboot._schemes.exact import Exact
from pdboot._schemes.jackknife import DeleteD
from pdboot._schemes.rows import ordinary
from pdboot._warnings import warn


def bootstrap(
    statistic: Statistic, fill_value: FillValue, options: IntervalOptions | None, recipe: Recipe
) -> Run:
    """`make_run`, with the warnings that the run deserves."""
    return make_run(recipe, statistic, fill_value, options).checked()


def make_run(
    recipe: Recipe,
    statistic: Statistic,
    fill_value: FillValue = None,
    options: IntervalOptions | None = None,
) -> Run:
    """With B="auto", `options` says which limits are to settle."""
    if isinstance(recipe.sampler, Exact):
        return _enumerate(recipe, statistic, fill_value)
    bound = recipe.bind(statistic, recipe.sampler, fill_value)
    resampler = recipe.resampler(statistic, bound, recipe.sampler)
    return runs.draw(resampler, recipe.settings.B, options)


def _enumerate(recipe: Recipe, statistic: Statistic, fill_value: FillValue) -> Run:
    design = recipe.prepared.design
    bound = recipe.bind(statistic, ordinary(design), fill_value)
    sampler = Exact(design, recipe.prepared.table.row_codes(bound.needs_index))
    resampler = recipe.resampler(statistic, bound, sampler)
    # The closed form gives each output's own distribution; enumeration also their joint one.
    if not sampler.feasible or bound.labels.size == 1:
        dist = closed_form.distribution(recipe, statistic, resampler)
        if dist is not None:
            apart = "The closed form gives each output by itself. Leave out .exact()."
            not_joint = apart if bound.labels.size > 1 else None
            return Run(replace(resampler.record(dist), not_joint=not_joint), resampler)

    record = runs.draw(resampler, sampler.count).record
    if design.n_groups == 1:
        chances = np.broadcast_to(sampler.probabilities(), record.dist.replicates.shape)
        not_joint = None
    else:
        chances = sampler.probabilities()[bound.labels.group_of_output]
        not_joint = "Each group was enumerated by itself. Leave out .exact(), or use strata=."
    dist = replace(record.dist, probabilities=chances)
    return Run(replace(record, dist=dist, not_joint=not_joint), resampler)


def jackknife(statistic: Statistic, d: int, recipe: Recipe) -> JackknifeRecord:
    design = recipe.prepared.design
    subsets = None if d == 1 else DeleteD(design, d, recipe.fixed_B("The delete-d jackknife"))
    resampler = recipe.resampler(statistic, recipe.bind(statistic, recipe.sampler), recipe.sampler)
    with np.errstate(all="ignore"):
        if subsets is None:
            return deleting.delete_one(resampler)
        return deleting.delete_several(resampler, subsets)


def check_time_order(recipe: Recipe) -> None:
    """Warn of blocks of unsorted rows. It waits for a verb, as groupby may follow blocks()."""
    if not recipe.sampler.keeps_axis:
        return
    rows = np.arange(recipe.table.n_rows) if recipe.groups is None else recipe.groups.rows
    message = time_order.disorder(recipe.table, rows, recipe.prepared.design)
    if message:
        warn(message)
